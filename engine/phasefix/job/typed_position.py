"""A position as it was typed, said back in plain forms, so that a slip shows before the run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from phasefix.core.errors import InputError
from phasefix.document.files import find_file
from phasefix.document.schema import Position
from phasefix.fetching.grids import GridCache, needs_geoid
from phasefix.geodesy.datums import to_degrees
from phasefix.inputs.surveyed import surveyed_position
from phasefix.output.pages import notation

_HEIGHTS_M = (-1_000.0, 10_000.0)


@dataclass(frozen=True)
class PlainPosition:
    latitude_deg: float
    longitude_deg: float
    height_m: float  # above the ellipsoid
    ecef_m: list[float]
    forms: dict[str, str]  # the texts to show, by their labels


def plain_position(
    value: Any, folder: Path = Path(), key: str = "base.position"
) -> PlainPosition | None:
    """`value` is a job's `position`: one line, or its keys. Bad input raises `InputError`.

    The result is None for a position that holds no whole coordinate, such as `ppp`.
    """
    try:
        given = Position.model_validate(value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"`{key}`: {cause}.") from None
    if given.part or not (given.ecef or given.llh or given.easting is not None):
        return None
    if given.llh and abs(given.llh[0]) > 90:
        raise InputError(f"`{key}` has a latitude beyond 90°. Give the latitude first.")
    geoid = folder / find_file(given.geoid, folder, f"{key}.geoid") if given.geoid else None
    placed = surveyed_position(given, key, geoid, grids=GridCache(needs_geoid(given)).find)
    latitude, longitude, height_m = to_degrees(placed.ecef_m)[0].tolist()
    if not _HEIGHTS_M[0] < height_m < _HEIGHTS_M[1]:
        raise InputError(f"`{key}` is not on the ground: its height is {height_m:,.0f} m.")
    forms = {
        "Latitude": notation.latitude(latitude),
        "Longitude": notation.longitude(longitude),
        "In degrees": f"{latitude:.9f}, {longitude:.9f}",
        "Ellipsoidal height": f"{height_m:.4f} m",
        "X, Y, Z": ", ".join(f"{each:.4f}" for each in placed.ecef_m) + " m",
        "Frame": placed.frame_name or "not stated",
    }
    if placed.shift.name:
        forms["Datum shift"] = f"{placed.shift.name}, {placed.shift.worth}"
    if placed.heights:
        forms["Geoid"] = placed.heights.geoid
    return PlainPosition(latitude, longitude, height_m, placed.ecef_m.tolist(), forms)
