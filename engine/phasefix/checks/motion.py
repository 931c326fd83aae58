"""Where a receiver stood still, by its own data.

The phase gives the displacement from each sampled epoch to the next. Errors of the models make a
still antenna seem to drift, but only in proportion to the time, so doubtful steps are divided until
a movement stands out. The code speaks only where the phase cannot.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phasefix.checks.displacements import Displacements, displacements
from phasefix.checks.probe import Probe
from phasefix.checks.sampling import parts_of, spread
from phasefix.core import frames, motion
from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.observations import Observations
from phasefix.core.time import SECOND_NS
from phasefix.positioning.measurements.selection import typical_interval_ns
from phasefix.positioning.measurements.single_point import CodeFit

OPEN_SKY_SIGMA_M = 6.0  # of a code solution, at most
_EPOCHS_A_SAMPLE, _SAMPLES = 20, (24, 150)
_LONGEST_GAPS, _FIRST_FLAGS = 3, 20  # whose epochs join the sample
_ROUNDS, _DIVIDED_STEPS, _PIECES = 4, 4, 8  # of looking closer at doubtful steps
_SHORT_STEPS, _SHORTEST_S = 40, 1.9  # a walker would hide in shorter steps
_SLACK_M = 0.05
_TAILS = 1.25  # reflections and unseen slips make large errors commoner than a fit says
_LEAST_ROUGH_STEPS, _ROUGH_MOVED_M = 4, 1.5  # among many slips, a few can mimic a small move
_DRIFT_M_S = 0.01  # the most that the ionosphere or a rough position can feign
_UNEVEN_DRIFT_M_S = 0.002  # what is left of that once the neighbouring steps' drift is taken off
_NEIGHBOURS = 3
_CODE_SAMPLES = (3, 8)  # on each side of a break
_CODE_SPACING_NS = 20 * SECOND_NS  # of those, so that their multipath differs
_CODE_SLACK_M = np.array([3.0, 10.0])  # a change of satellites shifts a code solution this far
_CODE_BIAS_TIME_S = 7200.0  # in this time, the errors of ionosphere and orbits change by their size
_WANDERING_M = 30.0
_LEAST_OCCUPATION_S = 5.0
_MAIN_SHARE = 0.9  # of the time in all occupations; the rest is a pause on the way


class Occupation(NamedTuple):
    """From one epoch to another, both included."""

    first: int
    last: int
    duration_s: float


@dataclass
class Motion:
    occupations: list[Occupation]
    distance_m: float  # the furthest that it is seen to get from where it began; 0 if it stands

    @property
    def main(self) -> Occupation | None:
        return max(self.occupations, key=lambda each: each.duration_s, default=None)

    @property
    def has_rival_occupations(self) -> bool:
        total_s = sum(each.duration_s for each in self.occupations)
        return self.main is not None and self.main.duration_s < _MAIN_SHARE * total_s


def motion_of(probe: Probe, observations: Observations, first: int, end: int) -> Motion:
    """Of the epochs `first:end`."""
    steps, size = _measured_steps(probe, observations, first, end)
    if not steps.code.sound.any():
        return Motion([], 0.0)
    code = _CodeTrack(steps.code)
    by_phase, is_open = size > 1, np.isnan(size)
    shift_m = np.where(by_phase[:, None], steps.step_m @ code.axes.T, 0.0)
    shift_m += code.jumps_m(is_open, by_phase)
    if by_phase.any():  # some files always say that the antenna moves
        shift_m[_flagged(observations, steps) & is_open & ~shift_m.any(axis=1), 2] = _SLACK_M
    if not shift_m.any():
        return Motion([], code.wandering_m)
    # Where the phase shows a movement, it must also vouch for the occupations.
    vouched = size <= 1 if by_phase.any() else np.linalg.norm(shift_m, axis=1) == 0
    furthest_m = float(np.linalg.norm(np.cumsum(shift_m, axis=0), axis=1).max())
    return Motion(_occupations(steps, shift_m, vouched), max(furthest_m, code.wandering_m))


def code_sigma_m(code: CodeFit) -> float:
    """Of one code solution, by its residuals and its geometry."""
    return _CodeTrack(code).typical_sigma_m if code.sound.any() else 0.0


def wandering_m(code: CodeFit) -> float:
    return _CodeTrack(code).wandering_m if code.sound.any() else 0.0


def seams(observations: Observations, first: int, end: int) -> Indices:
    """The epochs on both sides of where a file ends or a flag stands, and of the longest gaps."""
    time_ns = observations.time_ns
    gaps_ns = np.diff(time_ns[first:end])
    longest = np.argsort(gaps_ns)[-_LONGEST_GAPS:]
    longest = longest[gaps_ns[longest] > 3 * np.median(gaps_ns)] if len(longest) else longest
    flags = np.searchsorted(time_ns, [at for at, _ in observations.motion_changes[:_FIRST_FLAGS]])
    after = np.r_[[part.first for part in parts_of(observations)], first + longest + 1, flags]
    after = np.unique(after[(after > first) & (after < end)]).astype(int)
    return np.stack([after - 1, after], -1)


def _measured_steps(
    probe: Probe, observations: Observations, first: int, end: int
) -> tuple[Displacements, Floats]:
    """The steps, and each one's size over its allowance. That is NaN if the phase cannot tell."""
    count = int(np.clip((end - first) // _EPOCHS_A_SAMPLE, *_SAMPLES))
    at_seams = seams(observations, first, end)
    epochs = np.union1d(spread(first, end, count), at_seams)
    steps = displacements(probe, observations, epochs)
    drift_m_s = _drift_m_s(steps)
    is_rough = 2 * steps.known.sum() < len(steps.known)
    if is_rough:  # the lock may still hold for a second or two
        time_ns, firsts = observations.time_ns, spread(first, end, _SHORT_STEPS)
        soon = np.searchsorted(time_ns, time_ns[firsts] + round(_SHORTEST_S * SECOND_NS))
        further = np.r_[firsts, soon.clip(max=end - 1)]
        steps = displacements(probe, observations, np.union1d(epochs, further))
    for round_ in range(_ROUNDS + 1):
        size = _sizes(steps, drift_m_s[np.searchsorted(epochs, steps.epochs[:-1], "right") - 1])
        further = _closer(steps, size)
        if not round_:
            breaks = at_seams[np.isnan(size[np.searchsorted(steps.epochs, at_seams[:, 0])])]
            further = np.r_[further, _beside(observations.time_ns, breaks).clip(first, end - 1)]
        if round_ == _ROUNDS or not len(further):
            break
        steps = displacements(probe, observations, np.union1d(steps.epochs, further))
    is_rough |= code_sigma_m(steps.code) > OPEN_SKY_SIGMA_M
    if is_rough and (size > 1).sum() < _LEAST_ROUGH_STEPS:
        size[(size > 1) & (np.linalg.norm(steps.step_m, axis=1) < _ROUGH_MOVED_M)] = np.nan
    return steps, size


def _drift_m_s(steps: Displacements) -> Floats:
    """By step, the apparent velocity of its still neighbours; NaN if they are too few."""
    velocity = steps.step_m / steps.span_s[:, None]
    usual = steps.span_s >= np.median(steps.span_s) / 2 if len(velocity) else True
    still = np.flatnonzero((np.linalg.norm(velocity, axis=1) < _DRIFT_M_S) & usual)
    width = 2 * _NEIGHBOURS + 1
    if len(still) < width:
        return velocity * np.nan
    first = np.searchsorted(still, np.arange(len(velocity))) - _NEIGHBOURS
    window = first.clip(0, len(still) - width)[:, None] + np.arange(width)
    return np.median(velocity[still[window]], axis=1)


def _sizes(steps: Displacements, drift_m_s: Floats) -> Floats:
    if not steps.known.any():
        return np.full(len(steps.known), np.nan)
    axes = frames.enu_axes(steps.code.position_m[steps.code.sound][0])
    span_s = steps.span_s[:, None]
    step_m = steps.step_m - np.nan_to_num(drift_m_s) * span_s
    rate_m_s = np.where(np.isnan(drift_m_s[:, :1]), _DRIFT_M_S, _UNEVEN_DRIFT_M_S)
    sigma_m = _TAILS * motion.sigmas_m(axes, steps.covariance_m2)
    size = motion.excess(step_m @ axes.T, motion.allowance_m(sigma_m, _SLACK_M + rate_m_s * span_s))
    return np.where(steps.may_be_slips & (size > 1), np.nan, size)


def _closer(steps: Displacements, size: Floats) -> Indices:
    """Epochs within the steps that may hold the beginning or the end of a movement."""
    if np.isnan(size).all():
        return np.empty(0, int)
    length_m = np.linalg.norm(steps.step_m, axis=1)
    stands_out = length_m * size > 16 * np.nanmedian(length_m * size)  # fourfold in each
    is_doubtful = (stands_out & (length_m > 2 * _SLACK_M)) | ~(size <= 1)
    still = np.r_[False, size <= 1, False]
    is_doubtful &= still[:-2] | still[2:]
    is_doubtful &= (np.diff(steps.epochs) > 1) & (steps.span_s > _SHORTEST_S)
    doubtful = np.flatnonzero(is_doubtful)
    chosen = doubtful[np.argsort(-np.nan_to_num(size[doubtful], nan=0.5), kind="stable")]
    pieces = [
        spread(steps.epochs[at], steps.epochs[at + 1] + 1, _PIECES + 1)
        for at in chosen[:_DIVIDED_STEPS]
    ]
    return np.concatenate([np.empty(0, int), *pieces])


def _beside(time_ns: Integers, breaks: Indices) -> Indices:
    """Epochs on both sides of each break, so near to it that the code's biases are the same."""
    step = max(_CODE_SPACING_NS // typical_interval_ns(time_ns), 1)
    away = step * np.arange(_CODE_SAMPLES[1])
    return np.r_[breaks[:, :1] - away, breaks[:, 1:] + away].ravel()


def _flagged(observations: Observations, steps: Displacements) -> Mask:
    """Steps that end while the file says that the antenna moves."""
    changes = observations.motion_changes
    state = np.array([False, *(moves for _, moves in changes)])
    return state[np.searchsorted([at for at, _ in changes], steps.time_ns[1:], "right")]


def _occupations(steps: Displacements, shift_m: Floats, vouched: Mask) -> list[Occupation]:
    """On a path that is held still between the movements, and so does not drift."""
    enu_m = np.cumsum(np.r_[np.zeros((1, 3)), shift_m], axis=0)
    allowed_m = np.full((len(enu_m), 2), motion.SWAY_M)
    has_phase = np.r_[vouched, False] | np.r_[False, vouched]
    path = motion.Path(steps.time_ns, enu_m, allowed_m, has_phase)
    found = []
    # An antenna that comes back to its point has still been away, so each rest is searched alone.
    for rest in np.split(np.arange(len(enu_m)), np.flatnonzero(shift_m.any(axis=1)) + 1):
        for rows in motion.find_occupations(path, _LEAST_OCCUPATION_S, rest):
            # Towards either end of the recording nothing shows a movement.
            first = 0 if rest[0] == 0 else rows[0]
            last = rest[-1] if rest[-1] == len(enu_m) - 1 else rows[-1]
            duration_s = float(steps.span_s[first:last].sum())
            found.append(Occupation(int(steps.epochs[first]), int(steps.epochs[last]), duration_s))
    return found


class _CodeTrack:
    """The sound code solutions of a sample, in local axes about their median."""

    def __init__(self, code: CodeFit) -> None:
        self.sample = np.flatnonzero(code.sound)
        self.time_s = (code.tag_ns[self.sample] - code.tag_ns[0]) / SECOND_NS
        middle_m = np.median(code.position_m[self.sample], axis=0)
        self.axes = frames.enu_axes(middle_m)
        self.enu_m = (code.position_m[self.sample] - middle_m) @ self.axes.T
        # The model's sigma holds biases that the residuals do not show, the ionosphere above all.
        self.model_sigma_m = motion.sigmas_m(self.axes, code.model_covariance_m2[self.sample])
        # The noise that many satellites show says little of an epoch with few.
        noise = np.maximum(code.noise, 6 / code.fit.redundancy[self.sample, None] ** 2)
        self.sigma_m = noise * motion.sigmas_m(self.axes, code.fit.covariance[self.sample])

    @property
    def typical_sigma_m(self) -> float:
        return float(np.linalg.norm(np.median(self.sigma_m, axis=0)))

    @property
    def wandering_m(self) -> float:
        """How far a quarter of the solutions lie from the middle one, if that means motion."""
        distance_m = float(np.quantile(motion.level_and_vertical(self.enu_m)[:, 0], 0.75))
        allowed_m = motion.allowance_m(_TAILS * np.median(self.sigma_m[:, 0]), _WANDERING_M)
        return distance_m if distance_m > allowed_m else 0.0

    def jumps_m(self, is_open: Mask, moved: Mask) -> Floats:
        """By step: where the phase is silent, how far the solutions settle in another place."""
        jump_m, tightness = np.zeros((len(moved), 3)), np.zeros(len(moved))
        rest = np.r_[0, np.cumsum(moved)]
        for step in np.flatnonzero(is_open):
            own = np.flatnonzero(rest[self.sample] == rest[step])
            before = own[self.sample[own] <= step][-_CODE_SAMPLES[1] :]
            after = own[self.sample[own] > step][: _CODE_SAMPLES[1]]
            if min(len(before), len(after)) >= _CODE_SAMPLES[0]:
                jump_m[step] = self._jump_m(before, after)
                scatter_m2 = sum(self.enu_m[side].var(axis=0).sum() for side in (before, after))
                tightness[step] = jump_m[step].any() / (1e-3 + scatter_m2)
        # The medians see one jump from several steps. It is where both sides are tightest.
        reach = _CODE_SAMPLES[1] // 2
        best = [tightness[max(at - reach, 0) : at + reach + 1].max() for at in range(len(moved))]
        return jump_m * (tightness == best)[:, None]

    def _jump_m(self, *sides: Indices) -> Floats:
        """Zero if the noise of the worse side, and the biases' change meanwhile, explain it."""
        middle_m, noise_m = [], np.zeros(2)
        for side in sides:
            middle_m.append(np.median(self.enu_m[side], axis=0))
            scatter_m = motion.level_and_vertical(self.enu_m[side] - middle_m[-1])
            noise_m = np.max([noise_m, *np.median([scatter_m, self.sigma_m[side]], axis=1)], axis=0)
        apart_s = self.time_s[sides[1]].mean() - self.time_s[sides[0]].mean()
        bias_m = np.median(self.model_sigma_m[np.concatenate(sides)], axis=0)
        bias_m *= min(apart_s / _CODE_BIAS_TIME_S, 1)
        allowed_m = motion.allowance_m(np.hypot(_TAILS * noise_m, bias_m), _CODE_SLACK_M)
        jump_m = middle_m[1] - middle_m[0]
        return jump_m * ~motion.is_within(jump_m, allowed_m)
