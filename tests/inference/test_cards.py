"""From a folder to a job: what is inferred, and what is refused."""

import gzip
import io
import json
import re
import shutil
import tarfile
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from phasefix import InputError
from phasefix.cli import app
from phasefix.core.notices import Gravity
from phasefix.document.yaml_text import parse
from phasefix.inference import Draft, draft_job
from phasefix.job import load_job
from phasefix.simulation import Scenario, simulate


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    keys = {
        "drive": {"duration_s": 60},
        "still": {"duration_s": 20, "motion": "static"},
        "third": {"duration_s": 20, "motion": "static", "baseline_m": 900},
        "short": {"duration_s": 20, "motion": "static", "baseline_m": 3},
    }
    return {
        name: simulate(Scenario(systems="GE", **own), tmp_path_factory.mktemp(name)).job.parent
        for name, own in keys.items()
    }


@pytest.fixture
def card(made, tmp_path, monkeypatch):
    """Fills the folder `card` under names that tell nothing, and gives the base's position."""
    monkeypatch.chdir(tmp_path)

    def fill(name):
        Path("card").mkdir()
        for ours, theirs in (("rover.obs", "a"), ("base.obs", "b"), ("broadcast.nav", "c")):
            shutil.copy(made[name] / ours, Path("card", theirs))
        job = yaml.safe_load((made[name] / "job.yaml").read_text())
        return "--base-position", " ".join(map(str, job["base"]["position"]["ecef"]))

    return fill


def command(*words):
    assert CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).exit_code == 0


def init(*words):
    command("init", *words)
    return load_job("out/job.yaml").effective()


def names(receiver):
    return [Path(each).name for each in receiver["observations"]]


def cut(name, **parts):
    """Replace a file by some of its epochs in several files, with no marker's name."""
    head, *epochs = re.split(r"(?m)^(?=> )", Path("card", name).read_text())
    head = re.sub(r"(?m)^.{60}(MARKER NAME|REC # / TYPE|TIME OF \w+ OBS).*\n", "", head)
    Path("card", name).unlink()
    for new, part in parts.items():
        Path("card", new).write_text(head + "".join(epochs[part]))


def test_a_folder_is_solved_twice_over_and_its_job_gives_the_same(card):
    position = card("drive")
    Path("card/copy.gz").write_bytes(gzip.compress(Path("card/a").read_bytes()))
    Path("card/photo.jpg").write_bytes(b"\xff\xd8\xff\xe0" + bytes(99))
    Path("card/torn").write_text(Path("card/b").read_text()[:400])
    words = (*position, "--out", "card/out", "--set", "output.formats=[csv]")
    command("card", *words)
    first = Path("card/out/solution.csv").read_bytes()
    assert "card/torn" in json.loads(Path("card/out/summary.json").read_text())["warnings"][0]
    command(*words, "card")
    job = load_job("card/out/job.yaml").effective()
    assert (len(names(job["rover"])), names(job["base"]), job["motion"]) == (1, ["b"], "kinematic")
    command("card/out/job.yaml", "--out", "again")
    assert Path("again/solution.csv").read_bytes() == first


def test_an_edited_job_is_never_replaced(card):
    position = card("drive")
    init("card", *position)
    assert init("card", "--base-position", "header")["base"]["position"] == "header"
    edited = Path("out/job.yaml").read_text() + "direction: forward\n"
    Path("out/job.yaml").write_text(edited)
    with pytest.raises(InputError, match="edited by hand"):
        command("card", *position)
    assert Path("out/job.yaml").read_text() == edited


def test_two_receivers_at_rest(card):
    position = card("still")
    job = init("card", *position)
    assert (names(job["rover"]), job["motion"]) == (["a"], "static")
    assert names(init("card", "--base", "card/a", "--base-position", "header")["rover"]) == ["b"]
    for words, message in [
        ((), "which is the base.*--base-position"),
        (("--base-position", "ppp"), "Name the base with --base"),
        (("--base", "card/b"), "The base is card/b.*--base-position"),
        (("--base-position", "-35 135 80"), "a sign is wrong"),
        (("--base", "card/c", *position), "holds no observations"),
    ]:
        with pytest.raises(InputError, match=message):
            command("run", "card", *words, "--out", "refused")
    assert not Path("refused").exists()


def test_receivers_too_near_to_tell_apart(card):
    position = card("short")
    with pytest.raises(InputError, match="too near.*--base"):
        init("card", *position)
    assert init("card", "--base", "card/b", *position)["motion"] == "static"


def test_several_still_receivers_make_a_survey(card, made):
    position = card("still")
    shutil.copy(made["third"] / "base.obs", "card/d")
    command("card", *position, "--set", "base.antenna_height=0", "--set", "output.formats=[csv]")
    stations = load_job("out/job.yaml").effective()["stations"]
    assert [(names(it), "position" in it) for it in stations] == [
        (["b"], True),
        (["a"], False),
        (["d"], False),
    ]
    assert Path("out/stations.csv").read_text().count(",fixed,") == 3
    assert init("card/a", "card/b", "card/c", *position, "--set", "mode=survey")["mode"] == "survey"
    for words, message in [
        ((), "makes a survey.*--base-position"),
        (("--base-position", "header"), "Name its file with --base"),
        ((*position, "--set", "rover.antenna_height=2"), "give each station its own"),
    ]:
        with pytest.raises(InputError, match=message):
            init("card", *words)


def tar_of(name, content):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo(name)
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def test_each_file_that_looks_relevant_and_is_not_used_is_named(card):
    position = card("drive")
    stay = b"2025-03-12 03:00:05,2025-03-12 03:00:15"
    files = {
        "more.tar.gz": (tar_of("base.obs", Path("card/b").read_bytes()), Gravity.CARE),
        "old.7z": (b"7z\xbc\xaf\x27\x1c" + bytes(40), Gravity.CARE),
        "typo.csv": (b"Nmae,Strat,Ned\nP1," + stay + b"\n", Gravity.CARE),
        "points.xlsx": (b"PK\x03\x04", Gravity.CARE),
        "mine.yaml": (b"rover: {observations: a, antenna_height: 2}\n", Gravity.CARE),
        "torn.yml": (b"rover: {observations: [a\n", Gravity.CARE),
        "brdc0710.25n.gz": (b"<html><title>Log in</title>", Gravity.CARE),
        "second.obs": (b"", Gravity.CARE),
        "station.T02": (bytes(range(256)), Gravity.CARE),
        "septentrio.dat": (b"$@" + bytes(99), Gravity.CARE),
        "b.T02": (bytes(range(256)), Gravity.NOTE),  # the source of a file that is used
        "copy": (Path("card/a").read_bytes(), Gravity.NOTE),
        "plain.yaml": (b"rover: a\nbase: {observations: b, position: header}\n", Gravity.NOTE),
        "control.csv": (b"name,e,n\nA,1.5,2.5\nB,3.5,4.5\n", Gravity.NOTE),
        "notes.txt": (b"Windy, 12 degrees.\nLeft at 10:15.\n", None),
        "about.yaml": (b"client: Harbour\nweather: fair\nstations: 4\n", None),
        "site.pdf": (b"%PDF-1.4\n\0$@", None),
        "lidar.LDR": (bytes(range(256)), None),
        "report.html": (b"<html></html>", None),
    }
    for name, (content, _) in files.items():
        Path("card", name).write_bytes(content)
    overrides = {"base.position": {"ecef": position[1].split()}, "points": "detect"}
    warnings = draft_job([Path("card")], [], overrides).warnings
    for name, (_, gravity) in files.items():
        said = [each.gravity for each in warnings if name in each.text]
        assert said == [gravity] * (gravity is not None), name
    overrides["events"] = "card/control.csv"
    assert "control.csv" not in str(draft_job([Path("card")], [], overrides).warnings)


def test_pieces_keep_to_their_receivers(card):
    position = card("drive")
    cut("a", p=slice(30), s=slice(30, None))
    cut("b", q=slice(30), r=slice(30, None))
    job = init("card", *position)
    assert (names(job["rover"]), names(job["base"])) == (["p", "s"], ["q", "r"])


def test_what_is_missing_is_named(card):
    position = card("drive")
    with pytest.raises(InputError, match=r"no orbits.*products=\[auto\]"):
        init("card/a", "card/b", *position)
    with pytest.raises(InputError, match="no two of these"):
        init("card/a", "card/c", *position)
    with pytest.raises(InputError, match="no observations in card/c"):
        init("card/c")
    assert init("card/a", "card/c")["mode"] == "ppp"


def test_orbits_are_fetched_to_tell_the_receivers_apart(card, monkeypatch, tmp_path):
    position = card("drive")
    Path("archive").mkdir()
    Path("card/c").rename("archive/BRDC00WRD_R_20250710000_01D_MN.rnx")
    monkeypatch.setenv("PHASEFIX_ARCHIVE", str(tmp_path / "archive"))
    monkeypatch.setenv("PHASEFIX_CACHE", str(tmp_path / "cache"))
    job = init("card", *position, "--set", "products=[auto]")
    assert (names(job["base"]), job["products"]) == (["b"], ["auto"])


def test_marks_of_the_rover_are_its_events(card):
    position = card("drive")
    mark = "1\t{}\t[2357]\t -21,N\t 35,E\t 190,V\t35.3,Lat\t135.0,Lon\t60.0,Ellh\n"
    Path("card/now.MRK").write_text(mark.format(270_010.25))
    Path("card/earlier.MRK").write_text(mark.format(170_010.25))
    assert init("card", *position)["events"]["files"] == ["../card/now.MRK"]


def test_a_walk_beside_its_base_with_logs_beside_their_rinex(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = data / "umea-planting-ubx"
    job = init(folder, "--base-position", "2646104 979261 5700995")
    assert [names(job[key])[0][:4] for key in ("rover", "base")] == ["R001", "B001"]
    assert len(names(job["rover"]) + names(job["base"])) == 2 and job["motion"] == "kinematic"


@given(st.text(min_size=1, max_size=12).filter(lambda name: not {"/", "\0", "~"} & set(name)))
def test_any_name_of_a_file_survives_the_job(name):
    text = Draft({"products": [f"x{name}"]}, Path(), {}, {Path(name): "why"}).text()
    assert parse(text, "the job")["products"] == [f"x{name}"]
