"""Working on long tables without large temporaries, and handing freed memory back."""

import ctypes
import sys

from phasefix.core.arrays import Indices

PORTION_ROWS = 1 << 18  # temporaries of this length stay in a processor's cache


def portions(count: int) -> list[slice]:
    return [slice(at, min(at + PORTION_ROWS, count)) for at in range(0, count, PORTION_ROWS)]


def renumber(column: Indices, numbers: Indices) -> None:
    """`column = numbers[column]`, in place."""
    for portion in portions(len(column)):
        column[portion] = numbers.take(column[portion])


def release_freed() -> None:
    """glibc reserves the memory that a thread frees for that thread: 450 MB after reading a day."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
