"""B less A, and what the differences say."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Mask
from phasefix.core.errors import InputError
from phasefix.core.frames import enu_axes, to_enu
from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care
from phasefix.deliverables.comparison import matching
from phasefix.formats.solutions import Positions
from phasefix.output.verdict import length

TOLERANCE_M = 0.1  # a wrong integer moves a position by about this much, and noise by far less
_LEAST_STEADY_OFFSET_M = 0.02


@dataclass
class Comparison:
    """One row for each common epoch or point."""

    a: Positions
    b: Positions
    pairs: matching.Pairs
    difference_enu_m: Floats  # up is NaN where the heights cannot be compared
    tolerance_m: float
    warnings: list[Notice]

    @property
    def names(self) -> Array | None:
        return None if self.a.names is None else self.a.names[self.pairs.rows[0]]

    @property
    def noun(self) -> str:
        return "epoch" if self.names is None else "point"

    @cached_property
    def statuses(self) -> tuple[Array, Array]:
        return self.a.status[self.pairs.rows[0]], self.b.status[self.pairs.rows[1]]

    @cached_property
    def both_fixed(self) -> Mask:
        return (self.statuses[0] == "fixed") & (self.statuses[1] == "fixed")

    @cached_property
    def distance_m(self) -> Floats:
        return _distance(self.difference_enu_m)

    @cached_property
    def disagree(self) -> Mask:
        """Both claim a fix, and they lie further apart than the tolerance."""
        return self.both_fixed & (self.distance_m > self.tolerance_m)

    @property
    def disagreements(self) -> list[Indices]:
        """Runs of rows that disagree. A run ends at a fix on which both agree."""
        rows = np.flatnonzero(self.disagree)
        agreed_before = np.cumsum(self.both_fixed & ~self.disagree)[rows]
        return np.split(rows, np.flatnonzero(np.diff(agreed_before)) + 1) if len(rows) else []

    @property
    def findings(self) -> list[str]:
        """The result in sentences, the most important first."""
        fixed_m = self.distance_m[self.both_fixed]
        if not len(fixed_m):
            apart = length(float(np.median(self.distance_m)))
            return [f"No {self.noun} is fixed in both. The median distance is {apart}."]
        fixed, limit = self._count(len(fixed_m)), length(self.tolerance_m)
        if self.disagree.any():
            verdict = (
                f"Both claim a fix at {fixed}, and at {self.disagree.sum():,} of them they lie "
                f"more than {limit} apart, by up to {length(fixed_m.max())}."
            )
        else:
            verdict = f"Both claim a fix at {fixed}, and they agree within {length(fixed_m.max())}."
        findings = [verdict, *self._steady_offset()]
        if self.names is not None and self.disagree.any():
            findings.append(f"They disagree at {listed(self.names[self.disagree].tolist())}.")
        return findings

    def _steady_offset(self) -> list[str]:
        difference_m = self.difference_enu_m[self.both_fixed]
        offset_m = np.median(difference_m, axis=0)
        rest_m = _distance(difference_m - offset_m)
        if len(rest_m) < 3 or _distance(offset_m) < max(
            _LEAST_STEADY_OFFSET_M, 3 * np.median(rest_m)
        ):
            return []
        words = (("west", "east"), ("south", "north"), ("down", "up"))
        parts = [
            f"{abs(value_m):.3f} m {word[int(value_m > 0)]}"
            for value_m, word in zip(offset_m.tolist(), words, strict=True)
            if abs(value_m) >= 0.0005
        ]
        others = np.count_nonzero(rest_m > self.tolerance_m)
        return [
            f"B lies steadily {', '.join(parts)} from A. Check that both have the same base "
            "position, datum, antenna heights and antenna calibrations. Apart from this offset, "
            + (f"they disagree at {self._count(others)}." if others else "they agree.")
        ]

    def _count(self, number: int | np.integer) -> str:
        return f"{number:,} {self.noun}{'s' * (int(number) != 1)}"


def compare(
    a: Positions, b: Positions, tolerance_m: float = TOLERANCE_M, geoid: str | None = None
) -> Comparison:
    """`geoid` is the grid of a solution whose heights are above sea level."""
    if not 0 < tolerance_m < np.inf:
        raise InputError(f"The tolerance is {tolerance_m:g} m. It must be above 0.")
    if (a.names is None) != (b.names is None):
        points, track = (a, b) if b.names is None else (b, a)
        raise InputError(
            f"{points.source} holds named points, and {track.source} is a track. Give two tracks, "
            "or two tables of points or photos."
        )
    if geoid:
        if "geoid" not in (a.heights, b.heights):
            raise InputError("Neither solution has heights above sea level. Leave out the geoid.")
        a, b = _on_ellipsoid(a, geoid), _on_ellipsoid(b, geoid)
    a, b = matching.on_one_calendar(a, b)
    pairs = matching.by_time(a, b) if a.names is None else matching.by_name(a, b)
    first_m, second_m = pairs.ecef_m
    difference_m = to_enu(enu_axes(first_m), second_m - first_m)
    warnings = [*a.warnings, *b.warnings, *pairs.warnings]
    if a.heights != b.heights or a.heights == "none":
        warnings.append(_height_warning(a, b, float(np.median(difference_m[:, 2]))))
        difference_m[:, 2] = np.nan
    if a.frame and b.frame and a.frame != b.frame:
        text = f"A's frame is {a.frame}, and B's is {b.frame}. Nothing is transformed between them."
        warnings.append(care(text))
    return Comparison(a, b, pairs, difference_m, tolerance_m, warnings)


def _distance(enu_m: Floats) -> Floats:
    return np.linalg.norm(np.nan_to_num(enu_m), axis=-1)


def _on_ellipsoid(positions: Positions, geoid: str) -> Positions:
    if positions.heights != "geoid":
        return positions
    from phasefix.geodesy.heights import heights_of_file

    ecef_m = positions.ecef_m
    geoid_m = heights_of_file(Path(geoid), "--geoid").geoid_height_m(ecef_m)
    lift_m = geoid_m[:, None] * enu_axes(ecef_m)[:, 2]
    return replace(positions, ecef_m=ecef_m + lift_m, heights="ellipsoid")


def _height_warning(a: Positions, b: Positions, up_m: float) -> Notice:
    for each in (a, b):
        if each.heights == "none":
            return care(f"{each.source} has no heights, so only east and north are compared.")
    return care(
        f"{(a if a.heights == 'geoid' else b).source} has heights above sea level, and does not "
        "give the geoid's height, so only east and north are compared. As they stand, the heights "
        f"differ by {abs(up_m):.2f} m. To compare them, name its geoid grid with --geoid."
    )
