"""The filter's stages in compiled code, as a call from Python costs as much as a small epoch."""

from typing import NamedTuple

import numpy as np

from phasefix.core.arrays import Floats, Indices
from phasefix.core.compiled import compiled
from phasefix.estimation.measurement import (
    Batch,
    Memory,
    Workspace,
    admit,
    deflated_covariance,
    find_residuals,
    gather,
    update,
)
from phasefix.estimation.model import Binding, Dynamics, Rows
from phasefix.estimation.transition import Belief, History, predict, undo


class Parts(NamedTuple):
    """All the arrays of a filter."""

    kinds: tuple[Rows, ...]
    numbering: Indices  # by kind: its first row, series and group
    dynamics: Dynamics
    binding: Binding
    clocks_s: Floats  # by epoch and clock; the first is the time
    belief: Belief
    memory: Memory
    batch: Batch
    work: Workspace
    weight: Floats  # by row, as last used
    residual: Floats  # by row, as last evaluated


class Smoothed(NamedTuple):
    """One epoch's estimate, by slot."""

    mean: Floats
    covariance: Floats
    owner: Indices


class Report(NamedTuple):
    """What is kept of each epoch's estimate. NaN where there was none."""

    slots: Indices
    mean: Floats  # by epoch and slot
    variance: Floats
    covariance: Floats  # by epoch, of the first three slots, as from `deflated_covariance`


def empty_report(slots: Indices, epochs: int) -> Report:
    shape, first = (epochs, len(slots)), min(len(slots), 3)
    variance = np.full(shape, np.nan, np.float32)
    return Report(slots, np.full(shape, np.nan), variance, np.full((epochs, first, first), np.nan))


@compiled
def gather_epoch(parts: Parts, epoch: int) -> int:
    """Put an epoch's rows into the batch, with the weights last used, and return their number."""
    count, batch = 0, parts.batch
    for kind in range(len(parts.numbering)):
        count = gather(parts.kinds[kind], epoch, parts.numbering[kind], parts.binding, batch, count)
    for row in range(count):
        batch.weight[row] = parts.weight[batch.row[row]]
    return count


@compiled
def advance(parts: Parts, history: History, epoch: int) -> int:
    """The time update, and the birth of the epoch's new states. Returns its number of rows."""
    time_s = parts.clocks_s[epoch]
    predict(parts.belief, history, parts.dynamics, parts.binding, epoch, time_s)
    count = gather_epoch(parts, epoch)
    admit(parts.belief, history, parts.dynamics, parts.binding, parts.batch, count, time_s)
    return count


@compiled
def take_in(parts: Parts, count: int, span_s: float) -> float:
    """The measurement update. Returns the weighted squared residuals."""
    batch = parts.batch
    squares = update(parts.belief, batch, count, parts.memory, span_s, parts.work)
    for row in range(count):
        parts.weight[batch.row[row]] = batch.weight[row]
    return squares


@compiled
def store_residuals(batch: Batch, count: int, mean: Floats, residual: Floats) -> None:
    find_residuals(batch, count, mean)
    for row in range(count):
        residual[batch.row[row]] = batch.residual[row]


@compiled
def filter_epochs(
    parts: Parts,
    history: History,
    room: int,
    epochs: Indices,
    updated_s: float,
    ends: Indices,
    squares: Floats,
) -> tuple[int, float]:
    """Filter until the history has outgrown `room`; `ends` gets its length after each epoch.

    Returns the number of epochs done, and the time of the last one with rows.
    """
    for index in range(len(epochs)):
        if history.length[0] > room:
            return index, updated_s
        count = advance(parts, history, epochs[index])
        ends[index], time_s = history.length[0], parts.clocks_s[epochs[index], 0]
        squares[index] = take_in(parts, count, abs(time_s - updated_s))
        if count:
            updated_s = time_s
    return len(epochs), updated_s


@compiled
def report_epoch(parts: Parts, count: int, epoch: int, now: Smoothed, report: Report) -> None:
    """Store an estimate's residuals and reported slots. The batch must hold the epoch's rows."""
    store_residuals(parts.batch, count, now.mean, parts.residual)
    for column, slot in enumerate(report.slots):
        report.mean[epoch, column] = now.mean[slot]
        report.variance[epoch, column] = now.covariance[slot, slot]
    if len(report.slots):
        deflated_covariance(
            parts.batch, count, now.covariance, report.slots, report.covariance[epoch]
        )


@compiled
def smooth_epochs(
    parts: Parts, history: History, epochs: Indices, ends: Indices, now: Smoothed, report: Report
) -> None:
    """Take the estimate `now` back to the first of some epochs, and report each on the way.

    `ends` holds the length that the history had after each of them.
    """
    for index in range(len(epochs) - 1, -1, -1):
        undo(history, ends[index], now.mean, now.covariance, now.owner)
        report_epoch(parts, gather_epoch(parts, epochs[index]), epochs[index], now, report)
