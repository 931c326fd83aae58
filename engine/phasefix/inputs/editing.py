"""Take out of the observations what the job excludes for a time, or as too weak."""

from dataclasses import dataclass, field, replace

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Integers, Mask, take
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care, note
from phasefix.core.observations import HALF_CYCLE, LOST_LOCK, Measurements, Observations
from phasefix.core.products import FOREVER_NS
from phasefix.core.time import to_text
from phasefix.document.schema import Options
from phasefix.document.times import parse_time

_TAG_TOLERANCE_NS = 50_000_000  # low-cost receivers tag their epochs this far from the second


@dataclass(frozen=True)
class Exclusion:
    """Both ends belong to it."""

    start_ns: int
    end_ns: int
    satellite: int | None = None  # None stands for whole epochs

    def covers(self, time_ns: Integers) -> Mask:
        interval_ns = int(np.median(np.diff(time_ns))) if len(time_ns) > 1 else FOREVER_NS
        slack_ns = min(_TAG_TOLERANCE_NS, interval_ns // 3)
        return (time_ns >= self.start_ns - slack_ns) & (time_ns <= self.end_ns + slack_ns)

    def rows(self, observations: Observations) -> Mask:
        rows = observations.measurements
        covered = self.covers(observations.time_ns)[rows.epoch]
        return covered if self.satellite is None else covered & (rows.satellite == self.satellite)


@dataclass(frozen=True)
class Edits:
    exclusions: list[Exclusion] = field(default_factory=list)
    strength_mask_dbhz: float | None = None


def edits_of(options: Options) -> Edits:
    """A satellite that is excluded throughout is not among them: the solver never selects it."""
    exclusions = [Exclusion(*map(parse_time, span)) for span in options.time.exclude]
    exclusions += [
        Exclusion(
            parse_time(each["start"]) if "start" in each else -FOREVER_NS,
            parse_time(each["end"]) if "end" in each else FOREVER_NS,
            signals.satellite_id(each["satellite"]),
        )
        for each in options.satellites.exclude
        if isinstance(each, dict)
    ]
    return Edits(exclusions, options.satellites.strength_mask)


def idle_exclusion_warnings(edits: Edits, recordings: list[Observations]) -> list[Notice]:
    """An exclusion that misses the data is most likely mistyped, or on another time scale."""
    warnings = []
    for each in edits.exclusions:
        if any(each.rows(observations).any() for observations in recordings):
            continue
        ends = [
            f" {word} {to_text(time_ns)}"
            for word, time_ns in (("from", each.start_ns), ("until", each.end_ns))
            if abs(time_ns) < FOREVER_NS
        ]
        key = "time" if each.satellite is None else "satellites"
        what = "nothing" if each.satellite is None else signals.satellite_name(each.satellite)
        verb = "was" if each.satellite is None else "was not"
        first, last = map(to_text, recordings[0].time_ns[[0, -1]].tolist())
        text = (
            f"An entry of `{key}.exclude` has no effect: {what} {verb} observed{''.join(ends)}. "
            f"The observations run from {first} to {last}. All these times are GPS time."
        )
        warnings.append(care(text, f"{key}.exclude"))
    return warnings


def edit(observations: Observations, edits: Edits, label: str) -> tuple[Observations, list[Notice]]:
    """One receiver's observations without what is excluded, and any warnings."""
    if edits == Edits():
        return observations, []
    excluded = np.zeros(len(observations.time_ns), bool)
    for each in edits.exclusions:
        if each.satellite is None:
            excluded |= each.covers(observations.time_ns)
    if excluded.all():
        raise InputError(f"`time.exclude` leaves no epoch of {label}. Shorten its spans.")
    observations = observations.keep_epochs(~excluded)
    dropped, warnings = _weak_rows(observations.measurements, edits.strength_mask_dbhz, label)
    for each in edits.exclusions:
        if each.satellite is not None:
            dropped |= each.rows(observations)
    if dropped.all():
        raise InputError(f"`satellites.exclude` leaves no measurement of {label}. Shorten it.")
    kept = _without_rows(observations.measurements, dropped)
    return replace(observations, measurements=kept), warnings


def _weak_rows(
    rows: Measurements, mask_dbhz: float | None, label: str
) -> tuple[Mask, list[Notice]]:
    """A measurement whose strength was not recorded is kept."""
    if mask_dbhz is None:
        return np.zeros(len(rows.epoch), bool), []
    weak, key = rows.strength_dbhz < mask_dbhz, "`satellites.strength_mask`"
    if np.isnan(rows.strength_dbhz).all():
        return weak, [note(f"{key} has no effect on {label}, which recorded no signal strength.")]
    if weak.all():
        raise InputError(
            f"{key} leaves no measurement of {label}, whose strongest signal has "
            f"{rows.strength_dbhz.max():.0f} dB-Hz. Lower it."
        )
    kind = signals.system_of(rows.satellite).astype(np.int32) * signals.SIGNAL_COUNT + rows.signal
    mostly_weak = np.flatnonzero(np.bincount(kind, weak) > np.bincount(kind) / 2)
    names = ", ".join(
        f"{signals.SYSTEM_NAMES[system]} {signals.signal_name(signal)}"
        for system, signal in (divmod(each, signals.SIGNAL_COUNT) for each in mostly_weak.tolist())
    )
    return weak, [note(f"{key} removes most of {names} at {label}.")] if names else []


def _without_rows(rows: Measurements, dropped: Mask) -> Measurements:
    """A loss of lock in a dropped row moves to the next row that is kept of the same signal."""
    if not dropped.any():
        return rows
    kept = rows.where(~dropped)
    lost = take(rows, dropped & (rows.flags & (LOST_LOCK | HALF_CYCLE) > 0))
    if len(lost.epoch):
        keys, lost_keys = _signal_then_epoch(kept), _signal_then_epoch(lost)
        order = np.argsort(keys)
        following = order[np.searchsorted(keys, lost_keys, sorter=order).clip(max=len(keys) - 1)]
        is_later = keys[following] > lost_keys
        is_same_signal = keys[following] >> 32 == lost_keys >> 32
        kept.flags[following[is_later & is_same_signal]] |= LOST_LOCK
    return kept


def _signal_then_epoch(rows: Measurements) -> Integers:
    return (rows.satellite.astype(np.int64) * signals.SIGNAL_COUNT + rows.signal) << 32 | rows.epoch
