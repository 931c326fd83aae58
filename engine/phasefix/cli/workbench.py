"""`phasefix app`."""

from pathlib import Path
from typing import Annotated

import typer


def app(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="A folder of data, or a job, to open.")
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes a free one.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    shortcut: Annotated[
        bool, typer.Option("--shortcut", help="Make an icon that starts it, and do not start it.")
    ] = False,
) -> None:
    """Open the workbench: the whole job in a browser, on this computer."""
    if shortcut:
        from phasefix.app.shortcut import create

        print(create())
        return
    from phasefix.app.server import prepared

    server = prepared(folder, port)
    print(f"The workbench is at {server.address}\nCtrl-C ends it.", flush=True)
    if not no_browser:
        server.open_browser()
    server.run()
