"""Samples of the phase's change along its arcs, over spans from seconds to a quarter of an hour."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phasefix.core.arrays import Floats, Indices, Mask, starts
from phasefix.core.observations import HALF_CYCLE
from phasefix.estimation.statistics import total_sigma
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.measurements.recording import Recording
from phasefix.positioning.measurements.time_differences import LinkPairs

SPANS_S = (4, 30, 150, 750)  # from tracking noise to travelling disturbances
_SAMPLES_PER_SPAN = 24  # give a variance to about a tenth
_SAMPLE_EVERY_S = 900.0  # where that is more, so that a day's course can be followed
_MOST_ROWS = 40  # of a sample: the work grows with their cube
_RESOLUTION_M = 3e-4  # of a phase in RINEX; without it, one file given twice leaves no variance
_UNKNOWN_M = 30.0  # a displacement or clock; far above any phase error
_POSITION_SIGMAS = 2.0  # of the code solution, whose error the moving satellites sweep
_LEAST_POSITION_ERROR_M = 1.0  # its own biases


@dataclass
class Changes:
    """By sample and row, the links at both ends of a span. Rows that are not `used` only pad."""

    earlier: Indices
    later: Indices
    used: Mask
    span: Indices  # by sample
    spans_s: Floats


def sample_changes(recording: Recording) -> Changes:
    time_s, arc = recording.time_s, recording.screening.arc
    interval_s = max(float(np.median(np.diff(time_s))), 1e-3) if len(time_s) > 1 else 1.0
    steps = np.array(_steps(len(time_s), interval_s))
    wanted = max(_SAMPLES_PER_SPAN, int(time_s[-1] / _SAMPLE_EVERY_S))
    # The samples of one span overlap by half at most.
    counts = np.minimum(2 * len(time_s) // steps - 1, len(time_s) - steps).clip(max=wanted)
    span = np.repeat(np.arange(len(steps)), counts)
    first = np.concatenate(
        [np.linspace(0, len(time_s) - 1 - step, n) for step, n in zip(steps, counts, strict=True)]
    ).astype(int)
    pairs = LinkPairs.between(recording.reduced, first, first + steps[span])
    whole = (arc[pairs.end] != NO_ARC) & (recording.links.flags[pairs.end] & HALF_CYCLE == 0)
    rows = np.flatnonzero(pairs.same(arc) & whole)
    start = starts(pairs.step[rows], len(span))[:, None]
    sizes = np.diff(start, axis=0)
    place = np.arange(min(sizes.max(initial=0), _MOST_ROWS))
    # Each sample begins at another satellite, so that all take their turn.
    turn = (place + 7 * np.arange(len(span))[:, None]) % np.maximum(sizes, 1)
    used = place < sizes
    ends = np.zeros((2, *used.shape), int)
    chosen = rows[(start[:-1] + turn)[used]]
    ends[:, used] = pairs.origin[chosen], pairs.end[chosen]
    return Changes(ends[0], ends[1], used, span, steps * interval_s)


def _steps(epochs: int, interval_s: float) -> list[int]:
    """The spans in epochs, as far as the recording reaches, each at least twice the one before."""
    longest = max(2 * epochs // 3, 1)
    steps = sorted({min(max(round(span_s / interval_s), 1), longest) for span_s in SPANS_S})
    return [step for step, longer in pairwise([*steps, 2 * steps[-1]]) if 2 * step <= longer]


def values_and_nuisance(recording: Recording, changes: Changes) -> tuple[Floats, Floats]:
    """The changes in metres, and the covariance of all in them that is no error of the phase."""
    links, sights, used = recording.links, recording.sights, changes.used
    earlier, later = links.sight[changes.earlier], links.sight[changes.later]
    change_m = np.where(used, links.phase_m[changes.later] - links.phase_m[changes.earlier], 0)
    both = used[:, :, None] & used[:, None, :]
    group = recording.group[changes.earlier]
    same_clock = (group[:, :, None] == group[:, None, :]) & both
    change_m -= means_within(same_clock, change_m)
    moved, turned = sights.design[later], sights.design[later] - sights.design[earlier]
    code_sigma_m = total_sigma(recording.code.fit.covariance)[links.epoch[changes.earlier[:, :1]]]
    astray_m = np.clip(_POSITION_SIGMAS * code_sigma_m, _LEAST_POSITION_ERROR_M, _UNKNOWN_M)
    design = np.concatenate([_UNKNOWN_M * moved, astray_m[:, :, None] * turned], axis=2)
    known_m2 = (design @ design.transpose(0, 2, 1)) * both + _UNKNOWN_M**2 * same_clock
    diagonal = np.arange(used.shape[1])
    base_gaps_m2 = sights.variance_m2[earlier] + sights.variance_m2[later]
    known_m2[:, diagonal, diagonal] += base_gaps_m2 + ~used + _RESOLUTION_M**2
    return change_m, known_m2


def means_within(together: Mask, values: Floats) -> Floats:
    """By sample and row, the mean of the rows that are `together` with it."""
    return np.einsum("sij,sj->si", together, values) / np.maximum(together.sum(axis=2), 1)
