"""One receiver: the observation equations, worked through the recording piece by piece."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, take
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.frames import enu_axes
from phasefix.core.observations import Measurements, Observations, Site
from phasefix.core.products import Antennas
from phasefix.core.signals import L1_HZ, SYSTEMS, has_high_beidou_number, system_of
from phasefix.core.time import SECOND_NS
from phasefix.models.tides import solid_earth_m
from phasefix.simulation.atmosphere import Ionosphere, Troposphere
from phasefix.simulation.constellation import Constellation
from phasefix.simulation.layout import Installation
from phasefix.simulation.noise import gauss_markov
from phasefix.simulation.precise import RECEIVER_ANTENNA
from phasefix.simulation.scenario import Scenario
from phasefix.simulation.sky import Sky, look_up
from phasefix.simulation.small_effects import small_effects
from phasefix.simulation.street import Street, View, open_sky
from phasefix.simulation.tracking import Lock, Tracker
from phasefix.simulation.trees import Trees
from phasefix.simulation.truth import ReceiverTruth

_PIECE_EPOCHS = 600
_ZENITH_DBHZ = 49.0
_HORIZON_DBHZ = 35.0
_REFLECTION_LOSS_DB = 9.0
_TENFOLD_NOISE_DB = 25.0
_CODE_PER_PHASE_CHANNEL_BIAS = 5.0


@dataclass
class Surroundings:
    """What all receivers share."""

    scenario: Scenario
    constellation: Constellation
    ionosphere: Ionosphere
    street: Street | None
    antennas: Antennas | None  # only with precise products


class Receiver:
    def __init__(
        self, surroundings: Surroundings, installation: Installation, weather_m: Floats
    ) -> None:
        scenario, constellation = surroundings.scenario, surroundings.constellation
        self._world, self._scenario, self._constellation = surroundings, scenario, constellation
        self._installation, name = installation, installation.name
        self._random = scenario.random(f"noise {name}")
        self._set_clock(scenario.random(f"clock {name}"))
        self._draw_biases(scenario.random(f"biases {name}"))

        self._pose = installation.route.at(self._time_s)
        marker_m = self._pose.ecef_m
        self._antenna_m = marker_m + installation.antenna_height_m * enu_axes(marker_m)[:, 2]
        self._antenna_m += solid_earth_m(self._time_ns, marker_m)
        self._troposphere = Troposphere(scenario, weather_m, self._time_s, self._antenna_m)
        self._tracker = Tracker(scenario, constellation, name, installation.interval_s)
        count = len(constellation.satellites)
        has_trees = scenario.canopy_db > 0 and name != "base"
        self._trees = Trees(scenario, count) if has_trees else None
        self._multipath = self._random.standard_normal((2, count, scenario.bands), np.float32)
        self._wind_up = np.zeros((len(marker_m), count), np.float32) if scenario.precise else None

    def pieces(self) -> Iterator[Observations]:
        """The recording in order, in pieces that keep the memory small. It can be taken once."""
        site = Site(
            marker=self._installation.name,
            receiver="SIMULATED",
            antenna=RECEIVER_ANTENNA if self._scenario.precise else "",
            antenna_enu_m=(0.0, 0.0, self._installation.antenna_height_m),
            approximate_ecef_m=tuple(self._pose.ecef_m[0].round().tolist()),
            height_is_stated=True,
        )
        for first in range(0, len(self._tag_ns), _PIECE_EPOCHS):
            epochs = slice(first, first + _PIECE_EPOCHS)
            channels = self._constellation.glonass_channels
            yield Observations(
                self._tag_ns[epochs], self._measure(epochs), site, glonass_channels=channels
            )

    def truth(self) -> ReceiverTruth:
        """Call this after `pieces` has been run to its end."""
        return ReceiverTruth(
            time_ns=self._time_ns,
            clock_s=self._clock_s,
            ecef_m=self._pose.ecef_m,
            velocity_m_s=self._pose.velocity_m_s,
            zenith_delay_m=self._troposphere.zenith_m,
            arcs=self._tracker.arcs(),
            satellites=self._constellation.satellites,
            signals=self._constellation.signals[:, : self._scenario.bands],
            code_bias_m=self._code_bias_m,
            phase_bias_cycles=self._phase_bias_cycles,
            wind_up_cycles=self._wind_up,
        )

    def _set_clock(self, random: np.random.Generator) -> None:
        """The receiver samples when its own clock reads the time tag."""
        installation, jumps = self._installation, self._scenario.clock_jumps
        elapsed_ns = installation.elapsed_ns()
        # A steered clock stays near GPS time; a free one is put back whenever it is 0.5 ms off.
        rate = random.normal(0, 1e-9) if jumps == "none" else random.choice([-4e-6, 4e-6])
        walk_s = random.normal(
            0, 1e-10 * np.sqrt(installation.interval_s), len(elapsed_ns)
        ).cumsum()
        free_s = random.uniform(-2e-4, 2e-4) + rate * elapsed_ns / SECOND_NS + walk_s
        reset_s = 0.0 if jumps == "none" else free_s.round(3)
        free_s += rate * reset_s  # a reset moves the instant of sampling
        offset_ns = round(installation.tag_offset_s * 1e7) * 100  # RINEX has seven decimals
        self._clock_rate = rate
        self._clock_s = free_s - reset_s + offset_ns / SECOND_NS
        self._phase_clock_s = self._clock_s + (reset_s if jumps == "code" else 0.0)
        self._tag_ns = self._scenario.start_ns + elapsed_ns + offset_ns
        self._time_ns = self._tag_ns - np.rint(self._clock_s * SECOND_NS).astype(np.int64)
        self._time_s = (elapsed_ns + offset_ns) / SECOND_NS - self._clock_s

    def _draw_biases(self, random: np.random.Generator) -> None:
        """One for each system and signal, with a slope over the GLONASS channels."""
        constellation, bands = self._constellation, self._scenario.bands
        satellites = constellation.satellites
        # Like receivers treat both generations of BeiDou alike; against precise clocks they differ.
        apart = has_high_beidou_number(satellites)[:, None] & (
            self._scenario.precise | (np.arange(3) == 2)
        )
        group = system_of(satellites)[:, None], apart.astype(np.intp), np.arange(3)
        channel = np.array([[constellation.glonass_channels.get(each, 0)] for each in satellites])
        slope_m = self._installation.glonass_bias_m * channel
        code_m = random.normal(0, 0.5, (len(SYSTEMS), 2, 3))[group]
        phase_cycles = random.uniform(-0.5, 0.5, (len(SYSTEMS), 2, 3))[group]
        phase_cycles += slope_m * constellation.frequency_hz / LIGHT_M_S
        self._code_bias_m = (code_m + _CODE_PER_PHASE_CHANNEL_BIAS * slope_m)[:, :bands]
        self._phase_bias_cycles = phase_cycles[:, :bands]

    def _measure(self, epochs: slice) -> Measurements:
        constellation, time_s = self._constellation, self._time_s[epochs]
        sky = look_up(constellation, time_s, self._antenna_m[epochs])
        view = self._view(epochs, sky)
        lock = self._tracker.follow(epochs.start, time_s, sky.index, view)
        values = self._add_noise(sky, view, *self._exact(epochs, sky, view, lock))
        if self._trees:
            self._add_fading(self._trees, epochs, sky, values)

        # Rows are in the order of the signals' numbers, which is not always that of the bands.
        signals = constellation.signals[sky.index, : self._scenario.bands]
        order = np.argsort(signals, axis=1)
        present = np.take_along_axis(signals, order, 1) >= 0
        epoch, column, rank = np.nonzero(view.received[..., None] & present)
        band = order[column, rank]
        cell = np.ravel_multi_index((epoch, column, band), lock.flags.shape)
        return Measurements(
            epoch.astype(np.int32),
            constellation.satellites[sky.index[column]],
            signals[column, band],
            *(table.take(cell) for table in (*values, lock.flags)),
        )

    def _add_fading(
        self, trees: Trees, epochs: slice, sky: Sky, values: tuple[Floats, ...]
    ) -> None:
        code_m, phase_cycles, _, strength_dbhz = values
        wavelength_m = (
            LIGHT_M_S / self._constellation.frequency_hz[sky.index, : self._scenario.bands]
        )
        direction, travelled_m = (
            (sky.azimuth_rad, sky.elevation_rad),
            self._pose.travelled_m[epochs],
        )
        fading = trees.fading(
            sky.index, *direction, np.nan_to_num(wavelength_m, nan=1.0), travelled_m
        )
        code_m += fading.code_m
        phase_cycles += fading.phase_cycles
        strength_dbhz -= fading.loss_db.round(1)

    def _view(self, epochs: slice, sky: Sky) -> View:
        street = self._world.street
        if street and self._installation.in_street:
            view = street.view(
                take(self._pose, epochs), sky.index, sky.azimuth_rad, sky.elevation_rad
            )
        else:
            view = open_sky(sky.risen.shape)
        view.received &= sky.risen
        view.reflected &= sky.risen
        return view

    def _exact(
        self, epochs: slice, sky: Sky, view: View, lock: Lock
    ) -> tuple[Floats, Floats, Floats]:
        """Code, phase and Doppler by epoch, satellite and band, before any noise."""
        constellation, own = self._constellation, (sky.index, slice(self._scenario.bands))
        hertz = constellation.frequency_hz[own]
        neutral_m = self._troposphere.delay_m(epochs, sky.azimuth_rad, sky.elevation_rad)
        small_m, wind_up = self._small_effects(epochs, sky)
        path_m = (sky.range_m + neutral_m + view.extra_path_m - LIGHT_M_S * sky.clock_s)[..., None]
        path_m = path_m + small_m
        slant_m = self._world.ionosphere.delay_m(
            self._time_s[epochs], self._antenna_m[epochs], sky.direction
        )
        ionosphere_m = slant_m[..., None] * (L1_HZ / hertz) ** 2

        code_s = self._clock_s[epochs, None, None] + constellation.code_bias_s[own]
        code_m = path_m + ionosphere_m + LIGHT_M_S * code_s + self._code_bias_m[sky.index]
        phase_s = self._phase_clock_s[epochs, None, None] + constellation.phase_bias_s[own]
        phase_cycles = ((path_m - ionosphere_m) / LIGHT_M_S + phase_s) * hertz + lock.cycles
        phase_cycles += self._phase_bias_cycles[sky.index] + wind_up[..., None]

        relative_m_s = sky.velocity_m_s - self._pose.velocity_m_s[epochs, None]
        rate_m_s = np.einsum("esi,esi->es", relative_m_s, sky.direction) + view.extra_rate_m_s
        rate = rate_m_s / LIGHT_M_S + self._clock_rate - constellation.clock_drift[sky.index]
        return code_m, phase_cycles, -rate[..., None] * hertz

    def _small_effects(self, epochs: slice, sky: Sky) -> tuple[Floats | float, Floats]:
        """The added path, and the wind-up. A turning antenna winds all phases alike."""
        turns = (self._pose.heading_rad[epochs, None] - self._pose.heading_rad[0]) / (2 * np.pi)
        antennas = self._world.antennas
        if antennas is None or self._wind_up is None or not sky.risen.any():
            return 0.0, turns
        path_m, wind_up = small_effects(
            self._constellation,
            antennas,
            self._scenario.bands,
            sky,
            self._time_ns[epochs],
            self._antenna_m[epochs],
        )
        if epochs.start:
            wind_up += np.rint(self._wind_up[epochs.start - 1, sky.index] - wind_up[0])
        self._wind_up[epochs, sky.index] = wind_up
        return path_m, wind_up + turns

    def _add_noise(
        self, sky: Sky, view: View, code_m: Floats, phase_cycles: Floats, doppler_hz: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The same three with noise and multipath, and the strength, on which both depend."""
        scenario = self._scenario
        white = self._random.standard_normal((len(code_m), 6, *code_m.shape[1:]), np.float32)
        step = self._installation.interval_s / scenario.multipath_time_s
        multipath = gauss_markov(white[:, 4:], step, self._multipath[:, sky.index])
        self._multipath[:, sky.index] = multipath[-1]

        loss_db = (_ZENITH_DBHZ - _HORIZON_DBHZ) * (1 - np.sin(sky.elevation_rad))
        loss_db = (loss_db + _REFLECTION_LOSS_DB * view.reflected)[..., None].astype(np.float32)
        strength_dbhz = _ZENITH_DBHZ - loss_db + 0.5 * white[:, 3]
        scale = 10 ** (loss_db / _TENFOLD_NOISE_DB)
        per_metre = self._constellation.frequency_hz[sky.index, : scenario.bands] / LIGHT_M_S
        code_m += scale * (
            scenario.code_noise_m * white[:, 0] + scenario.code_multipath_m * multipath[:, 0]
        )
        phase_m = (
            scenario.phase_noise_m * white[:, 1] + scenario.phase_multipath_m * multipath[:, 1]
        )
        phase_cycles += scale * phase_m * per_metre
        doppler_hz += scale * scenario.doppler_noise_m_s * white[:, 2] * per_metre
        return code_m, phase_cycles, doppler_hz.astype(np.float32), strength_dbhz.round(1)
