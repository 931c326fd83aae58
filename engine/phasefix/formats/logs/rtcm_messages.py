"""What RTCM 3's observation messages of every form have in common."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.constants import LIGHT_M_S
from phasefix.formats.logs.tracking import Tracked

LIGHT_MILLISECOND_M = LIGHT_M_S / 1000
CHANNEL_OFFSET, NO_CHANNEL = 7, 99


def lock_times_ms(least_ms: Floats) -> Floats:
    """The least and the limit of each value of an indicator."""
    return np.array([least_ms, [*least_ms[1:], np.inf]], np.float32)


@dataclass
class Messages:
    place: Indices
    length: Integers
    number: Integers
    system: Indices
    station: Integers
    time_ns: Integers  # until dated: of the GPS week, or for GLONASS of the UTC day
    is_last: Mask  # no more messages of this epoch follow


@dataclass
class Ranges(Tracked):
    """With phase in metres and Doppler in metres a second, as the wavelength may be unknown yet."""

    channel: Integers
    rolls_over: Mask
