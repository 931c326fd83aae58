"""The values of the keys that leave observations out for a time."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from phasefix.document.times import parse_time
from phasefix.document.values import as_list, satellite_name, split_words


def _span(start: Any, end: Any) -> dict[str, str]:
    """An end that is not given is left open."""
    given = {key: str(it) for key, it in (("start", start), ("end", end)) if it is not None}
    time_ns = [parse_time(text) for text in given.values()]
    if time_ns != sorted(time_ns):
        raise ValueError(f"the end ({end}) is before the start ({start}). Swap them")
    return given


def _entry(value: Mapping[str, Any], *keys: str) -> list[Any]:
    given = {str(key).lower(): item for key, item in value.items()}
    if unknown := sorted(given.keys() - set(keys)):
        raise ValueError(f"`{unknown[0]}` is not a key. An entry has {', '.join(keys)}")
    return [given.get(key) for key in keys]


def _time_spans(value: Any) -> list[list[str]]:
    entries = as_list(value)
    if len(entries) == 2 and not any(isinstance(it, list | tuple | Mapping) for it in entries):
        entries = [entries]  # one span, without the outer brackets
    spans = []
    for entry in entries:
        ends = _entry(entry, "start", "end") if isinstance(entry, Mapping) else as_list(entry)
        if len(ends) != 2 or None in ends:
            raise ValueError(
                "each span needs a start and an end, such as "
                "[[2024-02-04T10:12:00, 2024-02-04T10:31:00]]"
            )
        spans.append(list(_span(*ends).values()))
    return spans


def _excluded_satellite(value: Any) -> str | dict[str, str]:
    if not isinstance(value, Mapping):
        return satellite_name(value)
    satellite, start, end = _entry(value, "satellite", "start", "end")
    if satellite is None:
        raise ValueError("an entry with times needs its satellite, such as `satellite: E11`")
    name, span = satellite_name(satellite), _span(start, end)
    return {"satellite": name, **span} if span else name


def _excluded_satellites(value: Any) -> list[str | dict[str, str]]:
    return [_excluded_satellite(each) for each in split_words(value)]


TimeSpans = Annotated[list[list[str]], BeforeValidator(_time_spans)]
ExcludedSatellites = Annotated[list[Any], BeforeValidator(_excluded_satellites)]
