"""What a geoid's grid file says of itself: what it holds, in which unit, and for which datum."""

import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phasefix.core.errors import InputError
from phasefix.geodesy.notation import parse_length

# The tags and keys of GeoTIFF, as PROJ's profile of it uses them.
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GDAL_METADATA = 33550, 33922, 34735, 42112
_MODEL_TYPE, _RASTER_TYPE, _GEODETIC_CRS = 1024, 1025, 2048
_PROJECTED, _PIXEL_IS_POINT, _USER_DEFINED = 1, 2, 32767
_KINDS = ("", "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL")
_CONTENTS = ("vertical_offset", "latitude_offset", "east_velocity", "x_translation", "east_offset")


@dataclass(frozen=True)
class GeoidFile:
    node_deg: tuple[float, float]  # the latitude and longitude of one node
    spacing_deg: tuple[float, float]
    metres_per_unit: float = 1.0
    datum_code: int | None = None  # in EPSG, of the frame whose ellipsoidal heights it turns
    heights_code: int | None = None  # in EPSG, of the height system that it leads to


def read_geoid_file(path: Path, key: str) -> GeoidFile:
    """A GTX file states only where its nodes are."""
    if not path.is_file():
        raise InputError(f"`{key}`: there is no file {path}. Give the path of a geoid grid.")
    try:
        with path.open("rb") as stream:
            head = stream.read(32)
        if head[:2] in (b"II", b"MM"):
            return _from_tags(next(tiff_directories(path), {}), f"`{key}`: {path.name}")
        south, west, north_step, east_step = struct.unpack(">4d", head)
        return GeoidFile((south, west), (north_step, east_step))
    except InputError:
        raise
    except (OSError, KeyError, IndexError, TypeError, ValueError, SyntaxError, struct.error):
        raise unreadable(path, key) from None


def unreadable(path: Path, key: str) -> InputError:
    return InputError(
        f"`{key}`: {path} is not a grid that PROJ can read. "
        "Give a complete GeoTIFF (.tif) or GTX (.gtx) file."
    )


def tiff_directories(path: Path) -> Iterator[dict[int, Any]]:
    """The tags of each image. A grid file has one image for each of its subgrids."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    with path.open("rb") as stream:
        head, seen = stream.read(16), {0}
        directory = ImageFileDirectory_v2(head if 43 in head[2:4] else head[:8])  # 43 is BigTIFF
        while directory.next not in seen:
            seen.add(stream.seek(directory.next))
            with warnings.catch_warnings(action="ignore"):
                directory.load(stream)
                tags = dict(directory)
            yield tags


def _from_tags(tags: dict[int, Any], subject: str) -> GeoidFile:
    items = _metadata(tags.get(_GDAL_METADATA, ""))
    table = tags.get(_GEO_KEYS, ())
    keys = {table[at]: table[at + 3] for at in range(4, len(table) - 3, 4)}
    kind, content = items.get("TYPE", ""), items.get("DESCRIPTION", "")
    if kind not in _KINDS or content in _CONTENTS:
        raise InputError(
            f"{subject} is not a geoid: it says that it holds `{kind or content}`. Give the grid "
            "that leads from ellipsoidal heights to your height system, or name that system in "
            "`output.crs`."
        )
    if keys.get(_MODEL_TYPE) == _PROJECTED:
        raise InputError(
            f"{subject} is laid out on a map grid. Give a geoid in latitude and longitude."
        )
    column, row, _, longitude, latitude, _ = tags[_TIE_POINT][:6]
    east_step, north_step = tags[_PIXEL_SCALE][:2]
    to_node = 0.0 if keys.get(_RASTER_TYPE) == _PIXEL_IS_POINT else 0.5
    datum_code, heights_code = keys.get(_GEODETIC_CRS), items.get("target_crs_epsg_code", "")
    return GeoidFile(
        (latitude - (to_node - row) * north_step, longitude + (to_node - column) * east_step),
        (north_step, east_step),
        _metres_per(items.get("UNITTYPE") or "metre", subject),
        None if datum_code == _USER_DEFINED else datum_code,
        int(heights_code) if heights_code.isdigit() else None,
    )


def _metadata(text: str) -> dict[str, str]:
    """GDAL's items for the whole file and for its first band."""
    found = re.findall(r'<Item name="([^"]+)"([^>]*)>([^<]*)</Item>', text)
    own = [(name, value) for name, more, value in found if not re.search('sample="[1-9]', more)]
    return {name: value.strip() for name, value in own}


def _metres_per(unit: str, subject: str) -> float:
    try:
        return parse_length(f"1 {unit}").metres
    except ValueError:
        raise InputError(
            f"{subject} says that its values are in `{unit}`. Give a geoid in metres or feet."
        ) from None
