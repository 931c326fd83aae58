"""How far a receiver's time tags are from the times that its code was measured at.

A wrong time moves each satellite along its orbit, and so adds its range rate times the error to
its code. That is the fifth unknown of coarse-time navigation (van Diggelen 2009, A-GPS, chapter 4).
"""

from dataclasses import dataclass, replace

import numpy as np

from phasefix.checks.probe import Probe
from phasefix.core.arrays import Floats
from phasefix.core.observations import Observations
from phasefix.core.time import SECOND_NS
from phasefix.positioning.measurements.lines_of_sight import find_rows, sight_keys
from phasefix.positioning.measurements.single_point import GATE_SIGMAS, CodeFit

_CERTAIN_SIGMAS = 6.0  # of one epoch: all epochs have much the same errors, which do not average
_LEAST_REDUNDANCY = 2
_LEAST_NOISE = 0.1  # of the code's nominal sigma: a few residuals can be small by chance
_MOST_NOISE = 30.0  # beyond Selective Availability: the offset does not explain the code
_MOST_OUTLIERS = 2
_GROSS_M = 100.0  # more than any offset of milliseconds gives
_ITERATIONS = 8
_LINEAR_S = 0.5  # a range's acceleration leaves centimetres


@dataclass
class Offsets:
    """By epoch: what must be added to the tag. NaN where the satellites are too few."""

    offset_s: Floats
    sigma_s: Floats
    noise: Floats

    def overall(self) -> tuple[float, float]:
        """The median offset and its sigma; zero and infinity if the code cannot tell."""
        known = self.noise < _MOST_NOISE
        if 2 * known.sum() < len(known):
            return 0.0, np.inf
        offset_s = float(np.median(self.offset_s[known]))
        return offset_s, float(np.median(self.sigma_s[known]))

    @property
    def certain(self) -> Floats:
        return is_certain(self.offset_s, self.sigma_s)


def is_certain(offset_s: Floats | float, sigma_s: Floats | float) -> Floats:
    return np.abs(offset_s) > _CERTAIN_SIGMAS * np.asarray(sigma_s)


def offsets(code: CodeFit, value_m: Floats | None = None) -> Offsets:
    """Estimate each epoch's offset from the fit's code, or from `value_m` in its place."""
    gross = code.fit.rejected & (np.abs(code.fit.residual) > _GROSS_M)
    value_m = np.where(gross, np.nan, code.value_m if value_m is None else value_m)
    rate_m_s = np.einsum("ij,ij->i", code.unit, code.sky.states.velocity_m_s)
    epoch = code.sky.epoch
    with np.errstate(all="ignore"):
        for _ in range(_MOST_OUTLIERS + 1):
            fit = code.refit(value_m)
            value = fit.residual / code.sigma_m
            rate = code.refit(rate_m_s + 0 * value_m).residual / code.sigma_m
            weight = code.total(rate**2)
            offset_s = code.total(rate * value) / weight
            squares = np.nan_to_num((value - rate * offset_s[epoch]) ** 2)
            redundancy = np.where(fit.redundancy > _LEAST_REDUNDANCY, fit.redundancy - 1, np.nan)
            noise = np.maximum(np.sqrt(code.total(squares) / redundancy), _LEAST_NOISE)
            others = (code.total(squares)[epoch] - squares) / (redundancy[epoch] - 1)
            outlier = (squares > GATE_SIGMAS**2 * np.maximum(others, 1)) & (redundancy[epoch] > 4)
            if not outlier.any():
                break
            value_m[outlier] = np.nan
        # Student's t has wide tails where the redundancy is low.
        sigma_s = noise / np.sqrt(weight) * (1 + 4 / redundancy**2)
    return Offsets(offset_s, sigma_s, noise)


def relative_offsets(code: CodeFit, other: CodeFit) -> Offsets:
    """The offsets against another receiver, whose residuals take out the errors that both have."""
    row = find_rows(*(sight_keys(each.sky.epoch, each.sky.satellite) for each in (other, code)))
    theirs_m = np.where(other.fit.rejected, np.nan, other.fit.residual)
    return offsets(code, code.value_m - np.r_[theirs_m, np.nan][row])


def search(probe: Probe, sample: Observations, start_s: float = 0.0) -> tuple[float, float]:
    """Iterate for an offset that is too large for one linear step. Return it and its sigma."""
    for _ in range(_ITERATIONS):
        moved = replace(sample, time_ns=sample.time_ns + round(start_s * SECOND_NS))
        found = offsets(probe.fit(moved, gated=False))
        steps_s = found.offset_s[np.isfinite(found.noise)]
        if not len(steps_s) or not abs(step_s := float(np.median(steps_s))) < 7200:
            break
        if abs(step_s) < _LINEAR_S:
            return start_s + step_s, found.overall()[1]
        start_s += step_s
    return 0.0, np.inf
