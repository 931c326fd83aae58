"""Time-differenced carrier phase (van Graas and Soloviev 2004).

While the lock holds, the ambiguity cancels from the change of a phase. The changes between two
epochs are then explained by one displacement and the run of the receiver's clock, and a change
that does not fit is a cycle slip.
"""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask, starts
from phasefix.estimation.snapshots import Snapshots, fit_snapshots
from phasefix.positioning.measurements.lines_of_sight import find_rows
from phasefix.positioning.measurements.observed_minus_computed import CHANNEL_BITS, Reduced

LEAST_SATELLITES = 5  # four fit any displacement and clock
_STEADY_PER_JUMPED = 0.7  # each jump gives the rest another chance to agree


@dataclass
class TimeDifferences:
    """Changes of phase, in the order of the steps. A step leads from one epoch to another."""

    step: Indices
    steps: int
    sight: Indices  # at the step's end
    change_m: Floats  # NaN if there is none

    def fit(
        self,
        design: Floats,
        variance_m2: Floats,
        gate_sigmas: float,
        *,
        clock: Indices | None = None,
        displacement_sigma_m: float = 1e5,
    ) -> Snapshots:
        """`design` is by line of sight. `clock` numbers each row's clock, if there are several."""
        clock = np.zeros(len(self.step), np.int16) if clock is None else clock
        rows = starts(self.step, self.steps), design, self.sight, clock, self.change_m, variance_m2
        return fit_snapshots(*rows, gate_sigmas=gate_sigmas, vector_sigma=displacement_sigma_m)

    def steady(self, fit: Snapshots) -> Integers:
        """By step, the number of satellites with a change that fits."""
        return self._satellites(~np.isnan(self.change_m) & ~fit.rejected)

    def unverified(self, fit: Snapshots) -> Mask:
        """Steps with so many jumps that the rest may agree by chance, as under a bridge."""
        jumped = self._satellites(fit.rejected)
        return (jumped > 0) & (self.steady(fit) < LEAST_SATELLITES + _STEADY_PER_JUMPED * jumped)

    def _satellites(self, rows: Mask) -> Integers:
        step, sight = self.step[rows], self.sight[rows]
        first = (np.diff(sight, prepend=-1) != 0) | (np.diff(step, prepend=-1) != 0)
        return np.bincount(step[first], minlength=self.steps)


@dataclass
class LinkPairs:
    """For each step, every link of its last epoch, and the same channel's link at its first."""

    step: Indices
    steps: int
    end: Indices
    origin: Indices  # -1 if the channel has none there

    @classmethod
    def between(cls, reduced: Reduced, origin_epoch: Indices, end_epoch: Indices) -> "LinkPairs":
        links, start = reduced.links, reduced.start
        sizes = start[end_epoch + 1] - start[end_epoch]
        step = np.repeat(np.arange(len(sizes)), sizes)
        end = np.arange(len(step)) + (start[end_epoch + 1] - np.cumsum(sizes))[step]
        wanted = origin_epoch[step].astype(np.int64) << CHANNEL_BITS | links.channel[end]
        return cls(step, len(sizes), end, find_rows(links.keys(links.epoch), wanted))

    def same(self, by_link: Integers) -> Mask:
        """The pairs that have both links, and the same value at both."""
        return (self.origin >= 0) & (by_link[self.origin] == by_link[self.end])

    def differences(self, reduced: Reduced, comparable: Mask) -> TimeDifferences:
        phase_m = reduced.links.phase_m
        change_m = np.where(comparable, phase_m[self.end] - phase_m[self.origin], np.nan)
        return TimeDifferences(self.step, self.steps, reduced.links.sight[self.end], change_m)
