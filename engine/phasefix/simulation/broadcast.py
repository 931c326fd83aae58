"""Broadcast ephemerides of the true satellites, renewed as real ones are, and a little wrong."""

import numpy as np

from phasefix.core.arrays import Floats, Integers, Records, take
from phasefix.core.constants import EARTH_ROTATION_RAD_S, LIGHT_M_S
from phasefix.core.products import GLONASS_DTYPE, KEPLER_DTYPE, Navigation
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of
from phasefix.core.time import BEIDOU_TO_GPS_NS, SECOND_NS, WEEK_NS, gps_to_utc
from phasefix.simulation.atmosphere import klobuchar_coefficients
from phasefix.simulation.constellation import (
    GRAVITY_M3_S2,
    Constellation,
    Elements,
    relativistic_clock_s,
)
from phasefix.simulation.scenario import Scenario

_RENEWAL_S = {GPS: 7200, GLONASS: 1800, GALILEO: 600, BEIDOU: 3600, QZSS: 3600}
_MESSAGE = {GPS: "LNAV", GALILEO: "INAV", BEIDOU: "D1", QZSS: "LNAV"}
# The constants in which the interface control documents differ.
_GPS_GRAVITY_M3_S2 = 3.986005e14
_BEIDOU_ROTATION_RAD_S = 7.292115e-5
_BEIDOU_TILT_RAD = np.radians(5)


def broadcast_navigation(scenario: Scenario, constellation: Constellation) -> Navigation:
    kepler, glonass = [np.empty(0, KEPLER_DTYPE)], np.empty(0, GLONASS_DTYPE)
    for system in np.unique(system_of(constellation.satellites)).tolist():
        issues = _Issues(scenario, constellation, system)
        if system == GLONASS:
            glonass = issues.state_vectors()
        else:
            kepler.append(issues.keplerian())
    return Navigation(
        np.concatenate(kepler), glonass, klobuchar_coefficients(scenario), source="simulated"
    )


class _Issues:
    """One system's ephemerides, with a row for each satellite and reference time."""

    def __init__(self, scenario: Scenario, constellation: Constellation, system: int) -> None:
        self.constellation, self.system = constellation, system
        own = np.flatnonzero(system_of(constellation.satellites) == system)
        times_ns = _reference_times_ns(scenario, system)
        self.index, self.toe_ns = np.repeat(own, len(times_ns)), np.tile(times_ns, len(own))
        self.time_s = (self.toe_ns - scenario.start_ns) / SECOND_NS

        # An error that stays with the satellite, and a smaller one that jumps at each renewal.
        random = scenario.random(f"broadcast {system}")
        error = random.normal(size=(4, len(own), 1)) + random.normal(
            0, 0.3, (4, len(own), len(times_ns))
        )
        along_m, across_m, radial_m, clock_m = scenario.broadcast_error_m * error.reshape(4, -1)
        self.elements = take(constellation.elements, self.index)
        self.elements.anomaly_rad += along_m / self.elements.axis_m
        self.elements.inclination_rad += 0.5 * across_m / self.elements.axis_m
        self.elements.eccentricity += 0.2 * radial_m / self.elements.axis_m
        self.clock_s = constellation.clock_s(self.time_s, self.index) + 0.5 * clock_m / LIGHT_M_S
        self.clock_drift = constellation.clock_drift[self.index]

    def state_vectors(self) -> Floats:
        records = np.zeros(len(self.index), GLONASS_DTYPE)
        records["satellite"], records["toe_ns"] = self.elements.satellite, self.toe_ns
        channels = self.constellation.glonass_channels
        records["channel"] = [channels[satellite] for satellite in records["satellite"]]
        records["position_m"], records["velocity_m_s"] = self.elements.state(self.time_s)
        # GLONASS clocks include the relativistic term.
        before, after = (
            relativistic_clock_s(*self.elements.state(self.time_s + step_s))
            for step_s in (-600, 600)
        )
        records["clock_s"] = self.clock_s + (before + after) / 2
        records["clock_drift"] = self.clock_drift + (after - before) / 1200
        return records

    def keplerian(self) -> Records:
        system, records = self.system, np.zeros(len(self.index), KEPLER_DTYPE)
        records["satellite"], records["message"] = self.elements.satellite, _MESSAGE[system]
        records["toc_ns"] = records["toe_ns"] = self.toe_ns
        own_time_ns = self.toe_ns - (BEIDOU_TO_GPS_NS if system == BEIDOU else 0)
        records["toe_s"] = own_time_ns % WEEK_NS / SECOND_NS
        records["issue"] = own_time_ns // (_RENEWAL_S[system] * SECOND_NS) % 128
        records["clock_issue"] = records["issue"] * (system != GALILEO)
        records["accuracy_m"] = 3.12 if system == GALILEO else 2.0
        records["fit_interval_s"] = 14_400 if system == GPS else np.nan
        self._fill_clock(records)
        self._fill_orbit(records)
        return records

    def _fill_clock(self, records: Records) -> None:
        """Move the clock from the signals of the precise product to those of the message."""
        bias_s = self.constellation.code_bias_s[self.index]
        first_s = self.constellation.group_delay_s[self.index]
        second_s = reference_s = np.zeros_like(first_s)
        if self.system == BEIDOU:  # refers to B3I alone
            reference_s = bias_s[:, 1]
            first_s, second_s = bias_s[:, 0] - reference_s, bias_s[:, 2] - reference_s
        elif self.system == GALILEO:  # I/NAV refers to E1 with E5b
            hertz = self.constellation.frequency_hz[self.index]
            second_s = (bias_s[:, 0] - bias_s[:, 2]) / (1 - (hertz[:, 0] / hertz[:, 2]) ** 2)
            reference_s = bias_s[:, 0] - second_s
        records["group_delay_s"][:, 0], records["group_delay_s"][:, 1] = first_s, second_s
        records["af0"], records["af1"] = self.clock_s - reference_s, self.clock_drift

    def _fill_orbit(self, records: Records) -> None:
        elements, is_beidou = self.elements, self.system == BEIDOU
        gravity = _GPS_GRAVITY_M3_S2 if self.system in (GPS, QZSS) else GRAVITY_M3_S2
        rotation = _BEIDOU_ROTATION_RAD_S if is_beidou else EARTH_ROTATION_RAD_S
        anomaly_rate, node_rate = elements.rates_rad_s()
        node = elements.node_rad + (node_rate - EARTH_ROTATION_RAD_S) * self.time_s
        angles = np.array([elements.inclination_rad, node, elements.perigee_rad])
        if is_beidou:
            angles = np.where(elements.geostationary, _tilted(elements, node), angles)
            records["message"][elements.geostationary] = "D2"
        records["i0"], records["perigee"] = angles[0], _wrapped(angles[2])
        records["omega0"] = _wrapped(angles[1] + rotation * records["toe_s"])
        records["omega_dot"] = node_rate + rotation - EARTH_ROTATION_RAD_S
        records["sqrt_a"], records["eccentricity"] = np.sqrt(elements.axis_m), elements.eccentricity
        records["m0"] = _wrapped(elements.anomaly_rad + anomaly_rate * self.time_s)
        records["delta_n"] = anomaly_rate - np.sqrt(gravity / elements.axis_m**3)
        records["crc"], records["cus"] = elements.harmonics()


def _reference_times_ns(scenario: Scenario, system: int) -> Integers:
    """From before the first epoch to after the last, at round times of the system's own scale."""
    start_ns, step_ns = scenario.start_ns, _RENEWAL_S[system] * SECOND_NS
    shift_ns = BEIDOU_TO_GPS_NS if system == BEIDOU else 0
    if system == GLONASS:  # a quarter past and a quarter to, in UTC
        shift_ns = start_ns - int(gps_to_utc(start_ns)) + step_ns // 2
    first = (start_ns - SECOND_NS - shift_ns) // step_ns
    last = (
        start_ns + round((scenario.duration_s + scenario.base_interval_s) * SECOND_NS) - shift_ns
    ) // step_ns + 1
    return np.arange(first, last + 1) * step_ns + shift_ns


def _tilted(elements: Elements, node: Floats) -> Floats:
    """Inclination, node and perigee in the tilted frame of BeiDou's geostationary orbits."""
    sine, cosine = np.sin(_BEIDOU_TILT_RAD), np.cos(_BEIDOU_TILT_RAD)
    turn = np.array([[1, 0, 0], [0, cosine, sine], [0, -sine, cosine]])
    tilt = elements.inclination_rad
    normal = turn @ [np.sin(tilt) * np.sin(node), -np.sin(tilt) * np.cos(node), np.cos(tilt)]
    old_node = turn @ [np.cos(node), np.sin(node), 0 * node]
    inclination, new_node = np.arccos(normal[2]), np.arctan2(normal[0], -normal[1])
    along = old_node[0] * np.cos(new_node) + old_node[1] * np.sin(new_node)
    perigee = elements.perigee_rad + np.arctan2(old_node[2] / np.sin(inclination), along)
    return np.array([inclination, new_node, perigee])


def _wrapped(angle_rad: Floats) -> Floats:
    return (angle_rad + np.pi) % (2 * np.pi) - np.pi
