"""The scatter, steps and rate of a series of vectors whose errors are correlated in time.

The errors are white noise plus flicker noise. Flicker noise hardly averages out: the variance of
the difference between two values grows with the logarithm of the time between them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phasefix.core.arrays import Floats, Indices

_MEDIAN_TO_SIGMA = 1.4826  # for the absolute values of a normal variable
_RECENT = 60  # values; they give a scatter to about a tenth of itself
# Flicker noise cannot be told from real movement, so its share of the variance between neighbours
# is assumed. The search for steps, which makes a test at every row, assumes twice as much.
_USUAL_FLICKER_SHARE = 0.2
_WHITE_SHARE = 1 - 2 * _USUAL_FLICKER_SHARE
_CRITICAL = 30.7  # chi-square with three degrees of freedom passes it once in a million tests
_BLOCK, _MARGIN = 100, 30  # values searched at once, and those on either side that help
_LAGS = (2, 4, 8)  # at which the model of the errors is held against the values
_LEAST_VALUES_PER_LAG = 8  # so that a few steps spoil only a minority of the differences
_MOST_BINS = 200
_FLICKER_RATIOS = np.logspace(-2, 2, 17)  # to the white variance; equally likely beforehand
_LEAST_REDUNDANCY = 4


def recent_windows(values: Floats) -> Floats:
    """For each row, the recent rows that end with it, along a new last axis.

    The first rows have no past, and share the first window.
    """
    size = min(_RECENT, len(values))
    return sliding_window_view(values, size, axis=0)[
        (np.arange(len(values)) - size + 1).clip(min=0)
    ]


def recent_scatter(values: Floats) -> Floats:
    """Each row's noise, from the differences between recent neighbours.

    A steady rate shifts all differences alike, and a step spoils only one, so neither counts.
    """
    changes = recent_windows(np.diff(values, axis=0))
    sizes = np.abs(changes - np.median(changes, axis=-1, keepdims=True))
    is_usual = sizes <= 4 * _MEDIAN_TO_SIGMA * np.median(sizes, axis=-1, keepdims=True)
    scatter = np.sqrt((sizes**2 * is_usual).sum(axis=-1) / is_usual.sum(axis=-1) / 2)
    return np.concatenate([scatter[:1], scatter])


def wander(lag: Floats) -> Floats:
    """The further error between values `lag` rows apart, in units of the neighbours' scatter.

    Neighbours share most of their flicker noise, so their scatter hides it.
    """
    return np.sqrt(_USUAL_FLICKER_SHARE * (2 * np.log1p(4 * lag) / np.log(5) - 1).clip(min=0))


def _flicker(time: Floats, length: float) -> Floats:
    """A covariance of flicker noise that is averaged over `length`, between two times or more.

    Any constant may be added to it, since every fit here has an offset. This constant makes the
    function convex, falling and positive, and so a covariance by Pólya's criterion.
    """
    lag = np.abs(time[:, None] - time)
    return np.log((lag.max() + length / 4) / (lag + length / 4))


@dataclass(frozen=True)
class Step:
    row: int  # the first after it
    size: Floats
    sigma: Floats


def find_steps(
    time: Floats, values: Floats, sigma: Floats, length: float
) -> tuple[list[Step], Indices]:
    """The steps, and the rows that are outliers.

    `sigma` is each value's noise against its neighbours, and `length` the time that it spans.
    """
    steps: list[Step] = []
    outliers: list[int] = []
    for first in range(0, len(time), _BLOCK):
        rows = slice(max(first - _MARGIN, 0), first + _BLOCK + _MARGIN)
        found, lone = _search(time[rows], values[rows], sigma[rows], length)
        own = range(first - rows.start, first - rows.start + _BLOCK)
        steps += [Step(rows.start + it.row, it.size, it.sigma) for it in found if it.row in own]
        outliers += [rows.start + row for row in lone if row in own]
    return steps, np.array(outliers, int)


def _search(
    time: Floats, values: Floats, sigma: Floats, length: float
) -> tuple[list[Step], list[int]]:
    """Add to a straight line whichever outlier, step or bend is the most significant, in turn.

    The bends keep a movement that gathers speed from being taken for a flight of steps.
    """
    count = len(time)
    if count < 4:
        return [], []
    scale = np.median(sigma, axis=0)
    white = np.diag(_WHITE_SHARE * np.mean((sigma / scale) ** 2, axis=1))
    covariance = white + (1 - _WHITE_SHARE) / np.log(5) * _flicker(time, length)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    scale *= _excess(values / scale, covariance)
    elapsed, after = (time - time[0]) / np.ptp(time), np.tri(count)
    after[:, [0, 1, -1]] = 0  # one value on its own side of a step is an outlier
    line = whiten @ np.c_[np.ones(count), elapsed]
    shapes = whiten @ np.c_[np.eye(count), after, (elapsed[:, None] - elapsed) * after]
    observed = whiten @ ((values - values[0]) / scale)
    chosen: list[int] = []
    while len(chosen) < count // 4:
        basis = np.linalg.qr(np.c_[line, shapes[:, chosen]])[0]
        unexplained = shapes - basis @ (basis.T @ shapes)
        norm = np.linalg.norm(unexplained, axis=0)
        tests = unexplained.T @ observed / np.where(norm > 1e-6, norm, np.inf)[:, None]
        statistic = (tests**2).sum(axis=1)
        if statistic.max() < _CRITICAL:
            break
        chosen.append(int(statistic.argmax()))
    chosen.sort()
    inverse = np.linalg.pinv(np.c_[line, shapes[:, chosen]])[2:]
    sizes, sigmas = inverse @ observed, np.linalg.norm(inverse, axis=1)[:, None]
    steps = [
        Step(shape - count, size * scale, own * scale)
        for shape, size, own in zip(chosen, sizes, sigmas, strict=True)
        # A later choice may have explained it better.
        if count <= shape < 2 * count and ((size / own) ** 2).sum() > _CRITICAL
    ]
    return steps, [shape for shape in chosen if shape < count]


def _excess(values: Floats, covariance: Floats) -> Floats:
    """The factor by which values some rows apart differ more than the covariance allows.

    It is above 1 where the errors wander, as they do with the daily round of the satellites.
    """
    factors, variance = [np.ones(values.shape[1])], np.diagonal(covariance)
    for lag in (each for each in _LAGS if each * _LEAST_VALUES_PER_LAG <= len(values)):
        changes = values[lag:] - values[:-lag]
        sigma = np.sqrt(variance[lag:] + variance[:-lag] - 2 * np.diagonal(covariance, lag))
        sizes = np.abs(changes - np.median(changes, axis=0)) / sigma[:, None]
        factors.append(_MEDIAN_TO_SIGMA * np.median(sizes, axis=0))
    return np.max(factors, axis=0)


@dataclass(frozen=True)
class Trend:
    rate: Floats
    sigma: Floats
    fitted: Floats  # at each row, with the steps and the periodic terms


def fit_trend(
    time: Floats,
    values: Floats,
    sigma: Floats,
    length: float,
    steps: list[int],
    periods: tuple[float, ...] = (),
) -> Trend | None:
    """A rate, with an offset after each step and a wave of each period. None from too few values.

    A row with an infinite `sigma` is not used. The amounts of white and flicker noise are
    estimated with the rate, and the doubt about them is part of its uncertainty.
    """
    segment = np.searchsorted(steps, np.arange(len(time)), "right")
    waves = [wave(2 * np.pi * time / period) for period in periods for wave in (np.sin, np.cos)]
    design = np.column_stack([time - time.mean(), *waves, segment[:, None] == np.unique(segment)])
    used = np.isfinite(sigma).all(axis=1)
    bin_length = max(length, np.ptp(time) / _MOST_BINS)
    slot = np.rint((time - time[0]) / bin_length).astype(int) + segment * (_MOST_BINS + 2)
    _, first, count = np.unique(slot[used], return_index=True, return_counts=True)
    if len(count) < design.shape[1] + _LEAST_REDUNDANCY:
        return None

    def binned(columns: Floats) -> Floats:
        return np.add.reduceat(columns[used], first) / count[:, None]

    means, rows = binned(values), binned(design)
    flicker = _flicker(rows[:, 0], bin_length)
    white = np.sqrt(binned(sigma**2) / count[:, None])
    fits = [
        _fit_over_ratios(rows, means[:, k], white[:, k] / np.median(white[:, k]), flicker)
        for k in range(values.shape[1])
    ]
    estimates, variances = (np.array(each) for each in zip(*fits, strict=True))
    return Trend(estimates[:, 0], np.sqrt(variances), design @ estimates.T)


def _fit_over_ratios(
    design: Floats, values: Floats, white: Floats, flicker: Floats
) -> tuple[Floats, float]:
    """The parameters and the first one's variance, averaged by the restricted likelihood."""
    spectrum, modes = np.linalg.eigh(flicker / np.outer(white, white))
    rows, observed = modes.T @ (design / white[:, None]), modes.T @ (values / white)
    weights = 1 / (1 + _FLICKER_RATIOS[:, None] * spectrum.clip(min=0))
    normals = rows.T @ (weights[:, :, None] * rows)
    inverses = np.linalg.pinv(normals, hermitian=True)
    estimates = np.einsum("rij,rj->ri", inverses, (weights * observed) @ rows)
    squares = (weights * (observed - estimates @ rows.T) ** 2).sum(axis=1).clip(min=1e-30)
    redundancy = len(values) - design.shape[1]
    deviance = redundancy * np.log(squares) - np.log(weights).sum(axis=1)
    deviance += np.log(np.linalg.eigvalsh(normals).clip(min=1e-30)).sum(axis=1)
    chance = np.exp((deviance.min() - deviance) / 2)
    chance /= chance.sum()
    mean = chance @ estimates
    variances = inverses[:, 0, 0] * squares / (redundancy - 2) + (estimates[:, 0] - mean[0]) ** 2
    return mean, float(chance @ variances)
