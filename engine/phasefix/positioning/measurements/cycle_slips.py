"""Cycle slips, and the arcs of unbroken phase between them. Found once, for both directions."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.observations import HALF_CYCLE, LOST_LOCK
from phasefix.core.time import SECOND_NS
from phasefix.positioning.measurements.observed_minus_computed import Links, Reduced
from phasefix.positioning.measurements.selection import typical_interval_ns
from phasefix.positioning.measurements.stochastic_model import robust_sigma
from phasefix.positioning.measurements.time_differences import LinkPairs, TimeDifferences

NO_ARC = -1
_GATE_SIGMAS = 4.5  # one false slip in 150,000 changes
_FIRST_SIGMA_M = 0.1  # for the fit that measures the sigma
_LEAST_SIGMA_M = 0.005  # keeps the gate above multipath, and still far below half a cycle
_GREATEST_SIGMA_M = 0.015  # for weak signals, whose slips would otherwise hide in their noise
_LEAST_GEOMETRY_FREE_JUMP_M = 0.025  # half of what a cycle on both L1 and L2 leaves
_LONGEST_GAP_NS = 60 * SECOND_NS  # over more, the atmosphere can change by a cycle
_LONGEST_GAP_INTERVALS = 3.5  # where that is longer
_WORST_HIDDEN_SLIP_CYCLES = 0.45  # so that not even half a cycle can hide
_LONGEST_BRIDGE_NS = 15 * SECOND_NS  # a jolt or a tree; multipath hardly changes meanwhile
_LEAST_BRIDGE_REDUNDANCY = 3  # two slips cannot then mask each other


@dataclass
class Screening:
    arc: Indices  # by link; NO_ARC without phase
    sigma_m: float  # of a strong signal's change between epochs
    displacement_m: Floats  # by epoch: since the one before, on top of the modelled track
    clock_m: Floats  # by epoch: how far the phase's clock has run from the modelled one


def screen(
    reduced: Reduced,
    relative_variance: Floats,
    step_m: Floats | None = None,
    *,
    doubt_m2: Floats | float = 0.0,
    bridge: bool = False,
) -> Screening:
    """Break the phase at flags, gaps and jumps in time-differenced phase.

    `step_m` is, by link, a known step of the model since the epoch before, and `doubt_m2` its
    variance. With `bridge`, an arc goes on over a flag or a short gap where it is shown to run on.
    """
    links, tag_ns, design = reduced.links, reduced.epochs.tag_ns, reduced.sights.design
    # Phase that may be half a cycle off makes arcs of its own.
    series = 2 * links.channel + (links.flags & HALF_CYCLE > 0)
    order = np.argsort(series, kind="stable").astype(np.int32)
    order = order[~np.isnan(links.phase_m[order])]
    same = series[order[1:]] == series[order[:-1]]
    later, earlier = order[1:][same], order[:-1][same]
    claimed = _claimed_continuous(links, later, earlier, tag_ns)
    change_m = np.full(len(links.epoch), np.nan)
    change_m[later[claimed]] = links.phase_m[later[claimed]] - links.phase_m[earlier[claimed]]
    if step_m is not None:
        change_m += step_m

    changes = TimeDifferences(links.epoch, len(tag_ns), links.sight, change_m)
    sigma_m = robust_sigma(
        changes.fit(design, _FIRST_SIGMA_M**2 * relative_variance, _GATE_SIGMAS),
        relative_variance,
        _LEAST_SIGMA_M,
    )
    variance_m2 = np.clip(
        sigma_m**2 * relative_variance, _LEAST_SIGMA_M**2, max(_GREATEST_SIGMA_M, 4 * sigma_m) ** 2
    )
    fit = changes.fit(design, variance_m2 + doubt_m2, _GATE_SIGMAS)
    change_m[fit.rejected | changes.unverified(fit)[links.epoch]] = np.nan
    change_m[_geometry_free_jumps(links, change_m, relative_variance)] = np.nan
    broken = np.isnan(change_m)
    if bridge:
        broken[_bridged(reduced, later[~claimed], earlier[~claimed], variance_m2)] = False

    arc = np.full(len(links.epoch), NO_ARC, np.int32)
    arc[order] = np.cumsum(broken[order]) - 1
    moved_m = np.where(fit.redundancy[:, None] >= 0, fit.vector, 0.0)
    return Screening(arc, sigma_m, moved_m, np.cumsum(np.nan_to_num(fit.offset[:, 0])))


def _claimed_continuous(links: Links, later: Integers, earlier: Integers, tag_ns: Integers) -> Mask:
    longest_ns = max(_LONGEST_GAP_NS, _LONGEST_GAP_INTERVALS * typical_interval_ns(tag_ns))
    follows = np.diff(tag_ns, prepend=tag_ns[0]) <= longest_ns
    epoch = links.epoch[later]
    return (
        (epoch == links.epoch[earlier] + 1) & follows[epoch] & (links.flags[later] & LOST_LOCK == 0)
    )


def _bridged(reduced: Reduced, later: Integers, earlier: Integers, variance_m2: Floats) -> Indices:
    """Those of `later` whose change since `earlier` the others check well, and find to be no slip.

    Low-cost receivers drop the phase of every satellite at a jolt, mostly without losing count.
    """
    links, tag_ns = reduced.links, reduced.epochs.tag_ns
    near = tag_ns[links.epoch[later]] - tag_ns[links.epoch[earlier]] <= _LONGEST_BRIDGE_NS
    later, earlier = later[near], earlier[near]
    if not len(later):
        return later
    ends, step_of_link = np.unique(
        [links.epoch[later], links.epoch[earlier]], axis=1, return_inverse=True
    )
    pairs = LinkPairs.between(reduced, ends[1], ends[0])
    changes = pairs.differences(reduced, pairs.same(links.flags & HALF_CYCLE))
    # The multipath has moved on too.
    variance_m2 = 2 * np.maximum(variance_m2[pairs.end], variance_m2[pairs.origin])
    fit = changes.fit(reduced.sights.design, variance_m2, _GATE_SIGMAS)
    checked = (fit.redundancy >= _LEAST_BRIDGE_REDUNDANCY) & ~changes.unverified(fit)
    # A slip shows in a residual only as far as the row is visible.
    worst_m = np.abs(fit.residual) + 2 * np.sqrt(variance_m2 * np.abs(fit.redundancy_number))
    hidden_m = _WORST_HIDDEN_SLIP_CYCLES * links.wavelength_m[pairs.end] * fit.redundancy_number
    sound = checked[pairs.step] & ~fit.rejected & (worst_m < hidden_m)
    place_in_epoch = later - reduced.start[links.epoch[later]]
    return later[sound[np.searchsorted(pairs.step, step_of_link.ravel()) + place_in_epoch]]


def _geometry_free_jumps(links: Links, change_m: Floats, relative_variance: Floats) -> Indices:
    """Links whose change differs from that of their satellite's next band."""
    rows = np.flatnonzero(~np.isnan(change_m))
    paired = links.sight[rows[1:]] == links.sight[rows[:-1]]
    first, second = rows[:-1][paired], rows[1:][paired]
    if not len(first):
        return first
    jump_m = np.abs(change_m[first] - change_m[second])
    scale = np.sqrt(relative_variance[first] + relative_variance[second])
    sigma_m = 1.48 * np.percentile((jump_m / scale)[:: 1 + len(scale) // 100_000], 75) * scale
    jumped = jump_m > np.maximum(_GATE_SIGMAS * sigma_m, _LEAST_GEOMETRY_FREE_JUMP_M)
    return np.r_[first[jumped], second[jumped]]
