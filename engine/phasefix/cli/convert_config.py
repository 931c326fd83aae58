"""`phasefix convert-config`."""

from pathlib import Path
from typing import Annotated

import typer

from phasefix.cli import terminal
from phasefix.core.errors import InputError


def convert_config(
    config: Annotated[Path, typer.Argument(metavar="FILE.conf", help="RTKLIB's options.")],
    out: Annotated[
        Path | None, typer.Option(metavar="JOB.yaml", help="A new file; else standard output.")
    ] = None,
) -> None:
    """Turn an RTKLIB configuration into a job.

    Comments in the job list what is left out, and why.
    """
    from phasefix.document.rtklib import convert

    text = convert(config, config.parent if out is None else out.parent)
    if out is None:
        print(terminal.printable(text), end="")
        return
    try:
        with out.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise InputError(f"{out} exists already. Choose another name, or delete it.") from None
    comments = [line[2:] for line in text.splitlines() if line.startswith("#")]
    print(terminal.printable("\n".join([*comments, f"Written {out}"])))
