"""What each receiver tracked at a sample of the epochs, and where the satellites stood.

The arrays have a row for each sampled epoch and a column for each satellite.
"""

from dataclasses import dataclass

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.frames import azimuth_elevation, enu_axes
from phasefix.core.memory import portions
from phasefix.core.observations import HALF_CYCLE, LOST_LOCK, Observations
from phasefix.core.products import Products
from phasefix.core.time import SECOND_NS
from phasefix.models.orbits import Orbits
from phasefix.positioning.measurements.selection import typical_interval_ns
from phasefix.positioning.settings import Settings


@dataclass
class Tracking:
    """One receiver."""

    role: str  # "rover" or "base"
    interval_s: float
    is_recording: Mask  # by epoch: it logged something at about that time
    is_received: Mask
    strength_dbhz: Floats  # on the band at or near L1; NaN if it was not logged
    bands: Integers  # a bit for each band that has whole-cycle phase
    lock_losses: Integers  # flagged on that band, in the time that the epoch stands for
    recorded_s: Floats  # by epoch: how much of that time the receiver logged

    @property
    def usual_bands(self) -> Integers:
        """By satellite, the bands that it has at any time."""
        return np.bitwise_or.reduce(self.bands, axis=0)


@dataclass
class Sky:
    time_ns: Integers  # by epoch
    satellite: Indices  # by column
    azimuth_rad: Floats  # at the rover; NaN without an orbit
    elevation_rad: Floats
    orbit_problem: Integers  # an index into models.orbits.PROBLEMS
    product_flags: Integers  # what precise products say of themselves
    has_precise_orbits: bool
    receivers: list[Tracking]  # the rover, then any base

    @property
    def system(self) -> Indices:
        return signals.system_of(self.satellite)


def survey_sky(
    time_ns: Integers,
    rover_m: Floats,
    recordings: dict[str, Observations],
    products: Products,
    settings: Settings,
) -> Sky:
    """At these times, for the satellites that any of the receivers logged."""
    samples = {
        role: each.pick_epochs(nearest(each.time_ns, time_ns)) for role, each in recordings.items()
    }
    satellite = np.unique(np.concatenate([it.measurements.satellite for it in samples.values()]))
    satellite = satellite[signals.system_of(satellite) <= signals.QZSS]
    shape = len(time_ns), len(satellite)
    orbits = Orbits(products, fall_back=settings.mode not in ("ppp", "network"))
    states = orbits.states(np.tile(satellite, shape[0]), np.repeat(time_ns, shape[1]))
    towards_m = states.position_m.reshape(*shape, 3) - rover_m[:, None]
    return Sky(
        time_ns,
        satellite,
        *azimuth_elevation(towards_m @ enu_axes(rover_m).swapaxes(1, 2)),
        states.problem.reshape(shape),
        states.flags.reshape(shape),
        orbits.precise,
        [_tracking(role, recordings[role], it, time_ns, satellite) for role, it in samples.items()],
    )


def received(observations: Observations, sky: Sky) -> Mask:
    """Which of the sky's satellites these observations hold at its epochs."""
    rows = observations.pick_epochs(nearest(observations.time_ns, sky.time_ns)).measurements
    found = np.zeros((len(sky.time_ns), signals.SATELLITE_COUNT), bool)
    found[rows.epoch, rows.satellite] = True
    return found[:, sky.satellite]


def nearest(sorted_values: Integers, wanted: Integers) -> Indices:
    return np.searchsorted(sorted_values[:-1] + np.diff(sorted_values) // 2, wanted)


def count_bands(bands: Integers) -> Integers:
    return np.sum([bands >> band & 1 for band in range(signals.BANDS)], axis=0)


def _tracking(
    role: str, whole: Observations, sample: Observations, time_ns: Integers, satellite: Indices
) -> Tracking:
    interval_ns, rows = typical_interval_ns(whole.time_ns), sample.measurements
    is_recording = np.abs(sample.time_ns - time_ns) <= interval_ns
    kept = np.isin(rows.satellite, satellite) & is_recording[rows.epoch]
    shape = len(time_ns), len(satellite)
    cell = np.ravel_multi_index(
        (rows.epoch[kept], np.searchsorted(satellite, rows.satellite[kept])), shape
    )
    is_received, bands = np.zeros(shape, bool), np.zeros(shape, np.int16)
    is_received.flat[cell] = True
    has_phase = (np.isfinite(rows.phase_cycles) & (rows.flags & HALF_CYCLE == 0))[kept]
    np.bitwise_or.at(bands.ravel(), cell, has_phase << signals.band_of(rows.signal[kept]))
    strength_dbhz = np.full(shape, np.nan, np.float32)
    is_upper = is_near_l1(rows.satellite[kept], rows.signal[kept])
    np.fmax.at(strength_dbhz.ravel(), cell[is_upper], rows.strength_dbhz[kept][is_upper])
    # The first epoch is left out, because a receiver may flag every signal there.
    slot = nearest(time_ns, whole.time_ns)
    slot[(whole.time_ns <= max(time_ns[0], whole.time_ns[0])) | (whole.time_ns > time_ns[-1])] = -1
    recorded_s = np.bincount(slot[slot >= 0], minlength=len(time_ns)) * interval_ns / SECOND_NS
    return Tracking(
        role,
        interval_ns / SECOND_NS,
        is_recording,
        is_received,
        strength_dbhz,
        bands,
        _lock_losses(whole, slot, satellite, shape),
        recorded_s,
    )


def _lock_losses(
    observations: Observations, slot: Indices, satellite: Indices, shape: tuple[int, int]
) -> Integers:
    """Counted at every epoch, because a sample would miss most of them."""
    rows = observations.measurements
    parts = [np.empty(0, int)]
    for some in portions(len(rows.epoch)):
        # With HALF_CYCLE, the phase is not back yet.
        lost = some.start + np.flatnonzero(rows.flags[some] == LOST_LOCK)
        counted = is_near_l1(rows.satellite[lost], rows.signal[lost])
        counted &= np.isfinite(rows.phase_cycles[lost]) & (slot[rows.epoch[lost]] >= 0)
        parts.append(lost[counted & np.isin(rows.satellite[lost], satellite)])
    lost = np.concatenate(parts)
    # A satellite with two signals on the band counts once.
    is_first = (np.diff(rows.epoch[lost], prepend=-1) != 0) | (
        np.diff(rows.satellite[lost], prepend=-1) != 0
    )
    lost, counts = lost[is_first], np.zeros(shape, np.int32)
    np.add.at(counts, (slot[rows.epoch[lost]], np.searchsorted(satellite, rows.satellite[lost])), 1)
    return counts


def is_near_l1(satellite: Indices, signal: Indices) -> Mask:
    """Strengths on the other bands depend too much on how a receiver tracks them."""
    band = signals.band_of(signal)
    return (band == 1) | ((band == 2) & (signals.system_of(satellite) == signals.BEIDOU))
