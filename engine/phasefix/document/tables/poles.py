"""The pole heights in a table of points. A wrong column or unit would move every point unseen."""

import re
import statistics
from contextlib import suppress

from phasefix.document.tables import titles
from phasefix.document.tables.cells import Row, words_of
from phasefix.document.tables.table import NUMBER, Column, Table, unit_in
from phasefix.document.tables.titles import HEIGHT
from phasefix.geodesy.notation import UNITS_M, parse_length

POLE = (
    r"\b(ant\w*|pole|rod|staff|instrument|inst|target|receiver|rover|stab\w*|canne|baston|jalon"
    "|антенны|вехи)"
)
_POLE_RANGE_M = (-10.0, 20.0)  # beyond any mast: another unit, or the point's elevation
# Survey poles extend to about this. The shortest that is usual, 5 ft, is a larger number.
_LONGEST_POLE_M = 4.7
_SHORTEST_POLE_M = 0.05


def _find_unit(table: Table) -> None:
    for place in table.unexplained if table.lacks("unit") else ():
        if table.mostly(place, lambda text: text in UNITS_M):
            table.columns["unit"] = Column(place, "content")


def find_column(table: Table) -> None:
    """A column that may be the pole's is taken, where nothing else can be meant, or refused."""
    _find_unit(table)
    if not table.lacks("pole_height"):
        return
    rest = table.unexplained
    if (
        not table.header
        and len(rest) == 1
        and any(re.match(NUMBER, it) for it in table.values_at(rest[0]))
    ):
        table.columns["pole_height"] = Column(rest[0], "content")
        return
    has_coordinates = (
        "latitude" in table.columns
        or table.of_no_use
        or any(max(lengths_at(table, place), default=0) > _POLE_RANGE_M[1] for place in rest)
    )
    for place in rest:
        title = words_of(table.title_at(place))
        if not has_coordinates and re.fullmatch(f"{HEIGHT}{titles.UNIT}", title):
            table.columns["pole_height"] = Column(place, "title")
            return
    for place in rest:
        if _may_be_pole(table, place):
            raise table.refusal(
                table.header or table.rows[0],
                f"no column is known to hold the pole's height, but {table.label(place)} may. "
                f"{table.how_to_set('pole_height', place)} if it does, or `pole_height: none` "
                "if the rover's antenna height serves for every point",
            )


def lengths_at(table: Table, place: int) -> list[float]:
    """Empty unless most of the column's cells are lengths."""
    values, lengths_m = table.values_at(place), []
    for text in values:
        with suppress(ValueError):
            length = parse_length(text.replace(",", "."))
            lengths_m.append(
                length._replace(unit=length.unit or unit_in(table.title_at(place))).metres
            )
    return lengths_m if 2 * len(lengths_m) >= len(values) else []


def _may_be_pole(table: Table, place: int) -> bool:
    """By its values: lengths that a pole has, in metres or feet, and not only counts."""
    if not (lengths_m := lengths_at(table, place)):
        return False
    is_measured = not all(map(str.isdecimal, table.values_at(place)))
    says_so = re.search(f"{POLE}|{HEIGHT}", words_of(table.title_at(place)))
    is_as_long = _SHORTEST_POLE_M <= statistics.median(lengths_m) <= 2 * _LONGEST_POLE_M
    is_untitled = not table.title_at(place)
    return is_as_long and bool(
        is_measured or says_so or is_untitled or unit_in(table.title_at(place))
    )


def height_m(table: Table, row: Row) -> float | None:
    if not (length := table.length(row, "pole_height")):
        return None
    methods = [
        it for it in table.unexplained if re.search(r"(?i)meth|type|meas", table.title_at(it))
    ]
    how = " ".join([table.title("pole_height"), *map(row.cell, methods)])
    if re.search(r"\b(slant|slope|schrag\w*)\b", words_of(how)):
        raise ValueError("a slant height needs the antenna's radius. Give the vertical height")
    if not _POLE_RANGE_M[0] <= length.metres <= _POLE_RANGE_M[1]:
        raise ValueError(
            f"a pole height of {length.metres:g} m is not credible. "
            f"{table.how_to_set('pole_height', unit='cm')}, with the unit that it is in"
        )
    if not length.unit and (line := table.line_that_says_feet):
        raise ValueError(
            f"the pole height has no unit, and line {line} speaks of feet. "
            f"{table.how_to_set('pole_height', unit='ft')}, or `unit: m`"
        )
    if not length.unit and length.number > _LONGEST_POLE_M:
        raise ValueError(
            f"the pole height of {length.number:g} has no unit, and is too long for a pole in "
            f"metres. {table.how_to_set('pole_height', unit='ft')}, or `unit: m` for a mast"
        )
    return length.metres


def has_usual_heights(table: Table, place: int) -> bool:
    """Whether a column's numbers would be between one and three metres in some metric unit."""
    typical = statistics.median(lengths_at(table, place) or [0])
    return any(1 < typical * UNITS_M[unit] < 3 for unit in ("m", "cm", "mm"))
