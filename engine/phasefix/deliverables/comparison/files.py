"""From two paths to compare.csv and compare.html."""

from pathlib import Path
from typing import Any

import numpy as np

from phasefix.core.arrays import Array, Integers
from phasefix.core.frames import enu_axes, to_enu
from phasefix.core.publishing import publish
from phasefix.core.solution import Status
from phasefix.core.time import to_text
from phasefix.deliverables.comparison.differences import TOLERANCE_M, Comparison, compare
from phasefix.deliverables.comparison.matching import times_of
from phasefix.formats.solutions import Positions, read_solution, tables_in
from phasefix.output import columns
from phasefix.output.columns import Column
from phasefix.output.geometry import unix_milliseconds
from phasefix.output.table import format_named_rows, format_rows

TABLE, PAGE = "compare.csv", "compare.html"
_MOST_LISTED = 200
_STATUS_NAMES = [each.name.lower() for each in Status]


def compare_files(
    a: Path, b: Path, directory: Path, tolerance_m: float = TOLERANCE_M, geoid: str | None = None
) -> Comparison:
    comparison = compare(*read_pair(a, b), tolerance_m, geoid)
    write_comparison(comparison, directory)
    return comparison


def read_pair(a: Path, b: Path) -> tuple[Positions, Positions]:
    """A folder stands for the table that matches the other side. Points come before tracks."""
    of_a, of_b = tables_in(a), tables_in(b)
    if common := [name for name in of_a if name in of_b]:
        a, b = of_a[common[0]], of_b[common[0]]
    return read_solution(a), read_solution(b)


def write_comparison(comparison: Comparison, directory: Path) -> list[Path]:
    return publish(directory, {TABLE: _table(comparison), PAGE: _page(comparison)}, "compare")


def comparison_columns(comparison: Comparison) -> list[Column]:
    """All but the time or the name."""
    status_a, status_b = (np.char.encode(each, "ascii", "replace") for each in comparison.statuses)
    return [
        *columns.vector_columns("d_{}_m", comparison.difference_enu_m, "m", "B less A"),
        Column("distance_m", comparison.distance_m, "m", "from A to B"),
        Column("status_a", status_a, "", "A's kind of solution"),
        Column("status_b", status_b, "", "B's kind of solution"),
        Column("disagree", comparison.disagree.astype(int), "1", "both fixed, but apart", 0),
    ]


def _table(comparison: Comparison) -> bytes:
    own, time_ns = comparison_columns(comparison), comparison.pairs.time_ns
    if comparison.names is not None:
        return format_named_rows(comparison.names.tolist(), own)
    assert time_ns is not None
    if not comparison.a.is_dated:
        return format_rows([Column("utc_of_day_s", time_ns / 1e9, "s", "UTC", 3), *own])
    return format_rows(
        [*columns.stamp_columns(time_ns, "gps"), *columns.time_columns(time_ns), *own]
    )


def _page(comparison: Comparison) -> bytes:
    from phasefix.output.pages import render

    sides = {"A": comparison.a, "B": comparison.b}
    subsets = {
        "Fixed in both": comparison.both_fixed,
        "Not fixed in both": ~comparison.both_fixed,
    }
    return render(
        "compare.html",
        title="Two solutions compared",
        subtitle=f"{len(comparison.distance_m):,} common {comparison.noun}s",
        comparison=comparison,
        sides={letter: _side(each) for letter, each in sides.items()},
        statistics={
            name: _statistics(comparison, rows) for name, rows in subsets.items() if rows.any()
        },
        runs=_runs(comparison) if comparison.names is None else [],
        most_listed=_MOST_LISTED,
        figures=_figures(comparison),
    )


def _side(positions: Positions) -> dict[str, Any]:
    counts = {name: int((positions.status == name).sum()) for name in reversed(_STATUS_NAMES)}
    kind = {"pos": "RTKLIB's format", "nmea": "NMEA"}.get(positions.kind, positions.kind)
    return {"source": positions.source, "kind": kind, "counts": counts}


def _statistics(comparison: Comparison, rows: Array) -> list[str]:
    difference_m, distance_m = comparison.difference_enu_m[rows], comparison.distance_m[rows]
    values_m = [*np.median(difference_m, axis=0), *np.sqrt(np.mean(difference_m**2, axis=0))]
    values_m += np.percentile(distance_m, [95, 100]).tolist()
    return [f"{len(distance_m):,}", *("" if np.isnan(it) else f"{it:z.3f}" for it in values_m)]


def _runs(comparison: Comparison) -> list[dict[str, Any]]:
    time_ns = comparison.pairs.time_ns
    assert time_ns is not None
    shown = slice(None) if comparison.a.is_dated else slice(11, None)
    return [
        {
            "ends": [to_text(each)[shown] for each in time_ns[rows[[0, -1]]].tolist()],
            "span_ms": unix_milliseconds(time_ns[rows[[0, -1]]], "gps").tolist(),
            "epochs": len(rows),
            "largest_m": float(comparison.distance_m[rows].max()),
        }
        for rows in comparison.disagreements
    ]


def _figures(comparison: Comparison) -> Any:
    from phasefix.output.pages import Figures

    origin_m = np.median(comparison.pairs.ecef_m[0], axis=0)
    tables = {}
    for letter, side in (("a", comparison.a), ("b", comparison.b)):
        east_m, north_m, _ = to_enu(enu_axes(origin_m), side.ecef_m - origin_m).T
        tables[letter] = {"e": east_m, "n": north_m, "status": _status_numbers(side.status)}
        if side.names is None:
            tables[letter]["ms"] = unix_milliseconds(times_of(side), "gps")
    kind = comparison.both_fixed.astype(np.int8) + comparison.disagree
    differences = dict(zip("enu", comparison.difference_enu_m.T.astype(np.float32), strict=True))
    tables["common"] = differences | {
        "kind": kind,
        "row": comparison.pairs.rows[0].astype(np.int32),
    }
    span_ms = (0.0, 0.0)
    if (time_ns := comparison.pairs.time_ns) is not None:
        tables["common"]["ms"] = unix_milliseconds(time_ns, "gps")
        span_ms = tuple(tables["common"]["ms"][[0, -1]])
    names = None if comparison.names is None else comparison.names.tolist()
    scale = "GPS" if comparison.a.is_dated else "Undated UTC"
    return Figures("compare.js", tables, span_ms, scale, {"names": names})


def _status_numbers(names: Array) -> Integers:
    """A status that is not one of ours is drawn as the lowest."""
    return np.select([names == each for each in _STATUS_NAMES], list(Status)).astype(np.int8)
