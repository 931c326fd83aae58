"""A Kalman filter (Kalman 1960) over a linear model's live states."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices
from phasefix.estimation import dense, epoch_loops, transition
from phasefix.estimation.epoch_loops import Parts, Report, Smoothed
from phasefix.estimation.measurement import Batch, Memory, Workspace
from phasefix.estimation.model import NONE, Binding, LinearModel
from phasefix.estimation.transition import Belief, History

_KINDS = 4  # of rows: fewer are padded, so that the loops compile once for all modes
NO_REPORT = epoch_loops.empty_report(np.empty(0, int), 0)


@dataclass
class Estimate:
    """The states at one epoch, by slot."""

    epoch: int
    mean: Floats
    covariance: Floats
    owner: Indices  # the state in each slot; it may have ended
    squares: float  # the epoch's weighted squared residuals in the filter


class Kalman:
    """Call `predict` and `update` for each epoch, in either order of time, skipping any."""

    def __init__(self, model: LinearModel, binding: Binding | None = None) -> None:
        self.model, self.binding = model, binding or model.bind()
        self.dynamics, self._clocks_s = model.states.dynamics(), model.states.clocks(model.time_s)
        self.size = size = max(int(self.binding.slot.max()) + 1, 1)
        self.belief = Belief(np.zeros(size), np.eye(size), np.full(size, NONE), np.zeros(size))
        self.steps_per_epoch = 5 * size  # at most
        self._scratch = transition.empty_history(self.steps_per_epoch, size)
        self.epoch, self.squares, self._updated_s = NONE, 0.0, np.inf

        # The rows, series and groups of all kinds are numbered through; group 0 is for none.
        kinds = model.rows.values()
        sizes = [(len(k.value), len(k.correlation_s), k.group.max(initial=NONE) + 1) for k in kinds]
        firsts = np.cumsum([(0, 0, 1), *sizes], axis=0)
        self._spans = dict(zip(model.rows, map(slice, firsts[:, 0], firsts[1:, 0]), strict=False))
        row_count, series_count, group_count = firsts[-1]
        correlation_s = np.concatenate([rows.correlation_s for rows in kinds])
        self.memory = Memory(correlation_s, *np.ones((2, series_count)))
        self._first_series = dict(zip(model.rows, firsts[:, 1], strict=False))
        self._residual = np.full(row_count, np.nan, np.float32)
        self._batch, self._work = _allocate(model, size, group_count)
        self._count, self._gathered = 0, NONE
        self._parts = Parts(
            (*kinds, *list(kinds)[:1] * (_KINDS - len(kinds))),
            firsts[:-1],
            self.dynamics,
            self.binding,
            self._clocks_s,
            self.belief,
            self.memory,
            self._batch,
            self._work,
            np.zeros(row_count, np.float32),
            self._residual,
        )

    def predict(self, epoch: int) -> None:
        self._begin(epoch)
        self._scratch.length[0] = 0
        self._count = epoch_loops.advance(self._parts, self._scratch, epoch)
        self.epoch = self._gathered = epoch

    def update(self) -> None:
        time_s = self.model.time_s[self.epoch]
        self.squares = epoch_loops.take_in(self._parts, self._count, abs(time_s - self._updated_s))
        self._updated_s = time_s if self._count else self._updated_s

    def run(self, epochs: Indices, history: History, room: int) -> tuple[Indices, Floats]:
        """Predict and update at as many epochs as the history has room for.

        Returns for each the history's length after it, and its weighted squared residuals.
        """
        self._begin(epochs[0])
        ends, squares = np.empty(len(epochs), int), np.empty(len(epochs))
        done, self._updated_s = epoch_loops.filter_epochs(
            self.lend(), history, room, epochs, self._updated_s, ends, squares
        )
        self.epoch, self.squares = int(epochs[done - 1]), squares[done - 1]
        return ends[:done].copy(), squares[:done].copy()

    def lend(self) -> Parts:
        """For a compiled loop, which may leave any epoch's rows in the batch."""
        self._gathered = NONE
        return self._parts

    def _begin(self, epoch: int) -> None:
        """States with a rate live from the first epoch, whether or not its rows refer to them."""
        if self.epoch == NONE:
            moving, self.epoch = np.flatnonzero(self.dynamics.rate != NONE), epoch
            for state in (*moving, *self.dynamics.rate[moving]):
                self.restart(state)

    def restart(self, state: int) -> None:
        """Forget all about a state."""
        slot, variance = int(self.binding.slot[state]), self.dynamics.variance[state]
        self._scratch.length[0] = 0
        transition.step(self.belief, self._scratch, slot, 0.0, variance)
        self.belief.owner[slot] = self.binding.root[state]
        self.belief.time_s[slot] = self._clocks_s[self.epoch, self.dynamics.clock[state]]

    def discount(self, kind: str, series: Indices, share: Floats | float) -> None:
        """Give some series of rows only a share of their weight from now on."""
        self.memory.share[self._first_series[kind] + series] = share

    def forget(self) -> None:
        """Start afresh at the next epoch."""
        self.belief.owner[:], self.belief.mean[:] = NONE, 0
        self.belief.information[:] = np.eye(self.size)
        self.memory.trust[:], self.epoch, self._updated_s = 1, NONE, np.inf

    def constrain(self, design: Floats, values: Floats, sigma: float) -> None:
        """Take in pseudo-observations `design @ slots = values`."""
        mean, information = self.belief.mean, self.belief.information
        information += design.T @ design / sigma**2
        correction = design.T @ (values - design @ mean) / sigma**2
        dense.factorise(information, self._work.factor)
        dense.solve(self._work.factor, correction)
        mean += correction

    def estimate(self) -> Estimate:
        """A copy of the present estimate. Call it after `update`."""
        covariance = np.empty((self.size, self.size))
        dense.factorise(self.belief.information, self._work.factor)
        dense.invert(self._work.factor, covariance)
        mean, owner = self.belief.mean.copy(), self.belief.owner.copy()
        return Estimate(self.epoch, mean, covariance, owner, self.squares)

    def evaluate(self, estimate: Estimate) -> None:
        """Store the residuals, at an estimate, of an epoch that has been updated."""
        self.report(estimate, NO_REPORT)

    def report(self, estimate: Estimate, report: Report) -> None:
        """Likewise, and enter the estimate in a report."""
        if self._gathered != estimate.epoch:
            self._count = epoch_loops.gather_epoch(self._parts, estimate.epoch)
            self._gathered = estimate.epoch
        now = Smoothed(estimate.mean, estimate.covariance, estimate.owner)
        epoch_loops.report_epoch(self._parts, self._count, estimate.epoch, now, report)

    def residuals(self, kind: str) -> Floats:
        """Those stored by `evaluate` for one kind of rows; NaN for the rest."""
        return self._residual[self._spans[kind]]

    def snapshot(self) -> tuple[Belief, Memory, int, float]:
        return copy.deepcopy((self.belief, self.memory, self.epoch, self._updated_s))

    def restore(self, snapshot: tuple[Belief, Memory, int, float]) -> None:
        belief, memory, self.epoch, self._updated_s = snapshot
        for own, saved in zip((*self.belief, *self.memory), (*belief, *memory), strict=True):
            own[:] = saved


def filtered(kalman: Kalman, epochs: Iterable[int]) -> Iterator[Estimate]:
    """Each epoch's estimate from it and those before. The caller may act on the filter between."""
    for epoch in epochs:
        kalman.predict(epoch)
        kalman.update()
        yield kalman.estimate()


def _allocate(model: LinearModel, size: int, groups: int) -> tuple[Batch, Workspace]:
    kinds = model.rows.values()
    most = int(sum(np.diff(rows.start) for rows in kinds).max())  # type: ignore[union-attr]
    terms = max(rows.state.shape[1] + rows.shared_state.shape[1] for rows in kinds)
    # Unsigned indices spare compiled loops the test for negative ones.
    row, series, group, counts = np.zeros((4, most), np.uint32)
    batch = Batch(
        row,
        series,
        group,
        counts,
        np.zeros((most, terms), int),
        np.zeros((most, terms), np.uint32),
        np.zeros((most, terms)),
        *np.zeros((4, most)),
        *np.zeros((2, groups)),
    )
    normal, factor = np.zeros((2, size, size))
    touched = np.zeros(size, np.uint32)
    work = Workspace(
        normal, factor, np.zeros(size), np.zeros((groups, size)), touched, np.zeros(most)
    )
    return batch, work
