"""events.csv: one position for each event, in the order given."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers
from phasefix.core.frames import covariance_from_enu, enu_axes, from_enu
from phasefix.core.notices import Notice, care, poor
from phasefix.core.solution import Track
from phasefix.core.time import SECOND_NS, to_text
from phasefix.output import columns, geometry
from phasefix.output.interpolation import interpolate
from phasefix.output.record import Events, Record
from phasefix.output.table import format_named_rows

_UNSOLVED = "unsolved"
# An event at an epoch's nominal time misses it by the receiver's clock error.
_CLOCK_MARGIN_NS = 10_000_000
_ALWAYS_BRIDGED_NS = SECOND_NS


@dataclass
class Placed:
    """One row per event. Numbers are NaN where it is unsolved."""

    time_ns: Integers  # GPS time, with the receiver clock removed
    ecef_m: Floats
    covariance_m2: Floats
    status: Array  # names
    reason: Array


def place(record: Record, events: Events) -> Placed:
    track = record.solution.track
    time_ns = _without_receiver_clock(track, events)
    count = len(time_ns)
    ecef_m, covariance_m2 = np.full((count, 3), np.nan), np.full((count, 3, 3), np.nan)
    early = time_ns < track.time_ns[0] - _CLOCK_MARGIN_NS
    late = time_ns > track.time_ns[-1] + _CLOCK_MARGIN_NS
    if record.is_static:
        solved = ~early & ~late
        ecef_m[solved], covariance_m2[solved] = track.ecef_m[-1], track.covariance_m2[-1]
        weakest = np.full(count, -1)
    else:
        before = _enclosing_step(track, time_ns)
        solved = before >= 0
        ecef_m[solved], covariance_m2[solved] = interpolate(track, before[solved], time_ns[solved])
        weakest = before + (track.status[before + 1] < track.status[before])

    solved &= events.valid
    ecef_m[~solved], covariance_m2[~solved] = np.nan, np.nan

    # A camera's offset starts at the antenna, whereas the track is the marker's.
    has_offset = np.any(events.offset_enu_m != 0, axis=1)[:, None] | events.has_offset
    offset_m = events.offset_enu_m + has_offset * np.array(record.rover.antenna_enu_m)
    ecef_m += from_enu(axes := enu_axes(ecef_m), offset_m)
    if events.offset_variance_m2 is not None:
        covariance_m2 += covariance_from_enu(axes, events.offset_variance_m2)

    missing = np.select(
        [~np.broadcast_to(events.valid, count), early, late],
        [b"time_not_valid", b"before_track", b"after_track"],
        b"gap_in_track",
    )
    status = np.where(solved, columns.status_names(track.status[weakest]), _UNSOLVED.encode())
    reason = np.where(solved, columns.reason_names(track.reason[weakest]), missing)
    return Placed(time_ns, ecef_m, covariance_m2, status, reason)


def format_events(record: Record, events: Events) -> bytes:
    placed = place(record, events)
    position = list(columns.position_columns(placed.ecef_m))
    local_m2 = geometry.local_covariance(enu_axes(placed.ecef_m), placed.covariance_m2)
    table = [
        *position[3:],
        *columns.deviation_columns(local_m2),
        columns.Column("status", placed.status, "", "the weaker of the epochs on either side"),
        columns.Column("reason", placed.reason, "", "why the event is not fixed or not solved"),
        *position[:3],
        *columns.vector_columns("offset_{}_m", events.offset_enu_m, "m", "antenna to camera"),
        *columns.time_columns(placed.time_ns),
        *columns.stamp_columns(placed.time_ns, record.options.time_scale),
        *columns.map_columns(placed.ecef_m, record.options),
    ]
    return format_named_rows(events.name, table)


def describe(record: Record, events: Events) -> tuple[dict[str, Any], list[Notice]]:
    """Counts for the summary, and warnings."""
    placed = place(record, events)
    by_status = Counter(placed.status.astype(str).tolist())
    total, unsolved = len(events.name), by_status[_UNSOLVED]
    facts = {"total": total, "by_status": dict(by_status)}
    if not unsolved:
        return facts, []
    track_ns = record.solution.track.time_ns
    text = (
        f"{unsolved} of {total} events have no position; events.csv gives the reason for each. "
        f"The events run {_between(placed.time_ns)} and the track {_between(track_ns)}, GPS time."
    )
    return facts, [poor(text) if 2 * unsolved > total else care(text)]


def _between(time_ns: Integers) -> str:
    return f"from {to_text(int(time_ns.min()))} to {to_text(int(time_ns.max()))}"


def _without_receiver_clock(track: Track, events: Events) -> Indices:
    """The last epoch's clock holds until the next: it drifts little, and jumps at epochs."""
    time_ns = np.asarray(events.time_ns, np.int64)
    clock_ns = np.rint(np.nan_to_num(track.receiver_clock_s) * SECOND_NS).astype(np.int64)
    epoch = (np.searchsorted(track.time_ns + clock_ns, time_ns, "right") - 1).clip(min=0)
    return time_ns - np.where(events.receiver_time, clock_ns[epoch], 0)


def _enclosing_step(track: Track, time_ns: Integers) -> Indices:
    """The epoch that begins the step holding each time, or -1 in a gap and outside the track."""
    short = np.diff(track.time_ns) <= _ALWAYS_BRIDGED_NS
    usable = np.r_[short | ~geometry.gaps(track.time_ns), False]  # the last also answers for -1
    found = np.full(len(time_ns), -1)
    for shift_ns in (0, -_CLOCK_MARGIN_NS, _CLOCK_MARGIN_NS):
        before = np.searchsorted(track.time_ns, time_ns + shift_ns, "right") - 1
        found = np.where((found < 0) & usable[before], before, found)
    return found
