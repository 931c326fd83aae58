"""`output.frame`: a finished record, moved into the frame that the job asks for."""

from typing import TYPE_CHECKING

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care, note
from phasefix.core.solution import Track
from phasefix.output.record import Record, Transformation

if TYPE_CHECKING:
    from phasefix.geodesy.datums import Frame, Operation

_AS_GOOD_AS_A_FIX_M = 0.05
_SAME_EPOCH_YEARS = 0.02  # in which no plate moves more than 2 mm


def check_frames(target: str | None, base_frame: str | None) -> None:
    """Refuse before solving. `base_frame` is None without a fixed base, and empty if unknown."""
    if target:
        from phasefix.geodesy import datums

        datums.target_frame(target)
        if base_frame is not None:
            _source_frame(base_frame, from_base=True)


def deliver_in_frame(record: Record, label: str) -> None:
    solution = record.solution
    operation, record.transformation, warnings = find_transformation(
        solution.frame,
        label,
        solution.track.ecef_m[-1],
        record.coordinate_epoch,
        record.observation_epoch,
        from_base=record.has_fixed_base,
    )
    for track in (solution.track, solution.forward, solution.backward):
        if track is not None:
            _transform(track, operation)
    record.move_bases(operation.apply)
    solution.frame = record.transformation.target
    record.warnings += warnings


def find_transformation(
    frame: str,
    label: str,
    ecef_m: Floats,
    coordinate_epoch: float | None,
    observation_epoch: float,
    *,
    from_base: bool,
) -> tuple["Operation", Transformation, list[Notice]]:
    """From `frame` into that of `label`, near a point; with its description and warnings."""
    from phasefix.geodesy import datums

    target, source = datums.target_frame(label), _source_frame(frame, from_base)
    known_epoch = source.epoch or coordinate_epoch
    epoch = known_epoch or observation_epoch
    if target.epoch and abs(target.epoch - epoch) > _SAME_EPOCH_YEARS:
        raise InputError(
            f"`output.frame` asks for the epoch {target.epoch:g}, but the coordinates are of "
            f"{epoch:.2f}, and moving them in time needs the site's velocity. Give "
            f"{target.name} alone, for coordinates of {epoch:.2f}."
        )
    operation = datums.find_operation(source, target, ecef_m, epoch)
    is_same = source.name == target.name
    done = Transformation(
        frame,
        target.name,
        "none: it is the same frame" if is_same else operation.name,
        0.0 if is_same else operation.accuracy_m,
        epoch,
        target.is_global,
    )
    has_epoch = known_epoch is not None
    return operation, done, [] if is_same else _warnings(source, target, operation, has_epoch)


def _source_frame(label: str, from_base: bool) -> "Frame":
    from phasefix.geodesy import datums

    frame = datums.find_frame(label) if label else None
    if frame is not None and not frame.is_vague:
        return frame
    if not from_base:
        raise InputError(
            f"`output.frame`: the frame of the orbits is unknown (`{label}`). Add precise orbits "
            "that name theirs to `products`, or `auto` to fetch them."
        )
    cause = "is unknown"
    if frame is not None:
        cause = "is WGS 84 with no realisation, which leaves it unknown by two metres"
    elif label:
        cause = f"is `{label}`, which is unknown to PROJ"
    raise InputError(
        f"`output.frame`: the frame of the base position {cause}. Name it as `base.frame`, with "
        "its epoch, such as `ITRF2020 2024.5`, `NAD83(2011) 2010.0` or `EPSG:7930`."
    )


def _transform(track: Track, operation: "Operation") -> None:
    """The axes turn by less than a microradian, which covariances and velocities do not feel."""
    ecef_m = operation.apply(track.ecef_m)
    if not np.isnan(track.baseline_m).all():
        track.baseline_m = ecef_m - operation.apply(track.ecef_m - track.baseline_m)
    track.ecef_m = ecef_m


def _warnings(
    source: "Frame", target: "Frame", operation: "Operation", has_epoch: bool
) -> list[Notice]:
    warnings: list[Notice] = []
    accuracy_m = operation.accuracy_m
    if accuracy_m is None or accuracy_m > _AS_GOOD_AS_A_FIX_M:
        worth = "of unknown accuracy" if accuracy_m is None else f"good to {accuracy_m:g} m"
        warnings.append(
            care(
                f"The transformation into {target.name} ({operation.name}) is {worth}, which the "
                "standard deviations do not include."
            )
        )
    if not has_epoch and (source.is_global or target.is_global):
        text = (
            f"The base's frame names no epoch, so its position is taken as of the day observed, "
            f"{operation.epoch:.2f}. If it is of another, write that in `base.frame`, as in "
            f"`{source.name} 2015.0`"
        )
        drifts = f"{text}: each year shifts the results by centimetres."
        warnings.append(care(drifts) if source.is_global else note(f"{text}."))
    return warnings
