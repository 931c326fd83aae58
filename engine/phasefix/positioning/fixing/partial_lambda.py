"""The integer decision of the automatic method: fix the largest set of arcs that is in no doubt.

Whole arcs are fixed, not decorrelated combinations, because such integers outlive the epoch. Arcs
that misfit, or on which close rivals differ, are left out until the best integers lead clearly.
The search is LAMBDA (Teunissen 1995), the test the difference test (Tiberius and de Jonge 1995),
and misfitting arcs are found by data snooping (Baarda 1968).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasefix import ambiguity
from phasefix.ambiguity import Decorrelation, Fix, decorrelate
from phasefix.ambiguity.least_squares import nearest
from phasefix.core.arrays import Floats, Integers
from phasefix.core.solution import Outcome
from phasefix.positioning.fixing.double_differences import (
    Differences,
    FloatAmbiguities,
    Resolution,
    choose_pivots,
    refusal,
    unresolved,
)
from phasefix.positioning.fixing.doubtful_arcs import count_outliers, mark_disputed, mark_imprecise

_MOST_ATTEMPTS = 16  # later ones hardly ever succeed
_MOST_NODES = 300_000  # some milliseconds; a sound problem needs a hundredth
_RIVALS = 4  # enough to see which arcs are in doubt
_CAUTION = 1.15  # real errors have heavier tails than the odds assume
_MOST_OUTLIER_SHARE = 0.25  # among more, those that fit may do so by chance
# Enough omissions make any integers look good, so each raises the difference test's threshold.
_OUTLIER_COST = 6.0  # twice the log odds against an arc being an outlier
_LEAST_EVIDENCE = 3.0  # low, as nearly all receivers have integers
_KNOWN_EVIDENCE = 4.0  # what each integer accepted before has shown, at a sigma of 0.05 cycle
_TRUST_IN_COVARIANCE = 12  # in residuals, when they suggest less noise than it does


@dataclass
class _Search:
    """The state of one epoch's attempts."""

    floats: FloatAmbiguities
    covariance: Floats
    outcome: Integers  # by float: FIXED while it takes part, and then why it was left out
    earlier: dict[bytes, Decorrelation]
    outliers: int = 0  # left out so far
    noise_factor: float = 0.0
    attempts: int = 0


@dataclass
class _Attempt:
    differences: Differences
    best: Floats
    outcome: Outcome
    figures: dict[str, Any]
    is_last: bool = False


class PartialLambda:
    """Accepts integers that are `1 / failure_rate` times as likely as any others, or by `test`."""

    def __init__(
        self,
        failure_rate: float,
        threshold: float | None,
        test: "ambiguity.Resolver | None",
        unseen_outliers: float = 0.0,
    ) -> None:
        """`unseen_outliers` is the number of arcs that may be unsound without showing it."""
        self._unseen_outliers = unseen_outliers
        self._threshold = threshold or _CAUTION * 2 * math.log(1 / failure_rate)
        self._test = test
        self._recent: dict[bytes, Decorrelation] = {}

    def __call__(self, floats: FloatAmbiguities) -> Resolution:
        covariance, imprecise = floats.cautious_covariance, np.empty(len(floats.arc), bool)
        mark_imprecise(covariance, imprecise)
        outcome = np.where(imprecise, Outcome.IMPRECISE, Outcome.FIXED)
        state = _Search(floats, covariance, outcome, self._recent)
        self._recent, first, attempt = {}, None, None
        while state.attempts < _MOST_ATTEMPTS and not (attempt and attempt.is_last):
            differences = choose_pivots(floats.group, floats.arc, (outcome == 0).nonzero()[0])
            if not len(differences.member):
                break
            attempt = self._attempt(state, differences)
            if attempt.outcome == Outcome.FIXED:
                rows = differences.matrix(len(floats.arc))
                outcome[outcome == 0] = Outcome.ALONE
                fix = Fix.exact(rows, attempt.best, **attempt.figures)
                return Resolution(fix, differences, attempt.best, outcome)
            first = first or attempt
        outcome[outcome == 0] = first.outcome if first else Outcome.ALONE
        return unresolved(floats, outcome, **(first.figures if first else {}))

    def _attempt(self, state: _Search, differences: Differences) -> _Attempt:
        state.attempts += 1
        floats = state.floats
        mean = differences.of_vector(floats.mean)
        covariance = differences.of_covariance(state.covariance)
        key = floats.arc[differences.member].tobytes()
        self._recent[key] = reduced = decorrelate(covariance, state.earlier.get(key))
        figures: dict[str, Any] = {"success_rate": reduced.success_rate}
        found = nearest(mean, reduced, _RIVALS, _MOST_NODES)
        if not found.complete:
            widest = differences.member[np.argsort(-np.diag(covariance))[: 1 + len(mean) // 4]]
            state.outliers += len(widest)
            state.outcome[widest] = Outcome.SEARCH_LIMIT
            return _Attempt(differences, mean, Outcome.SEARCH_LIMIT, figures)

        best, norms = found.candidates[0].astype(float), found.sqnorms.tolist()
        factor = max(_noise_factor(norms[0], len(mean)), state.noise_factor)
        lead = [(each - norms[0]) / factor for each in norms[1:]]
        penalty = _OUTLIER_COST * (state.outliers + self._unseen_outliers)
        needed = self._threshold + penalty
        accepted, statistic = lead[0] >= needed, lead[0]
        if self._test is not None:
            accepted, statistic, _ = self._test.accepts(mean, reduced, floats.squares)
            accepted = accepted and lead[0] >= penalty
        evidence = _evidence(norms[0], reduced) + _KNOWN_EVIDENCE * floats.known
        accepted = accepted and evidence >= _LEAST_EVIDENCE + penalty
        figures |= {"ratio": found.ratio, "statistic": statistic}

        pairs = differences.member, differences.pivot
        outliers, worst = count_outliers(*pairs, covariance, mean - best)
        if outliers:
            state.outliers += 1
            state.outcome[worst] = Outcome.BIAS
            is_last = outliers > 1 + len(mean) / 2 and lead[0] < needed
            is_last |= state.outliers > 1 + _MOST_OUTLIER_SHARE * len(floats.arc)
            return _Attempt(differences, best, Outcome.BIAS, figures, is_last)
        if accepted:
            return _Attempt(differences, best, Outcome.FIXED, figures)
        state.noise_factor = factor  # the noise does not fall with the arcs left out
        rivals, outcome = (
            max(sum(each < needed for each in lead), 1),
            refusal(figures["success_rate"]),
        )
        disputed = np.zeros(len(floats.arc), bool)
        mark_disputed(*pairs, found.candidates[: 1 + rivals], disputed)
        state.outcome[disputed] = outcome
        return _Attempt(differences, best, outcome, figures)


def _evidence(squares: float, reduced: Decorrelation) -> float:
    """Twice the log odds of the best integers against floats with any fractions at all.

    The difference test only ranks integers. Where there are none, or after enough omissions, some
    still lead; but they explain the floats no better than chance. The errors follow Student's
    distribution, since their size is known only as well as the residuals show it.
    """
    nu, count = _TRUST_IN_COVARIANCE, len(reduced)
    volume = sum(map(math.log, (nu * math.pi * reduced.conditional_variances).tolist()))
    gammas = math.lgamma((nu + count) / 2) - math.lgamma(nu / 2)
    return 2 * gammas - volume - (nu + count) * math.log1p(squares / nu)


def _noise_factor(squares: float, count: int) -> float:
    """The variance that the residuals show, over the covariance's: quick to rise, slow to fall."""
    trust = _TRUST_IN_COVARIANCE
    return max(squares / count, (squares + trust) / (count + trust))
