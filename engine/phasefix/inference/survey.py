"""A survey's job, for a folder in which three or more receivers stood still at once."""

from collections.abc import Mapping
from typing import Any

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.document.schema import Position
from phasefix.inference.roles import POSITION_HELP, at_position, described
from phasefix.inference.sessions import Session


def is_survey(sessions: list[Session]) -> bool:
    """With two receivers at a time, one is a base and the other a rover."""
    starts_ns = [int(each.observations.time_ns[0]) for each in sessions]
    at_once = max(sum(each.includes(time_ns) for each in sessions) for time_ns in starts_ns)
    return at_once > 2 and not any(each.moves for each in sessions)


def known_sessions(
    sessions: list[Session], named: list[Session], given: Position | None, ecef_m: Floats | None
) -> list[Session]:
    """Those on the known point. `named` are those of --base, and `ecef_m` is the position given."""
    if given is None:
        raise InputError(
            f"These receivers stood still at the same time, which makes a survey: "
            f"{described(sessions)}. It needs a known point. Give the position of one of them "
            f"{POSITION_HELP}.",
            key="base.position",
        )
    if named:
        return named
    if ecef_m is not None:
        return at_position(sessions, given, ecef_m)
    if given.ppp:  # any station serves, and the longest recording gives the best solution
        return [max(sessions, key=lambda each: each.duration_ns)]
    raise InputError(
        f"Nothing tells which of the survey's stations has the position given: "
        f"{described(sessions)}. Name its file with --base."
    )


def station_entries(
    sessions: list[Session], known: list[Session], asked: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """`asked` is a job with the command line's keys. Those of the base go to the known point."""
    if isinstance(asked.get("rover"), dict):
        raise InputError(
            "These files make a survey, which has stations and no rover. Write its job with "
            "`phasefix init`, and give each station its own `antenna_height` there. For one "
            "baseline, name only the files of its two receivers."
        )
    base = asked["base"] if isinstance(asked.get("base"), dict) else {}
    return [
        (base if session in known else {}) | {"observations": session.files}
        for session in sorted(sessions, key=lambda each: each not in known)
    ]
