"""What the adjustment found, as warnings."""

import math
import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from phasefix.core.listing import in_a_sentence
from phasefix.core.notices import Notice, care, note, poor, reworded
from phasefix.core.solution import Status
from phasefix.estimation.vector_network import variance_factor_limit
from phasefix.output.survey.record import Survey
from phasefix.output.verdict import length
from phasefix.positioning.network.survey.pairs import overlapping
from phasefix.positioning.network.survey.records import Fit, Misfit, Use

_HARMLESS_DOUBT_M = 0.03  # about what a fixed baseline's height is good to
_ANOTHER_MARK_M = 0.5  # horizontally; no plummet is this far off
_OLD_MARK_M = 0.1  # what a mark from a terrestrial network may be off by
_SAME_MARK_M = 0.05
_STRAINED_CHANCE = 0.001  # that a sound network has a larger variance factor
_STRAINED_FACTOR = 2.0  # a large network can prove less than this, but scaling takes care of it


def findings(survey: Survey) -> list[Notice]:
    return [
        *(_misfit(survey, each) for each in survey.adjusted.misfits),
        *_unsolved(survey),
        *_unfixed(survey),
        *_strain(survey),
        *_coinciding(survey),
        *_of_baselines(survey),
    ]


def _misfit(survey: Survey, misfit: Misfit) -> Notice:
    east_m, north_m, up_m = offset_m = survey.local_offset_m(misfit)
    subject, kind = survey.describe(misfit.suspect), misfit.suspect.kind
    size = length(math.hypot(*offset_m))
    parts = f"east {east_m:z.3f}, north {north_m:z.3f}, up {up_m:z.3f} m"
    done = "not held" if kind == "control" else "left out"
    if kind == "set-up" and math.hypot(east_m, north_m) > _ANOTHER_MARK_M:
        remedy = "If it is another mark, give it an entry and a `name` of its own."
    elif abs(up_m) > 3 * math.hypot(east_m, north_m):
        remedy = "Check the antenna height" + ("s." if misfit.rivals or kind == "baseline" else ".")
        remedy += " Check too that the known height is above the ellipsoid." * (kind == "control")
    elif kind == "control":
        remedy = "Check the coordinates and their frame, and that the antenna was on that mark."
    else:
        remedy = "Check the centring; or the integers may be wrong, and more time would mend it."
    if kind == "control" and math.hypot(*offset_m) < _OLD_MARK_M:
        remedy += " If it is known no better than that, give it a `position_sd`."
    if not misfit.rivals:
        return care(
            f"T{subject[1:]} does not fit the rest by {size} ({parts}), and is {done}. {remedy}"
        )
    rivals = in_a_sentence([survey.describe(each) for each in misfit.rivals], "or")
    text = (
        f"T{subject[1:]} does not fit the rest by {size} ({parts}), but the fault may as well be "
        f"in {rivals}. The first is {done}; if that is the wrong choice, stations are off by up "
        f"to {length(misfit.doubt_m)}, which their standard deviations allow for. {remedy}"
    )
    return poor(text) if misfit.doubt_m > _HARMLESS_DOUBT_M else care(text)


def _unsolved(survey: Survey) -> Iterator[Notice]:
    def stations(occupations: set[int]) -> set[int]:
        return {survey.occupations[each].station for each in occupations}

    recorded = stations(set(range(len(survey.occupations))))
    paired = stations({end for pair in overlapping(survey.occupations) for end in pair})
    failed = {
        survey.occupations[end].station: f"its baselines failed ({each.problem})"
        for each in survey.baselines
        for end in each.ends
        if each.use == Use.FAILED
    }
    causes: dict[str, list[str]] = {}
    for station, name in enumerate(survey.names):
        if survey.adjusted.status[station] is None:
            cause = failed.get(station, "no baseline leads from there to a known point")
            cause = cause if station in paired else "no other station observed at the same time"
            cause = cause if station in recorded else "there are no observations to use"
            causes.setdefault(cause, []).append(name)
    for cause, names in causes.items():
        yield care(f"There is no result for {in_a_sentence(names, most=20)}: {cause}.")


def _unfixed(survey: Survey) -> Iterator[Notice]:
    statuses = zip(survey.names, survey.adjusted.status, strict=True)
    if loose := [name for name, it in statuses if it is not None and it < Status.FIXED]:
        yield (
            care(
                f"No fixed baseline ties {in_a_sentence(loose, most=20)} to the known points, so "
                "the coordinates may be decimetres off. Observe longer, or from a nearer station."
            )
        )
    causes: dict[str, list[str]] = {}
    for each in survey.baselines:
        if each.status < Status.FIXED:
            state = "No solution" if each.use == Use.FAILED else "Not fixed"
            causes.setdefault(f"{state}: {{}}, since {each.problem}.", []).append(
                survey.title(each)
            )
    for text, names in causes.items():
        yield note(text.replace("{}", in_a_sentence(names), 1))


def _strain(survey: Survey) -> Iterator[Notice]:
    fit, free = survey.adjusted.fit, survey.adjusted.free_fit
    by_control = Fit(
        fit.square_sum - free.square_sum, fit.degrees_of_freedom - free.degrees_of_freedom
    )
    if factor := _excess(free):
        yield (
            care(
                f"The baselines agree {math.sqrt(factor):.1f} times worse than they should, and "
                "the standard deviations are scaled up for it. Check the antenna heights and "
                "centring."
            )
        )
    if (factor := _excess(by_control)) and factor > _STRAINED_FACTOR * (free.variance_factor or 0):
        yield (
            care(
                f"The known points agree {math.sqrt(factor):.1f} times worse than the baselines "
                "can explain, so holding them bends the network. Check them, or give them a "
                "`position_sd`."
            )
        )


def _excess(fit: Fit) -> float | None:
    """The variance factor, if it is both certain and large enough to matter."""
    if factor := fit.variance_factor:
        limit = variance_factor_limit(fit.degrees_of_freedom, _STRAINED_CHANCE)
        return factor if factor > max(limit, _STRAINED_FACTOR) else None
    return None


def _coinciding(survey: Survey) -> Iterator[Notice]:
    together = {frozenset(survey.stations_of(each)) for each in survey.baselines}
    for one, other in combinations(range(len(survey.names)), 2):
        apart_m = float(np.linalg.norm(survey.adjusted.ecef_m[one] - survey.adjusted.ecef_m[other]))
        if apart_m < _SAME_MARK_M and {one, other} not in together:
            yield note(
                f"{survey.names[one]} and {survey.names[other]} are {length(apart_m)} apart. If "
                "they are one mark, give them one `name`, so that each checks the other."
            )


def _of_baselines(survey: Survey) -> Iterator[Notice]:
    """The solver's own warnings, once each, with stations in place of rover and base."""
    used = [each for each in survey.baselines if each.use == Use.INDEPENDENT]
    shared: dict[Notice, list[str]] = {}
    for baseline in used:
        base, rover = (survey.names[each] for each in survey.stations_of(baseline))
        for warning in baseline.warnings:
            if role := re.match("(rover|base): ", warning.text):
                name = rover if role[1] == "rover" else base
                yield reworded(warning, f"{name}: {warning.text[role.end() :]}")
            else:
                shared.setdefault(warning, []).append(survey.title(baseline))
    for warning, names in shared.items():
        where = "" if len(names) == len(used) else f"In {in_a_sentence(names)}: "
        yield reworded(warning, where + warning.text)
