"""Each receiver held against the others, the products and its own code solutions."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from phasefix import positioning
from phasefix.checks import coverage, occupations
from phasefix.checks.motion import code_sigma_m
from phasefix.checks.probe import Probe
from phasefix.checks.sampling import spread, windows_of
from phasefix.core.arrays import Floats, Integers
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, note, poor
from phasefix.core.observations import Observations
from phasefix.core.same_receiver import COPY_M, compare_recordings
from phasefix.document.schema import Position
from phasefix.inputs.plausibility import check_not_swapped, check_position
from phasefix.inputs.reading import Inputs, Recording
from phasefix.positioning.measurements.selection import select_epochs
from phasefix.positioning.settings import Settings, Station

_FAR_APART_M = 50_000.0
_SAMPLES = 11  # enough for a median that outliers do not sway


def copy_warnings(recordings: list[Recording]) -> list[Notice]:
    """For one receiver that is given as two, whether by one file or by two forms of its data."""
    return [
        poor(
            f"`{one.key}` and `{other.key}` have the same observations: {one.observations.source} "
            f"and {other.observations.source} are from one receiver, so the baseline "
            "between them means nothing. Give each receiver its own file. The corrections "
            "that a rover logs are the base's measurements, and not its own.",
            f"{one.key}.observations",
        )
        for one, other in combinations(recordings, 2)
        if _may_be_one(one.observations, other.observations)
        and (compare_recordings(one.observations, other.observations) < COPY_M).any()
    ]


def _may_be_one(one: Observations, other: Observations) -> bool:
    """Spares a large network the comparison of stations whose headers put them far apart."""
    here_m, there_m = one.site.approximate_ecef_m, other.site.approximate_ecef_m
    are_single_files = not (one.stretches[1:] or other.stretches[1:])
    return not (
        here_m and there_m and are_single_files and math.dist(here_m, there_m) > _FAR_APART_M
    )


def check_coverage(inputs: Inputs, settings: Settings) -> list[Notice]:
    recordings = inputs.recordings
    if recordings[0].key != "rover":  # the longest recording takes the rover's place
        recordings = sorted(recordings, key=lambda each: -np.ptp(each.observations.time_ns))
    first, *others = recordings
    time_ns = select_epochs(first.observations, replace(settings, interval_s=None)).time_ns
    if settings.mode == "survey":  # its stations are occupied in sessions, two or more at a time
        every_ns = np.unique(np.concatenate([each.observations.time_ns for each in recordings]))
        time_ns, others = every_ns, []
    partners = [(each.label, each.observations.time_ns) for each in others]
    warnings = []
    if first.key == "rover" and len(partners) > 1:  # bases may serve in turn
        warnings += [
            note(f"T{label[1:]} is of another time, and is not used.")
            for label, other_ns in partners
            if other_ns[0] > time_ns[-1] or other_ns[-1] < time_ns[0]
        ]
        partners = [("the bases", np.unique(np.concatenate([ns for _, ns in partners])))]
    for label, other_ns in partners:
        warnings += coverage.check_common_time(first.label, time_ns, label, other_ns)
    for recording in recordings:
        _keep_occupations(recording, time_ns, settings)
    return warnings + coverage.check_orbits(time_ns, inputs.products, settings)


def _keep_occupations(recording: Recording, time_ns: Integers, settings: Settings) -> None:
    recording.observations = occupations.during(recording.observations, time_ns)
    if recording.key != "rover" and settings.motion != "moving-base":
        occupations.check_one_place(recording.label, recording.observations, " and its position")
    elif settings.motion == "static":
        remedy = ", or all as one track with `motion: kinematic`"
        occupations.check_one_place(recording.label, recording.observations, remedy)


def position_warnings(
    recording: Recording, given: Position | None, ecef_m: Floats, inputs: Inputs, settings: Settings
) -> list[Notice]:
    """Hold a receiver's known position against its code, and raise if it is grossly wrong."""
    windows = {window.recording.key: window for window in windows_of(inputs.recordings, settings)}
    probe = Probe(inputs.products, settings)

    def sample(whose: Recording) -> Observations:
        _, first, end = windows.get(whose.key, (whose, 0, len(whose.observations.time_ns)))
        return probe.sample(whose.observations, spread(first, end, _SAMPLES))

    def code_m(whose: Recording) -> Floats | None:
        return positioning.code_position(Station(sample(whose)), inputs.products, settings)

    own_m, sigma_m = code_m(recording), code_sigma_m(probe.fit(sample(recording)))
    try:
        return check_position(f"{recording.key}.position", given, ecef_m, own_m, sigma_m)
    except InputError:
        if recording.key.startswith("base"):
            check_not_swapped(ecef_m, code_m(inputs.recordings[0]))
        raise
