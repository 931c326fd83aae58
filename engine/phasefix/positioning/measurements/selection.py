"""Which epochs and which signals are used."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Array, Floats, Indices, Integers, Mask, take
from phasefix.core.errors import InputError
from phasefix.core.memory import portions
from phasefix.core.observations import Measurements, Observations
from phasefix.core.signals import BANDS, SATELLITE_COUNT, SIGNAL_COUNT, SIGNALS_PER_BAND
from phasefix.core.time import SECOND_NS, to_text
from phasefix.positioning.measurements.observed_minus_computed import LinkIndex
from phasefix.positioning.settings import Settings

NO_SIGNAL = -1
_CODE_MERIT = 0.1  # beside that of a phase
_LIKE_CODES_BONUS = 0.05  # for the same tracking code at both ends
_LEAST_SHARE = 0.7  # of a satellite's best merit, for it to join a group
TAG_TOLERANCE_NS = 50_000_000  # low-cost receivers tag their epochs this far from the second


def select_epochs(observations: Observations, settings: Settings) -> Observations:
    time_ns = observations.time_ns
    tolerance_ns = _tolerance_ns(time_ns)
    keep = np.ones(len(time_ns), bool)
    if settings.start_ns is not None:
        keep &= time_ns >= settings.start_ns - tolerance_ns
    if settings.end_ns is not None:
        keep &= time_ns <= settings.end_ns + tolerance_ns
    if settings.interval_s and keep.any():
        keep[keep] = nearest_to_multiples(time_ns[keep], round(settings.interval_s * SECOND_NS))
    if not keep.any():
        raise InputError(
            f"time: no epoch is selected. The observations run from {to_text(time_ns[0])} to "
            f"{to_text(time_ns[-1])} GPS time; change time.start, time.end or time.interval."
        )
    return observations.keep_epochs(keep)


def typical_interval_ns(time_ns: Integers) -> int:
    return int(np.median(np.diff(time_ns))) if len(time_ns) > 1 else SECOND_NS


def _tolerance_ns(time_ns: Integers) -> int:
    return min(TAG_TOLERANCE_NS, typical_interval_ns(time_ns) // 3)


def nearest_to_multiples(time_ns: Integers, interval_ns: int) -> Mask:
    multiple = (time_ns + interval_ns // 2) // interval_ns
    distance_ns = np.abs(time_ns - multiple * interval_ns)
    order = np.lexsort((distance_ns, multiple))
    keep = np.zeros(len(time_ns), bool)
    keep[order[np.diff(multiple[order], prepend=-1) > 0]] = True
    # At the ends and in gaps the nearest epoch can be far from its multiple.
    return keep & (distance_ns <= typical_interval_ns(time_ns) // 2 + _tolerance_ns(time_ns))


def windows(observations: Observations, every_s: float | None) -> Iterator[Observations]:
    """The stretches that are solved independently of each other."""
    time_ns = observations.time_ns
    if not every_s:
        yield observations
        return
    window = (time_ns - time_ns[0] + _tolerance_ns(time_ns)) // round(every_s * SECOND_NS)
    edges = [0, *(np.flatnonzero(np.diff(window)) + 1), len(time_ns)]
    for first, end in pairwise(edges):
        yield epoch_range(observations, first, end)


def epoch_range(observations: Observations, first: int, end: int) -> Observations:
    rows = take(observations.measurements, observations.rows_of(first, end))
    rows.epoch = rows.epoch - np.int32(first)
    return replace(observations, time_ns=observations.time_ns[first:end], measurements=rows)


def count_signals(
    rows: Measurements | LinkIndex, present: Mask | Indices | None = None
) -> Integers:
    """The number of rows, or of those picked, by satellite and signal."""
    counts = np.zeros(SATELLITE_COUNT * SIGNAL_COUNT, int)
    satellite, signal = rows.satellite, rows.signal
    if present is not None:
        satellite, signal = satellite[present], signal[present]
    for some in portions(len(signal)):
        found = np.bincount(satellite[some].astype(np.intp) * SIGNAL_COUNT + signal[some])
        counts[: len(found)] += found
    return counts.reshape(-1, SIGNAL_COUNT)


def signal_merit(rows: Measurements, settings: Settings, channels: dict[int, int]) -> Floats:
    """By satellite and signal: how much there is, phase counting most; 0 if not to be used."""
    size = SATELLITE_COUNT * SIGNAL_COUNT
    phases, codes = np.zeros((2, size))
    for some in (take(rows, portion) for portion in portions(len(rows.epoch))):
        key = some.satellite.astype(np.intp) * SIGNAL_COUNT + some.signal
        every = np.bincount(key, minlength=size)
        phases += every - np.bincount(key[np.isnan(some.phase_cycles)], minlength=size)
        codes += every - np.bincount(key[np.isnan(some.code_m)], minlength=size)
    merit = (phases + _CODE_MERIT * codes).reshape(-1, SIGNAL_COUNT)
    satellite, signal = np.nonzero(merit)
    merit[satellite, signal] *= refusals(satellite, signal, settings, channels) == ""
    return merit


def refusals(
    satellite: Indices, signal: Indices, settings: Settings, channels: dict[int, int]
) -> Array:
    """Why each satellite's signal cannot be used, or an empty text."""
    system = signals.system_of(satellite)
    unlisted = np.zeros(len(signal), bool)
    for each, listed in settings.signals.items():
        unlisted |= (system == each) & ~np.isin(signal, listed)
    unknown = np.isnan(signals.frequency_hz(satellite, signals.band_of(signal), channels))
    causes = {
        "system not selected": ~np.isin(
            system, [signals.SYSTEMS.index(s) for s in settings.systems]
        ),
        "satellite excluded": np.isin(satellite, settings.exclude),
        "signal not selected": unlisted,
        "frequency unknown": unknown,
    }
    return np.select(list(causes.values()), list(causes), "")


@dataclass
class SignalPlan:
    """By satellite and band: the signal used, and the group whose rows may be differenced."""

    rover: Indices
    base: Indices
    group: Indices


def plan_signals(
    family: Indices, rover_merit: Floats, base_merit: Floats | None = None
) -> SignalPlan:
    """Give each satellite one signal a band, in as few groups of like signals as will cover them.

    Tracking codes differ in their delays and by quarter cycles, so a group holds one pair of them.
    """
    plan = SignalPlan(*np.full((3, SATELLITE_COUNT, BANDS), NO_SIGNAL, np.int16))
    satellites = np.arange(SATELLITE_COUNT)
    alike = np.eye(SIGNALS_PER_BAND)
    seen, seen_signal = np.nonzero(rover_merit)
    count = 0
    for each, band in sorted(set(zip(family[seen], signals.band_of(seen_signal), strict=True))):
        members, first = satellites[family == each], SIGNALS_PER_BAND * band
        codes = slice(first, first + SIGNALS_PER_BAND)
        merit = (
            rover_merit[members, codes][:, :, None] * alike
        )  # by member, rover's and base's code
        if base_merit is not None:
            merit = np.minimum(merit.sum(2, keepdims=True), base_merit[members, codes][:, None, :])
            merit *= 1 + _LIKE_CODES_BONUS * alike
        while merit.any():
            pair = np.unravel_index(merit.sum(0).argmax(), alike.shape)
            offered, best = merit[:, pair[0], pair[1]], merit.max((1, 2))
            served = (offered > 0) & (offered >= _LEAST_SHARE * best)
            chosen = members[served], band
            plan.rover[chosen], plan.base[chosen] = first + np.array(pair)
            plan.group[chosen] = count
            count += served.any()
            merit[served] = merit[:, pair[0], pair[1]] = 0
    return plan


def keep_signals(observations: Observations, chosen: Indices) -> Observations:
    """Only the signals that `chosen` names, by satellite and band."""
    rows = observations.measurements
    every = np.arange(SIGNAL_COUNT)
    keep = (chosen[:, signals.band_of(every)] == every)[rows.satellite, rows.signal]
    return observations if keep.all() else replace(observations, measurements=rows.where(keep))
