"""Positions in a named coordinate system or above a geoid, made Earth-fixed."""

from pathlib import Path
from typing import Any

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.document.coordinates import UNITS_M, parse_length
from phasefix.document.schema import Position
from phasefix.geodesy import projection
from phasefix.inputs.plausibility import from_degrees


def surveyed_position(
    given: Position, key: str, geoid: Path | None
) -> tuple[Floats, str, list[Notice]]:
    """The position, the name of its frame if that is known, and warnings."""
    whole = projection.find_crs(given.crs, f"{key}.crs") if given.crs else None
    crs = _horizontal_part(whole, key, geoid)
    frame, warnings = _frame_name(crs), list[Notice]()
    if given.ecef:
        _check_kind(crs, key, "ecef")
        return np.array(given.ecef), frame, warnings
    if given.llh:
        _check_kind(crs, key, "llh")
        llh = list(given.llh)
    else:
        latitude, longitude, warnings = _from_grid(given, crs, key)
        llh = [latitude, longitude, _height_m(given, whole, key)]
    if geoid:
        llh[2] += projection.geoid_height(str(geoid), from_degrees(llh)[None], f"{key}.geoid")[0]
    return from_degrees(llh), frame, warnings


def _horizontal_part(crs: Any, key: str, geoid: Path | None) -> Any:
    if crs is None or not crs.is_compound:
        return crs
    if not geoid:
        raise InputError(
            f"`{key}.crs`: the heights of {crs.name} are above a geoid. Add its grid file as "
            f"`{key}.geoid`."
        )
    return crs.sub_crs_list[0]


def _frame_name(crs: Any) -> str:
    if crs is None or crs.geodetic_crs is None or crs.geodetic_crs.name.lower() == "unknown":
        return ""
    return crs.geodetic_crs.name if projection.has_our_ellipsoid(crs) else "WGS 84"


def _check_kind(crs: Any, key: str, form: str) -> None:
    if crs is None:
        return
    if crs.is_projected:
        raise InputError(
            f"`{key}.crs`: {crs.name} is a map projection. Give `easting`, `northing` and "
            f"`height` in place of `{form}`, or remove `crs`."
        )
    if not crs.ellipsoid or not projection.has_our_ellipsoid(crs):
        raise InputError(
            f"`{key}.crs`: {crs.name} is not on the GRS 80 or WGS 84 ellipsoid. Give the position "
            "in a modern frame, or as grid coordinates."
        )


def _from_grid(given: Position, crs: Any, key: str) -> tuple[float, float, list[Notice]]:
    if not crs.is_projected:
        raise InputError(
            f"`{key}.crs`: {crs.name} is not a map projection. Give the code of the grid, such as "
            "EPSG:25832; or give `llh` or `ecef`."
        )
    easting = _in_grid_units(given.easting, crs, f"{key}.easting")
    northing = _in_grid_units(given.northing, crs, f"{key}.northing")
    latitude, longitude, shift = projection.unproject(crs, easting, northing, f"{key}.crs")
    warning = (
        f"`{key}` is in {crs.name}, which needs a datum shift: {shift}. Latitudes and Earth-fixed "
        "coordinates share its error; grid coordinates in the same `output.projection` do not."
    )
    return latitude, longitude, [care(warning)] if shift else []


def _in_grid_units(value: Any, crs: Any, key: str) -> float:
    number, unit = parse_length(value)
    axis = crs.axis_info[0]
    if unit == "ft" and axis.unit_name == "US survey foot":
        raise InputError(
            f"`{key}` is in `ft`, and {crs.name} in US survey feet. The two feet part by "
            f"{abs(number) * (UNITS_M['usft'] - UNITS_M['ft']):.2f} m here: write `usft`, or "
            "`ift` for international feet."
        )
    return number * UNITS_M[unit] / axis.unit_conversion_factor if unit else number


def _height_m(given: Position, crs: Any, key: str) -> float:
    height, axis = parse_length(given.height), crs.axis_info[-1]
    if height.unit or not height.number or axis.unit_conversion_factor == 1:
        return height.metres
    if axis.direction == "up":  # the system says what its heights are in
        return height.number * axis.unit_conversion_factor
    raise InputError(
        f"`{key}.height` has no unit, and the grid's is the {axis.unit_name}. Write "
        f"`{height.number} m`, `{height.number} ft` or `{height.number} usft`."
    )
