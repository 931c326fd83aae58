"""The double-differenced integers that are known, as a forest over the arcs."""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Mask


class IntegerGraph:
    """Each arc's ambiguity is that of its `root` arc plus `cycles`."""

    def __init__(self, count: int) -> None:
        self.root, self.cycles = np.arange(count), np.zeros(count)
        self._members: dict[int, list[int]] = {}

    def knows(self, arc: Indices, pivot: Indices) -> Mask:
        return self.root[arc] == self.root[pivot]

    def set_sizes(self) -> Indices:
        """By arc, the number of arcs that have known integers to it, itself included."""
        return np.bincount(self.root, minlength=len(self.root))[self.root]

    def contradicts(self, arc: Indices, pivot: Indices, cycles: Floats) -> Mask:
        return self.knows(arc, pivot) & (self.cycles[arc] - self.cycles[pivot] != cycles)

    def confirms(self, arc: Indices, pivot: Indices, cycles: Floats) -> Mask:
        return self.knows(arc, pivot) & (self.cycles[arc] - self.cycles[pivot] == cycles)

    def join(self, arc: int, pivot: int, cycles: float) -> bool:
        """Record `arc - pivot = cycles`. False, and no change, if that is a contradiction."""
        moving, staying = int(self.root[arc]), int(self.root[pivot])
        shift = cycles + self.cycles[pivot] - self.cycles[arc]
        if moving == staying:
            return bool(shift == 0)
        if len(self._members.get(moving, ())) > len(self._members.get(staying, ())):
            moving, staying, shift = staying, moving, -shift
        members = self._members.pop(moving, [moving])
        self.root[members] = staying
        self.cycles[members] += shift
        self._members.setdefault(staying, [staying]).extend(members)
        return True

    def copy(self) -> "IntegerGraph":
        return self.without(np.zeros(len(self.root), bool))

    def without(self, arcs: Mask) -> "IntegerGraph":
        """The integers among the arcs outside a mask."""
        graph, kept = IntegerGraph(len(self.root)), np.flatnonzero(~arcs)
        _, first, which = np.unique(self.root[kept], return_index=True, return_inverse=True)
        graph.root[kept] = root = kept[first][which]
        graph.cycles[kept] = self.cycles[kept] - self.cycles[root]
        for arc in kept[root != kept].tolist():
            graph._members.setdefault(int(graph.root[arc]), [int(graph.root[arc])]).append(arc)
        return graph
