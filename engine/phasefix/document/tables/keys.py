"""The job keys that say how to read a table."""

import codecs
import contextlib
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from phasefix.document.values import Section

# By meaning: a column's title or number, `none`, or a dict with `column` and `unit`.
Columns = dict[str, Any]


def _columns(value: Any) -> Columns:
    if not isinstance(value, dict):
        raise ValueError("expected a column for each meaning, such as {name: Punt, start: 2}")
    for meaning, given in value.items():
        parts = given if isinstance(given, dict) else {"column": given}
        is_plain = all(isinstance(each, str | int | float) for each in parts.values())
        if not (parts and set(parts) <= {"column", "unit"} and is_plain):
            raise ValueError(
                f"`{meaning}` takes a column's title, its number counted from 1, `none`, or "
                "{column: TITLE, unit: ft}. Put a title with a comma or brackets in quotes"
            )
    return {str(meaning).lower().replace(" ", "_"): given for meaning, given in value.items()}


def _encoding(value: Any) -> str:
    with contextlib.suppress(LookupError, ValueError):
        "a".encode(str(value))  # also refuses the codecs that are not for text
        return codecs.lookup(str(value)).name
    raise ValueError(f"`{value}` is not an encoding. Write one such as utf-8, cp1252 or cp932")


class TableKeys(Section):
    """For the sections that name a table."""

    columns: Annotated[Columns, BeforeValidator(_columns)] | None = Field(
        None,
        description="Which column of the table has which [meaning](stop-and-go.md#the-table), "
        "by its title or number, such as `{name: Punt}`.",
    )
    encoding: Annotated[str, BeforeValidator(_encoding)] | None = Field(
        None, description="The table's code page, such as `cp1252`, if it is not Unicode."
    )
