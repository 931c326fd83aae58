"""From one reference frame to another, by PROJ's time-dependent operations."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
from pyproj.aoi import AreaOfInterest
from pyproj.transformer import TransformerGroup

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.frames import latitude_longitude_height
from phasefix.geodesy.projection import has_our_ellipsoid, operation_name


@dataclass(frozen=True)
class Frame:
    crs: Any  # pyproj's
    epoch: float | None = None  # of the coordinates, as a decimal year

    @property
    def name(self) -> str:
        return self.crs.geodetic_crs.name

    @property
    def is_global(self) -> bool:
        """Whether points move in it with their plate."""
        return self.is_vague or self.crs.datum.type_name.startswith("Dynamic")

    @property
    def is_vague(self) -> bool:
        """WGS 84 without a realisation stands for frames that lie two metres apart."""
        return self.name == "WGS 84"

    @property
    def geocentric(self) -> Any:
        """Registered if there is one, since PROJ finds the operations by their codes."""
        for each in pyproj.database.query_crs_info("EPSG", pyproj.enums.PJType.GEOCENTRIC_CRS):
            if each.name == self.name:
                return pyproj.CRS.from_epsg(each.code)
        return pyproj.crs.GeocentricCRS(name=self.name, datum=self.crs.geodetic_crs.datum)


@dataclass(frozen=True)
class Operation:
    transformer: Any
    epoch: float

    @property
    def name(self) -> str:
        return operation_name(self.transformer)

    @property
    def accuracy_m(self) -> float | None:
        return self.transformer.accuracy if self.transformer.accuracy >= 0 else None

    def apply(self, ecef_m: Floats) -> Floats:
        rows = np.atleast_2d(ecef_m)
        moved = self.transformer.transform(*rows.T.tolist(), [self.epoch] * len(rows))
        moved_m = np.column_stack(moved[:3])
        if not np.isfinite(moved_m[np.isfinite(rows)]).all():
            raise InputError(
                f"`output.frame`: the grid of {self.name} does not cover the whole track. "
                "Choose another frame."
            )
        return np.where(np.isnan(rows), np.nan, moved_m).reshape(np.shape(ecef_m))


def find_frame(label: str) -> Frame | None:
    """The frame of a code or name, with any epoch after it: `ITRF2014 at 2010.0`."""
    if crs := _crs_named(label.strip()):
        return Frame(crs)
    dated = r"(.+?)[\s,(@]+(?:at |epoch:? ?)*((?:19|20)\d\d(?:\.\d*)?)\)?"
    found = re.fullmatch(dated, label.strip(), re.IGNORECASE)
    crs = _crs_named(found[1]) if found else None
    return Frame(crs, float(found[2])) if found and crs else None


def _crs_named(name: str) -> Any:
    # Each IGS frame shares the origin, scale and orientation of its year's ITRF.
    if found := re.fullmatch(r"(?:IG[SBC]|ITRF?) ?(\d\d)", name.upper()):
        name = f"ITRF{found[1]}" if found[1] > "80" else f"ITRF20{found[1]}"
    try:
        crs = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        return None
    # Given a name, PROJ settles for one that is merely like it.
    is_code = re.fullmatch(r"\d+|\w+:[\d+:]+|urn:.*|\w+\[.*\]", name, re.DOTALL)
    is_meant = is_code or _bare(crs.name) in (_bare(name), f"{_bare(name)}v1")
    return crs if is_meant and crs.geodetic_crs else None


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def target_frame(label: str) -> Frame:
    frame = find_frame(label)
    if frame is None:
        raise InputError(
            f"`output.frame`: {label!r} is not a frame that PROJ knows. Give a code such as "
            "EPSG:7930, or a name such as ETRF2000 or NAD83(2011)."
        )
    if frame.crs.is_projected or frame.crs.is_compound:
        raise InputError(
            f"`output.frame`: {frame.crs.name} is more than a frame. Give {frame.name} here, a "
            "map projection as `output.projection`, and a geoid's grid as `output.geoid`."
        )
    if not has_our_ellipsoid(frame.crs):
        raise InputError(
            f"`output.frame`: {frame.name} lies on another ellipsoid than the latitudes and "
            "heights that are written, and only a grid or a rough transformation leads to it. "
            "Give one of its map projections as `output.projection`."
        )
    return frame


def find_operation(source: Frame, target: Frame, ecef_m: Floats, epoch: float) -> Operation:
    """PROJ's best for this place. A lesser one never stands in for it."""
    latitude, longitude, _ = map(float, latitude_longitude_height(ecef_m))
    here: Any = AreaOfInterest(longitude, latitude, longitude, latitude)
    with warnings.catch_warnings(action="ignore"):
        group = TransformerGroup(
            source.geocentric,
            target.geocentric,
            allow_ballpark=False,
            area_of_interest=here,
        )
    way = f"from {source.name} to {target.name}"
    if not group.best_available:
        grids = [each for each in group.unavailable_operations[0].grids if not each.available]
        raise InputError(
            f"`output.frame`: the transformation {way} needs a grid that PROJ lacks: "
            f"{', '.join(each.short_name for each in grids)}. Get it with `pyproj sync --file "
            f"NAME`, or put it into {pyproj.datadir.get_user_data_dir()}."
        )
    if not group.transformers:
        raise InputError(
            f"`output.frame`: at latitude {latitude:.2f}, longitude {longitude:.2f}, PROJ has no "
            f"transformation {way} but a ballpark one, which may be metres off. Choose a frame "
            "that is meant for this place, or use a base whose position is known in it."
        )
    return Operation(group.transformers[0], epoch)
