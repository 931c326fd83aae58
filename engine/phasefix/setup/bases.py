"""Where the bases and stations stand, and what the record says of them."""

from collections.abc import Sequence

import numpy as np

from phasefix import checks, positioning
from phasefix.checks import coverage
from phasefix.checks.motion import motion_of
from phasefix.checks.probe import Probe
from phasefix.core import frames
from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care, note, reworded
from phasefix.core.observations import Observations
from phasefix.core.setup import Statement, read_from
from phasefix.core.solution import Solution, Status
from phasefix.core.time import SECOND_NS
from phasefix.document.schema import KnownStation, Position
from phasefix.inputs.positions import KnownPosition, known_position
from phasefix.inputs.reading import Inputs, Recording, equip
from phasefix.output.record import BaseRecord, Record
from phasefix.positioning.measurements.selection import epoch_range, select_epochs
from phasefix.positioning.settings import AmbiguitySettings, Settings, Station
from phasefix.setup.antennas import SAME_HEIGHT_M, phase_centre_height_m
from phasefix.setup.stated_positions import (
    AntennaPosition,
    antenna_offset_m,
    confirming_source,
    position_entry,
)

_PPP_INTERVAL_S = 30.0  # that of the clock products, so a higher rate only costs time
_PPP_LEAST_EPOCHS = 120
_LOOSE_PPP_M = 0.1
_BASE_REACH_NS = 120 * SECOND_NS  # a base serves a little beyond its last epoch


def locate(
    recording: Recording,
    inputs: Inputs,
    settings: Settings,
    in_tables: Sequence[AntennaPosition] = (),
    code_m: Floats | None = None,
) -> KnownPosition | None:
    """Find the receiver's mark, and enter it in the set-up. None if it needs no position.

    `code_m` is its code solution, which stands in for what a survey's control point lacks.
    """
    options = recording.options
    if not isinstance(options, KnownStation) or settings.motion == "moving-base":
        return None
    given = options.position
    if given and given.ppp:
        known = _by_ppp(recording, inputs, settings)
    else:
        known = _checked_position(given, recording, inputs, settings, code_m)
    if options.position_of not in (None, "mark"):
        _go_down_to_the_mark(known, recording, inputs)
    first_ns, last_ns = inputs.recordings[0].observations.time_ns[[0, -1]].tolist()
    span_ns = max(first_ns, settings.start_ns or 0), min(last_ns, settings.end_ns or last_ns)
    _settle_height(recording, known, span_ns)
    inputs.setup.add(position_entry(recording, known, span_ns, in_tables))
    return known


def _go_down_to_the_mark(known: KnownPosition, recording: Recording, inputs: Inputs) -> None:
    """Without a calibration, positioning takes the phase centre for the reference point."""
    site, options = recording.observations.site, recording.options
    known.ecef_m = known.ecef_m - antenna_offset_m(site, known.ecef_m)
    if isinstance(options, KnownStation) and options.position_of == "phase_centre":
        height_m = phase_centre_height_m(site, inputs) or 0.0
        known.ecef_m = known.ecef_m - height_m * frames.enu_axes(known.ecef_m)[2]


def _settle_height(recording: Recording, known: KnownPosition, span_ns: tuple[int, int]) -> None:
    """Take what the position's source says of the antenna height."""
    is_typed = recording.options.antenna_height is not None
    if known.own_height_m is not None and known.read_from:
        source = read_from(known.read_from.file, "the result of this same occupation")
        recording.height_cancels = True
        if is_typed:
            recording.other_heights = (Statement(known.own_height_m, source, SAME_HEIGHT_M),)
        elif known.own_height_m != recording.observations.site.antenna_enu_m[2]:
            equip(recording.observations, None, known.own_height_m)
            recording.height_source = source
    elif not (is_typed or recording.observations.site.has_height):
        recording.height_source = confirming_source(recording, known.ecef_m, span_ns)


def _checked_position(
    given: Position | None,
    recording: Recording,
    inputs: Inputs,
    settings: Settings,
    code_m: Floats | None,
) -> KnownPosition:
    def checked(given: Position | None) -> KnownPosition:
        known = known_position(given, recording, inputs, code_m)
        if code_m is not None and (part := getattr(recording.options, "known_part", None)):
            known.ecef_m = frames.completed(known.ecef_m, part, code_m)
        known.warnings += checks.position_warnings(recording, given, known.ecef_m, inputs, settings)
        return known

    try:
        return checked(given)
    except InputError as refusal:
        if given is None or given.easting is None:
            raise
        try:  # in many national grids, X points north
            checked(given.model_copy(update={"easting": given.northing, "northing": given.easting}))
        except InputError:
            raise refusal from None
    raise InputError(
        f"`{recording.key}.position` fits the receiver's code solution only with `easting` and "
        "`northing` swapped. Swap them: where a grid's X points north, its easting is Y."
    )


def _by_ppp(recording: Recording, inputs: Inputs, settings: Settings) -> KnownPosition:
    """From all that the receiver recorded on this point, whichever part of it the rover needs."""
    key, observations = f"`{recording.key}.position`", recording.observations
    if not inputs.products.orbits:
        raise InputError(
            f"{key} is `ppp`, which needs precise orbits: broadcast ones leave it metres off. Add "
            f"to `products` {coverage.precise_names(observations.time_ns)}; or add `auto`."
        )
    observations = _on_this_point(observations, inputs, settings)
    own = _ppp_settings(settings, observations, bool(inputs.products.biases))
    try:
        warnings = coverage.check_orbits(observations.time_ns, inputs.products, own)
        solution = positioning.solve(Station(observations), None, inputs.products, own)
    except InputError as error:
        raise InputError(f"{key} cannot be solved by PPP. {error}") from None
    track = solution.track
    if track.status[-1] < Status.FLOAT:
        raise InputError(
            f"{key} cannot be solved by PPP: {recording.label} has too little phase. "
            "Give its coordinates."
        )
    known = KnownPosition(
        track.ecef_m[-1],
        f"static PPP of its own observations ({Status(track.status[-1]).name.lower()})",
        solution.frame,
        covariance_m2=track.covariance_m2[-1],
        epoch_ns=(int(track.time_ns[0]) + int(track.time_ns[-1])) // 2,
        read_from=read_from(recording.name, "solved by PPP"),
    )
    known.warnings = [
        reworded(each, f"In the PPP of `{recording.key}`: {each.text.removeprefix('rover: ')}")
        for each in (*warnings, *solution.warnings)
    ]
    known.warnings.append(_ppp_warning(key, known))
    return known


def _on_this_point(observations: Observations, inputs: Inputs, settings: Settings) -> Observations:
    """The checks vouch for the rover's time only. Before it, the base may have been elsewhere."""
    probe, time_ns = Probe(inputs.products, settings), observations.time_ns
    motion = motion_of(probe, observations, 0, len(time_ns))
    if not motion.distance_m:
        return observations
    used_ns = select_epochs(inputs.recordings[0].observations, settings).time_ns
    first, end = np.searchsorted(time_ns, [used_ns[0], used_ns[-1] + 1]).tolist()
    spans = [(it.first, it.last + 1) for it in motion.occupations] or [(first, end)]
    return epoch_range(
        observations, *max(spans, key=lambda it: min(it[1], end) - max(it[0], first))
    )


def _ppp_settings(settings: Settings, observations: Observations, has_biases: bool) -> Settings:
    span_s = float(np.ptp(observations.time_ns)) / SECOND_NS
    is_long = span_s >= _PPP_LEAST_EPOCHS * _PPP_INTERVAL_S
    return Settings(
        mode="ppp",
        motion="static",
        systems=settings.systems,
        exclude=settings.exclude,
        elevation_mask_deg=settings.elevation_mask_deg,
        interval_s=max(_PPP_INTERVAL_S, settings.interval_s or 0) if is_long else None,
        ambiguity=AmbiguitySettings(apply="conditional" if has_biases else "none"),
    )


def _ppp_warning(key: str, known: KnownPosition) -> Notice:
    axes = frames.enu_axes(known.ecef_m)
    sd_m = np.sqrt(np.diag(axes @ known.covariance_m2 @ axes.T))
    text = (
        f"{key} comes from PPP, with sd east {sd_m[0]:.3f}, north {sd_m[1]:.3f}, up {sd_m[2]:.3f} "
        "m. All results share its error, fixed or not"
    )
    text += ", and their standard deviations include it." if key.startswith("`base") else "."
    is_loose = np.linalg.norm(sd_m) > _LOOSE_PPP_M
    return care(f"{text} Some hours of data bring it to centimetres.") if is_loose else note(text)


def warnings_of(known: list[KnownPosition | None], solution: Solution) -> list[Notice]:
    """A base's PPP meets the same gaps in the products as the job, which need not be told twice."""
    said = tuple(f": {text}" for text in solution.warnings)
    return [it for each in known if each for it in each.warnings if not it.text.endswith(said)]


def describe_bases(
    record: Record, bases: list[Recording], known: list[KnownPosition | None]
) -> None:
    first, *record.further_bases = [
        BaseRecord(base.observations.site, position.ecef_m, position.source)
        if position
        else BaseRecord(base.observations.site, None, "its own observations: it moves")
        for base, position in zip(bases, known, strict=True)
    ]
    record.base, record.base_ecef_m = first.site, first.ecef_m
    record.base_position_source = first.position_source
    record.base_epoch_ns = known[0].epoch_ns if known[0] else None
    _carry_uncertainty(record, bases, known)


def _carry_uncertainty(
    record: Record, bases: list[Recording], known: list[KnownPosition | None]
) -> None:
    """Each epoch gains the covariance of the least certain base that may have served it."""
    uncertain = [
        (position.covariance_m2, base.observations.time_ns)
        for base, position in zip(bases, known, strict=True)
        if position and position.covariance_m2.any()
    ]
    if not uncertain:
        return
    track = record.solution.track
    added_m2 = np.zeros_like(track.covariance_m2)
    for covariance_m2, time_ns in sorted(uncertain, key=lambda each: np.trace(each[0])):
        served = track.time_ns >= time_ns[0] - _BASE_REACH_NS
        served &= track.time_ns <= time_ns[-1] + _BASE_REACH_NS
        added_m2[served | record.is_static] = covariance_m2
    added_m2[track.status == Status.SINGLE] = 0
    track.covariance_m2 = track.covariance_m2 + added_m2
    record.base_covariance_m2 = added_m2[-1]
