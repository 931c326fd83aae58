"""The combined solution: every epoch from all the data, and every integer for its whole arcs.

Each round filters forward, smooths backward, and searches for integers at enough epochs to meet
every arc. The integers found tie their arcs into one state for the next round, which is then both
smaller and stronger. An arc that fails its test in a later round loses its integer again.
"""

from collections.abc import Callable, Sequence

import numpy as np

from phasefix.core.arrays import Floats, Indices, Mask
from phasefix.core.solution import Status
from phasefix.estimation.kalman import Estimate, Kalman
from phasefix.estimation.smoother import smooth
from phasefix.positioning.filtering import search_epochs
from phasefix.positioning.filtering.arc_test import REFLECTED_SHARE
from phasefix.positioning.filtering.epoch_step import epoch_steps
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.filtering.single_pass import Pass
from phasefix.positioning.filtering.status import judge
from phasefix.positioning.filtering.ties import Search, Ties, joined
from phasefix.positioning.fixing.double_differences import Resolve
from phasefix.positioning.fixing.integer_graph import IntegerGraph
from phasefix.positioning.fixing.resolvers import resolver_for
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.settings import AmbiguitySettings
from phasefix.positioning.states.problem import Problem, links_of

_MOST_ROUNDS = 8  # streets need four or five
_MOST_THINNED_ROUNDS = 3  # on a long baseline, GLONASS follows in the third
_THINNED_EPOCHS = 150  # rounds on fewer epochs find the integers of long arcs cheaply
_LONGEST_THINNED_STEP_S = 150.0  # multipath and ionosphere must still be followed
_THINNED_PER_ARC = 30  # and the arcs must be well sampled, or wrong integers pass
_LEAST_THINNING = 2.5  # less saves no time
_MOSTLY = 0.5  # with more of the epochs unfixed, the single passes are asked,
_PASS_EPOCHS = 40  # on so many epochs
_LEAST_ARC_WEIGHT = 0.2  # in epochs: a lesser arc earns no search where there are integers enough
_FELT_SHARE = 0.02  # of an epoch's phase weight: a cycle's error in less moves it by millimetres
_WORTHWHILE_SHARE = 0.08  # of all the weight, that new integers must bring to earn a round,
_WORTHWHILE_EPOCHS = 0.003  # or the share of the epochs that they might fix


def combine(
    problem: Problem, settings: AmbiguitySettings, on_epochs: Callable[[int], None] = lambda _: None
) -> Estimates:
    rounds, fixing = _Rounds(problem, settings, on_epochs), settings.apply != "none"
    ties = _from_thinned_rounds(problem, rounds) if fixing else Ties(problem, fixing=False)
    fixed_shares: list[float] = []  # by round
    may_ask_passes = fixing and settings.method == "auto"
    while True:
        estimates, searches = rounds.solve(range(len(problem.model.time_s)), ties)
        revised = ties.revised(estimates, searches) if fixing else ties
        ties.mark(estimates, revised)
        unfixed = judge(estimates, Status.FLOAT)[0] != Status.FIXED
        fixed_shares.append(1 - float(unfixed.mean()))
        goes_on = rounds.is_worth_another(ties, revised, unfixed, fixed_shares)
        if may_ask_passes and not goes_on and unfixed.mean() > _MOSTLY:
            may_ask_passes, revised = False, revised.revised(estimates, _agreed(problem, settings))
            goes_on = rounds.is_worth_another(ties, revised, unfixed, fixed_shares)
        if not goes_on:
            return estimates
        ties = revised
        del estimates  # a long recording has no room for two


def _from_thinned_rounds(problem: Problem, rounds: "_Rounds") -> Ties:
    """The integers of long arcs, which a sample of the epochs shows as well as all of them."""
    ties, time_s = Ties(problem, fixing=True), problem.model.time_s
    step_s = min(_LONGEST_THINNED_STEP_S, rounds.usual_arc_s() / _THINNED_PER_ARC)
    sample = thinned_epochs(time_s, _THINNED_EPOCHS, step_s)
    for _ in range(_MOST_THINNED_ROUNDS if _LEAST_THINNING * len(sample) < len(time_s) else 0):
        before, ties = ties, ties.revised(*rounds.solve(sample, ties))
        lost, news = ties.changes_from(before, reweighting=True)
        if not (lost.any() or rounds.weight_share(news).mean() > _WORTHWHILE_SHARE):
            break
    return ties


def _agreed(problem: Problem, settings: AmbiguitySettings) -> list[Search]:
    """The integers that a forward and a backward pass both find, on a sample of the epochs.

    One satellite's drift can make the float solution of all the data sure of a wrong place, while
    the first part of the data and the last part each lead to the right integers.
    """
    epochs = thinned_epochs(problem.model.time_s, _PASS_EPOCHS)
    forward, backward = (
        [Search.of(floats, fix) for _, floats, fix in Pass(problem, order, settings).steps()]
        for order in (epochs, epochs[::-1])
    )
    other = joined(IntegerGraph(len(problem.arcs.state)), backward)[0]
    return [
        each
        for each in forward
        if len(each.arc) and other.confirms(each.arc, each.pivot, each.cycles).all()
    ]


def thinned_epochs(time_s: Floats, about: int, longest_step_s: float = np.inf) -> list[int]:
    step = len(time_s) // about
    if step > 1:
        step = int(min(step, longest_step_s / max(np.median(np.diff(time_s)), 1e-3)))
    return sorted({*range(0, len(time_s), max(step, 1)), len(time_s) - 1})


class _Rounds:
    def __init__(
        self, problem: Problem, settings: AmbiguitySettings, on_epochs: Callable[[int], None]
    ) -> None:
        self._problem, self._settings, self._on_epochs = problem, settings, on_epochs
        self._resolve: Resolve = resolver_for(problem, settings, "combined")
        weight = np.where(problem.arc != NO_ARC, 1 / problem.phase_variance_m2, 0)
        epoch = problem.links.epoch
        self._share = (weight / (np.bincount(epoch, weight) + 1e-9)[epoch]).astype(np.float32)
        arc = problem.arc.clip(min=0)  # a link without an arc has no weight
        self._arc_weight = np.bincount(arc, self._share, len(problem.arcs.state))

    def solve(self, epochs: Sequence[int], ties: Ties) -> tuple[Estimates, list[Search]]:
        problem, state = self._problem, self._problem.arcs.state
        root, offset = np.arange(problem.model.states.count), np.zeros(problem.model.states.count)
        root[state], offset[state] = state[ties.graph.root], ties.graph.cycles
        kalman = Kalman(problem.model, problem.model.bind(root, offset))
        kalman.discount("phase", np.flatnonzero(ties.reflected), REFLECTED_SHARE)
        estimates, searches, last = Estimates(problem, kalman), [], None
        solutions = smooth(
            kalman, epochs, self._on_epochs, self._stops(epochs, ties), estimates.reported
        )
        steps = epoch_steps(problem, kalman, solutions, self._resolve, _Roots(problem, ties))
        for estimate, floats, resolution in steps:
            # Integers take effect in the next round. A fix without any, such as BIE's, does now.
            if len(resolution.fix) and not len(resolution.cycles):
                estimates.record(estimate, floats, resolution)
            if floats is not last:
                searches.append(Search.of(last := floats, resolution))
        return estimates, searches

    def _stops(self, epochs: Sequence[int], ties: Ties) -> Mask:
        """By epoch, whether to search there. A named method may need every epoch's estimate."""
        problem, visited = self._problem, np.zeros(len(self._problem.model.time_s), bool)
        visited[epochs] = self._settings.apply != "none"
        if self._settings.method != "auto":
            return visited
        rows = np.append(ties.searchable, False)[problem.arc] & visited[problem.links.epoch]
        arc, epoch, ample = problem.arc[rows], problem.links.epoch[rows], ties.is_ample()
        due = (self._arc_weight > _LEAST_ARC_WEIGHT)[arc] | ~ample[epoch]
        stops = search_epochs.meeting_every_arc(arc[due], epoch[due], len(visited))
        return stops | (search_epochs.fullest(arc, epoch, len(visited)) & ~ample)

    def usual_arc_s(self) -> float:
        """The median length of the arcs, each counted by its weight."""
        model, state = self._problem.model, self._problem.arcs.state
        if not len(state):
            return 0.0
        length_s = model.time_s[model.lifetimes[1][state]] - model.time_s[model.lifetimes[0][state]]
        order = np.argsort(length_s)
        weight = np.cumsum(self._arc_weight[order])
        return float(length_s[order][np.searchsorted(weight, weight[-1] / 2)])

    def weight_share(self, arcs: Mask) -> Floats:
        """By epoch, the share of its phase's weight that these arcs carry."""
        links, count = self._problem.links, len(self._problem.model.time_s)
        rows = np.append(arcs, False)[self._problem.arc]
        return np.bincount(links.epoch[rows], self._share[rows], count)

    def is_worth_another(
        self, ties: Ties, revised: Ties, unfixed: Mask, fixed_shares: list[float]
    ) -> bool:
        """Whether the revised ties could move or fix further epochs, or sharpen many."""
        if len(fixed_shares) == _MOST_ROUNDS:
            return False
        # An arc at the edge of being called a reflection would flip for ever.
        lost, news = revised.changes_from(ties, reweighting=len(fixed_shares) == 1)
        share = self.weight_share(news)
        if (self.weight_share(lost) > _FELT_SHARE).any() or share.mean() > _WORTHWHILE_SHARE:
            return True
        stalled = len(fixed_shares) > 2 and fixed_shares[-1] - fixed_shares[-2] < _WORTHWHILE_EPOCHS
        return not stalled and bool(np.mean(unfixed & (share > 0)) > _WORTHWHILE_EPOCHS)


class _Roots:
    """An epoch's arcs to search, one for each tied set. None if the last search had the same."""

    def __init__(self, problem: Problem, ties: Ties) -> None:
        self._problem = problem
        self._root = np.append(np.where(ties.searchable, ties.graph.root, NO_ARC), NO_ARC)
        self._last: set[int] | None = None

    def __call__(self, estimate: Estimate) -> Indices | None:
        roots = set(self._root[self._problem.arc[links_of(self._problem, estimate.epoch)]].tolist())
        before, self._last = self._last, roots - {NO_ARC}
        return None if self._last == before else np.array(sorted(self._last), int)
