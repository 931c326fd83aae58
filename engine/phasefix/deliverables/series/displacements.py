"""From the sessions' coordinates to displacements, alarms, steps and a velocity."""

from dataclasses import dataclass

import numpy as np

from phasefix.core import frames
from phasefix.core.arrays import Array, Floats, Indices, Integers, Mask
from phasefix.core.time import DAY_NS
from phasefix.deliverables.series.sessions import Session
from phasefix.document.series_keys import Alarm, Series
from phasefix.document.times import parse_time
from phasefix.estimation import time_series
from phasefix.estimation.time_series import Step, Trend

SOUND = "sound"
YEAR_NS = 365.25 * DAY_NS
_LEAST_EPOCHS = 3
_SHORT_SHARE = 0.5  # of the time that the station's sessions usually hold
_NOISY_FACTOR = 3.0  # times the usual standard deviation
_MOST_IN_REFERENCE = 5
_AGREEING_SIGMAS = 4.0
# Chi-square with two and with one degree of freedom passes these once in 10,000 sessions.
_CRITICAL_HORIZONTAL, _CRITICAL_VERTICAL = 18.4, 15.1
_LEAST_FOR_SCATTER = 6  # sessions, for their scatter to overrule a smaller standard deviation
_LEAST_FOR_SCATTER_ALONE = 20  # and for it to overrule a larger one, in the search for steps
_LEAST_SIGMA_M = 0.0003
_LEAST_YEARS_FOR_SEASONS = 2.0  # in less, an annual wave cannot be told from a velocity


@dataclass
class Reference:
    ecef_m: Floats
    sd_enu_m: Floats
    rows: Indices  # the sessions that it is the mean of; none if it was given


@dataclass
class Displacements:
    """One row for each session, in time order. Numbers are NaN where there is no coordinate."""

    sessions: list[Session]
    start_ns: Integers
    ecef_m: Floats
    sd_enu_m: Floats  # the session's own
    use: Array  # sound, unfixed, short or noisy; empty without a coordinate
    reference: Reference | None
    enu_m: Floats
    enu_sd_m: Floats  # of the displacement
    beyond: Mask  # (session, 2): the horizontal and the vertical alarm
    steps: list[Step]  # whose rows count among all the sessions
    trend: Trend | None  # in metres and years; fitted at the sound sessions

    @property
    def sound(self) -> Indices:
        return np.flatnonzero(self.use == SOUND)

    @property
    def alarms(self) -> Array:
        words = np.array(["", "horizontal", "vertical", "horizontal and vertical"])
        return words[self.beyond @ [1, 2]]

    @property
    def repeatability_m(self) -> Floats | None:
        """The scatter of the sound sessions about the trend and its steps."""
        if len(self.sound) < 3:
            return None
        rest_m = self.enu_m[self.sound] - (self.trend.fitted if self.trend else 0)
        parts = np.split(rest_m, np.searchsorted(self.sound, [it.row for it in self.steps]))
        squares_m2 = sum(((part - part.mean(axis=0)) ** 2).sum(axis=0) for part in parts)
        return np.sqrt(squares_m2 / (len(rest_m) - len(parts) - bool(self.trend)))


def measure(sessions: list[Session], keys: Series, is_ppp: bool) -> Displacements:
    blank = [np.nan] * 3
    start_ns = np.array([each.start_ns for each in sessions], np.int64)
    ecef_m = np.array([each.ecef_m or blank for each in sessions], float).reshape(-1, 3)
    sd_m = np.array([each.sd_enu_m or blank for each in sessions], float).reshape(-1, 3)
    use = _use(sessions, sd_m, is_ppp)
    sound = np.flatnonzero(use == SOUND)
    unknown, quiet = np.full(ecef_m.shape, np.nan), np.zeros((len(sessions), 2), bool)
    result = Displacements(
        sessions, start_ns, ecef_m, sd_m, use, None, unknown, unknown, quiet, [], None
    )
    own_m = sd_m.clip(min=_LEAST_SIGMA_M)
    usual_m, scatter_m = _scatter(ecef_m, own_m, sound)
    noise_m = np.fmax(own_m, scatter_m)
    since_ns = parse_time(keys.reference) if isinstance(keys.reference, str) else 0
    watched = sound[start_ns[sound] + keys.every_ns // 2 >= since_ns]
    if not (reference := _reference(keys, ecef_m, noise_m, watched)):
        return result
    result.reference = reference
    result.enu_m = frames.to_enu(frames.enu_axes(reference.ecef_m), ecef_m - reference.ecef_m)
    apart_ns = start_ns - start_ns[np.r_[reference.rows, 0][0]] if sessions else start_ns
    wander_m = usual_m * time_series.wander(np.abs(apart_ns) / keys.every_ns)[:, None]
    result.enu_sd_m = np.hypot(np.fmax(own_m, np.hypot(scatter_m, wander_m)), reference.sd_enu_m)
    result.beyond[watched] = _beyond(result.enu_m[watched], result.enu_sd_m[watched], keys.alarm)
    if len(sound):
        # Unlike an alarm, a step need only stand out from the scatter, once that is well known.
        step_noise_m = scatter_m if len(sound) >= _LEAST_FOR_SCATTER_ALONE else noise_m
        _fit_steps_and_trend(result, step_noise_m[sound], keys.every_ns / YEAR_NS)
    return result


def _use(sessions: list[Session], sd_m: Floats, is_ppp: bool) -> Array:
    """Each session is held against the recent ones, since a station's habits and sky change."""
    # Without phase biases PPP is never fixed, and its standard deviation tells its quality.
    good = ("fixed", "partial", "float") if is_ppp else ("fixed",)
    use = np.array([SOUND if it.status in good else "unfixed" for it in sessions], "U7")
    use[np.isnan(sd_m).any(axis=1)] = ""
    if len(rows := np.flatnonzero(use == SOUND)):
        observed_s, epochs = np.array(
            [(sessions[k].observed_s, sessions[k].epochs) for k in rows]
        ).T
        usual_s = np.percentile(time_series.recent_windows(observed_s), 75, axis=-1)
        use[rows[(observed_s < _SHORT_SHARE * usual_s) | (epochs < _LEAST_EPOCHS)]] = "short"
    if len(rows := np.flatnonzero(use == SOUND)):
        size_m = np.linalg.norm(sd_m[rows], axis=1)
        usual_m = np.median(time_series.recent_windows(size_m), axis=-1)
        use[rows[size_m > _NOISY_FACTOR * usual_m]] = "noisy"
    return use


def _scatter(ecef_m: Floats, sd_m: Floats, sound: Indices) -> tuple[Floats, Floats]:
    """The recent scatter at each sound session, and the same raised for a weaker one; or NaN.

    It is a second opinion: a standard deviation includes errors that all the sessions share, and
    may miss others.
    """
    usual_m, scatter_m = np.full((2, *sd_m.shape), np.nan)
    if len(sound) >= _LEAST_FOR_SCATTER:
        origin_m, own_m = ecef_m[sound[0]], sd_m[sound]
        local_m = frames.to_enu(frames.enu_axes(origin_m), ecef_m[sound] - origin_m)
        weakness = own_m / np.median(time_series.recent_windows(own_m), axis=-1)
        usual_m[sound] = time_series.recent_scatter(local_m).clip(min=_LEAST_SIGMA_M)
        scatter_m[sound] = usual_m[sound] * weakness.clip(min=1)
    return usual_m, scatter_m


def _reference(keys: Series, ecef_m: Floats, noise_m: Floats, sound: Indices) -> Reference | None:
    """The given coordinate, or the mean of the first sessions that agree with each other."""
    if isinstance(keys.reference, dict):
        given_m = np.array(next(iter(keys.reference.values())))
        if "llh" in keys.reference:
            given_m = frames.to_ecef(np.radians(given_m[0]), np.radians(given_m[1]), given_m[2])
        return Reference(given_m, np.zeros(3), sound[:0])
    if not len(rows := sound[:_MOST_IN_REFERENCE]):
        return None
    local_m = frames.to_enu(frames.enu_axes(ecef_m[rows[0]]), ecef_m[rows] - ecef_m[rows[0]])
    # Two of the first three outvote the other, which may be wrong, or may follow a movement.
    middle_m = np.median(local_m[:3], axis=0) if len(rows) >= 3 else local_m[0]
    misfit = np.abs((local_m - middle_m) / noise_m[rows]).max(axis=1)
    rows = rows[misfit <= max(_AGREEING_SIGMAS, misfit.min())]
    sd_m = np.linalg.norm(noise_m[rows], axis=0) / len(rows)
    return Reference(ecef_m[rows].mean(axis=0), sd_m, rows)


def _beyond(enu_m: Floats, sd_m: Floats, limits: Alarm) -> Mask:
    """Past the limit by a standard deviation, and too large to be noise about the reference."""
    beyond = []
    for axes, limit_m, critical in (
        (slice(0, 2), limits.horizontal, _CRITICAL_HORIZONTAL),
        (slice(2, 3), limits.vertical, _CRITICAL_VERTICAL),
    ):
        size_m = np.linalg.norm(enu_m[:, axes], axis=1)
        along_m = np.linalg.norm((enu_m * sd_m)[:, axes], axis=1) / size_m.clip(min=1e-9)
        is_real = ((enu_m / sd_m)[:, axes] ** 2).sum(axis=1) > critical
        beyond.append(is_real & (size_m - along_m > (limit_m or np.inf)))
    return np.column_stack(beyond)


def _fit_steps_and_trend(result: Displacements, noise_m: Floats, length: float) -> None:
    sound = result.sound
    middle_ns = np.array([result.sessions[row].middle_ns for row in sound])
    years, enu_m = (middle_ns - middle_ns[0]) / YEAR_NS, result.enu_m[sound]
    steps, outliers = time_series.find_steps(years, enu_m, noise_m, length)
    result.steps = [Step(int(sound[each.row]), each.size, each.sigma) for each in steps]
    noise_m = noise_m.copy()
    noise_m[outliers] = np.inf
    seasons = (1.0, 0.5) if years[-1] >= _LEAST_YEARS_FOR_SEASONS else ()
    rows = [each.row for each in steps]
    result.trend = time_series.fit_trend(years, enu_m, noise_m, length, rows, seasons)
