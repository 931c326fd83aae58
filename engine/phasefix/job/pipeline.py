"""Read, check, solve, write."""

import os
import warnings as python_warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from phasefix import checks, output, positioning
from phasefix.checks import requests
from phasefix.core.compiled import announce_compilation
from phasefix.core.errors import InputError
from phasefix.core.memory import release_freed
from phasefix.core.notices import Notice
from phasefix.core.setup import Setup
from phasefix.core.solution import Solution
from phasefix.deliverables import coordinates, field
from phasefix.diagnosis import Diagnosis, diagnose
from phasefix.document.load import Job, JobSource, load_job
from phasefix.document.schema import is_auto
from phasefix.geodesy.origin import Origin
from phasefix.inputs.events import gather_events
from phasefix.inputs.positions import KnownPosition
from phasefix.inputs.reading import Inputs, antenna_warnings, read_inputs
from phasefix.output.geometry import local_deviations
from phasefix.output.record import Events, OutputOptions, Record
from phasefix.positioning.settings import Progress, Settings, Station
from phasefix.setup import bases, frames
from phasefix.setup.consequences import Precision, consequences
from phasefix.setup.receivers import set_up
from phasefix.setup.settings import output_options, positioning_settings

if TYPE_CHECKING:
    import xarray

    from phasefix.deliverables.site_grid import SiteControl
    from phasefix.fetching.transfer import Downloading


@dataclass
class Result:
    record: Record | None  # a survey has no track
    files: list[Path]


class Prepared(NamedTuple):
    inputs: Inputs
    options: OutputOptions
    events: Events | None
    known: list[KnownPosition | None]  # by recording
    origin: Origin  # the frame in which it is solved
    warnings: list[Notice]
    field_work: field.FieldWork
    site_control: "SiteControl | None"


def process(
    job: JobSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
) -> "xarray.Dataset":
    """Solve a job, and return its positions as a data set over time.

    `job` is the path of a YAML file, or a dict of the same keys. In a dict, paths are relative to
    the working folder, and data sets from `georinex.load` may stand in for observation and
    navigation files. `overrides` replaces values by dotted key: `{"ambiguity.apply": "hold"}`.
    A survey's data set runs over its stations.
    Files are written only if `out` or the job's `output.directory` names a folder.
    Bad input raises `InputError`. The run's warnings are issued as Python warnings.
    """
    loaded = load_job(job, overrides)
    announce_compilation()
    directory = None
    if out is not None or "directory" in loaded.options.output.model_fields_set:
        check_writable(directory := loaded.output_directory if out is None else Path(out))
    if loaded.options.mode == "survey":
        from phasefix.deliverables.survey import process_survey

        return process_survey(loaded, directory)
    record = (directory and run_job(loaded, directory).record) or solve_job(loaded)
    for message in output.summary(record)["warnings"]:
        python_warnings.warn(message, stacklevel=2)
    return output.to_dataset(record)


def run_job(
    job: Job,
    directory: Path | None = None,
    progress: Progress | None = None,
    downloading: "Downloading | None" = None,
) -> Result:
    """Solve a job and write its files, by default into its own `output.directory`."""
    directory = directory or job.output_directory
    check_writable(directory)
    output.check_folder(directory, job.effective())
    if job.options.mode == "survey":
        from phasefix.deliverables.survey import run_survey

        return Result(None, run_survey(job, directory, progress, downloading))
    record = solve_job(job, progress, "html" in job.options.output.formats, downloading)
    return Result(record, output.write(record, directory))


def solve_job(
    job: Job,
    progress: Progress | None = None,
    diagnostics: bool = False,
    downloading: "Downloading | None" = None,
    *,
    residuals: bool = False,
) -> Record:
    """Everything but the writing."""
    if job.options.mode == "survey":
        raise InputError("A survey is many solutions. Give one baseline, with `rover` and `base`.")
    settings = positioning_settings(job.options, diagnostics)
    writes_stat = "stat" in job.options.output.formats
    settings = replace(settings, residuals=residuals or writes_stat)
    inputs, options, events, known, origin, warnings, field_work, site_control = prepare_job(
        job, settings, downloading
    )
    with threadpool_limits(1, "blas"):
        solution = _solve(inputs, known, settings, progress)
        warnings += checks.after_solving(inputs, settings, solution)
    solution.frame = origin.label if origin.receiver else solution.frame
    warnings += bases.warnings_of(known, solution)
    warnings += requests.absent_signal_warnings(job.options.satellites, solution.signals)
    # An antenna's pattern is read, and its damage found, only when the solution asks for it.
    warnings += [text for text in antenna_warnings(inputs) if text not in warnings]
    first = inputs.recordings[0].observations
    record = Record(
        solution,
        job=job.effective(),
        inputs=inputs.fingerprints,
        rover=first.site,
        events=events,
        options=options,
        occupations=first.site_changes,
        warnings=warnings,
        rover_observations=first if writes_stat else None,
        rover_antenna=inputs.calibration(first.site),
        setup=inputs.setup,
    )
    as_solved = replace(solution.track)
    if job.options.bases:
        bases.describe_bases(record, inputs.recordings[1:], known[1:])
    coordinates.deliver_track(record, job, origin, inputs)
    field.deliver(field_work, record, as_solved)
    if site_control:
        from phasefix.deliverables import site_grid

        site_grid.calibrate(record, site_control, site_grid.measured_points(record))
    record.diagnosis = _diagnose(record, inputs, known, settings)
    record.warnings += consequences(record.setup, _precision(record))
    return record


def _diagnose(
    record: Record, inputs: Inputs, known: list[KnownPosition | None], settings: Settings
) -> Diagnosis:
    receivers = [
        Station(recording.unedited or recording.observations, position.ecef_m if position else None)
        for recording, position in zip(inputs.recordings, known, strict=True)
    ]
    return diagnose(
        record.solution,
        inputs.recordings[0].observations,
        receivers[: 1 + len(record.bases)],  # a network's other stations are no bases
        inputs.products,
        settings,
        record.options.time_scale,
        record.delivered_ns,
    )


def _precision(record: Record) -> Precision:
    """That of the coordinate, or what the best quarter of a track reaches."""
    track = record.solution.track
    rows = slice(-1, None) if record.is_static else slice(None, None, 1 + len(track.time_ns) // 999)
    east_m, north_m, up_m = local_deviations(track.ecef_m[rows], track.covariance_m2[rows]).T
    return Precision(*np.nanquantile([np.hypot(east_m, north_m), up_m], 0.25, axis=1).tolist())


def prepare_job(
    job: Job,
    settings: Settings,
    downloading: "Downloading | None" = None,
    setup: Setup | None = None,
) -> Prepared:
    """Everything before the solving: read, fetch, check and mend, and place the bases."""
    options = output_options(job)
    output.check_options(options, settings.motion, settings.mode)
    coordinates.check_request(job)
    inputs = read_inputs(job, setup)
    inputs.grids = coordinates.grid_finder(job, downloading)
    if any(map(is_auto, job.options.products)):
        from phasefix.fetching import fetch_what_lacks

        fetch_what_lacks(inputs, settings, downloading)
    release_freed()
    # The matrices are small: more threads would only add overhead, and change the rounding.
    with threadpool_limits(1, "blas"):
        found = checks.before_solving(inputs, settings)
        events, event_warnings = gather_events(job.options.events, inputs)
        field_work = field.prepare(job.options, inputs, events)
        tables = field_work.plan.tables if field_work.plan else None
        known = set_up(job.options, inputs, settings, tables)
        warnings = [*job.warnings, *inputs.warnings, *event_warnings, *found]
        origin, frame_warnings = frames.origin_of_job(inputs, known, settings)
        warnings += frame_warnings
        origin = coordinates.rehearse(job, origin, inputs, settings)
    return Prepared(
        inputs,
        options,
        events,
        known,
        origin,
        warnings,
        field_work,
        coordinates.site_control(job, inputs),
    )


def _solve(
    inputs: Inputs, known: list[KnownPosition | None], settings: Settings, progress: Progress | None
) -> Solution:
    stations = [
        Station(recording.observations, position.ecef_m if position else None)
        for recording, position in zip(inputs.recordings, known, strict=True)
    ]
    if settings.mode == "network":
        from phasefix.positioning.network import solve_network

        return solve_network(stations, inputs.products, settings, progress)
    rover, *others = stations
    base: Any = others if len(others) > 1 else next(iter(others), None)
    return positioning.solve(rover, base, inputs.products, settings, progress)


def check_writable(directory: Path) -> None:
    """Refuse before the work, and without leaving an empty folder behind."""
    path = directory.absolute()
    existing = next(each for each in (path, *path.parents) if os.path.lexists(each))
    if not existing.is_dir():
        cause = "is not a folder"
    elif not os.access(existing, os.W_OK | os.X_OK):
        cause = "is read-only"
    else:
        return
    raise InputError(
        f"The results cannot go into {directory}: {existing} {cause}. "
        "Choose another folder with --out."
    )
