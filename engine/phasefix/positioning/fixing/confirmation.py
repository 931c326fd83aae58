"""Integers that a single pass has found at several epochs running, and may go on using."""

from dataclasses import replace

import numpy as np

from phasefix.ambiguity import Fix, conditioned
from phasefix.core.arrays import Floats, Indices
from phasefix.positioning.fixing.double_differences import (
    Differences,
    FloatAmbiguities,
    Resolution,
    Resolve,
    choose_pivots,
)
from phasefix.positioning.fixing.integer_graph import IntegerGraph

CONFIRMATIONS = 3  # epochs running in which an arc must be fixed
_WORST_MEAN_SQUARE = 4.0  # confirmed integers may lie two sigmas off on average,
_SQUARES_ALLOWANCE = 16.0  # and one of them four


class Confirmations:
    def __init__(self, count: int) -> None:
        self._graph, self._streak = IntegerGraph(count), np.zeros(count, int)

    def add(self, floats: FloatAmbiguities, resolution: Resolution) -> None:
        known, cycles = resolution.known, resolution.cycles
        arc, pivot = floats.arc[known.member], floats.arc[known.pivot]
        if self._graph.contradicts(arc, pivot, cycles).any():
            self._graph, self._streak[:] = IntegerGraph(len(self._streak)), 0
        for index in np.flatnonzero(~self._graph.knows(arc, pivot)):
            self._graph.join(arc[index], pivot[index], cycles[index])
        fixed = np.zeros(len(floats.arc), bool)
        fixed[known.member] = fixed[known.pivot] = True
        self._streak[floats.arc] = (self._streak[floats.arc] + 1) * fixed

    def among(self, floats: FloatAmbiguities) -> tuple[Differences, Floats]:
        """The confirmed double differences of an epoch's arcs, and their integers."""
        confirmed = np.flatnonzero(self._streak[floats.arc] >= CONFIRMATIONS)
        pairs = choose_pivots(self._graph.root[floats.arc], floats.arc, confirmed)
        return pairs, pairs.of_vector(self._graph.cycles[floats.arc])


def still_fit(floats: FloatAmbiguities, pairs: Differences, cycles: Floats) -> bool:
    """The overall model test of integers against floats that have never been given them."""
    residual = pairs.of_vector(floats.mean) - cycles
    squares = residual @ np.linalg.solve(pairs.of_covariance(floats.cautious_covariance), residual)
    return bool(squares <= _WORST_MEAN_SQUARE * len(residual) + _SQUARES_ALLOWANCE)


class Remembering:
    """Where a search loses confirmed integers, the other arcs are resolved given those.

    An integer holds for its whole arcs, but a float filter forgets what made it certain when the
    arcs that did so end. The filter itself is never touched, so it can always contradict them.
    """

    def __init__(self, resolve: Resolve, count: int) -> None:
        self._resolve, self._count = resolve, count
        self.forget()

    def forget(self) -> None:
        self._confirmations = Confirmations(self._count)

    def __call__(self, floats: FloatAmbiguities) -> Resolution:
        resolution = self._resolve(floats)
        pairs, cycles = self._confirmations.among(floats)
        if len(resolution.cycles) < len(cycles):
            if still_fit(floats, pairs, cycles):
                resolution = self._given(floats, pairs, cycles, resolution)
            else:
                self.forget()
        self._confirmations.add(floats, resolution)
        return resolution

    def _given(
        self, floats: FloatAmbiguities, pairs: Differences, cycles: Floats, alone: Resolution
    ) -> Resolution:
        """The figures stay those of the search that was given nothing."""
        count = len(floats.arc)
        rest = np.setdiff1d(np.arange(count), pairs.member)
        further = self._resolve(_conditioned(floats, pairs, cycles, rest))
        graph, found = IntegerGraph(count), further.known
        members, pivots = (
            np.r_[pairs.member, rest[found.member]],
            np.r_[pairs.pivot, rest[found.pivot]],
        )
        for member, pivot, value in zip(
            members, pivots, np.r_[cycles, further.cycles], strict=True
        ):
            graph.join(member, pivot, value)
        known = choose_pivots(graph.root, floats.arc, np.arange(count))
        cycles = known.of_vector(graph.cycles)
        figures = {
            name: getattr(alone.fix, name) for name in ("ratio", "statistic", "success_rate")
        }
        return Resolution(
            Fix.exact(known.matrix(count), cycles, **figures), known, cycles, alone.outcome
        )


def _conditioned(
    floats: FloatAmbiguities, pairs: Differences, cycles: Floats, rest: Indices
) -> FloatAmbiguities:
    fix, cautious = Fix.exact(pairs.matrix(len(floats.arc)), cycles), floats.cautious_covariance
    given = floats.mean[rest], cautious[np.ix_(rest, rest)], cautious[rest]
    mean, covariance = conditioned(fix, floats.mean, cautious, *given)
    columns = {name: getattr(floats, name)[rest] for name in ("arc", "group", "slot")}
    return replace(
        floats,
        **columns,
        mean=mean,
        covariance=covariance,
        bias_variance=np.zeros(len(rest)),
        known=len(cycles),
    )
