"""Dates for logs that count only the time of the week or of the day. Today's date is never used."""

import re
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Indices, Integers
from phasefix.core.errors import InputError
from phasefix.core.memory import portions
from phasefix.core.signals import BEIDOU, GALILEO, SYSTEMS
from phasefix.core.time import (
    BEIDOU_TO_GPS_NS,
    DAY_NS,
    GPS_ORIGIN_MJD,
    HOUR_NS,
    SECOND_NS,
    WEEK_NS,
    from_calendar,
)
from phasefix.formats.logs.framing import Frames

MOSCOW_NS = 3 * HOUR_NS  # GLONASS time ahead of UTC
ERA_NS = 1024 * WEEK_NS  # after which the weeks of GPS and QZSS repeat
LAST_WEEK = 7000  # in 2114; later times would overflow sums of nanoseconds
# The GPS time at which each system's count of weeks begins.
SYSTEM_ORIGIN_NS = np.zeros(len(SYSTEMS), np.int64)
SYSTEM_ORIGIN_NS[[GALILEO, BEIDOU]] = ERA_NS, 1356 * WEEK_NS + BEIDOU_TO_GPS_NS
# The middle of the 1024 weeks from mid-2011, before which there were no MSM messages.
USUAL_ERA_NS = from_calendar(2021, 4, 1)
_FRESH_NS = 4 * HOUR_NS  # a receiver also sends what it stored when it last ran
_SEARCHED_BYTES, _LONGEST_RMC = 1 << 23, 256
_RMC = re.compile(rb"\$G.RMC,(\d\d)(\d\d)[\d.]*,A,(?:[^,]{0,16},){6}(\d\d)(\d\d)(\d\d),")


class UndatedLog(InputError):  # noqa: N818
    """A log that cannot be read without an instant near its own."""


@dataclass
class Clock:
    """The times that messages state, by the byte at which each message lies in the log."""

    place: Indices
    time_ns: Integers

    def at(self, place: Indices) -> Integers:
        """The last time before each place, or else the first."""
        return self.time_ns[np.maximum(np.searchsorted(self.place, place, "right") - 1, 0)]

    @property
    def middle_ns(self) -> int:
        return int(self.time_ns[len(self.time_ns) // 2])


def nearest(time_ns: Integers, period_ns: int, reference_ns: Integers | int) -> Integers:
    """The instants nearest to the reference that differ from these by whole periods."""
    return reference_ns + (time_ns - reference_ns + period_ns // 2) % period_ns - period_ns // 2


def unwrapped(place: Indices, time_ns: Integers, period_ns: int) -> Clock:
    """A clock that runs on where the week or day ends, and is right but for whole periods."""
    order = np.argsort(place, kind="stable")
    steps_ns = nearest(np.diff(time_ns[order], prepend=0), period_ns, 0)
    return Clock(place[order], np.cumsum(steps_ns))


def shift_by_dated_messages(clock: Clock, period_ns: int, dated: list[Clock]) -> int | None:
    """The whole periods to add to the clock, by a majority of the messages that hold a date."""
    ahead_ns = np.concatenate([each.time_ns - clock.at(each.place) for each in dated])
    off_ns = nearest(ahead_ns, period_ns, 0)
    shifts_ns, votes = np.unique(
        (ahead_ns - off_ns)[np.abs(off_ns) < _FRESH_NS], return_counts=True
    )
    # In a tie the later date wins, since a stored message is older.
    return int(shifts_ns[::-1][votes[::-1].argmax()]) if len(votes) else None


def stated_dates(frames: Frames) -> list[Clock]:
    """From RTCM's system parameters and the first RMC sentence with a fix. Both give UTC."""
    fields = frames.fields(1013, ":24 day:16 second:17")
    time_ns = (fields["day"] - GPS_ORIGIN_MJD) * DAY_NS + fields["second"] * SECOND_NS
    known = (time_ns > ERA_NS) & (time_ns < LAST_WEEK * WEEK_NS)
    dates = [Clock(fields["place"][known], time_ns[known])]
    if frames.sentences and (found := _first_rmc(frames)):
        hour, minute, day, month, year = map(int, found.groups())
        try:
            stated_ns = from_calendar(2000 + year, month, day, hour, minute)
        except ValueError:
            return dates
        dates.append(Clock(np.array([found.start()]), np.array([stated_ns])))
    return dates


def _first_rmc(frames: Frames) -> re.Match[bytes] | None:
    for some in portions(len(frames.content), _SEARCHED_BYTES):
        if found := _RMC.search(frames.content, some.start, some.stop + _LONGEST_RMC):
            return found
    return None


def undated(name: str) -> UndatedLog:
    return UndatedLog(
        f"{name}: nothing in the log gives its full date. "
        "Give the day of the recording, to within three days, as `time.date` in the job or "
        "`--date` on the command line."
    )
