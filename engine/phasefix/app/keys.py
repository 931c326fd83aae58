"""A job's values by dotted key. The job may be unfinished or wrong, so nothing is validated."""

from typing import Any

from phasefix.document.load import Document, assign
from phasefix.document.messages import section_of
from phasefix.document.position_keys import Position
from phasefix.document.receiver_keys import is_list_of_receivers
from phasefix.document.schema import Options
from phasefix.document.values import as_list


def value_at(document: Document, key: str) -> Any:
    """None if the job leaves it out. A section comes in its long form, unless it is the value."""
    value: Any = document
    model: Any = Options
    for part in key.split("."):
        name, _, number = part.rstrip("]").partition("[")
        value = _long_form(value, model).get(name)
        if number:
            value = dict(enumerate(as_list(value), 1)).get(int(number))
        field = model.model_fields.get(name) if model else None
        model = section_of(field.annotation) if field else None
    return value


def list_at(document: Document, key: str) -> list[Any]:
    value = value_at(document, key)
    return [] if value is None else as_list(value)


def put(document: Document, key: str, value: Any) -> None:
    """None and an empty list remove the key, and then its section if that is left empty."""
    if value not in (None, [], {}):
        assign(document, key, value)
    elif value_at(document, key) is not None:
        assign(document, key, None)  # which also writes out a short form
        section, _, name = key.rpartition(".")
        owner = value_at(document, section) if section else document
        owner = as_list(owner)[0]
        for empty in [each for each in owner if each == name or owner[each] == []]:
            del owner[empty]
        if section and not owner and not section.endswith("]"):
            put(document, section, None)


def receiver_keys(document: Document) -> list[str]:
    """As messages name them: `rover`, `base`, `base[2]`, `stations[2]`."""
    keys = []
    for name in ("base", "rover", "stations"):
        given = list_at(document, name)
        if name == "stations" or (len(given) > 1 and is_list_of_receivers(given)):
            keys += [f"{name}[{number}]" for number in range(1, len(given) + 1)]
        elif given:
            keys.append(name)
    return keys


def _long_form(value: Any, model: Any) -> Document:
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
        value = value[0]  # a list of one base
    if model and model is not Position and value is not None:
        try:
            value = model.from_shorthand(value)
        except ValueError:
            return {}
    return value if isinstance(value, dict) else {}
