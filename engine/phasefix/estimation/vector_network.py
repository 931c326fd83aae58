"""Least squares for points that are joined by observed vectors, and tests for blunders in them.

The adjustment is by condition equations, which allow an observation to have no variance: that is
how a point is held. The tests are Baarda's data snooping, with a vector for each alternative.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from phasefix.core.arrays import Floats

_RANK_TOLERANCE = 1e-8  # the design holds only 0, 1 and -1
_FALSE_ALARMS = 0.01  # in a network, over all its alternatives, for each kind of test
_LEAST_ALTERNATIVES = 10  # so that none is tested more keenly than at the customary 0.1 %
_RIVAL_MARGIN = 6.0  # of the statistic: a twentieth as likely as the best
_UNSEEN = 1e-12  # of the largest weight: a direction in which no error can show
_TIE = 1e-6
_ANY_WAY = np.eye(3)


@dataclass(frozen=True)
class Network:
    """Each observation is a difference of two points, or the position of one."""

    design: Floats  # (observation, point)
    observed_m: Floats  # (observation, 3)
    covariance_m2: Floats  # (3 × observation, 3 × observation)
    # (3 × observation, any): directions in which observations say nothing, as a levelled height
    # says nothing of the place. They must be the same few at all points, or else far apart.
    unknown: Floats | None = None


class Adjustment:
    """`freed` are patterns over the observations, each of which gets an unknown offset."""

    def __init__(self, network: Network, freed: Sequence[Floats] = ()) -> None:
        self._network = network
        self._design = np.column_stack([network.design, *freed])
        closing = np.kron(_left_null_space(self._design), np.eye(3))
        if network.unknown is not None:
            closing = _left_null_space(closing @ network.unknown) @ closing
        self._closing = closing.reshape(len(closing), len(self._design), 3)
        self._cross_m2 = network.covariance_m2 @ closing.T
        self._weight = np.linalg.inv(closing @ self._cross_m2)
        closures_m = closing @ network.observed_m.ravel()
        self._correlates = self._weight @ closures_m
        self.degrees_of_freedom = len(closures_m)
        self.square_sum = float(closures_m @ self._correlates)

    @property
    def variance_factor(self) -> float | None:
        return self.square_sum / self.degrees_of_freedom if self.degrees_of_freedom else None

    def estimates_m(self) -> Floats:
        """The points, and after them the freed offsets."""
        adjusted_m = self._network.observed_m.ravel() - self._cross_m2 @ self._correlates
        return (self._inverse() @ adjusted_m).reshape(-1, 3)

    def covariance_m2(self) -> Floats:
        """Of the points, for a variance factor of one."""
        adjusted = self._network.covariance_m2 - self._cross_m2 @ self._weight @ self._cross_m2.T
        inverse = self._inverse()[: 3 * self._network.design.shape[1]]
        return inverse @ adjusted @ inverse.T

    def sees(self, pattern: Floats, along: Floats = _ANY_WAY) -> bool:
        """Whether an error of this pattern, along a column of `along`, would leave any closure."""
        return bool(np.linalg.norm(pattern @ self._closing @ along) > _RANK_TOLERANCE)

    def test(self, pattern: Floats, along: Floats = _ANY_WAY) -> tuple[float, Floats]:
        """The statistic, chi-square with a degree for each column of `along`, and the error."""
        effect = pattern @ self._closing @ along
        if np.linalg.norm(effect) <= _RANK_TOLERANCE:
            return 0.0, np.full(3, np.nan)
        evidence = effect.T @ self._correlates
        sizes_m = np.linalg.lstsq(effect.T @ self._weight @ effect, evidence, _UNSEEN)[0]
        return float(evidence @ sizes_m), along @ sizes_m

    def _inverse(self) -> Floats:
        """From the observations to the coordinates of the points and the freed offsets."""
        if (unknown := self._network.unknown) is None:
            return np.kron(np.linalg.pinv(self._design, _RANK_TOLERANCE), np.eye(3))
        whole = np.c_[np.kron(self._design, np.eye(3)), unknown]
        return np.linalg.pinv(whole, _RANK_TOLERANCE)[: 3 * self._design.shape[1]]


def _left_null_space(matrix: Floats) -> Floats:
    left, sizes, _ = np.linalg.svd(matrix)
    return left[:, np.count_nonzero(sizes > _RANK_TOLERANCE) :].T


@dataclass
class Blunder:
    alternative: int
    offset_m: Floats
    rivals: list[int]  # the alternatives that would explain the closures about as well


def critical_value(alternatives: int, degrees: int = 3) -> float:
    return float(chdtri(degrees, _FALSE_ALARMS / max(alternatives, _LEAST_ALTERNATIVES)))


def variance_factor_limit(degrees_of_freedom: int, exceeded: float) -> float:
    """The factor that a sound network exceeds with that probability."""
    return float(chdtri(degrees_of_freedom, exceeded)) / degrees_of_freedom


def snoop(
    network: Network, patterns: Sequence[Floats], usual: Floats | None = None
) -> list[Blunder]:
    """Free the worst alternative until the rest fits. Of equals, the earliest is taken.

    `usual` is a direction that most blunders have, along which a keener test is made too.
    """
    limit, freed, blunders = critical_value(len(patterns)), list[int](), []
    lead = limit - critical_value(len(patterns), 1)  # which puts both tests on one scale

    def statistics(freed: list[int]) -> tuple[Floats, list[Floats]]:
        adjustment = Adjustment(network, [patterns[each] for each in freed])
        values, offsets_m = zip(*map(adjustment.test, patterns), strict=True)
        if usual is None:
            return np.array(values), list(offsets_m)
        along = np.array([adjustment.test(each, usual[:, None])[0] for each in patterns])
        return np.maximum(values, np.where(along > 0, along + lead, 0)), list(offsets_m)

    while len(patterns) and (values := statistics(freed)[0]).max() > limit:
        freed.append(int(np.argmax(values >= values.max() * (1 - _TIE))))
    for each in freed.copy():  # among several blunders, an early choice may have been innocent
        values, offsets_m = statistics([other for other in freed if other != each])
        if values[each] <= limit:
            freed.remove(each)
            continue
        rivals = np.flatnonzero(values > values[each] - _RIVAL_MARGIN).tolist()
        blunders.append(Blunder(each, offsets_m[each], [it for it in rivals if it != each]))
    return blunders
