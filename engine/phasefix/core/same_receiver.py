"""Whether two sets of measurements of one instant come from one receiver.

A converter may round the code, take the clock's error out of it, or move it to a whole second.
What then remains between two copies is under a centimetre. Two receivers differ by their noise
even on one antenna, and otherwise by about the distance between them.
"""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers
from phasefix.core.observations import Measurements, Observations
from phasefix.core.signals import SIGNAL_COUNT, system_of

SAME_INSTANT_NS = 25_000_000  # a u-blox clock strays up to about 10 ms from GPS time
COPY_M = 0.012  # RTCM rounds code to 2 cm
TWO_RECEIVERS_M = 0.1
_SAME_TAG_NS = 1000
_LEAST_SATELLITES = 4
_SAMPLES = 12


def code_scatter_m(one: Measurements, other: Measurements, has_same_tag: bool) -> float:
    """What three quarters of one epoch's code differences stay under. NaN if it cannot be told."""
    channels = [rows.satellite.astype(int) * SIGNAL_COUNT + rows.signal for rows in (one, other)]
    _, here, there = np.intersect1d(*channels, return_indices=True)
    difference_m = one.code_m[here] - other.code_m[there]
    doppler = np.where(
        np.isnan(one.doppler_hz[here]), other.doppler_hz[there], one.doppler_hz[here]
    )
    signal = system_of(one.satellite[here]).astype(int) * SIGNAL_COUNT + one.signal[here]
    is_usable = np.isfinite(difference_m) & (has_same_tag | np.isfinite(doppler))
    left_m = [
        _unexplained_m(difference_m[own], None if has_same_tag else doppler[own])
        for each in np.unique(signal)
        if (own := is_usable & (signal == each)).sum() >= _LEAST_SATELLITES
    ]
    return float(np.quantile(np.abs(np.concatenate(left_m)), 0.75)) if left_m else np.nan


def _unexplained_m(difference_m: Floats, doppler: Floats | None) -> Floats:
    """Another clock shifts all ranges alike, and another instant shifts each by its own rate."""
    design = np.ones((len(difference_m), 1))
    if doppler is not None:
        design = np.column_stack([design, doppler])
    residual_m = difference_m - design @ np.linalg.lstsq(design, difference_m)[0]
    return residual_m * np.sqrt(len(design) / (len(design) - design.shape[1]))


def compare_recordings(one: Observations, other: Observations) -> Floats:
    """The scatter at some of the instants that both recorded, and of each file that either has."""
    here, there = _common_epochs(one.time_ns, other.time_ns)
    if not len(here):
        return np.empty(0)
    starts_ns = [each.first_ns for each in (*one.stretches, *other.stretches)]
    in_files = np.searchsorted(one.time_ns[here], starts_ns[:_SAMPLES]).clip(max=len(here) - 1)
    scatter_m = np.array(
        [
            code_scatter_m(
                one.pick_epochs(here[[k]]).measurements,
                other.pick_epochs(there[[k]]).measurements,
                is_same_tag(int(one.time_ns[here[k]]), int(other.time_ns[there[k]])),
            )
            for k in np.union1d(evenly(len(here)), in_files).astype(int)
        ]
    )
    return scatter_m[np.isfinite(scatter_m)]


def is_same_tag(one_ns: int, other_ns: int) -> bool:
    return bool(abs(one_ns - other_ns) <= _SAME_TAG_NS)


def evenly(count: int) -> Indices:
    """A few indices, spread over so many."""
    return np.linspace(0, count - 1, min(count, _SAMPLES)).astype(int)


def _common_epochs(one_ns: Integers, other_ns: Integers) -> tuple[Indices, Indices]:
    """Each epoch of the first that has one of the second at the same instant, and that one."""
    middles_ns = other_ns[:-1] + np.diff(other_ns) // 2
    nearest = np.searchsorted(middles_ns, one_ns)
    apart_ns = np.abs(other_ns[nearest] - one_ns)
    # At a high rate, the epochs next to an instant are within reach too, and are not the same.
    reach_ns = min(SAME_INSTANT_NS, np.diff(one_ns).min(initial=2**62) // 2 - 1)
    here = np.flatnonzero(apart_ns <= reach_ns)
    return here, nearest[here]
