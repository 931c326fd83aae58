"""The plan of a network, as SVG: stations, baselines, and ellipses at a scale of their own."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import enu_axes
from phasefix.output.report.markup import Html, join, tag
from phasefix.output.verdict import solved_stations

Facts = dict[str, Any]
Box = tuple[float, float, float, float]  # left, top, right, bottom

_WIDTH, _MARGIN, _FOOT = 900, 70, 46
_HEIGHTS = (120, 470)  # of the area that the stations span
_ELLIPSE_REACH = (14, 46)  # of the typical one, with many stations and with few
_LARGEST_ELLIPSE = 66  # beyond it, one float station would hide the rest
_MOST_DEPENDENT = 40  # more would hide the baselines that count
_LETTER, _LINE = 7.6, 14
_INK, _ALERT, _ELLIPSE = "#1c2530", "#c8372d", "#1763a6"
_LINES: dict[str, dict[str, object]] = {  # in the order of drawing
    "dependent": {"stroke": "#aab2bd", "stroke_width": 1, "stroke_dasharray": "4 4"},
    "independent": {"stroke": "#12855f", "stroke_width": 1.8},
    "not fixed": {"stroke": "#e8a013", "stroke_width": 1.8},
    "rejected": {"stroke": _ALERT, "stroke_width": 1.8, "stroke_dasharray": "8 4"},
}


def drawing(facts: Facts) -> Html:
    stations = solved_stations(facts)
    ecef_m = np.array([each["ecef_m"] for each in stations])
    centre_m = ecef_m.mean(axis=0)
    level_m = (ecef_m - centre_m) @ enu_axes(centre_m)[:2].T * [1, -1]
    extent_m = np.ptp(level_m, axis=0).clip(min=1.0)
    scale = float(min(np.array([_WIDTH - 2 * _MARGIN, _HEIGHTS[1]]) / extent_m))
    height = round(max(scale * extent_m[1], _HEIGHTS[0])) + 2 * _MARGIN
    places = (level_m - (level_m.min(0) + level_m.max(0)) / 2) * scale + [_WIDTH / 2, height / 2]
    at = {each["name"]: place for each, place in zip(stations, places.round(1), strict=True)}
    enlarged = _ellipse_scale(stations)
    return tag(
        "svg",
        *_baselines(facts, at),
        *(_ellipse(each, at[each["name"]], enlarged) for each in stations),
        *(_symbol(each["control"], *at[each["name"]]) for each in stations),
        *_labels(at),
        _bar(20, height + 24, scale, "plan", _INK),
        _bar(300, height + 24, enlarged, "95 % ellipses", _ELLIPSE) if enlarged else None,
        tag("path", d=f"M{_WIDTH - 24} 26l7 24l-7 -6l-7 6z", fill=_INK),
        tag("text", "N", x=_WIDTH - 24, y=20, text_anchor="middle"),
        xmlns="http://www.w3.org/2000/svg",
        font_family="system-ui, sans-serif",
        font_size=13,
        viewBox=f"0 0 {_WIDTH} {height + _FOOT}",
        kind="plan",
        role="img",
        aria_label="Plan of the network",
    )


def _kind(baseline: Facts) -> str:
    is_loose = baseline["use"] == "independent" and baseline["status"] != "fixed"
    return "not fixed" if is_loose else baseline["use"]


def _kinds(facts: Facts) -> dict[str, dict[str, object]]:
    """Those that are drawn, with their styles."""
    counts = Counter(map(_kind, facts["baselines"]))
    counts["dependent"] *= counts["dependent"] <= _MOST_DEPENDENT
    return {kind: style for kind, style in _LINES.items() if counts[kind]}


def _baselines(facts: Facts, at: dict[str, Floats]) -> Iterator[Html]:
    for kind, style in _kinds(facts).items():
        for each in facts["baselines"]:
            if _kind(each) == kind and each["from"] in at and each["to"] in at:
                (x, y), (far_x, far_y) = at[each["from"]], at[each["to"]]
                title = tag("title", f"{each['from']}–{each['to']}, {each['length_m']:.3f} m")
                yield tag("path", title, d=f"M{x} {y}L{far_x} {far_y}", **style)


def _ellipse_scale(stations: list[Facts]) -> float:
    """Pixels to a metre, from the median; zero if all are held."""
    majors_m = sorted(filter(None, (each["confidence_95"]["major_m"] for each in stations)))
    if not majors_m:
        return 0.0
    reach = float(np.clip(110 / math.sqrt(len(stations)), *_ELLIPSE_REACH))
    return 0.8 * reach / majors_m[(len(majors_m) - 1) // 2]


def _ellipse(station: Facts, place: Floats, scale: float) -> Html | None:
    bounds = station["confidence_95"]
    if not bounds["major_m"]:
        return None
    drawn = min(scale, _LARGEST_ELLIPSE / bounds["major_m"])
    return tag(
        "ellipse",
        rx=round(max(drawn * bounds["minor_m"], 0.5), 1),
        ry=round(max(drawn * bounds["major_m"], 0.5), 1),
        transform=f"translate({place[0]} {place[1]}) rotate({bounds['azimuth_deg']})",
        fill=_ELLIPSE,
        fill_opacity=0.08,
        stroke=_ELLIPSE,
        stroke_dasharray="2 3" * (drawn < scale),
    )


def _symbol(control: str, x: float, y: float) -> Html:
    if not control:
        return tag("circle", cx=x, cy=y, r=4, fill="#fff", stroke=_INK, stroke_width=1.6)
    return tag(
        "path", d=f"M{x} {y}m0 -8l7.5 13h-15z", fill=_ALERT if control == "released" else _INK
    )


def _labels(at: dict[str, Floats]) -> Iterator[Html]:
    """Each in the corner of its station that covers least of the other stations and labels."""
    taken: list[Box] = [(x - 8, y - 8, x + 8, y + 8) for x, y in at.values()]
    for name, (x, y) in at.items():
        width = _LETTER * len(name)
        boxes = [
            (left, top, left + width, top + _LINE)
            for rise in (0, _LINE)
            for top in (y - 6 - _LINE - rise, y + 6 + rise)
            for left in (x + 9, x - 9 - width)
        ]
        box = min(boxes, key=lambda it: (it[0] < 0 or it[2] > _WIDTH, _covered(it, taken)))
        taken.append(box)
        middle = round((box[0] + box[2]) / 2, 1)
        yield tag("text", name, x=middle, y=round(box[3] - 2, 1), text_anchor="middle", kind="name")


def _covered(box: Box, others: list[Box]) -> float:
    corners = np.array(others)
    sides = np.minimum(corners[:, 2:], box[2:]) - np.maximum(corners[:, :2], box[:2])
    return float(sides.clip(min=0).prod(axis=1).sum())


def _bar(x: float, y: float, scale: float, title: str, colour: str) -> Html:
    """A round length of up to 140 pixels."""
    power = 10.0 ** math.floor(math.log10(140 / scale))
    length_m = power * max(step for step in (1, 2, 5) if step * power * scale <= 140.001)
    unit, size_m = next(
        each for each in (("km", 1e3), ("m", 1.0), ("cm", 0.01), ("mm", 0.0)) if length_m >= each[1]
    )
    width = round(length_m * scale, 1)
    text = f"{length_m / (size_m or 0.001):g} {unit}, {title}"
    return join(
        tag("path", d=f"M{x} {y - 5}v5h{width}v-5", fill="none", stroke=colour, stroke_width=1.5),
        tag("text", text, x=x + width + 8, y=y + 1),
    )


def key(facts: Facts) -> Html:
    roles = {"weighted": "held"}
    present = {roles.get(each["control"], each["control"]) for each in solved_stations(facts)}
    symbols = {"held": "known point", "released": "known point that does not fit", "": "new point"}
    items = {text: _symbol(role, 13, 9) for role, text in symbols.items() if role in present}
    items |= {kind: tag("path", d="M0 8h26", **it) for kind, it in _kinds(facts).items()}
    entries = (tag("span", tag("svg", it, width=26, height=16), text) for text, it in items.items())
    return tag("div", *entries, kind="key")
