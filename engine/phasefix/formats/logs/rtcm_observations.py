"""Gathers RTCM 3's observation messages into dated rows."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Indices, Mask, concatenate, take
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.errors import InputError
from phasefix.core.memory import portions
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS
from phasefix.core.time import DAY_NS, MILLISECOND_NS, WEEK_NS, gps_to_utc, utc_to_gps
from phasefix.formats.logs import dating
from phasefix.formats.logs.framing import Frames
from phasefix.formats.logs.rtcm_legacy import LEGACY_MESSAGES, read_legacy, undo_rollovers
from phasefix.formats.logs.rtcm_messages import NO_CHANNEL, Messages, Ranges
from phasefix.formats.logs.rtcm_msm import read_msm
from phasefix.formats.logs.rtcm_stamps import leading_system
from phasefix.formats.logs.tracking import UNKNOWN_SIGNAL, in_blocks, keep_in_place

_MSM_SYSTEMS = np.array([GPS, GLONASS, GALILEO, SBAS, QZSS, BEIDOU, NAVIC])  # from 1070, by tens
OBSERVATION_MESSAGES = [
    *LEGACY_MESSAGES,
    *(1070 + 10 * k + kind for k in range(7) for kind in range(4, 8)),
]
# These give a range only as its remainder of a light-millisecond.
PARTIAL_MESSAGES = [
    1001,
    1003,
    1009,
    1011,
    *(1070 + 10 * k + n for k in range(7) for n in (1, 2, 3)),
]
_LEAST_SATELLITES = 4
_MESSAGES_AT_A_TIME = 2048


def find_messages(frames: Frames) -> Messages:
    fields = frames.fields(OBSERVATION_MESSAGES, "number:12 station:12 time:30 more:1 :9")
    number, time_ms = fields["number"], fields["time"]
    is_msm = number > 1070
    system = _MSM_SYSTEMS[np.where(is_msm, number // 10 - 107, number > 1004)]
    day_ms = np.where(is_msm, time_ms & 2**27 - 1, time_ms >> 3)
    time_ns = np.where(
        system == GLONASS,
        day_ms * MILLISECOND_NS - dating.MOSCOW_NS,
        time_ms * MILLISECOND_NS + dating.SYSTEM_ORIGIN_NS[system] % WEEK_NS,
    )
    # The older GLONASS messages have a stamp of 27 bits, so their flag comes three bits sooner.
    has_more = np.where(~is_msm & (system == GLONASS), time_ms >> 2 & 1, fields["more"]) > 0
    number, system, station = (it.astype(np.int16) for it in (number, system, fields["station"]))
    return Messages(fields["place"], fields["length"], number, system, station, time_ns, ~has_more)


def running_clock(messages: Messages) -> tuple[dating.Clock, int]:
    """A clock that is right but for whole periods, and that period."""
    weekly = take(messages, messages.system != GLONASS)
    if not len(weekly.place):
        return dating.unwrapped(messages.place, messages.time_ns, DAY_NS), DAY_NS
    leaders = take(weekly, weekly.system == leading_system(weekly))
    return dating.unwrapped(leaders.place, leaders.time_ns, WEEK_NS), WEEK_NS


def dated(messages: Messages, clock: dating.Clock) -> Messages:
    """With full GPS times in place of those of the week or the day."""
    logged_ns, is_glonass = clock.at(messages.place), messages.system == GLONASS
    time_ns = dating.nearest(messages.time_ns, WEEK_NS, logged_ns)
    if is_glonass.any():
        utc_ns = dating.nearest(messages.time_ns, DAY_NS, gps_to_utc(logged_ns))
        time_ns = np.where(is_glonass, utc_to_gps(utc_ns), time_ns)
    return replace(messages, time_ns=time_ns)


def without_repeats(name: str, messages: Messages) -> Messages:
    """Where a system's epoch is sent in several forms, only the most precise is kept."""
    epoch_and_system = messages.time_ns + messages.system
    _, first, group = np.unique(epoch_and_system, return_index=True, return_inverse=True)
    is_other = messages.station != messages.station[first][group]
    if is_other.mean() > 0.1:  # more than a change of station within an epoch
        stations = ", ".join(map(str, np.unique(messages.station)[:6]))
        raise InputError(
            f"{name}: the log mixes the observations of several stations ({stations}). "
            "Record each station's stream in a file of its own."
        )
    rank = np.where(messages.number > 1070, 10 + messages.number % 10, messages.number % 1000 % 8)
    best = np.zeros(len(first), np.int64)
    np.maximum.at(best, group, rank)
    return take(messages, (rank == best[group]) & ~is_other)


def read_blocks(frames: Frames, messages: Messages, channels: dict[int, int]) -> Iterator[Ranges]:
    """The rows, in cycles and hertz. Messages that are shorter than they say count as damage."""
    _, epoch, count = np.unique(messages.time_ns, return_inverse=True, return_counts=True)
    is_sparse = (2 * count < np.median(count))[epoch]
    blocks: Iterable[Indices] = in_blocks(messages.time_ns, messages.length)
    if (messages.number < 1070).any():  # their phase rolls over, which only a whole series shows
        blocks = [np.arange(len(epoch))]
    for block in blocks:
        rows, malformed = read_ranges(frames, take(messages, block))
        frames.damaged_places += malformed
        rows.epoch = block[rows.epoch]
        keep_in_place(rows, ~_is_fragment(rows, epoch, is_sparse))
        _convert_to_cycles(rows, channels)
        yield rows


def find_channels(frames: Frames, messages: Messages, channels: dict[int, int]) -> list[int]:
    """The GLONASS satellites. The channels that their messages name are put into `channels`."""
    own, seen = np.flatnonzero(messages.system == GLONASS), set[int]()
    for some in portions(len(own), _MESSAGES_AT_A_TIME):
        rows = read_ranges(frames, take(messages, own[some]))[0]
        channels.update(_stated_channels(rows))
        seen.update(np.flatnonzero(np.bincount(rows.satellite)).tolist())
    return sorted(each for each in seen if each // 100 == GLONASS)


def read_ranges(frames: Frames, messages: Messages) -> tuple[Ranges, int]:
    """The rows, and the number of messages that are shorter than they say."""
    parts = [read_msm(frames, messages)]
    parts += [
        read_legacy(frames, messages, each) for each in LEGACY_MESSAGES if each in messages.number
    ]
    rows = concatenate([rows for rows, _ in parts])
    is_filled = ~(np.isnan(rows.code_m) & np.isnan(rows.phase_cycles))
    keep = is_filled & (rows.signal != UNKNOWN_SIGNAL) & (rows.satellite % 100 > 0)
    keep_in_place(rows, keep)
    return rows, sum(count for _, count in parts)


def _is_fragment(rows: Ranges, epoch: Indices, is_sparse: Mask) -> Mask:
    """The rows of epochs that have lost most of their messages, and so cannot give a position.

    A radio link that comes back in mid-epoch leaves these. A rover's epoch would be paired with
    such a fragment in place of the whole epoch beside it. `epoch` and `is_sparse` are by message.
    """
    is_fragment = is_sparse[rows.epoch]
    own_epoch = epoch[rows.epoch[is_fragment]]
    seen = np.unique(own_epoch * signals.SATELLITE_COUNT + rows.satellite[is_fragment])
    satellites = np.bincount(seen // signals.SATELLITE_COUNT)
    is_fragment[is_fragment] = satellites[own_epoch] < _LEAST_SATELLITES
    return is_fragment


def _stated_channels(rows: Ranges) -> dict[int, int]:
    known = np.flatnonzero((np.abs(rows.channel) <= 13) & (rows.satellite // 100 == GLONASS))
    channel = np.full(signals.SATELLITE_COUNT, NO_CHANNEL)
    channel[rows.satellite[known]] = rows.channel[known]
    return {int(each): int(channel[each]) for each in np.flatnonzero(channel != NO_CHANNEL)}


def _convert_to_cycles(rows: Ranges, channels: dict[int, int]) -> None:
    per_m = signals.frequency_hz(rows.satellite, signals.band_of(rows.signal), channels) / LIGHT_M_S
    rows.phase_cycles *= per_m
    rows.doppler_hz *= per_m
    if rows.rolls_over.any():
        undo_rollovers(rows, per_m)
