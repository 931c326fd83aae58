"""A reproduction's table, plots and page."""

from dataclasses import astuple
from pathlib import Path

from phasefix.core.ledger import Fingerprint
from phasefix.core.publishing import as_found, opening_of, publish
from phasefix.output import pages
from phasefix.output.labels import for_csv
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
    return pages.render(
        "reproduction.html",
        title=name,
        subtitle=description,
        result=result,
        titles=_TITLES,
        rows=list(map(astuple, result.findings)),
        badges=_GRADES,
    )
