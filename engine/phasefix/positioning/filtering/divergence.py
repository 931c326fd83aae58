"""Whether a single pass has gone astray, and must start afresh."""

import numpy as np

from phasefix.estimation.kalman import Estimate, Kalman
from phasefix.positioning.states.problem import Problem

_ASTRAY_SQUARES = 30.0  # of the filter's position against the epoch's code solution
_ASTRAY_EPOCHS = 20  # longer than a car takes to pass a building
_LEAST_REDUNDANCY = 3  # with less, the code solution may itself be astray


class Divergence:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._astray = 0

    def diverged(self, kalman: Kalman, estimate: Estimate, has_fix: bool) -> bool:
        """Whether a filter without a fix has long disagreed with well-determined code solutions."""
        problem, epoch = self._problem, estimate.epoch
        code = problem.code.fit
        if has_fix:
            self._astray = 0
        if has_fix or code.redundancy[epoch] < _LEAST_REDUNDANCY:
            return False
        slots = kalman.binding.slot[problem.reported["position"]]
        apart_m = problem.reference_m[epoch] + estimate.mean[slots] - problem.code.ecef_m[epoch]
        spread_m2 = code.covariance[epoch] + estimate.covariance[np.ix_(slots, slots)]
        astray = apart_m @ np.linalg.solve(spread_m2, apart_m) > _ASTRAY_SQUARES
        self._astray = (self._astray % _ASTRAY_EPOCHS + 1) * int(astray)
        return self._astray == _ASTRAY_EPOCHS
