"""A table of control points on a grid: each one's name, easting, northing and height."""

import re
from pathlib import Path
from typing import NamedTuple

from phasefix.document.tables import titles
from phasefix.document.tables.cells import Row
from phasefix.document.tables.keys import TableKeys
from phasefix.document.tables.reading import (
    assign_columns,
    check_cells,
    note_on_encoding,
    open_table,
)
from phasefix.document.tables.table import Column, Kind, Table, Title
from phasefix.geodesy.notation import parse_llh

_AXES = ("easting", "northing", "height")
_COORDINATE = r"[-+]?\d[\d.,' ]*(m|\w*ft)?"

CONTROL = Kind(
    "a table of control points",
    {
        "name": "text",
        **dict.fromkeys(_AXES, "length"),
        **dict.fromkeys(("latitude", "longitude"), "number"),
        "ellipsoidal_height": "length",
        "unit": "text",
    },
    (
        titles.QUALITY,
        Title("unit", r"^units?$"),
        *titles.ANGLES,
        Title("ellipsoidal_height", r"\bellips"),
        Title("easting", rf"\b(east(ing)?|rechtswert)\b|^e{titles.UNIT}$"),
        Title("northing", rf"\b(north(ing)?|hochwert)\b|^n{titles.UNIT}$"),
        Title("", r"\b(ant\w*|pole|rod)\b"),
        Title("height", rf"{titles.HEIGHT}|\b(elev(ation)?|level|rl)\b|^z{titles.UNIT}$"),
        *titles.NAMES,
    ),
    lambda cell: bool(re.fullmatch(_COORDINATE, cell)),
)


class ControlPoint(NamedTuple):
    """A point may be known only horizontally, or only in height."""

    name: str
    easting_m: float | None
    northing_m: float | None
    height_m: float | None
    llh: list[float] | None  # where it was measured, if the table says so: degrees and metres
    line: int


def read_control(
    path: Path, key: str, keys: TableKeys | None = None, unit: str = "m"
) -> tuple[Table, list[ControlPoint]]:
    """`key` is the job's section that names the table. `unit` is for lengths that state none."""
    table = open_table(path, CONTROL, key, keys)
    return table, control_of(table, keys, unit)


def control_of(table: Table, keys: TableKeys | None, unit: str = "m") -> list[ControlPoint]:
    assign_columns(table, keys)
    if not table.rows:
        raise table.refusal(None, "has no points. Write `name, easting, northing, height` for each")
    if table.lacks("name") and 0 in table.unused:
        table.columns["name"] = Column(0, "content")
    _check_columns(table)
    check_cells(table)
    points: dict[str, ControlPoint] = {}
    for row in table.rows:
        with table.reading(row):
            point = _point(table, row, unit)
            if (first := points.setdefault(point.name, point))[:-1] != point[:-1]:
                raise ValueError(
                    f"{point.name} has other coordinates on line {first.line}. Keep one"
                )
    table.remarks += note_on_encoding(table)
    return list(points.values())


def _check_columns(table: Table) -> None:
    """X is east in some countries and north in others, and so is a bare list's first number."""
    numbers = [it for it in table.unexplained if any(map(CONTROL.is_value, table.values_at(it)))]
    lacking = [meaning for meaning in _AXES if table.lacks(meaning)]
    if "name" not in table.columns:
        problem = f"no column holds the points' names. {table.how_to_set('name', 0)}, or another"
    elif lacking and numbers:
        pairs = zip(lacking, numbers, strict=False)
        example = ", ".join(f"{meaning}: {place + 1}" for meaning, place in pairs)
        problem = (
            f"the titles do not tell which columns hold the {' and the '.join(lacking)}. Set "
            f"`{table.key}.columns: {{{example}}}`, with the numbers of the right columns, or "
            "`none` for what the table lacks"
        )
    elif not set(_AXES) & set(table.columns):
        problem = "no column holds coordinates. Use the titles `name, easting, northing, height`"
    else:
        return
    raise table.refusal(table.header or table.rows[0], problem)


def _point(table: Table, row: Row, unit: str) -> ControlPoint:
    lengths = (table.length(row, meaning) for meaning in _AXES)
    easting_m, northing_m, height_m = (
        each._replace(unit=each.unit or unit).metres if each else None for each in lengths
    )
    if not (name := table.text(row, "name")):
        raise ValueError("the point has no name. Give it that of the point that was measured")
    if (easting_m is None) != (northing_m is None) or (easting_m is None and height_m is None):
        raise ValueError(f"{name} needs both an easting and a northing, or a height, or all three")
    return ControlPoint(name, easting_m, northing_m, height_m, _llh(table, row), row.line)


def _llh(table: Table, row: Row) -> list[float] | None:
    angles = [table.value(row, meaning) for meaning in ("latitude", "longitude")]
    height = table.length(row, "ellipsoidal_height")
    return parse_llh([*angles, height.metres]) if all(angles) and height else None
