"""A survey's report. It is made from the summary alone, and needs no script."""

import math
from collections.abc import Sequence

from phasefix.ambiguity.names import DEFAULT_RATIO
from phasefix.output.pages import notation
from phasefix.output.report import sections
from phasefix.output.report.markup import Html, join, pairs, section, table, tag
from phasefix.output.report.page import wrapped
from phasefix.output.report.sections import Facts
from phasefix.output.report.sheet import low_ratio
from phasefix.output.survey import plan
from phasefix.output.verdict import label, length, solved_stations

_AXES = ("East", "North", "Up")
_LISTED_LOOPS = 20


def render(facts: Facts) -> bytes:
    title = f"Survey of {len(facts['stations'])} stations"
    line = f"{notation.period(facts['time'])} {facts['time']['scale']}"
    caption = "The ellipses have a scale of their own. One that is too large for it is dotted."
    body = join(
        tag("header", tag("h1", title), tag("p", line), tag("span", "phasefix")),
        sections.judgement(facts),
        sections.warnings(facts),
        section("Plan", caption, plan.drawing(facts), plan.key(facts)),
        _stations(facts),
        _grid(facts),
        _precision(facts),
        _adjustment(facts),
        _control(facts),
        _loops(facts),
        _baselines(facts),
        _set_ups(facts),
        sections.provenance(facts),
    )
    return wrapped(title, body)


def _millimetres(values_m: Sequence[float] | None) -> list[str]:
    return [f"{1000 * each:z.1f}" for each in values_m] if values_m else [""] * 3


def _alert(text: str) -> Html:
    return tag("b", text, kind="alert")


def _stations(facts: Facts) -> Html:
    heights = ["height_m", *["orthometric_height_m"] * bool(facts["geoid"])]
    rows = []
    for each in facts["stations"]:
        if each["status"] == "unsolved":
            rows.append([each["name"], "", "", *[""] * len(heights), _alert("unsolved")])
            continue
        state = {"held": "held", "weighted": "known, weighted"}.get(each["control"])
        angles = notation.latitude(each["lat_deg"]), notation.longitude(each["lon_deg"])
        values = (f"{each[key]:.4f}" for key in heights)
        rows.append([each["name"], *angles, *values, state or label(each["status"])])
    titles = ["Station", "Latitude", "Longitude", "Ellipsoidal (m)", "Orthometric (m)"]
    titles = [*titles[: 3 + len(heights)], "Status"]
    caption = f"Of the markers. Frame: {notation.frame_name(facts)}."
    if done := facts["frame"].get("transformation"):
        caption += f" Transformed from {done['from']} by {done['operation']}."
    caption += f" Geoid: {facts['geoid']}." if facts["geoid"] else ""
    return section("Stations", caption, table(titles, rows, range(1, len(titles) - 1)))


def _grid(facts: Facts) -> Html | None:
    if not facts["projection"]:
        return None
    rows = [
        [
            each["name"],
            *notation.grid_coordinates(each),
            *(f"{each['grid'][key]:.8f}" for key in ("scale_factor", "combined_factor")),
            notation.sexagesimal(each["grid"]["convergence_deg"], 1),
            "",
        ]
        for each in solved_stations(facts)
    ]
    titles = ["Station", "Easting", "Northing", "Scale factor", "Combined", "Convergence", ""]
    caption = f"{facts['projection']['name']}. Datum shift {facts['projection']['datum_shift']}."
    return section("Grid", caption, table(titles, rows, range(1, 6)))


def _precision(facts: Facts) -> Html | None:
    rows = [
        [
            each["name"],
            *_millimetres(each["sd_enu_m"]),
            *_millimetres([bounds["major_m"], bounds["minor_m"]]),
            f"{bounds['azimuth_deg']:.0f}°",
            *_millimetres([bounds["up_m"]]),
            each["set_ups"],
            "yes" if each["checked"] else "no",
        ]
        for each in solved_stations(facts)
        if (bounds := each["confidence_95"])["major_m"]
    ]
    titles = ["Station", "Sd east", "Sd north", "Sd up", "Major", "Minor", "Azimuth", "Up 95 %"]
    caption = (
        "In millimetres, against the points that are held. Major and minor are the semi-axes of "
        "the 95 % ellipse. A station is checked if a wrong antenna height there would show."
    )
    body = table([*titles, "Set-ups", "Checked"], rows, range(1, 9))
    return section("Precision", caption, body) if rows else None


def _variance_factor(fit: Facts) -> str:
    if not fit["degrees_of_freedom"]:
        return "none, since no observation is redundant"
    factor, (low, high) = fit["variance_factor"], fit["variance_factor_range_95"]
    word = "below" if factor < low else "above" if factor > high else "within"
    return (
        f"{factor:.2f} with {fit['degrees_of_freedom']} degrees of freedom, {word} the 95 % range "
        f"of {low:.2f} to {high:.2f}"
    )


def _adjustment(facts: Facts) -> Html:
    used = sum(each["use"] == "independent" for each in facts["baselines"])
    wrong = [
        f"{each['what']}, by {length(math.hypot(*each['offset_enu_m']))}"
        for each in facts["misfits"]
    ]
    items: dict[str, object] = {
        "Evidence": f"{used} independent baselines of the {len(facts['baselines'])} tried",
        "Variance factor": _variance_factor(facts),
        "Of the baselines alone": _variance_factor(facts["free_network"]),
        "Does not fit": _alert("; ".join(wrong)) if wrong else "nothing",
    }
    caption = (
        "A variance factor above 1 scales the covariances up. One below leaves them as they are."
    )
    return section("Adjustment", caption, pairs(items))


def _control(facts: Facts) -> Html:
    solved = {each["name"] for each in solved_stations(facts)}
    rows = [
        [
            each["name"],
            _alert("released") if each["role"] == "released" else each["role"],
            *_millimetres(each["offset_enu_m"]),
            each["source"] if each["name"] in solved else "no baseline reaches it",
        ]
        for each in facts["control"]
    ]
    caption = (
        "The given position less that which the baselines and the other known points give it, in "
        "millimetres. It is blank where there is no other."
    )
    titles = ["Station", "Use", *_AXES, "Position from"]
    return section("Known points", caption, table(titles, rows, range(2, 5)))


def _loops(facts: Facts) -> Html:
    if not facts["loops"]:
        return section("Loops", "The baselines form none.")
    loops = sorted(
        facts["loops"], key=lambda it: (it["fits"], not it["independent"], -it["closure_m"])
    )
    shown = max(_LISTED_LOOPS, sum(each["independent"] or not each["fits"] for each in loops))
    rows = [
        [
            tag("div", " – ".join(each["stations"]), kind="wrapped"),
            ", ".join(map(str, each["baselines"])) if len(each["baselines"]) < 5 else "",
            f"{each['length_m'] / 1000:.3f}",
            *_millimetres(each["closure_enu_m"]),
            f"{each['closure_ppm']:.2f}",
            "independent" if each["independent"] else "one session",
            "closes" if each["fits"] else _alert("open"),
        ]
        for each in loops[:shown]
    ]
    caption = (
        "Closures in millimetres. A loop within one session repeats the same measurements: it "
        "checks the integers, but closes whatever the antenna heights were."
    )
    if len(loops) > shown:
        caption += f" The summary has {len(loops) - shown} more of that kind, which close better."
    titles = ["Stations", "Baselines", "km", *_AXES, "ppm", "Kind", "Result"]
    return section("Loops", caption, table(titles, rows, range(2, 7)))


def _baselines(facts: Facts) -> Html:
    rows = [
        [
            number,
            f"{each['from']}–{each['to']}",
            notation.stamp(each["first"])[5:16],
            notation.duration_of(each),
            f"{each['length_m']:.4f}" if "length_m" in each else "",
            *_millimetres(each.get("residual_enu_m")),
            f"{each['ratio']:.1f}" if each.get("ratio") else "",
            label(each["status"]),
            _alert(each["use"]) if each["use"] in ("rejected", "failed") else each["use"],
        ]
        for number, each in enumerate(facts["baselines"], 1)
    ]
    titles = ["", "Baseline", "Start", "For", "Length (m)", *_AXES, "Ratio", "Status", "Use"]
    caption = (
        "Residuals are observed less adjusted, in millimetres. Only the independent baselines are "
        "adjusted: the dependent ones join set-ups that those join already."
    )
    is_low = any(
        it["status"] == "fixed" and it["ratio"] < DEFAULT_RATIO for it in facts["baselines"]
    )
    aside = low_ratio(facts["job"]) if is_low else None
    return section("Baselines", caption, table(titles, rows, range(3, 9)), aside)


def _set_ups(facts: Facts) -> Html:
    wrong = {each["number"] for each in facts["misfits"] if each["kind"] == "set-up"}
    rows = [
        [
            each["station"],
            notation.stamp(each["first"])[:16],
            notation.duration_of(each),
            notation.antenna_height(each),
            notation.antenna_name(each),
            join(each["files"], _alert(" does not fit") if number in wrong else None),
        ]
        for number, each in enumerate(facts["set_ups"], 1)
    ]
    titles = ["Station", f"Start ({facts['time']['scale']})", "For", "Height", "Antenna", "Files"]
    caption = "Hold these against the field book. Heights are vertical, to the reference point."
    return section("Set-ups", caption, table(titles, rows, range(2, 4)))
