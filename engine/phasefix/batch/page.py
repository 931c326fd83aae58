"""batch.html, which compares a batch's jobs. It needs no script."""

from collections import Counter
from typing import Any
from urllib.parse import quote

from phasefix.batch.comparison import STATUSES, Row, matrix_keys
from phasefix.batch.names import as_text
from phasefix.deliverables.series import files as series_files
from phasefix.output.folder import REPORT, SUMMARY
from phasefix.output.verdict import horizontal

_URGENCY = ("alarm", "stopped", "waiting", "quiet")


def format_page(name: str, rows: list[Row]) -> bytes:
    from phasefix.output.pages import render

    results, keys = Counter(row.result for row in rows), matrix_keys(rows)
    lines: dict[str, list[dict[str, Any]]] = {"track": [], "survey": [], "series": []}
    for row in rows:
        if row.facts:
            lines[row.kind].append(_line(row, keys))
    return render(
        "batch.html",
        title=name,
        subtitle=", ".join(
            f"{results[it]:,} {it}" for it in ("solved", "failed", "not run") if results[it]
        ),
        settings=_short(keys),
        failures=[row for row in rows if not row.facts],
        variants=_variants([row for row in rows if row.kind == "track"], keys),
        tracks=lines["track"],
        surveys=lines["survey"],
        stations=sorted(lines["series"], key=lambda it: _URGENCY.index(it["figures"]["state"])),
    )


def _line(row: Row, keys: list[str]) -> dict[str, Any]:
    assert row.facts
    figures, pages = row.figures, (REPORT, series_files.PAGE)
    page = next((name for name in pages if name in row.facts["outputs"]), SUMMARY)
    return {
        "name": row.entry.name,
        "link": quote(f"{row.entry.folder}/{page}"),
        "settings": _settings(row, keys),
        "facts": row.facts,
        "figures": figures,
        "sd_horizontal_m": horizontal([figures.get(f"sd_{axis}_m") for axis in "enu"]),
        "counts": _counts([row]) if row.kind == "track" else {},
    }


def _variants(rows: list[Row], keys: list[str]) -> list[dict[str, Any]]:
    """Over the jobs that every variant solved, or the shares would not be comparable."""
    incomplete = {row.entry.name for row in rows if not row.facts}
    variants: dict[str, list[Row]] = {}
    for row in rows:
        if row.entry.name not in incomplete:
            variants.setdefault(row.entry.variant, []).append(row)
    if len(variants) < 2 or len(next(iter(variants.values()))) < 2:
        return []
    return [
        {"settings": _settings(own[0], keys), "counts": _counts(own), "jobs": len(own)}
        for own in variants.values()
    ]


def _counts(rows: list[Row]) -> dict[str, int]:
    """Of the epochs, by status."""
    figures = [row.figures for row in rows]
    counts = {status: sum(each[status] for each in figures) for status in STATUSES}
    return counts | {"unsolved": sum(each["epochs"] - each["solved"] for each in figures)}


def _short(keys: list[str]) -> list[str]:
    """The last word of each key, where that tells them apart."""
    words = [key.rpartition(".")[2] for key in keys]
    return words if len(set(words)) == len(words) else keys


def _settings(row: Row, keys: list[str]) -> list[str]:
    return [as_text(row.entry.overrides.get(key, "")) for key in keys]
