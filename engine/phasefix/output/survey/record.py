"""Everything that the writers know about a survey."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import enu_axes
from phasefix.core.products import Antenna
from phasefix.core.time import to_text
from phasefix.output.geometry import on_scale
from phasefix.output.record import Run
from phasefix.positioning.network.survey.records import (
    Adjusted,
    Baseline,
    Control,
    Loop,
    Misfit,
    Occupation,
    Suspect,
)


@dataclass
class Survey(Run):
    names: list[str]  # by station
    occupations: list[Occupation]
    antennas: list[Antenna | None]  # by occupation
    controls: list[Control]
    baselines: list[Baseline]
    loops: list[Loop]
    adjusted: Adjusted
    known_frame: str  # that of the known points; empty if unknown
    epoch: float | None  # at which they hold

    @property
    def name(self) -> str:
        return "survey"

    @property
    def ecef_m(self) -> Floats:
        return self.adjusted.ecef_m[self.solved]

    @property
    def frame(self) -> str:
        return self.known_frame or "that of the known points"

    @property
    def coordinate_epoch(self) -> float | None:
        return self.epoch

    @property
    def span_ns(self) -> tuple[int, int]:
        firsts, lasts = zip(*(each.span_ns for each in self.occupations), strict=True)
        return min(firsts), max(lasts)

    @property
    def solved(self) -> list[int]:
        return [at for at, status in enumerate(self.adjusted.status) if status is not None]

    def stations_of(self, baseline: Baseline) -> tuple[int, int]:
        return self.occupations[baseline.start].station, self.occupations[baseline.end].station

    def title(self, baseline: Baseline) -> str:
        return "–".join(self.names[each] for each in self.stations_of(baseline))

    def role(self, station: int) -> str:
        """How its known position entered the adjustment; empty if it has none."""
        roles = [self.use(at) for at, it in enumerate(self.controls) if it.station == station]
        return "released" if "released" in roles else next(iter(roles), "")

    def known_part(self, station: int) -> str:
        """`horizontal` or `height` if only that is known of it, and otherwise empty."""
        parts = [each.part or "" for each in self.controls if each.station == station]
        return parts[0] if len(parts) == 1 else ""

    def use(self, control: int) -> str:
        if any(each.suspect == Suspect("control", control) for each in self.adjusted.misfits):
            return "released"
        return "held" if self.controls[control].is_held else "weighted"

    def describe(self, suspect: Suspect) -> str:
        if suspect.kind == "control":
            control = self.controls[suspect.index]
            what = {None: "point", "height": "height of", "horizontal": "horizontal position of"}
            return f"the known {what[control.part]} {self.names[control.station]}"
        if suspect.kind == "baseline":
            baseline = self.baselines[suspect.index]
            return f"the baseline {self.title(baseline)} of {self._minute(baseline.span_ns[0])}"
        occupation = self.occupations[suspect.index]
        start = self._minute(occupation.span_ns[0])
        return f"the occupation of {self.names[occupation.station]} from {start}"

    def local_offset_m(self, misfit: Misfit) -> Floats:
        """In east, north and up where it is."""
        kind, index = misfit.suspect.kind, misfit.suspect.index
        if kind == "control":
            return enu_axes(self.controls[index].ecef_m) @ misfit.offset_m
        occupation = self.occupations[index if kind == "set-up" else self.baselines[index].end]
        return enu_axes(occupation.place_m) @ misfit.offset_m

    def move(self, transform: Callable[[Floats], Floats]) -> None:
        self.adjusted.ecef_m = transform(self.adjusted.ecef_m)
        for control in self.controls:
            control.ecef_m = transform(control.ecef_m)
        for each in self.baselines:
            each.base_m, end_m = transform(np.array([each.base_m, each.base_m + each.vector_m]))
            each.vector_m = end_m - each.base_m

    def _minute(self, time_ns: int) -> str:
        return to_text(int(on_scale(np.array([time_ns]), self.options.time_scale)[0]))[:16]
