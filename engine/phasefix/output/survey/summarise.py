"""A survey's summary.json."""

from typing import Any

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import enu_axes
from phasefix.estimation.vector_network import variance_factor_limit
from phasefix.output import geometry
from phasefix.output.columns import map_columns
from phasefix.output.confidence import confidence_95
from phasefix.output.summarise import position_facts, site_facts, summary_of, time_span
from phasefix.output.survey.record import Survey
from phasefix.positioning.network.survey.records import Baseline, Fit, Loop, Misfit, Occupation, Use

Facts = dict[str, Any]
_NO_VARIANCE_M2 = 1e-13  # what rounding leaves at a point that is held


def summary(survey: Survey) -> Facts:
    own = {
        **_fit(survey.adjusted.fit),
        "free_network": _fit(survey.adjusted.free_fit),
        "stations": [_station(survey, each) for each in range(len(survey.names))],
        "control": [_control(survey, each) for each in range(len(survey.controls))],
        "set_ups": [_occupation(survey, each) for each in survey.occupations],
        "baselines": [_baseline(survey, each) for each in survey.baselines],
        "loops": [_loop(survey, each) for each in survey.loops],
        "misfits": [_misfit(survey, each) for each in survey.adjusted.misfits],
    }
    time = _span(survey, survey.span_ns) | {"scale": survey.options.time_scale.upper()}
    return summary_of(survey, time, own, [])


def covariance_m2(survey: Survey, stations: list[int]) -> Floats:
    rows = (3 * np.array(stations)[:, None] + np.arange(3)).ravel()
    chosen_m2 = survey.adjusted.covariance_m2[np.ix_(rows, rows)]
    return np.where(np.abs(chosen_m2) < _NO_VARIANCE_M2, 0.0, chosen_m2)


def _span(survey: Survey, span_ns: tuple[int, int]) -> Facts:
    span = time_span(np.array(span_ns), survey.options.time_scale)
    return {"first": span["first"], "last": span["last"]}


def _fit(fit: Fit) -> Facts:
    degrees, factor = fit.degrees_of_freedom, fit.variance_factor
    bounds = [round(variance_factor_limit(degrees, it), 3) for it in (0.975, 0.025) if degrees]
    return {
        "variance_factor": factor and round(factor, 4),
        "degrees_of_freedom": degrees,
        "variance_factor_range_95": bounds or None,
    }


def _station(survey: Survey, station: int) -> Facts:
    status, ecef_m = survey.adjusted.status[station], survey.adjusted.ecef_m[station]
    facts: Facts = {
        "name": survey.names[station],
        "status": "unsolved" if status is None else status.name.lower(),
        "control": survey.role(station),
        "known": survey.known_part(station),
        "set_ups": sum(each.station == station for each in survey.occupations),
        "checked": survey.adjusted.is_checked[station],
    }
    if status is None:
        return facts
    own_m2 = covariance_m2(survey, [station])
    local_m2 = geometry.local_covariance(enu_axes(ecef_m), own_m2)
    facts |= {
        **position_facts(ecef_m),
        **{it.name: it.values[0].round(4) for it in map_columns(ecef_m[None], survey.options)},
        "sd_enu_m": geometry.deviations(local_m2).round(5),
        "covariance_ecef_m2": own_m2,
        "confidence_95": confidence_95(local_m2),
    }
    if survey.options.projection:
        facts["grid"] = survey.options.projection.factors(ecef_m)
    return facts


def _control(survey: Survey, index: int) -> Facts:
    control = survey.controls[index]
    offset_m = enu_axes(control.ecef_m) @ survey.adjusted.control_offsets_m[index]
    return {
        "name": survey.names[control.station],
        "role": survey.use(index),
        "part": control.part,
        "ecef_m": control.ecef_m.round(4),
        "sd_enu_m": geometry.local_deviations(control.ecef_m, control.covariance_m2).round(5),
        "source": control.source,
        "offset_enu_m": _known(offset_m),
    }


def _occupation(survey: Survey, occupation: Occupation) -> Facts:
    return {
        "station": survey.names[occupation.station],
        **_span(survey, occupation.span_ns),
        "files": occupation.observations.source,
        **site_facts(occupation.observations.site),
    }


def _baseline(survey: Survey, baseline: Baseline) -> Facts:
    start, end = (survey.names[each] for each in survey.stations_of(baseline))
    facts: Facts = {
        "from": start,
        "to": end,
        **_span(survey, baseline.span_ns),
        "status": "unsolved" if baseline.use == Use.FAILED else baseline.status.name.lower(),
        "use": baseline.use.value,
        "reason": baseline.problem,
    }
    if baseline.use == Use.FAILED:
        return facts
    axes = enu_axes(baseline.base_m + baseline.vector_m)
    return facts | {
        "epochs": baseline.epochs,
        "ratio": round(min(baseline.ratio, 1e6), 2),
        "ecef_m": baseline.vector_m.round(4),
        "length_m": np.linalg.norm(baseline.vector_m).round(4),
        "sd_enu_m": geometry.deviations(
            geometry.local_covariance(axes, baseline.covariance_m2)
        ).round(5),
        "covariance_ecef_m2": baseline.covariance_m2,
        "residual_enu_m": _known(axes @ baseline.residual_m),
    }


def _loop(survey: Survey, loop: Loop) -> Facts:
    closure_m = np.linalg.norm(loop.closure_m)
    axes = enu_axes(survey.baselines[loop.baselines[0]].base_m)
    return {
        "stations": [survey.names[each] for each in loop.stations],
        "baselines": [number + 1 for number in loop.baselines],
        "independent": loop.is_independent,
        "length_m": round(loop.length_m, 1),
        "closure_enu_m": _known(axes @ loop.closure_m),
        "closure_m": closure_m.round(4),
        "closure_ppm": (1e6 * closure_m / max(loop.length_m, 1e-3)).round(2),
        "fits": loop.fits,
    }


def _misfit(survey: Survey, misfit: Misfit) -> Facts:
    return {
        "kind": misfit.suspect.kind,
        "number": misfit.suspect.index + 1,
        "what": survey.describe(misfit.suspect),
        "offset_enu_m": _known(survey.local_offset_m(misfit)),
        "or_else": [survey.describe(each) for each in misfit.rivals],
        "doubt_m": round(misfit.doubt_m, 4),
    }


def _known(vector_m: Floats) -> Floats | None:
    return None if np.isnan(vector_m).any() else vector_m.round(4) + 0.0  # which turns -0 into 0
