"""The gravitational delay of the signal. The clocks' periodic term comes with the orbits."""

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.constants import EARTH_GRAVITY_M3_S2, LIGHT_M_S
from phasefix.core.frames import length


def path_delay_m(satellite_m: Floats, receiver_m: Floats) -> Floats:
    """Shapiro's delay, to add to the range (IERS Conventions 2010, equation 11.17)."""
    radii_m = length(satellite_m) + length(receiver_m)
    range_m = length(satellite_m - receiver_m)
    return (
        2 * EARTH_GRAVITY_M3_S2 / LIGHT_M_S**2 * np.log((radii_m + range_m) / (radii_m - range_m))
    )
