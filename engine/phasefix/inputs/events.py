"""The instants at which positions are wanted."""

from collections import Counter
from pathlib import Path

import numpy as np

from phasefix.core.notices import Notice, reworded
from phasefix.core.observations import Observations
from phasefix.core.products import CameraMarks
from phasefix.document import schema
from phasefix.document.tables.events import read_events
from phasefix.document.times import parse_time
from phasefix.inputs.reading import Inputs, is_mark_file
from phasefix.output.record import Events


def gather_events(
    given: schema.Events | None, inputs: Inputs
) -> tuple[Events | None, list[Notice]]:
    """Those that the job names, else the rover's own marks; and warnings from their files."""
    time_scale = given.time_scale if given else "gps"
    warnings: list[Notice] = []
    sources = [_read(name, inputs, given, warnings) for name in inputs.event_files]
    if given and given.times:
        sources.append([("", parse_time(text, time_scale)) for text in given.times])
    prefixes = _prefixes(inputs.event_files) if len(sources) > 1 else [""]
    parts = [
        _from_marks(each, prefixes[index]) if isinstance(each, CameraMarks) else _from_list(each)
        for index, each in enumerate(sources)
    ]
    if not parts:
        first = inputs.recordings[0]
        return _from_rinex(first.observations) if first.key == "rover" else None, []
    events = Events(
        [name for part in parts for name in part.name],
        np.concatenate([part.time_ns for part in parts]),
        np.concatenate([part.offset_enu_m for part in parts]),
    )
    first_rows = np.cumsum([0, *(len(part.name) for part in parts)]).tolist()
    for name, source, first_row in zip(inputs.event_files, sources, first_rows, strict=False):
        if isinstance(source, CameraMarks):
            numbers = source.number.tolist()
            # A number that comes twice names no mark.
            counts = Counter(numbers)
            rows = {n: row for row, n in enumerate(numbers, first_row) if counts[n] == 1}
            events.flights[inputs.folder / name] = rows
    return events, warnings


def _from_rinex(rover: Observations) -> Events | None:
    count = len(rover.event_time_ns)
    names = [str(number + 1) for number in range(count)]
    by_its_clock = not rover.events_in_true_time
    valid = ~np.isin(rover.event_time_ns, rover.invalid_event_time_ns)
    events = Events(names, rover.event_time_ns, np.zeros((count, 3)), by_its_clock, valid)
    return events if count else None


def _prefixes(files: list[str]) -> list[str]:
    """Photo numbers start again in each flight's file, so several files add their names."""
    stems = [Path(name).stem for name in files]
    if len(set(stems)) < len(stems):
        stems = [f"{Path(name).parent.name}/{Path(name).stem}" for name in files]
    return [f"{stem}:" for stem in stems]


def _from_marks(marks: CameraMarks, prefix: str) -> Events:
    return Events([f"{prefix}{n}" for n in marks.number], marks.time_ns, marks.offset_enu_m)


def _from_list(rows: list[tuple[str, int]]) -> Events:
    names = [name or str(number + 1) for number, (name, _) in enumerate(rows)]
    return Events(names, np.array([at for _, at in rows], np.int64), np.zeros((len(rows), 3)))


def _read(
    name: str, inputs: Inputs, given: schema.Events | None, warnings: list[Notice]
) -> CameraMarks | list[tuple[str, int]]:
    path = inputs.folder / name
    if is_mark_file(path) and isinstance(marks := inputs.read(name), CameraMarks):
        warnings += marks.warnings
        return marks
    near_ns = int(np.median(inputs.recordings[0].observations.time_ns))
    table, rows = read_events(path, near_ns, given.time_scale if given else "gps", given)
    inputs.setup.add(*table.entries(name))
    warnings += [reworded(text, f"{name}: {text}") for text in table.remarks]
    return rows
