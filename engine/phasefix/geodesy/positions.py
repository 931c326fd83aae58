"""A position in a named coordinate system or above a geoid, made Earth-fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.geodesy import GridFinder, datums, heights, no_grids, systems
from phasefix.geodesy.datums import Frame
from phasefix.geodesy.heights import Heights
from phasefix.geodesy.notation import UNITS_M, parse_length
from phasefix.geodesy.operations import Operation, Search
from phasefix.geodesy.projection import axes_of

Length = float | str  # as typed, with or without its unit
_AREA_MARGIN_DEG = 5.0


@dataclass(frozen=True)
class Typed:
    """The keys of a position. A survey's control may lack its height, or all but its height."""

    key: str  # such as `base.position`
    crs: str | None = None
    ecef_m: Sequence[float] | None = None
    degrees: Sequence[float] | None = None  # latitude and longitude
    grid: Sequence[Length] | None = None  # easting and northing
    height: Length | None = None
    geoid: Path | None = None
    frame: str = ""  # as the job states it beside the position
    near_m: Floats | None = None  # roughly where it is, which stands in for what is lacking


@dataclass(frozen=True)
class Placed:
    ecef_m: Floats
    frame: Frame | None = None  # of `ecef_m`, if the position's system tells
    horizontal: CRS | None = None
    vertical: CRS | None = None
    shift: Operation = Operation()  # from `frame` to the datum of `horizontal`
    heights: Heights | None = None
    search: Search | None = None  # by which `shift` was chosen

    @property
    def frame_name(self) -> str:
        return self.frame.name if self.frame and self.frame.is_named else ""

    def joined(self, others: list["Placed"]) -> "Placed":
        """With the systems of other known points where it has none, as partial control needs."""
        level = next((each for each in (self, *others) if each.horizontal), self)
        height = next((each for each in (self, *others) if each.vertical), self)
        return replace(level, vertical=height.vertical, heights=height.heights)


def place(typed: Typed, epoch: float, grids: GridFinder = no_grids) -> Placed:
    near = None if typed.near_m is None else datums.to_degrees(typed.near_m)[0]
    key, site = f"{typed.key}.crs", None if near is None else (near[0], near[1])
    whole = systems.find_system(typed.crs, key, site) if typed.crs else None
    horizontal, vertical = systems.parts_of(whole) if whole else (None, None)
    _check_kind(typed, horizontal, vertical)
    if typed.ecef_m:
        return Placed(np.array(typed.ecef_m), Frame(horizontal) if horizontal else None, horizontal)
    height_m = _height_m(typed, vertical or horizontal) if typed.height is not None else None
    target, own = _own_coordinates(typed, horizontal)
    latitude, longitude = _roughly(target, own, key) if target else own or site or (0.0, 0.0)
    search = Search(latitude, longitude, epoch, grids)
    frame = datums.gnss_frame(horizontal, search) if horizontal else None
    shift = _shift(frame, target, search, key) if frame and target else Operation()
    geoid = None if height_m is None else _heights(typed, vertical, frame, search)
    if height_m is None:
        height_m = 0.0 if near is None else float(near[2])
    ecef_m = _reverse(shift, own or search.place, height_m, geoid, typed.key)
    return Placed(ecef_m, frame, horizontal, vertical, shift, geoid, search)


def _check_kind(typed: Typed, horizontal: CRS | None, vertical: CRS | None) -> None:
    key = f"`{typed.key}.crs`"
    if typed.grid and not (horizontal and horizontal.is_projected):
        raise InputError(
            f"{key}: {typed.crs} is not a map projection. Give the code of the grid, such as "
            "EPSG:25832; or give `llh` or `ecef`."
        )
    if horizontal and horizontal.is_projected and (typed.ecef_m or typed.degrees):
        raise InputError(
            f"{key}: {horizontal.name} is a map projection. Give `easting`, `northing` and "
            f"`height` in place of `{'ecef' if typed.ecef_m else 'llh'}`, or remove `crs`."
        )
    if horizontal and not systems.is_on_earth(horizontal):
        raise InputError(f"{key}: {horizontal.name} is not tied to the Earth. Give one that is.")
    if typed.ecef_m and (vertical or (horizontal and not Frame(horizontal).has_our_ellipsoid)):
        raise InputError(
            f"{key}: {typed.crs} is no frame for Earth-fixed coordinates. Give a modern frame, "
            "or the position as `llh` or in a grid."
        )


def _own_coordinates(typed: Typed, horizontal: CRS | None) -> tuple[CRS | None, Sequence[float]]:
    """The system that the two horizontal numbers are in, if any, and they in its own order."""
    if not typed.grid or horizontal is None:
        is_named = typed.degrees and horizontal
        target = Frame(horizontal).geographic if is_named and horizontal else None
        return target, typed.degrees or ()
    pair = [
        _in_grid_units(value, horizontal, f"{typed.key}.{name}")
        for value, name in zip(typed.grid, ("easting", "northing"), strict=True)
    ]
    axes = axes_of(horizontal)
    own = [axis.sign * pair[axis.along] for axis in axes]
    if all(axis.sign > 0 for axis in axes):
        return horizontal, own
    # On a grid that counts west or south, people also type its own two numbers as they stand.
    fitting = [each for each in (own, pair) if _is_in_area(horizontal, each)]
    return horizontal, next(iter(fitting), own)


def _is_in_area(crs: CRS, own: Sequence[float]) -> bool:
    try:
        return systems.is_within(systems.bounds_of(crs), _roughly(crs, own, ""), _AREA_MARGIN_DEG)
    except InputError:
        return False


def _roughly(crs: CRS, own: Sequence[float], key: str) -> systems.Place:
    """Latitude and longitude in the system's own datum, by which an operation is chosen."""
    conversion, meridian = datums.conversion(crs), Frame(crs).geodetic.prime_meridian
    if conversion is None or meridian is None:
        raise InputError(f"`{key}`: PROJ cannot compute the projection of {crs.name}.")
    latitude, longitude, _ = conversion.reverse(np.array([[*own, 0.0]]))[0]
    if not abs(latitude) <= 90:
        raise InputError(
            f"`{key}`: {own[0]:.12g} and {own[1]:.12g} lie outside {crs.name}. Check their order "
            "and unit, and the system's code."
        )
    longitude += np.degrees(meridian.longitude * float(meridian.unit_conversion_factor))
    return float(latitude), float((longitude + 180) % 360 - 180)


def _shift(frame: Frame, target: CRS, search: Search, key: str) -> Operation:
    found = datums.own_or_best(frame, target, search, key)
    if found is None:
        raise InputError(
            f"`{key}`: the position lies at {search.where}, where PROJ knows no datum shift for "
            f"{target.name}. Check the numbers and their order, or give it in a modern frame."
        )
    return found


def _heights(
    typed: Typed, vertical: CRS | None, frame: Frame | None, search: Search
) -> Heights | None:
    stated = datums.find_frame(typed.frame) if typed.frame else None
    if typed.geoid:
        found = heights.heights_of_file(typed.geoid, f"{typed.key}.geoid")
        found = replace(found, vertical=vertical or found.vertical)
    elif vertical:
        own = frame or stated or datums.frame_of(datums.WGS84)
        found = heights.heights_of_system(vertical, own, search, f"{typed.key}.crs")
    else:
        return None
    return heights.for_frame(found, stated or frame, search) or found


def _reverse(
    shift: Operation, own: Sequence[float], height_m: float, geoid: Heights | None, key: str
) -> Floats:
    """The point that `shift` and `geoid` take to these coordinates.

    A shift depends a little on the height above the old datum's ellipsoid, which nobody types.
    And PROJ inverts a shift with large rotations only to centimetres, so that error is fed back.
    """
    aim, ellipsoidal_m = np.array([[*own, height_m]]), height_m
    for _ in range(4):
        point = shift.reverse(aim)
        missed_m, point[0, 2] = ellipsoidal_m - point[0, 2], ellipsoidal_m
        if not np.isfinite(point).all():
            raise InputError(
                f"`{key}` lies outside the grid of its datum shift, {shift.name}. Check its "
                "numbers."
            )
        aim[0] += np.r_[own - shift.apply(point)[0, :2] if abs(missed_m) < 1 else [0, 0], missed_m]
        if geoid:
            ellipsoidal_m = height_m + float(geoid.geoid_height_m(datums.from_degrees(point))[0])
    return datums.from_degrees(point[0])


def _in_grid_units(value: Length, crs: CRS, key: str) -> float:
    number, unit = parse_length(value)
    axis = crs.axis_info[0]
    if unit == "ft" and axis.unit_name == "US survey foot":
        raise InputError(
            f"`{key}` is in `ft`, and {crs.name} in US survey feet. The two feet part by "
            f"{abs(number) * (UNITS_M['usft'] - UNITS_M['ft']):.2f} m here: write `usft`, or "
            "`ift` for international feet."
        )
    return number * UNITS_M[unit] / axis.unit_conversion_factor if unit else number


def _height_m(typed: Typed, crs: CRS | None) -> float:
    """`crs` is the height system if there is one, which says what its heights are in."""
    height = parse_length(typed.height)
    if height.unit or not height.number or crs is None:
        return height.metres
    axis = crs.axis_info[-1]
    if axis.direction == "up":
        return height.number * axis.unit_conversion_factor
    if not crs.is_projected or axis.unit_conversion_factor == 1:
        return height.metres
    raise InputError(
        f"`{typed.key}.height` has no unit, and the grid's is the {axis.unit_name}. Write "
        f"`{height.number} m`, `{height.number} ft` or `{height.number} usft`."
    )
