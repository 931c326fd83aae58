"""A station's position at a date, from SINEX: its solution, velocity and post-seismic motion."""

from dataclasses import dataclass

import numpy as np

from phasefix.core import frames
from phasefix.core.arrays import Floats
from phasefix.core.notices import Notice, care, note
from phasefix.core.products import PostSeismicTerm, StationCoordinate, StationCoordinates
from phasefix.core.time import DAY_NS, SECOND_NS, to_text

_YEAR_NS = 365.25 * DAY_NS
_PLATE_M_PER_YEAR = 0.03  # Europe's and North America's; Australia and the Pacific do twice that
_FRESH_YEARS = 0.5  # until then the plate's motion is lost in a coordinate's own error
_LONGEST_FORECAST_YEARS = 10.0  # by then most stations have had a new antenna or an earthquake
_LOOSE_M = 0.1  # a loosely constrained solution states this or more


@dataclass
class StationPosition:
    ecef_m: Floats
    epoch_ns: int  # the date asked for if the file has a velocity, or else the date of its position
    file: str
    source: str  # in words
    warnings: list[Notice]


def position_at(files: list[StationCoordinates], code: str, time_ns: int) -> StationPosition | None:
    """From the first file that has the site, with post-seismic terms from the first with any."""
    for file in files:
        if solutions := [each for each in file.stations if each.code == code]:
            found = _in_force(solutions, time_ns)
            break
    else:
        return None
    offered = ([term for term in each.post_seismic if term.code == code] for each in files)
    terms = next(filter(None, offered), [])
    moves = bool(found.velocity_m_s.any())
    # A position with a velocity belongs to the linear model, so all of the post-seismic motion is
    # added. One without a velocity already includes the motion up to its own date.
    enu_m = post_seismic_enu_m(terms, time_ns)
    if not moves:
        enu_m -= post_seismic_enu_m(terms, found.time_ns)
    ecef_m = found.ecef_m + found.velocity_m_s * ((time_ns - found.time_ns) / SECOND_NS)
    ecef_m += frames.from_enu(frames.enu_axes(found.ecef_m), enu_m)
    source = f"site {code} in {file.source}"
    warnings = _warnings(found, time_ns, f"The position of {source}")
    source += ", with its post-seismic motion" if enu_m.any() else ""
    return StationPosition(
        ecef_m, time_ns if moves else found.time_ns, file.source, source, warnings
    )


def post_seismic_enu_m(terms: list[PostSeismicTerm], time_ns: int) -> Floats:
    """The model of ITRF2014 and ITRF2020 (Altamimi and others 2016)."""
    enu_m = np.zeros(3)
    for term in terms:
        elapsed = max(time_ns - term.earthquake_ns, 0) / SECOND_NS / term.relaxation_s
        share = np.log1p(elapsed) if term.logarithmic else -np.expm1(-elapsed)
        enu_m[term.axis] += term.amplitude_m * share
    return enu_m


def _in_force(solutions: list[StationCoordinate], now_ns: int) -> StationCoordinate:
    """A site gets a new solution after an earthquake or a new antenna: take the last begun."""
    begun_ns = [each.start_ns for each in solutions if each.start_ns <= now_ns]
    start_ns = max(begun_ns, default=min(each.start_ns for each in solutions))
    current = [each for each in reversed(solutions) if each.start_ns == start_ns]
    return min(current, key=lambda each: abs(each.time_ns - now_ns))


def _warnings(found: StationCoordinate, time_ns: int, subject: str) -> list[Notice]:
    warnings: list[Notice] = []
    age_years = abs(time_ns - found.time_ns) / _YEAR_NS
    beyond_years = max(time_ns - found.end_ns, found.start_ns - time_ns) / _YEAR_NS
    if not found.velocity_m_s.any() and age_years > _FRESH_YEARS:
        warnings.append(
            care(
                f"{subject} is that of {to_text(found.time_ns)[:10]}, and has no velocity. The "
                "results are for that date too, and the plate has since moved by about "
                f"{_PLATE_M_PER_YEAR * age_years:.2f} m. Give a "
                "solution of the date observed, or one with velocities."
            )
        )
    elif beyond_years > _LONGEST_FORECAST_YEARS:
        warnings.append(
            care(
                f"{subject} is carried {beyond_years:.0f} years beyond its data, and all results "
                "share any jump of the station since. Give a solution nearer the date observed."
            )
        )
    if found.sigma_m > _LOOSE_M:
        warnings.append(
            note(
                f"{subject} is stated to {found.sigma_m:.2f} m only, as in a loosely constrained "
                "solution, whose frame may be centimetres from the ITRF."
            )
        )
    return warnings
