"""Which centre made the precise clocks, and which pair of codes they refer to."""

import numpy as np

from phasefix.core.arrays import Indices
from phasefix.core.products import Biases, ClockSignals, PreciseClocks, PreciseOrbits, Products
from phasefix.core.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SYSTEMS,
    band_of,
    frequency_hz,
    signal_id,
)

_IGS_CODES = {GPS: "1W 2W", GLONASS: "1P 2P", GALILEO: "1C 5Q", BEIDOU: "2I 6I", QZSS: "1C 2L"}
# Names under which one analysis centre appears in different formats.
_ALIASES = {"AIU": "COD", "COM": "COD", "GBM": "GFZ", "GRM": "GRG", "CNE": "GRG", "CNT": "GRG"}
_ALIASES |= {"WUM": "WHU", "ESO": "ESA", "ESM": "ESA", "NRC": "EMR", "JXA": "JAX"}


def centre_of(file: PreciseOrbits | PreciseClocks | Biases) -> str:
    name = file.agency.strip().upper()[:3]
    return _ALIASES.get(name, name)


def clock_centres(products: Products) -> set[str]:
    return {centre_of(file) for file in products.clocks or products.orbits} - {""}


def companion_biases(products: Products) -> list[Biases]:
    """Those made with the clocks. A file of code biases alone may be a month's, from any run."""
    return [file for file in products.biases if file.records["is_phase"].any()]


def declared_clock_signals(products: Products) -> ClockSignals:
    """As the clock files declare them, or else their phase biases, or else that centre's others."""
    of_centre = [file for file in products.biases if centre_of(file) in clock_centres(products)]
    files: list[PreciseOrbits | PreciseClocks | Biases]
    files = [*products.clocks, *products.orbits, *companion_biases(products), *of_centre]
    declared: ClockSignals = {}
    for file in files:
        for system, pair in file.clock_signals.items():
            hertz = frequency_hz(np.array(100 * system), band_of(np.array(pair)), {100: 0})
            if np.isfinite(hertz).all():
                declared.setdefault(system, pair if hertz[0] > hertz[1] else (pair[1], pair[0]))
    return declared


def clock_signals(products: Products) -> Indices:
    """By system, the upper and the lower signal: as declared, or else by the IGS's custom."""
    usual = [_IGS_CODES.get(system, "1C 5Q").split() for system in range(len(SYSTEMS))]
    table = np.array([[signal_id(name) for name in pair] for pair in usual])
    for system, pair in declared_clock_signals(products).items():
        table[system] = pair
    return table
