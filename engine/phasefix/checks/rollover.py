"""Dates that are 1024 weeks early, because GPS broadcasts its week in ten bits."""

from dataclasses import replace

import numpy as np

from phasefix.checks.probe import Probe
from phasefix.checks.sampling import spread
from phasefix.checks.time_tags import retime
from phasefix.core import signals, time
from phasefix.core.arrays import Integers
from phasefix.core.notices import Notice, care, note
from phasefix.core.observations import Observations
from phasefix.core.products import Navigation
from phasefix.inputs.reading import Inputs

_CYCLE_NS = 1024 * time.WEEK_NS
_LATEST_AFFECTED_NS = time.from_calendar(2012, 1, 1)  # what 2031 would be taken for
_FIRST_LAUNCH_YEAR = {signals.GALILEO: 2005, signals.BEIDOU: 2007, signals.QZSS: 2010}
_MISFIT_M = 100.0  # a leap second moves a GLONASS range by several times this
_CAUSE = "dated 1024 weeks early, as after a missed GPS week rollover"


def mend_rollover(inputs: Inputs, probe: Probe) -> list[Notice]:
    """Add 1024 weeks to the inputs that are that far behind the others.

    If all are behind, only GLONASS can show it, because the leap seconds have changed since.
    """
    products, first = inputs.products, inputs.recordings[0].observations
    dates_ns = [each.observations.time_ns[[0, -1]] for each in inputs.recordings]
    dates_ns += [each.time_ns for each in products.orbits]
    dates_ns += [it["toe_ns"] for each in products.navigation for it in (each.kepler, each.glonass)]
    every_ns = np.concatenate(dates_ns)
    if every_ns.min() > _LATEST_AFFECTED_NS:
        return []
    now_ns = int(first.time_ns[0])
    if _behind(np.array(now_ns), every_ns).any() or _fits_only_later(first, probe):
        now_ns += _CYCLE_NS
    late = []
    for recording in inputs.recordings:
        if (behind := _behind(recording.observations.time_ns, now_ns)).any():
            retime(recording, _CYCLE_NS * behind, events=True)
            late.append(recording.label)
    for index, file in enumerate(products.navigation):
        if (mended := _brought_forward(file, now_ns)) is not file:
            products.navigation[index] = mended
            late.append(file.source)
    if not late:
        return _anachronisms(first)
    probe.renew_orbits()
    day = time.to_text(now_ns)[:10]
    return [note(f"Some input is {_CAUSE}: {', '.join(late)}. The date is corrected to {day}.")]


def _behind(time_ns: Integers, now_ns: Integers | int) -> Integers:
    return np.abs(time_ns + _CYCLE_NS - now_ns) < 4 * time.WEEK_NS


def _brought_forward(file: Navigation, now_ns: int) -> Navigation:
    early = [_behind(table["toe_ns"], now_ns) for table in (file.kepler, file.glonass)]
    if not any(each.any() for each in early):
        return file
    kepler, glonass = file.kepler.copy(), file.glonass.copy()
    for name in ("toe_ns", "toc_ns"):
        kepler[name][early[0]] += _CYCLE_NS
    # GLONASS keeps UTC, so its records were read with the leap seconds of the wrong year.
    utc_ns = time.gps_to_utc(glonass["toe_ns"][early[1]])
    glonass["toe_ns"][early[1]] = time.utc_to_gps(utc_ns + _CYCLE_NS)
    return replace(file, kepler=kepler, glonass=glonass)


def _fits_only_later(observations: Observations, probe: Probe) -> bool:
    if observations.time_ns[0] > _LATEST_AFFECTED_NS:
        return False
    sample = probe.sample(observations, spread(0, len(observations.time_ns), 6))
    if not _glonass_misfit_m(sample, probe) > _MISFIT_M:
        return False
    now_ns = int(sample.time_ns[0]) + _CYCLE_NS
    files = [_brought_forward(file, now_ns) for file in probe.products.navigation]
    later = Probe(replace(probe.products, navigation=files), probe.settings)
    return _glonass_misfit_m(replace(sample, time_ns=sample.time_ns + _CYCLE_NS), later) < _MISFIT_M


def _glonass_misfit_m(sample: Observations, probe: Probe) -> float:
    code = probe.fit(sample, gated=False)
    residual_m = code.fit.residual[signals.system_of(code.sky.satellite) == signals.GLONASS]
    residual_m = residual_m[np.isfinite(residual_m)]
    return float(np.median(np.abs(residual_m))) if len(residual_m) else np.nan


def _anachronisms(observations: Observations) -> list[Notice]:
    year = int(time.to_text(int(observations.time_ns[0]))[:4])
    seen = np.unique(signals.system_of(observations.measurements.satellite)).tolist()
    return [
        care(
            f"The observations are of {year}, before {signals.SYSTEM_NAMES[system]} had a "
            f"satellite, so all input is probably {_CAUSE}. The results bear that date, and are "
            "corrected for the tides of that date."
        )
        for system in seen
        if year < _FIRST_LAUNCH_YEAR.get(system, 0)
    ][:1]
