"""The set-up record: everything outside the observations that moves a result.

Any stage may add entries. `phasefix.setup.consequences` draws the warnings from them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

Part = Literal["receivers", "coordinates", "tables", "events"]
PARTS: tuple[Part, ...] = ("receivers", "coordinates", "tables", "events")
Value = float | str | tuple[float, ...] | None


@dataclass(frozen=True)
class Source:
    kind: Literal["typed", "read", "assumed"]
    file: str = ""
    detail: str = ""  # where in the file, how it was typed, or why it is assumed

    def __str__(self) -> str:
        if self.kind == "read":
            return f"read from {self.file}" + (f" ({self.detail})" if self.detail else "")
        if self.kind == "typed":
            return f"typed {self.detail or 'in the job'}"
        return "assumed" + (f", as {self.detail}" if self.detail else "")


def typed(how: str = "") -> Source:
    return Source("typed", detail=how)


def read_from(file: str, where: str = "") -> Source:
    return Source("read", file, where)


def assumed(why: str = "") -> Source:
    return Source("assumed", detail=why)


@dataclass(frozen=True)
class Reach:
    """How far the result may be off because a value is assumed. `math.inf` is no limit."""

    horizontal_m: float = 0.0
    vertical_m: float = 0.0


@dataclass(frozen=True)
class Statement:
    """What a further source says of an entry's quantity."""

    value: Value
    source: Source
    tolerance: float = 0.0  # in the entry's unit; for vectors, the distance between them
    replaced: bool = False  # the job's key exists to replace it, so a difference is only noted


@dataclass(frozen=True)
class Entry:
    """One value that the result rests on."""

    part: Part
    subject: str  # whose value it is, as in a sentence: "the base", "marks.csv", "the output"
    quantity: str  # such as "antenna height"
    value: Value
    source: Source
    key: str = ""  # the job key that settles it
    unit: str = ""
    reach: Reach = Reach()
    others: tuple[Statement, ...] = ()
    remedy: str = ""  # a sentence that ends its warnings, in place of "Give `key`."

    def text_of(self, value: Value) -> str:
        if value is None or isinstance(value, str):
            return value or "unknown"
        numbers = value if isinstance(value, tuple) else (value,)
        digits = ".3f" if self.unit == "m" else ".12g"
        return f"{', '.join(format(each + 0, digits) for each in numbers)} {self.unit}".rstrip()

    def agrees_with(self, other: Statement) -> bool:
        return difference(self.value, other.value) <= other.tolerance


def difference(one: Value, other: Value) -> float:
    """The distance between two numbers or vectors. Words are either equal or endlessly apart."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return math.dist(one, other)
    if isinstance(one, float | int) and isinstance(other, float | int):
        return abs(one - other)
    return 0.0 if one == other else math.inf


@dataclass
class Setup:
    entries: list[Entry] = field(default_factory=list)

    def add(self, *entries: Entry) -> None:
        """An entry replaces an earlier one for the same subject and quantity."""
        by_name = {(it.part, it.subject, it.quantity): it for it in (*self.entries, *entries)}
        self.entries = list(by_name.values())

    def __iter__(self) -> Iterator[Entry]:
        return iter(sorted(self.entries, key=lambda entry: PARTS.index(entry.part)))

    def facts(self) -> list[dict[str, Any]]:
        """The record in plain values, as summary.json holds it and the pages show it."""
        return [_entry_facts(entry) for entry in self]


def _entry_facts(entry: Entry) -> dict[str, Any]:
    reach_m = {"horizontal": entry.reach.horizontal_m, "vertical": entry.reach.vertical_m}
    return {
        "part": entry.part,
        "subject": entry.subject,
        "quantity": entry.quantity,
        **_stated(entry, entry.value, entry.source),
        "unit": entry.unit,
        "key": entry.key,
        "reach_m": {axis: it if math.isfinite(it) else None for axis, it in reach_m.items()},
        "others": [
            _stated(entry, other.value, other.source) | {"agrees": bool(entry.agrees_with(other))}
            for other in entry.others
        ],
    }


def _stated(entry: Entry, value: Value, source: Source) -> dict[str, Any]:
    return {
        "value": list(value) if isinstance(value, tuple) else value,
        "text": entry.text_of(value),
        "source": source.kind,
        "file": source.file or None,
        "source_text": str(source),
    }
