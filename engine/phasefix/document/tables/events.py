"""A list of events: a time on each line, with or without a name."""

import itertools
import re
from pathlib import Path

from phasefix.core.notices import note
from phasefix.document.tables import titles
from phasefix.document.tables.cells import Row, plain
from phasefix.document.tables.keys import TableKeys
from phasefix.document.tables.reading import (
    assign_columns,
    check_cells,
    note_on_encoding,
    open_table,
)
from phasefix.document.tables.table import Column, Kind, Table, Title, zone_in
from phasefix.document.times import Stamp, is_time, may_be_time, parse_stamp

_WHOLE_SECONDS = r"(?:\d:\d\d:\d\d|(?<![\w.:-])\d{3,4}[ ,]+\d{1,6})"

EVENTS = Kind(
    "a list of events",
    {"name": "text", "time": "time", "date": "text", "zone": "text"},
    (
        titles.ZONE,
        Title("date", rf"^(?!.*({titles.TIME})).*({titles.DATE}|\bweek\b)"),
        Title("time", rf"{titles.TIME}|^(utc|gpst)$"),
        Title("name", r"^(photo|image|file|event) ?(name)?$"),
        *titles.NAMES,
    ),
    may_be_time,
)
Event = tuple[str, int]  # its name, which may be empty, and its GPS time


def read_events(
    path: Path, near_ns: int, time_scale: str = "gps", keys: TableKeys | None = None
) -> tuple[Table, list[Event]]:
    """`near_ns` is a time within the recording. `time_scale` is for times that name none."""
    table = open_table(path, EVENTS, "events", keys)
    return table, events_of(table, near_ns, keys, time_scale)


def events_of(
    table: Table, near_ns: int, keys: TableKeys | None, time_scale: str = "gps"
) -> list[Event]:
    assign_columns(table, keys)
    if not table.rows:
        raise table.refusal(None, "holds no time. Write one a line, such as 2024-02-04T13:30:00.25")
    by_columns = _has_columns(table)
    if by_columns:
        check_cells(table)
    else:
        _check_comma_before_a_number(table)
    events = []
    for row in table.rows:
        with table.reading(row):
            name, stamp = (_from_columns if by_columns else _from_content)(table, row, near_ns)
            if stamp.abbreviation and not stamp.zone:
                raise ValueError(
                    f"`{stamp.abbreviation}` may mean several time zones. Write its offset, such "
                    "as UTC+09:00"
                )
            events.append((name, stamp.gps_ns(time_scale.upper(), near_ns)))
    if hashed := [name for name, _ in events if re.match(r"#\D", name)]:
        text = f"{hashed[0]} is taken as a name. For a comment, put a space after #."
        table.remarks.append(note(text))
    table.remarks += note_on_encoding(table)
    return events


def _has_columns(table: Table) -> bool:
    """A plain list needs no columns, and its lines need not be alike."""
    if "time" not in table.columns:
        return False
    titled = len(table.header.cells) if table.header else 0
    is_as_titled = titled > 1 and all(len(row.cells) == titled for row in table.rows)
    if not (is_as_titled or titled > 2 or table.columns["time"].source == "typed"):
        return False
    if table.lacks("name") and (table.unused[:1] == [0] or len(table.unused) == 1):
        table.columns["name"] = Column(table.unused[0], "content")
    return True


def _from_columns(table: Table, row: Row, near_ns: int) -> tuple[str, Stamp]:
    if not (stamp := table.stamp(row, "time", table.value(row, "date"), near_ns)):
        raise ValueError("the event has no time. Give it one, or delete the line")
    return table.text(row, "name"), stamp


def _from_content(table: Table, row: Row, near_ns: int) -> tuple[str, Stamp]:
    cells = [cell for cell in row.cells if cell]
    found = None if "name" in table.absent else _name_and_time(cells)
    found = found or _name_and_time(_with_decimal_comma(cells, table.delimiter))
    if not found:
        place = next((at for at, cell in enumerate(row.cells) if may_be_time(cell)), None)
        raise ValueError(
            f"`{', '.join(cells)[:60]}` is not a time with an optional name. Write a line such as "
            "`IMG_0007, 2024-02-04T13:30:00.25` or `IMG_0007, 2300, 48600.25`"
            + ("" if place is None else f". {table.how_to_set('time', place)} for another layout")
        )
    name, text = found
    stamp = parse_stamp(text, near_ns)
    return name, stamp._replace(zone=stamp.zone or zone_in(table.title("time")))


def _name_and_time(cells: list[str]) -> tuple[str, str] | None:
    """A time may fill two cells: date and time of day, or week and seconds."""
    for name, time_cells in (([], cells), (cells[:1], cells[1:]), (cells[-1:], cells[:-1])):
        text = plain(" ".join(time_cells))
        if not is_time(text):
            continue
        if len(time_cells) == 1 or parse_stamp(text, 0).abbreviation != time_cells[-1].upper():
            return "".join(name), text
    return None


def _with_decimal_comma(cells: list[str], delimiter: str) -> list[str]:
    """Whole seconds and the digits after them as one cell again."""
    for place in range(len(cells) - 1, 0, -1) if delimiter[0] == "," else ():
        before = plain(",".join(cells[:place]))
        if re.search(f"{_WHOLE_SECONDS}$", before) and re.match(r"\d", cells[place]):
            return [
                *cells[: place - 1],
                ".".join(cells[place - 1 : place + 1]),
                *cells[place + 1 :],
            ]
    return cells


def _check_comma_before_a_number(table: Table) -> None:
    """In `12:00:01,25` the number is the decimals or a name, unless the other lines tell."""
    is_typed = "name" in table.columns and table.columns["name"].source == "typed"
    if table.delimiter[0] != "," or "name" in table.absent or is_typed:
        return
    doubtful = [
        row
        for row in table.rows
        if re.search(rf"{_WHOLE_SECONDS},\d+$", plain(row.text).strip(", "))
        and (found := _name_and_time(row.cells))
        and found[0] == row.cells[-1]
    ]
    numbers = [int(plain(row.cells[-1])) for row in doubtful]
    counts_up = len(numbers) > 1 and all(b - a == 1 for a, b in itertools.pairwise(numbers))
    has_points = any(re.search(rf"{_WHOLE_SECONDS}\.\d", plain(row.text)) for row in table.rows)
    if doubtful and not counts_up and not has_points:
        row = doubtful[0]
        raise table.refusal(
            row,
            f"in `{row.text.strip()}` the comma is either decimal, or parts off a name. Set "
            f"`{table.key}.columns: {{name: none}}` for decimals, or `{{name: {len(row.cells)}}}` "
            "for a name",
        )
