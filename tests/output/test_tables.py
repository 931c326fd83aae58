"""solution.csv, solution.pos, summary.json and the data set."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray

from output import made_up
from phasefix import output
from phasefix.core.notices import care
from phasefix.core.solution import Status
from phasefix.core.time import WEEK_NS


def rows_of(record, folder):
    output.write(record, folder)
    return list(csv.DictReader((folder / "solution.csv").read_text().splitlines()))


def numbers(row, *names):
    return [float(row[name]) for name in names]


def test_the_table_holds_the_track(tmp_path):
    record = made_up.record(formats=("csv",))
    rows = rows_of(record, tmp_path)
    first = rows[0]
    assert (first["gps_week"], first["gps_tow_s"]) == ("2149", "475200.000000")
    assert (first["time"], first["time_scale"]) == ("2021-03-19T12:00:00.000000", "GPS")
    written = [numbers(row, "x_m", "y_m", "z_m") for row in rows]
    np.testing.assert_allclose(written, record.solution.track.ecef_m, rtol=0, atol=5e-5)
    assert [row["status"] for row in rows[14:19]] == [
        "float",
        "partial",
        "dgnss",
        "single",
        "fixed",
    ]
    assert (first["reason"], rows[14]["reason"]) == ("", "test_failed")
    assert numbers(first, "velocity_e_m_s", "velocity_n_m_s") == pytest.approx([0, 10], abs=1e-3)
    assert numbers(first, "baseline_e_m", "baseline_n_m", "baseline_u_m") == [150, 0, 2]
    assert first["heading_deg"] == first["zenith_delay_m"] == ""


def test_the_full_covariance_can_be_recovered(tmp_path):
    row = rows_of(made_up.record(formats=("csv",)), tmp_path)[0]
    sd_m = numbers(row, "sd_e_m", "sd_n_m", "sd_u_m")
    en, eu, nu = numbers(row, "correlation_en", "correlation_eu", "correlation_nu")
    covariance_m2 = np.outer(sd_m, sd_m) * [[1, en, eu], [en, 1, nu], [eu, nu, 1]]
    np.testing.assert_allclose(covariance_m2, made_up.COVARIANCE_ENU_M2, rtol=1e-3)


def test_every_job_has_the_columns_of_the_manual(tmp_path):
    jobs = [{}, {"mode": "ppp", "motion": "static"}, {"motion": "moving-base", "time_scale": "utc"}]
    headers = {tuple(rows_of(made_up.record(formats=("csv",), **job), tmp_path)[0]) for job in jobs}
    (header,) = headers
    manual = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text()
    assert [name for name in header if f"`{name}`" not in manual] == []


def test_heading_and_pitch_of_a_moving_base(tmp_path):
    record = made_up.record(1, motion="moving-base", formats=("csv",))
    track = record.solution.track
    track.baseline_m[0] = np.array([-1, 1, 2**0.5]) @ made_up.AXES
    track.ecef_m[0] = made_up.BASE_M + track.baseline_m[0]
    row = rows_of(record, tmp_path)[0]
    assert numbers(row, "baseline_length_m", "heading_deg", "pitch_deg") == [2, 315, 45]


def test_utc_leaves_week_and_seconds_alone(tmp_path):
    row = rows_of(made_up.record(formats=("csv",), time_scale="utc"), tmp_path)[0]
    assert (row["time"], row["time_scale"]) == ("2021-03-19T11:59:42.000000", "UTC")
    assert row["gps_tow_s"] == "475200.000000"


def test_rounding_carries_into_the_next_week(tmp_path):
    record = made_up.record(1, formats=("csv",))
    record.solution.track.time_ns[0] = 2150 * WEEK_NS - 100
    row = rows_of(record, tmp_path)[0]
    assert (row["gps_week"], row["gps_tow_s"]) == ("2150", "0.000000")


@pytest.mark.parametrize(("mode", "floating"), [("rtk", "2"), ("ppp", "6")])
def test_quality_flags(tmp_path, mode, floating):
    output.write(made_up.record(mode=mode, formats=("pos",)), tmp_path)
    lines = (tmp_path / "solution.pos").read_text().splitlines()
    flags = [line.split()[5] for line in lines if line[0] != "%"]
    assert flags[14:19] == [floating, floating, "4", "5", "1"]


@pytest.mark.skipif(not shutil.which("pos2kml"), reason="needs RTKLIB's pos2kml on the PATH")
@pytest.mark.parametrize(
    ("name", "scale"), [("solution.pos", "gps"), ("solution.pos", "utc"), ("solution.nmea", "gps")]
)
def test_rtklib_reads_the_same_places_and_times(tmp_path, name, scale):
    record = made_up.record(formats=("pos", "csv", "nmea"), time_scale=scale, marker="a\nb UTC JST")
    rows = rows_of(record, tmp_path)
    subprocess.run(
        ["pos2kml", "-gpx", "-a", "-tg", "-o", "read.gpx", name], cwd=tmp_path, check=True
    )
    points = ElementTree.parse(tmp_path / "read.gpx").findall(".//{*}trkpt")
    assert len(points) == len(rows)
    for point, row in zip(points, rows, strict=True):
        place = numbers(point.attrib, "lat", "lon")
        assert place == pytest.approx(numbers(row, "lat_deg", "lon_deg"), abs=3e-9, rel=0)
        assert float(point.findtext("{*}ele")) == pytest.approx(float(row["height_m"]), abs=1e-3)
    assert points[0].findtext("{*}time").startswith("2021-03-19T12:00:00")


def test_the_summary_counts_and_is_strict_json(tmp_path):
    record = made_up.record(formats=())
    record.solution.track.covariance_m2[17] = np.nan
    record.warnings, record.solution.warnings = [care("first"), care("twice")], [care("twice")]
    (path,) = output.write(record, tmp_path)
    summary = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert summary["epochs"] == {
        "total": 62,
        "solved": 60,
        "by_status": {"single": 1, "dgnss": 1, "float": 5, "partial": 1, "fixed": 52},
        "unfixed_by_reason": {"test_failed": 8},
        "unsolved_by_reason": {"too few satellites": 2},
        "search_limit_hits": 0,
    }
    assert summary["warnings"] == ["first", "twice"]
    assert summary["base"]["position_source"] == "the job"
    assert summary["base"]["marker_to_antenna_enu_m"] == [0, 0, 1.5]
    assert summary["frame"]["epoch"] is None
    assert summary["final"] is None


def test_ppp_is_labelled_with_frame_and_epoch():
    frame = output.summary(made_up.record(mode="ppp"))["frame"]
    assert (frame["name"], frame["point"]) == ("IGS20", "marker")
    assert frame["epoch"] == pytest.approx(2021 + 77.5 / 365, abs=1e-4)


def test_a_static_job_has_one_final_coordinate_and_baseline():
    record = made_up.record(1, motion="static")
    final = output.summary(record)["final"]
    assert final["ecef_m"] == pytest.approx(record.solution.track.ecef_m[-1], abs=1e-4, rel=0)
    assert final["sd_enu_m"] == [0.004, 0.005, 0.01]
    assert final["baseline"]["enu_m"] == [150, 0, 2]
    assert final["baseline"]["sd_length_m"] == pytest.approx(0.004, abs=1e-4)
    np.testing.assert_allclose(final["baseline"]["covariance_enu_m2"], made_up.COVARIANCE_ENU_M2)


def test_passes_are_compared_where_both_are_fixed():
    record = made_up.record()
    forward, backward = made_up.track(), made_up.track(40)
    backward.ecef_m[[0, 1, 12]] += 1
    backward.status[1] = Status.FLOAT
    backward.time_ns += 20
    record.solution.forward, record.solution.backward = forward, backward
    passes = output.summary(record)["passes"]
    assert passes == {"both_fixed": 31, "median_separation_m": 0, "over_20_cm": 1}


def test_the_data_set_survives_netcdf(tmp_path):
    record = made_up.record(formats=("netcdf",), marker="Zürich")
    output.write(record, tmp_path)
    dataset = output.to_dataset(record)
    assert dataset.x_m.units == "m"
    assert dataset.status[15] == "partial"
    assert dataset.time[0] == np.datetime64("2021-03-19T12:00")
    with xarray.open_dataset(tmp_path / "solution.nc") as stored:
        xarray.testing.assert_equal(stored, dataset)
        assert stored.marker == "Zürich"
        assert json.loads(stored.summary)["epochs"]["solved"] == 60


def test_the_default_outputs_load_nothing_heavy(tmp_path):
    program = (
        "import sys; from output import made_up; from phasefix.output import write;"
        "write(made_up.record(), sys.argv[1]); print(*sys.modules)"
    )
    command = [sys.executable, "-c", program, tmp_path]
    loaded = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True).split()
    heavy = {"scipy", "xarray", "pandas", "plotly", "pyproj", "importlib.metadata"}
    assert not heavy & set(loaded)
