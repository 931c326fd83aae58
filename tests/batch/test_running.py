import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import pytest

from phasefix import InputError
from phasefix.batch import Workers, cluster, load_batch, run_batch, task
from phasefix.batch.task import State, Task, perform
from phasefix.core.ledger import LEDGER
from phasefix.job import load_job

COMMAND = [sys.executable, "-m", "phasefix"]
MASKS = list(range(8, 16))
LOOPBACK = {
    "host": "127.0.0.1",
    "scheduler_port": 0,
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds the workers through /proc")


def phasefix(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A background shell ignores SIGINT, and its children inherit that. A handler is not inherited,
    # so with one in place the child starts with the default, as it would from a terminal.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)
    finally:
        signal.signal(signal.SIGINT, earlier)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): sha256(path.read_bytes()).digest() for path in files}


def table(folder):
    return list(csv.DictReader((folder / "batch.csv").read_text().splitlines()))


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return found


def wait_for_a_result(process):
    lines = []
    while not lines or "solved" not in lines[-1]:
        lines.append(process.stderr.readline())
        assert lines[-1], "".join(lines)


def children(process):
    return list(
        map(int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split())
    )


@pytest.fixture(scope="module")
def eight(site):
    """A batch file of eight jobs, and what an undisturbed run on one worker writes."""
    file = site.parent / "eight.yaml"
    file.write_text(f"jobs: site/job.yaml\nmatrix: {{satellites.elevation_mask: {MASKS}}}")
    assert phasefix("batch", file, "--workers", 1).returncode == 0
    return file, contents(site.parent / "out")


def test_results_are_byte_for_byte_those_of_run(eight, site, tmp_path):
    done = phasefix(
        "run", "job.yaml", "--set", "satellites.elevation_mask=15", "--out", tmp_path, cwd=site
    )
    assert done.returncode == 0 and "report.html" in contents(tmp_path)
    assert contents(tmp_path) == contents(site.parent / "out" / "site" / "elevation_mask=15")


def test_the_table_and_page_compare_the_jobs(eight, site):
    out = site.parent / "out"
    rows, page = table(out), (out / "batch.html").read_text()
    assert [row["set:satellites.elevation_mask"] for row in rows] == list(map(str, MASKS))
    assert rows[0]["difference_rms_m"] == "" and 0 < float(rows[-1]["difference_rms_m"]) < 0.05
    for row in rows:
        facts = json.loads((out / row["folder"] / "summary.json").read_text())
        assert [float(row[key]) for key in ("x_m", "y_m", "z_m")] == facts["final"]["ecef_m"]
        assert int(row["fixed"]) == facts["epochs"]["by_status"]["fixed"]
        assert f'href="{row["folder"].replace("=", "%3D")}/report.html"' in page
    assert "://" not in page and "<script" not in page


def test_a_failed_job_is_reported_and_costs_no_other(site, tmp_path):
    for name in ("good.obs", "=sum<b>.obs"):
        shutil.copy(site / "rover.obs", tmp_path / name)
    (tmp_path / "=sum<b>.obs").write_text("")
    defaults = {"base": load_job(site / "job.yaml").effective()["base"]}
    defaults["base"]["observations"] = str(site / "base.obs")
    defaults["products"] = str(site / "*.nav")
    (tmp_path / "b.yaml").write_text(json.dumps({"rovers": "*.obs", "defaults": defaults}))
    done = phasefix("batch", tmp_path / "b.yaml", "--workers", 2)
    bad, good = table(tmp_path / "out")
    assert done.returncode == 2 and "1 failed, 1 solved" in done.stdout
    assert "=sum<b>.obs" in done.stderr and "Traceback" not in done.stderr
    assert (bad["result"], good["result"], good["solved"]) == ("failed", "solved", "40")
    assert (
        bad["job"].startswith("'=") and "<b>" not in (tmp_path / "out" / "batch.html").read_text()
    )


def append(path, text="\n"):
    path.write_text(path.read_text() + text)


def rewrite_summary(out, **changes):
    path = out / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    (out / LEDGER).unlink()  # as another release would have left the folder


CHANGES = {
    "an input": lambda data, out: append(data / "rover.obs"),
    "a glob's files": lambda data, out: shutil.copy(data / "broadcast.nav", data / "more.nav"),
    "a setting": lambda data, out: append(data / "job.yaml", "direction: forward\n"),
    "the release": lambda data, out: rewrite_summary(out, software={"phasefix": "0.0.1"}),
    "the state's format": lambda data, out: rewrite_summary(out, format_version=99),
    "a damaged state": lambda data, out: rewrite_summary(out, inputs=[7]),
    "a lost output": lambda data, out: (out / "solution.pos").unlink(),
    "an output lost in a power cut": lambda data, out: (out / "solution.pos").write_bytes(b""),
}


@pytest.mark.parametrize("change", CHANGES)
def test_only_a_change_has_a_job_run_again(site, tmp_path, change):
    data, out = shutil.copytree(site, tmp_path / "data"), tmp_path / "out"

    def run(force=False):
        job = load_job(data / "job.yaml", {"products": "*.nav", "output.formats": ["pos"]})
        return perform(Task(job, out, force)).state

    assert run() == State.SOLVED
    os.utime(data / "rover.obs", (0, 0))
    assert run() == State.UNCHANGED
    CHANGES[change](data, out)
    assert [run(), run(), run(force=True)] == [State.SOLVED, State.UNCHANGED, State.SOLVED]
    append(out / "solution.pos")
    assert run(force=True) == State.REFUSED


def test_a_fault_or_another_release_fails_only_that_job(site, tmp_path, monkeypatch):
    given = Task(load_job(site / "job.yaml"), tmp_path)
    assert "same release" in perform(replace(given, version="0.0.1")).message
    monkeypatch.setattr(task, "run_job", lambda *_: 1 / 0)
    outcome = perform(given)
    assert outcome.state == State.CRASHED and "ZeroDivisionError" in outcome.message


class Fatal:
    """Ends the process that receives it."""

    def __reduce__(self):
        return os._exit, (9,)


def test_a_job_that_kills_every_worker_is_given_up(site, tmp_path):
    tasks = {0: Fatal(), 1: Task(load_job(site / "job.yaml"), tmp_path)}
    with Workers(1) as workers:
        outcomes = dict(workers.run(tasks))
    assert outcomes[0].state == State.CRASHED and "exit code 9" in outcomes[0].message
    assert outcomes[1].state == State.SOLVED


@on_linux
def test_a_killed_worker_loses_nothing(eight, tmp_path):
    file, expected = eight
    with start("batch", file, "--workers", 2, "--out", tmp_path) as process:
        wait_for_a_result(process)
        os.kill(children(process)[0], signal.SIGKILL)
        process.communicate()
    assert process.returncode == 0 and contents(tmp_path) == expected


@on_linux
@pytest.mark.parametrize("how", ["ctrl-c", "terminate", "kill"])
def test_an_interrupted_batch_is_whole_and_resumes(eight, tmp_path, how):
    file, expected = eight
    with start("batch", file, "--workers", 2, "--out", tmp_path, process_group=0) as process:
        wait_for_a_result(process)
        workers = children(process)
        if how == "ctrl-c":  # a terminal signals the whole group
            os.killpg(process.pid, signal.SIGINT)
        else:
            getattr(process, how)()
        errors = process.communicate()[1]  # returns once the workers have closed the pipes too
    assert len(workers) == 2 and "Traceback" not in errors
    left = {name: it for name, it in contents(tmp_path).items() if os.sep in name}
    assert left.items() < expected.items() and len(left) < len(expected) - 2
    if how != "kill":
        assert process.returncode == 130
        assert {row["result"] for row in table(tmp_path)} == {"solved", "not run"}
    again = phasefix("batch", file, "--workers", 2, "--out", tmp_path)
    assert again.returncode == 0 and contents(tmp_path) == expected
    assert again.stderr.count("unchanged") == sum("summary" in name for name in left) > 0


def test_a_dask_worker_killed_in_mid_job_loses_nothing(eight, tmp_path):
    distributed = pytest.importorskip("distributed")
    file, expected = eight
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as made,
        start(
            "batch",
            file.name,
            "--scheduler",
            made.scheduler_address,
            "--out",
            tmp_path,
            cwd=file.parent,
        ) as process,
    ):
        wait_for_a_result(process)
        nanny = made.workers[0]
        victim = made.scheduler.workers[nanny.worker_address]
        wait_for(lambda: victim.processing)
        os.kill(nanny.pid, signal.SIGKILL)
        errors = process.communicate()[1]
        events = str(made.scheduler.get_events(victim.address))
    assert "remove-worker" in events and "perform" in events
    assert process.returncode == 0, errors
    assert contents(tmp_path) == expected


def test_a_lost_scheduler_is_one_message(eight, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as made:
        process = start("batch", eight[0], "--scheduler", made.scheduler_address, "--out", tmp_path)
        wait_for(lambda: made.scheduler.tasks)
    errors = process.communicate()[1]
    assert process.returncode == 1 and "no worker yet" in errors and "Traceback" not in errors
    assert errors.count("scheduler was lost") == 1 and len(table(tmp_path)) == len(MASKS)


def test_no_scheduler_at_the_address(eight, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECTION_TIMEOUT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="no connection.*dask scheduler"):
            run_batch(load_batch(eight[0]), tmp_path, scheduler=address)


def test_a_cluster_needs_its_extra(eight, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"phasefix\[cluster\]"):
        run_batch(load_batch(eight[0]), tmp_path, scheduler="unused")


def test_the_table_repeats_each_summarys_verdict(eight):
    folder = eight[0].parent / "out"
    for row in csv.DictReader((folder / "batch.csv").read_text().splitlines()):
        verdict = json.loads((folder / row["folder"] / "summary.json").read_text())["verdict"]
        assert (row["verdict"], row["reasons"]) == (verdict["grade"], " ".join(verdict["reasons"]))
