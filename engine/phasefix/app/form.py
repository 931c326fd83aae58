"""The fields of the set-up form. They come from the job's schema, so none can be missing."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from phasefix.app.keys import list_at, value_at
from phasefix.core.errors import InputError
from phasefix.document.load import Document
from phasefix.document.messages import section_of
from phasefix.document.schema import Options
from phasefix.document.values import OneOf, split_words
from phasefix.document.yaml_text import parse
from phasefix.inference.job_file import flow

# These have a place of their own, or are the workbench's to choose.
_NOT_FIELDS = {"version", "rover", "base", "stations", "products", "output.directory"}
_NOT_FIELDS |= {"events.files", "events.photos"}
_WHOLE = ("position", "antenna_height")  # sections that are typed as one value


@dataclass
class Field:
    key: str
    label: str
    help: str
    text: str  # as the job has it; empty if it is left out
    default: str
    words: tuple[str, ...]  # to choose from, if the schema lists them
    chosen: list[str] | None  # None unless several of the words may be chosen


def field_of(document: Document, key: str) -> Field:
    info, value = _info(key), value_at(document, key)
    words = next((each.words for each in _marks(info) if isinstance(each, OneOf)), ())
    default = "" if info.is_required() or info.default_factory else text_of(info.default)
    chosen = None
    if words and get_origin(info.annotation) is list:
        chosen = [str(it).lower() for it in split_words(info.default if value is None else value)]
    description = re.sub(r"\[([^\]]+)\]\([^)]+\)", r"\1", info.description or "")
    label = name_of(key.partition(".")[2] or key)
    return Field(key, label, description, text_of(value), default, words, chosen)


def name_of(key: str) -> str:
    """`stations[2].antenna_height` is "Station 2, antenna height"."""
    numbered = re.sub(r"s?\[(\d+)\]", r" \1", key).replace("crs", "coordinate system")
    return numbered.replace(".", ", ").replace("_", " ").capitalize()


def keys_under(section: str = "") -> Iterator[str]:
    """Every key that takes a value, in the schema's order."""
    model: Any = section_of(_info(section).annotation) if section else Options
    for name, info in model.model_fields.items():
        key = f"{section}.{name}".lstrip(".")
        if key in _NOT_FIELDS or name == "observations":
            continue
        if _is_section(info) and name not in _WHOLE:
            yield from keys_under(key)
        else:
            yield key


def text_of(value: Any) -> str:
    if value in (None, [], {}):
        return ""
    return flow(value) if isinstance(value, list | dict | bool) else str(value)


def position_text(document: Document, key: str) -> str:
    """Plain coordinates as the one line that means the same."""
    value = value_at(document, key)
    if isinstance(value, dict) and list(value) in (["llh"], ["ecef"]):
        numbers = list_at(document, f"{key}.{next(iter(value))}")
        if all(isinstance(each, int | float) for each in numbers):
            return " ".join(map(str, numbers))
    return text_of(value)


def value_of(key: str, text: str) -> Any:
    """Brackets and numbers are read as YAML. All else is text, which the job's reader judges."""
    text = text.strip()
    if not text:
        return None
    if _info(key).annotation in (str, str | None):
        return text
    if text[0] in "[{" or re.fullmatch(r"[-+.\de]+|true|false", text):
        return parse(text, f"`{key}`") if text != "-" else text
    return text


def _info(key: str) -> FieldInfo:
    model: type[BaseModel] | None = Options
    for part in key.split("."):
        name = re.sub(r"\[\d+\]$", "", part)
        if model is None or name not in model.model_fields:
            raise InputError(f"`{key}` is not a key.")
        info = model.model_fields[name]
        model = section_of(info.annotation)
    return info


def _is_section(info: FieldInfo) -> bool:
    return section_of(info.annotation) is not None and get_origin(info.annotation) is not list


def _marks(info: FieldInfo) -> Iterator[Any]:
    yield from info.metadata
    waiting = list(get_args(info.annotation))
    while waiting:
        yield waiting[-1]
        waiting += get_args(waiting.pop())
