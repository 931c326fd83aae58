"""Robust sigmas, and statistics of rows that belong together by a number."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phasefix.core.arrays import Array, Floats, Indices, Mask
from phasefix.core.compiled import compiled

SIGMA_PER_MEDIAN = 1.4826  # of absolute values
MOST_SAMPLES = 20_000  # more would not change a median


def total_sigma(covariance: Floats) -> Floats:
    """The root of each matrix's trace."""
    return np.sqrt(np.trace(covariance, axis1=-2, axis2=-1))


def median_sigma(values: Floats, default: float, default_weight: int = 5) -> float:
    """Of values about zero, drawn towards `default` as if that many values had shown it."""
    values = np.abs(values[~np.isnan(values)])
    if not len(values):
        return default
    measured = SIGMA_PER_MEDIAN * float(np.median(values[:: 1 + len(values) // MOST_SAMPLES]))
    share = default_weight / (default_weight + len(values))
    return float(np.sqrt(share * default**2 + (1 - share) * measured**2))


def window_sums(values: Array, first: Indices, end: Indices) -> Floats:
    """The sum of `values[first:end]` for each pair of bounds."""
    totals = np.cumsum(np.r_[0, values])
    return totals[end] - totals[first]


def weighted_means(
    values: Floats, number: Indices, weight: Floats | Mask, count: int = 0
) -> Floats:
    """For each number, of its values that are not NaN; NaN if it has none."""
    weight = np.where(np.isnan(values), 0, weight)
    total = np.bincount(number, weight, count)
    return np.bincount(number, np.nan_to_num(values) * weight, count) / np.where(
        total, total, np.nan
    )


def greatest(values: Array, number: Indices) -> Floats:
    """For each number, the greatest of its values; NaN if any is."""
    result = np.zeros(number.max() + 1)
    with np.errstate(invalid="ignore"):
        np.maximum.at(result, number, values.astype(float))
    return result


def median_around(values: Floats, run: Indices, reach: int) -> Floats:
    """The median of each row's neighbours within its run, leaving out itself and NaN."""
    size = 2 * reach + 1
    near = sliding_window_view(np.pad(values.astype(np.float32), reach), size)
    same = sliding_window_view(np.pad(run, reach, constant_values=-1), size) == run[:, None]
    same[:, reach] = False
    near = np.sort(np.where(same, near, np.nan), axis=1)
    count, row = (~np.isnan(near)).sum(axis=1), np.arange(len(run))
    return (near[row, (count - 1) // 2] + near[row, count // 2]) / 2


def nearby_sums(
    values: Floats, series: Indices, epoch: Indices, time_s: Floats, reach_s: float
) -> Floats:
    """For rows in epoch order: the sum over each one's series, fading with the time from it."""
    sums = np.zeros(len(values), np.float32)
    rows = values.astype(np.float32), series.astype(np.int32), epoch.astype(np.int32)
    for step in (1, -1):
        totals, last_s = np.zeros((2, int(series.max(initial=0)) + 1))
        _add_faded(*rows, time_s / reach_s, step, totals, last_s, sums)
    return sums - rows[0]


def nearby_means(
    values: Floats, series: Indices, epoch: Indices, time_s: Floats, reach_s: float
) -> Floats:
    """Likewise, the mean."""
    rows = series, epoch, time_s, reach_s
    return nearby_sums(values, *rows) / nearby_sums(np.ones(len(values), np.float32), *rows)


@compiled
def _add_faded(
    values: Floats,
    series: Indices,
    epoch: Indices,
    time: Floats,
    step: int,
    totals: Floats,
    last: Floats,
    sums: Floats,
) -> None:
    for index in range(len(values)):
        row = index if step > 0 else len(values) - 1 - index
        own, now = series[row], time[epoch[row]]
        totals[own] = values[row] + totals[own] * np.exp(-abs(now - last[own]))
        last[own] = now
        sums[row] += totals[own]
