"""Did a receiver that is said to stand still do so?"""

from phasefix.checks.motion import Occupation, motion_of, wandering_m
from phasefix.checks.occupations import stamp
from phasefix.checks.probe import Probe
from phasefix.checks.sampling import Window, parts_of, spread
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care, poor
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.inputs.reading import Recording
from phasefix.positioning.measurements.selection import epoch_range
from phasefix.positioning.settings import Settings

_SAMPLES = 20
_LISTED = 6


def moves(observations: Observations, products: Products, settings: Settings) -> bool:
    """Whether the phase or the code shows any movement, of a decimetre or more."""
    probe = Probe(products, settings)
    return motion_of(probe, observations, 0, len(observations.time_ns)).distance_m > 0


def travels(observations: Observations, products: Products, settings: Settings) -> bool:
    """Whether it goes so far, and for so much of its time, that its code solutions show it."""
    probe = Probe(products, settings)
    epochs = spread(0, len(observations.time_ns), _SAMPLES)
    return wandering_m(probe.fit(probe.sample(observations, epochs))) > 0


def must_stand(recording: Recording, settings: Settings) -> bool:
    if recording.key == "rover":
        return settings.motion == "static"
    return settings.motion != "moving-base"


def keep_to_one_place(window: Window, probe: Probe) -> list[Notice]:
    """Keep a receiver's one occupation, without the way there and back. Refuse if it had more."""
    recording, time_ns = window.recording, window.observations.time_ns
    motion = motion_of(probe, window.observations, window.first, window.end)
    if not motion.distance_m:
        return []
    is_rover, moving = recording.key == "rover", f"moves {length(motion.distance_m)}"
    main = motion.main
    if is_rover and main and probe.settings.restart_every_s:
        return [
            care(f"By its own data {recording.label} {moving}: a window that holds this is wrong.")
        ]
    if is_rover and motion.has_rival_occupations:
        remedy = ", or all as one track with `motion: kinematic`"
        raise InputError(_places(recording, moving, motion.occupations, remedy))
    # Nothing tells which of a base's occupations its position is for.
    if not is_rover and len(motion.occupations) > 1:
        remedy = " and its position; or swap the rover and the base, or set `motion: moving-base`"
        raise InputError(_places(recording, moving, motion.occupations, remedy))
    share = main.duration_s * 1e9 / (time_ns[window.end - 1] - time_ns[window.first]) if main else 0
    if not is_rover and share < 0.5:
        raise InputError(
            f"By its own data, {recording.label} {moving} or more. Swap the rover's and the base's "
            "observations, set `motion: moving-base`, or choose the time it stood still with "
            "`time.start` and `time.end`."
        )
    if main is None:
        text = (
            f"The job is static, but by its own data {recording.label} {moving} or more, so the "
            "final coordinate means nothing. Set `motion: kinematic`, or choose the time it stood "
            "still with `time.start` and `time.end`."
        )
        return [poor(text)]
    first = main.first if main.first > window.first else 0
    end = main.last + 1 if main.last + 1 < window.end else len(time_ns)
    text = (
        f"By its own data, {recording.label} {moving}, and stands still only "
        f"{_times(recording, main)}, so the rest is left out. Check that this is the point meant."
        + " Set `motion: kinematic` for the whole track."
        * is_rover
    )
    recording.observations = epoch_range(window.observations, first, end)
    return [care(text) if share > 0.5 else poor(text)]


def length(distance_m: float) -> str:
    return f"{distance_m:.{0 if distance_m > 10 else 1 if distance_m > 1 else 2}f} m"


def _places(recording: Recording, moving: str, found: list[Occupation], remedy: str) -> str:
    listed = "; ".join(_times(recording, occupation) for occupation in found[:_LISTED])
    more = f"; and {len(found) - _LISTED} more" if len(found) > _LISTED else ""
    return (
        f"By its own data, {recording.label} {moving}, and stands at {len(found)} places in turn: "
        f"{listed}{more}. Solve each alone, with `time.start` and `time.end`{remedy}."
    )


def _times(recording: Recording, occupation: Occupation) -> str:
    time_ns, parts = recording.observations.time_ns, parts_of(recording.observations)
    name = next(part.name for part in parts if part.end > occupation.first)
    where = f" (starting in {name})" if len(parts) > 1 else ""
    first, last = (stamp(int(time_ns[each])) for each in (occupation.first, occupation.last))
    return f"from {first} to {last}{where}"
