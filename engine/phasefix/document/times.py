"""Instants as users write them."""

import datetime
import re

from phasefix.core import time

_CALENDAR = (
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"
    r"(?:[T ]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))?)?"
    r" *(Z|UTC|GPST?|[-+]\d\d:?\d\d)?"
)
_WEEK_AND_SECONDS = r"(\d{3,4}) +(\d{1,6}(?:[.,]\d*)?)"
_YEARS = range(1980, 2200)


def parse_time(text: str, time_scale: str = "gps") -> int:
    """GPS nanoseconds of a date and time, or of a GPS week and its seconds; else a ValueError.

    A suffix (`Z`, `UTC`, `+09:00`, `GPS`) overrules `time_scale`.
    """
    words = text.strip().upper()
    week = re.fullmatch(_WEEK_AND_SECONDS, words)
    if week and (seconds := float(week[2].replace(",", "."))) <= 604_800:
        return int(week[1]) * time.WEEK_NS + round(seconds * time.SECOND_NS)
    try:
        return _calendar_time(words, time_scale)
    except ValueError:
        raise ValueError(
            f"`{text[:40]}` is not a time. Write it as 2024-02-04T13:30:00 "
            "(add Z for UTC), or as GPS week and seconds"
        ) from None


def looks_like_time(text: str) -> bool:
    words = text.strip().upper()
    return any(re.fullmatch(form, words) for form in (_CALENDAR, _WEEK_AND_SECONDS))


def _calendar_time(words: str, time_scale: str) -> int:
    found = re.fullmatch(_CALENDAR, words)
    if not found:
        raise ValueError
    year, month, day, hour, minute = (int(part or 0) for part in found.groups()[:5])
    second = float((found[6] or "0").replace(",", "."))
    past_midnight = (hour, minute, second) > (24, 0, 0)
    if year not in _YEARS or past_midnight or minute > 59 or second >= 61:
        raise ValueError
    time_ns = time.from_calendar(year, month, day, hour, minute, second)
    suffix = found[7] or time_scale.upper()
    if suffix.startswith("GPS"):
        return time_ns
    if suffix[0] in "+-":
        offset = datetime.datetime.strptime(suffix, "%z").utcoffset() or datetime.timedelta()
        time_ns -= round(offset.total_seconds()) * time.SECOND_NS
    return int(time.utc_to_gps(time_ns))
