"""After solving: was an antenna set up again in a break, too near for its own code to tell?

A receiver that lost its lock cannot say. But the solution then steps where the rover did not.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasefix import positioning
from phasefix.checks import motion
from phasefix.checks.displacements import displacements
from phasefix.checks.occupations import stamp
from phasefix.checks.probe import Probe
from phasefix.checks.sampling import Window, label_of, nearest_epochs, parts_of, spread
from phasefix.checks.standing import length, must_stand
from phasefix.core.arrays import Floats, Indices, Integers
from phasefix.core.errors import InputError
from phasefix.core.frames import enu_axes
from phasefix.core.motion import allowance_m, is_within, sigmas_m
from phasefix.core.notices import Notice, care, note
from phasefix.core.solution import Solution, Status
from phasefix.core.time import SECOND_NS
from phasefix.positioning.measurements.selection import typical_interval_ns
from phasefix.positioning.settings import Station

_MOST_BREAKS = 4  # the longest; each may cost two small solutions
_LEAST_BREAK_NS = 3 * SECOND_NS  # within a file; nobody sets up an antenna faster
_STEP_M = 0.08
_DRIFT_M_S = 0.002  # of a track made of the rover's own phase
_REACH_NS = 120 * SECOND_NS  # from the break to a fixed epoch
_SIDE_EPOCHS, _SIDE_NS = 30, 3600 * SECOND_NS
_CHAIN_STEPS = 20
_BEYOND_DOUBT_M = 8.0  # no wrong fix or float is this far off
_NEW_SET_UP_NS = 120 * SECOND_NS
_ROUGH_GAP_NS = 20 * SECOND_NS
_SAME_POINT_M = 0.02
_LEAST_PART = 0.05


def check_breaks(windows: list[Window], probe: Probe, solution: Solution) -> list[Notice]:
    """Raise if the solution shows that the base, or a static rover, came back in another place.

    At a poor site a wrong solution is as likely a cause, and a warning says so.
    """
    settings, warnings = probe.settings, []
    if settings.mode not in ("rtk", "ppp") or not 0 < len(windows) <= 2:
        return []
    for who, times_ns, doubt in _moments(windows, probe, solution):
        if settings.motion == "static":
            step_m = _static_step_m(windows, probe, solution, times_ns)
        else:
            step_m = _track_step_m(windows[0], probe, solution, times_ns)
        if np.isnan(step_m) and doubt:
            warnings.append(doubt)
        if not step_m > 0:
            continue
        text = (
            f"The solution steps by {length(step_m)} between {stamp(int(times_ns[0]))} and "
            f"{stamp(int(times_ns[1]))}, as if {who} was moved or its antenna height changed"
        )
        remedy = "Solve each part alone, with `time.start` and `time.end`."
        if step_m > _BEYOND_DOUBT_M or all(_has_open_sky(window, probe) for window in windows):
            raise InputError(f"{text}. {remedy}")
        warnings.append(care(f"{text}; or else the solution is wrong on one side. {remedy}"))
    return sorted(warnings, key=lambda each: each.gravity)[-1:]


def _has_open_sky(window: Window, probe: Probe) -> bool:
    code = probe.fit_epochs(window.observations, spread(window.first, window.end, _CHAIN_STEPS))
    return 0 < motion.code_sigma_m(code) < motion.OPEN_SKY_SIGMA_M


def _moments(
    windows: list[Window], probe: Probe, solution: Solution
) -> Iterator[tuple[str, Integers, Notice | None]]:
    """Who may have been moved, and between which times, and what to say if nothing can tell."""
    settings, track = probe.settings, solution.track
    if settings.motion == "static" and settings.restart_every_s:
        windows = windows[1:]  # the rover gets a new coordinate at each restart
    for window in (each for each in windows if must_stand(each.recording, settings)):
        for before, after in _breaks(window, probe):
            part = next(it for it in parts_of(window.observations) if it.end > after)
            who, times_ns = (
                label_of(window.recording, part),
                window.observations.time_ns[[before, after]],
            )
            is_new_log = part.first == after and window.recording.key != "rover"
            yield who, times_ns, _doubt(window, who, times_ns, solution) if is_new_log else None
    if settings.motion == "static" and not settings.restart_every_s:
        # After a move that nothing else shows, one coordinate fits the integers of one part only.
        fixed = track.status[:-1] == Status.FIXED
        excess = np.abs(np.cumsum(fixed - fixed.mean())) if len(fixed) else np.zeros(1)
        if excess.max() > max(_LEAST_PART * len(fixed), 2) and settings.direction == "combined":
            tags_ns = track.time_ns + np.rint(track.receiver_clock_s * SECOND_NS).astype(np.int64)
            yield "an antenna", tags_ns[excess.argmax() + np.arange(2)], None


def _doubt(base: Window, who: str, times_ns: Integers, solution: Solution) -> Notice | None:
    """Headers count only if one holds the position in use: converters put rough ones there."""
    if times_ns[1] - times_ns[0] < _NEW_SET_UP_NS:
        return None
    text = (
        f"There is a break before {stamp(int(times_ns[1]))} in {who}, and the data cannot tell "
        "whether it came back to the same point. If not, all later results shift with it."
    )
    stated = [each.approximate_ecef_m for each in base.observations.stretches]
    used_m = solution.track.ecef_m - solution.track.baseline_m
    used_m = used_m[np.isfinite(used_m[:, 0])][:1]
    apart_m = [
        np.linalg.norm(used_m - each) for each in stated if each and any(each) and len(used_m)
    ]
    if apart_m and min(apart_m) < _SAME_POINT_M < max(apart_m):
        return care(f"{text} Its headers give positions {length(float(max(apart_m)))} apart.")
    return note(text)


def _breaks(window: Window, probe: Probe) -> Indices:
    """The epochs around each seam that the receiver's own phase does not bridge."""
    observations = window.observations
    seams = motion.seams(observations, window.first, window.end)
    gaps_ns = np.diff(observations.time_ns[seams])[:, 0]
    is_file = np.isin(seams[:, 1], [part.first for part in parts_of(observations)])
    seams, gaps_ns = (each[is_file | (gaps_ns > _LEAST_BREAK_NS)] for each in (seams, gaps_ns))
    if not len(seams):
        return seams
    steps = displacements(probe, observations, np.unique(seams))
    step = np.searchsorted(steps.epochs, seams[:, 0])
    # Over a long gap its own phase is too rough, even if it ran on.
    is_long = gaps_ns > max(_ROUGH_GAP_NS, 1.5 * typical_interval_ns(observations.time_ns))
    open_ = is_long | ~(np.linalg.norm(steps.step_m[step], axis=1) < 2 * _STEP_M)
    return seams[open_][np.argsort(-gaps_ns[open_], kind="stable")[:_MOST_BREAKS]]


def _moved_m(at_m: Floats, step_m: Floats, covariance_m2: Floats, slack_m: float) -> float:
    """The step's length, or zero if a still antenna could show it."""
    axes = enu_axes(at_m)
    allowed_m = allowance_m(sigmas_m(axes, covariance_m2), slack_m)
    return 0.0 if is_within(axes @ step_m, allowed_m) else float(np.linalg.norm(step_m))


def _track_step_m(rover: Window, probe: Probe, solution: Solution, times_ns: Integers) -> float:
    """What the fixed track gains across the break, beyond what the rover's own phase says.

    Zero if that is nothing, and NaN if either is missing; and so for a static job below.
    """
    track, tags_ns = solution.track, rover.observations.time_ns
    fixed = np.flatnonzero(track.status == Status.FIXED)
    fixed_ns = track.time_ns[fixed] + np.rint(track.receiver_clock_s[fixed] * SECOND_NS)
    ends = np.searchsorted(fixed_ns, times_ns + np.array([1, -1]) * SECOND_NS // 20) - [1, 0]
    if ends[0] < 0 or ends[1] == len(fixed) or np.abs(fixed_ns[ends] - times_ns).max() > _REACH_NS:
        return np.nan
    first, last = nearest_epochs(tags_ns, fixed_ns[ends].astype(np.int64))
    if last <= first or any(
        tags_ns[first] < at <= tags_ns[last] for at, _ in rover.observations.site_changes
    ):
        return np.nan
    own = displacements(probe, rover.observations, spread(first, last + 1, _CHAIN_STEPS))
    if not own.known.all():
        return np.nan
    step_m = np.diff(track.ecef_m[fixed[ends]], axis=0)[0] - own.step_m.sum(0)
    covariance_m2 = track.covariance_m2[fixed[ends]].sum(0) + own.covariance_m2.sum(0)
    slack_m = _STEP_M + _DRIFT_M_S * own.span_s.sum()
    return _moved_m(track.ecef_m[fixed[ends[0]]], step_m, covariance_m2, slack_m)


def _static_step_m(
    windows: list[Window], probe: Probe, solution: Solution, times_ns: Integers
) -> float:
    """Between coordinates from a few epochs on either side."""
    rover, track = windows[0], solution.track
    base, settings = None, replace(probe.settings, direction="combined", diagnostics=False)
    settings = replace(settings, interval_s=None, restart_every_s=None)
    if len(windows) > 1:
        if not len(known := np.flatnonzero(np.isfinite(track.baseline_m[:, 0]))):
            return np.nan
        base = Station(windows[1].observations, (track.ecef_m - track.baseline_m)[known[-1]])
    edges_ns = np.repeat(times_ns, 2) + np.array([-_SIDE_NS, 1, 0, _SIDE_NS])
    edges = np.searchsorted(rover.observations.time_ns, edges_ns).clip(rover.first, rover.end)
    sides = []
    for first, end in edges.reshape(2, 2):
        if end - first < 2:
            return np.nan
        keep = np.zeros(len(rover.observations.time_ns), bool)
        keep[spread(first, end, _SIDE_EPOCHS)] = True
        try:
            side = Station(rover.observations.keep_epochs(keep))
            sides.append(positioning.solve(side, base, probe.products, settings).track)
        except InputError:  # nothing to judge by
            return np.nan
    if min(each.status[-1] for each in sides) < Status.FLOAT:
        return np.nan
    step_m = sides[1].ecef_m[-1] - sides[0].ecef_m[-1]
    covariance_m2 = sides[0].covariance_m2[-1] + sides[1].covariance_m2[-1]
    return _moved_m(sides[0].ecef_m[-1], step_m, covariance_m2, _STEP_M)
