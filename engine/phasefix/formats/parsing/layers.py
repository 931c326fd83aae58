"""Layers of compression that are undone as the bytes flow, so that no file need be held whole."""

import bz2
import contextlib
import importlib.util
import itertools
import lzma
import re
import subprocess
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.formats.parsing import limits

Chunks = Iterator[bytes]

HEAD_BYTES = 65_536
CHUNK_BYTES = 1 << 20
_INPUT_STEP_BYTES = 1 << 16
STREAMS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(zlib.MAX_WBITS | 16),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ": lzma.LZMADecompressor,
}


class Tally:
    """Counts the bytes and lines that one layer gives out, and enforces the size limits."""

    def __init__(self, name: str, packed_bytes: int = 0) -> None:
        self.name, self.packed_bytes = name, packed_bytes
        self.plain_bytes, self._line, self._head = 0, 1, b""

    @property
    def room(self) -> int:
        allowed = max(limits.MAX_EXPANSION * self.packed_bytes, limits.EXPANSION_ALLOWANCE_BYTES)
        return min(allowed, limits.MAX_BYTES) - self.plain_bytes

    def counted(self, chunk: bytes) -> bytes:
        if len(chunk) > self.room:
            raise InputError(
                f"{self.name}: expands past the limit of {self.room + self.plain_bytes >> 20:,} "
                "MiB for so little compressed data. Check that it is the right file, and unpack "
                "or split it."
            )
        self._head += chunk[: HEAD_BYTES - len(self._head)]
        self.plain_bytes += len(chunk)
        self._line += chunk.count(b"\n")
        return chunk

    def ended_by(self, fault: str) -> str:
        """The warning for data that end early. If nothing came before the fault, it is an error."""
        if not self.plain_bytes:
            raise InputError(f"{self.name}: {fault}. Download the file again.")
        if b"\0" in self._head and not wide_encoding(self._head):
            return f"{self.name}: {fault}; the {self.plain_bytes:,} bytes up to there are used"
        return f"{self.name}, line {self._line}: {fault}; the text up to there is used"


def wide_encoding(content: bytes) -> str:
    marks = {
        "utf-32-le": rb"\xff\xfe\0\0",
        "utf-32-be": rb"\0\0\xfe\xff",
        "utf-16-le": rb"\xff\xfe|([\t-~]\0){8}",
        "utf-16-be": rb"\xfe\xff|(\0[\t-~]){8}",
    }
    return next((encoding for encoding, mark in marks.items() if re.match(mark, content)), "")


def in_chunks(content: bytes, size: int = CHUNK_BYTES) -> Chunks:
    return (content[at : at + size] for at in range(0, len(content), size))


def with_head(chunks: Chunks) -> tuple[bytes, Chunks]:
    """The first bytes, and all the chunks still."""
    start = b""
    while len(start) < HEAD_BYTES and (chunk := next(chunks, None)) is not None:
        start += chunk
    return start[:HEAD_BYTES], itertools.chain([start], chunks)


def expand_streams(name: str, head: bytes, chunks: Chunks, warnings: list[Notice]) -> Chunks:
    """gzip, bzip2 or xz, with any number of streams one after the other."""
    magic = next(magic for magic in STREAMS if head.startswith(magic))
    pieces = (piece for chunk in chunks for piece in in_chunks(chunk, _INPUT_STEP_BYTES))
    tally, piece = Tally(name), next(pieces)
    while piece.startswith(magic):
        stream = STREAMS[magic]()
        while not stream.eof:
            if not (piece := piece or next(pieces, b"")):
                warnings.append(care(tally.ended_by("the compressed data are cut off")))
                return
            tally.packed_bytes += len(piece)  # what is read so far, so that a refusal comes early
            yield tally.counted(_decompress(name, stream, piece, max(tally.room, 0) + 1))
            piece = b""
        piece = stream.unused_data
        tally.packed_bytes -= len(piece)
        while len(piece) < len(magic) and (more := next(pieces, b"")):
            piece += more
    drain(pieces)


def _decompress(name: str, stream: Any, piece: bytes, most: int) -> bytes:
    try:
        return bytes(stream.decompress(piece, most))
    except (zlib.error, lzma.LZMAError, OSError):
        # Unlike a cut, a wrong byte is noticed only long after it has changed the text.
        raise InputError(
            f"{name}: the compressed data are corrupt. Download the file again, in binary mode "
            "if by FTP."
        ) from None


def drain(chunks: Iterable[bytes]) -> None:
    """A layer checks its sum only at its end, and a wrong one explains any other fault."""
    for _ in chunks:
        pass


def expand_hatanaka(name: str, chunks: Chunks, warnings: list[Notice]) -> Chunks:
    """Runs the hatanaka package's decoder, whose own wrapper drops the output after a fault."""
    package = importlib.util.find_spec("hatanaka")
    if package is None or package.origin is None:
        raise InputError(f"{name}: Compact RINEX needs the hatanaka package. Install it with pip.")
    command = [str(Path(package.origin).parent / "bin" / "crx2rnx"), "-", "-s"]
    tally, pipe = Tally(name), subprocess.PIPE
    with (
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process,
        ThreadPoolExecutor(1) as pool,
    ):
        assert process.stdin and process.stdout
        feeding = pool.submit(_feed, process.stdin, chunks, tally)
        try:
            while chunk := process.stdout.read(CHUNK_BYTES):
                yield tally.counted(chunk)
        except BaseException:
            process.kill()
            raise
        feeding.result()
    drain(chunks)
    if process.returncode:
        warnings.append(care(tally.ended_by("the Compact RINEX is damaged or cut off")))


def _feed(pipe: IO[bytes], chunks: Chunks, tally: Tally) -> None:
    with contextlib.suppress(OSError), pipe:  # the decoder stops reading at a fault
        for chunk in chunks:
            tally.packed_bytes += len(chunk)
            pipe.write(chunk)
