"""From a pass's estimates to the user's track: positions, uncertainties and statuses."""

from dataclasses import replace
from typing import Any

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Array, Indices, Integers, Mask
from phasefix.core.solution import Outcome, Reason, Residuals, Status, Track
from phasefix.estimation.statistics import total_sigma
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.measurements.single_point import Epochs

_LEAST_INTEGERS = 5  # two more than the position absorbs
_SPARE_DOUBT = 2.0  # one spare satellite triples the standard deviation, and two double it,
_WORST_CHECKED_SIGMA_M = 0.125  # and it must still stay below this
_WORST_FIXED_SIGMA_M = 0.1  # what users take `fixed` to mean
_WORST_SIGMA_M = 300.0  # as for a code solution
_OUTLIER_SIGMAS = 4.0  # a sound row is called an outlier once in 15,000
_ABSORBED_M = 1e-5  # rounding alone
_REASONS = {
    Outcome.NOT_REQUESTED: Reason.NOT_REQUESTED,
    Outcome.NO_BIASES: Reason.NO_BIASES,
    Outcome.IMPRECISE: Reason.WEAK_MODEL,
    Outcome.NOT_NEEDED: Reason.WEAK_MODEL,
    Outcome.TEST_FAILED: Reason.TEST_FAILED,
    Outcome.CONFLICT: Reason.TEST_FAILED,
    Outcome.SEARCH_LIMIT: Reason.SEARCH_LIMIT,
    Outcome.REFLECTION: Reason.RESIDUALS,
    Outcome.BIAS: Reason.RESIDUALS,
    Outcome.NO_INTEGER: Reason.RESIDUALS,
    Outcome.SLIP: Reason.RESIDUALS,
}


def single_track(epochs: Epochs, reason: Reason) -> Track:
    """Every epoch's code solution, with NaN positions for the unsolved."""
    count = len(epochs.tag_ns)
    return Track(
        time_ns=epochs.time_ns,
        ecef_m=np.where(epochs.solved[:, None], epochs.ecef_m, np.nan),
        covariance_m2=epochs.covariance_m2,
        status=np.full(count, Status.SINGLE, np.uint8),
        reason=np.full(count, reason, np.uint8),
        satellites=epochs.satellites,
        fixed_ambiguities=np.zeros(count, int),
        ratio=np.zeros(count),
        test_statistic=np.full(count, np.nan),
        success_rate=np.full(count, np.nan),
        receiver_clock_s=epochs.clock_s,
        velocity_m_s=np.full((count, 3), np.nan),
        zenith_delay_m=np.full(count, np.nan),
        baseline_m=np.full((count, 3), np.nan),
    )


def fixed_links(estimates: Estimates) -> tuple[Mask, Mask]:
    """By link: whether it has a known integer to a pivot of its epoch, and whether it is either."""
    pivot, member = estimates.pivots()
    fixed = member.copy()
    fixed[pivot[member]] = True
    return member, fixed


def filtered_track(estimates: Estimates, code_status: Status) -> Track:
    """Every epoch, the unsolved with NaN positions. `code_status` is for those without phase."""
    problem = estimates.problem
    sigma_m = total_sigma(estimates.covariance_m2)
    ecef_m = problem.reference_m + estimates.values("position")
    satellites = _count_satellites(estimates, slice(None))
    ecef_m[~(sigma_m < _WORST_SIGMA_M) | (satellites == 0)] = np.nan
    status, reason, integers = judge(estimates, code_status)
    track = replace(
        single_track(problem.epochs, Reason.NONE),
        ecef_m=ecef_m,
        covariance_m2=estimates.covariance_m2,
        status=status,
        reason=reason,
        satellites=satellites,
        fixed_ambiguities=integers + estimates.integers,
        ratio=np.nan_to_num(estimates.figures[:, 0]),
        test_statistic=estimates.figures[:, 1],
        success_rate=estimates.figures[:, 2],
    )
    if (velocity_m_s := estimates.values("velocity")) is not None:
        track.velocity_m_s = velocity_m_s
    return track


def demote_imprecise(track: Track) -> None:
    """With all its floors, a fixed epoch's standard deviation must still promise a decimetre."""
    rows = (track.status == Status.FIXED) & ~(
        total_sigma(track.covariance_m2) < _WORST_FIXED_SIGMA_M
    )
    track.status[rows], track.reason[rows] = Status.PARTIAL, Reason.IMPRECISE


def _count_satellites(estimates: Estimates, rows: Mask | slice) -> Integers:
    problem = estimates.problem
    seen = np.zeros(len(problem.sights.epoch), bool)
    seen[problem.links.sight[rows]] = True
    return np.bincount(problem.sights.epoch[seen], minlength=len(problem.epochs.tag_ns))


def judge(estimates: Estimates, code_status: Status) -> tuple[Integers, Integers, Indices]:
    """By epoch: the status, the reason if not fixed, and the number of integers between arcs.

    An epoch is fixed if its position is precise, even after allowing for the errors that few spare
    satellites cannot reveal.
    """
    problem, (member, fixed) = estimates.problem, fixed_links(estimates)
    links, count = problem.links, len(estimates.figures)
    integers = np.bincount(links.epoch[member], minlength=count)
    with_phase = _count_satellites(estimates, problem.arc != NO_ARC)
    # Each system spends one satellite as its pivot, and three determine the position.
    systems = np.zeros((count, len(signals.SYSTEMS)), bool)
    systems[links.epoch[fixed], signals.system_of(links.satellite[fixed])] = True
    spare = _count_satellites(estimates, fixed) - systems.sum(axis=1) - 3
    checked_m = total_sigma(estimates.covariance_m2) * (1 + _SPARE_DOUBT / spare.clip(1))
    cause = _commonest_cause(estimates, ~fixed & (problem.arc != NO_ARC))
    causes: list[tuple[Array, Any]] = [
        (cause == Reason.NOT_REQUESTED, cause),
        (with_phase < 4, Reason.NO_PHASE),
        ((spare < 1) | (integers < _LEAST_INTEGERS), cause),
        (~(checked_m < _WORST_CHECKED_SIGMA_M), Reason.IMPRECISE),
    ]
    reason = np.select([when for when, _ in causes], [why for _, why in causes], Reason.NONE)
    status = np.select(
        [reason == Reason.NONE, (integers > 0) | (estimates.constraints > 0), with_phase > 0],
        [Status.FIXED, Status.PARTIAL, Status.FLOAT],
        code_status,
    )
    return status.astype(np.uint8), reason.astype(np.uint8), integers


def _commonest_cause(estimates: Estimates, unfixed: Mask) -> Integers:
    """By epoch, why its phases have no integers, each counted by its weight."""
    problem, count = estimates.problem, len(estimates.figures)
    reason_of = np.array([_REASONS.get(each, Reason.FEW_SATELLITES) for each in Outcome])
    key = (
        problem.links.epoch[unfixed].astype(int) * len(Reason)
        + reason_of[estimates.outcome[unfixed]]
    )
    weight = np.bincount(key, 1 / problem.phase_variance_m2[unfixed], count * len(Reason))
    weight = weight.reshape(count, len(Reason))
    return np.where(weight.any(axis=1), weight.argmax(axis=1), Reason.FEW_SATELLITES)


def rejected_links(estimates: Estimates) -> Mask:
    rows = estimates.problem.model.rows
    code, phase = (
        estimates.residuals_m(kind) ** 2 > _OUTLIER_SIGMAS**2 * rows[kind].variance
        for kind in ("code", "phase")
    )
    return code | phase


def residuals_of(estimates: Estimates, track: Track, step: int = 1) -> Residuals:
    """At every `step`-th epoch that is solved."""
    problem = estimates.problem
    sights, links = problem.sights, problem.links
    rows = ~np.isnan(track.ecef_m[:, 0])[links.epoch] & (links.epoch % step == 0)
    phase_m, (_, fixed) = estimates.residuals_m("phase")[rows], fixed_links(estimates)
    return Residuals(
        track.time_ns[links.epoch[rows]],
        links.satellite[rows],
        links.signal[rows],
        sights.azimuth_rad[links.sight[rows]],
        sights.elevation_rad[links.sight[rows]],
        problem.arc[rows],
        fixed[rows],
        estimates.residuals_m("code")[rows],
        # The lone phase of an arc or a group is absorbed whole, and says nothing of the fit.
        np.where(np.abs(phase_m) > _ABSORBED_M, phase_m, np.nan),
        rejected_links(estimates)[rows],
    )
