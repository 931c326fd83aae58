"""Reference frames, and the way from one of them to the datum of any coordinate system."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pyproj
from pyproj import CRS
from pyproj.crs.coordinate_system import Ellipsoidal3DCS

from phasefix.core.arrays import Floats
from phasefix.core.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from phasefix.core.errors import InputError
from phasefix.core.frames import latitude_longitude_height, to_ecef
from phasefix.geodesy import no_grids, systems
from phasefix.geodesy.operations import (
    MissingGrids,
    Operation,
    Search,
    candidates,
    error_of,
    first_usable,
)

_ETRS89, _NAD83_2011, _NAD83_CSRS_V7, WGS84 = 4258, 6318, 8255, 4326
# Many national datums are tied to their continent's frame only, which PROJ's own search misses.
_CONTINENTAL = (_ETRS89, _NAD83_2011, _NAD83_CSRS_V7)
_GOOD_ENOUGH_M = 0.05  # with a direct operation as good as this, no other way is looked for
_GEOCENTRIC_M = 5.0  # frames that were realised by GNSS lie closer than this to each other


@dataclass(frozen=True)
class Frame:
    """The datum of a coordinate system."""

    crs: CRS
    epoch: float | None = None  # of the coordinates, as a decimal year

    @cached_property
    def datum(self) -> str:
        return self.geodetic.datum.name.removesuffix(" ensemble")  # type: ignore[union-attr]

    @cached_property
    def geodetic(self) -> CRS:
        assert self.crs.geodetic_crs is not None
        return self.crs.geodetic_crs

    @cached_property
    def geographic(self) -> CRS:
        """Latitude and longitude in degrees, and height. PROJ finds operations by its code."""
        if registered := _registered_geographic(self.datum):
            return registered
        axes = Ellipsoidal3DCS(axis="LATITUDE_LONGITUDE_HEIGHT")
        made = pyproj.crs.GeographicCRS(self.geodetic.name, self.geodetic.datum, axes)
        return CRS(made.to_wkt())

    @property
    def name(self) -> str:
        return self.geographic.name

    @property
    def is_named(self) -> bool:
        """A PROJ string that gives only an ellipsoid names no datum."""
        return not self.datum.lower().startswith(("unknown", "not specified"))

    @property
    def is_vague(self) -> bool:
        """WGS 84 without a realisation stands for frames that lie two metres apart."""
        return self.name == "WGS 84"

    @property
    def is_global(self) -> bool:
        """Whether points move in it with their plate."""
        datum = self.geographic.datum
        return self.is_vague or bool(datum and datum.type_name.startswith("Dynamic"))

    @property
    def has_our_ellipsoid(self) -> bool:
        """GRS 80 and WGS 84 differ by 0.1 mm."""
        ellipsoid, meridian = self.geodetic.ellipsoid, self.geodetic.prime_meridian
        assert ellipsoid is not None and meridian is not None
        axes_m = [ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre]
        ours_m = [EARTH_RADIUS_M, EARTH_RADIUS_M * (1 - EARTH_FLATTENING)]
        return bool(np.allclose(axes_m, ours_m, rtol=0, atol=1e-3)) and not meridian.longitude

    def realises(self, other: "Frame") -> bool:
        """Whether coordinates in this frame are in the other too, as ETRF2000's are in ETRS89."""
        if self.datum == other.datum and self.is_named:
            return True
        ensemble = other.geographic.to_json_dict().get("datum_ensemble", {})
        members = [each["name"] for each in ensemble.get("members", [])]
        is_version = re.fullmatch(rf"{re.escape(other.name)}v\d", self.name)  # NAD83(CSRS)v7
        return (
            self.datum in members
            or bool(is_version)
            or (other.is_vague and self.name.startswith("ITRF"))
        )


@cache
def _registered_geographic(datum: str) -> CRS | None:
    """The two codes are those of latitude and longitude in degrees, without and with a height."""
    found = systems.query(
        "SELECT c.code FROM geodetic_crs c JOIN geodetic_datum d ON d.code = c.datum_code AND "
        "d.auth_name = c.datum_auth_name WHERE d.name IN (?1, ?1 || ' ensemble') AND "
        "c.auth_name = 'EPSG' AND c.coordinate_system_code IN (6422, 6423) "
        "ORDER BY c.deprecated, c.type DESC",
        datum,
    )
    return CRS.from_epsg(found[0][0]).to_3d() if found else None


@cache
def frame_of(code: int) -> Frame:
    return Frame(CRS.from_epsg(code))


def find_frame(label: str) -> Frame | None:
    """The frame of a code or name, with any epoch after it: `ITRF2014 at 2010.0`."""
    if crs := _crs_named(label.strip()):
        return Frame(crs)
    dated = r"(.+?)[\s,(@]+(?:at |epoch:? ?)*((?:19|20)\d\d(?:\.\d*)?)\)?"
    found = re.fullmatch(dated, label.strip(), re.IGNORECASE)
    crs = _crs_named(found[1]) if found else None
    return Frame(crs, float(found[2])) if found and crs else None


def _crs_named(name: str) -> CRS | None:
    # Each IGS frame shares the origin, scale and orientation of its year's ITRF.
    if found := re.fullmatch(r"(?:IG[SBC]|ITRF?) ?(\d\d)", name.upper()):
        name = f"ITRF{found[1]}" if found[1] > "80" else f"ITRF20{found[1]}"
    crs = systems.named_exactly(name) or systems.named_exactly(f"{name} v1")
    if crs is None or crs.geodetic_crs is None:
        return None
    own = crs.geodetic_crs.name
    return _crs_named(own) if re.fullmatch(r"IG[Sbc]\d\d", own) and not crs.is_projected else crs


def may_be_one(label: str, other_label: str) -> bool:
    """False only if PROJ knows both frames, and neither is a realisation of the other."""
    one, other = find_frame(label), find_frame(other_label)
    if one is None or other is None or one.is_vague or other.is_vague:
        return True
    return one.realises(other) or other.realises(one)


def target_frame(label: str) -> Frame:
    frame = find_frame(label)
    if frame is None:
        raise InputError(
            f"`output.frame`: {label!r} is not a frame that PROJ knows. Give a code such as "
            "EPSG:7930, or a name such as ETRF2000 or NAD83(2011)."
        )
    if frame.crs.is_projected or frame.crs.is_compound:
        raise InputError(
            f"`output.frame`: {frame.crs.name} is more than a frame. Give it as `output.crs`."
        )
    if not frame.has_our_ellipsoid:
        raise InputError(
            f"`output.frame`: {frame.name} lies on another ellipsoid than the latitudes and "
            "heights that are written. Give one of its map grids as `output.crs`."
        )
    return frame


def gnss_frame(crs: CRS, search: Search) -> Frame:
    """The frame in which GNSS is used for a system: its own datum, if that is geocentric.

    The ellipsoid does not tell. The Greek Grid is on GRS 80, and lies 300 m from the geocentre.
    """
    own, wgs84, etrs89 = Frame(crs), frame_of(WGS84), frame_of(_ETRS89)
    if own.has_our_ellipsoid and _shift_from_wgs84_m(own, search) < _GEOCENTRIC_M:
        return own
    is_in_europe = systems.is_within(systems.bounds_of(etrs89.crs), search.place)
    is_tied = is_in_europe and own.is_named and _direct(etrs89, own.geographic, search)
    return etrs89 if is_tied else wgs84


def _shift_from_wgs84_m(frame: Frame, search: Search) -> float:
    """Zero if PROJ knows no operation, which it does for all datums that are far from WGS 84."""
    bound = frame.crs.coordinate_operation if frame.crs.is_bound else None
    if bound is not None:
        return float(np.linalg.norm(list(bound.towgs84)[:3]))
    if frame.is_global or not frame.is_named:
        return 0.0
    found = _direct(frame_of(WGS84), frame.geographic, search)
    operation = first_usable([it for it in found if not it.wanted], replace(search, grids=no_grids))
    if operation is None:
        return 0.0
    return float(
        np.linalg.norm(from_degrees(operation.apply(search.row)) - from_degrees(search.row))
    )


def find_operation(
    source: Frame,
    target: CRS,
    search: Search,
    key: str,
    *,
    by_wgs84: bool = True,
    insist: bool = True,
) -> Operation | None:
    """PROJ's best that can be used here, or None if it has only a ballpark one.

    `by_wgs84` allows, as a last resort, a way through WGS 84, which is good to metres only.
    If each operation lacks a grid, that is an error that names them, unless `insist` is false.
    """
    try:
        return first_usable(_ways(source, target, search, by_wgs84), search)
    except MissingGrids as error:
        if not insist:
            return None
        raise lacking_grids(key, f"from {source.name} to {target.name}", error.args) from None


def own_or_best(source: Frame, target: CRS, search: Search, key: str) -> Operation | None:
    """For a grid. One on our ellipsoid is of some use without a shift, so None is no error."""
    own = Frame(target)
    if source.datum == own.datum:
        return conversion(target)
    return find_operation(source, target, search, key, insist=not own.has_our_ellipsoid)


def conversion(crs: CRS) -> Operation | None:
    """From latitude and longitude in a system's own datum to its axes, if PROJ has the method."""
    unbound = crs.source_crs if crs.is_bound and crs.source_crs else crs
    found = candidates(Frame(unbound).geographic, unbound.to_3d(), None)
    return replace(found[0], name="", accuracy_m=0.0) if found else None


def lacking_grids(key: str, way: str, names: tuple[str, ...]) -> InputError:
    return InputError(
        f"`{key}`: the transformation {way} needs a grid that PROJ lacks: {', '.join(names)}. "
        "Ask for the system with `output.crs`, which fetches the grids that are public, or put "
        f"the file into {pyproj.datadir.get_user_data_dir()}."
    )


def _ways(source: Frame, target: CRS, search: Search, by_wgs84: bool) -> Iterator[Operation]:
    """The best first. Searches are slow, so none is made before it is needed."""
    direct = _direct(source, target, search)
    good = [each for each in direct[:1] if error_of(each) <= _GOOD_ENOUGH_M]
    good = direct if source.is_vague else good  # no detour makes WGS 84 any less vague
    yield from good
    others = direct[len(good) :]
    for hub in map(frame_of, _CONTINENTAL):
        if systems.is_within(systems.bounds_of(hub.crs), search.place):
            # A leg through WGS 84 would ignore the very shift that the other leg applies.
            others += [it for it in _through(source, hub, target, search) if not _is_by_wgs84(it)]
    yield from sorted(others, key=error_of)
    if by_wgs84:
        yield from _through(source, frame_of(WGS84), target, search)


def _is_by_wgs84(operation: Operation) -> bool:
    return bool(re.search(r"WGS 84(?! \([GT])|WGS_1984", operation.name))


def _direct(source: Frame, target: CRS, search: Search) -> list[Operation]:
    if source.realises(Frame(target)):
        return list(filter(None, [conversion(target)]))
    return candidates(source.geographic, target.to_3d(), search.place)


def _through(source: Frame, hub: Frame, target: CRS, search: Search) -> list[Operation]:
    onward = [] if hub.datum == source.datum else _direct(hub, target, search)
    first = _direct(source, hub.geographic, search) if onward else []
    return sorted((one.then(other) for one in first for other in onward), key=error_of)


def to_degrees(ecef_m: Floats) -> Floats:
    """Rows of latitude, longitude and height, as operations take them."""
    return np.column_stack(latitude_longitude_height(np.atleast_2d(ecef_m)))


def from_degrees(rows: Floats) -> Floats:
    return to_ecef(np.radians(rows[..., 0]), np.radians(rows[..., 1]), rows[..., 2])


def require_values(result: Floats, given: Floats, what: str, remedy: str) -> None:
    """Refuse a result that has no value for one of the given rows of latitude and longitude."""
    for row in np.flatnonzero(np.isinf(result).any(axis=1))[:1]:
        raise InputError(
            f"{what} has no value at latitude {given[row, 0]:.4f}, longitude "
            f"{given[row, 1]:.4f}. {remedy}"
        )


def transform(operation: Operation, ecef_m: Floats) -> Floats:
    """Earth-fixed coordinates, by an operation that leads to a frame's `geographic` system."""
    given = to_degrees(ecef_m)
    moved = operation.apply(given)
    require_values(moved, given, f"The transformation {operation.name}", "Choose another frame.")
    return from_degrees(moved).reshape(np.shape(ecef_m))
