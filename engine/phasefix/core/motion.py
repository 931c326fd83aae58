"""Did the antenna move? One test for a displacement, and the occupations that follow from it.

The positions may come from a solved track or from one receiver's own phase. Either way, an antenna
has moved if it lies further from its place than a little sway and four standard deviations explain.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.frames import enu_axes, to_enu
from phasefix.core.solution import Status, Track
from phasefix.core.time import SECOND_NS

SWAY_M = 0.04  # a 2 m pole held by hand, with the bubble still inside its ring
TAG_MARGIN_NS = 50_000_000  # a low-cost receiver's epochs lie this far off their nominal time
_SIGMAS = 4.0
_WIDEST_M = 0.3  # of an occupation, however loose the positions; a stroll covers more in a second
_LEAST_EPOCHS = 3
_SETTLING_SIGMAS, _SETTLING_M = 3.0, 0.005  # of an occupation's own scatter, and the least of that
_SAME_MARK_M = 0.5  # a track that never strays further has not been to another mark
_LONGEST_GAP_NS = 60 * SECOND_NS  # in a longer one the pole may have gone and come back


def level_and_vertical(enu_m: Floats) -> Floats:
    """The horizontal and the vertical length of each vector."""
    return np.stack([np.hypot(enu_m[..., 0], enu_m[..., 1]), np.abs(enu_m[..., 2])], -1)


def sigmas_m(axes: Floats, covariance_m2: Floats) -> Floats:
    """The horizontal and the vertical standard deviation, from covariances in ECEF."""
    variances_m2 = np.einsum("ki,...ij,kj->...k", axes, covariance_m2, axes)
    return level_and_vertical(np.sqrt(np.abs(variances_m2)))


def allowance_m(sigma_m: Floats, slack_m: Floats | float = SWAY_M) -> Floats:
    """How far a still antenna may seem to be from its place, horizontally and vertically."""
    return np.hypot(slack_m, _SIGMAS * sigma_m)


def excess(away_enu_m: Floats, allowed_m: Floats) -> Floats:
    """A displacement over its allowance. Above 1 the antenna has moved."""
    return (level_and_vertical(away_enu_m) / allowed_m).max(axis=-1)


def is_within(away_enu_m: Floats, allowed_m: Floats) -> Mask:
    return excess(away_enu_m, allowed_m) <= 1


@dataclass
class Path:
    """An antenna's positions in local axes, with how far each may lie from a still antenna's."""

    time_ns: Integers
    enu_m: Floats
    allowed_m: Floats  # (epoch, 2): horizontally and vertically
    has_phase: Mask
    longest_gap_ns: float = math.inf  # that an occupation may hold

    @classmethod
    def of(cls, track: Track, slack_m: float = SWAY_M) -> "Path":
        axes = enu_axes(track.ecef_m[0])
        enu_m = to_enu(axes, track.ecef_m - track.ecef_m[0])
        allowed_m = allowance_m(sigmas_m(axes, track.covariance_m2), slack_m)
        steps_ns = np.diff(track.time_ns[:100])
        gap_ns = max(_LONGEST_GAP_NS, 2.5 * float(np.median(steps_ns)) if len(steps_ns) else 0)
        return cls(track.time_ns, enu_m, allowed_m, track.status >= Status.FLOAT, gap_ns)

    def between(self, start_ns: int, end_ns: int) -> Indices:
        edges_ns = [start_ns - TAG_MARGIN_NS, end_ns + TAG_MARGIN_NS]
        return np.arange(*np.searchsorted(self.time_ns, edges_ns))

    def centre_m(self, rows: Indices) -> Floats:
        return np.median(self.enu_m[rows], axis=0)

    def is_at(self, rows: Indices, centre_m: Floats) -> Mask:
        return is_within(self.enu_m[rows] - centre_m, self.allowed_m[rows])


def find_occupations(path: Path, least_s: float, rows: Indices | None = None) -> list[Indices]:
    """The epochs of each occupation of at least this length, among `rows` or all."""
    rows = np.arange(len(path.time_ns)) if rows is None else rows
    found: list[Indices] = []
    for run in _runs(path, rows[path.has_phase[rows]]):
        if found and _goes_on(path, found[-1], run):
            run = np.r_[found.pop(), run]
        found.append(run)
    settled = (_settled(path, each) for each in found)
    least_ns = least_s * SECOND_NS - TAG_MARGIN_NS
    return [
        each
        for each in settled
        if len(each) >= _LEAST_EPOCHS and np.ptp(path.time_ns[each]) >= least_ns
    ]


def _runs(path: Path, rows: Indices) -> list[Indices]:
    """Each grows for as long as the next epoch lies at the mean of those before it."""
    allowed_m = np.minimum(path.allowed_m[rows], [_WIDEST_M, 2 * _WIDEST_M]).tolist()
    after_gap = np.r_[True, np.diff(path.time_ns[rows]) > path.longest_gap_ns].tolist()
    firsts, mean_m = [0], [0.0, 0.0, 0.0]
    for index, here_m in enumerate(path.enu_m[rows].tolist()):
        east, north, up = away_m = [a - b for a, b in zip(here_m, mean_m, strict=True)]
        level_m, vertical_m = allowed_m[index]
        if after_gap[index] or math.hypot(east, north) > level_m or abs(up) > vertical_m:
            firsts.append(index)
        count = index - firsts[-1] + 1
        mean_m = [mean + away / count for mean, away in zip(mean_m, away_m, strict=True)]
    spans = zip(firsts, [*firsts[1:], len(rows)], strict=True)
    return [rows[first:end] for first, end in spans if end - first >= _LEAST_EPOCHS]


def _goes_on(path: Path, occupation: Indices, run: Indices) -> bool:
    """Whether only noise, or a nudge of the pole, parts the two."""
    last, first = occupation[-1], run[0]
    centre_m = path.centre_m(occupation)
    allowed_m = np.minimum(np.median(path.allowed_m[run], axis=0), _WIDEST_M)
    between = np.arange(last + 1, first)
    near = np.linalg.norm(path.enu_m[between] - centre_m, axis=1) < _SAME_MARK_M
    return bool(
        is_within(path.centre_m(run) - centre_m, allowed_m)
        and np.diff(path.time_ns[last : first + 1]).max() <= path.longest_gap_ns
        and (len(between) <= 1 or (near | path.is_at(between, centre_m)).all())
    )


def _settled(path: Path, occupation: Indices) -> Indices:
    """Without the epochs at either end in which the pole was being plumbed or lifted."""
    away_m = np.abs(path.enu_m[occupation] - path.centre_m(occupation))
    scatter_m = np.maximum(1.4826 * np.median(away_m, axis=0), _SETTLING_M)
    calm = np.flatnonzero((away_m <= _SETTLING_SIGMAS * scatter_m).all(axis=1))
    return occupation[calm[0] : calm[-1] + 1] if len(calm) else occupation[:0]
