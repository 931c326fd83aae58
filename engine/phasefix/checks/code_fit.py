"""Code solutions of sampled epochs that keep their residuals, however bad the input is."""

from dataclasses import dataclass, replace

import numpy as np

from phasefix.core import frames, signals
from phasefix.core.arrays import Floats, Indices, Integers, Mask, starts, take
from phasefix.core.constants import EARTH_RADIUS_M, LIGHT_M_S
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.time import from_calendar
from phasefix.estimation.snapshots import Snapshots, fit_snapshots
from phasefix.models import ionosphere, troposphere
from phasefix.models.orbits import Orbits
from phasefix.positioning.measurements.lines_of_sight import Sky, line_of_sight, locate
from phasefix.positioning.settings import Settings

GATE_SIGMAS = 4.0  # a sound measurement is rejected once in 15,000
_APPROACH_SIGMAS_M = (1e6, 1e5, 1e3, 100.0)  # what linearisation leaves at each step
_ZENITH_SIGMA_M = 1.5  # broadcast orbits, ionosphere and multipath
_NOISE_FACTORS = (1.0, 4.0, 16.0)  # open sky; streets or a storm; Selective Availability
_END_OF_SELECTIVE_AVAILABILITY_NS = from_calendar(2000, 5, 3)
_SUSPECT_SIGMA_M = 1e3
_LOWEST_SINE = np.sin(np.radians(10))


@dataclass
class CodeFit:
    """The arrays are by line of sight, but for those said to be by epoch."""

    tag_ns: Integers  # by epoch
    ecef_m: Floats  # by epoch: where the model is evaluated
    sky: Sky
    unit: Floats  # towards the satellite
    value_m: Floats  # observed minus computed; NaN if low or without an orbit
    sigma_m: Floats
    fit: Snapshots
    noise_factor: float  # by which `sigma_m` was raised to suit the residuals

    def refit(self, value_m: Floats, gate_sigmas: float = np.inf) -> Snapshots:
        """Other values, explained by a position and the receiver's clocks."""
        return _fit(self.sky, self.unit, len(self.tag_ns), value_m, self.sigma_m, gate_sigmas)

    def total(self, values: Floats) -> Floats:
        """By epoch, the sum of those that are known."""
        return np.bincount(self.sky.epoch, np.nan_to_num(values), len(self.tag_ns))

    @property
    def sound(self) -> Mask:
        """By epoch: enough satellites agree for the others to be judged by them."""
        rejected = self.total(self.fit.rejected * 1.0)
        return self.fit.redundancy >= np.maximum(rejected + (rejected > 0), 1)

    @property
    def position_m(self) -> Floats:
        return self.ecef_m + self.fit.vector

    @property
    def noise(self) -> float:
        """The residuals' size over what `sigma_m` expects."""
        squares = self.total((self.fit.residual / self.sigma_m) ** 2 * ~self.fit.rejected)
        sound = self.sound
        return float(np.sqrt(squares[sound].sum() / max(self.fit.redundancy[sound].sum(), 1)))


class Probe:
    """Models a few epochs of any receiver, with the job's orbits and satellites."""

    def __init__(self, products: Products, settings: Settings) -> None:
        self.products, self.settings, self.orbits = products, settings, Orbits(products)
        letters = np.array([letter in settings.systems for letter in signals.SYSTEMS])
        self.wanted = np.repeat(letters, signals.SATELLITE_COUNT // len(letters))
        self.wanted[list(settings.exclude)] = False
        self._fits: dict[tuple[int, bytes], tuple[Observations, CodeFit]] = {}

    def renew_orbits(self) -> None:
        self.orbits = Orbits(self.products)
        self._fits.clear()

    def fit_epochs(self, observations: Observations, epochs: Indices) -> CodeFit:
        """Several checks look at the same epochs. A mend makes new observations, or new orbits."""
        key = id(observations), epochs.tobytes()
        if key not in self._fits:  # the observations are kept, so that their id stays theirs
            self._fits[key] = observations, self.fit(self.sample(observations, epochs))
        return self._fits[key][1]

    def sample(self, observations: Observations, epochs: Indices) -> Observations:
        picked = observations.pick_epochs(epochs)
        rows = picked.measurements
        return replace(picked, measurements=take(rows, self.wanted[rows.satellite]))

    def wavelength_m(self, observations: Observations, rows: Indices | slice) -> Floats:
        satellite, signal = observations.measurements.satellite, observations.measurements.signal
        channels = self.orbits.glonass_channels | observations.glonass_channels
        band = signals.band_of(signal[rows])
        return LIGHT_M_S / signals.frequency_hz(satellite[rows], band, channels)

    def fit(
        self,
        sample: Observations,
        suspects: Indices | None = None,
        gated: bool = True,
        least_factor: float = 1.0,
    ) -> CodeFit:
        """`suspects` are satellites that get residuals, but next to no weight."""
        with np.errstate(all="ignore"):  # the input may be anything
            sky, count = locate(sample, self.orbits), len(sample.time_ns)
            band = signals.band_of(sample.measurements.signal[sky.code_row])
            code_m = sample.measurements.code_m[sky.code_row] + LIGHT_M_S * sky.states.clock_s
            code_m -= self.orbits.group_delay_m(sky.satellite, band, sky.sent_ns)
            least_m = _SUSPECT_SIGMA_M * np.isin(
                sky.satellite, () if suspects is None else suspects
            )
            gate = GATE_SIGMAS if gated else np.inf
            ecef_m = _approach(sky, count, code_m, least_m, gate)
            range_m, unit, sine = slant_range_m(sky, ecef_m)
            value_m = code_m - range_m - self._ionosphere_m(sample, sky, ecef_m, unit)
            value_m[~(sine > _LOWEST_SINE)] = np.nan
            if sample.time_ns[0] < _END_OF_SELECTIVE_AVAILABILITY_NS:
                least_factor = _NOISE_FACTORS[-1]
            for factor in (each for each in _NOISE_FACTORS if each >= least_factor):
                sigma_m = np.fmax(factor * _ZENITH_SIGMA_M / np.sqrt(np.fmax(sine, 0.1)), least_m)
                fit = _fit(sky, unit, count, value_m, sigma_m, gate)
                found = CodeFit(sample.time_ns, ecef_m, sky, unit, value_m, sigma_m, fit, factor)
                if not gated or (found.sound.mean() > 0.5 and found.noise < 1.5):
                    break
        return found

    def _ionosphere_m(self, sample: Observations, sky: Sky, ecef_m: Floats, unit: Floats) -> Floats:
        if (model := self.products.klobuchar) is None:
            return np.zeros(len(unit))
        latitude, longitude, _ = frames.to_geodetic(ecef_m)
        angles = frames.azimuth_elevation(frames.to_enu(frames.enu_axes(ecef_m)[sky.epoch], unit))
        place = latitude[sky.epoch], longitude[sky.epoch], *angles, sky.sent_ns
        dispersion = signals.dispersion(self.wavelength_m(sample, sky.code_row))
        return np.nan_to_num(ionosphere.klobuchar_m(model, *place) * dispersion)


def slant_range_m(sky: Sky, ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """The range with the troposphere, the unit vector, and the sine of the elevation."""
    range_m, unit = line_of_sight(sky.states.position_m, ecef_m[sky.epoch])
    sine = np.einsum("ij,ij->i", unit, frames.enu_axes(ecef_m)[sky.epoch, 2])
    latitude, _, height_m = frames.to_geodetic(ecef_m)
    zenith_m = np.add(*troposphere.zenith_delays_m(latitude, height_m.clip(-500, 20_000)))
    return range_m + zenith_m[sky.epoch] * 1.001 / np.sqrt(0.002 + sine**2), unit, sine


def _approach(sky: Sky, count: int, code_m: Floats, least_m: Floats, gate: float) -> Floats:
    """From the ground below the satellites to within metres of the receiver."""
    above_m = np.nan_to_num(sky.states.position_m)
    ecef_m = np.stack([np.bincount(sky.epoch, axis, count) for axis in above_m.T], -1) + 1.0
    ecef_m *= EARTH_RADIUS_M / np.linalg.norm(ecef_m, axis=1, keepdims=True)
    for sigma_m in _APPROACH_SIGMAS_M:
        range_m, unit = line_of_sight(sky.states.position_m, ecef_m[sky.epoch])
        fit = _fit(sky, unit, count, code_m - range_m, np.fmax(sigma_m, least_m), gate)
        ecef_m += np.nan_to_num(fit.vector) * (fit.redundancy >= 0)[:, None]
    return ecef_m


def _fit(
    sky: Sky, unit: Floats, count: int, value_m: Floats, sigma_m: Floats, gate_sigmas: float
) -> Snapshots:
    system = signals.system_of(sky.satellite)
    system[system == signals.QZSS] = signals.GPS  # they keep the same time
    rows = starts(sky.epoch, count), -unit, np.arange(len(unit)), system
    return fit_snapshots(*rows, value_m, sigma_m**2, gate_sigmas=gate_sigmas, vector_sigma=1e9)
