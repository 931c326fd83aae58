"""Building a problem. RTK and PPP differ only in the states, terms and rows that they add."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Mask
from phasefix.core.observations import HALF_CYCLE
from phasefix.estimation.model import (
    NONE,
    LinearModel,
    Rows,
    SharedTerms,
    States,
    Term,
    measurement_rows,
    shared_terms,
)
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.measurements.observed_minus_computed import number_passes
from phasefix.positioning.measurements.recording import Recording
from phasefix.positioning.states.problem import Arcs, Problem

_AMBIGUITY_SIGMA_M = 100.0  # far above the code solution's error, so it says nothing


@dataclass
class ProblemBuilder:
    """Collects the states and terms of one receiver's problem."""

    recording: Recording
    states: States = field(default_factory=States)
    sight_terms: list[Term] = field(default_factory=list)  # by sight, for code and phase alike
    code_terms: list[Term] = field(default_factory=list)  # by link
    phase_terms: list[Term] = field(default_factory=list)
    further_rows: dict[str, Rows] = field(default_factory=dict)
    reported: dict[str, Indices] = field(default_factory=dict)  # as in Problem
    reference_m: Floats = field(init=False)
    _ionosphere_terms: list[tuple[Array, Array]] = field(default_factory=list)

    @cached_property
    def passes(self) -> Indices:
        return number_passes(self.recording.reduced)

    def add_by_pass(self, key: str, sigma: Floats | float, **dynamics: Any) -> Indices:
        """A state for each pass of a satellite, as in `States.add`. Returns each sight's."""
        return self.states.add(key, self.passes.max() + 1, sigma, **dynamics)[self.passes]

    def add_slant_ionosphere(self, state: Indices, obliquity: Floats) -> None:
        """By sight: a state in metres on L1, and what maps it onto the line of sight."""
        links = self.recording.links
        delay = links.dispersion * obliquity.astype(np.float32)[links.sight]
        self._ionosphere_terms.append((state, obliquity))
        self.code_terms.append((state[links.sight], delay))
        self.phase_terms.append((state[links.sight], -delay))

    def finish(self, *, differenced: bool, bias_m2: Floats, fixable: Mask | bool = True) -> Problem:
        """Add the ambiguities and build the rows, using up the terms. The arguments are by link."""
        recording = self.recording
        links, arc = recording.links, recording.screening.arc
        arcs = self._add_ambiguities(bias_m2, fixable)
        shared = shared_terms(len(recording.sights.epoch), _drained(self.sight_terms))
        common = shared, recording.group if differenced else NONE
        code_noise = recording.code.variance_m2, links.channel, recording.code.correlation_s
        rows = {"code": self._rows(links.code_m.copy(), *code_noise, self.code_terms, *common)}
        # NO_ARC picks the entry appended here, for rows that are left out anyway.
        phase_m = links.phase_m - np.append(arcs.cycles_removed, np.nan)[arc] * links.wavelength_m
        self.phase_terms.insert(0, (np.append(arcs.state, np.int32(NONE))[arc], links.wavelength_m))
        phase_noise = (
            recording.phase_variance_m2,
            arc,
            np.full(len(arcs.state), recording.phase_correlation_s),
        )
        rows["phase"] = self._rows(phase_m, *phase_noise, self.phase_terms, *common)
        model = LinearModel(recording.time_s, self.states, rows | self.further_rows)
        return Problem(
            recording.epochs,
            recording.sights,
            links.without_values(),
            arc,
            recording.group,
            recording.relative_variance,
            recording.code,
            recording.phase_variance_m2,
            recording.phase_correlation_s,
            self._ionosphere_variance_m2(),
            model,
            arcs,
            self.reported,
            self.reference_m,
        )

    def _ionosphere_variance_m2(self) -> Floats:
        prior_m2 = self.states.dynamics().variance
        variance_m2 = np.zeros(len(self.recording.sights.epoch), np.float32)
        for state, obliquity in self._ionosphere_terms:
            variance_m2 += prior_m2[state] * obliquity**2
        return variance_m2

    def _rows(
        self,
        value_m: Floats,
        variance_m2: Floats,
        series: Indices,
        correlation_s: Floats,
        terms: list[Term],
        shared: SharedTerms,
        group: Indices | int,
    ) -> Rows:
        reduced = self.recording.reduced
        sights, sight = reduced.sights, reduced.links.sight
        away_m = (reduced.epochs.ecef_m - self.reference_m)[sights.epoch]
        value_m += np.einsum("ij,ij->i", sights.design, away_m)[sight]
        return measurement_rows(
            reduced.start,
            value_m,
            variance_m2 + sights.variance_m2[sight],
            series,
            correlation_s,
            terms=_drained(terms),
            shared=(sight, shared),
            group=group,
        )

    def _add_ambiguities(self, bias_m2: Floats, fixable: Mask | bool) -> Arcs:
        recording = self.recording
        links, arc = recording.links, recording.screening.arc
        rows = np.flatnonzero(arc != NO_ARC)
        first = np.zeros(arc.max() + 1, int)
        first[arc[rows[::-1]]] = rows[::-1]
        wavelength_m = links.wavelength_m[first]
        level_m = links.phase_m[first] - recording.screening.clock_m[links.epoch[first]]
        # The arc's strong stretches decide its ambiguity, so they weigh most in its bias.
        mean_bias_m2 = np.bincount(arc[rows]) / np.bincount(arc[rows], 1 / bias_m2[rows])
        return Arcs(
            self.states.add("ambiguity", len(first), _AMBIGUITY_SIGMA_M / wavelength_m),
            links.satellite[first],
            links.signal[first],
            recording.group[first],
            np.rint(level_m / wavelength_m),
            mean_bias_m2 / wavelength_m**2,
            (fixable & (links.flags & HALF_CYCLE == 0))[first],
            links.flags[first] & HALF_CYCLE != 0,
        )


def _drained(terms: list[Term]) -> list[Term]:
    """Empties the list, so that a long recording's terms are freed once they are tabulated."""
    taken, terms[:] = terms[:], []
    return taken
