"""The Jinja2 environment, with the filters and names that every template can use."""

import contextlib
import re
import zlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup, escape

from phasefix.core.version import __version__
from phasefix.output import verdict
from phasefix.output.labels import STATUS_COLOURS, one_line
from phasefix.output.pages import notation, sheet

if TYPE_CHECKING:
    from jinja2 import BytecodeCache, Environment

TEMPLATES = Path(__file__).parent / "templates"
COLOURS = {status.name.lower(): colour for status, colour in STATUS_COLOURS.items()}
COLOURS |= {"unsolved": "#b9c0c9", "held": "#1c2530"}


def render(template: str, **values: Any) -> bytes:
    return environment().get_template(template).render(values).encode()


@cache
def environment(*folders: Path) -> "Environment":
    """Templates are looked for in the given folders first, and then among the shared ones."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    made = Environment(
        loader=FileSystemLoader([*folders, TEMPLATES]),
        bytecode_cache=_compiled_templates(),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    made.globals |= {
        "version": __version__,
        "colours": COLOURS,
        "grades": verdict.GRADES,
        "asset": asset,
        "sheet": sheet,
        "verdict_of": verdict.verdict_of,
    }
    made.filters |= {
        "prose": prose,
        "number": notation.number,
        "thousands": "{:,}".format,
        "distance": verdict.length,
        "percent_of": verdict.percent,
        "status_name": verdict.label,
        "latitude": notation.latitude,
        "longitude": notation.longitude,
        "stamp": notation.stamp,
        "period": notation.period,
        "duration": notation.duration,
        "duration_of": notation.duration_of,
        "metres": notation.metres,
        "millimetres": notation.millimetres,
        "sexagesimal": notation.sexagesimal,
        "antenna_name": notation.antenna_name,
        "antenna_height": notation.antenna_height,
        "capital": notation.capital,
    }
    return made


def _compiled_templates() -> "BytecodeCache | None":
    """Kept in a private temporary folder, since compiling them takes a tenth of a small job."""
    from jinja2 import FileSystemBytecodeCache

    class Forgiving(FileSystemBytecodeCache):
        def load_bytecode(self, bucket: Any) -> None:
            with contextlib.suppress(Exception):  # whatever is wrong, compiling afresh mends it
                super().load_bytecode(bucket)

        def dump_bytecode(self, bucket: Any) -> None:
            with contextlib.suppress(OSError):
                super().dump_bytecode(bucket)

    try:
        # The compiled form also depends on the environment's options, which are in this file.
        stamp = zlib.crc32(__version__.encode() + Path(__file__).read_bytes())
        return Forgiving(pattern=f"phasefix-{stamp:x}-%s.cache")
    except (OSError, RuntimeError):  # there is no folder that only this user can write
        return None


def asset(name: str) -> Markup:
    """A style sheet or script from among the templates, as it is."""
    return Markup((TEMPLATES / name).read_text("utf-8"))


def prose(text: object) -> Markup:
    """A message as HTML. Messages put keys and commands in backticks, which become `<code>`."""
    if isinstance(text, Markup):
        return text
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(one_line(str(text))))))


def _printable(value: Any) -> Any:
    """Nothing is printed for None, and a name from a file loses its control characters."""
    if value is None:
        return ""
    return one_line(value) if isinstance(value, str) and not isinstance(value, Markup) else value
