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

# A receiver that learns the leap seconds may set its clock back by that much, and repeat its tags.
_LONGEST_RESET_NS = 20 * SECOND_NS


def check_one_receiver(
    name: str, time_ns: Integers, kind: Indices, decode: Callable[[Indices], Measurements]
) -> list[Notice]:
    """Raise if the log is of two receivers.

    The arrays run over its messages, and those of one `kind` hold the same signals. `decode` gives
    the rows of some messages, with `epoch` counting these.
    """
    pairs = _repeated(time_ns, kind)
    differing_ns, compared = [], 0
    for pair in pairs[evenly(len(pairs))]:
        rows = decode(np.sort(pair))
        first, second = (take(rows, rows.epoch == each) for each in (0, 1))
        scatter_m = code_scatter_m(first, second, is_same_tag(*time_ns[pair]))
        compared += bool(np.isfinite(scatter_m))
        differing_ns += [int(time_ns[pair[0]])] * (scatter_m > TWO_RECEIVERS_M)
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


def _repeated(time_ns: Integers, kind: Indices) -> Indices:
    """Pairs of messages of one kind and one instant, in the order of time."""
    order = np.lexsort((time_ns, kind))
    gap_ns, is_alike = np.diff(time_ns[order]), np.diff(kind[order]) == 0
    steps_ns = gap_ns[is_alike & (gap_ns > 0)]
    interval_ns = np.quantile(steps_ns, 0.75) if len(steps_ns) else 0
    at = np.flatnonzero(is_alike & (gap_ns <= min(SAME_INSTANT_NS, interval_ns / 4)))
    pairs = np.column_stack([order[at], order[at + 1]])
    return pairs[np.argsort(time_ns[pairs[:, 0]], kind="stable")]
