"""From a job's `ambiguity` settings to the function that resolves each epoch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phasefix import ambiguity
from phasefix.core.arrays import Floats
from phasefix.core.solution import Outcome
from phasefix.positioning.fixing.double_differences import (
    Differences,
    FloatAmbiguities,
    Resolution,
    Resolve,
    choose_pivots,
    implied,
    leave_float,
    refusal,
    unresolved,
)
from phasefix.positioning.fixing.partial_lambda import PartialLambda
from phasefix.positioning.settings import AmbiguitySettings
from phasefix.positioning.states.problem import Arcs, Problem

# The overall model test of a user's fix, loose enough to stop only what is plainly wrong:
_WORST_MEAN_SQUARE = 9.0  # its rows may lie three sigmas off on average,
_SQUARES_ALLOWANCE = 100.0  # and one of them ten
_UNSEEN_IN_A_FOREST = 0.8  # arcs of a search that have wound off by a cycle, although strong


def resolver_for(problem: Problem, settings: AmbiguitySettings, direction: str) -> Resolve:
    if settings.apply == "none":
        return leave_float
    if callable(method := settings.method):
        return lambda floats: _resolve_by_function(method, floats, problem.arcs)
    if method == "auto":
        test = None if settings.test == "auto" else _library_resolver("lambda", settings)
        unseen = _UNSEEN_IN_A_FOREST * problem.base.obstruction if problem.base else 0.0
        return PartialLambda(settings.failure_rate, settings.threshold, test, unseen)
    if method == "cascade":
        from phasefix.positioning.fixing.cascade import Cascade

        return Cascade(problem, settings, direction)
    resolver = _library_resolver(method, settings)
    return lambda floats: _resolve_with(resolver, floats)


def _library_resolver(method: str, settings: AmbiguitySettings) -> "ambiguity.Resolver":
    return ambiguity.Resolver(
        method,
        settings.test,
        threshold=settings.threshold,
        failure_rate=settings.failure_rate,
        success_rate=settings.success_rate,
        max_candidates=settings.max_candidates,
        penalties=settings.penalties,
    )


def integer_problem(floats: FloatAmbiguities, arcs: Arcs) -> tuple[Differences, Floats, Floats]:
    """What a user is shown: the double differences, their floats in full, and their covariance."""
    differences = _against_pivots(floats)
    whole = differences.of_vector(arcs.cycles_removed[floats.arc])
    covariance = differences.of_covariance(floats.cautious_covariance)
    return differences, differences.of_vector(floats.mean) + whole, covariance


def _against_pivots(floats: FloatAmbiguities) -> Differences:
    return choose_pivots(floats.group, floats.bias_variance, np.arange(len(floats.arc)))


def _resolve_with(resolver: "ambiguity.Resolver", floats: FloatAmbiguities) -> Resolution:
    differences = _against_pivots(floats)
    if not len(differences.member):
        return unresolved(floats, Outcome.ALONE)
    covariance = differences.of_covariance(floats.cautious_covariance)
    keys = floats.arc[np.r_[differences.member, differences.pivot]]
    fix = resolver(differences.of_vector(floats.mean), covariance, keys, floats.squares)
    return _resolution(replace(fix, transform=fix.transform @ differences.matrix(len(floats.arc))))


def _resolve_by_function(
    function: Callable[[Floats, Floats], "ambiguity.Fix"], floats: FloatAmbiguities, arcs: Arcs
) -> Resolution:
    differences, cycles, covariance = integer_problem(floats, arcs)
    if not len(cycles):
        return unresolved(floats, Outcome.ALONE)
    fix = function(cycles, covariance)
    if len(fix) and not _fits(fix, cycles, covariance):
        return unresolved(floats, Outcome.BIAS)
    whole = differences.of_vector(arcs.cycles_removed[floats.arc])
    transform = fix.transform @ differences.matrix(len(floats.arc))
    return _resolution(replace(fix, transform=transform, values=fix.values - fix.transform @ whole))


def _fits(fix: "ambiguity.Fix", cycles: Floats, covariance: Floats) -> bool:
    """Later checks drop misfits one by one, and wrong integers that agree can outlast them."""
    misfit = fix.transform @ cycles - fix.values
    variance = fix.transform @ covariance @ fix.transform.T + fix.covariance
    squares = misfit @ np.linalg.lstsq(variance, misfit)[0]
    return bool(squares <= _WORST_MEAN_SQUARE * len(fix) + _SQUARES_ALLOWANCE)


def _resolution(fix: "ambiguity.Fix") -> Resolution:
    outcome = Outcome.SEARCH_LIMIT if fix.limit_reached else refusal(fix.success_rate)
    return Resolution(fix, *implied(fix), outcome)
