"""The page itself: sections, embedded data, and the scripts that draw them."""

import base64
import json
from importlib.util import find_spec
from pathlib import Path

from phasefix.ambiguity.names import DEFAULT_RATIO
from phasefix.core.arrays import Array
from phasefix.core.errors import InputError
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.signals import SYSTEM_NAMES, SYSTEMS, signal_name
from phasefix.core.solution import Reason, Status
from phasefix.core.version import __version__
from phasefix.output.folder import REPORT_MARK
from phasefix.output.labels import STATUS_COLOURS
from phasefix.output.report import points, sections
from phasefix.output.report.diagnostics import Tables
from phasefix.output.report.markup import Html, join, section, tag
from phasefix.output.report.sections import Facts
from phasefix.output.report.sheet import low_ratio, sheet
from phasefix.output.verdict import label, length

_HERE = Path(__file__).parent
_DRAWN = ("epochs", "passes", "forward", "backward", "sky", "arcs", "residuals")
_NO_NETWORK = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


def render(facts: Facts, tables: Tables, notice: str | None = None) -> bytes:
    """From the summary and the diagnostics. Plots whose table is missing are left out."""
    body = tag(
        "main",
        sections.heading(facts),
        sections.verdict(facts),
        sections.warnings(facts),
        notice and tag("section", notice, kind="notice"),
        sheet(facts, tables),
        points.points(facts),
        points.photos(facts),
        tag("div", _track(facts, tables), _sky(tables), kind="pair"),
        _series(facts, tables),
        sections.unfixed(facts, tables),
        _passes(facts, tables),
        _arcs(tables),
        _residuals(tables),
        sections.signals(facts, tables),
        sections.set_up(facts),
        sections.provenance(facts),
    )
    parts = [f"{opening(sections.name(facts))}<body>{body}\n".encode()]
    if "epochs" in tables:
        parts += [
            b'<script id="data" type="application/json">',
            _data(facts, tables),
            b"</script>\n",
        ]
        for script in (plotly_script(), _HERE / "drawing.js", _HERE / "figures.js"):
            parts += [b"<script>\n", script.read_bytes(), b"</script>\n"]
    return b"".join([*parts, b"</body></html>\n"])


def opening(title: str) -> str:
    """All that comes before the body."""
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'{REPORT_MARK.decode()} {__version__}">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_NO_NETWORK}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title, ' · phasefix')}\n"
        f"<style>\n{(_HERE / 'report.css').read_text('utf-8')}</style></head>\n"
    )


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


def _data(facts: Facts, tables: Tables) -> bytes:
    encoded = {
        table: {name: _encoded(it) for name, it in tables[table].items()}
        for table in _DRAWN
        if table in tables
    }
    signals = tables["fit"]["signal"].tolist() if "fit" in tables else []
    data = {
        "tables": encoded,
        "timeScale": "UTC" if facts["time"]["scale"] == "UTC" else "GPS",
        "statuses": [
            {"name": label(it.name.lower()), "colour": STATUS_COLOURS[it]} for it in Status
        ],
        "reasons": [reason.explanation if reason else "" for reason in Reason],
        "systems": [{"letter": a, "name": b} for a, b in zip(SYSTEMS, SYSTEM_NAMES, strict=True)],
        "signals": {signal: signal_name(signal) for signal in signals},
    }
    return json.dumps(data).replace("<", "\\u003c").encode()


def _encoded(values: Array) -> list[str]:
    content = values.astype(values.dtype.newbyteorder("<")).tobytes()
    return [values.dtype.name, base64.b64encode(content).decode()]


def _figure(name: str) -> Html:
    return tag("div", tag("noscript", "The plots need JavaScript."), id=name, kind="figure")


def _track(facts: Facts, tables: Tables) -> Html | None:
    if "epochs" not in tables:
        return None
    latitude, longitude, height_m = latitude_longitude_height(tables["origin"]["ecef_m"])
    origin = f"{latitude:.7f}°, {longitude:.7f}°, height {height_m:.3f} m"
    caption = f"From {'the final coordinate' if facts['final'] else origin}."
    if "forward" in tables:
        caption += " The lines show each pass settling on it."
    return section("Track", caption, _figure("track"))


def _sky(tables: Tables) -> Html | None:
    caption = "The satellites used. Point at one for its name."
    return section("Sky", caption, _figure("sky")) if "sky" in tables else None


def _series(facts: Facts, tables: Tables) -> Html | None:
    if "epochs" not in tables:
        return None
    caption = (
        "The grey band is two standard deviations. Drag to zoom all the time plots, which brings "
        "in more points; double-click to return."
    )
    epochs = tables["epochs"]
    is_low = (epochs["status"] == Status.FIXED) & (epochs["ratio"] < DEFAULT_RATIO)
    aside = low_ratio(facts["job"]) if is_low.any() and not facts["final"] else None
    title = "Position and baseline" if facts["job"]["motion"] == "moving-base" else "Position"
    return section(title, caption, _figure("series"), aside)


def _passes(facts: Facts, tables: Tables) -> Html | None:
    title, passes = "Forward against backward", facts["passes"]
    if "passes" not in tables:
        single = "sky" in tables and facts["job"]["direction"] != "combined"
        return section(title, "Only a job with direction: combined has both.") if single else None
    caption = "The distance between the two independent passes."
    if passes["both_fixed"]:
        caption += (
            f" Both are fixed at {passes['both_fixed']:,} of the epochs compared, with a median of "
            f"{length(passes['median_separation_m'])}. Over 20 cm, a sign of wrong integers in "
            f"one pass: {passes['over_20_cm']:,}."
        )
    return section(title, caption, _figure("passes"))


def _arcs(tables: Tables) -> Html | None:
    if "arcs" not in tables or not len(tables["arcs"]["signal"]):
        return None
    caption = (
        "Unbroken carrier phase, one line for each signal. A slip starts a new arc on a signal "
        "that was still being tracked."
    )
    return section("Arcs and slips", caption, _figure("arcs"))


def _residuals(tables: Tables) -> Html | None:
    if "residuals" not in tables:
        return None
    caption = (
        "After the fit. Of many points a sample is drawn, with the largest and the rejected. "
        "Those far off the scale are at its edge."
    )
    chooser = tag("label", "Show ", tag("select", id="satellite"), kind="chooser")
    return section("Residuals", caption, join(chooser, _figure("residuals")))
