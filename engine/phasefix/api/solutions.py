"""`phasefix.process` with the accessor of its summary, and `phasefix.residuals`."""

import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from phasefix import output
from phasefix.api.sparse import Grid
from phasefix.core.arrays import take
from phasefix.core.compiled import announce_compilation
from phasefix.core.errors import InputError
from phasefix.core.solution import Residuals
from phasefix.core.time import to_datetime64
from phasefix.document.load import JobSource, load_job
from phasefix.job.pipeline import check_writable, run_job, solve_job
from phasefix.output.geometry import on_scale
from phasefix.output.record import Record
from phasefix.positioning.measurements.cycle_slips import NO_ARC


@xarray.register_dataset_accessor("phasefix")
class _Accessor:
    """NetCDF cannot store a dict, so the attribute is text, and this reads it."""

    def __init__(self, dataset: xarray.Dataset) -> None:
        self._dataset = dataset

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds, but for the list of files written."""
        if "summary" not in self._dataset.attrs:
            raise InputError("This data set has no summary. Take it from `phasefix.process`.")
        return json.loads(self._dataset.attrs["summary"])


def process(
    job: JobSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
) -> xarray.Dataset:
    """Solve a job, and return its positions as a data set over time.

    `job` is the path of a YAML file, or a dict of the same keys. In a dict, paths are relative to
    the working folder, and data sets from `phasefix.read` or `georinex.load` may stand in for
    files. `overrides` replaces values by dotted key: `{"ambiguity.apply": "hold"}`.
    A survey's data set runs over its stations, and that of a series over its sessions.
    Files are written only if `out` or the job's `output.directory` names a folder.
    Bad input raises `InputError`. The run's warnings are issued as Python warnings.
    """
    loaded = load_job(job, overrides)
    announce_compilation()
    directory = None
    if out is not None or "directory" in loaded.options.output.model_fields_set:
        check_writable(directory := loaded.output_directory if out is None else Path(out))
    if loaded.options.series:
        from phasefix.api.series import process_series

        return process_series(loaded, directory)
    if loaded.options.mode == "survey":
        from phasefix.deliverables.survey import process_survey

        return process_survey(loaded, directory)
    record = (directory and run_job(loaded, directory).record) or solve_job(loaded)
    for message in output.summary(record)["warnings"]:
        warnings.warn(message, stacklevel=2)
    return output.to_dataset(record)


def residuals(job: JobSource, overrides: Mapping[str, Any] | None = None) -> xarray.Dataset:
    """Solve a job, and return its post-fit residuals over `time`, `satellite` and `signal`.

    The arguments, errors, warnings and times are those of `process`, but nothing is written.
    Like those of `read`, the variables are filled in when they are used.
    """
    loaded = load_job(job, overrides)
    if loaded.options.mode == "single":
        raise InputError(
            "`mode: single` keeps no residuals. Use `mode: ppp`, which also runs on broadcast "
            "orbits, or add a base."
        )
    announce_compilation()
    record = solve_job(loaded, residuals=True)
    summary = output.summary(record)
    for message in summary["warnings"]:
        warnings.warn(message, stacklevel=2)
    if record.solution.residuals is None:
        raise InputError(
            "There are no residuals: every epoch has only a single point solution. "
            + " ".join(summary["verdict"]["reasons"])
        )
    dataset = _dataset(record, record.solution.residuals)
    return dataset.assign_attrs(summary=json.dumps(summary))


def _dataset(record: Record, rows: Residuals) -> xarray.Dataset:
    time_ns, scale = record.solution.track.time_ns, record.options.time_scale
    rows = take(rows, np.isin(rows.time_ns, time_ns))
    epoch = np.searchsorted(time_ns, rows.time_ns)
    grid = Grid(to_datetime64(on_scale(time_ns, scale)), epoch, rows.satellite, rows.signal)
    azimuth_deg, elevation_deg = np.degrees(rows.azimuth_rad) % 360, np.degrees(rows.elevation_rad)
    variables = {
        "code_m": grid.variable(rows.code_m, np.nan, units="m"),
        "phase_m": grid.variable(rows.phase_m, np.nan, units="m"),
        "elevation_deg": grid.satellite_variable(elevation_deg, units="degrees"),
        "azimuth_deg": grid.satellite_variable(azimuth_deg, units="degrees"),
        "arc": grid.variable(rows.arc, NO_ARC, long_name="arc of unbroken phase, or -1"),
        "fixed": grid.variable(rows.fixed, False, long_name="the arc has its integer"),
        "rejected": grid.variable(rows.rejected, False, long_name="code or phase is an outlier"),
    }
    return grid.dataset(variables, f"time ({scale.upper()})", {"time_scale": scale.upper()})
