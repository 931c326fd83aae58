"""The lines that end a run. They repeat summary.json, as the report does, so all three agree."""

import itertools
import json
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from phasefix.cli import terminal
from phasefix.output.pages import notation, sheet
from phasefix.output.pages.sheet import Facts
from phasefix.output.verdict import GRADES, length

Row = tuple[str, str]

_LABEL_WIDTH = 10
_MOST_MARKS = {"station": 20, "point": 20, "photo": 0}
_MOST_SUBJECTS = 8  # of the set-up record


def print_summary(files: list[Path]) -> None:
    """From the files that a run wrote."""
    path = next(file for file in files if file.name == "summary.json")
    summary = json.loads(path.read_bytes())
    for warning, gravity in zip(summary["warnings"], summary["warning_gravities"], strict=True):
        terminal.warn(warning, gravity)
    rows = [
        *_overview(summary),
        *_setup(summary),
        *(_adjustment(summary) if "stations" in summary else _epochs(summary)),
        *_system(summary),
        *_final(summary),
        *_marks(summary),
        *_verdict(summary),
        ("Written", f"{path.parent}: {', '.join(file.name for file in files)}"),
    ]
    for label, text in rows:
        print(_wrapped(terminal.printable(f"{label:{_LABEL_WIDTH}}{text}")))


def _wrapped(line: str) -> str:
    """Only for a reader. A program that takes the output gets whole lines."""
    if not sys.stdout.isatty():
        return line
    width = max(shutil.get_terminal_size().columns - 1, 4 * _LABEL_WIDTH)
    indent = " " * _LABEL_WIDTH
    return textwrap.fill(
        line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _under(label: str, lines: list[str]) -> Iterator[Row]:
    return zip(itertools.chain([label], itertools.repeat("")), lines, strict=False)


def _overview(summary: Facts) -> Iterator[Row]:
    job, time = summary["job"], summary["time"]
    if "stations" in summary:
        counts = f"{len(summary['stations'])} stations in {len(summary['set_ups'])} occupations"
        yield "Solution", f"survey of {counts}"
    else:
        yield "Solution", f"{job['mode']}, {job['motion']}, {job['direction']}"
    first, last = notation.stamp(time["first"]), notation.stamp(time["last"])
    yield "Time", f"{first} to {last} {time['scale']}"
    if job["mode"] == "network":
        yield "Network", f"{len(job['stations'])} stations; below is {sheet.subject(summary)}"


def _setup(summary: Facts) -> Iterator[Row]:
    """A line for each receiver or other subject, with each value's source in brackets."""
    values: dict[str, list[str]] = {}
    for entry in sheet.main_setup(summary, len(sheet.setup(summary))):
        source = entry.get("file") or entry["source"] or entry["source_text"]
        text = f"{entry['quantity']} {entry['text']} ({source})"
        values.setdefault(entry["subject"], []).append(text)
    lines = [f"{subject}: {'; '.join(texts)}" for subject, texts in values.items()]
    if len(lines) > _MOST_SUBJECTS:
        lines[_MOST_SUBJECTS:] = ["The report and summary.json have the rest."]
    return _under("Set-up", lines)


def _epochs(summary: Facts) -> Iterator[Row]:
    epochs = summary["epochs"]
    yield "Epochs", f"{epochs['solved']} of {epochs['total']} solved"
    width = len(str(epochs["total"]))
    for status, count in reversed(epochs["by_status"].items()):
        if count:
            share = f"{count:{width}} {_percent(count, epochs['total'])}"
            yield f"  {status}", f"{share}, median sd {_local(summary['median_sd_enu_m'][status])}"
    for reason, count in epochs["unsolved_by_reason"].items():
        yield "  none", f"{count:{width}} {_percent(count, epochs['total'])}, {reason}"
    if summary["job"]["motion"] == "moving-base":
        yield "", "The status and sd are the baseline's. The position itself is good to metres."


def _adjustment(summary: Facts) -> Iterator[Row]:
    uses = Counter(each["use"] for each in summary["baselines"])
    ordered = sorted(uses, key=lambda use: (use != "independent", use))
    yield "Baselines", ", ".join(f"{uses[use]} {use}" for use in ordered)
    if loops := summary["loops"]:
        worst = max(loops, key=lambda each: each["closure_m"])
        largest = f"{length(worst['closure_m'])} ({worst['closure_ppm']} ppm)"
        independent = sum(each["independent"] for each in loops)
        yield "Loops", f"{len(loops)}, {independent} of them independent; the worst by {largest}"
    factor, degrees = summary["variance_factor"], summary["degrees_of_freedom"]
    fit = f"factor {factor:.2f}, with {degrees} degrees of freedom" if degrees else "no redundancy"
    yield "Variance", fit


def _system(summary: Facts) -> Iterator[Row]:
    labels = {"Operations": "  by"}
    return ((labels.get(term, term), it) for term, it in sheet.system(summary).items() if it)


def _final(summary: Facts) -> Iterator[Row]:
    if not (mark := sheet.final_mark(summary)):
        return
    final = mark.row
    yield "Final", f"{mark.status}, of the mark, from {sheet.observed(summary)}"
    axes = sheet.axes(summary)
    if [axis.column for axis in axes] != ["lat_deg", "lon_deg", "height_m"]:
        width = max(len(axis.label) for axis in axes)
        for axis in axes:
            yield "", f"{axis.label:{width}}  {axis.text(final, 4):>14} {axis.unit}".rstrip()
    yield "  llh", f"{final['lat_deg']:.9f}  {final['lon_deg']:.9f}  {final['height_m']:.4f} m"
    yield "  ecef", "  ".join(f"{axis_m:.4f}" for axis_m in final["ecef_m"]) + " m"
    yield "  sd", _local(final["sd_enu_m"])
    if mark.bounds:
        yield "  95 %", _bounds(mark.bounds["major_m"], mark.bounds["up_m"])
    if baseline := final["baseline"]:
        yield "Baseline", f"{baseline['length_m']:.4f} m: {_local(baseline['enu_m'])}"


def _marks(summary: Facts) -> Iterator[Row]:
    for kind in sheet.marks(summary):
        counts = Counter(mark.status for mark in kind.listed)
        line = ", ".join(f"{count} {status}" for status, count in counts.items())
        if worst := kind.bounds_m(1):
            line += f"; largest 95 % uncertainty {_bounds(*worst)}"
        shown = kind.listed[: _MOST_MARKS[kind.noun]]
        lines = [line, *_table(shown, sheet.axes(summary))]
        if 0 < len(shown) < len(kind.listed):
            lines.append(f"and {len(kind.listed) - len(shown)} more in {kind.file}")
        yield from _under(f"{kind.noun.title()}s", lines)


def _table(marks: list[sheet.Mark], axes: list[sheet.Axis]) -> Iterator[str]:
    if not marks:
        return
    rows = [["Name", *(axis.title for axis in axes), "Status"]]
    rows += [[it.name, *(_coordinate(axis, it) for axis in axes), it.status] for it in marks]
    name_width, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *values, status in rows:
        numbers = (value.rjust(width) for value, width in zip(values, widths, strict=True))
        yield "  ".join([name.ljust(name_width), *numbers, status])


def _coordinate(axis: sheet.Axis, mark: sheet.Mark) -> str:
    return notation.number(mark.row.get(axis.column), 4 if axis.unit else 9)


def _verdict(summary: Facts) -> Iterator[Row]:
    verdict = summary["verdict"]
    yield "Verdict", f"{GRADES[verdict['grade']]}. {verdict['headline']}"
    if verdict["grade"] != "good":
        yield from (("", reason) for reason in verdict["reasons"])
    for number, finding in enumerate(summary.get("findings", []), 1):
        yield f"Cause {number}", finding["text"]
        yield "", f"Try now: {finding['try_now']}"
        if finding["in_the_field"]:
            yield "", f"In the field: {finding['in_the_field']}"


def _bounds(level_m: float, up_m: float) -> str:
    return f"{length(level_m)} horizontally, {length(up_m)} vertically"


def _percent(count: int, total: int) -> str:
    """Rounded down, so that 100.0 means all."""
    return f"({1000 * count // total / 10:5.1f} %)"


def _local(enu_m: list[float | None]) -> str:
    values = ("unknown" if value is None else f"{value:.4f}" for value in enu_m)
    return "east {}, north {}, up {} m".format(*values)
