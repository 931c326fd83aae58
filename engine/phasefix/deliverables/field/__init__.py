"""What a job delivers beyond its track: stop-and-go points, and the positions of photos."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from phasefix.core.arrays import Floats
from phasefix.document.schema import Options
from phasefix.inputs.fingerprints import fingerprint_photos
from phasefix.inputs.reading import Inputs
from phasefix.output.record import Events, Record

if TYPE_CHECKING:
    from phasefix.deliverables.field.stop_and_go import Plan
    from phasefix.formats.images import Photo


@dataclass
class FieldWork:
    plan: "Plan | None" = None
    photos: "dict[str, Photo] | None" = None
    photos_sha256: str = ""


def prepare(options: Options, inputs: Inputs, events: Events | None) -> FieldWork:
    """Read all that can be refused, before the work of solving."""
    work = FieldWork()
    if options.points or (options.motion == "kinematic" and _has_occupations(inputs)):
        from phasefix.deliverables.field.stop_and_go import plan_points

        work.plan = plan_points(options.points, inputs)
    if inputs.photo_files:
        from phasefix.deliverables.field.photos import read_photos

        work.photos = read_photos(inputs, events)
        work.photos_sha256 = fingerprint_photos(inputs.photo_files, inputs.folder)
    return work


def deliver(work: FieldWork, record: Record, own_covariance_m2: Floats) -> None:
    """`own_covariance_m2` is the track's, without that of the base's position."""
    if work.plan:
        from phasefix.deliverables.field.stop_and_go import deliver_points

        deliver_points(record, work.plan, own_covariance_m2)
    if work.photos:
        from phasefix.deliverables.field.photos import deliver_photos

        deliver_photos(record, work.photos)
        record.photos_sha256 = work.photos_sha256


def _has_occupations(inputs: Inputs) -> bool:
    """Some converters begin every file with one flag, which makes no stop-and-go survey."""
    rover = inputs.recordings[0].observations
    later = (
        moves for at, moves in rover.motion_changes if rover.time_ns[0] < at <= rover.time_ns[-1]
    )
    return not all(later)
