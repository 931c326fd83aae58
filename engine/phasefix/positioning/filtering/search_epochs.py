"""The epochs at which a round of the combined solution searches for integers.

A smoothed ambiguity is the same at every epoch of its arc. A search therefore gains nothing from
another epoch unless other arcs are present there. Both functions take links in the order of their
epochs, and return a mask by epoch.
"""

import numpy as np

from phasefix.core.arrays import Indices, Mask


def meeting_every_arc(arc: Indices, epoch: Indices, epochs: int) -> Mask:
    """Few epochs that between them lie within every arc, each with as many arcs as can be."""
    first, last = _extents(arc, epoch)
    due, since = np.full(epochs + 1, epochs), np.zeros(epochs, int)
    np.minimum.at(due, first, last)
    due = np.minimum.accumulate(due[::-1])[::-1]  # the first end of the arcs that begin from then
    np.maximum.at(since, last, first)  # the last start of the arcs that end then
    present, chosen, begin = np.bincount(epoch, minlength=epochs), np.zeros(epochs, bool), 0
    while (end := due[begin]) < epochs:
        begin = end + 1 - int(present[since[end] : end + 1][::-1].argmax())
        chosen[begin - 1] = True
    return chosen


def fullest(arc: Indices, epoch: Indices, epochs: int) -> Mask:
    """The epochs whose arcs are not all present together at a fuller one."""
    first, last = _extents(arc, epoch)
    begun, ends = np.cumsum(np.bincount(first, minlength=epochs)), np.unique(last)
    chosen = np.zeros(epochs, bool)
    chosen[ends[np.diff(begun[ends], prepend=0) > 0]] = True
    return chosen


def _extents(arc: Indices, epoch: Indices) -> tuple[Indices, Indices]:
    """The first and last epoch of each arc that occurs."""
    first, last = np.full((2, arc.max(initial=0) + 1), -1)
    first[arc[::-1]], last[arc] = epoch[::-1], epoch
    return first[first >= 0], last[last >= 0]
