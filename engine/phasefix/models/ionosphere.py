"""The ionosphere's delay of code on L1, from the broadcast model or from maps."""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.products import IonosphereMaps
from phasefix.core.signals import L1_HZ
from phasefix.core.time import DAY_NS, SECOND_NS
from phasefix.models.grids import bilinear, bracket

_MEAN_RADIUS_M = 6_371_000.0
_SHELL_RADIUS_M = _MEAN_RADIUS_M + 450_000.0
_METRES_PER_TEC_UNIT = 40.3e16 / L1_HZ**2
_MAP_MARGIN_NS = 60 * SECOND_NS  # maps are in UTC, so a day of GPS time starts before the first
_USUAL_RMS_TEC_UNITS = 5.0


def obliquity(elevation_rad: Floats | float, shell_radius_m: float = _SHELL_RADIUS_M) -> Floats:
    """Slant over vertical delay, for a thin shell."""
    return 1 / np.sqrt(1 - (_MEAN_RADIUS_M / shell_radius_m * np.cos(elevation_rad)) ** 2)


def klobuchar_m(
    coefficients: Floats,
    latitude_rad: Floats | float,
    longitude_rad: Floats | float,
    azimuth_rad: Floats,
    elevation_rad: Floats,
    time_ns: Integers | int,
) -> Floats:
    """IS-GPS-200, figure 20-4. Angles inside are in semicircles."""
    elevation = np.maximum(elevation_rad, 0) / np.pi
    reach = 0.0137 / (elevation + 0.11) - 0.022
    latitude = np.clip(latitude_rad / np.pi + reach * np.cos(azimuth_rad), -0.416, 0.416)
    longitude = longitude_rad / np.pi + reach * np.sin(azimuth_rad) / np.cos(np.pi * latitude)
    magnetic = latitude + 0.064 * np.cos(np.pi * (longitude - 1.617))
    local_s = (43_200 * longitude + time_ns % DAY_NS / SECOND_NS) % 86_400
    amplitude_s = np.maximum(np.polyval(coefficients[3::-1], magnetic), 0)
    period_s = np.maximum(np.polyval(coefficients[:3:-1], magnetic), 72_000)
    squared = (2 * np.pi * (local_s - 50_400) / period_s) ** 2
    daylight = np.where(squared < 1.57**2, 1 - squared / 2 + squared**2 / 24, 0)
    low = 0.53 - elevation
    return LIGHT_M_S * (1 + 16 * low * low * low) * (5e-9 + amplitude_s * daylight)


def mapped_delay_m(
    maps: list[IonosphereMaps],
    latitude_rad: Floats | float,
    longitude_rad: Floats | float,
    azimuth_rad: Floats,
    elevation_rad: Floats,
    time_ns: Integers | int,
) -> tuple[Floats, Floats]:
    """The slant delay and its standard deviation from the first file that has it, else NaN."""
    *sight, times_ns = np.broadcast_arrays(
        latitude_rad, longitude_rad, azimuth_rad, elevation_rad, time_ns
    )
    delay_m, sigma_m = np.full(times_ns.shape, np.nan), np.full(times_ns.shape, np.nan)
    for file in maps:
        if not file.tec_units.size or min(file.tec_units.shape[1:]) < 2:
            continue
        rows = np.isnan(delay_m) & (times_ns >= file.time_ns[0] - _MAP_MARGIN_NS)
        rows &= times_ns <= file.time_ns[-1] + _MAP_MARGIN_NS
        latitude, longitude, azimuth, elevation = (angle[rows] for angle in sight)
        pierced = _pierce_point(latitude, longitude, azimuth, elevation, file.shell_radius_m)
        scale_m = _METRES_PER_TEC_UNIT * obliquity(elevation, file.shell_radius_m)
        delay_m[rows] = scale_m * _vertical(file, file.tec_units, *pierced, times_ns[rows])
        rms = np.full(len(scale_m), np.nan)
        if file.rms_tec_units is not None:
            rms = _vertical(file, file.rms_tec_units, *pierced, times_ns[rows])
        sigma_m[rows] = scale_m * np.nan_to_num(rms, nan=_USUAL_RMS_TEC_UNITS)
    return delay_m, np.where(np.isnan(delay_m), np.nan, sigma_m)


def _pierce_point(
    latitude: Floats, longitude: Floats, azimuth: Indices, elevation: Floats, shell_radius_m: float
) -> tuple[Floats, Floats]:
    reach = np.arccos(_MEAN_RADIUS_M / shell_radius_m * np.cos(elevation)) - elevation
    north, east, up = (
        np.sin(reach) * np.cos(azimuth),
        np.sin(reach) * np.sin(azimuth),
        np.cos(reach),
    )
    outward = np.cos(latitude) * up - np.sin(latitude) * north
    polar = np.sin(latitude) * up + np.cos(latitude) * north
    return np.arctan2(polar, np.hypot(outward, east)), longitude + np.arctan2(east, outward)


def _vertical(
    file: IonosphereMaps, table: Floats, latitude: Floats, longitude: Floats, time_ns: Integers
) -> Floats:
    """Between two maps, each turned with the Sun as IONEX recommends, if they are global."""
    south, north, west, east = *file.latitude_rad[[0, -1]], *file.longitude_rad[[0, -1]]
    is_global = east - west > 2 * np.pi - 1e-6
    earlier, fraction = bracket(file.time_ns, time_ns)
    cell, along = bracket(file.latitude_rad, latitude)
    result = np.zeros(len(time_ns))
    for index, weight in ((earlier, 1 - fraction), (earlier + 1, fraction)):
        index = np.minimum(index, len(file.time_ns) - 1)
        turn = 2 * np.pi * (time_ns - file.time_ns[index]) / DAY_NS if is_global else 0.0
        column = bracket(file.longitude_rad, west + (longitude + turn - west) % (2 * np.pi))
        result += weight * bilinear(table, (index * table.shape[1] + cell, along), column)
    if is_global:  # such maps stop 2.5° short of the poles
        return result
    inside = (latitude >= south) & (latitude <= north)
    return np.where(inside & ((longitude - west) % (2 * np.pi) <= east - west), result, np.nan)
