"""The events that photos are matched to, and the outcome of a match."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phasefix.core.arrays import Floats, Indices
from phasefix.core.frames import enu_axes, to_ecef, to_enu
from phasefix.formats.images import Photo

NO_MATCH = -1
_OWN_POSITION_M = 10.0  # a camera's own code solution is no further off than this


@dataclass
class Exposures:
    """One row per event."""

    name: list[str]
    time_s: Floats  # GPS time; NaN where the receiver did not know it
    ecef_m: Floats  # NaN where unsolved


@dataclass(eq=False)
class Flight:
    """One DJI file of marks."""

    path: Path
    event_of: dict[int, int]  # by photo number


@dataclass
class Match:
    event: int = NO_MATCH
    by: str = ""  # "name", "number" or "time"
    reason: str = "no_event"  # why there is none: else "doubtful", "no_time" or "unreadable"
    is_thin: bool = False  # one more lost photo or event at either end would change it


def nearest_by_position(
    photos: list[Photo], rivals: list[Indices], exposures: Exposures
) -> int | None:
    """Which of the rival matches fits the positions in the photos, if one clearly does."""
    own_deg = np.array([each.latitude_longitude_deg or (np.nan, np.nan) for each in photos])
    misses_m = [_median_miss_m(np.radians(own_deg), events, exposures) for events in rivals]
    best, second = np.sort([*misses_m, np.inf])[:2]
    return int(np.argmin(misses_m)) if best < min(_OWN_POSITION_M, second / 2 - 1) else None


def _median_miss_m(own_rad: Floats, events: Indices, exposures: Exposures) -> float:
    ecef_m = exposures.ecef_m[events]
    known = (events != NO_MATCH) & np.isfinite(own_rad[:, 0] + ecef_m[:, 0])
    if not known.any():
        return np.inf
    away_m = to_ecef(own_rad[known, 0], own_rad[known, 1], 0.0) - ecef_m[known]
    return float(np.median(np.hypot(*to_enu(enu_axes(ecef_m[known]), away_m)[:, :2].T)))
