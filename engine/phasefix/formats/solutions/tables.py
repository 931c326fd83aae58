"""phasefix's own tables: solution.csv, and those of points, photos, events and stations."""

import csv
import io
import re
from collections.abc import Mapping

import numpy as np

from phasefix.core.arrays import Array
from phasefix.core.errors import InputError
from phasefix.core.notices import care
from phasefix.core.time import SECOND_NS, WEEK_NS
from phasefix.formats.solutions.positions import Positions

TITLES = re.compile(r"(?im)^(?=.*\bx_m\b)(?=.*\by_m\b).*?([,;\t])")
_ECEF, _DEVIATIONS = ("x_m", "y_m", "z_m"), ("sd_e_m", "sd_n_m", "sd_u_m")
_TEXTS = ("name", "status", "reason", "code", "description", "event", "path")
_LARGEST_COUNT = [[10_000], [604_801]]  # of weeks and of seconds
_ROWS_AT_ONCE = 50_000  # as Python strings, a long track would take gigabytes


def read_table(name: str, text: str) -> Positions:
    """A spreadsheet may have saved it with semicolons and decimal commas."""
    found = TITLES.search(text)
    assert found
    lines = io.StringIO(text[found.start() :], newline="")
    reader = csv.reader(lines, delimiter=found[1], skipinitialspace=True)
    try:
        titles = [title.strip().lower() for title in next(reader)]
        filled = (row for row in reader if "".join(row).strip())
        blocks, skipped = [], 0
        while rows := [row for _, row in zip(range(_ROWS_AT_ONCE), filled, strict=False)]:
            whole = [row[: len(titles)] for row in rows if len(row) >= len(titles)]
            skipped += len(rows) - len(whole)
            if whole:
                blocks.append(list(map(_column, titles, zip(*whole, strict=True))))
    except csv.Error as error:
        raise InputError(f"{name}: the table is damaged ({error}).") from None
    if not blocks:
        raise InputError(f"{name}: the table has no rows.")
    columns = dict(zip(titles, map(np.concatenate, zip(*blocks, strict=True)), strict=True))
    positions = from_columns(name, columns)
    if skipped:
        positions.warnings.append(care(f"{name}: damaged lines were skipped ({skipped:,})."))
    return positions


def _column(title: str, cells: tuple[str, ...]) -> Array:
    if title not in _TEXTS:
        try:
            return np.array([float(cell.replace(",", ".").strip() or "nan") for cell in cells])
        except ValueError:
            pass
    return np.array([cell.strip() for cell in cells])


def from_columns(name: str, columns: Mapping[str, Array]) -> Positions:
    """A table with a column `name` holds points, and any other is a track."""
    keys = ("name",) if "name" in columns else ("gps_week", "gps_tow_s")
    for title in (*keys, *_ECEF):
        if title not in columns:
            raise InputError(f"{name}: the table lacks the column `{title}`.")
        if title != "name" and columns[title].dtype.kind not in "fiu":
            raise InputError(f"{name}: the column `{title}` holds something other than numbers.")
    count = len(columns["x_m"])
    given = {key: it for key, it in columns.items() if it.dtype.kind == "f"}
    taken = {*keys, *_ECEF, *_DEVIATIONS, "status", "time", "time_scale"}
    positions = Positions(
        name,
        "phasefix",
        np.column_stack([columns[each] for each in _ECEF]),
        columns.get("status", np.full(count, "unknown")),
        np.column_stack([given.get(each, np.full(count, np.nan)) for each in _DEVIATIONS]),
        names=columns.get("name"),
        columns={title: it for title, it in columns.items() if title not in taken},
    )
    if positions.names is not None:
        return positions
    week, seconds = (columns[each] for each in keys)
    if not (np.abs([week, seconds]) < _LARGEST_COUNT).all():
        raise InputError(f"{name}: a row lacks a possible `gps_week` or `gps_tow_s`.")
    within_ns = np.rint(seconds * SECOND_NS).astype(np.int64)
    positions.time_ns = week.astype(np.int64) * WEEK_NS + within_ns
    return positions.in_time_order()
