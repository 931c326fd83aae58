"""The report's words and tables, which need no script."""

import json
from typing import Any

import numpy as np

from phasefix.core.signals import SYSTEM_NAMES, SYSTEMS, signal_name
from phasefix.core.solution import Reason, Status
from phasefix.output.labels import STATUS_COLOURS
from phasefix.output.pages.notation import duration, frame_name, metres, period, stamp
from phasefix.output.report.diagnostics import UNSOLVED, Tables
from phasefix.output.report.markup import Html, join, pairs, section, table, tag
from phasefix.output.verdict import GRADES, explain, label, length, percent, verdict_of

Facts = dict[str, Any]

_COLOURS = {status.name.lower(): colour for status, colour in STATUS_COLOURS.items()}
_COLOURS["unsolved"] = "#b9c0c9"
_LEADS = {"poor": "Grave: ", "care": "", "note": "Note: "}
_LISTED_STRETCHES = 500
_OPEN_WARNINGS = 5


def heading(facts: Facts) -> Html:
    job, time = facts["job"], facts["time"]
    mode = "Single point" if job["mode"] == "single" else job["mode"].upper()
    line = f"{mode}, {job['motion']}, {job['direction']} · {period(time)} {time['scale']}"
    return tag("header", tag("h1", name(facts)), tag("p", line), tag("span", "phasefix"))


def name(facts: Facts) -> str:
    files = [each["path"].replace("\\", "/").rpartition("/")[2] for each in facts["inputs"]]
    return facts["rover"]["marker"].strip() or next(iter(files), "Solution")


def verdict(facts: Facts) -> Html:
    epochs = facts["epochs"]
    counts = dict(reversed(epochs["by_status"].items()))
    counts["unsolved"] = epochs["total"] - epochs["solved"]
    counts = {status: count for status, count in counts.items() if count > 0}
    bar = (
        tag("i", style=f"flex:{int(count)};background:{_COLOURS[status]}")
        for status, count in counts.items()
    )
    key = (
        tag(
            "span", _status(status), " ", tag("b", percent(count, epochs["total"])), f" ({count:,})"
        )
        for status, count in counts.items()
    )
    return judgement(facts, tag("div", *bar, kind="bar"), tag("div", *key, kind="key"))


def judgement(facts: Facts, *below: Html) -> Html:
    judged = verdict_of(facts)
    return tag(
        "section",
        tag("h2", tag("span", GRADES[judged.grade], kind="grade"), judged.headline),
        tag("p", " ".join(judged.reasons)),
        *below,
        kind=f"verdict {judged.grade}",
        id="verdict",
    )


def warnings(facts: Facts) -> Html | None:
    gravities = facts.get("warning_gravities") or ["care"] * len(facts["warnings"])
    listed = list(zip(gravities, facts["warnings"], strict=True))
    items = [
        tag("li", tag("b", lead) if lead else None, text)
        for wanted, lead in _LEADS.items()
        for gravity, text in listed
        if gravity == wanted
    ]
    if not items:
        return None
    more = items[_OPEN_WARNINGS:]
    rest = tag("details", tag("summary", f"{len(more)} more"), tag("ul", *more)) if more else None
    shown = tag("ul", *items[:_OPEN_WARNINGS])
    return tag("section", tag("h2", "Warnings"), shown, rest, kind="warnings")


def unfixed(facts: Facts, tables: Tables) -> Html:
    epochs = facts["epochs"]
    totals = [
        (count, "not fixed", explain(it)) for it, count in epochs["unfixed_by_reason"].items()
    ]
    totals += [(count, "unsolved", it) for it, count in epochs["unsolved_by_reason"].items()]
    if not totals:
        return section("Unfixed stretches", "There are none: every epoch is fixed.")
    rows = [(f"{count:,}", *rest) for count, *rest in sorted(totals, reverse=True) if count]
    caption = None
    if hits := epochs["search_limit_hits"]:
        caption = f"The integer search reached its work limit {hits:,} times."
    overview = table(["Epochs", "Result", "Reason"], rows, range(1))
    return section("Unfixed stretches", caption, overview, _stretches(facts, tables))


def signals(facts: Facts, tables: Tables) -> Html | None:
    if not facts["signals"]:
        return None
    fit = _fit(tables)
    rows = []
    for use in facts["signals"]:
        system = dict(zip(SYSTEMS, SYSTEM_NAMES, strict=True)).get(use["system"], use["system"])
        paired = use["base_signal"] not in ("", use["signal"])
        reasons = sorted(use["rejected"].items(), key=lambda item: -item[1])
        rows.append(
            [
                system,
                f"{use['signal']} with the base's {use['base_signal']}"
                if paired
                else use["signal"],
                f"{use['seen']:,}",
                percent(use["used"], use["seen"]),
                *fit.get((system, use["signal"]), ("", "")),
                "; ".join(f"{reason} ({count:,})" for reason, count in reasons if count),
            ]
        )
    titles = ["System", "Signal", "Seen", "Used", "Code RMS", "Phase RMS", "Rejected"]
    caption = "The rover's measurements. The RMS is that of the accepted residuals."
    return section("Signals", caption, table(titles, rows, range(2, 6)))


def set_up(facts: Facts) -> Html:
    events, projection = facts["events"], facts["projection"]
    done = facts["frame"].get("transformation")
    items = {
        "Frame": frame_name(facts),
        "Transformed": done and f"from {done['from']} by {done['operation']}",
        "Positions": "of the marker, with ellipsoidal heights",
        "Rover": _station(facts["rover"]),
        **_bases(facts),
        "Projection": projection
        and f"{projection['name']}. Datum shift {projection['datum_shift']}",
        "Geoid": facts["geoid"],
        "Events": events and ", ".join(f"{n:,} {it}" for it, n in events["by_status"].items()),
        "Software": ", ".join(f"{key} {version}" for key, version in facts["software"].items()),
    }
    corrections = {key[:1].upper() + key[1:]: it for key, it in facts["corrections"].items()}
    return tag(
        "div",
        section("Set-up", None, pairs(items)),
        section("Corrections", None, pairs(corrections)) if corrections else None,
        kind="pair",
    )


def _bases(facts: Facts) -> dict[str, object]:
    bases, items = facts.get("bases") or [facts["base"]], {}
    for number, base in enumerate(filter(None, bases), 1):
        title = f"Base {number}" if len(bases) > 1 else "Base"
        items[title] = _station(base)
        items[f"{title} X, Y, Z"] = base["position"] and metres(base["position"]["ecef_m"])
        items[f"{title} position from"] = base["position_source"]
    return dict(items)


def provenance(facts: Facts) -> Html:
    rows = [
        [
            it["role"],
            it["path"],
            f"{it['bytes']:,}",
            tag("code", it["sha256"][:16], title=it["sha256"]),
        ]
        for it in facts["inputs"]
    ]
    lines = json.dumps(facts["job"], indent=2, ensure_ascii=False, sort_keys=True).split("\n")
    job = tag("pre", *(join(line, Html("\n")) for line in lines))
    files = table(["Role", "File", "Bytes", "SHA-256"], rows, range(2, 3))
    return section("Inputs", None, files, tag("details", tag("summary", "The effective job"), job))


def _stretches(facts: Facts, tables: Tables) -> Html | None:
    stretches = tables.get("stretches")
    if stretches is None or not len(stretches["epochs"]):
        return None
    step_ms = 1000 * (facts["time"]["interval_s"] or 0)
    # A gap is stored from the epoch before it to the one after.
    inset_ms = np.where(stretches["status"] == UNSOLVED, step_ms, 0)
    start_ms, end_ms = stretches["start_ms"] + inset_ms, stretches["end_ms"] - inset_ms
    rows = []
    for row in np.sort(np.argsort(start_ms - end_ms, kind="stable")[:_LISTED_STRETCHES]):
        status, reason = int(stretches["status"][row]), Reason(stretches["reason"][row])
        start = stamp(np.datetime64(int(start_ms[row]), "ms"))
        span = f"{start_ms[row] - step_ms:.0f} {end_ms[row] + step_ms:.0f}"
        cause = reason.explanation if reason else "not recorded"
        rows.append(
            [
                tag("a", start, href="#series", data_span=span),
                duration((end_ms[row] - start_ms[row] + step_ms) / 1000),
                _status("unsolved" if status == UNSOLVED else Status(status).name.lower()),
                "nothing recorded, or no solution" if status == UNSOLVED else cause,
            ]
        )
    count = len(start_ms)
    which = (
        "Each stretch" if count == len(rows) else f"The {len(rows)} longest of {count:,} stretches"
    )
    caption = tag("p", f"{which}. Click a time to see it in the plots.", kind="caption")
    titles = [f"Start ({facts['time']['scale']})", "Length", "Mostly", "Main reason"]
    return tag("div", caption, table(titles, rows, range(1, 2)), kind="stretches")


def _fit(tables: Tables) -> dict[tuple[str, str], list[str]]:
    if "fit" not in tables:
        return {}
    columns = (tables["fit"][key].tolist() for key in ("system", "signal", "code", "phase"))
    return {
        (SYSTEM_NAMES[system], signal_name(signal)): [
            "" if np.isnan(it) else length(it) for it in rms
        ]
        for system, signal, *rms in zip(*columns, strict=True)
    }


def _status(status: str) -> Html:
    return tag(
        "span", tag("i", style=f"background:{_COLOURS[status]}"), label(status), kind="status"
    )


def _station(site: Facts) -> str:
    east_m, north_m, up_m = site["marker_to_antenna_enu_m"]
    offset = f"{up_m:.4f} m above the marker"
    if east_m or north_m:
        offset += f", {east_m:.4f} m east and {north_m:.4f} m north of it"
    antenna = " ".join(["antenna", *site["antenna"].split()])
    return ", ".join(filter(None, [site["marker"], site["receiver"], antenna])) + f" at {offset}"
