"""Points from tracks whose truth is known, and from real still recordings cut into stretches."""

import numpy as np
import pytest
import yaml

from output import made_up
from phasefix.core.frames import enu_axes
from phasefix.core.motion import Path, find_occupations
from phasefix.core.observations import Observations, Site
from phasefix.core.solution import Status
from phasefix.core.time import SECOND_NS
from phasefix.deliverables.points import averaging
from phasefix.deliverables.points.averaging import Walk, solve_visit
from phasefix.deliverables.points.repeats import compare_repeats
from phasefix.deliverables.points.visits import Visit, occupations
from phasefix.job import load_job, solve_job


def at(seconds):
    return made_up.START_NS + round(seconds * SECOND_NS)


def walk_of(track, antenna_height_m=0.0):
    heights_m = np.full(len(track.time_ns), antenna_height_m)
    return Walk(track, 0 * track.covariance_m2, heights_m, Path.of(track))


def walk(east_m, interval_s=1.0, floats=slice(0), antenna_height_m=0.0):
    """Fixed, with 3 mm of noise about these eastings."""
    track = made_up.track(len(east_m))
    track.time_ns = at(0) + (np.arange(len(east_m)) * interval_s * SECOND_NS).astype(np.int64)
    enu_m = np.random.default_rng(0).normal(0, 0.003, (len(east_m), 3))
    track.ecef_m = made_up.BASE_M + (enu_m + np.outer(east_m, [1, 0, 0])) @ made_up.AXES
    track.status[:], track.covariance_m2[:] = Status.FIXED, track.covariance_m2[0]
    track.status[floats] = Status.FLOAT
    track.covariance_m2[floats] *= 400
    return walk_of(track, antenna_height_m)


def local_m(point):
    return made_up.AXES @ (point.ecef_m - made_up.BASE_M)


def stay(east_m, first=0, last=1000, **keys):
    return solve_visit(walk(east_m, **keys), Visit("A", at(first), at(last)))


def test_the_pole_height_replaces_the_rovers():
    point = solve_visit(walk(np.zeros(20), antenna_height_m=1.5), Visit("A", at(2), at(12), 2.0))
    assert local_m(point) == pytest.approx([0, 0, -0.5], abs=0.003)
    assert (point.status, point.epochs_used, point.moved_m) == ("fixed", 11, 0)


def test_many_epochs_do_not_make_a_small_covariance():
    for count, least in ((30, 0.85), (3600, 0.5)):
        share = np.trace(stay(np.zeros(count), 0, count).covariance_m2) / 141e-6
        assert least < share < least + 0.15


def test_the_mean_of_a_drifting_error_against_brute_force():
    time_s = np.arange(0, 900.0)
    expected = np.exp(-np.abs(time_s[:, None] - time_s) / averaging._DRIFT_TIME_S).mean()
    assert averaging._drift_left(time_s * SECOND_NS) == pytest.approx(expected, rel=0.01)


def test_a_swaying_pole_widens_the_covariance():
    swaying = stay(0.02 * np.sin(np.arange(30)))
    assert not swaying.moved_m
    assert np.sqrt(made_up.AXES[0] @ swaying.covariance_m2 @ made_up.AXES[0]) > 0.012


@pytest.mark.parametrize(
    "east_m, status, moved_m",
    [
        (np.r_[np.zeros(15), 0.5, 1.5, 2.5], "fixed", 2.5),
        (np.r_[np.zeros(14), np.full(6, 0.15)], "fixed", 0.15),
        (np.r_[np.zeros(10), np.full(10, 0.3)], "unsolved", 0.3),
        (np.r_[np.full(10, -0.035), np.full(10, 0.035)], "fixed", 0.07),
        (np.arange(20.0), "unsolved", 19),
        (np.r_[np.zeros(9), 0.4, np.zeros(9)], "fixed", 0),
    ],
)
def test_a_pole_that_moved_is_told_from_an_outlier(east_m, status, moved_m):
    point = stay(east_m)
    assert (point.status, point.moved_m) == (status, pytest.approx(moved_m, abs=0.015))
    assert status == "unsolved" or abs(local_m(point)[0]) < 0.005


def test_floats_stay_out_of_a_fixed_point_and_average_nothing():
    point = stay(np.r_[np.full(10, 0.1), np.zeros(10)], floats=slice(10))
    assert (point.status, point.epochs_used, point.moved_m) == ("fixed", 10, 0)
    assert stay(np.zeros(20), floats=slice(19)).status == "float"
    assert np.trace(stay(np.zeros(20), floats=slice(20)).covariance_m2) >= 400 * 141e-6


def test_times_outside_and_between_the_epochs():
    assert stay(np.zeros(5), -20, -10).reason == "before_track"
    assert stay(np.zeros(5), 10, 20).reason == "after_track"
    assert stay(np.zeros(5), 35, 40, interval_s=30).status == "fixed"
    assert stay(np.arange(5.0), 35, 40, interval_s=30).reason == "gap_in_track"


@pytest.mark.parametrize("rate_hz, speed_m_s", [(1, 1.2), (10, 0.4), (5, 10)])
def test_stops_are_found_without_their_approaches(rate_hz, speed_m_s):
    time_s = np.arange(100 * rate_hz) / rate_hz
    still = (time_s % 40 < 12) | ((time_s > 25) & (time_s < 27))  # the last is only a pause
    east_m = np.cumsum(~still) * speed_m_s / rate_hz
    east_m[5 * rate_hz] += 0.3
    path = walk(east_m, 1 / rate_hz).path
    stops = find_occupations(path, 5)
    assert [round(time_s[each].mean() / 40) for each in stops] == [0, 1, 2]
    assert all(np.ptp(east_m[each]) < 1e-9 and np.ptp(time_s[each]) > 9 for each in stops)


def test_visits_to_one_name_are_compared():
    still = walk(np.zeros(60))
    heights_m = {0: 2.0, 15: 2.0, 30: 2.0, 45: 1.8}
    points = [
        solve_visit(still, Visit(name, at(first), at(first + 10), heights_m[first]))
        for name, first in zip("ABAB", heights_m, strict=True)
    ]
    good, bad = compare_repeats(points)
    assert good.agree and good.rows == [0, 2] and local_m(good)[2] == pytest.approx(-2, abs=0.003)
    assert 0.5 < np.trace(good.covariance_m2) / np.trace(points[0].covariance_m2) < 1
    assert not bad.agree and bad.apart_enu_m[2] == pytest.approx(0.2, abs=0.005)
    assert np.isnan(bad.ecef_m).all()


def test_occupations_run_from_flag_3_to_flag_2():
    rover = Observations(at(0) + np.arange(60) * SECOND_NS, None, Site("A"))
    rover.site_changes = [(at(20), Site("B")), (at(50), Site("C"))]
    rover.motion_changes = [(at(10), True), (at(20), False), (at(30), True), (at(50), False)]
    found = [(it.name, it.start_ns, it.end_ns, it.open_ended) for it in occupations(rover)]
    assert found == [
        ("A", at(0), at(9), False),
        ("B", at(20), at(29), False),
        ("C", at(50), at(59), True),
    ]
    rover.motion_changes.insert(0, (at(0), True))
    assert [each.name for each in occupations(rover)] == ["B", "C"]


@pytest.mark.parametrize("case, epochs", [("nagoya-1m-5sys", 15), ("santo-domingo-1km-f9p", 8)])
def test_the_covariance_is_honest_on_real_stretches(data, case, epochs):
    true_m = np.array(yaml.safe_load((data / case / "case.yaml").read_text())["truth"]["ecef_m"])
    track = solve_job(load_job(data / case / "job.yaml")).solution.track
    still, axes = walk_of(track), enu_axes(true_m)
    windows_ns = zip(track.time_ns[::epochs], track.time_ns[epochs - 1 :: epochs], strict=False)
    points = [solve_visit(still, Visit("A", *window_ns)) for window_ns in windows_ns]
    sigmas = [
        axes @ (it.ecef_m - true_m) / np.sqrt(np.diag(axes @ it.covariance_m2 @ axes.T))
        for it in points
    ]
    assert 0.3 < np.sqrt(np.mean(np.square(sigmas))) < 1.4
    assert not any(each.moved_m for each in points) and len(find_occupations(still.path, 5)) == 1
