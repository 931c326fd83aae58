"""Whether the rover may be solved as one point. If in doubt, it is solved as a track."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from phasefix import positioning
from phasefix.core.errors import InputError
from phasefix.core.motion import Path
from phasefix.core.solution import Status, Track
from phasefix.inference.roles import Roles
from phasefix.inference.sessions import Session
from phasefix.positioning.settings import AmbiguitySettings, Station

_TRIAL_EPOCHS = 240  # enough to catch a visit to another point, and a fraction of the job's time
# A distance, and the share of the epochs that may lie beyond it for other reasons. The first is
# past a fixed epoch's scatter on a long baseline, the second past a wrong fix under trees.
_STRAYS = ((0.15, 0.1), (1.5, 0.01))


def rover_motion(roles: Roles) -> tuple[str, str]:
    """The value of `motion`, and the reason for it."""
    rover = roles.rover[0]
    if any(each.moves for each in roles.rover):
        return "kinematic", "The rover moves."
    if len(roles.rover) > 1 or rover.observations.site_changes:
        return "kinematic", "The rover paused or was set up anew, maybe elsewhere."
    track = _trial(rover, roles.base)
    if track is None:
        return (
            "kinematic",
            "Nothing proves that the rover stands still. If it does, write `static`.",
        )
    if any(_stray_share(Path.of(track, slack_m)) > share for slack_m, share in _STRAYS):
        return "kinematic", "The rover moves, by a trial track."
    return "static", "The rover stands still, by its phase and by a trial track."


def _stray_share(path: Path) -> float:
    every = np.arange(len(path.time_ns))
    return float(np.mean(~path.is_at(every, path.centre_m(every))))


def _trial(rover: Session, bases: list[Session]) -> Track | None:
    """A kinematic solution of some epochs, which shows a step that one receiver alone cannot."""
    time_ns = rover.observations.time_ns
    sample = rover.observations.keep_epochs(
        np.arange(len(time_ns)) % (1 + len(time_ns) // _TRIAL_EPOCHS) == 0
    )
    base = None
    if bases:
        longest = max(bases, key=lambda each: len(each.observations.time_ns))
        if longest.ecef_m is None:
            return None
        base = Station(longest.observations, longest.ecef_m)
    settings = replace(rover.settings, mode="rtk" if base else "ppp", motion="kinematic")
    if base is None:  # integers would cost more time than they add
        settings = replace(settings, ambiguity=AmbiguitySettings(apply="none"))
    try:
        with threadpool_limits(1, "blas"):
            track = positioning.solve(Station(sample), base, rover.products, settings).track
    except InputError:
        return None
    return track if (track.status >= Status.FLOAT).any() else None
