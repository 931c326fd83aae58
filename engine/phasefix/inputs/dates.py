"""The date of a raw log that holds no week: the job's, or the other files'. Never today's."""

from collections.abc import Iterable, Iterator

import numpy as np

from phasefix.core.arrays import Integers
from phasefix.core.observations import Observations
from phasefix.core.products import CameraMarks, Navigation, PreciseClocks, PreciseOrbits
from phasefix.core.time import DAY_NS
from phasefix.document.schema import Time
from phasefix.document.times import parse_time


def stated_date_ns(time: Time) -> int | None:
    """Noon of `time.date`, so that a log may lie equally far before and after it."""
    return parse_time(time.date) // DAY_NS * DAY_NS + DAY_NS // 2 if time.date else None


def date_among(contents: Iterable[object]) -> int | None:
    """The middle of the file that is likeliest to be of the log's day, in the order below."""
    dated = sorted(_dated(contents), key=lambda each: each[0])
    return int(np.median(dated[0][1])) if dated else None


def _dated(contents: Iterable[object]) -> Iterator[tuple[int, Integers]]:
    kinds = (CameraMarks, Observations, Navigation, PreciseOrbits, PreciseClocks)
    for each in contents:
        if not isinstance(each, kinds):
            continue
        if isinstance(each, Navigation):
            time_ns = np.concatenate([each.kepler["toe_ns"], each.glonass["toe_ns"]])
        else:
            time_ns = each.time_ns[each.time_ns > 0]  # early marks have a negative week
        if len(time_ns):
            yield kinds.index(type(each)), time_ns
