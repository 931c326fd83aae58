"""Holds the time stamps of RTCM 3's observation messages against each other.

Each system's message carries its own stamp, on that system's time scale. A wrong one would make
an epoch that never was. The log's order shows it, because a receiver sends an epoch's messages
together, and marks the last of them.
"""

from dataclasses import replace

import numpy as np

from phasefix.core.arrays import Indices, Integers, Mask, take
from phasefix.core.notices import Notice, care, note
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS, SYSTEM_NAMES
from phasefix.core.time import BEIDOU_TO_GPS_NS, HOUR_NS, SECOND_NS, gps_to_utc
from phasefix.formats.logs.dating import MOSCOW_NS
from phasefix.formats.logs.rtcm_messages import Messages

_BY_TRUST = (GPS, GALILEO, QZSS, GLONASS, BEIDOU, NAVIC, SBAS)  # those on GPS time come first
_LATEST_NS = 5 * SECOND_NS  # a message may be logged this much out of turn
_HARMLESS_SHARE = 0.01  # of a system's messages


def leading_system(messages: Messages) -> int:
    """Of the systems that the log holds throughout, the one whose stamps the others share most."""
    system, time_ns = messages.system, messages.time_ns
    is_shared = np.zeros(len(system), bool)
    for step in (1, 2):
        agrees = (time_ns[step:] == time_ns[:-step]) & (system[step:] != system[:-step])
        is_shared[step:] |= agrees
        is_shared[:-step] |= agrees
    # A system whose stamp is stuck counts as one that is seldom there.
    counts = np.array([_changes(time_ns[system == each]) for each in range(len(SYSTEM_NAMES))])
    usual = [each for each in _BY_TRUST if counts[each] >= np.median(counts[counts > 0]) / 2]
    # Rounded, so that a few lost messages do not outweigh the order of trust.
    return max(usual, key=lambda each: round(is_shared[system == each].mean(), 1))


def _changes(time_ns: Integers) -> int:
    return int(np.count_nonzero(np.diff(time_ns))) + bool(len(time_ns))


def mend_stamps(name: str, messages: Messages) -> tuple[Messages, list[Notice]]:
    """Correct the stamps that are on another time scale, and leave out the other wrong ones."""
    leaders = np.flatnonzero(messages.system == leading_system(messages))
    order = _Order(messages, leaders[~_is_spike(messages.time_ns[leaders])])
    shift_ns, keep = np.zeros_like(messages.time_ns), np.ones(len(messages.time_ns), bool)
    warnings = []
    for system in np.unique(messages.system).tolist():
        rows = np.flatnonzero(messages.system == system)
        shift_ns[rows], keep[rows] = _judge(order, rows)
        warnings += _warnings(name, SYSTEM_NAMES[system], shift_ns[rows], keep[rows])
    mended = replace(messages, time_ns=messages.time_ns - shift_ns)
    return mended if keep.all() else take(mended, keep), warnings


def _is_spike(time_ns: Integers) -> Mask:
    """A stamp that does not lie between its neighbours, although they are in order."""
    before, own, after = time_ns[:-2], time_ns[1:-1], time_ns[2:]
    is_spike = np.zeros(len(time_ns), bool)
    is_spike[1:-1] = (before <= after) & ((own < before - _LATEST_NS) | (own > after + _LATEST_NS))
    return is_spike


class _Order:
    """What the leading system's messages before and after each message say of its time."""

    def __init__(self, messages: Messages, leaders: Indices) -> None:
        self.time_ns = messages.time_ns
        is_leader = np.zeros(len(self.time_ns), bool)
        is_leader[leaders] = True
        earlier = np.cumsum(is_leader, dtype=np.int32) - 1
        later = earlier + ~is_leader
        neighbours = leaders.astype(np.int32).take([earlier, later], mode="clip")
        self._neighbour_ns = self.time_ns[neighbours]
        steps_ns = np.diff(np.unique(self.time_ns[leaders]))
        self._interval_ns = np.median(steps_ns) if len(steps_ns) else 0
        # The leading system may be acquired after the others, or be lost before them.
        self._open_end_ns = HOUR_NS + np.ptp(self.time_ns[leaders])
        self._is_open = np.array([earlier < 0, later == len(leaders)])
        # Some encoders mark every message as the epoch's last, or none. Then nothing is tied.
        epoch = np.cumsum(messages.is_last, dtype=np.int32) - messages.is_last
        is_tied = (epoch[neighbours] == epoch) & messages.is_last.any()
        self.is_tied = is_tied.any(axis=0)
        self._may_share = is_tied | ~self.is_tied

    def shares_an_epoch(self, rows: Indices, shift_ns: Integers) -> Mask:
        is_same = self._neighbour_ns[:, rows] == self.time_ns[rows] - shift_ns
        return (is_same & self._may_share[:, rows]).any(axis=0)

    def is_in_a_gap(self, rows: Indices, shift_ns: Integers) -> Mask:
        """Whether the stamp can be that of an epoch whose leading message was lost."""
        before_ns, after_ns = self._neighbour_ns[:, rows] - (self.time_ns[rows] - shift_ns)
        return np.minimum(-before_ns, after_ns) > self._interval_ns / 2

    def is_in_turn(self, rows: Indices, shift_ns: Integers) -> Mask:
        time_ns = self.time_ns[rows] - shift_ns
        slack_ns = _LATEST_NS + self._open_end_ns * self._is_open[:, rows]
        around_ns = self._neighbour_ns[:, rows]
        is_early = time_ns < around_ns.min(axis=0) - slack_ns[0]
        return ~is_early & (time_ns <= around_ns.max(axis=0) + slack_ns[1])


def _judge(order: _Order, rows: Indices) -> tuple[Integers, Mask]:
    """For one system's messages: how far each stamp is ahead, and which can be used."""
    none_ns = np.zeros(len(rows), np.int64)
    if order.shares_an_epoch(rows, none_ns).all():
        return none_ns, np.ones(len(rows), bool)
    leap_ns = order.time_ns[rows] - gps_to_utc(order.time_ns[rows])
    beidou_ns = none_ns + BEIDOU_TO_GPS_NS
    # What it does to a stamp to take one of GPS time, BeiDou time, UTC and Moscow time for another.
    mistakes_ns = np.array(
        [
            none_ns,
            beidou_ns,
            -beidou_ns,
            leap_ns,
            -leap_ns,
            none_ns - MOSCOW_NS,
            leap_ns - MOSCOW_NS,
        ]
    )
    fits = np.array([order.shares_an_epoch(rows, each) for each in mistakes_ns])
    usual = int((fits.mean(axis=1) > 0.5).argmax())  # 0 unless one mistake explains most messages
    is_sound = order.is_in_turn(rows, mistakes_ns[usual])
    # Lost messages can tie one to the wrong epoch now and then, but not most of the time.
    is_contradicted = order.is_tied[rows] & ~fits[usual]
    if is_contradicted.mean() > 0.5:
        is_sound &= fits[usual]
    else:
        is_sound &= ~is_contradicted | order.is_in_a_gap(rows, mistakes_ns[usual])
    mistake = np.where(is_sound, usual, fits.argmax(axis=0))
    keep = is_sound | fits.any(axis=0)
    return mistakes_ns[mistake, np.arange(len(rows))] * keep, keep


def _warnings(name: str, system: str, shift_ns: Integers, keep: Mask) -> list[Notice]:
    warnings = [
        note(
            f"{name}: {count:,} {system} messages are stamped on the wrong time scale, "
            f"{abs(each_ns) // SECOND_NS} s {'ahead' if each_ns > 0 else 'behind'}. "
            "Their stamps were corrected."
        )
        for each_ns, count in zip(*np.unique(shift_ns, return_counts=True), strict=True)
        if each_ns
    ]
    if lost := int((~keep).sum()):
        text = (
            f"{name}: {lost:,} of the {len(keep):,} {system} messages have a time stamp that does "
            "not fit the messages around them, and were left out."
        )
        is_slight = lost <= max(1, _HARMLESS_SHARE * len(keep))
        warnings.append(note(text) if is_slight else care(f"{text} Check the receiver's firmware."))
    return warnings
