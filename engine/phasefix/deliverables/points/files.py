"""The solved points as points.csv and as their part of the summary."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phasefix.core.arrays import Array, Floats
from phasefix.core.frames import enu_axes
from phasefix.core.publishing import Content
from phasefix.deliverables.points.visits import Point, Repeat
from phasefix.output import columns, fields, geometry
from phasefix.output.columns import Column
from phasefix.output.record import Deliverable, Record
from phasefix.output.table import format_named_rows, plain_rows


@dataclass
class Points(Deliverable):
    source: str  # "table", "rinex" or "detect"
    points: list[Point]
    repeats: list[Repeat]

    def spans_ns(self, record: Record) -> list[tuple[int, int]]:
        visits = [each.visit for each in self.points]
        return [(it.start_ns, it.end_ns) for it in visits if it.start_ns and it.end_ns]

    def rows(self, record: Record) -> list[dict[str, Any]]:
        return plain_rows(*self._table(record))

    def describe(self, record: Record) -> dict[str, Any]:
        """With every row of points.csv, so that the report needs nothing else."""
        return {
            "source": self.source,
            "total": len(self.points),
            "by_status": dict(Counter(each.status for each in self.points)),
            "rows": self.rows(record),
            "repeats": [_repeat_facts(each) for each in self.repeats],
        }

    def files(self, record: Record) -> dict[str, Content]:
        return {"points.csv": format_named_rows(*self._table(record))}

    def _table(self, record: Record) -> tuple[list[str], list[Column], dict[str, list[str]]]:
        visits = [each.visit for each in self.points]
        after = {
            "code": [it.code for it in visits],
            "description": [it.description for it in visits],
        }
        return [each.name for each in visits], _columns(record, self), after


def _repeat_facts(repeat: Repeat) -> dict[str, Any]:
    return {
        "name": repeat.name,
        "rows": repeat.rows,
        "agree": repeat.agree,
        "apart_enu_m": repeat.apart_enu_m.round(4),
        "ecef_m": repeat.ecef_m.round(4),
        "sd_enu_m": geometry.local_deviations(repeat.ecef_m, repeat.covariance_m2).round(5),
    }


def _columns(record: Record, result: Points) -> list[Column]:
    points, scale = result.points, record.options.time_scale
    ecef_m = np.reshape([each.ecef_m for each in points], (-1, 3))
    covariance_m2 = np.reshape([each.covariance_m2 for each in points], (-1, 3, 3))
    local_m2 = geometry.local_covariance(enu_axes(ecef_m), covariance_m2)

    def texts(name: str, values: list[str], meaning: str) -> Column:
        return Column(name, np.array(values, "S"), "", meaning)

    def numbers(name: str, unit: str, meaning: str, decimals: int) -> Column:
        values = np.array([getattr(each, name) for each in points], float)
        return Column(name, values, unit, meaning, decimals)

    return [
        texts("status", [each.status for each in points], "that of the epochs used, or unsolved"),
        *columns.position_columns(ecef_m),
        *columns.map_columns(ecef_m, record.options),
        *columns.deviation_columns(local_m2),
        *columns.correlation_columns(local_m2),
        texts("reason", [each.reason for each in points], "why it is not fixed or not solved"),
        numbers("pole_height_m", "m", "from the mark up to the antenna", 4),
        Column("start", _stamps([each.visit.start_ns for each in points], scale), "", "ISO 8601"),
        Column("end", _stamps([each.visit.end_ns for each in points], scale), "", "ISO 8601"),
        texts("time_scale", [scale.upper()] * len(points), "GPS or UTC"),
        numbers("epochs", "1", "of the track, from the start to the end", 0),
        numbers("epochs_used", "1", "of those, the ones averaged", 0),
        numbers("moved_m", "m", "how far the pole moved; 0 if it stood still", 3),
        *_repeat_columns(record, result, ecef_m),
    ]


def _stamps(times_ns: list[int | None], scale: str) -> Array:
    known_ns = np.array([each or 0 for each in times_ns], np.int64)
    to_millisecond_ns = (known_ns + 500_000) // 1_000_000 * 1_000_000
    stamps = fields.iso_time(geometry.on_scale(to_millisecond_ns, scale)).astype("S23")
    return np.where(known_ns != 0, stamps, b"")


def _repeat_columns(record: Record, result: Points, ecef_m: Floats) -> list[Column]:
    """The mean is the one coordinate of a name: that of its only visit, or of all if they agree."""
    mean_m, from_first_m = ecef_m.copy(), np.full_like(ecef_m, np.nan)
    for repeat in result.repeats:
        first, *later = repeat.rows
        mean_m[repeat.rows] = repeat.ecef_m
        from_first_m[later] = (ecef_m[later] - ecef_m[first]) @ enu_axes(ecef_m[first]).T
    mean = [*columns.position_columns(mean_m), *columns.map_columns(mean_m, record.options)]
    return [
        *columns.vector_columns(
            "from_first_{}_m", from_first_m, "m", "less the name's first visit"
        ),
        *(replace(it, name=f"mean_{it.name}") for it in mean if it.name != "geoid_height_m"),
    ]
