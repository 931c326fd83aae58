"""The satellites as one antenna sees them."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Mask, take
from phasefix.core.constants import EARTH_RADIUS_M, EARTH_ROTATION_RAD_S, LIGHT_M_S
from phasefix.core.frames import azimuth_elevation, enu_axes, length
from phasefix.simulation.constellation import Constellation, relativistic_clock_s

HORIZON_RAD = np.radians(5)  # receivers track nothing lower
_GLANCE_S = 120
_GLANCE_MARGIN_RAD = np.radians(2)  # more than a satellite climbs between two glances


@dataclass
class Sky:
    """By epoch and satellite, for those that are up at some time."""

    index: Indices  # into the constellation
    position_m: Floats  # at transmission, in the Earth-fixed frame of reception
    velocity_m_s: Floats
    clock_s: Floats
    range_m: Floats
    direction: Floats  # unit vector to the satellite
    azimuth_rad: Floats
    elevation_rad: Floats  # no lower than the horizon, so that every model has a value
    risen: Mask


def look_up(constellation: Constellation, time_s: Floats, antenna_m: Floats) -> Sky:
    axes = enu_axes(antenna_m)
    index = _ever_up(constellation, time_s, antenna_m, axes[:, 2])
    elements = take(constellation.elements, index)

    # Within 20 ms of a typical travel time, a straight line is the orbit to 0.1 mm.
    typical_s = (elements.axis_m - EARTH_RADIUS_M / 2) / LIGHT_M_S
    typical_m, velocity_m_s = elements.state(time_s[:, None] - typical_s)
    position_m = typical_m
    for _ in range(2):
        travel_s = length(position_m - antenna_m[:, None]) / LIGHT_M_S
        position_m = typical_m + (typical_s - travel_s)[..., None] * velocity_m_s
        turned = (position_m[..., 0] + 1j * position_m[..., 1]) * np.exp(
            -1j * EARTH_ROTATION_RAD_S * travel_s
        )
        position_m[..., 0], position_m[..., 1] = turned.real, turned.imag

    line_m = position_m - antenna_m[:, None]
    range_m = length(line_m)
    direction = line_m / range_m[..., None]
    azimuth_rad, elevation_rad = azimuth_elevation(direction @ axes.transpose(0, 2, 1))
    clock_s = constellation.clock_s(time_s[:, None] - travel_s, index)
    return Sky(
        index,
        position_m,
        velocity_m_s,
        clock_s + relativistic_clock_s(typical_m, velocity_m_s),
        range_m,
        direction,
        azimuth_rad,
        np.maximum(elevation_rad, HORIZON_RAD),
        elevation_rad >= HORIZON_RAD,
    )


def _ever_up(
    constellation: Constellation, time_s: Floats, antenna_m: Floats, up: Floats
) -> Indices:
    glances = np.unique(time_s // _GLANCE_S, return_index=True)[1]
    line_m = constellation.elements.position_m(time_s[glances, None]) - antenna_m[glances, None]
    sine = np.einsum("esi,ei->es", line_m, up[glances]) / length(line_m)
    return np.flatnonzero((sine > np.sin(HORIZON_RAD - _GLANCE_MARGIN_RAD)).any(axis=0))
