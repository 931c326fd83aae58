"""The tabulated values of several precise files, joined into unbroken runs per satellite."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers, Mask
from phasefix.core.products import CLOCK_EVENT, MANOEUVRE
from phasefix.core.time import SECOND_NS
from phasefix.models.orbits.states import latest_entry, timeline_key

EXTRAPOLATION_NS = SECOND_NS
# A signal received at midnight left up to 0.15 s earlier, yet belongs with the new day's products.
_TRAVEL_NS = SECOND_NS // 5
_EVENTS = MANOEUVRE | CLOCK_EVENT


@dataclass
class Tabulated:
    """One file's values by epoch, satellite and component, and the longest gap to bridge in it."""

    time_ns: Integers
    satellites: Integers
    values: Floats
    longest_gap_ns: int
    flags: Integers | None = None  # by epoch and satellite, as in PreciseOrbits


class Nodes:
    """Sorted by satellite and time.

    Where files overlap, a measured value wins over a predicted or broadcast one. After that the
    file that starts later wins, and then the one given first. If two files disagree at the epoch
    where they meet, each keeps its own value and the run is cut there. A run is also cut before a
    manoeuvre or a clock event.
    """

    def __init__(self, files: list[Tabulated], shortest_run: int, agreement: float) -> None:
        joined: dict[int, Array] = {}
        files = sorted((file for file in files[::-1] if file.values.size), key=_start_ns)
        self._origin_ns = _start_ns(files[0]) if files else 0
        tables = [each for file in files for each in self._tables(file)]
        for satellite, table in _measured_last(tables):
            earlier = joined.get(satellite)
            joined[satellite] = table if earlier is None else _join(earlier, table, agreement)
        order = sorted(joined)
        table = np.concatenate([joined[each] for each in order]) if order else np.empty((0, 4))
        satellite_of = np.repeat(order, [len(joined[each]) for each in order]).astype(np.int16)

        gap_ns = np.diff(table[:, 0])
        cut = (np.diff(satellite_of) != 0) | (gap_ns <= 0) | (gap_ns > table[:-1, 1])
        flags = table[:, 2].astype(np.uint8)
        cut |= flags[1:] & _EVENTS > 0
        lengths = np.diff(np.flatnonzero(np.concatenate([[True], cut, [True]])))
        kept = np.repeat(lengths >= shortest_run, lengths)[: len(table)]
        lengths = lengths[lengths >= shortest_run]

        self.satellite = satellite_of[kept]
        self.time_ns = self._origin_ns + table[:, 0][kept].astype(np.int64)
        self.values = table[:, 3:].compress(kept, axis=0)
        self.flags = flags[kept]
        ends = np.cumsum(lengths)
        self.run_first, self.run_last = (
            np.repeat(ends - lengths, lengths),
            np.repeat(ends - 1, lengths),
        )
        opens_ns = self.time_ns - _TRAVEL_NS
        opens_ns[ends - lengths] -= EXTRAPOLATION_NS - _TRAVEL_NS
        meets = np.flatnonzero(np.diff(self.time_ns) == 0) + 1
        opens_ns[meets] = self.time_ns[meets] - _TRAVEL_NS
        self._keys = timeline_key(self.satellite, opens_ns)

    def _tables(self, file: Tabulated) -> list[tuple[int, Floats]]:
        """Per satellite, rows of time since the origin, longest gap, flags and values."""
        table = np.empty((len(file.satellites), len(file.time_ns), 3 + file.values.shape[2]))
        table[..., 0], table[..., 1] = file.time_ns - self._origin_ns, file.longest_gap_ns
        table[..., 3:] = file.values.swapaxes(0, 1)
        present = np.isfinite(sum(np.moveaxis(file.values, -1, 0))).T  # type: ignore[union-attr]
        table[..., 2] = 0 if file.flags is None else _events_carried(file.flags.T, present)
        return [
            (satellite, rows.compress(mask, axis=0))
            for satellite, rows, mask in zip(file.satellites.tolist(), table, present, strict=True)
            if mask.any()
        ]

    def find(self, satellite: Indices, time_ns: Integers) -> tuple[Indices, Indices]:
        """The rows that lie within a run, and the node that opens the interval of each."""
        if not len(self._keys):
            return np.empty(0, np.int64), np.empty(0, np.int64)
        node = latest_entry(self._keys, satellite, time_ns)
        last = self.run_last[node]
        inside = self.satellite[node] == satellite
        inside &= time_ns >= self.time_ns[node] - EXTRAPOLATION_NS
        inside &= time_ns <= self.time_ns[last] + EXTRAPOLATION_NS
        rows = np.flatnonzero(inside)
        return rows, np.minimum(node, last - 1)[rows]


def usual_step_ns(time_ns: Integers) -> int:
    steps_ns = np.sort(np.diff(time_ns))
    return int(steps_ns[(len(steps_ns) - 1) // 2]) if len(steps_ns) else 0


def _start_ns(file: Tabulated) -> int:
    return int(file.time_ns[0])


def _events_carried(flags: Integers, present: Mask) -> Integers:
    """By satellite and epoch. An event at a missing value counts at the next that is there."""
    flags = flags.copy()
    for satellite, epoch in np.argwhere((flags & _EVENTS > 0) & ~present):
        later = epoch + present[satellite, epoch:].argmax()
        flags[satellite, later] |= flags[satellite, epoch] & _EVENTS
    return flags


def _measured_last(tables: list[tuple[int, Floats]]) -> list[tuple[int, Floats]]:
    others, measured = [], []
    for satellite, table in tables:
        inferior = table[:, 2].astype(int) & ~_EVENTS > 0
        if inferior.any():
            others.append((satellite, table[inferior]))
            table = table[~inferior]
        if len(table):
            measured.append((satellite, table))
    return others + measured


def _join(earlier: Floats, later: Floats, agreement: float) -> Floats:
    before = earlier[: np.searchsorted(earlier[:, 0], later[0, 0], "right")]
    after = earlier[np.searchsorted(earlier[:, 0], later[-1, 0], "right") :]
    meets = len(before) > 0 and before[-1, 0] == later[0, 0]
    if meets and np.abs(before[-1, 3:] - later[0, 3:]).max() <= agreement:
        later[0, 2] = int(later[0, 2]) | int(before[-1, 2]) & _EVENTS
        before = before[:-1]
    return np.concatenate([before, later, after])
