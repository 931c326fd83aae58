"""What the form asks the engine while the user types: searches, a position, a table."""

import contextlib
import json
import textwrap
from functools import lru_cache
from pathlib import Path
from typing import Any

from phasefix.app.keys import list_at, value_at
from phasefix.batch.documents import named_files
from phasefix.core.errors import InputError
from phasefix.document.load import Document
from phasefix.document.tables.keys import TableKeys
from phasefix.document.tables.preview import preview

_MOST_FOUND = 30
_NOT_SHOWN = ("In degrees", "X, Y, Z", "Frame")  # a slip shows best in degrees and minutes
_UNITS = ("m", "cm", "mm", "ft", "usft")
Found = list[dict[str, str]]  # each has the `value` to type, a `name` and a `remark`


def antennas(text: str, inventory: dict[str, Any]) -> Found:
    """Those that the recordings name come first, then the others of the calibration files."""
    named = [each["antenna"] for each in inventory["files"] if each.get("antenna")]
    calibrated = inventory.get("antennas", [])
    found = [
        name
        for name in dict.fromkeys([*named, *calibrated])
        if all(word in name.upper() for word in text.upper().split())
    ]
    return [
        {"value": name, "name": name, "remark": "named in your files" * (name in named)}
        for name in found[:_MOST_FOUND]
    ]


def systems(text: str, site: list[float] | None) -> Found:
    from phasefix.geodesy.systems import search_systems

    return [
        {
            "value": each.code,
            "name": each.name,
            "remark": f"{each.code} · {each.unit} · "
            + ("covers your site" if each.covers_site else textwrap.shorten(each.area, 70)),
        }
        for each in search_systems(text, (site[0], site[1]) if site else None, _MOST_FOUND)
    ]


@lru_cache(maxsize=64)
def system_name(text: str) -> str:
    """What a code stands for."""
    from phasefix.geodesy.systems import named_exactly

    with contextlib.suppress(InputError):
        if text and (system := named_exactly(text)) and system.name != text:
            return str(system.name)
    return ""


def position_read(document: Document, folder: Path, key: str) -> dict[str, str]:
    """Nothing for a position that is no coordinate, or that the check will refuse."""
    value = value_at(document, key)
    return {} if value is None else _position_forms(json.dumps(value), folder)


@lru_cache(maxsize=256)  # the page is drawn again several times a second during a check
def _position_forms(as_json: str, folder: Path) -> dict[str, str]:
    from phasefix.job.typed_position import plain_position

    with contextlib.suppress(InputError):
        if position := plain_position(json.loads(as_json), folder):
            return {term: text for term, text in position.forms.items() if term not in _NOT_SHOWN}
    return {}


def table_preview(document: Document, folder: Path) -> dict[str, Any] | None:
    """Of the job's first table of points. `heads` pairs each title with the use of its column."""
    paths = sorted(named_files(list_at(document, "points.source"), folder, "points"))
    if not paths:
        return None
    keys = None
    with contextlib.suppress(ValueError):  # the check says what is wrong with them
        given = {name: value_at(document, f"points.{name}") for name in TableKeys.model_fields}
        keys = TableKeys.model_validate(given)
    table = preview(paths[0], "points", keys)
    uses = {each["column"]: each for each in table["columns"]}
    heads = [(title, uses.get(number)) for number, title in enumerate(table["titles"], 1)]
    return table | {"name": paths[0].name, "heads": heads, "units": _UNITS}
