"""What a job delivers beyond its track: stop-and-go points, events and photos.

Each is imported only for a job that has it.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.solution import Track
from phasefix.document.schema import Options
from phasefix.inputs.fingerprints import fingerprint_photos
from phasefix.inputs.reading import Inputs
from phasefix.output import DRAWING_FORMATS
from phasefix.output.record import Events, Record

if TYPE_CHECKING:
    from phasefix.deliverables.points.delivery import Plan
    from phasefix.formats.images import Photo


@dataclass
class FieldWork:
    plan: "Plan | None" = None
    photos: "dict[str, Photo] | None" = None
    photos_sha256: str = ""
    lever_arm_m: list[float] | None = None


def prepare(options: Options, inputs: Inputs, events: Events | None) -> FieldWork:
    """Read all that can be refused, before the work of solving."""
    work = FieldWork(lever_arm_m=options.events.lever_arm if options.events else None)
    if options.points or (options.motion == "kinematic" and _has_occupations(inputs)):
        from phasefix.deliverables.points.delivery import plan_points

        work.plan = plan_points(options.points, inputs)
    drawings = [name for name in options.output.formats if name in DRAWING_FORMATS]
    if drawings and not work.plan and options.motion != "static":
        raise InputError(
            f"`output.formats`: {drawings[0]} is for points, and the job has only a track. Give "
            "`points`, or `motion: static` for a rover that stood on one mark."
        )
    if inputs.photo_files:
        from phasefix.deliverables.photos.delivery import read_photos

        work.photos = read_photos(inputs, events)
        work.photos_sha256 = fingerprint_photos(inputs.photo_files, inputs.folder)
    return work


def deliver(work: FieldWork, record: Record, as_solved: Track) -> None:
    """`as_solved` is the track before a change of frame, and without the base's uncertainty."""
    moved_m = record.solution.track.ecef_m[-1] - as_solved.ecef_m[-1]
    if work.plan:
        from phasefix.deliverables.points.delivery import deliver_points

        deliver_points(record, work.plan, as_solved.covariance_m2, moved_m)
    if record.events:
        _deliver_events(work, record, record.events, moved_m)


def _deliver_events(work: FieldWork, record: Record, events: Events, moved_m: Floats) -> None:
    """The photos are matched first, because their yaw turns the lever arm."""
    from phasefix.deliverables.events import check_own_positions, turn_lever_arm
    from phasefix.output.events import place

    yaw_deg, placed = np.full(len(events.name), np.nan), place(record, events)
    record.warnings += check_own_positions(events, placed, moved_m)
    if work.photos:
        from phasefix.deliverables.photos.delivery import deliver_photos

        photos = deliver_photos(record, work.photos, work.photos_sha256, placed, moved_m)
        yaw_deg = photos.yaw_deg(len(events.name))
    if work.lever_arm_m:
        record.warnings += turn_lever_arm(record, events, work.lever_arm_m, yaw_deg)


def _has_occupations(inputs: Inputs) -> bool:
    """Some converters begin every file with one flag, which makes no stop-and-go survey."""
    rover = inputs.recordings[0].observations
    later = (
        moves for at, moves in rover.motion_changes if rover.time_ns[0] < at <= rover.time_ns[-1]
    )
    return not all(later)
