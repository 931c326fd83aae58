"""Read, check, solve the baselines, adjust, write."""

import contextlib
import warnings as python_warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from phasefix import checks, output, positioning
from phasefix.checks import coverage, requests
from phasefix.checks.probe import Probe
from phasefix.checks.receivers import copy_warnings
from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.listing import in_a_sentence
from phasefix.core.notices import Notice, care, note
from phasefix.core.parallel import available_cores
from phasefix.core.setup import Setup
from phasefix.core.workers import can_fork
from phasefix.deliverables import coordinates
from phasefix.deliverables.survey import control, occupations, stations
from phasefix.deliverables.survey.findings import findings
from phasefix.document.files import find_files
from phasefix.document.load import Job
from phasefix.document.schema import is_auto
from phasefix.inputs.reading import Inputs, Recording, antenna_warnings, read_inputs
from phasefix.output.survey import files
from phasefix.output.survey.record import Survey
from phasefix.output.survey.summarise import covariance_m2, summary
from phasefix.positioning.network.survey.adjustment import adjust
from phasefix.positioning.network.survey.baselines import Solver
from phasefix.positioning.network.survey.loops import find_loops
from phasefix.positioning.network.survey.records import Baseline, Occupation, Use
from phasefix.positioning.settings import Progress, Settings, Station
from phasefix.setup.antennas import describe_receivers
from phasefix.setup.consequences import consequences, expected_precision
from phasefix.setup.settings import output_options, positioning_settings

if TYPE_CHECKING:
    import xarray

    from phasefix.fetching.transfer import Downloading
    from phasefix.geodesy.delivery import Delivery


def run_survey(
    job: Job, directory: Path, progress: Progress | None, downloading: "Downloading | None"
) -> list[Path]:
    return files.write(solve_survey(job, progress, downloading), directory)


def process_survey(job: Job, directory: Path | None) -> "xarray.Dataset":
    # A new interpreter would run the caller's script again.
    survey = solve_survey(job, may_spawn=False)
    if directory:
        files.write(survey, directory)
    facts = summary(survey)
    for message in facts["warnings"]:
        python_warnings.warn(message, stacklevel=3)
    return files.to_dataset(survey, facts)


def prepare_survey(job: Job, setup: Setup, downloading: "Downloading | None") -> list[Notice]:
    """Fill in the set-up and return the warnings, without solving a baseline."""
    settings = positioning_settings(job.options)
    entries, inputs = _read(job, settings, setup, downloading)
    marks, warnings = _find_marks(entries, inputs, settings)
    datum = control.find_datum(marks, inputs, settings)
    warnings += _describe_receivers(job, inputs, marks)
    delivery = coordinates.plan(job, datum.origin, inputs)
    warnings += delivery.warnings if delivery else []
    return [*job.warnings, *inputs.warnings, *warnings, *datum.warnings]


def _read(
    job: Job, settings: Settings, setup: Setup, downloading: "Downloading | None"
) -> tuple[list[Recording], Inputs]:
    """The job's entries, and inputs whose recordings are the entries' occupations."""
    inputs = read_inputs(_each_file_once(job), setup)
    inputs.grids = coordinates.grid_finder(job, downloading)
    control.check_some_known(inputs)
    for copied in copy_warnings(inputs.recordings):
        raise InputError(copied.text, key=copied.key)  # it would check itself, and always agree
    entries = inputs.recordings
    pieces = [piece for entry in entries for piece in occupations.cut(entry)]
    inputs.recordings = occupations.within_time(pieces, settings)
    if any(map(is_auto, job.options.products)):
        from phasefix.fetching import fetch_what_lacks

        fetch_what_lacks(inputs, settings, downloading)
    return entries, inputs


def solve_survey(
    job: Job,
    progress: Progress | None = None,
    downloading: "Downloading | None" = None,
    may_spawn: bool = True,
) -> Survey:
    settings, options = positioning_settings(job.options), output_options(job)
    output.check_options(replace(options, formats=()), settings.motion)
    coordinates.check_request(job)
    entries, inputs = _read(job, settings, Setup(), downloading)
    with threadpool_limits(1, "blas"):
        marks, warnings = _find_marks(entries, inputs, settings)
        datum = control.find_datum(marks, inputs, settings)
        warnings += _describe_receivers(job, inputs, marks)
        delivery = coordinates.plan(job, datum.origin, inputs)
        site_control = coordinates.site_control(job, inputs)
        occupied, names = stations.occupations_of(marks), [mark.name for mark in marks]
        antennas = [inputs.calibration(each.observations.site) for each in occupied]
        warnings += [*datum.warnings, *antenna_warnings(inputs)]
        workers = available_cores() if may_spawn or can_fork() else 1
        solver = Solver(occupied, inputs.products, settings, workers, progress)
        with contextlib.closing(solver):
            baselines = solver.solve(datum.controls)
            _check_some_solved(baselines, occupied, names)
            adjusted = adjust(len(marks), occupied, datum.controls, baselines)
            if solver.solve_again(baselines, adjusted.ecef_m):
                _check_some_solved(baselines, occupied, names)
                adjusted = adjust(len(marks), occupied, datum.controls, baselines)
        loops = find_loops(baselines, occupied)
    survey = Survey(
        names,
        occupied,
        antennas,
        datum.controls,
        baselines,
        loops,
        adjusted,
        datum.origin.label,
        datum.origin.epoch,
        job=job.effective(),
        inputs=inputs.fingerprints,
        options=options,
        setup=inputs.setup,
    )
    survey.warnings = [*findings(survey), *job.warnings, *inputs.warnings, *warnings]
    if idle := [each for each in options.formats if each not in files.FORMATS]:
        text = f"`output.formats`: a survey has no track, so {in_a_sentence(idle)} is not written."
        survey.warnings.append(note(text))
    own_m2 = [covariance_m2(survey, [each]) for each in range(len(names))]
    if delivery:
        _deliver(survey, delivery)
    if site_control:
        from phasefix.deliverables.site_grid import calibrate

        measured = zip(survey.adjusted.ecef_m, own_m2, strict=True)
        calibrate(survey, site_control, dict(zip(names, measured, strict=True)))
    survey.warnings += consequences(survey.setup, expected_precision(settings.mode))
    return survey


def _describe_receivers(job: Job, inputs: Inputs, marks: list[stations.Mark]) -> list[Notice]:
    occupations = [piece for mark in marks for piece in mark.pieces]
    return describe_receivers(job.options, replace(inputs, recordings=occupations))


def _each_file_once(job: Job) -> Job:
    """A glob may bring in every file, beside the entries that say more about some."""

    def paths(sources: list) -> set[Path]:
        names = [name for each in sources if isinstance(each, str) for name in find(each)]
        return {(job.folder / name).resolve() for name in names}

    def find(source: str) -> list[str]:
        return find_files(source, job.folder, "stations")

    entries = job.options.stations
    is_bare = [each.model_fields_set == {"observations"} for each in entries]
    described = paths(
        [
            it
            for each, bare in zip(entries, is_bare, strict=True)
            if not bare
            for it in each.observations
        ]
    )
    kept = [
        each
        for each, bare in zip(entries, is_bare, strict=True)
        if not (bare and (own := paths(each.observations)) and own <= described)
    ]
    return replace(job, options=job.options.model_copy(update={"stations": kept}))


def _find_marks(
    entries: list[Recording], inputs: Inputs, settings: Settings
) -> tuple[list[stations.Mark], list[Notice]]:
    """An occupation that cannot be used is left out, since the others may be days of work."""
    warnings = checks.before_solving(inputs, settings)
    probe, placed = Probe(inputs.products, settings), []
    for piece in inputs.recordings:
        kept, said = occupations.keep_standing(piece, probe)
        warnings += said
        if kept and (place_m := _code_position(kept, inputs, settings)) is not None:
            placed.append((kept, place_m))
        elif kept:
            warnings.append(
                care(
                    f"There is no position from the code of {kept.label} "
                    f"{coverage.span(kept.observations.time_ns)}, so that is left out."
                )
            )
    if len(placed) < min(2, len(inputs.recordings)):
        raise InputError(f"A survey needs two stations that stand still. {warnings[-1]}")
    marks, renamed = stations.find_marks(entries, placed)
    warnings += requests.selection_warnings(inputs, settings)
    return marks, warnings + renamed + requests.loading_warnings(inputs.products, {})


def _code_position(piece: Recording, inputs: Inputs, settings: Settings) -> Floats | None:
    try:
        return positioning.code_position(Station(piece.observations), inputs.products, settings)
    except InputError:
        return None


def _check_some_solved(
    baselines: list[Baseline], occupied: list[Occupation], names: list[str]
) -> None:
    if any(each.use != Use.FAILED for each in baselines):
        return
    if baselines:
        raise InputError(
            f"No baseline from a known point could be solved: {baselines[0].problem}. "
            "Compare the files with `phasefix inspect`."
        )
    spans = [f"{names[it.station]} {coverage.span(np.array(it.span_ns))}" for it in occupied]
    raise InputError(
        "No known point has time in common with another station. In GPS time, they observed: "
        f"{in_a_sentence(spans, most=8)}. Use files that were recorded at the same time."
    )


def _deliver(survey: Survey, delivery: "Delivery") -> None:
    survey.move(delivery.move)
    if delivery.is_moved:
        survey.known_frame, survey.epoch = delivery.frame, delivery.epoch
    if delivery.motion:  # one error, which all stations share
        shared = np.ones((len(survey.names),) * 2)
        survey.adjusted.covariance_m2 += np.kron(shared, delivery.motion.covariance_m2)
    coordinates.adopt(survey, delivery)
