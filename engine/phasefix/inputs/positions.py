"""Where a base or a network station is, and on whose word."""

from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.frames import enu_axes
from phasefix.core.notices import Notice, care, poor
from phasefix.core.products import StationCoordinates
from phasefix.core.setup import Source, read_from
from phasefix.document.schema import Position
from phasefix.document.values import nearest
from phasefix.inputs.earlier_result import read_result
from phasefix.inputs.plausibility import from_degrees
from phasefix.inputs.reading import Inputs, Recording
from phasefix.models.stations import position_at
from phasefix.output.record import decimal_year

if TYPE_CHECKING:
    from phasefix.geodesy.positions import Placed

_LOOSE_RESULT_M = 0.1
_USELESS_RESULT_M = 0.5


@dataclass
class KnownPosition:
    ecef_m: Floats
    source: str
    frame: str = ""
    warnings: list[Notice] = field(default_factory=list)
    covariance_m2: Floats = field(default_factory=lambda: np.zeros((3, 3)))  # zero: taken as exact
    epoch_ns: int | None = None  # at which the coordinate holds
    placed: "Placed | None" = None  # its systems, if the job names any
    read_from: Source | None = None  # None if it was typed
    # The antenna height that went into it, where it was found from this same occupation.
    own_height_m: float | None = None


def known_position(
    given: Position | None, recording: Recording, inputs: Inputs, near_m: Floats | None = None
) -> KnownPosition:
    """`near_m` stands in for the part that a survey's control point may lack."""
    if given is None:
        return _from_products(recording, inputs.products.coordinates)
    if given.crs or given.geoid or given.part:
        return _from_survey(given, recording, inputs, near_m)
    if given.ecef:
        return KnownPosition(np.array(given.ecef), "the job, as Earth-fixed coordinates")
    if given.llh:
        return KnownPosition(from_degrees(given.llh), "the job, as latitude, longitude and height")
    if given.header:
        return _from_header(recording)
    name = inputs.position_files[recording.key]
    if given.result:
        return _from_result(name, recording, inputs)
    file = inputs.read(name)
    if not isinstance(file, StationCoordinates):
        raise InputError(
            f"`{recording.key}.position.sinex`: {name} is not a SINEX file of coordinates. "
            "Name a .snx or .ssc solution."
        )
    post_seismic = [replace(each, stations=[]) for each in inputs.products.coordinates]
    return _from_sinex(recording, [file, *post_seismic], given.station)


def _from_survey(
    given: Position, recording: Recording, inputs: Inputs, near_m: Floats | None
) -> KnownPosition:
    from phasefix.inputs.surveyed import surveyed_position

    key, observations = recording.key, recording.observations
    if near_m is None and any(header_m := observations.site.approximate_ecef_m or ()):
        near_m = np.array(header_m)
    geoid = inputs.folder / inputs.position_files[key] if given.geoid else None
    placed = surveyed_position(
        given,
        f"{key}.position",
        geoid,
        frame=getattr(recording.options, "frame", None),
        near_m=near_m,
        epoch=decimal_year(int(observations.time_ns[0])),
        grids=inputs.grids,
    )
    system = f", in {given.crs}" if given.crs else ", as latitude and longitude" * bool(given.llh)
    height = f", with a height above the geoid of {placed.heights.geoid}" if placed.heights else ""
    return KnownPosition(
        placed.ecef_m, f"the job{system}{height}", placed.frame_name, placed=placed
    )


def _from_products(recording: Recording, files: list[StationCoordinates]) -> KnownPosition:
    if files:
        return _from_sinex(recording, files, None)
    raise InputError(
        f"`{recording.key}.position` is missing. Give {{ecef: [x, y, z]}}, {{llh: [deg, deg, m]}}, "
        "{sinex: FILE} or {result: FOLDER} of a static job; `ppp` to solve it; or `header`, if an "
        "offset of metres does not matter."
    )


def _from_header(recording: Recording) -> KnownPosition:
    header_m = recording.observations.site.approximate_ecef_m
    if header_m is None or not any(header_m):
        raise InputError(
            f"`{recording.key}.position` is `header`, but {recording.name} has no position in "
            "its header. Give {ecef: [x, y, z]} or {llh: [deg, deg, m]}."
        )
    warning = (
        f"The position of {recording.name} is the approximate one in its header. That is often "
        "metres off, and all results shift with it, fixed or not. Give the surveyed position."
    )
    site, mark_m = recording.observations.site, np.array(header_m)
    if site.position_is_of_antenna and site.as_read:  # so the job's height leads down from it
        mark_m += enu_axes(mark_m)[2] * (site.as_read.antenna_enu_m[2] - site.antenna_enu_m[2])
    return KnownPosition(
        mark_m,
        "the RINEX header (approximate)",
        warnings=[care(warning, f"{recording.key}.position")],
        read_from=read_from(recording.name, "its approximate position"),
    )


def _from_sinex(
    recording: Recording, files: list[StationCoordinates], station: str | None
) -> KnownPosition:
    site = recording.observations.site
    code = (station or site.marker.strip() or PurePath(recording.name).name)[:4].upper()
    time_ns = recording.observations.time_ns
    now_ns = (int(time_ns[0]) + int(time_ns[-1])) // 2
    if found := position_at(files, code, now_ns):
        frame = f"that of {found.file}"
        return KnownPosition(
            found.ecef_m,
            found.source,
            frame,
            found.warnings,
            epoch_ns=found.epoch_ns,
            read_from=read_from(found.file),
        )
    near = nearest(code, (each.code.lower() for file in files for each in file.stations))
    hint = f" (the nearest is {near.upper()})" if near else ""
    raise InputError(
        f"`{recording.key}.position`: there is no site {code} in "
        f"{', '.join(file.source for file in files)}{hint}. "
        "Name it as {sinex: FILE, station: CODE}, or give the coordinates."
    )


def _from_result(name: str, recording: Recording, inputs: Inputs) -> KnownPosition:
    earlier = read_result(name, recording, inputs)
    return KnownPosition(
        earlier.ecef_m,
        f"the static result in {name}",
        earlier.frame,
        _result_warnings(f"{recording.key}.position.result", earlier.sd_m, earlier.grade),
        read_from=read_from(name),
        own_height_m=earlier.own_height_m,
    )


def _result_warnings(key: str, sd_m: float, grade: str | None) -> list[Notice]:
    warnings = []
    if sd_m > _LOOSE_RESULT_M:
        text = f"`{key}` is uncertain by {sd_m:.2f} m, and all results share its error."
        warnings.append(poor(text) if sd_m > _USELESS_RESULT_M else care(text))
    if grade in ("care", "poor"):
        text = f"`{key}` comes from a result graded `{grade}`, and all results share its error."
        warnings.append(poor(text) if grade == "poor" else care(text))
    return warnings
