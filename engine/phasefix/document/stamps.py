"""Times as field apps and spreadsheets write them. The recording's date settles what is open."""

import datetime
import re
from typing import NamedTuple

from phasefix.core import time
from phasefix.core.time import DAY_NS, SECOND_NS, WEEK_NS

GPS, UTC = "GPS", "UTC"
CLOCK = r"(?<![\d:])(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d*)?))?"
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[T_ -]?(\d\d)(\d\d)(\d\d)(?!\d)"
_DOTTED_CLOCK = r"(?<= )(\d\d?)\.(\d\d)\.(\d\d(?:[.,]\d+)?)$"  # as in Finland and Italy
_OFFSET = r"(?:UTC?|GMT)? ?([-+])(\d\d?)(?::?(\d\d))?"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_UNIX_ORIGIN_NS = time.from_calendar(1970, 1, 1)
# Counts that stand for an instant: the origin, the unit, and the zone if the count implies one.
_COUNTS = (
    (time.from_calendar(1899, 12, 30), DAY_NS, ""),  # a spreadsheet's serial date
    (_UNIX_ORIGIN_NS, SECOND_NS, UTC),
    (_UNIX_ORIGIN_NS, SECOND_NS // 1000, UTC),
    (0, SECOND_NS, GPS),
)
_COUNT_REACH_NS = 30 * DAY_NS
_YEARS = range(1980, 2200)


class Stamp(NamedTuple):
    """A clock's reading."""

    clock_ns: int  # counted like GPS time; from midnight if there is no date
    zone: str  # as `parse_zone` gives it; empty if the text names none
    has_date: bool = True
    has_seconds: bool = True

    def gps_ns(self, zone: str, near_ns: int) -> int:
        """`zone` serves if it has none of its own, and the day nearest to `near_ns` likewise."""
        zone, clock_ns = self.zone or zone, self.clock_ns
        if not self.has_date:
            there_ns = near_ns + _ahead_of_utc_ns(zone, near_ns)
            clock_ns += round((there_ns - clock_ns) / DAY_NS) * DAY_NS
        if zone == GPS:
            return clock_ns
        return int(time.utc_to_gps(clock_ns - _ahead_of_utc_ns(zone, clock_ns)))


def parse_zone(text: str) -> str:
    """GPS, UTC, an offset as UTC+09:00, or a zone's name; else a ValueError."""
    word = str(text).strip().upper().replace("−", "-")
    if word in ("GPS", "GPST"):
        return GPS
    if word in ("Z", "UT", "UTC", "GMT"):
        return UTC
    if (found := re.fullmatch(_OFFSET, word)) and int(found[2]) <= 14:
        return f"UTC{found[1]}{int(found[2]):02}:{found[3] or '00'}"
    try:
        if "/" in word:
            return str(_named_zone(str(text).strip()))
    except (KeyError, OSError, ValueError):
        pass
    raise ValueError(
        f"`{text!s:.40}` is not a time zone. Write gps, utc, UTC+02:00 or a name such as "
        "Europe/Berlin"
    )


def parse_stamp(text: str, near_ns: int) -> Stamp:
    """Of the ways to read a date such as 03/04/25, the one nearest to `near_ns` counts."""
    words = re.sub(_COMPACT, r"\1-\2-\3 \4:\5:\6", " ".join(text.upper().strip("'").split()))
    if ":" not in words:
        words = re.sub(_DOTTED_CLOCK, r"\1:\2:\3", words)
    words = re.sub(r"^(\d{4}):(\d\d):(\d\d) ", r"\1-\2-\3 ", words)
    try:
        clock = re.search(CLOCK, words)
        return _calendar(words, clock, near_ns) if clock else _count(words, near_ns)
    except (ValueError, OverflowError):
        raise ValueError(
            f"`{text[:50]}` is not a time. Write it as 2024-02-04 13:30:00, with its zone, such "
            "as UTC+01:00, or as GPS week and seconds"
        ) from None


def _named_zone(name: str) -> datetime.tzinfo:
    import zoneinfo

    return zoneinfo.ZoneInfo(name)


def _ahead_of_utc_ns(zone: str, clock_ns: int) -> int:
    if found := re.fullmatch(_OFFSET, zone):
        return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3])) * SECOND_NS
    if zone in (GPS, UTC):
        return 0
    local = time.to_datetime64(clock_ns).astype("datetime64[s]").item()
    offset = _named_zone(zone).utcoffset(local) or datetime.timedelta()
    return round(offset.total_seconds()) * SECOND_NS


def _calendar(words: str, clock: re.Match[str], near_ns: int) -> Stamp:
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in clock.groups())
    date, rest = words[: clock.start()].removesuffix("T"), words[clock.end() :].strip()
    if half := re.match(r"([AP])\.? ?M\b\.?", rest):
        hour, rest = hour % 12 + 12 * (half[1] == "P"), rest[half.end() :].strip()
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 61:
        raise ValueError
    if not date.strip() and (late := re.match(r"\d[\d./-]{5,}", rest)):
        date, rest = late[0], rest[late.end() :]
    rest = rest.strip("() ")
    # An abbreviation such as CST or IST means several zones, and is as good as none.
    is_abbreviation = re.fullmatch(r"(?!UTC|GMT|GPS)[A-Z]{3,5}", rest)
    zone = parse_zone(rest) if rest and not is_abbreviation else ""
    day_ns = _day_ns(date, near_ns) if date.strip() else 0
    clock_ns = day_ns + round((3600 * hour + 60 * minute + second) * SECOND_NS)
    return Stamp(clock_ns, zone, bool(date.strip()), clock[3] is not None)


def _day_ns(text: str, near_ns: int) -> int:
    parts = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text.strip()))
    numbers = list(map(int, parts))
    if month := next((n for n, name in enumerate(_MONTHS, 1) if name in text), None):
        one, other = numbers
        readings = [(one, month, other), (other, month, one)]
    elif len(numbers) == 1 and len(parts[0]) == 5:
        return _COUNTS[0][0] + numbers[0] * DAY_NS
    else:
        a, b, c = numbers
        readings = [(a, b, c), (c, b, a), (c, a, b)]
    days_ns = []
    for year, month, day in readings:
        year += 0 if year > 99 else 2000 if year < 80 else 1900
        try:
            days_ns += [time.from_calendar(year, month, day)] * (year in _YEARS)
        except ValueError:
            continue
    return min(days_ns, key=lambda day_ns: abs(day_ns - near_ns))


def _count(words: str, near_ns: int) -> Stamp:
    found = re.fullmatch(r"(?:(\d{3,4})[ :/]+)?(\d+(?:[.,]\d*)?)(?: GPST?)?", words)
    if not found:
        raise ValueError
    number = float(found[2].replace(",", "."))
    for origin_ns, unit_ns, zone in () if found[1] else _COUNTS:
        if abs(origin_ns + number * unit_ns - near_ns) < _COUNT_REACH_NS:
            return Stamp(round(origin_ns + round(number * unit_ns), -6), zone)
    if (of_week_ns := round(number * SECOND_NS)) > WEEK_NS:
        raise ValueError
    week = int(found[1]) if found[1] else round((near_ns - of_week_ns) / WEEK_NS)
    return Stamp(week * WEEK_NS + of_week_ns, GPS)
