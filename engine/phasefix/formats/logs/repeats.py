"""A log that holds two different sets of measurements for the same times is of two receivers."""

from collections.abc import Callable

import numpy as np

from phasefix.core.arrays import Indices, Integers, take
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.core.observations import Measurements
from phasefix.core.same_receiver import (
    SAME_INSTANT_NS,
    TWO_RECEIVERS_M,
    code_scatter_m,
    evenly,
    is_same_tag,
)
from phasefix.core.time import SECOND_NS, to_text
from phasefix.formats.logs.tracking import series_of

# A receiver that learns the leap seconds may set its clock back by that much, and repeat its tags.
_LONGEST_RESET_NS = 20 * SECOND_NS


def check_one_receiver(
    name: str, time_ns: Integers, kind: Indices, decode: Callable[[Indices], Measurements]
) -> list[Notice]:
    """Raise if the log is of two receivers.

    The arrays run over its messages, and those of one `kind` hold the same signals. `decode` gives
    the rows of some of them.
    """
    differing_ns, compared = [], 0
    for messages in _repeated(time_ns, kind):
        first, second = _first_and_second(decode(messages))
        has_same_tag = is_same_tag(time_ns[messages].min(), time_ns[messages].max())
        scatter_m = code_scatter_m(first, second, has_same_tag)
        compared += bool(np.isfinite(scatter_m))
        differing_ns += [int(time_ns[messages[0]])] * (scatter_m > TWO_RECEIVERS_M)
    if 2 * len(differing_ns) <= compared:
        return []
    first_ns, last_ns = min(differing_ns), max(differing_ns)
    text = (
        f"{name}: the times from {to_text(first_ns)} to {to_text(last_ns)} are recorded twice, "
        "with different measurements"
    )
    if last_ns - first_ns > min(_LONGEST_RESET_NS, np.ptp(time_ns) / 4):
        raise InputError(
            f"{text}, so the log is of two receivers. Give each receiver its own log, and do not "
            "join the rover's to the base's."
        )
    cause = "Either the receiver's clock was set back, or a second receiver's log follows"
    return [care(f"{text}. {cause}. Check the positions around that time.")]


def _repeated(time_ns: Integers, kind: Indices) -> list[Indices]:
    """For a few instants that have several messages of one kind, those messages."""
    order = np.lexsort((time_ns, kind))
    gap_ns, is_alike = np.diff(time_ns[order]), np.diff(kind[order]) == 0
    if not is_alike.any():
        return []
    steps_ns = gap_ns[is_alike & (gap_ns > 0)]
    interval_ns = np.quantile(steps_ns, 0.75) if len(steps_ns) else 0
    is_new = ~is_alike | (gap_ns > min(SAME_INSTANT_NS, interval_ns / 4))
    starts = np.flatnonzero(np.r_[True, is_new])
    counts = np.diff(starts, append=len(order))
    spread = np.maximum.reduceat(order, starts) - np.minimum.reduceat(order, starts)
    # An epoch with many signals fills several messages in a row. Those that lie apart come first.
    found = np.flatnonzero(spread >= counts)
    found = found if len(found) else np.flatnonzero(counts > 1)
    found = found[np.argsort(time_ns[order[starts[found]]])][evenly(len(found))]
    return [np.sort(order[starts[k] : starts[k] + counts[k]]) for k in found]


def _first_and_second(rows: Measurements) -> tuple[Measurements, Measurements]:
    """The first row of each satellite's signal, and any that repeat it."""
    is_first = np.zeros(len(rows.epoch), bool)
    is_first[np.unique(series_of(rows), return_index=True)[1]] = True
    return take(rows, is_first), take(rows, ~is_first)
