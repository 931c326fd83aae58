"""A finished run, read from the files that it wrote."""

import csv
import datetime
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from phasefix.app.form import text_of
from phasefix.core.errors import InputError
from phasefix.output.folder import DIAGNOSTICS, REPORT, SUMMARY

Facts = dict[str, Any]

_MOST_MAPPED = 5000  # epochs of a track
_PURPOSES = {
    "report.html": "The report, to print or to send",
    "series.html": "The report, to print or to send",
    "points.csv": "The points, with all their columns",
    "points.txt": "The points as a plain list",
    "points.dxf": "The points for CAD",
    "points.xml": "The points as LandXML",
    "stations.csv": "The adjusted stations",
    "series.csv": "A row for each session",
    "geo.txt": "Photo positions for OpenDroneMap",
    "cameras.csv": "Photo positions for Metashape or Pix4D",
    "photos.csv": "A row for each photo",
    "events.csv": "A position for each event",
    "baselines.csv": "The baselines",
    "solution.csv": "A position for each epoch",
    "solution.pos": "The same, as RTKLIB writes it",
    "solution.kml": "For Google Earth",
    "solution.geojson": "For a GIS",
    SUMMARY: "What was done, for programs",
}


@dataclass
class Run:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def number(self) -> int:
        return int(self.folder.name)

    @cached_property
    def summary(self) -> Facts:
        try:
            summary = json.loads((self.folder / SUMMARY).read_bytes())
            if all(key in summary for key in ("job", "verdict", "outputs")):
                return summary
        except (OSError, ValueError, TypeError):
            pass
        raise InputError(f"{self.folder / SUMMARY} is damaged. Run the job again.")

    @property
    def finished(self) -> datetime.datetime:
        return datetime.datetime.fromtimestamp((self.folder / SUMMARY).stat().st_mtime)

    @property
    def report(self) -> str | None:
        return next((it for it in (REPORT, "series.html") if (self.folder / it).is_file()), None)

    def file(self, name: str) -> Path | None:
        """Only what the run wrote, and nothing that a link leads to outside its folder."""
        path = self.folder / name
        is_listed = name in (SUMMARY, *self.summary["outputs"])
        is_inside = is_listed and path.resolve().is_relative_to(self.folder.resolve())
        return path if is_inside and path.is_file() else None

    def files(self) -> dict[str, Path]:
        found = {name: self.file(name) for name in (*self.summary["outputs"], SUMMARY)}
        return {name: path for name, path in found.items() if path}

    def files_to_save(self) -> list[tuple[str, str, int]]:
        """Name, purpose and size. Tagged photos come with the archive of all."""
        files = {it: path for it, path in self.files().items() if "/" not in it}
        names = [it for it in dict.fromkeys([*_PURPOSES, *files]) if it in files]
        return [
            (name, _PURPOSES.get(name, ""), files[name].stat().st_size)
            for name in names
            if name != DIAGNOSTICS
        ]

    def changes_from(self, earlier: "Run") -> list[str]:
        before, after = (dict(_flat(each.summary["job"])) for each in (earlier, self))
        changed = [key for key in before | after if before.get(key) != after.get(key)]
        return [f"{key}: {text_of(after.get(key)) or 'none'}" for key in changed]

    def places(self) -> Facts:
        """For the map: rows of latitude, longitude, status and, for a mark, name."""
        summary, final = self.summary, self.summary.get("final")
        track = [] if final else [it[:3] for it in _places(self._table("solution.csv"))]
        marks = [*summary.get("stations", []), *(summary.get("points") or {}).get("rows", [])]
        marks += [final | {"name": summary["rover"]["marker"].strip() or "Rover"}] if final else []
        bases = summary.get("bases") or [summary.get("base") or {}]
        known = [it["position"] | {"name": "Base"} for it in bases if it.get("position")]
        return {
            "track": track[:: 1 + len(track) // _MOST_MAPPED],
            "photos": _places(self._table("photos.csv")),
            "marks": _places(marks),
            "bases": _places(known),
            "lines": [[it["from"], it["to"]] for it in summary.get("baselines", [])],
        }

    def _table(self, name: str) -> Iterator[Facts]:
        if path := self.file(name):
            with path.open(encoding="utf-8-sig", errors="replace", newline="") as lines:
                yield from csv.DictReader(lines)


def _places(rows: Any) -> list[list[Any]]:
    return [
        [float(row["lat_deg"]), float(row["lon_deg"]), row.get("status"), row.get("name")]
        for row in rows
        if row.get("lat_deg") not in (None, "")
    ]


def _flat(section: Facts, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, dict) and key != "position":
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
