"""From observations and products to a solution: select, formulate, filter, resolve, combine."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial

import numpy as np

from phasefix.core.arrays import Floats, Mask, concatenate, take
from phasefix.core.errors import InputError
from phasefix.core.notices import care
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.solution import Solution, Track
from phasefix.models.orbits import Orbits
from phasefix.positioning.filtering import linearisation
from phasefix.positioning.filtering.combined import combine, thinned_epochs
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.filtering.single_pass import single_pass
from phasefix.positioning.filtering.status import (
    demote_imprecise,
    filtered_track,
    single_track,
)
from phasefix.positioning.measurements.portions import filtered_sample, pieces, reported_step
from phasefix.positioning.measurements.selection import epoch_range, select_epochs, windows
from phasefix.positioning.modes import choose_mode
from phasefix.positioning.modes.rtk.mode import Baseline
from phasefix.positioning.modes.single import Mode
from phasefix.positioning.results import several_bases, static_coordinate
from phasefix.positioning.results.assembly import Assembly
from phasefix.positioning.results.fast_epochs import fill_in
from phasefix.positioning.results.meter import Meter
from phasefix.positioning.settings import Progress, Settings, Station
from phasefix.positioning.states.problem import Problem

_COMPARED_LINKS = 1200  # each single pass for the report solves epochs with about this many,
_COMPARED_EPOCHS = (12, 150)  # within these limits
_COMPARED_EPOCHS_PER_RESTART = 10  # there may be hundreds of windows
_SAMPLED_EPOCHS = 12  # enough for a median that outliers do not sway


def solve(
    rover: Station,
    base: Station | list[Station] | None,
    products: Products,
    settings: Settings,
    progress: Progress | None = None,
) -> Solution:
    if isinstance(base, list):
        return _against_each(rover, base, products, settings, progress or (lambda share: None))
    observations = select_epochs(rover.observations, settings)
    mode = choose_mode(observations, base, products, settings)
    assembly, meter = Assembly(), Meter(progress, len(observations.time_ns), _in_rounds(settings))
    for window in windows(mode.select(observations), settings.restart_every_s):
        if (track := _solve_window(mode, window, assembly, meter)) is not None:
            assembly.tracks.append(track)
    return assembly.solution(mode, observations, base)


def _against_each(
    rover: Station, bases: list[Station], products: Products, settings: Settings, progress: Progress
) -> Solution:
    if settings.motion == "moving-base":
        raise InputError("base: `motion: moving-base` takes one base, not a list.")
    solutions, bases_m, refusals = {}, {}, []
    for index, base in enumerate(bases):
        name = f"base[{index + 1}] ({base.observations.source or base.observations.site.marker})"
        bases_m[name] = np.asarray(base.ecef_m)
        try:
            part = partial(_part_done, progress, index, len(bases))
            solutions[name] = solve(rover, base, products, settings, part)
        except InputError as error:
            refusals.append(f"{name} is left out. {error}")
    if not solutions:
        raise InputError(" ".join(refusals))
    tag_ns = select_epochs(rover.observations, settings).time_ns
    solution = several_bases.merge(solutions, bases_m, tag_ns, settings)
    solution.warnings += map(care, refusals)
    return solution


def _part_done(progress: Progress, index: int, count: int, share: float) -> None:
    progress((index + share) / count)


def code_position(station: Station, products: Products, settings: Settings) -> Floats | None:
    """The median of a few code solutions, to check a given position against."""
    time_ns = station.observations.time_ns
    sample = station.observations.keep_epochs(
        np.arange(len(time_ns)) % (1 + len(time_ns) // _SAMPLED_EPOCHS) == 0
    )
    mode = Mode(sample, products, settings, Orbits(products))
    epochs = mode.formulate(mode.select(sample))[0]
    return None if epochs is None else np.median(epochs.ecef_m[epochs.solved], axis=0)


def _in_rounds(settings: Settings) -> bool:
    return settings.direction == "combined" and settings.ambiguity.apply != "instantaneous"


def _solve_window(
    mode: Mode, window: Observations, assembly: Assembly, meter: Meter
) -> Track | None:
    settings, in_rounds = mode.settings, _in_rounds(mode.settings)
    keep = filtered_sample(window, settings) if in_rounds else np.ones(len(window.time_ns), bool)
    sample, everything = window.keep_epochs(keep), slice(0, int(keep.sum()))
    assembly.residual_step = 1 if settings.residuals else reported_step(sample)
    tracks, solved = [], np.zeros(len(sample.time_ns), bool)
    for wide, own in pieces(sample, settings) if in_rounds else [(everything, everything)]:
        piece = sample if wide == everything else epoch_range(sample, wide.start, wide.stop)
        tick = meter.begin((own.stop - own.start) * len(keep) / len(solved), len(piece.time_ns))
        answers_for = np.zeros(len(solved), bool)
        answers_for[own] = True
        if (track := _solve_piece(mode, piece, answers_for[wide], assembly, tick)) is not None:
            solved[wide] |= (known := ~np.isnan(track.ecef_m[:, 0]))
            tracks.append(take(track, known))
        meter.end()
    if not solved.any():
        return None
    track = concatenate(tracks)
    if settings.motion == "static":
        static_coordinate.settle(
            track, settings.direction, settings.ambiguity.apply == "instantaneous"
        )
    if keep.all():
        return track
    assembly.pass_over(window, ~keep)
    return fill_in(mode, window, np.flatnonzero(keep)[solved], track)


def _solve_piece(
    mode: Mode,
    piece: Observations,
    answers_for: Mask,
    assembly: Assembly,
    tick: Callable[[int], None],
) -> Track | None:
    """A row for each epoch. The position is NaN where unsolved, and in the piece's margins."""
    settings = mode.settings
    epochs, problem = mode.formulate(piece)
    if epochs is None:
        return None
    track = single_track(epochs, mode.unfiltered_reason)
    if problem is None:
        if settings.mode == "single":
            assembly.used += mode.code_signals(piece)
        track.ecef_m[~answers_for] = np.nan
        return track
    if isinstance(mode, Baseline):
        estimates = _iterate(mode, piece, problem, epochs.ecef_m, tick)
        problem = estimates.problem
    else:
        estimates = estimate(problem, settings, tick)
    track = _overlay(track, track_of(mode, estimates))
    track.ecef_m[~answers_for] = np.nan
    assembly.account(estimates, answers_for)
    if settings.diagnostics or settings.residuals:
        assembly.add_residuals(estimates, track, answers_for)
    if settings.diagnostics and settings.direction == "combined":
        _compare_passes(mode, problem, answers_for, assembly)
    return track


def _iterate(
    mode: Baseline,
    piece: Observations,
    problem: Problem,
    about_m: Floats,
    tick: Callable[[int], None],
) -> Estimates:
    """Estimate, and linearise again where the code solutions `about_m` were too poor a start."""
    settings = mode.settings
    if linearisation.code_blurs_screening(problem):
        floating = replace(settings, ambiguity=replace(settings.ambiguity, apply="none"))
        about_m = linearisation.better_point(estimate(problem, floating), about_m)
        problem = mode.formulate(piece, about_m)[1] or problem
    estimates = estimate(problem, settings, tick)
    if not linearisation.curvature_is_felt(estimates, about_m):
        return estimates
    about_m = linearisation.better_point(estimates, about_m)
    del estimates
    return estimate(mode.formulate(piece, about_m)[1] or problem, settings, tick)


def estimate(
    problem: Problem, settings: Settings, tick: Callable[[int], None] = lambda _: None
) -> Estimates:
    ambiguity = settings.ambiguity
    if settings.mode == "dgnss":
        ambiguity = replace(ambiguity, apply="none")
    if _in_rounds(settings):
        return combine(problem, ambiguity, tick)
    epochs = range(len(problem.model.time_s))
    order = epochs[::-1] if settings.direction == "backward" else epochs
    return single_pass(problem, order, ambiguity, tick)


def track_of(mode: Mode, estimates: Estimates) -> Track:
    track = filtered_track(estimates, mode.code_status)
    mode.complete(track, estimates)
    demote_imprecise(track)
    return track


def _overlay(single: Track, filtered: Track) -> Track:
    """The filter's epochs, and code solutions where it has none."""
    rows = np.isnan(filtered.ecef_m[:, 0])
    for column in fields(Track):
        getattr(filtered, column.name)[rows] = getattr(single, column.name)[rows]
    return filtered


def _compare_passes(mode: Mode, problem: Problem, answers_for: Mask, assembly: Assembly) -> None:
    """Two independent passes: how far apart they are shows how far either can be trusted."""
    settings = mode.settings
    links = max(len(problem.arc) // len(answers_for), 1)
    about = int(np.clip(_COMPARED_LINKS // links, *_COMPARED_EPOCHS))
    about = _COMPARED_EPOCHS_PER_RESTART if settings.restart_every_s else about
    epochs = thinned_epochs(problem.model.time_s, about)
    passes = [
        track_of(mode, single_pass(problem, order, settings.ambiguity))
        for order in (epochs, epochs[::-1])
    ]
    both = ~np.isnan(passes[0].ecef_m[:, 0] + passes[1].ecef_m[:, 0]) & answers_for
    assembly.forward.append(take(passes[0], both))
    assembly.backward.append(take(passes[1], both))
