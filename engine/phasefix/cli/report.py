"""`phasefix report`."""

from pathlib import Path
from typing import Annotated

import typer

from phasefix.cli import series, terminal
from phasefix.core.errors import InputError


def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A run's output folder.")],
    session: Annotated[
        str | None,
        typer.Option(metavar="START", help="In a series: report on the session of this GPS time."),
    ] = None,
) -> None:
    """Write report.html from the results of an earlier run."""
    if series.is_series(directory):
        written = series.report(directory, session)
    elif session:
        raise InputError(f"--session is for the folder of a series, and {directory} holds none.")
    else:
        from phasefix.output import rebuild_report

        written = rebuild_report(directory)
    print(terminal.printable(f"Written {written}"))
