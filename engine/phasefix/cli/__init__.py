"""The `phasefix` command.

Each command is a module that imports the engine inside its function, so that help is instant.
"""

import gc
import os
import signal
import sys
from typing import Annotated, Any, NoReturn

import typer
import typer.core

from phasefix.cli import (
    batch,
    compare,
    convert,
    convert_config,
    demo,
    inspect,
    report,
    reproduce,
    run,
    simulate,
    terminal,
    workbench,
)
from phasefix.core.errors import InputError
from phasefix.core.version import __version__


class _Commands(typer.core.TyperGroup):
    """Paths and the options of `run` need no command before them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        first = args[0] if args else "--help"
        is_own = first in self.commands or first in ("-h", "--help", "--version")
        # Any other bare word is more likely a mistyped command, and gets that message.
        is_for_run = os.path.lexists(first) or not first.replace("-", "").isalpha()
        is_for_run |= first.startswith("--") or "--base-position" in args
        return super().parse_args(ctx, ["run", *args] if is_for_run and not is_own else args)


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(run.run)
app.command("init")(run.init)
app.command("app")(workbench.app)
app.command("demo")(demo.demo)
app.command("batch")(batch.batch)
app.command("compare")(compare.compare)
app.command("simulate")(simulate.simulate)
app.command("reproduce")(reproduce.reproduce)
app.command("inspect")(inspect.inspect)
app.command("convert")(convert.convert)
app.command("report")(report.report)
app.command("convert-config")(convert_config.convert_config)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"phasefix {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the release and exit.")
    ] = False,
) -> None:
    """Centimetre GNSS positions from RINEX or raw logs, by RTK and PPP, with nothing to tune.

    \b
    Start with a folder of data:
      phasefix FOLDER --base-position "LATITUDE LONGITUDE HEIGHT"

    Exit status 0 means solved, and 2 that the input needs mending.
    """


def main() -> None:
    _prepare_process()
    try:
        app(prog_name="phasefix")
    except InputError as error:
        terminal.fail(str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        terminal.fail(
            f"{place}{error.strerror or error}. Check the path, permissions and free space."
        )
    except MemoryError:
        terminal.fail(
            "The job does not fit in memory. Thin it with `time.interval`, "
            "or split it with `time.start` and `time.end`."
        )
    except Exception:
        # Ctrl-C inside compiled code or an import can come out as any other error.
        if signal.getsignal(signal.SIGINT) is signal.SIG_DFL:
            raise SystemExit(130) from None
        raise
    finally:
        gc.freeze()  # or the interpreter's exit would search every library for garbage


def _interrupt(*_: object) -> NoReturn:
    """The first Ctrl-C unwinds and tidies up. A second does not wait for that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    raise KeyboardInterrupt


def _prepare_process() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    # Set before numpy loads, this also saves starting a pool of threads that is never used.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Imports make objects by the hundred thousand and next to no garbage.
    gc.set_threshold(200_000, 20, 20)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # names beyond the terminal's code page
