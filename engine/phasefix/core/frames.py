"""Earth-fixed, geodetic and local coordinates. Vectors lie along the last axis."""

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.constants import EARTH_FLATTENING, EARTH_RADIUS_M

_E2 = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
_POLAR_RADIUS_M = EARTH_RADIUS_M * (1 - EARTH_FLATTENING)


def to_geodetic(ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in radians, and ellipsoidal height (Bowring 1976, iterated once)."""
    x, y, z = np.moveaxis(np.asarray(ecef_m, float), -1, 0)
    from_axis = np.hypot(x, y)
    reduced = np.arctan2(z, from_axis * (1 - EARTH_FLATTENING))
    for _ in range(2):
        latitude = np.arctan2(
            z + _E2 / (1 - _E2) * _POLAR_RADIUS_M * np.sin(reduced) ** 3,
            from_axis - _E2 * EARTH_RADIUS_M * np.cos(reduced) ** 3,
        )
        sine, cosine = np.sin(latitude), np.cos(latitude)
        reduced = np.arctan2((1 - EARTH_FLATTENING) * sine, cosine)
    height = from_axis * cosine + z * sine - EARTH_RADIUS_M * np.sqrt(1 - _E2 * sine**2)
    return latitude, np.arctan2(y, x), height


def to_ecef(
    latitude_rad: Floats | float, longitude_rad: Floats | float, height_m: Floats | float
) -> Floats:
    normal_m = EARTH_RADIUS_M / np.sqrt(1 - _E2 * np.sin(latitude_rad) ** 2)
    from_axis = (normal_m + height_m) * np.cos(latitude_rad)
    z = (normal_m * (1 - _E2) + height_m) * np.sin(latitude_rad)
    return np.stack([from_axis * np.cos(longitude_rad), from_axis * np.sin(longitude_rad), z], -1)


def enu_axes(ecef_m: Floats) -> Floats:
    """Rows east, north and up at each position, so that `axes @ vector` is local."""
    latitude, longitude, _ = to_geodetic(ecef_m)
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    east = np.stack([-sin_lon, cos_lon, np.zeros_like(sin_lon)], -1)
    north = np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], -1)
    up = np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], -1)
    return np.stack([east, north, up], -2)


def length(vector: Floats) -> Floats:
    """Several times faster than `np.linalg.norm` on many short vectors."""
    return np.sqrt(np.einsum("...i,...i->...", vector, vector))


def to_enu(axes: Floats, vector: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", axes, vector)


def from_enu(axes: Floats, enu: Floats) -> Floats:
    return np.einsum("...ij,...i->...j", axes, enu)


def covariance_from_enu(axes: Floats, variances: Floats) -> Floats:
    """The Earth-fixed covariance of independent errors in east, north and up."""
    return np.einsum("...ki,...k,...kj->...ij", axes, variances, axes)


def azimuth_elevation(enu: Floats) -> tuple[Floats, Floats]:
    """In radians, the azimuth from 0 to 2π clockwise from north."""
    east, north, up = np.moveaxis(enu, -1, 0)
    return np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, np.hypot(east, north))


def latitude_longitude_height(ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """In degrees and metres above the ellipsoid."""
    latitude, longitude, height_m = to_geodetic(ecef_m)
    return np.degrees(latitude), np.degrees(longitude), height_m


def completed(known_m: Floats, part: str, found_m: Floats) -> Floats:
    """The position with the `horizontal` part or the `height` of one, and the rest of another."""
    level_m, height_m = (known_m, found_m) if part == "horizontal" else (found_m, known_m)
    return to_ecef(*to_geodetic(level_m)[:2], to_geodetic(height_m)[2])
