"""Satellites and signals as small integers, so that arrays can hold them.

A satellite is `100 * system index + number`. A signal is `32 * band + attribute`, with the band
and attribute of RINEX 3.04 ("1C", "2W"). RINEX 2 leaves some attributes unknown ("2?").
"""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Mask
from phasefix.core.constants import LIGHT_M_S

SYSTEMS = "GRECJIS"
GPS, GLONASS, GALILEO, BEIDOU, QZSS, NAVIC, SBAS = range(len(SYSTEMS))
SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "NavIC", "SBAS")
SATELLITE_COUNT = 100 * len(SYSTEMS)
BANDS = 10
SIGNALS_PER_BAND = 32
SIGNAL_COUNT = BANDS * SIGNALS_PER_BAND
L1_HZ = 1575.42e6
_ATTRIBUTES = "?ABCDEFGHIJKLMNOPQRSTUVWXYZ"

_BANDS_MHZ = {
    GPS: {1: 1575.42, 2: 1227.60, 5: 1176.45},
    GLONASS: {1: 1602.0, 2: 1246.0, 3: 1202.025, 4: 1600.995, 6: 1248.06},
    GALILEO: {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14, 8: 1191.795},
    BEIDOU: {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14, 8: 1191.795},
    QZSS: {1: 1575.42, 2: 1227.60, 5: 1176.45, 6: 1278.75},
    NAVIC: {1: 1575.42, 5: 1176.45, 9: 2492.028},
    SBAS: {1: 1575.42, 5: 1176.45},
}
_CENTRE_HZ = 1e6 * np.array(
    [[_BANDS_MHZ[system].get(band, np.nan) for band in range(10)] for system in range(len(SYSTEMS))]
)
# The channels of slots 1 to 24, which have hardly changed since 2011. Opposite slots share one.
USUAL_GLONASS_CHANNELS = (1, -4, 5, 6) * 2 + (-2, -7, 0, -1) * 2 + (4, -3, 3, 2) * 2
_GLONASS_SPACING_HZ = {1: 562_500.0, 2: 437_500.0}


def satellite_id(name: str) -> int:
    """From a name such as "G05" or "R 1". Anything else is a ValueError."""
    number = int(name[1:])
    if name[0] not in SYSTEMS or not 0 < number < 100:
        raise ValueError(f"{name!r} is not a satellite")
    return 100 * SYSTEMS.index(name[0]) + number


def satellite_name(satellite: int) -> str:
    return f"{SYSTEMS[satellite // 100]}{satellite % 100:02d}"


def system_of(satellite: Indices) -> Indices:
    return satellite // 100


def signal_id(name: str) -> int:
    """From a name such as "1C". Anything else is a ValueError."""
    if len(name) != 2:
        raise ValueError(f"{name!r} is not a signal")
    return 32 * int(name[0]) + _ATTRIBUTES.index(name[1])


def signal_name(signal: int) -> str:
    return f"{signal // 32}{_ATTRIBUTES[signal % 32]}"


def band_of(signal: Indices) -> Indices:
    return signal // 32


def of_band(band: int) -> range:
    """Every signal that can be named on a band."""
    return range(SIGNALS_PER_BAND * band, SIGNALS_PER_BAND * band + len(_ATTRIBUTES))


def has_high_beidou_number(satellite: Indices) -> Mask:
    """These have always been BeiDou-3. For the lower numbers, see `models.beidou`."""
    return (system_of(satellite) == BEIDOU) & (satellite % 100 > 18)


def dispersion(wavelength_m: Floats) -> Floats:
    """The ionosphere's delay relative to that on L1."""
    return (wavelength_m * (L1_HZ / LIGHT_M_S)) ** 2


def frequency_hz(satellite: Indices, band: Indices, glonass_channels: dict[int, int]) -> Floats:
    """NaN for a band that the system lacks, and for a GLONASS satellite of unknown channel."""
    table = np.repeat(_CENTRE_HZ, 100, axis=0)
    slots = range(100 * GLONASS, 100 * GLONASS + 100)
    channel = np.array([glonass_channels.get(slot, np.nan) for slot in slots])
    for divided_band, spacing_hz in _GLONASS_SPACING_HZ.items():
        table[slots, divided_band] += spacing_hz * channel
    return table[satellite, band]


def glonass_channel(hertz: Floats, band: Indices) -> Floats:
    """The channel number of a frequency on band 1 or 2."""
    spacing_hz = np.where(band == 1, _GLONASS_SPACING_HZ[1], _GLONASS_SPACING_HZ[2])
    return np.rint((hertz - _CENTRE_HZ[GLONASS, band]) / spacing_hz)
