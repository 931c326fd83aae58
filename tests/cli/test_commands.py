"""The command line, in processes of its own."""

import json
import os
import signal
import subprocess
import sys

import pytest

import phasefix
from phasefix.simulation import Scenario, simulate

COMMAND = [sys.executable, "-m", "phasefix"]
NUMERICAL = {"numpy", "numba", "scipy", "pandas", "xarray", "plotly", "dask"}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def run(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def modules_loaded_by(*arguments):
    done = run(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    scenario = Scenario(motion="static", duration_s=20, systems="GE")
    return simulate(scenario, tmp_path_factory.mktemp("survey"))


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["--version"]])
def test_help_loads_no_numerical_library(arguments):
    modules = modules_loaded_by(*arguments)
    assert "typer" in modules and not modules & NUMERICAL


def test_the_public_names():
    names = ["ambiguity", "ambiguity_problems", "compare", "process", "read", "residuals"]
    assert dir(phasefix) == ["InputError", "__version__", *names]
    assert callable(phasefix.process) and callable(phasefix.ambiguity.resolve)
    assert run("--version").stdout == f"phasefix {phasefix.__version__}\n"


def test_a_static_run_ends_with_its_coordinate_and_baseline(survey, tmp_path):
    done = run("run", survey.job, "--set", "output.formats=[csv]", "--out", "here", cwd=tmp_path)
    assert done.returncode == 0 and "\x1b" not in done.stdout + done.stderr
    final = json.loads((tmp_path / "here/summary.json").read_text())["final"]
    assert "20 of 20 solved" in done.stdout and "03:00:00 to 2025-03-12 03:00:19 GPS" in done.stdout
    assert f"{final['ecef_m'][0]:.4f}" in done.stdout and f"{final['lat_deg']:.9f}" in done.stdout
    assert f"Baseline  {final['baseline']['length_m']:.4f} m" in done.stdout
    assert not (tmp_path / "here/report.html").exists()
    assert run("report", tmp_path / "here").returncode == 0
    assert (tmp_path / "here/report.html").exists()


def test_a_warm_run_loads_no_heavy_library(survey, tmp_path):
    arguments = ("run", survey.job, "--set", "output.formats=[pos]", "--out", tmp_path)
    run(*arguments, check=True)
    heavy = {"scipy.linalg", "scipy.special", "pandas", "xarray", "plotly", "dask", "rich"}
    assert not modules_loaded_by(*arguments) & heavy


def test_bad_input_is_one_message_and_status_2(survey, tmp_path):
    done = run("run", survey.job, "--set", "rover=absent.obs", "--out", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("Error: `rover.observations`") and done.stderr.count("\n") == 1
    assert "a?[2J.yaml" in run("run", "a\x1b[2J.yaml").stderr


def test_inspect_goes_on_after_a_bad_file(survey, tmp_path):
    (tmp_path / "empty").touch()
    done = run(
        "inspect", tmp_path / "empty", survey.observations["rover"], *survey.products, "--json"
    )
    rover, navigation = map(json.loads, done.stdout.splitlines())
    assert (rover["kind"], rover["epochs"], navigation["kind"]) == ("observation", 20, "navigation")
    assert done.returncode == 2 and "empty: the file is empty" in done.stderr
    words = run("inspect", survey.observations["rover"]).stdout.split()
    assert words[words.index("epochs") + 1] == "20"


def test_convert_config_never_replaces_a_job(tmp_path):
    (tmp_path / "a.conf").write_text("pos1-posmode=ppp-static\nstats-eratio1=300\n")
    arguments = ("convert-config", "a.conf", "--out", "job.yaml")
    assert "stats-eratio1=300" in run(*arguments, cwd=tmp_path, check=True).stdout
    assert (tmp_path / "job.yaml").read_text() == run(*arguments[:2], cwd=tmp_path).stdout
    again = run(*arguments, cwd=tmp_path)
    assert again.returncode == 2 and "exists already" in again.stderr
    assert run(*arguments[:3], "absent/job.yaml", cwd=tmp_path).returncode == 2


@posix_only
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_is_clean(survey, tmp_path):
    terminal, its_end = os.openpty()
    process = subprocess.Popen(
        [*COMMAND, "run", survey.job, "--out", tmp_path / "out"],
        stderr=its_end,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    shown = b""
    while b"Solving" not in shown and b"Traceback" not in shown:
        shown += os.read(terminal, 4096)
    process.send_signal(signal.SIGINT)
    os.close(its_end)
    try:
        while more := os.read(terminal, 4096):
            shown += more
    except OSError:  # how Linux ends a terminal
        pass
    os.close(terminal)
    assert process.wait() == 130
    assert b"Traceback" not in shown and not (tmp_path / "out").exists()
