"""One centre's orbits, clocks, biases and pole: the best grade that serves the days."""

from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np

from phasefix.core.arrays import Integers, Mask
from phasefix.core.products import Biases, EarthRotation, PreciseClocks, PreciseOrbits, Products
from phasefix.core.time import DAY_NS, SECOND_NS, to_text
from phasefix.fetching.cache import Cache, Fetched
from phasefix.fetching.catalogue import GRADES, SERIES, ULTRA_RAPID, Series

Days = dict[int, Integers]  # the epochs of each day, which counts from the start of GPS time

# A day's file ends one step before midnight. These are the longest steps of each kind.
_STEP_NS = {
    PreciseOrbits: 900 * SECOND_NS,
    PreciseClocks: 300 * SECOND_NS,
    Biases: 900 * SECOND_NS,
    EarthRotation: DAY_NS,
}
_POLYNOMIAL_REACH_NS = 2 * 3600 * SECOND_NS  # nearer to midnight, the next file's nodes are wanted


@dataclass
class Choice:
    series: Series
    fetched: list[Fetched] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)  # kinds that some day is without

    @property
    def merit(self) -> tuple[bool, bool]:
        """Biases bring the integers; without a clock file, the orbits' own clocks still serve."""
        return "biases" not in self.lacking, "clocks" not in self.lacking


def choose(days: Days, given: Products, cache: Cache) -> list[Choice]:
    """One series for all the days if there is one, or else the best series for each day."""
    for grade in GRADES[:-1]:
        if choice := _best(grade, days, given, cache):
            return [choice]
    if len(days) > 1:
        return [each for day in days for each in choose({day: days[day]}, given, cache)]
    return [choice] if (choice := _best(ULTRA_RAPID, days, given, cache)) else []


def has(given: Products, kind: str, time_ns: Integers) -> bool:
    """Whether the job's own files of a kind serve these epochs."""
    served = np.zeros(len(time_ns), bool)
    for each in getattr(given, kind):
        served |= _served(each, time_ns)
    return bool(served.any() if kind == "earth_rotation" else served.all())


def _served(product: Any, time_ns: Integers) -> Mask:
    if isinstance(product, Biases):
        phase = product.records[product.records["is_phase"]]
        own_ns = np.r_[phase["start_ns"], phase["end_ns"]]
    else:
        own_ns = product.time_ns
    if not len(own_ns):
        return np.zeros(len(time_ns), bool)
    reach_ns = _STEP_NS[type(product)]
    return (time_ns >= own_ns.min() - reach_ns) & (time_ns <= own_ns.max() + reach_ns)


def _best(grade: str, days: Days, given: Products, cache: Cache) -> Choice | None:
    best = None
    for series in _matching(given, np.concatenate(list(days.values()))):
        at_best = "biases" in series.names, "clocks" in series.names
        if series.grade == grade and (best is None or at_best > best.merit):
            choice = _gather(series, days, given, cache)
            if choice and (best is None or choice.merit > best.merit):
                best = choice
    if best:
        best.fetched += _further(best.series, days, given, cache)
    return best


def _matching(given: Products, time_ns: Integers) -> list[Series]:
    """The series that go with the job's own files. Another's clocks would spoil the integers."""
    own = (*given.orbits, *given.clocks, *given.biases)
    names = [PurePath(each.source).name for each in own if _served(each, time_ns).any()]
    return [series for series in SERIES if all(map(series.includes, names))]


def _gather(series: Series, days: Days, given: Products, cache: Cache) -> Choice | None:
    choice = Choice(series)
    for kind in ("orbits", "biases", "clocks"):
        for day, time_ns in days.items():
            if has(given, kind, time_ns):
                continue
            if found := _first(series, kind, day, cache, time_ns):
                choice.fetched.append(found)
            elif kind == "orbits":
                return None
            else:
                choice.lacking.append(kind)
    return choice


def _further(series: Series, days: Days, given: Products, cache: Cache) -> list[Fetched]:
    """The pole, and the orbits beyond midnight. A job can do without either."""
    found = []
    for day, time_ns in days.items():
        if not has(given, "earth_rotation", time_ns):
            found.append(_first(series, "earth_rotation", day, cache, time_ns))
        for edge_ns in (time_ns[0] - _POLYNOMIAL_REACH_NS, time_ns[-1] + _POLYNOMIAL_REACH_NS):
            noon_ns = np.array([edge_ns // DAY_NS * DAY_NS + DAY_NS // 2])
            is_wanted = edge_ns // DAY_NS not in days and not has(given, "orbits", noon_ns)
            if is_wanted and series.grade != ULTRA_RAPID:
                found.append(_first(series, "orbits", int(edge_ns // DAY_NS), cache))
    return [each for each in found if each]


def _first(
    series: Series, kind: str, day: int, cache: Cache, time_ns: Integers | None = None
) -> Fetched | None:
    """Of the names that a day's file may have, the first that is there and serves the epochs."""
    if time_ns is None or kind == "biases":  # those of code alone are still of use
        return next(filter(None, map(cache.get, series.files(kind, day))), None)
    for file in series.files(kind, day):
        if found := cache.get(file, serves=lambda product: bool(_served(product, time_ns).all())):
            served = _served(found.product, time_ns)
            if kind == "clocks" and not served.all():
                cache.broken[file.name] = f"it ends at {to_text(int(found.product.time_ns[-1]))}"
            elif served.all() if series.grade == ULTRA_RAPID else served.any():
                return found
    return None
