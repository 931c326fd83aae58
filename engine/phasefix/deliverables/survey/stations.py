"""Which occupations are on the same mark, and what the marks are called."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import PurePath

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, note
from phasefix.deliverables.survey.occupations import continues
from phasefix.document.receiver_keys import ListedStation
from phasefix.formats.rinex.joining import join
from phasefix.inputs.reading import Recording
from phasefix.positioning.network.survey.pairs import LEAST_COMMON_NS
from phasefix.positioning.network.survey.records import Occupation

_SAME_PLACE_M = 30.0  # between two code solutions of one mark
_NEVER_THE_SAME_M = 100.0  # even under trees, and whatever the job says
_NO_NAME = re.compile(r"[-_ ]*(UNKNOWN|NONE|DEFAULT)?[-_ ]*", re.IGNORECASE)
_LONG_NAME = re.compile(r"(\w{4})\d\d[A-Z]{3}")  # WTZR00DEU is WTZR


@dataclass
class Mark:
    name: str
    is_named: bool  # by the job, and not by a header or a file
    pieces: list[Recording] = field(default_factory=list)
    places_m: list[Floats] = field(default_factory=list)  # of the pieces, by their code


def options_of(recording: Recording) -> ListedStation:
    assert isinstance(recording.options, ListedStation)
    return recording.options


def find_marks(
    entries: list[Recording], placed: list[tuple[Recording, Floats]]
) -> tuple[list[Mark], list[Notice]]:
    """In the job's order. An entry with nothing to use still has its mark, without pieces."""
    marks: list[Mark] = []
    for entry in entries:
        options, own = options_of(entry), [each for each in placed if each[0].key == entry.key]
        is_one_mark = bool(options.name or options.position)
        for piece, place_m in own:
            name = _name(own[0][0] if is_one_mark else piece, entry)
            mark = _same_mark(marks, name, piece, place_m, is_one_mark)
            if mark is None:
                marks.append(mark := Mark(name, bool(options.name)))
            mark.pieces.append(piece)
            mark.places_m.append(place_m)
    for entry in entries:
        name = _name(entry, entry)
        if not any(piece.key == entry.key for piece, _ in placed) and not _called(marks, name):
            marks.append(Mark(name, True))
    return marks, _tell_apart(marks)


def occupations_of(marks: list[Mark]) -> list[Occupation]:
    """Files without a break between them are one occupation, however the job lists them."""
    occupations: list[Occupation] = []
    for station, mark in enumerate(marks):
        pieces = [each.observations for each in mark.pieces]
        own: list[Occupation] = []
        for piece, place_m in sorted(zip(pieces, mark.places_m, strict=True), key=_start_ns):
            if own and continues(own[-1].observations, piece):
                joined = join([own[-1].observations, piece])
                own[-1].observations = replace(joined, site_changes=[])
            else:
                own.append(Occupation(station, piece, place_m))
        occupations += own
    return occupations


def _start_ns(placed: tuple) -> int:
    return int(placed[0].time_ns[0])


def _name(piece: Recording, entry: Recording) -> str:
    marker = piece.observations.site.marker.strip()
    return options_of(entry).name or (_stem(entry) if _NO_NAME.fullmatch(marker) else marker)


def _stem(recording: Recording) -> str:
    return PurePath(recording.name).name.partition(".")[0] or recording.name


def _key(name: str) -> str:
    found = _LONG_NAME.fullmatch(key := name.strip().upper())
    return found[1] if found else key


def _called(marks: list[Mark], name: str) -> list[Mark]:
    return [mark for mark in marks if _key(mark.name) == _key(name)]


def _same_mark(
    marks: list[Mark], name: str, piece: Recording, place_m: Floats, is_one_mark: bool
) -> Mark | None:
    """A header's name may be the receiver's and not the mark's, so the data must agree with it."""
    is_named = bool(options_of(piece).name)
    for mark in _called(marks, name):
        is_claimed = is_named and mark.is_named
        is_claimed |= is_one_mark and any(each.key == piece.key for each in mark.pieces)
        apart_m = math.dist(place_m, mark.places_m[0])
        beside = next((each for each in mark.pieces if _at_once(each, piece)), None)
        if not beside and apart_m < (_NEVER_THE_SAME_M if is_claimed else _SAME_PLACE_M):
            mark.is_named |= is_named
            return mark
        if is_claimed:
            cause = "they observed at the same time" if beside else f"are {apart_m:.0f} m apart"
            raise InputError(
                f"`{piece.key}`: {piece.name} and {(beside or mark.pieces[0]).name} are both given "
                f"as {name}, but {cause}. Give each mark an entry and a `name` of its own."
            )
    return None


def _at_once(one: Recording, other: Recording) -> bool:
    first_ns, second_ns = one.observations.time_ns, other.observations.time_ns
    shared_ns = min(first_ns[-1], second_ns[-1]) - max(first_ns[0], second_ns[0])
    return bool(shared_ns >= LEAST_COMMON_NS)


def _tell_apart(marks: list[Mark]) -> list[Notice]:
    """Marks that share a header's name take their files' names."""
    counts, renamed = Counter(_key(mark.name) for mark in marks), dict[str, list[str]]()
    namesakes = [mark for mark in marks if counts[_key(mark.name)] > 1 and not mark.is_named]
    taken = {_key(mark.name) for mark in marks if not any(mark is each for each in namesakes)}
    for mark in namesakes:
        stem = _stem(mark.pieces[0])
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        name = next(each for each in names if _key(each) not in taken)
        taken.add(_key(name))
        renamed.setdefault(mark.name, []).append(name)
        mark.name = name
    return [
        note(
            f"Several marks are called {old}, so these are named after their files: "
            f"{', '.join(new)}. Give each entry its `name`."
        )
        for old, new in renamed.items()
    ]
