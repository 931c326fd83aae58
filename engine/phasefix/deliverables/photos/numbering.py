"""DJI's numbering: the number in a photo's name is that of its mark, in the right flight's file."""

import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from phasefix.core.arrays import Floats, Indices, Mask
from phasefix.deliverables.photos.exposures import (
    NO_MATCH,
    Exposures,
    Flight,
    Match,
    nearest_by_position,
)
from phasefix.deliverables.photos.patterns import WHOLE_SECONDS_S, find_pattern
from phasefix.formats.images import Photo

# DJI_0023, DJI_20240204133000_0023_MS_G, or the Phantom 4 RTK's 100_0007_0023.
_NAME = re.compile(
    r"(?:DJI_(?:(?P<stamp>\d{14})_)?|(?<!\d)(?P<flight>\d{3}_\d{4})_)(?P<number>\d{4})(?!\d)"
    r"(?P<lens>(?:_[A-Z]{1,4}(?![A-Z\d]))*)",
    re.IGNORECASE,
)
_LATE_S = 2.5  # a DJI camera stamps a photo when it saves it, in whole seconds
_LEAST_IN_TIME = 0.5


@dataclass
class _Run:
    """Photos of one lens whose numbers rise."""

    rows: list[int]
    photos: list[Photo]
    flights: list[Flight] = field(default_factory=list)  # the flights that it may belong to

    def events(self, flight: Flight) -> Indices:
        return np.array([flight.event_of.get(_number(each), NO_MATCH) for each in self.photos])

    def time_s(self) -> Floats:
        """NaN throughout if the clock did not run."""
        time_s = np.array([each.time_s for each in self.photos])
        return time_s * np.nan if len(time_s) > 3 and not np.ptp(time_s) else time_s

    def ahead_s(self, flight: Flight, exposures: Exposures) -> Floats:
        events = self.events(flight)
        return np.where(events == NO_MATCH, np.nan, self.time_s() - exposures.time_s[events])


def lens_of(photo: Photo) -> tuple[str, ...]:
    """Photos that differ in this may share an event."""
    found = _NAME.search(photo.path.stem)
    suffix = photo.path.suffix.lower().replace("jpeg", "jpg")
    return photo.camera, photo.band, found["lens"].upper() if found else "", suffix


def match_by_number(
    photos: dict[int, Photo], flights: list[Flight], exposures: Exposures
) -> dict[int, Match]:
    """By row. Photos that their numbers do not place are left to their times."""
    runs = list(_runs(photos))
    for run in runs:
        run.flights = [each for each in _within_reach(run, flights) if _fits(run, each, exposures)]
        _narrow(run, exposures)
    for run in runs:
        _keep(run, partial(_shares_clock, run, runs=runs, exposures=exposures))
    _pair_in_order(runs, exposures)
    matches: dict[int, Match] = {}
    for run in runs:
        if len(run.flights) == 1 or _go_on_from_each_other(run.flights):
            for flight in run.flights:
                matches |= _numbered(run, flight, exposures)
        elif run.flights and np.isnan(run.time_s()).all():
            matches |= {row: Match(reason="doubtful") for row in run.rows}
        if len(run.flights) == 1:
            matches |= {row: Match() for row in run.rows if row not in matches}
    return matches


def _number(photo: Photo) -> int:
    return int(_part(photo, "number"))


def _part(photo: Photo, name: str) -> str:
    found = _NAME.search(photo.path.stem)
    return (found[name] or "") if found else ""


def _runs(photos: dict[int, Photo]) -> Iterator[_Run]:
    series: dict[object, list[int]] = {}
    for row, photo in photos.items():
        if _part(photo, "number"):
            series.setdefault(
                (photo.path.parent, _part(photo, "flight"), lens_of(photo)), []
            ).append(row)
    for rows in series.values():
        numbers = [_number(photos[row]) for row in rows]
        rows.sort(key=lambda row: _number(photos[row]))
        if len(set(numbers)) < len(numbers) or _part(photos[rows[0]], "stamp"):
            rows.sort(
                key=lambda row: (_part(photos[row], "stamp"), np.nan_to_num(photos[row].time_s))
            )
        starts = np.flatnonzero(np.diff([_number(photos[row]) for row in rows]) <= 0) + 1
        for part in np.split(np.array(rows), starts):
            yield _Run(part.tolist(), [photos[row] for row in part.tolist()])


def _within_reach(run: _Run, flights: list[Flight]) -> list[Flight]:
    """The possible flights. An MRK file beside the photos, or named like them, rules others out."""
    folder, prefix = run.photos[0].path.parent, _part(run.photos[0], "flight")
    if prefix and any(re.search(r"\d{3}_\d{4}_", each.path.name) for each in flights):
        flights = [each for each in flights if prefix in each.path.name]
    beside = {name for name in os.listdir(folder) if name.upper().endswith(".MRK")}
    own = [each for each in flights if each.path.parent.resolve() == folder.resolve()]
    return own or [each for each in flights if not beside or each.path.name in beside]


def _in_time(ahead_s: Floats, tolerance_s: float) -> Mask:
    """The largest group of photos that one offset of the camera's clock explains."""
    known_s = np.sort(ahead_s[np.isfinite(ahead_s)])
    if not len(known_s):
        return np.zeros(len(ahead_s), bool)
    ends = np.searchsorted(known_s, known_s + 2 * tolerance_s, "right")
    first_s = known_s[(ends - np.arange(len(ends))).argmax()]
    return (ahead_s >= first_s) & (ahead_s <= first_s + 2 * tolerance_s)


def _late(ahead_s: Floats) -> Mask:
    """Photos whose own time contradicts their number."""
    return np.abs(ahead_s - _offset_s(ahead_s)) > _LATE_S


def _offset_s(ahead_s: Floats) -> float:
    in_time = _in_time(ahead_s, _LATE_S / 2)
    return float(np.median(ahead_s[in_time])) if in_time.any() else math.nan


def _fits(run: _Run, flight: Flight, exposures: Exposures) -> bool:
    numbered = (run.events(flight) != NO_MATCH).sum()
    return bool(
        numbered and _late(run.ahead_s(flight, exposures)).sum() <= _LEAST_IN_TIME * numbered
    )


def _keep(run: _Run, test: Callable[[Flight], bool]) -> None:
    if len(run.flights) > 1 and not _go_on_from_each_other(run.flights):
        run.flights = list(filter(test, run.flights)) or run.flights


def _narrow(run: _Run, exposures: Exposures) -> None:
    """Choose among flights with the same numbers by the times, the positions and the folders."""
    misses = {it: int((~_in_time(run.ahead_s(it, exposures), 1.0)).sum()) for it in run.flights}
    if np.isfinite(run.time_s()).any():
        _keep(run, lambda flight: misses[flight] <= min(misses.values()) + 1)
    rivals = [run.events(each) for each in run.flights]
    if len(rivals) > 1 and (best := nearest_by_position(run.photos, rivals, exposures)) is not None:
        chosen = run.flights[best]
        _keep(run, lambda flight: flight is chosen)
    folder = run.photos[0].path.parent.resolve()
    _keep(run, lambda flight: folder.is_relative_to(flight.path.parent.resolve()))
    _keep(run, lambda flight: folder.parent == flight.path.parent.resolve().parent)
    _keep(run, lambda flight: folder.name in flight.path.name)


def _clock_s(run: _Run, flight: Flight, exposures: Exposures) -> float:
    """The camera's clock less GPS time, by the EXIF times or else by the names."""
    if math.isfinite(offset_s := _offset_s(run.ahead_s(flight, exposures))):
        return offset_s
    for photo, event in zip(run.photos, run.events(flight), strict=True):
        if (stamp := _part(photo, "stamp")) and event != NO_MATCH:
            text = "{}-{}-{}T{}:{}:{}".format(stamp[:4], *re.findall("..", stamp[4:]))
            try:
                since = np.datetime64(text) - np.datetime64("1980-01-06")
            except ValueError:
                break
            return float(since / np.timedelta64(1, "s") - exposures.time_s[event])
    return math.nan


def _shares_clock(run: _Run, flight: Flight, runs: list[_Run], exposures: Exposures) -> bool:
    """Whether this flight gives the camera's clock the same error as its other flights do.

    With no other flight, the error must be that of a right clock in some time zone.
    """
    offset_s, lens = _clock_s(run, flight, exposures), lens_of(run.photos[0])
    others = [each for each in runs if each is not run and lens_of(each.photos[0]) == lens]
    if not others:
        return abs(offset_s) < 15 * 3600 and abs((offset_s + 900) % 1800 - 900) < 30
    return all(
        any(abs(_clock_s(other, its, exposures) - offset_s) < 4 * _LATE_S for its in other.flights)
        for other in others
        if other.flights
    )


def _pair_in_order(runs: list[_Run], exposures: Exposures) -> None:
    """If runs of dated file names are as many as their possible flights, pair them in order."""
    alike: dict[object, list[_Run]] = {}
    for run in runs:
        if _part(run.photos[0], "stamp") and not _go_on_from_each_other(run.flights):
            alike.setdefault((lens_of(run.photos[0]), *run.flights), []).append(run)
    for group in (each for each in alike.values() if len(each) == len(each[0].flights)):
        group.sort(key=lambda run: _part(run.photos[0], "stamp"))
        flights = sorted(
            group[0].flights,
            key=lambda it: np.nan_to_num(exposures.time_s[[*it.event_of.values()]]).max(),
        )
        for run, flight in zip(group, flights, strict=True):
            run.flights = [flight]


def _go_on_from_each_other(flights: list[Flight]) -> bool:
    numbers = [number for each in flights for number in each.event_of]
    return len(flights) > 1 and len(set(numbers)) == len(numbers)


def _numbered(run: _Run, flight: Flight, exposures: Exposures) -> dict[int, Match]:
    events, ahead_s = run.events(flight), run.ahead_s(flight, exposures)
    if len(run.flights) == 1 and (better := _better_by_time(run, flight, exposures)):
        return better
    return {
        row: Match(reason="doubtful") if is_late else Match(event, "number", "")
        for row, event, is_late in zip(run.rows, events.tolist(), _late(ahead_s), strict=True)
        if event != NO_MATCH
    }


def _better_by_time(run: _Run, flight: Flight, exposures: Exposures) -> dict[int, Match]:
    """The match by time, where it explains more photos than their numbers do; else nothing.

    That happens when the camera's counter did not start anew, or a mark was lost from the file.
    """
    time_s, numbered = run.time_s(), run.events(flight)
    in_time = _in_time(run.ahead_s(flight, exposures), WHOLE_SECONDS_S)
    if in_time.all() or np.isnan(time_s).any() or (np.diff(time_s) < 0).any():
        return {}
    timed = np.array(
        [it for it in flight.event_of.values() if np.isfinite(exposures.time_s[it])], int
    )
    timed = timed[np.argsort(exposures.time_s[timed])]
    pattern = find_pattern(time_s, exposures.time_s[timed])
    if not pattern.alignments or pattern.alignments[0].tolerance_s > WHOLE_SECONDS_S:
        return {}
    best = pattern.alignments[0]
    events = np.where(best.events == NO_MATCH, NO_MATCH, timed[best.events])
    gain = best.count - in_time.sum()
    # Up to a lost mark the numbers are right, so there both matches must agree.
    is_same_clock = (events == numbered)[in_time].all() or (events == numbered)[:2].all()
    is_sure = is_same_clock or (pattern.is_clear and not pattern.is_thin)
    if gain < (1 if is_sure else 2) or (events == numbered)[events != NO_MATCH].all():
        return {}
    if not is_sure and (not pattern.is_clear or 2 * in_time.sum() > best.count):
        return {row: Match(reason="doubtful") for row in run.rows}
    return {
        row: Match() if event == NO_MATCH else Match(event, "time", "", not is_sure)
        for row, event in zip(run.rows, events.tolist(), strict=True)
    }
