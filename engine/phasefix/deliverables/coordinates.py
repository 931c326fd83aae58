"""A finished job in the coordinates that it asks for, and what its set-up record says of them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasefix import positioning
from phasefix.core.arrays import Floats
from phasefix.core.setup import Entry, Reach, Source, assumed, read_from, typed
from phasefix.document.files import find_file
from phasefix.document.load import Job
from phasefix.geodesy import GridFinder, no_grids
from phasefix.geodesy.origin import Origin, Request
from phasefix.inputs.fingerprints import fingerprint_files
from phasefix.inputs.reading import Inputs
from phasefix.output.record import Record, Run
from phasefix.positioning.settings import Settings, Station

if TYPE_CHECKING:
    from phasefix.deliverables.site_grid import SiteControl
    from phasefix.fetching.transfer import Downloading
    from phasefix.geodesy.delivery import Delivery, Step

# A national datum moves with its plate, and has by now drifted about this far from the ITRF.
_BETWEEN_FRAMES_M = 1.0
# Published coordinates are often ten years old, and plates move some centimetres a year.
_BETWEEN_EPOCHS_M = 0.3


def request_of(job: Job) -> Request:
    keys = job.options.output
    geoid = keys.geoid and job.folder / find_file(keys.geoid, job.folder, "output.geoid")
    motion = keys.epoch, keys.velocity, keys.velocity_sd
    return Request(keys.crs, keys.frame, keys.projection, geoid or None, *motion)


def check_request(job: Job) -> None:
    """Refuse, before any file is read, what is wrong wherever the site may be."""
    if (request := request_of(job)) != Request():
        from phasefix.geodesy import delivery

        delivery.check(request)


def grid_finder(job: Job, downloading: "Downloading | None") -> GridFinder:
    """Only `output.crs` and a position with a height system may use the network."""
    given = [getattr(each, "position", None) for each in job.options.receivers.values()]
    named = [each for each in given if each and (each.crs or each.geoid)]
    if request_of(job) == Request() and not named:
        return no_grids
    from phasefix.fetching.grids import GridCache, needs_geoid

    return GridCache(bool(job.options.output.crs) or any(map(needs_geoid, named)), downloading).find


def plan(job: Job, origin: Origin, inputs: Inputs) -> "Delivery | None":
    """None if the coordinates stay as they are. It enters the datums into the set-up record."""
    request, delivery = request_of(job), None
    if request != Request() or origin.placed:
        from phasefix.geodesy import delivery as planning

        delivery = planning.plan(request, origin, inputs.grids)
    inputs.setup.add(*_entries(request, origin, delivery))
    return delivery


def rehearse(job: Job, origin: Origin, inputs: Inputs, settings: Settings) -> Origin:
    """Refuse before the solving what could not be delivered after it. The result has the site."""
    if request_of(job) != Request() or origin.placed:
        rover = Station(inputs.recordings[0].observations)
        site_m = positioning.code_position(rover, inputs.products, settings)
        if site_m is None:
            return origin
        origin = replace(origin, site_m=site_m)
    plan(job, origin, inputs)
    return origin


def site_control(job: Job, inputs: Inputs) -> "SiteControl | None":
    if job.options.output.calibration is None:
        return None
    from phasefix.deliverables.site_grid import read_site_control

    return read_site_control(job, inputs)


def adopt(run: Run, delivery: "Delivery") -> None:
    """For a run whose coordinates have been moved."""
    run.delivery = delivery
    run.options = replace(run.options, projection=delivery.grid, geoid=delivery.heights)
    run.warnings += delivery.warnings
    fetched = {path: step.key for step in delivery.steps for path in step.operation.copies}
    for path, key in fetched.items():
        run.inputs += fingerprint_files({key: [path.name]}, path.parent)


def deliver_track(record: Record, job: Job, origin: Origin, inputs: Inputs) -> None:
    """The axes turn by less than a microradian, which covariances and velocities do not feel."""
    solution = record.solution
    origin = replace(
        origin,
        label=solution.frame,
        observation_epoch=record.observation_epoch,
        epoch=record.coordinate_epoch,
        site_m=solution.track.ecef_m[-1] if origin.site_m is None else origin.site_m,
    )
    if (delivery := plan(job, origin, inputs)) is None:
        return
    for track in (solution.track, solution.forward, solution.backward):
        if track is not None and delivery.moves:
            ecef_m = delivery.move(track.ecef_m)
            if not np.isnan(track.baseline_m).all():
                track.baseline_m = ecef_m - delivery.move(track.ecef_m - track.baseline_m)
            track.ecef_m = ecef_m
    record.move_bases(delivery.move)
    if delivery.motion:  # like the error of a base's position, this is no part of any baseline's
        added_m2: Floats = delivery.motion.covariance_m2
        solution.track.covariance_m2 = solution.track.covariance_m2 + added_m2
        record.base_covariance_m2 = record.base_covariance_m2 + added_m2
    solution.frame = delivery.frame
    adopt(record, delivery)


def _entries(request: Request, origin: Origin, delivery: "Delivery | None") -> Iterator[Entry]:
    yield _frame_entry(origin, delivery)
    if delivery is None:
        return
    if delivery.is_epoch_used:
        yield _epoch_entry(origin, delivery)
    if motion := delivery.motion:
        model = read_from(
            "the ITRF2020 plate motion model", motion.plate.name if motion.plate else ""
        )
        velocity = tuple(motion.enu_m.round(5).tolist())
        yield _of_results("epoch", motion.end, typed(), "output.epoch")
        yield _of_results(
            "velocity", velocity, model if motion.plate else typed(), "output.velocity", "m/year"
        )
        source = typed() if request.velocity_sd else assumed("that is usual")
        sd_m = tuple(motion.sd_enu_m.tolist())
        yield _of_results("sd of the velocity", sd_m, source, "output.velocity_sd", "m/year")
    if grid := delivery.grid:
        yield _of_results("grid", grid.name, typed(f"as `{grid.key}`"), grid.key)
    yield from map(_step_entry, delivery.steps)


def _frame_entry(origin: Origin, delivery: "Delivery | None") -> Entry:
    entry = Entry("coordinates", origin.subject, "frame", origin.label, origin.source, origin.key)
    if delivery is None or (frame := delivery.assumed) is None:
        return entry if origin.label else replace(entry, value=None, source=assumed())
    # On WGS 84, a grid or a geoid means the same in every frame, unless a datum shift follows.
    is_shifted = any(step.purpose == "grid" for step in delivery.steps)
    reach_m = _BETWEEN_FRAMES_M * (is_shifted or not frame.is_vague)
    why = f"PROJ does not know the frame `{origin.label}`" if origin.label else ""
    remedy = f"If that is right, add `{origin.key}: {frame.name}`. Otherwise name its frame there."
    return replace(
        entry,
        value=frame.name,
        source=assumed(why),
        reach=Reach(reach_m * bool(delivery.grid), reach_m * bool(delivery.heights)),
        remedy=remedy if origin.key else "Use precise orbits that name their frame.",
    )


def _epoch_entry(origin: Origin, delivery: "Delivery") -> Entry:
    own, motion = delivery.source, delivery.motion
    epoch = round(motion.start if motion else delivery.epoch, 3)
    entry = Entry("coordinates", origin.subject, "epoch", epoch, origin.source, origin.key)
    if (own and own.epoch) or origin.epoch:
        return entry
    # In a frame that is fixed to its plate, a position holds at every epoch.
    reach_m = _BETWEEN_EPOCHS_M * (own is None or own.is_global or bool(motion))
    example = f"{own.name if own else 'ITRF2020'} 2015.0"
    return replace(
        entry,
        source=assumed("that is the day observed and its frame names no epoch"),
        reach=Reach(reach_m),
        remedy=f"Write the epoch in `{origin.key}`, as in `{example}`.",
    )


def _step_entry(step: "Step") -> Entry:
    operation = step.operation
    text = f"{operation.name}, {operation.worth}"
    files = ", ".join(Path(name).name for name in operation.grids)
    source = read_from(files) if files else read_from("PROJ's database")
    return _of_results(f"operation for the {step.purpose}", text, source, step.key)


def _of_results(quantity: str, value: Any, source: Source, key: str, unit: str = "") -> Entry:
    return Entry("coordinates", "the results", quantity, value, source, key, unit)
