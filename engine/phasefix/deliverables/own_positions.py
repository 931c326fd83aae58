"""Marks, photos and listed points carry positions from the field, which test the whole job.

They are seldom good to centimetres, and may rest on a base that placed itself. But where they lie
far from the track, the logs are mixed up, the times are wrong, or the base's position is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import enu_axes, latitude_longitude_height, to_ecef, to_enu
from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care, poor

_STRAY_SHARE = 0.1  # a receiver's first positions after it is switched on may be far off


@dataclass
class OwnPositions:
    """One row for each thing. NaN where it states no position, or no height."""

    what: str  # in the plural, for messages
    names: list[str]
    llh: Floats  # degrees and metres
    tolerance_m: Floats  # horizontally and vertically, for each or for all

    def less(self, ecef_m: Floats) -> Floats:
        """East, north and up from the solved positions to these."""
        height_m = self.llh[:, 2]
        level_m = np.where(np.isnan(height_m), latitude_longitude_height(ecef_m)[2], height_m)
        own_m = to_ecef(np.radians(self.llh[:, 0]), np.radians(self.llh[:, 1]), level_m)
        apart_m = to_enu(enu_axes(ecef_m), own_m - ecef_m)
        apart_m[np.isnan(height_m), 2] = np.nan
        apart_m[~self.llh[:, :2].any(axis=1)] = np.nan  # zeros, from a receiver without a position
        return apart_m


def contradictions(own: OwnPositions, ecef_m: Floats, remedy: str) -> Iterator[Notice]:
    """`ecef_m` is where the track puts each, in the frame that it was solved in."""
    apart_m = own.less(ecef_m)
    distances_m = np.column_stack([np.hypot(*apart_m[:, :2].T), np.abs(apart_m[:, 2])])
    is_far = distances_m > own.tolerance_m
    known = int(np.isfinite(distances_m[:, 0]).sum())
    for axis, direction in enumerate(("horizontally", "in height")):
        far = np.flatnonzero(is_far[:, axis])
        if len(far) > _STRAY_SHARE * known:
            text = (
                f"{len(far)} of {known} {own.what} state positions of their own that lie about "
                f"{np.median(distances_m[far, axis]):.0f} m from the track {direction}: "
                f"{listed([own.names[row] for row in far])}. {remedy}"
            )
            # A height alone may differ because the field's base was given above the geoid.
            yield poor(text) if axis == 0 and 2 * len(far) > known else care(text)
            return
