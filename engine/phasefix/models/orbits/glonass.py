"""Broadcast orbits and clocks of GLONASS: a state vector, integrated numerically."""

import math
from functools import cached_property

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask, Records
from phasefix.core.compiled import compiled
from phasefix.core.products import GLONASS_DTYPE, Navigation
from phasefix.core.time import SECOND_NS
from phasefix.models.orbits.schedule import Schedule, in_order_without_repeats
from phasefix.models.orbits.states import SatelliteStates

# PZ-90
_GRAVITY_M3_S2 = 3.986004418e14
_OBLATENESS_M2 = 1.5 * 1.08262575e-3 * 6_378_136.0**2
_ROTATION_RAD_S = 7.292115e-5

_ACCURACY_M = 4.0
_STEP_S = 90.0
_NODES_EACH_SIDE = 10  # the usual quarter of an hour; rows beyond it take further steps


class GlonassOrbits:
    def __init__(self, files: list[Navigation]) -> None:
        records = np.concatenate([np.empty(0, GLONASS_DTYPE), *(file.glonass for file in files)])
        self.records = records = in_order_without_repeats(records[_is_plausible(records)])
        self.schedule = Schedule(
            records, records["health"] == 0, np.full(len(records), _ACCURACY_M)
        )
        self._lunisolar = np.ascontiguousarray(records["acceleration_m_s2"])

    def channels(self) -> dict[int, int]:
        """The channel that each satellite's ephemerides name most often."""
        known = self.records[np.abs(self.records["channel"]) <= 13]
        pairs = known["satellite"].astype(int) * 32 + known["channel"] + 16
        pairs, counts = np.unique(pairs, return_counts=True)
        return {pair // 32: pair % 32 - 16 for pair in pairs[np.argsort(counts)].tolist()}

    def clock_s(self, record: Indices, time_ns: Integers) -> Floats:
        """The broadcast clock already holds the relativistic term."""
        age_s = (time_ns - self.schedule.toe_ns[record]) / SECOND_NS
        return self.records["clock_s"][record] + self.records["clock_drift"][record] * age_s

    def fill(
        self, states: SatelliteStates, rows: Indices, record: Indices, time_ns: Integers
    ) -> None:
        age_s = (time_ns - self.schedule.toe_ns[record]) / SECOND_NS
        # Stepping away from the reference time makes the orbit continuous across the nodes.
        node = (age_s / _STEP_S).astype(np.int64).clip(-_NODES_EACH_SIDE, _NODES_EACH_SIDE)
        state = self._nodes.take((node + _NODES_EACH_SIDE) * len(self.records) + record, axis=0)
        _advance(state, self._lunisolar.take(record, axis=0), age_s - node * _STEP_S)
        states.position_m[rows], states.velocity_m_s[rows] = state[:, :3], state[:, 3:]
        states.clock_s[rows] = self.clock_s(record, time_ns)
        states.clock_drift[rows] = self.records["clock_drift"][record]

    @cached_property
    def _nodes(self) -> Floats:
        """Position and velocity at whole steps from each reference time, by node, then record."""
        nodes = np.empty((2 * _NODES_EACH_SIDE + 1, len(self.records), 6))
        nodes[:] = np.hstack([self.records["position_m"], self.records["velocity_m_s"]])
        for way in (-1, 1):
            step_s = np.full(len(self.records), way * _STEP_S)
            for node in _NODES_EACH_SIDE + way * np.arange(1, _NODES_EACH_SIDE + 1):
                nodes[node] = nodes[node - way]
                _advance(nodes[node], self._lunisolar, step_s)
        return nodes.reshape(-1, 6)


def is_usable(records: Records) -> Mask:
    return _is_plausible(records) & (records["health"] == 0)


def states_of(records: Records, record: Indices, time_ns: Integers) -> SatelliteStates:
    """From exactly these records, even where a schedule would choose others."""
    states, own = SatelliteStates.unknown(len(record)), records[record]
    age_s = (time_ns - own["toe_ns"]) / SECOND_NS
    state = np.hstack([own["position_m"], own["velocity_m_s"]])
    _advance(state, np.ascontiguousarray(own["acceleration_m_s2"]), age_s)
    states.position_m, states.velocity_m_s = state[:, :3], state[:, 3:]
    states.clock_s = own["clock_s"] + own["clock_drift"] * age_s
    return states


def _is_plausible(records: Records) -> Mask:
    radius_m = np.linalg.norm(records["position_m"], axis=-1)
    rest = records["velocity_m_s"].sum(-1) + records["acceleration_m_s2"].sum(-1)
    rest += records["clock_s"] + records["clock_drift"]
    return (radius_m > 2e7) & (radius_m < 5e7) & np.isfinite(rest)


@compiled
def _advance(state: Indices, lunisolar: Floats, duration_s: Floats) -> None:
    """Move each state in place, by classical Runge-Kutta steps (GLONASS ICD 5.1, A.3.1.2)."""
    spin = _ROTATION_RAD_S
    for row in range(len(state)):
        left_s = duration_s[row]
        while abs(left_s) > 0:
            step_s = left_s if abs(left_s) <= _STEP_S else math.copysign(_STEP_S, left_s)
            left_s -= step_s
            x0, y0, z0 = x, y, z = state[row, 0], state[row, 1], state[row, 2]
            vx0, vy0, vz0 = vx, vy, vz = state[row, 3], state[row, 4], state[row, 5]
            for stage in range(4):
                inverse_2 = 1 / (x * x + y * y + z * z)
                central = -_GRAVITY_M3_S2 * inverse_2 * math.sqrt(inverse_2)
                oblate = central * _OBLATENESS_M2 * inverse_2
                pull = central + oblate * (1 - 5 * z * z * inverse_2)
                ax = (pull + spin * spin) * x + 2 * spin * vy + lunisolar[row, 0]
                ay = (pull + spin * spin) * y - 2 * spin * vx + lunisolar[row, 1]
                az = (pull + 2 * oblate) * z + lunisolar[row, 2]
                weight_s = step_s / 3 if 0 < stage < 3 else step_s / 6
                state[row, 0] += weight_s * vx
                state[row, 1] += weight_s * vy
                state[row, 2] += weight_s * vz
                state[row, 3] += weight_s * ax
                state[row, 4] += weight_s * ay
                state[row, 5] += weight_s * az
                ahead_s = step_s / 2 if stage < 2 else step_s
                x, y, z = x0 + ahead_s * vx, y0 + ahead_s * vy, z0 + ahead_s * vz
                vx, vy, vz = vx0 + ahead_s * ax, vy0 + ahead_s * ay, vz0 + ahead_s * az
