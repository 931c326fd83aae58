"""What a surveyor must be told about the points, with its gravity."""

import itertools
from collections.abc import Iterator

import numpy as np

from phasefix.core.arrays import Integers
from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care, poor
from phasefix.core.time import SECOND_NS, to_text
from phasefix.deliverables.points.files import Points
from phasefix.deliverables.points.visits import Point

_MOST_TILT_M = 0.03  # as much as a pole held by its bubble
_OUTSIDE = ("before_track", "after_track", "gap_in_track")


def doubts(result: Points, track_ns: Integers, wants_fix: bool) -> Iterator[Notice]:
    """`wants_fix` is false for PPP, where a float point is normal."""
    points = result.points
    if unsolved := [each for each in points if not each.is_solved]:
        yield _unsolved(unsolved, len(points), track_ns)
    if moved := [each for each in points if each.moved_m]:
        names = listed([f"{each.visit.name} ({each.moved_m:.2f} m)" for each in moved])
        yield (
            care(
                f"The pole moved, or the solution jumped, during {names}. If most of a visit's "
                "epochs lie in one place, they give its coordinate. Otherwise it has none. Check "
                "the times."
            )
        )
    if pairs := _overlapping(points):
        yield care(
            f"The times of {listed(pairs)} overlap, and one pole cannot stand on two marks. Check "
            "the times."
        )
    unfixed = [each for each in points if each.is_solved and each.status != "fixed"]
    if unfixed and wants_fix:
        yield care(f"Points that are not fixed may be decimetres off or more: {_names(unfixed)}.")
    if tilted := [each for each in points if _aside_m(each) > _MOST_TILT_M]:
        yield (
            care(
                f"The pole was tilted at {_names(tilted)}, by up to "
                f"{max(map(_aside_m, tilted)):.2f} m at the tip. The direction is not recorded, so "
                "this is in the standard deviations and not in the coordinates."
            )
        )
    if apart := [each for each in result.repeats if not each.agree]:
        names = listed(
            [
                f"{each.name} ({np.hypot(*each.apart_enu_m[:2]):.3f} m horizontally, "
                f"{abs(each.apart_enu_m[2]):.3f} m in height)"
                for each in apart
            ]
        )
        yield (
            care(
                f"Repeated visits disagree at {names}. One has a wrong pole height, name or fix, "
                "so no mean is given."
            )
        )


def _overlapping(points: list[Point]) -> list[str]:
    solved = [each.visit for each in points if each.is_solved]
    visits = sorted(solved, key=lambda each: each.start_ns or 0)
    return [
        f"{one.name} and {other.name}"
        for one, other in itertools.pairwise(visits)
        if one.name != other.name and (one.end_ns or 0) - (other.start_ns or 0) > SECOND_NS
    ]


def _unsolved(unsolved: list[Point], total: int, track_ns: Integers) -> Notice:
    text = (
        f"{len(unsolved)} of {total} points have no coordinate: {_names(unsolved)}. "
        "See `reason` in points.csv."
    )
    if missed := [each.visit for each in unsolved if each.reason in _OUTSIDE]:
        text += (
            f" {missed[0].name} begins at {to_text(missed[0].start_ns or 0)}, and the track runs "
            f"from {to_text(int(track_ns[0]))} to {to_text(int(track_ns[-1]))}, GPS time."
        )
    return poor(text) if 2 * len(unsolved) > total else care(text)


def _aside_m(point: Point) -> float:
    return float(abs(point.pole_height_m * np.sin(np.radians(point.visit.tilt_deg))))


def _names(points: list[Point]) -> str:
    return listed([each.visit.name for each in points])
