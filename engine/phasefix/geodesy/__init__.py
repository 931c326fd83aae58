"""Frames, map grids, heights, epochs and site calibrations.

Every conversion is a named operation of PROJ, with the accuracy that PROJ states for it.
`positions` brings a typed position in, and `delivery` takes the results out. Most modules load
pyproj, which is slow, so other packages import them only where they are used.
"""

from collections.abc import Callable
from pathlib import Path

# From the name and address of a grid file that PROJ lacks, the path of a copy, or None.
GridFinder = Callable[[str, str], Path | None]


def no_grids(name: str, address: str) -> Path | None:
    return None
