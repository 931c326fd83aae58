"""The true satellites: nominal orbits, clocks, signals and biases. Times count from the start."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask, concatenate, take
from phasefix.core.constants import EARTH_RADIUS_M, EARTH_ROTATION_RAD_S, LIGHT_M_S
from phasefix.core.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SYSTEMS,
    USUAL_GLONASS_CHANNELS,
    band_of,
    frequency_hz,
    has_high_beidou_number,
    signal_id,
    system_of,
)
from phasefix.simulation.scenario import Scenario

GRAVITY_M3_S2 = 3.986004418e14
CLOCK_STEP_S = 30
MARGIN_S = 4 * 3600  # products reach at most this far beyond the recording
_J2 = 1.08263e-3
_SYNCHRONOUS_M = 42_164_170.0
_CLOCK_WALK_S = 1e-11  # in one step
_HALF_STEP_S = 0.01  # of the difference that gives velocities

# The first two signals are the pair to which precise clocks refer.
_SIGNALS = {
    GPS: "1C 2W 5Q",
    GLONASS: "1C 2P",
    GALILEO: "1C 5Q 7Q",
    BEIDOU: "2I 6I 7I",
    QZSS: "1C 2L 5Q",
}
_BEIDOU_3_SIGNALS = "2I 6I 5P"


@dataclass
class Elements:
    """One row per satellite. Angles are those at the start; the node is a longitude."""

    satellite: Indices
    block: Indices  # as ANTEX names it
    axis_m: Floats
    eccentricity: Floats
    inclination_rad: Floats
    node_rad: Floats
    perigee_rad: Floats
    anomaly_rad: Floats

    @property
    def geostationary(self) -> Mask:
        return self.inclination_rad < np.radians(10)

    @property
    def _oblateness(self) -> Floats:
        """The size of the effects of J2, which station keeping takes from geostationary orbits."""
        return np.where(self.geostationary, 0, _J2 * (EARTH_RADIUS_M / self.axis_m) ** 2)

    def rates_rad_s(self) -> tuple[Floats, Floats]:
        """Of the mean anomaly, and of the node among the stars; to first order in J2."""
        motion = np.sqrt(GRAVITY_M3_S2 / self.axis_m**3)
        cosine = np.cos(self.inclination_rad)
        node = -1.5 * self._oblateness * motion * cosine
        return motion * (1 + 0.375 * self._oblateness * (3 * cosine**2 - 1)) - node * cosine, node

    def harmonics(self) -> tuple[Floats, Floats]:
        """Crc and Cus, from the short-period terms of J2 in SGP4.

        With them a GLONASS state vector, integrated under J2, stays on this orbit.
        """
        size = self._oblateness * np.sin(self.inclination_rad) ** 2
        return self.axis_m * size / 4, size / 8

    def position_m(self, time_s: Floats) -> Floats:
        """Earth-fixed; the last axis of `time_s` broadcasts against the satellites."""
        anomaly_rate, node_rate = self.rates_rad_s()
        crc_m, cus = self.harmonics()
        e = self.eccentricity
        mean = self.anomaly_rad + anomaly_rate * time_s
        eccentric = mean + e * np.sin(mean)
        for _ in range(2):  # Newton's method: below 1e-13 for the eccentricities here
            eccentric -= (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        cosine = np.cos(eccentric)
        latitude = np.arctan2(np.sqrt(1 - e**2) * np.sin(eccentric), cosine - e) + self.perigee_rad
        radius_m = self.axis_m * (1 - e * cosine) + crc_m * np.cos(2 * latitude)
        latitude += cus * np.sin(2 * latitude)
        along_m, across_m = radius_m * np.cos(latitude), radius_m * np.sin(latitude)
        node = self.node_rad + (node_rate - EARTH_ROTATION_RAD_S) * time_s
        equatorial = (along_m + 1j * across_m * np.cos(self.inclination_rad)) * np.exp(1j * node)
        z_m = across_m * np.sin(self.inclination_rad)
        return np.stack([equatorial.real, equatorial.imag, z_m], -1)

    def state(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Earth-fixed position and velocity."""
        before, after = (self.position_m(time_s + side * _HALF_STEP_S) for side in (-1, 1))
        return (before + after) / 2, (after - before) / (2 * _HALF_STEP_S)


def relativistic_clock_s(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """The periodic term, -2 r·v / c²."""
    return -2 * np.einsum("...i,...i", position_m, velocity_m_s) / LIGHT_M_S**2


class Constellation:
    """Tables have a row per satellite and a column per band; a missing signal is -1 or NaN."""

    def __init__(self, scenario: Scenario) -> None:
        everything = _nominal_elements(scenario.random("orbits"))
        wanted = [SYSTEMS.index(letter) for letter in scenario.systems]
        self.elements = take(everything, np.isin(system_of(everything.satellite), wanted))
        self.satellites = self.elements.satellite
        slots = enumerate(USUAL_GLONASS_CHANNELS, 100 * GLONASS + 1)
        self.glonass_channels = dict(slots) if GLONASS in wanted else {}
        self.signals = _signal_table(self.satellites)
        band = band_of(self.signals.clip(min=0))
        self.frequency_hz = frequency_hz(self.satellites[:, None], band, self.glonass_channels)
        self._draw_clocks(scenario)
        self._draw_biases(scenario.random("satellite biases"))

    def clock_s(self, time_s: Floats, index: Indices) -> Floats:
        """Of the satellites at `index`, without the relativistic term."""
        position = (time_s + self._clock_lead_s) / CLOCK_STEP_S
        node = position.astype(np.intp)
        before, after = self._clock_nodes_s[node, index], self._clock_nodes_s[node + 1, index]
        return before + (position - node) * (after - before)

    def _draw_clocks(self, scenario: Scenario) -> None:
        """A drift and a random walk. It is linear between the epochs of the clock product."""
        random, count = scenario.random("satellite clocks"), len(self.satellites)
        self._clock_lead_s = MARGIN_S + scenario.start_ns // 10**9 % CLOCK_STEP_S
        nodes = int(scenario.duration_s + 2 * MARGIN_S) // CLOCK_STEP_S + 3
        offset_s = random.uniform(-5e-4, 5e-4, count)
        self.clock_drift = random.normal(0, 5e-12, count)
        steps_s = random.normal(self.clock_drift * CLOCK_STEP_S, _CLOCK_WALK_S, (nodes, count))
        self._clock_nodes_s = offset_s + steps_s.cumsum(axis=0)

    def _draw_biases(self, random: np.random.Generator) -> None:
        """As in IGS products, the code biases of the clock's pair have no ionosphere-free part."""
        count, system = len(self.satellites), system_of(self.satellites)
        self.group_delay_s = random.normal(0, np.where(system == GLONASS, 1e-9, 4e-9))
        squared_ratio = (self.frequency_hz[:, :1] / self.frequency_hz) ** 2
        self.code_bias_s = self.group_delay_s[:, None] * squared_ratio
        self.code_bias_s[:, 2] += random.normal(0, 1e-9, count)
        self.code_bias_s[:, 0] += random.normal(0, 1e-9, count) * (system == GPS)  # C/A against P
        self.phase_bias_s = random.uniform(-0.5, 0.5, (count, 3)) / self.frequency_hz


def _signal_table(satellites: Integers) -> Indices:
    table = np.full((len(satellites), 3), -1, np.int16)
    for row, system, is_new in zip(
        table, system_of(satellites), has_high_beidou_number(satellites), strict=True
    ):
        names = (_BEIDOU_3_SIGNALS if is_new else _SIGNALS[system]).split()
        row[: len(names)] = [signal_id(name) for name in names]
    return table


def _nominal_elements(random: np.random.Generator) -> Elements:
    beidou_3 = [*range(19, 31), *range(32, 38), *range(41, 47)]
    shells = [
        _walker(random, GPS, [*range(1, 31)], "BLOCK IIF", 26_560e3, 55.0, 6, 0.015),
        _walker(random, GLONASS, [*range(1, 25)], "GLONASS-M", 25_508e3, 64.8, 3, 0.001),
        _walker(random, GALILEO, [*range(1, 25)], "GALILEO-2", 29_600e3, 56.0, 3, 0.0005),
        _walker(random, BEIDOU, [11, 12, 14], "BEIDOU-2M", 27_906e3, 55.0, 3, 0.002),
        _walker(random, BEIDOU, beidou_3, "BEIDOU-3M-CAST", 27_906e3, 55.0, 3, 0.001),
        _synchronous(
            random, BEIDOU, {1: 144, 2: 84, 3: 110, 4: 160, 5: 59}, "BEIDOU-2G", 1.5, 0.001
        ),
        _synchronous(
            random, BEIDOU, {6: 118, 7: 118, 8: 118, 9: 95, 10: 95}, "BEIDOU-2I", 55, 0.005
        ),
        _synchronous(random, BEIDOU, {38: 118, 39: 118, 40: 118}, "BEIDOU-3I", 55, 0.002),
        _synchronous(random, BEIDOU, {59: 140, 60: 80}, "BEIDOU-3G-CAST", 1.5, 0.0003),
        _synchronous(random, QZSS, {2: 139, 3: 139, 4: 139}, "QZSS-2I", 41, 0.075),
        _synchronous(random, QZSS, {7: 127}, "QZSS-2G", 0.1, 0.0002),
    ]
    elements = concatenate(shells)
    return take(elements, np.argsort(elements.satellite))


def _walker(
    random: np.random.Generator,
    system: int,
    numbers: list[int],
    block: str,
    axis_m: float,
    inclination_deg: float,
    planes: int,
    most_eccentricity: float,
) -> Elements:
    """Evenly filled planes, turned as a whole by the seed."""
    count = len(numbers)
    plane, place = np.divmod(np.arange(count), count // planes)
    latitude = 2 * np.pi * (random.random() + (place * planes + plane) / count)
    perigee = random.uniform(-np.pi, np.pi, count)
    return Elements(
        satellite=100 * system + np.array(numbers, np.int16),
        block=np.full(count, block),
        axis_m=np.full(count, axis_m),
        eccentricity=most_eccentricity * random.uniform(0.1, 1, count),
        inclination_rad=np.radians(inclination_deg + random.normal(0, 0.3, count)),
        node_rad=2 * np.pi * (random.random() + plane / planes),
        perigee_rad=perigee,
        anomaly_rad=latitude - perigee + random.normal(0, 0.03, count),
    )


def _synchronous(
    random: np.random.Generator,
    system: int,
    longitudes_deg: dict[int, int],
    block: str,
    inclination_deg: float,
    eccentricity: float,
) -> Elements:
    """Satellites that keep their longitudes, with the apogee in the north."""
    count = len(longitudes_deg)
    latitude = 2 * np.pi * (random.random() + np.arange(count) / min(count, 3))
    return Elements(
        satellite=100 * system + np.array(list(longitudes_deg), np.int16),
        block=np.full(count, block),
        axis_m=np.full(count, _SYNCHRONOUS_M),
        eccentricity=np.full(count, eccentricity),
        inclination_rad=np.full(count, np.radians(inclination_deg)),
        node_rad=np.radians(list(longitudes_deg.values())) - latitude,
        perigee_rad=np.full(count, -np.pi / 2),
        anomaly_rad=latitude + np.pi / 2,
    )
