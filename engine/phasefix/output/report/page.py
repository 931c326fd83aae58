"""The page itself: sections, embedded data, and the scripts that draw them."""

from markupsafe import Markup

from phasefix.ambiguity.names import DEFAULT_RATIO
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.signals import SYSTEM_NAMES, SYSTEMS, signal_name
from phasefix.core.solution import Reason, Status
from phasefix.output import pages
from phasefix.output.pages import Figures
from phasefix.output.report import points, sections
from phasefix.output.report.diagnostics import Tables
from phasefix.output.report.markup import Html, join, section, tag
from phasefix.output.report.sections import Facts
from phasefix.output.report.sheet import low_ratio, sheet
from phasefix.output.verdict import length

_DRAWN = ("epochs", "passes", "forward", "backward", "sky", "arcs", "residuals")


def render(facts: Facts, tables: Tables, notice: str | None = None) -> bytes:
    """From the summary and the diagnostics. Plots whose table is missing are left out."""
    body = join(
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
    return wrapped(sections.name(facts), body, _figures(facts, tables))


def wrapped(title: str, body: str, figures: Figures | None = None) -> bytes:
    return pages.render("wrapped.html", title=title, body=Markup(body), figures=figures)


def _figures(facts: Facts, tables: Tables) -> Figures | None:
    if "epochs" not in tables:
        return None
    signals = tables["fit"]["signal"].tolist() if "fit" in tables else []
    values = {
        "reasons": [reason.explanation if reason else "" for reason in Reason],
        "systems": [{"letter": a, "name": b} for a, b in zip(SYSTEMS, SYSTEM_NAMES, strict=True)],
        "signals": {signal: signal_name(signal) for signal in signals},
    }
    drawn = {name: tables[name] for name in _DRAWN if name in tables}
    first, last = tables["epochs"]["ms"][[0, -1]]
    return Figures("report.js", drawn, (first, last), facts["time"]["scale"], values)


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
