"""The rows of the report's tables that take more than formatting."""

import math
from typing import Any

import numpy as np

from phasefix.ambiguity.names import DEFAULT_RATIO
from phasefix.core.signals import SYSTEM_NAMES, SYSTEMS, satellite_name, signal_name
from phasefix.core.solution import Outcome, Reason, Status
from phasefix.output.geometry import heading_pitch
from phasefix.output.pages import notation
from phasefix.output.report.diagnostics import UNSOLVED, Tables
from phasefix.output.verdict import explain, length

Facts = dict[str, Any]

_MOST_STRETCHES = 40
_MOST_LOOPS = 20
_UTM_LATITUDES_DEG = (-80, 84)
_WHY_NO_POSITION = {
    "no_time": "the table gives no time",
    "before_track": "before the track begins",
    "after_track": "after the track ends",
    "gap_in_track": "in a gap of the track",
    "moved": "",  # the report says how far
}


def why(reason: str) -> str:
    """Why a point or a photo is not fixed."""
    return _WHY_NO_POSITION.get(reason, explain(reason).replace("_", " "))


def epochs_by_status(facts: Facts) -> dict[str, int]:
    epochs = facts["epochs"]
    unsolved = {"unsolved": epochs["total"] - epochs["solved"]}
    return dict(reversed(epochs["by_status"].items())) | unsolved


def final_grid(facts: Facts) -> Facts:
    """A static job's grid factors. Without a grid of its own, it also gets UTM coordinates."""
    final = facts["final"]
    if (
        facts["projection"]
        or not _UTM_LATITUDES_DEG[0] <= final["lat_deg"] <= _UTM_LATITUDES_DEG[1]
    ):
        return final.get("grid", {})
    from phasefix.geodesy.projection import utm_grid

    grid = utm_grid(ecef_m := np.array(final["ecef_m"]))
    easting_m, northing_m = (float(each[0]) for each in grid.project(ecef_m))
    return grid.factors(ecef_m) | {"utm": (grid.name, easting_m, northing_m)}


def final_baseline(facts: Facts) -> str | None:
    if not (baseline := facts["final"]["baseline"]):
        return None
    start_m = np.subtract(facts["final"]["ecef_m"], baseline["ecef_m"])
    bases = facts.get("bases") or [facts["base"]]
    base = min(bases, key=lambda each: math.dist(each["position"]["ecef_m"], start_m))
    azimuth_deg = float(heading_pitch(np.array(baseline["enu_m"]))[0])
    return (
        f"{baseline['length_m']:.4f} m on the slope from {base['marker'].strip() or 'the base'}, "
        f"sd {length(baseline['sd_length_m'])}, at azimuth {notation.sexagesimal(azimuth_deg, 1)}"
    )


def has_low_ratio(facts: Facts, tables: Tables) -> bool:
    """Whether a fix stands although its ratio is under the customary threshold."""
    if "baselines" in facts:
        fixed = [each["ratio"] for each in facts["baselines"] if each["status"] == "fixed"]
        return any(ratio < DEFAULT_RATIO for ratio in fixed)
    epochs = tables["epochs"]
    return bool(((epochs["status"] == Status.FIXED) & (epochs["ratio"] < DEFAULT_RATIO)).any())


def unfixed_totals(facts: Facts) -> list[tuple[int, str, str]]:
    epochs = facts["epochs"]
    totals = [(n, "not fixed", explain(it)) for it, n in epochs["unfixed_by_reason"].items()]
    totals += [(n, "unsolved", it) for it, n in epochs["unsolved_by_reason"].items()]
    return sorted((each for each in totals if each[0]), reverse=True)


def stretches(facts: Facts, tables: Tables) -> list[Facts]:
    """The longest runs of epochs that are not fixed, in the order of time."""
    if (table := tables.get("stretches")) is None:
        return []
    step_ms = 1000 * (facts["time"]["interval_s"] or 0)
    # A gap is stored from the epoch before it to the one after.
    inset_ms = np.where(table["status"] == UNSOLVED, step_ms, 0)
    start_ms, end_ms = table["start_ms"] + inset_ms, table["end_ms"] - inset_ms
    rows = []
    for row in np.sort(np.argsort(start_ms - end_ms, kind="stable")[:_MOST_STRETCHES]):
        status, reason = int(table["status"][row]), Reason(table["reason"][row])
        cause = reason.explanation if reason else "not recorded"
        rows.append(
            {
                "start": np.datetime64(int(start_ms[row]), "ms"),
                "span": f"{start_ms[row] - step_ms:.0f} {end_ms[row] + step_ms:.0f}",
                "seconds": (end_ms[row] - start_ms[row] + step_ms) / 1000,
                "status": "unsolved" if status == UNSOLVED else Status(status).name.lower(),
                "reason": "nothing recorded, or no solution" if status == UNSOLVED else cause,
            }
        )
    return rows


def satellites(tables: Tables) -> list[list[str]]:
    """Where a cell has two numbers, the rover's comes first and the base's second."""
    rows = []
    for row in _rows(tables.get("satellites", {})):

        def both(name: str, factor: float = 1.0, row: Facts = row) -> str:
            values = [row[key] for key in (f"rover_{name}", f"base_{name}") if key in row]
            return " / ".join("–" if it is None else f"{factor * it:.0f}" for it in values)

        outcome = row["outcome"]
        remark = "not used" if outcome < 0 else Outcome(outcome).explanation if outcome else ""
        rows.append(
            [
                satellite_name(row["satellite"]),
                "" if row["highest"] is None else f"{row['highest']:.0f}°",
                both("strength"),
                both("phase", 100),
                both("lock_losses"),
                "" if row["fixed"] is None else f"{math.floor(100 * row['fixed'])}",
                notation.number(row["code"], 2),
                notation.number(row["phase"] and 1000 * row["phase"], 1),
                row["problem"] or remark,
            ]
        )
    return rows


def signals(facts: Facts, tables: Tables) -> list[Facts]:
    names = dict(zip(SYSTEMS, SYSTEM_NAMES, strict=True))
    fits = {
        (SYSTEM_NAMES[row["system"]], signal_name(row["signal"])): row
        for row in _rows(tables.get("fit", {}))
    }
    rows = []
    for use in facts["signals"]:
        system = names.get(use["system"], use["system"])
        fit = fits.get((system, use["signal"]), {"code": None, "phase": None})
        rows.append(use | {"system": system, "code_m": fit["code"], "phase_m": fit["phase"]})
    return rows


def size_m(vector_m: list[float]) -> float:
    return math.hypot(*vector_m)


def estimated(stations: list[Facts]) -> list[Facts]:
    """Those that are not held on every axis."""
    return [each for each in stations if any(each["sd_enu_m"])]


def loops(facts: Facts) -> list[Facts]:
    """All that are open or independent, and then those of the rest that close worst."""
    ordered = sorted(
        facts["loops"], key=lambda it: (it["fits"], not it["independent"], -it["closure_m"])
    )
    return ordered[: max(_MOST_LOOPS, sum(it["independent"] or not it["fits"] for it in ordered))]


def _rows(table: dict[str, Any]) -> list[Facts]:
    """Plain values, with None for NaN."""
    columns = ([None if it != it else it for it in each.tolist()] for each in table.values())
    return [dict(zip(table, values, strict=True)) for values in zip(*columns, strict=True)]
