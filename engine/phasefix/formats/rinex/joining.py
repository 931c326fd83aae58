"""Puts observations in order, and joins those of several files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from phasefix.core.arrays import Indices, Integers, take
from phasefix.core.errors import InputError
from phasefix.core.memory import gathered, portions, release_freed, release_mapped, renumber
from phasefix.core.notices import Notice, care
from phasefix.core.observations import Edges, Measurements, Observations, Site
from phasefix.core.same_receiver import TWO_RECEIVERS_M, compare_recordings
from phasefix.core.signals import SATELLITE_COUNT, SIGNAL_COUNT
from phasefix.formats.parsing import limits

_SAME_RECEIVER_M = 0.05  # two conversions of one recording differ only by rounding


def join(parts: list[Observations], use_up: bool = False) -> Observations:
    """One receiver's files in any order. Where they overlap, the one that starts first counts.

    With `use_up` the parts give up their measurements, so that these are not in memory twice.
    """
    if len(parts) == 1:
        return parts[0]
    parts = sorted(parts, key=lambda part: int(part.time_ns[0]))
    time_ns = np.unique(np.concatenate([part.time_ns for part in parts]))
    source = ", ".join(dict.fromkeys(part.source for part in parts))
    check_epoch_count(source, len(time_ns))
    overlaps = [(a, b) for a, b in _earlier_and_later(parts) if a.time_ns[-1] >= b.time_ns[0]]
    warnings = [warning for part in parts for warning in part.warnings]
    for earlier, later in overlaps:
        _check_same_receiver(earlier, later)
    rows = _all_rows(parts, time_ns, use_up)
    return Observations(
        time_ns,
        without_repeats(rows) if overlaps else rows,
        parts[0].site,
        _site_changes(parts),
        np.unique(np.concatenate([part.event_time_ns for part in parts])),
        {slot: channel for part in parts for slot, channel in part.glonass_channels.items()},
        parts[0].version,
        list(dict.fromkeys(warnings + _disagreements(parts, source))),
        source,
        stretches=sorted(
            (each for part in parts for each in part.stretches), key=lambda each: each.first_ns
        ),
        motion_changes=sorted({each for part in parts for each in part.motion_changes}),
        events_in_true_time=max(
            parts, key=lambda part: len(part.event_time_ns)
        ).events_in_true_time,
        invalid_event_time_ns=np.unique(
            np.concatenate([part.invalid_event_time_ns for part in parts])
        ),
        trigger_edges=_all_edges(parts),
        applied_pcvs={key: it for part in parts for key, it in part.applied_pcvs.items()},
        applied_dcbs={key: it for part in parts for key, it in part.applied_dcbs.items()},
        glonass_biases_m=parts[0].glonass_biases_m,
        navigation=[each for part in parts for each in part.navigation],
    )


def _all_edges(parts: list[Observations]) -> dict[str, Edges]:
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part.trigger_edges):
        found = [part.trigger_edges[name] for part in parts if name in part.trigger_edges]
        time_ns, first = np.unique(np.concatenate([it.time_ns for it in found]), return_index=True)
        joined[name] = Edges(time_ns, np.concatenate([it.is_valid for it in found])[first])
    return joined


def _earlier_and_later(parts: list[Observations]) -> Iterator[tuple[Observations, Observations]]:
    """Each part after the first, with the one before it that reaches furthest."""
    earlier = parts[0]
    for later in parts[1:]:
        yield earlier, later
        earlier = max(earlier, later, key=lambda part: part.time_ns[-1])


def _all_rows(parts: list[Observations], time_ns: Integers, use_up: bool) -> Measurements:
    tables, columns = [part.measurements for part in parts], {}
    ends = np.cumsum([len(table.epoch) for table in tables])
    size = sum(column.nbytes for table in tables for column in vars(table).values())
    for name in list(vars(tables[0])):
        own = (getattr(table, name) for table in tables)
        blocks = ([it[some]] for it in own for some in portions(max(len(it), 1)))
        (columns[name],) = gathered(blocks, size)
        if use_up:
            for table in tables:
                setattr(table, name, getattr(table, name)[:0].copy())
            release_freed()
    for part, epoch in zip(parts, np.split(columns["epoch"], ends[:-1]), strict=True):
        renumber(epoch, np.searchsorted(time_ns, part.time_ns))
    return Measurements(**columns)


def _disagreements(parts: list[Observations], source: str) -> list[Notice]:
    """Warn where the files differ in something that must be the same for a whole recording."""
    warnings = []
    if len({part.events_in_true_time for part in parts if len(part.event_time_ns)}) > 1:
        warnings.append(
            care(
                f"{source}: some files give their events in GPS time and others by the receiver's "
                "clock, so some events may be off by that clock's error. Convert all with one "
                "program."
            )
        )
    if len({(frozenset(part.applied_pcvs), frozenset(part.applied_dcbs)) for part in parts}) > 1:
        warnings.append(
            care(
                f"{source}: only some files have antenna or code corrections applied, so the "
                "position may step between them. Give files that were prepared alike."
            )
        )
    return warnings


def check_epoch_count(source: str, count: int) -> None:
    if count > limits.MAX_EPOCHS:
        raise InputError(
            f"{source}: {count:,} epochs are more than the limit of {limits.MAX_EPOCHS:,}. "
            "Split the recording into shorter jobs."
        )


def without_repeats(rows: Measurements) -> Measurements:
    """Sorted in place, with only the first of the rows that share epoch, satellite and signal."""
    return _rearranged(rows, lambda some: np.unique(_keys(some), return_index=True)[1])


def by_epoch_and_satellite(rows: Measurements) -> Measurements:
    """Sorted in place. Rows that share both keep their order."""
    return _rearranged(rows, lambda some: np.argsort(_keys(some) // SIGNAL_COUNT, kind="stable"))


def _rearranged(rows: Measurements, choose: Callable[[Measurements], Indices]) -> Measurements:
    count = 0
    for stretch in _separate_stretches(rows.epoch):
        order = choose(take(rows, stretch))
        for column in vars(rows).values():
            column[count : count + len(order)] = column[stretch][order]
        count += len(order)
        release_mapped()
    return take(rows, slice(count))


def _separate_stretches(epoch: Indices) -> list[slice]:
    """Portions of the rows, each with earlier epochs than all that follow it."""
    first = np.flatnonzero(epoch[1:] != epoch[:-1]) + 1
    latest_before = np.maximum.accumulate(epoch[first - 1])
    earliest_after = np.minimum.accumulate(epoch[first][::-1])[::-1]
    possible = np.append(first[latest_before < earliest_after], len(epoch))
    wanted = [portion.stop for portion in portions(len(epoch))]
    cuts = sorted({0, *possible[np.searchsorted(possible, wanted)].tolist()})
    return [slice(*pair) for pair in pairwise(cuts)]


def without_empty_epochs(observations: Observations) -> Observations:
    rows = observations.measurements
    used = rows.count_by_epoch(len(observations.time_ns)) > 0
    if not used.all():
        renumber(rows.epoch, np.cumsum(used) - 1)
        observations.time_ns = observations.time_ns[used]
    return observations


def _keys(rows: Measurements) -> Indices:
    satellite_epoch = rows.epoch.astype(np.int64) * SATELLITE_COUNT + rows.satellite
    return satellite_epoch * SIGNAL_COUNT + rows.signal


def _rows_at(part: Observations, time_ns: Integers) -> Measurements:
    """Those of some of its times, numbered by them."""
    epochs = np.searchsorted(part.time_ns, time_ns)
    return part.pick_epochs(epochs).measurements


def _check_same_receiver(earlier: Observations, later: Observations) -> None:
    """A pattern that also matches the base's file would otherwise mix two receivers unnoticed."""
    shared_ns = np.intersect1d(earlier.time_ns, later.time_ns)[:10]
    first, second = _rows_at(earlier, shared_ns), _rows_at(later, shared_ns)
    _, here, there = np.intersect1d(_keys(first), _keys(second), return_indices=True)
    difference_m = np.abs(first.code_m[here] - second.code_m[there])
    differs = (difference_m > _SAME_RECEIVER_M).sum() > (difference_m <= _SAME_RECEIVER_M).sum()
    # Two receivers whose clocks are not steered have no time tag in common.
    scatter_m = compare_recordings(earlier, later)
    if differs or 2 * (scatter_m > TWO_RECEIVERS_M).sum() > len(scatter_m):
        raise InputError(
            f"{earlier.source} and {later.source} hold different measurements for the same times, "
            "so they are not from one receiver. Give each receiver only its own files."
        )


def _site_changes(parts: list[Observations]) -> list[tuple[int, Site]]:
    changes: dict[int, Site] = {}
    current = parts[0].site
    for part in parts:
        if not _is_same_site(part.site, current):
            changes[int(part.time_ns[0])] = part.site
        changes.update(part.site_changes)
        current = part.site_changes[-1][1] if part.site_changes else part.site
    return sorted(item for item in changes.items() if item[0] > parts[0].time_ns[0])


def _is_same_site(one: Site, other: Site) -> bool:
    """Converters work out a new approximate position for each file, and some omit the serial."""
    if not (one.antenna_serial and other.antenna_serial):
        one = replace(one, antenna_serial=other.antenna_serial)
    return (
        replace(one, approximate_ecef_m=other.approximate_ecef_m) == other
        and one.has_height == other.has_height
    )
