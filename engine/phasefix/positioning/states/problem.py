"""A recording as the filter sees it: a linear model, and the arcs whose integers it holds."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.solution import Outcome
from phasefix.estimation.model import LinearModel
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.measurements.observed_minus_computed import LinesOfSight, LinkIndex
from phasefix.positioning.measurements.single_point import Epochs
from phasefix.positioning.measurements.stochastic_model import CodeNoise


@dataclass
class Arcs:
    """One row per arc of unbroken phase."""

    state: Indices  # its ambiguity in cycles, less `cycles_removed`
    satellite: Indices
    signal: Indices
    group: Indices
    cycles_removed: Floats
    bias_cycles2: Floats  # variance of the multipath and model errors that never average out
    fixable: Mask
    half_cycle: Mask  # those that are not fixable for this reason; the others lack a phase bias

    def outcome_before_search(self, fixing: bool) -> Integers:
        """An arc that no search meets, or admits, stays too imprecise."""
        causes = [np.full(len(self.state), not fixing), self.half_cycle, ~self.fixable]
        outcomes = [Outcome.NOT_REQUESTED, Outcome.HALF_CYCLE, Outcome.NO_BIASES]
        return np.select(causes, outcomes, Outcome.IMPRECISE).astype(np.uint8)


@dataclass
class BaseEnd:
    """The other end of a baseline, by epoch."""

    ecef_m: Floats
    age_s: Floats
    hidden_ionosphere_m: Floats  # the vertical delay on L1 that could pass for an antenna's offset
    obstruction: float  # from 0 in the open to 1 in a forest
    multipath_m2: Floats  # the covariance that the phase's errors give a typical epoch's position


@dataclass
class Problem:
    """The model's "code" and "phase" rows are one per link, and alone hold the measured values."""

    epochs: Epochs
    sights: LinesOfSight
    links: LinkIndex
    arc: Indices  # by link; NO_ARC without phase
    group: Indices  # by link
    relative_variance: Floats  # by link
    code: CodeNoise
    phase_variance_m2: Floats  # by link: the receivers' own part of the rows' variance
    phase_correlation_s: float
    ionosphere_variance_m2: Floats  # by sight: the prior of the delay on L1
    model: LinearModel
    arcs: Arcs
    reported: dict[str, Indices]  # the states that go into the track, by name; the position first
    reference_m: Floats  # by epoch: what the position states count from
    base: BaseEnd | None = None


def links_of(problem: Problem, epoch: int) -> slice:
    start = problem.model.rows["phase"].start
    return slice(start[epoch], start[epoch + 1])


def fixable_arcs(problem: Problem, epoch: int) -> Indices:
    """In increasing order."""
    arcs = problem.arc[links_of(problem, epoch)]
    arcs = arcs[arcs != NO_ARC]
    arcs = arcs[problem.arcs.fixable[arcs]]
    arcs.sort()
    return arcs
