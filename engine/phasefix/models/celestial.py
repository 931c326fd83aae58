"""The Sun and the Moon in the Earth-fixed frame, and the angles that drive the tides."""

import erfa
import numpy as np

from phasefix.core.arrays import Floats, Integers
from phasefix.core.time import DAY_NS, GPS_ORIGIN_MJD, SECOND_NS, gps_to_utc
from phasefix.models.grids import through_grid

_ORIGIN_JD = 2_400_000.5 + GPS_ORIGIN_MJD
_TT_MINUS_GPS_NS = 51_184_000_000
_STEP_NS = 6 * 3600 * SECOND_NS


def sun_and_moon_m(time_ns: Integers) -> tuple[Floats, Floats]:
    """UTC stands in for UT1, and the pole is taken as fixed: good to 15 seconds of arc."""
    bodies_m = through_grid(_intermediate_m, time_ns, _STEP_NS)
    angle = erfa.era00(_ORIGIN_JD, gps_to_utc(np.atleast_1d(time_ns)) / DAY_NS)
    sine, cosine = np.sin(angle), np.cos(angle)
    sun_m, moon_m = (
        np.stack([cosine * x + sine * y, cosine * y - sine * x, z], -1)
        for x, y, z in bodies_m.T.reshape(2, 3, -1)
    )
    return sun_m, moon_m


def doodson_arguments_rad(time_ns: Integers) -> Floats:
    """Columns τ, s, h, p, N' and ps, from the Delaunay arguments of the IERS Conventions 2010."""
    days = _terrestrial_days(time_ns)
    centuries = (days + _ORIGIN_JD - erfa.DJ00) / erfa.DJC
    node = erfa.faom03(centuries)
    moon = erfa.faf03(centuries) + node
    sun = moon - erfa.fad03(centuries)
    sidereal = erfa.gmst06(_ORIGIN_JD, gps_to_utc(time_ns) / DAY_NS, _ORIGIN_JD, days)
    perigees = moon - erfa.fal03(centuries), sun - erfa.falp03(centuries)
    return np.stack([sidereal + np.pi - moon, moon, sun, perigees[0], -node, perigees[1]], -1)


def _terrestrial_days(time_ns: Integers) -> Floats:
    return (time_ns + _TT_MINUS_GPS_NS) / DAY_NS


def _intermediate_m(time_ns: Integers) -> Floats:
    """Sun and Moon side by side, in the frame that has the Earth's axis but not its spin."""
    days = _terrestrial_days(time_ns)
    bodies = np.stack(
        [-erfa.epv00(_ORIGIN_JD, days)[0]["p"], erfa.moon98(_ORIGIN_JD, days)["p"]], 1
    )
    turned = np.einsum("tij,tbj->tbi", erfa.c2i00b(_ORIGIN_JD, days), bodies)
    return erfa.DAU * turned.reshape(-1, 6)
