"""Errors that the filter's covariance lacks, since no number of satellites or epochs reveals them.

Each is a standard deviation in east, north and up, sized on the real cases of docs/results.md.
"""

import numpy as np

from phasefix.core import frames
from phasefix.core.arrays import Floats
from phasefix.core.solution import Track
from phasefix.positioning.settings import Settings
from phasefix.positioning.states.problem import BaseEnd

_BASELINE_M = np.array([0.001, 0.001, 0.0025])  # two antennas are never quite alike
_BASELINE_PER_M = np.array([1.2e-6, 1.2e-6, 2e-6])  # the atmosphere's slope,
_BASELINE_REACH_M = 3000.0  # until the baseline is long enough to give it states
_FRAME_PER_M = 3e-8  # what orbits and atmosphere leave after a day
# A difference of ionosphere that all satellites share looks just like an offset between the
# antennas' bands. The filter splits it by the priors, and the position must cover either.
_PER_HIDDEN_IONOSPHERE = np.array([0.4, 0.4, 3.0])  # the obliquity's slope against the sine
_MOVING_PPP_M = np.array([0.003, 0.003, 0.008])  # the products' frame, and loading
_STATIC_PPP_M = np.array([0.002, 0.002, 0.005])  # the frame, and a day's mean loading
_ONE_BAND_PPP_M = np.array([0.04, 0.04, 0.08])  # the code's own delays in the antennas
_PPP_MULTIPATH_M = np.array([0.003, 0.003, 0.007])  # of a short occupation
_MULTIPATH_CYCLE_S = 600.0  # a reflection off the ground takes this long for a cycle
_FILTER_MULTIPATH_S = 200.0  # in which the filter halves its variance


def add_for_baseline(track: Track, base: BaseEnd, time_s: Floats, settings: Settings) -> None:
    """A static coordinate starts from the multipath of one epoch, so it is never less precise."""
    length_m = np.linalg.norm(track.baseline_m, axis=1, keepdims=True)
    sloped_m = _BASELINE_PER_M * np.minimum(length_m, _BASELINE_REACH_M)
    hidden_m = _PER_HIDDEN_IONOSPHERE * base.hidden_ionosphere_m[:, None]
    lasting_m = _BASELINE_M + _FRAME_PER_M * length_m
    _add(track, track.ecef_m, lasting_m**2 + np.maximum(sloped_m, hidden_m) ** 2)
    track.covariance_m2 += base.multipath_m2 * _unaveraged(time_s, settings)[:, None, None]


def add_for_ppp(
    track: Track, here_m: Floats, time_s: Floats, settings: Settings, *, two_bands: bool
) -> None:
    lasting_m = _STATIC_PPP_M if settings.motion == "static" else _MOVING_PPP_M
    multipath_m2 = _PPP_MULTIPATH_M**2 * _unaveraged(time_s, settings)[:, None]
    _add(track, here_m, (lasting_m if two_bands else _ONE_BAND_PPP_M) ** 2 + multipath_m2)


def spans_s(time_s: Floats, direction: str) -> Floats:
    """By epoch, the length of the data on which a static coordinate rests."""
    by_direction = {"forward": time_s, "backward": time_s[-1] - time_s}
    return by_direction.get(direction, np.full(len(time_s), time_s[-1]))


def _unaveraged(time_s: Floats, settings: Settings) -> Floats:
    """By epoch, the share of the multipath that a static filter wrongly believes to be gone."""
    span_s = spans_s(time_s, settings.direction)
    believed_gone = span_s / (span_s + _FILTER_MULTIPATH_S)
    return (settings.motion == "static") * believed_gone / (1 + span_s / _MULTIPATH_CYCLE_S)


def _add(track: Track, here_m: Floats, variance_enu_m2: Floats) -> None:
    floor_m2 = frames.covariance_from_enu(frames.enu_axes(here_m), variance_enu_m2)
    track.covariance_m2 = track.covariance_m2 + floor_m2
