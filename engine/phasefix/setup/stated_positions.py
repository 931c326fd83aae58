"""A known position, held against what logs, headers and a field app's table say of the same point.

A receiver that was not told its position broadcasts its own average, which is metres off, and the
job's position is there to replace it. A difference is grave only where the two positions agree so
well in two coordinates that they must come from one survey.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phasefix.core import frames
from phasefix.core.arrays import Floats
from phasefix.core.observations import Site
from phasefix.core.setup import Entry, Source, Statement, read_from, typed
from phasefix.core.time import to_text
from phasefix.document.receiver_keys import KnownStation
from phasefix.inputs.positions import KnownPosition
from phasefix.inputs.reading import Recording
from phasefix.setup.antennas import subject_of

_SAME_POINT_M = 0.03
_SAME_PLUMB_LINE_M = 0.015  # degrees are often typed with seven decimals
_SAME_DIGITS_M = 0.002
_SAME_SURVEY_M = 0.1  # no average of code positions comes so near
_MOST_STATEMENTS = 3


class AntennaPosition(NamedTuple):
    """Where some source puts the antenna's reference point."""

    ecef_m: Floats
    source: Source
    higher_by_m: float = 0.0  # it may be up to so much higher, if it could be the phase centre
    is_approximate: bool = False  # so that it is of interest only if it is the job's, or nearly


def antenna_offset_m(site: Site, near_m: Floats) -> Floats:
    """From the mark to the reference point, along the Earth-fixed axes."""
    return np.asarray(site.antenna_enu_m) @ frames.enu_axes(near_m)


def position_entry(
    recording: Recording,
    known: KnownPosition,
    span_ns: tuple[int, int],
    in_tables: Sequence[AntennaPosition] = (),
) -> Entry:
    """`span_ns` is the time for which the job uses this receiver."""
    options, site, key = recording.options, recording.observations.site, recording.key
    assert isinstance(options, KnownStation)
    offset_m = antenna_offset_m(site, known.ecef_m)
    antenna_m, axes = known.ecef_m + offset_m, frames.enu_axes(known.ecef_m)
    own = _broadcast(recording, span_ns) or _in_headers(recording, known.ecef_m, span_ns)
    has_moved = _has_moved(own, antenna_m, site)
    others, remedy = [], ""
    for number, stated in enumerate((*own, *in_tables)):
        apart_m = stated.ecef_m - antenna_m
        apart_m -= axes[2] * np.clip(axes[2] @ apart_m, 0, stated.higher_by_m)
        doubt = _doubt(apart_m, axes, recording) if options.position_of is None else ""
        agrees = bool(np.linalg.norm(apart_m) <= _SAME_POINT_M)
        if has_moved and not agrees and number < len(own):
            doubt = (
                "Several positions are stated in turn, so the base may have been moved, or a "
                "virtual base made anew. Solve each part alone, with `time.start` and `time.end`."
            )
        if doubt or agrees or not stated.is_approximate:
            tolerance_m = _SAME_POINT_M + stated.higher_by_m * agrees
            mark = _plain(stated.ecef_m - offset_m)
            others.append(Statement(mark, stated.source, tolerance_m, replaced=not doubt))
            remedy = remedy or doubt
    others.sort(key=lambda each: each.replaced)
    return Entry(
        "coordinates",
        subject_of(recording),
        "position",
        _plain(known.ecef_m),
        _source(recording, known),
        f"{key}.position",
        "m",
        others=tuple(others[:_MOST_STATEMENTS]),
        remedy=remedy,
    )


def confirming_source(
    recording: Recording, mark_m: Floats, span_ns: tuple[int, int]
) -> Source | None:
    """The file that puts the antenna at the job's position, which shows that its height is zero."""
    for stated in _broadcast(recording, span_ns):
        if math.dist(stated.ecef_m, mark_m) <= _SAME_POINT_M:
            return read_from(stated.source.file, "it puts the antenna at the job's position")
    return None


def _plain(ecef_m: Floats) -> tuple[float, ...]:
    return tuple(ecef_m.round(4).tolist())


def _source(recording: Recording, known: KnownPosition) -> Source:
    if known.read_from:
        return known.read_from
    assert isinstance(recording.options, KnownStation)
    point = recording.options.position_of
    if point in (None, "mark"):
        return typed()
    return typed(f"in the job for the {str(point).replace('_', ' ')}, and taken down to the mark")


def _broadcast(recording: Recording, span_ns: tuple[int, int]) -> list[AntennaPosition]:
    """The different positions that message 1005 or 1006 gives in this time."""
    found: list[AntennaPosition] = []
    for file in recording.observations.stretches:
        starts_ns = [from_ns for from_ns, _ in file.antenna_positions]
        for (from_ns, ecef_m), until_ns in zip(
            file.antenna_positions, [*starts_ns[1:], file.last_ns + 1], strict=False
        ):
            is_new = all(math.dist(ecef_m, each.ecef_m) > _SAME_POINT_M for each in found)
            if is_new and from_ns <= span_ns[1] and until_ns > span_ns[0]:
                where = "message 1005 or 1006" + f", from {to_text(from_ns)}" * bool(found)
                found.append(AntennaPosition(np.array(ecef_m), read_from(file.source, where)))
    site = recording.observations.site
    if not found and site.position_is_of_antenna and site.approximate_ecef_m:
        header_m = np.array(site.approximate_ecef_m)
        antenna_m = header_m + antenna_offset_m(site.as_read or site, header_m)
        return [AntennaPosition(antenna_m, read_from(recording.name), is_approximate=True)]
    return found


def _has_moved(own: list[AntennaPosition], antenna_m: Floats, site: Site) -> bool:
    """A change of the stated position counts unless it is only a new average of code positions."""
    axes = frames.enu_axes(antenna_m)[:2]
    is_surveyed = any(
        np.linalg.norm(axes @ (each.ecef_m - antenna_m)) < _SAME_SURVEY_M for each in own
    )
    return len(own) > 1 and (is_surveyed or _is_virtual(site))


def _is_virtual(site: Site) -> bool:
    return "NULLANT" in site.antenna.upper()


def _in_headers(
    recording: Recording, mark_m: Floats, span_ns: tuple[int, int]
) -> list[AntennaPosition]:
    """Those of the header and of event records.

    Converters work out a new position for each file, so later files count only for a virtual base.
    """
    observations, site = recording.observations, recording.observations.site
    stated = [(site.approximate_ecef_m, read_from(recording.name, "its header"))]
    stated += [
        (later.approximate_ecef_m, read_from(observations.source, f"from {to_text(from_ns)}"))
        for from_ns, later in observations.site_changes
    ]
    if _is_virtual(site):
        files = [
            (file.approximate_ecef_m, read_from(file.source, "its header"))
            for file in observations.stretches
            if file.first_ns <= span_ns[1] and file.last_ns >= span_ns[0]
        ]
        stated = files + stated[1:]
    found: list[AntennaPosition] = []
    for position, source in stated:
        if position:
            antenna_m = _antenna_by_header(np.array(position), site, mark_m)
            if all(math.dist(antenna_m, each.ecef_m) > _SAME_SURVEY_M for each in found):
                found.append(AntennaPosition(antenna_m, source, is_approximate=True))
    return found


def _antenna_by_header(header_m: Floats, site: Site, mark_m: Floats) -> Floats:
    """RINEX means the mark by its position, but some converters put the antenna's there.

    The reading that agrees with the job is taken, if there is one.
    """
    used_m, own_m = (antenna_offset_m(each, header_m) for each in (site, site.as_read or site))
    readings = (header_m + used_m, header_m + own_m, header_m)
    agreeing = (each for each in readings if math.dist(each, mark_m + used_m) <= _SAME_POINT_M)
    return next(agreeing, readings[0])


def _doubt(apart_m: Floats, axes: Floats, recording: Recording) -> str:
    """What to do about a stated position that differs from the job's in one coordinate only."""
    site, key = recording.observations.site, recording.key
    east_m, north_m, up_m = local_m = axes @ apart_m
    aside_m = math.hypot(east_m, north_m)
    confirm = f"If the position is right for the mark, say so with `{key}.position_of: mark`."
    if aside_m > _SAME_PLUMB_LINE_M or abs(up_m) <= max(_SAME_POINT_M, 5 * aside_m):
        is_slip = _differs_in_one(local_m) or _differs_in_one(apart_m)
        return f"They differ in one coordinate only, so check its digits. {confirm}" * is_slip
    if not (site.has_height or recording.height_source):
        return ""  # the unknown height explains it, and has a warning of its own
    if abs(up_m + site.antenna_enu_m[2]) <= _SAME_POINT_M:
        return (
            "They differ by the antenna height, which is then added twice. If the job's position "
            f"is that of the antenna, set `{key}.position_of: reference_point`. {confirm}"
        )
    return (
        f"They differ in height only. Check `{key}.antenna_height`, and that the position's "
        f"height is above the ellipsoid. {confirm}"
    )


def _differs_in_one(apart_m: Floats) -> bool:
    *_, second_m, largest_m = np.sort(np.abs(apart_m))
    return bool(second_m <= _SAME_DIGITS_M and largest_m > _SAME_POINT_M)
