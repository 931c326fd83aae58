"""How far one receiver moved between some of its epochs, by the change of its own phase."""

from dataclasses import dataclass, replace

import numpy as np

from phasefix.checks.probe import Probe
from phasefix.checks.sampling import nearest_epochs
from phasefix.core.arrays import Floats, Indices, Integers, Mask, take
from phasefix.core.observations import Observations, Site
from phasefix.core.signals import band_of
from phasefix.core.time import SECOND_NS
from phasefix.positioning.measurements.lines_of_sight import ephemeris_steps_m
from phasefix.positioning.measurements.observed_minus_computed import Reduced, reduce
from phasefix.positioning.measurements.single_point import GATE_SIGMAS, CodeFit, Epochs
from phasefix.positioning.measurements.time_differences import LinkPairs, TimeDifferences

_CODE_SCATTER_M = 30.0  # within this, the median of the code solutions is the better position
_NOISE_M = 0.005
_DRIFT_M_S = 1e-4  # satellite clocks, orbits and troposphere, at the zenith
_IONOSPHERE_M_S = 4e-4
_COMBINED_AFTER_S = 10.0  # from then the ionosphere costs more than a second band's noise
_LEAST_SEPARATION = 0.3  # of two bands' dispersions
_LEAST_REDUNDANCY = 2  # and one more for each slip, lest the rest agree by chance
_FEW_SLIPS = 3
_MASK_RAD = float(np.radians(12))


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
    drift_m_s = np.full(len(code.value_m), np.nan)
    if not (count and code.sound.any()):
        unknown = np.full((count, 3), np.nan), np.zeros((count, 3, 3)), np.ones(count, bool)
        return Displacements(epochs, code, *unknown, drift_m_s)
    at_m = _reference_m(code)
    with np.errstate(all="ignore"):  # the input may be anything
        reduced = _reduced(sample, code, at_m)
        changes, variance_m2 = _changes(probe, reduced, code)
    design, step = reduced.sights.design, changes.step
    fit = changes.fit(design, variance_m2, GATE_SIGMAS)
    slips = np.bincount(step, fit.rejected, count)
    step_m = np.diff(at_m, axis=0) + fit.vector
    step_m[fit.redundancy < _LEAST_REDUNDANCY + slips] = np.nan
    squares = np.bincount(step, fit.residual**2 / variance_m2 * ~fit.rejected, count)
    scale = np.maximum(squares / np.maximum(fit.redundancy, 1), 1)

    still = changes.fit(design, variance_m2, GATE_SIGMAS, displacement_sigma_m=1e-4)
    may_be_slips = (slips > 0) & (np.bincount(step, still.rejected, count) <= slips + _FEW_SLIPS)
    may_be_slips &= ~np.diff(at_m, axis=0).any(axis=1)
    span_s = np.where(np.isnan(step_m[:, 0]), np.nan, np.diff(sample.time_ns) / SECOND_NS)
    drift_m_s[reduced.sights.sky_row[changes.sight]] = fit.residual / span_s[step]
    covariance_m2 = fit.covariance * scale[:, None, None]
    return Displacements(epochs, code, step_m, covariance_m2, may_be_slips, drift_m_s)


def _reference_m(code: CodeFit) -> Floats:
    """By epoch, the position at which the phase is modelled."""
    sound = np.flatnonzero(code.sound)
    position_m = code.position_m[sound[nearest_epochs(code.tag_ns[sound], code.tag_ns)]]
    middle_m = np.median(position_m, axis=0)
    position_m[np.linalg.norm(position_m - middle_m, axis=1) < _CODE_SCATTER_M] = middle_m
    return position_m


def _reduced(sample: Observations, code: CodeFit, at_m: Floats) -> Reduced:
    """The first phase in each band, of the antenna itself, whatever height the file gives it."""
    rows = take(sample.measurements, ~np.isnan(sample.measurements.phase_cycles))
    keys = np.stack([rows.epoch, rows.satellite, band_of(rows.signal)])
    rows = take(rows, np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0)))
    phases = replace(sample, measurements=rows, site=Site(), site_changes=[])
    return reduce(phases, code.sky, Epochs.along(sample.time_ns, at_m), None, _MASK_RAD)


def _changes(probe: Probe, reduced: Reduced, code: CodeFit) -> tuple[TimeDifferences, Floats]:
    """One change of phase for each satellite and step, and its variance.

    Over a long step, two bands are combined so that the ionosphere cancels.
    """
    links, sights, epoch = reduced.links, reduced.sights, np.arange(len(code.tag_ns))
    pairs = LinkPairs.between(reduced, epoch[:-1], epoch[1:])
    every = pairs.differences(reduced, pairs.same(links.signal))
    rows = np.flatnonzero(np.isfinite(every.change_m))
    first = rows[np.diff(every.sight[rows], prepend=-1) != 0]
    last = rows[np.diff(every.sight[rows], append=-1) != 0]
    step, sight = every.step[first], every.sight[first]
    span_s, dispersion = np.diff(code.tag_ns)[step] / SECOND_NS, links.dispersion[pairs.end]
    apart = dispersion[last] - dispersion[first]
    paired = (np.abs(apart) > _LEAST_SEPARATION) & (span_s > _COMBINED_AFTER_S)
    delay_m = (every.change_m[last] - every.change_m[first]) / np.where(paired, apart, np.inf)
    new_ephemeris_m = ephemeris_steps_m(code.sky, code.tag_ns, probe.orbits, reduced.epochs.ecef_m)
    change_m = every.change_m[first] - delay_m * dispersion[first]
    change_m += new_ephemeris_m[sights.sky_row[sight]]

    sigma_m = np.where(
        paired, 2 * _NOISE_M + _DRIFT_M_S * span_s, _NOISE_M + _IONOSPHERE_M_S * span_s
    )
    # A precise clock wanders between its values, by decimetres if they are 15 minutes apart.
    between_s = code.sky.states.clock_step_s[sights.sky_row[sight]]
    ends_m2 = sights.variance_m2[sight] + sights.variance_m2[links.sight[pairs.origin[first]]]
    clock_m2 = np.where(between_s > 0, ends_m2 * np.minimum(4 * span_s / between_s, 1), 0)
    variance_m2 = (sigma_m / np.sin(sights.elevation_rad[sight])) ** 2 + clock_m2
    return TimeDifferences(step, every.steps, sight, change_m), variance_m2
