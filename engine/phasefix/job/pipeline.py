"""Leads a job through its stages. Each stage is a package, and has a function here.

1. `document` has already turned the YAML into a typed job.
2. `inputs` reads the files and the downloads into arrays.
3. `checks` holds them against each other, and mends what is certain.
4. `setup` places the receivers and their antennas. It follows the checks, because it holds each
   known position against the receiver's mended observations.
5. `positioning` solves.
6. `geodesy` brings the track into the coordinates that the job asks for.
7. `deliverables` takes points, events and photos from the track.
8. `output` grades the result and writes it.

Every stage adds what it takes as given to one set-up record, `inputs.setup`.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from threadpoolctl import threadpool_limits

from phasefix import checks, output, positioning
from phasefix.checks import requests
from phasefix.core.errors import InputError
from phasefix.core.memory import release_freed
from phasefix.core.notices import Notice
from phasefix.core.setup import Setup
from phasefix.core.solution import Solution, Track
from phasefix.deliverables import coordinates, field
from phasefix.diagnosis import diagnose
from phasefix.document.load import Job
from phasefix.document.schema import is_auto
from phasefix.geodesy.origin import Origin
from phasefix.inputs.events import gather_events
from phasefix.inputs.positions import KnownPosition
from phasefix.inputs.reading import Inputs, antenna_warnings, read_inputs
from phasefix.output.record import Events, OutputOptions, Record
from phasefix.positioning.settings import Progress, Settings, Station
from phasefix.positioning.warm_up import share_compilation
from phasefix.setup import bases, frames
from phasefix.setup.consequences import consequences, precision_of
from phasefix.setup.receivers import set_up
from phasefix.setup.settings import output_options, positioning_settings

if TYPE_CHECKING:
    from phasefix.deliverables.site_grid import SiteControl
    from phasefix.fetching.transfer import Downloading


@dataclass
class Result:
    record: Record | None  # a survey has no track
    files: list[Path]


class Prepared(NamedTuple):
    """All that is known of a job before it is solved."""

    inputs: Inputs
    options: OutputOptions
    events: Events | None
    known: list[KnownPosition | None]  # by recording
    origin: Origin  # the frame in which it is solved
    warnings: list[Notice]
    field_work: field.FieldWork
    site_control: "SiteControl | None"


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
    if job.options.series:
        raise InputError(
            "A series is many solutions. Remove `series`, and name one session's files."
        )
    if job.options.mode == "survey":
        raise InputError("A survey is many solutions. Give one baseline, with `rover` and `base`.")
    settings = positioning_settings(job.options, diagnostics)
    writes_stat = "stat" in job.options.output.formats
    settings = replace(settings, residuals=residuals or writes_stat)
    prepared = prepare_job(job, settings, downloading)
    record = _position(job, prepared, settings, progress)
    as_solved = replace(record.solution.track)
    _transform(job, prepared, record)
    _deliver(prepared, record, as_solved)
    _assess(prepared, record, settings)
    return record


def prepare_job(
    job: Job,
    settings: Settings,
    downloading: "Downloading | None" = None,
    setup: Setup | None = None,
) -> Prepared:
    """The stages before the solving. Whatever can be refused is refused here."""
    options = output_options(job)
    output.check_options(options, settings.motion, settings.mode)
    coordinates.check_request(job)
    inputs = _read(job, settings, downloading, setup)
    # The matrices are small: more threads would only add overhead, and change the rounding.
    with threadpool_limits(1, "blas"):
        found = checks.before_solving(inputs, settings)
        events, event_warnings = gather_events(job.options.events, inputs)
        field_work = field.prepare(job.options, inputs, events)
        tables = field_work.plan.tables if field_work.plan else None
        known = set_up(job.options, inputs, settings, tables)
        origin, frame_warnings = frames.origin_of_job(inputs, known, settings)
        origin = coordinates.rehearse(job, origin, inputs, settings)
    warnings = [*job.warnings, *inputs.warnings, *event_warnings, *found, *frame_warnings]
    site_control = coordinates.site_control(job, inputs)
    return Prepared(inputs, options, events, known, origin, warnings, field_work, site_control)


def _read(
    job: Job, settings: Settings, downloading: "Downloading | None", setup: Setup | None
) -> Inputs:
    if settings.mode != "single":
        share_compilation()
    inputs = read_inputs(job, setup)
    inputs.grids = coordinates.grid_finder(job, downloading)
    if any(map(is_auto, job.options.products)):
        from phasefix.fetching import fetch_what_lacks

        fetch_what_lacks(inputs, settings, downloading)
    release_freed()
    return inputs


def _position(
    job: Job, prepared: Prepared, settings: Settings, progress: Progress | None
) -> Record:
    """Solve, and run the checks that need a solution."""
    inputs, rover = prepared.inputs, prepared.inputs.recordings[0].observations
    with threadpool_limits(1, "blas"):
        solution = _solve(inputs, prepared.known, settings, progress)
        warnings = [*prepared.warnings, *checks.after_solving(inputs, settings, solution)]
    warnings += bases.warnings_of(prepared.known, solution)
    warnings += requests.absent_signal_warnings(job.options.satellites, solution.signals)
    # An antenna's pattern is read, and its damage found, only when the solution asks for it.
    warnings += [each for each in antenna_warnings(inputs) if each not in warnings]
    if prepared.origin.receiver:
        solution.frame = prepared.origin.label
    return Record(
        solution,
        job=job.effective(),
        inputs=inputs.fingerprints,
        rover=rover.site,
        events=prepared.events,
        options=prepared.options,
        occupations=rover.site_changes,
        warnings=warnings,
        rover_observations=rover if "stat" in job.options.output.formats else None,
        rover_antenna=inputs.calibration(rover.site),
        setup=inputs.setup,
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


def _transform(job: Job, prepared: Prepared, record: Record) -> None:
    """Add the uncertainty of the bases' positions, and change the frame and the epoch."""
    if job.options.bases:
        bases.describe_bases(record, prepared.inputs.recordings[1:], prepared.known[1:])
    coordinates.deliver_track(record, job, prepared.origin, prepared.inputs)


def _deliver(prepared: Prepared, record: Record, as_solved: Track) -> None:
    """A site's grid comes last, because it is fitted to the points."""
    field.deliver(prepared.field_work, record, as_solved)
    if prepared.site_control:
        from phasefix.deliverables import site_grid

        site_grid.calibrate(record, prepared.site_control, site_grid.measured_points(record))


def _assess(prepared: Prepared, record: Record, settings: Settings) -> None:
    """Say why the result is not fixed, and what in its set-up can have moved it."""
    inputs = prepared.inputs
    receivers = [
        Station(recording.unedited or recording.observations, position.ecef_m if position else None)
        for recording, position in zip(inputs.recordings, prepared.known, strict=True)
    ]
    record.diagnosis = diagnose(
        record.solution,
        inputs.recordings[0].observations,
        receivers[: 1 + len(record.bases)],  # a network's other stations are no bases
        inputs.products,
        settings,
        record.options.time_scale,
        record.delivered_ns,
    )
    record.warnings += consequences(record.setup, precision_of(record))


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
