"""When a receiver stood still, by its own phase and, where that breaks, its code."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phasefix.checks.code_fit import CodeFit, Probe
from phasefix.checks.displacements import Displacements, displacements
from phasefix.checks.sampling import parts_of, spread
from phasefix.core import frames
from phasefix.core.arrays import Floats, Indices, Mask
from phasefix.core.observations import Observations

OPEN_SKY_SIGMA_M = 6.0  # of a code solution, at most
_EPOCHS_A_SAMPLE, _SAMPLES = 20, (24, 150)
_ROUNDS, _SPLIT_STEPS, _PIECES = 4, 4, 8  # of looking closer at doubtful steps
_SHORTEST_SPLIT_S = 1.9  # a walker would hide in shorter steps
_SHORT_STEPS, _SHORT_STEP_NS = 40, 1_900_000_000
_MOVED_M, _MOVED_SIGMAS = 0.06, 6.0
_LEAST_ROUGH_STEPS, _ROUGH_MOVED_M = 4, 1.5  # among many slips, a few can mimic a small move
_DRIFT_M_S = 0.01  # the most that the ionosphere or a rough position can feign
_UNEVEN_DRIFT_M_S = 0.002  # and what is left once the neighbouring steps' drift is taken off
_NEIGHBOURS = 3
_CODE_WINDOW = (3, 8)  # samples on each side of a break
_CODE_JUMP_M = np.array([4.0, 12.0])  # horizontal and vertical; the ionosphere shifts the height
_CODE_SIGMAS = 5.0
_WANDERING_M = 30.0
_LEAST_STAY_S = 5.0
_MAIN_SHARE = 0.9  # of the time in all stays; the rest is a pause on the way


@dataclass
class Stay:
    """From one epoch to another, both included."""

    first: int
    last: int
    duration_s: float


@dataclass
class Motion:
    stays: list[Stay]
    distance_m: float  # the furthest that it is seen to get from where it began; 0 if it stands

    @property
    def main(self) -> Stay | None:
        return max(self.stays, key=lambda stay: stay.duration_s, default=None)

    @property
    def has_rival_stays(self) -> bool:
        total_s = sum(stay.duration_s for stay in self.stays)
        return self.main is not None and self.main.duration_s < _MAIN_SHARE * total_s


def motion_of(probe: Probe, observations: Observations, first: int, end: int) -> Motion:
    count = int(np.clip((end - first) // _EPOCHS_A_SAMPLE, *_SAMPLES))
    epochs = np.union1d(spread(first, end, count), seams(observations, first, end))
    steps = coarse = displacements(probe, observations, epochs)
    drift = _drift_m_s(coarse)
    is_rough = 2 * steps.known.sum() < len(steps.known)
    if is_rough:  # the lock may still hold for a second or two
        time_ns = observations.time_ns
        firsts = spread(first, end, _SHORT_STEPS)
        soon = np.searchsorted(time_ns, time_ns[firsts] + _SHORT_STEP_NS).clip(max=end - 1)
        steps = displacements(probe, observations, np.union1d(epochs, np.r_[firsts, soon]))
    for round_ in range(_ROUNDS + 1):
        size = _sizes(steps, drift[np.searchsorted(coarse.epochs, steps.epochs[:-1], "right") - 1])
        if round_ == _ROUNDS or not len(further := _closer(steps, size)):
            break
        steps = displacements(probe, observations, np.union1d(steps.epochs, further))
    is_rough |= code_sigma_m(steps.code) > OPEN_SKY_SIGMA_M
    if is_rough and (size > 1).sum() < _LEAST_ROUGH_STEPS:
        size[(size > 1) & (np.linalg.norm(steps.step_m, axis=1) < _ROUGH_MOVED_M)] = np.nan
    steps.step_m[np.isnan(size)] = np.nan
    by_phase = (size > 1) | (_flagged(observations, steps) & ~steps.known & (size > 1).any())
    moved = by_phase | _code_jumps(steps, by_phase)
    if not moved.any() and (distance_m := wandering_m(steps.code)):
        return Motion([], distance_m)
    return Motion(_stays(steps, moved, bool(by_phase.any())), _distance_m(steps, moved))


def seams(observations: Observations, first: int, end: int) -> Indices:
    """The epochs on both sides of where a file ends or a flag stands, and of the longest gaps."""
    time_ns = observations.time_ns
    gaps_ns = np.diff(time_ns[first:end])
    longest = np.argsort(gaps_ns)[-_NEIGHBOURS:]
    longest = longest[gaps_ns[longest] > 3 * np.median(gaps_ns)] if len(longest) else longest
    flags = np.searchsorted(time_ns, [at for at, _ in observations.motion_changes[:20]])
    after = np.r_[[part.first for part in parts_of(observations)], first + longest + 1, flags]
    after = np.unique(after[(after > first) & (after < end)]).astype(int)
    return np.stack([after - 1, after], -1)


def _drift_m_s(steps: Displacements) -> Floats:
    """By step, the apparent velocity of its still neighbours; NaN if they are too few."""
    velocity = steps.step_m / steps.span_s[:, None]
    usual = steps.span_s >= np.median(steps.span_s) / 2 if len(velocity) else True
    still = np.flatnonzero((np.linalg.norm(velocity, axis=1) < _DRIFT_M_S) & usual)
    if len(still) <= 2 * _NEIGHBOURS:
        return velocity * np.nan
    first = np.searchsorted(still, np.arange(len(velocity))) - _NEIGHBOURS
    window = first.clip(0, len(still) - 2 * _NEIGHBOURS - 1)[:, None] + np.arange(
        2 * _NEIGHBOURS + 1
    )
    return np.median(velocity[still[window]], axis=1)


def _sizes(steps: Displacements, drift_m_s: Floats) -> Floats:
    """Each step over the most that a still receiver's could be."""
    step_m = steps.step_m - np.nan_to_num(drift_m_s) * steps.span_s[:, None]
    rate_m_s = np.where(np.isnan(drift_m_s[:, 0]), _DRIFT_M_S, _UNEVEN_DRIFT_M_S)
    length_m = np.linalg.norm(step_m, axis=1)
    variance_m2 = np.einsum("ni,nij,nj->n", step_m, steps.covariance_m2, step_m)
    sigma_m = np.sqrt(np.abs(variance_m2)) / np.maximum(length_m, 1e-9)
    size = length_m / np.maximum(_MOVED_M + rate_m_s * steps.span_s, _MOVED_SIGMAS * sigma_m)
    return np.where(steps.may_be_slips & (size > 1), np.nan, size)


def _closer(steps: Displacements, size: Floats) -> Indices:
    """Epochs within the steps that may hold the beginning or the end of a movement."""
    if np.isnan(size).all():
        return np.empty(0, int)
    length_m = np.linalg.norm(steps.step_m, axis=1) * size
    stands_out = np.sqrt(length_m / max(np.nanmedian(length_m), 1e-9))
    odd = (stands_out > 4) & (np.linalg.norm(steps.step_m, axis=1) > 2 * _MOVED_M)
    still = np.r_[False, size <= 1, False]
    doubtful = (odd | ~(size <= 1)) & (still[:-2] | still[2:])
    doubtful &= (np.diff(steps.epochs) > 1) & (steps.span_s > _SHORTEST_SPLIT_S)
    urgency = np.nan_to_num(size, nan=0.5)
    chosen = np.flatnonzero(doubtful)[np.argsort(-urgency[doubtful], kind="stable")][:_SPLIT_STEPS]
    pieces = [spread(steps.epochs[at], steps.epochs[at + 1] + 1, _PIECES + 1) for at in chosen]
    return np.concatenate([np.empty(0, int), *pieces])


def _flagged(observations: Observations, steps: Displacements) -> Mask:
    """Steps that end while the file says that the antenna moves. Some always say so."""
    changes = observations.motion_changes
    state = np.array([False, *(moves for _, moves in changes)])
    return state[np.searchsorted([at for at, _ in changes], steps.time_ns[1:], "right")]


def _local(code: CodeFit) -> tuple[Floats, Floats]:
    """Of the sound epochs: east, north and up from their median; and its two sigmas."""
    position_m = code.position_m[code.sound]
    middle_m = np.median(position_m, axis=0)
    axes = frames.enu_axes(middle_m)
    variance_m2 = np.einsum("ai,nij,aj->na", axes, code.fit.covariance[code.sound], axes)
    # The noise that many satellites show says little of an epoch with few.
    noise = np.maximum(code.noise, 6 / code.fit.redundancy[code.sound, None] ** 2)
    return (position_m - middle_m) @ axes.T, noise * _two_ways(np.sqrt(np.abs(variance_m2)))


def _two_ways(enu_m: Floats) -> Floats:
    return np.stack([np.hypot(enu_m[..., 0], enu_m[..., 1]), np.abs(enu_m[..., 2])], -1)


def code_sigma_m(code: CodeFit) -> float:
    """Of one code solution, by its residuals and its geometry."""
    return float(np.linalg.norm(np.median(_local(code)[1], axis=0))) if code.sound.any() else 0.0


def wandering_m(code: CodeFit) -> float:
    """How far a quarter of the code solutions lie from the middle one, if that means motion."""
    if not code.sound.any():
        return 0.0
    enu_m, sigma_m = _local(code)
    distance_m = float(np.quantile(_two_ways(enu_m)[:, 0], 0.75))
    return distance_m * (distance_m > max(_WANDERING_M, _CODE_SIGMAS * np.median(sigma_m[:, 0])))


def _code_jumps(steps: Displacements, moved: Mask) -> Mask:
    """Steps without phase, across which the code solutions settle in another place."""
    score, sound = np.zeros(len(moved)), np.flatnonzero(steps.code.sound)
    if steps.known.all() or not len(sound):
        return score > 0
    enu_m, sigma_m = _local(steps.code)
    run = np.r_[0, np.cumsum(moved)][sound]
    for step in np.flatnonzero(~steps.known & ~moved):
        own = np.flatnonzero(run == moved[:step].sum())
        sides = (
            own[sound[own] <= step][-_CODE_WINDOW[1] :],
            own[sound[own] > step][: _CODE_WINDOW[1]],
        )
        if min(map(len, sides)) < _CODE_WINDOW[0]:
            continue
        if _is_jump([enu_m[it] for it in sides], [sigma_m[it] for it in sides], steps.span_s[step]):
            score[step] = 1 / (1e-3 + sum(enu_m[it].var(axis=0).sum() for it in sides))
    # The medians see one jump from several steps. It is where both sides are tightest.
    reach = _CODE_WINDOW[1] // 2
    best = [score[max(at - reach, 0) : at + reach + 1].max() for at in range(len(score))]
    return (score > 0) & (score == best)


def _is_jump(enu_m: list[Floats], sigma_m: list[Floats], apart_s: float) -> bool:
    """The worse side decides: a change of satellites alone shifts a code solution."""
    middles_m = [np.median(side, axis=0) for side in enu_m]
    scatter_m = [_two_ways(side - at) for side, at in zip(enu_m, middles_m, strict=True)]
    noise_m = np.max([np.median(each, axis=0) for each in (*scatter_m, *sigma_m)], axis=0)
    least_m = _CODE_JUMP_M * (1 + min(apart_s / 3600, 2))  # the ionosphere changes meanwhile
    jump_m = _two_ways(middles_m[1] - middles_m[0])
    return bool((jump_m > np.maximum(least_m, _CODE_SIGMAS * noise_m)).any())


def _stays(steps: Displacements, moved: Mask, needs_phase: bool) -> list[Stay]:
    """Between the movements. Where the phase shows any, it must also vouch for the stays."""
    stays = []
    for before, after in pairwise([-1, *np.flatnonzero(moved), len(moved)]):
        own = np.arange(before + 1, after)
        vouched = own[steps.known[own]] if needs_phase else own
        if not len(vouched):
            continue
        first, last = (
            vouched[0] if before >= 0 else 0,
            vouched[-1] if after < len(moved) else own[-1],
        )
        duration_s = float(steps.span_s[first : last + 1].sum())
        if duration_s >= _LEAST_STAY_S and len(vouched) > 1:
            stays.append(Stay(int(steps.epochs[first]), int(steps.epochs[last + 1]), duration_s))
    return stays


def _distance_m(steps: Displacements, moved: Mask) -> float:
    if not moved.any():
        return 0.0
    if steps.known[moved].all():
        return float(np.linalg.norm(np.cumsum(steps.step_m[moved], axis=0), axis=1).max())
    run = np.r_[0, np.cumsum(moved)][steps.code.sound]
    position_m = steps.code.position_m[steps.code.sound]
    places_m = np.array([np.median(position_m[run == each], axis=0) for each in np.unique(run)])
    return max(float(np.linalg.norm(places_m - places_m[0], axis=1).max()), _MOVED_M)
