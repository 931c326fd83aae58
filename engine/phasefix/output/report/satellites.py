"""What the report shows of each satellite, reduced from millions of rows to thousands."""

from typing import TYPE_CHECKING

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Mask, take
from phasefix.core.signals import SATELLITE_COUNT, SIGNAL_COUNT, system_of
from phasefix.core.solution import ArcTable, Outcome, Residuals, Solution
from phasefix.output import geometry
from phasefix.output.report import thinning

if TYPE_CHECKING:
    from phasefix.diagnosis.tracking import Sky

Table = dict[str, Array]

NOT_RECEIVED = -1.0  # in place of a strength; NaN is a signal whose strength was not logged
_RESIDUAL_LIMIT = 48_000
_ARC_LIMIT = 20_000
_NOT_USED = -1  # in place of an outcome
_LOWEST_RAD = np.radians(10)  # the table compares the receivers above this elevation


def tables(solution: Solution, sky: "Sky | None", scale: str) -> dict[str, Table]:
    made = {}
    if sky is not None and len(sky.satellite):
        made["sky"] = _sky(sky, scale)
        made["satellites"] = _by_satellite(sky, solution)
    if solution.arcs is not None:
        made["arcs"] = _arcs(solution.arcs, solution.track.time_ns, scale)
    if solution.residuals is not None and len(solution.residuals.time_ns):
        made["residuals"] = _residuals(solution.residuals, scale)
        made["fit"] = _fit(solution.residuals)
    return made


def _sky(sky: "Sky", scale: str) -> Table:
    """Each satellite that is in view or was received, at each sampled epoch."""
    is_received = np.any([each.is_received for each in sky.receivers], axis=0)
    epoch, column = np.nonzero((sky.elevation_rad > _LOWEST_RAD) | is_received)
    table = {
        "ms": geometry.unix_milliseconds(sky.time_ns[epoch], scale),
        "satellite": sky.satellite[column].astype(np.int16),
        "azimuth": np.degrees(sky.azimuth_rad[epoch, column]).astype(np.float32),
        "elevation": np.degrees(sky.elevation_rad[epoch, column]).astype(np.float32),
    }
    for each in sky.receivers:
        # A system that the receiver does not log, or a time that it missed, is no obstruction.
        is_logged = np.isin(sky.system, sky.system[each.is_received.any(axis=0)])
        is_missed = ~each.is_received & is_logged & each.is_recording[:, None]
        table[each.role] = np.where(is_missed, NOT_RECEIVED, each.strength_dbhz)[epoch, column]
    return table


def _by_satellite(sky: "Sky", solution: Solution) -> Table:
    """A satellite without an orbit counts whenever it was received."""
    from phasefix.models.orbits import PROBLEMS  # which loads the compiler

    is_received = np.any([each.is_received for each in sky.receivers], axis=0)
    is_up = (sky.elevation_rad > _LOWEST_RAD) | (np.isnan(sky.elevation_rad) & is_received)
    problem = np.array(PROBLEMS)[(sky.orbit_problem * is_received).max(axis=0)]
    table = {
        "satellite": sky.satellite.astype(np.int16),
        "highest": np.degrees(np.fmax.reduce(sky.elevation_rad)),
        "problem": np.where(np.isfinite(sky.elevation_rad).any(axis=0), "", problem),
    }
    for each in sky.receivers:
        seconds = is_up * each.recorded_s.clip(min=each.interval_s)[:, None]
        seconds *= each.is_recording[:, None]
        table[f"{each.role}_strength"] = _mean(each.strength_dbhz, seconds)
        table[f"{each.role}_phase"] = _mean(each.bands > 0, seconds)
        table[f"{each.role}_lock_losses"] = (each.lock_losses * is_up).sum(axis=0)
    table |= {name: values[sky.satellite] for name, values in _use(solution).items()}
    return {name: values[is_up.any(axis=0)] for name, values in table.items()}


def _mean(values: Array, weights: Floats) -> Floats:
    weights = weights * np.isfinite(values)
    total = weights.sum(axis=0)
    return (np.nan_to_num(values) * weights).sum(axis=0) / np.where(total > 0, total, np.nan)


def _use(solution: Solution) -> Table:
    """By satellite's number: its fit, the fixed share of its arcs, and their usual outcome."""
    time_ns = np.zeros((SATELLITE_COUNT, max(Outcome) + 1))
    if (arcs := solution.arcs) is not None:
        np.add.at(time_ns, (arcs.satellite, arcs.outcome), arcs.end_ns - arcs.start_ns + 1)
    total_ns = time_ns.sum(axis=1)
    table = {"fixed": time_ns[:, Outcome.FIXED] / np.where(total_ns > 0, total_ns, np.nan)}
    table |= {name: np.full(SATELLITE_COUNT, np.nan) for name in ("code", "phase")}
    if (rows := solution.residuals) is not None:
        table |= _rms_m(rows, rows.satellite, SATELLITE_COUNT)
    is_used = (total_ns > 0) | np.isfinite(table["code"]) | (rows is None)
    return table | {"outcome": np.where(is_used, time_ns.argmax(axis=1), _NOT_USED)}


def _arcs(arcs: ArcTable, epochs_ns: Indices, scale: str) -> Table:
    """A slip is a new arc on a signal that was never lost."""
    arcs = take(arcs, np.lexsort((arcs.start_ns, arcs.signal, arcs.satellite)))
    step_ns = np.median(np.diff(epochs_ns)) if len(epochs_ns) > 1 else 0
    is_same = (np.diff(arcs.satellite) == 0) & (np.diff(arcs.signal) == 0)
    is_slip: Mask = np.r_[False, is_same & (arcs.start_ns[1:] - arcs.end_ns[:-1] <= 2.5 * step_ns)]
    longest = np.sort(np.argsort(arcs.start_ns - arcs.end_ns, kind="stable")[:_ARC_LIMIT])
    arcs = take(arcs, longest)
    return {
        "satellite": arcs.satellite.astype(np.int16),
        "signal": arcs.signal.astype(np.int16),
        "start_ms": geometry.unix_milliseconds(arcs.start_ns, scale),
        "end_ms": geometry.unix_milliseconds(arcs.end_ns, scale),
        "fixed": (arcs.outcome == Outcome.FIXED).astype(np.int8),
        "outcome": arcs.outcome.astype(np.int8),
        "slip": is_slip[longest].astype(np.int8),
    }


def _residuals(rows: Residuals, scale: str) -> Table:
    """A fair sample, the extremes of each moment, and the rejected."""
    count = len(rows.time_ns)
    kept = np.arange(count)
    if count > _RESIDUAL_LIMIT:
        share = _RESIDUAL_LIMIT // 24
        kept = thinning.union(
            count,
            thinning.sample(count, 21 * share),
            thinning.extremes(rows.code_m, share),
            thinning.extremes(rows.phase_m, share),
            thinning.evenly(np.flatnonzero(rows.rejected), share),
        )
    kept = kept[np.argsort(rows.time_ns[kept], kind="stable")]
    return {
        "ms": geometry.unix_milliseconds(rows.time_ns[kept], scale),
        "satellite": rows.satellite[kept].astype(np.int16),
        "signal": rows.signal[kept].astype(np.int16),
        "elevation": np.rint(np.degrees(rows.elevation_rad[kept])).astype(np.int8),
        "code": rows.code_m[kept].astype(np.float32),
        "phase": rows.phase_m[kept].astype(np.float32),
        "rejected": rows.rejected[kept].astype(np.int8),
    }


def _fit(rows: Residuals) -> Table:
    """By system and signal."""
    group = system_of(rows.satellite).astype(np.intp) * SIGNAL_COUNT + rows.signal
    present = np.flatnonzero(np.bincount(group))
    system, signal = np.divmod(present.astype(np.int16), SIGNAL_COUNT)
    rms_m = _rms_m(rows, group, present[-1] + 1)
    return {"system": system, "signal": signal} | {name: it[present] for name, it in rms_m.items()}


def _rms_m(rows: Residuals, group: Indices, count: int) -> Table:
    """Of the code and the phase that were accepted."""
    table = {}
    for name, values_m in (("code", rows.code_m), ("phase", rows.phase_m)):
        used = np.isfinite(values_m) & (rows.rejected == 0)
        squares = np.bincount(group, np.where(used, values_m, 0) ** 2, count)
        counts = np.bincount(group, used, count)
        table[name] = np.sqrt(squares / np.where(counts > 0, counts, np.nan)).astype(np.float32)
    return table
