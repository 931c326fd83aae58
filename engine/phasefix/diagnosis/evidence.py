"""What the causes are judged on: which epochs fall short, and what was tracked at them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Floats, Indices, Integers, Mask, take
from phasefix.core.frames import enu_axes
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.solution import ArcTable, Solution, Status, Track
from phasefix.core.time import DAY_NS, SECOND_NS, gps_to_utc, to_text
from phasefix.diagnosis.tracking import Sky, Tracking, is_near_l1, nearest, received, survey_sky
from phasefix.positioning.measurements.selection import select_epochs, typical_interval_ns
from phasefix.positioning.settings import Settings, Station

_EVEN_EPOCHS, _POOR_EPOCHS = 400, 200  # sampled from all epochs, and again from the poor ones
_CENTIMETRES_M = 0.05  # the horizontal standard deviation of a float position that is good enough
_MOST_FLAGS_AN_ARC = 20
_USUAL_MASK_DEG = Settings().elevation_mask_deg


@dataclass(frozen=True)
class Finding:
    cause: str  # one word that programs can rely on
    harm: float
    text: str
    try_now: str
    in_the_field: str = ""


@dataclass
class Evidence:
    settings: Settings
    time_scale: str
    poor_share: float  # of all the epochs that the job delivers
    sky: Sky
    track: Track  # its row nearest to each of the sky's epochs
    is_poor: Mask  # by the sky's epoch
    is_cut: Mask  # by epoch and satellite: the job cut the rover's measurements out
    arcs: Integers  # by satellite: how many the solution has, on the band at or near L1

    @property
    def rover(self) -> Tracking:
        return self.sky.receivers[0]

    @property
    def base(self) -> Tracking | None:
        return self.sky.receivers[1] if len(self.sky.receivers) > 1 else None

    @cached_property
    def is_selected(self) -> Mask:
        """By satellite: the job does not leave it out."""
        systems = [signals.SYSTEMS.index(letter) for letter in self.settings.systems]
        excluded = np.isin(self.sky.satellite, self.settings.exclude)
        return np.isin(self.sky.system, systems) & ~excluded

    @cached_property
    def is_in_view(self) -> Mask:
        """The satellite is high enough that a receiver in the open would track it."""
        return self.sky.elevation_rad > np.radians(_USUAL_MASK_DEG)

    @cached_property
    def is_wanted(self) -> Mask:
        """The job would use the satellite, if the receivers tracked it."""
        is_high = self.sky.elevation_rad > np.radians(self.settings.elevation_mask_deg)
        return self.is_in_view & is_high & self.is_selected

    def can_track(self, receiver: Tracking) -> Mask:
        """By satellite. Older receivers know only some of the BeiDou and QZSS satellites."""
        system, has_phase = self.sky.system, receiver.usual_bands > 0
        is_known = receiver.is_received.any(axis=0) | (system < signals.BEIDOU)
        return np.isin(system, system[has_phase]) & is_known

    @cached_property
    def is_shared(self) -> Mask:
        """By satellite: every receiver can track its phase."""
        return np.all([self.can_track(each) for each in self.sky.receivers], axis=0)

    def lock_losses(self, receiver: Tracking) -> Integers:
        """Some files flag a loss at every epoch of unbroken phase. Those flags do not count."""
        flagged = (receiver.lock_losses * self.is_wanted).sum(axis=0)
        is_stuck = (self.arcs > 0) & (flagged > _MOST_FLAGS_AN_ARC * self.arcs)
        return receiver.lock_losses * ~is_stuck

    def harm(self, share: Floats | float) -> float:
        """Of a cause that takes away this share of the phase at each of the sky's epochs."""
        return self.poor_share * float(
            np.broadcast_to(share, self.is_poor.shape)[self.is_poor].mean()
        )

    def period(self, first: int, last: int) -> str:
        """Such as "from 10:12 to 10:31 UTC", for two of the sky's epochs."""
        time_ns = self.sky.time_ns[[first, last]]
        has_date = np.ptp(self.sky.time_ns) > DAY_NS
        has_seconds = np.ptp(time_ns) < 600 * SECOND_NS
        start, end = (
            to_text(each)[0 if has_date else 11 : 19 if has_seconds else 16]
            for each in (gps_to_utc(time_ns) if self.time_scale == "utc" else time_ns).tolist()
        )
        scale = "UTC" if self.time_scale == "utc" else "GPS time"
        return f"at {start} {scale}" if start == end else f"from {start} to {end} {scale}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"


def gather(
    solution: Solution,
    used: Observations,
    receivers: Sequence[Station],
    products: Products,
    settings: Settings,
    time_scale: str,
    delivered_ns: Integers | None,
) -> Evidence:
    track, tags_ns = solution.track, select_epochs(used, settings).time_ns
    step_ns = typical_interval_ns(tags_ns)
    row = nearest(track.time_ns, tags_ns)
    is_solved = np.abs(track.time_ns[row] - tags_ns) <= step_ns / 2 + np.abs(
        np.nan_to_num(track.receiver_clock_s[row]) * SECOND_NS
    )
    is_poor = _falls_short(track, settings)[row] | ~is_solved
    if settings.motion == "static" and not settings.restart_every_s:
        is_poor[:] = is_poor[nearest(tags_ns, track.time_ns[-1:])]
    is_delivered = _within(tags_ns, delivered_ns, step_ns)
    is_poor &= is_delivered
    sample = np.union1d(
        _evenly(np.arange(len(tags_ns)), _EVEN_EPOCHS),
        _evenly(np.flatnonzero(is_poor), _POOR_EPOCHS),
    )
    rover, *bases = receivers
    recordings = {"rover": rover.observations}
    if bases:
        recordings["base"] = _nearest_base(bases, track.ecef_m[-1]).observations
    track = take(track, row[sample])
    sky = survey_sky(tags_ns[sample], track.ecef_m, recordings, products, settings)
    poor_share = float(is_poor.sum() / max(is_delivered.sum(), 1))
    arcs = _count_arcs(solution.arcs)[sky.satellite]
    is_cut = sky.receivers[0].is_received & ~received(used, sky)
    return Evidence(settings, time_scale, poor_share, sky, track, is_poor[sample], is_cut, arcs)


def _count_arcs(arcs: ArcTable | None) -> Integers:
    if arcs is None:
        return np.zeros(signals.SATELLITE_COUNT, int)
    counted = arcs.satellite[is_near_l1(arcs.satellite, arcs.signal)]
    return np.bincount(counted, minlength=signals.SATELLITE_COUNT)


def _horizontal_sd_m(track: Track) -> Floats:
    level = enu_axes(track.ecef_m)[:, :2]
    return np.sqrt(np.einsum("nai,nij,naj->n", level, track.covariance_m2, level))


def _falls_short(track: Track, settings: Settings) -> Mask:
    """A baseline should be fixed. PPP may end as float, and a job for code gets what it asks."""
    if settings.mode in ("single", "dgnss"):
        return np.zeros(len(track.time_ns), bool)
    is_unfixed = track.status != Status.FIXED
    if settings.mode == "rtk" and settings.ambiguity.apply != "none":
        return is_unfixed
    return is_unfixed & ~(_horizontal_sd_m(track) <= _CENTIMETRES_M)


def _within(tags_ns: Integers, spans_ns: Integers | None, margin_ns: int) -> Mask:
    if spans_ns is None:
        return np.ones(len(tags_ns), bool)
    begun = np.searchsorted(np.sort(spans_ns[:, 0]) - margin_ns, tags_ns, "left")
    ended = np.searchsorted(np.sort(spans_ns[:, 1]) + margin_ns, tags_ns, "right")
    return begun > ended


def _evenly(rows: Indices, limit: int) -> Indices:
    return rows[np.linspace(0, len(rows) - 1, min(limit, len(rows))).round().astype(int)]


def _nearest_base(bases: Sequence[Station], rover_m: Floats) -> Station:
    def distance_m(base: Station) -> float:
        return 0.0 if base.ecef_m is None else float(np.linalg.norm(base.ecef_m - rover_m))

    return min(bases, key=distance_m)
