"""`phasefix.process` for a job with `series`."""

import json
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray

from phasefix.batch import Workers, run_series
from phasefix.core.errors import InputError
from phasefix.core.time import to_datetime64
from phasefix.core.workers import can_fork
from phasefix.deliverables.series.files import messages, series_columns
from phasefix.document.load import Job
from phasefix.output.columns import Column
from phasefix.output.geometry import on_scale


def process_series(job: Job, directory: Path | None) -> xarray.Dataset:
    """Without a folder for its state, every session is solved, and nothing is kept."""
    # A process that is not forked would run the caller's script again.
    workers = Workers(None if can_fork() else 0)
    with tempfile.TemporaryDirectory() as scratch:
        result = run_series(job, directory or Path(scratch), workers=workers)
    if result.was_interrupted:
        raise KeyboardInterrupt
    if result.refusal:
        raise InputError(result.refusal)
    for message in result.facts["warnings"]:
        warnings.warn(message, stacklevel=3)
    series, scale = result.displacements, job.options.output.time_scale
    variables = variables_of(series_columns(series), "time") | {
        "message": ("time", messages(series))
    }
    start = "time", to_datetime64(on_scale(series.start_ns, scale)), {"long_name": "start"}
    summary = json.dumps({key: it for key, it in result.facts.items() if key != "outputs"})
    return xarray.Dataset(
        variables, {"time": start}, {"time_scale": scale.upper(), "summary": summary}
    )


def variables_of(columns: Iterable[Column], dimension: str) -> dict[str, Any]:
    return {
        each.name: (
            dimension,
            each.values.astype(str) if each.values.dtype.kind == "S" else each.values,
            {"long_name": each.meaning, **({"units": each.unit} if each.unit else {})},
        )
        for each in columns
    }
