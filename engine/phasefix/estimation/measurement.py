"""The measurement update in information form, with differencing and robust weights.

Removing the weighted mean of a group's rows is the same as differencing them against a pivot and
using the differences' full covariance, whichever row is the pivot. It keeps the rows sparse.
"""

from typing import NamedTuple

import numpy as np

from phasefix.core.arrays import Floats, Indices
from phasefix.core.compiled import compiled
from phasefix.estimation.dense import factorise, solve
from phasefix.estimation.model import NONE, Binding, Dynamics, Rows
from phasefix.estimation.transition import Belief, History, step

FULL_WEIGHT_SIGMAS = 3.0  # beyond this a row's variance grows with its squared residual
_MOST_REWEIGHTINGS = 8
_SETTLED_FACTOR = 1.6
_WORST_CONDITION = 1e12


class Batch(NamedTuple):
    """The rows of one epoch, in terms of slots."""

    row: Indices  # numbered through all kinds of rows
    series: Indices  # likewise
    group: Indices  # likewise; 0 holds the rows that are not differenced
    terms: Indices
    state: Indices
    slot: Indices
    coefficient: Floats
    value: Floats
    variance: Floats
    weight: Floats
    residual: Floats
    group_weight: Floats
    group_level: Floats


class Memory(NamedTuple):
    """By series of rows."""

    correlation_s: Floats
    share: Floats  # of its due weight, as set from outside
    trust: Floats  # its last robust weight, from 0 to 1


class Workspace(NamedTuple):
    normal: Floats
    factor: Floats
    correction: Floats
    group_row: Floats  # weighted sum of each group's rows
    touched: Indices
    full_weight: Floats


@compiled
def gather(
    rows: Rows, epoch: int, numbering: Indices, binding: Binding, batch: Batch, count: int
) -> int:
    """Append an epoch's rows. `numbering` holds the first row, series and group of their kind."""
    own = rows.state.shape[1]
    for row in range(rows.start[epoch], rows.start[epoch + 1]):
        value, terms = rows.value[row], 0
        if np.isnan(value):
            continue
        for term in range(own + rows.shared_state.shape[1]):
            if term < own:
                state, coefficient = rows.state[row, term], np.float64(rows.coefficient[row, term])
            else:
                state = rows.shared_state[rows.shared[row], term - own]
                coefficient = rows.shared_coefficient[rows.shared[row], term - own]
            if state != NONE:
                value -= coefficient * binding.offset[state]
                batch.state[count, terms] = binding.root[state]
                batch.slot[count, terms] = binding.slot[state]
                batch.coefficient[count, terms] = coefficient
                terms += 1
        batch.row[count], batch.series[count] = numbering[0] + row, numbering[1] + rows.series[row]
        batch.group[count] = 0 if rows.group[row] == NONE else numbering[2] + rows.group[row]
        batch.terms[count], batch.value[count] = terms, value
        batch.variance[count] = rows.variance[row]
        count += 1
    return count


@compiled
def admit(
    belief: Belief,
    history: History,
    dynamics: Dynamics,
    binding: Binding,
    batch: Batch,
    count: int,
    time_s: Floats,
) -> None:
    """Give birth to the states that these rows are the first to refer to."""
    for row in range(count):
        for term in range(batch.terms[row]):
            state, slot = batch.state[row, term], batch.slot[row, term]
            if belief.owner[slot] != state:
                step(belief, history, binding.slot[state], 0.0, dynamics.variance[state])
                belief.owner[slot], belief.time_s[slot] = state, time_s[dynamics.clock[state]]


@compiled
def find_residuals(batch: Batch, count: int, mean: Floats) -> None:
    """Residuals at an estimate, less the weighted mean of their group."""
    for group in range(len(batch.group_weight)):
        batch.group_weight[group] = batch.group_level[group] = 0.0
    for row in range(count):
        residual = batch.value[row]
        for term in range(batch.terms[row]):
            residual -= batch.coefficient[row, term] * mean[batch.slot[row, term]]
        batch.residual[row] = residual
        batch.group_weight[batch.group[row]] += batch.weight[row]
        batch.group_level[batch.group[row]] += batch.weight[row] * residual
    for row in range(count):
        group = batch.group[row]
        if group:
            batch.residual[row] -= batch.group_level[group] / batch.group_weight[group]


@compiled
def _form_normals(belief: Belief, batch: Batch, count: int, work: Workspace) -> None:
    normal, size = work.normal, len(belief.mean)
    for slot in range(size):
        work.correction[slot] = 0.0
        for other in range(slot + 1):
            normal[slot, other] = belief.information[slot, other]
    for row in range(count):
        for term in range(batch.terms[row]):
            slot, weighted = batch.slot[row, term], batch.weight[row] * batch.coefficient[row, term]
            work.correction[slot] += weighted * batch.residual[row]
            work.group_row[batch.group[row], slot] += weighted
            for other in range(batch.terms[row]):  # the upper triangle fills too, and is not read
                normal[slot, batch.slot[row, other]] += weighted * batch.coefficient[row, other]
    for group in range(1, len(batch.group_weight)):
        if batch.group_weight[group] == 0.0:
            continue
        total, touched = work.group_row[group], 0
        for slot in range(size):
            if total[slot] != 0.0:
                work.touched[touched] = slot
                touched += 1
                share = total[slot] / batch.group_weight[group]
                for k in range(touched):
                    normal[slot, work.touched[k]] -= share * total[work.touched[k]]
        for slot in range(size):
            total[slot] = 0.0


@compiled
def update(
    belief: Belief, batch: Batch, count: int, memory: Memory, span_s: float, work: Workspace
) -> float:
    """Take in the rows, `span_s` after the last, and return their weighted squared residuals."""
    for row in range(count):
        series = batch.series[row]
        # A sample with correlation r to the last is worth (1 - r) / (1 + r) of a fresh one.
        overlap = np.exp(-span_s / memory.correlation_s[series])
        work.full_weight[row] = (1 + 1e-9 - overlap) / (1 + overlap) / batch.variance[row]
        work.full_weight[row] *= memory.share[series]
        batch.weight[row] = work.full_weight[row] * memory.trust[series]
    squares = 0.0
    for attempt in range(_MOST_REWEIGHTINGS):
        find_residuals(batch, count, belief.mean)
        _form_normals(belief, batch, count, work)
        factorise(work.normal, work.factor)
        solve(work.factor, work.correction)
        for slot in range(len(belief.mean)):
            work.correction[slot] += belief.mean[slot]
        find_residuals(batch, count, work.correction)
        settled, squares = True, 0.0
        for row in range(count):
            square = batch.residual[row] * batch.residual[row]
            squares += batch.weight[row] * square
            excess = square / (batch.variance[row] * FULL_WEIGHT_SIGMAS * FULL_WEIGHT_SIGMAS)
            trust = 1 / excess if excess > 1 else 1.0
            memory.trust[batch.series[row]] = trust
            change = trust * work.full_weight[row] / batch.weight[row]
            settled &= 1 / _SETTLED_FACTOR < change < _SETTLED_FACTOR
        if settled or attempt == _MOST_REWEIGHTINGS - 1:
            break
        for row in range(count):
            batch.weight[row] = work.full_weight[row] * memory.trust[batch.series[row]]
    for slot in range(len(belief.mean)):
        belief.mean[slot] = work.correction[slot]
        for other in range(slot + 1):
            belief.information[slot, other] = work.normal[slot, other]
    return squares


@compiled
def deflated_covariance(
    batch: Batch, count: int, covariance: Floats, slots: Indices, result: Floats
) -> None:
    """The covariance of the first `slots`, with this epoch's noise at its true size.

    Correlated rows get low weights so that they do not average down, which overstates what they
    add to their own epoch. A row with gain k adds `k kᵀ / weight`; this puts its variance there.
    Where that leaves no covariance, as when the one given holds more than noise, that one stands.
    """
    size = len(result)
    reach = np.empty((count + len(batch.group_weight), size))
    for row in range(len(reach)):
        for i in range(size):
            reach[row, i] = 0.0
    for row in range(count):
        group = batch.group[row]
        for i in range(size):
            for term in range(batch.terms[row]):
                shift = covariance[slots[i], batch.slot[row, term]]
                reach[row, i] += batch.coefficient[row, term] * shift
            if group:
                share = batch.weight[row] / batch.group_weight[group]
                reach[count + group, i] += reach[row, i] * share
    for i in range(size):
        for j in range(size):
            result[i, j] = covariance[slots[i], slots[j]]
    for row in range(count):
        seen = batch.residual[row] * batch.residual[row] / FULL_WEIGHT_SIGMAS
        variance = seen if seen > batch.variance[row] else batch.variance[row]
        surplus = batch.weight[row] * (1 - batch.weight[row] * variance)
        level = count + batch.group[row]
        for i in range(size):
            for j in range(size):
                product = (reach[row, i] - reach[level, i]) * (reach[row, j] - reach[level, j])
                result[i, j] -= surplus * product
    factor = np.empty((size, size))
    factorise(result, factor)
    sound = True
    for i in range(size):  # the factor's diagonal holds the reciprocal conditional sigmas
        sound &= 0 < factor[i, i] * factor[i, i] * result[i, i] < _WORST_CONDITION
    if sound:
        return
    for i in range(size):
        for j in range(size):
            result[i, j] = covariance[slots[i], slots[j]]
