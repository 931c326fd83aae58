"""series.csv, series.html and summary.json."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.core.arrays import Array, Integers
from phasefix.core.ledger import fingerprint
from phasefix.core.publishing import as_found, check_replaceable, opening_of, publish
from phasefix.core.time import to_datetime64, to_text
from phasefix.deliverables.series.displacements import Displacements
from phasefix.deliverables.series.findings import FORMAT, Circumstances, changes_between
from phasefix.deliverables.series.sessions import OTHER_FILES, Catalogue
from phasefix.output import columns
from phasefix.output.columns import Column
from phasefix.output.folder import REPORT, SUMMARY
from phasefix.output.geometry import on_scale, unix_milliseconds
from phasefix.output.labels import for_csv
from phasefix.output.table import format_rows

TABLE, PAGE, REPORTS = "series.csv", "series.html", "sessions"
_OWNER = "series"
_MOST_LISTED = 100


def report_folder(start_ns: int) -> str:
    """From the series' folder. Windows allows no colon in a name."""
    return f"{REPORTS}/{to_text(start_ns).replace(' ', 'T').replace(':', '-')}"


def reported_folders(directory: Path) -> set[str]:
    return {f"{REPORTS}/{it.parent.name}" for it in (directory / REPORTS).glob(f"*/{REPORT}")}


def check_folder(directory: Path) -> None:
    check_replaceable(directory, (TABLE, PAGE, SUMMARY), _OWNER, _recognise)


def _recognise(directory: Path) -> list[tuple[str, dict[str, Any]]]:
    """In a copy of the folder that lacks the hidden ledger, the summary lists the files."""
    if FORMAT.encode() not in opening_of(directory / SUMMARY):
        return []
    try:
        outputs = json.loads((directory / SUMMARY).read_bytes())["outputs"]
        return [*outputs.items(), *as_found(directory, [SUMMARY])]
    except (OSError, ValueError, KeyError, AttributeError):
        return []


def write_series(series: Displacements, facts: dict[str, Any], run: Circumstances) -> list[Path]:
    files = {TABLE: _table(series, run)}
    if "html" in run.job.options.output.formats:
        files[PAGE] = _page(series, facts, run)
    facts["outputs"] = {name: fingerprint(content) for name, content in files.items()}
    files[SUMMARY] = (json.dumps(facts, indent=2, ensure_ascii=False) + "\n").encode(
        errors="replace"
    )
    return publish(run.directory, files, _OWNER, remove_stale=True, recognise=_recognise)


def series_columns(series: Displacements) -> list[Column]:
    """All but the times and the message."""
    sessions = series.sessions
    mapped = dict.fromkeys(name for each in sessions for name in each.mapped)

    def numbers(name: str, unit: str, meaning: str) -> Column:
        return Column(name, np.array([getattr(it, name) for it in sessions]), unit, meaning, 0)

    return [
        Column("status", np.array([it.status for it in sessions], "S"), "", "kind of solution"),
        Column("use", series.use.astype("S"), "", "sound, or why it raises no alarm"),
        *columns.position_columns(series.ecef_m),
        *(
            Column(name, np.array([it.mapped.get(name, np.nan) for it in sessions]), "", name)
            for name in mapped
        ),
        *columns.vector_columns("sd_{}_m", series.sd_enu_m, "m", "standard deviation", 5),
        *columns.vector_columns("d_{}_m", series.enu_m, "m", "displacement"),
        *columns.vector_columns("sd_d_{}_m", series.enu_sd_m, "m", "its standard deviation", 5),
        Column("alarm", series.alarms.astype("S"), "", "the limits that are passed"),
        numbers("epochs", "1", "epochs solved with phase"),
        numbers("observed_s", "s", "the time that they cover"),
    ]


def messages(series: Displacements) -> list[str]:
    """Why a session failed; else how its equipment has changed, and its gravest warning."""
    texts: list[str] = []
    equipment: dict[str, Any] = {}
    for each in series.sessions:
        changes = [] if each.equipment == equipment else changes_between(equipment, each.equipment)
        equipment = each.equipment or equipment
        own = [each.problem, *(f"{text[0].upper()}{text[1:]}." for text in changes)]
        own += [text for grave in ("poor", "care") for text, it in each.warnings if it == grave][:1]
        texts.append(" ".join(filter(None, own)))
    return texts


def _stamps(time_ns: Integers, scale: str) -> Array:
    return to_datetime64(on_scale(time_ns, scale)).astype("datetime64[s]").astype("S19")


def _table(series: Displacements, run: Circumstances) -> bytes:
    scale, start_ns = run.job.options.output.time_scale, series.start_ns
    table = [
        Column("start", _stamps(start_ns, scale), "", "ISO 8601"),
        Column("end", _stamps(start_ns + run.keys.every_ns, scale), "", "ISO 8601"),
        Column("time_scale", np.full(len(start_ns), scale.upper(), "S3"), "", "GPS or UTC"),
        *series_columns(series),
    ]
    rows = format_rows(table).decode().splitlines()[1:] if series.sessions else []
    rows = [f"{row},{for_csv(text)}" for row, text in zip(rows, messages(series), strict=True)]
    for gap_ns, problem in _unreadable_files(run.catalogue):
        ends = _stamps(np.array(gap_ns), scale).astype(str).tolist() if gap_ns else ["", ""]
        blanks = [""] * (len(table) - 4)
        rows.append(",".join([*ends, scale.upper(), "unreadable", *blanks, for_csv(problem)]))
    rows.sort(key=lambda row: (row[0] == ",", row[:19]))  # those without a time come last
    titles = ",".join([*(each.name for each in table), "message"])
    return "".join(f"{line}\n" for line in (titles, *rows)).encode()


def _unreadable_files(catalogue: Catalogue) -> Iterator[tuple[list[int], str]]:
    """Each one's problem, and the gap that it leaves between its neighbours by name, if any."""
    for key, files in catalogue.items():
        if not any(each.problem for each in files.values()):
            continue
        waiting: list[str] = []
        end_ns = 0
        for name in sorted(files, key=lambda it: re.sub(r"\d+", lambda n: n[0].zfill(20), it)):
            if files[name].problem:
                waiting.append(files[name].problem)
            elif (spans_ns := files[name].spans_ns) and key not in ("products", OTHER_FILES):
                gap_ns = [end_ns, spans_ns[0][0]] if end_ns and end_ns < spans_ns[0][0] else []
                yield from ((gap_ns, problem) for problem in waiting)
                waiting, end_ns = [], spans_ns[-1][1]
        yield from (([], problem) for problem in waiting)


def _page(series: Displacements, facts: dict[str, Any], run: Circumstances) -> bytes:
    from phasefix.output.pages import render

    options, reported = run.job.options, reported_folders(run.directory)
    texts, alarms = messages(series), series.alarms
    rows = [
        {
            "start": to_text(series.sessions[row].start_ns),
            "status": series.sessions[row].status,
            "use": str(series.use[row]),
            "enu_m": series.enu_m[row].tolist(),
            "alarm": str(alarms[row]),
            "message": texts[row],
        }
        for row in reversed(range(len(texts))[-_MOST_LISTED:])
    ]
    marker = options.project and options.project.name
    return render(
        "series.html",
        title=marker or run.job.folder.resolve().name or "Series",
        subtitle=f"{options.mode.upper()} in sessions of {run.keys.every}",
        facts=facts,
        rows=rows,
        figures=_figures(series, run, reported) if series.reference and rows else None,
    )


def _figures(series: Displacements, run: Circumstances, reported: set[str]) -> Any:
    from phasefix.output.pages import Figures

    every_ms = run.keys.every_ns / 1e6
    middle_ms = unix_milliseconds(series.start_ns, "gps") + every_ms / 2
    kind = (series.use == "sound").astype(np.int8) + series.beyond.any(axis=1)
    sessions = {"ms": middle_ms, "kind": kind}
    fitted_m = np.full(series.enu_m.shape, np.nan)
    if series.trend:
        fitted_m[series.sound] = series.trend.fitted
    for prefix, values_m in (("", series.enu_m), ("sd_", series.enu_sd_m), ("trend_", fitted_m)):
        for axis, column_m in zip("enu", values_m.T, strict=True):
            sessions[prefix + axis] = (1000 * column_m).astype(np.float32)
    values = {
        "everyMs": every_ms,
        "limits": run.keys.alarm.model_dump(include={"horizontal", "vertical"}),
        "steps": [each.row for each in series.steps],
        "reported": sorted(reported),
        "folder": os.fspath(run.directory.resolve()),
    }
    span_ms = middle_ms[0] - every_ms, middle_ms[-1] + every_ms
    return Figures("series.js", {"sessions": sessions}, span_ms, "GPS", values)
