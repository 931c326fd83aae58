"""u-blox measurements and time marks, after the M8 and F9 interface descriptions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Indices, Integers, Mask, Records
from phasefix.core.notices import Notice, care, note
from phasefix.core.observations import HALF_CYCLE, Edges, level_lengths_s
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS
from phasefix.core.time import MILLISECOND_NS, SECOND_NS, WEEK_NS, utc_to_gps
from phasefix.formats.logs.dating import LAST_WEEK, SYSTEM_ORIGIN_NS, Clock
from phasefix.formats.logs.framing import UBX, Frames
from phasefix.formats.logs.tracking import (
    UNKNOWN_SIGNAL,
    Tracked,
    in_blocks,
    keep_in_place,
    signal_table,
)
from phasefix.formats.parsing.fields import NO_SATELLITE, spread

RXM_RAWX, RXM_SFRBX, TIM_TM2 = UBX + 0x0215, UBX + 0x0213, UBX + 0x0D03
CHANNEL_OFFSET = 7  # of freqId

_EPOCH = np.dtype([("second", "<f8"), ("week", "<u2"), ("", "i1"), ("count", "u1"), ("", "V4")])
_MEASUREMENT = np.dtype(
    [
        *[("code_m", "<f8"), ("phase_cycles", "<f8"), ("doppler_hz", "<f4")],
        *[(name, "u1") for name in ("gnss", "number", "signal", "frequency")],
        ("lock_ms", "<u2"),
        *[(name, "u1") for name in ("strength", "", "phase_sigma", "", "status", "")],
    ]
)
_MARK = np.dtype(
    [
        *[("input", "u1"), ("flags", "u1"), ("count", "<u2"), ("week", "<u2", 2)],
        ("time", "<u4", (2, 2)),  # rising and falling edge, by milliseconds and nanoseconds
        ("", "V4"),
    ]
)
_CODE_VALID, _PHASE_VALID, _HALF_CYCLE_KNOWN, _HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
_NEW_EDGE, _TIME_VALID = {"rising": 0x80, "falling": 0x04}, 0x40
_RECEIVER_TIME, _GNSS_TIME, _UTC = range(3)
_SYSTEMS = {0: GPS, 1: SBAS, 2: GALILEO, 3: BEIDOU, 5: QZSS, 6: GLONASS, 7: NAVIC}  # by gnssId
_SIGNALS = {
    GPS: "0:1C 3:2L 4:2S 6:5I 7:5Q",
    GLONASS: "0:1C 2:2C",
    GALILEO: "0:1C 1:1B 3:5I 4:5Q 5:7I 6:7Q 8:6B 9:6C 10:6A",
    BEIDOU: "0:2I 1:2I 2:7I 3:7I 4:6I 10:6I 5:1P 6:1D 7:5P 8:5D",
    QZSS: "0:1C 1:1Z 4:2S 5:2L 8:5I 9:5Q 12:1E",
    NAVIC: "0:5A",
    SBAS: "0:1C",
}
_D2_SIGNALS = (1, 3, 10)
_LONGEST_LOCK_MS = 64_500
_LOCK_STEP_MS = 50  # more than the steps in which the lock time is counted
_UNBOUNDED_SIGMA = 15  # the top of cpStdev's scale
_MARK_REACH_NS = 3600 * SECOND_NS  # a mark is sent at once; this allows for gaps in the epochs


@dataclass
class Marks:
    edges: dict[str, Edges]  # of each kind that the log has
    leading: Edges
    in_true_time: bool
    warnings: list[Notice]


def satellites_of(gnss: Integers, number: Integers) -> Indices:
    """GLONASS sends number 255 until it knows a satellite's slot."""
    systems = np.full(256, NO_SATELLITE, np.int16)
    systems[list(_SYSTEMS)] = list(_SYSTEMS.values())
    system = systems[gnss]
    number = number.astype(np.int16) - np.int16(100) * (system == SBAS)
    known = (system >= 0) & (number > 0) & (number < 100)
    return np.where(known, 100 * system + number, NO_SATELLITE)


def read_epochs(frames: Frames) -> tuple[Clock, Integers]:
    """The RXM-RAWX messages that have a time and measurements, and how many."""
    rows = frames.rows(RXM_RAWX, _EPOCH.itemsize)
    epochs = frames.records(frames.start[rows], _EPOCH)
    count, week = epochs["count"].astype(np.int64), epochs["week"].astype(np.int64)
    sound = frames.length[rows] == _EPOCH.itemsize + _MEASUREMENT.itemsize * count
    with np.errstate(invalid="ignore"):
        sound &= (count > 0) & (week > 0) & (week < LAST_WEEK) & (np.abs(epochs["second"]) < 7e5)
    second_ns = np.rint(epochs["second"][sound] * SECOND_NS).astype(np.int64)
    return Clock(frames.start[rows[sound]], week[sound] * WEEK_NS + second_ns), count[sound]


def read_blocks(
    frames: Frames, clock: Clock, count: Integers, channels: dict[int, int]
) -> Iterator[Tracked]:
    """The rows of those messages. The GLONASS channels that they name are put into `channels`."""
    for block in in_blocks(clock.time_ns, _MEASUREMENT.itemsize * count):
        rows, named = read_measurements(frames, clock.place[block], count[block])
        rows.epoch = block[rows.epoch]
        channels.update(named)
        yield rows


def read_measurements(
    frames: Frames, place: Indices, count: Integers
) -> tuple[Tracked, dict[int, int]]:
    message, index = spread(np.arange(len(place)), count)
    start = place[message] + _EPOCH.itemsize + _MEASUREMENT.itemsize * index
    raw = frames.records(start, _MEASUREMENT)
    satellite = satellites_of(raw["gnss"], raw["number"])
    signal = signal_table(_SIGNALS, 256)[satellite // 100, raw["signal"]]
    status, lock_ms = raw["status"], raw["lock_ms"].astype(np.float32)
    has_phase = (status & _PHASE_VALID > 0) & (raw["phase_sigma"] & 15 < _UNBOUNDED_SIGMA)
    with np.errstate(invalid="ignore"):  # any bits can stand where a number should
        rows = Tracked(
            message,
            satellite,
            signal,
            _valid(raw["code_m"], status & _CODE_VALID > 0),
            _valid(raw["phase_cycles"], has_phase) + 0.5 * _is_geostationary(raw, satellite),
            _valid(raw["doppler_hz"], np.abs(raw["doppler_hz"]) < 1e6),
            _valid(raw["strength"].astype(np.float32), raw["strength"] < 80),
            np.uint8(HALF_CYCLE) * (status & _HALF_CYCLE_KNOWN == 0),
            lock_ms,
            np.where(lock_ms < _LONGEST_LOCK_MS, lock_ms + _LOCK_STEP_MS, np.inf),
            status & _HALF_CYCLE_SUBTRACTED > 0,
        )
    has_channel = (satellite // 100 == GLONASS) & (raw["frequency"] < 14)
    channel = np.full(200, -1)
    channel[satellite[has_channel]] = raw["frequency"][has_channel]
    channels = {int(k): int(channel[k]) - CHANNEL_OFFSET for k in np.flatnonzero(channel >= 0)}
    keep_in_place(rows, (satellite >= 0) & (signal != UNKNOWN_SIGNAL))
    return rows, channels


def _valid(values: np.ndarray, is_valid: Mask) -> np.ndarray:
    return np.where(is_valid & (values != 0) & (np.abs(values) < 1e10), values, np.nan)


def _is_geostationary(raw: Records, satellite: Indices) -> Mask:
    """u-blox tracks BeiDou's D2 signals half a cycle from its D1 signals, as RTKLIB has found."""
    is_beidou = satellite // 100 == BEIDOU
    if raw["signal"].any():
        return is_beidou & np.isin(raw["signal"], _D2_SIGNALS)
    return is_beidou & ((raw["number"] <= 5) | (raw["number"] >= 59))  # the M8 names no signal


def read_marks(frames: Frames, clock: Clock) -> Marks:
    place = frames.start[frames.rows(TIM_TM2, _MARK.itemsize)]
    raw = frames.records(place, _MARK)
    is_new = {name: raw["flags"] & flag > 0 for name, flag in _NEW_EDGE.items()}
    edges = {
        name: _read_edges(raw[new], column, clock.at(place[new]))
        for column, (name, new) in enumerate(is_new.items())
        if new.any()
    }
    if not edges:
        return Marks({}, Edges(np.empty(0, np.int64), np.empty(0, bool)), True, [])
    leading = _leading(edges)
    raw = raw[is_new[leading]]
    bases = (raw["flags"] >> 3 & 3)[raw["flags"] & _TIME_VALID > 0]
    in_true_time = not len(bases) or bool((bases != _RECEIVER_TIME).any())
    return Marks(edges, edges[leading], in_true_time, _mark_warnings(frames.name, raw))


def _leading(edges: dict[str, Edges]) -> str:
    """The edge that begins the pulses. A hot shoe pulls its line low, but others raise it."""
    most = max(len(each.time_ns) for each in edges.values())
    # A few edges of one kind among many of the other are strays.
    logged = [name for name, each in edges.items() if 2 * len(each.time_ns) >= most]
    if len(logged) == 1:
        return logged[0]
    lengths_s = level_lengths_s(edges)
    return min(lengths_s, key=lengths_s.__getitem__)


def _read_edges(raw: Records, edge: int, logged_ns: Integers) -> Edges:
    time_ns = raw["week"][:, edge].clip(max=LAST_WEEK).astype(np.int64) * WEEK_NS
    time_ns += raw["time"][:, edge].astype(np.int64) @ np.array([MILLISECOND_NS, 1])
    base = raw["flags"] >> 3 & 3
    time_ns = np.where(base == _UTC, utc_to_gps(time_ns), time_ns)
    for origin_ns in SYSTEM_ORIGIN_NS[[GALILEO, BEIDOU]]:  # only the week tells whose time it is
        is_theirs = np.abs(time_ns + origin_ns - logged_ns) < _MARK_REACH_NS
        time_ns += origin_ns * (is_theirs & (base == _GNSS_TIME))
    is_near = np.abs(time_ns - logged_ns) < _MARK_REACH_NS
    is_valid = is_near & (raw["flags"] & _TIME_VALID > 0)
    # A mark with no usable time keeps its place in the order, so that later photos keep theirs.
    time_ns = np.where(is_near, time_ns, logged_ns + 1000 * np.arange(len(raw)))
    time_ns, first = np.unique(time_ns, return_index=True)
    return Edges(time_ns, is_valid[first])


def _mark_warnings(name: str, marks: Records) -> list[Notice]:
    inputs = np.unique(marks["input"])
    if len(inputs) > 1:
        return [note(f"{name}: the time marks of {len(inputs)} inputs are numbered as one series")]
    steps = np.diff(marks["count"]).astype(np.int64)
    missed = int((steps[steps < 2**15] - 1).sum())
    if missed < 1:
        return []
    return [
        care(
            f"{name}: the receiver counted {missed} more pulses than the log has time marks, so "
            "the marks' numbers may run behind the photos'. Match them by time."
        )
    ]
