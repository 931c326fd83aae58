"""The epochs between those that the filter solved, by time-differenced phase.

Over a second the atmosphere and the orbits' errors hardly change, so the rover's own phase carries
a position from the sampled epoch before, and from the one after. What does change is nearly
linear, and cancels between the two, just as when a base at 1 Hz is interpolated.
"""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from phasefix.core.arrays import Floats, Indices, Mask, concatenate, take
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.observations import HALF_CYCLE, LOST_LOCK, Observations
from phasefix.core.parallel import in_order
from phasefix.core.solution import Reason, Track
from phasefix.core.time import SECOND_NS
from phasefix.estimation.statistics import total_sigma, weighted_means
from phasefix.positioning.filtering.status import demote_imprecise
from phasefix.positioning.measurements.lines_of_sight import ephemeris_time_ns, locate
from phasefix.positioning.measurements.observed_minus_computed import Links, Reduced, reduce
from phasefix.positioning.measurements.selection import epoch_range
from phasefix.positioning.measurements.single_point import Epochs
from phasefix.positioning.measurements.stochastic_model import relative_variances
from phasefix.positioning.measurements.time_differences import LEAST_SATELLITES, LinkPairs
from phasefix.positioning.modes.single import Mode

_BLOCK_SAMPLES = 120  # keeps the arrays within the processor's cache, and one ephemeris valid
_LONGEST_CARRY_S = 1.6  # the next sampled epoch is nearer than this, unless it is unsolved
_CHANGE_SIGMA_M = 0.002  # of a strong signal within a second
_GATE_SIGMAS = 9.0  # in those: above multipath, and below a tenth of a cycle
_MOST_SLIPPED_SHARE = 0.3  # among more, the rest may agree by chance
_ACCELERATION_M_S2 = 3.0  # a car's or a drone's, where no phase follows it
_SAME_SIGMAS = 3.0  # two carried positions further apart show that one is worse than it says


class _Carried(NamedTuple):
    """By epoch, from the sampled epoch on one side."""

    shift_m: Floats  # from the straight line between the sampled positions
    covariance_m2: Floats
    sound: Mask


def fill_in(mode: Mode, window: Observations, sampled: Indices, track: Track) -> Track:
    """`track` has a row for each of the `sampled` epochs. Returns one for each that is solved."""
    if len(sampled) < 2:
        return track
    if mode.settings.motion == "static":
        return _repeated(window, sampled, track)

    def block_from(first: int) -> Track:
        rows = slice(first, first + _BLOCK_SAMPLES + 1)
        block = epoch_range(window, sampled[first], sampled[rows][-1] + 1)
        filled = _between(mode, block, sampled[rows] - sampled[first], take(track, rows))
        return take(filled, slice(1, None))

    blocks = in_order(block_from, range(0, len(sampled) - 1, _BLOCK_SAMPLES))
    dense = concatenate([take(track, slice(1)), *blocks])
    demote_imprecise(dense)
    return dense


def _repeated(window: Observations, sampled: Indices, track: Track) -> Track:
    epoch = np.arange(sampled[0], sampled[-1] + 1)
    dense = take(track, np.rint(np.interp(epoch, sampled, np.arange(len(sampled)))).astype(int))
    dense.time_ns = window.time_ns[epoch] - np.rint(dense.receiver_clock_s * SECOND_NS).astype(int)
    return dense


def _between(mode: Mode, block: Observations, sampled: Indices, track: Track) -> Track:
    time_s = (block.time_ns - block.time_ns[0]) / SECOND_NS
    place = np.interp(time_s, time_s[sampled], np.arange(len(sampled)))
    sides = np.array([np.floor(place), np.ceil(place)], int)  # rows of the track
    share = np.array([1 - place + sides[0], place - sides[0]])
    line_m = np.einsum("se,sei->ei", share, track.ecef_m[sides])
    reduced = _reduced(mode, block, line_m)
    links = reduced.links
    variance_m2, breaks = (
        _CHANGE_SIGMA_M**2 * relative_variances(reduced, links.band),
        _breaks(links),
    )
    carried = [_carry(reduced, sampled[side], variance_m2, breaks) for side in sides]
    away_s = np.abs(time_s - time_s[sampled[sides]])
    sound = np.array([each.sound for each in carried]) & (away_s < _LONGEST_CARRY_S)
    sound[0, sampled] = True
    rank = np.where(sound, track.status[sides].astype(int), -1)
    weight = (rank == rank.max(axis=0)) * (share + 1e-9)
    weight /= weight.sum(axis=0)

    leading = sides[weight.argmax(axis=0), np.arange(len(place))]
    dense = take(track, leading)
    shifts_m = np.array([each.shift_m for each in carried]) * sound[..., None]
    both_m2 = (
        track.covariance_m2[sides]
        + np.array([each.covariance_m2 for each in carried]) * sound[..., None, None]
    )
    dense.ecef_m, own_m = line_m + np.einsum("se,sei->ei", weight, shifts_m), dense.ecef_m
    dense.baseline_m = dense.baseline_m + dense.ecef_m - own_m
    dense.covariance_m2 = np.einsum("se,seij->eij", weight, both_m2)
    apart_m = np.linalg.norm(shifts_m[0] - shifts_m[1], axis=1) * (weight > 0).all(axis=0)
    doubt_m = apart_m / 2 * (apart_m > _SAME_SIGMAS * total_sigma(dense.covariance_m2))
    lost = ~sound.any(axis=0)
    doubt_m[lost] = _ACCELERATION_M_S2 / 2 * away_s.prod(axis=0)[lost]
    dense.covariance_m2 += np.eye(3) * doubt_m[:, None, None] ** 2
    dense.status[lost], dense.reason[lost] = (
        np.minimum(dense.status[lost], mode.code_status),
        Reason.NO_PHASE,
    )
    dense.fixed_ambiguities[lost] = 0
    _set_times(dense, reduced, sampled[leading])
    _set_velocities(dense, lost, np.einsum("se,sei->ei", share, track.velocity_m_s[sides]))
    for column in fields(Track):
        getattr(dense, column.name)[sampled] = getattr(track, column.name)
    seen = np.bincount(reduced.sights.epoch, minlength=len(place)) > 0
    return take(dense, ~lost | (seen & (away_s < _LONGEST_CARRY_S).all(axis=0)))


def _reduced(mode: Mode, block: Observations, line_m: Floats) -> Reduced:
    """Observed minus computed along the line, with one ephemeris throughout."""
    tag_ns, count = block.time_ns, len(block.time_ns)
    sky = locate(block, mode.orbits, np.full(count, ephemeris_time_ns(tag_ns[count // 2])))
    return reduce(block, sky, Epochs.along(tag_ns, line_m), None, mode.mask_rad, line_m)


def _breaks(links: Links) -> Indices:
    """By link, a number that stays the same while its channel reports no loss of lock."""
    order = np.argsort(links.channel, kind="stable")
    flags = links.flags[order]
    broken = (flags & LOST_LOCK > 0) | (np.diff(flags & HALF_CYCLE, prepend=0) != 0)
    number = np.empty(len(order), np.int32)
    number[order] = np.cumsum(broken)
    return number


def _carry(reduced: Reduced, origin: Indices, variance_m2: Floats, breaks: Indices) -> _Carried:
    links, count = reduced.links, len(origin)
    pairs = LinkPairs.between(reduced, origin, np.arange(count))
    changes = pairs.differences(reduced, pairs.same(breaks))
    # A turning antenna winds all phases by the same angle, so each band has its own clock.
    fit = changes.fit(reduced.sights.design, variance_m2, _GATE_SIGMAS, clock=links.band)
    slipped = np.bincount(links.epoch[fit.rejected], minlength=count)
    sound = (changes.steady(fit) >= LEAST_SATELLITES) & (fit.redundancy > 0)
    sound &= slipped <= _MOST_SLIPPED_SHARE * (fit.redundancy + slipped + 4)
    return _Carried(fit.vector, fit.covariance, sound)


def _set_times(dense: Track, reduced: Reduced, origin: Indices) -> None:
    """The code shows how the clock has run, millisecond steps included."""
    links = reduced.links
    mean_m = weighted_means(links.code_m, links.epoch, np.ones(len(links.epoch)), len(origin))
    dense.receiver_clock_s = (
        dense.receiver_clock_s + np.nan_to_num(mean_m - mean_m[origin]) / LIGHT_M_S
    )
    dense.time_ns = replace(reduced.epochs, clock_s=dense.receiver_clock_s).time_ns
    dense.base_age_s = dense.base_age_s + np.abs(dense.time_ns - dense.time_ns[origin]) / SECOND_NS


def _set_velocities(dense: Track, lost: Mask, interpolated_m_s: Floats) -> None:
    time_s = (dense.time_ns - dense.time_ns[0]) / SECOND_NS
    steady = ~lost & (np.diff(dense.status, prepend=dense.status[0]) == 0)
    steady[1:-1] &= steady[2:] & ~lost[:-2]
    measured_m_s = np.gradient(dense.ecef_m - dense.ecef_m[0], time_s, axis=0)
    dense.velocity_m_s = np.where(steady[:, None], measured_m_s, interpolated_m_s)
