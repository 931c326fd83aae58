"""How each block of satellites yaws through orbit noon and midnight.

Yaw is the angle about the nadir from the direction of flight to the body's x axis. With the Sun
near the orbital plane, nominal steering asks for half a turn faster than a satellite can make it.
Every law is written for that turn's *progress*: from -90°, through 0 at noon or midnight, to 90°.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from phasefix.core.arrays import Array, Floats, Mask, take
from phasefix.core.constants import EARTH_RADIUS_M

_DEGREE = np.pi / 180
_SUN_RADIUS_RAD = 0.267 * _DEGREE
_SEASON_RAD = 15 * _DEGREE  # with the Sun higher above the plane there is no shadow or fast turn
# With the Sun lower, the direction of a turn is a guess, and the makers of the clocks differ in it:
# those of CODE and of CNES/CLS imply opposite turns of Galileo satellites at 0.27°.
_EITHER_WAY_RAD = 0.4 * _DEGREE
_NOTICEABLE_RAD = 2 * _DEGREE


@dataclass
class Passage:
    beta_rad: Floats  # the Sun's elevation above the orbital plane
    angle_rad: Floats  # along the orbit since the nearest noon or midnight
    side: Floats  # 1 around midnight, -1 around noon
    rate_rad_s: Floats
    radius_m: Floats

    def nominal(self, angle_rad: Floats | float | None = None, least_beta_rad: float = 0) -> Floats:
        """The progress that keeps the solar panels square to the Sun, now or at another angle."""
        angle_rad = self.angle_rad if angle_rad is None else angle_rad
        return np.arctan2(np.sin(angle_rad), np.tan(np.abs(self.beta_rad).clip(least_beta_rad)))

    def shadow_rad(self) -> Floats:
        """Half the arc in the umbra; 0 if the orbit misses it, and around noon."""
        cone_rad = np.arcsin(EARTH_RADIUS_M / self.radius_m) - _SUN_RADIUS_RAD
        return np.arccos(np.minimum(np.cos(cone_rad) / np.cos(self.beta_rad), 1)) * (self.side > 0)

    def within(self, beta_deg: float, angle_deg: float) -> Mask:
        low = np.abs(self.beta_rad) < beta_deg * _DEGREE
        return low & (np.abs(self.angle_rad) < angle_deg * _DEGREE)

    def yaw_rad(self, progress_rad: Floats) -> Floats:
        return np.copysign(np.pi / 2 - self.side * progress_rad, -self.beta_rad)


# A law returns the progress of the turn, and the rows in which that is doubtful.
Law = Callable[[Passage], tuple[Array, Array]]


def steer(block: str, passage: Passage) -> tuple[Floats, Mask]:
    """The yaw of a block as ANTEX names it, and whether to trust it."""
    nominal = passage.nominal()
    if block in _ORBIT_NORMAL:
        yaw_deg, below_deg, *doubtful_deg = _ORBIT_NORMAL[block]
        beta_deg = np.abs(passage.beta_rad) / _DEGREE
        trusted = (beta_deg < doubtful_deg[0]) | (beta_deg > doubtful_deg[1])
        return np.where(beta_deg < below_deg, yaw_deg * _DEGREE, passage.yaw_rad(nominal)), trusted

    progress, trusted = nominal.copy(), np.ones(len(nominal), bool)
    rows = np.flatnonzero(np.abs(passage.beta_rad) < _SEASON_RAD)
    if len(rows):
        law = next((law for prefix, law in _LAWS.items() if block.startswith(prefix)), _unknown)
        progress[rows], doubtful = law(take(passage, rows))
        trusted[rows] = ~doubtful
    turning = (np.abs(progress - nominal) > _NOTICEABLE_RAD) | passage.within(90, 2)
    trusted &= ~(turning & (np.abs(passage.beta_rad) < _EITHER_WAY_RAD))
    return passage.yaw_rad(progress), trusted


def _unknown(passage: Passage) -> tuple[Floats, Mask]:
    return passage.nominal(), passage.within(6, 15)


def _lagging(passage: Passage, rate_deg_s: float) -> Floats:
    """It turns at its greatest rate until it has caught up with nominal steering (Kouba 2009)."""
    rate = rate_deg_s * _DEGREE / passage.rate_rad_s
    beta = np.abs(passage.beta_rad)
    start_rad = -np.sqrt(np.maximum(beta / rate - beta**2, 0))
    limit = passage.nominal(start_rad) + rate * np.abs(passage.angle_rad - start_rad)
    return np.minimum(passage.nominal(), limit)


def _centred(passage: Passage, rate_deg_s: float) -> Floats:
    """It turns at its greatest rate, and starts early enough to be half-way at noon or midnight."""
    limit = rate_deg_s * _DEGREE / passage.rate_rad_s * np.abs(passage.angle_rad)
    return passage.nominal().clip(-limit, limit)


def _never(passage: Passage) -> Mask:
    return np.zeros(len(passage.side), bool)


def _gps_2a(passage: Passage) -> tuple[Floats, Mask]:
    """Each satellite has its own rate, spins in the shadow and takes half an hour to recover."""
    progress, shadow_rad = _lagging(passage, 0.12), passage.shadow_rad()
    recovered_rad = shadow_rad + 1800 * passage.rate_rad_s
    spun = (
        (shadow_rad > 0) & (passage.angle_rad > -shadow_rad) & (passage.angle_rad < recovered_rad)
    )
    return progress, spun | (passage.nominal() - progress > _NOTICEABLE_RAD)


def _gps_2r(passage: Passage) -> tuple[Floats, Mask]:
    return _lagging(passage, 0.2), _never(passage)


def _gps_2f(passage: Passage) -> tuple[Floats, Mask]:
    """A steady rate through the shadow. A yaw bias reverses noon turns just below zero beta."""
    shadow_rad = passage.shadow_rad()
    steady = passage.nominal(shadow_rad) * passage.angle_rad / shadow_rad.clip(1e-9)
    progress = np.where(passage.side > 0, passage.nominal(), _lagging(passage, 0.11))
    reversible = (passage.side < 0) & (passage.beta_rad < 0) & (passage.beta_rad > -_DEGREE)
    turning = (passage.angle_rad > -3 * _DEGREE) & (passage.angle_rad < 17 * _DEGREE)
    return np.where(np.abs(passage.angle_rad) < shadow_rad, steady, progress), reversible & turning


def _gps_3(passage: Passage) -> tuple[Floats, Mask]:
    """Near noon and midnight it steers as if the Sun were at least 4.78° above the plane.

    The law is ESA's (Dilssner and others, "New type on the block", GPS World, 2023).
    """
    beta_rad = np.abs(passage.beta_rad)
    lift_rad = np.maximum(4.78 * _DEGREE - beta_rad, 0) / (
        1 + 13_000 * np.sin(passage.angle_rad) ** 4
    )
    return np.arctan2(np.sin(passage.angle_rad), np.tan(beta_rad + lift_rad)), _never(passage)


def _glonass_m(passage: Passage) -> tuple[Floats, Mask]:
    """On entering the shadow it turns at once to the yaw of the exit (Dilssner and others 2011)."""
    shadow_rad = passage.shadow_rad()
    at_exit = passage.nominal(shadow_rad)
    turned = 0.25 * _DEGREE * (passage.angle_rad + shadow_rad) / passage.rate_rad_s
    in_shadow = np.abs(passage.angle_rad) < shadow_rad
    progress = np.where(in_shadow, np.minimum(turned - at_exit, at_exit), _centred(passage, 0.25))
    return progress, _never(passage)


def _galileo_iov(passage: Passage) -> tuple[Floats, Mask]:
    """Near noon and midnight it steers as if the Sun were at least 2° above the plane."""
    along = np.sin(passage.angle_rad) * np.cos(passage.beta_rad)
    above = np.abs(np.sin(passage.beta_rad))
    easing = 0.5 + 0.5 * np.cos(np.pi * np.minimum(np.abs(along) / np.sin(15 * _DEGREE), 1))
    above += easing * np.maximum(np.sin(2 * _DEGREE) - above, 0)
    return np.arctan2(along, above), _never(passage)


def _cosine(passage: Passage, beta_deg: float, angle_deg: float) -> tuple[Floats, Mask]:
    """Half a cosine across a window.

    Near the limit of beta the satellite may use either law. They are blended there, so that a beta
    which crosses the limit in mid-turn makes no jump.
    """
    smooth = passage.nominal(angle_deg * _DEGREE) * np.sin(passage.angle_rad * 90 / angle_deg)
    share = np.clip((beta_deg + 0.05 - np.abs(passage.beta_rad) / _DEGREE) / 0.1, 0, 1)
    share *= passage.within(90, angle_deg)
    return share * smooth + (1 - share) * passage.nominal(), (share > 0) & (share < 1)


def _galileo_foc(passage: Passage) -> tuple[Floats, Mask]:
    """The turn takes a fixed time, so it spans this angle only on the usual, circular orbit."""
    progress, doubtful = _cosine(passage, 4.1, 10)
    eccentric = np.abs(passage.rate_rad_s * 5656 / (40 * _DEGREE) - 1) > 0.02
    return progress, doubtful | (eccentric & passage.within(4.2, 20))


def _beidou_secm(passage: Passage) -> tuple[Floats, Mask]:
    """Steers as if the Sun were never within 3° of the plane."""
    return passage.nominal(least_beta_rad=3 * _DEGREE), _never(passage)


def _qzss_2(passage: Passage) -> tuple[Floats, Mask]:
    return _centred(passage, 0.055), _never(passage)


_beidou_cast = partial(_cosine, beta_deg=3, angle_deg=6)
# By the start of the block's name; the first match counts.
_LAWS: dict[str, Law] = {
    "BLOCK IIR": _gps_2r,
    "BLOCK IIF": _gps_2f,
    "BLOCK III": _gps_3,
    "BLOCK I": _gps_2a,
    "GLONASS-M": _glonass_m,
    "GALILEO-1": _galileo_iov,
    "GALILEO-2": _galileo_foc,
    "BEIDOU-3M-CAST": _beidou_cast,
    "BEIDOU-3I": _beidou_cast,
    "BEIDOU-3M-SECM": _beidou_secm,
    "QZSS-2I": _qzss_2,
    "QZSS-2A": _qzss_2,
}
# Blocks that stop steering, in degrees: the yaw that they hold, the beta below which they hold it,
# and the range of beta in which the mode depends on the satellite or on ground command.
# The IGS turned the axes of QZS-1 about; geostationary satellites keep x along their flight.
_ORBIT_NORMAL = {
    "BEIDOU-2G": (0, 90, 90, 90),
    "BEIDOU-3G": (0, 90, 90, 90),
    "BEIDOU-3G-CAST": (0, 90, 90, 90),
    "BEIDOU-2I": (0, 4, 0, 5),
    "BEIDOU-2M": (0, 4, 0, 5),
    "QZSS": (180, 20, 17, 22),
    "QZSS-2G": (0, 90, 90, 90),
    "QZSS-3G": (0, 90, 0, 90),
}
