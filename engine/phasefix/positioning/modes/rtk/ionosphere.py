"""What a baseline leaves of the ionosphere, as states sized by what both receivers measured."""

import numpy as np

from phasefix.core.arrays import Floats, Mask
from phasefix.models.ionosphere import obliquity
from phasefix.positioning.measurements.observed_minus_computed import LinkIndex
from phasefix.positioning.measurements.phase_errors import PhaseErrors
from phasefix.positioning.measurements.single_differences import Differenced
from phasefix.positioning.modes.rtk.atmosphere import NEGLIGIBLE_M, add_common
from phasefix.positioning.states.builder import ProblemBuilder

_VERTICAL_DELAY_M = 4.0  # the whole ionosphere on L1, which the two ends see at different slants
_SMOOTH_CORRELATION_S = 4 * 3600.0  # it follows the sun
_QUIET_PER_M = 0.35e-6  # each satellite's own part, on a quiet day
_STORMY_PER_M = 20e-6  # seen at low latitudes; more is not ionosphere
_USUAL_RATE_M_S, _ANOMALY_RATE_M_S = 2e-4, 6e-4  # where the base cannot show it
_RATE_TRUST = 3.0  # in those, as a number of satellites
_PATTERN_M_S, _PIERCE_POINT_M_S = 700.0, 200.0  # fitted; the sun's is 450, a low sight's 200
_ANOMALY_REACH_DEG = 22.0  # from the magnetic equator
_MAGNETIC_POLE = np.array([0.048, -0.154, 0.987])  # the dipole's: 80.7° N, 72.7° W
_ACTIVE_SHARE = 0.3  # of the gradient, that travelling disturbances usually add
_SHARED_GRADIENT = 2.0  # over the measured one, which shows only how it differs between satellites
_OFFSET_LIKE_M = 0.025  # a smaller shared delay cannot be told from the antennas' offsets
_USUAL_OBLIQUITY = 1.3  # lower lines of sight reach other flanks of the anomaly
_LEAST_CLEARNESS = 0.7  # the ionosphere over the bands' own multipath, for them to measure it
_CORRELATION_LIMITS_S = (900, 7200)  # from travelling disturbances to the daily gradient
_LOWER_BANDS_DISPERSION = 1.2  # they have more than this


def on_lower_band(links: LinkIndex) -> Mask:
    return links.dispersion > _LOWER_BANDS_DISPERSION


def gradient_per_m(base: Differenced, base_m: Floats) -> Floats:
    """By epoch, of the vertical delay on L1: its rate over the speed at which it passes by.

    At middle latitudes the pattern follows the sun. The flanks of the equatorial anomaly stand
    still, and only the lines of sight sweep them, so the same rate means a steeper slope.
    """
    nearness = _nearness(base_m)
    slowness_s_m = (1 - nearness) / _PATTERN_M_S + nearness / _PIERCE_POINT_M_S
    usual_m_s = (1 - nearness) * _USUAL_RATE_M_S + nearness * _ANOMALY_RATE_M_S
    variance, redundancy = base.ionosphere
    squares = (redundancy * variance + _RATE_TRUST * usual_m_s**2) / (redundancy + _RATE_TRUST)
    return np.clip(np.sqrt(squares) * slowness_s_m, _QUIET_PER_M, _STORMY_PER_M)


def _nearness(place_m: Floats) -> float:
    """To the equatorial anomaly, from 0 to 1."""
    magnetic_deg = np.degrees(np.arcsin(_MAGNETIC_POLE @ place_m / np.linalg.norm(place_m)))
    return float(np.exp(-((magnetic_deg / _ANOMALY_REACH_DEG) ** 4)))


def usual_activity_m(lasting_m: Floats) -> float:
    return max(_ACTIVE_SHARE * float(np.median(lasting_m)), 1e-5)  # a zero baseline needs a scale


def add_ionosphere(
    builder: ProblemBuilder,
    base: Differenced,
    length_m: float,
    errors: PhaseErrors,
    lasting_m: Floats,
) -> None:
    """`lasting_m` is, by epoch, the gradient times the length."""
    sights = builder.recording.sights
    slant = obliquity(sights.elevation_rad)
    difference = slant - obliquity(base.base_elevation_rad)
    whole = _VERTICAL_DELAY_M, _SMOOTH_CORRELATION_S
    add_common(builder, "vertical ionosphere", *whole, difference, dispersive=True)

    active_m = np.minimum(errors.ionosphere_m, _STORMY_PER_M * length_m)
    sigma_m = np.hypot(lasting_m, active_m)
    clearness = np.median(slant * sigma_m[sights.epoch] / np.maximum(errors.own_m, 1e-4))
    lower = on_lower_band(builder.recording.links)
    # Between two bands, a state that multipath swamps would only treble that in the position.
    swamped = lower.any() and not lower.all() and clearness < _LEAST_CLEARNESS
    if swamped or sigma_m.max() < NEGLIGIBLE_M:
        return
    typical_m = float(np.median(sigma_m))
    steadiness = (typical_m / max(float(np.median(active_m)), NEGLIGIBLE_M)) ** 2
    correlation_s = np.clip(errors.ionosphere_correlation_s * steadiness, *_CORRELATION_LIMITS_S)
    state = builder.add_by_pass(
        "ionosphere", typical_m, correlation_s=correlation_s, tolerance=NEGLIGIBLE_M / 2
    )
    # A gradient delays all satellites alike. Left to their own states, it would bias the height.
    beyond_m = (lasting_m - _OFFSET_LIKE_M).clip(min=0)[sights.epoch]
    shared = _SHARED_GRADIENT, _SMOOTH_CORRELATION_S, slant * beyond_m
    add_common(builder, "ionosphere gradient", *shared, dispersive=True)
    reach = (slant / _USUAL_OBLIQUITY) ** _nearness(builder.recording.epochs.ecef_m[0])
    own_m = np.hypot(active_m[sights.epoch], lasting_m[sights.epoch] * reach)
    builder.add_slant_ionosphere(state, slant * own_m / typical_m)
