"""Where things go on the plan of a survey or of stop-and-go points. `plan.html` draws it."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import enu_axes, to_ecef
from phasefix.output import pages
from phasefix.output.pages import sheet

Facts = dict[str, Any]
Box = tuple[float, float, float, float]  # left, top, right, bottom

# All sizes are in the drawing's own units, which are about pixels.
_WIDTH, _MARGIN = 900, 70
_HEIGHTS = (120, 470)  # the least and the most that the marks span
_ELLIPSE_REACH = (14, 46)  # of the typical one, with many stations and with few
_LARGEST_ELLIPSE = 66  # beyond it, one float station would hide the rest
_MOST_DEPENDENT = 40  # more would hide the baselines that count
_ALWAYS_NAMED = 30  # with more marks, a name that would cover another is left to the tooltip
_LETTER, _LINE, _LONGEST_BAR = 7.6, 14, 140
_KINDS = ("dependent", "independent", "not fixed", "rejected")  # in the order of drawing


class Spot(NamedTuple):
    mark: sheet.Mark
    x: float
    y: float
    label: tuple[float, float] | None  # the middle of its baseline
    ellipse: tuple[float, float, bool] | None  # the semi-axes, and whether it is drawn too small


class Line(NamedTuple):
    kind: str
    start: Spot
    end: Spot
    length_m: float


class Bar(NamedTuple):
    width: float
    text: str


@dataclass
class Plan:
    width: int
    height: int
    spots: list[Spot]
    lines: list[Line]
    bar: Bar
    ellipse_bar: Bar | None


def drawing(facts: Facts) -> str:
    """As an SVG file of its own."""
    macros: Any = pages.environment().get_template("plan.html").module
    return str(macros.drawing(lay_out(facts)))


def lay_out(facts: Facts) -> Plan | None:
    """North is up. None if there are not two marks to draw."""
    kinds = [each for each in sheet.marks(facts) if each.noun != "photo"]
    marks = [mark for each in kinds for mark in each.listed if mark.bounds]
    if len(marks) < 2 and "stations" not in facts:
        return None
    llh = np.array([[it.row[key] for key in ("lat_deg", "lon_deg", "height_m")] for it in marks]).T
    ecef_m = to_ecef(np.radians(llh[0]), np.radians(llh[1]), llh[2])
    centre_m = ecef_m.mean(axis=0)
    level_m = (ecef_m - centre_m) @ enu_axes(centre_m)[:2].T * [1, -1]
    extent_m = np.ptp(level_m, axis=0).clip(min=1.0)
    scale = float(min(np.array([_WIDTH - 2 * _MARGIN, _HEIGHTS[1]]) / extent_m))
    height = round(max(scale * extent_m[1], _HEIGHTS[0])) + 2 * _MARGIN
    places = (level_m - (level_m.min(0) + level_m.max(0)) / 2) * scale + [_WIDTH / 2, height / 2]
    enlarged = _ellipse_scale(marks) if "stations" in facts else 0.0
    labels = _labels([mark.name for mark in marks], places)
    spots = [
        Spot(mark, x, y, label, _ellipse(mark, enlarged))
        for mark, (x, y), label in zip(marks, places.round(1).tolist(), labels, strict=True)
    ]
    lines = _lines(facts.get("baselines", []), {spot.mark.name: spot for spot in spots})
    return Plan(_WIDTH, height, spots, lines, _bar(scale), _bar(enlarged) if enlarged else None)


def _lines(baselines: list[Facts], spots: dict[str, Spot]) -> list[Line]:
    lines = [
        Line(kind, spots[each["from"]], spots[each["to"]], each["length_m"])
        for kind in _KINDS
        for each in baselines
        if _kind(each) == kind and each["from"] in spots and each["to"] in spots
    ]
    is_crowded = Counter(line.kind for line in lines)["dependent"] > _MOST_DEPENDENT
    return [line for line in lines if not (is_crowded and line.kind == "dependent")]


def _kind(baseline: Facts) -> str:
    is_loose = baseline["use"] == "independent" and baseline["status"] != "fixed"
    return "not fixed" if is_loose else baseline["use"]


def _ellipse_scale(marks: list[sheet.Mark]) -> float:
    """Units to a metre, from the median; zero if all are held."""
    majors_m = sorted(mark.bounds["major_m"] for mark in marks if mark.bounds)
    if not (majors_m := list(filter(None, majors_m))):
        return 0.0
    reach = float(np.clip(110 / math.sqrt(len(marks)), *_ELLIPSE_REACH))
    return 0.8 * reach / majors_m[(len(majors_m) - 1) // 2]


def _ellipse(mark: sheet.Mark, scale: float) -> tuple[float, float, bool] | None:
    if not (scale and mark.bounds and mark.bounds["major_m"]):
        return None
    drawn = min(scale, _LARGEST_ELLIPSE / mark.bounds["major_m"])
    minor, major = (round(max(drawn * mark.bounds[it], 0.5), 1) for it in ("minor_m", "major_m"))
    return minor, major, drawn < scale


def _labels(names: list[str], places: Floats) -> list[tuple[float, float] | None]:
    """Each in the corner of its mark that covers least of the other marks and labels."""
    taken = np.hstack([places - 6, places + 6])
    labels: list[tuple[float, float] | None] = []
    for name, (x, y) in zip(names, places.tolist(), strict=True):
        width = _LETTER * len(name)
        boxes = [
            (left, top, left + width, top + _LINE)
            for rise in (0, _LINE)
            for top in (y - 6 - _LINE - rise, y + 6 + rise)
            for left in (x + 9, x - 9 - width)
        ]
        box = min(boxes, key=lambda it: (it[0] < 0 or it[2] > _WIDTH, _covered(it, taken)))
        if len(names) > _ALWAYS_NAMED and _covered(box, taken):
            labels.append(None)
        else:
            taken = np.vstack([taken, box])
            labels.append((round((box[0] + box[2]) / 2, 1), round(box[3] - 2, 1)))
    return labels


def _covered(box: Box, others: Floats) -> float:
    sides = np.minimum(others[:, 2:], box[2:]) - np.maximum(others[:, :2], box[:2])
    return float(sides.clip(min=0).prod(axis=1).sum())


def _bar(scale: float) -> Bar:
    """The longest round length that fits."""
    power = 10.0 ** math.floor(math.log10(_LONGEST_BAR / scale))
    length_m = power * max(it for it in (1, 2, 5) if it * power * scale <= _LONGEST_BAR + 1e-3)
    units = (("km", 1e3), ("m", 1.0), ("cm", 0.01))
    unit, size_m = next((each for each in units if length_m >= each[1]), ("mm", 0.001))
    return Bar(round(length_m * scale, 1), f"{length_m / size_m:g} {unit}")
