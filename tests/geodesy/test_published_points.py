"""The test points of national agencies, each with the document that it comes from."""

import os

import numpy as np
import pytest

from geodesy.sites import at, coordinates, deliver, typed
from phasefix.fetching.grids import GridCache
from phasefix.geodesy.notation import parse_llh


@pytest.mark.parametrize(
    ("frame", "target", "from_m", "to_m"),
    [  # Alice Springs in the GDA2020 Technical Manual (ICSM), sections 3.1.1 and 3.3.1
        (
            "GDA94",
            "GDA2020",
            [-4052051.7643, 4212836.2017, -2545106.0245],
            [-4052052.7379, 4212835.9897, -2545104.5898],
        ),
        (
            "ITRF2014 2018.0",
            "GDA2020 / MGA zone 53",
            [-4052052.6588, 4212835.9938, -2545104.6946],
            [-4052052.7373, 4212835.9835, -2545104.5867],
        ),
    ],
)
def test_australia(frame, target, from_m, to_m):
    delivery = deliver(frame, from_m, crs=target)
    assert delivery.move(np.array(from_m)) == pytest.approx(to_m, abs=2e-4)
    assert delivery.frame == "GDA2020" and not delivery.warnings


def test_switzerland():
    """Zimmerwald in swisstopo's "Formulas and constants" (2016). Without its height, 2 cm off."""
    ecef_m, lv95_m = [4331291.111, 567554.822, 4633127.010], [2602030.740, 1191775.030]
    delivery = deliver("ETRS89", ecef_m, crs="CH1903+ / LV95")
    assert coordinates(delivery, ecef_m) == pytest.approx([*lv95_m, 947.149], abs=1e-3)
    back = typed(crs="EPSG:2056", easting=lv95_m[0], northing=lv95_m[1], height=947.149)
    degrees = parse_llh("46 52 37.540562 N 7 27 54.983506 E 947.149")
    assert back.ecef_m == pytest.approx(at(*degrees), abs=1e-3) and back.frame_name == "ETRS89"


@pytest.mark.parametrize(
    ("label", "target", "from_m", "to_m"),
    [  # The example station of EUREF's Technical Note 1, appendix B
        ("IGS20 at 2010.0", "EPSG:7930", [3.6750, 0.9069, 5.1721], [4.0053, 0.5939, 4.9083]),
        ("itrf 2020, epoch 2020", "ETRF2020", [3.5389, 1.0755, 5.2745], [3.9574, 0.5561, 4.9643]),
        ("ETRF2000@2010.0", "ITRF2014", [4.0053, 0.5939, 4.9083], [3.6719, 0.9064, 5.1704]),
    ],
)
def test_europe(label, target, from_m, to_m):
    near_m = np.array([4_027_890, 307_045, 4_919_470])
    moved_m = deliver(label, near_m + 0.0, frame=target).move(near_m + from_m)
    assert moved_m == pytest.approx(near_m + to_m, abs=2e-4)


def test_that_station_follows_its_plate_for_ten_years():
    """The same note gives it in ITRF2020 at 2010.0 and 2020.0."""
    near_m = np.array([4_027_890, 307_045, 4_919_470])
    then_m, now_m = near_m + [3.6750, 0.9069, 5.1721], near_m + [3.5389, 1.0755, 5.2745]
    delivery = deliver("ITRF2020 2010.0", then_m, epoch=2020.0, velocity="Eurasian")
    assert np.linalg.norm(now_m - then_m) > 0.2 and not delivery.warnings
    assert delivery.move(then_m) == pytest.approx(now_m, abs=0.005)


@pytest.mark.parametrize(
    ("etrs89", "osgb36"),
    [  # TP02, TP09 and TP29 of Ordnance Survey's OSTN15/OSGM15 test files
        ((49.96006137820, -5.20304609998, 124.269), (170370.718, 11572.405, 71.264)),
        ((51.48936564950, -0.11992557180, 66.057), (530624.974, 178388.464, 20.544)),
        ((57.13902518960, -2.04856030746, 108.611), (397160.491, 805349.736, 58.933)),
    ],
)
def test_great_britain(etrs89, osgb36, monkeypatch):
    if not (folder := os.environ.get("PHASEFIX_GRIDS")):
        pytest.skip("needs PROJ's grid files: set PHASEFIX_GRIDS to their folder")
    monkeypatch.setenv("PHASEFIX_ARCHIVE", folder)
    monkeypatch.setenv("PHASEFIX_CACHE", os.environ["PHASEFIX_CACHE"] + "/real")
    grids = GridCache(may_fetch=True).find
    delivery = deliver("ETRS89", at(*etrs89), grids, crs="EPSG:27700+5701")
    assert coordinates(delivery, at(*etrs89)) == pytest.approx(osgb36, abs=0.002)
    keys = dict(zip(("easting", "northing", "height"), osgb36, strict=True))
    assert typed(grids=grids, crs="EPSG:7405", **keys).ecef_m == pytest.approx(
        at(*etrs89), abs=0.002
    )
