"""The one coordinate of a receiver that stands still."""

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.solution import Status, Track
from phasefix.core.time import SECOND_NS
from phasefix.positioning.filtering.error_floors import spans_s

_CODE_CORRELATION_S = 4 * 3600.0  # ephemeris and ionosphere errors


def settle(track: Track, direction: str, independent: bool) -> None:
    """Make a static track's last row the final coordinate.

    `independent` epochs have not been through a common filter, and are averaged here.
    """
    if independent or (track.status == Status.SINGLE).all():
        time_s = (track.time_ns - track.time_ns[0]) / SECOND_NS
        _average(track, spans_s(time_s, direction), direction)
    _end_on_final(track, direction)


def _end_on_final(track: Track, direction: str) -> None:
    """Give the last row the best coordinate, with all that describes its fix."""
    filtered = np.flatnonzero(track.status > Status.SINGLE)
    rows = filtered if len(filtered) else np.arange(len(track.status))
    final = rows[0] if direction == "backward" else rows[-1]
    if direction == "combined":  # every row has this coordinate, and any one's integers served it
        final = rows[::-1][track.status[rows[::-1]].argmax()]
    coordinate = track.ecef_m, track.covariance_m2, track.baseline_m, track.status, track.reason
    fix = track.fixed_ambiguities, track.ratio, track.test_statistic, track.success_rate
    for column in (*coordinate, *fix):
        column[-1] = column[final]


def _average(track: Track, span_s: Floats, direction: str) -> None:
    def totals(values: Floats) -> Floats:
        if direction == "backward":
            return np.cumsum(values[::-1], axis=0)[::-1]
        return np.cumsum(values, axis=0) if direction == "forward" else values.sum(0) + 0 * values

    weight = np.linalg.inv(track.covariance_m2)
    covariance_m2 = np.linalg.inv(totals(weight))
    away_m = (track.ecef_m - track.ecef_m[0])[:, :, None]
    mean_m = track.ecef_m[0] + (covariance_m2 @ totals(weight @ away_m))[:, :, 0]
    track.baseline_m, track.ecef_m = track.baseline_m + mean_m - track.ecef_m, mean_m
    worth = (1 + span_s / _CODE_CORRELATION_S) / totals(np.ones(len(span_s)))
    track.covariance_m2 = covariance_m2 / np.minimum(worth, 1)[:, None, None]
