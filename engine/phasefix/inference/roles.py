"""Which sessions are rover and which base. If the data cannot tell, the user is asked."""

import itertools
from dataclasses import dataclass, field

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.document.schema import Position
from phasefix.inference.sessions import SAME_PLACE_M, Session

_CLEARLY_FARTHER = 3.0  # times as far from the position given as the nearest receiver
_LISTED = 6
POSITION_HELP = (
    "with --base-position: latitude, longitude and height above the ellipsoid, such as "
    '"52 00 41.76 N 4 23 15.00 E 74.36 m"; Earth-fixed X Y Z; `ppp` to solve it; or `header`, if '
    "an offset of metres does not matter"
)


@dataclass
class Roles:
    rover: list[Session]
    rover_reason: str
    base: list[Session] = field(default_factory=list)
    base_reason: str = ""
    warnings: list[Notice] = field(default_factory=list)


def assign(
    sessions: list[Session], named: list[Session], given: Position | None, ecef_m: Floats | None
) -> Roles:
    """`named` are those of --base. `ecef_m` is the position given, if that is coordinates."""
    if not _any_at_once(sessions):
        if given or named:
            raise InputError(
                f"A base needs a rover that recorded at the same time, but no two of these did: "
                f"{described(sessions)}. Add the other receiver's files; or, for PPP, leave out "
                "--base and --base-position."
            )
        return Roles(_one_receiver(sessions), "The only receiver.")
    base, base_reason = (named, "Named by --base.") if named else _base(sessions, given, ecef_m)
    others = [it for it in sessions if it not in base and any(map(it.overlaps, base))]
    if not others:
        raise InputError(
            f"No receiver recorded at the same time as the base, {described(base)}. The others are "
            f"{described([each for each in sessions if each not in base])}."
        )
    rover, rover_reason = _rover(others)
    base = [each for each in base if any(map(each.overlaps, rover))]
    return Roles(rover, rover_reason, base, base_reason, base_pause_warnings(base))


def _one_receiver(sessions: list[Session]) -> list[Session]:
    """Two receivers that missed each other in time must not pass for one."""
    if len({(it.marker, it.observations.site.receiver.strip()) for it in sessions}) > 1:
        raise InputError(
            f"These recordings have no time in common, and are not of one receiver and marker: "
            f"{described(sessions)}. For RTK, give a base that recorded at the same time as the "
            "rover; for PPP, name one receiver's files."
        )
    return sessions


def _base(
    sessions: list[Session], given: Position | None, ecef_m: Floats | None
) -> tuple[list[Session], str]:
    together = [it for it in sessions if sum(map(it.overlaps, sessions)) > 1]
    if unplaced := [each for each in together if each.ecef_m is None]:
        together = [each for each in together if each not in unplaced]
        if len(together) < 2:
            raise InputError(
                f"There is no code solution for {described(unplaced)}, to tell the rover from the "
                "base. Add the day's navigation file, or --set products=[auto] to fetch it."
            )
    # A base may have been switched on before it was put in place.
    local = [each for each in together if not each.travels]
    if ecef_m is not None and local:
        return at_position(
            local, given, ecef_m
        ), "This receiver's code solution lies at the position given."
    still = [each for each in local if not each.moves] or local
    if not still:
        raise InputError(
            f"All the receivers move: {described(together)}. For a moving base, name it with "
            "--base, and give no position."
        )
    is_one_place = all(each.distance_m(still[0].ecef_m) < SAME_PLACE_M for each in still)
    if is_one_place and not _any_at_once(still):
        return still, "The only receiver that stands still."
    remedy = "Name the base with --base" if given else f"Give the base's position {POSITION_HELP}"
    raise InputError(
        f"Several receivers stand still, and nothing tells which is the base: {described(still)}. "
        f"{remedy}{'' if given else '; with either word, also name the base with --base'}."
    )


def at_position(sessions: list[Session], given: Position | None, ecef_m: Floats) -> list[Session]:
    nearest = min(sessions, key=lambda each: each.distance_m(ecef_m))
    try:
        nearest.check_position(given, ecef_m)
    except InputError as error:
        raise InputError(
            f"No receiver that stands still is at --base-position. The nearest is "
            f"{nearest.name}: {error}"
        ) from None
    reach_m = max(SAME_PLACE_M, _CLEARLY_FARTHER * nearest.distance_m(ecef_m))
    near = [each for each in sessions if each.distance_m(ecef_m) <= reach_m]
    if _any_at_once(near):
        near = [each for each in near if not each.moves] or near
    if _any_at_once(near):
        raise InputError(
            f"Several receivers stand too near the base's position to be told apart by their code "
            f"solutions: {described(near)}. Name the base with --base."
        )
    return near


def _rover(others: list[Session]) -> tuple[list[Session], str]:
    if len(others) == 1:
        return others, "The receiver that moves." if others[0].moves else "The other receiver."
    moving = [each for each in others if each.moves]
    kinds = {each.observations.site.receiver for each in moving}
    resting = [
        each
        for each in others
        if not any(map(each.overlaps, moving)) and each.observations.site.receiver in kinds
    ]
    rover = [each for each in others if not moving or each in moving or each in resting]
    if _any_at_once(rover):
        raise InputError(
            f"There are several rovers at once: {described(rover)}. Name the files of one, with "
            "the base's and the products. `phasefix batch` runs many such jobs."
        )
    return rover, "The receiver that moves." if moving else "The other receiver."


def base_pause_warnings(base: list[Session]) -> list[Notice]:
    """Code cannot show that a tripod was moved by a metre, so only a marker's name rules it out."""
    markers = {each.marker for each in base}
    if len(base) == 1 or (len(markers) == 1 and all(markers)):
        return []
    return [
        care(
            f"The base paused between {described(base)}, and all are taken to be at one "
            "position and antenna height. If it was set up anew, give each its own position in "
            "the job."
        )
    ]


def _any_at_once(sessions: list[Session]) -> bool:
    return any(one.overlaps(other) for one, other in itertools.combinations(sessions, 2))


def described(sessions: list[Session]) -> str:
    more = f"; and {len(sessions) - _LISTED} more" if len(sessions) > _LISTED else ""
    return "; ".join(each.description for each in sessions[:_LISTED]) + more
