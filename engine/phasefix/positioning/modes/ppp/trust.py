"""Bringing the model into line with how the data fit, and telling the user what that meant."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Floats, Indices
from phasefix.core.notices import Notice, care, note
from phasefix.core.products import Biases
from phasefix.positioning.modes.ppp.fit import measure_fit
from phasefix.positioning.modes.ppp.states import Unknowns
from phasefix.positioning.states.problem import Problem

_WORST_VARIANCE_FACTOR = 1.0  # sound data leave 0.1 to 0.7: the states take up most of the noise
_SOUND_LASTING_FACTOR, _WORST_LASTING_FACTOR = 0.05, 0.15  # sound data leave up to 0.1, seldom 0.05
_RANGE_ERRORS_M = (0.05, 0.15, 0.5, 1.5)  # from a poor site or orbit to a broadcast clock
_DECISIVE_LOG_ODDS = np.log(1000)  # the odds that a fix itself must have


@dataclass
class Trust:
    """What the windows of one recording have shown."""

    foreign: list[Biases]  # phase biases that must prove to belong to the clocks
    range_error_m: float = 0.0  # the largest that had to be allowed for
    log_odds: Floats = field(default_factory=lambda: np.zeros(len(signals.SYSTEMS)))  # so far
    refuted: set[int] = field(default_factory=set)  # systems whose integers were refused,
    unproven: set[int] = field(default_factory=set)  # not shown to be any,
    proven: set[int] = field(default_factory=set)  # and admitted

    def settle(
        self, pose: Callable[[Unknowns], Problem], unknowns: Unknowns, pair: Indices
    ) -> Problem:
        """The problem with range errors large enough for its phase, and only credible integers."""
        problem = pose(unknowns)
        fit = measure_fit(problem, pair)
        lasting = fit.lasting_factor > _WORST_LASTING_FACTOR
        if not lasting and fit.variance_factor < _WORST_VARIANCE_FACTOR:
            self._judge_integers(problem, fit.log_odds)
            return problem
        del problem  # a long recording has no room for two

        def loosened(sigma_m: float) -> Problem:
            range_m, never = np.maximum(unknowns.range_m, sigma_m), np.zeros_like(unknowns.fixable)
            return pose(replace(unknowns, range_m=range_m, fixable=never))

        # Position and troposphere hide most of a slow error, so go a step beyond the one that fits.
        sigma_m = _RANGE_ERRORS_M[0]
        for next_m in _RANGE_ERRORS_M[1:] if lasting else ():
            fits = measure_fit(loosened(sigma_m), pair).lasting_factor < _SOUND_LASTING_FACTOR
            sigma_m = next_m
            if fits:
                break
        self.range_error_m = max(self.range_error_m, sigma_m)
        return loosened(sigma_m)

    def _judge_integers(self, problem: Problem, log_odds: Floats) -> None:
        """Take the integers away from the systems whose narrow lanes speak against them.

        `self.log_odds` adds up over the windows, since biases that were wrong in one window are
        wrong in the next. Only this window's odds can admit a system. All systems' biases come from
        one file, so a system without decisive odds of its own is also judged by the sum of all.
        """
        self.log_odds += log_odds
        arcs, doubt = problem.arcs, np.minimum(log_odds, self.log_odds)
        doubt = np.where(log_odds > _DECISIVE_LOG_ODDS, 0, np.minimum(doubt, self.log_odds.sum()))
        system = signals.system_of(arcs.satellite)
        for each in np.unique(system[arcs.fixable]).tolist():
            if doubt[each] < -_DECISIVE_LOG_ODDS:
                self.refuted.add(each)
            elif self.foreign and (log_odds.sum() < _DECISIVE_LOG_ODDS or log_odds[each] <= 0):
                self.unproven.add(each)
            else:
                self.proven.add(each)
                continue
            arcs.fixable[system == each] = False

    def warnings(self) -> list[Notice]:
        warnings, foreign = [], ", ".join(file.source for file in self.foreign)
        remedy = "Take orbits, clocks, phase biases and ANTEX from one series of one centre."
        if self.range_error_m:
            warnings.append(
                care(
                    "The phase does not fit the orbits and clocks: the ranges wander by some "
                    f"{self.range_error_m:g} m. The standard deviations allow for that, and the "
                    "ambiguities stay float meanwhile. Use a centre's rapid or final products with "
                    "their clock file; if these are such, suspect the site, the antenna or "
                    "`motion`."
                )
            )
        if self.refuted:
            warnings.append(
                care(
                    f"With these phase biases and clocks the ambiguities of {_names(self.refuted)} "
                    f"are not near integers, so they stay float. {remedy}"
                )
            )
        if unproven := self.unproven - self.refuted:
            warnings.append(
                care(
                    f"The phase biases in {foreign} and the clocks come from different analysis "
                    f"centres, so {_names(unproven)} stays float wherever the data are too few to "
                    f"show that they belong together. {remedy}"
                )
            )
        if self.foreign and self.proven and not warnings:
            warnings.append(
                note(
                    f"The phase biases in {foreign} are of another centre than the clocks, but "
                    "the data show that they were made for them."
                )
            )
        return warnings


def _names(systems: set[int]) -> str:
    return " and ".join(signals.SYSTEM_NAMES[each] for each in sorted(systems))
