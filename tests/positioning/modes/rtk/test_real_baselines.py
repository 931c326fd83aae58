"""The default job on real baselines, against coordinates and tracks that we did not make."""

import gzip

import numpy as np
import pytest
from scoring import at_epochs, errors_m, facts, solved

from phasefix.core import frames
from phasefix.core.solution import Status


@pytest.mark.parametrize(
    ("case", "overrides", "least_fixed", "p95_m", "wrong_m"),
    [
        ("nagoya-1m-5sys", {}, 0.995, 0.009, 0.1),
        ("wettzell-2m-mixed", {"direction": "forward"}, 0.97, 0.016, 0.1),
        ("fujisawa-5km-static", {}, 0.995, 0.012, 0.1),
        ("fujisawa-5km-car", {"direction": "forward", "ambiguity.apply": "hold"}, 0.94, 0.04, 0.3),
        ("galway-m8p-cors-5s", {"time.restart_every": 60}, 0.9, 0.02, 0.1),
        ("galway-m8p-walk", {}, 0.9, 0.05, 0.3),
        ("drive-canyon", {}, 0.95, 0.02, 0.15),
        ("hk-klt-urban-f9p", {}, 0.6, 0.2, 0.3),
        ("ohio-42km-vrs", {}, 0.9, 0.1, 0.15),
        ("pasaia-22km-sp3", {"time.restart_every": 600}, 0.9, 0.048, 0.1),
        ("nl-164km-24h", {}, 0.995, 0.052, 0.1),
    ],
)
def test_fixes_are_many_and_right(data, case, overrides, least_fixed, p95_m, wrong_m):
    track = solved(data / case, overrides)
    fixed = track.status == Status.FIXED
    error_m = errors_m(data / case, track)[fixed]
    assert fixed.mean() >= least_fixed
    assert np.nanpercentile(error_m, 95) < p95_m
    assert np.nanmax(error_m) < wrong_m


def test_a_passage_under_a_bridge_leaves_no_step(data):
    """Half the signals jump there, and the rest agree on a false displacement."""
    case = "calgary-suburban-car"
    track = solved(data / case, {"ambiguity.apply": "none"})
    assert np.nanpercentile(errors_m(data / case, track), 95) < 0.12


def test_a_low_cost_track_is_that_of_rtklib_where_both_fix(data):
    track = solved(data / "galway-m8p-estate")
    with gzip.open(data / "galway-m8p-estate/peers/ex-combined.pos.gz") as file:
        peer = np.loadtxt(file, comments="%", usecols=range(6))
    peer = peer[peer[:, 5] == 1]
    apart_m = track.ecef_m - at_epochs(track, peer[:, 0], peer[:, 1], peer[:, 2:5])
    both_m = np.linalg.norm(apart_m[track.status == Status.FIXED], axis=1)
    assert np.nanpercentile(both_m, 97) < 0.1


def test_two_antennas_on_one_car_in_hong_kong_are_solved_and_not_fixed(data):
    """They share too little phase for integers."""
    track = solved(data / "hk-tst-urban-movingbase")
    assert len(track.time_ns) > 0.9 * 657
    assert not (track.status == Status.FIXED).any()


def test_the_troposphere_goes_on_below_the_ellipsoid(data):
    """This rover is at -18 m. A model that stops thickening the air at 0 m puts it 16 mm higher."""
    case = "santo-domingo-1km-f9p"
    track = solved(data / case, {"motion": "static"})
    truth_m = facts(data / case)["truth"]["ecef_m"]
    east_m, north_m, up_m = frames.enu_axes(track.ecef_m[-1]) @ (track.ecef_m[-1] - truth_m)
    assert np.hypot(east_m, north_m) < 0.008
    assert abs(up_m) < 0.008
