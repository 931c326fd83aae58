"""Which of BeiDou's satellites are of its third generation, at the date of a recording.

The generations meet different delays in a receiver, and their orbits are not equally good. Until
April 2026 the number told them apart. Then most of BeiDou-2 was retired and its numbers reused.
"""

import numpy as np

from phasefix.core.arrays import Indices, Mask
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.signals import BEIDOU, SATELLITE_COUNT, has_high_beidou_number, system_of
from phasefix.core.time import DAY_NS, from_calendar

# The IGS antenna model (igs20_2415) dates the changes from 17 to 21 April.
RENUMBERING_NS = from_calendar(2026, 4, 1)  # before any of them
_RENUMBERED_NS = from_calendar(2026, 4, 19)  # by when most were made
_REUSED = 100 * BEIDOU + np.array([1, 2, 3, 4, 6, 7, 8, 11, 12, 13, 14])


def families(products: Products, observations: Observations) -> Indices:
    """By satellite: a number for each system, with BeiDou's two generations apart."""
    time_ns = int(observations.time_ns[len(observations.time_ns) // 2])
    return 2 * system_of(np.arange(SATELLITE_COUNT)) + third_generation(products, time_ns)


def is_second_generation(family: Indices) -> Mask:
    return family == 2 * BEIDOU


def third_generation(products: Products, time_ns: int) -> Mask:
    """By satellite. Broadcast messages decide first, then dated ANTEX entries, then the date."""
    third = has_high_beidou_number(np.arange(SATELLITE_COUNT))
    if time_ns >= RENUMBERING_NS:
        third[_REUSED] = time_ns >= _RENUMBERED_NS
        _follow_antennas(third, products, time_ns)
        _follow_broadcasts(third, products, time_ns)
    return third


def _follow_antennas(third: Mask, products: Products, time_ns: int) -> None:
    """Only entries that begin after the renumbering count. An older file does not know of it."""
    for file in reversed(products.antennas):
        for antenna in reversed(file.antennas):
            dated = RENUMBERING_NS <= antenna.start_ns <= time_ns <= antenna.end_ns
            if dated and antenna.satellite is not None and antenna.name.startswith("BEIDOU"):
                third[antenna.satellite] = not antenna.name.startswith("BEIDOU-2")


def _follow_broadcasts(third: Mask, products: Products, time_ns: int) -> None:
    """BeiDou-3 has no B2I, and repeats B1I's group delay in its place. It alone sends B-CNAV."""
    if not products.navigation:
        return
    records = np.concatenate(
        [file.kepler[system_of(file.kepler["satellite"]) == BEIDOU] for file in products.navigation]
    )
    away_ns = np.abs(records["toe_ns"] - time_ns)
    records = records[np.argsort(away_ns)][: np.count_nonzero(away_ns < DAY_NS)]
    first_s, second_s = np.nan_to_num(records["group_delay_s"]).T
    modern = ~np.isin(records["message"], ("D1", "D2"))
    telling = modern | ((second_s != 0) & ~has_high_beidou_number(records["satellite"]))
    satellite, nearest = np.unique(records["satellite"][telling], return_index=True)
    third[satellite] = (modern | (first_s == second_s))[telling][nearest]
