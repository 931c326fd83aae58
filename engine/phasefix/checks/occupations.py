"""The occupations that a recording's headers and event records declare."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from phasefix.core.arrays import Integers
from phasefix.core.errors import InputError
from phasefix.core.observations import Observations, Site
from phasefix.core.time import to_datetime64
from phasefix.positioning.measurements.selection import TAG_TOLERANCE_NS, epoch_range

_LISTED = 6
_ANOTHER_PLACE_M = 30.0  # the headers of one site's files differ by their code solutions' errors


def during(observations: Observations, time_ns: Integers) -> Observations:
    """The occupations that reach into these times. The first of them gives the site."""
    changes = observations.site_changes
    if not changes:
        return observations
    starts_ns = [start_ns for start_ns, _ in changes]
    ends_ns = [min(time_ns[0] + TAG_TOLERANCE_NS, time_ns[-1]), time_ns[-1]]
    first, last = np.searchsorted(starts_ns, ends_ns, "right")
    edges = _edges(observations)
    return replace(
        epoch_range(observations, edges[first], edges[last + 1]),
        site=changes[first - 1][1] if first else observations.site,
        site_changes=changes[first:last],
    )


def check_one_place(label: str, observations: Observations, remedy: str = "") -> None:
    """Raise if the event records of a receiver that must stand still say that it was moved."""
    occupations = list(_occupations(observations))
    places = np.cumsum([False, *(_is_elsewhere(a[0], b[0]) for a, b in pairwise(occupations))])
    if not places[-1]:
        return
    listed = []
    for _, group in groupby(zip(places, occupations, strict=True), lambda each: each[0]):
        there = [each for _, each in group]
        name = there[0][0].marker.strip() or "an unnamed marker"
        listed.append(f"{name} from {stamp(there[0][1])} to {stamp(there[-1][2])}")
    more = f"; and {len(listed) - _LISTED} more" if len(listed) > _LISTED else ""
    raise InputError(
        f"By its header records, {label} stood at {len(listed)} places in turn: "
        f"{'; '.join(listed[:_LISTED])}{more}. "
        f"Solve each alone, with `time.start` and `time.end`{remedy}."
    )


def stamp(time_ns: int) -> str:
    """Fine enough to part two occupations at any rate of recording."""
    return str(to_datetime64(time_ns + 500_000).astype("datetime64[ms]")).removesuffix(".000")


def _edges(observations: Observations) -> list[int]:
    starts_ns = [start_ns for start_ns, _ in observations.site_changes]
    inner = np.searchsorted(observations.time_ns, starts_ns).tolist()
    return [0, *inner, len(observations.time_ns)]


def _occupations(observations: Observations) -> Iterator[tuple[Site, int, int]]:
    """Each occupation's site, and its first and last time tag."""
    sites = [observations.site, *(site for _, site in observations.site_changes)]
    for site, (first, end) in zip(sites, pairwise(_edges(observations)), strict=True):
        if first < end:
            yield site, int(observations.time_ns[first]), int(observations.time_ns[end - 1])


def _is_elsewhere(before: Site, after: Site) -> bool:
    one, other = before.approximate_ecef_m, after.approximate_ecef_m
    if one and other and any(one) and any(other) and math.dist(one, other) > _ANOTHER_PLACE_M:
        return True
    short, long = sorted((site.marker.strip().upper() for site in (before, after)), key=len)
    is_long_form = (len(short), len(long)) == (4, 9) and long.startswith(short)  # WTZR00DEU
    return bool(short) and short != long and not is_long_form
