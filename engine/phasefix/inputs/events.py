"""The instants at which positions are wanted, and their part of the set-up record."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.core.errors import InputError
from phasefix.core.listing import listed
from phasefix.core.notices import Notice, note, reworded
from phasefix.core.observations import Observations, level_lengths_s
from phasefix.core.products import CameraMarks
from phasefix.core.setup import Entry, Reach, Source, Statement, Value, assumed, read_from, typed
from phasefix.core.time import SECOND_NS
from phasefix.document import schema
from phasefix.document.tables.events import Event, read_events
from phasefix.document.times import parse_time
from phasefix.inputs.reading import Inputs, is_mark_file
from phasefix.output.record import Events

_DRONE_SPEED_M_S = 10.0
_USUAL_LEVER_ARM_M = 0.2
_LEAST_REST = 2.0  # a line that rests for less than this many pulse lengths shows no resting level


def gather_events(keys: schema.Events | None, inputs: Inputs) -> tuple[Events | None, list[Notice]]:
    """Those that the job names, else the rover's own marks; and warnings from their files."""
    given = keys or schema.Events.model_validate({})
    warnings: list[Notice] = []
    sources = [_read(name, inputs, given, warnings) for name in inputs.event_files]
    if (given.columns or given.encoding) and not any(isinstance(it, list) for it in sources):
        warnings.append(
            note("`events.columns` and `encoding` have no effect without a list of events.")
        )
    if given.times:
        sources.append([("", parse_time(text, given.time_scale)) for text in given.times])
    first = inputs.recordings[0]
    if given.edge and (sources or given.edge not in first.observations.trigger_edges):
        raise InputError(
            f"`events.edge`: the events do not come from a u-blox log that holds {given.edge} "
            "edges. Give the raw log as the rover, or remove the key. For events that came on the "
            "wrong edge, `events.delay` takes off the pulse's length."
        )
    if sources:
        events = _joined(sources, inputs)
    elif first.key == "rover" and len(first.observations.event_time_ns):
        events = _from_rover(first.observations, given.edge)
        inputs.setup.add(*_edge_entries(first.observations, given.edge))
    elif given.delay is not None or given.lever_arm:
        raise InputError(
            "`events`: the rover's files hold no events to apply `delay` or `lever_arm` to. Name "
            "a list of times as `events.files`."
        )
    else:
        return None, warnings
    events.time_ns = events.time_ns + round((given.delay or 0) * SECOND_NS)
    inputs.setup.add(*_entries(given, inputs, sources))
    return events, warnings


def _read(
    name: str, inputs: Inputs, given: schema.Events, warnings: list[Notice]
) -> CameraMarks | list[Event]:
    path = inputs.folder / name
    if is_mark_file(path) and isinstance(marks := inputs.read(name), CameraMarks):
        warnings += marks.warnings
        return marks
    near_ns = int(np.median(inputs.recordings[0].observations.time_ns))
    table, rows = read_events(path, near_ns, given.time_scale, given)
    inputs.setup.add(*table.entries(name))
    warnings += [reworded(text, f"{name}: {text}") for text in table.remarks]
    return rows


def _joined(sources: list[CameraMarks | list[Event]], inputs: Inputs) -> Events:
    prefixes = _prefixes(inputs.event_files) if len(sources) > 1 else [""]
    count = sum(len(it.number) if isinstance(it, CameraMarks) else len(it) for it in sources)
    own_llh, own_sd_m = np.full((count, 3), np.nan), np.full((count, 2), np.nan)
    events = Events([], np.zeros(count, np.int64), np.zeros((count, 3)))
    for index, source in enumerate(sources):
        first = len(events.name)
        if isinstance(source, CameraMarks):
            events.name += [f"{prefixes[index]}{number}" for number in source.number]
            rows = slice(first, len(events.name))
            events.time_ns[rows], events.offset_enu_m[rows] = source.time_ns, source.offset_enu_m
            own_llh[rows], own_sd_m[rows] = source.llh, source.sd_m
            events.flights[inputs.folder / inputs.event_files[index]] = _by_number(source, first)
        else:
            events.name += [name or str(number) for number, (name, _) in enumerate(source, 1)]
            events.time_ns[first : len(events.name)] = [time_ns for _, time_ns in source]
    events.own_llh, events.own_sd_m = own_llh, own_sd_m
    return events


def _by_number(marks: CameraMarks, first_row: int) -> dict[int, int]:
    """A number that comes twice names no mark."""
    numbers = marks.number.tolist()
    counts = Counter(numbers)
    return {number: row for row, number in enumerate(numbers, first_row) if counts[number] == 1}


def _prefixes(files: list[str]) -> list[str]:
    """Photo numbers start again in each flight's file, so several files add their names."""
    stems = [Path(name).stem for name in files]
    if len(set(stems)) < len(stems):
        stems = [f"{Path(name).parent.name}/{Path(name).stem}" for name in files]
    return [f"{stem}:" for stem in stems]


def _from_rover(rover: Observations, edge: str | None) -> Events:
    time_ns = rover.event_time_ns
    valid = ~np.isin(time_ns, rover.invalid_event_time_ns)
    if edge:
        time_ns, valid = rover.trigger_edges[edge]
    names = [str(number + 1) for number in range(len(time_ns))]
    return Events(names, time_ns, np.zeros((len(names), 3)), not rover.events_in_true_time, valid)


def _entry(quantity: str, value: Value, source: Source, key: str = "", **more: Any) -> Entry:
    return Entry("events", "the events", quantity, value, source, key and f"events.{key}", **more)


def _edge_entries(rover: Observations, typed_edge: str | None) -> Iterator[Entry]:
    """A RINEX file does not say which edge its marks are."""
    edges = rover.trigger_edges
    taken = [it for it in edges if np.isin(edges[it].time_ns, rover.event_time_ns).any()]
    if not taken:
        return
    leading, source = " and ".join(taken), read_from(rover.source, "it holds no other")
    reach = Reach()
    if len(edges) > 1:
        pulse_s, rest_s = sorted(level_lengths_s(edges).values())
        source = read_from(rover.source, f"it begins pulses of {1e3 * pulse_s:.3g} ms")
        if rest_s < _LEAST_REST * pulse_s:
            source = assumed(
                f"the line is high and low about as long, {pulse_s:.2f} and {rest_s:.2f} s"
            )
            reach = Reach(_DRONE_SPEED_M_S * pulse_s)
    if typed_edge:
        is_shown = source.kind == "read"
        others = (Statement(leading, source, replaced=True),) * is_shown
        yield _entry("trigger edge", typed_edge, typed(), "edge", others=others)
    else:
        yield _entry("trigger edge", leading, source, "edge", reach=reach)


def _entries(
    given: schema.Events, inputs: Inputs, sources: list[CameraMarks | list[Event]]
) -> Iterator[Entry]:
    mark_files = [
        name
        for name, it in zip(inputs.event_files, sources, strict=False)
        if isinstance(it, CameraMarks)
    ]
    if len(mark_files) < len(sources):
        source = (
            typed() if "time_scale" in given.model_fields_set else assumed("that is the default")
        )
        value = f"{given.time_scale.upper()}, where a time names none"
        yield _entry("time scale", value, source, "time_scale")
    source = typed() if given.delay is not None else assumed("each mark is taken as the exposure")
    yield _entry("delay", given.delay or 0.0, source, "delay", unit="s")

    of_marks = Statement("each mark's own", read_from(listed(mark_files)), replaced=True)
    if given.lever_arm:
        others = (of_marks,) * bool(mark_files)
        yield _entry(
            "lever arm", tuple(given.lever_arm), typed(), "lever_arm", unit="m", others=others
        )
    elif mark_files:
        yield _entry("lever arm", of_marks.value, of_marks.source, "lever_arm")
    elif inputs.photo_files:
        # The rover's antenna height is how releases without the key placed a camera.
        has_height = inputs.recordings[0].observations.site.antenna_enu_m[2] != 0
        yield _entry(
            "lever arm",
            (0.0, 0.0, 0.0),
            assumed("nothing says where the camera is"),
            "lever_arm",
            unit="m",
            reach=Reach() if has_height else Reach(_USUAL_LEVER_ARM_M, _USUAL_LEVER_ARM_M),
            remedy="Give `events.lever_arm` as [forward, right, down] from the antenna, in metres.",
        )
