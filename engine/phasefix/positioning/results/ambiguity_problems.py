"""The integer problems that a recording poses, for benchmarks and studies of the estimators."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from phasefix.ambiguity import Fix
from phasefix.core.arrays import Floats
from phasefix.core.notices import Notice
from phasefix.core.products import Products
from phasefix.core.signals import satellite_name, signal_name
from phasefix.positioning.filtering.single_pass import Pass
from phasefix.positioning.fixing.resolvers import integer_problem
from phasefix.positioning.measurements.selection import select_epochs, windows
from phasefix.positioning.modes import choose_mode
from phasefix.positioning.settings import AmbiguitySettings, Settings, Station
from phasefix.positioning.states.problem import Problem


class EpochProblem(NamedTuple):
    time_ns: int
    floats: Floats
    covariance: Floats
    labels: list[str]


class EpochProblems:
    """Those of a single pass that accepts no integers. It runs as they are taken."""

    def __init__(
        self, rover: Station, base: Station | None, products: Products, settings: Settings
    ) -> None:
        self._step = -1 if settings.direction == "backward" else 1
        self._ambiguity = AmbiguitySettings("none")
        if settings.ambiguity.apply == "instantaneous":
            self._ambiguity = AmbiguitySettings("instantaneous", lambda a, _: Fix.empty(len(a)))
        self._observations = select_epochs(rover.observations, settings)
        wanting_integers = replace(settings, ambiguity=AmbiguitySettings())
        self._mode = choose_mode(self._observations, base, products, wanting_integers)

    @property
    def warnings(self) -> list[Notice]:
        """They grow as the pass goes on."""
        return self._mode.warnings

    def __iter__(self) -> Iterator[EpochProblem]:
        mode = self._mode
        every = windows(mode.select(self._observations), mode.settings.restart_every_s)
        for window in every if self._step > 0 else reversed(list(every)):
            if (problem := mode.formulate(window)[1]) is not None:
                yield from self._of_window(problem)

    def _of_window(self, problem: Problem) -> Iterator[EpochProblem]:
        arcs, time_ns = problem.arcs, problem.epochs.time_ns
        names = [
            f"{satellite_name(satellite)} {signal_name(signal)}"
            for satellite, signal in zip(arcs.satellite.tolist(), arcs.signal.tolist(), strict=True)
        ]
        epochs = range(len(time_ns))[:: self._step]
        for _, floats, _ in Pass(problem, epochs, self._ambiguity).steps():
            differences, cycles, covariance = integer_problem(floats, arcs)
            pairs = zip(floats.arc[differences.member], floats.arc[differences.pivot], strict=True)
            if labels := [f"{names[member]} - {names[pivot]}" for member, pivot in pairs]:
                yield EpochProblem(int(time_ns[floats.epoch]), cycles, covariance, labels)
