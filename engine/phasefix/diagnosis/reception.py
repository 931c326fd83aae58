"""Trees, buildings, a poor antenna or interference: weak, missing and broken signals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Mask
from phasefix.core.frames import enu_axes
from phasefix.core.listing import in_a_sentence
from phasefix.core.time import SECOND_NS
from phasefix.diagnosis.evidence import Evidence, Finding, duration
from phasefix.diagnosis.tracking import Tracking, count_bands

# In the open, a modest antenna reaches the first at the horizon and the second at the zenith.
_LEAST_SOUND_DBHZ = (33.0, 39.0)
_USUAL_DBHZ = (37.0, 48.0)  # the same for a common one, where there is no base to compare with
_ANTENNA_SPREAD_DB = 4.0  # sound antennas differ by this much
_USEFUL_ARC_S = 60.0  # a signal that loses lock this often has half its worth
_SLIGHT_SHARE = 0.15  # a receiver in the open loses less of the phase
_NOTABLE_DB = 3.0
_STILL_M = 5.0  # a float track of an antenna that stands still stays within this
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


@dataclass
class _Loss:
    """What one receiver lost."""

    receiver: Tracking
    weight: Floats  # by epoch and satellite; zero where no signal is expected
    share: Floats  # likewise: the part of the signal's worth that is lost

    @property
    def by_epoch(self) -> Floats:
        return (self.weight * self.share).sum(axis=1) / self.weight.sum(axis=1).clip(min=1e-9)


def poor_reception(evidence: Evidence) -> Iterator[Finding]:
    """One finding, with a sentence for each receiver that has a real part in it."""
    losses = sorted(_losses(evidence), key=lambda loss: -evidence.harm(loss.by_epoch))
    worst = evidence.harm(losses[0].by_epoch)
    if worst < 1e-3:
        return
    guilty = [loss for loss in losses if evidence.harm(loss.by_epoch) > worst / 2]
    texts = [_describe(evidence, loss) for loss in guilty]
    for loss in losses[len(guilty) :]:
        if loss.by_epoch[evidence.is_poor].mean() < _SLIGHT_SHARE:
            texts.append(f"The {loss.receiver.role}'s reception was good.")
    yield Finding(
        "reception",
        evidence.harm(_joint_share(guilty)),
        " ".join(texts),
        _try_now(evidence, guilty[0]),
        _in_the_field(evidence, guilty[0]),
    )


def unreported_slips(evidence: Evidence) -> Iterator[Finding]:
    """Breaks that the solution found, and that neither a flag nor a gap accounts for."""
    receivers, is_wanted = evidence.sky.receivers, evidence.is_wanted
    is_tracked = is_wanted & np.all([each.bands > 0 for each in receivers], axis=0)
    passes = np.diff(is_tracked.astype(int), axis=0, prepend=0).clip(min=0).sum(axis=0)
    flagged = sum((each.lock_losses * is_wanted).sum(axis=0) for each in receivers)
    slips = (evidence.arcs - passes - flagged).clip(min=0)[passes > 0].sum()
    if slips and not evidence.settings.restart_every_s:  # every restart begins new arcs
        every_s = is_tracked.sum(axis=1) @ evidence.rover.recorded_s / slips
        yield Finding(
            "slips",
            evidence.harm((1 - lost_share(evidence)) / (1 + every_s / _USEFUL_ARC_S)),
            f"The carrier phase of each satellite jumps about every {duration(every_s)}, although "
            "no receiver reports a loss of lock.",
            "Convert the receivers' own logs again, at the rate at which they were recorded.",
            "Switch off any power saving, and keep the antenna from shaking.",
        )


def lost_share(evidence: Evidence) -> Floats:
    """By epoch, what poor reception at any receiver takes away."""
    return _joint_share(_losses(evidence))


def _joint_share(losses: list[_Loss]) -> Floats:
    return 1 - np.prod([1 - loss.by_epoch for loss in losses], axis=0)


def _losses(evidence: Evidence) -> list[_Loss]:
    """A signal's worth is its weight in the solution: it falls in proportion to its power."""
    sky, losses = evidence.sky, []
    height = np.nan_to_num(np.sin(sky.elevation_rad))
    strongest_dbhz = np.fmax.reduce([each.strength_dbhz for each in sky.receivers])
    sound_dbhz = np.fmax(
        np.interp(height, (0, 1), _LEAST_SOUND_DBHZ), strongest_dbhz - _ANTENNA_SPREAD_DB
    )
    for receiver in sky.receivers:
        weakness_db = np.nan_to_num(sound_dbhz - receiver.strength_dbhz).clip(min=0)
        bands = count_bands(receiver.bands) / count_bands(receiver.usual_bands).clip(min=1)
        unbroken = 1 / (1 + _USEFUL_ARC_S * _lock_losses_per_s(evidence, receiver))
        is_expected = evidence.is_wanted & evidence.is_shared & receiver.is_recording[:, None]
        worth = 10 ** (-weakness_db / 10) * bands * unbroken
        losses.append(_Loss(receiver, height * is_expected, 1 - worth))
    return losses


def _lock_losses_per_s(evidence: Evidence, receiver: Tracking) -> Floats:
    """By epoch and satellite, over the minute around each epoch."""
    time_ns, reach_ns = evidence.sky.time_ns, round(_USEFUL_ARC_S / 2 * SECOND_NS)
    first, end = np.searchsorted(time_ns, [time_ns - reach_ns, time_ns + reach_ns])
    count = np.pad(evidence.lock_losses(receiver).cumsum(axis=0), ((1, 0), (0, 0)))
    seconds = np.r_[0, receiver.recorded_s.cumsum()]
    return (count[end] - count[first]) / (seconds[end] - seconds[first]).clip(min=1)[:, None]


def _describe(evidence: Evidence, loss: _Loss) -> str:
    when, epochs = _when(evidence, loss.by_epoch)
    cells = (loss.weight > 0) & epochs[:, None]
    symptoms = [
        *_weakness(evidence, loss.receiver, cells),
        *_missing_phase(loss.receiver, cells),
        *_lock_losses(evidence, loss.receiver, cells),
    ]
    details = f": {in_a_sentence(symptoms)}" if symptoms else ""
    details = details.replace(" and ", ", and ")
    where = _where(evidence, loss, cells)
    return f"The {loss.receiver.role}'s reception was poor {when}{where}{details}."


def _when(evidence: Evidence, lost: Floats) -> tuple[str, Mask]:
    """The time of the loss in words, and the epochs that the words speak of."""
    everywhere = np.ones(len(lost), bool)
    harm = lost * evidence.is_poor
    # The run of epochs whose harm most exceeds the usual level.
    excess = np.r_[0, np.cumsum(harm - max(harm.mean(), harm[evidence.is_poor].mean() / 2))]
    end = int(np.argmax(excess - np.minimum.accumulate(excess)))
    first = int(np.argmin(excess[: end + 1]))
    inside = np.zeros(len(lost), bool)
    inside[first:end] = True
    if inside.all() or not inside.any() or lost[~inside].mean() > 0.5 * lost[inside].mean():
        if np.median(lost) > 0.5 * lost[evidence.is_poor].mean():
            return "throughout", everywhere
        return "at the times that are not fixed", evidence.is_poor
    period = evidence.period(first, end - 1)
    is_alone = harm[inside].sum() > 0.7 * harm.sum()
    return (period if is_alone else f"at several times, and worst {period}"), inside


def _where(evidence: Evidence, loss: _Loss, cells: Mask) -> str:
    """The half of the sky that lost most, if it lost far more than the other half."""
    azimuth_rad, weight, share = (
        evidence.sky.azimuth_rad[cells],
        loss.weight[cells],
        loss.share[cells],
    )
    # A satellite near the zenith belongs to no side.
    weight = weight * np.cos(evidence.sky.elevation_rad[cells])
    facing = np.cos(azimuth_rad - np.arange(8)[:, None] * np.pi / 4).clip(min=0) * weight
    by_side = facing @ share / facing.sum(axis=1).clip(min=1e-9)
    opposite = np.roll(by_side, 4)
    side = int(np.argmax(by_side - opposite))
    is_one_sided = by_side[side] > 2 * opposite[side] and facing[side - 4].any()
    return f", mostly to the {_COMPASS[side]}" if is_one_sided else ""


def _weakness(evidence: Evidence, receiver: Tracking, cells: Mask) -> Iterator[str]:
    """Against the other receiver if its signals are strong, and else against an open sky."""

    def mean_db(differences_db: Floats) -> float:
        known_db = differences_db[cells & np.isfinite(differences_db)]
        return float(known_db.mean()) if len(known_db) else np.nan

    reference_dbhz = np.interp(np.sin(evidence.sky.elevation_rad), (0, 1), _USUAL_DBHZ)
    reference = "is usual in the open"
    for other in evidence.sky.receivers:
        if other is not receiver and mean_db(reference_dbhz - other.strength_dbhz) < _NOTABLE_DB:
            reference_dbhz, reference = other.strength_dbhz, f"the {other.role}'s"
    if (weakness_db := mean_db(reference_dbhz - receiver.strength_dbhz)) >= _NOTABLE_DB:
        yield f"its signals were {weakness_db:.0f} dB weaker than {reference}"


def _missing_phase(receiver: Tracking, cells: Mask) -> Iterator[str]:
    share = np.mean(receiver.bands[cells] == 0) if cells.any() else 0
    if share >= 0.1:
        yield f"{100 * share:.0f} % of the satellites in view gave no usable carrier phase"


def _lock_losses(evidence: Evidence, receiver: Tracking, cells: Mask) -> Iterator[str]:
    tracked_s = (cells & (receiver.bands > 0)).sum(axis=1) @ receiver.recorded_s
    every_s = tracked_s / max(evidence.lock_losses(receiver)[cells].sum(), 1e-9)
    if 0 < every_s < 10 * _USEFUL_ARC_S:
        yield f"it lost lock on each satellite about every {duration(every_s)}"


def _try_now(evidence: Evidence, loss: _Loss) -> str:
    settings = evidence.settings
    if settings.motion == "moving-base" and settings.baseline_length_m is None:
        return (
            "If the antennas are a fixed distance apart, give it as `base.length`. No setting "
            "brings back signals that were not received."
        )
    if loss.receiver.role == "base" and settings.motion != "moving-base":
        return "Use another base for this time, such as the nearest public station."
    if settings.motion == "kinematic" and _may_stand_still(evidence):
        return "If the antenna stood still, set `motion: static`, which joins all the epochs."
    return (
        "No setting brings back signals that were not received. Rely on what is fixed, and judge "
        "the rest by its standard deviation."
    )


def _may_stand_still(evidence: Evidence) -> bool:
    ecef_m = evidence.track.ecef_m
    level_m = (ecef_m - np.median(ecef_m, axis=0)) @ enu_axes(ecef_m[0])[:2].T
    return bool(np.quantile(np.linalg.norm(level_m, axis=1), 0.9) < _STILL_M)


def _in_the_field(evidence: Evidence, loss: _Loss) -> str:
    """Under trees or among buildings some signals still come through whole."""
    strength_dbhz = loss.receiver.strength_dbhz[loss.weight > 0]
    strength_dbhz = strength_dbhz[np.isfinite(strength_dbhz)]
    if len(strength_dbhz) and np.quantile(strength_dbhz, 0.95) < _LEAST_SOUND_DBHZ[1] + 3:
        return (
            "Even the strongest signals were weak, so check the antenna, its cable and its ground "
            "plane, and keep electronics away from it. Then look for a more open sky."
        )
    if loss.receiver.role == "base" and evidence.settings.motion != "moving-base":
        return "Set the base up clear of trees, walls and vehicles."
    if _may_stand_still(evidence):
        return (
            "Raise the antenna or move it clear of trees and walls. If it cannot move, observe "
            "for several hours."
        )
    return (
        "Hold the antenna high and clear, and return to open sky for a minute before and after "
        "each stretch under trees or beside buildings."
    )
