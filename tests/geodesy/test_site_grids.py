"""Site calibrations, on made-up points whose true grid is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from output import made_up
from phasefix import InputError
from phasefix.core.frames import enu_axes, latitude_longitude_height
from phasefix.deliverables.site_grid import SiteControl, calibrate
from phasefix.document.tables.control import ControlPoint

CENTRE_M = made_up.record().ecef_m[0]
SQUARE_M = np.array([[-200, -150], [220, -180], [190, 210], [-170, 160], [10, 30], [90, -20.0]])


def site(level_m=SQUARE_M, turn_deg=20.0, tilt=(5e-5, -3e-5)):
    """The points' Earth-fixed positions, and their coordinates on a grid of ground distances."""
    ecef_m = CENTRE_M + level_m @ enu_axes(CENTRE_M)[:2]
    local = level_m @ [1, 1j] * np.exp(1j * np.radians(turn_deg)) + 1000 + 5000j
    height_m = latitude_longitude_height(ecef_m)[2] - 40 + level_m @ tilt
    return ecef_m, np.c_[local.real, local.imag, height_m]


def calibrated(ecef_m, given_m, **options):
    record = made_up.record(**options)
    cells = np.where(np.isnan(given_m), None, given_m).tolist()
    points = [ControlPoint(f"P{n}", *row, None, n) for n, row in enumerate(cells, 1)]
    measured = {f"p{n}": (it, 0.005**2 * np.eye(3)) for n, it in enumerate(ecef_m, 1)}
    calibrate(record, SiteControl("control.csv", points, []), measured)
    return record.options.calibration, [it for it in record.warnings if it.gravity]


@given(st.floats(-180, 180), st.floats(-1e-4, 1e-4), st.integers(3, 5))
def test_other_points_come_out_on_the_grid(turn_deg, tilt, count):
    ecef_m, local_m = site(turn_deg=turn_deg, tilt=(tilt, -tilt / 2))
    found, warnings = calibrated(ecef_m, local_m[:count])
    assert found.apply(ecef_m) == pytest.approx(local_m, abs=2e-4) and not warnings
    assert abs(found.facts()["scale_ppm"]) < 0.5


def test_the_fit_is_that_of_least_squares():
    ecef_m, local_m = site()
    given_m = local_m + np.random.default_rng(1).normal(0, 0.008, local_m.shape)
    found, warnings = calibrated(ecef_m, given_m)
    east, north, one = *SQUARE_M.T, np.ones(6)
    rows = np.r_[np.c_[east, -north, one, 0 * one], np.c_[north, east, 0 * one, one]]
    level_m = rows @ np.linalg.lstsq(rows, given_m[:, :2].T.ravel())[0]
    assert found.apply(ecef_m)[:, :2].T.ravel() == pytest.approx(level_m, abs=1e-4)
    residuals_m = [each["residual_e_m"] for each in found.facts()["points"]]
    assert residuals_m == pytest.approx(given_m[:, 0] - level_m[:6], abs=2e-4) and not warnings


def test_one_point_shifts_the_jobs_grid():
    ecef_m, local_m = site()
    found, warnings = calibrated(ecef_m, local_m[:1], projection="EPSG:32654")
    utm_m = np.transpose(made_up.output_options("EPSG:32654").projection.project(ecef_m))
    assert found.apply(ecef_m)[:, :2] == pytest.approx(utm_m - utm_m[0] + local_m[0, :2])
    assert found.apply(ecef_m)[0, 2] == pytest.approx(local_m[0, 2]) and not warnings


@pytest.mark.parametrize(("axis", "used"), [(0, "height"), (2, "horizontal")])
def test_a_wrong_point_is_named_and_left_out_of_that_fit_only(axis, used):
    ecef_m, local_m = site()
    given_m = local_m + 0.3 * np.outer(np.arange(6) == 4, np.eye(3)[axis])
    found, (warning,) = calibrated(ecef_m, given_m)
    assert "P5 of control.csv is 0.300 m" in warning and found.facts()["points"][4]["used"] == used
    assert found.apply(ecef_m) == pytest.approx(local_m, abs=2e-4)


@pytest.mark.parametrize(
    ("count", "change", "words"),
    [
        (3, lambda it: it + [[0.3, 0, 0], [0, 0, 0], [0, 0, 0]], "P1, P2 or P3"),
        (2, lambda it: it + [[1.0, 0, 0], [0, 0, 0]], "far from 1"),
        (3, lambda it: it + [[0, 0, 0.5], [0, 0, 0], [0, 0, 0]], "tilt the site"),
        (5, lambda it: it[:, [1, 0, 2]], "swapped"),
        (3, lambda it: it[:, [1, 0, 2]], "swapped"),
        (5, lambda it: it / [0.3048, 0.3048, 1], "such as feet"),
        (4, lambda it: it * [1, 1, np.nan], "heights are not calibrated"),
    ],
)
def test_faults_that_no_single_point_explains(count, change, words):
    ecef_m, local_m = site()
    assert any(words in each for each in calibrated(ecef_m, change(local_m[:count]))[1])


def test_points_along_a_road_give_no_tilt_across_it():
    ecef_m, local_m = site(np.array([[-500, 1], [0, -2], [300, 0], [600, 2.0]]), 0, (5e-5, 0))
    found, _ = calibrated(ecef_m, local_m + np.outer([1, -1, 0, 1], [0, 0, 0.01]))
    assert found.tilt == pytest.approx([5e-5, 0], abs=5e-6)


def test_control_that_is_known_in_part():
    ecef_m, local_m = site()
    given_m = local_m.copy()
    given_m[:3, 2] = given_m[3:, :2] = np.nan
    assert calibrated(ecef_m, given_m)[0].apply(ecef_m) == pytest.approx(local_m, abs=2e-3)


def test_work_far_outside_its_control_is_warned_of():
    ecef_m, local_m = site(SQUARE_M / 20 + 900)
    assert "surround the work" in calibrated(ecef_m, local_m)[1][0]


def test_a_table_may_bring_the_positions_of_an_earlier_survey():
    ecef_m, local_m = site()
    llh = np.transpose(latitude_longitude_height(ecef_m)).tolist()
    points = [ControlPoint(f"P{n}", *local_m[n], llh[n], n) for n in range(4)]
    calibrate(record := made_up.record(), SiteControl("control.csv", points, []), {})
    assert record.options.calibration.apply(ecef_m) == pytest.approx(local_m, abs=2e-4)
    unplaced = SiteControl("control.csv", [it._replace(llh=None) for it in points], [])
    with pytest.raises(InputError, match=r"none of the points of control.csv \(P0, P1"):
        calibrate(replace(record), unplaced, {"Q1": (ecef_m[0], np.zeros((3, 3)))})
