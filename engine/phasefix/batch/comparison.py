"""The figures by which a batch's jobs are compared, and their table."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.batch.names import as_text
from phasefix.batch.plan import Entry
from phasefix.batch.task import Outcome, State, read_summary
from phasefix.core.errors import InputError
from phasefix.core.solution import Status
from phasefix.deliverables import comparison
from phasefix.formats.solutions import Positions, read_solution
from phasefix.formats.solutions.reading import TRACKS
from phasefix.output.labels import for_csv
from phasefix.output.verdict import verdict_of, weakest_station

STATUSES = [status.name.lower() for status in reversed(Status)]
_POSITION = ("x_m", "y_m", "z_m", "lat_deg", "lon_deg", "height_m")
_DEVIATIONS = ("sd_e_m", "sd_n_m", "sd_u_m")
_FIGURES = (
    *("mode", "motion", "epochs", "solved", *STATUSES, "fixed_pct", "status", *_DEVIATIONS),
    *(*_POSITION, "baseline_m", "difference_rms_m", "difference_max_m", "warnings"),
)
_DISPLACEMENT = ("d_e_m", "d_n_m", "d_u_m")
_LAST_COLUMNS = ("verdict", "reasons", "disagreeing", "state", "sessions", "latest", *_DISPLACEMENT)


@dataclass
class Row:
    entry: Entry
    outcome: Outcome
    facts: dict[str, Any] | None = None  # the summary of a job that succeeded
    differences: dict[str, Any] = field(default_factory=dict)  # from its first variant

    @property
    def result(self) -> str:
        if self.outcome.state == State.NOT_RUN:
            return "not run"
        return "solved" if self.facts else "failed"

    @property
    def kind(self) -> str:
        """`track`, `survey` or `series`."""
        options = self.entry.job.options if self.entry.job else None
        if options and options.series:
            return "series"
        return "survey" if options and options.mode == "survey" else "track"

    @property
    def figures(self) -> dict[str, Any]:
        """The deviations are a static job's final ones, else the median of the commonest status."""
        if not self.facts:
            return {}
        if self.kind != "track":
            return (_survey_figures if self.kind == "survey" else _series_figures)(self.facts)
        job, epochs, final = self.facts["job"], self.facts["epochs"], self.facts["final"]
        status = final["status"] if final else max(STATUSES, key=epochs["by_status"].get)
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
        return figures | self.differences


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


def _series_figures(facts: dict[str, Any]) -> dict[str, Any]:
    """Its last sound session stands for it."""
    verdict = facts["verdict"]
    figures = {
        "mode": facts["job"]["mode"],
        "motion": "static",
        "state": facts["state"],
        "sessions": facts["sessions"]["total"],
        "warnings": len(facts["warnings"]),
        "verdict": verdict["grade"],
        "reasons": " ".join([f"{verdict['headline']}.", *verdict["reasons"]]),
    }
    if latest := facts["latest"]:
        values = [*latest["ecef_m"], *latest["sd_enu_m"], *latest["displacement_enu_m"]]
        figures |= dict(zip((*_POSITION[:3], *_DEVIATIONS, *_DISPLACEMENT), values, strict=True))
        figures |= latest | {"latest": latest["start"]}
    return figures


def compare(entries: list[Entry], outcomes: list[Outcome], directory: Path) -> list[Row]:
    rows: list[Row] = []
    first: Positions | None = None
    for entry, outcome in zip(entries, outcomes, strict=True):
        folder = directory / entry.folder
        row = Row(entry, outcome, read_summary(folder) if outcome.succeeded else None)
        tracks = [name for name in TRACKS if row.facts and name in row.facts["outputs"]]
        track = read_solution(folder / tracks[0]) if entry.variant and tracks else None
        if not rows or rows[-1].entry.name != entry.name:
            first = track
        elif first and track:
            row.differences = _differences(first, track)
        rows.append(row)
    return rows


def _differences(first: Positions, other: Positions) -> dict[str, Any]:
    try:
        found = comparison.compare(first, other)
    except InputError:  # the variants select different times
        return {}
    return {
        "difference_rms_m": round(float(np.sqrt(np.mean(found.distance_m**2))), 4),
        "difference_max_m": round(float(found.distance_m.max()), 4),
        "disagreeing": int(found.disagree.sum()),
    }


def matrix_keys(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row.entry.overrides))


def format_table(rows: list[Row]) -> bytes:
    keys = matrix_keys(rows)
    lines = [["job", *(f"set:{key}" for key in keys), "result", *_FIGURES, "folder", "message"]]
    lines[0] += _LAST_COLUMNS
    for row in rows:
        entry, figures = row.entry, row.figures
        settings = [as_text(entry.overrides.get(key, "")) for key in keys]
        cells = [_cell(figures.get(name)) for name in _FIGURES]
        folder = entry.folder if row.facts else ""
        lines.append([entry.name, *settings, row.result, *cells, folder, row.outcome.message])
        lines[-1] += [_cell(figures.get(name)) for name in _LAST_COLUMNS]
    return "".join(",".join(map(for_csv, line)) + "\n" for line in lines).encode()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    return "" if value is None else str(value)
