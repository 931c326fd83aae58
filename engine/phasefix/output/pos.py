"""solution.pos, in the Earth-fixed layout that RTKLIB's tools read."""

import numpy as np

from phasefix.core.arrays import Array, Integers
from phasefix.core.solution import Status
from phasefix.core.time import week_and_seconds
from phasefix.core.version import __version__
from phasefix.output import fields
from phasefix.output.geometry import on_scale
from phasefix.output.labels import one_line
from phasefix.output.record import Record

QUALITY = {Status.SINGLE: 5, Status.DGNSS: 4, Status.FLOAT: 2, Status.PARTIAL: 2, Status.FIXED: 1}
PPP_QUALITY = 6
_LISTED_INPUTS = 40  # RTKLIB seeks the column titles in the first 100 lines
COVARIANCES = {"x": (0, 0), "y": (1, 1), "z": (2, 2), "xy": (0, 1), "yz": (1, 2), "zx": (2, 0)}


def format_pos(record: Record) -> bytes:
    track = record.solution.track
    title, parts = _time(track.time_ns, record.options.time_scale)
    for name, values, decimals, width in _columns(record):
        title += f" {name:>{width}}"
        parts += [" ", fields.number(values, decimals, width)]
    header = "".join(f"% {one_line(line)}".rstrip() + "\n" for line in _comments(record))
    return f"{header}{title}\n".encode() + fields.join([*parts, "\n"])


def _comments(record: Record) -> list[str]:
    job = record.job
    lines = [f"program   : phasefix {__version__}"]
    lines += [f"inp file  : {each['path']}" for each in record.inputs[:_LISTED_INPUTS]]
    if (more := len(record.inputs) - _LISTED_INPUTS) > 0:
        lines.append(f"inp file  : and {more} more, which summary.json lists")
    lines.append(f"pos mode  : {job['mode']}, {job['motion']}, {job['direction']}")
    lines.append(f"frame     : {record.frame}; positions are the marker's")
    if record.has_moving_base:
        lines.append("note      : Q and sd are the baseline's; the position is good to metres")
    if record.base_ecef_m is not None and not record.has_moving_base:
        lines.append("ref pos   :" + "".join(f" {value:14.4f}" for value in record.base_ecef_m))
    return [*lines, "", "(Q=1:fix,2:float or partial,4:dgps,5:single,6:ppp,ns=# of satellites)"]


def _time(time_ns: Integers, time_scale: str) -> tuple[str, list[Array | str]]:
    if time_scale == "utc":
        stamps = fields.text(fields.iso_time(on_scale(time_ns, time_scale)))
        stamps[:, [4, 7, 10]] = list(b"// ")
        return f"{'%  UTC':26}", [stamps]
    week, seconds = week_and_seconds(fields.to_microsecond(time_ns))
    return f"{'%  GPST':18}", [fields.number(week, 0, 4), " ", fields.number(seconds, 6, 13)]


def quality_of(record: Record) -> Integers:
    """RTKLIB's flag Q for each epoch."""
    quality = np.array([QUALITY[status] for status in Status])[record.solution.track.status]
    if record.is_precise_point:
        quality[quality == QUALITY[Status.FLOAT]] = PPP_QUALITY
    return quality


def _columns(record: Record) -> list[tuple[str, Array, int, int]]:
    """Title, values, decimals and width."""
    track = record.solution.track
    columns = [(f"{axis}-ecef(m)", track.ecef_m[:, i], 4, 14) for i, axis in enumerate("xyz")]
    columns += [("Q", quality_of(record), 0, 3), ("ns", track.satellites, 0, 3)]
    for name, (i, j) in COVARIANCES.items():
        value = np.nan_to_num(track.covariance_m2[:, i, j])
        columns.append((f"sd{name}(m)", np.sign(value) * np.sqrt(np.abs(value)), 4, 8))
    columns.append(("age(s)", np.nan_to_num(track.base_age_s), 2, 6))
    return [*columns, ("ratio", np.nan_to_num(track.ratio).clip(max=999.9), 1, 6)]
