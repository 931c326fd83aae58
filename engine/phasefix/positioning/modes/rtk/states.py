"""The states and terms of a baseline."""

from dataclasses import dataclass, replace

import numpy as np

from phasefix.core import frames, signals
from phasefix.core.arrays import Floats, Mask, starts
from phasefix.core.constants import LIGHT_M_S
from phasefix.estimation.model import NONE
from phasefix.estimation.snapshots import fit_snapshots
from phasefix.estimation.statistics import nearby_means, total_sigma
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.measurements.phase_errors import (
    PhaseErrors,
    measure_phase_errors,
    moving_share,
)
from phasefix.positioning.measurements.recording import Recording
from phasefix.positioning.measurements.single_differences import Differenced
from phasefix.positioning.modes.rtk import atmosphere, ionosphere, moving_base, obstruction
from phasefix.positioning.settings import Settings
from phasefix.positioning.states.builder import ProblemBuilder
from phasefix.positioning.states.dynamics import add_position
from phasefix.positioning.states.problem import BaseEnd, Problem

# Sigma and correlation time. ANTEX's antennas mostly have L1 and L2 within 2 cm. A header can name
# the wrong antenna; but a day's evidence must not outweigh a calibration, as the ionosphere's own
# pattern would pass for an offset.
_BAND_OFFSET, _CALIBRATED_BAND_OFFSET = (0.02, np.inf), (0.007, 600.0)
_IONOSPHERE_PER_OFFSET = 0.6  # the vertical delay on L1 that looks like a unit of offset
_CHANNEL_BIAS_M = 0.02  # between unlike GLONASS receivers, per channel
_LIKE_CHANNEL_BIAS_M = 0.004  # firmware and cables differ even between like ones
_UNEVEN_CHANNEL_BIAS_M = 0.002  # what the slope leaves
_CODE_BIAS_SHARE = 0.5  # of the standard deviation of one epoch's code solution
_CODE_BIAS_CORRELATION_S = 7200.0  # by then half of the satellites are others
_SAMPLED_EPOCHS = 50  # enough to find a typical one
_STEADY_SHARE = 0.2  # of a state's correlation time, over which its size is smoothed


@dataclass(frozen=True)
class Equipment:
    """What the headers and products tell of the errors that differencing leaves."""

    precise_orbits: bool
    antennas_calibrated: bool
    like_receivers: bool
    second_beidou: Mask  # by satellite: whether it is of BeiDou-2


def formulate(
    recording: Recording,
    base: Differenced,
    base_m: Floats,
    settings: Settings,
    equipment: Equipment,
) -> Problem:
    """`base_m` is the base's position at each epoch."""
    rover_m = recording.epochs.ecef_m
    length_m = float(np.percentile(np.linalg.norm(rover_m - base_m, axis=1), 90))
    height_m = frames.to_geodetic(rover_m)[2] - frames.to_geodetic(base_m)[2]
    lasting_m = ionosphere.gradient_per_m(base, base_m[0]) * length_m
    moving = moving_share(recording)
    hidden = obstruction.measure(recording, base.base_strength_dbhz, moving)
    obstruction.cut_arcs(recording, hidden)
    errors = measure_phase_errors(recording, ionosphere.usual_activity_m(lasting_m), moving)
    builder = ProblemBuilder(
        replace(
            recording,
            phase_variance_m2=errors.quick_m2,
            phase_correlation_s=errors.quick_correlation_s,
        )
    )
    add_position(builder, settings.motion, base_m if settings.motion == "moving-base" else 0.0)
    if settings.baseline_length_m:
        moving_base.add_known_length(builder, base_m, settings.baseline_length_m)
    atmosphere.add_troposphere(builder, base, length_m, height_m)
    atmosphere.add_range_errors(
        builder, length_m, equipment.precise_orbits, equipment.second_beidou
    )
    ionosphere.add_ionosphere(builder, base, length_m, errors, lasting_m)
    offset = _CALIBRATED_BAND_OFFSET if equipment.antennas_calibrated else _BAND_OFFSET
    _add_band_offset(builder, *offset)
    _add_channel_biases(
        builder, _LIKE_CHANNEL_BIAS_M if equipment.like_receivers else _CHANNEL_BIAS_M
    )
    _add_code_bias(builder)
    shared_m = _add_multipath(builder, errors)
    excess_m, band_bias_m = obstruction.add_errors(builder, hidden)
    glonass = signals.system_of(recording.links.satellite) == signals.GLONASS
    bias_m2 = errors.lasting_m2 + band_bias_m**2 + glonass * np.float32(_UNEVEN_CHANNEL_BIAS_M**2)
    phase_m2 = builder.recording.phase_variance_m2 + shared_m**2 + excess_m**2
    ionosphere_m = np.minimum(lasting_m, _IONOSPHERE_PER_OFFSET * offset[0])
    multipath_m2 = _epoch_covariance_m2(recording, phase_m2)
    end = BaseEnd(base_m, base.base_age_s, ionosphere_m, hidden.sky_share, multipath_m2)
    return replace(builder.finish(differenced=True, bias_m2=bias_m2), base=end)


def _add_code_bias(builder: ProblemBuilder) -> None:
    """The position that the codes give is off by more than any number of epochs would suggest.

    Each code has a bias of its own from the receivers and the still base. Three states for their
    joint effect cost far less than one for each code.
    """
    recording = builder.recording
    variances_m2, axes = np.linalg.eigh(np.median(recording.code.fit.covariance, axis=0))
    for sigma_m, axis in zip(_CODE_BIAS_SHARE * np.sqrt(np.abs(variances_m2)), axes.T, strict=True):
        state = builder.states.add(
            "code bias", 1, sigma_m, correlation_s=_CODE_BIAS_CORRELATION_S, tolerance=0.2 * sigma_m
        )
        along = (recording.sights.design @ axis).astype(np.float32)
        builder.code_terms.append((state[0], along[recording.links.sight]))


def _add_multipath(builder: ProblemBuilder, errors: PhaseErrors) -> Floats:
    """A state for each satellite's slow phase error, as far as its bands share it.

    Multipath drifts over minutes just as a wrong position would. Without this state the float
    solution takes that drift for geometry, and is sure of itself long before it is right.
    """
    recording, correlation_s = builder.recording, errors.shared_correlation_s
    sights, sight = recording.sights, recording.links.sight
    state = builder.add_by_pass("multipath", 1.0, correlation_s=correlation_s, tolerance=0.55)
    # If the size of a slow state flickered, the smooth phase would show the state to be nil.
    rows = sights.satellite, sights.epoch, recording.time_s, _STEADY_SHARE * correlation_s
    sigma_m = nearby_means(errors.shared_m, *rows)[sight]
    builder.phase_terms.append((state[sight], sigma_m))
    return sigma_m


def _epoch_covariance_m2(recording: Recording, variance_m2: Floats) -> Floats:
    """Of the position at a typical epoch, if all its integers were known."""
    links, start = recording.links, recording.reduced.start
    step = 1 + len(start) // _SAMPLED_EPOCHS
    rows = np.flatnonzero((links.epoch % step == 0) & (recording.screening.arc != NO_ARC))
    start = starts(links.epoch[rows] // step, 1 + (len(start) - 2) // step)
    columns = links.sight[rows], recording.group[rows], np.zeros(len(rows)), variance_m2[rows]
    fit = fit_snapshots(start, recording.sights.design, *columns, gate_sigmas=np.inf)
    covariance_m2 = fit.covariance[fit.redundancy > 0]
    if not len(covariance_m2):
        return np.zeros((3, 3))
    return covariance_m2[np.argsort(total_sigma(covariance_m2))[len(covariance_m2) // 2]]


def _add_band_offset(builder: ProblemBuilder, sigma_m: float, correlation_s: float) -> None:
    """Antennas have their upper and lower bands' centres at different heights.

    Taken for ionosphere, that difference would be tripled in the position.
    """
    reduced = builder.recording.reduced
    lower = ionosphere.on_lower_band(reduced.links)
    if lower.any() and not lower.all():
        state = builder.states.add(
            "band offset", 1, sigma_m, correlation_s=correlation_s, tolerance=0.1 * sigma_m
        )
        sine = np.sin(reduced.sights.elevation_rad)[reduced.links.sight]
        builder.phase_terms.append((state[0], sine * (lower - np.float32(0.5))))


def _add_channel_biases(builder: ProblemBuilder, sigma_m: float) -> None:
    """Unlike receivers delay GLONASS phase in proportion to the channel number.

    The slope is a state, so these ambiguities become integers just when the data determine it.
    """
    recording = builder.recording
    links = recording.links
    divided = (signals.system_of(links.satellite) == signals.GLONASS) & (links.band <= 2)
    if not divided.any():
        return
    groups, which = np.unique(recording.group[divided], return_inverse=True)
    slopes = builder.states.add("channel bias", len(groups), sigma_m)
    state, channel = np.full(len(divided), NONE, np.int32), np.zeros(len(divided), np.float32)
    state[divided] = slopes[which]
    channel[divided] = signals.glonass_channel(
        LIGHT_M_S / links.wavelength_m[divided], links.band[divided]
    )
    builder.phase_terms.append((state, channel))
