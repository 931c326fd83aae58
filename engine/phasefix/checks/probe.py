"""Code solutions of a few epochs of any receiver, however bad its data are."""

from dataclasses import replace

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Floats, Indices, take
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.frames import enu_axes
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.time import from_calendar
from phasefix.models.orbits import Orbits
from phasefix.positioning.measurements.lines_of_sight import locate
from phasefix.positioning.measurements.single_point import GATE_SIGMAS, CodeFit, fit_code
from phasefix.positioning.settings import Settings

# The checks look for misfits, so they weigh by what the residuals hold. The solver's weights also
# allow for a smooth ionosphere, which a position absorbs.
_ZENITH_SIGMA_M = 1.5
_NOISE_FACTORS = (1.0, 4.0, 16.0)  # open sky; streets or a storm; Selective Availability
_END_OF_SELECTIVE_AVAILABILITY_NS = from_calendar(2000, 5, 3)
_SUSPECT_SIGMA_M = 1e3
_MASK_RAD = float(np.radians(10))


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
        channels = self.orbits.glonass_channels | observations.glonass_channels
        rows = take(rows, self.wanted[rows.satellite])
        return replace(picked, measurements=rows, glonass_channels=channels)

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
        """The sigmas are raised until they suit the residuals.

        `suspects` are satellites that get residuals, but next to no weight.
        """
        if sample.time_ns[0] < _END_OF_SELECTIVE_AVAILABILITY_NS:
            least_factor = _NOISE_FACTORS[-1]
        gate = GATE_SIGMAS if gated else np.inf
        with np.errstate(all="ignore"):  # the input may be anything
            sky = locate(sample, self.orbits)
            # One code a satellite: a second band would remove the ionosphere, but triple the noise.
            sample = replace(sample, measurements=take(sample.measurements, sky.code_row))
            sky = replace(sky, code_row=np.arange(len(sky.code_row)))
            is_suspect = np.isin(sky.satellite, () if suspects is None else suspects)
            least_m2 = _SUSPECT_SIGMA_M**2 * is_suspect
            code = fit_code(sample, sky, self.orbits, self.products, _MASK_RAD, gate, least_m2)
            sine = np.einsum("ij,ij->i", code.unit, enu_axes(code.ecef_m)[sky.epoch, 2])
            for factor in (each for each in _NOISE_FACTORS if each >= least_factor):
                variance_m2 = (factor * _ZENITH_SIGMA_M) ** 2 / np.fmax(sine, 0.1)
                code = code.reweighted(np.fmax(variance_m2, least_m2), gate)
                code.noise_factor = factor
                if not gated or (code.sound.mean() > 0.5 and code.noise < 1.5):
                    break
        return code
