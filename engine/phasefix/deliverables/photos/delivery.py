"""`events.photos`: the image files, their events, and what is in doubt."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care, note, poor
from phasefix.deliverables.own_positions import OwnPositions, contradictions
from phasefix.deliverables.photos.exposures import NO_MATCH, Exposures, Flight
from phasefix.deliverables.photos.files import Photos
from phasefix.deliverables.photos.matching import match_photos
from phasefix.formats.images import Photo, read_photo
from phasefix.inputs.reading import Inputs
from phasefix.output.events import Placed
from phasefix.output.record import Events, Record

# A camera's own position is a code solution, and may be a second or more old.
_OWN_POSITION_M = np.array([30.0, np.inf])
_CAUSES = {
    "no_event": "no event fits them",
    "doubtful": "their match is in doubt: more than one fits, or their times and numbers disagree",
    "no_time": "they have neither a time in their EXIF nor a DJI number that fits",
    "unreadable": "they are damaged",
}


def read_photos(inputs: Inputs, events: Events | None) -> dict[str, Photo]:
    """By their paths as the job names them."""
    if events is None:
        raise InputError(
            "`events.photos`: there are no events to match the photos to. The rover's files hold "
            "none, so name a DJI .MRK file or a list of times as `events.files`."
        )
    photos = {name: read_photo(inputs.folder / name) for name in inputs.photo_files}
    if not any(photos.values()):
        raise InputError("`events.photos`: none of its TIFF files is a camera's photo.")
    return {name: photo for name, photo in photos.items() if photo}


def deliver_photos(
    record: Record, photos: dict[str, Photo], sha256: str, placed: Placed, moved_m: Floats
) -> Photos:
    """`moved_m` is what a change of frame or epoch has added to the track."""
    events = record.events
    assert events is not None
    solved_m = placed.ecef_m - moved_m
    is_timed = (placed.time_ns > 0) & events.valid
    exposures = Exposures(events.name, np.where(is_timed, placed.time_ns / 1e9, np.nan), solved_m)
    flights = [Flight(path, event_of) for path, event_of in events.flights.items()]
    files, formats = list(photos.values()), record.options.formats
    names = output_names([each.path for each in files], as_copies="geotags" in formats)
    record.photos = result = Photos(
        files, match_photos(files, exposures, flights), list(photos), names, sha256
    )
    record.warnings += _match_warnings(result, len(events.name))
    record.warnings += _position_warnings(result, placed, record.job["mode"] == "rtk")
    record.warnings += _name_warnings(result, formats)
    record.warnings += _check_own_positions(result, solved_m)
    return result


def _check_own_positions(photos: Photos, solved_m: Floats) -> Iterator[Notice]:
    event = np.array([each.event for each in photos.matches])
    llh = [[*(it.latitude_longitude_deg or (np.nan, np.nan)), np.nan] for it in photos.photos]
    own = OwnPositions("photos", photos.names, np.array(llh), _OWN_POSITION_M)
    remedy = (
        "They may be matched to the wrong events, or be of another drone. Check the first and the "
        "last photo's position, and the base's."
    )
    return contradictions(
        own, np.where(event[:, None] == NO_MATCH, np.nan, solved_m[event]), remedy
    )


def output_names(paths: list[Path], as_copies: bool) -> list[str]:
    """The files' names, with their folders if any two are alike.

    Photogrammetry programs know a photo by its name alone, so copies lie side by side.
    """
    names = [path.name for path in paths]
    if len({name.casefold() for name in names}) < len(names):
        whole = [Path(os.path.abspath(path)) for path in paths]
        top = os.path.commonpath([path.parent for path in whole])
        names = [path.relative_to(top).as_posix() for path in whole]
    if not as_copies:
        return names
    seen: Counter[str] = Counter()
    for row, name in enumerate(names):
        flat = Path(re.sub(r"[/\s]", "_", name))
        seen[flat.name.casefold()] += 1
        count = seen[flat.name.casefold()]
        names[row] = flat.name if count == 1 else f"{flat.stem}~{count}{flat.suffix}"
    return names


def _match_warnings(photos: Photos, event_count: int) -> Iterator[Notice]:
    pairs, total = list(zip(photos.names, photos.matches, strict=True)), len(photos.names)
    matched = {match.event for match in photos.matches} - {NO_MATCH}
    is_grave = 2 * sum(match.event == NO_MATCH for match in photos.matches) > total
    for reason, cause in _CAUSES.items():
        if names := [name for name, match in pairs if match.reason == reason]:
            text = f"{len(names)} of {total} photos are left out, since {cause}: {listed(names)}."
            yield poor(text) if is_grave else care(text)
    if names := [name for name, match in pairs if match.is_thin]:
        text = (
            f"The times of {len(names)} photos, from {names[0]} on, are too even, dense or few to "
            "prove their match. It can be wrong only if both a photo and a mark are lost: check "
            "the first and the last photo's position."
        )
        is_whole = len(matched) == event_count and all(it.event != NO_MATCH for _, it in pairs)
        yield note(text) if is_whole else care(text)
    if matched and (spare := event_count - len(matched)):
        yield note(f"{spare} of {event_count} events have no photo.")


def _position_warnings(photos: Photos, placed: Placed, wants_fix: bool) -> Iterator[Notice]:
    status = {
        name: placed.status[match.event].decode()
        for name, match in zip(photos.names, photos.matches, strict=True)
        if match.event != NO_MATCH
    }
    if names := [name for name in status if status[name] == "unsolved"]:
        text = f"{len(names)} photos are left out, since their events have no position: "
        text += f"{listed(names)}."
        yield poor(text) if 2 * len(names) > len(status) else care(text)
    if wants_fix and (names := [it for it in status if status[it] not in ("fixed", "unsolved")]):
        yield (
            care(
                f"{len(names)} photos are not fixed, and may be decimetres off or more: "
                f"{listed(names)}. Set the mapping program to use each photo's accuracy, which "
                "allows for this."
            )
        )


def _name_warnings(photos: Photos, formats: tuple[str, ...]) -> Iterator[Notice]:
    remedy = "Add `geotags` to `output.formats` for copies whose names serve."
    if any("/" in name for name in photos.names) and {"odm", "cameras"} & set(formats):
        yield note(
            "Photos in different folders have the same name, so they are listed with their "
            f"folders, which mapping programs do not read. {remedy}"
        )
    if "odm" in formats and (spaced := [it for it in photos.names if re.search(r"\s", it)]):
        yield (
            note(
                "geo.txt cannot hold a space, so it has an underscore in names such as "
                f"{spaced[0]}, and OpenDroneMap will not find those photos. {remedy}"
            )
        )
