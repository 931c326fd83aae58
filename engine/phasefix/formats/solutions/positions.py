"""What every kind of solution file is read into."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from phasefix.core.arrays import Array, Floats, Integers, take
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice


@dataclass
class Positions:
    """A track in time order, or named points. NaN is missing."""

    source: str
    kind: str  # "phasefix", "pos" or "nmea"
    ecef_m: Floats
    status: Array  # as in solution.csv
    sd_enu_m: Floats
    time_ns: Integers | None = None  # GPS time; for a track that is not dated, UTC from midnight
    names: Array | None = None
    is_dated: bool = True
    # What the heights in `ecef_m` count from. Unless it is the ellipsoid, only latitude and
    # longitude are right.
    heights: Literal["ellipsoid", "geoid", "none"] = "ellipsoid"
    frame: str = ""
    columns: dict[str, Array] = field(default_factory=dict)  # the file's others, by our names
    warnings: list[Notice] = field(default_factory=list)

    def in_time_order(self) -> "Positions":
        """Without rows that lack a position. Of rows with the same time, the first is kept."""
        assert self.time_ns is not None
        rows = np.flatnonzero(np.isfinite(self.ecef_m).all(axis=1))
        if not len(rows):
            raise InputError(f"{self.source}: no row has a position.")
        rows = rows[np.unique(self.time_ns[rows], return_index=True)[1]]
        ordered = take(self, rows)
        ordered.columns = {name: values[rows] for name, values in self.columns.items()}
        return ordered
