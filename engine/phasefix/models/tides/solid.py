"""The solid Earth tide (IERS Conventions 2010, section 7.1.1)."""

import numpy as np

from phasefix.core.arrays import Floats, Integers
from phasefix.core.time import SECOND_NS
from phasefix.models.celestial import doodson_arguments_rad, sun_and_moon_m
from phasefix.models.grids import through_grid

_RADIUS_M = 6_378_136.6
_SUN_MASS, _MOON_MASS = 332_946.0482, 0.0123000371  # in Earth masses
_STEP_NS = 900 * SECOND_NS
_CELL_M = 200.0  # the tide changes by 0.02 mm over this distance

# Tables 7.3a and 7.3b, down to 0.05 mm: multiples of τ, s, h, p, N' and ps; then radial in phase
# and out of phase, and transverse in phase and out of phase, in millimetres.
_DIURNAL = np.array(
    [
        (1, -2, 0, 1, 0, 0, -0.08, 0.00, -0.01, 0.01),
        (1, -1, 0, 0, -1, 0, -0.10, 0.00, 0.00, 0.00),
        (1, -1, 0, 0, 0, 0, -0.51, 0.00, -0.02, 0.03),
        (1, 0, 0, 1, 0, 0, 0.06, 0.00, 0.00, 0.00),
        (1, 1, -3, 0, 0, 1, -0.06, 0.00, 0.00, 0.00),
        (1, 1, -2, 0, 0, 0, -1.23, -0.07, 0.06, 0.01),
        (1, 1, 0, 0, -1, 0, -0.22, 0.01, 0.01, 0.00),
        (1, 1, 0, 0, 0, 0, 12.00, -0.78, -0.67, -0.03),
        (1, 1, 0, 0, 1, 0, 1.73, -0.12, -0.10, 0.00),
        (1, 1, 1, 0, 0, -1, -0.50, -0.01, 0.03, 0.00),
        (1, 1, 2, 0, 0, 0, -0.11, 0.01, 0.01, 0.00),
    ]
)
_LONG_PERIOD = np.array(
    [
        (0, 0, 0, 0, 1, 0, 0.47, 0.16, 0.23, 0.07),
        (0, 0, 2, 0, 0, 0, -0.20, -0.11, -0.12, -0.05),
        (0, 1, 0, -1, 0, 0, -0.11, -0.09, -0.08, -0.04),
        (0, 2, 0, 0, 0, 0, -0.13, -0.15, -0.11, -0.07),
        (0, 2, 0, 0, 1, 0, -0.05, -0.06, -0.05, -0.03),
    ]
)


def solid_earth_m(time_ns: Integers, ecef_m: Floats) -> Floats:
    """At one place, or at one place per time."""
    time_ns, ecef_m = np.atleast_1d(time_ns), np.asarray(ecef_m, float)
    if ecef_m.ndim == 1:
        return through_grid(lambda grid_ns: _at_m(grid_ns, ecef_m), time_ns, _STEP_NS)
    if len(ecef_m) and np.ptp(ecef_m.T.copy(), axis=1).max() < _CELL_M:
        return solid_earth_m(time_ns, ecef_m[0])
    return _at_m(time_ns, ecef_m)


def _at_m(time_ns: Integers, ecef_m: Floats) -> Floats:
    return displacement_m(time_ns, ecef_m, *sun_and_moon_m(time_ns))


def displacement_m(time_ns: Integers, ecef_m: Floats, sun_m: Floats, moon_m: Floats) -> Floats:
    """Both steps of the model, for given positions of the Sun and the Moon."""
    x, y, z = ecef_m.T
    latitude, longitude = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    sine, cosine, meridian = np.sin(latitude), np.cos(latitude), np.exp(1j * longitude)
    east, north, up = (
        _nominal(sine, cosine, meridian, sun_m, _SUN_MASS)
        + _nominal(sine, cosine, meridian, moon_m, _MOON_MASS)
        + _frequency_dependent(sine, cosine, meridian, time_ns)
    )
    equatorial = (up * cosine - north * sine + 1j * east) * meridian
    return np.stack([equatorial.real, equatorial.imag, up * sine + north * cosine], -1)


def _nominal(sine: Floats, cosine: Floats, meridian: Floats, body_m: Floats, mass: float) -> Floats:
    """Step 1, as rows east, north and up at a site with that sine and cosine of latitude."""
    distance_m = np.sqrt(np.einsum("ni,ni->n", body_m, body_m))
    x, y, polar = body_m.T / distance_m
    hour = (x - 1j * y) * meridian  # cos(declination) · exp(i · hour angle)
    to_up, to_north = cosine * hour.real + sine * polar, cosine * polar - sine * hour.real
    parallax = _RADIUS_M / distance_m
    scale_m = mass * _RADIUS_M * parallax**3

    # Degrees 2 and 3
    legendre = 1.5 * sine**2 - 0.5
    love, shida = 0.6078 - 0.0006 * legendre, 0.0847 + 0.0002 * legendre
    up = love * (1.5 * to_up**2 - 0.5) + parallax * 0.292 * to_up * (2.5 * to_up**2 - 1.5)
    along = 3 * shida * to_up + parallax * 0.015 * (7.5 * to_up**2 - 1.5)
    east, north = -along * hour.imag, along * to_north

    # The latitude dependence l(1)
    daily, twice, cosine_2 = polar * hour, hour**2, cosine**2 - sine**2
    north -= 3 * sine * (0.0012 * sine * daily.real + 0.0012 * cosine * twice.real)
    east += 3 * sine * (0.0012 * cosine_2 * daily.imag - 0.0012 * sine * cosine * twice.imag)

    # Out of phase, from the mantle's anelasticity
    up += cosine * (3 * 0.0025 * sine * daily.imag + 0.75 * 0.0022 * cosine * twice.imag)
    north += 0.0007 * (3 * cosine_2 * daily.imag - 1.5 * sine * cosine * twice.imag)
    east += 0.0007 * (3 * sine * daily.real + 1.5 * cosine * twice.real)
    return scale_m * np.stack([east, north, up])


def _frequency_dependent(
    sine: Floats, cosine: Floats, meridian: Floats, time_ns: Integers
) -> Floats:
    """Step 2: the corrections for the frequency dependence of the Love numbers."""
    sums_m = through_grid(_wave_sums_m, time_ns, _STEP_NS).view(complex)
    radial, transverse = sums_m[:, 0] * meridian, sums_m[:, 1] * meridian
    up = 2 * sine * cosine * radial.imag + (1.5 * sine**2 - 0.5) * sums_m[:, 2].real
    north = (cosine**2 - sine**2) * transverse.imag + 2 * sine * cosine * sums_m[:, 3].real
    return np.stack([sine * transverse.real, north, up])


def _wave_sums_m(time_ns: Integers) -> Floats:
    """Real and imaginary parts of the diurnal and long-period sums, each radial and transverse."""
    arguments = doodson_arguments_rad(time_ns)
    sums = [
        np.exp(1j * (arguments @ table[:, :6].T)) @ (table[:, 6::2] + lag * table[:, 7::2])
        for table, lag in ((_DIURNAL, 1j), (_LONG_PERIOD, -1j))
    ]
    return 1e-3 * np.hstack(sums).view(float)
