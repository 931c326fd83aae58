"""Names of systems, grids and their datums."""

import runpy
from pathlib import Path

import numpy as np
import pyproj
import pytest

from geodesy.sites import at, coordinates, deliver, gravities, typed
from phasefix import InputError
from phasefix.geodesy.systems import code_of, find_system, search_systems
from phasefix.job.typed_position import plain_position

FUJISAWA = (35.33, 139.47)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("25832", "EPSG:25832"),
        ("epsg 25832", "EPSG:25832"),
        ("EPSG:6677 + EPSG:6695", "EPSG:6677+6695"),
        ("etrs89 utm zone 32n", "EPSG:25832"),
        ("OSGB 1936 / British National Grid", "EPSG:27700"),  # its former name
        ("British National Grid + ODN height", "EPSG:27700+5701"),
        ("CH1903+ / LV95", "EPSG:2056"),
    ],
)
def test_codes_and_names(text, code):
    assert code_of(find_system(text, "output.crs")) == code


def test_a_name_that_fits_several_lists_those_of_the_site():
    with pytest.raises(InputError, match="cover the site.*EPSG:6677") as refusal:
        find_system("JGD2011 Japan Plane", "output.crs", FUJISAWA)
    assert "EPSG:6669" not in str(refusal.value) and refusal.value.key == "output.crs"


def test_a_search_puts_the_site_first():
    found = search_systems("jgd2011 plane", FUJISAWA, most=40)
    covering = [each.covers_site for each in found]
    assert covering == sorted(covering, reverse=True) and covering[0] and not covering[-1]
    assert [each.code for each in search_systems("wgs 84 utm zone 3n", most=1)] == ["EPSG:32603"]
    assert search_systems("6539")[0].unit == "US survey foot"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"projection": "EPSG:1"}, "not a known"),
        ({"crs": "Atlantis grid"}, "not a known"),
        ({"projection": "EPSG:4326"}, "not a map projection"),
        ({"projection": "EPSG:7415"}, "Give it as `output.crs`"),
        ({"crs": "EPSG:5703"}, "no place on the Earth"),
        ({"crs": "IAU_2015:49910"}, "no place on the Earth"),
        ({"crs": "EPSG:32654+5715"}, "not a system of heights"),  # depths
        ({"crs": "EPSG:27700"}, "ballpark"),
        ({"crs": "EPSG:6677+5701"}, "no geoid model"),
    ],
)
def test_unusable_systems_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        deliver("JGD2011", at(*FUJISAWA), **keys)


def test_utm_on_its_central_meridian():
    """The meridian arc to 45° is 4,984,944.378 m, and UTM scales it by 0.9996."""
    delivery = deliver("", at(45, 9), projection="EPSG:32632")
    assert coordinates(delivery, at(45, 9)) == pytest.approx([5e5, 4_982_950.400, 0], abs=1e-3)
    assert delivery.grid.factors(at(45, 9))["scale_factor"] == pytest.approx(0.9996, abs=1e-8)


@pytest.mark.parametrize(
    ("frame", "place", "crs", "source", "expected"),
    [
        ("ITRF2020 2025.0", (35, 140), "EPSG:32654", None, []),
        ("ETRF2000", (50, 9), "EPSG:25832", None, []),
        ("JGD2011", (35, 140), "EPSG:32654", None, ["NOTE"]),
        ("", (35, 141), "EPSG:32653", None, ["CARE"]),  # the wrong zone
        ("ITRF2020 2025.0", (30, 114), "EPSG:4547", None, ["CARE"]),  # PROJ has no way there
        ("ITRF2020 2025.0", (50, 9), "EPSG:25832", 9989, ["CARE"]),
        ("GDA2020", (-33.8, 151), "EPSG:28356", 7843, []),
        ("", (38, 23.7), "EPSG:2100", 4979, ["CARE"]),  # on GRS 80, but 300 m away
        ("GGRS87", (38, 23.7), "EPSG:2100", 4979, ["CARE"]),  # no GNSS position is in that
        ("", (38, 23.7), "+proj=tmerc +lon_0=24 +ellps=GRS80 +towgs84=-200,75,247", 4979, ["CARE"]),
        ("", (47, 2), "EPSG:27572", 4979, ["CARE"]),  # grads, from Paris
    ],
)
def test_a_grid_is_reached_by_its_datums_operation(frame, place, crs, source, expected):
    """`source` is the code from which PROJ's own transformer must give the same."""
    delivery, target = deliver(frame, at(*place), projection=crs), pyproj.CRS(crs)
    by_proj = pyproj.Transformer.from_crs(source or target.geodetic_crs, target, always_xy=True)
    expected_m = by_proj.transform(place[1], place[0], 0, 2025.0)[:2]
    assert coordinates(delivery, at(*place))[:2] == pytest.approx(expected_m, abs=1e-3)
    assert gravities(delivery) == expected and not delivery.moves


def test_a_datum_that_is_tied_to_its_continent_only_is_reached_through_that():
    site_m = at(47, 8, 500)
    in_etrs89 = deliver("ITRF2020", site_m, frame="ETRS89").move(site_m)
    expected = coordinates(deliver("ETRS89", site_m, projection="EPSG:2056"), in_etrs89)[:2]
    for key in ("projection", "crs"):
        found = coordinates(deliver("ITRF2020", site_m, **{key: "EPSG:2056"}), site_m)
        assert found[:2] == pytest.approx(expected, abs=1e-3)


def test_a_shift_is_named_whatever_its_authority_calls_it():
    delivery = deliver("WGS 84", at(52.6, 170.8), projection="EPSG:3372")
    assert delivery.grid.operation.name == "WGS_1984_(ITRF00)_To_NAD_1983"


def test_a_shift_with_large_rotations_is_inverted_exactly():
    delivery = deliver("", at(-10.5, -138.65), projection="EPSG:3303")
    easting, northing, _ = coordinates(delivery, at(-10.5, -138.65))
    placed = typed(crs="EPSG:3303", easting=easting, northing=northing, height=0)
    assert placed.ecef_m == pytest.approx(at(-10.5, -138.65), abs=1e-3)


def test_no_route_applies_a_shift_twice():
    """By way of NAD83(2011) and WGS 84, PROJ's operations would put Canada 3 m from the ITRF."""
    site_m = at(45.4, -75.7)
    expected_m = pyproj.Transformer.from_crs(7789, 8253).transform(*site_m, 2025.0)[:3]
    found_m = deliver("ITRF2014", site_m, crs="NAD83(CSRS) / MTM zone 9").move(site_m)
    assert found_m == pytest.approx(expected_m, abs=1e-3)


@pytest.mark.parametrize(
    ("crs", "place"), [("EPSG:5513", (50, 14.4)), ("EPSG:2048", (-33.9, 18.5))]
)
def test_axes_that_count_south_and_west(crs, place):
    delivery = deliver("", at(*place), projection=crs)
    easting, northing, _ = coordinates(delivery, at(*place))
    assert coordinates(delivery, at(place[0], place[1] + 0.01))[0] > easting + 500
    assert coordinates(delivery, at(place[0] + 0.01, place[1]))[1] > northing + 500
    assert any("westing" in each for each in delivery.warnings)
    own = [-northing, -easting] if crs == "EPSG:5513" else [-easting, -northing]
    for keys in (
        {"easting": easting, "northing": northing},
        {"westing": -easting, "Southing": f"{-northing} m"},
        {"easting": own[0], "northing": own[1]},
    ):
        assert typed(crs=crs, height=0, **keys).ecef_m == pytest.approx(at(*place), abs=0.005)


def test_a_grid_in_survey_feet():
    """New York Long Island has its origin at 40°10' N, 74° W, with a false easting of 300 km."""
    usual = {"crs": "EPSG:6539", "easting": 984_250, "northing": 0, "height": "100 ft"}
    for easting in (984_250, "984250 usft", "300000 m", f"{300_000 / 0.3048} ift"):
        placed = typed(**usual | {"easting": easting})
        assert placed.ecef_m == pytest.approx(at(40 + 10 / 60, -74, 30.48), abs=1e-4)
        assert placed.frame_name == "NAD83(2011)"
    for keys, message in [
        ({"height": 100}, "has no unit"),
        ({"easting": "984250 ft"}, "part by 0.60 m"),
        ({"crs": "EPSG:6539+6360"}, "lacks: us_noaa_g2018u0.tif"),
        ({"crs": "EPSG:4326"}, "not a map projection"),
    ]:
        with pytest.raises(InputError, match=message):
            typed(**usual | keys)


def test_a_base_on_an_old_datum_gives_results_in_its_grid_without_the_shifts_error():
    placed = typed(crs="EPSG:27700", easting=400_000, northing=300_000, height=900)
    same = deliver(placed.frame_name, placed.ecef_m, placed=placed)
    assert coordinates(same, placed.ecef_m) == pytest.approx([400_000, 300_000, 900], abs=1e-4)
    assert gravities(same) == ["NOTE"] and "OSTN15" in same.warnings[0]
    other = deliver(placed.frame_name, placed.ecef_m, placed=placed, projection="EPSG:25830")
    assert gravities(other) == ["CARE"] and other.grid.code == "EPSG:25830"


def test_a_typed_position_is_said_back():
    plain = plain_position("EPSG:6677 -33389.584 -74637.1615 152.5615 ft")
    assert (
        plain.forms["Latitude"].startswith("35° 19′ 36.054") and plain.forms["Frame"] == "JGD2011"
    )
    assert np.allclose(plain_position(plain.forms["X, Y, Z"][:-2]).ecef_m, plain.ecef_m, 0, 1e-3)
    assert plain_position("ppp") is None
    for text in ("139.4 35.3 46", "35.3 139.4", "35.3 139.4 46000"):
        with pytest.raises(InputError, match="base.position"):
            plain_position(text)


def test_a_sample_of_all_systems_gives_projs_answer_or_a_refusal():
    sweep = runpy.run_path(str(Path(__file__).parents[2] / "scripts/check_systems.py"))
    found = {each.name: sweep["outcome"](each) for each in sweep["systems"](40)}
    assert {name: it for name, it in found.items() if it not in sweep["GOOD"]} == {}
    assert list(found.values()).count("PROJ's answer") > 15
