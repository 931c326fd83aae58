"""The errors of signals that have lost strength on their way, through leaves or around an edge.

A weakened signal arrives partly by way of the branches and edges above the antenna. Its phase then
runs as if it were received some metres away, and winds off by whole cycles too slowly for the
screening to see. All of this is a function of the loss in decibels against the other receiver. That
is known at every epoch and at any rate, so nothing switches between open sky and trees.

The sizes come from the residuals at the true positions in the two forests of docs/results.md.
In both, the drift of the phase grows with the loss until it is that of an antenna 5 m higher.
"""

from dataclasses import dataclass

import numpy as np

from phasefix.core import frames
from phasefix.core.arrays import Floats, Indices
from phasefix.estimation.model import NONE
from phasefix.estimation.statistics import nearby_means, weighted_means
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.measurements.recording import Recording
from phasefix.positioning.measurements.stochastic_model import below_best_db, strength_rows
from phasefix.positioning.states.builder import ProblemBuilder

# The loss.
_BEST_PERCENTILE = 95  # of a group's strengths: a clear signal overhead
_PATTERN_DB, _PATTERN_MARGIN_DB = 12.0, 4.0  # what an antenna loses at the horizon, and its spread
_LASTING_S = 250.0  # several fades, and less than a satellite takes to pass a crown
_LOSS_PER_FADING = 7.0  # obstacles also make the strength fade; a steadier loss is an antenna's own
_USUAL_FADING_DB, _FADING_TRUST_S = 3.0, 20.0  # under trees, until the recording shows otherwise
# What follows from it.
_HIDDEN_DB, _HIDDEN_WIDTH_DB = 7.5, 1.5  # lasting loss at which half the phase is of scattered rays
_FOREST_SHARE = 0.35  # of the signals that are hidden, where the following sizes were measured
_SCATTER_ENU_M = (3.0, 3.0, 5.0)  # from the antenna to where the scattered rays come from
_SCATTER_CORRELATION_S = 3600.0  # by then other satellites lie behind other crowns
_EXCESS_PATH_M = 0.023  # of a signal that has lost half its amplitude
_MOST_EXCESS_PATHS = 5.0  # times that
_EXCESS_PATH_CORRELATION_S = 1000.0  # while a satellite passes behind a crown or a ridge
_BAND_NOISE_SHARE, _BAND_BIAS_SHARE = 0.5, 0.3  # of the excess path, that each band has alone
_PASSING_M = 0.002  # the error of a moving antenna's signal that has lost half its power
_MOST_PASSING_M = 0.06  # a quarter of a cycle
_LEAST_EXCESS_PATH_M = 0.005  # less is within the multipath
_HIDDEN_CODE_S = 6000.0  # a hidden satellite's code is late for as long as it is hidden
_WINDING_DB, _WINDING_WIDTH_DB = 10.0, 1.0  # loss at which the scattered rays outweigh the direct
_WINDING_S = 20.0  # in this time, at such a loss, the phase may gain a cycle
_USELESS_DB = 12.0  # lasting loss at which the phase is near no integer
_LEAST_SKY_SHARE = 0.1  # of a forest's: below it, the scattered rays move a position by millimetres


@dataclass
class Obstruction:
    """By link."""

    loss_db: Floats
    lasting_db: Floats  # the loss, over the minutes around
    still: Floats  # a moving antenna's rays change with each step, and leave nothing that lasts

    @property
    def hidden(self) -> Floats:
        """The share of the time for which the phase follows scattered rays."""
        return self.still * _logistic(self.lasting_db - _HIDDEN_DB, _HIDDEN_WIDTH_DB)

    @property
    def sky_share(self) -> float:
        """How much there is to scatter from: 0 in the open, and 1 in a forest."""
        return min(float(self.hidden.mean()) / _FOREST_SHARE, 1.0)


def measure(recording: Recording, base_dbhz: Floats, moving: Floats) -> Obstruction:
    """`moving` is, by epoch, the share of the time around it for which the rover moves."""
    links, duration_s = recording.links, recording.time_s[-1]
    rows = links.channel, links.epoch, recording.time_s, _LASTING_S
    rover_db, base_db = (
        below_best_db(each, recording.group, _BEST_PERCENTILE)
        for each in (links.strength_dbhz, base_dbhz)
    )
    sine = np.sin(recording.sights.elevation_rad.clip(min=0))[links.sight]
    clear_db = _PATTERN_DB * (1 - sine) ** 1.5 + _PATTERN_MARGIN_DB
    clear_db = np.fmin(clear_db, np.minimum(rover_db, base_db))  # the stronger end, if both tell
    own_db = np.nan_to_num(np.fmax(rover_db, base_db) - clear_db).clip(min=0)

    apart_db = np.nan_to_num(rover_db) - np.nan_to_num(base_db)
    seen_db = float(np.abs(apart_db - nearby_means(apart_db, *rows)).mean())
    fading_db = np.average([seen_db, _USUAL_FADING_DB], weights=[duration_s, _FADING_TRUST_S])
    own_db = own_db.clip(max=_LOSS_PER_FADING * fading_db).astype(np.float32)
    # GPS P(Y) is tracked by way of L1, so its strength falls by the losses of both bands.
    first_db = own_db[strength_rows(links)]
    loss_db = np.maximum(first_db, own_db - first_db)
    return Obstruction(loss_db, nearby_means(loss_db, *rows), 1 - moving[links.epoch])


def cut_arcs(recording: Recording, obstruction: Obstruction) -> None:
    """End each arc whenever its phase has been weak for long enough to gain a cycle."""
    arc = recording.screening.arc
    arc[obstruction.lasting_db * obstruction.still > _USELESS_DB] = NO_ARC
    order = _in_arc_order(arc)
    first = np.diff(arc[order], prepend=NO_ARC) > 0
    rate = obstruction.still * _logistic(obstruction.loss_db - _WINDING_DB, _WINDING_WIDTH_DB)
    rate = (rate[order] + np.roll(rate[order], 1)) / (2 * _WINDING_S)
    step_s = np.diff(recording.time_s[recording.links.epoch[order]], prepend=0)
    cycles = np.cumsum(rate * step_s * ~first)
    cycles -= np.maximum.accumulate(cycles * first)
    cut = np.diff(cycles.astype(int), prepend=0) > 0
    begins = first | cut
    # A cut that leaves a single epoch leaves nothing of use.
    alone = begins & np.append(begins, True)[1:] & (cut | np.append(cut, False)[1:])
    arc[order] = np.where(alone, NO_ARC, np.cumsum(begins & ~alone) - 1)


def add_errors(builder: ProblemBuilder, obstruction: Obstruction) -> tuple[Floats, Floats]:
    """Add states and widen the rows. Returns by link the excess path, and a band's own bias."""
    recording, sky_share = builder.recording, obstruction.sky_share
    links, sights = recording.links, recording.sights
    weakening = (10 ** (obstruction.lasting_db / 20) - 1).clip(max=_MOST_EXCESS_PATHS)
    power_lost = 10 ** (obstruction.loss_db / 10) - 1
    passing_m = (_PASSING_M * power_lost).clip(max=_MOST_PASSING_M) * (1 - obstruction.still)
    own_m = _EXCESS_PATH_M * sky_share * obstruction.still * weakening
    recording.phase_variance_m2 += (_BAND_NOISE_SHARE * own_m) ** 2 + passing_m**2
    bands = np.bincount(links.sight, None, len(sights.epoch)).clip(1)
    excess_m = (np.bincount(links.sight, own_m, len(bands)) / bands).astype(np.float32)
    if sky_share > _LEAST_SKY_SHARE:
        state = builder.add_by_pass(
            "excess path", 1.0, correlation_s=_EXCESS_PATH_CORRELATION_S, tolerance=0.2
        )
        state = np.where(excess_m > _LEAST_EXCESS_PATH_M, state, NONE)
        builder.phase_terms.append((state[links.sight], excess_m[links.sight]))
        _add_scatter(builder, sky_share * obstruction.hidden)
    lost = (1 - 10 ** (-obstruction.loss_db / 10)) ** 2 * obstruction.still
    lasting_s = _HIDDEN_CODE_S * sky_share * weighted_means(lost, links.channel, np.ones(len(lost)))
    np.fmax(recording.code.correlation_s, lasting_s, out=recording.code.correlation_s)
    return excess_m[links.sight], _BAND_BIAS_SHARE * excess_m[links.sight]


def _add_scatter(builder: ProblemBuilder, hidden: Floats) -> None:
    """Three states for the point from which the hidden share of the signals seems to be received.

    A float position rests on how the phase drifts as the satellites move. Without these states it
    is drawn towards the crowns, by a metre in two hours of data, and no residual shows it.
    """
    recording = builder.recording
    arc, order = recording.screening.arc, _in_arc_order(recording.screening.arc)
    within = hidden[order] * (np.diff(arc[order], prepend=NO_ARC) == 0)
    weight = 1 / recording.phase_variance_m2[order]
    axes = frames.enu_axes(recording.epochs.ecef_m[0])
    for axis, sigma_m in zip(axes, _SCATTER_ENU_M, strict=True):
        along = (recording.sights.design @ axis)[recording.links.sight[order]]
        drift = np.cumsum(np.diff(along, prepend=0) * within)
        # About its mean over the arc, so that the arc's ambiguity stays an integer.
        coefficient = np.zeros(len(arc), np.float32)
        coefficient[order] = drift - weighted_means(drift, arc[order], weight)[arc[order]]
        state = builder.states.add(
            "scatter", 1, sigma_m, correlation_s=_SCATTER_CORRELATION_S, tolerance=0.2 * sigma_m
        )
        builder.phase_terms.append((state[0], coefficient))


def _in_arc_order(arc: Indices) -> Indices:
    """The links that have phase, by arc and then by epoch."""
    order = np.argsort(arc, kind="stable")
    return order[arc[order] != NO_ARC]


def _logistic(excess_db: Floats, width_db: float) -> Floats:
    return 1 / (1 + np.exp(-excess_db / width_db))
