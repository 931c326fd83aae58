"""Which pairs of occupations are worth a baseline."""

import math
from itertools import combinations

from phasefix.core.time import SECOND_NS
from phasefix.positioning.network.survey.graphs import Edge, forest
from phasefix.positioning.network.survey.records import Occupation
from phasefix.positioning.network.survey.weights import relative_variance

LEAST_COMMON_NS = 10 * SECOND_NS  # less is one receiver being stopped as another is started
_SETTLING_NS = 1200 * SECOND_NS  # the time in which a baseline gains most of its precision
# Three independent ways between any two occupations tell which baseline is wrong, and their
# number grows only as that of the occupations. With four receivers, this is every pair.
_FORESTS = 3


def common_span_ns(one: Occupation, other: Occupation) -> tuple[int, int]:
    firsts, lasts = zip(one.span_ns, other.span_ns, strict=True)
    return max(firsts), min(lasts)


def overlapping(occupations: list[Occupation]) -> list[Edge]:
    """All the pairs that observed together, the short and lasting ones first."""
    variances = {}
    for (start, one), (end, other) in combinations(enumerate(occupations), 2):
        first_ns, last_ns = common_span_ns(one, other)
        if last_ns - first_ns >= LEAST_COMMON_NS:
            by_length = relative_variance(math.dist(one.place_m, other.place_m))
            variances[start, end] = by_length * (1 + _SETTLING_NS / (last_ns - first_ns))
    return sorted(variances, key=variances.__getitem__)


def first_choice(pairs: list[Edge]) -> list[Edge]:
    chosen: dict[Edge, None] = {}
    for _ in range(_FORESTS):
        rest = [pair for pair in pairs if pair not in chosen]
        chosen |= dict.fromkeys(rest[place] for place in forest(rest))
    return list(chosen)
