"""The causes of an unfixed result. Each function yields its finding, with the harm that it did."""

from collections.abc import Iterator

import numpy as np

from phasefix.core import products, signals
from phasefix.core.arrays import Floats, Integers, Mask
from phasefix.core.listing import in_a_sentence
from phasefix.core.solution import Reason, Status
from phasefix.core.time import SECOND_NS
from phasefix.diagnosis.evidence import Evidence, Finding, duration
from phasefix.diagnosis.reception import lost_share, poor_reception, unreported_slips
from phasefix.diagnosis.tracking import count_bands
from phasefix.models.orbits.states import NO_CLOCK, NO_ORBIT

_AMPLE_SATELLITES = 20  # more than these add little
_AMPLE_S, _AMPLE_ON_ONE_BAND_S, _AMPLE_PPP_S = 120, 600, 7200  # nor does a longer recording
# At these lengths the atmosphere differs as much between the receivers as a fix can bear.
_FAR_ON_ONE_BAND_M, _FAR_M = 10e3, 30e3
_SLOW_BASE_S = 60  # with this interval, interpolating the base costs about half the precision
_FETCH = "With `products: auto`, phasefix fetches them."


def _base_gaps(evidence: Evidence) -> Iterator[Finding]:
    if (base := evidence.base) is None:
        return
    is_missing = ~base.is_recording & evidence.is_poor
    is_missing &= (evidence.track.reason == Reason.NO_BASE) | (evidence.track.status < Status.FLOAT)
    if is_missing.any():
        edges = np.flatnonzero(np.diff(np.r_[False, is_missing, False])).reshape(-1, 2)
        first, end = max(edges, key=lambda run: np.ptp(evidence.sky.time_ns[run[0] : run[1]]))
        others = ", and at other times" if len(edges) > 1 else ""
        yield Finding(
            "base_gap",
            evidence.harm(is_missing),
            f"The base has no observations {evidence.period(first, end - 1)}{others}.",
            "Add the base's files for that time, or give a second base.",
            "Start the base before the rover and stop it afterwards. Check its battery and card.",
        )
    if evidence.settings.motion != "static" and base.interval_s > 1.5 * evidence.rover.interval_s:
        yield Finding(
            "base_interval",
            evidence.harm(base.interval_s / (base.interval_s + _SLOW_BASE_S)),
            f"The base logged only every {base.interval_s:.0f} s, and the rover's epochs in "
            "between rest on interpolation.",
            "Ask the base's operator for a file at 1 s.",
            "Log the base every second.",
        )


def _few_satellites(evidence: Evidence) -> Iterator[Finding]:
    """Satellites that are lost to the products, the job or a receiver's choice of systems."""
    sky, is_used = evidence.sky, evidence.is_wanted & ~evidence.is_cut
    usable = (is_used & evidence.is_shared).sum(axis=1)
    offered = evidence.rover.is_received & evidence.is_shared
    unknown = offered & evidence.is_selected & np.isin(sky.orbit_problem, (NO_ORBIT, NO_CLOCK))
    left_out = (offered & evidence.is_in_view & ~is_used).sum(axis=1)
    if unknown.any():
        # Whole systems are named, unless the gaps are in those that are otherwise served.
        some = np.isin(sky.system, sky.system[evidence.is_wanted.any(axis=0)]) & unknown.any(axis=0)
        which = "many of the satellites" if some.sum() > 2 else _systems(evidence, unknown & ~some)
        yield Finding(
            "orbits",
            _harm_of_fewer(evidence, usable, unknown.sum(axis=1)),
            f"The products lack orbits or clocks for {which or 'some satellites'}. "
            + _that_leaves(evidence, usable),
            f"Give products that cover every system and the whole time. {_FETCH}",
        )
    yield Finding(
        "selection",
        _harm_of_fewer(evidence, usable, left_out),
        f"The job leaves out satellites that were tracked. {_that_leaves(evidence, usable)}",
        "Remove the masks, exclusions and choice of systems under `satellites`.",
    )
    is_logged = [np.isin(sky.system, sky.system[each.usual_bands > 0]) for each in sky.receivers]
    shared = np.all(is_logged, axis=0)
    if len(set(sky.system[shared]) - {signals.QZSS}) < 3:
        yield _few_systems(evidence, shared, usable + left_out + unknown.sum(axis=1))


def _harm_of_fewer(evidence: Evidence, kept: Integers, lost: Integers | int) -> float:
    possible = np.minimum(kept + lost, _AMPLE_SATELLITES)
    return evidence.harm((possible - kept).clip(min=0) / possible.clip(min=1))


def _that_leaves(evidence: Evidence, count: Integers) -> str:
    return f"That leaves about {count[evidence.is_poor].mean():.0f} satellites."


def _few_systems(evidence: Evidence, shared: Mask, count: Integers) -> Finding:
    sky, remain = evidence.sky, _that_leaves(evidence, count)
    logged = {it.role: _systems(evidence, it.usual_bands > 0) for it in sky.receivers}
    limiting = [role for role, names in logged.items() if names == _systems(evidence, shared)]
    text = f"{_who(limiting)} logged carrier phase only for {_systems(evidence, shared)}. {remain}"
    if not limiting:
        text = f"The rover logged {logged['rover']}, but the base {logged['base']}. {remain}"
    elif not shared.any():
        text = f"{_who(limiting)} logged no usable carrier phase, which rules out centimetres."
    return Finding(
        "systems",
        _harm_of_fewer(evidence, count, _AMPLE_SATELLITES),
        text,
        _fuller_data(limiting, "all systems and their phase"),
        "Switch on GPS, Galileo, BeiDou and GLONASS in every receiver, and log raw data.",
    )


def _one_band(evidence: Evidence) -> Iterator[Finding]:
    """A baseline loses half its measurements. PPP also loses its hold on the ionosphere."""
    single = _single_band_share(evidence)
    own = [it.role for it in evidence.sky.receivers if _is_mostly_single(evidence, it.usual_bands)]
    text = f"{_who(own)} logged one band only, and a second makes a fix far quicker and surer."
    try_now = _fuller_data(own, "all bands")
    if not own and _is_mostly_single(evidence, _logged_bands(evidence)):
        text = "The rover and the base have only one band in common."
        try_now = "Use a base that logs the rover's second band."
    elif not own:
        text, try_now = "The job uses one band only.", "Remove `satellites.signals`."
    yield Finding(
        "bands",
        evidence.harm(single * (0.5 if evidence.base else 0.9)),
        text,
        try_now,
        "Use receivers and antennas that share two bands or more.",
    )


def _logged_bands(evidence: Evidence) -> Integers:
    return np.bitwise_and.reduce([each.usual_bands for each in evidence.sky.receivers])


def _single_band_share(evidence: Evidence) -> float:
    bands = _logged_bands(evidence)
    for system, chosen in evidence.settings.signals.items():
        allowed = sum({1 << signal // signals.SIGNALS_PER_BAND for signal in chosen})
        bands = np.where(evidence.sky.system == system, bands & allowed, bands)
    return _share_with_one(evidence, bands)


def _share_with_one(evidence: Evidence, bands: Integers) -> float:
    """Of the satellites that are used, by their time in view."""
    in_view = evidence.is_wanted.sum(axis=0) * (_logged_bands(evidence) > 0)
    return float(in_view @ (count_bands(bands) == 1) / max(in_view.sum(), 1))


def _is_mostly_single(evidence: Evidence, bands: Integers) -> bool:
    return _share_with_one(evidence, bands) >= 0.5


def _distance(evidence: Evidence) -> Iterator[Finding]:
    if evidence.base:
        length_m = np.median(_baseline_m(evidence)[evidence.is_poor])
        yield Finding(
            "distance",
            evidence.harm(_distance_share(evidence)),
            f"The base is {length_m / 1000:.0f} km away, so the atmosphere delays its signals "
            "differently from the rover's.",
            "Use a nearer base or a virtual one. For a long recording, try `mode: ppp`.",
            "Set a base up within 10 km, or observe for longer.",
        )


def _baseline_m(evidence: Evidence) -> Floats:
    return np.nan_to_num(np.linalg.norm(evidence.track.baseline_m, axis=1))


def _distance_share(evidence: Evidence) -> Floats:
    far_m = np.interp(_single_band_share(evidence), (0, 1), (_FAR_M, _FAR_ON_ONE_BAND_M))
    return 1 - far_m**2 / (far_m**2 + _baseline_m(evidence) ** 2)


def _little_time(evidence: Evidence) -> Iterator[Finding]:
    """The recording is short, or the job lets each epoch use only a part of it."""
    settings = evidence.settings
    ample_s = _AMPLE_S if _single_band_share(evidence) < 0.5 else _AMPLE_ON_ONE_BAND_S
    ample_s = ample_s if evidence.base else _AMPLE_PPP_S
    recorded_s = np.ptp(evidence.sky.time_ns) / SECOND_NS + evidence.rover.interval_s
    needs = f"{'A fix' if evidence.base else 'PPP'} often needs {duration(ample_s)}"
    yield Finding(
        "duration",
        evidence.harm(max(1 - recorded_s / ample_s, 0)),
        f"Only {duration(recorded_s)} of observations are used. {needs}.",
        "If the receiver logged more, add those files, and remove `time.start` and `time.end`.",
        "Log for longer, and do not switch off between points.",
    )
    if settings.ambiguity.apply == "instantaneous":
        used_s, text = 0.0, "The job solves each epoch on its own."
        key = "ambiguity.apply"
    elif settings.restart_every_s:
        used_s, key = settings.restart_every_s, "time.restart_every"
        text = f"The job starts afresh every {duration(used_s)}."
    elif settings.direction != "combined" and settings.motion != "static":
        used_s, key = min(recorded_s, ample_s) / 2, "direction"
        text = f"The job runs {settings.direction} only, so each epoch uses the data on one side."
    else:
        return
    harm = evidence.harm(max(1 - used_s / min(recorded_s, ample_s), 0))
    yield Finding("settings", harm, text, f"Remove `{key}`, so that all the data are used.")


def _products(evidence: Evidence) -> Iterator[Finding]:
    """PPP is no better than its clocks. Without phase biases it still reaches centimetres."""
    if evidence.base:
        return
    sky, wanted = evidence.sky, evidence.is_wanted
    coarse = {
        "the broadcast ones": products.BROADCAST_CLOCK | products.BROADCAST_ORBIT,
        "predicted": products.PREDICTED_CLOCK,
    }
    left = np.ones(len(sky.time_ns))
    for kind, flags in coarse.items():
        is_coarse = (sky.product_flags & flags > 0) | (not sky.has_precise_orbits)
        share = left * (is_coarse & wanted).sum(axis=1) / wanted.sum(axis=1).clip(min=1)
        left -= share
        yield Finding(
            "clocks",
            evidence.harm(share),
            f"The satellite clocks in the products are {kind}, which are good to about a metre. "
            "PPP cannot reach centimetres with them, however good the recording is.",
            "Give final or rapid orbits (SP3) and clocks (CLK) of one analysis centre. " + _FETCH,
        )
    yield Finding(
        "biases",
        evidence.harm(0.5 * left * (evidence.track.reason == Reason.NO_BIASES)),
        "The products have no phase biases for these signals, so PPP cannot be fixed, and it "
        "settles more slowly.",
        "Give orbits, clocks and phase biases (BIA) of one analysis centre. " + _FETCH,
    )


def _phase_misfit(evidence: Evidence) -> Iterator[Finding]:
    """The data suffice for a fix and none fits. Reception and distance keep their part in that."""
    track = evidence.track
    should_fix = (track.success_rate > 0.999) & (track.reason == Reason.TEST_FAILED)
    misfits = should_fix | (track.reason == Reason.RESIDUALS)
    yield Finding(
        "phase",
        evidence.harm(misfits * (1 - lost_share(evidence)) * (1 - _distance_share(evidence))),
        "There are enough signals for a fix, but their carrier phase does not fit whole numbers "
        "of wavelengths. A receiver or a converter may shift the phase by parts of a cycle, or a "
        "surface close to an antenna may reflect it.",
        "Convert the receivers' own logs again, and check the antenna types. If that changes "
        "nothing, use the float result with its standard deviation.",
        "Test the equipment on a short baseline in the open, away from metal and water.",
    )


def unexplained(evidence: Evidence) -> Finding:
    when = evidence.period(*np.flatnonzero(evidence.is_poor)[[0, -1]])
    return Finding(
        "unknown",
        0.0,
        f"The epochs that fall short lie {when}. The reception, the equipment and the products "
        "show no single cause for them.",
        "Look in the report's table of satellites for one with large residuals, and leave it out "
        "with `satellites.exclude`.",
        "Observe for longer, or at another time of day.",
    )


def _who(roles: list[str]) -> str:
    return f"The {roles[0]}" if len(roles) == 1 else "Both receivers"


def _systems(evidence: Evidence, chosen: Mask) -> str:
    """The names of the systems of some satellites, or of some cells of the sky."""
    systems = np.unique(evidence.sky.system[np.atleast_2d(chosen).any(axis=0)])
    return in_a_sentence([signals.SYSTEM_NAMES[each] for each in systems]) if len(systems) else ""


def _fuller_data(roles: list[str], what: str) -> str:
    other = " Otherwise use another base." if roles == ["base"] else ""
    return f"If the receiver's own log holds more, convert it again with {what}.{other}"


CAUSES = (
    poor_reception,
    unreported_slips,
    _base_gaps,
    _few_satellites,
    _one_band,
    _distance,
    _little_time,
    _products,
    _phase_misfit,
)
