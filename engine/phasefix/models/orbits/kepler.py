"""Broadcast orbits and clocks of GPS, Galileo, BeiDou and QZSS."""

import math

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers, Mask, Records
from phasefix.core.compiled import compiled
from phasefix.core.constants import EARTH_ROTATION_RAD_S, LIGHT_M_S
from phasefix.core.products import KEPLER_DTYPE, Navigation
from phasefix.core.signals import BEIDOU, GALILEO, GPS, QZSS, system_of
from phasefix.core.time import SECOND_NS
from phasefix.models.orbits.schedule import Schedule, in_order_without_repeats
from phasefix.models.orbits.states import SatelliteStates, timeline_key

# The values that each system's interface document fits its ephemerides with.
_GPS_GRAVITY_M3_S2 = 3.986005e14
_GRAVITY_M3_S2 = 3.986004418e14
_BEIDOU_ROTATION_RAD_S = 7.292115e-5
_GEO_TILT_RAD = math.radians(5.0)

_MAIN_MESSAGES = ("LNAV", "INAV", "D1", "D2")
_MAIN_REACH_NS = 3600 * SECOND_NS
_BEST_ACCURACY_M = 1.0
_UNKNOWN_ACCURACY_M = 10.0
# Galileo: for E1-B, E5a and E5b, the status bit that is set for "out of service" and "in test".
# The other status bit alone, or "working without guarantee", only withdraws the stated accuracy.
_GALILEO_FAULTS = 0b010_010_010
# QZSS LNAV: L1, L1C/A, L2C, L5, L1C, L1C/B. One of C/A and C/B is always off, and so flagged.
_QZSS_FAULTS = 0b101110
# CNAV: L1, L2, L5. GPS flags L5 for as long as it is pre-operational.
_CNAV_FAULTS = 0b110


class KeplerOrbits:
    def __init__(self, files: list[Navigation]) -> None:
        records = np.concatenate([np.empty(0, KEPLER_DTYPE), *(file.kepler for file in files)])
        self.every_record = records[_is_plausible(records)]
        self.records = _one_message_at_a_time(self.every_record)
        self.schedule = Schedule(self.records, _is_healthy(self.records), _accuracy_m(self.records))
        self._constants = _constants(self.records)

    def clock_s(self, record: Indices, time_ns: Integers) -> Floats:
        age_s = (time_ns - self.records["toc_ns"][record]) / SECOND_NS
        return self.records["af0"][record] + self.records["af1"][record] * age_s

    def fill(
        self, states: SatelliteStates, rows: Indices, record: Indices, time_ns: Integers
    ) -> None:
        _evaluate(
            self.records, self._constants, rows, record, time_ns,
            states.position_m, states.velocity_m_s, states.clock_s, states.clock_drift,
        )  # fmt: skip


def is_usable(records: Records) -> Mask:
    return _is_plausible(records) & _is_healthy(records)


def states_of(records: Records, record: Indices, time_ns: Integers) -> SatelliteStates:
    """From exactly these records, even where a schedule would choose others."""
    states = SatelliteStates.unknown(len(record))
    _evaluate(
        records, _constants(records), np.arange(len(record)), record, time_ns,
        states.position_m, states.velocity_m_s, states.clock_s, states.clock_drift,
    )  # fmt: skip
    return states


def _is_plausible(records: Records) -> Mask:
    plausible = np.isin(system_of(records["satellite"]), (GPS, GALILEO, BEIDOU, QZSS))
    plausible &= (records["sqrt_a"] > 4000) & (records["sqrt_a"] < 7000)
    plausible &= (records["eccentricity"] >= 0) & (records["eccentricity"] < 0.5)
    for name in records.dtype.names or ():
        if records.dtype[name] == np.dtype(float) and name not in ("accuracy_m", "fit_interval_s"):
            plausible &= np.isfinite(records[name])
    return plausible


def _one_message_at_a_time(records: Records) -> Records:
    """F/NAV and the CNAV family only fill gaps, so that clocks do not flip between messages."""
    is_main = np.isin(records["message"], _MAIN_MESSAGES)
    main_keys = np.sort(timeline_key(records["satellite"][is_main], records["toe_ns"][is_main]))
    first, last = (
        np.searchsorted(main_keys, timeline_key(records["satellite"], records["toe_ns"] + reach_ns))
        for reach_ns in (-_MAIN_REACH_NS, _MAIN_REACH_NS)
    )
    return in_order_without_repeats(records[is_main | (first == last)])


def _is_healthy(records: Records) -> Mask:
    system, message = system_of(records["satellite"]), records["message"]
    faults = np.select(
        [system == GALILEO, (system == QZSS) & (message == "LNAV"), message == "CNAV"],
        [_GALILEO_FAULTS, _QZSS_FAULTS, _CNAV_FAULTS],
        -1,
    )
    return records["health"] & faults == 0


def _accuracy_m(records: Records) -> Floats:
    stated_m = records["accuracy_m"]
    withdrawn = (system_of(records["satellite"]) == GALILEO) & (records["health"] != 0)
    known = (stated_m >= 0) & ~withdrawn
    return np.where(known, stated_m.clip(_BEST_ACCURACY_M), _UNKNOWN_ACCURACY_M)


def _constants(records: Records) -> Floats:
    """Per record: gravity, Earth rotation, and the tilt of the plane that the elements refer to."""
    system = system_of(records["satellite"])
    gravity = np.where((system == GPS) | (system == QZSS), _GPS_GRAVITY_M3_S2, _GRAVITY_M3_S2)
    rotation = np.where(system == BEIDOU, _BEIDOU_ROTATION_RAD_S, EARTH_ROTATION_RAD_S)
    # A GEO is recognised by its orbit, since BeiDou reuses its numbers for other kinds.
    is_geo = (system == BEIDOU) & (records["sqrt_a"] > 6000) & (np.abs(records["i0"]) < 0.35)
    tilt = np.where(is_geo, _GEO_TILT_RAD, 0.0)
    return np.stack([gravity, rotation, np.sin(tilt), np.cos(tilt)], -1)


@compiled
def _evaluate(
    records: Records,
    constants: Floats,
    rows: Array,
    record: Indices,
    time_ns: Integers,
    position_m: Floats,
    velocity_m_s: Floats,
    clock_s: Floats,
    clock_drift: Floats,
) -> None:
    """The user algorithms of IS-GPS-200 for LNAV and CNAV, with their derivatives.

    The orbit is built in the Earth-fixed frame of the reference time and then turned with the
    Earth, which is the BeiDou document's recipe for GEO and equals the usual one for no tilt.
    """
    for k in range(len(rows)):
        row, index = rows[k], record[k]
        given = records[index]
        gravity, spin = constants[index, 0], constants[index, 1]
        age = (time_ns[k] - given["toe_ns"]) * 1e-9
        e, root_a = given["eccentricity"], given["sqrt_a"]
        axis = root_a * root_a + given["a_dot"] * age
        motion = math.sqrt(gravity) / (root_a * root_a * root_a) + given["delta_n"]
        mean = given["m0"] + (motion + 0.5 * given["delta_n_dot"] * age) * age

        anomaly, sin_e, cos_e, step = mean, 0.0, 1.0, 0.0
        for _ in range(12):
            sin_e, cos_e = math.sin(anomaly), math.cos(anomaly)
            step = (mean - anomaly + e * sin_e) / (1 - e * cos_e)
            anomaly += step
            if abs(step) < 1e-7:
                break
        sin_e, cos_e = sin_e + step * cos_e, cos_e - step * sin_e
        shrink, flatten = 1 - e * cos_e, math.sqrt(1 - e * e)
        anomaly_rate = (motion + given["delta_n_dot"] * age) / shrink
        true_rate = anomaly_rate * flatten / shrink
        latitude = math.atan2(flatten * sin_e, cos_e - e) + given["perigee"]

        sin_2, cos_2 = math.sin(2 * latitude), math.cos(2 * latitude)
        sin_2_rate, cos_2_rate = 2 * true_rate * cos_2, -2 * true_rate * sin_2
        latitude += given["cus"] * sin_2 + given["cuc"] * cos_2
        latitude_rate = true_rate + given["cus"] * sin_2_rate + given["cuc"] * cos_2_rate
        radius = axis * shrink + given["crs"] * sin_2 + given["crc"] * cos_2
        radius_rate = given["a_dot"] * shrink + axis * e * sin_e * anomaly_rate
        radius_rate += given["crs"] * sin_2_rate + given["crc"] * cos_2_rate
        slope = given["i0"] + given["i_dot"] * age + given["cis"] * sin_2 + given["cic"] * cos_2
        slope_rate = given["i_dot"] + given["cis"] * sin_2_rate + given["cic"] * cos_2_rate

        # In the orbital plane; then with x and y as one complex number, to turn about the pole.
        sin_u, cos_u = math.sin(latitude), math.cos(latitude)
        x, y = radius * cos_u, radius * sin_u
        vx, vy = radius_rate * cos_u - y * latitude_rate, radius_rate * sin_u + x * latitude_rate
        sin_i, cos_i = math.sin(slope), math.cos(slope)
        z, vz = y * sin_i, vy * sin_i + y * cos_i * slope_rate
        node = given["omega0"] + given["omega_dot"] * age - spin * given["toe_s"]
        turn = complex(math.cos(node), math.sin(node))
        xy = turn * complex(x, y * cos_i)
        vxy = turn * complex(vx, vy * cos_i - z * slope_rate) + 1j * given["omega_dot"] * xy

        sin_t, cos_t = constants[index, 2], constants[index, 3]
        turn = complex(math.cos(spin * age), -math.sin(spin * age))
        fixed = turn * complex(xy.real, xy.imag * cos_t - z * sin_t)
        fixed_rate = turn * complex(vxy.real, vxy.imag * cos_t - vz * sin_t) - 1j * spin * fixed
        position_m[row, 0], position_m[row, 1] = fixed.real, fixed.imag
        position_m[row, 2] = xy.imag * sin_t + z * cos_t
        velocity_m_s[row, 0], velocity_m_s[row, 1] = fixed_rate.real, fixed_rate.imag
        velocity_m_s[row, 2] = vxy.imag * sin_t + vz * cos_t

        age = (time_ns[k] - given["toc_ns"]) * 1e-9
        relativity = -2 * math.sqrt(gravity) * root_a * e / (LIGHT_M_S * LIGHT_M_S)
        clock_s[row] = given["af0"] + (given["af1"] + given["af2"] * age) * age + relativity * sin_e
        clock_drift[row] = given["af1"] + 2 * given["af2"] * age + relativity * cos_e * anomaly_rate
