"""The stochastic model, measured on the recording itself."""

from dataclasses import dataclass

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Floats, Indices
from phasefix.core.time import SECOND_NS
from phasefix.estimation.snapshots import Snapshots, fit_snapshots
from phasefix.estimation.statistics import MOST_SAMPLES, median_sigma, nearby_sums
from phasefix.positioning.measurements.lines_of_sight import find_rows
from phasefix.positioning.measurements.observed_minus_computed import (
    CHANNEL_BITS,
    LinesOfSight,
    LinkIndex,
    Links,
    Reduced,
)
from phasefix.positioning.measurements.selection import typical_interval_ns

_GATE_SIGMAS = 4.0  # a sound code is rejected once in 15,000
_FIRST_CODE_SIGMA_M = 0.7  # between geodetic and low-cost receivers
_MOST_CODE_FITS = 3  # the sigma settles by then
_CODE_CAUTION = 1.2  # medians overlook the tails
_FIRST_CODE_TRUST = 4.0  # in the first sigma, as a number of independent residuals
_SLOW_CODE_S = 100.0  # multipath lasts this long even where a short recording cannot show it
_NEIGHBOURHOODS = ((100.0, 2.0), (10.0, 1.0))  # seconds, and residuals that outweigh the prior
_WORST_SIGMAS = 20.0  # a blunder must not silence its satellite for minutes
_LEAST_FACTOR = 0.25  # on the variance: a code that the fit leans on looks better than it is
_LEAST_REDUNDANCY_NUMBER = 0.1  # with less, a residual says nothing of its error
_DB_PER_DECADE = 12  # of variance
_LEAST_BEST_DBHZ = 42  # if even the best signals are weaker, all are weak
_MULTIPATH_M_PER_ROOT_CODE_M = 0.005  # 2 mm at a geodetic station, 5 mm at a low-cost one
_MULTIPATH_LIMITS_M = (0.0015, 0.006)  # a choke ring; a patch in the open
_LAGS_S = (1, 10, 30, 120, 600)  # from tracking noise to reflections off the ground
_LEAST_CORRELATION_S = 25.0  # receivers smooth their codes, and short spans show too little
# A wide first gate; a low-cost receiver; a geodetic one.
_FIRST_RATE_SIGMA_M_S, _USUAL_RATE_SIGMA_M_S, _LEAST_RATE_SIGMA_M_S = 0.5, 0.1, 0.03
_RATE_CAUTION = 2  # Doppler lags under acceleration
_ENCRYPTED = [signals.signal_id(name) for name in ("2W", "2P", "2Y", "2D", "2N", "2?")]


def relative_variances(
    reduced: Reduced, group: Indices, other_strength_dbhz: Floats | None = None
) -> Floats:
    """By link: about 1 for a strong signal overhead, and growing as it is low or weak."""
    low = lowness(reduced.sights, reduced.links)
    strengths = [s for s in (reduced.links.strength_dbhz, other_strength_dbhz) if s is not None]
    speaker = strength_rows(reduced.links)
    weak = sum(_weakness(strength, group, low)[speaker] for strength in strengths) / len(strengths)
    return ((low + weak) / 2).astype(np.float32)


def lowness(sights: LinesOfSight, links: LinkIndex) -> Floats:
    """By link, the relative variance that its elevation alone gives."""
    sine = np.sin(np.maximum(sights.elevation_rad, np.float32(0.05)))
    return ((1 + 1 / sine**2) / 2)[links.sight]


def strength_rows(links: Links) -> Indices:
    """The link whose strength tells each link's quality.

    GPS P(Y) is tracked without its code, steered by L1: it reads far weaker than it is noisy.
    """
    row = np.arange(len(links.sight), dtype=np.int32)
    encrypted = (signals.system_of(links.satellite) == signals.GPS) & np.isin(
        links.signal, _ENCRYPTED
    )
    follows_l1 = np.diff(links.sight, prepend=-1) == 0
    return row - (encrypted & follows_l1)


def _weakness(strength_dbhz: Floats, group: Indices, fallback: Floats) -> Floats:
    """Tracking noise grows as the strength falls below the best of its kind."""
    drop_db = below_best_db(strength_dbhz, group, 90, _LEAST_BEST_DBHZ)
    return np.where(np.isnan(drop_db), fallback, 10 ** (np.maximum(drop_db, 0) / _DB_PER_DECADE))


def below_best_db(
    strength_dbhz: Floats, group: Indices, percentile: float, least_best_dbhz: float = 0.0
) -> Floats:
    """By link, how far its strength lies below a high percentile of its group's; NaN if unknown."""
    sample = slice(None, None, 1 + len(group) // MOST_SAMPLES)
    best_dbhz = np.full(int(group.max(initial=0)) + 1, np.nan, np.float32)
    known = ~np.isnan(strength_dbhz[sample])
    for each in np.unique(group[sample][known]):
        values = strength_dbhz[sample][known & (group[sample] == each)]
        best_dbhz[each] = max(np.percentile(values, percentile), least_best_dbhz)
    return best_dbhz[group] - strength_dbhz


def standardised(fit: Snapshots, relative_variance: Floats) -> Floats:
    """Residuals as they would be at unit relative variance; NaN where they say nothing."""
    redundancy_number = np.where(
        fit.redundancy_number > _LEAST_REDUNDANCY_NUMBER, fit.redundancy_number, np.nan
    )
    return fit.residual / np.sqrt(redundancy_number * relative_variance)


def robust_sigma(fit: Snapshots, relative_variance: Floats, default: float) -> float:
    return median_sigma(standardised(fit, relative_variance), default)


@dataclass
class CodeNoise:
    fit: Snapshots  # each epoch's solution from code alone
    ecef_m: Floats  # and its position
    sigma_m: float  # of a strong signal of a typical group
    variance_m2: Floats  # by link
    direct_sigma_m: Floats  # by link, if it were as strong as its elevation promises
    correlation_s: Floats  # by channel


def measure_code_noise(
    reduced: Reduced, group: Indices, relative_variance: Floats, *, differenced: bool
) -> CodeNoise:
    """From the residuals of code solutions, which hold multipath and biases as well as noise.

    Only differenced codes are weighted by their own residuals. A lone receiver's hold the
    satellites' biases, and such weights would favour the noise that cancels them.
    """
    links = reduced.links
    rows = reduced.start, reduced.sights.design, links.sight, group, links.code_m
    low = lowness(reduced.sights, reduced.links)
    # A signal that is weak for its elevation is likely to be reflected, which harms the code most.
    relative_variance = relative_variance * np.sqrt(np.maximum(relative_variance / low, 1))
    sample = np.arange(0, len(group), 1 + len(group) // (5 * MOST_SAMPLES))
    overall_m = _FIRST_CODE_SIGMA_M
    sigma_m = np.full(group.max() + 1, overall_m, np.float32)
    for _ in range(_MOST_CODE_FITS):
        fit = fit_snapshots(
            *rows, sigma_m[group] ** 2 * relative_variance, gate_sigmas=_GATE_SIGMAS
        )
        residual_m, before_m = standardised(fit, relative_variance), overall_m
        overall_m, sigma_m = _sigmas_by_group(residual_m[sample], group[sample], len(sigma_m))
        if 0.7 < overall_m / before_m < 1.4:  # else the gate was wrong, and outliers swayed the fit
            break
    by_group_s = _correlation_times_s(reduced, group, residual_m / sigma_m[group], sample)
    sigma_m = _doubted(reduced, sigma_m, float(np.median(by_group_s)))
    correlation_s = np.ones(int(links.channel.max()) + 1)
    correlation_s[links.channel] = by_group_s[group]
    direct_sigma_m = sigma_m[group] * np.sqrt(np.minimum(low, 2))
    variance_m2 = usual_m2 = (_CODE_CAUTION * sigma_m)[group] ** 2 * relative_variance
    if differenced:
        fit = fit_snapshots(*rows, _by_channel(reduced, fit, usual_m2), gate_sigmas=_GATE_SIGMAS)
        variance_m2 = _by_channel(reduced, fit, usual_m2)
    ecef_m = reduced.epochs.ecef_m + fit.vector
    return CodeNoise(fit, ecef_m, overall_m, variance_m2, direct_sigma_m, correlation_s)


def _doubted(reduced: Reduced, sigma_m: Floats, correlation_s: float) -> Floats:
    """A few satellites for a minute can fit well by chance, so small sigmas must be earned."""
    tag_ns = reduced.epochs.tag_ns
    spans = 1 + (tag_ns[-1] - tag_ns[0]) / SECOND_NS / (2 * correlation_s + _SLOW_CODE_S)
    residuals = max(float(np.median(reduced.epochs.satellites)) - 4, 0) * spans
    doubt = _FIRST_CODE_TRUST / (_FIRST_CODE_TRUST + residuals)
    blend_m = _FIRST_CODE_SIGMA_M**doubt * sigma_m ** (1 - doubt)
    return np.maximum(sigma_m, blend_m).astype(np.float32)


def _by_channel(reduced: Reduced, fit: Snapshots, usual_m2: Floats) -> Floats:
    """Each code's variance by its own residuals, over minutes and then over seconds around it.

    A reflection spoils one satellite for a while, and should cost the others nothing.
    """
    links, tag_ns = reduced.links, reduced.epochs.tag_ns
    rows = links.channel, links.epoch, (tag_ns - tag_ns[0]) / SECOND_NS
    known = ~np.isnan(fit.residual)
    worth = min(typical_interval_ns(tag_ns) / SECOND_NS / _LEAST_CORRELATION_S, 1.0)
    squares = np.where(known, _CODE_CAUTION**2 * fit.residual**2 / usual_m2, 0)
    squares = squares.clip(max=_WORST_SIGMAS**2) * worth
    redundancy = np.where(known, fit.redundancy_number, 0).clip(0, 1) * worth
    factor: Floats | float = 1.0
    for reach_s, trust in _NEIGHBOURHOODS:
        seen, count = (nearby_sums(each, *rows, reach_s) for each in (squares, redundancy))
        factor = (trust * factor + seen) / (trust + count)
    return (usual_m2 * np.maximum(factor, _LEAST_FACTOR)).astype(np.float32)


def _sigmas_by_group(residual_m: Floats, group: Indices, count: int) -> tuple[float, Floats]:
    overall_m = max(median_sigma(residual_m, 0.5), 0.05)
    sigma_m = np.full(count, overall_m, np.float32)
    for each in np.unique(group):
        sigma_m[each] = max(median_sigma(residual_m[group == each], overall_m, 30), overall_m / 2)
    return overall_m, sigma_m


def _correlation_times_s(
    reduced: Reduced, group: Indices, score: Floats, sample: Indices
) -> Floats:
    """By group, the area under the residuals' autocorrelation, as far as the recording reaches."""
    links, tag_ns, groups = reduced.links, reduced.epochs.tag_ns, group.max() + 1
    keys, score = links.keys(links.epoch), np.clip(score, -3, 3)
    area_s, last_lag_s, last_value = np.zeros(groups), 0.0, np.ones(groups)
    interval_s = typical_interval_ns(tag_ns) / SECOND_NS
    for lag in sorted({max(round(lag_s / interval_s), 1) for lag_s in _LAGS_S}):
        later = find_rows(keys, keys[sample] + (lag << CHANNEL_BITS))
        product = np.where(later >= 0, score[sample] * score[later], np.nan)
        known = ~np.isnan(product)
        if 2 * lag > len(tag_ns) or not known.any():
            break
        power = (score[sample] ** 2 + score[later] ** 2)[known] / 2
        own = group[sample][known]
        value = np.bincount(own, product[known], groups) / (np.bincount(own, power, groups) + 1e-9)
        value = np.clip(value, 0, last_value)
        area_s += (value + last_value) / 2 * (lag * interval_s - last_lag_s)
        last_lag_s, last_value = lag * interval_s, value
    return np.maximum(area_s, _LEAST_CORRELATION_S)


def phase_multipath_m(code: CodeNoise) -> float:
    """Of a strong signal. A poor antenna or site shows in the code too, which can be measured."""
    return float(
        np.clip(_MULTIPATH_M_PER_ROOT_CODE_M * np.sqrt(code.sigma_m), *_MULTIPATH_LIMITS_M)
    )


def measure_rate_noise(
    start: Indices, design: Floats, rate_m_s: Floats, relative_variance: Floats
) -> Floats:
    """The variance of each Doppler range rate."""
    rows = (
        start,
        design,
        np.arange(len(relative_variance)),
        np.zeros(len(relative_variance), np.int16),
    )
    fit = fit_snapshots(
        *rows, rate_m_s, _FIRST_RATE_SIGMA_M_S**2 * relative_variance, gate_sigmas=_GATE_SIGMAS
    )
    sigma_m_s = _RATE_CAUTION * robust_sigma(fit, relative_variance, _USUAL_RATE_SIGMA_M_S)
    return max(sigma_m_s, _LEAST_RATE_SIGMA_M_S) ** 2 * relative_variance
