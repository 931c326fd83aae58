"""The integers that a combined solution has accepted, and why the other arcs have none."""

import copy
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.solution import Outcome
from phasefix.positioning.filtering.arc_test import ArcTest
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.fixing.double_differences import FloatAmbiguities, Resolution
from phasefix.positioning.fixing.integer_graph import IntegerGraph
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.states.problem import Problem

_WORST_BIAS_CYCLES = 0.2  # an arc with such a lasting error never passes a test: spare the search
_AMPLE_LINKS = 12  # six satellites on two bands


@dataclass
class Search:
    """One epoch's search, with the integers that it accepted: `arc - pivot = cycles`."""

    epoch: int
    arc: Indices
    pivot: Indices
    cycles: Floats
    figures: tuple[float, float, float]  # as in Estimates
    searched: Indices  # all the arcs that took part,
    outcome: Integers  # and what became of each

    @classmethod
    def of(cls, floats: FloatAmbiguities, resolution: Resolution) -> "Search":
        pairs, fix = resolution.known, resolution.fix
        found = floats.arc[pairs.member], floats.arc[pairs.pivot], resolution.cycles
        figures = fix.ratio, fix.statistic, fix.success_rate
        return cls(floats.epoch, *found, figures, floats.arc, resolution.outcomes(len(floats.arc)))


class Ties:
    def __init__(self, problem: Problem, *, fixing: bool) -> None:
        arcs, count = problem.arcs, len(problem.arcs.state)
        self._problem, self._test = problem, ArcTest(problem)
        self.graph = IntegerGraph(count)
        self.reflected = np.zeros(count, bool)
        self._admitted = arcs.fixable & (arcs.bias_cycles2 < _WORST_BIAS_CYCLES**2) & fixing
        self._outcome = arcs.outcome_before_search(fixing)
        self._figures = np.full((count, 3), np.nan)  # of the test that fixed it, or else the last

    @property
    def searchable(self) -> Mask:
        return self._admitted & ~self.reflected

    @property
    def tied(self) -> Mask:
        return self.graph.set_sizes() > 1

    def revised(self, estimates: Estimates, searches: list[Search]) -> "Ties":
        """With a round's new integers, and without those of the arcs that fail their test."""
        new, tied = copy.copy(self), self.tied
        new._outcome, new._figures = self._outcome.copy(), self._figures.copy()
        new._note(searches, tied)
        fault = self._test.of_all(estimates, tied)
        failed, new.reflected = fault != Outcome.FIXED, fault == Outcome.REFLECTION
        # Fixes made beside a misfit may rest on it.
        beside = self._count_by_epoch(failed & ~new.reflected) > 0
        graph, conflict = joined(self.graph, [it for it in searches if not beside[it.epoch]])
        graph = graph.without(conflict | failed)
        needless = self._needless(graph) & ~tied
        new.graph = graph.without(needless)
        # An integer is lost for good, so that the rounds come to an end.
        new._admitted = self._admitted & ~(conflict | (tied & failed))
        new._outcome[(new._outcome == Outcome.FIXED) & ~new.tied] = Outcome.ALONE
        new._outcome[needless & self._admitted] = Outcome.IMPRECISE
        new._outcome[conflict] = Outcome.CONFLICT
        new._outcome = np.where(failed & self._admitted, fault, new._outcome)
        return new

    def _note(self, searches: list[Search], tied: Mask) -> None:
        accepted = tied.copy()
        for search in searches:
            open_ = ~accepted[search.searched]
            self._outcome[search.searched[open_]] = search.outcome[open_]
            self._figures[search.searched[open_]] = search.figures
            accepted[search.searched] |= search.outcome == Outcome.FIXED

    def is_ample(self) -> Mask:
        """By epoch: whether it has so many integers that it needs no more."""
        return self._count_by_epoch(self.tied) >= _AMPLE_LINKS

    def _count_by_epoch(self, arcs: Mask) -> Integers:
        problem = self._problem
        rows = np.append(arcs, False)[problem.arc]
        return np.bincount(problem.links.epoch[rows], minlength=len(problem.model.time_s))

    def _needless(self, graph: IntegerGraph) -> Mask:
        """Suspect arcs at whose epochs the others give integers enough: not worth the risk."""
        problem, suspect = self._problem, self._test.suspect
        short = self._count_by_epoch((graph.set_sizes() > 1) & ~suspect) < _AMPLE_LINKS
        needed = np.zeros(len(suspect) + 1, bool)
        needed[problem.arc[short[problem.links.epoch]]] = True
        return suspect & ~needed[:-1]

    def changes_from(self, earlier: "Ties", *, reweighting: bool) -> tuple[Mask, Mask]:
        """The arcs that lost their integers, and those with a larger set or another weight."""
        gained = self.graph.set_sizes() >= 2 * earlier.graph.set_sizes()
        reweighted = (self.reflected != earlier.reflected) & reweighting
        return earlier.tied & ~self._admitted, gained | reweighted

    def mark(self, estimates: Estimates, revised: "Ties") -> None:
        """Enter these ties in the estimates that rest on them. `revised` has tested the others."""
        problem, tied = self._problem, self.tied
        rows = np.flatnonzero(problem.arc != NO_ARC)
        arc, epoch = problem.arc[rows], problem.links.epoch[rows]
        estimates.root[rows] = self.graph.root.astype(np.int32)[arc]
        estimates.cycles[rows] = self.graph.cycles.astype(np.int32)[arc]
        outcome = np.where(revised._outcome == Outcome.FIXED, Outcome.NOT_NEEDED, revised._outcome)
        estimates.outcome[rows] = np.where(tied, Outcome.ALONE, outcome).astype(np.uint8)[arc]
        # An epoch shows the weakest test among its tied arcs, or among all if none is tied.
        counts = tied[arc] | (self._count_by_epoch(tied) == 0)[epoch]
        arc, epoch = arc[counts], epoch[counts]
        first = np.flatnonzero(np.diff(epoch, prepend=-1))
        for column, figure in enumerate(revised._figures.T if len(arc) else ()):
            estimates.figures[epoch[first], column] = np.fmin.reduceat(figure[arc], first)


def joined(known: IntegerGraph, searches: list[Search]) -> tuple[IntegerGraph, Mask]:
    """The known integers with the searches' added, and the arcs on which these conflict."""
    graph, conflict = known.copy(), np.zeros(len(known.root), bool)
    for fix in sorted((it for it in searches if len(it.arc)), key=lambda it: -len(it.arc)):
        clash = graph.contradicts(fix.arc, fix.pivot, fix.cycles)
        conflict[fix.arc[clash]] = True
        if clash.any():
            continue
        for index in np.flatnonzero(~graph.knows(fix.arc, fix.pivot)):
            arc = fix.arc[index]
            conflict[arc] |= not graph.join(arc, fix.pivot[index], fix.cycles[index])
    return graph, conflict
