"""A survey's recordings, cut wherever an antenna may have been set up anew."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from phasefix.checks import coverage
from phasefix.checks.motion import motion_of
from phasefix.checks.probe import Probe
from phasefix.checks.sampling import parts_of, windows_of
from phasefix.checks.standing import length
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.core.observations import Observations, Site
from phasefix.core.time import SECOND_NS
from phasefix.inputs.reading import Recording
from phasefix.positioning.measurements.selection import epoch_range, typical_interval_ns
from phasefix.positioning.network.survey.pairs import LEAST_COMMON_NS
from phasefix.positioning.settings import Settings

_BREAK_BETWEEN_FILES_NS = 60 * SECOND_NS  # beyond the interval; hourly files have none
_BREAK_IN_A_FILE_NS = 600 * SECOND_NS  # a shorter one is an outage


def cut(recording: Recording) -> list[Recording]:
    """One for each occupation, without the stretches that event flags declare to be moving."""
    observations = recording.observations
    time_ns, flags = observations.time_ns, observations.motion_changes
    sites = [(int(time_ns[0]), observations.site), *observations.site_changes]
    changes_ns = [at for (_, old), (at, new) in pairwise(sites) if not _is_same(old, new)]
    changes = np.searchsorted(time_ns, changes_ns + [at for at, _ in flags]).tolist()
    still, moving = list[Recording](), list[Recording]()
    for first, end in pairwise(sorted({0, *changes, *_breaks(observations), len(time_ns)})):
        site = [each for at, each in sites if at <= time_ns[first]][-1]
        moves = [False, *(each for at, each in flags if at <= time_ns[first])][-1]
        (moving if moves else still).append(_piece(recording, first, end, site))
    return still or moving  # some receivers flag all that they record


def within_time(pieces: list[Recording], settings: Settings) -> list[Recording]:
    kept = [
        _piece(window.recording, window.first, window.end, window.observations.site)
        for window in windows_of(pieces, settings)
        if np.ptp(window.observations.time_ns[window.first : window.end]) >= LEAST_COMMON_NS
    ]
    if not kept:
        every_ns = np.concatenate([each.observations.time_ns[[0, -1]] for each in pieces])
        raise InputError(
            f"No station has {LEAST_COMMON_NS // SECOND_NS} s of observations to use. They run "
            f"{coverage.span(every_ns)} GPS time; check them, and `time.start` and `time.end`."
        )
    return kept


def keep_standing(piece: Recording, probe: Probe) -> tuple[Recording | None, list[Notice]]:
    """A receiver's one occupation, without the way there and back; or None, if it had more."""
    observations = piece.observations
    motion = motion_of(probe, observations, 0, len(observations.time_ns))
    if not motion.distance_m:
        return piece, []
    moves = f"By its own data, {piece.label} moves {length(motion.distance_m)}"
    main = motion.main
    if not main or motion.has_rival_occupations:
        return None, [
            care(
                f"{moves} {coverage.span(observations.time_ns)}, so that is left out. Give each "
                "occupation a file of its own, or solve this one as a rover with `points: detect`."
            )
        ]
    kept = _piece(piece, main.first, main.last + 1, observations.site)
    return kept, [
        care(
            f"{moves}, and stands still only {coverage.span(kept.observations.time_ns)}, so the "
            "rest is left out. Check that this is the point meant."
        )
    ]


def continues(earlier: Observations, later: Observations) -> bool:
    """Whether two recordings of one station are of one occupation."""
    gap_ns = later.time_ns[0] - earlier.time_ns[-1] - typical_interval_ns(earlier.time_ns)
    return gap_ns < _BREAK_BETWEEN_FILES_NS and _is_same(earlier.site, later.site)


def _is_same(one: Site, other: Site) -> bool:
    def occupation(site: Site) -> tuple[object, ...]:
        return site.marker.strip().upper(), site.antenna, site.antenna_enu_m

    return occupation(one) == occupation(other)


def _breaks(observations: Observations) -> list[int]:
    """The first epoch after each."""
    gaps_ns = np.diff(observations.time_ns) - typical_interval_ns(observations.time_ns)
    limits_ns = np.full(len(gaps_ns), _BREAK_IN_A_FILE_NS)
    limits_ns[[part.first - 1 for part in parts_of(observations)[1:]]] = _BREAK_BETWEEN_FILES_NS
    return (np.flatnonzero(gaps_ns >= limits_ns) + 1).tolist()


def _piece(recording: Recording, first: int, end: int, site: Site) -> Recording:
    observations = epoch_range(recording.observations, first, end)
    first_ns, last_ns = observations.time_ns[[0, -1]]
    files = [
        it for it in observations.stretches if it.last_ns >= first_ns and it.first_ns <= last_ns
    ]
    names = list(dict.fromkeys(each.source for each in files)) or [recording.name]
    observations = replace(
        observations,
        site=site,
        site_changes=[],
        motion_changes=[],
        stretches=files,
        source=", ".join(names),
    )
    return replace(recording, name=names[0], observations=observations)
