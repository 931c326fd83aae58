"""solution.csv, and other tables of columns."""

from typing import Any

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.output import fields
from phasefix.output.columns import Column, stamp_columns, track_columns
from phasefix.output.labels import for_csv
from phasefix.output.record import Record


def format_csv(record: Record) -> bytes:
    stamps = stamp_columns(record.solution.track.time_ns, record.options.time_scale)
    return format_rows([*stamps, *track_columns(record)])


def format_rows(columns: list[Column]) -> bytes:
    """A line of names, then a line for each row."""
    parts: list[Floats | str] = []
    for column in columns:
        parts += [column.field(), ","]
    header = ",".join(column.name for column in columns)
    return f"{header}\n".encode() + fields.join([*parts[:-1], "\n"])


def format_named_rows(
    names: list[str], columns: list[Column], after: dict[str, list[str]] | None = None
) -> bytes:
    """With the user's own texts, which may be any: a name first, and further columns last."""
    first, *last = (
        [title, *map(for_csv, texts)] for title, texts in {"name": names, **(after or {})}.items()
    )
    titles = [",".join(column.name for column in columns)]
    rows = format_rows(columns).decode().splitlines() if names else titles
    return "".join(",".join(it) + "\n" for it in zip(first, rows, *last, strict=True)).encode()


def plain_rows(
    names: list[str], columns: list[Column], after: dict[str, list[str]]
) -> list[dict[str, Any]]:
    """The same rows in plain values, with None for what is unknown."""
    values = {"name": names} | {each.name: _plain(each) for each in columns} | after
    return [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]


def _plain(column: Column) -> list[Any]:
    if column.values.dtype.kind == "S":
        return column.values.astype(str).tolist()
    numbers = column.values.astype(float).tolist()
    return [round(it, column.decimals or None) if np.isfinite(it) else None for it in numbers]
