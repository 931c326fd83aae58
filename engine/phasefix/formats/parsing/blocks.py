"""A long text, gone through a few megabytes at a time."""

from collections.abc import Iterable

import numpy as np

from phasefix.core.arrays import Indices
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice
from phasefix.formats.parsing import layers
from phasefix.formats.parsing.text import Text
from phasefix.formats.parsing.unpack import Stream

BLOCK_BYTES = 1 << 21  # fits a processor's cache, yet is far more work than the calls around it
_REMEMBERED_BYTES = 1 << 24  # a text up to this size is not unpacked again for a second reading


class Block(Text):
    """Whole lines of a file, counted from the block's first. Faults go to the file's list."""

    def __init__(self, blocks: "Blocks", content: bytes, size: int) -> None:
        super().__init__(blocks.name, content, size=size, lines_before=blocks.lines_before)
        self.warnings = blocks.remarks
        self._blocks = blocks

    def warn(self, lines: Iterable[int] | Indices, fault: str, rank: int = 0) -> None:
        """Within a section, faults are named in the order of their ranks."""
        if len(lines := np.asarray(lines)):
            self._blocks.faults.append(
                (self._blocks.section, rank, lines + self.lines_before, fault)
            )

    def unusable(self, cause: str) -> InputError:
        return self._blocks.report().unusable(cause)


class Blocks:
    """The reader takes what it can use of each block, and the rest begins the next one."""

    def __init__(self, stream: Stream) -> None:
        self.name, self._stream = stream.name, stream
        self._remembered: tuple[list[bytes], list[Notice]] | None = None
        self.rewind()

    def rewind(self) -> None:
        self.remarks: list[Notice] = []  # of the file as a whole
        self.faults: list[tuple[int, int, Indices, str]] = []
        self.section = self.lines_before = 0
        self.is_last = False
        self._chunks, self._rest = self._flow(), b""

    def next(self, longer: bool = False) -> Block:
        """With `longer` the block is doubled, for a reader that found no whole record in it."""
        pieces, size = [self._rest], len(self._rest)
        wanted = max(BLOCK_BYTES, 2 * size * longer)
        while size < wanted and not self.is_last:
            chunk = next(self._chunks, None)
            self.is_last = chunk is None
            pieces.append(chunk or b"")
            size += len(pieces[-1])
        self._rest = content = b"".join(pieces)
        return Block(self, content, size if self.is_last else content.rfind(b"\n") + 1)

    def empty(self) -> Block:
        """A block without lines, to which a warning can be added."""
        return Block(self, b"", 0)

    def advance(self, block: Block, line: int) -> None:
        """The next block begins with this line."""
        begin = block.begin[line] if line < len(block) else len(block.buffer)
        self._rest = block.content[begin:]
        self.lines_before += line

    def report(self) -> Text:
        """An empty text with the warnings so far."""
        report = Text(self.name, b"", self.remarks)
        for _, _, lines, fault in sorted(self.faults, key=lambda each: each[:2]):
            report.warn(lines, fault)
        return report

    def drain(self) -> None:
        layers.drain(self._chunks)

    def close(self) -> None:
        """Ends a decoder that still runs."""
        self._chunks = iter(())

    def _flow(self) -> layers.Chunks:
        if self._remembered:
            chunks, warnings = self._remembered
            yield from chunks
        else:
            chunks, warnings, size = [], [], 0
            for chunk in self._stream.chunks(warnings):
                size += len(chunk)
                chunks = [*chunks, chunk] if size <= _REMEMBERED_BYTES else []
                yield chunk
            self._remembered = (chunks, warnings) if chunks else None
        self.remarks += warnings
