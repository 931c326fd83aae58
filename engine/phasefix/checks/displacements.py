"""How far one receiver moved between some of its epochs, by the change of its own phase.

This is time-differenced carrier phase positioning (van Graas and Soloviev 2004): while the lock
holds the ambiguities cancel, and centimetres show where the code sees only metres.
"""

from dataclasses import dataclass

import numpy as np

from phasefix.checks.code_fit import GATE_SIGMAS, CodeFit, Probe, slant_range_m
from phasefix.checks.sampling import nearest_epochs, successors
from phasefix.core import signals
from phasefix.core.arrays import Floats, Indices, Integers, Mask, starts
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.observations import Observations
from phasefix.core.time import SECOND_NS
from phasefix.estimation.snapshots import fit_snapshots
from phasefix.positioning.measurements.lines_of_sight import (
    Sky,
    ephemeris_time_ns,
    find_rows,
    locate,
    sight_keys,
)

_CODE_SCATTER_M = 30.0  # within this, the median of the code solutions is the better position
_NOISE_M = 0.005
_DRIFT_M_S = 1e-4  # satellite clocks, orbits and troposphere, at the zenith
_IONOSPHERE_M_S = 4e-4
_COMBINED_AFTER_S = 10.0  # from then the ionosphere costs more than a second band's noise
_LEAST_SEPARATION = 0.3  # of two bands' dispersions
_LEAST_REDUNDANCY = 2  # and one more for each slip, lest the rest agree by chance
_LOWEST_SINE = np.sin(np.radians(12))


@dataclass
class Displacements:
    """One row for each step from a sampled epoch to the next."""

    epochs: Indices  # one more than the steps
    code: CodeFit
    step_m: Floats  # (step, 3); NaN where the phase cannot tell
    covariance_m2: Floats
    may_be_slips: Mask  # a few more slips would explain the phase without any movement
    drift_m_s: Floats  # by line of sight of `code`: what its step left unexplained

    @property
    def time_ns(self) -> Integers:
        return self.code.tag_ns

    @property
    def span_s(self) -> Floats:
        return np.diff(self.time_ns) / SECOND_NS

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.step_m[:, 0])


def displacements(probe: Probe, observations: Observations, epochs: Indices) -> Displacements:
    sample, count = probe.sample(observations, epochs), len(epochs) - 1
    code = probe.fit(sample)
    if not (count and code.sound.any()):
        unknown_m = np.full((count, 3), np.nan)
        rest = np.zeros((count, 3, 3)), np.ones(count, bool), code.value_m * np.nan
        return Displacements(epochs, code, unknown_m, *rest)
    at_m = _reference_m(code)
    select_ns = ephemeris_time_ns(sample.time_ns)
    arrival = locate(sample, probe.orbits, np.r_[select_ns[0], select_ns[:-1]])  # same ephemeris
    with np.errstate(all="ignore"):
        before_m = slant_range_m(code.sky, at_m)[0] - LIGHT_M_S * code.sky.states.clock_s
        after_m, unit, sine = slant_range_m(arrival, at_m)
        after_m -= LIGHT_M_S * arrival.states.clock_s
        after_m[~(sine > _LOWEST_SINE)] = np.nan
    sight, change_m, sigma_m = _changes(probe, sample, arrival, before_m, after_m)
    step, sigma_m = arrival.epoch[sight] - 1, sigma_m / sine[sight]
    rows = starts(step, count), -unit, sight, np.zeros(len(sight))
    fit = fit_snapshots(*rows, change_m, sigma_m**2, gate_sigmas=GATE_SIGMAS)
    slips = np.bincount(step, fit.rejected, count)
    squares = np.bincount(step, (fit.residual / sigma_m) ** 2 * ~fit.rejected, count)
    step_m = np.diff(at_m, axis=0) + fit.vector
    step_m[fit.redundancy < _LEAST_REDUNDANCY + slips] = np.nan
    scale = np.maximum(squares / np.maximum(fit.redundancy, 1), 1)
    still = fit_snapshots(*rows, change_m, sigma_m**2, gate_sigmas=GATE_SIGMAS, vector_sigma=1e-4)
    may_be_slips = (slips > 0) & (np.bincount(step, still.rejected, count) <= slips + 3)
    may_be_slips &= ~np.diff(at_m, axis=0).any(axis=1)
    covariance_m2 = fit.covariance * scale[:, None, None]
    drift_m_s = np.full(len(unit), np.nan)
    span_s = np.diff(sample.time_ns) / SECOND_NS
    drift_m_s[sight] = fit.residual / np.where(np.isnan(step_m[:, 0]), np.nan, span_s)[step]
    return Displacements(epochs, code, step_m, covariance_m2, may_be_slips, drift_m_s)


def _reference_m(code: CodeFit) -> Floats:
    sound = np.flatnonzero(code.sound)
    position_m = code.position_m[sound[nearest_epochs(code.tag_ns[sound], code.tag_ns)]]
    middle_m = np.median(position_m, axis=0)
    position_m[np.linalg.norm(position_m - middle_m, axis=1) < _CODE_SCATTER_M] = middle_m
    return position_m


def _changes(
    probe: Probe, sample: Observations, sky: Sky, before_m: Floats, after_m: Floats
) -> tuple[Indices, Floats, Floats]:
    """By line of sight at a step's end: the phase's change less the model's, and its sigma."""
    rows, (old, new) = sample.measurements, successors(sample)
    keys, wavelength_m = sight_keys(sky.epoch, sky.satellite), probe.wavelength_m(sample, new)
    left, sight = (
        find_rows(keys, sight_keys(rows.epoch[at], rows.satellite[at])) for at in (old, new)
    )
    change_m = (rows.phase_cycles[new] - rows.phase_cycles[old]) * wavelength_m
    change_m -= np.r_[after_m, np.nan][sight] - np.r_[before_m, np.nan][left]
    known = np.isfinite(change_m)
    sight, change_m, dispersion = (
        sight[known],
        change_m[known],
        signals.dispersion(wavelength_m[known]),
    )
    first = np.flatnonzero(np.diff(sight, prepend=-1))
    last = np.flatnonzero(np.diff(sight, append=-1))
    span_s = np.diff(sample.time_ns)[sky.epoch[sight[first]] - 1] / SECOND_NS
    apart = dispersion[last] - dispersion[first]
    paired = (np.abs(apart) > _LEAST_SEPARATION) & (span_s > _COMBINED_AFTER_S)
    delay_m = (change_m[last] - change_m[first]) / np.where(paired, apart, np.inf)
    sigma_m = np.where(
        paired, 2 * _NOISE_M + _DRIFT_M_S * span_s, _NOISE_M + _IONOSPHERE_M_S * span_s
    )
    return sight[first], change_m[first] - delay_m * dispersion[first], sigma_m
