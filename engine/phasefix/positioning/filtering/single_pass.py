"""One pass through the epochs, forward or backward, as a receiver in the field would make it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from phasefix.core.arrays import Indices
from phasefix.core.solution import Outcome
from phasefix.estimation.kalman import Estimate, Kalman, filtered
from phasefix.positioning.filtering.arc_test import REFLECTED_SHARE, ArcTest
from phasefix.positioning.filtering.divergence import Divergence
from phasefix.positioning.filtering.ended_arcs import EndedArcs
from phasefix.positioning.filtering.epoch_step import Step, epoch_steps
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.fixing.confirmation import CONFIRMATIONS, Remembering
from phasefix.positioning.fixing.double_differences import (
    FloatAmbiguities,
    Resolution,
)
from phasefix.positioning.fixing.hold import Hold
from phasefix.positioning.fixing.resolvers import resolver_for
from phasefix.positioning.settings import AmbiguitySettings
from phasefix.positioning.states.problem import Problem, fixable_arcs, links_of

_LEAST_INTEGERS_OF_A_FIX = 4  # one more than the position absorbs


def single_pass(
    problem: Problem,
    epochs: Sequence[int],
    settings: AmbiguitySettings,
    on_epochs: Callable[[int], None] = lambda _: None,
) -> Estimates:
    this = Pass(problem, epochs, settings)
    for _ in this.steps():
        on_epochs(1)
    return this.estimates


class Pass:
    def __init__(
        self, problem: Problem, epochs: Sequence[int], settings: AmbiguitySettings
    ) -> None:
        self._problem, self._epochs, self._settings = problem, epochs, settings
        self._direction = "forward" if epochs[0] <= epochs[-1] else "backward"
        remembers = settings.apply == "conditional" and settings.method == "auto"
        self._ended = EndedArcs(problem, self._direction == "forward") if remembers else None
        self._fixed_running = 0
        self.kalman = Kalman(problem.model, self._ended.binding if self._ended else None)
        self.estimates = Estimates(problem, self.kalman)
        self.resolve = resolver_for(problem, settings, self._direction)
        self._divergence, self._test = Divergence(problem), ArcTest(problem)
        self._slipped = np.empty(0, int)
        self._outcome = np.append(problem.arcs.outcome_before_search(settings.apply != "none"), 0)
        self._hold: Hold | None = None
        self._free_ratio = 0.0
        if settings.apply == "hold":
            self._hold = Hold(problem, self.kalman, settings.hold_sigma_cycles)
        elif remembers:
            self.resolve = Remembering(self.resolve, len(problem.arcs.state))

    def steps(self) -> Iterator[Step]:
        solutions, arcs = self.solutions(), self.direct_arcs
        for step in epoch_steps(self._problem, self.kalman, solutions, self.resolve, arcs):
            self.record(step)
            self.prepare_next(step)
            yield step

    def solutions(self) -> Iterator[Estimate]:
        solutions = filtered(self.kalman, self._epochs)
        return self._checked(solutions, self._hold) if self._hold else solutions

    def _checked(self, solutions: Iterator[Estimate], hold: Hold) -> Iterator[Estimate]:
        """The holding filter's estimates, each after the twin has had its say."""
        resolve = resolver_for(self._problem, self._settings, self._direction)
        twin = epoch_steps(self._problem, hold.twin, filtered(hold.twin, self._epochs), resolve)
        for estimate, free in zip(solutions, twin, strict=True):
            self._free_ratio = free.resolution.fix.ratio
            yield estimate if hold.check(free.floats) else self.kalman.estimate()

    def direct_arcs(self, estimate: Estimate) -> Indices:
        self.kalman.evaluate(estimate)
        self._slipped = self._test.of_epoch(self.kalman, estimate.epoch)
        arcs = fixable_arcs(self._problem, estimate.epoch)
        reflected = self._test.reflected(arcs)
        self.kalman.discount("phase", arcs, np.where(reflected, REFLECTED_SHARE, 1.0))
        self._outcome[arcs[reflected]] = Outcome.REFLECTION
        arcs = arcs[~reflected]
        if self._ended is None or self._fixed_running > CONFIRMATIONS:
            return arcs
        ended = self._ended.beside(arcs, estimate)
        return np.union1d(arcs, ended[~self._test.reflected(ended)])

    def record(self, step: Step) -> None:
        estimate, floats, resolution = step
        fix, links = resolution.fix, links_of(self._problem, estimate.epoch)
        self.estimates.figures[estimate.epoch] = fix.ratio, fix.statistic, fix.success_rate
        self.estimates.record(estimate, floats, resolution)
        self._outcome[floats.arc] = resolution.outcomes(len(floats.arc))
        self._outcome[self._slipped] = Outcome.SLIP
        self.estimates.outcome[links] = self._outcome[self._problem.arc[links]]
        _mark_known(self.estimates, floats, resolution)
        if self._hold:  # held integers have a ratio that only shows how tightly they are held
            self.estimates.figures[estimate.epoch, 0] = self._free_ratio

    def prepare_next(self, step: Step) -> None:
        if self._hold:
            self._hold.follow(step.floats, step.resolution)
        has_fix = len(step.resolution.cycles) >= _LEAST_INTEGERS_OF_A_FIX
        self._fixed_running = (self._fixed_running + 1) * has_fix
        alone = self._settings.apply == "instantaneous"
        if alone or self._divergence.diverged(self.kalman, step.estimate, has_fix):
            (self._hold or self.kalman).forget()
            self._test.forget()
        elif len(self._slipped):
            for state in self._problem.arcs.state[self._slipped]:
                (self._hold or self.kalman).restart(state)
        else:
            return
        if isinstance(self.resolve, Remembering):
            self.resolve.forget()


def _mark_known(estimates: Estimates, floats: FloatAmbiguities, resolution: Resolution) -> None:
    """Of the epoch's own links. A pivot may be an arc that has ended."""
    links, known = links_of(estimates.problem, floats.epoch), resolution.known
    link, member = np.nonzero(estimates.root[links, None] == floats.arc[known.member])
    estimates.root[links.start + link] = floats.arc[known.pivot[member]]
    estimates.cycles[links.start + link] = resolution.cycles[member]
