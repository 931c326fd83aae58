"""A simulated station whose files arrive hour by hour."""

import csv
import json
import shutil
import sqlite3
import subprocess
import sys

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

import phasefix
from phasefix import InputError
from phasefix.batch import Workers, load_batch, run_batch, run_series, session_tasks
from phasefix.cli import app
from phasefix.deliverables.series.state import Store
from phasefix.job import load_job
from phasefix.simulation import Scenario, simulate

HOURS = 3  # from 2025-03-12 03:00, in sessions of 30 min


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    keys = {"duration_s": HOURS * 3600, "interval_s": 120, "baseline_m": 300, "systems": "GE"}
    return simulate(Scenario(motion="static", **keys), tmp_path_factory.mktemp("station"))


class Station:
    def __init__(self, simulated, folder):
        self.source, self.folder, self.out = simulated.job.parent, folder, folder / "out"
        self.job = folder / "job.yaml"
        job = yaml.safe_load(simulated.job.read_text())
        for role in ("rover", "base"):
            (folder / role).mkdir(parents=True)
            job[role]["observations"] = f"{role}/*"
        job["products"] = [str(each) for each in simulated.products]
        job["series"] = {"every": "30 min", "alarm": {"horizontal": 0.03, "vertical": 0.05}}
        self.job.write_text(yaml.safe_dump(job | {"output": {"formats": ["csv"]}}))

    def deliver(self, *hours, roles=("rover", "base"), height="1.8000"):
        """The names do not sort by time."""
        for role in roles:
            header, *epochs = (self.source / f"{role}.obs").read_text().split("\n>")
            lines = [line for line in header.split("\n") if "TIME OF" not in line]
            header = "\n".join(lines).replace("1.8000", height)
            for hour in hours:
                text = "\n>".join([header, *epochs[30 * hour : 30 * hour + 30]])
                (self.folder / role / f"{9 + hour}.obs").write_text(text.rstrip() + "\n")

    def update(self, overrides=None, **options):
        job = load_job(self.job, overrides)
        return run_series(job, self.out, workers=Workers(0), **options)

    def column(self, name):
        lines = (self.out / "series.csv").read_text().splitlines()
        return [row[name] for row in csv.DictReader(lines)]


@pytest.fixture
def station(simulated, tmp_path):
    return Station(simulated, tmp_path)


def test_only_new_and_changed_sessions_are_solved_and_from_their_own_files(station, monkeypatch):
    read = []
    solve = session_tasks.solve_job
    monkeypatch.setattr(
        session_tasks,
        "solve_job",
        lambda job: read.append(job.options.rover.observations) or solve(job),
    )
    station.deliver(0, 1)
    assert station.update().solved == 4
    before = station.column("x_m")
    station.deliver(0, 1, 2)  # the first two are written again, with the same content
    assert station.update().solved == 2 and station.column("x_m")[:4] == before
    assert read == [[f"rover/{hour}.obs"] for hour in (9, 9, 10, 10, 11, 11)]
    assert station.column("epochs") == ["15"] * 6 and set(station.column("use")) == {"sound"}
    assert station.column("start")[1] == station.column("end")[0] == "2025-03-12T03:30:00"
    assert station.update({"series.alarm.vertical": 0.2, "project": "Dam"}).solved == 0
    assert station.update({"time.exclude": ["2025-03-12T04:05", "2025-03-12T04:09"]}).solved == 1


def test_sessions_outlive_their_files(station):
    station.deliver(0, 1)
    station.update()
    before = station.column("x_m")
    (station.folder / "rover/9.obs").unlink()
    (station.folder / "base/10.obs").unlink()
    assert station.update().solved == 0 and station.column("x_m") == before
    result = station.update({"satellites.elevation_mask": 20})
    assert station.column("x_m") == before
    assert any("4 sessions were solved with other" in each for each in result.facts["warnings"])


def test_a_damaged_file_and_a_late_base_cost_only_their_own_sessions(station):
    station.deliver(0, 1, 2, roles=["rover"])
    station.deliver(0, 1, roles=["base"])
    (station.folder / "rover/10.obs").write_bytes(b"\0" * 500)
    station.update()
    assert station.column("status") == ["fixed"] * 2 + ["unreadable"] + ["failed"] * 2
    assert "rover/10.obs" in station.column("message")[2]
    assert station.column("start")[2] == "2025-03-12T03:58:00"
    assert station.column("message")[3] == "The base has no data of this time."
    assert station.update().solved == 0
    station.deliver(1, 2)
    assert station.update().solved == 4 and station.column("status") == ["fixed"] * 6


def test_an_alarm_names_the_change_of_height_that_came_with_it(station):
    station.deliver(0, 1)
    command = ["run", str(station.job), "--exit-on-alarm", "--workers=1"]
    assert CliRunner().invoke(app, [*command, "--set", "time.end=2025-03-12T05:00"]).exit_code == 0
    assert CliRunner().invoke(app, command).exit_code == 4  # by today's clock the data have stopped
    station.deliver(2, height="1.6500")
    done = CliRunner().invoke(app, [*command, "--set", "output.formats=[html]"])
    assert done.exit_code == 3 and station.column("alarm") == [""] * 4 + ["vertical"] * 2
    change = "the rover's antenna height changed from 1.8000 m to 1.6500 m"
    (step,) = json.loads((station.out / "summary.json").read_text())["steps"]
    assert change in done.stdout and step["changes"] == [change]
    assert step["enu_m"] == pytest.approx([0, 0, 0.15], abs=0.02)
    CliRunner().invoke(app, ["report", str(station.out), "--session", "2025-03-12T03:40"])
    page = (station.out / "series.html").read_text()
    for folder in ("sessions/2025-03-12T05-00-00", "sessions/2025-03-12T03-30-00"):
        assert folder in page and (station.out / folder / "report.html").exists()


def test_a_kill_loses_no_session_that_was_solved(station):
    station.deliver(0, 1)
    script = (
        "import os, sys; from phasefix import batch, job\n"
        "batch.run_series(job.load_job(sys.argv[1]), workers=batch.Workers(0),"
        " progress=lambda share: share > 0.7 and os._exit(9))"
    )
    assert subprocess.run([sys.executable, "-c", script, station.job]).returncode == 9
    assert station.update().solved == 1 and station.column("status") == ["fixed"] * 4


def test_ctrl_c_writes_what_is_solved(station):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    station.deliver(0)
    result = station.update(progress=interrupt)
    assert result.was_interrupted and result.facts["sessions"]["pending"] == 1
    assert station.update().solved == 1


def test_the_state_is_never_taken_over_or_misread(station):
    station.deliver(0)
    other = Store(station.out, 1)
    with pytest.raises(InputError, match="another run is working"):
        station.update()
    other.close()
    database = sqlite3.connect(station.out / "series.sqlite")
    database.execute("PRAGMA user_version = 99")
    database.close()
    with pytest.raises(InputError, match="a later phasefix"):
        station.update()
    (station.out / "series.sqlite").write_text("my notes " * 50)
    with pytest.raises(InputError, match="is damaged"):
        station.update()
    assert (station.out / "series.sqlite").read_text() == "my notes " * 50


def test_a_moved_station_folder_solves_nothing_again(station, tmp_path_factory):
    station.deliver(0)
    station.update()
    moved = tmp_path_factory.mktemp("elsewhere") / "station"
    shutil.copytree(station.folder, moved, ignore=shutil.ignore_patterns(".*"))
    assert run_series(load_job(moved / "job.yaml"), workers=Workers(0)).solved == 0


def test_a_job_that_fails_every_session_is_refused(station):
    station.deliver(0)
    with pytest.raises(InputError, match="No session could be solved.*base.position"):
        phasefix.process(station.job, {"base.position": {"llh": [36, 135, 80]}})


def test_ppp_gives_a_series_too(tmp_path):
    scenario = Scenario(
        mode="ppp", motion="static", duration_s=4 * 3600, interval_s=300, systems="GE"
    )
    made = simulate(scenario, tmp_path)
    with pytest.warns(UserWarning, match="The data have stopped"):
        series = phasefix.process(made.job, {"series": "2 h", "time.start": "2025-03-12T04:00"})
    assert series.use.values.tolist() == ["sound", "sound"]
    truth_m = made.truth.receivers["rover"].ecef_m[0]
    assert np.linalg.norm([series[axis][0] for axis in ("x_m", "y_m", "z_m")] - truth_m) < 0.05


def test_a_batch_on_a_cluster_gives_one_overview_of_its_stations(simulated, tmp_path):
    distributed = pytest.importorskip("distributed")
    for name, height in (("crest", "1.8000"), ("toe", "1.6000"), ("empty", "")):
        own = Station(simulated, tmp_path / name)
        if height:
            own.deliver(0)
            own.deliver(1, height=height)
    (tmp_path / "dam.yaml").write_text(
        "jobs: ['*/job.yaml']\ndefaults: {time: {end: '2025-03-12T04:30'}}"
    )
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        scheduler_kwargs={"dashboard": False},
        **loopback,
    ) as cluster:
        batch = load_batch(tmp_path / "dam.yaml")
        rows = run_batch(batch, tmp_path / "all", scheduler=cluster.scheduler_address)
    states = {row.entry.name: row.figures.get("state", row.result) for row in rows}
    assert states == {"crest": "quiet", "empty": "failed", "toe": "alarm"}
    page = (tmp_path / "all/batch.html").read_text()
    assert page.index("toe/summary.json") < page.index("crest/summary.json")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"series.every": 6}, "with its unit"),
        ({"series.every": "6 m"}, "with its unit"),
        ({"series.every": "5 s"}, "between a minute and a year"),
        ({"series.reference": "header"}, "give a date"),
        ({"series.alarm.horizontal": -1}, "above 0"),
        ({"mode": "dgnss"}, "needs `mode: ppp`"),
        ({"time.restart_every": 60}, "no effect in a series"),
    ],
)
def test_a_wrong_key_is_refused(station, keys, words):
    with pytest.raises(InputError, match=words):
        load_job(station.job, keys)
