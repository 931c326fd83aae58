"""Long tables in little memory.

A day of measurements is larger than all that the solver needs at one time. So a long table lies in
temporary files that are mapped into memory, and is worked on in portions.
"""

import contextlib
import ctypes
import mmap
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import IO

import numpy as np

from phasefix.core.arrays import Array, Indices

PORTION_ROWS = 1 << 18  # temporaries of this length stay in a processor's cache
MOST_HELD_BYTES = 1 << 26  # of one table; two hours at 1 Hz with every signal
_CAN_MAP = sys.platform == "linux"  # where a page that is let go keeps its changes
_MAPPED: "weakref.WeakSet[mmap.mmap]" = weakref.WeakSet()
_MAPPED_LOCK = threading.Lock()


def portions(count: int, size: int | None = None) -> Iterator[slice]:
    """The pages that one portion has touched are let go before the next."""
    size = size or PORTION_ROWS
    for at in range(0, count, size):
        yield slice(at, min(at + size, count))
        if count > size:
            release_mapped()


def nearby(places: Indices, reach: int) -> Iterator[slice]:
    """Portions of rising places in a long table, each within `reach`. There is at least one."""
    cuts = np.flatnonzero(np.diff(places // reach) > 0) + 1
    for first, end in pairwise([0, *cuts.tolist(), len(places)]):
        yield slice(first, end)
        if len(cuts):
            release_mapped()


def renumber(column: Indices, numbers: Indices) -> None:
    """`column = numbers[column]`, in place."""
    for portion in portions(len(column)):
        column[portion] = numbers.take(column[portion])


class GrowingTable:
    """Columns that are given a block of rows at a time. A long table moves into files.

    If those cannot be written, it stays in memory.
    """

    def __init__(self, other_bytes: int = 0) -> None:
        """`other_bytes` count towards its size, if these are only some of a table's columns."""
        self._blocks: list[list[Array]] = []
        self._kinds: list[np.dtype] = []
        self._files: list[IO[bytes]] = []
        self._rows_in_files, self._bytes = 0, other_bytes
        self._may_write = _CAN_MAP

    def add(self, block: Sequence[Array]) -> None:
        self._kinds = [column.dtype for column in block]
        self._blocks.append(list(block))
        self._bytes += sum(column.nbytes for column in block)
        if self._may_write and self._bytes > MOST_HELD_BYTES:
            try:
                self._write()
            except OSError:
                self._may_write = False

    def finish(self) -> list[Array]:
        """The whole columns. At least one block must have been added."""
        columns = []
        for index, kind in enumerate(self._kinds):
            parts = [self._read(self._files[index], kind)] if self._rows_in_files else []
            parts += [block.pop(0) for block in self._blocks]  # so that nothing is there twice
            columns.append(parts[0] if len(parts) == 1 else np.concatenate(parts))
        for file in self._files:
            with contextlib.suppress(OSError):  # it may still hold what did not fit on the disk
                file.close()
        return columns

    def _write(self) -> None:
        self._files = self._files or [tempfile.TemporaryFile() for _ in self._kinds]  # noqa: SIM115
        while self._blocks:
            for file, column in zip(self._files, self._blocks[0], strict=True):
                file.write(np.ascontiguousarray(column).data)
                file.flush()
            self._rows_in_files += len(self._blocks.pop(0)[0])

    def _read(self, file: IO[bytes], kind: np.dtype) -> Array:
        mapped = mmap.mmap(file.fileno(), self._rows_in_files * kind.itemsize)
        with _MAPPED_LOCK:
            _MAPPED.add(mapped)
        return np.frombuffer(mapped, kind)


def gathered(blocks: Iterable[Sequence[Array]], other_bytes: int = 0) -> list[Array]:
    """The columns of one or more blocks of rows, as a `GrowingTable` keeps them."""
    table = GrowingTable(other_bytes)
    for block in blocks:
        table.add(block)
    return table.finish()


def release_mapped() -> None:
    """Let go of the pages of the long tables. They come back from their files when touched."""
    if sys.platform == "linux":
        with _MAPPED_LOCK:
            every = list(_MAPPED)
        for mapped in every:
            mapped.madvise(mmap.MADV_DONTNEED)


def release_freed() -> None:
    """glibc keeps what other threads have freed for those threads: 450 MB after reading a day."""
    release_mapped()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
