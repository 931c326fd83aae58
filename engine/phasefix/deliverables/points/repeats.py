"""Visits to one name, held against each other: the surveyor's check on fixes and pole heights."""

from itertools import combinations

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import enu_axes
from phasefix.deliverables.points.visits import Point, Repeat

_CHI_SQUARED_LIMIT = 16.27  # three degrees of freedom, exceeded once in 1,000
_SET_UP_M = 0.007  # on each axis: the pole's bubble, and its tip on the mark
_SHARED_BY_VISITS = 0.5  # this share of a visit's variance is the same on a return


def compare_repeats(points: list[Point]) -> list[Repeat]:
    by_name: dict[str, list[int]] = {}
    for row, point in enumerate(points):
        if point.is_solved:
            by_name.setdefault(point.visit.name, []).append(row)
    return [
        _compare(name, rows, [points[row] for row in rows])
        for name, rows in by_name.items()
        if len(rows) > 1
    ]


def _compare(name: str, rows: list[int], visits: list[Point]) -> Repeat:
    first, second = max(combinations(visits, 2), key=lambda pair: _misfit(*pair))
    agree = _misfit(first, second) <= _CHI_SQUARED_LIMIT
    apart_enu_m = enu_axes(first.ecef_m) @ (second.ecef_m - first.ecef_m)
    if not agree:
        return Repeat(name, rows, np.full(3, np.nan), np.full((3, 3), np.nan), apart_enu_m, False)
    own_m2 = np.array([_own_m2(each) for each in visits])
    weights = 1 / np.trace(own_m2, axis1=1, axis2=2)
    weights /= weights.sum()
    # The shared part is that of the best visit, so that a float does not worsen a fixed point.
    best_m2 = own_m2[weights.argmax()]
    independent_m2 = np.einsum("n,nij->ij", weights**2, own_m2)
    covariance_m2 = _SHARED_BY_VISITS * best_m2 + (1 - _SHARED_BY_VISITS) * independent_m2
    mean_m = weights @ np.array([each.ecef_m for each in visits])
    return Repeat(name, rows, mean_m, covariance_m2 + first.shared_m2, apart_enu_m, True)


def _own_m2(point: Point) -> Floats:
    return point.covariance_m2 - point.shared_m2


def _misfit(one: Point, other: Point) -> float:
    apart_m = other.ecef_m - one.ecef_m
    covariance_m2 = _own_m2(one) + _own_m2(other) + 2 * _SET_UP_M**2 * np.eye(3)
    return float(apart_m @ np.linalg.solve(covariance_m2, apart_m))
