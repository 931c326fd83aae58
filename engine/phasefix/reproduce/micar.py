"""Gu, Fang and Jiang's worked example, and their experiment."""

import multiprocessing
import signal
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from phasefix import ambiguity
from phasefix.core.arrays import Floats, concatenate, take
from phasefix.core.parallel import available_cores
from phasefix.reproduce import plots
from phasefix.reproduce.cold_starts import (
    EPOCHS,
    FLOAT,
    FULL,
    INTERVAL_S,
    MICAR,
    MICAR_AT_ONCE,
    RATIO,
    Starts,
    solve_station,
    station_scenario,
)
from phasefix.reproduce.examples import example
from phasefix.reproduce.findings import Figure, Finding, Request, Result, as_printed, sampled

_STATIONS, _HOURS = 48, 4
_RELATIONS = (  # the rows of the printed T that belong to no independent ambiguity
    (-1, -2, 2, 1, 0, 0, 0, 0, 0),
    (-2, -2, 3, 0, 1, 0, 0, 0, 0),
    (-2, -1, 1, 0, 0, 1, 0, 0, 0),
    (-3, -3, 5, 0, 0, 0, 1, 0, 0),
    (-2, -1, 2, 0, 0, 0, 0, 0, 1),
)
_LIMIT_M, _HALF, _RESAMPLES = 0.05, EPOCHS // 2, 300
_MINUTES = np.arange(EPOCHS) * INTERVAL_S / 60
_CURVES = {
    FLOAT: ("float", plots.GREY),
    FULL: ("full fixing", plots.BLUE),
    MICAR: ("MICAR", plots.RED),
    MICAR_AT_ONCE: ("MICAR on all ambiguities at once", plots.GREEN),
}


def run(request: Request) -> Result:
    stations, hours = request.stations or _STATIONS, request.hours or _HOURS
    starts = experiment(stations, hours, request.progress)
    return Result(
        "Gu, Fang and Jiang (2024), Satellite Navigation 5, 21, doi:10.1186/s43020-024-00141-w.",
        [*worked_example(), *_experiment_findings(starts)],
        [_convergence(starts), _fixes(starts)],
        [
            "The example takes the best five candidates. Its printed BIE part and variance do not "
            "follow from its printed inputs, and the printed variance is not symmetric.",
            f"The experiment has {stations} stations for {hours} h each: {stations * hours} cold "
            "starts. Theirs has 233 for a day, which is --stations 233 --hours 24.",
            "In brackets is the 95 % interval from resampling the starts. A figure agrees if the "
            "published one lies in it, unless it is wider than half that value.",
            "Simulator and engine are both ours, with our noise, multipath and ionosphere, and "
            "error-free products. We did not have their table of settings.",
            "We solve kinematic, forward, dual-frequency PPP. Wide lanes are rounded first, alike "
            f"for both methods, which then resolve the narrow lanes at a ratio of {RATIO:g}.",
            "A job with the method micar resolves all ambiguities at once: the fourth curve.",
        ],
    )


def worked_example() -> list[Finding]:
    a, Q = example("nine")
    fix = ambiguity.resolve(a, Q, "micar", threshold=RATIO, max_candidates=5)
    whole, soft = fix.integer, ~fix.integer
    best = ambiguity.search(a, Q, count=1).candidates[0]
    independent = fix.transform[soft].argmax(axis=1)
    return [
        as_printed("Example: best integers", (0, -1, -2, 0, 1, -1, 2, 0, 1), best),
        as_printed("Example: independent ambiguities", (1, 2, 3, 8), independent + 1),
        *(
            as_printed(f"Example: relation {number + 1}", theirs, ours)
            for number, (theirs, ours) in enumerate(
                zip(_RELATIONS, fix.transform[whole], strict=True)
            )
        ),
        as_printed("Example: their values", (-2, -3, -2, -5, -2), fix.values[whole]),
        as_printed("Example: BIE part", (0.0003, -1.0071, -2.0032, -0.0028), fix.values[soft], 4),
        as_printed("Example: its trace", 0.8749, fix.covariance.trace(), 4),
        as_printed("Example: the float trace", 4.3483, Q.diagonal()[independent].sum(), 4),
    ]


def experiment(stations: int, hours: int, progress: Callable[[float], None] | None) -> Starts:
    scenarios = [station_scenario(number, stations, hours) for number in range(stations)]
    pool = ProcessPoolExecutor(
        min(available_cores(), stations),
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,  # Ctrl-C is this process's to act on
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    solved = []
    try:
        for starts in pool.map(solve_station, scenarios):
            solved.append(starts)
            if progress:
                progress(len(solved) / stations)
    finally:
        pool.shutdown(cancel_futures=True)
    return concatenate(solved)


def errors_m(starts: Starts) -> Floats:
    """Horizontal and vertical, by start, solution and epoch. An unsolved epoch is far off."""
    east, north, up = np.moveaxis(np.nan_to_num(starts.error_enu_m, nan=1e3), -1, 0)
    return np.array([np.hypot(east, north), np.abs(up)])


def minutes_to_converge(bound_m: Floats) -> Floats:
    """When a curve along the last axis falls within the limit for good; at most an hour."""
    settled = np.logical_and.accumulate(bound_m[..., ::-1] <= _LIMIT_M, axis=-1).sum(axis=-1)
    return (EPOCHS - settled) * INTERVAL_S / 60


def figures_of(starts: Starts) -> dict[str, tuple[float | None, float]]:
    """By quantity, the published value and ours."""
    error_m = errors_m(starts)
    bound_m = np.percentile(error_m, 95, axis=1)
    level, up = minutes_to_converge(bound_m)
    rms_m = np.sqrt((bound_m[..., _HALF:] ** 2).mean(axis=-1))
    lower = 100 * (1 - rms_m[:, MICAR] / rms_m[:, FULL])
    right, wrong = (each[..., :_HALF].mean(axis=(0, 2)) for each in (starts.right, starts.wrong))
    with np.errstate(invalid="ignore", divide="ignore"):
        more, share = 100 * (right[MICAR] / right[FULL] - 1), 100 * right / (right + wrong)
    return {
        "Horizontal, full fixing (min)": (23.5, level[FULL]),
        "Horizontal, MICAR (min)": (18.0, level[MICAR]),
        "Horizontal, time saved (min)": (5.5, level[FULL] - level[MICAR]),
        "Vertical, full fixing (min)": (21.5, up[FULL]),
        "Vertical, MICAR (min)": (18.5, up[MICAR]),
        "Vertical, time saved (min)": (3.0, up[FULL] - up[MICAR]),
        "Right narrow lanes an epoch, full fixing": (5.11, right[FULL]),
        "Right narrow lanes an epoch, MICAR": (8.02, right[MICAR]),
        "More with MICAR (%)": (57.0, more),
        "Share right, full fixing (%)": (88.2, share[FULL]),
        "Share right, MICAR (%)": (86.2, share[MICAR]),
        "Horizontal RMS lower with MICAR (%)": (9.8, lower[0]),
        "Vertical RMS lower with MICAR (%)": (3.5, lower[1]),
        "Horizontal, float (min)": (None, level[FLOAT]),
        "Vertical, float (min)": (None, up[FLOAT]),
        "Horizontal, MICAR at once (min)": (None, level[MICAR_AT_ONCE]),
        "Vertical, MICAR at once (min)": (None, up[MICAR_AT_ONCE]),
    }


def _experiment_findings(starts: Starts) -> list[Finding]:
    count = len(starts.right)
    draws = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    resampled = [[ours for _, ours in figures_of(take(starts, rows)).values()] for rows in draws]
    intervals = np.percentile(resampled, [2.5, 97.5], axis=0).T
    return [
        sampled(quantity, *values, *interval)
        for (quantity, values), interval in zip(figures_of(starts).items(), intervals, strict=True)
    ]


def _convergence(starts: Starts) -> Figure:
    panels = []
    for title, bound_m in zip(
        ("Horizontal", "Vertical"), np.percentile(errors_m(starts), 95, axis=1), strict=True
    ):
        panel = plots.Panel(title, "Minutes from the start", "Error (cm)", (0, 60), (0, 40))
        panel.line([0, 60], [100 * _LIMIT_M] * 2, plots.INK, width=1)
        for solution, (label, colour) in _CURVES.items():
            panel.line(_MINUTES, 100 * bound_m[solution], colour, label)
        panels.append(panel)
    caption = (
        "The error that 95 % of the starts stay within. The table gives the minutes until it is "
        "under 5 cm for good (60 if never), and its RMS over the second half hour."
    )
    return Figure("convergence", "Convergence", caption, plots.draw(panels, 2, (560, 340)))


def _fixes(starts: Starts) -> Figure:
    panels = []
    for title, counts in (("Right", starts.right), ("Wrong", starts.wrong)):
        mean = counts.mean(axis=0)
        top = 1.05 * max(mean[[FULL, MICAR], : _HALF + 1].max(), 1)
        panel = plots.Panel(title, "Minutes from the start", "Narrow lanes", (0, 30), (0, top))
        for solution in (FULL, MICAR):
            label, colour = _CURVES[solution]
            panel.line(_MINUTES, mean[solution], colour, label)
        panels.append(panel)
    caption = "The mean number of integer constraints. The table's counts are over this half hour."
    return Figure("fixes", "Fixed narrow lanes", caption, plots.draw(panels, 2, (560, 300)))
