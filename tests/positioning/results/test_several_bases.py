import numpy as np
import pytest

from baselines import distances_m, fixed_share, settings_of, simulated, stations
from phasefix.core.notices import Gravity
from phasefix.core.solution import Status
from phasefix.estimation.statistics import total_sigma
from phasefix.positioning import solve
from phasefix.positioning.settings import Station


def scene(name="drive"):
    made = [simulated(name, duration_s=40.0, systems="GE", baseline_m=m) for m in (900.0, 2e3, 3e3)]
    return made[0], [stations(each)[1] for each in made]


def solved(data, bases, **changes):
    return solve(stations(data)[0], bases, data.products, settings_of(**changes))


def moved(base, metres):
    return Station(base.observations, base.ecef_m + [metres, 0, 0])


def test_a_base_given_twice_adds_nothing():
    data, bases = scene()
    once, twice = (solved(data, each).track for each in (bases[0], [bases[0]] * 2))
    np.testing.assert_allclose(twice.ecef_m, once.ecef_m, rtol=0, atol=1e-6)
    np.testing.assert_allclose(twice.covariance_m2, once.covariance_m2, atol=1e-9)


def test_bases_at_once_do_not_average_the_rovers_noise_away():
    data, bases = scene()
    solution = solved(data, bases, diagnostics=True)
    best_m = np.median(total_sigma(solved(data, bases[0]).track.covariance_m2))
    assert np.median(total_sigma(solution.track.covariance_m2)) > 0.75 * best_m
    assert distances_m(data, solution.track).max() < 0.03
    assert (np.diff(solution.residuals.time_ns) >= 0).all()
    assert not solution.warnings


@pytest.mark.parametrize("motion", ["static", "kinematic"])
def test_bases_in_turn_give_one_track(motion):
    data, bases = scene("static")
    epoch = np.arange(40)
    halves = [
        Station(base.observations.keep_epochs(keep), base.ecef_m)
        for base, keep in zip(bases, (epoch < 20, epoch >= 20), strict=False)
    ]
    track = solved(data, halves, motion=motion).track
    assert (len(track.time_ns), fixed_share(track)) == (40, 1)
    assert distances_m(data, track).max() < 0.04


def test_a_base_that_the_others_outvote_is_named_and_left_out():
    data, bases = scene()
    solution = solved(data, [bases[0], moved(bases[1], 0.3), bases[2]])
    (warning,) = solution.warnings
    assert warning.text.startswith("base[2]")
    assert "0.30 m" in warning
    assert distances_m(data, solution.track).max() < 0.03


def test_two_bases_that_disagree_give_no_fix():
    data, bases = scene()
    solution = solved(data, [bases[0], moved(bases[1], 0.5)])
    assert [each.gravity for each in solution.warnings] == [Gravity.POOR]
    assert (solution.track.status != Status.FIXED).all()
    assert (distances_m(data, solution.track) < 3 * total_sigma(solution.track.covariance_m2)).all()
