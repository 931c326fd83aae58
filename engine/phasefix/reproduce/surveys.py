"""A published network: our adjustment to one known point, against the other stations."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.batch.documents import map_paths
from phasefix.core.frames import enu_axes
from phasefix.job import load_job, run_job
from phasefix.output.report import plan
from phasefix.reproduce.catalogue import Case
from phasefix.reproduce.coordinates import SIGMAS, axis_findings
from phasefix.reproduce.fetching import obtain
from phasefix.reproduce.findings import (
    Figure,
    Finding,
    Request,
    Result,
    judged,
    listed,
    unpublished,
)


def run(case: Case, directory: Path, request: Request) -> Result:
    paths, warnings = obtain(case, request.note)
    job = load_job(map_paths(lambda name: str(paths[name]), case.job))
    facts = json.loads(run_job(job, directory / "survey", request.progress).files[-1].read_bytes())
    findings = [
        finding
        for station in facts["stations"]
        if not station["control"]
        for finding in _compared(case, station)
    ]
    findings += [
        unpublished(
            f"Loop {'–'.join(loop['stations'])}: east, north, up (mm)",
            listed(1000 * np.array(loop["closure_enu_m"]), 1),
        )
        for loop in facts["loops"]
    ]
    held = ", ".join(each["name"] for each in facts["control"])
    notes = [
        f"Data: {case.credit}.",
        f"{held} is held. An axis agrees within {SIGMAS:g} standard deviations of the difference, "
        f"from the {1000 * case.published['sigma_m']:g} mm judged for the published coordinate "
        "and our own.",
        "The folder survey holds the solution and its report.",
    ]
    caption = "The independent baselines are solid, and those that only close a loop are dashed."
    figures = [Figure("plan", "The network", caption, plan.drawing(facts))]
    return Result(case.published["origin"], findings, figures, notes + warnings + facts["warnings"])


def _compared(case: Case, station: dict[str, Any]) -> list[Finding]:
    name = station["name"]
    published_m = np.array(case.published["stations"][name])
    if station["status"] == "unsolved":
        return [judged(f"{name}: X, Y, Z (m)", listed(published_m, 3), "unsolved", False)]
    away_m = enu_axes(published_m) @ (station["ecef_m"] - published_m)
    titles = [f"{name}: {axis} (mm)" for axis in ("east", "north", "up")]
    return axis_findings(titles, away_m, np.array(station["sd_enu_m"]), case.published["sigma_m"])
