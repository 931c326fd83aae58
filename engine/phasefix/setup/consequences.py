"""What follows from the set-up record, whatever its entries are about.

An assumed value that can move the result by more than its standard deviation draws a warning,
and so do two sources that disagree. Each warning names the job key that settles it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phasefix.core.notices import Notice, care, note
from phasefix.core.setup import Entry, Setup, Statement, difference
from phasefix.output.geometry import local_deviations
from phasefix.output.record import Record

_SAMPLES = 1000


class Precision(NamedTuple):
    """The standard deviation of a job's result."""

    horizontal_m: float
    vertical_m: float


def expected_precision(mode: str) -> Precision:
    """What a good run of this mode reaches, for a job that is not solved yet and for a survey."""
    by_mode = {"single": Precision(1.5, 3.0), "dgnss": Precision(0.4, 0.8)}
    return by_mode.get(mode, Precision(0.01, 0.02))


def precision_of(record: Record) -> Precision:
    """That of the coordinate, or what the best quarter of a track reaches."""
    track = record.solution.track
    step = 1 + len(track.time_ns) // _SAMPLES
    rows = slice(-1, None) if record.is_static else slice(None, None, step)
    east_m, north_m, up_m = local_deviations(track.ecef_m[rows], track.covariance_m2[rows]).T
    return Precision(*np.nanquantile([np.hypot(east_m, north_m), up_m], 0.25, axis=1).tolist())


def consequences(setup: Setup, precision: Precision) -> list[Notice]:
    return [notice for entry in setup for notice in _of_entry(entry, precision)]


def _of_entry(entry: Entry, precision: Precision) -> Iterator[Notice]:
    if entry.source.kind == "assumed" and (shifts := _shifts_beyond(entry, precision)):
        why = f", as {entry.source.detail}" if entry.source.detail else ""
        remedy = entry.remedy or (f"Give `{entry.key}`." if entry.key else "")
        yield care(
            f"{_title(entry)} is assumed to be {entry.text_of(entry.value)}{why}. This can move "
            f"the result {shifts}. {remedy}".rstrip(),
            entry.key,
        )
    differing = [other for other in entry.others if not entry.agrees_with(other)]
    if differing:  # the record shows them all, so one message is enough
        yield _disagreement(entry, min(differing, key=lambda other: other.replaced))


def _shifts_beyond(entry: Entry, precision: Precision) -> str:
    """In words, the entry's reach in each direction in which it exceeds the precision."""
    directions = (
        ("horizontally", entry.reach.horizontal_m, precision.horizontal_m),
        ("vertically", entry.reach.vertical_m, precision.vertical_m),
    )
    return " and ".join(
        f"{direction} by {_length(reach_m)}"
        for direction, reach_m, sd_m in directions
        if reach_m > sd_m
    )


def _length(reach_m: float) -> str:
    if math.isinf(reach_m):
        return "an unknown amount"
    return f"about {reach_m:.0f} m" if reach_m >= 10 else f"about {reach_m:.2g} m"


def _disagreement(entry: Entry, other: Statement) -> Notice:
    used, stated = entry.text_of(entry.value), entry.text_of(other.value)
    if other.replaced:
        return note(
            f"{_title(entry)} is {used} as {entry.source}, in place of {stated} as {other.source}.",
            entry.key,
        )
    apart = difference(entry.value, other.value)
    by = f" by {entry.text_of(apart)}" if math.isfinite(apart) else ""
    remedy = entry.remedy or "The first is used." + f" Check `{entry.key}`." * bool(entry.key)
    return care(
        f"{_title(entry)} is stated twice, and the two differ{by}. It is {used} as {entry.source}, "
        f"and {stated} as {other.source}. {remedy}",
        entry.key,
    )


def _title(entry: Entry) -> str:
    return f"The {entry.quantity} of {entry.subject}"
