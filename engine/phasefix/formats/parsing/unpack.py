"""From a path to plain text. Compression and encoding are told by content."""

import codecs
import contextlib
import io
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from phasefix.core.errors import InputError
from phasefix.core.memory import gathered
from phasefix.core.notices import Notice, care
from phasefix.formats.parsing import layers, limits
from phasefix.formats.parsing.layers import CHUNK_BYTES, HEAD_BYTES, Chunks, Tally, in_chunks
from phasefix.formats.parsing.text import Text

_NO_BREAK_SPACE = "\xa0".encode()
_END_MARKS = b"\x1a\0"  # DOS's end mark; a logger that lost power
_LONG_FILE_BYTES = 1 << 24
_ZIP, _LZW = b"PK\x03\x04", b"\x1f\x9d"


class Stream(NamedTuple):
    """A text that is not held, but unpacked anew each time that it is gone through."""

    name: str
    unpack: Callable[[list[Notice]], Chunks]  # adds its warnings to the list

    def chunks(self, warnings: list[Notice]) -> Chunks:
        head, chunks = layers.with_head(_single_byte_chunks(self.unpack(warnings)))
        is_compact = b"COMPACT RINEX" in head[:80]
        return layers.expand_hatanaka(self.name, chunks, warnings) if is_compact else chunks


class Unpacked(NamedTuple):
    """A file's bytes without their compression, whether they are text or not."""

    name: str
    content: bytes
    warnings: list[Notice]

    @property
    def head(self) -> bytes:
        return _single_bytes(self.content[:HEAD_BYTES])

    def text(self) -> Text:
        if b"COMPACT RINEX" not in self.head[:80]:
            return Text(self.name, _single_bytes(self.content), self.warnings)
        warnings: list[Notice] = []
        return Text(self.name, _whole(self.stream().chunks(warnings)), warnings)

    def stream(self) -> Stream:
        def unpack(warnings: list[Notice]) -> Chunks:
            warnings += self.warnings
            return in_chunks(self.content)

        return Stream(self.name, unpack)


def files_in(path: str | os.PathLike[str], first_bytes: int = -1) -> Iterator[Unpacked]:
    """A file or its first bytes, or each member of a zip archive."""
    content = _read_bytes(Path(path), first_bytes)
    if first_bytes > 0 and content.startswith(b"PK"):  # its index is at its end
        content = _read_bytes(Path(path), -1)
    return _unpack(os.fspath(path), content, [], 0)


def stream_of(path: str | os.PathLike[str]) -> tuple[bytes, Stream]:
    """A file's first text, and all of it. Zip and Unix compress stay packed: see `files_in`."""
    stream = Stream(os.fspath(path), partial(_unpack_flowing, os.fspath(path)))
    return _single_bytes(layers.with_head(stream.unpack([]))[0]), stream


def long_binary(head: bytes, stream: Stream, warnings: list[Notice]) -> memoryview | None:
    """The content of a large file that is no archive, without holding it in memory."""
    if head.startswith((_ZIP, _LZW)) or os.path.getsize(stream.name) < _LONG_FILE_BYTES:
        return None
    (content,) = gathered([np.frombuffer(each, np.uint8)] for each in stream.unpack(warnings))
    return content.data.toreadonly()


def _unpack_flowing(name: str, warnings: list[Notice]) -> Chunks:
    head, chunks = layers.with_head(_read_chunks(Path(name)))
    for _ in range(limits.MAX_LAYERS):
        if head.startswith(tuple(layers.STREAMS)):
            head, chunks = layers.with_head(layers.expand_streams(name, head, chunks, warnings))
    return chunks


def _read_chunks(path: Path) -> Chunks:
    with _opened(path) as file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


def _read_bytes(path: Path, count: int) -> bytes:
    with _opened(path) as file:
        return file.read(count)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name the files in it, as in {path / '*'}.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is a device or a pipe. Save the data to a file.")
        if path.stat().st_size > limits.MAX_BYTES:
            limit = limits.MAX_BYTES >> 30
            raise InputError(f"{path}: larger than the limit of {limit} GiB. Split the file.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None


def _unpack(name: str, content: bytes, warnings: list[Notice], depth: int) -> Iterator[Unpacked]:
    if depth > limits.MAX_LAYERS:
        raise InputError(f"{name}: compressed more than {limits.MAX_LAYERS} times over. Unpack it.")
    if content.startswith(_ZIP):
        for member, inner in _members(name, content):
            yield from _unpack(member, inner, list(warnings), depth + 1)
    elif content.startswith(_LZW):
        yield from _unpack(name, _expand_lzw(name, content, warnings), warnings, depth + 1)
    elif content.startswith(tuple(layers.STREAMS)):
        inner = _whole(layers.expand_streams(name, content, iter([content]), warnings))
        yield from _unpack(name, inner, warnings, depth + 1)
    else:
        yield Unpacked(name, content, warnings)


def _whole(chunks: Chunks) -> bytes:
    """Unlike `join`, this never holds the content twice."""
    content = io.BytesIO()
    content.writelines(chunks)
    return content.getvalue()


class _Output(Tally):
    """For a decoder that writes to a file."""

    def __init__(self, name: str, packed_bytes: int) -> None:
        super().__init__(name, packed_bytes)
        self.plain = io.BytesIO()

    def write(self, chunk: bytes) -> int:
        return self.plain.write(self.counted(chunk))


def _expand_lzw(name: str, content: bytes, warnings: list[Notice]) -> bytes:
    """Unix compress, which has no end mark: a cut shows only in the text."""
    import ncompress

    output = _Output(name, len(content))
    try:
        ncompress.decompress(io.BytesIO(content), output)
    except InputError:
        raise
    except ValueError:
        warnings.append(care(output.ended_by("the compressed data are corrupt")))
    return output.plain.getvalue()


def _members(name: str, content: bytes) -> Iterator[tuple[str, bytes]]:
    import zipfile

    total = Tally(name, len(content))
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [
                member
                for member in archive.infolist()
                if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX")
            ]
            if len(members) > limits.MAX_ARCHIVE_MEMBERS:
                raise InputError(f"{name}: over {limits.MAX_ARCHIVE_MEMBERS} files. Unpack it.")
            for member in members:
                with archive.open(member) as packed:
                    inner = _whole(map(total.counted, iter(partial(packed.read, CHUNK_BYTES), b"")))
                yield name if len(members) == 1 else f"{name}/{member.filename}", inner
    except InputError:
        raise
    except Exception as error:  # zipfile raises many kinds for damage, and passes on its codecs'
        raise InputError(
            f"{name}: the zip archive cannot be read ({error}). Download it again, or unpack it."
        ) from None


def _single_bytes(content: bytes) -> bytes:
    """Text with one byte to a column, no byte-order mark, and lines that end in LF or CRLF."""
    return _recoded(content).rstrip(_END_MARKS)


def _recoded(content: bytes) -> bytes:
    if encoding := layers.wide_encoding(content):
        content = content.decode(encoding, "replace").lstrip("\ufeff").encode("latin-1", "replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    if _NO_BREAK_SPACE in content[:4096]:  # pasted from a web page or a mail
        content = content.replace(_NO_BREAK_SPACE, b" ")
    if b"\r" in content[:4096] and b"\n" not in content[:4096]:
        content = content.replace(b"\r", b"\n")
    return content


def _single_byte_chunks(chunks: Chunks) -> Chunks:
    """The same as the text flows. The rare one that must be recoded is held whole."""
    head, chunks = layers.with_head(chunks)
    if _recoded(head) != head:
        chunks = in_chunks(_recoded(_whole(chunks)))
    marks: list[bytes] = []  # which count only if more text follows
    for chunk in chunks:
        if text := chunk.rstrip(_END_MARKS):
            yield from marks
            yield text
            marks = []
        marks.append(chunk[len(text) :])
