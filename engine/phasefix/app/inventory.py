"""What each file of a folder is, and a first job for them. This runs in the worker."""

import contextlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasefix.app.keys import put, receiver_keys
from phasefix.batch.documents import map_paths
from phasefix.core.arrays import Integers
from phasefix.core.errors import InputError
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.products import Products
from phasefix.core.signals import SYSTEM_NAMES, system_of
from phasefix.core.time import SECOND_NS, to_text
from phasefix.document.times import parse_time
from phasefix.formats.images import is_photo
from phasefix.inference.card import Card, Piece, read_card
from phasefix.inference.drafting import draft_job
from phasefix.inference.job_file import relative_name
from phasefix.inference.sessions import Session, drop_repeats, find_sessions
from phasefix.inference.survey import is_survey
from phasefix.positioning.settings import Settings

if TYPE_CHECKING:
    from phasefix.fetching.transfer import Downloading

Facts = dict[str, Any]

_PRODUCT_NAMES = {
    "navigation": "Broadcast orbits",
    "orbits": "Precise orbits",
    "clocks": "Precise clocks",
    "biases": "Signal biases",
    "antennas": "Antenna calibrations",
    "earth_rotation": "Earth rotation",
    "ocean_loading": "Ocean loading",
    "ionosphere": "Ionosphere maps",
    "coordinates": "Station coordinates",
    "attitudes": "Satellite attitudes",
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_SPANS = 300  # a gap shorter than this part of a recording would not show on the time line


def look_at(
    paths: list[str],
    overrides: dict[str, Any],
    base: list[str] | None,
    downloading: "Downloading | None" = None,
) -> Facts:
    """A job is drafted unless `base` is None. Its paths lead from the working folder."""
    date = overrides.get("time.date")
    card = read_card(list(map(Path, paths)), parse_time(str(date)) if date else None)
    drop_repeats(card, [])
    sessions = find_sessions(card.pieces, card.all_products(), Settings())
    files = [
        _recording(piece) | {"session": number}
        for number, session in enumerate(sessions)
        for piece in session.pieces
    ]
    facts: Facts = {
        "files": files + _other_files(card),
        "site": next(filter(None, map(_site, sessions)), None),
        "antennas": _antennas(card.all_products()),
        "has_orbits": bool(card.all_products().navigation or card.all_products().orbits),
        "warnings": list(map(str, card.warnings)),
    }
    if base is not None and sessions:
        try:
            facts |= _draft(paths, base, overrides, sessions, downloading)
        except InputError as error:
            facts["doubt"] = _in_the_pages_words(str(error), paths[0])
    return facts | {"warnings": [_in_the_pages_words(it, paths[0]) for it in facts["warnings"]]}


def _in_the_pages_words(message: str, folder: str) -> str:
    """Without the folder, which heads the page, and without the command line's remedies."""
    first, *later = message.replace(f"{folder}{os.sep}", "").rstrip(".").split(". ")
    return ". ".join([first, *(each for each in later if " --" not in each)]) + "."


def _draft(
    paths: list[str],
    base: list[str],
    overrides: dict[str, Any],
    sessions: list[Session],
    downloading: "Downloading | None",
) -> Facts:
    """The form asks for the base's position later. Until then its header stands in for it."""
    has_base = any(sum(map(each.overlaps, sessions)) > 1 for each in sessions)
    stand_in = {"base.position": "header"} if has_base else {}
    if not base and is_survey(sessions):
        base = [str(sessions[0].pieces[0].path)]  # the form also asks which stations are known
    draft = draft_job(
        list(map(Path, paths)), list(map(Path, base)), stand_in | overrides, Path(), downloading
    )
    for receiver in receiver_keys(draft.document):
        put(draft.document, f"{receiver}.position", None)
    # Without the draft's comments, which the user's first change could make untrue.
    document = map_paths(lambda name: relative_name(name, Path()), draft.document)
    return {"draft": document, "warnings": list(map(str, draft.warnings))}


def _recording(piece: Piece) -> Facts:
    observations, site = piece.observations, piece.observations.site
    time_ns = observations.time_ns
    systems = np.unique(system_of(np.unique(observations.measurements.satellite)))
    step_s = float(np.median(np.diff(time_ns))) / SECOND_NS if len(time_ns) > 1 else 0.0
    return {
        "path": str(piece.path),
        "holds": "observations",
        "what": "Raw log" if piece.is_log else "RINEX observations",
        "marker": site.marker.strip(),
        "receiver": site.receiver.strip(),
        "antenna": " ".join(site.antenna.split()),
        "detail": f"{', '.join(SYSTEM_NAMES[each] for each in systems)}; every {step_s:.3g} s",
        "spans": _spans(time_ns, 3 * step_s),
    }


def _spans(time_ns: Integers, longest_step_s: float) -> list[tuple[str, str]]:
    time_ns = np.sort(time_ns)
    gap_ns = max(longest_step_s * SECOND_NS, (time_ns[-1] - time_ns[0]) / _SPANS)
    runs = np.split(time_ns, np.flatnonzero(np.diff(time_ns) > gap_ns) + 1)
    return [(to_text(int(each[0])), to_text(int(each[-1]))) for each in runs]


def _other_files(card: Card) -> list[Facts]:
    def entry(path: Path, holds: str, what: str, detail: str = "", **more: Any) -> Facts:
        return {"path": str(path), "holds": holds, "what": what, "detail": detail, **more}

    files = []
    for path, marks in card.marks.items():
        spans = _spans(marks.time_ns, 0) if len(marks.time_ns) else []
        files.append(
            entry(path, "marks", "Camera marks", f"{len(marks.time_ns)} marks", spans=spans)
        )
    for folder in card.photo_folders:
        count = sum(map(is_photo, folder.iterdir()))
        files.append(entry(folder, "photos", "Folder of photos", f"{count:,} photos"))
    recordings = {each.path for each in card.pieces}
    for path, products in card.products.items():
        names = [name for kind, name in _PRODUCT_NAMES.items() if getattr(products, kind)]
        if path not in recordings:
            files.append(entry(path, "products", ", ".join(names)))
    for path, why in card.passed_over.items():
        if path.suffix.lower() in _TABLE_SUFFIXES:
            files.append(entry(path, "table", "Table or text"))
        else:
            files.append(entry(path, "other", why[0].upper() + why[1:]))
    return files


def _site(session: Session) -> list[float] | None:
    """Latitude and longitude in degrees, near enough to choose among coordinate systems."""
    with contextlib.suppress(InputError):
        if session.ecef_m is not None:
            return [float(each) for each in latitude_longitude_height(session.ecef_m)[:2]]
    return None


def _antennas(products: Products) -> list[str]:
    listed = [each for file in products.antennas for each in file.antennas]
    return sorted({" ".join(each.name.split()) for each in listed if each.satellite is None})
