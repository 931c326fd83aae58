"""Time is GPS time, held as integer nanoseconds since 1980-01-06 00:00:00."""

import datetime

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers

SECOND_NS = 1_000_000_000
MILLISECOND_NS = 1_000_000
HOUR_NS = 3600 * SECOND_NS
DAY_NS = 86_400 * SECOND_NS
WEEK_NS = 7 * DAY_NS
BEIDOU_TO_GPS_NS = 14 * SECOND_NS
GPS_ORIGIN = np.datetime64("1980-01-06", "ns")
GPS_ORIGIN_MJD = 44_244
_ORIGIN_DAY = datetime.date(1980, 1, 6).toordinal()
TAI_MINUS_GPS_S = 19


def from_calendar(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
) -> int:
    """Nanoseconds of a calendar date on the same time scale. An impossible date is a ValueError."""
    days = datetime.date(year, month, day).toordinal() - _ORIGIN_DAY
    return days * DAY_NS + (hour * 3600 + minute * 60) * SECOND_NS + round(second * SECOND_NS)


def from_datetime64(stamps: Array) -> Indices:
    return (np.asarray(stamps, "datetime64[ns]") - GPS_ORIGIN).astype(np.int64)


def to_datetime64(time_ns: Integers | int) -> Array:
    return GPS_ORIGIN + np.asarray(time_ns, np.int64).astype("timedelta64[ns]")


def to_text(time_ns: int) -> str:
    """The date and time to the nearest second, for messages."""
    return str(to_datetime64(time_ns + SECOND_NS // 2).astype("datetime64[s]")).replace("T", " ")


def week_and_seconds(time_ns: Integers) -> tuple[Integers, Floats]:
    week, rest_ns = np.divmod(time_ns, WEEK_NS)
    return week, rest_ns / SECOND_NS


def day_of_year(time_ns: Integers | int) -> Floats:
    """Fractional, and 1.0 at the start of 1 January."""
    stamps = to_datetime64(time_ns)
    return 1 + (stamps - stamps.astype("datetime64[Y]")) / np.timedelta64(1, "D")


def utc_to_gps(utc_ns: Integers | int) -> Indices:
    change_ns, leap_ns = _leap_seconds()
    return utc_ns + leap_ns[np.maximum(np.searchsorted(change_ns, utc_ns, "right") - 1, 0)]


def gps_to_utc(time_ns: Integers | int) -> Indices:
    change_ns, leap_ns = _leap_seconds()
    index = np.searchsorted(change_ns + leap_ns, time_ns, "right") - 1
    return time_ns - leap_ns[np.maximum(index, 0)]


def _leap_seconds() -> tuple[Indices, Indices]:
    """The UTC instants from which each value of GPS time minus UTC holds, and those values."""
    import erfa

    table = [row for row in erfa.leap_seconds.get() if row["year"] >= 1980]
    change_ns = [from_calendar(int(row["year"]), int(row["month"]), 1) for row in table]
    leap_ns = [round(row["tai_utc"] - TAI_MINUS_GPS_S) * SECOND_NS for row in table]
    return np.array(change_ns), np.array(leap_ns)
