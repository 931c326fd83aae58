"""One verdict, which weighs all that the run knows."""

import json

import numpy as np
import pytest

from output import made_up
from phasefix import output
from phasefix.cli.closing import print_summary
from phasefix.core.notices import care, note, poor
from phasefix.core.solution import SignalUse
from phasefix.output.record import Events
from phasefix.output.verdict import judge


@pytest.mark.parametrize(
    ("warnings", "grade", "first_reason"),
    [
        ([note("Mended.")], "good", "A fixed position"),
        ([note("Mended."), "Doubtful. Do this."], "care", "Doubtful."),
        (["Doubtful.", note("Wrong."), poor("Wrong.")], "poor", "Wrong."),
    ],
)
def test_it_is_the_same_everywhere(tmp_path, capsys, warnings, grade, first_reason):
    record = made_up.record(1000, formats=("csv",))
    record.warnings = [care(it) if isinstance(it, str) else it for it in warnings]
    print_summary(output.write(record, tmp_path))
    verdict = json.loads((tmp_path / "summary.json").read_text())["verdict"]
    assert verdict["grade"] == grade and verdict["reasons"][0].startswith(first_reason)
    assert f'class="verdict {grade}"' in output.rebuild_report(tmp_path).read_text()
    shown = capsys.readouterr().out
    assert f"Verdict   {grade.replace('care', 'use with care').capitalize()}." in shown
    assert f"the rover: antenna height {record.rover.antenna_enu_m[2]:.3f}" in shown


@pytest.mark.parametrize(("time", "grade"), [({}, "good"), ({"restart_every": 600}, "care")])
def test_the_last_static_window_does_not_speak_for_all(time, grade):
    facts = output.summary(made_up.record(1000))
    facts["final"], facts["job"]["time"] = {"status": "fixed", "sd_enu_m": [0.01] * 3}, time
    facts["epochs"]["by_status"] |= {"fixed": 400, "float": 600}
    assert judge(facts).grade == grade


@pytest.mark.parametrize(("invalid", "grade"), [(0, "good"), (1, "care"), (3, "poor")])
def test_unsolved_events(invalid, grade):
    record = made_up.record(1000)
    time_ns, valid = record.solution.track.time_ns[100:104], np.arange(4) >= invalid
    record.events = Events(list("abcd"), time_ns, np.zeros((4, 3)), valid=valid)
    facts = output.summary(record)
    assert facts["verdict"]["grade"] == grade
    assert facts["events"]["by_status"].get("unsolved", 0) == invalid


@pytest.mark.parametrize(("outliers", "grade"), [(5, "good"), (30, "care"), (60, "poor")])
def test_misfit(outliers, grade):
    record = made_up.record(1000)
    record.solution.signals = [
        SignalUse("G", "1C", "1C", 100, 100 - outliers, {"outlier": outliers})
    ]
    assert output.summary(record)["verdict"]["grade"] == grade


def test_a_track_of_many_files_keeps_its_titles_where_rtklib_seeks_them(tmp_path):
    record = made_up.record(formats=("pos",))
    record.inputs = [{"role": "rover", "path": f"{n}.obs", "bytes": 1} for n in range(200)]
    head = output.write(record, tmp_path)[0].read_text().splitlines()[:100]
    assert any("x-ecef(m)" in line for line in head)
