"""Compiles what jobs need before there is one, so that a first run does not wait for it."""

import tempfile
from pathlib import Path

from phasefix.document.load import load_job
from phasefix.formats.logs.framing import find_frames
from phasefix.job.pipeline import solve_job
from phasefix.simulation import preset, simulate


def warm_up() -> None:
    """Solve a small simulated job of RTK and one of PPP. With a full cache this takes a moment."""
    find_frames("", b"$", [])  # every file that is not text is searched for a log's messages
    with tempfile.TemporaryDirectory() as folder:
        for name in ("drive", "ppp"):
            scenario = preset(name, duration_s=10, interval_s=1, systems="GR")
            simulate(scenario, Path(folder, name))
            solve_job(load_job(Path(folder, name, "job.yaml")), diagnostics=True)
