"""The times that a file covers. They are read from its content, whatever it is called."""

import datetime
import hashlib
import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from phasefix import formats
from phasefix.core import products
from phasefix.core.arrays import Integers
from phasefix.core.errors import InputError
from phasefix.core.observations import Observations
from phasefix.core.time import DAY_NS, SECOND_NS, from_calendar

_HOUR_NS = 3600 * SECOND_NS
_LONGEST_STEP_NS = 600 * SECOND_NS  # between epochs; a longer one ends a span
# How far from its own times a product is needed: an ephemeris is valid for hours, and orbits are
# interpolated over several of their epochs.
_REACH_NS = {
    products.Navigation: 4 * _HOUR_NS,
    products.PreciseOrbits: 2 * _HOUR_NS,
    products.EarthRotation: 2 * DAY_NS,
    products.IonosphereMaps: 2 * _HOUR_NS,
}
_DATE = re.compile(r"(?<!\d)(20\d\d)[-_./]?(0[1-9]|1[0-2])[-_./]?([0-3]\d)")
_DAY_OF_YEAR = re.compile(r"(?<!\d)(20\d\d)[-_./]([0-3]\d\d)(?!\d)")


@dataclass(frozen=True)
class FileFacts:
    stamp: str  # its size and times on the disk when it was read; empty if it must be read again
    checksum: str = ""
    spans_ns: list[list[int]] = field(default_factory=list)  # none for a file that always serves
    reach_ns: int = 0
    has_ephemerides: bool = False
    problem: str = ""  # why it cannot be read


def stamp_of(folder: str, name: str) -> str:
    try:
        found = os.stat(os.path.join(folder, name))
    except OSError:
        return "missing"
    return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}"


def examine(
    name: str, folder: Path, role: str, earlier: FileFacts | None, date_ns: int | None
) -> FileFacts:
    """`role` is `observations`, `products`, or `other` for a file that is not read here."""
    path = folder / name
    stamp = stamp_of(
        str(folder), name
    )  # taken first, so that a file which grows meanwhile is read again
    try:
        with path.open("rb") as stream:
            checksum = hashlib.file_digest(stream, "sha256").hexdigest()[:20]
    except OSError as error:
        return FileFacts("", problem=f"{name}: {error.strerror}.")
    if earlier and earlier.stamp and earlier.checksum == checksum:
        return replace(earlier, stamp=stamp)
    facts, near_ns = FileFacts(stamp, checksum), _date_in(name) or date_ns
    try:
        if role == "observations":
            return _of_observations(facts, formats.read_observations(path, near_ns))
        return (
            _of_products(facts, formats.read_products(path, near_ns))
            if role == "products"
            else facts
        )
    except formats.UndatedLog:
        remedy = "Put the date in its name or its folder's, as in 2026-04-20."
        return FileFacts("", checksum, problem=f"{name}: the log holds no date. {remedy}")
    except InputError as error:
        return replace(facts, problem=str(error).replace(str(path), name))


def _date_in(name: str) -> int | None:
    """Noon of the last date in a path. A log that counts only the time of the week needs it."""
    try:
        if dates := _DATE.findall(name):
            year, month, day = map(int, dates[-1])
            return from_calendar(year, month, day, 12)
        if days := _DAY_OF_YEAR.findall(name):
            date = datetime.datetime.strptime(" ".join(days[-1]), "%Y %j")
            return from_calendar(date.year, date.month, date.day, 12)
    except ValueError:
        pass
    return None


def _runs(time_ns: Integers, longest_step_ns: int) -> list[Integers]:
    return np.split(time_ns, np.flatnonzero(np.diff(time_ns) > longest_step_ns) + 1)


def _of_observations(facts: FileFacts, observations: Observations) -> FileFacts:
    spans_ns = [run[[0, -1]].tolist() for run in _runs(observations.time_ns, _LONGEST_STEP_NS)]
    return replace(facts, spans_ns=spans_ns, has_ephemerides=bool(observations.navigation))


def _of_products(facts: FileFacts, found: products.Products) -> FileFacts:
    contents = [each for kind in vars(found).values() for each in kind]
    spans_ns = [_span_ns(each) for each in contents]
    if not all(spans_ns):
        return facts
    reach_ns = max(_REACH_NS.get(type(each), _LONGEST_STEP_NS) for each in contents)
    is_navigation = len(found.navigation) == len(contents)
    return replace(facts, spans_ns=spans_ns, reach_ns=reach_ns, has_ephemerides=is_navigation)


def _span_ns(product: products.Product) -> list[int]:
    """Empty for a product without times, such as antenna calibrations."""
    if isinstance(product, products.Navigation):
        time_ns = np.sort(np.r_[product.kepler["toe_ns"], product.glonass["toe_ns"]])
        # A receiver also writes out the few ephemerides that it has kept from weeks ago.
        runs = _runs(time_ns, DAY_NS)
        time_ns = np.concatenate([run for run in runs if 5 * len(run) >= max(map(len, runs))])
    elif isinstance(product, products.Biases):
        time_ns = np.r_[product.records["start_ns"], product.records["end_ns"] - SECOND_NS]
    else:
        time_ns = getattr(product, "time_ns", np.empty(0))
    if not len(time_ns) or np.abs(time_ns).max() > products.FOREVER_NS // 2:
        return []
    return [int(time_ns.min()), int(time_ns.max())]
