"""Base positions in grids and by PPP, and results in another frame."""

import re
import struct

import numpy as np
import pyproj
import pytest

from phasefix import InputError, output
from phasefix.core.frames import latitude_longitude_height
from phasefix.job import load_job, solve_job
from phasefix.simulation import Scenario, simulate


def solve(job, **overrides):
    return solve_job(load_job(job, {key.replace("__", "."): it for key, it in overrides.items()}))


def test_a_swapped_grid_position_is_recognised(job):
    latitude, longitude, height_m = latitude_longitude_height(job["base"]["position"]["ecef"])
    easting, northing = pyproj.Proj("EPSG:32619")(longitude, latitude)
    assert (
        solve(job, base__position=f"EPSG:32619 {easting} {northing} {height_m}").frame == "WGS 84"
    )
    with pytest.raises(InputError, match="swapped"):
        solve(job, base__position=f"EPSG:32619 {northing} {easting} {height_m}")


def test_a_height_above_the_geoid_through_a_whole_job(job, tmp_path):
    base_m = np.array(job["base"]["position"]["ecef"])
    latitude, longitude, height_m = latitude_longitude_height(base_m)
    grid = tmp_path / "geoid.gtx"
    grid.write_bytes(struct.pack(">4d2i9f", 34, -71, 1, 1, 3, 3, *[-30.0] * 9))
    record = solve(job, base__position={"llh": [latitude, longitude, height_m + 30], "geoid": grid})
    assert record.base_ecef_m == pytest.approx(base_m, abs=1e-4)
    assert record.inputs[-1]["role"] == "base.position"
    with pytest.raises(InputError, match="base.position.geoid.*has no value"):
        solve(job, base__position={"llh": [10, longitude, 0], "geoid": grid})


def test_a_job_is_delivered_in_another_frame(job):
    plain = solve(job)
    record = solve(job, base__frame="IGS14 2010.0", output__frame="NAD83(2011)")
    expected = pyproj.Transformer.from_crs(7789, 6317).transform(
        *plain.solution.track.ecef_m[-1], 2010
    )
    summary = output.summary(record)
    assert summary["final"]["ecef_m"] == pytest.approx(expected[:3], abs=1e-4)
    ends_m = np.subtract(summary["final"]["ecef_m"], summary["base"]["position"]["ecef_m"])
    assert ends_m == pytest.approx(summary["final"]["baseline"]["ecef_m"], abs=2e-4)
    assert (summary["frame"]["name"], summary["frame"]["epoch"]) == ("NAD83(2011)", 2010)
    assert "ITRF2014 to NAD83(2011)" in summary["frame"]["transformation"]["operation"]
    assert any(
        "no epoch" in it
        for it in solve(job, base__frame="ITRF2014", output__frame="ITRF2020").warnings
    )
    same = solve(job, base__frame="NAD83(2011)", output__frame="EPSG:6318")
    assert np.array_equal(same.solution.track.ecef_m, plain.solution.track.ecef_m)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        (None, "ITRF2020", "base position is unknown"),
        ("local", "ITRF2020", "unknown to PROJ"),
        ("WGS84", "ITRF2020", "no realisation"),
        ("ITRF2020", "ETRF", "not a frame that PROJ knows"),
        ("ITRF2020", "EPSG:25832", "more than a frame"),
        ("ITRF2020", "NAD27", "another ellipsoid"),
        ("ITRF2020", "ETRF2000", "ballpark"),  # which is for Europe
        ("ITRF2020 2025.2", "ITRF2014 2010.0", "velocity"),
    ],
)
def test_no_frame_is_guessed(job, source, target, message):
    with pytest.raises(InputError, match=message):
        solve(job, base__frame=source, output__frame=target)


def test_ppp_needs_precise_orbits(job):
    with pytest.raises(InputError, match="needs precise orbits.*`auto`"):
        solve(job, base__position="ppp")


def test_ppp_leaves_out_where_the_base_stood_before(tmp_path):
    keys = {
        "mode": "ppp",
        "motion": "static",
        "duration_s": 5400,
        "interval_s": 30,
        "systems": "GE",
    }
    here = simulate(Scenario(**keys), tmp_path / "here")
    before = simulate(Scenario(latitude_deg=35.0001, **keys), tmp_path / "before")
    (head, *late), (_, *early) = (
        re.split(r"(?m)^(?=> )", each.observations["rover"].read_text()) for each in (here, before)
    )
    (tmp_path / "base.obs").write_text("".join([head, *early[:60], *late[60:]]))
    job = {
        "rover": before.observations["rover"],
        "base": {"observations": tmp_path / "base.obs", "position": "ppp"},
        "products": here.products,
    }
    record = solve(job, mode="dgnss", time__start="2025-03-12T04:20:00")
    assert np.linalg.norm(record.base_ecef_m - here.truth.rover.ecef_m[0]) < 0.03


def test_the_uncertainty_of_a_base_by_ppp_is_in_the_position_and_not_in_the_baseline(data):
    path, keys = data / "pasaia-22km-sp3/job.yaml", {"motion": "static", "time__interval": 120}
    known = output.summary(solve(path, **keys))["final"]
    summary = output.summary(solve(path, base__position="ppp", **keys))
    final = summary["final"]
    sd_m = np.linalg.norm(final["sd_enu_m"])
    assert np.linalg.norm(np.subtract(final["ecef_m"], known["ecef_m"])) < 3 * sd_m < 0.5
    assert sd_m > 2 * np.linalg.norm(known["sd_enu_m"])
    assert final["baseline"]["sd_length_m"] == pytest.approx(
        known["baseline"]["sd_length_m"], rel=0.1
    )
    assert summary["frame"]["name"] == "IGc20" and summary["frame"]["epoch"] > 2026
