"""Quantities derived from a track, which several outputs share."""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.frames import azimuth_elevation, enu_axes, to_enu
from phasefix.core.solution import Status, Track
from phasefix.core.time import GPS_ORIGIN, gps_to_utc


def on_scale(time_ns: Integers, time_scale: str) -> Indices:
    return gps_to_utc(time_ns) if time_scale == "utc" else time_ns


def unix_milliseconds(time_ns: Integers, time_scale: str) -> Floats:
    """Since 1970 on that scale's calendar, as a browser counts."""
    since_1970_ns = on_scale(time_ns, time_scale) + GPS_ORIGIN.astype(np.int64)
    return ((since_1970_ns + 500_000) // 1_000_000).astype(np.float64)


def local_covariance(axes: Floats, covariance_m2: Floats) -> Floats:
    return axes @ covariance_m2 @ np.swapaxes(axes, -1, -2)


def deviations(covariance_m2: Floats) -> Floats:
    return np.sqrt(np.diagonal(covariance_m2, axis1=-2, axis2=-1).clip(min=0))


def local_deviations(ecef_m: Floats, covariance_m2: Floats) -> Floats:
    return deviations(local_covariance(enu_axes(ecef_m), covariance_m2))


def local_baseline(ecef_m: Floats, baseline_m: Floats) -> Floats:
    """East, north and up at the base."""
    return to_enu(enu_axes(ecef_m - baseline_m), baseline_m)


def heading_pitch(baseline_enu_m: Floats) -> tuple[Floats, Floats]:
    """In degrees: clockwise from true north, and positive with the rover above the base."""
    heading, pitch = azimuth_elevation(baseline_enu_m)
    return np.degrees(heading), np.degrees(pitch)


def separation(
    forward: Track, backward: Track, of_baselines: bool
) -> tuple[Indices, Floats, Indices]:
    """The epochs of both passes, the distance between them, and how many of the two are fixed."""
    # Each pass may remove its own estimate of the receiver clock from the time.
    _, ahead, behind = np.intersect1d(
        *((each.time_ns + 500_000) // 1_000_000 for each in (forward, backward)),
        return_indices=True,
    )
    first, second = (it.baseline_m if of_baselines else it.ecef_m for it in (forward, backward))
    fixed = np.stack([forward.status[ahead], backward.status[behind]]) == Status.FIXED
    return (
        forward.time_ns[ahead],
        np.linalg.norm(first[ahead] - second[behind], axis=1),
        fixed.sum(0),
    )


def gaps(time_ns: Integers) -> Mask:
    """Whether each step between epochs is long enough for two or more to be missing."""
    steps_ns = np.diff(time_ns)
    return steps_ns > 2.5 * np.median(steps_ns) if len(steps_ns) else np.zeros(0, bool)


def runs(breaks: Mask) -> tuple[Indices, Indices]:
    """First and one-past-last row of each run, from whether each row differs from the next."""
    edges = np.flatnonzero(breaks) + 1
    return np.r_[0, edges], np.r_[edges, len(breaks) + 1]
