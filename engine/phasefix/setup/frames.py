"""The frame in which a job is solved: that of its known positions, or else that of its orbits."""

from collections.abc import Mapping

import numpy as np

from phasefix.core.arrays import Integers
from phasefix.core.notices import Notice, care
from phasefix.core.setup import read_from, typed
from phasefix.document.schema import Base, KnownStation, ListedStation
from phasefix.geodesy.origin import Origin
from phasefix.inputs.positions import KnownPosition
from phasefix.inputs.reading import Inputs, Recording
from phasefix.output.record import decimal_year
from phasefix.positioning.settings import Settings

# Code alone is no better than this, so a transformation that is as good does no harm.
_CODE_TOLERANCES_M = {"single": 3.0, "dgnss": 0.5}


def origin_of_job(
    inputs: Inputs, known: list[KnownPosition | None], settings: Settings
) -> tuple[Origin, list[Notice]]:
    """For any job but a survey. `known` is by recording."""
    time_ns = inputs.recordings[0].observations.time_ns
    pairs = zip(inputs.recordings, known, strict=True)
    bases = {f"`{it.key}`": (it, at) for it, at in pairs if at and isinstance(it.options, Base)}
    if bases:
        return origin_of_known(
            bases, "the bases" if len(bases) > 1 else "the base", time_ns, settings.mode
        )
    label = next((each.frame for each in inputs.products.orbits), "broadcast")
    epoch, source = _middle_year(time_ns), read_from("the orbit files")
    return Origin(label, epoch, epoch, source=source, tolerance_m=_tolerance_m(settings.mode)), []


def origin_of_known(
    known: Mapping[str, tuple[Recording, KnownPosition]], subject: str, time_ns: Integers, mode: str
) -> tuple[Origin, list[Notice]]:
    """`known` holds the bases or the control points, by their names in messages."""
    stated = {name: _stated_frame(recording) for name, (recording, _) in known.items()}
    labels = {name: stated[name] or position.frame for name, (_, position) in known.items()}
    # A height alone says nothing of the frame, unless one is stated with it.
    benchmarks = [name for name, (it, _) in known.items() if _is_benchmark(it) and not labels[name]]
    labels = {name: it for name, it in labels.items() if name not in benchmarks} or labels
    recording, first = known[next(iter(labels))]
    label, warnings = _agreed(set(labels.values()), set(filter(None, stated.values()))), []
    if label is None:
        listed = "; ".join(f"{name}: {each or 'not stated'}" for name, each in labels.items())
        text = (
            f"The known positions may be in different frames ({listed}). Nothing is transformed "
            "between them, so the results take on any difference. Give them all in one `frame`."
        )
        warnings.append(care(text, f"{recording.key}.frame"))
    placed = [position.placed for _, position in known.values() if position.placed]
    source = typed() if any(stated.values()) else typed("with its position")
    if not any(stated.values()) and not placed:
        source = read_from("the source of its position")
    origin = Origin(
        label or "",
        _middle_year(time_ns),
        None if first.epoch_ns is None else decimal_year(first.epoch_ns),
        subject,
        recording.key,
        source,
        placed[0].joined(placed[1:]) if placed and label is not None else None,
        _tolerance_m(mode),
        first.ecef_m,
    )
    return origin, warnings + [it for each in known.values() for it in _contradiction(*each)]


def _tolerance_m(mode: str) -> float:
    return _CODE_TOLERANCES_M.get(mode, Origin.tolerance_m)


def _agreed(labels: set[str], stated: set[str]) -> str | None:
    """None if they may differ. The one frame that a job states also serves points with none."""
    is_one = len(labels) == 1 or (len(stated) == 1 and labels == stated | {""})
    return max(labels) if is_one else None


def _is_benchmark(recording: Recording) -> bool:
    return isinstance(recording.options, ListedStation) and recording.options.known_part == "height"


def _stated_frame(recording: Recording) -> str:
    return (recording.options.frame or "") if isinstance(recording.options, KnownStation) else ""


def _contradiction(recording: Recording, position: KnownPosition) -> list[Notice]:
    """The `frame` that is typed beside a position, against the one that the position brings."""
    if not ((stated := _stated_frame(recording)) and position.frame):
        return []
    from phasefix.geodesy.datums import may_be_one

    if may_be_one(stated, position.frame):
        return []
    key = f"{recording.key}.frame"
    text = (
        f"`{key}` is {stated}, but `{recording.key}.position` is in {position.frame}. The position "
        f"is not transformed, and the results are taken to be in {stated}. To deliver them in "
        "another frame, remove this key and give `output.crs` or `output.frame`."
    )
    return [care(text, key)]


def _middle_year(time_ns: Integers) -> float:
    return decimal_year((int(np.min(time_ns)) + int(np.max(time_ns))) // 2)
