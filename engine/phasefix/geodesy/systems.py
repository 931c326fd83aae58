"""Coordinate systems by code or by name, and a search among those that PROJ knows."""

import contextlib
import os
import re
import sqlite3
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pyproj
from pyproj import CRS
from pyproj.enums import PJType

from phasefix.core.constants import EARTH_RADIUS_M
from phasefix.core.errors import InputError

Place = tuple[float, float]  # latitude and longitude in degrees
Bounds = tuple[float, float, float, float]  # west, south, east and north in degrees

_MOST_LISTED = 8
_WHOLE_EARTH: Bounds = (-180, -90, 180, 90)
# A number, a code, a PROJ string, WKT or JSON. Anything else is a name.
_DEFINITION = re.compile(r"\d+(\+\d+)?|\w+:\S+|.*(proj|init)=.*|\w+\s*[\[(]\s*\".*|\{.*", re.DOTALL)


@dataclass(frozen=True)
class Listed:
    """A system as a list of choices shows it."""

    code: str
    name: str
    area: str
    unit: str
    has_heights: bool
    covers_site: bool


def find_system(text: str, key: str, near: Place | None = None) -> CRS:
    """The system of a code, a definition or a name. A name must fit one system only."""
    if crs := named_exactly(text):
        return crs
    horizontal, plus, vertical = text.rpartition(" + ")
    if plus and (heights := named_exactly(vertical)) and heights.is_vertical:
        return compound(find_system(horizontal, key, near), heights)
    fitting = [] if is_definition(text) else _fitting(text, near, by_area=False)
    if not fitting:
        raise InputError(
            f"`{key}`: {text!r:.80} is not a known coordinate system. Give a code such as "
            "EPSG:25832, a name such as `ETRS89 / UTM zone 32N`, a PROJ string or WKT."
        )
    registered = [each for each in fitting if each.auth_name == "EPSG"] or fitting
    grids = [each for each in registered if each.type == PJType.PROJECTED_CRS] or registered
    if len(grids) > 1:
        raise InputError(f"`{key}`: `{text}` {_choices(registered, near)}")
    return CRS.from_authority(grids[0].auth_name, grids[0].code)


def search_systems(text: str, near: Place | None = None, most: int = 30) -> list[Listed]:
    """Projected and compound systems whose name, code or area has all the words of `text`.

    Those that cover `near` come first, and among them those that are meant for the smallest area.
    """
    found = []
    for each in _fitting(text, near, by_area=True)[:most]:
        code = f"{each.auth_name}:{each.code}"
        area = each.area_of_use.name if each.area_of_use else ""
        unit, has_heights = CRS(code).axis_info[0].unit_name, each.type == PJType.COMPOUND_CRS
        found.append(Listed(code, each.name, area, unit, has_heights, _covers(each, near)))
    return found


def named_exactly(text: str) -> CRS | None:
    """PROJ alone would settle for a name that is merely like the one given."""
    text = re.sub(r"(?i)^(EPSG|ESRI)[ :]*(\d+)(?: ?(\+) ?(?:EPSG:)?(\d+))?$", r"\1:\2\3\4", text)
    definition = text if is_definition(text) else _codes_by_name().get(_bare(text))
    if definition and re.fullmatch(r"\d+\+\d+", definition):
        definition = f"EPSG:{definition}"
    try:
        return CRS.from_user_input(definition) if definition else None
    except pyproj.exceptions.CRSError:
        return None


def has_heights(text: str) -> bool:
    """Whether a system that is yet to be looked up at its site includes a height system."""
    crs = named_exactly(text)
    return crs.is_vertical if crs else " + " in text


def is_definition(text: str) -> bool:
    return bool(_DEFINITION.fullmatch(text.strip()))


def compound(horizontal: CRS, vertical: CRS) -> CRS:
    name = f"{horizontal.name} + {vertical.name}"
    return CRS(pyproj.crs.CompoundCRS(name, [horizontal.to_2d(), vertical]).to_wkt())


def is_on_earth(crs: CRS) -> bool:
    """PROJ also knows other planets, and site grids that are tied to nothing."""
    ellipsoid = crs.geodetic_crs.ellipsoid if crs.geodetic_crs else None
    return ellipsoid is not None and abs(ellipsoid.semi_major_metre / EARTH_RADIUS_M - 1) < 0.01


def parts_of(crs: CRS) -> tuple[CRS | None, CRS | None]:
    """The horizontal and the vertical system, either of which may be missing."""
    if crs.is_compound:
        return crs.sub_crs_list[0], crs.sub_crs_list[1]
    return (None, crs) if crs.is_vertical else (crs, None)


def code_of(crs: CRS) -> str | None:
    """Such as `EPSG:6677+6695`, or None for a system that is not registered."""
    if own := crs.to_json_dict().get("id"):
        return f"{own['authority']}:{own['code']}"
    if crs.is_compound and all(codes := [code_of(each) for each in crs.sub_crs_list]):
        return "+".join(map(str, codes)).replace("+EPSG:", "+")
    return None


def is_within(bounds: Bounds, place: Place, margin_deg: float = 0.0) -> bool:
    west, south, east, north = bounds
    width = (east - west if east > west else east - west + 360) + 2 * margin_deg
    is_between = south - margin_deg <= place[0] <= north + margin_deg
    return bool(is_between and (place[1] - west + margin_deg) % 360 <= width)


def bounds_of(system: Any) -> Bounds:
    return system.area_of_use.bounds if system.area_of_use else _WHOLE_EARTH


def query(statement: str, *values: str) -> list[tuple[Any, ...]]:
    """Rows of PROJ's database, for the look-ups that pyproj does not offer."""
    folders = pyproj.datadir.get_data_dir().split(os.pathsep)
    path = next(each for folder in folders if (each := Path(folder, "proj.db")).is_file())
    address = f"{path.absolute().as_uri()}?mode=ro"
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        return database.execute(statement, values).fetchall()


@cache
def _codes_by_name() -> dict[str, str]:
    """A system's own name wins over another's former name, and EPSG over other authorities.

    Several systems of one datum have its name, and the plain geographic one is taken.
    """
    order = "ORDER BY NOT deprecated, auth_name = 'EPSG', type = 'geographic 2D'"
    own = query(f"SELECT name, auth_name || ':' || code FROM crs_view {order}")
    former = query(
        "SELECT alt_name, auth_name || ':' || code FROM alias_name JOIN crs_view "
        "USING (table_name, auth_name, code) WHERE NOT deprecated AND type != 'geocentric' "
        "AND type != 'geographic 3D' GROUP BY alt_name HAVING count(DISTINCT code) = 1"
    )
    return {_bare(name): code for name, code in (*former, *own)}


@cache
def _catalogue() -> list[Any]:
    kinds = [PJType.PROJECTED_CRS, PJType.COMPOUND_CRS]
    found = pyproj.database.query_crs_info(pj_types=kinds)
    return [each for each in found if not each.auth_name.startswith("IAU")]  # other planets


def _fitting(text: str, near: Place | None, by_area: bool) -> list[Any]:
    wanted = _words(text)

    def fits(system: Any) -> bool:
        described = f"{system.name} {system.auth_name} {system.code}"
        if by_area and system.area_of_use:
            described += f" {system.area_of_use.name}"
        lowered = described.lower()
        if not all(word in lowered for word in wanted):
            return False
        own = _words(described)
        return all(any(_begins(each, word) for each in own) for word in wanted)

    def rank(system: Any) -> tuple[bool, bool, float, int]:
        west, south, east, north = bounds_of(system)
        size = ((east - west) % 360 or 360) * (north - south)
        newest_first = -int(system.code) if system.code.isdigit() else 0
        return not _covers(system, near), system.auth_name != "EPSG", size, newest_first

    return sorted(filter(fits, _catalogue()), key=rank) if wanted or by_area else []


def _choices(fitting: list[Any], near: Place | None) -> str:
    covering = [each for each in fitting if _covers(each, near)]
    shown = covering or fitting
    names = [f"{each.auth_name}:{each.code} ({each.name})" for each in shown[:_MOST_LISTED]]
    more = f"; and {len(shown) - len(names)} more" if len(shown) > len(names) else ""
    which = "These cover the site" if covering else "None covers the site" if near else "They are"
    return f"fits {len(fitting)} systems. {which}: {'; '.join(names)}{more}. Give the code of one."


def _covers(system: Any, near: Place | None) -> bool:
    return near is not None and is_within(bounds_of(system), near)


def _words(text: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", text.lower())


def _begins(word: str, start: str) -> bool:
    """Numbers and short words must be whole, so that zone 3 is not 32, nor zone II zone III."""
    return word == start or (len(start) > 3 and not start.isdigit() and word.startswith(start))


def _bare(name: str) -> str:
    """Without capitals, spaces and punctuation. The plus stays, as CH1903+ is not CH1903."""
    return re.sub(r"[^\w+]|_", "", name.lower())
