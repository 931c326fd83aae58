"""solution.pos.stat: the `$POS` and `$SAT` records of RTKLIB's solution status (manual 2.4.2, B.3).

RTKPLOT opens it together with solution.pos, and draws the residuals and signal strengths from it.
"""

import itertools

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers, Mask
from phasefix.core.observations import Observations
from phasefix.core.signals import (
    BEIDOU,
    GLONASS,
    SATELLITE_COUNT,
    SIGNAL_COUNT,
    SYSTEMS,
    band_of,
    satellite_name,
    system_of,
)
from phasefix.core.solution import Residuals, Status
from phasefix.core.time import MILLISECOND_NS, SECOND_NS, week_and_seconds
from phasefix.output import fields
from phasefix.output.pos import quality_of
from phasefix.output.record import Record

# RTKLIB's number of each RINEX band, by system.
_FREQUENCIES = np.tile([0, 1, 2, 3, 1, 3, 4, 2, 5, 2], (len(SYSTEMS), 1))
_FREQUENCIES[BEIDOU, 2], _FREQUENCIES[GLONASS, 6] = 1, 2
_NO_PHASE, _FLOAT, _FIXED = range(3)
_LONGEST_SLIP_NS = 120 * SECOND_NS  # after a longer gap, the satellite was lost and found again
_EPOCHS_AT_A_TIME = 2000  # bounds the memory that formatting takes

Columns = list[tuple[Array, int]]  # values, and their decimals


def format_stat(record: Record) -> bytes:
    track, rows = record.solution.track, record.solution.residuals
    is_fixed = track.status == Status.FIXED
    # RTKLIB gives the float position and then the fixed one. We have one position an epoch.
    positions_m = [*track.ecef_m.T, *(track.ecef_m.T * is_fixed)]
    columns = [*_time(track.time_ns), (quality_of(record), 0), *((it, 4) for it in positions_m)]
    epoch_lines = _lines("$POS", columns, slice(None))
    if rows is None:
        return b"".join(epoch_lines)
    columns, bounds = _satellite_columns(record, rows), np.searchsorted(rows.time_ns, track.time_ns)
    bounds, blocks = np.append(bounds, len(rows.time_ns)), []
    for first in range(0, len(epoch_lines), _EPOCHS_AT_A_TIME):
        own = bounds[first : first + _EPOCHS_AT_A_TIME + 1]
        lines = _lines("$SAT", columns, slice(own[0], own[-1]))
        blocks += [
            b"".join([epoch_lines[first + index], *lines[start:stop]])
            for index, (start, stop) in enumerate(itertools.pairwise((own - own[0]).tolist()))
        ]
    return b"".join(blocks)


def _lines(kind: str, columns: Columns, rows: slice) -> list[bytes]:
    parts: list[Integers | str] = [kind]
    for values, decimals in columns:
        is_text = values.dtype.kind == "S"
        field = (
            fields.text(values[rows]) if is_text else fields.number(values[rows], decimals, 0, "0")
        )
        parts += [",", field]
    return fields.join([*parts, "\n"]).splitlines(keepends=True)


def _time(time_ns: Integers) -> Columns:
    rounded_ns = (time_ns + MILLISECOND_NS // 2) // MILLISECOND_NS * MILLISECOND_NS
    week, seconds = week_and_seconds(rounded_ns)
    return [(week, 0), (seconds, 3)]


def _satellite_columns(record: Record, rows: Residuals) -> Columns:
    names = np.array([satellite_name(each) for each in range(SATELLITE_COUNT)], "S3")
    frequency = _FREQUENCIES[system_of(rows.satellite), band_of(rows.signal)]
    channel, has_phase = _channel(rows.satellite, rows.signal), rows.arc >= 0
    slips = _slips(rows, channel)
    return [
        *_time(rows.time_ns),
        (names[rows.satellite], 0),
        (frequency, 0),
        (np.degrees(rows.azimuth_rad) % 360, 1),
        (np.degrees(rows.elevation_rad), 1),
        (rows.code_m, 4),
        (rows.phase_m, 4),
        (~rows.rejected, 0),
        (_strength_dbhz(record.rover_observations, rows), 1),
        (np.select([~has_phase, rows.fixed], [_NO_PHASE, _FIXED], _FLOAT), 0),
        (slips, 0),
        (_running_count(rows.arc, has_phase), 0),  # epochs of lock
        (np.zeros(len(channel)), 0),  # epochs of outage, which a signal in use has none of
        (_running_count(channel, slips), 0),
        (_running_count(channel, rows.rejected), 0),
    ]


def _channel(satellite: Indices, signal: Indices) -> Indices:
    return satellite.astype(np.int64) * SIGNAL_COUNT + signal


def _slips(rows: Residuals, channel: Indices) -> Mask:
    """The first row of each arc that follows closely on another arc of the same signal."""
    order = np.flatnonzero(rows.arc >= 0)
    order = order[np.argsort(channel[order], kind="stable")]
    follows = (np.diff(channel[order]) == 0) & (np.diff(rows.time_ns[order]) <= _LONGEST_SLIP_NS)
    slips = np.zeros(len(channel), bool)
    slips[order[1:]] = follows & (np.diff(rows.arc[order]) != 0)
    return slips


def _running_count(group: Indices, counted: Mask) -> Integers:
    """For each row, how many rows of its group are counted up to and including it."""
    order = np.argsort(group, kind="stable")
    total = np.append(0, np.cumsum(counted[order]))
    count = np.empty(len(group), np.int64)
    count[order] = total[1:] - total[np.searchsorted(group[order], group[order])]
    return count


def _strength_dbhz(observations: Observations | None, rows: Residuals) -> Floats:
    """The rover's, from the epoch whose time tag is nearest."""
    if observations is None:
        return np.full(len(rows.time_ns), np.nan)
    tags_ns, seen = observations.time_ns, observations.measurements
    epoch = np.searchsorted(tags_ns[:-1] + np.diff(tags_ns) // 2, rows.time_ns)
    per_epoch = np.int64(SATELLITE_COUNT * SIGNAL_COUNT)
    keys = seen.epoch * per_epoch + _channel(seen.satellite, seen.signal)
    wanted = epoch * per_epoch + _channel(rows.satellite, rows.signal)
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[found] == wanted, seen.strength_dbhz[found], np.nan)
