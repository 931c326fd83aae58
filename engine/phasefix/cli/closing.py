"""The few lines that end a run. They repeat summary.json, so the two cannot disagree."""

import datetime
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from phasefix.cli import terminal

Row = tuple[str, str]


def print_summary(files: list[Path]) -> None:
    """From the files that a run wrote."""
    path = next(file for file in files if file.name == "summary.json")
    summary = json.loads(path.read_bytes())
    for warning, gravity in zip(summary["warnings"], summary["warning_gravities"], strict=True):
        terminal.warn(warning, gravity)
    written = ("Written", f"{path.parent}: {', '.join(file.name for file in files)}")
    if summary["job"]["mode"] == "survey":
        from phasefix.cli.closing_survey import survey_rows

        rows = list(survey_rows(summary))
    else:
        rows = [*_overview(summary), *_epochs(summary), *_final(summary), *_counts(summary)]
    for label, text in [*rows, *_verdict(summary), *_findings(summary), written]:
        print(terminal.printable(f"{label:10}{text}"))


def _overview(summary: dict[str, Any]) -> Iterator[Row]:
    job, time, frame, base = (summary[key] for key in ("job", "time", "frame", "base"))
    yield "Solution", f"{job['mode']}, {job['motion']}, {job['direction']}"
    first, last = (_to_the_second(time[end]) for end in ("first", "last"))
    yield "Time", f"{first} to {last} {time['scale']}"
    if stations := job.get("stations"):
        yield "Network", f"{len(stations)} stations; below, the first: {summary['rover']['marker']}"
    bases = summary.get("bases") or ([base] if base else [])
    for each in bases:
        which = f"{each['marker'].strip()}: " if len(bases) > 1 and each["marker"].strip() else ""
        yield "Base", f"{which}position from {each['position_source']}"
    if job["motion"] == "moving-base":
        yield "", "status and sd are the baseline's; the position itself is good to metres"
    heights = [f"rover {_heights(summary['occupations'])}"]
    if poles_m := [it["pole_height_m"] for it in summary.get("points", {}).get("rows", [])]:
        poles = sorted({f"{each:.3f} m" for each in poles_m if each is not None})
        heights += [f"poles {' to '.join(dict.fromkeys([poles[0], poles[-1]]))}"] if poles else []
    heights += [f"base {_heights([each])}" for each in bases]
    yield "Antenna", f"height above the marker: {', '.join(heights)}"
    yield "Frame", frame["name"] + (f", epoch {frame['epoch']:.2f}" if frame["epoch"] else "")
    if done := frame.get("transformation"):
        yield "", f"transformed from {done['from']} by {done['operation']}"


def _heights(sites: list[dict[str, Any]]) -> str:
    heights = (f"{site['marker_to_antenna_enu_m'][2]:.3f} m" for site in sites)
    return " then ".join(dict.fromkeys(heights))


def _verdict(summary: dict[str, Any]) -> Iterator[Row]:
    from phasefix.output.verdict import GRADES

    verdict = summary["verdict"]
    yield "Verdict", f"{GRADES[verdict['grade']]}. {verdict['headline']}"
    if verdict["grade"] != "good":
        yield from (("", reason) for reason in verdict["reasons"])


def _epochs(summary: dict[str, Any]) -> Iterator[Row]:
    epochs = summary["epochs"]
    yield "Epochs", f"{epochs['solved']} of {epochs['total']} solved"
    width = len(str(epochs["total"]))
    for status, count in reversed(epochs["by_status"].items()):
        if count:
            share = f"{count:{width}} {_percent(count, epochs['total'])}"
            yield f"  {status}", f"{share}, median sd {_local(summary['median_sd_enu_m'][status])}"
    for reason, count in epochs["unsolved_by_reason"].items():
        yield "  none", f"{count:{width}} {_percent(count, epochs['total'])}, {reason}"


def _findings(summary: dict[str, Any]) -> Iterator[Row]:
    for number, finding in enumerate(summary.get("findings", []), 1):
        yield f"Cause {number}", finding["text"]
        yield "  now", finding["try_now"]
        if finding["in_the_field"]:
            yield "  field", finding["in_the_field"]


def _counts(summary: dict[str, Any]) -> Iterator[Row]:
    for key in ("points", "photos"):
        if found := summary.get(key):
            counts = [f"{count} {status}" for status, count in found["by_status"].items()]
            yield key.title(), ", ".join(counts) or "none"


def _final(summary: dict[str, Any]) -> Iterator[Row]:
    if not (final := summary["final"]):
        return
    yield "Final", f"{final['status']}, of the marker, sd {_local(final['sd_enu_m'])}"
    yield "  llh", f"{final['lat_deg']:.9f}  {final['lon_deg']:.9f}  {final['height_m']:.4f} m"
    yield "  ecef", "  ".join(f"{axis_m:.4f}" for axis_m in final["ecef_m"]) + " m"
    if baseline := final["baseline"]:
        yield "Baseline", f"{baseline['length_m']:.4f} m: {_local(baseline['enu_m'])}"


def _to_the_second(stamp: str) -> str:
    half = datetime.timedelta(seconds=0.5)
    return f"{datetime.datetime.fromisoformat(stamp) + half:%Y-%m-%d %H:%M:%S}"


def _percent(count: int, total: int) -> str:
    """Rounded down, so that 100.0 means all."""
    return f"({1000 * count // total / 10:5.1f} %)"


def _local(enu_m: list[float | None]) -> str:
    values = ("unknown" if value is None else f"{value:.4f}" for value in enu_m)
    return "east {}, north {}, up {} m".format(*values)
