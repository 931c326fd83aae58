"""Which arcs to leave out of a search: the imprecise, the misfitting, and those in dispute.

Compiled, as a hard recording asks thousands of times about a dozen arcs. `member` and `pivot` are
those of `Differences`.
"""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.compiled import compiled
from phasefix.estimation.dense import factorise, invert

_WORST_SIGMA_CYCLES = 0.22  # sigma of an ambiguity even if all the others were known
_OUTLIER_SIGMAS = 4.0  # Baarda's w-test: a sound arc fails once in 15,000
_OUTLIER_CYCLES = 0.15  # a smaller bias harms neither integer nor position
_MINOR_RIVAL_ARCS = 3  # more arcs than this differ by another position


@compiled
def _inverse(covariance: Floats) -> Floats:
    factor, inverse = np.empty(covariance.shape), np.empty(covariance.shape)
    factorise(covariance, factor)
    invert(factor, inverse)
    return inverse


@compiled
def mark_imprecise(covariance: Floats, left_out: Mask) -> None:
    weight = _inverse(covariance)
    for arc in range(len(weight)):
        left_out[arc] = not weight[arc, arc] * _WORST_SIGMA_CYCLES * _WORST_SIGMA_CYCLES > 1


@compiled
def count_outliers(
    member: Indices, pivot: Indices, covariance: Floats, residual: Floats
) -> tuple[int, int]:
    """How many arcs lie too far from the integer which the others imply, and the worst of them."""
    weight, size = _inverse(covariance), len(member)
    count, worst, worst_sigmas = 0, -1, 0.0
    for test in range(2 * size):  # each member, then each pivot at the first of its differences
        row = test % size
        arc, end = member[row], row + 1
        if test >= size:
            if row and pivot[row] == pivot[row - 1]:
                continue
            arc, end = pivot[row], _end_of_group(pivot, row)
        pull, precision = 0.0, 1e-12
        for i in range(row, end):
            for j in range(size):
                pull += weight[i, j] * residual[j]
                precision += weight[i, j] * (row <= j < end)
        sigmas = abs(pull) / np.sqrt(precision)
        if sigmas > _OUTLIER_SIGMAS and abs(pull) > _OUTLIER_CYCLES * precision:
            count += 1
            if sigmas > worst_sigmas:
                worst, worst_sigmas = arc, sigmas
    return count, worst


@compiled
def mark_disputed(member: Indices, pivot: Indices, candidates: Integers, left_out: Mask) -> None:
    """The fewest arcs without which the closest rival, and any minor ones, equal the best."""
    arcs = np.empty(2 * len(member), np.int64)
    for rival in range(1, len(candidates)):
        found = first = 0
        while first < len(member):
            end = _end_of_group(pivot, first)
            usual = _commonest_change(candidates[rival], candidates[0], first, end)
            if usual != 0:
                arcs[found], found = pivot[first], found + 1
            for row in range(first, end):
                if candidates[rival, row] - candidates[0, row] != usual:
                    arcs[found], found = member[row], found + 1
            first = end
        for index in range(found if rival == 1 or found <= _MINOR_RIVAL_ARCS else 0):
            left_out[arcs[index]] = True


@compiled
def _end_of_group(pivot: Indices, first: int) -> int:
    end = first + 1
    while end < len(pivot) and pivot[end] == pivot[first]:
        end += 1
    return end


@compiled
def _commonest_change(rival: Integers, best: Integers, first: int, end: int) -> int:
    """Within a group, whose pivot counts as unchanged and wins a tie."""
    commonest, most = 0, 0
    for row in range(first - 1, end):
        change = rival[row] - best[row] if row >= first else 0
        count = int(change == 0)
        for other in range(first, end):
            count += rival[other] - best[other] == change
        if count > most:
            commonest, most = change, count
    return commonest
