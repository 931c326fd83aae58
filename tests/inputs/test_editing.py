import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phasefix
from phasefix.core.observations import LOST_LOCK, Measurements, Observations
from phasefix.inputs.editing import Edits, edit
from phasefix.job import load_job, solve_job


def at(second):
    return f"2025-03-12T03:00:{second:02}"


def solved(job, **overrides):
    record = solve_job(load_job(job, {k.replace("__", "."): v for k, v in overrides.items()}))
    track = record.solution.track
    seconds = np.rint(track.time_ns / 1e9).astype(int) % 60
    counts = dict(zip(seconds.tolist(), track.satellites.tolist(), strict=True))
    return counts, " ".join(map(str, record.warnings))


def test_a_span_is_cut_out_with_both_its_ends(job):
    counts, _ = solved(job, time__exclude=[[at(3), at(5)], {"start": at(10), "end": at(10)}])
    assert set(range(20)) - set(counts) == {3, 4, 5, 10}


def test_a_satellite_is_left_out_for_its_time_only(job):
    strength = phasefix.read(job["rover"]["observations"]).strength_dbhz
    name = strength.max(["time", "signal"]).idxmax().item()
    whole, _ = solved(job)
    spans = [{"satellite": name, "end": at(2)}, {"satellite": name, "start": at(8), "end": at(9)}]
    cut, _ = solved(job, satellites__exclude=spans)
    assert {second for second in whole if cut[second] < whole[second]} == {0, 1, 2, 8, 9}


def test_an_exclusion_that_misses_the_data_is_reported(job):
    _, said = solved(job, time__exclude=["2025-03-12T05:00", "2025-03-12T05:10"])
    assert "`time.exclude` has no effect: nothing was observed from 2025-03-12 05:00:00" in said


def test_the_strength_mask_removes_satellites(job):
    assert solved(job, satellites__strength_mask=43)[0][0] < solved(job)[0][0]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("time__exclude", [[at(5), at(3)]], "before the start"),
        ("time__exclude", [at(5)], "needs a start and an end"),
        ("time__exclude", [[at(0), at(30)]], "leaves no epoch of the rover"),
        ("satellites__exclude", [{"start": at(1)}], "needs its satellite"),
        ("satellites__exclude", [{"satellite": "G01", "from": at(1)}], "`from` is not a key"),
        ("satellites__strength_mask", 69, "whose strongest signal has"),
    ],
)
def test_a_wrong_edit_is_refused(job, key, value, words):
    with pytest.raises(phasefix.InputError, match=words):
        solved(job, **{key: value})


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=2, max_size=40))
def test_no_loss_of_lock_is_lost_with_a_weak_row(cells):
    """Two satellites take turns. The expected flags come from walking through the rows."""
    weak, lost = np.array([*cells, (False, False)]).T
    index, blank = np.arange(len(weak)), np.zeros(len(weak))
    strength_dbhz, flags = np.where(weak, 20.0, 45.0), lost.astype(np.uint8) * LOST_LOCK
    rows = Measurements(
        index // 2, 1 + index % 2, 0 * index, blank, blank, blank, strength_dbhz, flags
    )
    expected, pending = [], [False, False]
    for row in index:
        pending[row % 2] |= lost[row]
        if not weak[row]:
            expected.append(pending[row % 2])
            pending[row % 2] = False
    edited, _ = edit(Observations(np.unique(rows.epoch), rows), Edits([], 30), "the rover")
    assert (edited.measurements.flags > 0).tolist() == expected
