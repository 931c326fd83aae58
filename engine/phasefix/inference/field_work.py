"""The photos and the tables of points on a card."""

import os
import re
from pathlib import Path

from phasefix.core.arrays import Integers
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.core.time import SECOND_NS
from phasefix.document.point_tables import read_point_table
from phasefix.document.stamps import UTC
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
        table = read_point_table(path, first_ns)
    except InputError as error:
        if re.search(rb"(?i)\bstart\b.*\bend\b", path.read_bytes()[:1000].replace(b"\0", b"")):
            warnings.append(care(f"{error} The job is made without its points."))
        return False
    starts = [row.start for row in table.rows if row.start]
    return (
        bool(table.titles.get("name"))
        and bool({"end", "duration"} & set(table.titles))
        and any(
            first_ns - reach_ns <= each.gps_ns(UTC, first_ns) <= last_ns + reach_ns
            for each in starts
            for reach_ns in [60 * SECOND_NS if each.zone else _ANY_ZONE_NS]
        )
    )
