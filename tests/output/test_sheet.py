"""A static job's sheet, and the figures on it."""

import numpy as np
import pyproj
import pytest
from phasefix.geodesy.grid_factors import grid_factors

from output import made_up
from phasefix import output
from phasefix.core.frames import to_ecef
from phasefix.output.confidence import confidence_95
from phasefix.output.pages import notation
from phasefix.output.report.sheet import sheet


@pytest.mark.parametrize(
    ("crs", "latitude", "longitude"),
    [
        ("EPSG:32632", 48.1, 11.6),
        ("EPSG:2154", 48.8, 2.4),
        ("EPSG:2227", 37.4, -122.1),
        ("EPSG:32756", -33.9, 151.2),
    ],
)
def test_grid_factors_are_those_of_proj(crs, latitude, longitude):
    theirs = pyproj.Proj(crs).get_factors(longitude, latitude)
    ours = grid_factors(crs, to_ecef(np.radians(latitude), np.radians(longitude), 637.0))
    assert ours["scale_factor"] == pytest.approx(theirs.meridional_scale, abs=1e-8)
    assert ours["combined_factor"] / ours["scale_factor"] == pytest.approx(1 - 1e-4, abs=3e-7)
    assert ours["convergence_deg"] == pytest.approx(theirs.meridian_convergence, abs=1e-6)


def test_an_ellipse_points_where_the_errors_do():
    along = np.array([np.sin(np.radians(120)), np.cos(np.radians(120)), 0])
    bounds = confidence_95(np.eye(3) + 3 * np.outer(along, along))
    assert list(bounds.values()) == pytest.approx([2 * 2.4477, 2.4477, 120, 1.96], abs=1e-3)


def test_angles_carry_and_keep_their_sign():
    assert notation.latitude(-0.5) == "0° 30′ 00.00000″ S"
    assert notation.longitude(11 - 1e-11) == "11° 00′ 00.00000″ E"
    assert notation.sexagesimal(-0.0125, 1) == "−0° 00′ 45.0″"


@pytest.mark.parametrize(("status", "is_explained"), [("fixed", True), ("float", False)])
def test_a_sheet_has_what_a_surveyor_files(status, is_explained):
    facts = output.summary(made_up.record(motion="static"))
    facts["final"]["status"] = status
    text = sheet(facts, {"epochs": {"ratio": np.array([1.4])}})
    assert notation.latitude(facts["final"]["lat_deg"]) in text
    for term in ("UTM zone", "Scale factor", "95 % ellipse", "Antenna height", "ratio 1.4"):
        assert term in text
    assert ("A ratio under 3" in text) == is_explained
