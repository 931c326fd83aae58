"""Warnings that carry their gravity, from which a run's verdict is drawn."""

from enum import IntEnum


class Gravity(IntEnum):
    NOTE = 0  # the result is as good as stated: something was mended, or is worth knowing
    CARE = 1  # it may be worse than stated, or lack a part
    POOR = 2  # it is probably wrong, or is not what was asked for


class Notice(str):
    """A warning's text. It serves wherever a string does, and a plain string counts as CARE."""

    gravity = Gravity.CARE
    key = ""  # the job key that settles it, if one does

    @property
    def text(self) -> str:
        return str.__str__(self)


def notice(text: str, gravity: Gravity, key: str = "") -> Notice:
    made = Notice(text)
    made.gravity, made.key = gravity, key
    return made


def note(text: str, key: str = "") -> str:
    return notice(text, Gravity.NOTE, key)


def care(text: str, key: str = "") -> Notice:
    return notice(text, Gravity.CARE, key)


def poor(text: str, key: str = "") -> str:
    return notice(text, Gravity.POOR, key)


def gravity_of(warning: str) -> Gravity:
    return warning.gravity if isinstance(warning, Notice) else Gravity.CARE


def reworded(warning: str, text: str) -> Notice:
    """Another text with the same gravity, which string operations would lose."""
    return notice(text, gravity_of(warning))
