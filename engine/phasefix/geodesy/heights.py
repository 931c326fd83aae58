"""Heights above a geoid: that of a grid file, or the one that PROJ has for a height system."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyproj
from pyproj import CRS

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.geodesy import datums, systems
from phasefix.geodesy.datums import Frame
from phasefix.geodesy.geoid_files import GeoidFile, read_geoid_file, unreadable
from phasefix.geodesy.operations import (
    MissingGrids,
    Operation,
    Search,
    candidates,
    first_usable,
    quoted,
)
from phasefix.geodesy.projection import SUFFIXES

_HIGHEST_M = 110.0  # the geoid lies between 107 m below the ellipsoid and 86 m above it
_STEEPEST_M_PER_DEG = 100.0  # a deflection of the vertical of three minutes of arc
_LARGEST_STEP_M = 30.0  # within one degree, as over the deepest trenches


@dataclass(frozen=True)
class Heights:
    """How ellipsoidal heights become those of a height system."""

    geoid: str  # the names of the grid files
    key: str  # the job key that asks for it
    operation: Operation  # its third coordinate is the height, or the value of `file`
    frame: Frame | None  # whose ellipsoidal heights it takes, if that is known
    vertical: CRS | None = None
    file: GeoidFile | None = None
    shift: Operation = Operation()  # into `frame`, from that of the positions

    @property
    def name(self) -> str:
        return self.vertical.name if self.vertical else f"height above the geoid of {self.geoid}"

    @property
    def code(self) -> str | None:
        return systems.code_of(self.vertical) if self.vertical else None

    @property
    def suffix(self) -> str:
        return SUFFIXES[self.vertical.axis_info[0].unit_name] if self.vertical else "m"

    @property
    def metres_per_unit(self) -> float:
        return self.vertical.axis_info[0].unit_conversion_factor if self.vertical else 1.0

    def geoid_height_m(self, ecef_m: Floats) -> Floats:
        """What is taken off each ellipsoidal height."""
        given = datums.to_degrees(ecef_m)
        shifted = self.shift.apply(given)
        result = self.operation.apply(shifted * [1, 1, 0] if self.file else shifted)
        remedy = "Give a grid that covers the whole track."
        datums.require_values(result, given, f"`{self.key}`: {self.geoid}", remedy)
        if self.file is None:
            geoid_m = given[:, 2] - result[:, 2] * self.metres_per_unit
            if (abs(geoid_m) > _HIGHEST_M).any():
                raise InputError(
                    f"`{self.key}`: {self.geoid} gives a geoid height of "
                    f"{np.nanmax(abs(geoid_m)):.0f} m here, which no geoid does. The file is "
                    "damaged."
                )
            return geoid_m
        self._check_nodes(self.file, shifted[~np.isnan(shifted[:, 0]), :2])
        return result[:, 2] * self.file.metres_per_unit + given[:, 2] - shifted[:, 2]

    def _check_nodes(self, file: GeoidFile, places_deg: Floats) -> None:
        """A node that holds a code for "no value" spoils its cells, even where it weighs little."""
        cells = np.floor((places_deg - file.node_deg) / file.spacing_deg)
        cells = np.unique(cells @ [1, 1j]).view(float).reshape(-1, 1, 2)
        inside = 1e-6  # of a cell, so that rounding puts no corner outside the grid
        corners = np.clip([[0, 0], [0, 1], [1, 0], [1, 1]], inside, 1 - inside)
        nodes_deg = (file.node_deg + (cells + corners) * file.spacing_deg).reshape(-1, 2)
        values = self.operation.apply(np.c_[nodes_deg, np.zeros(len(nodes_deg))])[:, 2]
        values_m = np.ma.masked_invalid(values.reshape(-1, 4) * file.metres_per_unit)
        across_deg = float(np.hypot(*file.spacing_deg))
        step_m = min(_STEEPEST_M_PER_DEG * across_deg, _LARGEST_STEP_M * max(*file.spacing_deg, 1))
        is_wrong = (abs(values_m).max(axis=1) > _HIGHEST_M) | (values_m.ptp(axis=1) > step_m)
        for cell in np.flatnonzero(is_wrong.filled(False))[:1]:
            latitude, longitude = nodes_deg[4 * cell]
            raise InputError(
                f"`{self.key}`: near latitude {latitude:.3f}, longitude {longitude:.3f}, "
                f"{self.geoid} holds values from {values_m[cell].min():.1f} to "
                f"{values_m[cell].max():.1f} m, which no geoid does. It may have undeclared gaps, "
                "or another unit than it says. Give the grid as its publisher issued it."
            )


def heights_of_file(path: Path, key: str) -> Heights:
    file = read_geoid_file(path, key)
    lookup = (
        "+proj=pipeline +step +proj=axisswap +order=2,1 +step +proj=unitconvert +xy_in=deg "
        f"+xy_out=rad +step +proj=vgridshift +grids={quoted(path)} +multiplier=1 "
        "+step +proj=unitconvert +xy_in=rad +xy_out=deg"
    )
    operation = Operation(f"the geoid of {path.name}", None, (lookup,), (path.name,))
    try:
        operation.apply(np.zeros((1, 3)))
    except pyproj.exceptions.ProjError:
        raise unreadable(path, key) from None
    datum, vertical = (
        systems.named_exactly(f"EPSG:{code}") if code else None
        for code in (file.datum_code, file.heights_code)
    )
    frame = Frame(datum) if datum and datum.geodetic_crs else None
    is_in_metres = vertical and vertical.is_vertical and vertical.axis_info[0].unit_name == "metre"
    return Heights(path.name, key, operation, frame, vertical if is_in_metres else None, file)


def heights_of_system(vertical: CRS, frame: Frame, search: Search, key: str) -> Heights:
    """By PROJ's best geoid model for the place, from ellipsoidal heights in `frame` if it can."""
    check_vertical(vertical, key)
    for own in _frames_to_try(vertical, frame):
        try:
            operation = first_usable(_models(own, vertical, search), search)
        except MissingGrids as error:
            raise datums.lacking_grids(key, f"to {vertical.name}", error.args) from None
        if operation:
            return Heights(
                ", ".join(operation.grids) or operation.name, key, operation, own, vertical
            )
    raise InputError(
        f"`{key}`: at {search.where}, PROJ has no geoid model that leads to {vertical.name}. "
        "Choose a height system for this place, or give the geoid's grid file as "
        f"`{key.removesuffix('crs')}geoid`."
    )


def _frames_to_try(vertical: CRS, frame: Frame) -> Iterator[Frame]:
    """From WGS 84, PROJ would reach a national geoid without the shift that its frame needs."""
    if not frame.is_vague:
        yield frame
    codes = systems.query(
        "SELECT t.source_crs_code FROM grid_transformation t JOIN vertical_crs v ON "
        "v.code = t.target_crs_code JOIN vertical_datum d ON d.code = v.datum_code JOIN "
        "geodetic_crs g ON g.code = t.source_crs_code WHERE d.name = ? AND NOT t.deprecated AND "
        "t.auth_name = 'EPSG' AND g.auth_name = 'EPSG' GROUP BY 1 ORDER BY min(t.accuracy)",
        vertical.datum.name if vertical.datum else "",
    )
    registered = [datums.frame_of(code) for (code,) in codes]
    yield from sorted(registered, key=lambda each: each.is_global)  # national frames first
    yield frame


def _models(frame: Frame, vertical: CRS, search: Search) -> list[Operation]:
    return candidates(frame.geographic, systems.compound(frame.geographic, vertical), search.place)


def check_vertical(vertical: CRS, key: str) -> None:
    axis = vertical.axis_info[0]
    if not vertical.is_vertical or axis.direction != "up" or axis.unit_name not in SUFFIXES:
        raise InputError(
            f"`{key}`: {vertical.name} is not a system of heights in metres or feet. Choose one."
        )


def for_frame(heights: Heights, frame: Frame | None, search: Search) -> Heights | None:
    """For positions in `frame`, or None if PROJ cannot lead them to the frame of the geoid.

    The ellipsoidal heights of NAD83 and ITRF differ by a metre, so a geoid serves only its own.
    """
    own = heights.frame
    if frame is None or own is None or own.is_vague or frame.realises(own) or own.realises(frame):
        return heights
    shift = datums.find_operation(frame, own.geographic, search, heights.key, insist=False)
    return replace(heights, shift=shift) if shift else None
