"""The keys of a monitoring series."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from phasefix.core.time import SECOND_NS
from phasefix.document.position_keys import Position
from phasefix.document.times import looks_like_time, parse_time
from phasefix.document.values import Section

_UNITS_S = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": 86_400}
_SHORTEST_S, _LONGEST_S = 60, 366 * 86_400


def duration_ns(text: str) -> int:
    """Of a text such as `6 h`, `30 min` or `1 day`, to the nearest second."""
    found = re.fullmatch(r"(\d{1,9}(?:[.,]\d+)?) *([a-z]+)", text.strip().lower())
    for pattern, unit_s in _UNITS_S.items():
        if found and re.fullmatch(pattern, found[2]):
            return round(float(found[1].replace(",", ".")) * unit_s) * SECOND_NS
    raise ValueError(f"`{text[:40]}` is not a duration. Write it with its unit: 30 min, 6 h or 1 d")


def _duration(value: Any) -> str:
    if not _SHORTEST_S <= duration_ns(str(value)) // SECOND_NS <= _LONGEST_S:
        raise ValueError(f"`{value}` is not between a minute and a year")
    return str(value)


def _reference(value: Any) -> str | dict[str, list[float]]:
    """A time stays text, and a coordinate becomes its one key, `llh` or `ecef`."""
    if not isinstance(value, dict | list) and looks_like_time(str(value)):
        parse_time(str(value))
        return str(value)
    try:
        given = Position.model_validate(value).model_dump(exclude_defaults=True)
    except ValueError:
        given = {}
    if list(given) not in (["llh"], ["ecef"]):
        raise ValueError(
            "give a date such as 2026-04-20, or a coordinate in the frame of the results, as "
            "{llh: [LATITUDE, LONGITUDE, ELLIPSOIDAL HEIGHT]} or {ecef: [X, Y, Z]}"
        )
    return given


Duration = Annotated[str, BeforeValidator(_duration)]


class Alarm(Section):
    """These keys say when a series raises an alarm, and when its data count as stopped."""

    horizontal: float | None = Field(
        None, gt=0, description="The limit of the horizontal displacement, in metres."
    )
    vertical: float | None = Field(
        None, gt=0, description="The limit of the displacement up or down, in metres."
    )
    silence: Duration | None = Field(
        None,
        description="The longest time without new data, such as `12 h`. By default it is three "
        "sessions, or three of the rover's files if those are longer.",
    )


class Series(Section):
    """These keys ask for [monitoring](monitoring.md), with a static coordinate for each session.

    `series: 6 h` is a short form.
    """

    every: Duration = Field(
        description="The length of a session, such as `30 min`, `6 h` or `1 d`. Sessions begin at "
        "whole multiples of it in GPS time."
    )
    reference: Annotated[Any, BeforeValidator(_reference)] = Field(
        None,
        description="Displacements count from the first sound sessions. Give a date to take "
        "those from then on, or give a coordinate as `llh` or `ecef`.",
    )
    alarm: Alarm = Field(default_factory=dict, validate_default=True)  # type: ignore[assignment]

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"every": value}

    @property
    def every_ns(self) -> int:
        return duration_ns(self.every)
