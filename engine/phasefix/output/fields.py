"""Whole columns to text at once: several times faster than formatting number by number.

A field is an array of ASCII codes, (row, character), in which zero stands for no character.
"""

from collections.abc import Sequence

import numpy as np

from phasefix.core.arrays import Array, Indices, Integers
from phasefix.core.memory import portions
from phasefix.core.time import to_datetime64

_ROWS_AT_ONCE = 2048  # as text they fit a processor's cache
_GROUP = 10_000
_GROUP_DIGITS = (np.arange(_GROUP)[:, None] // [1000, 100, 10, 1] % 10 + 48).astype(np.uint8)
_GROUP_WORDS = _GROUP_DIGITS.view(np.uint32).ravel()
_LARGEST = 1e18  # of a scaled value, so that it fits 64 bits


def number(values: Array, decimals: int, width: int = 0, blank: str = "") -> Integers:
    """Fixed-point numbers, right-aligned in at least `width`. NaN and infinity are `blank`."""
    values = np.asarray(values, float)
    known = np.isfinite(values)
    if not known.any():
        return _repeated(blank.rjust(width), len(values))
    scaled = np.rint(np.where(known, np.abs(values), 0).clip(max=_LARGEST) * 10.0**decimals)
    scaled = scaled.clip(max=_LARGEST).astype(np.int64)
    whole = max(len(str(scaled.max())) - decimals, 1)
    figures = digits(scaled, whole + decimals)

    field = np.zeros((len(values), 1 + whole + decimals + bool(decimals)), np.uint8)
    field[:, 1 : 1 + whole] = figures[:, :whole]
    if decimals:
        field[:, 1 + whole] = ord(".")
        field[:, 2 + whole :] = figures[:, whole:]
    leading = np.zeros(len(values), np.int8)
    for place in range(whole - 1, 0, -1):
        short = scaled < 10 ** (place + decimals)
        if not short.any():
            break
        field[:, whole - place] *= ~short
        leading += short
    negative = np.flatnonzero((values < 0) & (scaled > 0))
    field[negative, leading[negative]] = ord("-")
    field[~known] = 0
    if blank:
        field = side_by_side([field, _repeated(blank, len(values)) * ~known[:, None]])
    return _padded(field, width) if width else field


def digits(integers: Integers, count: int) -> Integers:
    """The last `count` digits of integers that are not negative, with leading zeros."""
    words = np.empty((len(integers), -(-count // 4)), np.uint32)
    for group in reversed(range(words.shape[1])):
        higher = integers // _GROUP
        words[:, group] = _GROUP_WORDS[integers - higher * _GROUP]
        integers = higher
    return words.view(np.uint8)[:, -count:]


def text(strings: Array) -> Integers:
    """From an array of ASCII strings."""
    packed = np.ascontiguousarray(strings, "S")
    return packed.view(np.uint8).reshape(len(packed), packed.itemsize)


def iso_time(time_ns: Integers) -> Array:
    """Strings such as 2021-03-19T12:00:00.000000, to the nearest microsecond."""
    return to_datetime64(to_microsecond(time_ns)).astype("datetime64[us]").astype("S26")


def to_microsecond(time_ns: Integers) -> Indices:
    """Round before splitting a time, so that no second prints as 60 or 604800."""
    return (time_ns + 500) // 1000 * 1000


def side_by_side(parts: Sequence[Integers | str]) -> Integers:
    """One field from several, with the same literal text in every row."""
    rows = next(len(part) for part in parts if not isinstance(part, str))
    return np.concatenate([_repeated(part, rows) for part in parts], axis=1)


def join(parts: Sequence[Integers | str]) -> bytes:
    """The rows one after the other. The last part ends the line."""
    rows = next(len(part) for part in parts if not isinstance(part, str))
    blocks = (
        side_by_side([part if isinstance(part, str) else part[some] for part in parts])
        for some in portions(rows, _ROWS_AT_ONCE)
    )
    return b"".join(block.tobytes().translate(None, b"\0") for block in blocks)


def _repeated(part: Integers | str, rows: int) -> Integers:
    if not isinstance(part, str):
        return part
    codes = np.frombuffer(part.encode(), np.uint8)
    return np.broadcast_to(codes, (rows, len(codes)))


def _padded(field: Integers, width: int) -> Integers:
    field = np.pad(field, ((0, 0), (max(width - field.shape[1], 0), 0)))
    np.maximum(field[:, -width:], ord(" "), out=field[:, -width:])
    return field
