"""How a large recording is cut down for the combined solution: a sample, and that in pieces."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from phasefix.core.arrays import Mask
from phasefix.core.memory import release_freed
from phasefix.core.observations import Observations
from phasefix.core.time import SECOND_NS
from phasefix.positioning.measurements.selection import nearest_to_multiples, typical_interval_ns
from phasefix.positioning.settings import Settings

_AMPLE_ROWS = 400_000  # an hour at 1 Hz with every signal; a smaller recording is solved whole
_LONGEST_STATIC_STEP_S = 15  # slips are still found with ease, and multipath outlasts it
_WHOLE_ROWS = 800_000  # the filter needs some 450 bytes for each
_PIECE_ROWS = 500_000  # fewer, to leave room for the margins and for the results so far
_REPORTED_ROWS = 1_000_000  # of residuals: the report draws far fewer
_MARGIN_NS = 600 * SECOND_NS  # on either side of a piece, so that its ends are as well fixed


def filtered_sample(window: Observations, settings: Settings) -> Mask:
    """The epochs that go through the filter. Integers and slow states need no more."""
    time_ns, rows = window.time_ns, len(window.measurements.epoch)
    interval_ns, step_ns = typical_interval_ns(time_ns), SECOND_NS
    if settings.motion == "static":
        seconds = rows // _AMPLE_ROWS * interval_ns // SECOND_NS
        step_ns *= min(max(seconds, 1), _LONGEST_STATIC_STEP_S)
    suits = settings.mode in ("rtk", "ppp") and settings.motion != "moving-base"
    if not suits or rows <= _AMPLE_ROWS or step_ns < 1.9 * interval_ns:
        return np.ones(len(time_ns), bool)
    keep = nearest_to_multiples(time_ns, step_ns)
    ends = np.flatnonzero(np.diff(time_ns) > step_ns)
    keep[[0, -1]] = keep[ends] = keep[ends + 1] = True
    return keep


def reported_step(window: Observations) -> int:
    """The epochs between those whose residuals the report needs."""
    return 1 + len(window.measurements.epoch) // _REPORTED_ROWS


def pieces(window: Observations, settings: Settings) -> Iterator[tuple[slice, slice]]:
    """The epochs of each piece with its margins, and those that it answers for.

    Only a moving baseline is cut: PPP takes too long to converge, and a static one is sampled.
    """
    time_ns, cut = window.time_ns, settings.mode != "ppp" and settings.motion != "static"
    rows = len(window.measurements.epoch)
    count = -(-rows // _PIECE_ROWS) if cut and rows > _WHOLE_ROWS else 1
    for first, end in pairwise(np.linspace(0, len(time_ns), count + 1).astype(int)):
        reach_ns = time_ns[first] - _MARGIN_NS, time_ns[end - 1] + _MARGIN_NS
        release_freed()
        yield slice(*np.searchsorted(time_ns, reach_ns).tolist()), slice(int(first), int(end))
