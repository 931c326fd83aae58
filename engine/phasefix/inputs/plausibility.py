"""A known position held against the receiver's own code solution."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from phasefix.core import frames
from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care, poor
from phasefix.document.schema import Position

# A code solution under open sky is good to a few metres, and to twenty in a strong ionosphere.
_LEAST_DOUBTFUL_M, _DOUBTFUL_M = 15.0, 30.0
_DOUBTFUL_SIGMAS = 4.0  # where its residuals show it to be worse, as under Selective Availability
_WRONG_M = 100.0
_HEIGHTS_M = (-1_000.0, 10_000.0)


def from_degrees(llh: Sequence[float]) -> Floats:
    return frames.to_ecef(np.radians(llh[0]), np.radians(llh[1]), llh[2])


def check_position(
    key: str,
    given: Position | None,
    ecef_m: Floats,
    code_ecef_m: Floats | None,
    sigma_m: float = _DOUBTFUL_M / _DOUBTFUL_SIGMAS,
) -> list[Notice]:
    """Raise if the position is grossly wrong; warn if it is doubtful. `sigma_m` is the code's."""
    with np.errstate(all="ignore"):  # the numbers may be anything
        if code_ecef_m is None:
            _check_on_the_ground(key, given, ecef_m)
            return [
                care(f"`{key}` could not be checked: the receiver's data give no code solution.")
            ]
        distance_m = float(np.linalg.norm(ecef_m - code_ecef_m))
        if distance_m <= max(_LEAST_DOUBTFUL_M, _DOUBTFUL_SIGMAS * sigma_m):
            return []
        distance = f"{distance_m:.0f} m" if distance_m < 1e4 else f"{distance_m / 1e3:,.0f} km"
        message = (
            f"`{key}` is {distance} from the receiver's own code solution, "
            f"{_both_forms(code_ecef_m)}. {_likely_cause(given, ecef_m, code_ecef_m)}"
        )
    if distance_m <= max(_WRONG_M, 2 * _DOUBTFUL_SIGMAS * sigma_m):
        text = f"{message} The results shift by any error in it."
        is_certain = distance_m > max(_DOUBTFUL_M, 2 * _DOUBTFUL_SIGMAS * sigma_m)
        return [poor(text) if is_certain else care(text)]
    raise InputError(message)


def check_not_swapped(base_ecef_m: Floats, rover_code_ecef_m: Floats | None) -> None:
    """For a base position that does not fit the base's observations."""
    if rover_code_ecef_m is not None and math.dist(base_ecef_m, rover_code_ecef_m) < _DOUBTFUL_M:
        raise InputError(
            "`base.position` fits the rover's observations, and not the base's. Swap "
            "`rover.observations` and `base.observations`, or give the position of the base."
        )


def _check_on_the_ground(key: str, given: Position | None, ecef_m: Floats) -> None:
    if given and given.llh and abs(given.llh[0]) > 90:
        raise InputError(f"`{key}` has a latitude beyond 90°. Write [latitude, longitude, height].")
    height_m = frames.to_geodetic(ecef_m)[2]
    if not _HEIGHTS_M[0] < height_m < _HEIGHTS_M[1]:
        raise InputError(
            f"`{key}` is not on the ground: its height is {height_m / 1e3:,.0f} km. "
            "Check its digits, and that `ecef` is in metres and `llh` in degrees and metres."
        )


def _both_forms(ecef_m: Floats) -> str:
    latitude, longitude, height_m = frames.to_geodetic(ecef_m)
    llh = f"{np.degrees(latitude):.5f}, {np.degrees(longitude):.5f}, {height_m:.0f}"
    return f"ecef [{', '.join(f'{axis:.0f}' for axis in ecef_m)}] or llh [{llh}]"


def _likely_cause(given: Position | None, ecef_m: Floats, code_ecef_m: Floats) -> str:
    if given and given.header:
        return "The header's position is out of date: give the surveyed one."
    for cause, form, numbers in _readings(given) if given else ():
        mended_m = from_degrees(numbers) if form == "llh" else np.array(numbers)
        if np.linalg.norm(mended_m - code_ecef_m) < _WRONG_M < np.linalg.norm(ecef_m - code_ecef_m):
            return f"{cause}: did you mean {{{form}: [{', '.join(f'{n:.12g}' for n in numbers)}]}}?"
    east_m, north_m, up_m = frames.enu_axes(code_ecef_m) @ (ecef_m - code_ecef_m)
    if np.hypot(east_m, north_m) < min(abs(up_m) / 2, _DOUBTFUL_M):
        return "The height differs: it must be in metres above the ellipsoid, not above sea level."
    return "Check its digits and datum, and that it belongs to these observations."


def _readings(given: Position) -> Iterator[tuple[str, str, list[float]]]:
    """What else the numbers might have meant, the smallest slips first."""
    numbers = given.ecef or given.llh
    if not numbers:
        return
    form, other = ("ecef", "llh") if given.ecef else ("llh", "ecef")
    yield f"These numbers are {other}, not {form}", other, numbers
    for order in itertools.permutations(range(3)):
        for signs in itertools.product((1, -1), (1, -1), (1, -1) if given.ecef else (1,)):
            slips = ["a sign is wrong"] * (-1 in signs)
            slips += ["the order is swapped"] * (order != (0, 1, 2))
            mended = [sign * numbers[index] for sign, index in zip(signs, order, strict=True)]
            yield f"It looks as if {' and '.join(slips)}", form, mended
    if given.ecef:
        yield "It looks like kilometres", form, [1e3 * number for number in numbers]
        return
    yield "It looks like radians", form, [*np.degrees(numbers[:2]), numbers[2]]
    packed = [_from_packed_degrees(angle) for angle in numbers[:2]]
    yield "It looks like degrees, minutes and seconds", form, [*packed, numbers[2]]


def _from_packed_degrees(angle: float) -> float:
    """From the DD.MMSSss of surveying calculators."""
    degrees, rest = divmod(abs(angle) * 1e4, 1e4)
    minutes, seconds = divmod(rest, 100)
    return float(np.copysign(degrees + minutes / 60 + seconds / 3600, angle))
