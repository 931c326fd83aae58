"""Photos are matched by an event's name, or else by DJI's number, or else by their time."""

import math
from collections import Counter
from pathlib import PurePosixPath

import numpy as np

from phasefix.deliverables.photos.exposures import NO_MATCH, Exposures, Flight, Match
from phasefix.deliverables.photos.numbering import lens_of, match_by_number
from phasefix.deliverables.photos.timing import match_by_time
from phasefix.formats.images import Photo


def match_photos(photos: list[Photo], exposures: Exposures, flights: list[Flight]) -> list[Match]:
    matches = {
        row: Match(reason="unreadable") for row, it in enumerate(photos) if not it.is_readable
    }

    def rest() -> dict[int, Photo]:
        return {row: each for row, each in enumerate(photos) if row not in matches}

    matches |= _by_name(rest(), exposures)
    matches |= match_by_number(rest(), flights, exposures) if flights else {}
    matches |= {row: Match(reason="no_time") for row, it in rest().items() if math.isnan(it.time_s)}
    lenses = [lens_of(each) for each in photos]
    for lens in dict.fromkeys(lenses[row] for row in rest()):
        rows = [row for row in rest() if lenses[row] == lens]
        rows.sort(key=lambda row: photos[row].time_s)
        taken = [match.event for row, match in matches.items() if lenses[row] == lens]
        free = np.setdiff1d(np.arange(len(exposures.name)), taken)
        matches |= zip(
            rows, match_by_time([photos[row] for row in rows], exposures, free), strict=True
        )
    return _without_double_claims([matches[row] for row in range(len(photos))], photos, flights)


def _by_name(photos: dict[int, Photo], exposures: Exposures) -> dict[int, Match]:
    """A list of events may name the files. A bare number only counts them, and is not used."""
    names = [PurePosixPath(name.replace("\\", "/")).name.casefold() for name in exposures.name]
    counts = Counter(names)
    events = {it: row for row, it in enumerate(names) if counts[it] == 1 and not it.isdecimal()}
    found = {
        row: events.get(photo.path.name.casefold(), events.get(photo.path.stem.casefold()))
        for row, photo in photos.items()
    }
    return {row: Match(event, "name", "") for row, event in found.items() if event is not None}


def _without_double_claims(
    matches: list[Match], photos: list[Photo], flights: list[Flight]
) -> list[Match]:
    """Photos of one lens that share an event are in doubt, unless one lies beside the MRK file."""
    claims: dict[object, list[int]] = {}
    for row, match in enumerate(matches):
        if match.event != NO_MATCH:
            claims.setdefault((match.event, lens_of(photos[row])), []).append(row)
    folders = {each.path.parent.resolve() for each in flights}
    for rows in (each for each in claims.values() if len(each) > 1):
        beside = [row for row in rows if photos[row].path.parent.resolve() in folders]
        for row in rows:
            if beside != [row]:
                matches[row] = Match(reason="doubtful")
    return matches
