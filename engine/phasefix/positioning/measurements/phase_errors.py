"""A baseline's measured phase errors, shared out between the filter's rows, states and search."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.estimation.statistics import weighted_means, window_sums
from phasefix.positioning.measurements.phase_changes import SPANS_S
from phasefix.positioning.measurements.phase_components import (
    OWN_CORRELATION_S,
    SHARED_CORRELATION_S,
    SHARED_PRIOR,
    Source,
    grown,
    measure_sources,
)
from phasefix.positioning.measurements.recording import Recording
from phasefix.positioning.measurements.stochastic_model import lowness, phase_multipath_m

_LASTING_SHARE = 0.36  # of a still antenna's multipath variance, in an arc's mean
_BASE_SHARE = 0.2  # of the slow multipath: all that is left while the rover moves
_ROW_CORRELATION_SHARE = 0.5  # of the slow errors' time: the shared state takes up the rest
_MOVED_M = 0.05  # more than a displacement's own error, and a quarter of a wavelength,
_MOVED_M_S = 0.02  # and what the code solution's error adds as the satellites move
_MOVING_REACH_S = 30.0  # a briefer halt gives multipath no time to settle


@dataclass
class PhaseErrors:
    quick_m2: Floats  # by link: the rows' variance
    quick_correlation_s: float
    lasting_m2: Floats  # by link: what an arc's mean keeps, which the search must allow for
    shared_m: Floats  # by sight: the slow error that its bands have in common
    shared_correlation_s: float
    own_m: Floats  # by sight: the slow error that each band has alone
    ionosphere_m: Floats  # by epoch: of each satellite's own vertical delay on L1
    ionosphere_correlation_s: float


def measure_phase_errors(recording: Recording, ionosphere_m: float, moving: Floats) -> PhaseErrors:
    """`ionosphere_m` is the prior of each satellite's own vertical delay.

    No span shows what outlasts it, so nothing falls below the multipath that the code suggests.
    """
    links, sights, variance = recording.links, recording.sights, recording.relative_variance
    still = 1 - (1 - _BASE_SHARE) * moving
    multipath_m = phase_multipath_m(recording.code)
    ionosphere, shared, own = measure_sources(
        recording, multipath_m * float(np.sqrt(still.mean())), ionosphere_m
    )

    def by_sight(values: Floats) -> Floats:
        means = weighted_means(values, links.sight, np.ones(len(values)), len(sights.epoch))
        return np.nan_to_num(means, nan=1.0).astype(np.float32)

    low, bands = lowness(sights, links), np.bincount(links.sight, None, len(sights.epoch)).clip(1)
    own_shape = own.shape(links.epoch, variance, low) * own.by_class[2][recording.group]
    shared_shape = shared.shape(sights.epoch, by_sight(variance), by_sight(low))
    own_shape *= own.by_class[3][links.satellite]
    shared_shape *= shared.by_class[2][sights.satellite]
    quick_m2, slow_m2 = _parts_m2(own)

    # The mean of its bands' slow errors moves a satellite's range, so it joins the shared state.
    own_m2 = slow_m2 * by_sight(own_shape)
    parts_m2 = shared.variance_m2 * shared_shape, own_m2 / bands
    least_m2 = (
        (SHARED_PRIOR * multipath_m) ** 2 * still[sights.epoch] / by_sight(1 / variance) / bands
    )
    times_s = shared.correlation_s, own.correlation_s
    correlation_s = np.average(times_s, weights=[np.median(each) for each in parts_m2])
    between_bands_m2 = slow_m2 * (1 - 1 / bands)[links.sight] * own_shape
    rows_m2 = quick_m2 * own_shape + between_bands_m2
    rows_m2 += (shared.halves_m2[0] * shared_shape)[links.sight]
    # What differs between the bands has no state, so the rows last as long as that share of them.
    slow_s = (
        _ROW_CORRELATION_SHARE
        * still.mean() ** 2
        * own.correlation_s
        * np.median(between_bands_m2 / rows_m2)
    )
    stillness = still[links.epoch]
    lasting_m2 = _LASTING_SHARE * stillness * slow_m2 * own_shape
    direct = ionosphere.by_class[0].min()  # what only weak signals show is no ionosphere
    return PhaseErrors(
        np.maximum(rows_m2, stillness * recording.phase_variance_m2).astype(np.float32),
        float(max(recording.phase_correlation_s * np.sqrt(still.mean()), slow_s)),
        np.maximum(lasting_m2, _LASTING_SHARE * stillness * multipath_m**2 * variance),
        np.sqrt(np.maximum(sum(parts_m2), least_m2)),
        float(max(correlation_s, SHARED_CORRELATION_S * still.mean())),
        np.sqrt(own_m2),
        np.sqrt(direct * ionosphere.variance_m2 * ionosphere.by_epoch),
        ionosphere.correlation_s,
    )


def _parts_m2(own: Source) -> tuple[float, float]:
    """Of a band's own errors: the quick part, and the slow rest."""
    first_m2 = float(own.halves_m2[0])
    whole_m2 = max(own.variance_m2, first_m2)
    # Epochs far apart cannot tell noise from multipath, so the first span's is split between them.
    share = grown(SPANS_S[0], OWN_CORRELATION_S) / grown(own.spans_s[0], OWN_CORRELATION_S)
    quick_m2 = first_m2 * float(np.sqrt(min(float(share), 1.0)))
    return quick_m2, whole_m2 - quick_m2


def moving_share(recording: Recording) -> Floats:
    """By epoch, of the time around it. A moving antenna's multipath changes with each step."""
    time_s, displacement_m = recording.time_s, recording.screening.displacement_m
    step_m = np.diff(recording.epochs.ecef_m, axis=0, prepend=recording.epochs.ecef_m[:1])
    known = np.count_nonzero(displacement_m, axis=1) > 0
    reach_m = _MOVED_M + _MOVED_M_S * np.diff(time_s, prepend=0)
    moving = known & (np.linalg.norm(step_m + displacement_m, axis=1) > reach_m)
    first, end = np.searchsorted(time_s, time_s + _MOVING_REACH_S * np.array([[-1], [1]]))
    share = window_sums(moving, first, end) / np.maximum(window_sums(known, first, end), 1)
    return share.astype(np.float32)
