"""What a pass over the epochs leaves behind."""

from dataclasses import replace

import numpy as np

from phasefix.ambiguity import conditioned
from phasefix.core.arrays import Floats, Indices, Mask
from phasefix.core.compiled import compiled
from phasefix.core.solution import Outcome
from phasefix.estimation.epoch_loops import empty_report
from phasefix.estimation.kalman import Estimate, Kalman
from phasefix.positioning.fixing.double_differences import FloatAmbiguities, Resolution
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.states.problem import Problem


class Estimates:
    """Estimates by epoch, NaN where the pass did not go."""

    def __init__(self, problem: Problem, kalman: Kalman) -> None:
        self.problem, self._kalman = problem, kalman
        epochs = len(problem.model.time_s)
        self._keys = list(problem.reported)
        slots = kalman.binding.slot[np.concatenate(list(problem.reported.values()))]
        self.reported = empty_report(slots, epochs)
        self.covariance_m2 = self.reported.covariance  # of the position
        self.figures = np.full((epochs, 3), np.nan)  # ratio, test statistic, success rate
        self.constraints = np.zeros(epochs, int)  # rows of the fix applied
        self.integers = np.zeros(epochs, int)  # those of them that tie no two arcs, yet are integer
        self.outcome = np.full(
            len(problem.arc), Outcome.IMPRECISE, np.uint8
        )  # if it has no integer
        # By link: those of one epoch with the same root have known integers between them.
        self.root = problem.arc.copy()
        self.cycles = np.zeros(len(self.root), np.int32)  # its ambiguity state less its root's

    def values(self, key: str) -> Floats | None:
        return self._of(key, self.reported.mean) if key in self._keys else None

    def sigmas(self, key: str) -> Floats:
        return np.sqrt(self._of(key, self.reported.variance))

    def _of(self, key: str, columns: Floats) -> Floats:
        sizes = [len(self.problem.reported[each]) for each in self._keys]
        return np.split(columns, np.cumsum(sizes), axis=1)[self._keys.index(key)]

    def residuals_m(self, kind: str) -> Floats:
        return self._kalman.residuals(kind)

    def pivots(self) -> tuple[Indices, Mask]:
        """By link: the first link of its epoch with the same root, and whether that is another."""
        pivot, last = np.empty_like(self.root), np.full(len(self.problem.arcs.state), NO_ARC)
        _find_pivots(self.problem.model.rows["phase"].start, self.root, last, pivot)
        return pivot, (pivot != NO_ARC) & (pivot != np.arange(len(pivot), dtype=pivot.dtype))

    def integer_differences(self) -> tuple[Indices, Indices, Indices]:
        """Every integer known: a link, a pivot link of its epoch, and the cycles between them."""
        (pivot, member), arc = self.pivots(), self.problem.arc
        link = np.flatnonzero(member)
        whole = self.cycles + np.append(self.problem.arcs.cycles_removed, 0)[arc]
        return link, pivot[link], whole[link] - whole[pivot[link]]

    def record(self, estimate: Estimate, floats: FloatAmbiguities, resolution: Resolution) -> None:
        """An epoch's estimate, conditioned on its fix."""
        fix = resolution.fix
        if len(fix.values):
            cross = estimate.covariance[:, floats.slot]
            given = fix, floats.mean, floats.covariance, estimate.mean, estimate.covariance, cross
            mean, covariance = conditioned(*given)
            estimate = replace(estimate, mean=mean, covariance=np.ascontiguousarray(covariance))
            self.constraints[estimate.epoch] = len(fix.values)
            self.integers[estimate.epoch] = np.count_nonzero(fix.integer) - len(resolution.cycles)
        self._kalman.report(estimate, self.reported)


@compiled
def _find_pivots(start: Indices, root: Indices, last: Indices, pivot: Indices) -> None:
    for epoch in range(len(start) - 1):
        for link in range(start[epoch], start[epoch + 1]):
            if root[link] != NO_ARC and last[root[link]] < start[epoch]:
                last[root[link]] = link
            pivot[link] = NO_ARC if root[link] == NO_ARC else last[root[link]]
