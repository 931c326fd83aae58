"""Geoid files, and the grids that are fetched for a height system."""

import gzip

import pyproj
import pytest

from geodesy.sites import at, coordinates, deliver, geotiff, gravities, gtx, typed
from phasefix import InputError
from phasefix.fetching.grids import GridCache

SITE_M = at(35.33, 139.47, 50)


def height_m(geoid, frame="JGD2011", site_m=SITE_M):
    return coordinates(deliver(frame, site_m, geoid=geoid), site_m)[0]


def test_a_file_says_its_unit(tmp_path):
    assert height_m(geotiff(tmp_path / "m.tif", 37, UNITTYPE="metre")) == pytest.approx(13)
    in_feet = geotiff(tmp_path / "ft.tif", 37 * 3937 / 1200, UNITTYPE="US survey foot")
    assert height_m(in_feet) == pytest.approx(13, abs=1e-4)


@pytest.mark.parametrize(
    ("values", "described", "message"),
    [
        (0.3, {"TYPE": "VERTICAL_OFFSET_VERTICAL_TO_VERTICAL"}, "not a geoid"),
        (0.3, {"TYPE": "HORIZONTAL_OFFSET"}, "not a geoid"),
        (37, {"UNITTYPE": "arc-second"}, "`arc-second`"),
        (121.4, {}, "no geoid does"),  # feet that are not declared
        ([37] * 5 + [9999] + [37] * 3, {}, "undeclared gaps"),
        ([37] * 5 + [-88.8888] + [37] * 3, {}, "undeclared gaps"),
        ([37] * 5 + [0] + [37] * 3, {}, "undeclared gaps"),
        (37, {"north": 50}, "no value at latitude 35.33"),
    ],
)
def test_what_is_no_geoid_is_refused(tmp_path, values, described, message):
    with pytest.raises(InputError, match=f"output.geoid.*{message}"):
        height_m(geotiff(tmp_path / "model.tif", values, **described))


def test_a_gap_counts_wherever_it_has_weight_and_nowhere_else(tmp_path):
    near_a_sound_node = at(35.001, 139.001)
    with pytest.raises(InputError, match="undeclared gaps"):
        height_m(gtx(tmp_path / "a.gtx", [37] * 8 + [999]), site_m=near_a_sound_node)
    assert height_m(gtx(tmp_path / "b.gtx", [999] + [37] * 8)) == pytest.approx(13)


@pytest.mark.parametrize(
    "content", [None, b"", b"<html>" * 50, b"II*\0" + bytes(40), b"II*\0\xff" * 9]
)
def test_unreadable_files_are_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "grid.gtx").write_bytes(content)
    with pytest.raises(InputError, match="output.geoid.*grid.gtx"):
        height_m(tmp_path / "grid.gtx")


def test_a_geoid_gets_heights_of_its_own_frame(tmp_path):
    """Ellipsoidal heights in NAD83 and in the ITRF are over a metre apart in New York."""
    site_m, geoid = at(40.7, -74, 10), geotiff(tmp_path / "us.tif", -32, 42, -75, datum=6318)
    in_nad83_m = pyproj.Transformer.from_crs(9989, 6319).transform(40.7, -74, 10, 2025.0)[2]
    assert height_m(geoid, "ITRF2020", site_m) == pytest.approx(in_nad83_m + 32, abs=1e-4)
    assert height_m(geoid, "NAD83(2011)", site_m) == pytest.approx(42) and in_nad83_m > 11
    assert deliver("", site_m, geoid=geoid).assumed.name == "NAD83(2011)"


@pytest.fixture
def archive(tmp_path, monkeypatch):
    (folder := tmp_path / "an archive").mkdir()
    monkeypatch.setenv("PHASEFIX_ARCHIVE", str(folder))
    monkeypatch.setenv("PHASEFIX_CACHE", str(tmp_path / "a cache"))
    return folder


def fetched(crs, frame="JGD2011", site_m=SITE_M):
    return deliver(frame, site_m, GridCache(may_fetch=True).find, crs=crs)


def test_a_systems_geoid_is_fetched_once(archive):
    path = geotiff(archive / "jp_gsi_gsigeo2011.tif", 37)
    whole = path.read_bytes()
    path.write_bytes(whole[:-5])
    with pytest.raises(InputError, match="jp_gsi_gsigeo2011.tif.*cut off"):
        fetched("EPSG:6677+6695")
    path.unlink()
    with pytest.raises(InputError, match="not there.*put it into"):
        fetched("EPSG:6677+6695")
    (packed := path.with_suffix(".tif.gz")).write_bytes(gzip.compress(whole))
    assert coordinates(fetched("EPSG:6677+6695"), SITE_M)[2] == pytest.approx(13)
    packed.unlink()
    assert fetched("EPSG:10170").heights.geoid == "jp_gsi_gsigeo2011.tif"


def test_heights_in_feet_go_in_and_come_out(archive):
    geotiff(archive / "us_noaa_g2018u0.tif", -32, 42, -75, datum=6318)
    grids = GridCache(may_fetch=True).find
    placed = typed(grids=grids, crs="EPSG:6539+6360", easting=984_250, northing=2e5, height=3937)
    assert coordinates(deliver("", placed.ecef_m), placed.ecef_m) == pytest.approx([1200 - 32])
    delivery = deliver(placed.frame_name, placed.ecef_m, grids, placed)
    assert coordinates(delivery, placed.ecef_m) == pytest.approx([984_250, 2e5, 1200])
    assert delivery.heights.suffix == "usft" and not delivery.warnings


def test_a_national_geoid_beside_utm_on_wgs84_still_gets_its_own_frame(archive):
    geotiff(archive / "us_noaa_g2018u0.tif", -32, 42, -75, datum=6318)
    site_m = at(40.7, -74, 10)
    in_utm, in_nad83 = (fetched(it, "ITRF2020", site_m) for it in ("32618+5703", "6347+5703"))
    assert coordinates(in_utm, site_m)[2] == pytest.approx(coordinates(in_nad83, site_m)[2])


def test_only_a_job_that_may_fetch_asks_the_archive(archive):
    geotiff(archive / "uk_os_OSTN15_NTv2_OSGBtoETRS.tif", 0)
    cache = GridCache(may_fetch=False)
    delivery = deliver("ETRS89", at(52, -1), cache.find, projection="EPSG:27700")
    assert gravities(delivery) == ["CARE"] and "better one needs uk_os" in delivery.warnings[0]
    assert not cache.folder.exists()
    with pytest.raises(InputError, match="lacks: nz_linz"):
        deliver("ITRF2020", at(-41, 174), cache.find, frame="NZGD2000")
