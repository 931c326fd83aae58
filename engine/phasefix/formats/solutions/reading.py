"""Tells a solution's format from its content, and finds the solution in a folder of results."""

import json
import re
from pathlib import Path
from typing import Any

from phasefix.core.errors import InputError
from phasefix.formats.detection import kind_of_head
from phasefix.formats.parsing.unpack import files_in
from phasefix.formats.solutions import nmea, pos, tables
from phasefix.formats.solutions.positions import Positions

NAMED_TABLES = ("points.csv", "photos.csv", "stations.csv")
TRACKS = ("solution.csv", "solution.pos", "solution.nmea")
_HEAD_BYTES = 1 << 16
_WHAT_IS_READ = "Give a folder of results, its solution.csv, an RTKLIB .pos file or an NMEA log."


def tables_in(path: Path) -> dict[str, Path]:
    """The solutions of a folder, or one file, by their usual names. Points come before the track.

    A user's own points.csv may lie beside a run's points-2.csv, so the run's summary says which
    files are results. Without a summary, the names have to be trusted.
    """
    if not path.is_dir():
        return {_usual_name(path.name): path}
    wanted = (*NAMED_TABLES, *TRACKS)
    written = {_usual_name(name): name for name in _summary_in(path).get("outputs", ())}
    files = {usual: path / written[usual] for usual in wanted if usual in written}
    files = files or {usual: path / usual for usual in wanted}
    return {usual: file for usual, file in files.items() if file.is_file()}


def _usual_name(name: str) -> str:
    return re.sub(r"^points-\d+\.csv$", "points.csv", name)


def holds_solution(path: Path) -> bool:
    if path.is_dir():
        return bool(tables_in(path))
    return any(_kind(file.head, file.content) for file in files_in(path))


def read_solution(path: Path) -> Positions:
    """A file, compressed or not. Of a folder of results the track is read, if it has one."""
    if path.is_dir():
        if not (tables_there := tables_in(path)):
            raise InputError(f"{path}: this folder holds no solution. {_WHAT_IS_READ}")
        tracks = [file for name, file in tables_there.items() if name in TRACKS]
        path = tracks[0] if tracks else next(iter(tables_there.values()))
    for file in files_in(path):
        if not (kind := _kind(file.head, file.content)):
            continue
        content = file.text().content if file.head != file.content[: len(file.head)] else None
        if kind == "nmea":
            positions = nmea.read_nmea(file.name, content or file.content)
        else:
            reader = pos.read_pos if kind == "pos" else tables.read_table
            positions = reader(file.name, _decoded(content or file.content))
        positions.warnings += file.warnings
        positions.frame = str(summary_beside(path).get("frame", {}).get("name", ""))
        return positions
    raise InputError(f"{path}: this file is no solution. {_WHAT_IS_READ}")


def summary_beside(path: Path) -> dict[str, Any]:
    """The summary of the run that wrote this file. It is empty if there is none."""
    facts = _summary_in(path.parent)
    return facts if path.name in facts.get("outputs", ()) else {}


def _summary_in(folder: Path) -> dict[str, Any]:
    try:
        facts = json.loads((folder / "summary.json").read_bytes())
        return facts if isinstance(facts["outputs"], dict) and "name" in facts["frame"] else {}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def _kind(head: bytes, content: bytes) -> str | None:
    if kind_of_head(head):
        return None
    text = head[:_HEAD_BYTES].decode("latin-1")
    if tables.TITLES.search(text[:4096]):
        return "table"
    if pos.TITLES.search(text) or pos.ROW.search(text):
        return "pos"
    return "nmea" if nmea.SENTENCE.search(head) or nmea.SENTENCE.search(content) else None


def _decoded(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
