"""Compares each ephemeris with those before and after it, and with the code.

Differencing hides a bad orbit from RTK's own tests, and leaves in the position the orbit's error
times the baseline over the range: half a metre for 2 km of error and 5 km of baseline.
"""

from collections.abc import Iterator

import numpy as np

from phasefix.checks.broadcast_records import Broadcast
from phasefix.checks.probe import Probe
from phasefix.checks.sampling import Window, nearest_epochs, spread
from phasefix.core import signals
from phasefix.core.arrays import Floats, Indices, Integers, Mask, take
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.notices import Notice, note
from phasefix.core.time import SECOND_NS
from phasefix.positioning.measurements.lines_of_sight import line_of_sight
from phasefix.positioning.measurements.single_point import CodeFit
from phasefix.positioning.settings import Settings

_SAMPLE_EVERY_NS = 1200 * SECOND_NS  # a record in between is compared with its neighbours
_SAMPLES = (12, 100)
_CLOSER_LOOK = 4  # times as many samples, once there is a suspect
_GROSS_SIGMAS = 6.0
_GROSS_M = 20.0  # if two receivers see it; a smaller error does a baseline no harm
_GROSS_ALONE_M = 150.0  # one receiver alone may be seeing a reflection
_GROSS_AMONG_WALLS_M = 300.0  # a reflection is seldom tracked beyond one chip of the code
_SAME_SITE_M = 15.0
_NEAREST_NS = 1800 * SECOND_NS  # a record is judged near its own time, since a manoeuvre may follow


def mend_ephemerides(windows: list[Window], probe: Probe) -> list[Notice]:
    """Take wrong records out of the products, and satellites whose precise orbit is wrong."""
    fits = [probe.fit_epochs(each.observations, _epochs(each)) for each in windows]
    seen = np.unique(np.concatenate([each.sky.satellite for each in fits]))
    times_ns = np.concatenate([each.tag_ns for each in fits])
    broadcast = np.concatenate([it.sky.satellite[~it.sky.states.centre_of_mass] for it in fits])
    tables = [
        Broadcast(probe.products.navigation, kind, np.unique(broadcast), times_ns)
        for kind in ("kepler", "glonass")
    ]
    sites = _sites(fits, probe.settings)
    gross = sum(np.isin(seen, it.sky.satellite[_is_gross(it, sites)]) * 1 for it in fits)
    receivers = sum(np.isin(seen, it.sky.satellite[np.isfinite(it.value_m)]) * 1 for it in fits)
    suspects = seen[(gross > 0) & (2 * gross >= receivers)]
    suspects = np.union1d(suspects, np.concatenate([each.disputed() for each in tables]))
    if not len(suspects):
        return []
    closer = [probe.sample(each.observations, _epochs(each, _CLOSER_LOOK)) for each in windows]
    # Without the suspects, a few others may agree by chance: the noise stays as it was found.
    fits = [
        probe.fit(sample, suspects, least_factor=first.noise_factor)
        for sample, first in zip(closer, fits, strict=True)
    ]
    wrong: dict[int, float] = {}
    for table in tables:
        wrong |= table.remove(*_misfits_m(table, suspects, fits, sites))
    if wrong:
        probe.renew_orbits()
    warnings = [_message(satellite, error_m, fits, probe) for satellite, error_m in wrong.items()]
    return warnings + list(_leave_out_precise(windows, fits, suspects, sites))


def _epochs(window: Window, factor: int = 1) -> Indices:
    length_ns = (
        window.observations.time_ns[window.end - 1] - window.observations.time_ns[window.first]
    )
    count = int(np.clip(length_ns // _SAMPLE_EVERY_NS, *_SAMPLES))
    return spread(window.first, window.end, factor * count)


def _sites(fits: list[CodeFit], settings: Settings) -> int:
    """2 if the receivers stand apart, else 1: side by side, they see the same reflections."""
    if settings.motion == "moving-base":
        return 1
    places_m = [np.median(it.position_m[it.sound], axis=0) for it in fits if it.sound.any()]
    return 1 + any(np.linalg.norm(each - places_m[0]) > _SAME_SITE_M for each in places_m)


def _limit_m(code: CodeFit, receivers: int) -> Floats:
    """For each epoch, the code residual beyond which an orbit is wrong.

    It grows with the noise of the receiver's better satellites, so that weak ones do not widen it.
    """
    typical_m = np.quantile(code.sigma_m, 0.25) * max(code.noise, 1) if len(code.sigma_m) else 0
    limit_m = max(_GROSS_M if receivers > 1 else _GROSS_ALONE_M, _GROSS_SIGMAS * typical_m)
    limit_m = max(limit_m, _GROSS_AMONG_WALLS_M) if code.noise_factor > 1 else limit_m
    position_m = np.sqrt(np.abs(np.trace(code.fit.covariance, axis1=1, axis2=2)))
    return np.where(code.sound, np.maximum(limit_m, 3 * position_m), np.nan)


def _is_gross(code: CodeFit, receivers: int) -> Mask:
    return np.abs(code.fit.residual) > _limit_m(code, receivers)[code.sky.epoch]


def _misfits_m(
    table: Broadcast, suspects: Indices, fits: list[CodeFit], sites: int
) -> tuple[Floats, Mask]:
    """Each record's code residual at the receiver that it fits best, and whether it is wrong."""
    misfit_m, wrong = np.full(len(table.satellite), np.nan), np.zeros(len(table.satellite), bool)
    limits_m = [[_limit_m(code, receivers) for code in fits] for receivers in (1, sites)]
    for record in np.flatnonzero(np.isin(table.satellite, suspects)).tolist():
        found = [_residuals_with(table, record, code) for code in fits]
        limits = limits_m[sum(len(rows) > 0 for rows, _ in found) > 1]
        errors_m, excess = [], []
        for code, limit_m, (rows, error_m) in zip(fits, limits, found, strict=True):
            if len(rows):
                slack_m = table.slack_m(record, code.sky.sent_ns[rows])
                errors_m.append(np.median(error_m))
                excess.append(np.median(error_m / (limit_m[code.sky.epoch[rows]] + slack_m)))
        if errors_m:  # all receivers share an orbit's error, so one clear case is enough
            misfit_m[record] = min(errors_m)
            wrong[record] = min(excess) > 1 or (
                max(excess) > 1 and 2 * min(errors_m) > max(errors_m)
            )
    return misfit_m, wrong


def _residuals_with(table: Broadcast, record: int, code: CodeFit) -> tuple[Indices, Floats]:
    """The lines of sight that a record can serve, and the sizes of their residuals if it did."""
    sky = code.sky
    usable = (sky.satellite == table.satellite[record]) & code.sound[sky.epoch]
    usable &= np.isfinite(code.fit.residual) & ~sky.states.centre_of_mass
    rows = np.flatnonzero(usable & table.may_serve(record, sky.sent_ns))
    if not len(rows):
        return rows, np.empty(0)
    age_ns = np.abs(sky.sent_ns[rows] - table.toe_ns[record])
    rows = rows[age_ns <= age_ns.min() + _NEAREST_NS]
    used, here_m = take(sky.states, rows), code.position_m[sky.epoch[rows]]
    # The time of transmission was found with the clock of the record in use.
    clock_s = table.states(np.full(len(rows), record), sky.sent_ns[rows]).clock_s
    sent_ns = sky.sent_ns[rows] + np.rint((used.clock_s - clock_s) * SECOND_NS).astype(np.int64)
    own = table.states(np.full(len(rows), record), sent_ns)
    ranges_m = [
        line_of_sight(it.position_m, here_m)[0] - LIGHT_M_S * it.clock_s for it in (used, own)
    ]
    return rows, np.abs(code.fit.residual[rows] + ranges_m[0] - ranges_m[1])


def _message(satellite: int, error_m: float, fits: list[CodeFit], probe: Probe) -> Notice:
    time_ns: Integers = np.concatenate(
        [it.sky.sent_ns[it.sky.satellite == satellite] for it in fits]
    )
    served = probe.orbits.states(np.full(len(time_ns), satellite), time_ns).problem == 0
    sequel = "Another is used instead" if served.all() else "The satellite is left out meanwhile"
    return note(
        f"An ephemeris of {signals.satellite_name(satellite)} is wrong by {_size(error_m)} or "
        "more, as the code or the satellite's other ephemerides show, and is not used. "
        f"{sequel}."
    )


def _size(length_m: float) -> str:
    return f"{length_m:.0f} m" if length_m < 1e4 else f"{length_m / 1e3:,.0f} km"


def _leave_out_precise(
    windows: list[Window], fits: list[CodeFit], suspects: Indices, sites: int
) -> Iterator[Notice]:
    """A precise orbit has no substitute, so its satellite is left out while it misses the code."""
    for satellite in suspects.tolist():
        owns = [
            (it.sky.satellite == satellite) & it.sky.states.centre_of_mass & it.sound[it.sky.epoch]
            & np.isfinite(it.fit.residual)
            for it in fits
        ]  # fmt: skip
        observed = [(code, own) for code, own in zip(fits, owns, strict=True) if own.any()]
        gross = [_is_gross(code, min(len(observed), sites))[own] for code, own in observed]
        if not observed or min(each.sum() for each in gross) < 3:
            continue
        code, own = observed[0]
        time_ns = code.tag_ns[code.sky.epoch[own]]
        bad = np.convolve(gross[0], np.ones(3), "same") > 0  # the fault began between samples
        for window in windows:
            observations = window.recording.observations
            rows = observations.measurements
            lost = bad[nearest_epochs(time_ns, observations.time_ns)][rows.epoch]
            keep = ~lost | (rows.satellite != satellite)
            for name in list(vars(rows)):  # one by one, so that the table is never there twice
                setattr(rows, name, getattr(rows, name)[keep])
        error_m = float(np.median(np.abs(code.fit.residual[own][gross[0]])))
        yield note(
            f"The precise orbit or clock of {signals.satellite_name(satellite)} misses the code by "
            f"{_size(error_m)}. The satellite is left out meanwhile."
        )
