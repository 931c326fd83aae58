#!/usr/bin/env python3
"""What a monitoring series costs as its folder grows."""

import contextlib
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from benchmark_processes import Cost, in_turns, phasefix

from phasefix.core.time import SECOND_NS, to_datetime64
from phasefix.deliverables.series.catalogue import FileFacts, stamp_of
from phasefix.deliverables.series.sessions import Session
from phasefix.deliverables.series.state import Store
from phasefix.simulation import Scenario, simulate

HOUR_NS = 3600 * SECOND_NS
HOURS_A_YEAR = 8760


def station(folder: Path, days: int) -> Path:
    """The job of a station that logs for two hours every day."""
    for day in range(days):
        start = str(np.datetime64("2025-03-01T12:00:00") + np.timedelta64(day, "D"))
        keys = {"start": start, "duration_s": 7200, "interval_s": 120, "systems": "G"}
        if not (own := folder / f"days/{day:02}").exists():
            simulate(Scenario(motion="static", baseline_m=300, **keys), own)
    job = yaml.safe_load((folder / "days/00/job.yaml").read_text())
    for role in ("rover", "base"):
        job[role]["observations"] = f"days/*/{role}.obs"
    job |= {"products": ["days/*/broadcast.nav"], "series": {"every": "1 h"}}
    (folder / "job.yaml").write_text(yaml.safe_dump(job))
    return folder / "job.yaml"


def add_a_year(folder: Path) -> None:
    """Hourly files, and a state that has them all solved. Solving them would take half an hour.

    A rerun opens no file whose size and times are unchanged, so these files can be empty.
    """
    rng = np.random.default_rng(0)
    with contextlib.closing(Store(folder / "out", HOUR_NS)) as store:
        model = min(store.sessions().values(), key=lambda each: each.start_ns)
        files: dict[tuple[str, str], FileFacts] = {}
        sessions: list[Session] = []
        for start_ns in range(model.start_ns - HOURS_A_YEAR * HOUR_NS, model.start_ns, HOUR_NS):
            day, hour = str(to_datetime64(start_ns))[:13].split("T")
            (folder / f"days/{day}").mkdir(exist_ok=True)
            for role in ("rover", "base"):
                (folder / (name := f"days/{day}/{role}-{hour}.obs")).touch()
                span_ns = [start_ns, start_ns + HOUR_NS - 30 * SECOND_NS]
                files[role, name] = FileFacts(stamp_of(str(folder), name), name, [span_ns])
            ecef_m = (model.ecef_m + rng.normal(size=3) * 0.003).round(4).tolist()
            checksums = [f"days/{day}/{role}-{hour}.obs" for role in ("rover", "base")]
            moved = replace(model, start_ns=start_ns, middle_ns=start_ns + HOUR_NS // 2)
            sessions.append(replace(moved, ecef_m=ecef_m, checksums=checksums))
        store.keep_files(files)
        store.keep_sessions(sessions)


def show(label: str, cost: Cost, out: Path) -> None:
    counts = json.loads((out / "summary.json").read_text())["sessions"]["by_status"]
    figures = f"{cost.wall_s:6.2f} s wall {cost.cpu_s:6.2f} s CPU {cost.memory_mib:5.0f} MiB"
    print(f"{label:32}{figures}   sessions: {counts}")


def main(runs: int = 3) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch), Path(scratch, "out")
        for days in (6, 60):
            job = station(folder, days)
            (cost,) = in_turns(1, lambda job=job: phasefix("run", job, "--force", "--workers=1"))
            show(f"{days} days, all solved", cost, out)
        add_a_year(folder)
        globs = [f"--set={role}.observations=days/*/{role}*.obs" for role in ("rover", "base")]
        (cost,) = in_turns(runs, lambda: phasefix("run", job, *globs))
        show("a year more, nothing new", cost, out)


if __name__ == "__main__":
    main()
