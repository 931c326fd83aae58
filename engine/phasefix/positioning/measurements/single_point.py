"""Single point positions from code, with fault exclusion.

Every mode starts from these positions, and the checks of the input read their residuals.
"""

from dataclasses import dataclass, replace

import numpy as np

from phasefix.core import frames, signals
from phasefix.core.arrays import Floats, Indices, Integers, Mask, starts
from phasefix.core.constants import EARTH_RADIUS_M, LIGHT_M_S
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.time import SECOND_NS
from phasefix.estimation.snapshots import Snapshots, fit_snapshots
from phasefix.models import ionosphere, troposphere
from phasefix.models.orbits import Orbits
from phasefix.positioning.measurements.lines_of_sight import Sky, line_of_sight

GATE_SIGMAS = 4.0  # a sound code is rejected once in 15,000
_COARSE_SIGMAS_M = (1e6, 1e5, 1e3, 50.0)  # what linearisation and atmosphere leave at each step
_WORST_SIGMA_M = 300.0  # a worse position serves nobody
_WORST_COARSE_SIGMA_M = 1e7  # the coarse steps only need some geometry
_LONGEST_LAST_STEP_M = 1e4  # else the iteration has not converged
_ZENITH_SIGMA_M = 0.6  # noise, multipath and broadcast orbits
_WEAK_DBHZ = 38  # tracking noise has a variance of 1 m² here, and grows below
_BROADCAST_ERROR_SHARE = 0.5  # Klobuchar's model removes about half the delay
_LEAST_SEPARATION = 0.3  # of two bands' dispersions, for their codes to measure the ionosphere
_UNKNOWN_DELAY_M, _MEASURED_DELAY_M = 5.0, 2.0  # vertical sigmas


@dataclass
class Epochs:
    """A receiver's code solutions. Unsolved epochs are interpolated from their neighbours."""

    tag_ns: Integers
    ecef_m: Floats
    clock_s: Floats
    covariance_m2: Floats
    satellites: Integers
    solved: Mask

    @classmethod
    def along(cls, tag_ns: Integers, ecef_m: Floats) -> "Epochs":
        """Given positions, at which to model changes of phase. The clock is left in the data."""
        count = len(tag_ns)
        unused = np.zeros((count, 3, 3)), np.zeros(count, int), np.ones(count, bool)
        return cls(tag_ns, ecef_m, np.zeros(count), *unused)

    @property
    def time_ns(self) -> Integers:
        return self.tag_ns - np.rint(self.clock_s * SECOND_NS).astype(np.int64)


@dataclass
class CodeFit:
    """Code solutions with their residuals. The arrays are by line of sight, unless by epoch."""

    tag_ns: Integers  # by epoch
    ecef_m: Floats  # by epoch: where the model is evaluated
    sky: Sky
    unit: Floats  # towards the satellite
    value_m: Floats  # observed minus computed; NaN if low or without an orbit
    variance_m2: Floats
    fit: Snapshots
    model_covariance_m2: Floats  # by epoch: with all known errors, however it is weighted later
    noise_factor: float = 1.0  # by which its sigmas exceed those under an open sky

    @property
    def sigma_m(self) -> Floats:
        return np.sqrt(self.variance_m2)

    @property
    def position_m(self) -> Floats:
        return self.ecef_m + self.fit.vector

    @property
    def sound(self) -> Mask:
        """By epoch: whether enough satellites agree for the others to be judged by them."""
        rejected = self.total(self.fit.rejected * 1.0)
        return self.fit.redundancy >= np.maximum(rejected + (rejected > 0), 1)

    @property
    def squares(self) -> Floats:
        """By epoch, the weighted sum of the squared residuals."""
        return self.total(self.fit.residual**2 / self.variance_m2 * ~self.fit.rejected)

    @property
    def noise(self) -> float:
        """The size of the residuals over the size that the model expects."""
        sound = self.sound
        return float(np.sqrt(self.squares[sound].sum() / max(self.fit.redundancy[sound].sum(), 1)))

    def total(self, values: Floats) -> Floats:
        """By epoch, the sum of the values that are known."""
        return np.bincount(self.sky.epoch, np.nan_to_num(values), len(self.tag_ns))

    def refit(self, value_m: Floats, gate_sigmas: float = np.inf) -> Snapshots:
        """Explain other values by a position and the receiver's clocks."""
        return _fit(self.sky, self.unit, len(self.tag_ns), value_m, self.variance_m2, gate_sigmas)

    def reweighted(self, variance_m2: Floats, gate_sigmas: float) -> "CodeFit":
        code = replace(self, variance_m2=variance_m2)
        return replace(code, fit=code.refit(self.value_m, gate_sigmas))


def solve_single(
    observations: Observations, sky: Sky, orbits: Orbits, products: Products, mask_rad: float
) -> Epochs | None:
    """None if no epoch can be solved."""
    return epochs_of(fit_code(observations, sky, orbits, products, mask_rad))


def fit_code(
    observations: Observations,
    sky: Sky,
    orbits: Orbits,
    products: Products,
    mask_rad: float,
    gate_sigmas: float = GATE_SIGMAS,
    least_variance_m2: Floats | float = 0.0,
) -> CodeFit:
    """A large `least_variance_m2` gives a line of sight a residual, but next to no weight."""
    rows, tag_ns = observations.measurements, observations.time_ns
    band = signals.band_of(rows.signal[sky.code_row])
    code_m = rows.code_m[sky.code_row] + LIGHT_M_S * sky.states.clock_s
    code_m -= orbits.group_delay_m(sky.satellite, band, sky.sent_ns)
    ecef_m = _below_the_satellites(sky, len(tag_ns))
    for sigma_m in _COARSE_SIGMAS_M:
        range_m, unit = line_of_sight(sky.states.position_m, ecef_m[sky.epoch])
        variance_m2 = np.maximum(np.full(len(code_m), sigma_m**2), least_variance_m2)
        fit = _fit(sky, unit, len(tag_ns), code_m - range_m, variance_m2, gate_sigmas)
        ecef_m = ecef_m + fit.vector
        ecef_m = _filled(ecef_m, _plausible(ecef_m, fit, _WORST_COARSE_SIGMA_M), tag_ns)

    latitude, longitude, height_m = frames.to_geodetic(ecef_m)
    range_m, unit = line_of_sight(sky.states.position_m, ecef_m[sky.epoch])
    azimuth, elevation = frames.azimuth_elevation(
        frames.to_enu(frames.enu_axes(ecef_m)[sky.epoch], unit)
    )
    slant = 1.001 / np.sqrt(0.002 + np.sin(elevation) ** 2)  # Black and Eisner's mapping suffices
    code_m -= np.add(*troposphere.zenith_delays_m(latitude, height_m))[sky.epoch] * slant
    place = latitude[sky.epoch], longitude[sky.epoch], azimuth, elevation, sky.sent_ns
    delay_m, delay_sigma_m = _ionosphere_m(observations, sky, products, place)
    value_m = code_m - delay_m - range_m
    value_m[~(elevation >= mask_rad)] = np.nan
    weakness = 10 ** (np.fmax(_WEAK_DBHZ - rows.strength_dbhz[sky.code_row], 0) / 10)
    noise_m2 = _ZENITH_SIGMA_M**2 * slant**2 + weakness
    variance_m2 = noise_m2 + delay_sigma_m**2 + sky.states.clock_variance_m2
    variance_m2 = np.maximum(variance_m2, least_variance_m2)
    fit = _fit(sky, unit, len(tag_ns), value_m, variance_m2, gate_sigmas)
    return CodeFit(tag_ns, ecef_m, sky, unit, value_m, variance_m2, fit, fit.covariance)


def _below_the_satellites(sky: Sky, epochs: int) -> Floats:
    position_m = np.nan_to_num(sky.states.position_m)
    centre = np.stack([np.bincount(sky.epoch, axis, epochs) for axis in position_m.T], -1) + 1.0
    return centre * (EARTH_RADIUS_M / np.linalg.norm(centre, axis=1, keepdims=True))


def _fit(
    sky: Sky, unit: Floats, epochs: int, value_m: Floats, variance_m2: Floats, gate_sigmas: float
) -> Snapshots:
    system = signals.system_of(sky.satellite)
    system[system == signals.QZSS] = signals.GPS  # they keep the same time
    rows = starts(sky.epoch, epochs), -unit, np.arange(len(unit)), system
    return fit_snapshots(*rows, value_m, variance_m2, gate_sigmas=gate_sigmas, vector_sigma=1e9)


def _plausible(ecef_m: Floats, fit: Snapshots, worst_sigma_m: float) -> Mask:
    near_earth = np.abs(np.linalg.norm(ecef_m, axis=1) - EARTH_RADIUS_M) < 0.2 * EARTH_RADIUS_M
    determined = np.trace(fit.covariance, axis1=1, axis2=2) < worst_sigma_m**2
    return near_earth & determined & (fit.redundancy >= 0)


def _filled(values: Floats, known: Mask, time_ns: Integers) -> Floats:
    if known.all() or not known.any():
        return values
    time_s = (time_ns - time_ns[0]) / SECOND_NS
    return np.stack([np.interp(time_s, time_s[known], each[known]) for each in values.T], -1)


def _ionosphere_m(
    observations: Observations, sky: Sky, products: Products, place: tuple[Floats, ...]
) -> tuple[Floats, Floats]:
    """Each code's delay and its sigma: from maps, the broadcast model or a second band."""
    rows = observations.measurements

    def dispersion(row: Indices) -> Floats:
        band = signals.band_of(rows.signal[row])
        hertz = signals.frequency_hz(rows.satellite[row], band, observations.glonass_channels)
        return (signals.L1_HZ / hertz) ** 2

    own = dispersion(sky.code_row)
    broadcast = products.klobuchar
    if broadcast is not None:
        delay_m = ionosphere.klobuchar_m(broadcast, *place)
        sigma_m = _BROADCAST_ERROR_SHARE * delay_m
    else:
        second = np.minimum(sky.code_row + 1, len(rows.epoch) - 1)
        apart = dispersion(second) - own
        paired = (rows.satellite[second] == sky.satellite) & (np.abs(apart) > _LEAST_SEPARATION)
        difference_m = rows.code_m[second] - rows.code_m[sky.code_row]
        delay_m = difference_m / np.where(paired, apart, np.nan)
        vertical_m = np.where(np.isnan(delay_m), _UNKNOWN_DELAY_M, _MEASURED_DELAY_M)
        sigma_m = vertical_m * ionosphere.obliquity(place[3])
    if products.ionosphere:
        mapped = ionosphere.mapped_delay_m(products.ionosphere, *place)
        delay_m, sigma_m = np.where(np.isnan(mapped[0]), (delay_m, sigma_m), mapped)
    return np.nan_to_num(delay_m) * own, sigma_m * own


def epochs_of(code: CodeFit) -> Epochs | None:
    """None if no epoch is solved."""
    sky, tag_ns, ecef_m, fit = code.sky, code.tag_ns, code.position_m, code.fit
    converged = np.linalg.norm(fit.vector, axis=1) < _LONGEST_LAST_STEP_M
    solved = _plausible(ecef_m, fit, _WORST_SIGMA_M) & converged
    if not solved.any():
        return None
    used = ~np.isnan(fit.residual) & ~fit.rejected
    scale = np.maximum(code.squares / np.maximum(fit.redundancy, 1), 1)
    first_system = np.isnan(fit.offset).argmin(axis=1)[:, None]
    clock_s = np.take_along_axis(fit.offset, first_system, axis=1) / LIGHT_M_S
    return Epochs(
        tag_ns,
        _filled(ecef_m, solved, tag_ns),
        _filled(clock_s, ~np.isnan(clock_s[:, 0]), tag_ns)[:, 0],
        fit.covariance * scale[:, None, None],
        np.bincount(sky.epoch[used], minlength=len(tag_ns)),
        solved,
    )
