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
        (None, "ITRF2020", "base is unknown"),
        ("local", "ITRF2020", "unknown to PROJ"),
        ("WGS84", "ITRF2020", "no realisation"),
        ("ITRF2020", "ETRF", "not a frame that PROJ knows"),
        ("ITRF2020", "EPSG:25832", "more than a frame"),
        ("ITRF2020", "SIRGAS 2000", "ballpark"),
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


def said(summary, gravity):
    pairs = zip(summary["warnings"], summary["warning_gravities"], strict=True)
    return " ".join(text for text, own in pairs if own == gravity)


def test_an_unstated_frame_is_an_assumption_only_on_a_national_grid(job):
    assert "base.frame" not in said(output.summary(solve(job, output__crs="EPSG:32619")), "care")
    assumed = output.summary(solve(job, output__crs="EPSG:6348"))
    assert "add `base.frame: NAD83(2011)`" in said(assumed, "care")
    stated = output.summary(solve(job, output__crs="EPSG:6348", base__frame="NAD83(2011)"))
    assert "frame" not in said(stated, "care") and stated["final"] == assumed["final"]
    axes = [each["column"] for each in stated["coordinates"]["axes"]]
    assert axes == ["easting_m", "northing_m", "height_m"]


def test_a_base_in_a_grid_gives_results_in_it(job):
    latitude, longitude, height_m = latitude_longitude_height(job["base"]["position"]["ecef"])
    easting, northing = pyproj.Proj("EPSG:6348")(longitude, latitude)
    position = f"EPSG:6348 {easting} {northing} {height_m}"
    final = output.summary(solve(job, base__position=position))["final"]
    expected_m = pyproj.Proj("EPSG:6348")(final["lon_deg"], final["lat_deg"])
    assert [final["easting_m"], final["northing_m"]] == pytest.approx(expected_m, abs=1e-3)
    twice = output.summary(solve(job, base__position=position, base__frame="ITRF2014 2020.0"))
    assert "but `base.position` is in NAD83(2011)" in said(twice, "care")
    with pytest.raises(InputError, match="Add `height`"):
        solve(job, base__position={"crs": "EPSG:6348", "easting": easting, "northing": northing})


def test_another_epoch_widens_the_position_and_not_the_baseline(job):
    keys = {"output__epoch": 2005.2, "output__velocity": "-15mm, 5mm, 0"}
    now = output.summary(solve(job))["final"]
    summary = output.summary(solve(job, base__frame="ITRF2020 2025.2", **keys))
    then = summary["final"]
    added_m2 = np.square(then["sd_enu_m"]) - np.square(now["sd_enu_m"])
    assert np.sqrt(added_m2) == pytest.approx([0.02, 0.02, 0.04], abs=1e-4)
    assert then["baseline"]["sd_length_m"] == now["baseline"]["sd_length_m"]
    assert (summary["frame"]["name"], summary["frame"]["epoch"]) == ("ITRF2020", 2005.2)
    with pytest.raises(InputError, match="metres a year"):
        solve(job, output__epoch=2005.2, output__velocity=[-15, 5, 0])


def test_the_base_alone_ties_a_job_to_a_site(job, tmp_path):
    (table := tmp_path / "control.csv").write_text(
        "Name;Easting;Northing;Height\nbase;100,5;200;30"
    )
    final = output.summary(solve(job, output__calibration=table))["final"]
    local_m = [final["local_easting_m"], final["local_northing_m"]]
    assert local_m == pytest.approx(np.add(final["baseline"]["enu_m"][:2], [100.5, 200]), abs=0.01)


def test_a_site_in_feet_gets_feet(job, tmp_path):
    (table := tmp_path / "control.csv").write_text("name,easting,northing,height\nbase,1000,0,0")
    keys = {"output__calibration": table, "output__projection": "+proj=utm +zone=19 +units=us-ft"}
    bare = output.summary(solve(job, **keys))
    assert "unit of" in said(bare, "care") and bare["coordinates"]["axes"][0]["unit"] == "usft"
    table.write_text("name,easting (usft),northing (usft),height (usft)\nbase,1000,0,0")
    stated = output.summary(solve(job, **keys))
    assert "unit of" not in said(stated, "care")
    for final in (bare["final"], stated["final"]):
        assert final["local_easting_usft"] == pytest.approx(final["local_easting_m"] * 3937 / 1200)
    assert bare["final"] == stated["final"]
