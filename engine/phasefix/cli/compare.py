"""`phasefix compare`."""

from pathlib import Path
from typing import Annotated

import typer

from phasefix.cli import terminal


def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="The solution to measure from.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The solution to hold against it.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "out"
    ),
    tolerance: Annotated[
        float, typer.Option(metavar="METRES", help="Fixes further apart than this disagree.")
    ] = 0.1,
    geoid: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The geoid grid of a file with heights above sea level."),
    ] = None,
) -> None:
    """Lay two solutions side by side, and find where their fixes disagree.

    Each is a folder of results, one of its tables, an RTKLIB .pos file or an NMEA log. Points and
    photos are compared by name, and tracks by time.
    """
    from phasefix.deliverables.comparison import compare_files
    from phasefix.deliverables.comparison.files import PAGE, TABLE

    comparison = compare_files(a, b, out, tolerance, geoid)
    for warning in comparison.warnings:
        terminal.warn(warning.text, warning.gravity.name.lower())
    lines = [
        f"A         {comparison.a.source}",
        f"B         {comparison.b.source}",
        f"Common    {len(comparison.distance_m):,} {comparison.noun}s",
        *(f"Result    {text}" for text in comparison.findings),
        f"Written   {out}: {TABLE}, {PAGE}",
    ]
    print(terminal.printable("\n".join(lines)))
