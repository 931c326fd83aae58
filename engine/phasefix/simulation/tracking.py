"""A receiver's phase lock: new integers, cycle slips, half cycles, and the flags it sets."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask, concatenate, take
from phasefix.core.observations import HALF_CYCLE, LOST_LOCK
from phasefix.simulation.constellation import Constellation
from phasefix.simulation.scenario import Scenario
from phasefix.simulation.street import View
from phasefix.simulation.truth import Arcs, Cause, arc_key

_LOCK_TIME_S = 0.5  # code comes at once, phase only after this
_LARGEST_INTEGER = 100_000


@dataclass
class Lock:
    """By epoch, satellite and band."""

    cycles: Floats  # what the phase has beyond the path; NaN without phase
    flags: Integers


class Tracker:
    """Follows every satellite from one piece of the recording to the next."""

    def __init__(
        self, scenario: Scenario, constellation: Constellation, name: str, interval_s: float
    ) -> None:
        self._scenario, self._random = scenario, scenario.random(f"tracking {name}")
        self._satellites = constellation.satellites
        self._signals = constellation.signals[:, : scenario.bands]
        self._slip_chance = scenario.slips_per_hour * interval_s / 3600
        count = len(self._satellites)
        # The recording starts with the receiver long since locked on all that it sees.
        self._path = np.ones(count, np.int8)  # 0 none, 1 direct, 2 reflected
        self._found_s = np.full(count, -np.inf)
        self._locked = np.zeros(count, bool)
        self._cycles = np.zeros(self._signals.shape, np.int64)
        self._arcs: list[Arcs] = []

    def follow(self, first_epoch: int, time_s: Floats, index: Indices, view: View) -> Lock:
        """For the satellites at `index`; the others are out of sight."""
        path = view.received.astype(np.int8) + view.reflected
        changed = path != np.vstack([self._path[index], path[:-1]])
        changed[0] &= first_epoch > 0
        found_s = np.where(changed, time_s[:, None], self._found_s[index])
        found_s = np.maximum.accumulate(found_s)
        age_s = time_s[:, None] - found_s
        locked = view.received & (age_s >= _LOCK_TIME_S)
        acquired = locked & ~np.vstack([self._locked[index], locked[:-1]])

        jumps, flagged = self._jumps(acquired, locked & ~acquired)
        cycles = self._cycles[index] + jumps.cumsum(axis=0)
        self._note_arcs(first_epoch, index, cycles, jumps != 0, acquired, flagged, view.reflected)
        self._path[:], self._locked[:] = 0, False
        self._path[index], self._locked[index] = path[-1], locked[-1]
        self._found_s[index], self._cycles[index] = found_s[-1], cycles[-1]

        # Until the receiver has seen the message's preamble, a phase may be half a cycle off.
        unsure = (locked & (age_s < _LOCK_TIME_S + self._scenario.half_cycle_s))[..., None]
        flags = LOST_LOCK * (flagged[..., None] & (jumps != 0)) + HALF_CYCLE * unsure
        flags[0] *= first_epoch > 0
        offset = np.where(locked[..., None], cycles + unsure * (cycles % 2) / 2, np.nan)
        return Lock(offset, flags.astype(np.uint8))

    def arcs(self) -> Arcs:
        arcs = concatenate(self._arcs)
        return take(arcs, np.argsort(arc_key(arcs.satellite, arcs.signal, arcs.epoch)))

    def _jumps(self, acquired: Mask, continuing: Mask) -> tuple[Indices, Mask]:
        """The changes of the integers, and which of them the receiver flags."""
        random, bands = self._random, self._scenario.bands
        jumps = np.zeros((*acquired.shape, bands), np.int64)
        jumps[acquired] = self._whole_numbers(_LARGEST_INTEGER, (acquired.sum(), bands))
        slipped = continuing & (random.random(acquired.shape) < self._slip_chance)
        count = int(slipped.sum())
        one_band = np.arange(bands) == random.integers(bands, size=(count, 1))
        kinds = [
            self._whole_numbers(1, (count, 1)) * one_band,
            self._whole_numbers(50, (count, 1)) * one_band,
            self._whole_numbers(3, (count, 1)),  # equal on all bands: the wide lane misses it
            self._whole_numbers(20, (count, bands)),
        ]
        jumps[slipped] = np.choose(random.integers(len(kinds), size=(count, 1)), kinds)
        flagged = acquired.copy()
        flagged[slipped] = random.random(count) >= self._scenario.unflagged_share
        return jumps, flagged

    def _whole_numbers(self, largest: int, shape: tuple[int, int]) -> Indices:
        """Of either sign, and never zero."""
        return self._random.integers(1, largest + 1, shape) * self._random.choice([-1, 1], shape)

    def _note_arcs(
        self,
        first_epoch: int,
        index: Indices,
        cycles: Integers,
        begins: Mask,
        acquired: Mask,
        flagged: Mask,
        reflected: Mask,
    ) -> None:
        epoch, column, band = np.nonzero(begins & (self._signals[index] >= 0))
        slip = np.where(flagged[epoch, column], Cause.FLAGGED_SLIP, Cause.UNFLAGGED_SLIP)
        arcs = Arcs(
            satellite=self._satellites[index[column]],
            signal=self._signals[index[column], band],
            epoch=first_epoch + epoch,
            cycles=cycles[epoch, column, band],
            cause=np.where(acquired[epoch, column], Cause.ACQUIRED, slip).astype(np.uint8),
            reflected=reflected[epoch, column],
        )
        self._arcs.append(arcs)
