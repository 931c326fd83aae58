"""What a baseline's length leaves of the troposphere and the orbits, as growing states."""

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Floats, Mask
from phasefix.core.time import SECOND_NS
from phasefix.positioning.measurements.single_differences import Differenced
from phasefix.positioning.states.builder import ProblemBuilder

NEGLIGIBLE_M = 0.002  # a smaller effect gets no state

_WET_DELAY_M = 0.08  # error of the standard atmosphere
_WET_DELAY_CORRELATION_S = 2 * 86_400.0  # air masses change over days
_WET_M_PER_ROOT_KM = 0.0025  # its difference between the ends
_REFRACTIVITY_ERROR = 4e-5  # of the standard atmosphere: tropical air has 50 N-units more
_VAPOUR_SCALE_M = 2500.0  # the height over which that error fades
_WET_CELL_M = 15e3  # within which the ends look through much the same air
_UNEVEN_M_PER_ROOT_KM = 0.0003  # what differs from one direction to another
_UNEVEN_REACH_M = 50e3  # beyond this the ends see unrelated cells
_RANGE_CORRELATION_S = 3600.0  # broadcast orbits are renewed about hourly
_WEATHER_M_S = 2.0  # the difference lasts while weather crosses the baseline
_LEAST_WET_CORRELATION_S = 3 * 3600.0  # valley and sea breezes last this long
_ORBIT_ERROR_PER_M = 4e-8  # broadcast orbits: their error over the satellite's distance
_POOR_ORBIT_FACTOR = 3.0  # GLONASS and BeiDou-2
# Broadcast GPS orbits were off by over 2 m until the control segment was renewed, in 2005 to 2008.
_OLD_ORBIT_FACTOR, _OLD_ORBIT_YEARS = 2.5, (2002 - 1980, 2010 - 1980)
_YEAR_NS = 365.25 * 86_400 * SECOND_NS


def add_troposphere(
    builder: ProblemBuilder, base: Differenced, length_m: float, height_m: Floats
) -> None:
    """`height_m` is, by epoch, the rover's above the base."""
    mapping = builder.recording.sights.wet_mapping
    across_m = _WET_M_PER_ROOT_KM * np.sqrt(length_m / 1e3) * length_m / (length_m + _WET_CELL_M)
    correlation_s = max(length_m / _WEATHER_M_S, _LEAST_WET_CORRELATION_S)
    add_common(builder, "wet difference", across_m, correlation_s, mapping)
    _add_wet_layer(builder, height_m)
    slant_difference = mapping - base.base_wet_mapping
    add_common(
        builder, "common wet delay", _WET_DELAY_M, _WET_DELAY_CORRELATION_S, slant_difference
    )


def _add_wet_layer(builder: ProblemBuilder, height_m: Floats) -> None:
    """The air between the two heights, whose delay comes and goes as a drone climbs and lands."""
    layer_m = _VAPOUR_SCALE_M * -np.expm1(-np.abs(height_m) / _VAPOUR_SCALE_M) * np.sign(height_m)
    thickest_m = float(np.percentile(np.abs(layer_m), 99))
    if (sigma_m := _REFRACTIVITY_ERROR * thickest_m) > NEGLIGIBLE_M:
        sights = builder.recording.sights
        mapping = (layer_m / thickest_m)[sights.epoch] * sights.wet_mapping
        add_common(builder, "wet layer", sigma_m, _LEAST_WET_CORRELATION_S, mapping)


def add_common(
    builder: ProblemBuilder,
    key: str,
    sigma_m: float,
    correlation_s: float,
    mapping: Floats,
    *,
    dispersive: bool = False,
) -> None:
    if sigma_m * np.sqrt(np.mean(mapping**2)) < NEGLIGIBLE_M:
        return
    state = builder.states.add(
        key, 1, sigma_m, correlation_s=correlation_s, tolerance=0.03 * sigma_m
    )
    if dispersive:
        builder.add_slant_ionosphere(np.full(len(mapping), state[0]), mapping)
    else:
        builder.sight_terms.append((state[0], mapping))


def add_range_errors(
    builder: ProblemBuilder, length_m: float, precise: bool, second_beidou: Mask
) -> None:
    """Each satellite's own slow error, alike on all bands: its orbit, and uneven water vapour."""
    reduced = builder.recording.reduced
    sights = reduced.sights
    system = signals.system_of(sights.satellite)
    poor = (system == signals.GLONASS) | second_beidou[sights.satellite]
    age = np.interp(reduced.epochs.tag_ns[0] / _YEAR_NS, _OLD_ORBIT_YEARS, [_OLD_ORBIT_FACTOR, 1])
    orbit_m = (not precise) * _ORBIT_ERROR_PER_M * age * length_m
    orbit_m = orbit_m * np.where(poor, _POOR_ORBIT_FACTOR, 1)
    reach_km = min(length_m, _UNEVEN_REACH_M) / 1e3
    vapour_m = _UNEVEN_M_PER_ROOT_KM * np.sqrt(reach_km) * sights.wet_mapping
    sigma_m = np.hypot(orbit_m, vapour_m)
    if np.median(sigma_m) > NEGLIGIBLE_M:
        state = builder.add_by_pass(
            "range error", 1.0, correlation_s=_RANGE_CORRELATION_S, tolerance=0.2
        )
        builder.sight_terms.append((state, sigma_m))
