"""How far each satellite's range may be off, by what the products say of themselves."""

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Floats, Indices, Integers
from phasefix.core.notices import Notice, care
from phasefix.core.products import (
    BROADCAST_CLOCK,
    BROADCAST_ORBIT,
    PREDICTED_CLOCK,
    PREDICTED_ORBIT,
)

BROADCAST_M = 1.0  # the signal-in-space error of most systems, with a margin for its tails
UNCALIBRATED_M = 0.5  # what an unknown antenna offset adds to a satellite's range
MIXED_CENTRES_M = 0.03  # by which two centres' orbits differ along the range
_GLONASS_ORBIT_M = 0.02  # its products are the least good, and no integers tie them down
BEIDOU_2_ORBIT_M = 0.05  # likewise, where its products have no phase biases
_GLONASS_CLOCK_FACTOR = 2.0  # its clocks are that much harder to foretell
_SPARSE_CLOCKS_S = 600.0  # beyond this a GPS clock strays by a narrow lane between its values

# By flag: the sigma in metres, and what to tell the user. The IGS gives 5 cm and 3 ns for the
# predicted half of its ultra-rapid products.
_DECLARED = {
    BROADCAST_ORBIT | BROADCAST_CLOCK: (
        BROADCAST_M,
        "The SP3 file says that its clocks are broadcast ones, so PPP gives decimetres and no "
        "integers. Add the clock file (CLK) of the same centre and day, or `auto`, to `products`.",
    ),
    PREDICTED_CLOCK: (
        BROADCAST_M,
        "The SP3 clocks are predicted for some or all of this time, so PPP gives decimetres and no "
        "integers there. Use the rapid products, which come out the next day.",
    ),
    PREDICTED_ORBIT: (
        0.05,
        "The SP3 orbits are predicted for some or all of this time, which costs centimetres and "
        "the integers there. Use the rapid products, which come out the next day.",
    ),
}
_NOTICEABLE_M = 0.02  # of a clock between its values; epochs that fall on them lose nothing
_NOTICEABLE_SHARE = 0.2  # of the sights: the other satellites make up for fewer


def declared_errors_m(satellite: Indices, flags: Integers) -> Floats:
    """By sight, the sigma of the range's slow error; 0 with sound products."""
    sigma_m = np.zeros(len(flags))
    for flag, (size_m, _) in _DECLARED.items():
        sigma_m = np.maximum(sigma_m, size_m * (flags & flag > 0))
    glonass = signals.system_of(satellite) == signals.GLONASS
    return np.where(glonass, np.maximum(_GLONASS_CLOCK_FACTOR * sigma_m, _GLONASS_ORBIT_M), sigma_m)


def warnings(flags: Integers, clock_step_s: Floats, variance_m2: Floats) -> list[Notice]:
    """The arguments are by sight. Only the gravest is given: its remedy cures the rest."""
    for flag, (_, text) in _DECLARED.items():
        if np.mean(flags & flag > 0) > _NOTICEABLE_SHARE:
            return [care(text)]
    between = (clock_step_s > _SPARSE_CLOCKS_S) & (variance_m2 > _NOTICEABLE_M**2)
    if between.mean() < _NOTICEABLE_SHARE:
        return []
    return [
        care(
            "The satellites' clocks are given only every "
            f"{np.median(clock_step_s[between]) / 60:.0f} minutes, so the epochs between are "
            "centimetres less certain, and harder to fix. Add the 30 s clock file (CLK) of the "
            "same centre and day, or `auto`, to `products`."
        )
    ]
