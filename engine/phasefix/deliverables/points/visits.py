"""When the pole stood on which mark, and the coordinate that came of it."""

import re
from dataclasses import dataclass, field

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.observations import Observations

UNSOLVED = "unsolved"
_NO_NAME = r"(?i)\W*(unknown|unnamed|none|default|n/a)?\W*"  # what converters write for none


@dataclass
class Visit:
    name: str
    start_ns: int | None  # GPS time; None for a point that was listed but not observed
    end_ns: int | None  # the same as the start where only an instant is known
    pole_height_m: float | None = None  # None leaves the rover's antenna height
    tilt_deg: float = 0.0
    open_ended: bool = False  # the time goes on into the walk to the next mark
    code: str = ""
    description: str = ""
    own_position_deg: tuple[float, ...] | None = None  # latitude and longitude in the field


@dataclass
class Point:
    """The result of one visit. Numbers are NaN where it is unsolved."""

    visit: Visit
    status: str = UNSOLVED
    reason: str = ""
    ecef_m: Floats = field(default_factory=lambda: np.full(3, np.nan))
    covariance_m2: Floats = field(default_factory=lambda: np.full((3, 3), np.nan))
    # The part of the covariance that is the base position's, and so the same for every visit.
    shared_m2: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    pole_height_m: float = np.nan
    epochs: int = 0  # that the track has in the visit's time
    epochs_used: int = 0
    moved_m: float = 0.0  # zero for a pole that stood still

    @property
    def is_solved(self) -> bool:
        return self.status != UNSOLVED


@dataclass
class Repeat:
    """The solved visits to one name."""

    name: str
    rows: list[int]  # among the points
    ecef_m: Floats  # their weighted mean; NaN unless they agree
    covariance_m2: Floats
    apart_enu_m: Floats  # between the two that agree least
    agree: bool


def occupations(rover: Observations) -> list[Visit]:
    """From each RINEX event flag 3 (new occupation) or new marker to the next flag 2 (moving).

    Those without a name have an empty one.
    """
    first_ns, last_ns = int(rover.time_ns[0]), int(rover.time_ns[-1])
    sites = [(first_ns, rover.site), *rover.site_changes]
    flags = {max(at, first_ns): moves for at, moves in rover.motion_changes if at <= last_ns}
    renamed = {
        at: False
        for (_, before), (at, site) in zip(sites, sites[1:], strict=False)
        if site.marker != before.marker
    }
    changes = renamed | flags
    # The header's own occupation counts if a flag ends it, or if it has a name like the others.
    if changes and (
        changes[min(changes)] or (rover.site.marker.strip() and not any(flags.values()))
    ):
        changes.setdefault(first_ns, False)
    starts_ns = sorted(changes)
    visits: list[Visit] = []
    for start_ns, next_ns in zip(starts_ns, [*starts_ns[1:], last_ns + 1], strict=False):
        if not changes[start_ns]:
            site = next(site for at, site in reversed(sites) if at <= start_ns)
            end_ns = int(rover.time_ns[max(int(np.searchsorted(rover.time_ns, next_ns)) - 1, 0)])
            name = "" if re.fullmatch(_NO_NAME, site.marker.strip()) else site.marker.strip()
            visits.append(Visit(name, start_ns, end_ns, open_ended=not changes.get(next_ns)))
    return visits


def number_unnamed(visits: list[Visit]) -> None:
    """By their place in the order. A number that is another point's name would make a repeat."""
    names = {each.name for each in visits}
    for number, visit in enumerate(visits, 1):
        visit.name = visit.name or (f"stop {number}" if str(number) in names else str(number))
