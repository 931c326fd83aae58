"""The baselines of a survey, solved outwards from its known points."""

import math
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.solution import Reason, Status
from phasefix.core.workers import Lost, Pool
from phasefix.positioning.measurements.selection import TAG_TOLERANCE_NS, epoch_range
from phasefix.positioning.network.survey import pairs
from phasefix.positioning.network.survey.graphs import Edge, forest
from phasefix.positioning.network.survey.records import Baseline, Control, Occupation, Use
from phasefix.positioning.settings import Progress, Settings, Station
from phasefix.positioning.solver import solve

_FURTHER_TRIES = 2  # at joining what the first choice of pairs left without a fixed baseline
_BASE_TOLERANCE_M = 1.0  # which changes a baseline by 0.05 ppm


@dataclass
class _Task:
    baseline: Baseline
    base: Observations
    rover: Observations


class Solver:
    """What is solved, and from where, depends on no order of finishing, so not on `workers`."""

    def __init__(
        self,
        occupations: list[Occupation],
        products: Products,
        settings: Settings,
        workers: int,
        progress: Progress | None = None,
    ) -> None:
        self._occupations, self._progress = occupations, progress or (lambda _: None)
        self._perform = partial(_perform, products, replace(settings, mode="rtk"))
        self._pool = Pool(self._perform, workers) if workers > 1 else None
        self._done, self._planned = 0, 0

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def solve(self, controls: list[Control]) -> list[Baseline]:
        """Pairs that nothing ties to a known point are not solved."""
        untried = pairs.overlapping(self._occupations)
        placed_m = {each.station: each.ecef_m for each in controls}
        chosen, waiting, solved = pairs.first_choice(untried), list[Edge](), list[Baseline]()
        for _ in range(1 + _FURTHER_TRIES):
            untried = [pair for pair in untried if pair not in chosen]
            self._planned += len(chosen)
            waiting += chosen
            while wave := self._in_reach(waiting, placed_m):
                waiting = [pair for pair in waiting if pair not in wave]
                solved += self._run(list(wave.values()))
                self._place(solved, placed_m)
            fixed = [each.ends for each in solved if each.status == Status.FIXED]
            chosen = [untried[place] for place in forest(untried, [*fixed, *waiting])]
        return sorted(solved, key=lambda each: (each.span_ns[0], each.ends))

    def solve_again(self, baselines: list[Baseline], ecef_m: Floats) -> bool:
        """Replace those whose start proves to be elsewhere, and tell whether there were any."""
        moved = {
            number: Baseline(*each.ends, each.span_ns, base_m)
            for number, each in enumerate(baselines)
            if math.dist(base_m := ecef_m[self._occupations[each.start].station], each.base_m)
            > _BASE_TOLERANCE_M
        }
        self._planned += len(moved)
        for number, baseline in zip(moved, self._run(list(moved.values())), strict=True):
            baselines[number] = baseline
        return bool(moved)

    def _in_reach(self, waiting: list[Edge], placed_m: dict[int, Floats]) -> dict[Edge, Baseline]:
        """Each starts at the end that was placed first."""
        rank, wave = {station: place for place, station in enumerate(placed_m)}, {}
        for pair in waiting:
            start, end = sorted(
                pair, key=lambda it: rank.get(self._occupations[it].station, len(rank))
            )
            base, rover = self._occupations[start], self._occupations[end]
            if base.station in placed_m:
                span_ns = pairs.common_span_ns(base, rover)
                wave[pair] = Baseline(start, end, span_ns, placed_m[base.station])
        return wave

    def _place(self, solved: list[Baseline], placed_m: dict[int, Floats]) -> None:
        usable = [each for each in solved if each.use != Use.FAILED]
        for each in sorted(usable, key=lambda it: it.weakness):
            placed_m.setdefault(self._occupations[each.end].station, each.base_m + each.vector_m)

    def _run(self, baselines: list[Baseline]) -> list[Baseline]:
        tasks = {
            number: _Task(each, *(self._occupations[end].observations for end in each.ends))
            for number, each in enumerate(baselines)
        }
        for number, result in self._results(tasks):
            if isinstance(result, Lost):
                raise InputError(
                    f"A baseline to {tasks[number].rover.source} could not be solved. {result}, "
                    "most likely for lack of memory. Thin the survey with `time.interval`."
                )
            if isinstance(result, Exception):
                raise result
            baselines[number] = result
            self._done += 1
            self._progress(self._done / self._planned)
        return baselines

    def _results(
        self, tasks: dict[int, _Task]
    ) -> Iterator[tuple[int, Baseline | Exception | Lost]]:
        if self._pool:
            return self._pool.run(tasks)
        return ((number, self._perform(task)) for number, task in tasks.items())


def _perform(products: Products, settings: Settings, task: _Task) -> Baseline | Exception:
    """A fault is handed back, so that it is raised alike with workers and without."""
    try:
        with threadpool_limits(1, "blas"):
            return _solved(task, products, settings)
    except InputError as error:
        return replace(task.baseline, problem=str(error).partition(". ")[0].removesuffix("."))
    except Exception as error:
        error.add_note(traceback.format_exc())  # which would not reach another process
        return error


def _solved(task: _Task, products: Products, settings: Settings) -> Baseline:
    baseline = task.baseline
    edges_ns = np.add(baseline.span_ns, [-TAG_TOLERANCE_NS, TAG_TOLERANCE_NS])
    first, end = np.searchsorted(task.rover.time_ns, edges_ns).tolist()
    if first == end:
        return replace(baseline, problem="the two have no epoch in common")
    rover, base = Station(epoch_range(task.rover, first, end)), Station(task.base, baseline.base_m)
    solution = solve(rover, base, products, settings)
    track = solution.track
    status, reason = Status(track.status[-1]), Reason(track.reason[-1])
    baseline = replace(baseline, status=status, problem=reason.explanation if reason else "")
    if status < Status.FLOAT:
        return baseline
    return replace(
        baseline,
        vector_m=track.baseline_m[-1],
        covariance_m2=track.covariance_m2[-1],
        ratio=float(track.ratio[-1]),
        epochs=len(track.time_ns),
        warnings=solution.warnings,
        use=Use.DEPENDENT,
    )
