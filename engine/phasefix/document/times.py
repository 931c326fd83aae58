"""Times as people, field apps and spreadsheets write them, in jobs and in tables.

A table is read beside its recording, whose date settles what the text leaves open: the order of
day and month, or the date of a bare time of day. A job's own times must be complete.
"""

import contextlib
import datetime
import functools
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from phasefix.core import time
from phasefix.core.time import DAY_NS, SECOND_NS, WEEK_NS

GPS, UTC = "GPS", "UTC"
CLOCK = r"(?<![\d:])(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d*)?))?"
_YEAR_FIRST = r"(\d{4})[-/.:](\d\d?)[-/.:](\d\d?)"
_WEEK_AND_SECONDS = r"(\d{3,4})[ :/]+(\d{1,6}(?:[.,]\d*)?)(?: GPST?)?"
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[T_ -]?(\d\d)(\d\d)(\d\d)(?!\d)"
_DOTTED_CLOCK = r"(?<= )(\d\d?)\.(\d\d)\.(\d\d(?:[.,]\d+)?)$"  # as in Finland and Italy
_OFFSET = r"(?:UTC?|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?"
_SPREADSHEET_ORIGIN_NS = time.from_calendar(1899, 12, 30)
_UNIX_ORIGIN_NS = time.from_calendar(1970, 1, 1)
# Counts that stand for an instant: the origin, the unit, and the zone if the count implies one.
_COUNTS = (
    (_SPREADSHEET_ORIGIN_NS, DAY_NS, ""),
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
    abbreviation: str = ""  # such as CST or IST, which mean several zones each

    def gps_ns(self, zone: str, near_ns: int) -> int:
        """`zone` serves if it has none of its own, and the day nearest to `near_ns` likewise."""
        zone, clock_ns = self.zone or zone, self.clock_ns
        if not self.has_date:
            there_ns = near_ns + _ahead_of_utc_ns(zone, near_ns)[0]
            clock_ns += round((there_ns - clock_ns) / DAY_NS) * DAY_NS
        if zone == GPS:
            return clock_ns
        readings_ns = [clock_ns - ahead_ns for ahead_ns in _ahead_of_utc_ns(zone, clock_ns)]
        return int(time.utc_to_gps(min(readings_ns, key=lambda at: abs(at - near_ns))))


def parse_time(text: str, time_scale: str = "gps") -> int:
    """GPS nanoseconds of a date and time, or of a GPS week and its seconds; else a ValueError.

    A suffix (`Z`, `UTC`, `+09:00`, `GPS`) overrules `time_scale`.
    """
    with contextlib.suppress(ValueError):
        stamp = parse_stamp(f"{text} 0:00" if is_date(text.strip()) else text, None)
        if stamp.has_date and not stamp.abbreviation:
            return stamp.gps_ns(time_scale.upper(), stamp.clock_ns)
    raise ValueError(
        f"`{text[:40]}` is not a time. Write it as 2024-02-04T13:30:00 "
        "(add Z for UTC), or as GPS week and seconds"
    )


def parse_stamp(text: str, near_ns: int | None) -> Stamp:
    """Of the ways to read a date such as 03/04/25, the one nearest to `near_ns` counts."""
    words = _plain(text)
    try:
        clock = re.search(CLOCK, words)
        return _calendar(words, clock, near_ns) if clock else _count(words, near_ns)
    except (ValueError, OverflowError):
        raise ValueError(
            f"`{text[:50]}` is not a time. Write it as 2024-02-04 13:30:00, with its zone, such "
            "as UTC+01:00, or as GPS week and seconds"
        ) from None


def parse_zone(text: str) -> str:
    """GPS, UTC, an offset as UTC+09:00, or a zone's name; else a ValueError."""
    word = str(text).strip().upper().replace("−", "-")
    if word in ("GPS", "GPST"):
        return GPS
    if word in ("Z", "UT", "UTC", "GMT"):
        return UTC
    if (found := re.fullmatch(_OFFSET, word)) and int(found[2]) <= 14:
        return f"UTC{found[1]}{int(found[2]):02}:{found[3] or '00'}"
    with contextlib.suppress(KeyError, OSError, ValueError):
        if "/" in word:
            return str(_named_zone(str(text).strip()))
    raise ValueError(
        f"`{text!s:.40}` is not a time zone. Write gps, utc, UTC+02:00 or a name such as "
        "Europe/Berlin"
    )


def looks_like_time(text: str) -> bool:
    """Whether a word of a job is meant as a time, right or wrong, and not as a file's name."""
    calendar = rf"{_YEAR_FIRST}([T ]+{CLOCK})? *(Z|GPST?|UTC|{_OFFSET})?"
    return bool(re.fullmatch(rf"{calendar}|{_WEEK_AND_SECONDS}", text.strip().upper()))


def is_time(text: str) -> bool:
    """Whether this is a time by its form alone. A bare count is not, since it may be anything."""
    if not re.search(r"\d[-:/ T_]+\d", _plain(text)) or is_date(text):
        return False
    try:
        parse_stamp(text, 0)
    except ValueError:
        return False
    return True


def may_be_time(text: str) -> bool:
    """A time, or a number that is large enough to be a count of seconds or days."""
    return bool(re.fullmatch(r"\d{5,13}([.,]\d*)?", text)) or is_time(text)


def is_date(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,4}([-./])(\d\d?|[^\W\d]{3})\1\d{1,4}", text))


def _plain(text: str) -> str:
    """In capitals and ASCII digits, with colons in the time of day and nowhere else."""
    words = " ".join(unicodedata.normalize("NFKC", text).upper().strip("'").split())
    words = re.sub(_COMPACT, r"\1-\2-\3 \4:\5:\6", words.replace("−", "-"))
    if ":" not in words:
        words = re.sub(_DOTTED_CLOCK, r"\1:\2:\3", words)
    return re.sub(r"^(\d{4}):(\d\d):(\d\d) ", r"\1-\2-\3 ", words)


def _named_zone(name: str) -> datetime.tzinfo:
    import zoneinfo

    return zoneinfo.ZoneInfo(name)


def _ahead_of_utc_ns(zone: str, clock_ns: int) -> list[int]:
    """One offset, or two in the hour that comes twice when summer time ends."""
    if found := re.fullmatch(_OFFSET, zone):
        return [int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3])) * SECOND_NS]
    if zone in (GPS, UTC):
        return [0]
    local = time.to_datetime64(clock_ns).astype("datetime64[s]").item()
    offsets = (_named_zone(zone).utcoffset(local.replace(fold=fold)) for fold in (0, 1))
    return [round(each.total_seconds()) * SECOND_NS if each else 0 for each in offsets]


def _calendar(words: str, clock: re.Match[str], near_ns: int | None) -> Stamp:
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in clock.groups())
    date, rest = words[: clock.start()].removesuffix("T").strip(), words[clock.end() :].strip()
    if half := re.match(r"([AP])\.? ?M\b\.?", rest):
        hour = hour if hour > 12 and half[1] == "P" else hour % 12 + 12 * (half[1] == "P")
        rest = rest[half.end() :].strip()
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 61:
        raise ValueError
    if not date and (late := re.match(r"\d[\d./-]{5,}", rest)):
        date, rest = late[0], rest[late.end() :]
    rest = rest.strip("() ")
    abbreviation = rest if re.fullmatch(r"(?!UTC|GMT|GPS)[A-Z]{3,5}", rest) else ""
    zone = parse_zone(rest) if rest and not abbreviation else ""
    day_ns = _day_ns(date, near_ns) if date else 0
    clock_ns = day_ns + round((3600 * hour + 60 * minute + second) * SECOND_NS)
    return Stamp(clock_ns, zone, bool(date), clock[3] is not None, abbreviation)


def _day_ns(text: str, near_ns: int | None) -> int:
    days = [day for day in _readings_of(text) if day.year in _YEARS]
    days_ns = [time.from_calendar(day.year, day.month, day.day) for day in days]
    if near_ns is None and len(days_ns) > 1:
        raise ValueError
    return min(days_ns, key=lambda day_ns: abs(day_ns - (near_ns or 0)))


@functools.lru_cache(maxsize=64)
def _readings_of(text: str) -> list[datetime.date]:
    """Every day that a date may mean."""
    text = re.sub("[年月日년월일]", "-", text).replace("- ", "-").strip("-,_ ")
    if found := re.fullmatch(_YEAR_FIRST, text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return [datetime.date(*map(int, found.groups()))]
    if re.fullmatch(r"\d{5}", text):
        return [datetime.date(1899, 12, 30) + datetime.timedelta(int(text))]
    if len(re.findall(r"\d+", text)) > 3:
        raise ValueError
    from dateutil import parser

    days = set()
    for day_first, year_first in ((True, False), (False, False), (False, True)):
        # dateutil takes what a text lacks from a default. Two defaults show whether it had to.
        one, other = (
            parser.parse(
                text, default=default, dayfirst=day_first, yearfirst=year_first, ignoretz=True
            )
            for default in (datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 2))
        )
        if one == other and one.time() == datetime.time():
            days.add(one.date())
    return sorted(days)


def _count(words: str, near_ns: int | None) -> Stamp:
    """A GPS week and its seconds, or one number that is near the recording in some count."""
    if found := re.fullmatch(_WEEK_AND_SECONDS, words):
        return _of_week(int(found[1]), Decimal(found[2].replace(",", ".")))
    found = re.fullmatch(r"(\d{1,13}(?:[.,]\d*)?)(?: GPST?)?", words)
    if not found or near_ns is None:
        raise ValueError
    number = Decimal(found[1].replace(",", "."))
    for origin_ns, unit_ns, zone in _COUNTS:
        if abs((clock_ns := origin_ns + round(number * unit_ns)) - near_ns) < _COUNT_REACH_NS:
            # A spreadsheet's fraction of a day is good to a millisecond.
            return Stamp(round(clock_ns, -6) if unit_ns == DAY_NS else clock_ns, zone)
    return _of_week(round((near_ns - number * SECOND_NS) / WEEK_NS), number)


def _of_week(week: int, seconds: Decimal) -> Stamp:
    if seconds * SECOND_NS > WEEK_NS:
        raise ValueError
    return Stamp(week * WEEK_NS + round(seconds * SECOND_NS), GPS)
