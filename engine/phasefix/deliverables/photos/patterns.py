"""The offsets of a camera's clock at which its photos' times fall on the events'."""

import math
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices
from phasefix.deliverables.photos.exposures import NO_MATCH

# How far a photo's time may lie from its event's. The first is for cameras that record fractions of
# a second, the second for whole seconds, and the others for cameras that also stamp photos late.
_TOLERANCES_S = (0.15, 0.6, 0.8, 1.1)
WHOLE_SECONDS_S = _TOLERANCES_S[1]
_FINEST_S = 0.1  # fractions of a second are no better than the shutter's lag
_SAMPLED_PHOTOS = 400
_OFFSETS_TRIED = 8
_FASTEST_DRIFT = 2e-3  # ten times that of a bad quartz
_LEAST_SHARE = 0.7  # of the photos or of the events, whichever are fewer
# Scores are log-likelihoods. A pair spares two faults, a photo without an event and an event
# without a photo, each of which is taken to happen one time in ten.
_PAIR_SCORE = 2 * math.log(10)
_CLEAR_LEAD, _SAFE_LEAD = math.log(50), math.log(5000)
_STRAY_WIDTHS = 0.85  # three standard deviations of an even scatter
_PAUSE_INTERVALS = 10  # a longer step between events is no part of the pattern


@dataclass
class Alignment:
    offset_s: float  # the camera's clock less GPS time
    events: Indices  # by photo; NO_MATCH also for the doubtful
    doubtful: Indices  # photos that fit more than one event
    count: int  # of the pairs that can be made
    tolerance_s: float
    width_s: float  # of the pairs' scatter

    def score(self, interval_s: float) -> float:
        """Each pair counts the more, the narrower the scatter is against the events' interval."""
        return self.count * (_PAIR_SCORE + math.log(interval_s / self.width_s))


@dataclass
class Pattern:
    """The alignments that the times cannot tell apart, the best first; none if nothing fits."""

    alignments: list[Alignment]
    is_thin: bool = False  # one lost photo or event at either end would make another the best
    may_be_chance: bool = False

    @property
    def is_clear(self) -> bool:
        return len(self.alignments) == 1 and not self.may_be_chance


def find_pattern(photo_s: Floats, event_s: Floats) -> Pattern:
    """Both are sorted."""
    most = min(len(photo_s), len(event_s))
    tried = [
        align(photo_s, event_s, offset_s, tolerance_s)
        for tolerance_s in _TOLERANCES_S[0 if (photo_s % 1).any() else 1 :] * bool(most)
        for offset_s in _likely_offsets_s(photo_s, event_s, tolerance_s)
    ]
    interval_s = _interval_s(event_s)
    distinct: list[Alignment] = []
    for each in sorted(tried, key=lambda each: -round(each.score(interval_s), 6)):
        if not any(_is_same(each, better) for better in distinct):
            distinct.append(each)
    if not distinct or distinct[0].count < _LEAST_SHARE * most:
        return Pattern([])
    best, *rivals = distinct
    # Scores scatter with the number of unpaired photos, so a lead is scaled by its square root.
    luck = math.sqrt(max(most - best.count, 1))
    leads = [(best.score(interval_s) - each.score(interval_s)) / luck for each in rivals]
    close = [each for each, lead in zip(rivals, leads, strict=True) if lead < _CLEAR_LEAD]
    over_chance = _lead_over_chance(best, len(photo_s), event_s)
    is_dense = interval_s < 2 * best.tolerance_s  # a photo may then fit its neighbour's event
    is_whole = best.count == len(photo_s) == len(event_s) > 1
    is_thin = is_dense or over_chance < _CLEAR_LEAD or any(lead < _SAFE_LEAD for lead in leads)
    return Pattern([best, *close], is_thin, over_chance < _CLEAR_LEAD / 2 and not is_whole)


def align(photo_s: Floats, event_s: Floats, offset_s: float, tolerance_s: float) -> Alignment:
    """Pair photos and events near this offset, and again after fitting the clock's drift."""
    clock_s = np.full(len(photo_s), offset_s)
    best = _pair(photo_s, event_s, clock_s, tolerance_s)
    for _ in range(3):
        paired = best.events != NO_MATCH
        if paired.sum() < 3 or best.count == len(photo_s) or not np.ptp(photo_s[paired]):
            break
        since_s, ahead_s = photo_s - photo_s[0], photo_s[paired] - event_s[best.events[paired]]
        drift = np.polyfit(since_s[paired], ahead_s - offset_s, 1)[0]
        clock_s = drift.clip(-_FASTEST_DRIFT, _FASTEST_DRIFT) * since_s
        clock_s += np.mean(ahead_s - clock_s[paired])
        if (again := _pair(photo_s, event_s, clock_s, tolerance_s)).count <= best.count:
            break
        best = again
    return best


def _is_same(one: Alignment, other: Alignment) -> bool:
    both = (one.events != NO_MATCH) & (other.events != NO_MATCH)
    if not both.any():
        return abs(one.offset_s - other.offset_s) < other.tolerance_s
    return bool((one.events == other.events)[both].mean() > 0.5)


def _likely_offsets_s(photo_s: Floats, event_s: Floats, tolerance_s: float) -> list[float]:
    """Where the differences between all photos and all events crowd."""
    rows = np.unique(np.linspace(0, len(photo_s) - 1, _SAMPLED_PHOTOS).round().astype(int))
    ahead_s = np.sort((photo_s[rows, None] - event_s).ravel())
    ends = np.searchsorted(ahead_s, ahead_s + 2 * tolerance_s, "right")
    crowd = ends - np.arange(len(ends))
    offsets_s: list[float] = []
    while len(offsets_s) < _OFFSETS_TRIED and crowd[first := int(crowd.argmax())]:
        offsets_s.append(float(ahead_s[first] + ahead_s[ends[first] - 1]) / 2)
        near = np.searchsorted(ahead_s, ahead_s[first] + np.array([-1, 1]) * tolerance_s)
        crowd[near[0] : near[1]] = 0
    return offsets_s


def _pair(photo_s: Floats, event_s: Floats, clock_s: Floats, tolerance_s: float) -> Alignment:
    """Pair them in order. A pair is sure if it arises both from the front and from the back."""
    time_s = photo_s - clock_s
    forward = _earliest(time_s, event_s, tolerance_s)
    backward = _earliest(-time_s[::-1], -event_s[::-1], tolerance_s)[::-1]
    backward = np.where(backward == NO_MATCH, NO_MATCH, len(event_s) - 1 - backward)
    paired, miss_s = forward != NO_MATCH, np.zeros(len(photo_s))
    miss_s[paired] = _misses_s(photo_s[paired], event_s[forward[paired]])
    finest_s = _FINEST_S if (photo_s % 1).any() else 1.0
    width_s = max(math.sqrt(12 * (miss_s @ miss_s) / max(paired.sum(), 1)), finest_s)
    # A photo without an event may lie just near enough to an event without a photo.
    doubtful = np.abs(miss_s) > max(_STRAY_WIDTHS * width_s, _interval_s(event_s) / 3)
    doubtful |= forward != backward
    events, offset_s = np.where(doubtful, NO_MATCH, forward), float(clock_s.mean())
    return Alignment(
        offset_s, events, np.flatnonzero(doubtful), int(paired.sum()), tolerance_s, width_s
    )


def _misses_s(photo_s: Floats, event_s: Floats) -> Floats:
    """The pairs' differences in time, less the clock's offset and drift."""
    if not len(photo_s):
        return photo_s
    since_s, ahead_s = photo_s - photo_s.mean(), photo_s - event_s
    ahead_s -= ahead_s.mean()
    drift = since_s @ ahead_s / max(since_s @ since_s, 1.0)
    return ahead_s - np.clip(drift, -_FASTEST_DRIFT, _FASTEST_DRIFT) * since_s


def _interval_s(event_s: Floats) -> float:
    return max(float(np.median(np.diff(event_s))), _FINEST_S) if len(event_s) > 1 else 1.0


def _earliest(time_s: Floats, event_s: Floats, tolerance_s: float) -> Indices:
    firsts = np.searchsorted(event_s, time_s - tolerance_s).tolist()
    ends = np.searchsorted(event_s, time_s + tolerance_s, "right").tolist()
    events, free = [], 0
    for first, end in zip(firsts, ends, strict=True):
        event = max(first, free)
        events.append(event if event < end else NO_MATCH)
        free = event + 1 if event < end else free
    return np.array(events, int)


def _lead_over_chance(best: Alignment, photos: int, event_s: Floats) -> float:
    """The log-odds that these are the events' own photos, and not others that fit by chance."""
    trials, hits = min(photos, len(event_s)) - 1, best.count - 1  # one pair sets the offset
    if hits < 1:
        return -math.inf
    spacing_s = np.diff(event_s).clip(_FINEST_S, _PAUSE_INTERVALS * _interval_s(event_s)).mean()
    faults = sum(count * math.log(count / trials) for count in (hits, trials - hits) if count)
    offsets = photos + len(event_s) - 2 * best.count + 1
    return hits * math.log(spacing_s / best.width_s) + faults - math.log(offsets)
