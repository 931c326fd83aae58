"""The joint covariance of baselines, which are solved one by one but share their receivers."""

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import covariance_from_enu, enu_axes
from phasefix.positioning.network.survey.records import Baseline, Occupation

_ATMOSPHERE_REACH_M = 10_000.0  # at which it adds as much variance as the two sites have
_CENTRING_M = np.array([0.001, 0.001, 0.002])  # an optical plummet, and a tape


def relative_variance(length_m: Floats | float) -> Floats | float:
    return 1 + length_m / _ATMOSPHERE_REACH_M


def incidence(baselines: list[Baseline], occupations: int) -> Floats:
    """(baseline, occupation): 1 at its end, and -1 at its start."""
    matrix = np.zeros((len(baselines), occupations))
    for row, baseline in enumerate(baselines):
        matrix[row, list(baseline.ends)] = -1, 1
    return matrix


def block_diagonal(blocks_m2: list[Floats]) -> Floats:
    count = len(blocks_m2)
    return np.einsum("ab,aij->aibj", np.eye(count), blocks_m2).reshape(3 * count, 3 * count)


def joint_covariance_m2(baselines: list[Baseline], occupations: list[Occupation]) -> Floats:
    """Each keeps its own covariance, and gains the errors of centring at its two ends."""
    signs = incidence(baselines, len(occupations))
    places_m = np.array([each.place_m for each in occupations])
    values, vectors = np.linalg.eigh(np.array([each.covariance_m2 for each in baselines]))
    roots_m = vectors * np.sqrt(values)[:, None, :] @ vectors.swapaxes(1, 2)
    correlation = _by_place(signs, places_m) * _by_time(baselines)
    joint_m2 = np.einsum("ab,aij,bjk->aibk", correlation, roots_m, roots_m, optimize=True)
    centring_m2 = covariance_from_enu(enu_axes(places_m), _CENTRING_M**2)
    joint_m2 += np.einsum("as,bs,sij->aibj", signs, signs, centring_m2, optimize=True)
    return joint_m2.reshape(3 * len(baselines), -1)


def _by_place(signs: Floats, places_m: Floats) -> Floats:
    """The correlation of differences in a field of errors that has a linear variogram.

    Short baselines that share a receiver get one half. Long ones side by side get more.
    """
    apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=2)
    covariance = -signs @ (relative_variance(apart_m) - np.eye(len(places_m))) @ signs.T / 2
    sd = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sd, sd)


def _by_time(baselines: list[Baseline]) -> Floats:
    """The correlation of means of one noise over two spans."""
    first_ns, last_ns = np.array([each.span_ns for each in baselines]).T
    shared = np.minimum.outer(last_ns, last_ns) - np.maximum.outer(first_ns, first_ns)
    root = np.sqrt(np.diag(shared).astype(float))
    return shared.clip(min=0) / np.outer(root, root)
