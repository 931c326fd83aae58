"""What a reproduction is given, and what it finds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

AGREES, DIFFERS, INCONCLUSIVE, UNPUBLISHED = "agrees", "differs", "inconclusive", "not published"


@dataclass(frozen=True)
class Request:
    stations: int | None = None  # the size of the MICAR experiment
    hours: int | None = None
    progress: Callable[[float], None] | None = None
    note: Callable[[str], None] = lambda text: None


@dataclass(frozen=True)
class Finding:
    quantity: str
    published: str
    ours: str
    verdict: str


@dataclass(frozen=True)
class Figure:
    name: str  # of its file
    title: str
    caption: str
    svg: str


@dataclass
class Result:
    source: str
    findings: list[Finding]
    figures: list[Figure]
    notes: list[str] = field(default_factory=list)


def judged(quantity: str, published: str, ours: str, agrees: Any) -> Finding:
    return Finding(quantity, published, ours, AGREES if agrees else DIFFERS)


def sampled(
    quantity: str, published: float | None, ours: float, low: float, high: float
) -> Finding:
    """Inconclusive if our interval holds the published value, but is wider than half that value."""
    text = f"{ours:z.1f} ({low:z.1f} to {high:z.1f})"
    if published is None:
        return unpublished(quantity, text)
    if low <= published <= high and high - low > abs(published) / 2:
        return Finding(quantity, str(published), text, INCONCLUSIVE)
    return judged(quantity, str(published), text, low <= published <= high)


def unpublished(quantity: str, ours: str) -> Finding:
    return Finding(quantity, "", ours, UNPUBLISHED)


def as_printed(quantity: str, published: Any, ours: Any, digits: int = 0) -> Finding:
    """Numbers agree to within one unit of the last printed digit, and integers exactly."""
    theirs, mine = _flat(published), _flat(ours)
    tolerance = 10.0**-digits if digits else 1e-9
    agrees = len(theirs) == len(mine) and all(
        abs(a - b) <= tolerance for a, b in zip(theirs, mine, strict=True)
    )
    return judged(quantity, listed(theirs, digits), listed(mine, digits), agrees)


def listed(values: Iterable[float], digits: int = 0) -> str:
    return ", ".join(f"{value:z.{digits}f}" for value in values)


def _flat(values: Any) -> list[float]:
    try:
        return [number for each in values for number in _flat(each)]
    except TypeError:
        return [float(values)]
