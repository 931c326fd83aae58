#!/usr/bin/env python3
"""Try each projected and geocentric system of PROJ's database at the centre of its area.

Each must give the answer of PROJ's own transformer, or a refusal. A position typed in a grid must
also come out again with the same numbers. No grid file is fetched.

usage: check_systems.py [COUNT]     a seeded sample of that many; all take a quarter of an hour
"""

import random
import sys
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pyproj
from pyproj.enums import PJType

from phasefix import InputError
from phasefix.geodesy import datums, no_grids
from phasefix.geodesy.delivery import plan
from phasefix.geodesy.operations import Operation
from phasefix.geodesy.origin import Origin, Request
from phasefix.geodesy.positions import Typed, place
from phasefix.geodesy.systems import bounds_of

EPOCH, HEIGHT_M = 2024.5, 100.0
SAME_M = 0.002
GOOD = ("PROJ's answer", "another of PROJ's operations, within their accuracies", "refused")
# Where areas of use overlap, or a grid file is lacking, the two may choose differently.
WARNED = "another answer, with a warning that lowers the verdict"


def systems(count: int | None = None) -> list[Any]:
    kinds = [PJType.PROJECTED_CRS, PJType.GEOCENTRIC_CRS]
    found = pyproj.database.query_crs_info(pj_types=kinds)
    return random.Random(0).sample(found, count) if count else found


def outcome(system: Any) -> str:
    west, south, east, north = bounds_of(system)
    longitude = (west + (east - west if east > west else east - west + 360) / 2 + 180) % 360 - 180
    centre = np.array([(south + north) / 2, longitude, HEIGHT_M])
    check = _projected if system.type == PJType.PROJECTED_CRS else _geocentric
    try:
        return check(f"{system.auth_name}:{system.code}", centre)
    except InputError as error:
        return "refused" if error.key else f"refused without a key: {error}"


def _projected(code: str, centre: np.ndarray) -> str:
    site_m = datums.from_degrees(centre)
    origin = Origin("WGS 84", EPOCH, EPOCH, receiver="base", site_m=site_m)
    delivery = plan(Request(projection=code), origin, no_grids)
    grid = delivery.grid
    assert grid is not None
    ours = np.ravel(grid.project(site_m[None]))
    north = np.ravel(grid.project(datums.from_degrees(centre[None] + [1e-4, 0, 0]))) - ours
    east = np.ravel(grid.project(datums.from_degrees(centre[None] + [0, 1e-4, 0]))) - ours
    if east[0] * north[1] < east[1] * north[0]:
        return "mirrored"
    typed = Typed("base.position", code, grid=ours.tolist(), height=f"{HEIGHT_M} m")
    placed = place(typed, EPOCH)
    origin = Origin(placed.frame_name, EPOCH, receiver="base", placed=placed, site_m=placed.ecef_m)
    again = plan(Request(), origin, no_grids).grid
    assert again is not None
    lost_m = grid.metres_per_unit * np.linalg.norm(np.ravel(again.project(placed.ecef_m)) - ours)
    if lost_m > SAME_M:
        return f"{lost_m:.3f} m off on the way in and out"
    own = [axis.sign * ours[axis.along] for axis in grid.axes]
    theirs, accuracy_m = _by_proj("EPSG:4979", grid.crs.to_3d(), centre)
    apart_m = grid.metres_per_unit * np.linalg.norm(np.subtract(own, theirs[:2]))
    found = _judged(apart_m, grid.operation, accuracy_m)
    is_warned = any(each.gravity and "transformation" in each for each in delivery.warnings)
    return WARNED if is_warned and found not in GOOD else found


def _geocentric(code: str, centre: np.ndarray) -> str:
    site_m = datums.from_degrees(centre)
    origin = Origin("ITRF2020", EPOCH, EPOCH, site_m=site_m)
    delivery = plan(Request(frame=code), origin, no_grids)
    try:
        theirs, accuracy_m = _by_proj("EPSG:9988", code, site_m)
    except pyproj.exceptions.ProjError:  # between two names of one frame, such as IGS20
        theirs, accuracy_m = site_m, 0.0
    apart_m = np.linalg.norm(delivery.move(site_m) - theirs)
    return _judged(apart_m, delivery.steps[0].operation, accuracy_m)


def _by_proj(source: str, target: Any, point: np.ndarray) -> tuple[np.ndarray, float]:
    """The accuracy is infinite where PROJ states none, as for a ballpark operation."""
    with warnings.catch_warnings(action="ignore"):
        transformer = pyproj.Transformer.from_crs(source, target)
    found = np.array(transformer.transform(*point.tolist(), EPOCH)[:3])
    if transformer.definition == "unavailable until proj_trans is called":
        transformer = transformer.get_last_used_operation()
    return found, transformer.accuracy if transformer.accuracy >= 0 else np.inf


def _judged(apart_m: Any, operation: Operation, their_accuracy_m: float) -> str:
    if apart_m <= SAME_M:
        return GOOD[0]
    ours_m = np.inf if operation.accuracy_m is None else operation.accuracy_m
    if operation.name and apart_m <= 3 * (ours_m + their_accuracy_m) + SAME_M:
        return GOOD[1]
    return f"{apart_m:.3f} m from PROJ's answer, by {operation.name or 'no datum shift'}"


def main() -> int:
    counts: Counter[str] = Counter()
    for system in systems(int(sys.argv[1]) if sys.argv[1:] else None):
        try:
            found = outcome(system)
        except Exception as error:  # the sweep is there to find these
            found = f"crash: {error!r}"
        counts[found if found in (*GOOD, WARNED) else "faults"] += 1
        if found not in GOOD:
            print(f"{system.auth_name}:{system.code} {system.name}: {found}", flush=True)
    print("; ".join(f"{name}: {count}" for name, count in counts.most_common()))
    return int(counts["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main())
