"""Jobs as plain keys and values: laid over defaults, and moved from one folder to another."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phasefix.core.errors import InputError
from phasefix.document.files import find_files
from phasefix.document.load import Document
from phasefix.document.messages import section_of
from phasefix.document.schema import POINT_WORDS, Options, Position, is_auto
from phasefix.document.times import looks_like_time

_IN_A_STATION = ("", ".observations", ".position.sinex", ".position.result", ".position.geoid")
# The keys whose text names input files, with the sections that have a short form.
PATH_KEYS = {
    *(f"{role}{key}" for role in ("base", "stations") for key in _IN_A_STATION),
    *(
        "rover",
        "rover.observations",
        "products",
        "events",
        "events.files",
        "output.geoid",
        "output.calibration",
        "output.calibration.file",
    ),
    *("events.photos", "points", "points.source"),
}


def laid_over(defaults: Document, job: Document, model: Any = Options) -> Document:
    """Sections join key by key. Anything else that the job gives replaces the default."""
    merged = {key.lower(): value for key, value in defaults.items()}
    for key, value in job.items():
        field = model.model_fields.get(key.lower())
        section = section_of(field.annotation) if field and key.lower() != "stations" else None
        if section and section is not Position and None not in (value, merged.get(key.lower())):
            below, above = (_long_form(section, each) for each in (merged[key.lower()], value))
            if isinstance(below, dict) and isinstance(above, dict):
                value = laid_over(below, above, section)
        merged[key.lower()] = value
    return merged


def _long_form(section: Any, value: Any) -> Any:
    try:
        return section.from_shorthand(value)
    except ValueError:
        return value  # the schema says what is wrong with it


def map_paths(change: Callable[[str], str], value: Any, key: str = "") -> Any:
    """A copy of a job, or of the value of one dotted key, with each file name changed."""
    if isinstance(value, dict):
        return {
            name: map_paths(change, item, f"{key}.{name.lower()}".lstrip("."))
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [map_paths(change, item, key) for item in value]
    if key not in PATH_KEYS or value is None or (key == "events" and looks_like_time(str(value))):
        return value
    if key.startswith("points") and str(value).strip().lower() in POINT_WORDS:
        return value
    return value if key == "products" and is_auto(value) else change(str(value))


def named_files(value: Any, folder: Path, key: str = "") -> set[Path]:
    """The files that a job, or the value of one key, names now, less those that are missing."""
    files: set[Path] = set()

    def note(name: str) -> str:
        with contextlib.suppress(InputError):
            files.update((folder / each).resolve() for each in find_files(name, folder, key))
        return name

    map_paths(note, value, key)
    return files


def moved(document: Document, source: Path, target: Path) -> Document:
    """Keys whose paths lead from the `source` folder, with paths that lead from the `target`."""
    try:
        way = Path(os.path.relpath(source.resolve(), target.resolve()))
    except ValueError:  # another drive
        way = source.resolve()

    def move(name: str) -> str:
        is_absolute = os.path.isabs(os.path.expanduser(name)) or "://" in name
        return name if is_absolute or way == Path() else f"{way.as_posix()}/{name}"

    return map_paths(move, document)
