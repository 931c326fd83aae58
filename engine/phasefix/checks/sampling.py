"""The few epochs at which the checks look, and the files that they came from."""

from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Indices, Integers
from phasefix.core.observations import Observations
from phasefix.core.products import FOREVER_NS
from phasefix.inputs.reading import Recording
from phasefix.positioning.measurements.lines_of_sight import find_rows
from phasefix.positioning.measurements.selection import TAG_TOLERANCE_NS
from phasefix.positioning.settings import Settings


class Part(NamedTuple):
    """The epochs `first:end` of a recording, which one file gave."""

    name: str
    first: int
    end: int


def parts_of(observations: Observations) -> list[Part]:
    """Where files overlap, the one that starts first counts."""
    time_ns, parts, first = observations.time_ns, [], 0
    for stretch in observations.stretches:
        end = int(np.searchsorted(time_ns, stretch.last_ns, "right"))
        if end > first:
            parts.append(Part(PurePath(stretch.source).name, first, end))
            first = end
    if not parts:
        return [Part(PurePath(observations.source).name, 0, len(time_ns))]
    return [*parts[:-1], parts[-1]._replace(end=len(time_ns))]


def spread(first: int, end: int, count: int) -> Indices:
    """At most `count` epochs, evenly from the first to the last."""
    return np.unique(np.linspace(first, end - 1, min(count, end - first)).round().astype(int))


def spread_over(parts: list[Part], count: int, least: int) -> Indices:
    """About `count` epochs in all, and `least` of each file."""
    each = max(least, count // len(parts))
    return np.concatenate([spread(part.first, part.end, each) for part in parts])


def nearest_epochs(time_ns: Integers, wanted_ns: Integers) -> Indices:
    after = np.searchsorted(time_ns, wanted_ns).clip(max=len(time_ns) - 1)
    before = (after - 1).clip(min=0)
    return np.where(wanted_ns - time_ns[before] <= time_ns[after] - wanted_ns, before, after)


def label_of(recording: Recording, part: Part) -> str:
    """The receiver, with the file that is meant."""
    if len(recording.observations.stretches) < 2:
        return recording.label
    return recording.label.replace(f"({recording.name})", f"({part.name})")


class Window(NamedTuple):
    """The epochs `first:end` of a recording, which the job will use."""

    recording: Recording
    first: int
    end: int

    @property
    def observations(self) -> Observations:
        return self.recording.observations


def windows_of(recordings: list[Recording], settings: Settings) -> list[Window]:
    """Within the job's times, and for a base within the rover's. Some may have none."""
    start_ns, end_ns = settings.start_ns or 0, settings.end_ns or FOREVER_NS
    windows = []
    for recording in recordings:
        time_ns = recording.observations.time_ns
        first, end = np.searchsorted(
            time_ns, [start_ns - TAG_TOLERANCE_NS, end_ns + TAG_TOLERANCE_NS]
        )
        if end > first:
            windows.append(Window(recording, int(first), int(end)))
            if recording.key == "rover":
                start_ns, end_ns = int(time_ns[first]), int(time_ns[end - 1])
    return windows


def successors(sample: Observations) -> tuple[Indices, Indices]:
    """The rows whose signal the next epoch has too, and its rows."""
    rows = sample.measurements
    stride = signals.SATELLITE_COUNT * signals.SIGNAL_COUNT
    keys = rows.satellite.astype(np.int64) * signals.SIGNAL_COUNT + rows.signal
    keys += rows.epoch.astype(np.int64) * stride
    later = find_rows(keys, keys + stride)
    return np.flatnonzero(later >= 0), later[later >= 0]
