"""The files for the drawing office, read back by GDAL and by an XML parser."""

import csv
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest

from output import made_up
from phasefix import InputError, output
from phasefix.core.frames import latitude_longitude_height
from phasefix.deliverables.points.files import Points
from phasefix.deliverables.points.repeats import compare_repeats
from phasefix.deliverables.points.visits import Point, Visit
from phasefix.job import load_job

needs_gdal = pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="needs GDAL")
COVARIANCE_M2 = 1e-4 * np.eye(3)
FIRST_M, OTHER_M = made_up.circle([0, 5])[0]
NAMES = ["基準点<1>", "B", "C~1", "C~2"]


def write(folder, **options):
    def point(name, ecef_m, status="fixed", code="", description=""):
        visit = Visit(name, made_up.START_NS, made_up.START_NS, code=code, description=description)
        return Point(visit, status, "", ecef_m, COVARIANCE_M2)

    points = [
        point(NAMES[0], FIRST_M + 0.004, code="EP/1", description='6" nail, "old" & {x^2} \\P'),
        point("B", OTHER_M, "float"),
        point(NAMES[0], FIRST_M - 0.004),
        point("C", OTHER_M + 3),
        point("C", OTHER_M + 4),
        Point(Visit("lost", None, None)),
    ]
    record = made_up.record(formats=output.DRAWING_FORMATS, projection="EPSG:32654", **options)
    record.points = Points("table", points, compare_repeats(points))
    output.write(record, folder)
    return record


def expected():
    """The mean of the two visits to the first point."""
    latitude, longitude, height_m = latitude_longitude_height(FIRST_M)
    return pytest.approx([*pyproj.Proj("EPSG:32654")(longitude, latitude), height_m], abs=2e-4)


def by_gdal(*source):
    command = ["ogr2ogr", "-f", "GeoJSON", "/vsistdout/", *map(str, source)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["features"]


@needs_gdal
def test_gdal_reads_the_point_list(tmp_path):
    write(tmp_path)
    options = ["HEADERS=NO", *(f"{it}_POSSIBLE_NAMES=field_{n}" for n, it in enumerate("XYZ", 2))]
    found = by_gdal(
        f"CSV:{tmp_path / 'points.txt'}", *(it for each in options for it in ("-oo", each))
    )
    assert [each["properties"]["field_1"] for each in found] == NAMES
    assert found[0]["geometry"]["coordinates"] == expected()
    descriptions = [each["properties"]["field_5"] for each in found]
    assert descriptions[:3] == ['EP/1 6" nail, "old" & {x^2} \\P', "(float)", "(visits disagree)"]


@needs_gdal
def test_gdal_reads_the_drawing(tmp_path):
    write(tmp_path)
    layers = {}
    for each in by_gdal(tmp_path / "points.dxf"):
        layers.setdefault(each["properties"]["Layer"], []).append(each)
    assert [each["properties"]["Text"] for each in layers["NAMES"]] == NAMES
    assert layers["DESCRIPTIONS"][0]["properties"]["Text"] == 'EP/1 6" nail, "old" & {x^2} \\P'
    assert layers["EP_1"][0]["geometry"]["coordinates"] == expected() and len(layers["POINTS"]) == 3


def test_landxml_puts_north_first(tmp_path):
    write(tmp_path)
    root = ElementTree.parse(tmp_path / "points.xml").getroot()
    points = root.findall("{http://www.landxml.org/schema/LandXML-1.2}CgPoints/{*}CgPoint")
    northing, easting, height = map(float, points[0].text.split())
    assert [easting, northing, height] == expected()
    assert [each.get("name") for each in points] == NAMES and points[0].get("code") == "EP/1"
    assert root.find("{*}CoordinateSystem").get("epsgCode") == "32654"
    assert root.find("{*}Units/{*}Metric").get("linearUnit") == "meter"


def test_a_static_point_in_feet_has_its_height_in_feet(tmp_path):
    grid = "+proj=utm +zone=54 +datum=WGS84 +units=us-ft +type=crs"
    output.write(
        made_up.record(1, motion="static", formats=output.DRAWING_FORMATS, projection=grid),
        tmp_path,
    )
    (row,) = csv.reader((tmp_path / "points.txt").read_text().splitlines())
    assert row[0] == "ROVR" and (np.array(row[1:4], float) * 1200 / 3937).tolist() == expected()
    assert 'linearUnit="USSurveyFoot"' in (tmp_path / "points.xml").read_text()
    assert "$INSUNITS\n 70\n21\n" in (tmp_path / "points.dxf").read_text()


def test_a_job_without_a_solved_point_gives_empty_files(tmp_path):
    output.write(replace(write(tmp_path), points=Points("detect", [], [])), tmp_path)
    assert (tmp_path / "points.txt").read_text() == ""


def test_the_drawing_has_the_same_bytes_in_every_run(tmp_path):
    program = "import sys; from output.test_drawing import write; write(sys.argv[1])"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONHASHSEED": "7"}
    subprocess.run([sys.executable, "-c", program, tmp_path / "a"], env=environment, check=True)
    write(tmp_path / "b")
    assert (tmp_path / "a/points.dxf").read_bytes() == (tmp_path / "b/points.dxf").read_bytes()


def test_a_drawing_needs_a_grid():
    with pytest.raises(InputError, match=r"output\.crs"):
        load_job({"rover": "a.obs", "output": {"formats": ["dxf"]}})
