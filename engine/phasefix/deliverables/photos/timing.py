"""Matching by the pattern of the times, which needs no right clock."""

import numpy as np

from phasefix.core.arrays import Floats, Indices
from phasefix.deliverables.photos.exposures import NO_MATCH, Exposures, Match, nearest_by_position
from phasefix.deliverables.photos.patterns import Alignment, Pattern, align, find_pattern
from phasefix.formats.images import Photo

_PAUSE_S = 60.0  # longer than a turn. After it the camera's clock may have been set anew
_SAME_CLOCK_S = 2.0  # between two flights of one day
_MOST_PARTS = 60  # photos with more pauses than this are matched as one series
_LEAST_PART = 8  # fewer photos can fit somewhere by chance, so the others' clock comes first


def match_by_time(photos: list[Photo], exposures: Exposures, free: Indices) -> list[Match]:
    """One camera's photos, in the order of their times, against the `free` events."""
    free = free[np.isfinite(exposures.time_s[free])]
    return _Timing(
        photos, exposures, free[np.argsort(exposures.time_s[free], kind="stable")]
    ).match()


class _Timing:
    def __init__(self, photos: list[Photo], exposures: Exposures, free: Indices) -> None:
        self._photos, self._exposures, self._free = photos, exposures, free
        self._time_s = np.array([each.time_s for each in photos])
        self._matches = [Match() for _ in photos]
        self._clocks: list[tuple[float, float]] = []  # offset and tolerance

    def match(self) -> list[Match]:
        """Match each flight by its own pattern where that is clear.

        The other flights try the clock offsets that those gave, and are then matched together.
        """
        parts = self._parts()
        patterns = [self._pattern(part) for part in parts]
        waiting = []
        # Long flights are the surest, so they go first. Their events are then no longer free.
        for index in sorted(range(len(parts)), key=lambda at: -len(parts[at])):
            part, pattern = parts[index], patterns[index]
            is_sure = len(part) >= _LEAST_PART and pattern.is_clear and not pattern.is_thin
            if not (is_sure and self._settle(part, self._pattern(part))):
                waiting.append(part)
        waiting = [part for part in waiting if not self._borrow_clock(part)]
        if len(waiting) > 1:
            together = np.sort(np.concatenate(waiting))
            pattern = self._pattern(together)
            if self._explains_each(waiting, together, pattern) and self._settle(together, pattern):
                return self._matches
        for part in waiting:
            if not self._borrow_clock(part):
                self._settle(
                    part, self._pattern(part), rivals=[it for it in waiting if it is not part]
                )
        return self._matches

    def _parts(self) -> list[Indices]:
        """The flights, parted by folder and by pause, since each may have its own clock error."""
        parts = []
        for folder in dict.fromkeys(each.path.parent for each in self._photos):
            rows = np.flatnonzero([each.path.parent == folder for each in self._photos])
            parts += np.split(rows, np.flatnonzero(np.diff(self._time_s[rows]) > _PAUSE_S) + 1)
        return parts if len(parts) <= _MOST_PARTS else [np.arange(len(self._photos))]

    def _event_s(self) -> Floats:
        return self._exposures.time_s[self._free]

    def _pattern(self, rows: Indices) -> Pattern:
        pattern = find_pattern(self._time_s[rows], self._event_s())
        if len(pattern.alignments) > 1 or pattern.may_be_chance:
            photos = [self._photos[row] for row in rows]
            rivals = [self._events(each) for each in pattern.alignments]
            if (best := nearest_by_position(photos, rivals, self._exposures)) is not None:
                return Pattern([pattern.alignments[best]])
        return pattern

    def _events(self, alignment: Alignment) -> Indices:
        return np.where(alignment.events == NO_MATCH, NO_MATCH, self._free[alignment.events])

    @staticmethod
    def _explains_each(parts: list[Indices], together: Indices, pattern: Pattern) -> bool:
        """A flight that fits only in part has another clock error, and its pairs are by chance."""
        if not pattern.is_clear:
            return False
        paired = together[pattern.alignments[0].events != NO_MATCH]
        shares = [np.isin(part, paired).mean() for part in parts if len(part) >= _LEAST_PART]
        return all(share == 0 or share > 0.75 for share in shares)

    def _borrow_clock(self, rows: Indices) -> bool:
        if not (self._clocks and len(self._free)):
            return False
        time_s, event_s = self._time_s[rows], self._event_s()
        own = find_pattern(time_s, event_s).alignments
        for offset_s, tolerance_s in self._clocks:
            exact = align(time_s, event_s, offset_s, tolerance_s)
            near = [each for each in own if abs(each.offset_s - offset_s) < _SAME_CLOCK_S]
            if exact.count > 0.7 * len(rows) and exact.count >= max(
                (it.count for it in near), default=0
            ):
                return self._settle(rows, Pattern([exact]))
            if len(near) == 1 and len(rows) >= _LEAST_PART:
                return self._settle(rows, Pattern(near))
        return False

    def _settle(self, rows: Indices, pattern: Pattern, rivals: list[Indices] | None = None) -> bool:
        """`rivals` are other parts without events, which may fit the same ones as well."""
        if not pattern.is_clear or any(self._fits_too(each, pattern) for each in rivals or ()):
            for row in rows:
                self._matches[row] = Match(reason="doubtful" if pattern.alignments else "no_event")
            return False
        (alignment,) = pattern.alignments
        events = self._events(alignment)
        for row, event in zip(rows, events.tolist(), strict=True):
            found = Match(event, "time", "", pattern.is_thin)
            self._matches[row] = Match() if event == NO_MATCH else found
        for row in rows[alignment.doubtful]:
            self._matches[row] = Match(reason="doubtful")
        self._clocks.append((alignment.offset_s, alignment.tolerance_s))
        self._free = self._free[~np.isin(self._free, events)]
        return True

    def _fits_too(self, rows: Indices, pattern: Pattern) -> bool:
        if any(self._matches[row].event != NO_MATCH for row in rows):
            return False
        best = pattern.alignments[0]
        taken_s = self._event_s()[best.events[best.events != NO_MATCH]]
        found = find_pattern(self._time_s[rows], taken_s).alignments
        return bool(found) and found[0].count >= len(taken_s)
