"""Sites and equipment that break the usual assumptions: `fixed` and the sigmas must hold there."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from scoring import errors_m as real_errors_m
from scoring import solved

from baselines import distances_m, errors_m, fixed_share, mode_and_problem, simulated, solution_of
from phasefix.core import frames
from phasefix.core.arrays import take
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.signals import band_of, frequency_hz
from phasefix.core.solution import Status
from phasefix.core.time import SECOND_NS, to_text
from phasefix.estimation.statistics import total_sigma
from phasefix.positioning.modes.rtk.mode import Baseline
from phasefix.simulation.atmosphere import tropical_delays_m


def within_three_sigmas(data, track, floor_m=0.0):
    axes = frames.enu_axes(track.ecef_m)
    sigma_m = np.sqrt(np.einsum("eij,ejk,eik->ei", axes, track.covariance_m2, axes))
    return np.mean((np.abs(errors_m(data, track)) < 3 * np.hypot(sigma_m, floor_m)).all(axis=1))


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("motion", ["static", "kinematic"])
def test_under_trees_the_sigmas_cover_the_error(seed, motion):
    data = simulated("forest", seed=seed, duration_s=3600.0, systems="C")
    track = solution_of(data, motion=motion).track
    assert within_three_sigmas(data, track, floor_m=0.002) > 0.9
    assert (distances_m(data, track)[track.status == Status.FIXED] < 0.2).all()


@pytest.mark.parametrize("trees", [{}, {"canopy_db": 0.0}])
def test_trees_are_named_as_the_cause(trees):
    warnings = solution_of(simulated("forest", duration_s=3600.0, **trees)).warnings
    assert any("under trees" in warning for warning in warnings) == (not trees)


def test_fading_under_trees_is_not_taken_for_ionosphere():
    problem = mode_and_problem(simulated("forest", duration_s=3600.0))[1]
    assert "excess path" in problem.model.states
    assert "ionosphere" not in problem.model.states
    clear = mode_and_problem(simulated("forest", duration_s=3600.0, canopy_db=0.0))[1]
    assert "excess path" not in clear.model.states


def test_the_model_of_trees_does_not_depend_on_the_rate(data):
    end = {"time.end": "2026-05-19T20:00:00"}
    sigmas_m = [
        np.median(total_sigma(solved(data / "canopy-bds-day", end | rate).covariance_m2))
        for rate in ({}, {"time.interval": 60})
    ]
    assert sigmas_m[1] == pytest.approx(sigmas_m[0], rel=0.25)


def test_a_float_track_under_real_trees_is_not_drawn_up_to_the_crowns(data):
    """With no model of the scattered rays it lies a metre too high, at a stated 0.3 m."""
    case = data / "rosalia-forest-evening"
    track = solved(case, {"ambiguity.apply": "none"})
    error_m = real_errors_m(case, track)
    assert np.median(error_m) < 0.4
    assert np.mean(error_m < 3 * total_sigma(track.covariance_m2)) > 0.95


@pytest.mark.parametrize("scenario", ["static", "forest"])
def test_a_static_coordinate_is_no_less_precise_than_a_kinematic_epoch(scenario):
    data = simulated(scenario, duration_s=60.0, interval_s=2.0)
    static_m, moving_m = (
        total_sigma(solution_of(data, motion=motion).track.covariance_m2)
        for motion in ("static", "kinematic")
    )
    assert static_m[-1] <= 1.01 * np.median(moving_m)


@pytest.mark.parametrize("seed", [1, 2])
def test_short_windows_under_the_equatorial_anomaly(seed):
    data = simulated("tropics", seed=seed, duration_s=360.0, interval_s=2.0, climb_m=0.0)
    track = solution_of(data, restart_every_s=120.0).track
    assert fixed_share(track) > 0.95
    assert within_three_sigmas(data, track) > 0.95


def test_the_tropical_profile_has_the_published_shape():
    """ITU-R P.835 at low latitude: 19.65 g/m³ of vapour on the ground, and 41 mm in all."""
    dry_m, wet_m = tropical_delays_m(np.array([0.0, 100.0]))
    assert dry_m[0] == pytest.approx(2.31, abs=0.01)
    assert wet_m[0] == pytest.approx(6.3 * 0.041, abs=0.01)
    assert (wet_m[0] - wet_m[1]) / 100 == pytest.approx(114e-6, rel=0.03)


def test_a_climb_through_tropical_air_leaves_no_step():
    quiet = {"baseline_m": 300.0, "anomaly_m": 0.0, "wet_delay_m": 0.0, "speed_m_s": 3.0}
    data = simulated("tropics", duration_s=600.0, interval_s=2.0, climb_m=300.0, **quiet)
    up_m = errors_m(data, solution_of(data).track)[:, 2]
    assert abs(up_m[110:190].mean() - np.r_[up_m[:25], up_m[-25:]].mean()) < 0.012


@pytest.mark.parametrize("direction", ["forward", "combined"])
def test_phase_without_integers_is_not_fixed(direction):
    data = simulated(
        "static", duration_s=400.0, interval_s=2.0, systems="G", bands=1, baseline_m=20.0
    )
    rows = data.observations["rover"].measurements
    rows.phase_cycles += np.random.default_rng(3).random(100)[rows.satellite]
    assert fixed_share(solution_of(data, direction=direction).track) == 0


def test_a_code_solution_a_kilometre_off_leaves_no_trace(monkeypatch):
    data, true_solution = simulated(duration_s=30.0), Baseline.code_solution
    expected_m = solution_of(data).track.ecef_m

    def astray(self, observations, select_ns=None):
        sky, epochs = true_solution(self, observations, select_ns)
        off_m = 0.0 if select_ns is None else np.array([900.0, -800.0, 700.0])
        return sky, replace(epochs, ecef_m=epochs.ecef_m + off_m)

    monkeypatch.setattr(Baseline, "code_solution", astray)
    track = solution_of(data).track
    assert fixed_share(track) == 1
    assert np.abs(track.ecef_m - expected_m).max() < 0.003


def test_a_gap_of_the_base_costs_what_its_own_phase_shows():
    """The same gap under calm satellite clocks, and under clocks that wander ten times as much."""
    costs_m = []
    for walk_m in (0.0, 0.008):
        data = simulated(duration_s=240.0, slips_per_hour=0.0)
        clocks_m = np.random.default_rng(5).normal(0, walk_m, (240, 700)).cumsum(axis=0)
        for observations in data.observations.values():
            rows = observations.measurements
            hertz = frequency_hz(
                rows.satellite, band_of(rows.signal), observations.glonass_channels
            )
            rows.phase_cycles += clocks_m[rows.epoch, rows.satellite] * hertz / LIGHT_M_S
        base = data.observations["base"]
        data.observations["base"] = base.keep_epochs(np.abs(np.arange(240) - 120) > 20)
        track = solution_of(data).track
        assert track.base_age_s[[90, 110, 120]] == pytest.approx([0, 11, 21], abs=0.01)
        assert within_three_sigmas(data, track) > 0.95
        costs_m.append(total_sigma(track.covariance_m2[120]))
    assert costs_m[1] > 2.5 * costs_m[0]


def test_a_fragment_of_a_base_epoch_is_passed_over():
    data = simulated(duration_s=60.0, slips_per_hour=0.0)
    base = data.observations["base"]
    rows = base.measurements
    base.measurements = take(rows, (rows.epoch != 30) | (rows.satellite == rows.satellite[0]))
    track = solution_of(data).track
    assert fixed_share(track) == 1
    assert track.base_age_s[30] == pytest.approx(1, abs=0.01)


def test_under_hold_the_ratio_is_that_of_the_filter_that_does_not_hold():
    data = simulated(duration_s=30.0, slips_per_hour=0.0)
    held, free = (
        solution_of(data, direction="forward", ambiguity={"apply": apply}).track.ratio
        for apply in ("hold", "conditional")
    )
    np.testing.assert_allclose(held, free, rtol=0.05)


@pytest.mark.parametrize(("case", "seconds"), [("fujisawa-5km-car", 120), ("galway-m8p-walk", 560)])
def test_a_forward_pass_takes_only_its_weights_from_later_epochs(data, case, seconds):
    """With the rover's file cut short, the fixes are the same to within a sigma, and as many."""
    whole = solved(data / case, {"direction": "forward"})
    end = to_text(whole.time_ns[0] + seconds * SECOND_NS)
    cut = solved(data / case, {"direction": "forward", "time.end": end})
    whole = take(whole, slice(len(cut.time_ns)))
    both = (cut.status == Status.FIXED) & (whole.status == Status.FIXED)
    apart_m = np.linalg.norm(cut.ecef_m - whole.ecef_m, axis=1)
    assert (apart_m < total_sigma(cut.covariance_m2))[both].mean() > 0.95
    assert abs(fixed_share(cut) - fixed_share(whole)) < 0.1
    assert both.mean() > 0.4


def test_a_calibration_of_the_wrong_antenna_costs_no_more_than_its_offset(data):
    case = data / "fujisawa-5km-car"
    products = [str(case / "SEPT2650.21P"), str(data / "common/igs14.atx.gz")]
    heights_m = [
        frames.to_geodetic(solved(case, {"products": products, **signals}).ecef_m)[2]
        for signals in ({}, {"satellites.signals": {"G": [1], "E": [1], "J": [1]}})
    ]
    assert abs(np.median(heights_m[0] - heights_m[1])) < 0.04


@pytest.mark.parametrize(
    ("case", "overrides", "least_fixed", "wrong_m"),
    [
        ("umea-planting-ubx", {"direction": "forward"}, 0.5, 0.3),
        ("galway-m8p-walk", {"direction": "forward"}, 0.7, 0.3),
        ("laos-3km-low-cost", {"time.start": "2383 460400", "time.end": "2383 461000"}, 0.98, 0.1),
        ("canopy-bds-day", {"time.end": "2026-05-19T19:00:00"}, 0.4, 0.25),
        ("rosalia-forest-evening", {}, 0.6, 0.25),
    ],
)
def test_real_hard_cases_have_no_wrong_fix(data, case, overrides, least_fixed, wrong_m):
    track = solved(data / case, overrides)
    fixed = track.status == Status.FIXED
    assert fixed.mean() >= least_fixed
    assert not (real_errors_m(data / case, track)[fixed] > wrong_m).any()


def test_real_phase_without_integers_stays_float(data):
    track = solved(data / "siegen-fractional-phase", {"direction": "forward"})
    assert fixed_share(track) == 0


def test_a_receiver_against_itself_has_no_baseline():
    data = simulated("static", duration_s=1800.0, interval_s=30.0, systems="GE", baseline_m=0.0)
    data.observations["rover"] = copy.deepcopy(data.observations["base"])
    assert np.abs(solution_of(data, motion="static").track.baseline_m).max() < 1e-3


@pytest.mark.parametrize("flagged", [False, True])
def test_a_base_that_restarts_is_no_storm(flagged):
    data = simulated(duration_s=120.0, interval_s=2.0, slips_per_hour=0.0)
    calm_m = mode_and_problem(data)[1].base.hidden_ionosphere_m
    rows = data.observations["base"].measurements
    cycles = np.random.default_rng(1).integers(-999, 999, 2000)[rows.satellite + rows.signal]
    rows.phase_cycles += cycles * (rows.epoch >= 30)
    rows.flags[rows.epoch == 30] |= flagged
    assert mode_and_problem(data)[1].base.hidden_ionosphere_m.max() < 3 * calm_m.max()
    assert fixed_share(solution_of(data).track) > 0.95


def test_ten_minutes_under_real_trees_are_not_sure_of_a_wrong_place(data):
    track = solved(data / "canopy-bds-day", {"time.restart_every": 600})
    error_m = real_errors_m(data / "canopy-bds-day", track)
    assert error_m[track.status == Status.FIXED].max() < 0.35
    assert np.mean(error_m < 3 * total_sigma(track.covariance_m2)) > 0.95
