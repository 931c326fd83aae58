"""The pole tide (IERS Conventions 2010, section 7.1.4, with the secular pole of 2018)."""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.frames import enu_axes, from_enu, to_geodetic
from phasefix.core.products import EarthRotation
from phasefix.core.time import DAY_NS, from_calendar

_ARCSECOND_RAD = np.pi / 648_000
_J2000_NS = from_calendar(2000, 1, 1, 12)
_REACH_NS = 10 * DAY_NS  # in which the tide changes by a millimetre at most


def pole_m(time_ns: Integers, ecef_m: Floats, rotation: list[EarthRotation]) -> Floats:
    """The displacement. It is zero at times for which the files give no pole."""
    time_ns = np.atleast_1d(time_ns)
    known = has_pole(time_ns, rotation)
    if not known.any():
        return np.zeros((len(time_ns), 3))
    pole = np.interp(time_ns, *_poles_arcsec(rotation))
    years = (time_ns - _J2000_NS) / (365.25 * DAY_NS)
    secular = 1e-3 * ((55.0 + 1.677 * years) + 1j * (320.5 + 3.460 * years))
    latitude, longitude, _ = to_geodetic(ecef_m)
    # Equation 7.26: the real part is m1·cos(λ) + m2·sin(λ), the other m1·sin(λ) - m2·cos(λ).
    wobble = np.where(known, pole - secular, 0) * np.exp(1j * longitude)
    east = 0.009 * np.sin(latitude) * wobble.imag
    north = -0.009 * np.cos(2 * latitude) * wobble.real
    up = -0.033 * np.sin(2 * latitude) * wobble.real
    return from_enu(enu_axes(ecef_m), np.stack([east, north, up], -1))


def has_pole(time_ns: Integers, rotation: list[EarthRotation]) -> Mask:
    """Whether the files give the pole near enough to each time."""
    node_ns, _ = _poles_arcsec(rotation)
    return np.searchsorted(node_ns, time_ns - _REACH_NS) < np.searchsorted(
        node_ns, time_ns + _REACH_NS
    )


def _poles_arcsec(rotation: list[EarthRotation]) -> tuple[Indices, Floats]:
    """Increasing times, and the pole as x + iy."""
    time_ns = np.concatenate([np.empty(0, np.int64), *(file.time_ns for file in rotation)])
    pole_rad = np.concatenate([[], *(file.pole_x_rad + 1j * file.pole_y_rad for file in rotation)])
    time_ns, first = np.unique(time_ns, return_index=True)
    return time_ns, pole_rad[first] / _ARCSECOND_RAD
