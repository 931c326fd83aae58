"""The neutral atmosphere's delay: at the zenith, and mapped to an elevation."""

import numpy as np

from phasefix.core.arrays import Floats

_HUMIDITY = 0.6
_TROPOPAUSE_M = 11_000.0
_STRATOSPHERE_SCALE_M = 6_341.6
_LOWEST_M = -1_000.0
_LOWEST_ELEVATION_RAD = np.radians(1.0)

# Niell (1996): the coefficients a, b and c at these latitudes.
_LATITUDES_RAD = np.radians([15.0, 30.0, 45.0, 60.0, 75.0])
_HYDROSTATIC_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_HYDROSTATIC_AMPLITUDE = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KILOMETRE = (2.53e-5, 5.49e-3, 1.14e-3)
_COLDEST_DAY = 28


def zenith_delays_m(
    latitude_rad: Floats | float, height_m: Floats | float
) -> tuple[Floats, Floats]:
    """Hydrostatic and wet, by Saastamoinen's formulas in the standard atmosphere."""
    below_m = np.clip(height_m, _LOWEST_M, _TROPOPAUSE_M)
    thinning = np.exp(-np.maximum(height_m - below_m, 0) / _STRATOSPHERE_SCALE_M)
    kelvin = 288.15 - 0.0065 * below_m
    pressure_hpa = 1013.25 * (kelvin / 288.15) ** 5.25588 * thinning
    saturation_hpa = 6.1094 * np.exp(17.625 * (kelvin - 273.15) / (kelvin - 30.11))  # Magnus
    # How gravity at the centre of the air column varies with latitude and height.
    gravity = 1 - 0.00266 * np.cos(2 * latitude_rad) - 0.28e-6 * below_m
    wet_m = 0.002277 * (1255 / kelvin + 0.05) * _HUMIDITY * saturation_hpa * thinning
    return 0.0022768 * pressure_hpa / gravity, wet_m + np.zeros_like(gravity)


def mapping(
    latitude_rad: Floats | float,
    height_m: Floats | float,
    day_of_year: Floats | float,
    elevation_rad: Floats | float,
) -> tuple[Floats, Floats]:
    """Hydrostatic and wet slant delay over zenith delay (Niell 1996)."""
    sine = np.sin(np.maximum(elevation_rad, _LOWEST_ELEVATION_RAD))
    from_equator = np.abs(latitude_rad)
    winter = np.cos(2 * np.pi * (day_of_year - _COLDEST_DAY) / 365.25) * np.sign(latitude_rad)

    def here(table: tuple[tuple[float, ...], ...]) -> list[Floats]:
        return [np.asarray(np.interp(from_equator, _LATITUDES_RAD, row)) for row in table]

    seasonal = zip(here(_HYDROSTATIC_MEAN), here(_HYDROSTATIC_AMPLITUDE), strict=True)
    hydrostatic = _fraction(sine, *(mean - amplitude * winter for mean, amplitude in seasonal))
    height_km = np.clip(height_m, _LOWEST_M, _TROPOPAUSE_M) / 1000
    hydrostatic = hydrostatic + (1 / sine - _fraction(sine, *_PER_KILOMETRE)) * height_km
    return hydrostatic, _fraction(sine, *here(_WET))


def gradient_mapping(elevation_rad: Floats | float) -> Floats:
    """Chen and Herring (1997). It multiplies north·cos(azimuth) + east·sin(azimuth)."""
    return 1 / (np.sin(elevation_rad) * np.tan(elevation_rad) + 0.0032)


def _fraction(sine: Floats, a: Floats | float, b: Floats | float, c: Floats | float) -> Floats:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
