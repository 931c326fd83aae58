"""The one way in which a job is made: a file or dict, then overrides, then the schema."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.document import rules
from phasefix.document.files import find_files, find_path
from phasefix.document.messages import explain, section_of
from phasefix.document.position_keys import POSITION_SOURCES, POSITION_WORDS, Position
from phasefix.document.receiver_keys import is_list_of_receivers
from phasefix.document.schema import Options
from phasefix.document.values import as_list, is_data_set
from phasefix.document.yaml_text import MAX_DEPTH, parse, read_document

Document = dict[str, Any]
JobSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Job:
    options: Options
    folder: Path  # what its paths are relative to
    warnings: tuple[Notice, ...] = ()

    @property
    def output_directory(self) -> Path:
        return find_path(self.options.output.directory, self.folder)

    def effective(self) -> Document:
        """Every setting in force, as a job that gives the same results wherever they are put."""
        document = self.options.model_dump(exclude={"output": {"directory"}}, exclude_none=True)
        if "events" in document and not document["events"]["photos"]:
            del document["events"]["photos"]
        document["ambiguity"]["method"] = str(self.options.ambiguity.method)  # a function's name
        if not document["stations"]:
            del document["stations"]
        for receiver in (*as_list(document.get("base", [])), *document.get("stations", [])):
            if position := receiver.get("position"):
                words = [word for word in POSITION_WORDS if position.pop(word)]
                receiver["position"] = words[0] if words else position
        return document


def load_job(
    source: JobSource, overrides: Mapping[str, Any] | None = None, folder: Path | None = None
) -> Job:
    """A checked job from a file or a dict, with values replaced by dotted key.

    Paths are relative to `folder`: by default the job file's, or for a dict the working folder.
    """
    if isinstance(source, Mapping):
        return _build(source, overrides or {}, folder or Path())
    path = Path(source)
    document = read_document(path)
    try:
        return _build(document, overrides or {}, folder or path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}", key=error.key) from None


def parse_overrides(assignments: Iterable[str]) -> Document:
    """From the command line's KEY=VALUE, where the value is YAML."""
    overrides: Document = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not re.fullmatch(r"[\w-]+(\[\d+\](?=\.))?(\.[\w-]+)*", key.strip()):
            raise InputError(
                f"--set {assignment}: write KEY=VALUE with no spaces around =, "
                "such as --set satellites.elevation_mask=15."
            )
        overrides.pop(key.strip(), None)  # the last one given is the last applied
        overrides[key.strip()] = parse(value, f"--set {key}")
    return overrides


def parse_position(text: str) -> Any:
    """From --base-position: a position on one line, a word, or its keys in YAML's braces."""
    if text.lstrip().startswith("{"):
        return parse(text, "--base-position")
    try:
        position = Position.from_shorthand(text)
    except ValueError as error:
        quotes = "" if " " in text else " Put the whole position in quotes."
        raise InputError(f"--base-position: {error}.{quotes}") from None
    return next((word for word in POSITION_WORDS if word in position), position)


def _build(source: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path) -> Job:
    _, options, warnings = apply_overrides(source, overrides, folder)
    rules.check_complete(options)
    _check_bases(options)
    warnings += rules.idle_key_warnings(options)
    return Job(rules.with_implied_defaults(options), folder, tuple(warnings))


def apply_overrides(
    source: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path
) -> tuple[Document, Options, list[Notice]]:
    """The document with its values replaced, its options, and a warning for each key left out."""
    document = copied(source)
    for key, value in overrides.items():
        assign(document, key.lower(), copied(value))
    overridden = [key.lower() for key in overrides]
    warnings: list[Notice] = []
    options = _validate(document, folder)
    while found := rules.inapplicable(options):
        key, cause = found[0]
        statement = f"`{key}` has no effect with `{cause}: {rules.value_at(options, cause)}`"
        # An override may switch off what the job itself set, or no job could be tried another way.
        if _touched(key, overridden) or not _touched(cause, overridden):
            raise InputError(f"{statement}. Remove it, or change `{cause}`.")
        warnings.append(care(f"{statement}, and is left out."))
        assign(document, key, None)
        overridden.append(key)
        options = _validate(document, folder)
    return document, options, warnings


def _check_bases(options: Options) -> None:
    if len(options.bases) > 1 and options.motion == "moving-base":
        raise InputError("`motion: moving-base` takes one base. Give one, or remove `motion`.")


def _validate(document: Document, folder: Path) -> Options:
    given = {key: value for key, value in document.items() if value is not None}
    if "stations" in given:
        given["stations"] = _one_entry_a_station(given["stations"], folder)
    mode = "rtk" if "base" in given else "network" if given.get("stations") else "ppp"
    if str(given.setdefault("mode", mode)).lower() in rules.STATION_MODES or "series" in given:
        given.setdefault("motion", "static")
    try:
        return Options.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error, Options)) from None


def _one_entry_a_station(stations: Any, folder: Path) -> list[Any]:
    entries: list[Any] = []
    for entry in as_list(stations):
        is_name = isinstance(entry, str | os.PathLike)
        entries += find_files(os.fspath(entry), folder, "stations") if is_name else [entry]
    return entries


def copied(value: Any, depth: int = 0) -> Any:
    """A copy of the lists and dicts, with keys in lower case. The caller's are never changed."""
    if depth > MAX_DEPTH:
        raise InputError(f"The job's nesting passes the limit of {MAX_DEPTH} levels. Flatten it.")
    if isinstance(value, Mapping) and not is_data_set(value):
        return {str(key).lower(): copied(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [copied(item, depth + 1) for item in value]
    return value


def assign(document: Document, key: str, value: Any) -> None:
    *sections, last = key.split(".")
    model: Any = Options
    for part in sections:
        name, _, number = part.rstrip("]").partition("[")
        field = model.model_fields.get(name) if model else None
        model = section_of(field.annotation) if field else None
        if number or name == "stations" or is_list_of_receivers(document.get(name)):
            document = _entry(document.get(name), name, number, model, key)
        else:
            document[name] = _as_section(document.get(name), model)
            document = document[name]
    if sections[-1:] == ["position"]:
        _drop_other_kinds(document, last)
    document[last] = value


def _entry(entries: Any, name: str, number: str, model: Any, key: str) -> Document:
    """One receiver of a list, counted from 1 as in messages."""
    count = len(entries) if is_list_of_receivers(entries) else 0
    number = number or ("1" if count == 1 and name == "base" else "")
    if not number:
        raise InputError(
            f"`{key}`: `{name}` is a list. Set the whole of it, or a key of one entry, such as "
            f"`{name}[2].position`."
        )
    if not number.isdecimal() or not 1 <= int(number) <= count:
        raise InputError(f"`{key}`: `{name}` has no entry {number}. Entries count from 1.")
    entries[int(number) - 1] = _as_section(entries[int(number) - 1], model)
    return entries[int(number) - 1]


def _drop_other_kinds(position: Document, key: str) -> None:
    """One kind of position replaces another."""
    kind = "easting" if key == "northing" else key
    if kind in POSITION_SOURCES:
        others = [other for other in POSITION_SOURCES if other != kind]
        if any(position.get(other) not in (None, False) for other in others):
            # What was set just before, for the grid coordinates that now follow, stays.
            kept = ("crs", "height", "geoid") if kind == "easting" else ()
            for name in [name for name in position if name not in kept]:
                del position[name]


def _as_section(value: Any, model: Any) -> Document:
    """The keys of a section, whichever way it was written."""
    try:
        value = model.from_shorthand(value) if model and value is not None else value
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def _touched(key: str, overridden: list[str]) -> bool:
    return any(
        f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.") for other in overridden
    )
