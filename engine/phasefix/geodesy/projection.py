"""Map coordinates and geoid heights, through pyproj."""

import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.core.arrays import Array, Floats
from phasefix.core.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from phasefix.core.errors import InputError
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.notices import Notice, care

_SUFFIXES = {"metre": "m", "foot": "ft", "US survey foot": "usft"}
_GLOBAL_DATUMS = ("World Geodetic System 1984", "International Terrestrial Reference", "IGS", "IGb")


@dataclass(frozen=True)
class Projected:
    easting: Floats
    northing: Floats
    name: str
    unit: str
    suffix: str


def check(projection: str | None, geoid: str | None) -> None:
    if projection:
        _transformer(projection)
    if geoid:
        _geoid(geoid, "output.geoid")


def project(name: str, ecef_m: Floats) -> Projected:
    latitude, longitude, _ = latitude_longitude_height(ecef_m)
    easting, northing = _apply(_transformer(name), longitude, latitude)
    crs = _crs(name)
    _require_cover(easting, latitude, longitude, f"output.projection: {crs.name}", "a projection")
    unit = crs.axis_info[0].unit_name
    return Projected(easting, northing, crs.name, unit, _SUFFIXES[unit])


def metres_per_unit(name: str) -> float:
    return float(_crs(name).axis_info[0].unit_conversion_factor)


def unproject(crs: Any, easting: float, northing: float, key: str) -> tuple[float, float, str]:
    """Latitude, longitude and any datum shift in words: the way back from `project`."""
    transformer = _to_grid(crs, key)
    longitude, latitude = transformer.transform(easting, northing, direction="INVERSE")
    if not np.isfinite([latitude, longitude]).all():
        raise InputError(
            f"{key}: easting {easting:.0f} and northing {northing:.0f} lie outside {crs.name}. "
            "Check their order and unit, and the system's code."
        )
    return latitude, longitude, "" if has_our_ellipsoid(crs) else _shift_in_words(transformer)


def geoid_height(path: str, ecef_m: Floats, key: str = "output.geoid") -> Floats:
    latitude, longitude, _ = latitude_longitude_height(ecef_m)
    height_m = _apply(_geoid(path, key), longitude, latitude, np.zeros_like(latitude))[2]
    _require_cover(height_m, latitude, longitude, f"{key}: {path}", "a grid")
    return np.where(np.isnan(latitude), np.nan, height_m)


def describe(name: str, ecef_m: Floats, is_global: bool) -> tuple[dict[str, str], list[Notice]]:
    """What was done, for the summary, and warnings. `is_global`: the frame is the orbits'."""
    crs = _crs(name)
    latitude, longitude, _ = latitude_longitude_height(ecef_m[-1])
    notes = []
    if not _is_in_area(crs, float(latitude), float(longitude)):
        notes.append(
            care(
                f"The solution (latitude {latitude:.3f}, longitude {longitude:.3f}) lies outside "
                f"the area for which {crs.name} is meant. Check output.projection and its zone."
            )
        )
    shift = "none: the coordinates keep the solution's frame and epoch"
    if not has_our_ellipsoid(crs):
        shift = _datum_shift(name, ecef_m[-1:])
        notes.append(
            care(f"{crs.name} needs a datum shift, which limits its coordinates: {shift}.")
        )
    elif is_global and crs.to_authority() and not crs.datum.name.startswith(_GLOBAL_DATUMS):
        notes.append(
            care(
                f"The projected coordinates are in the orbits' frame, not in {crs.datum.name}: no "
                "datum shift is applied, and the two can differ by a metre or more."
            )
        )
    unit = crs.axis_info[0].unit_name
    return {"crs": name, "name": crs.name, "unit": unit, "datum_shift": shift}, notes


def _pyproj() -> Any:
    import pyproj

    return pyproj


def find_crs(name: str, key: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"{key}: {name!r} is not a known coordinate system. "
            "Give a code such as EPSG:32632, a PROJ string or WKT."
        ) from error


@cache
def _crs(name: str) -> Any:
    crs = find_crs(name, "output.projection")
    if crs.is_compound:
        raise InputError(
            f"output.projection: {crs.name} includes a height system. Give its horizontal part "
            f"({crs.sub_crs_list[0].name}) here, and the geoid's grid as output.geoid."
        )
    if not crs.is_projected or crs.axis_info[0].unit_name not in _SUFFIXES:
        raise InputError(
            f"output.projection: {crs.name} is not a map projection in metres or feet. Give one "
            "such as EPSG:32632, or remove the key: latitude and longitude are always written."
        )
    return crs


def has_our_ellipsoid(crs: Any) -> bool:
    """GRS 80 and WGS 84 differ by 0.1 mm."""
    polar_m = EARTH_RADIUS_M * (1 - EARTH_FLATTENING)
    axes_m = [crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre]
    return bool(np.allclose(axes_m, [EARTH_RADIUS_M, polar_m], rtol=0, atol=1e-3))


@cache
def _transformer(name: str) -> Any:
    return _to_grid(_crs(name), "output.projection")


def _to_grid(crs: Any, key: str) -> Any:
    """A base position in a modern national datum must not be shifted again as if it were WGS 84."""
    pyproj = _pyproj()
    source = crs.geodetic_crs if has_our_ellipsoid(crs) else "EPSG:4326"
    try:
        with warnings.catch_warnings(action="ignore"):
            return pyproj.Transformer.from_crs(source, crs, always_xy=True, allow_ballpark=False)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"{key}: PROJ knows no datum shift to {crs.name}. Install its grid for "
            "PROJ, or choose a projection on the GRS 80 or WGS 84 ellipsoid."
        ) from error


def _datum_shift(name: str, ecef_m: Floats) -> str:
    project(name, ecef_m)
    return _shift_in_words(_transformer(name))


def _shift_in_words(used: Any) -> str:
    if used.accuracy < 0:  # PROJ chose among several by the place
        used = used.get_last_used_operation()
    accuracy = f"good to {used.accuracy:g} m" if used.accuracy >= 0 else "of unknown accuracy"
    return f"{operation_name(used)}, {accuracy}"


def operation_name(transformer: Any) -> str:
    """The steps that change the datum, without those that only change the coordinates' form."""
    steps = [step for step in transformer.description.split(" + ") if " to " in step]
    return ", ".join(step for step in steps if "Conversion" not in step) or transformer.description


def _is_in_area(crs: Any, latitude: float, longitude: float) -> bool:
    """With a margin, since a zone is often used a little beyond its edge."""
    if crs.area_of_use is None:
        return True
    west, south, east, north = np.add(crs.area_of_use.bounds, [-1, -1, 1, 1])
    width = east - west if east > west else east - west + 360
    return bool(south <= latitude <= north and (longitude - west) % 360 <= width)


def _geoid(path: str, key: str) -> Any:
    pyproj = _pyproj()
    if not Path(path).is_file():
        raise InputError(f"{key}: there is no file {path}. Give the path of a geoid grid.")
    if "," in str(Path(path).resolve()):
        raise InputError(f"{key}: PROJ cannot open {path}. Remove the comma from its path.")
    quoted = str(Path(path).resolve()).replace('"', '""')
    try:
        return pyproj.Transformer.from_pipeline(f'+proj=vgridshift +grids="{quoted}" +multiplier=1')
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"{key}: {path} is not a grid that PROJ can read. "
            "Give a complete GeoTIFF (.tif) or GTX (.gtx) file."
        ) from error


def _apply(transformer: Any, *coordinates: Array) -> list[Floats]:
    """As lists, because pyproj takes an array of one element for a scalar."""
    return [np.array(each) for each in transformer.transform(*(it.tolist() for it in coordinates))]


def _require_cover(
    values: Floats, latitude: Floats, longitude: Floats, what: str, kind: str
) -> None:
    for row in np.flatnonzero(~np.isfinite(values) & np.isfinite(latitude))[:1]:
        raise InputError(
            f"{what} has no value at latitude {latitude[row]:.4f}, longitude "
            f"{longitude[row]:.4f}. Give {kind} that covers the whole track."
        )
