"""report.html, from the summary and the diagnostics. A part whose table is missing is left out."""

from typing import Any

import numpy as np

from phasefix.core.frames import enu_axes, latitude_longitude_height
from phasefix.core.signals import SYSTEM_NAMES, SYSTEMS, signal_name
from phasefix.core.solution import Outcome, Reason
from phasefix.core.time import from_datetime64, utc_to_gps
from phasefix.output import pages
from phasefix.output.report import listings, plan
from phasefix.output.report.diagnostics import Tables

Facts = dict[str, Any]

_DRAWN = ("epochs", "passes", "forward", "backward", "sky", "arcs", "residuals")


def render(facts: Facts, tables: Tables | None = None, notice: str | None = None) -> bytes:
    """A survey has no tables. `notice` says why a report is incomplete."""
    tables = tables or {}
    return pages.render(
        "survey.html" if "stations" in facts else "report.html",
        facts=facts,
        tables=tables,
        notice=notice,
        figures=_figures(facts, tables) if "epochs" in tables else None,
        origin=latitude_longitude_height(tables["origin"]["ecef_m"]) if tables else None,
        listings=listings,
        plan=plan.lay_out(facts),
    )


def _figures(facts: Facts, tables: Tables) -> pages.Figures:
    signals = {*tables.get("fit", {}).get("signal", []), *tables.get("arcs", {}).get("signal", [])}
    values = {
        "reasons": [reason.explanation if reason else "" for reason in Reason],
        "outcomes": {outcome.value: outcome.explanation for outcome in Outcome},
        "systems": [{"letter": a, "name": b} for a, b in zip(SYSTEMS, SYSTEM_NAMES, strict=True)],
        "signals": {int(signal): signal_name(signal) for signal in sorted(signals)},
        "photos": _photos(facts, tables),
        "toGpsMs": _to_gps_ms(facts),
    }
    drawn = {name: tables[name] for name in _DRAWN if name in tables}
    first, last = tables["epochs"]["ms"][[0, -1]]
    return pages.Figures("report.js", drawn, (first, last), facts["time"]["scale"], values)


def _photos(facts: Facts, tables: Tables) -> list[Facts]:
    """Those that have a position, east and north of the track's origin."""
    origin_m = tables["origin"]["ecef_m"]
    rows = [row for row in facts.get("photos", {}).get("rows", []) if row["x_m"] is not None]
    ecef_m = np.reshape([[row[f"{axis}_m"] for axis in "xyz"] for row in rows], (-1, 3))
    level_m = ((ecef_m - origin_m) @ enu_axes(origin_m)[:2].T).round(3).tolist()
    return [
        {"name": row["name"], "status": row["status"], "e": east_m, "n": north_m}
        for row, (east_m, north_m) in zip(rows, level_m, strict=True)
    ]


def _to_gps_ms(facts: Facts) -> int:
    if facts["time"]["scale"] != "UTC":
        return 0
    utc_ns = from_datetime64(np.array(facts["time"]["first"]))
    return int(utc_to_gps(utc_ns) - utc_ns) // 1_000_000
