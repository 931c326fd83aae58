import csv
import re
import struct

import numpy as np
import pytest

from output import made_up
from phasefix import output
from phasefix.core.errors import InputError
from phasefix.core.frames import to_ecef
from phasefix.geodesy import projection
from phasefix.output.record import Events, OutputOptions


def at(latitude, longitude):
    return to_ecef(*np.radians([[latitude], [longitude]]), np.zeros(1))


def grid(path, south=35.0):
    """A GTX file whose geoid rises from 40 m by 10 m a degree northward."""
    header = struct.pack(">4d2i", south, 139.0, 1.0, 1.0, 2, 2)
    path.write_bytes(header + struct.pack(">4f", 40, 40, 50, 50))
    return str(path)


def test_utm_on_its_central_meridian():
    """The meridian arc to 45° is 4,984,944.378 m, and UTM scales it by 0.9996."""
    result = projection.project("EPSG:32632", at(45, 9))
    assert [*result.easting, *result.northing] == pytest.approx([5e5, 4_982_950.400], abs=1e-3)


def test_easting_comes_first_whatever_the_systems_order():
    result = projection.project("EPSG:6677", at(36.1, 139 + 50 / 60))
    assert [*result.easting, *result.northing] == pytest.approx([0, 11_095], abs=1)


def test_feet_are_named():
    assert projection.project("EPSG:2263", at(40.7, -74)).suffix == "usft"


def test_both_heights_and_the_models_are_given(tmp_path):
    events = Events(["in", "out"], made_up.START_NS + np.array([0, 10**12]), np.zeros((2, 3)))
    options = {"projection": "EPSG:32654", "geoid": grid(tmp_path / "my géoid.gtx")}
    record = made_up.record(
        1,
        motion="static",
        events=events,
        formats=tuple(set(made_up.TRACK_FORMATS) - {"tro"}),
        **options,
    )
    output.write(record, tmp_path)
    for name in ("solution.csv", "events.csv"):
        row = next(csv.DictReader((tmp_path / name).read_text().splitlines()))
        heights = [row[key] for key in ("height_m", "geoid_height_m", "orthometric_height_m")]
        assert heights == ["52.0018", "43.0000", "9.0018"]
        assert 350_000 < float(row["easting_m"]) < 360_000
    assert ",9.0018,M,43.0000,M," in (tmp_path / "solution.nmea").read_text()
    summary = output.summary(record)
    assert (summary["geoid"], summary["final"]["orthometric_height_m"]) == ("my géoid.gtx", 9.0018)
    assert summary["projection"]["name"] == "WGS 84 / UTM zone 54N"


def test_a_point_outside_the_grid_writes_nothing(tmp_path):
    record = made_up.record(geoid=grid(tmp_path / "north.gtx", south=50))
    with pytest.raises(InputError, match="north.gtx has no value at latitude 35.3"):
        output.write(record, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("crs", "place", "is_global", "warning"),
    [
        ("EPSG:32654", (35, 140), True, None),
        ("EPSG:25832", (50, 9), False, None),
        ("EPSG:25832", (50, 9), True, "no datum shift is applied"),
        ("EPSG:32653", (35, 141), False, "outside the area"),
        ("EPSG:28992", (52, 5), False, "needs a datum shift.*Amersfoort.*good to"),
        ("EPSG:27700", (52, -1), False, "needs a datum shift.*OSGB.*good to"),
    ],
)
def test_datums_and_zones_are_never_mixed_in_silence(crs, place, is_global, warning):
    _, warnings = projection.describe(crs, at(*place), is_global)
    assert [bool(re.search(warning, each.text)) for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("crs", "message"),
    [("EPSG:1", "not a known"), ("EPSG:4326", "not a map projection"), ("EPSG:7415", "geoid")],
)
def test_unusable_systems_are_refused_early(crs, message):
    with pytest.raises(InputError, match=f"output.projection.*{message}"):
        output.check_options(OutputOptions(projection=crs), "static")


@pytest.mark.parametrize("content", [None, b"", b"<html>" * 50])
def test_unreadable_grids_are_refused_early(tmp_path, content):
    if content is not None:
        (tmp_path / "grid.gtx").write_bytes(content)
    with pytest.raises(InputError, match="output.geoid.*grid.gtx"):
        output.check_options(OutputOptions(geoid=str(tmp_path / "grid.gtx")), "static")
