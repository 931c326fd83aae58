"""A survey's known points, and their frame."""

import math
from dataclasses import dataclass, replace

import numpy as np

from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, reworded
from phasefix.deliverables.survey.stations import Mark, options_of
from phasefix.geodesy.origin import Origin
from phasefix.inputs.positions import KnownPosition
from phasefix.inputs.reading import Inputs, Recording
from phasefix.positioning.network.survey.records import PARTS, Control
from phasefix.positioning.settings import Settings
from phasefix.setup import bases, frames

_HEADER_SD_M = 5.0  # a receiver's own code solution
_WHAT = {"horizontal": "horizontal position", "height": "height"}
_SAME_POSITION_M = 0.001


@dataclass
class Datum:
    controls: list[Control]
    origin: Origin
    warnings: list[Notice]


def check_some_known(inputs: Inputs) -> None:
    """Nothing is guessed that would shift every result."""
    if inputs.products.coordinates or any(options_of(it).position for it in inputs.recordings):
        return
    raise InputError(
        "A survey needs a known point, and none of the `stations` has a `position`. Give one as "
        "{ecef: [x, y, z]} or {llh: [deg, deg, m]}; `ppp` to solve it; or `header`, if only the "
        "shape of the network matters."
    )


def find_datum(marks: list[Mark], inputs: Inputs, settings: Settings) -> Datum:
    found = [
        (station, *known)
        for station, mark in enumerate(marks)
        if (known := _known(mark, inputs, replace(settings, mode="rtk")))
    ]
    if not found:
        raise InputError(
            "A survey needs a known point with observations, and has none. Give a `position` to "
            "one of the `stations` that observed within the job's time."
        )
    # A header's position has next to no weight beside any other.
    telling = [each for each in found if not _is_header(each[1])] or found
    by_name = {marks[station].name: (piece, known) for station, piece, known in telling}
    ends_ns = np.concatenate([it.observations.time_ns[[0, -1]] for it in inputs.recordings])
    origin, warnings = frames.origin_of_known(by_name, "the known points", ends_ns, settings.mode)
    warnings += [text for _, _, known in telling for text in known.warnings]
    return Datum(_in_parts([_control(*each) for each in found]), origin, warnings)


def _in_parts(controls: list[Control]) -> list[Control]:
    """Beside partial control, a whole point counts as two, since only one part may be wrong."""
    if not any(each.part for each in controls):
        return controls
    parts = [replace(it, part=part) for it in controls for part in PARTS if it.part in (None, part)]
    for part in set(PARTS) - {each.part for each in parts}:
        raise InputError(
            f"`stations`: no known point gives the survey its {_WHAT[part]}. Add one that does, "
            f"or give another station `position: ppp` with `known: {part}`."
        )
    return parts


def _known(
    mark: Mark, inputs: Inputs, settings: Settings
) -> tuple[Recording, KnownPosition] | None:
    """Each position is held against the longest recording that it is given for."""
    pieces = sorted(mark.pieces, key=lambda each: int(np.ptp(each.observations.time_ns)))
    given = list({each.key: each for each in pieces if options_of(each).position}.values())
    codes = {each.code for file in inputs.products.coordinates for each in file.stations}
    given = given or [it for it in pieces if it.observations.site.marker[:4].upper() in codes][-1:]
    found = []
    for piece in given:
        try:  # a glob among the stations shifts the numbers by which messages know them
            own = replace(inputs, recordings=[piece])
            known = bases.locate(piece, own, settings, code_m=mark.places_m[0])
        except InputError as error:
            raise InputError(f"{mark.name}: {error}") from None
        assert known is not None
        known.warnings = [reworded(text, f"{mark.name}: {text}") for text in known.warnings]
        found.append((piece, known))
    typed = [each for each in found if not (_is_header(each[0]) or each[1].covariance_m2.any())]
    for piece, known in typed[1:]:
        if (apart_m := math.dist(known.ecef_m, typed[0][1].ecef_m)) > _SAME_POSITION_M:
            raise InputError(
                f"`{typed[0][0].key}` and `{piece.key}` are both {mark.name}, but their positions "
                f"are {apart_m:.3f} m apart. Keep one, or give each mark its own `name`."
            )
    return next(iter(typed or found[::-1]), None)


def _is_header(piece: Recording) -> bool:
    position = options_of(piece).position
    return bool(position and position.header)


def _control(station: int, piece: Recording, known: KnownPosition) -> Control:
    sd_m = options_of(piece).position_sd or _HEADER_SD_M * _is_header(piece)
    covariance_m2 = sd_m**2 * np.eye(3) if sd_m else known.covariance_m2
    return Control(station, known.ecef_m, covariance_m2, known.source, options_of(piece).known_part)
