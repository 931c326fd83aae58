"""A typed position in a named coordinate system or above a geoid."""

from pathlib import Path

from phasefix.core.arrays import Floats
from phasefix.document.schema import Position
from phasefix.geodesy import GridFinder, no_grids
from phasefix.geodesy.positions import Placed, Typed, place


def surveyed_position(
    given: Position,
    key: str,
    geoid: Path | None = None,
    *,
    frame: str | None = None,
    near_m: Floats | None = None,
    epoch: float = float("inf"),
    grids: GridFinder = no_grids,
) -> Placed:
    """`frame` is the one that the job states beside it, and `near_m` is roughly where it is."""
    llh = given.llh or []
    has_grid = given.easting is not None and given.northing is not None
    typed = Typed(
        key,
        given.crs,
        given.ecef,
        llh[:2],
        [given.easting or 0.0, given.northing or 0.0] if has_grid else None,
        f"{llh[2]!r} m" if len(llh) == 3 else given.height,
        geoid,
        frame or "",
        near_m,
    )
    return place(typed, epoch, grids)
