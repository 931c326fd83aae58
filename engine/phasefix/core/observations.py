"""What one receiver recorded."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers, Mask
from phasefix.core.memory import PORTION_ROWS, gathered, nearby, portions
from phasefix.core.notices import Notice
from phasefix.core.products import Navigation

LOST_LOCK = 1
HALF_CYCLE = 2
_EPOCH_BITS = 2**32 - 1


@dataclass
class Measurements:
    """One row per epoch, satellite and signal, sorted in that order, none twice. NaN is missing."""

    epoch: Indices  # int32 index into Observations.time_ns
    satellite: Indices  # int16, see core.signals
    signal: Indices  # int16
    code_m: Floats  # float64
    phase_cycles: Floats  # float64
    doppler_hz: Floats  # float32
    strength_dbhz: Floats  # float32
    flags: Integers  # uint8: LOST_LOCK, HALF_CYCLE. A power failure sets LOST_LOCK on its epoch

    def count_by_epoch(self, epochs: int) -> Integers:
        counts = np.zeros(epochs, int)
        for some in portions(len(self.epoch)):
            counts += np.bincount(self.epoch[some], minlength=epochs)
        return counts

    def where(self, keep: Mask) -> "Measurements":
        """A copy of the rows under a mask. Unlike `take`, it keeps a long table out of memory."""
        columns = vars(self).values()
        blocks = ([it[some][keep[some]] for it in columns] for some in portions(max(len(keep), 1)))
        return Measurements(*gathered(blocks))


@dataclass(frozen=True)
class Site:
    """The header's facts about the marker and the equipment."""

    marker: str = ""
    receiver: str = ""
    antenna: str = ""  # type and radome in the 20 columns of ANTEX
    antenna_enu_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # marker to reference point
    approximate_ecef_m: tuple[float, float, float] | None = None
    antenna_serial: str = ""
    # The fields below say how the above are known, so two sites that differ in them are equal.
    height_is_stated: bool = field(default=False, compare=False)
    # The position was worked out from the antenna's, as RTCM gives it, less the height.
    position_is_of_antenna: bool = field(default=False, compare=False)
    as_read: "Site | None" = field(default=None, compare=False)  # if the job has replaced a value

    @property
    def has_height(self) -> bool:
        """False if the height is zero only because the file holds none."""
        return self.height_is_stated or any(self.antenna_enu_m)


@dataclass
class Stretch:
    """The span of one file as it was read. Dropping epochs later does not shorten it."""

    source: str
    first_ns: int
    last_ns: int
    approximate_ecef_m: tuple[float, float, float] | None = None
    # The antenna's reference point by RTCM, with the first time tag for which each holds.
    antenna_positions: tuple[tuple[int, tuple[float, ...]], ...] = ()


class Edges(NamedTuple):
    """The instants at which a trigger's line rose, or those at which it fell."""

    time_ns: Integers  # increasing
    is_valid: Mask  # false where the receiver did not know the time


def level_lengths_s(edges: dict[str, Edges]) -> dict[str, float]:
    """How long the line usually stays as each kind of edge leaves it. The shorter is the pulse."""
    times_ns = {name: each.time_ns[each.is_valid] for name, each in edges.items()}
    lengths_s = {}
    for name, other in (("falling", "rising"), ("rising", "falling")):
        following = np.searchsorted(times_ns[other], times_ns[name])
        is_ended = following < len(times_ns[other])
        spans_ns = times_ns[other][following[is_ended]] - times_ns[name][is_ended]
        lengths_s[name] = float(np.median(spans_ns)) / 1e9 if len(spans_ns) else np.inf
    return lengths_s


def _no_times() -> Integers:
    return np.empty(0, np.int64)


@dataclass
class Observations:
    time_ns: Integers  # int64, increasing: the receiver's time tags on the GPS time scale
    measurements: Measurements
    site: Site = field(default_factory=Site)
    # Event records that change the site in mid-file: the first time tag it holds for, and the site.
    site_changes: list[tuple[int, Site]] = field(default_factory=list)
    event_time_ns: Integers = field(default_factory=_no_times)  # flag 5, as tagged
    glonass_channels: dict[int, int] = field(default_factory=dict)  # by satellite
    version: str = ""
    warnings: list[Notice] = field(default_factory=list)
    source: str = ""  # the files' names, for messages
    stretches: list[Stretch] = field(default_factory=list)  # in the order of their first epochs
    # The first time tag after each event flag 2 (True: the antenna moves) or 3 (False: it stands).
    motion_changes: list[tuple[int, bool]] = field(default_factory=list)
    # RINEX tags events by the receiver's clock, but a u-blox mark is free of that clock's error.
    events_in_true_time: bool = False
    # Those of the events that came while the receiver did not know the time.
    invalid_event_time_ns: Integers = field(default_factory=_no_times)
    # As "rising" and "falling", from a raw log. The events are the edges that begin the pulses.
    trigger_edges: dict[str, Edges] = field(default_factory=dict)
    # By system index: the source of the corrections that the values already hold.
    applied_pcvs: dict[int, str] = field(default_factory=dict)
    applied_dcbs: dict[int, str] = field(default_factory=dict)
    # By signal name, as declared. They are not applied: RTK estimates what they cause.
    glonass_biases_m: dict[str, float] = field(default_factory=dict)
    navigation: list[Navigation] = field(default_factory=list)  # a raw log's own ephemerides

    def rows_of(self, first: int, end: int) -> slice:
        """The measurements of the epochs `first:end`."""
        epoch = self.measurements.epoch
        return slice(*np.searchsorted(epoch, np.array([first, end], epoch.dtype)))

    def keep_epochs(self, keep: Mask) -> "Observations":
        """The epochs under a mask. A loss of lock in a dropped epoch moves to the next kept one."""
        if keep.all():
            return self
        kept = self.pick_epochs(np.flatnonzero(keep))
        _carry_losses(self.measurements, keep, kept.measurements)
        return kept

    def pick_epochs(self, epochs: Indices) -> "Observations":
        """A copy of these epochs, in this order. The others are not looked at."""
        rows = self.measurements
        first, end = (
            np.searchsorted(rows.epoch, (epochs + k).astype(rows.epoch.dtype)) for k in (0, 1)
        )
        sizes = end - first

        def block(some: slice) -> list[Array]:
            epoch = np.repeat(np.arange(len(sizes[some]), dtype=np.int32), sizes[some])
            source = np.arange(len(epoch)) + (end[some] - np.cumsum(sizes[some])).take(epoch)
            _, *columns = vars(rows).values()
            return [epoch + np.int32(some.start), *(column[source] for column in columns)]

        blocks = map(block, nearby(first, PORTION_ROWS))
        picked = Measurements(*gathered(blocks))
        return replace(self, time_ns=self.time_ns[epochs], measurements=picked)


def _carry_losses(rows: Measurements, keep: Mask, kept: Measurements) -> None:
    """Flag each signal's first kept row after one that was dropped with a flag."""
    kept_before = np.cumsum(keep)
    due = [np.empty(0, np.int64)]  # the signal, and the kept epoch from which on its flag is due
    for some in portions(len(rows.epoch)):
        flagged = some.start + np.flatnonzero(rows.flags[some] & (LOST_LOCK | HALF_CYCLE))
        lost = flagged[~keep[rows.epoch[flagged]]]
        due.append(np.unique(_channel(rows, lost) | kept_before[rows.epoch[lost]]))
    waiting = np.concatenate(due)
    for some in portions(len(kept.epoch) if len(waiting) else 0):
        is_due = waiting & _EPOCH_BITS <= kept.epoch[some.stop - 1]
        if not is_due.any():
            continue
        key = _channel(kept, some) | kept.epoch[some]
        order = np.argsort(key)
        following = order[
            np.searchsorted(key, waiting[is_due], sorter=order).clip(max=len(key) - 1)
        ]
        later = key[following] - waiting[is_due]
        is_found = (later >= 0) & (later < 2**31)
        kept.flags[some][following[is_found]] |= LOST_LOCK
        waiting = np.delete(waiting, np.flatnonzero(is_due)[is_found])


def _channel(rows: Measurements, which: Indices | slice) -> Integers:
    """Satellite and signal as one number, with room below them for an epoch."""
    return rows.satellite[which].astype(np.int64) << 48 | rows.signal[which].astype(np.int64) << 32
