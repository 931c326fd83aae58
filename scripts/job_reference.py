#!/usr/bin/env python3
"""Rewrite the tables of keys in docs/job.md from the job schema."""

from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from phasefix.document.messages import section_of
from phasefix.document.receiver_keys import Slant
from phasefix.document.schema import Calibration, Options, Position
from phasefix.document.series_keys import Alarm
from phasefix.document.values import OneOf

PAGE = Path(__file__).resolve().parent.parent / "docs" / "job.md"
BEGIN = "<!-- Written by scripts/job_reference.py from the schema, down to the next comment. -->"
END = "<!-- End of the generated tables. -->"


def current_page() -> str:
    before, rest = PAGE.read_text(encoding="utf-8").split(BEGIN)
    sections = {"Top level": Options}
    for name, field in Options.model_fields.items():
        if model := section_of(field.annotation):
            sections[f"`{name}`"] = model
        if name == "stations":
            sections["`position`"] = Position
            sections["A slant `antenna_height`"] = Slant
        if name == "series":
            sections["`series.alarm`"] = Alarm
        if name == "output":
            sections["`output.calibration`"] = Calibration
    described: set[tuple[str, str]] = set()
    tables = ["\n".join(section(title, model, described)) for title, model in sections.items()]
    return "\n\n".join([before + BEGIN, *tables, END + rest.split(END)[1]])


def section(title: str, model: type[BaseModel], described: set[tuple[str, str]]) -> Iterator[str]:
    """A key that an earlier section has described in the same words is only named."""
    keys = [(name, it.description) for name, it in model.model_fields.items() if it.description]
    own = [name for name, description in keys if (name, description) not in described]
    described.update(keys)
    yield from (f"### {title}", "", cleandoc(model.__doc__ or ""), "")
    if shared := [f"`{name}`" for name, _ in keys if name not in own]:
        yield from (f"It also takes {', '.join(shared[:-1])} and {shared[-1]}, as above.", "")
    yield from ("| Key | Default | Meaning |", "|---|---|---|")
    for name, field in model.model_fields.items():
        if name in own:
            words = choices([field.annotation, *field.metadata])
            values = f" Values: {', '.join(f'`{word}`' for word in words)}." if words else ""
            yield f"| `{name}` | {default(name, field)} | {field.description}{values} |"


def default(name: str, field: FieldInfo) -> str:
    if field.is_required():
        return "from the job" if name == "mode" else "required"
    if field.default in (None, [], {}):
        return ""
    return f"`{yaml.safe_dump(field.default, default_flow_style=True).splitlines()[0]}`"


def choices(annotations: list[Any]) -> tuple[str, ...]:
    for each in annotations:
        if words := each.words if isinstance(each, OneOf) else choices(list(get_args(each))):
            return words
    return ()


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
