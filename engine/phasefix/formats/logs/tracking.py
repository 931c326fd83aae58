"""From a receiver's lock times to losses of lock, across all pieces of a log."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.compiled import compiled
from phasefix.core.memory import GrowingTable, release_mapped
from phasefix.core.observations import LOST_LOCK, Measurements
from phasefix.core.signals import SATELLITE_COUNT, SIGNAL_COUNT, signal_id

UNKNOWN_SIGNAL = -1
BLOCK_BYTES = 1 << 21
_STATE = np.dtype([("time_ns", "i8"), ("lock_ms", "f8"), ("is_inverted", "?"), ("is_lost", "?")])


@dataclass
class Tracked(Measurements):
    """Rows in any order, where `epoch` counts messages."""

    lock_ms: Floats  # the phase has been locked at least so long,
    lock_limit_ms: Floats  # and less than this; infinite once the indicator has run to its end
    is_inverted: Mask  # the receiver has taken half a cycle off


def signal_table(names: dict[int, str], size: int) -> Indices:
    """Signals by a protocol's numbers, from each system's list such as "2:1C 3:1P"."""
    table = np.full((max(names) + 1, size), UNKNOWN_SIGNAL, np.int16)
    for system, listed in names.items():
        for number, name in (each.split(":") for each in listed.split()):
            table[system, int(number)] = signal_id(name)
    return table


class LockWatch:
    """Takes the pieces of one receiver's log in time order."""

    def __init__(self) -> None:
        self._state = np.zeros(SATELLITE_COUNT * SIGNAL_COUNT, _STATE)

    def measurements(
        self, message_ns: Integers, blocks: Iterable[Tracked]
    ) -> tuple[Integers, Measurements]:
        """The epochs and their sorted rows. Of repeated rows the first counts."""
        time_ns, table = np.unique(message_ns), GrowingTable()
        for rows in blocks:
            rows.epoch = np.searchsorted(time_ns, message_ns[rows.epoch]).astype(np.int32)
            keep_in_place(rows, _order(rows))
            _flag_losses(
                self._state, series_of(rows), time_ns[rows.epoch], rows.lock_ms, rows.lock_limit_ms,
                rows.is_inverted, np.isnan(rows.phase_cycles), rows.flags,
            )  # fmt: skip
            table.add([getattr(rows, column.name) for column in fields(Measurements)])
        return time_ns, Measurements(*table.finish())


def in_blocks(time_ns: Integers, length: Integers) -> Iterator[Indices]:
    """The messages' numbers, a few megabytes at a time. Blocks hold whole epochs, in order."""
    order = np.argsort(time_ns, kind="stable")
    ends = np.cumsum(length[order])
    last = order[np.searchsorted(ends, np.arange(BLOCK_BYTES, ends[-1], BLOCK_BYTES))]
    cuts = np.unique(np.searchsorted(time_ns, time_ns[last], sorter=order))
    for block in np.split(order, cuts[cuts > 0]):
        yield np.sort(block)
        release_mapped()


def keep_in_place(rows: Tracked, wanted: Indices | Mask) -> None:
    """A column at a time, so that a long log is never in memory twice."""
    for column in fields(rows):
        setattr(rows, column.name, getattr(rows, column.name)[wanted])


def series_of(rows: Measurements) -> Indices:
    return rows.satellite.astype(np.int32) * SIGNAL_COUNT + rows.signal


def _order(rows: Tracked) -> Indices:
    key = rows.epoch * np.int64(SATELLITE_COUNT * SIGNAL_COUNT) + series_of(rows)
    return np.unique(key, return_index=True)[1]


@compiled
def _flag_losses(
    states: np.ndarray,
    series: Indices,
    time_ns: Integers,
    lock_ms: Floats,
    lock_limit_ms: Floats,
    is_inverted: Mask,
    lacks_phase: Mask,
    flags: Integers,
) -> None:
    """Lock is lost if its time falls, or is less than the time since the signal's last row.

    The flag waits for the next row that has a phase.
    """
    for row in range(len(series)):
        state = states[series[row]]
        if time_ns[row] <= state.time_ns:  # pieces overlap, and the earlier one counts
            continue
        state.is_lost |= lock_ms[row] == 0
        if state.time_ns:
            state.is_lost |= lock_ms[row] < state.lock_ms or is_inverted[row] != state.is_inverted
            state.is_lost |= 1e6 * lock_limit_ms[row] <= time_ns[row] - state.time_ns
        state.time_ns, state.lock_ms = time_ns[row], lock_ms[row]
        state.is_inverted = is_inverted[row]
        if lacks_phase[row]:
            flags[row] = 0
        elif state.is_lost:
            flags[row] |= LOST_LOCK
            state.is_lost = False
