"""Dates, time scales and satellite names, as the formats write them."""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers
from phasefix.core.notices import care
from phasefix.core.signals import SYSTEMS
from phasefix.core.time import BEIDOU_TO_GPS_NS, DAY_NS, SECOND_NS, from_datetime64, utc_to_gps
from phasefix.formats.parsing.text import BLANK, Text

NO_TIME = np.iinfo(np.int64).min
NO_SATELLITE, FOREIGN_SATELLITE = -1, -2

_CALENDAR_LOW = np.array([1970, 1, 1, 0, 0, 0])
_CALENDAR_HIGH = np.array([2120, 12, 31, 24, 60, 61])
_GPS_MINUS_SCALE_NS = {
    **dict.fromkeys(["GPS", "GAL", "GST", "QZS", "IRN"], 0),
    **dict.fromkeys(["BDT", "BDS"], BEIDOU_TO_GPS_NS),
    "TAI": -19 * SECOND_NS,
}
_FOREIGN_LETTERS = b"LT"  # low orbiters and Transit


def full_year(year: Floats) -> Floats:
    return np.where(year < 80, year + 2000, np.where(year < 100, year + 1900, year))


def calendar_ns(fields: Floats) -> Integers:
    """From rows of year, month, day, hour, minute and second. NO_TIME for an impossible date."""
    fields = np.column_stack([full_year(fields[:, 0]), fields[:, 1:6]])
    valid = ((fields >= _CALENDAR_LOW) & (fields <= _CALENDAR_HIGH)).all(axis=1)
    fields[~valid] = _CALENDAR_LOW
    whole = fields[:, :5].astype(np.int64)
    valid &= (whole == fields[:, :5]).all(axis=1)
    year, month, day, hour, minute = whole.T
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid &= days.astype("datetime64[M]") == months
    time_ns = from_datetime64(days) + (60 * hour + minute) * 60 * SECOND_NS
    return np.where(valid, time_ns + np.rint(fields[:, 5] * SECOND_NS).astype(np.int64), NO_TIME)


def sinex_ns(text: Text, lines: Indices, column: int, year_width: int, unset_ns: int) -> Integers:
    """From YY:DDD:SSSSS or YYYY:DDD:SSSSS, where all zeros means `unset_ns`."""
    year = text.numbers(lines, column, year_width)[:, 0]
    day = text.numbers(lines, column + year_width + 1, 3)[:, 0]
    second = text.numbers(lines, column + year_width + 5, 5)[:, 0]
    new_year_ns = calendar_ns(np.column_stack([year, np.tile([1, 1, 0, 0, 0], (len(lines), 1))]))
    valid = (new_year_ns != NO_TIME) & (day >= 0) & (day <= 367) & (second >= 0) & (second < 1e5)
    is_unset = (year == 0) & (day == 0)
    day, second = np.where(valid, [day, second], 0).astype(np.int64)
    time_ns = np.where(valid, new_year_ns + (day - 1) * DAY_NS + second * SECOND_NS, NO_TIME)
    return np.where(is_unset, unset_ns, time_ns)


def to_gps_scale(text: Text, time_ns: Integers, scale: str) -> Indices:
    """From a time scale named as in RINEX, where GLO stands for UTC."""
    if scale in ("GLO", "UTC"):
        return utc_to_gps(time_ns)
    if scale not in _GPS_MINUS_SCALE_NS:
        text.warnings.insert(
            0, care(f"{text.name}: the unknown time system {scale!r} is taken as GPS")
        )
    return time_ns + _GPS_MINUS_SCALE_NS.get(scale, 0)


def satellite_ids(names: Integers, blank_system: str = "G") -> Indices:
    """From rows of three character codes, such as "G05", "R 1" or "  5"."""
    systems = np.full(256, NO_SATELLITE, np.int16)
    systems[list(SYSTEMS.encode())] = range(len(SYSTEMS))
    systems[list(_FOREIGN_LETTERS)] = FOREIGN_SATELLITE
    systems[BLANK] = SYSTEMS.find(blank_system) if blank_system else NO_SATELLITE
    system = systems[names[:, 0]]
    tens = np.where(names[:, 1] == BLANK, 0, names[:, 1] - ord("0"))  # unsigned: others exceed 9
    units = names[:, 2] - ord("0")
    number = 10 * tens.astype(np.int16) + units
    valid = (tens <= 9) & (units <= 9) & (number > 0)
    return np.where(valid, np.where(system < 0, system, 100 * system + number), NO_SATELLITE)


def spread(rows: Indices, counts: Integers) -> tuple[Indices, Indices]:
    """Each row as often as its count, and the number of each repeat."""
    repeats = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(rows.astype(np.int32), counts), repeats
