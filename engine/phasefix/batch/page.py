"""The page that compares a batch's jobs. It is one offline file, and needs no script."""

from collections import Counter
from importlib.resources import files
from typing import Any
from urllib.parse import quote

from phasefix.batch.comparison import Row, matrix_keys
from phasefix.batch.names import as_text
from phasefix.core.solution import Status
from phasefix.output.folder import REPORT, SUMMARY
from phasefix.output.labels import STATUS_COLOURS
from phasefix.output.report.markup import Html, join, section, table, tag
from phasefix.output.verdict import GRADES, horizontal, length, percent

_STYLE = """
main { max-width: 1320px; }
table { width: 100%; }
.scroll { max-height: none; }
td .bar { width: 120px; margin-top: 5px; background: #b9c0c9; gap: 0; }
td .grade { padding: 1px 7px; font-size: 12px; white-space: nowrap; }
td:last-child { min-width: 9em; }
svg { max-width: 100%; height: auto; }
"""


def plain_page(title: str, subtitle: str, *sections: Html | None) -> bytes:
    """In the style of a job's report."""
    style = (
        files("phasefix.output.pages").joinpath("templates/style.css").read_text("utf-8") + _STYLE
    )
    header = tag("header", tag("h1", title), tag("p", subtitle), tag("span", "phasefix"))
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title, ' · phasefix')}\n<style>\n{style}</style></head>\n"
        f"<body>{tag('main', header, *sections)}</body></html>\n"
    ).encode()


def badge(grade: str, text: str) -> Html:
    """`grade` is good, care or poor."""
    return tag("span", text, kind=f"grade {grade}")


def format_page(name: str, rows: list[Row]) -> bytes:
    counts = Counter(row.result for row in rows)
    subtitle = ", ".join(
        f"{counts[it]:,} {it}" for it in ("solved", "failed", "not run") if counts[it]
    )
    tracks = [row for row in rows if not row.is_survey]
    solved = [row for row in tracks if row.facts]
    parts = _failures(rows), _variants(tracks), _jobs(solved), _coordinates(solved), _surveys(rows)
    return plain_page(name, subtitle, *parts)


def _failures(rows: list[Row]) -> Html | None:
    lines = [
        (row.entry.folder, badge("poor", row.result), row.outcome.message)
        for row in rows
        if not row.facts
    ]
    titles = ("Job", "Result", "Cause")
    return section("Without results", None, table(titles, lines)) if lines else None


def _variants(rows: list[Row]) -> Html | None:
    """Over the jobs that every variant solved, or the shares would not be comparable."""
    incomplete = {row.entry.name for row in rows if not row.facts}
    variants: dict[str, list[Row]] = {}
    for row in rows:
        if row.entry.name not in incomplete:
            variants.setdefault(row.entry.variant, []).append(row)
    if len(variants) < 2 or (jobs := len(next(iter(variants.values())))) < 2:
        return None
    keys = matrix_keys(rows)
    lines = [(*_settings(own[0], keys), *_shares(own), "") for own in variants.values()]
    caption = f"All the epochs of the {jobs} jobs that were solved in every variant."
    titles = (*_short(keys), "Epochs", "Fixed", "By status", "")
    return section("Variants", caption, table(titles, lines, range(len(keys), len(keys) + 2)))


def _jobs(rows: list[Row]) -> Html | None:
    if not rows:
        return None
    keys, compared = matrix_keys(rows), any(row.difference_m for row in rows)
    titles = ["Job", *_short(keys), "Epochs", "Fixed", "By status", "Sd horiz.", "Sd up"]
    titles += ["Difference"] * compared + ["Verdict"]
    lines = []
    for row in rows:
        figures = row.figures
        sd_enu_m = [figures[key] for key in ("sd_e_m", "sd_n_m", "sd_u_m")]
        difference = length(row.difference_m[0]) if row.difference_m else ""
        verdict = _verdict(figures)
        lines.append(
            [_link(row), *_settings(row, keys), *_shares([row])]
            + [length(horizontal(sd_enu_m)), length(sd_enu_m[2]), *[difference] * compared, verdict]
        )
    caption = (
        "Standard deviations are the final ones of a static job, and otherwise the median of the "
        "commonest status."
    )
    caption += " The difference is the RMS distance from the job's first variant." * compared
    numbers = range(len(keys) + 1, len(titles) - 1)
    return section("Jobs", caption, _key(), table(titles, lines, numbers))


def _coordinates(rows: list[Row]) -> Html | None:
    keys, lines = matrix_keys(rows), []
    for row in rows:
        if row.facts and (final := row.facts["final"]):
            angles = (f"{final[key]:.9f}°" for key in ("lat_deg", "lon_deg"))
            baseline = f"{final['baseline']['length_m']:.4f} m" if final["baseline"] else ""
            numbers = *angles, f"{final['height_m']:.4f} m", baseline
            lines.append((_link(row), *_settings(row, keys), *numbers, final["status"]))
    titles = ("Job", *_short(keys), "Latitude", "Longitude", "Height", "Baseline", "Status")
    caption = "Of the static jobs' markers. Heights are above the ellipsoid."
    body = table(titles, lines, range(len(keys) + 1, len(keys) + 5))
    return section("Final coordinates", caption, body) if lines else None


def _surveys(rows: list[Row]) -> Html | None:
    keys, lines = matrix_keys(rows), []
    for row in rows:
        if row.facts and row.is_survey:
            stations, factor, figures = (
                row.facts["stations"],
                row.facts["variance_factor"],
                row.figures,
            )
            sd_enu_m = [figures[key] for key in ("sd_e_m", "sd_n_m", "sd_u_m")]
            numbers = (
                f"{sum(each['status'] != 'unsolved' for each in stations)} of {len(stations)}",
                "" if factor is None else f"{factor:.2f}",
                length(horizontal(sd_enu_m)),
                length(sd_enu_m[2]),
            )
            lines.append((_link(row), *_settings(row, keys), *numbers, _verdict(figures)))
    titles = ("Job", *_short(keys), "Stations", "Variance factor", "Sd horiz.", "Sd up", "Verdict")
    body = table(titles, lines, range(len(keys) + 1, len(keys) + 5))
    caption = "Standard deviations are those of the weakest station."
    return section("Surveys", caption, body) if lines else None


def _verdict(figures: dict[str, Any]) -> Html:
    warnings = figures["warnings"]
    return join(
        badge(figures["verdict"], GRADES[figures["verdict"]].lower()),
        f" {warnings} warning{'s' * (warnings > 1)}" * bool(warnings),
    )


def _link(row: Row) -> Html:
    name = REPORT if row.facts and REPORT in row.facts["outputs"] else SUMMARY
    return tag("a", row.entry.name, href=quote(f"{row.entry.folder}/{name}"))


def _short(keys: list[str]) -> list[str]:
    """The last word of each key, where that tells them apart."""
    words = [key.rpartition(".")[2] for key in keys]
    return words if len(set(words)) == len(words) else keys


def _settings(row: Row, keys: list[str]) -> list[str]:
    return [as_text(row.entry.overrides.get(key, "")) for key in keys]


def _shares(rows: list[Row]) -> tuple[str, str, Html]:
    """The number of epochs, the share fixed, and a bar of all statuses."""
    figures = [row.figures for row in rows]
    total = sum(each["epochs"] for each in figures)
    counts = {it: sum(each[it.name.lower()] for each in figures) for it in reversed(Status)}
    parts = (
        tag("i", style=f"width:{100 * count / total:.2f}%;background:{STATUS_COLOURS[status]}")
        for status, count in counts.items()
        if count
    )
    return f"{total:,}", percent(counts[Status.FIXED], total), tag("div", *parts, kind="bar")


def _key() -> Html:
    colours = {it.name.lower(): STATUS_COLOURS[it] for it in reversed(Status)}
    items = (
        tag("span", tag("i", style=f"background:{colour}"), name, kind="status")
        for name, colour in (colours | {"unsolved": "#b9c0c9"}).items()
    )
    return tag("div", *items, kind="key")
