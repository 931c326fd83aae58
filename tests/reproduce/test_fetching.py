import gzip
import hashlib
import io
import tarfile

import pytest

from phasefix import InputError
from phasefix.reproduce import fetching
from phasefix.reproduce.catalogue import Case, Source

CONTENT = bytes(range(256)) * 1000
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()


def obtain(**files):
    return fetching.obtain(Case("case", "", "", {}, {}, files), lambda text: None)


def left_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def archive_of(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


@pytest.fixture
def source(server):
    server.files["/rover"] = CONTENT
    return Source(CHECKSUM, f"{server.address}/rover")


def test_a_file_is_downloaded_once_and_again_if_it_is_damaged(server, source):
    paths, warnings = obtain(rover=source)
    assert obtain(rover=source) == (paths, []) and not warnings
    assert paths["rover"].read_bytes() == CONTENT and len(server.requests) == 1
    paths["rover"].write_bytes(CONTENT[:-1])
    assert obtain(rover=source)[0]["rover"].read_bytes() == CONTENT


def test_a_broken_transfer_is_tried_again(server, source):
    server.broken_transfers = 2
    assert obtain(rover=source)[0]["rover"].read_bytes() == CONTENT
    assert len(server.requests) == 3 and left_in(server.cache) == ["rover"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("broken", "broke off"), ("other", "checksum"), ("gone", "does not have it")],
)
def test_a_failed_download_leaves_nothing_and_says_what_to_do(server, source, fault, cause):
    server.broken_transfers = 99 * (fault == "broken")
    server.files = {"broken": server.files, "other": {"/rover": b"<html>"}, "gone": {}}[fault]
    with pytest.raises(InputError, match=f"{cause}.*Download {source.address} and save it"):
        obtain(rover=source)
    assert left_in(server.cache) == []


def test_members_come_from_one_download_of_their_archive(server):
    server.files["/all"] = archive_of({"./a": CONTENT, "b": CONTENT, "unwanted": b"?"})
    server.broken_transfers = 1
    paths, _ = obtain(**{name: Source(CHECKSUM, f"{server.address}/all", name) for name in "ab"})
    assert [path.read_bytes() for path in paths.values()] == [CONTENT, CONTENT]
    assert len(server.requests) == 2 and left_in(server.cache / "case") == ["a", "b"]


@pytest.mark.parametrize(
    "content",
    [archive_of({"a": b"?"}), archive_of({"b": b"?"}), b"<html>"],
    ids=["other", "lacking", "no archive"],
)
def test_a_wrong_archive_is_not_kept(server, content):
    server.files["/all"] = content
    with pytest.raises(InputError, match="Take a from the archive"):
        obtain(a=Source(CHECKSUM, f"{server.address}/all", "a"))
    assert left_in(server.cache) == []


def test_a_file_with_no_address_is_explained_first_and_may_be_replaced(server, source):
    files = {"rover": source, "derived": Source(CHECKSUM, advice="Ask the agency.")}
    with pytest.raises(InputError, match="derived is missing.*no direct address. Ask the agency"):
        obtain(**files)
    assert not server.requests
    (server.cache / "case").mkdir(parents=True)
    (server.cache / "case" / "derived").write_text("a newer edition")
    assert "stand-in" in obtain(**files)[1][0]


def test_the_data_folder_is_verified_and_never_downloaded_into(
    server, source, tmp_path, monkeypatch
):
    monkeypatch.setenv("PHASEFIX_DATA", str(tmp_path))
    with pytest.raises(InputError, match=f"rover is missing. Download {source.address}"):
        obtain(rover=source)
    packed = tmp_path / "case" / "rover.gz"
    packed.parent.mkdir()
    packed.write_bytes(gzip.compress(CONTENT))
    assert obtain(rover=source) == ({"rover": packed}, [])
    packed.write_bytes(packed.read_bytes()[:-20])
    with pytest.raises(InputError, match="checksum"):
        obtain(rover=source)
    assert not server.requests
