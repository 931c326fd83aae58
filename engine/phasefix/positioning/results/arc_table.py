"""The table of a solution's arcs, gathered from its windows and pieces."""

import numpy as np

from phasefix.core.arrays import Mask, concatenate, take
from phasefix.core.solution import ArcTable, Outcome
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.filtering.status import fixed_links


def extend(tables: list[ArcTable], estimates: Estimates, epochs: Mask) -> None:
    """Add the arcs of a piece, as far as they lie within the `epochs` that it answers for."""
    problem, own = estimates.problem, np.flatnonzero(epochs)
    arcs, time_ns = problem.arcs, problem.epochs.time_ns
    first, last = (each[arcs.state] for each in problem.model.lifetimes)
    # In a single pass an arc's outcome changes as the pass goes on. The commonest stands for it.
    key = problem.arc.astype(int) * len(Outcome) + estimates.outcome
    counts = np.bincount(key[key >= 0], minlength=len(first) * len(Outcome))
    outcome = counts.reshape(-1, len(Outcome))[:, 1:].argmax(axis=1).astype(np.uint8) + 1
    outcome[problem.arc[fixed_links(estimates)[1]]] = Outcome.FIXED
    start_ns, end_ns = (time_ns[each.clip(own[0], own[-1])] for each in (first, last))
    table = ArcTable(arcs.satellite, arcs.signal, start_ns, end_ns, outcome)
    keep = (first <= own[-1]) & (last >= own[0])
    for arc in np.flatnonzero(keep & (first < own[0])).tolist():
        keep[arc] = not _continue(tables, table, arc)
    tables.append(take(table, keep))


def _continue(tables: list[ArcTable], table: ArcTable, arc: int) -> bool:
    """Lengthen the row of an arc that began in an earlier piece. False if there is none."""
    for earlier in reversed(tables):
        same = (earlier.satellite == table.satellite[arc]) & (earlier.signal == table.signal[arc])
        if same.any():
            row = np.where(same, earlier.end_ns, 0).argmax()
            earlier.end_ns[row] = table.end_ns[arc]
            if table.outcome[arc] == Outcome.FIXED:
                earlier.outcome[row] = Outcome.FIXED
            return True
    return False


def in_time_order(tables: list[ArcTable]) -> ArcTable | None:
    if not sum(len(each.satellite) for each in tables):
        return None
    table = concatenate(tables)
    return take(table, np.lexsort((table.signal, table.satellite, table.start_ns)))
