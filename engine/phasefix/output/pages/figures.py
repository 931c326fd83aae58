"""The data and scripts that a page carries in order to draw its plots."""

import base64
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from markupsafe import Markup

from phasefix.core.arrays import Array
from phasefix.core.errors import InputError
from phasefix.core.solution import Status
from phasefix.output.labels import STATUS_COLOURS
from phasefix.output.verdict import label


@dataclass
class Figures:
    """Given to a page as `figures`, this makes the layout embed plotly, `drawing.js` and `script`.

    The script finds the tables as typed arrays in `tables`, and the values in `data`.
    """

    script: str  # a file among the templates, which ends by calling `drawFigures`
    tables: Mapping[str, Mapping[str, Array]]  # of int8, int16, int32, float32 or float64
    span_ms: tuple[float, float]  # of the time axis, in milliseconds since 1970
    time_scale: str = "GPS"
    values: Mapping[str, Any] = field(default_factory=dict)  # anything that JSON can hold

    def data(self) -> Markup:
        tables = {
            table: {name: _encoded(column) for name, column in columns.items()}
            for table, columns in self.tables.items()
        }
        statuses = [
            {"key": it.name.lower(), "name": label(it.name.lower()), "colour": STATUS_COLOURS[it]}
            for it in Status
        ]
        data = {
            "tables": tables,
            "span": [float(end) for end in self.span_ms],
            "timeScale": self.time_scale,
            "statuses": statuses,
            **self.values,
        }
        return Markup(json.dumps(data).replace("<", "\\u003c"))

    def plotly(self) -> Markup:
        return Markup(plotly_script().read_text("utf-8"))


def plotly_script() -> Path:
    """Found without importing plotly, whose Python is not needed."""
    package = find_spec("plotly")
    script = Path(package.origin if package and package.origin else "").parent
    script = script / "package_data" / "plotly.min.js"
    if package is None or not script.is_file():
        raise InputError(
            "output.formats: the report needs plotly, which is not installed. "
            "Run `pip install plotly`, or remove html from the formats."
        )
    return script


def _encoded(values: Array) -> list[str]:
    content = values.astype(values.dtype.newbyteorder("<")).tobytes()
    return [values.dtype.name, base64.b64encode(content).decode()]
