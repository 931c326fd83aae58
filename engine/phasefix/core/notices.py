"""Warnings that carry their gravity, from which a run's verdict is drawn."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum


class Gravity(IntEnum):
    NOTE = 0  # the result is as good as stated: something was mended, or is worth knowing
    CARE = 1  # it may be worse than stated, or lack a part
    POOR = 2  # it is probably wrong, or is not what was asked for


@dataclass(frozen=True)
class Notice:
    text: str
    gravity: Gravity
    key: str = ""  # the job key that settles it, if one does

    def __str__(self) -> str:
        return self.text

    def __contains__(self, words: str) -> bool:
        return words in self.text


def note(text: str, key: str = "") -> Notice:
    return Notice(text, Gravity.NOTE, key)


def care(text: str, key: str = "") -> Notice:
    return Notice(text, Gravity.CARE, key)


def poor(text: str, key: str = "") -> Notice:
    return Notice(text, Gravity.POOR, key)


def reworded(notice: Notice, text: str) -> Notice:
    """Another text with the same gravity and key."""
    return replace(notice, text=text)


def each_once(notices: Iterable[Notice]) -> list[Notice]:
    """In their order. A text that is given several times keeps its greatest gravity."""
    gravest: dict[str, Notice] = {}
    for each in notices:
        if each.text not in gravest or each.gravity > gravest[each.text].gravity:
            gravest[each.text] = each
    return list(gravest.values())
