"""What a job lacks, fetched and added behind the files that it names."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath

import numpy as np

from phasefix.checks import coverage
from phasefix.core import time
from phasefix.core.arrays import Integers
from phasefix.core.errors import InputError
from phasefix.core.notices import care, note
from phasefix.core.observations import Observations
from phasefix.core.products import Antennas, Navigation, Products
from phasefix.core.signals import SYSTEMS, system_of
from phasefix.document.schema import KnownStation
from phasefix.fetching import catalogue, precise
from phasefix.fetching.cache import Cache, Fetched
from phasefix.fetching.precise import Choice, Days
from phasefix.fetching.transfer import Downloading
from phasefix.inputs.fingerprints import fingerprint_files
from phasefix.inputs.reading import Inputs, Recording
from phasefix.models.antennas import find_receiver_antenna
from phasefix.positioning.measurements.selection import select_epochs
from phasefix.positioning.settings import Settings

_MIDNIGHT_MARGIN_NS = 60 * time.SECOND_NS  # a daily file's epoch at 24:00 asks for no second day
_EPHEMERIS_REACH_NS = 2 * 3600 * time.SECOND_NS
_SAMPLED_EPOCHS = 48
_LISTED = 3
_LACKING_SHARE = 0.1  # of the satellites seen: a few are unhealthy, or new, in any file
_NO_ANTENNA = ("", "NONE", "UNKNOWN", "UNKNOWN_EXT")
_GRADE_WORDS = {
    catalogue.FINAL: "",
    catalogue.RAPID: " Final ones, a little better, appear about two weeks after the day.",
    catalogue.ULTRA_RAPID: " They are partly predicted and have no phase biases, so PPP gives "
    "decimetres at best. Run the job again when rapid ones appear, after a day or two.",
}


def fetch_what_lacks(
    inputs: Inputs, settings: Settings, downloading: Downloading | None = None
) -> None:
    """Add to the inputs' products, fingerprints and warnings."""
    cache, products = Cache(downloading), inputs.products
    positioned = (
        inputs.recordings if settings.mode in ("network", "survey") else inputs.recordings[:1]
    )
    whole = replace(settings, interval_s=None)
    used = [select_epochs(each.observations, whole) for each in positioned]
    by_ppp = [each.observations for each in inputs.recordings if _is_placed_by_ppp(each)]
    by_ppp += used if settings.mode in ("ppp", "network") else []

    without_orbits = [
        time_ns
        for each in (used if settings.mode == "survey" else used[:1])  # sessions span days
        for time_ns in _fetch_navigation(inputs, each, settings.systems, cache)
    ]
    wanted_ns = [each.time_ns for each in by_ppp] + without_orbits
    choices = _fetch_precise(inputs, _days(wanted_ns), cache) if wanted_ns else []
    if wanted_ns and not products.orbits and (by_ppp or not products.navigation):
        raise _nothing_found(np.concatenate(wanted_ns), products, cache, is_ppp=bool(by_ppp))
    has_antennas = _fetch_antennas(inputs, used[0].time_ns, bool(by_ppp), cache)
    inputs.warnings += [
        note(f"{name} could not be fetched whole ({why}), and is not used. Try again later.")
        for name, why in list(cache.broken.items())[:_LISTED]
    ]
    is_final = all(each.series.grade == catalogue.FINAL for each in choices)
    if is_final and has_antennas and not cache.broken and (choices or not wanted_ns):
        cache.remember_absences()


def fetch_orbits(
    recordings: list[Observations],
    products: Products,
    settings: Settings,
    downloading: Downloading | None = None,
) -> None:
    """Add to the products just enough for code solutions."""
    cache, inputs = Cache(downloading), Inputs(Path(), [], products, {}, [], [], [], [])
    for observations in recordings:
        if without_orbits := _fetch_navigation(inputs, observations, settings.systems, cache):
            _fetch_precise(inputs, _days(without_orbits), cache)
    if not products.orbits and not products.navigation:
        raise _nothing_found(recordings[0].time_ns, products, cache, is_ppp=False)


def _is_placed_by_ppp(recording: Recording) -> bool:
    options = recording.options
    return isinstance(options, KnownStation) and bool(options.position and options.position.ppp)


def _days(parts: list[Integers]) -> Days:
    time_ns = np.unique(np.concatenate(parts))
    if np.ptp(time_ns) > 2 * _MIDNIGHT_MARGIN_NS:
        time_ns = time_ns.clip(time_ns[0] + _MIDNIGHT_MARGIN_NS, time_ns[-1] - _MIDNIGHT_MARGIN_NS)
    day = time_ns // time.DAY_NS
    return {each: time_ns[day == each] for each in np.unique(day).tolist()}


def _add(inputs: Inputs, fetched: list[Fetched], series: str = "") -> None:
    for each in fetched:
        files = getattr(inputs.products, each.file.kind)
        if any(other is each.product for other in files):  # a weekly file serves several days
            continue
        files.append(each.product)
        inputs.warnings += each.product.warnings
        (entry,) = fingerprint_files({"products": [each.path.name]}, each.path.parent)
        origin = {"source": each.address}
        inputs.fingerprints.append(entry | origin | ({"series": series} if series else {}))


def _fetch_navigation(
    inputs: Inputs, observations: Observations, systems: str, cache: Cache
) -> list[Integers]:
    """Returns the epochs of the days that are still without orbits."""
    without = []
    for day, time_ns in _days([observations.time_ns]).items():
        share = partial(_orbit_share, observations, time_ns, inputs.products, systems)
        if share() > 1 - _LACKING_SHARE:
            continue
        # The file of the present day grows by the hour.
        _add(inputs, _best_navigation(day, int(time_ns[-1]) + _EPHEMERIS_REACH_NS, share, cache))
        if share() < _LACKING_SHARE:
            without.append(time_ns)
    return without


def _best_navigation(
    day: int, complete_ns: int, share_with: Callable[..., float], cache: Cache
) -> list[Fetched]:
    """The first set of files that has nearly all the satellites, or else the fullest set."""
    best, best_share = [], -1.0
    for files in catalogue.navigation_files(day):
        copies = (
            cache.get(file, complete_ns, lambda product: share_with(product) > 1 - _LACKING_SHARE)
            for file in files
        )
        found = list(filter(None, copies))
        if found and (share := share_with(*(each.product for each in found))) > best_share:
            best, best_share = found, share
        if best_share > 1 - _LACKING_SHARE:
            break
    return best


def _orbit_share(
    observations: Observations,
    time_ns: Integers,
    products: Products,
    systems: str,
    *more: Navigation,
) -> float:
    """Of the satellites seen at some of these times, the share that has an orbit then."""
    rows = observations.measurements
    sample_ns = time_ns[:: 1 + len(time_ns) // _SAMPLED_EPOCHS]
    is_wanted = np.array([letter in systems for letter in SYSTEMS])
    tables = [
        table for each in (*products.navigation, *more) for table in (each.kepler, each.glonass)
    ]
    covered = []
    for at_ns in sample_ns.tolist():
        epoch = min(
            int(np.searchsorted(observations.time_ns, at_ns)), len(observations.time_ns) - 1
        )
        seen = np.unique(rows.satellite[observations.rows_of(epoch, epoch + 1)])
        known = [it["satellite"][abs(it["toe_ns"] - at_ns) <= _EPHEMERIS_REACH_NS] for it in tables]
        known += [
            it.satellites for it in products.orbits if it.time_ns[0] <= at_ns <= it.time_ns[-1]
        ]
        covered += np.isin(seen[is_wanted[system_of(seen)]], np.concatenate([[], *known])).tolist()
    return float(np.mean(covered)) if covered else 1.0


def _fetch_precise(inputs: Inputs, days: Days, cache: Cache) -> list[Choice]:
    choices = precise.choose(days, inputs.products, cache)
    for choice in choices:
        series = choice.series
        _add(inputs, choice.fetched, f"{series.centre.removeprefix('the ')} {series.grade}")
        if choice.fetched:
            text = f"The {series.grade} products of {series.centre} are used."
            if "clocks" in choice.lacking and "clocks" in series.names:
                text += " Their clock file was not found, so the orbits' own clocks serve."
            text += _GRADE_WORDS[series.grade]
            inputs.warnings.append(
                care(text) if series.grade == catalogue.ULTRA_RAPID else note(text)
            )
    own = [*inputs.products.orbits, *inputs.products.clocks]
    time_ns = np.concatenate(list(days.values()))
    is_whole = all(
        precise.has(inputs.products, it, time_ns) for it in ("orbits", "clocks", "biases")
    )
    if own and not choices and not is_whole:
        inputs.warnings.append(
            note(
                f"`auto` found nothing that goes with {own[0].source}. It tells a series by the "
                "files' official names; leave the file out to have a whole set fetched."
            )
        )
    return choices


def _fetch_antennas(inputs: Inputs, time_ns: Integers, is_ppp: bool, cache: Cache) -> bool:
    """False if an ANTEX file is wanted and the right one was not found."""
    products, day = inputs.products, int(time_ns[0] // time.DAY_NS)
    names = [each.observations.site.antenna for each in inputs.recordings]

    def is_enough(*more: Antennas) -> bool:
        files = [*products.antennas, *more]
        has_satellites = any(it.satellite is not None for file in files for it in file.antennas)
        return (has_satellites or not is_ppp) and all(
            name[:16].strip().upper() in _NO_ANTENNA or find_receiver_antenna(files, name)[0]
            for name in names
        )

    if is_enough():
        return True
    own = catalogue.code_antenna_file(day) if is_ppp and _has_own_antennas(products) else None
    files = [*filter(None, [own]), *map(catalogue.antenna_file, _generations(products, day))]
    # The files gain each new satellite, so a copy must be younger than the observations.
    found = next(filter(None, (cache.get(it, int(time_ns[-1]), is_enough) for it in files)), None)
    if found:
        _add(inputs, [found])
    if found and own in (None, found.file):
        return True
    outcome = (
        f"{found.file.name} is used. The products were not made with it, which can shift the "
        "height and spoil the integers"
        if found
        else "antenna calibrations are missing"
    )
    text = f"`auto` could not fetch {files[0].name}, so {outcome}.{cache.troubles()}"
    inputs.warnings.append(care(text) if is_ppp else note(text))
    return False


def _has_own_antennas(products: Products) -> bool:
    names = [PurePath(each.source).name for each in (*products.orbits, *products.clocks)]
    return any(it.has_own_antennas and any(map(it.includes, names)) for it in catalogue.SERIES)


def _generations(products: Products, day: int) -> list[str]:
    """First that of the products, whose clocks have absorbed the errors of its antenna offsets."""
    stated = [each.antenna_model for each in products.clocks]
    stated += [name for each in products.orbits for name in (each.antenna_model, each.frame)]
    found = [match[1] for each in stated if (match := re.match(r"(?i)IG[SBC](\d\d)", each))]
    return [*found[:1], catalogue.generation_in_force(day), "20"]


def _nothing_found(time_ns: Integers, products: Products, cache: Cache, is_ppp: bool) -> InputError:
    wanted = coverage.precise_names if is_ppp else coverage.broadcast_names
    broken = "".join(
        f" {name} is broken ({why})." for name, why in list(cache.broken.items())[:_LISTED]
    )
    own = ", ".join(each.source for each in (*products.clocks, *products.biases))
    matching = f" They must be of the same series as {own}, by its official name." if own else ""
    outcome = "could not fetch" if cache.troubles() else "found no"
    return InputError(
        f"`products`: `auto` {outcome} {'precise ' * is_ppp}orbits for the observations, which run "
        f"{coverage.span(time_ns)}.{matching}{cache.troubles()}{broken} Try again later, "
        f"or download and name {wanted(time_ns)}."
    )
