"""Map grids: easting and northing, and how a grid scales and turns the ground."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.frames import enu_axes, to_ecef, to_geodetic
from phasefix.geodesy import datums, systems
from phasefix.geodesy.operations import Operation

SUFFIXES = {"metre": "m", "foot": "ft", "US survey foot": "usft"}  # of the columns, by unit
_STEP_M = 100.0  # long enough for PROJ's rounding, and short enough for the Earth's curvature
_NAMES = {"east": "easting", "north": "northing", "west": "westing", "south": "southing"}


class Axis(NamedTuple):
    name: str  # easting, northing, westing or southing
    along: int  # 0 if it runs along the easting, and 1 if along the northing
    sign: int  # -1 if it counts the other way


def axes_of(crs: CRS) -> list[Axis]:
    """The two horizontal axes, in the system's own order."""
    first, second = crs.axis_info[:2]
    names = [_NAMES.get(each.direction, "") for each in (first, second)]
    if first.direction == second.direction or not all(names):  # polar grids point along meridians
        names = ["easting", "northing"][:: -1 if first.name.lower() == "northing" else 1]
    return [
        Axis(name, int(name.endswith("thing")), 1 if name in ("easting", "northing") else -1)
        for name in names
    ]


def check_projected(crs: CRS, key: str) -> None:
    if not crs.is_projected or crs.axis_info[0].unit_name not in SUFFIXES:
        raise InputError(
            f"`{key}`: {crs.name} is not a map projection in metres or feet. Give one such as "
            "EPSG:32632, or remove the key: latitude and longitude are always written."
        )
    if datums.conversion(crs) is None:
        raise InputError(
            f"`{key}`: PROJ cannot compute the projection of {crs.name}. Choose another system."
        )


@dataclass(frozen=True)
class Grid:
    """A projected system, with the operation that leads to it from the frame of the positions."""

    crs: CRS
    operation: Operation
    key: str = "output.projection"  # the job key that asks for it

    @property
    def name(self) -> str:
        return self.crs.name

    @property
    def code(self) -> str | None:
        return systems.code_of(self.crs)

    @property
    def unit(self) -> str:
        return self.crs.axis_info[0].unit_name

    @property
    def suffix(self) -> str:
        return SUFFIXES[self.unit]

    @property
    def metres_per_unit(self) -> float:
        return float(self.crs.axis_info[0].unit_conversion_factor)

    @property
    def axes(self) -> list[Axis]:
        return axes_of(self.crs)

    def project(self, ecef_m: Floats) -> tuple[Floats, Floats]:
        """Easting and northing in the grid's unit. They grow east and north on every grid."""
        given = datums.to_degrees(ecef_m)
        own = self.operation.apply(given)
        remedy = "Give a projection that covers the whole track."
        datums.require_values(own, given, f"`{self.key}`: {self.name}", remedy)
        found = {axis.along: axis.sign * own[:, at] for at, axis in enumerate(self.axes)}
        return found[0], found[1]

    def factors(self, ecef_m: Floats) -> dict[str, float]:
        """From the images of short lines, so that they hold for the very grid that is written.

        A grid distance is the ground's times the combined factor, and a grid bearing is the true
        azimuth less the convergence. Where a projection is not conformal, the factors are means.
        """
        latitude, longitude, _ = to_geodetic(ecef_m)
        steps_m = _STEP_M * enu_axes(ecef_m)[:2]

        def images(centre_m: Floats) -> Floats:
            """Rows east and north; columns easting and northing, for each metre."""
            change = np.subtract(self.project(centre_m + steps_m), self.project(centre_m - steps_m))
            return change.T * self.metres_per_unit / (2 * _STEP_M)

        on_ellipsoid, on_ground = images(to_ecef(latitude, longitude, 0.0)), images(ecef_m)
        scale, combined = (np.sqrt(abs(np.linalg.det(each))) for each in (on_ellipsoid, on_ground))
        return {
            "scale_factor": round(float(scale), 9),
            "combined_factor": round(float(combined), 9),
            "convergence_deg": round(-float(np.degrees(np.arctan2(*on_ellipsoid[1]))), 7),
        }


def utm_grid(ecef_m: Floats) -> Grid:
    """The UTM zone of a point, in whatever frame the point is."""
    latitude, longitude, _ = datums.to_degrees(ecef_m)[0]
    zone, is_south = int((longitude + 180) // 6) % 60 + 1, bool(latitude < 0)
    name = f"UTM zone {zone} {'south' if is_south else 'north'}"
    return _in_any_frame(f"+proj=utm +zone={zone}{' +south' * is_south}", name)


def ground_grid(ecef_m: Floats) -> Grid:
    """A conformal grid around a point, with its true north and the distances at its height."""
    latitude, longitude, height_m = datums.to_degrees(ecef_m)[0]
    scale = 1 + height_m / np.linalg.norm(ecef_m)
    definition = f"+proj=sterea +lat_0={latitude:.9f} +lon_0={longitude:.9f} +k={scale:.10f}"
    return _in_any_frame(definition, "a plane at the site")


def _in_any_frame(definition: str, name: str) -> Grid:
    crs = CRS.from_json_dict(CRS(f"{definition} +ellps=GRS80").to_json_dict() | {"name": name})
    operation = datums.conversion(crs)
    assert operation is not None
    return Grid(crs, operation)
