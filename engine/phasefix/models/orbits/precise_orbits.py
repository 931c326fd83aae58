"""Precise orbits: a sliding polynomial through the nodes, in a frame that does not rotate."""

import math

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers
from phasefix.core.compiled import compiled
from phasefix.core.constants import EARTH_GRAVITY_M3_S2, EARTH_ROTATION_RAD_S, LIGHT_M_S
from phasefix.core.products import BROADCAST_ORBIT, MANOEUVRE, PREDICTED_ORBIT, PreciseOrbits
from phasefix.core.signals import SATELLITE_COUNT
from phasefix.models.orbits.nodes import Nodes, Tabulated, usual_step_ns
from phasefix.models.orbits.states import SatelliteStates

_WINDOW = 10
_SHORTEST_RUN = 6
_AGREEMENT_M = 0.0015
_OF_ORBITS = PREDICTED_ORBIT | BROADCAST_ORBIT | MANOEUVRE


class OrbitTable:
    def __init__(self, files: list[PreciseOrbits]) -> None:
        self._origin_ns = min((int(file.time_ns[0]) for file in files), default=0)
        tables = [  # one missing node is bridged
            Tabulated(
                file.time_ns,
                file.satellites,
                self._inertial_m(file),
                2 * usual_step_ns(file.time_ns),
                None if file.flags is None else file.flags & _OF_ORBITS,
            )
            for file in files
        ]
        self.nodes = nodes = Nodes(tables, _SHORTEST_RUN, _AGREEMENT_M)
        self._count = np.minimum(nodes.run_last - nodes.run_first + 1, _WINDOW)
        centred = np.arange(len(self._count)) + 1 - _WINDOW // 2
        self._first = centred.clip(nodes.run_first, nodes.run_last + 1 - self._count)

    def _inertial_m(self, file: PreciseOrbits) -> Floats:
        angle = EARTH_ROTATION_RAD_S * 1e-9 * (file.time_ns - self._origin_ns)[:, None]
        x, y, z = np.moveaxis(file.position_m, -1, 0)
        sine, cosine = np.sin(angle), np.cos(angle)
        return np.stack([cosine * x - sine * y, sine * x + cosine * y, z], -1)

    def fill(
        self, states: SatelliteStates, rows: Indices, node: Indices, time_ns: Integers
    ) -> None:
        """Also sets the clocks to their relativistic term, and the variance to the orbit's."""
        nodes = self.nodes
        states.flags[rows] |= nodes.flags[node + 1]
        _interpolate(
            nodes.time_ns - self._origin_ns, nodes.values, nodes.satellite[node], self._first[node],
            self._count[node], time_ns - self._origin_ns, rows,
            np.full(SATELLITE_COUNT, -1), np.empty((SATELLITE_COUNT, _WINDOW, 3)),
            states.position_m, states.velocity_m_s, states.clock_s, states.clock_drift,
            states.clock_variance_m2,
        )  # fmt: skip


@compiled
def _interpolate(
    node_ns: Integers,
    node_m: Floats,
    satellite: Indices,
    window_first: Indices,
    window_count: Integers,
    time_ns: Integers,
    rows: Array,
    held_window: Indices,
    differences: Floats,
    position_m: Floats,
    velocity_m_s: Floats,
    clock_s: Floats,
    clock_drift: Floats,
    variance_m2: Floats,
) -> None:
    """Newton's form. Each satellite's divided differences are held until its window moves."""
    for k in range(len(rows)):
        row, own, first, count = rows[k], satellite[k], window_first[k], window_count[k]
        if held_window[own] != first:
            held_window[own] = first
            for j in range(count):
                for axis in range(3):
                    differences[own, j, axis] = node_m[first + j, axis]
            for order in range(1, count):
                for j in range(count - 1, order - 1, -1):
                    per_s = 1e9 / (node_ns[first + j] - node_ns[first + j - order])
                    for axis in range(3):
                        change = differences[own, j, axis] - differences[own, j - 1, axis]
                        differences[own, j, axis] = change * per_s

        x = y = z = vx = vy = vz = 0.0
        product = 1.0
        for j in range(count - 1, -1, -1):
            since_s = (time_ns[k] - node_ns[first + j]) * 1e-9
            product *= since_s
            vx, vy, vz = vx * since_s + x, vy * since_s + y, vz * since_s + z
            x = x * since_s + differences[own, j, 0]
            y = y * since_s + differences[own, j, 1]
            z = z * since_s + differences[own, j, 2]

        # The error is estimated as the next term of the series. Its divided difference is taken
        # to be the last one over the length of the window.
        span_s = (node_ns[first + count - 1] - node_ns[first]) * 1e-9
        variance_m2[row] = 0.0
        for axis in range(3):
            error_m = differences[own, count - 1, axis] * product / span_s
            variance_m2[row] += error_m * error_m / 3

        # The periodic relativistic term, -2 r·v / c², and its rate on a Kepler orbit.
        scale = -2 / (LIGHT_M_S * LIGHT_M_S)
        clock_s[row] = scale * (x * vx + y * vy + z * vz)
        potential = EARTH_GRAVITY_M3_S2 / math.sqrt(x * x + y * y + z * z)
        clock_drift[row] = scale * (vx * vx + vy * vy + vz * vz - potential)

        angle = EARTH_ROTATION_RAD_S * 1e-9 * time_ns[k]
        sine, cosine = math.sin(angle), math.cos(angle)
        x, y = cosine * x + sine * y, cosine * y - sine * x
        position_m[row, 0], position_m[row, 1], position_m[row, 2] = x, y, z
        velocity_m_s[row, 0] = cosine * vx + sine * vy + EARTH_ROTATION_RAD_S * y
        velocity_m_s[row, 1] = cosine * vy - sine * vx - EARTH_ROTATION_RAD_S * x
        velocity_m_s[row, 2] = vz
