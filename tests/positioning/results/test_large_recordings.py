"""A sample through the filter with the epochs between filled in, and long recordings in pieces."""

import numpy as np
import pytest

from baselines import distances_m, fixed_share, simulated, solution_of
from phasefix.core.solution import Status
from phasefix.estimation.statistics import total_sigma
from phasefix.positioning.measurements import portions

FAST = {"duration_s": 60.0, "interval_s": 0.2, "base_interval_s": 1.0, "systems": "GE"}


def whole_and_sampled(data, monkeypatch, **changes):
    whole = solution_of(data, **changes)
    monkeypatch.setattr(portions, "_AMPLE_ROWS", 1000)
    return whole, solution_of(data, **changes)


@pytest.mark.parametrize("changes", [{}, {"clock_jumps": "code"}, {"slips_per_hour": 100.0}])
def test_the_epochs_between_are_as_good_as_from_the_filter(changes, monkeypatch):
    data = simulated(**FAST, **changes)
    whole, sampled = (each.track for each in whole_and_sampled(data, monkeypatch))
    assert np.abs(sampled.time_ns - whole.time_ns).max() < 100
    assert fixed_share(sampled) == 1
    rms_m = [np.sqrt(np.mean(distances_m(data, each) ** 2)) for each in (whole, sampled)]
    assert rms_m[1] < 1.2 * rms_m[0]
    assert np.median(np.abs(sampled.velocity_m_s - data.truth.rover.velocity_m_s)) < 0.03
    np.testing.assert_allclose(sampled.ecef_m - sampled.baseline_m, whole.ecef_m - whole.baseline_m)


def test_in_streets_no_fix_is_carried_over_a_loss_of_lock(monkeypatch):
    data = simulated(
        "street", **FAST | {"duration_s": 150.0, "systems": "GEC"}, underpasses_per_km=3.0
    )
    whole, sampled = (each.track for each in whole_and_sampled(data, monkeypatch))
    error_m, fixed = distances_m(data, sampled), sampled.status == Status.FIXED
    assert fixed.sum() > 0.95 * (whole.status == Status.FIXED).sum()
    assert error_m[fixed].max() < 0.15
    assert np.mean(error_m < 3 * total_sigma(sampled.covariance_m2)) > 0.98


def test_a_static_recording_keeps_every_row_and_its_coordinate(monkeypatch):
    data = simulated("static", **FAST)
    whole, sampled = whole_and_sampled(data, monkeypatch, motion="static")
    assert len(sampled.track.time_ns) == len(whole.track.time_ns)
    assert np.linalg.norm(sampled.track.ecef_m[-1] - whole.track.ecef_m[-1]) < 0.004
    assert all(use.used > 0.7 * use.seen for use in sampled.signals)


def test_the_report_gets_a_sample_of_many_residuals_and_a_researcher_all(monkeypatch):
    data = simulated(duration_s=120.0, systems="GE", slips_per_hour=0.0)
    monkeypatch.setattr(portions, "_REPORTED_ROWS", 1000)
    sample, whole = solution_of(data, diagnostics=True), solution_of(data, residuals=True)
    assert 500 < len(sample.residuals.arc) < 1100 < len(whole.residuals.arc) / 3
    assert set(sample.residuals.arc) == set(whole.residuals.arc)


def test_pieces_join_without_a_seam(monkeypatch):
    data = simulated(duration_s=600.0, interval_s=2.0, systems="GE")
    whole = solution_of(data, diagnostics=True)
    monkeypatch.setattr(portions, "_PIECE_ROWS", 4000)
    monkeypatch.setattr(portions, "_WHOLE_ROWS", 4000)
    monkeypatch.setattr(portions, "_MARGIN_NS", 60 * 10**9)
    cut = solution_of(data, diagnostics=True)
    np.testing.assert_array_equal(cut.track.time_ns, whole.track.time_ns)
    assert np.linalg.norm(cut.track.ecef_m - whole.track.ecef_m, axis=1).max() < 0.015
    assert len(cut.residuals.time_ns) == len(whole.residuals.time_ns)
    assert len(set(cut.residuals.arc)) == len(set(whole.residuals.arc))  # a seam is no slip
    assert [use.seen for use in cut.signals] == [use.seen for use in whole.signals]
