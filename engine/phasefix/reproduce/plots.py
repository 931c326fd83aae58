"""Lines and dots on axes, as SVG: a file that any browser or editor opens, with no script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasefix.core.arrays import Floats
from phasefix.output import pages

INK, GREY, GREEN, RED, BLUE, AMBER = (
    "#1c2530",
    "#9aa3af",
    "#12855f",
    "#c8372d",
    "#3f97d3",
    "#e8a013",
)
_LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND = 58, 16, 24, 40, 24
_SUBPIXELS = 4  # points are whole numbers of these, which keeps the file small


@dataclass
class _Series:
    points: Floats
    colour: str
    label: str
    width: float
    joined: bool


@dataclass
class Panel:
    title: str
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    series: list[_Series] = field(default_factory=list)

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", width: float = 2
    ) -> None:
        self.series.append(_Series(np.column_stack([x, y]), colour, label, width, True))

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", size: float = 5
    ) -> None:
        self.series.append(_Series(np.column_stack([x, y]), colour, label, size, False))


def draw(panels: Sequence[Panel], columns: int, cell: tuple[int, int]) -> str:
    """A grid of panels under one legend. `cell` is each one's size in pixels, with its margins."""
    inner = cell[0] - _LEFT - _RIGHT, cell[1] - _TOP - _BOTTOM
    placed = [
        _scaled(panel, *inner)
        | {
            "left": index % columns * cell[0] + _LEFT,
            "top": index // columns * cell[1] + _TOP + _LEGEND,
        }
        for index, panel in enumerate(panels)
    ]
    return pages.render(
        "panels.svg",
        width=columns * cell[0],
        height=math.ceil(len(panels) / columns) * cell[1] + _LEGEND,
        inner=inner,
        legend=_legend(panels),
        panels=placed,
        subpixels=_SUBPIXELS,
    ).decode()


def ticks(low: float, high: float, most: int) -> Floats:
    """Multiples of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(each * power for each in (1, 2, 5, 10) if each * power * most >= high - low)
    return step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)


def _legend(panels: Sequence[Panel]) -> list[tuple[int, str, str]]:
    """Each label with its place and its colour."""
    colours = {it.label: it.colour for panel in panels for it in panel.series if it.label}
    entries, x = [], _LEFT
    for label, colour in colours.items():
        entries.append((x, label, colour))
        x += 40 + 7 * len(label)
    return entries


def _scaled(panel: Panel, width: int, height: int) -> dict[str, Any]:
    """A panel's ticks and paths in pixels."""
    (left, right), (bottom, top) = panel.x_range, panel.y_range
    origin = np.array([left, top])
    scale = np.array([width / (right - left), height / (bottom - top)])

    def placed(values: Floats, axis: int) -> list[tuple[float, str]]:
        return [(round((it - origin[axis]) * scale[axis], 1), f"{it:zg}") for it in values]

    return {
        "panel": panel,
        "x_ticks": placed(ticks(left, right, width // 45), 0),
        "y_ticks": placed(ticks(bottom, top, height // 24), 1),
        "paths": [(each, _path(each, (each.points - origin) * scale)) for each in panel.series],
    }


def _path(series: _Series, pixels: Floats) -> str:
    points = np.rint(_SUBPIXELS * pixels[np.isfinite(pixels).all(axis=1)]).astype(int).tolist()
    if series.joined:
        return "".join(f"{'L' if index else 'M'}{x} {y}" for index, (x, y) in enumerate(points))
    return "".join(f"M{x} {y}h0" for x, y in points)
