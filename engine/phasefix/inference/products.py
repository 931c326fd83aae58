"""Which of a card's products and marks belong in the job."""

import re
from pathlib import Path

import numpy as np

from phasefix.core.arrays import Integers
from phasefix.core.products import Products
from phasefix.core.time import DAY_NS
from phasefix.inference.card import Card

# How the official name of a precise product begins, in the long form and in the short.
_SERIES = r"[A-Z0-9]{10}(?=_\d{7})|[A-Z]{3}(?=\d{5})"


def keep_one_series(card: Card, time_ns: Integers) -> None:
    """Two centres' orbits, clocks and biases do not mix, and another week's are of no use."""
    series: dict[str, list[Path]] = {}
    for path, products in list(card.products.items()):
        timed = [*products.orbits, *products.clocks]
        is_near = [_is_near(each.time_ns, time_ns) for each in timed]  # type: ignore[attr-defined]
        if timed and not any(is_near) and not products.navigation:
            card.pass_over(path, "it is for another time")
        elif (timed or products.biases) and (found := re.match(_SERIES, path.name.upper())):
            series.setdefault(found[0], []).append(path)
    merits = {
        name: _merit(name, [card.products[it] for it in series[name]], time_ns) for name in series
    }
    rivals = [name for name in series if merits[name][0]]
    best = max(rivals, key=merits.__getitem__, default="")
    for path in (path for name in rivals if name != best for path in series[name]):
        card.pass_over(path, f"it does not go with the products of {best}")


def _is_near(own_ns: Integers, time_ns: Integers) -> bool:
    return bool(own_ns.min() - DAY_NS <= time_ns.max() and time_ns.min() <= own_ns.max() + DAY_NS)


def _merit(name: str, files: list[Products], time_ns: Integers) -> tuple[float, ...]:
    """To rank the series: first by the share of the epochs that its orbits cover."""
    covered = np.zeros(len(time_ns), bool)
    for orbits in (orbits for each in files for orbits in each.orbits):
        covered |= (time_ns >= orbits.time_ns[0]) & (time_ns <= orbits.time_ns[-1])
    has_biases, has_clocks = any(it.biases for it in files), any(it.clocks for it in files)
    return round(covered.mean(), 1), has_biases, has_clocks, name.endswith("FIN"), len(files)


def drop_unused(card: Card, rover_ns: Integers, has_ppp: bool, is_survey: bool) -> None:
    for path, products in list(card.products.items()):
        if products.coordinates and not is_survey:
            card.pass_over(path, "its coordinates count only with `base.position: {sinex: FILE}`")
        elif products.ocean_loading and not has_ppp:
            card.pass_over(path, "only PPP models ocean loading")
    for path, marks in list(card.marks.items()):
        if is_survey:
            card.pass_over(path, "a survey has no events")
        elif not ((marks.time_ns >= rover_ns.min()) & (marks.time_ns <= rover_ns.max())).any():
            card.pass_over(path, "its marks lie outside the rover's recording")
