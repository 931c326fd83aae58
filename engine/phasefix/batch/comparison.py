"""The figures by which a batch's jobs are compared, and their table."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.batch.names import as_text
from phasefix.batch.plan import Entry
from phasefix.batch.task import Outcome, State, read_summary
from phasefix.core.arrays import Floats
from phasefix.core.solution import Status
from phasefix.core.time import SECOND_NS, WEEK_NS
from phasefix.output.labels import for_csv
from phasefix.output.verdict import verdict_of, weakest_station

_STATUSES = [status.name.lower() for status in reversed(Status)]
_POSITION = ("x_m", "y_m", "z_m", "lat_deg", "lon_deg", "height_m")
_DEVIATIONS = ("sd_e_m", "sd_n_m", "sd_u_m")
_FIGURES = (
    *("mode", "motion", "epochs", "solved", *_STATUSES, "fixed_pct", "status", *_DEVIATIONS),
    *(*_POSITION, "baseline_m", "difference_rms_m", "difference_max_m", "warnings"),
)
_VERDICT = ("verdict", "reasons")
_SAME_EPOCH_S = 0.002


@dataclass
class Row:
    entry: Entry
    outcome: Outcome
    facts: dict[str, Any] | None = None  # the summary of a job that succeeded
    difference_m: tuple[float, float] | None = None  # from its first variant: RMS and largest

    @property
    def result(self) -> str:
        if self.outcome.state == State.NOT_RUN:
            return "not run"
        return "solved" if self.facts else "failed"

    @property
    def is_survey(self) -> bool:
        return bool(self.facts and self.facts["job"]["mode"] == "survey")

    @property
    def figures(self) -> dict[str, Any]:
        """The deviations are a static job's final ones, else the median of the commonest status."""
        if not self.facts:
            return {}
        if self.is_survey:
            return _survey_figures(self.facts)
        job, epochs, final = self.facts["job"], self.facts["epochs"], self.facts["final"]
        status = final["status"] if final else max(_STATUSES, key=epochs["by_status"].get)
        sd_enu_m = final["sd_enu_m"] if final else self.facts["median_sd_enu_m"][status]
        figures = {
            "mode": job["mode"],
            "motion": job["motion"],
            "epochs": epochs["total"],
            "solved": epochs["solved"],
            **epochs["by_status"],
            "fixed_pct": 1000 * epochs["by_status"]["fixed"] // epochs["total"] / 10,
            "status": status,
            **dict(zip(_DEVIATIONS, sd_enu_m, strict=True)),
            **_judgement(self.facts),
        }
        if final:
            figures |= final | dict(zip(_POSITION, final["ecef_m"], strict=False))
            figures["baseline_m"] = final["baseline"] and final["baseline"]["length_m"]
        if self.difference_m:
            figures["difference_rms_m"], figures["difference_max_m"] = self.difference_m
        return figures


def _judgement(facts: dict[str, Any]) -> dict[str, Any]:
    verdict = verdict_of(facts)
    reasons = " ".join(verdict.reasons)
    return {"warnings": len(facts["warnings"]), "verdict": verdict.grade, "reasons": reasons}


def _survey_figures(facts: dict[str, Any]) -> dict[str, Any]:
    """It has no epochs, and its weakest station stands for it."""
    weakest = weakest_station(facts)
    deviations = dict(zip(_DEVIATIONS, weakest["sd_enu_m"], strict=True))
    kind = {"mode": "survey", "motion": "static", "status": weakest["status"]}
    return kind | deviations | _judgement(facts)


def compare(entries: list[Entry], outcomes: list[Outcome], directory: Path) -> list[Row]:
    rows: list[Row] = []
    first: Floats | None = None
    for entry, outcome in zip(entries, outcomes, strict=True):
        row = Row(
            entry, outcome, read_summary(directory / entry.folder) if outcome.succeeded else None
        )
        has_track = entry.variant and row.facts and "solution.csv" in row.facts["outputs"]
        track = _read_track(directory / entry.folder / "solution.csv") if has_track else None
        if not rows or rows[-1].entry.name != entry.name:
            first = track
        elif first is not None and track is not None:
            row.difference_m = _difference_m(first, track)
        rows.append(row)
    return rows


def _read_track(path: Path) -> Floats:
    """Rows of time in seconds, X, Y and Z."""
    with path.open(encoding="utf-8") as file:
        names = next(csv.reader(file))
        wanted = [names.index(name) for name in ("gps_week", "gps_tow_s", "x_m", "y_m", "z_m")]
        table = np.loadtxt(file, delimiter=",", usecols=wanted, ndmin=2)
    table[:, 1] += table[:, 0] * (WEEK_NS // SECOND_NS)
    return table[:, 1:]


def _difference_m(first: Floats, other: Floats) -> tuple[float, float] | None:
    nearest = np.searchsorted(first[:, 0], other[:, 0] - _SAME_EPOCH_S).clip(max=len(first) - 1)
    change = other - first[nearest]
    distance_m = np.linalg.norm(change[np.abs(change[:, 0]) <= _SAME_EPOCH_S, 1:], axis=1)
    if not len(distance_m):
        return None
    return round(float(np.sqrt(np.mean(distance_m**2))), 4), round(float(distance_m.max()), 4)


def matrix_keys(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row.entry.overrides))


def format_table(rows: list[Row]) -> bytes:
    keys = matrix_keys(rows)
    lines = [["job", *(f"set:{key}" for key in keys), "result", *_FIGURES, "folder", "message"]]
    lines[0] += _VERDICT
    for row in rows:
        entry, figures = row.entry, row.figures
        settings = [as_text(entry.overrides.get(key, "")) for key in keys]
        cells = [_cell(figures.get(name)) for name in _FIGURES]
        folder = entry.folder if row.facts else ""
        lines.append([entry.name, *settings, row.result, *cells, folder, row.outcome.message])
        lines[-1] += [figures.get(name, "") for name in _VERDICT]
    return "".join(",".join(map(for_csv, line)) + "\n" for line in lines).encode()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    return "" if value is None else str(value)
