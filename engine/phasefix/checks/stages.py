"""Runs the checks in their order, before and after the solving."""

from phasefix.checks import carrier, requests, standing, time_tags
from phasefix.checks.breaks import check_breaks
from phasefix.checks.ephemerides import mend_ephemerides
from phasefix.checks.orbit_drift import mend_drifting
from phasefix.checks.probe import Probe
from phasefix.checks.receivers import check_coverage, copy_warnings
from phasefix.checks.rollover import mend_rollover
from phasefix.checks.sampling import Window, windows_of
from phasefix.core.notices import Notice
from phasefix.core.solution import Solution
from phasefix.inputs.reading import Inputs, Recording
from phasefix.positioning.settings import Settings


def before_solving(inputs: Inputs, settings: Settings) -> list[Notice]:
    """Mend in `inputs` what is certain, refuse what cannot be solved, and warn of the rest."""
    recordings, probe = inputs.recordings, Probe(inputs.products, settings)
    warnings = requests.check_recordings(inputs)
    warnings += [text for each in recordings for text in time_tags.mend_far_clock(each, probe)]
    warnings += mend_rollover(inputs, probe)
    warnings += _mend_times_and_orbits(recordings, probe)
    if settings.mode != "survey":  # which has refused them already
        warnings += copy_warnings(recordings)
    warnings += inputs.apply_edits()
    warnings += check_coverage(inputs, settings)
    if settings.mode not in ("single", "dgnss"):
        warnings += carrier.missing_phase_warnings(recordings, probe)
    warnings += [text for each in recordings for text in carrier.mend_signs(each, probe)]
    warnings += mend_drifting(windows_of(recordings, settings), probe)
    if settings.mode == "survey":  # it leaves out an occupation that moved, and goes on
        return warnings
    for index, recording in enumerate(recordings):
        if standing.must_stand(recording, settings):
            # The windows are found again, since a base matters only for what is kept of the rover.
            for window in windows_of(recordings[: index + 1], settings):
                if window.recording is recording:
                    warnings += standing.keep_to_one_place(window, probe)
    return warnings


def _mend_times_and_orbits(recordings: list[Recording], probe: Probe) -> list[Notice]:
    """Either fault can hide the other, so the orbits get a second look if the tags change."""
    whole = [Window(each, 0, len(each.observations.time_ns)) for each in recordings]
    warnings = mend_ephemerides(windows_of(recordings, probe.settings) or whole, probe)
    retimed = []
    for recording in recordings:
        retimed += time_tags.mend_whole_seconds(recording, probe)
    for recording in recordings:
        partner = next((each for each in recordings if each is not recording), None)
        retimed += time_tags.mend_milliseconds(recording, partner, probe)
    if retimed:
        warnings += mend_ephemerides(windows_of(recordings, probe.settings) or whole, probe)
    return retimed + warnings


def after_solving(inputs: Inputs, settings: Settings, solution: Solution) -> list[Notice]:
    windows = windows_of(inputs.recordings, settings)
    return [
        *check_breaks(windows, Probe(inputs.products, settings), solution),
        *requests.selection_warnings(inputs, settings),
        *requests.loading_warnings(inputs.products, solution.corrections),
    ]
