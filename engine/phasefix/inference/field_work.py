"""The photos and the tables of points on a card."""

import os
from pathlib import Path

from phasefix.core.arrays import Integers
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.core.time import SECOND_NS
from phasefix.document.tables.points import POINTS, points_of
from phasefix.document.tables.reading import open_table
from phasefix.document.tables.table import Table
from phasefix.document.times import UTC, Stamp, is_time, parse_stamp
from phasefix.inference.card import Card

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_LARGEST_TABLE_BYTES = 2_000_000  # some 5,000 of Emlid Flow's rows; more is a track
_ANY_ZONE_NS = 14 * 3600 * SECOND_NS


def photo_folders(card: Card) -> list[str]:
    """Those beside the marks, if there are any; never those of another day's marks."""
    of_marks = {each.parent for each in card.marks}
    of_others = {it.parent for it in card.passed_over if it.suffix.upper() == ".MRK"} - of_marks
    folders = [each for each in card.photo_folders if each not in of_others]
    if of_marks and of_marks <= set(folders):
        folders = [each for each in folders if each in of_marks]
    return [each.as_posix() for each in folders]


def point_tables(card: Card, rover_ns: Integers) -> list[str]:
    """Those with a start and an end for each point in the rover's time: no longer passed over."""
    first_ns, last_ns = int(rover_ns.min()), int(rover_ns.max())
    tables = [
        each for each in card.passed_over if _is_point_table(each, first_ns, last_ns, card.warnings)
    ]
    for each in tables:
        del card.passed_over[each]
    return [each.as_posix() for each in tables]


def _is_point_table(path: Path, first_ns: int, last_ns: int, warnings: list[Notice]) -> bool:
    if path.suffix.lower() not in _TABLE_SUFFIXES or not os.access(path, os.R_OK):
        return False
    if path.stat().st_size > _LARGEST_TABLE_BYTES:
        return False
    try:
        table = open_table(path, POINTS, "points")
    except InputError:
        return False
    if not (starts := _starts(table, first_ns)):
        return False
    for start in starts:
        reach_ns = 60 * SECOND_NS if start.zone else _ANY_ZONE_NS
        if first_ns - reach_ns <= start.gps_ns(UTC, first_ns) <= last_ns + reach_ns:
            return True
    warnings.append(
        care(
            f"{path} is a table of points, but is not used, because none of its times lies within "
            "the rover's recording. Check its dates and its time zone, or move it away."
        )
    )
    return False


def _starts(table: Table, near_ns: int) -> list[Stamp]:
    """Empty unless it lists named points, each with a start and an end.

    A table with a fault counts too, so that the job refuses it and does not lose its points.
    """
    try:
        starts = [each.start for each in points_of(table, near_ns, None).points if each.start]
    except InputError:
        times = [list(filter(is_time, row.cells)) for row in table.rows]
        starts = [parse_stamp(each[0], near_ns) for each in times if each]
        if 2 * sum(len(each) > 1 for each in times) > len(times):
            return starts
    has_end = "end" in table.columns or "duration" in table.columns
    return starts if has_end and "name" in table.columns else []
