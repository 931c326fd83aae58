"""Float ambiguities, their differences against a pivot, and what resolving them gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasefix.ambiguity import Fix
from phasefix.core.arrays import Floats, Indices, Integers
from phasefix.core.compiled import compiled
from phasefix.core.solution import Outcome
from phasefix.estimation.kalman import Estimate
from phasefix.estimation.model import Binding
from phasefix.positioning.states.problem import Arcs

_WEAK_SUCCESS_RATE = 0.9  # below it a refusal is the model's doing, not bad luck


@dataclass
class FloatAmbiguities:
    """One epoch's fixable ambiguities, in cycles. Their differences within a group are integers."""

    epoch: int
    arc: Indices
    group: Indices
    slot: Indices
    mean: Floats
    covariance: Floats
    bias_variance: Floats
    squares: float
    known: int = 0  # this epoch's integers that earlier rounds accepted, which merged their arcs

    @property
    def cautious_covariance(self) -> Floats:
        """With the errors that the filter wrongly believes to average out."""
        return self.covariance + np.diag(self.bias_variance)


def float_ambiguities(
    arc: Indices, arcs: Arcs, binding: Binding, estimate: Estimate
) -> FloatAmbiguities:
    slot = binding.slot[arcs.state[arc]]
    covariance = estimate.covariance[slot][:, slot]
    values = estimate.mean[slot], covariance, arcs.bias_cycles2[arc], estimate.squares
    return FloatAmbiguities(estimate.epoch, arc, arcs.group[arc], slot, *values)


@dataclass
class Differences:
    """Each `member` minus its group's `pivot`; both index the floats."""

    member: Indices
    pivot: Indices

    def of_vector(self, values: Floats) -> Floats:
        return values[self.member] - values[self.pivot]

    def of_covariance(self, covariance: Floats) -> Floats:
        result = np.empty((len(self.member), len(self.member)))
        _difference_twice(np.ascontiguousarray(covariance), self.member, self.pivot, result)
        return result

    def matrix(self, size: int) -> Floats:
        identity = np.eye(size)
        return identity[self.member] - identity[self.pivot]


@compiled
def _difference_twice(covariance: Floats, member: Indices, pivot: Indices, result: Floats) -> None:
    for i in range(len(member)):
        for j in range(i + 1):
            own = covariance[member[i], member[j]] - covariance[pivot[i], member[j]]
            pivots = covariance[member[i], pivot[j]] - covariance[pivot[i], pivot[j]]
            result[i, j] = result[j, i] = own - pivots


def choose_pivots(group: Indices, preference: Indices, among: Indices) -> Differences:
    """In each group, the one of `among` with the least `preference` is the pivot of the others."""
    order = among[np.lexsort((preference[among], group[among]))]
    member, pivot = np.empty((2, len(order)), int)
    count = _pair_with_first(order, group[order].astype(int), member, pivot)
    return Differences(member[:count], pivot[:count])


@compiled
def _pair_with_first(order: Indices, group: Indices, member: Indices, pivot: Indices) -> int:
    count = first = 0
    for index in range(1, len(order)):
        if group[index] == group[first]:
            member[count], pivot[count], count = order[index], order[first], count + 1
        else:
            first = index
    return count


NO_DIFFERENCES = Differences(np.empty(0, int), np.empty(0, int))


@dataclass
class Resolution:
    fix: Fix  # a constraint on the floats themselves
    known: Differences  # those that the fix makes whole numbers,
    cycles: Floats  # and these numbers
    outcome: Outcome | Integers  # why the rest stay float: one cause for all, or one for each

    def outcomes(self, count: int) -> Integers:
        """What became of each of the floats."""
        outcome = np.full(count, self.outcome, np.uint8)
        outcome[self.known.member] = outcome[self.known.pivot] = Outcome.FIXED
        return outcome


def unresolved(floats: FloatAmbiguities, outcome: Outcome | Integers, **figures: Any) -> Resolution:
    fix = Fix.empty(len(floats.arc), **figures)
    return Resolution(fix, NO_DIFFERENCES, np.empty(0), outcome)


def leave_float(floats: FloatAmbiguities) -> Resolution:
    return unresolved(floats, Outcome.NOT_REQUESTED)


def refusal(success_rate: float) -> Outcome:
    """Why integers that a search found were not accepted."""
    return Outcome.IMPRECISE if success_rate < _WEAK_SUCCESS_RATE else Outcome.TEST_FAILED


def implied(fix: Fix) -> tuple[Differences, Floats]:
    """The differences between two arcs that follow from a fix's integer rows, and their values."""
    rows, count = fix.transform[fix.integer], fix.transform.shape[1]
    inverse = np.linalg.pinv(rows)
    free = np.eye(count) - inverse @ rows  # projects onto what the rows leave undetermined
    distance = np.diag(free)[:, None] + np.diag(free) - 2 * free
    pivot = (distance < 1e-9).argmax(axis=1)
    member = np.flatnonzero(pivot != np.arange(count))
    known = Differences(member, pivot[member])
    return known, np.rint(known.of_vector(inverse @ fix.values[fix.integer]))


Resolve = Callable[[FloatAmbiguities], Resolution]
