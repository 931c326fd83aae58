"""What the schema found wrong, in the user's terms."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from phasefix.document.values import OneOf, nearest

_MOST_SHOWN = 5
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """One message for all that is wrong with a document that should fit the model."""
    problems = error.errors()
    # A misspelt key is also a missing one; saying the first is enough.
    misspelt = {each["loc"][:-1] for each in problems if each["type"] == "extra_forbidden"}
    sentences = [
        _sentence(each, model)
        for each in problems
        if each["type"] != "missing" or each["loc"][:-1] not in misspelt
    ]
    more = [f"And {len(sentences) - _MOST_SHOWN} more."] if len(sentences) > _MOST_SHOWN else []
    return "\n".join(sentences[:_MOST_SHOWN] + more)


def section_of(annotation: Any) -> type[BaseModel] | None:
    """The model inside an annotation such as `Base | None` or `list[Station]`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)


def _sentence(problem: ErrorDetails, model: type[BaseModel]) -> str:
    path = [part for part in problem["loc"] if isinstance(part, str)]
    key, kind, value = _dotted(problem["loc"]), problem["type"], f"{problem['input']!s:.60}"
    context = problem.get("ctx", {})
    if kind == "extra_forbidden":
        return f"`{key}` is not a key. {_suggest_key(path, model)}"
    if kind in ("missing", "too_short"):
        description = _section_at(path[:-1], model).model_fields[path[-1]].description
        return f"`{key}` is missing. Add it: {description}"
    if kind == "value_error" and len(path) == 1 and (other := _key_taking(value, model)):
        return f"`{key}` cannot be `{value}`. Did you mean `{other}: {value.lower()}`?"
    if kind == "value_error":
        return f"`{key}`: {context['error']}."
    if kind in _BOUNDS:
        return f"`{key}` is {value}. It must be {_BOUNDS[kind]} {next(iter(context.values())):g}."
    if kind.startswith(("float", "int", "finite")):
        number = "a whole number" if kind.startswith("int") else "a number with a decimal point"
        field = _section_at(path[:-1], model).model_fields.get(path[-1]) if path else None
        meaning = f": {field.description}" if field and field.description else "."
        return f"`{key}` is `{value}`. Write {number}, converted to the key's own unit{meaning}"
    if kind == "model_type":
        keys = ", ".join(_section_at(path, model).model_fields)
        return f"`{key}` is `{value}`, but it takes `key: value` pairs. Its keys are {keys}."
    return f"`{key}` is `{value}`. {problem['msg'].replace('Input', 'It')}."


def _key_taking(word: str, model: type[BaseModel]) -> str | None:
    for name, field in model.model_fields.items():
        if any(isinstance(each, OneOf) and word.lower() in each.words for each in field.metadata):
            return name
    return None


def _dotted(location: tuple[int | str, ...]) -> str:
    parts = list(location)
    while parts and isinstance(parts[-1], int):  # the message shows the item itself
        parts.pop()
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in parts).lstrip(".")


def _section_at(path: list[str], model: type[BaseModel]) -> type[BaseModel]:
    for name in path:
        model = section_of(model.model_fields[name].annotation) or model
    return model


def all_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        if section := section_of(field.annotation):
            yield from all_keys(section, f"{prefix}{name}.")


def _suggest_key(path: list[str], model: type[BaseModel]) -> str:
    word, prefix = path[-1], "".join(f"{name}." for name in path[:-1])
    beside = list(_section_at(path[:-1], model).model_fields)
    elsewhere = [key for key in all_keys(model) if word in (key, key.rpartition(".")[2])]
    if elsewhere:
        keys = " or ".join(f"`{key}`" for key in elsewhere[:2])
        return f"Did you mean {keys}? Indent each key under its section."
    within = [name for name in beside if len(word) > 2 and (word in name or name in word)]
    near = nearest(word, beside)
    if meant := within if len(within) > 1 or not near else [near]:
        return f"Did you mean {' or '.join(f'`{prefix}{name}`' for name in meant[:2])}?"
    if near := nearest(word, all_keys(model), cutoff=0.55):
        return f"Did you mean `{near}`? The keys here are {', '.join(beside)}."
    return f"The keys here are {', '.join(beside)}."
