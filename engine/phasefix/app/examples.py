"""A simulated example of each kind of job, ready to run. This runs in the worker."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from phasefix.app.job_text import document_of, rewritten
from phasefix.app.keys import put
from phasefix.app.roles import KINDS
from phasefix.core.time import to_text
from phasefix.simulation import Scenario, field_work, preset, simulate

_SCENARIOS = {
    "track": preset("street", duration_s=240.0),
    "static": preset("static", duration_s=900.0, interval_s=5.0),
    "ppp": preset("ppp", interval_s=60.0),
    "points": preset("drive", speed_m_s=1.5, baseline_m=300.0, duration_s=420.0, systems="GE"),
    "flight": preset("drive", speed_m_s=8.0, baseline_m=300.0, climb_m=80.0, systems="GE"),
    "survey": preset(
        "network", stations=4, network_radius_m=5000.0, duration_s=1800.0, systems="GE"
    ),
    "series": preset(
        "static", baseline_m=400.0, duration_s=21_600.0, interval_s=60.0, systems="GE"
    ),
}
# The simulated site lies in Japan.
_ON_A_GRID = {"base.frame": "JGD2011", "output.crs": "EPSG:6673"}


def make(kind: str, folder: Path, **changes: Any) -> None:
    """`changes` are to the scenario."""
    scenario = replace(_SCENARIOS[kind], **changes)
    made = simulate(scenario, folder)
    document = document_of(made.job.read_text("utf-8"))
    document["project"] = {"name": f"Simulated example: {KINDS[kind].title}"}
    for key, value in _own_keys(kind, folder, scenario, made.truth).items():
        put(document, key, value)
    for path in made.truth_files:
        path.unlink()
    head = "# An example of the phasefix workbench. Its recordings are simulated, not real.\n"
    made.job.write_text(rewritten(head, document), "utf-8")


def _own_keys(kind: str, folder: Path, scenario: Scenario, truth: Any) -> dict[str, Any]:
    if kind == "points":
        table = field_work.write_points(folder, truth.rover, scenario.antenna_height_m)
        return _ON_A_GRID | {
            "points": table.name,
            "output.formats": ["csv", "html", "penzd", "dxf"],
        }
    if kind == "flight":
        photos = field_work.write_flight(folder, truth.rover)
        return {"events.photos": photos.name, "output.formats": ["csv", "html", "odm", "cameras"]}
    if kind == "survey":
        unknown = range(3, scenario.stations + 1)
        return {"mode": "survey"} | {f"stations[{number}].position": None for number in unknown}
    if kind == "series":
        alarm, end = {"horizontal": 0.03, "vertical": 0.06}, to_text(int(truth.rover.time_ns[-1]))
        return {"series": {"every": "30 min", "alarm": alarm}, "time.end": end}
    return _ON_A_GRID if kind == "static" else {}
