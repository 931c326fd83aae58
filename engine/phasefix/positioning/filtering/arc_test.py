"""The test of an arc: detection, identification and adaptation (Teunissen 1990).

Against the hypothesis that an arc is sound stand four others, each with its own sign in the
residuals. The one that holds becomes the arc's outcome, and the arc has no integer.

- A reflection arrives only by way of a wall. Its phase is near some integer one time in three, but
  its code shows the whole excess path. Its phase also loses its weight.
- A slip leaves part of the arc whole cycles off. A single pass starts the ambiguity again.
- A bias leaves the arc's mean a fraction of a cycle off.
- Phase with no integer is spread over the whole cycle.
"""

from itertools import pairwise

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.solution import Outcome
from phasefix.core.time import SECOND_NS
from phasefix.estimation.kalman import Kalman
from phasefix.estimation.statistics import median_sigma, weighted_means
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.measurements.selection import typical_interval_ns
from phasefix.positioning.measurements.stochastic_model import lowness
from phasefix.positioning.states.problem import Problem, links_of

REFLECTED_SHARE = 0.003  # of its weight: the phase of a reflection drifts as the excess path does
_BRIEF_NS = 60 * SECOND_NS  # too short for a reflection's drift to show
_FAINT = 1.6  # variance, over that due to the elevation
_POOR = 8.0  # relative variance at which any signal counts as faint
_FLEETING_EPOCHS = 3  # too few for a mean residual
_LEAST_EXCESS_PATH_M = 1.5  # ordinary code multipath stays below
_GATE_SIGMAS = 3.0  # of one code, although an arc's mean is judged: multipath does not average out
_MISFIT_RMS_CYCLES = 0.25  # random phase gives 0.29
_MISFIT_MEAN_CYCLES = 0.14  # half of what a leftover quarter cycle gives, and a little
_SUSPECT_MEAN_CYCLES = 0.09  # a reflection passes this one time in five
_SLIP_SIGMAS = 6.0  # multipath's tails stay below
_SLIP_EPOCHS = 3  # an outlier passes, a slip stays
_EPOCHS_AT_ONCE = 5000  # keeps the temporaries of a long recording small


def _suspect_arcs(problem: Problem) -> Mask:
    """Arcs that may be reflections whatever their code shows: brief, and faint or fleeting."""
    count = len(problem.arcs.state)
    rows = problem.arc != NO_ARC
    arc, relative_variance = problem.arc[rows], problem.relative_variance
    faint = (
        relative_variance > np.minimum(_FAINT * lowness(problem.sights, problem.links), _POOR)
    )[rows]
    samples = np.bincount(arc, minlength=count)
    brief = samples * typical_interval_ns(problem.epochs.tag_ns) < _BRIEF_NS
    mostly_faint = 2 * np.bincount(arc[faint], minlength=count) >= samples
    return brief & (mostly_faint | (samples <= _FLEETING_EPOCHS))


class ArcTest:
    """Tests arcs on a solution's residuals: all at once, or epoch by epoch in a single pass."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.suspect = _suspect_arcs(problem)
        self._excess, self._samples = np.zeros((2, len(problem.arcs.state)))
        self._misfits_running = np.zeros(len(problem.arcs.state), int)

    def forget(self) -> None:
        self._excess[:] = self._samples[:] = 0

    def of_all(self, estimates: Estimates, tied: Mask) -> Integers:
        """By arc, the hypothesis that explains its residuals; FIXED if nothing is wrong."""
        problem, start = self._problem, self._problem.model.rows["code"].start
        self.forget()
        for block in pairwise([*start[:-1:_EPOCHS_AT_ONCE], start[-1]]):
            self._add_code(estimates.residuals_m("code"), slice(*block))
        cycles = estimates.residuals_m("phase") / problem.links.wavelength_m.astype(np.float32)
        rows = np.flatnonzero(np.append(tied, False)[problem.arc] & ~np.isnan(cycles))
        arc, weight, cycles = problem.arc[rows], 1 / problem.phase_variance_m2[rows], cycles[rows]
        total = np.bincount(arc, weight, len(tied)) + 1e-9
        mean, square, fraction_square = (
            np.bincount(arc, weight * each, len(tied)) / total
            for each in (cycles, cycles**2, (cycles - np.rint(cycles)) ** 2)
        )
        wanders = square > _MISFIT_RMS_CYCLES**2
        worst_mean = np.where(self.suspect, _SUSPECT_MEAN_CYCLES, _MISFIT_MEAN_CYCLES)
        hypotheses = {
            Outcome.REFLECTION: self.reflected(),
            Outcome.SLIP: wanders & (fraction_square < _MISFIT_MEAN_CYCLES**2),
            Outcome.NO_INTEGER: wanders,
            Outcome.BIAS: np.abs(mean) > worst_mean,
        }
        return np.select(list(hypotheses.values()), list(hypotheses), Outcome.FIXED)

    def of_epoch(self, kalman: Kalman, epoch: int) -> Indices:
        """Add an epoch's residuals, and return the arcs that have slipped."""
        problem, links = self._problem, links_of(self._problem, epoch)
        self._add_code(kalman.residuals("code"), links)
        arc, variance_m2 = problem.arc[links], problem.model.rows["phase"].variance[links]
        misfit = kalman.residuals("phase")[links] ** 2 > _SLIP_SIGMAS**2 * variance_m2
        arc, misfit = arc[arc != NO_ARC], misfit[arc != NO_ARC]
        self._misfits_running[arc] = (self._misfits_running[arc] % _SLIP_EPOCHS + 1) * misfit
        return arc[self._misfits_running[arc] == _SLIP_EPOCHS]

    def _add_code(self, residual_m: Floats, rows: slice = slice(None)) -> None:
        problem = self._problem
        known = ~np.isnan(residual_m[rows])
        if not known.any():
            return
        links, residual_m = problem.links, residual_m[rows][known]
        sigma_m, arc = (
            problem.code.direct_sigma_m[rows][known],
            problem.arc[rows][known],
        )
        # Those sigmas come from code solutions, which the reflections sway more than this one.
        scale = min(median_sigma(residual_m / sigma_m, 1.0), 1.0)
        limit_m = np.maximum(_GATE_SIGMAS * scale * sigma_m, _LEAST_EXCESS_PATH_M)
        # Long codes raise their group's clock and hide in it. An excess path lengthens every band.
        epoch, group = links.epoch[rows][known], problem.group[rows][known]
        residual_m -= _means(
            (epoch - epoch[0]) * (int(group.max()) + 1) + group, residual_m, residual_m < limit_m
        )
        sight = links.sight[rows][known]
        score = _means(sight - sight[0], residual_m / limit_m, np.ones(len(sight), bool))
        np.add.at(self._excess, arc[arc != NO_ARC], score[arc != NO_ARC].astype(float))
        np.add.at(self._samples, arc[arc != NO_ARC], 1.0)

    def reflected(self, arcs: Indices | slice = slice(None)) -> Mask:
        return self._excess[arcs] > self._samples[arcs]


def _means(key: Indices, values: Floats, counted: Mask) -> Floats:
    """For each row, the mean of the counted values with its key; 0 if there are none."""
    return np.nan_to_num(weighted_means(values, key, counted)).astype(np.float32)[key]
