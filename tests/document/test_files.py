"""Names and globs."""

import unicodedata

import pytest

from phasefix import InputError
from phasefix.document.files import find_files
from phasefix.job import load_job


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "survey [2024]"
    for name in ("day [1]/a.obs", "day [1]/b.obs", "day [1]/c[x].nav", "levé.obs"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return folder


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("day [1]/*.obs", ["day [1]/a.obs", "day [1]/b.obs"]),
        ("day [1]\\*.obs", ["day [1]/a.obs", "day [1]/b.obs"]),
        ("day [1]/[b-z].obs", ["day [1]/b.obs"]),
        ("day [1]/c[x].nav", ["day [1]/c[x].nav"]),
        ("day [1]/c[x].*", ["day [1]/c[x].nav"]),
        ("**/a.obs", ["day [1]/a.obs"]),
        ("*", ["levé.obs"]),
    ],
)
def test_globs(folder, name, found):
    assert find_files(name, folder, "key") == found


def test_whole_paths_and_decomposed_accents(folder):
    assert find_files(f"{folder}/*.obs", folder.parent, "key") == [f"{folder.as_posix()}/levé.obs"]
    (name,) = find_files(unicodedata.normalize("NFD", "levé.obs"), folder, "key")
    assert (folder / name).is_file()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("day [1]/A.OBS", "Did you mean a.obs?"),
        ("*.sp3", "no file matches"),
        ("day [1]", "is a folder"),
        ("C:\\data\\a.obs", "Windows drive"),
        ("https://example.org/a.obs", "reads files only"),
        ("x" * 300, "there is no file"),
    ],
)
def test_what_is_said_of_a_missing_file(folder, name, message):
    with pytest.raises(InputError, match=f"`products`: .*{message}"):
        find_files(name, folder, "products")


def test_a_path_from_the_working_folder_is_recognised(folder, monkeypatch):
    monkeypatch.chdir(folder / "day [1]")
    with pytest.raises(InputError, match="relative to the job file, not to the working folder"):
        find_files("a.obs", folder, "products")


def test_a_glob_of_stations_makes_a_network(folder):
    options = load_job({"stations": "day [1]/*.obs"}, folder=folder).options
    assert (options.mode, options.motion) == ("network", "static")
    assert [each.observations for each in options.stations] == [
        ["day [1]/a.obs"],
        ["day [1]/b.obs"],
    ]
