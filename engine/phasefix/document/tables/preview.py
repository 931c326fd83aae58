"""A table as phasefix reads it, for someone who is about to assign its columns."""

import time
from pathlib import Path
from typing import Any

from phasefix.core.errors import InputError
from phasefix.core.time import SECOND_NS, from_calendar
from phasefix.document.tables.control import CONTROL, control_of
from phasefix.document.tables.events import EVENTS, events_of
from phasefix.document.tables.keys import TableKeys
from phasefix.document.tables.points import POINTS, points_of
from phasefix.document.tables.reading import open_table

_KINDS = {"points": POINTS, "events": EVENTS, "output.calibration": CONTROL}
_ROWS_SHOWN = 8


def preview(
    path: Path, key: str = "points", keys: TableKeys | None = None, near_ns: int | None = None
) -> dict[str, Any]:
    """Plain values. A refusal is among them, so that the rows can be shown beside it.

    `key` is the job's section that names the table, and `near_ns` a time within the recording.
    """
    kind = _KINDS[key]
    near_ns = near_ns or from_calendar(1970, 1, 1) + round(time.time()) * SECOND_NS
    table, refusal = None, None
    try:
        table = open_table(path, kind, key, keys)
        if kind is CONTROL:
            control_of(table, keys)
        else:
            (points_of if kind is POINTS else events_of)(table, near_ns, keys)
    except InputError as error:
        refusal = {"text": str(error), "line": getattr(error, "line", None)}
    shown: dict[str, Any] = {"meanings": kind.meanings, "refusal": refusal}
    if table is None:
        return shown | {"titles": [], "rows": [], "columns": [], "remarks": [], "row_count": 0}
    places = range(table.width)
    return {
        **shown,
        "titles": [table.title_at(place) for place in places],
        "rows": [[row.cell(place) for place in places] for row in table.rows[:_ROWS_SHOWN]],
        "remarks": [str(each) for each in table.remarks],
        "columns": [
            {
                "meaning": meaning,
                "column": column.place + 1,
                "unit": table.units_of(meaning),
                "source": column.source,
            }
            for meaning, column in table.columns.items()
        ],
        "row_count": len(table.rows),
        "guessed_encoding": table.code_page,
    }
