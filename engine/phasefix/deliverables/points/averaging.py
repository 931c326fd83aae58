"""One coordinate from the epochs of a visit, whose errors are far from independent."""

from dataclasses import dataclass, replace

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers
from phasefix.core.frames import covariance_from_enu, enu_axes
from phasefix.core.motion import TAG_MARGIN_NS, Path, find_occupations, is_within
from phasefix.core.solution import Reason, Status, Track
from phasefix.core.time import SECOND_NS
from phasefix.deliverables.points.visits import Point, Visit

# The shares of a fixed epoch's variance that are white noise and slow drift, as found in static
# recordings. The rest comes from the antennas and the atmosphere, and never averages out.
_WHITE_SHARE = 0.1
_DRIFTING_SHARE = 0.4
_DRIFT_TIME_S = 300.0  # of multipath: half a cycle of a reflection off the ground
# A point has a status if this many epochs do. In a short visit, a quarter of them is enough.
_CONVINCING_EPOCHS = 3
_INSTANT_REACH_NS = 3 * SECOND_NS  # a point with only one time is the stop this near to it
_BRIDGED_NS = 65 * SECOND_NS  # between the epochs on either side of a visit that holds none


@dataclass
class Walk:
    """What the points are taken from."""

    track: Track  # with its own covariance only
    shared_m2: Floats  # by epoch: the covariance of the base's position
    antenna_height_m: Floats  # by epoch: what the track has taken off
    path: Path


def solve_visit(walk: Walk, visit: Visit) -> Point:
    point = Point(visit)
    if visit.start_ns is None or visit.end_ns is None:
        return replace(point, reason="no_time")
    rows, visit = _epochs_of(walk.path, visit, visit.start_ns, visit.end_ns)
    if not len(rows):
        return replace(point, reason=_why_no_epoch(walk.path.time_ns, point.visit))
    track, path = walk.track, walk.path
    status = _best_status(track.status[rows])
    best = rows[track.status[rows] >= status]
    centre_m = path.centre_m(best)
    used = best[path.is_at(best, centre_m)]
    point = Point(visit, epochs=len(rows), moved_m=_moved_m(path, rows, used, centre_m))
    if 2 * len(used) <= len(best):  # nothing tells which of the places is the mark
        return replace(point, reason="moved", moved_m=_extent_m(path.enu_m[best]))
    point.ecef_m, point.covariance_m2 = mean_of_epochs(track, used)
    point.status, point.epochs_used = status.name.lower(), len(used)
    if status != Status.FIXED:
        reason = Reason(int(np.bincount(track.reason[used]).argmax()))
        point.reason = reason.name.lower() if reason else ""
    point.shared_m2 = walk.shared_m2[used].mean(axis=0)
    _go_down_the_pole(point, float(walk.antenna_height_m[used].mean()))
    return point


def mean_of_epochs(track: Track, rows: Indices) -> tuple[Floats, Floats]:
    """The weighted mean, with the covariance that correlated errors leave it."""
    covariances_m2 = track.covariance_m2[rows]
    weights = 1 / np.trace(covariances_m2, axis1=1, axis2=2)
    weights /= weights.sum()
    away_m = track.ecef_m[rows] - track.ecef_m[rows[0]]
    mean_m = weights @ away_m
    away_m -= mean_m
    typical_m2 = np.einsum("n,nij->ij", weights, covariances_m2)
    ecef_m = track.ecef_m[rows[0]] + mean_m
    # A float's error is that of its ambiguities, which all the epochs share.
    is_fixed = (track.status[rows] == Status.FIXED).all()
    left = _share_left(track.time_ns[rows]) if is_fixed else 1.0
    # Scatter that the epochs' covariance does not explain is a swaying pole or a poor site.
    axes = enu_axes(ecef_m)
    expected_m2 = (1 - left) * np.diag(axes @ typical_m2 @ axes.T)
    excess_m2 = (weights @ (away_m @ axes.T) ** 2 - expected_m2).clip(min=0)
    drift_left = _drift_left(track.time_ns[rows])
    return ecef_m, left * typical_m2 + covariance_from_enu(axes, drift_left * excess_m2)


def _share_left(time_ns: Integers) -> float:
    lasting = 1 - _WHITE_SHARE - _DRIFTING_SHARE
    return lasting + _DRIFTING_SHARE * _drift_left(time_ns) + _WHITE_SHARE / len(time_ns)


def _drift_left(time_ns: Integers) -> float:
    """The variance of the mean of a first-order Gauss-Markov process, over that of one sample."""
    spans = max(float(np.ptp(time_ns)) / SECOND_NS / _DRIFT_TIME_S, 1e-4)
    return max(2 * (spans + float(np.expm1(-spans))) / spans**2, 1 / len(time_ns))


def _epochs_of(path: Path, visit: Visit, start_ns: int, end_ns: int) -> tuple[Indices, Visit]:
    """The visit's epochs, and the visit. One without a start or an end gets those of its stop."""
    rows = path.between(start_ns, end_ns)
    if visit.open_ended:
        stops = find_occupations(path, 0, rows)[:1]
    elif end_ns - start_ns < TAG_MARGIN_NS:
        near = path.between(start_ns - _INSTANT_REACH_NS, end_ns + _INSTANT_REACH_NS)
        stops = find_occupations(path, 0, near)
        # An app stamps a point a moment after its last epoch.
        stops = [each for each in stops if np.abs(path.time_ns[each] - end_ns).min() <= SECOND_NS]
    else:
        stops = []
    if len(stops) == 1:
        first_ns, last_ns = path.time_ns[stops[0][[0, -1]]].tolist()
        return stops[0], replace(visit, start_ns=first_ns, end_ns=last_ns)
    after = int(np.searchsorted(path.time_ns, start_ns))
    if not len(rows) and 0 < after < len(path.time_ns):
        around = np.array([after - 1, after])
        is_still = path.is_at(around, path.enu_m[after]).all() and path.has_phase[around].all()
        if is_still and np.ptp(path.time_ns[around]) <= _BRIDGED_NS:
            return around, visit
    return rows, visit


def _why_no_epoch(time_ns: Integers, visit: Visit) -> str:
    if visit.end_ns < time_ns[0]:
        return "before_track"
    return "after_track" if visit.start_ns > time_ns[-1] else "gap_in_track"


def _best_status(statuses: Integers) -> Status:
    needed = max(min(_CONVINCING_EPOCHS, -(-len(statuses) // 4)), 1)
    return Status(np.sort(statuses)[-needed])


def _moved_m(path: Path, rows: Indices, used: Indices, centre_m: Floats) -> float:
    """How far the pole went, or zero. One stray epoch between still ones is an outlier."""
    stray = ~path.is_at(rows, centre_m)
    is_outlier = np.r_[False, ~stray[:-1]] & np.r_[~stray[1:], False]
    if (gone := rows[stray & ~is_outlier]).size:
        return float(np.linalg.norm(path.enu_m[gone] - centre_m, axis=1).max())
    if len(used) < 3:
        return 0.0
    # A slow creep keeps every epoch near the centre, so the first and last third are compared.
    early, _, late = np.array_split(used, 3)
    step_m = path.centre_m(late) - path.centre_m(early)
    is_still = is_within(step_m, np.median(path.allowed_m[used], axis=0))
    return 0.0 if is_still else float(np.linalg.norm(step_m))


def _extent_m(enu_m: Floats) -> float:
    return float(np.linalg.norm(enu_m - enu_m[0], axis=1).max())


def _go_down_the_pole(point: Point, taken_off_m: float) -> None:
    """The visit's height replaces the rover's. A tilt has no known direction, so it is an error."""
    given_m, axes = point.visit.pole_height_m, enu_axes(point.ecef_m)
    point.pole_height_m = taken_off_m if given_m is None else given_m
    tilt_rad = np.radians(point.visit.tilt_deg)
    point.ecef_m = point.ecef_m + axes[2] * (taken_off_m - point.pole_height_m * np.cos(tilt_rad))
    aside_m2 = (point.pole_height_m * np.sin(tilt_rad)) ** 2 * np.array([0.5, 0.5, 0])
    point.covariance_m2 = (
        point.covariance_m2 + point.shared_m2 + covariance_from_enu(axes, aside_m2)
    )
