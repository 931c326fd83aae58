"""The attitude with which a centre made its clocks, from its ORBEX files.

We interpolate the difference between the file's yaw and that of our own laws. It is nearly constant
even where the satellite turns quickly, so a file of any sampling interval serves.
"""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.products import Attitudes, Products
from phasefix.core.time import SECOND_NS
from phasefix.models.attitude import attitude
from phasefix.models.celestial import sun_and_moon_m
from phasefix.models.orbits import Orbits
from phasefix.models.orbits.nodes import EXTRAPOLATION_NS, usual_step_ns

_DENSE_NS = 120 * SECOND_NS  # no satellite turns more than 30° in this time
_SMOOTH_RAD = np.radians(30)  # interpolating across more could leave a centimetre of wind-up


def follow_files(
    products: Products,
    orbits: Orbits,
    satellite: Indices,
    time_ns: Integers,
    axes: Floats,
    trusted: Mask,
) -> tuple[Floats, Mask]:
    """Our own body axes and trust in them, replaced wherever a file has the satellite."""
    offset_rad, trusted = np.zeros(len(satellite)), trusted.copy()
    for file in reversed(products.attitudes):
        step_ns = usual_step_ns(file.time_ns)
        # A day's file ends one step before midnight.
        inside = (time_ns >= file.time_ns[0] - EXTRAPOLATION_NS) & np.isin(
            satellite, file.satellites
        )
        rows = np.flatnonzero(inside & (time_ns <= file.time_ns[-1] + min(step_ns, _DENSE_NS)))
        if not (len(rows) and step_ns):
            continue
        later = np.searchsorted(file.time_ns, time_ns[rows]).clip(1, len(file.time_ns) - 1)
        ends, column = (
            np.stack([later - 1, later]),
            np.searchsorted(file.satellites, satellite[rows]),
        )
        first_rad, last_rad = yaw_offsets_rad(file, products, orbits, ends, column)
        change_rad = (last_rad - first_rad + np.pi) % (2 * np.pi) - np.pi
        first_ns, last_ns = file.time_ns[ends]
        share = ((time_ns[rows] - first_ns) / (last_ns - first_ns)).clip(0, 1)
        known = np.isfinite(change_rad) & (last_ns - first_ns <= 2 * step_ns)
        sure = (np.abs(change_rad) < _SMOOTH_RAD) & (trusted[rows] | (step_ns <= _DENSE_NS))
        offset_rad[rows[known]] = (first_rad + share * change_rad)[known]
        trusted[rows[known]] = sure[known]
    sine, cosine = np.sin(offset_rad)[:, None], np.cos(offset_rad)[:, None]
    x, y, z = axes.transpose(1, 0, 2)
    return np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=1), trusted


def yaw_offsets_rad(
    file: Attitudes, products: Products, orbits: Orbits, epoch: Indices, column: Indices
) -> Floats:
    """The file's yaw less ours, at these places in its table."""
    place = epoch * len(file.satellites) + column
    distinct, which = np.unique(place, return_inverse=True)
    epoch, column = np.divmod(distinct, len(file.satellites))
    satellite, time_ns = file.satellites[column], file.time_ns[epoch]
    states, sun_m = orbits.states(satellite, time_ns), sun_and_moon_m(file.time_ns)[0][epoch]
    motion = states.position_m, states.velocity_m_s
    axes = attitude(satellite, time_ns, *motion, sun_m, products.antennas)[0]
    along_x, along_y, _ = np.einsum("nij,nj->in", axes, file.x_axis[epoch, column])
    return np.arctan2(along_y, along_x)[which].reshape(place.shape)
