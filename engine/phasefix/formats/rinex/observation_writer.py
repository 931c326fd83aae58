"""Observations as RINEX 3.04: one header, then the body in as many pieces as the caller likes."""

import functools

import numpy as np

from phasefix.core.arrays import Floats, Integers
from phasefix.core.observations import Observations, Site
from phasefix.core.signals import (
    GLONASS,
    SIGNAL_COUNT,
    SYSTEMS,
    satellite_name,
    signal_name,
    system_of,
)
from phasefix.formats.parsing.header_lines import calendar, labelled, long_date, opening, wrapped

Signals = dict[int, list[int]]  # by system, in the order of the file's columns

AFTER_THE_LAST = -1
TRUE_TIME_COMMENT = "Events are in GPS time, free of the receiver clock's error"
NO_HEIGHT_COMMENT = "The antenna height is unknown; any position is the antenna's"

_KINDS = "CLDS"
_FIELD = 16  # F14.3, the loss-of-lock digit and the strength digit
_BLANK, _ZERO = ord(" "), ord("0")


def format_header(observations: Observations, signals: Signals, comment: str = "") -> str:
    site, first_ns = observations.site, int(observations.time_ns[0])
    marker, *equipment = _site_records(site)
    lines = [
        opening(3.04, "OBSERVATION DATA", first_ns, comment),
        marker,
        labelled("", "OBSERVER / AGENCY"),
        *equipment,
    ]
    if observations.events_in_true_time and len(observations.event_time_ns):
        lines.append(labelled(TRUE_TIME_COMMENT, "COMMENT"))
    for system, own in signals.items():
        types = [f" {kind}{signal_name(signal)}" for signal in own for kind in _KINDS]
        lines.append(wrapped(f"{SYSTEMS[system]}{len(types):5d}", types, 13, "SYS / # / OBS TYPES"))
    lines.append(labelled("DBHZ", "SIGNAL STRENGTH UNIT"))
    lines.append(labelled(f"{long_date(first_ns)}     GPS", "TIME OF FIRST OBS"))
    lines += [labelled(SYSTEMS[system], "SYS / PHASE SHIFT") for system in signals]
    if GLONASS in signals:
        channels = sorted(observations.glonass_channels.items())
        slots = [f"{satellite_name(slot)} {channel:2d} " for slot, channel in channels]
        lines.append(wrapped(f"{len(slots):3d} ", slots, 8, "GLONASS SLOT / FRQ #"))
        biases = (f" C{name} {it:8.3f}" for name, it in observations.glonass_biases_m.items())
        lines.append(labelled("".join(biases), "GLONASS COD/PHS/BIS"))
    return "".join(lines) + labelled("", "END OF HEADER")


def _site_records(site: Site) -> list[str]:
    east_m, north_m, up_m = site.antenna_enu_m
    position = "".join(f"{value:14.4f}" for value in site.approximate_ecef_m or (0, 0, 0))
    return [
        labelled(site.marker, "MARKER NAME"),
        labelled(f"{'':20}{site.receiver}", "REC # / TYPE / VERS"),
        labelled(f"{site.antenna_serial:20.20}{site.antenna}", "ANT # / TYPE"),
        labelled(position, "APPROX POSITION XYZ"),
        labelled(f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N"),
        *([] if site.has_height else [labelled(NO_HEIGHT_COMMENT, "COMMENT")]),
    ]


def format_events(observations: Observations) -> dict[int, bytes]:
    """The records of marks and changes of site, by the time tag of the epoch that follows them."""
    invalid_ns = set(observations.invalid_event_time_ns.tolist())
    events = [
        (time_ns, 5, [labelled(" Time mark is not valid", "COMMENT")] * (time_ns in invalid_ns))
        for time_ns in observations.event_time_ns.tolist()
    ]
    events += [(time_ns, 4, _site_records(site)) for time_ns, site in observations.site_changes]
    tags_ns = np.append(observations.time_ns, AFTER_THE_LAST)
    records: dict[int, bytes] = {}
    for time_ns, flag, lines in sorted(events):
        text = f"{_epoch_line(time_ns, flag, len(lines))}\n{''.join(lines)}"
        following_ns = int(tags_ns[np.searchsorted(observations.time_ns, time_ns)])
        records[following_ns] = records.get(following_ns, b"") + text.encode("ascii", "replace")
    return records


def _epoch_line(time_ns: int, flag: int, count: int) -> str:
    date, second = calendar((time_ns + 50) // 100 * 100)  # or the second could round up to 60
    return f"> {date:%Y %m %d %H %M}{second:11.7f}  {flag}{count:3d}"


def format_body(
    observations: Observations, signals: Signals, events: dict[int, bytes] | None = None
) -> bytes:
    """Every epoch's records. `signals` must hold each signal that occurs."""
    rows, epochs = observations.measurements, len(observations.time_ns)
    opens = np.diff(rows.epoch, prepend=-1).astype(bool)
    opens |= np.diff(rows.satellite, prepend=-1).astype(bool)
    record, satellite = np.cumsum(opens) - 1, rows.satellite[opens]

    column = np.zeros((len(SYSTEMS), SIGNAL_COUNT), np.intp)
    for system, own in signals.items():
        column[system, own] = range(len(own))
    columns = int(column.max()) + 1
    fields = np.full((len(satellite), columns, len(_KINDS) * _FIELD), _BLANK, np.uint8)
    fields[record, column[system_of(rows.satellite), rows.signal]] = _signal_fields(observations)

    names = np.array([satellite_name(each) for each in range(100 * len(SYSTEMS))], "S3")
    texts = fields.reshape(len(satellite), columns * fields.shape[2])
    records = np.hstack([names[satellite].view(np.uint8).reshape(-1, 3), texts])
    lines = np.strings.rstrip(records.view(f"S{records.shape[1]}")[:, 0]).tolist()
    bounds = np.searchsorted(rows.epoch[opens], np.arange(epochs + 1)).tolist()
    body = []
    for index, time_ns in enumerate(observations.time_ns.tolist()):
        own_lines = lines[bounds[index] : bounds[index + 1]]
        before = events.get(time_ns, b"") if events else b""
        body.append(before + _epoch_line(time_ns, 0, len(own_lines)).encode())
        body += own_lines
    return b"\n".join([*body, b""])


def _signal_fields(observations: Observations) -> Integers:
    """The characters of code, phase, Doppler and strength, one row per measurement."""
    rows = observations.measurements
    values = (rows.code_m, rows.phase_cycles, rows.doppler_hz, rows.strength_dbhz)
    fields = np.full((len(rows.epoch), len(values), _FIELD), _BLANK, np.uint8)
    for index, value in enumerate(values):
        fields[:, index, :14] = fixed_point(value)
    flagged = (rows.flags > 0) & np.isfinite(rows.phase_cycles)
    fields[flagged, 1, 14] = _ZERO + rows.flags[flagged]
    return fields.reshape(len(fields), len(values) * _FIELD)


def fixed_point(values: Floats) -> Integers:
    """The characters of Fortran's F14.3; blank for a value that is missing or does not fit."""
    scaled = np.rint(values.astype(float) * 1000)
    fits = (scaled > -1e12) & (scaled < 1e13)
    whole, thousandths = np.divmod(np.abs(np.where(fits, scaled, 0)).astype(np.int64), 1000)
    high, low = np.divmod(whole, 100_000)
    digits = _five_digits()
    text = np.hstack(
        [digits.take(high, 0), digits.take(low, 0), digits.take(thousandths, 0)[:, 1:]]
    )
    text[:, 10] = ord(".")
    blanks = 9 - np.searchsorted(10 ** np.arange(1, 10), whole, "right")
    np.putmask(text, np.arange(14) < np.where(fits, blanks, 14)[:, None], _BLANK)
    negative = np.flatnonzero(fits & (scaled < 0))
    text[negative, blanks[negative] - 1] = ord("-")
    return text


@functools.cache
def _five_digits() -> Integers:
    """The characters of 00000 to 99999."""
    return np.indices((10,) * 5, np.uint8).reshape(5, -1).T.copy() + np.uint8(_ZERO)
