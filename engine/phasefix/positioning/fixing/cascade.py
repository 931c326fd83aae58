"""The geometry-free cascade: each satellite's lanes in turn, averaged over the arc and rounded.

It takes nothing from the filter: much weaker than a search, but an independent check of one.
"""

import math
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from phasefix.ambiguity import Fix
from phasefix.core import signals
from phasefix.core.arrays import Array, Floats, Indices, Mask
from phasefix.core.solution import Outcome
from phasefix.positioning.fixing.double_differences import (
    FloatAmbiguities,
    Resolution,
    implied,
    unresolved,
)
from phasefix.positioning.fixing.integer_graph import IntegerGraph
from phasefix.positioning.fixing.lane_averages import LaneAverages
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.settings import AmbiguitySettings
from phasefix.positioning.states.problem import Problem, links_of

_OUTLIER_SIGMAS = 4.0  # a sound lane is refused once in 15,000
_ABSENT = -1


@dataclass
class _Decisions:
    """The lanes accepted at one epoch: `rows @ floats = values`."""

    rows: list[Array] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    margins: list[float] = field(default_factory=list)  # sigmas to the second-nearest integer
    success_rate: float = 1.0
    outcome: Outcome = Outcome.ALONE


class Cascade:
    """A lane is accepted when its second-nearest integer is too far off to be the true one."""

    def __init__(self, problem: Problem, settings: AmbiguitySettings, direction: str) -> None:
        self._problem, self._settings = problem, settings
        averages = settings.apply != "instantaneous"
        self._looks_back = averages and direction != "backward"
        self._looks_ahead = averages and direction != "forward"
        self._usable = _usable_links(problem)
        self._averages: dict[tuple[int, ...], LaneAverages] = {}
        self._graph = IntegerGraph(len(problem.arcs.state))  # those handed out so far
        self._last: tuple[bytes, Resolution] | None = None

    def __call__(self, floats: FloatAmbiguities) -> Resolution:
        decisions = _Decisions()
        for groups in self._signal_sets(floats.epoch):
            if groups not in self._averages:
                links = _links_in_all(self._problem, self._usable, groups)
                self._averages[groups] = LaneAverages(self._problem, links)
            self._descend(self._averages[groups], floats, decisions)
        if not decisions.rows:
            return unresolved(floats, decisions.outcome)
        resolution = self._constrain(floats, np.array(decisions.rows), np.array(decisions.values))
        if resolution.outcome == Outcome.BIAS:
            return resolution
        fix = replace(
            resolution.fix, statistic=min(decisions.margins), success_rate=decisions.success_rate
        )
        return replace(resolution, fix=fix, outcome=decisions.outcome)

    def _signal_sets(self, epoch: int) -> list[tuple[int, ...]]:
        """A satellite takes part in the cascade of each set of signal groups that it has."""
        problem, span = self._problem, links_of(self._problem, epoch)
        usable = self._usable[span]
        sight, group = problem.links.sight[span][usable], problem.group[span][usable]
        by_sight: dict[int, list[int]] = {}
        for one, each in zip(sight.tolist(), group.tolist(), strict=True):
            by_sight.setdefault(one, []).append(each)
        return sorted(set(map(tuple, by_sight.values())))

    def _descend(
        self, averages: LaneAverages, floats: FloatAmbiguities, decisions: _Decisions
    ) -> None:
        row = averages.rows_at(floats.epoch)
        place, offset = self._places(averages.arc[row], floats)
        present = (place != _ABSENT).all(axis=1)
        if present.sum() < 2:
            return
        row, place, offset = row[present], place[present], offset[present]
        pivot, cycles, variance = self._double_differences(averages, row)
        alive, previous, column = np.arange(len(row)) != pivot, np.zeros(len(row)), 0
        for lane in averages.lanes:
            choice = variance[:, column : column + len(lane.combinations)].argmin(axis=1)
            chosen = np.arange(len(row)), column + choice
            column += len(lane.combinations)
            earlier = np.array([each.earlier for each in lane.combinations])[choice]
            estimate = cycles[chosen] + earlier * previous
            alive = self._accept(estimate, np.sqrt(variance[chosen]), alive, floats, decisions)
            previous = np.rint(estimate)
            for member in np.flatnonzero(alive):
                transform = np.zeros(len(floats.arc))
                transform[place[member]] += lane.row
                transform[place[pivot]] -= lane.row
                decisions.rows.append(transform)
                decisions.values.append(
                    previous[member] - lane.row @ (offset[member] - offset[pivot])
                )

    def _places(self, arc: Indices, floats: FloatAmbiguities) -> tuple[Indices, Floats]:
        """Each arc as a float plus cycles: a combined round has only the roots of tied arcs."""
        own = np.full(len(self._graph.root), _ABSENT)
        by_root, index = own.copy(), np.arange(len(floats.arc))
        own[floats.arc] = by_root[self._graph.root[floats.arc]] = index
        place = np.where(own[arc] != _ABSENT, own[arc], by_root[self._graph.root[arc]])
        return place, self._graph.cycles[arc] - self._graph.cycles[np.append(floats.arc, 0)[place]]

    def _double_differences(
        self, averages: LaneAverages, row: Indices
    ) -> tuple[int, Floats, Floats]:
        """The best known satellite, and the means against it over the epochs that both have."""
        earlier = averages.earlier[row] * self._looks_back
        later = averages.later[row] * self._looks_ahead
        pivot = int(np.log(averages.means(row, earlier, later).variance).sum(axis=1).argmin())
        common = np.minimum(earlier, earlier[pivot]), np.minimum(later, later[pivot])
        members = averages.means(row, *common)
        pivots = averages.means(np.full(len(row), row[pivot]), *common)
        return pivot, members.cycles - pivots.cycles, members.variance + pivots.variance

    def _accept(
        self,
        estimate: Floats,
        sigma: Floats,
        tried: Mask,
        floats: FloatAmbiguities,
        decisions: _Decisions,
    ) -> Mask:
        """A wrong integer needs an error of `margin` sigmas. The floats share the failure rate."""
        settings, miss = self._settings, np.abs(estimate - np.rint(estimate))
        least = settings.threshold or -NormalDist().inv_cdf(
            settings.failure_rate / (2 * len(floats.arc))
        )
        margin = (1 - miss) / sigma
        success = np.array([math.erf(1 / (math.sqrt(8) * each)) for each in sigma])
        strong = (1 / sigma >= least) & (success >= (settings.success_rate or 0))
        accepted = tried & strong & (margin >= least) & (miss < _OUTLIER_SIGMAS * sigma)
        if (tried & ~strong).any():
            decisions.outcome = Outcome.IMPRECISE
        elif (tried & ~accepted).any() and decisions.outcome != Outcome.IMPRECISE:
            decisions.outcome = Outcome.TEST_FAILED
        decisions.margins += margin[accepted].tolist()
        decisions.success_rate *= float(success[accepted].prod())
        return accepted

    def _constrain(self, floats: FloatAmbiguities, rows: Floats, values: Floats) -> Resolution:
        """Overlapping sets of signals and tied arcs repeat rows. Their values must then agree."""
        key = floats.arc.tobytes() + rows.tobytes() + values.tobytes()
        if self._last and self._last[0] == key:
            return self._last[1]
        kept = _independent(rows)
        with_values = np.column_stack([rows, values - rows @ np.rint(floats.mean)])
        if len(_independent(with_values)) > len(kept):
            return unresolved(floats, Outcome.BIAS)
        fix = Fix.exact(rows[kept], values[kept])
        known, cycles = implied(fix)
        for member, pivot, value in zip(known.member, known.pivot, cycles, strict=True):
            self._graph.join(floats.arc[member], floats.arc[pivot], value)
        self._last = key, Resolution(fix, known, cycles, Outcome.FIXED)
        return self._last[1]


def _usable_links(problem: Problem) -> Mask:
    """GLONASS is left out: its channels differ in wavelength, and in code delay by metres."""
    links, arc = problem.links, problem.arc
    fixable = (arc != NO_ARC) & np.append(problem.arcs.fixable, False)[arc]
    return (
        fixable
        & ~np.isnan(problem.model.rows["code"].value)
        & (signals.system_of(links.satellite) != signals.GLONASS)
    )


def _links_in_all(problem: Problem, usable: Mask, groups: tuple[int, ...]) -> Indices:
    """By sight that has all the groups, its link in each."""
    links = np.flatnonzero(usable & np.isin(problem.group, groups))
    sight = problem.links.sight[links]
    return links[np.bincount(sight)[sight] == len(groups)].reshape(-1, len(groups))


def _independent(rows: Floats) -> list[int]:
    """The rows that do not follow from those before them, by Gram-Schmidt."""
    rest, kept = rows.copy(), []
    for index, row in enumerate(rest):
        if (square := row @ row) > 1e-12:
            kept.append(index)
            rest[index + 1 :] -= np.outer(rest[index + 1 :] @ row, row / square)
    return kept
