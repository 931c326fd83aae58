"""A Rauch-Tung-Striebel (1965) smoother that keeps no covariance per epoch, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasefix.core.arrays import Floats, Indices, Mask
from phasefix.estimation.epoch_loops import Report, Smoothed, smooth_epochs
from phasefix.estimation.kalman import NO_REPORT, Estimate, Kalman
from phasefix.estimation.transition import History, empty_history, undo

_SEGMENT_BYTES = 16 << 20
_KEPT_SEGMENTS = 10


@dataclass
class _Segment:
    """A stretch of the forward pass. If its history was not kept, it is filtered again."""

    epochs: Indices
    start: Any
    history: History | None
    ends: Indices  # the history's length after each epoch
    squares: Floats


def smooth(
    kalman: Kalman,
    epochs: Sequence[int],
    on_epochs: Callable[[int], None] = lambda _: None,
    stops: Mask | None = None,
    report: Report = NO_REPORT,
) -> Iterator[Estimate]:
    """Filter the epochs, then yield the estimate from all of them at each, last to first.

    Only the epochs in `stops` are yielded, but all get their residuals and their entry in `report`.
    Each estimate overwrites the arrays of the one before.
    """
    segments: list[_Segment] = []
    left = np.array(epochs, int)
    while len(left):
        segments.append(_filter_segment(kalman, left))
        left = left[len(segments[-1].epochs) :]
        on_epochs(len(segments[-1].epochs))
        if len(segments) > _KEPT_SEGMENTS:
            segments[-_KEPT_SEGMENTS - 1].history = None
    last = kalman.estimate()
    now = Smoothed(last.mean, last.covariance, last.owner)
    while segments:
        segment = segments.pop()
        if segment.history is None:
            kalman.restore(segment.start)
            segment = _filter_segment(kalman, segment.epochs)
        yield from _smooth_segment(kalman, segment, now, stops, report)
        on_epochs(len(segment.epochs))


def _filter_segment(kalman: Kalman, epochs: Indices) -> _Segment:
    """Of as many of the epochs as there is room for."""
    room = _SEGMENT_BYTES // (8 * kalman.size)
    history, start = empty_history(room + kalman.steps_per_epoch, kalman.size), kalman.snapshot()
    ends, squares = kalman.run(epochs, history, room)
    return _Segment(epochs[: len(ends)], start, history, ends, squares)


def _smooth_segment(
    kalman: Kalman, segment: _Segment, now: Smoothed, stops: Mask | None, report: Report
) -> Iterator[Estimate]:
    history, epochs, end = segment.history, segment.epochs, len(segment.epochs)
    assert history is not None
    for index in reversed(range(end) if stops is None else np.flatnonzero(stops[epochs]).tolist()):
        smooth_epochs(
            kalman.lend(), history, epochs[index:end], segment.ends[index:end], now, report
        )
        yield Estimate(int(epochs[index]), *now, segment.squares[index])
        end = index
    smooth_epochs(kalman.lend(), history, epochs[:end], segment.ends[:end], now, report)
    undo(history, 0, *now)
