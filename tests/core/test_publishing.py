"""Files appear together, and never in place of the user's."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from phasefix.core import staging
from phasefix.core.errors import InputError
from phasefix.core.ledger import LEDGER, fingerprint
from phasefix.core.publishing import publish

OLD = {"a.csv": b"old a", "photos/1.jpg": b"old 1", "photos/2.jpg": b"old 2", "last": b"old"}
NEW = {"a.csv": b"new a", "photos/2.jpg": b"new 2", "photos/3.jpg": b"new 3", "last": b"new"}
THIRD = {"a.csv": b"third a", "photos/3.jpg": b"third 3", "last": b"third"}


def contents(directory):
    paths = (path for path in directory.rglob("*") if path.is_file() and path.name != LEDGER)
    return {path.relative_to(directory).as_posix(): path.read_bytes() for path in paths}


def test_a_rerun_recovers_from_a_kill_at_any_moment(tmp_path, monkeypatch):
    """A copy of the folder, taken between two moves, is what a kill would leave."""
    live, moments, replace = tmp_path / "live", [], Path.replace
    publish(live, OLD, "run")
    (live / "photos/mine.jpg").write_bytes(b"mine")

    def copying(source, target):
        moments.append(shutil.copytree(live, tmp_path / str(len(moments))))
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying)
        publish(live, NEW, "run", remove_stale=True)
    assert len(moments) == len(OLD) + len(NEW) + 2
    for killed in moments:
        shown = {name: it for name, it in contents(killed).items() if not name.startswith(".")}
        del shown["photos/mine.jpg"]
        assert "last" not in shown or shown in (OLD, NEW)
        publish(killed, THIRD, "run", remove_stale=True)
        assert contents(killed) == THIRD | {"photos/mine.jpg": b"mine"}


def test_one_command_neither_replaces_nor_removes_the_files_of_another(tmp_path):
    publish(tmp_path, {"compare.csv": b"1"}, "compare")
    publish(tmp_path, {"solution.csv": b"2"}, "run", remove_stale=True)
    with pytest.raises(InputError, match="compare.csv was not written by this command"):
        publish(tmp_path, {"compare.csv": b"3"}, "run")
    assert contents(tmp_path) == {"compare.csv": b"1", "solution.csv": b"2"}


def test_a_change_that_keeps_the_size_is_seen(tmp_path):
    publish(tmp_path, OLD, "run")
    (tmp_path / "photos/1.jpg").write_bytes(b"OLD 1")
    publish(tmp_path, NEW, "run", remove_stale=True)
    assert contents(tmp_path) == NEW | {"photos/1.jpg": b"OLD 1"}
    (tmp_path / "a.csv").write_bytes(b"NEW a")
    with pytest.raises(InputError, match="a.csv was changed after"):
        publish(tmp_path, THIRD, "run")


def test_a_file_is_replaced_on_request_only_as_it_was_read(tmp_path):
    (tmp_path / "job.yaml").write_bytes(b"edited meanwhile")
    with pytest.raises(InputError, match="job.yaml"):
        publish(tmp_path, {"job.yaml": b"new"}, "app", replacing={"job.yaml": b"as read"})
    publish(tmp_path, {"job.yaml": b"new"}, "app", replacing={"job.yaml": b"edited meanwhile"})
    assert contents(tmp_path) == {"job.yaml": b"new"}


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
def test_a_link_is_the_users_even_if_it_leads_nowhere(tmp_path):
    (tmp_path / "a.csv").symlink_to("elsewhere.csv")
    with pytest.raises(InputError, match="a.csv was not written"):
        publish(tmp_path, OLD, "run")


def test_a_ledger_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "mine").write_bytes(b"mine")
    publish(tmp_path / "out", OLD, "run")
    stored = json.loads((tmp_path / "out" / LEDGER).read_bytes())
    for name in ("../mine", str(tmp_path / "mine")):
        stored["owners"]["run"][name] = [fingerprint(b"mine")]
    (tmp_path / "out" / LEDGER).write_text(json.dumps(stored))
    publish(tmp_path / "out", NEW, "run", remove_stale=True)
    assert (tmp_path / "mine").exists()


@pytest.mark.parametrize("ledger", [b"", b"[]", b'{"format_version": 1, "owners": {"run": 3}}'])
def test_a_damaged_ledger_loses_nothing(tmp_path, ledger):
    publish(tmp_path, OLD, "run")
    (tmp_path / LEDGER).write_bytes(ledger)
    with pytest.raises(InputError, match="would be lost too"):
        publish(tmp_path, NEW, "run")
    assert contents(tmp_path) == OLD


def test_runs_at_once_never_mix_their_files(tmp_path):
    def run(number):
        publish(tmp_path, {f"{index}.txt": bytes([number]) for index in range(20)}, "run")

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(run, range(12)))
    assert len(contents(tmp_path)) == 20 and len(set(contents(tmp_path).values())) == 1


def test_a_folder_that_stays_locked_is_named_and_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "_LONGEST_WAIT_S", 0)
    with staging.locked(tmp_path), pytest.raises(InputError, match="another run is writing"):
        publish(tmp_path, {"a.txt": b"a"}, "run")
    assert not contents(tmp_path)
