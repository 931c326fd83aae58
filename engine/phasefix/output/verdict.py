"""How far a solution can be trusted: one grade and its reasons, from the run's summary."""

import math
import re
from dataclasses import dataclass
from typing import Any

from phasefix.core.listing import in_a_sentence
from phasefix.core.solution import Reason

GRADES = {"good": "Good", "care": "Use with care", "poor": "Poor"}  # from the best
_CENTIMETRES_M = 0.05  # horizontal standard deviation
_DECIMETRES_M = 0.5
_MOST_OUTLIER_SHARE = 0.1  # a sound recording has under a fiftieth


@dataclass
class Verdict:
    grade: str  # a key of GRADES
    headline: str
    reasons: list[str]  # the gravest first


def verdict_of(facts: dict[str, Any]) -> Verdict:
    """The summary's own verdict. The first release stored none."""
    return Verdict(**facts["verdict"]) if "verdict" in facts else judge(facts)


def judge(facts: dict[str, Any]) -> Verdict:
    """The worst of what the precision, the warnings and the other doubts allow."""
    doubts, causes = grave_warnings(facts), []
    if "stations" in facts:
        verdict = _of_stations(facts)
    else:
        verdict = _of_points(facts) or (_static(facts) if facts["final"] else _moving(facts))
        doubts, causes = doubts + _doubts(facts), _causes(facts)
    doubts.sort(key=lambda it: it[0] != "poor")
    grade = max([verdict.grade, *(grade for grade, _ in doubts)], key=list(GRADES).index)
    reasons = [*(text for _, text in doubts), *verdict.reasons, *causes]
    return Verdict(grade, verdict.headline, list(dict.fromkeys(reasons)))


def length(value_m: float | None) -> str:
    if value_m is None:
        return "unknown"
    if value_m < 0.00995:
        return f"{1000 * value_m:.1f} mm"
    if value_m < 0.995:
        return f"{100 * value_m:.{1 if value_m < 0.0995 else 0}f} cm"
    return f"{value_m:.1f} m"


def percent(part: int, whole: int) -> str:
    """Rounded down, as in the terminal. Only all is 100 %, and only none is 0 %."""
    if part in (0, whole):
        return "100 %" if part else "0 %"
    tenths = 1000 * part // max(whole, 1)
    return f"{tenths / 10:.1f} %" if tenths else "under 0.1 %"


def explain(reason: str) -> str:
    known = Reason.__members__.get(reason.upper())
    return known.explanation if known else reason


def horizontal(sd_enu_m: list[float | None]) -> float | None:
    east, north, _ = sd_enu_m
    return None if east is None or north is None else math.hypot(east, north)


def precision(sd_enu_m: list[float | None]) -> str:
    return f"{length(horizontal(sd_enu_m))} horizontally and {length(sd_enu_m[2])} vertically"


def grade_of(sd_enu_m: list[float | None]) -> str:
    sd_m = horizontal(sd_enu_m)
    if sd_m is None or sd_m > _DECIMETRES_M:
        return "poor"
    return "good" if sd_m <= _CENTIMETRES_M else "care"


def _static(facts: dict[str, Any]) -> Verdict:
    status, sd_m = facts["final"]["status"], facts["final"]["sd_enu_m"]
    grade = grade_of(sd_m)
    # Float is a normal end for PPP; on a baseline it means that something stood in the way.
    if grade == "good" and status != "fixed" and facts["base"]:
        grade = "care"
    kind = {"fixed": "Fixed", "partial": "Partly fixed", "float": "Float"}.get(status, "Code-only")
    return Verdict(
        grade, f"{kind} coordinate", [f"The coordinate's standard deviation is {precision(sd_m)}."]
    )


def _moving(facts: dict[str, Any]) -> Verdict:
    epochs, sd_m = facts["epochs"], facts["median_sd_enu_m"]
    counts, total = epochs["by_status"], epochs["total"]
    commonest = max(counts, key=counts.get)
    subject = "baseline" if facts["job"]["motion"] == "moving-base" else "position"
    notes = [
        f"A {label(status)} {subject} has a median standard deviation of {precision(sd_m[status])}."
        for status in dict.fromkeys(["fixed", commonest])
        if status in sd_m
    ]
    if subject == "baseline":
        notes.append("The track itself rests on the base's code solution: metres at best.")
    grade = grade_of(sd_m[commonest])
    precise = counts["fixed"]
    if not facts["base"]:
        precise = sum(counts[status] for status in sd_m if grade_of(sd_m[status]) == "good")
    # A flight is judged by its photos, of which the warnings tell, and not by its take-off.
    has_fixed_photos = "fixed" in facts.get("photos", {}).get("by_status", {})
    if grade == "good" and precise < 0.95 * total and not has_fixed_photos:
        grade = "care"
    if epochs["solved"] < 0.5 * total:
        grade = "poor"
    if has_fixed_photos:
        fixed, photos = facts["photos"]["by_status"]["fixed"], facts["photos"]["total"]
        return Verdict(grade, f"{fixed:,} of {photos:,} photos fixed", notes)
    if counts["fixed"]:
        return Verdict(grade, f"Fixed on {percent(counts['fixed'], total)} of the epochs", notes)
    kind = "Code-only" if commonest in ("single", "dgnss") else label(commonest).capitalize()
    return Verdict(grade, f"{kind} solution, with no epoch fixed", notes)


def _of_points(facts: dict[str, Any]) -> Verdict | None:
    """The walk between the marks need not be fixed. The warnings tell of points that fall short."""
    points = facts.get("points") or {"rows": []}
    sd_m = [[row[f"sd_{axis}_m"] for axis in "enu"] for row in points["rows"] if row["x_m"]]
    if not sd_m:
        return None
    sd_m.sort(key=lambda each: horizontal(each) or 0)
    median_m, worst_m = sd_m[len(sd_m) // 2], sd_m[-1]
    grade = "care" if grade_of(median_m) == "good" != grade_of(worst_m) else grade_of(median_m)
    fixed = points["by_status"].get("fixed", 0)
    count = f"{fixed or len(sd_m)} of {points['total']} points"
    reason = f"A point has a median standard deviation of {precision(median_m)}."
    return Verdict(grade, f"{count} fixed" if fixed else f"{count} solved, none fixed", [reason])


def _of_stations(facts: dict[str, Any]) -> Verdict:
    """A survey is as good as its weakest station."""
    stations, solved, weakest = facts["stations"], solved_stations(facts), weakest_station(facts)
    reasons = []
    if any(weakest["sd_enu_m"]):
        reasons.append(
            f"The largest standard deviation, at {weakest['name']}, is "
            f"{precision(weakest['sd_enu_m'])}."
        )
    unchecked = [each["name"] for each in solved if not each["checked"]]
    if len(unchecked) == len(solved):
        reasons.append(
            "No second set-up or known point checks the result, so a wrong antenna height or "
            "known position would not show."
        )
    elif unchecked:
        reasons.append(
            f"A wrong antenna height at {in_a_sentence(unchecked, 'or')} would not show."
        )
    count = len(solved) if len(solved) == len(stations) else f"{len(solved)} of {len(stations)}"
    known = sum(each["control"] in ("held", "weighted") for each in solved)
    headline = f"{count} stations adjusted to {known} known point{'s' * (known != 1)}"
    grade = max((grade_of(each["sd_enu_m"]) for each in solved), key=list(GRADES).index)
    return Verdict(grade, headline, reasons)


def weakest_station(facts: dict[str, Any]) -> dict[str, Any]:
    return max(solved_stations(facts), key=lambda each: math.hypot(*each["sd_enu_m"]))


def solved_stations(facts: dict[str, Any]) -> list[dict[str, Any]]:
    return [each for each in facts["stations"] if each["status"] != "unsolved"]


def label(status: str) -> str:
    return {"dgnss": "DGNSS", "partial": "partly fixed"}.get(status, status)


def grave_warnings(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """The grade that each allows, and its first sentence."""
    if "warning_gravities" not in facts:
        from_header = facts["job"].get("base", {}).get("position") == "header"  # never a list
        return [("care", "The base position is the header's, and may be metres off.")] * from_header
    return [
        (gravity, re.split(r"(?<=\.) (?=[A-Z`])", text)[0].removesuffix(".") + ".")
        for text, gravity in zip(facts["warnings"], facts["warning_gravities"], strict=True)
        if gravity != "note"
    ]


def _doubts(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """What neither the standard deviations nor the warnings show."""
    doubts = []
    fixed, total = facts["epochs"]["by_status"]["fixed"], facts["epochs"]["total"]
    restarts = facts["job"].get("time", {}).get("restart_every")
    if facts["final"] and facts["base"] and restarts and fixed < 0.95 * total:
        text = f"The coordinate is the last window's, and {percent(fixed, total)} of all are fixed."
        doubts.append(("care", text))
    outliers = sum(use["rejected"].get("outlier", 0) for use in facts["signals"])
    tried = outliers + sum(use["used"] for use in facts["signals"])
    if outliers > _MOST_OUTLIER_SHARE * tried:
        text = (
            f"{percent(outliers, tried)} of the measurements do not fit the solution, which may "
            "be worse than its standard deviations say."
        )
        doubts.append(("poor" if 2 * outliers > tried else "care", text))
    return doubts


def _causes(facts: dict[str, Any]) -> list[str]:
    """Why epochs are not fixed is for the findings to say."""
    epochs, unsolved = facts["epochs"], facts["epochs"]["unsolved_by_reason"]
    if (missing := epochs["total"] - epochs["solved"]) <= 0:
        return []
    cause = f", most often because {max(unsolved, key=unsolved.get)}" if unsolved else ""
    return [f"There is no position for {missing:,} of {epochs['total']:,} epochs{cause}."]
