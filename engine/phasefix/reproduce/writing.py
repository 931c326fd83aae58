"""A reproduction's table, plots and page."""

from dataclasses import astuple
from pathlib import Path

from phasefix.batch.page import badge, plain_page
from phasefix.core.ledger import Fingerprint
from phasefix.core.publishing import as_found, opening_of, publish
from phasefix.output.labels import for_csv
from phasefix.output.report.markup import Html, section, table, tag
from phasefix.reproduce.findings import AGREES, DIFFERS, Result

_TITLES = ("Quantity", "Published", "Ours", "Verdict")
_GRADES = {AGREES: "good", DIFFERS: "mixed"}


def write(name: str, description: str, result: Result, directory: Path) -> list[Path]:
    lines = [tuple(map(str.lower, _TITLES)), *map(astuple, result.findings)]
    files = {f"{figure.name}.svg": figure.svg.encode() for figure in result.figures}
    files["results.csv"] = "".join(",".join(map(for_csv, it)) + "\n" for it in lines).encode()
    files["results.html"] = _page(name, description, result)

    def recognise(_: Path) -> list[tuple[str, Fingerprint]]:
        """Where a release kept no ledger, its page vouches for the files beside it."""
        is_ours = b"phasefix</title>" in opening_of(directory / "results.html")
        return as_found(directory, files) if is_ours else []

    return publish(directory, files, "reproduce", recognise=recognise)


def _page(name: str, description: str, result: Result) -> bytes:
    rows = [
        (
            *(
                tag("div", text, style="white-space:normal;width:max-content;max-width:27em")
                for text in texts
            ),
            badge(_GRADES[verdict], verdict) if verdict in _GRADES else verdict,
        )
        for *texts, verdict in map(astuple, result.findings)
    ]
    return plain_page(
        name,
        description,
        section("Published and ours", f"Source: {result.source}", table(_TITLES, rows)),
        section("Notes", None, tag("ul", *(tag("li", note) for note in result.notes))),
        *(section(each.title, each.caption, Html(each.svg)) for each in result.figures),
    )
