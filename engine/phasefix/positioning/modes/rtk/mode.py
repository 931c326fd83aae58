"""RTK and DGNSS: a rover against a base, which may itself be moving."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from phasefix.core.arrays import Floats, Indices
from phasefix.core.errors import InputError
from phasefix.core.notices import care, note
from phasefix.core.observations import Observations
from phasefix.core.parallel import meanwhile
from phasefix.core.products import Products
from phasefix.core.solution import Reason, Status, Track
from phasefix.models import beidou
from phasefix.models.orbits import Orbits
from phasefix.positioning.filtering import error_floors
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.measurements.base_gaps import Wander, screen_base, usual_wander
from phasefix.positioning.measurements.cycle_slips import Screening
from phasefix.positioning.measurements.lines_of_sight import ephemeris_steps_m, ephemeris_time_ns
from phasefix.positioning.measurements.observed_minus_computed import Links, Reduced, reduce
from phasefix.positioning.measurements.recording import prepare
from phasefix.positioning.measurements.selection import SignalPlan, epoch_range, plan_signals
from phasefix.positioning.measurements.single_differences import (
    Differenced,
    Match,
    difference,
    match_base,
)
from phasefix.positioning.measurements.single_point import Epochs
from phasefix.positioning.measurements.stochastic_model import relative_variances
from phasefix.positioning.modes.rtk import moving_base, states
from phasefix.positioning.modes.single import Mode
from phasefix.positioning.settings import Settings, Station
from phasefix.positioning.states.problem import Problem

_BASE_MASK_ALLOWANCE_RAD = np.radians(3)  # a distant base sees a satellite lower
_HIGHEST_BASE_MASK_RAD = np.radians(10)  # its low satellites show most of the ionosphere
_NOTED_OBSTRUCTION = 0.5
_OBSTRUCTED = (
    "Many signals fade deeply and slowly, as they do under trees. Their phase can be decimetres "
    "off, so they count for less and the standard deviations are wider."
)


class _Modelled(NamedTuple):
    """The base alone, as `difference` takes it."""

    reduced: Reduced
    screening: Screening | None
    step_m: Floats
    wander: Wander


class Baseline(Mode):
    code_status = Status.DGNSS
    unfiltered_reason = Reason.NO_BASE

    def __init__(
        self, rover: Observations, base: Station, products: Products, settings: Settings
    ) -> None:
        self._base, self._moving = base.observations, settings.motion == "moving-base"
        self._base_m = None if self._moving else np.asarray(base.ecef_m, float)
        super().__init__(rover, products, settings, Orbits(products))
        self.frame = self.frame if self._moving else ""
        self._base = self.select(self._base, self.plan.base)
        told = len(self.warnings)
        self._antennas = self.find_antenna("rover", rover), self.find_antenna("base", self._base)
        # A drone's antenna has no name, and its camera's offset counts from the phase centre.
        nameless_rover = self._antennas[0] is None and _is_nameless(rover.site.antenna)
        if nameless_rover and self._antennas[1]:
            self.warnings[told] = note(
                "rover: its antenna has no name, so the positions are those of its phase centre."
            )
        if (self._antennas[0] is None) != (self._antennas[1] is None) and not nameless_rover:
            self.warnings.append(
                care(
                    "Only one of the two antennas is calibrated, so the other's position is its "
                    "phase centre's, which is several centimetres above its reference point."
                )
            )
        alike = rover.site.receiver.split() == self._base.site.receiver.split()
        self._equipment = states.Equipment(
            self.orbits.precise,
            None not in self._antennas,
            alike,
            beidou.is_second_generation(self.family),
        )
        self.corrections |= {
            "solid earth tide": "applied",
            "troposphere": "applied: modelled, and estimated as the baseline grows",
            "ionosphere": "applied: differenced, and estimated as the baseline grows",
        }

    def plan_signals(self, rover: Observations) -> SignalPlan:
        self.channels = self._base.glonass_channels | self.channels
        plan = plan_signals(self.family, self.merit(rover), self.merit(self._base))
        if (plan.group < 0).all():
            raise InputError(
                "The rover and the base share no satellite on any band of the selected systems. "
                "Compare them with `phasefix inspect`, and check the job's `satellites` settings."
            )
        return plan

    def formulate(
        self, rover: Observations, about_m: Floats | None = None
    ) -> tuple[Epochs | None, Problem | None]:
        """The models are evaluated at the code solutions, or by epoch at `about_m`."""
        first, end = np.searchsorted(self._base.time_ns, rover.time_ns[[0, -1]])
        near = epoch_range(self._base, max(first - 1, 0), min(end + 1, len(self._base.time_ns)))
        base, match = match_base(rover.time_ns, near)
        select_ns = ephemeris_time_ns(
            np.where(match.usable, base.time_ns[match.before], rover.time_ns)
        )
        with meanwhile(partial(self._model_base, base, match)) as modelling:
            sky, epochs = self.code_solution(rover, select_ns)
            if epochs is None or not match.usable.any():
                return epochs, None
            if about_m is not None:
                epochs = replace(epochs, ecef_m=about_m)
            reduced = reduce(rover, sky, epochs, self._antennas[0], self.mask_rad)
            del sky
            modelled = modelling()
        if modelled is None:
            return epochs, None
        differenced, base_m = self._difference(reduced, modelled, match)
        del modelled, modelling
        reduced = differenced.reduced
        if not len(reduced.links.epoch):
            return epochs, None
        if self.settings.mode == "dgnss":
            reduced.links.phase_m[:] = np.nan
        group = self._groups(reduced.links)
        recording = prepare(
            reduced,
            group,
            relative_variances(reduced, group, differenced.base_strength_dbhz),
            fixed_point=about_m is not None,
            differenced=True,
        )
        problem = states.formulate(recording, differenced, base_m, self.settings, self._equipment)
        return epochs, problem

    def _groups(self, links: Links) -> Indices:
        return self.plan.group[links.satellite, links.band]

    def _model_base(self, base: Observations, match: Match) -> _Modelled | None:
        sky, epochs = self.code_solution(base)
        if epochs is None:
            return None
        mask_rad = float(
            np.clip(self.mask_rad - _BASE_MASK_ALLOWANCE_RAD, 0.0, _HIGHEST_BASE_MASK_RAD)
        )
        reduced = reduce(base, sky, epochs, self._antennas[1], mask_rad, self._base_m)
        if not len(reduced.links.epoch):
            return None
        screening, step_m, wander = None, np.zeros(0), usual_wander()
        if match.interpolates or self._moving or len(base.time_ns) < len(match.before):
            step_m = ephemeris_steps_m(sky, base.time_ns, self.orbits, reduced.epochs.ecef_m)
            step_m = step_m[reduced.sights.sky_row[reduced.links.sight]]
            screening, wander = screen_base(
                reduced, relative_variances(reduced, self._groups(reduced.links)), step_m
            )
        return _Modelled(reduced, screening, step_m, wander)

    def _difference(
        self, rover: Reduced, base: _Modelled, match: Match
    ) -> tuple[Differenced, Floats]:
        """The single differences, and the base's modelled position at each rover epoch."""
        reduced, screening, step_m, wander = base
        base_m = reduced.epochs.ecef_m[match.before]
        if screening and self._moving:
            base_m = moving_base.track_m(rover, reduced, match, screening)
        return difference(rover, reduced, match, screening, step_m, wander), base_m

    def complete(self, track: Track, estimates: Estimates) -> None:
        base = estimates.problem.base
        assert base is not None
        base_m, track.base_age_s = base.ecef_m, base.age_s.copy()
        track.baseline_m = track.ecef_m - base_m
        if base.obstruction > _NOTED_OBSTRUCTION:
            self.warnings.append(note(_OBSTRUCTED))
        error_floors.add_for_baseline(track, base, estimates.problem.model.time_s, self.settings)
        if self._moving:
            track.velocity_m_s[:] = np.nan  # the filter's is that of the baseline
        if self.settings.baseline_length_m:
            moving_base.apply_length(track, self.settings.baseline_length_m)
            track.ecef_m = base_m + track.baseline_m


def _is_nameless(antenna: str) -> bool:
    return set(antenna.upper().split()) <= {"NONE", "UNKNOWN", "UNKNOWN_EXT"}
