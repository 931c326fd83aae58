"""For each receiver and occupation, the way from the mark up to the antenna's phase centre.

The antenna height leads from the mark to the reference point, and the calibration from there to
the phase centre.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phasefix.core.notices import Notice, care, note
from phasefix.core.observations import Site
from phasefix.core.setup import Entry, Reach, Source, Statement, assumed, read_from, typed
from phasefix.core.signals import GPS
from phasefix.core.time import to_text
from phasefix.document.receiver_keys import KnownStation, ListedStation, Slant
from phasefix.document.schema import Options
from phasefix.inputs.reading import Inputs, Recording
from phasefix.positioning.measurements.selection import typical_interval_ns

SAME_HEIGHT_M = 0.002  # heights are taped to the millimetre
_USUAL_HEIGHT_M = 2.0  # of a tripod or a pole
_USUAL_PHASE_CENTRE_M = 0.1  # above the reference point
_PLAUSIBLE_HEIGHTS_M = (-0.5, 10.0)
_NO_NAME = re.compile(r"$|NONE$|UNKNOWN")
_ADD_ANTEX = "Add an ANTEX file such as igs20.atx to `products`, or `auto` to have it fetched"


class Occupation(NamedTuple):
    """The time for which one antenna stood at one height."""

    first: int  # its first epoch
    site: Site


def describe_receivers(
    options: Options, inputs: Inputs, has_bare_points: bool = False
) -> list[Notice]:
    """Add every receiver's antenna, height and phase centre to the set-up record.

    `has_bare_points` says that points are taken from the track at the rover's own height.
    """
    warnings = []
    repeated = Counter(map(subject_of, inputs.recordings))
    for recording in inputs.recordings:
        occupations = _occupations(recording)
        is_needed = _needs_height(recording, options, has_bare_points)
        for occupation in occupations:
            subject = subject_of(recording)
            if len(occupations) > 1 or repeated[subject] > 1:
                subject += f" from {_start(recording, occupation)}"
            height = _height(recording, occupation, subject, is_needed)
            inputs.setup.add(
                _antenna(recording, occupation, subject),
                height,
                *_eccentricity(recording, occupation, subject),
                _phase_centre(recording, occupation, subject, inputs),
            )
            if is_needed and isinstance(recording.options, KnownStation):
                warnings += _placeholder_notes(height, occupation.site)
            warnings += _implausible_height_warnings(height)
        inputs.setup.add(*_changes_of_height(recording, options))
    inputs.setup.add(*_unlike_antennas(options, inputs))
    return warnings


def subject_of(recording: Recording) -> str:
    """The receiver's name in the record."""
    if isinstance(station := recording.options, ListedStation):
        name = station.name or recording.observations.site.marker.strip()
        return f"station {name} ({recording.name})" if name else f"the station in {recording.name}"
    role, _, number = recording.key.removesuffix("]").partition("[")
    return f"{role} {number}" if number else f"the {role}"


def phase_centre_height_m(site: Site, inputs: Inputs) -> float | None:
    """Above the reference point, on GPS L1. None if the antenna is not calibrated."""
    antenna = inputs.calibration(site)
    if antenna is None:
        return None
    pattern = antenna.patterns.get((GPS, 1)) or next(iter(antenna.patterns.values()))
    return float(pattern.offset_m[2])


def is_unnamed(site: Site) -> bool:
    return bool(_NO_NAME.match(site.antenna[:16].strip().upper()))


def _occupations(recording: Recording, as_read: bool = False) -> list[Occupation]:
    """As the job has them, or else as the files do."""
    observations = recording.observations
    found: list[Occupation] = []
    for from_ns, site in [(0, observations.site), *observations.site_changes]:
        site = (site.as_read or site) if as_read else site
        first = int(np.searchsorted(observations.time_ns, from_ns))
        is_new = not found or _equipment(site) != _equipment(found[-1].site)
        if is_new and first < len(observations.time_ns):
            found.append(Occupation(first, site))
    return found


def _equipment(site: Site) -> tuple[object, ...]:
    return site.antenna.split(), site.antenna_enu_m, site.has_height


def _start(recording: Recording, occupation: Occupation) -> str:
    return to_text(int(recording.observations.time_ns[occupation.first]))


def _in_the_file(recording: Recording, occupation: Occupation, where: str = "") -> Source:
    start_ns = recording.observations.time_ns[occupation.first]
    files = (it.source for it in recording.observations.stretches if it.last_ns >= start_ns)
    return read_from(next(files, recording.name), where)


def _needs_height(recording: Recording, options: Options, has_bare_points: bool) -> bool:
    """Whether the results depend on the height of this antenna above a mark."""
    if options.motion == "moving-base":
        return False
    if recording.key == "rover":
        return options.motion == "static" or has_bare_points
    given = recording.options
    if options.mode == "survey" or not isinstance(given, KnownStation):
        return True
    # A position that comes from the antenna itself goes down by any height and up again.
    is_own = bool(given.position and (given.position.ppp or given.position.header))
    return not (is_own or recording.height_cancels or given.position_of not in (None, "mark"))


def _antenna(recording: Recording, occupation: Occupation, subject: str) -> Entry:
    site, key = occupation.site, f"{recording.key}.antenna"
    in_file = _in_the_file(recording, occupation)
    entry = Entry("receivers", subject, "antenna", " ".join(site.antenna.split()), in_file, key)
    if not recording.options.antenna:
        return replace(entry, value=None, source=assumed()) if is_unnamed(site) else entry
    own = site.as_read or site
    if is_unnamed(own) or own.antenna.split() in (site.antenna.split(), site.antenna.split()[:1]):
        return replace(entry, source=typed())
    stated = Statement(" ".join(own.antenna.split()), in_file, replaced=True)
    return replace(entry, source=typed(), others=(stated,))


def _height(recording: Recording, occupation: Occupation, subject: str, is_needed: bool) -> Entry:
    site, given = occupation.site, recording.options.antenna_height
    key, in_file = f"{recording.key}.antenna_height", _in_the_file(recording, occupation)
    entry = Entry("receivers", subject, "antenna height", site.antenna_enu_m[2], in_file, key, "m")
    entry = replace(entry, others=recording.other_heights)
    if given is None and recording.height_source is None:
        return entry if site.has_height else _unknown_height(entry, recording, is_needed)
    source = recording.height_source or typed(given.in_words if isinstance(given, Slant) else "")
    # Converters write a height of zero where they know none.
    if own_m := (site.as_read or site).antenna_enu_m[2]:
        replaced = Statement(own_m, in_file, SAME_HEIGHT_M, replaced=True)
        entry = replace(entry, others=(*entry.others, replaced))
    return replace(entry, source=source)


def _unknown_height(entry: Entry, recording: Recording, is_needed: bool) -> Entry:
    option = f" or --{recording.key}-height" if recording.key in ("rover", "base") else ""
    has_position = isinstance(recording.options, KnownStation) and recording.options.position
    zero = "its position is that of the antenna" if has_position else "the antenna itself is meant"
    return replace(
        entry,
        source=assumed(f"{recording.name} holds none"),
        reach=Reach(vertical_m=_USUAL_HEIGHT_M * is_needed),
        remedy=f"Give it with `{entry.key}`{option}. Give 0 if {zero}.",
    )


def _placeholder_notes(height: Entry, site: Site) -> list[Notice]:
    """A header's zero counts as stated, since it is true of many permanent stations."""
    if height.source.kind != "read" or height.value or not is_unnamed(site) or height.source.detail:
        return []
    text = (
        f"{height.source.file} puts the antenna of {height.subject} 0 m above its mark, which is "
        f"also what a converter writes when it does not know. Check it, or give `{height.key}`."
    )
    return [note(text, height.key)]


def _implausible_height_warnings(height: Entry) -> list[Notice]:
    lowest_m, highest_m = _PLAUSIBLE_HEIGHTS_M
    if not isinstance(height.value, float) or lowest_m <= height.value <= highest_m:
        return []
    text = (
        f"The antenna height of {height.subject} is {height.value:.3f} m as {height.source}, which "
        f"fits no tripod or pole. Check its sign and its unit, and mend `{height.key}`."
    )
    return [care(text, height.key)]


def _eccentricity(recording: Recording, occupation: Occupation, subject: str) -> Iterator[Entry]:
    if any(aside_m := occupation.site.antenna_enu_m[:2]):
        source = _in_the_file(recording, occupation)
        yield Entry(
            "receivers", subject, "antenna offset east and north", aside_m, source, unit="m"
        )


def _phase_centre(
    recording: Recording, occupation: Occupation, subject: str, inputs: Inputs
) -> Entry:
    """Like antennas cancel in a baseline, so `_unlike_antennas` says what a missing one costs."""
    site, key = occupation.site, f"{recording.key}.antenna"
    source = assumed("the antenna is not calibrated")
    entry = Entry("receivers", subject, "phase centre height", 0.0, source, key, "m")
    if (height_m := phase_centre_height_m(site, inputs)) is None:
        return entry
    antenna = inputs.calibration(site)
    files = (it.source for it in inputs.products.antennas if any(antenna is a for a in it.antennas))
    source = read_from(next(files, "the antenna's name"), "above the reference point, on L1")
    return replace(entry, value=height_m, source=source)


def _changes_of_height(recording: Recording, options: Options) -> Iterator[Entry]:
    """Where the files state two heights for one receiver, and these cannot both be honoured."""
    occupations = [it for it in _occupations(recording, as_read=True) if it.site.has_height]
    stands = options.motion == "static" or (
        recording.key != "rover" and options.motion != "moving-base"
    )
    time_ns, key = recording.observations.time_ns, f"{recording.key}.antenna_height"
    for before, after in pairwise(occupations):
        old_m, new_m = before.site.antenna_enu_m[2], after.site.antenna_enu_m[2]
        gap_ns = time_ns[after.first] - time_ns[after.first - 1]
        is_unbroken = stands and gap_ns < 1.5 * typical_interval_ns(time_ns)
        if recording.options.antenna_height is None and is_unbroken:
            remedy = (
                "Each is used in turn, but the recording has no break in which the antenna could "
                f"have been moved. Give the right height as `{key}`."
            )
        elif recording.options.antenna_height is not None and not is_unbroken and old_m and new_m:
            remedy = (
                f"`{key}` replaces both by one. If the antenna was set up anew, remove that key, "
                "or solve each occupation alone with `time.start` and `time.end`."
            )
        else:
            continue
        later = _in_the_file(recording, after, f"from {_start(recording, after)}")
        if abs(new_m - old_m) > SAME_HEIGHT_M:
            yield Entry(
                "receivers",
                subject_of(recording),
                "recorded antenna height",
                old_m,
                _in_the_file(recording, before),
                key,
                "m",
                others=(Statement(new_m, later, SAME_HEIGHT_M),),
                remedy=remedy,
            )
            return


def _unlike_antennas(options: Options, inputs: Inputs) -> Iterator[Entry]:
    """For baselines without an ANTEX file. With one, positioning says what that file lacks."""
    if options.mode not in ("rtk", "survey") or inputs.products.antennas:
        return
    sites = [it.site for each in inputs.recordings for it in _occupations(each)]
    kinds = ["unnamed" if is_unnamed(it) else it.antenna[:16].strip().upper() for it in sites]
    receivers = {"".join(site.receiver.upper().split()) for site in sites} - {"", "UNKNOWN"}
    if len(set(kinds)) > 1:
        why = f"they are unlike ({', '.join(dict.fromkeys(kinds))}) and not calibrated"
    elif kinds[0] == "unnamed" and len(receivers) > 1:
        why = "the receivers are unlike and their antennas are not named or calibrated"
    else:
        return
    remedy = _ADD_ANTEX + (", and name each unnamed `antenna`." if "unnamed" in kinds else ".")
    if kinds[0] == "unnamed" and (inputs.photo_files or inputs.event_files):
        # A camera's offset starts at the drone's phase centre, so only the base's antenna counts.
        why = "the base's antenna is not calibrated"
        remedy = _ADD_ANTEX + (", and name `base.antenna`." if "unnamed" in kinds[1:] else ".")
        remedy += " A drone's own antenna needs no calibration."
    yield Entry(
        "receivers",
        "the antennas",
        "difference in phase centre height",
        0.0,
        assumed(why),
        "products",
        "m",
        Reach(vertical_m=_USUAL_PHASE_CENTRE_M),
        remedy=remedy,
    )
