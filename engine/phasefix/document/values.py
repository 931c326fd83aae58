"""The kinds of value that job keys take. A ValueError here completes the sentence "`key`: …"."""

import difflib
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, model_validator
from pydantic_core import core_schema

from phasefix.core import signals
from phasefix.document.times import parse_time


class Section(BaseModel):
    """A group of keys. Capitals in a key do not count, and an empty value is the default."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, value: Any) -> Any:
        value = cls.from_shorthand(value)
        if not isinstance(value, dict):
            return value
        # Left as they are, true and false would pass for the numbers 1 and 0.
        return {
            str(key).lower(): str(item).lower() if isinstance(item, bool) else item
            for key, item in value.items()
            if item is not None
        }

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        """The keys that a plain value stands for, in sections that allow one."""
        return value


@dataclass(frozen=True)
class OneOf:
    """Marks a text as one of some words, whatever its capitals, hyphens and underscores."""

    words: tuple[str, ...]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_plain_validator_function(self.choose)

    def choose(self, value: Any) -> str:
        for word in self.words:
            if _bare(word) == _bare(str(value)):
                return word
        near = nearest(str(value), self.words)
        hint = f"Did you mean `{near}`? " if near else ""
        raise ValueError(f"`{value}` is unknown. {hint}Choose from {', '.join(self.words)}")


class OneOfOrFunction(OneOf):
    """From Python, an integer estimator may also be a function."""

    def choose(self, value: Any) -> Any:
        if not callable(value):
            return super().choose(value)
        from phasefix.ambiguity.user_method import UserMethod

        return value if isinstance(value, UserMethod) else UserMethod(value)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    return next(iter(difflib.get_close_matches(word.lower(), list(known), 1, cutoff)), None)


def is_data_set(value: Any) -> bool:
    """Whether this is an xarray data set, without importing xarray to ask."""
    return hasattr(value, "data_vars")


def as_list(value: Any) -> list[Any]:
    if hasattr(value, "tolist") and not is_data_set(value):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple) else [value]


def split_words(value: Any) -> list[Any]:
    """A list, or one text with commas or spaces between its items."""
    return re.findall(r"[^\s,;]+", value) if isinstance(value, str) else as_list(value)


def _bare(word: str) -> str:
    return re.sub(r"[-_\s]", "", word.lower())


def _file_name(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(
            "expected a file name, a glob or a list of them. Put a name with : [ or { in quotes"
        )
    name = str(value).strip()
    if not name:
        raise ValueError("the name is empty. Fill it in or remove it")
    if re.search(r"[\x00-\x1f]", name):
        raise ValueError(
            f"{name!r} holds a control character, which a backslash makes inside double quotes. "
            "Use 'single quotes' or forward slashes"
        )
    return name


def _files(value: Any) -> list[Any]:
    return [item if is_data_set(item) else _file_name(item) for item in as_list(value)]


def _file_labels(files: list[Any]) -> list[str]:
    return ["<data set>" if is_data_set(item) else item for item in files]


def three_values(value: Any) -> list[Any]:
    numbers = split_words(value)
    if len(numbers) != 3:
        raise ValueError(
            f"needs three numbers and has {len(numbers)}. Write [a, b, c], with decimal points "
            "and no thousands separators"
        )
    return numbers


def _instant(value: Any) -> str:
    parse_time(str(value))
    return str(value)


def _system(value: Any) -> str:
    for letter, name in zip(signals.SYSTEMS[:5], signals.SYSTEM_NAMES, strict=False):
        if str(value).upper() in (letter, name.upper(), _ABBREVIATIONS.get(letter)):
            return letter
    raise ValueError(
        f"`{value}` is not a system in use. Choose from G (GPS), R (GLONASS), E (Galileo), "
        "C (BeiDou) and J (QZSS)"
    )


_ABBREVIATIONS = {"R": "GLO", "E": "GAL", "C": "BDS", "J": "QZS"}


def _systems(value: Any) -> list[str]:
    is_letters = isinstance(value, str) and re.fullmatch("[GRECJ]+", value.upper())
    letters = {_system(item) for item in (value if is_letters else split_words(value))}
    if not letters:
        raise ValueError("the list is empty. Name a system, or remove the key to use them all")
    return sorted(letters, key=signals.SYSTEMS.index)


def satellite_name(value: Any) -> str:
    try:
        return signals.satellite_name(signals.satellite_id(str(value).upper()))
    except ValueError:
        raise ValueError(
            f"`{value}` is not a satellite. Write a system letter and a number, such as G04"
        ) from None


def _signal(value: Any) -> str:
    if found := re.fullmatch(r"[CL]?([1-9][A-Z?]?)", str(value).upper()):
        return found[1]
    raise ValueError(
        f"`{value}` is not a signal. Write a RINEX band and attribute, such as 1C, or a band alone"
    )


def _signals(value: Any) -> dict[str, list[str]]:
    if not isinstance(value, Mapping) or not all(split_words(each) for each in value.values()):
        raise ValueError("expected signals by system, such as {G: [1C, 2W], E: [1, 5]}")
    return {_system(key): list(map(_signal, split_words(names))) for key, names in value.items()}


FileName = Annotated[str, BeforeValidator(_file_name)]
Files = Annotated[list[Any], BeforeValidator(_files), PlainSerializer(_file_labels)]
Triple = Annotated[list[float], BeforeValidator(three_values)]
Instant = Annotated[str, BeforeValidator(_instant)]
Systems = Annotated[list[str], BeforeValidator(_systems)]
Signals = Annotated[dict[str, list[str]], BeforeValidator(_signals)]
Words = BeforeValidator(split_words)
