"""A file's text as numbered lines, read many lines at a time."""

import difflib
import re
from collections.abc import Iterable, Iterator

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers, Mask
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.formats.parsing.limits import MAX_LINES, MAX_WARNINGS
from phasefix.formats.parsing.scanning import copy_characters, scan_numbers

BLANK = ord(" ")
LABEL_COLUMN = 60
_NEWLINE, _RETURN = b"\n\r"
_CHUNK_BYTES = 1 << 20
_LONGEST_LINE = 4096
_DAMAGED_END = re.compile(rb"(?i) {20}END[ _]*OF[ _]*H")
_LEAST_LETTERS = 5  # of a label that is cut short
_LEAST_LIKENESS = 0.85  # about two wrong letters


class Text:
    """Lines are counted from 0 here, and from 1 in messages. Columns are bytes, from 0."""

    def __init__(
        self,
        name: str,
        content: bytes,
        warnings: Iterable[Notice] = (),
        *,
        size: int | None = None,  # the bytes that count, if not all
        lines_before: int = 0,  # in the file, if this is a part of it
    ) -> None:
        self.name, self.content, self.lines_before = name, content, lines_before
        self.buffer = np.frombuffer(content, np.uint8)[:size]
        self.begin, self.end = self._line_limits()
        self.warnings = list(warnings)
        self._faults = 0

    def __len__(self) -> int:
        return len(self.begin)

    def line(self, line: int) -> str:
        begin = int(self.begin[line])
        raw = self.content[begin : min(int(self.end[line]), begin + _LONGEST_LINE)]
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode("latin-1")

    def place(self, line: int) -> str:
        return f"{self.name}, line {self.lines_before + line + 1}"

    def lines_from(self, first: int, stop: int | None = None) -> Indices:
        return np.arange(first, len(self) if stop is None else stop)

    def find(self, phrase: bytes, first: int = 0) -> int | None:
        """The first line, from `first` on, that holds a phrase."""
        if first >= len(self):
            return None
        at = self.content.find(phrase, self.begin[first], len(self.buffer))
        return None if at < 0 else int(np.searchsorted(self.begin, at, "right")) - 1

    def characters(self, lines: Indices, column: int | Indices, width: int) -> Integers:
        """Character codes, (line, width), padded with blanks."""
        out = np.empty((len(lines), width), np.uint8)
        copy_characters(self.buffer, self.begin[lines] + column, self.end[lines], out)
        return out

    def strings(self, lines: Indices, column: int, width: int) -> Array:
        """The same as byte strings, to compare with one of the full width."""
        return self.characters(lines, column, width).view(f"S{width}")[:, 0]

    def numbers(self, lines: Indices, column: int | Indices, width: int, count: int = 1) -> Floats:
        """Adjacent fields of one width, (line, count). Blank is NaN, and no number is infinity."""
        out = np.empty((len(lines), count))
        scan_numbers(self.buffer, self.begin[lines] + column, self.end[lines], width, out)
        return out

    def words(self, lines: Indices, column: int, count: int, stop: int | None = None) -> Floats:
        """The same for numbers that are separated by blanks, up to column `stop`."""
        begin, end = self.begin[lines], self.end[lines]
        if stop is not None:
            end = np.minimum(end, begin + stop)
        out = np.empty((len(lines), count))
        scan_numbers(self.buffer, begin + column, end, 0, out)
        return out

    def filled(self, lines: Indices) -> Indices:
        """Those of the lines that are not blank."""
        is_filled = ~np.isnan(self.words(lines, 0, 1)[:, 0])
        for row in np.flatnonzero(~is_filled & self.reaches(lines, 3)):
            is_filled[row] = "nan" in self.line(lines[row]).lower()
        return lines[is_filled]

    def reaches(self, lines: Indices, length: int) -> Mask:
        """Whether each line is that long. A number that is cut short would still read as one."""
        return self.end[lines] - self.begin[lines] >= length

    def warn(self, lines: Iterable[int] | Indices, fault: str) -> None:
        """Note a fault on some lines. Past a few, they are only counted."""
        lines = np.asarray(lines)
        room = max(MAX_WARNINGS - self._faults, 0)
        if self._faults > MAX_WARNINGS and len(lines):
            self.warnings.pop()
        self.warnings += [care(f"{self.place(line)}: {fault}") for line in lines[:room]]
        self._faults += len(lines)
        if self._faults > MAX_WARNINGS and len(lines):
            more = self._faults - MAX_WARNINGS
            self.warnings.append(care(f"{self.name}: {more} more damaged places were skipped"))

    def skip(self, lines: Iterable[int] | Indices, what: str) -> None:
        self.warn(lines, f"{what} is damaged or cut off, and was skipped")

    def warn_cut_off(self, last_record: str) -> None:
        self.warn([len(self) - 1], f"the file ends without {last_record}, so it may be cut off")

    def unusable(self, cause: str) -> InputError:
        first = f" ({self.warnings[0]})" if self.warnings else ""
        return InputError(f"{self.name}: {cause}{first}. Download or convert the file again.")

    def _line_limits(self) -> tuple[Indices, Indices]:
        pieces, count = [np.array([-1])], self.lines_before
        for at in range(0, len(self.buffer), _CHUNK_BYTES):
            pieces.append(at + np.flatnonzero(self.buffer[at : at + _CHUNK_BYTES] == _NEWLINE))
            count += len(pieces[-1])
            if count > MAX_LINES:
                raise InputError(
                    f"{self.name}: more than the limit of {MAX_LINES:,} lines. Split the file."
                )
        if not self.content.endswith(b"\n", 0, len(self.buffer)):
            pieces.append(np.array([len(self.buffer)]))
        breaks = np.concatenate(pieces)
        begin, end = breaks[:-1] + 1, breaks[1:]
        for _ in range(2 if len(self.buffer) else 0):  # a transfer in text mode doubles the CR
            end -= (end > begin) & (self.buffer[end - 1] == _RETURN)
        return begin, end


class Labels:
    """Finds the labels that end header lines, even if accents or editing have displaced them."""

    def __init__(self, *labels: str) -> None:
        self._pattern = re.compile(f"({'|'.join(map(re.escape, labels))})$", re.IGNORECASE)

    def records(self, text: Text, lines: Iterable[int]) -> Iterable[tuple[int, str, str]]:
        """The line number, label and content of each line that has one of the labels."""
        for line in lines:
            content = text.line(line).rstrip()
            if found := self._pattern.search(content, max(len(content) - 24, 0)):
                yield line, found[1].upper(), content[: found.start()].ljust(60)


def label_meant(written: str, labels: Iterable[str]) -> str | None:
    """The label that was cut short, spaced otherwise or mistyped. The first wins if several fit."""
    letters = _letters(written)
    if len(letters) < _LEAST_LETTERS:
        return None
    known = {_letters(label): label for label in labels}
    for each, label in known.items():
        if each.startswith(letters) or letters.startswith(each):
            return label
    alike = difflib.get_close_matches(letters, known, 1, _LEAST_LIKENESS)
    return known[alike[0]] if alike else None


def _letters(label: str) -> str:
    return re.sub("[^A-Z0-9]", "", label.upper())


def header_length(text: Text) -> int:
    """The number of lines up to and including END OF HEADER."""
    line = text.find(b"END OF HEADER")
    if line is None and (found := _DAMAGED_END.search(text.content)):
        line = text.find(found[0])
    if line is None:
        raise text.unusable("the header has no END OF HEADER line, so the file is cut off")
    return line + 1


def appended_files(text: Text) -> Iterator[tuple[int, int, int]]:
    """Where each RINEX header starts, where its body starts, and where that stops."""
    first, body = 0, header_length(text)
    while (again := text.find(b"RINEX VERSION / TYPE", body)) is not None:
        if (header_end := text.find(b"END OF HEADER", again)) is None:
            break
        yield first, body, again
        first, body = again, header_end + 1
    yield first, body, len(text)


def version_of(text: Text, first: int = 0) -> float:
    """The number that starts a RINEX, ANTEX or IONEX file."""
    line = text.filled(text.lines_from(first, min(len(text), first + 100)))[:1]
    version = float(text.words(line, 0, 1).sum())
    if not 0 < version < 100:
        raise text.unusable("the first line gives no format version")
    return version


def to_float(field: str) -> float:
    """A Fortran number. Anything else, infinity and NaN too, is a ValueError."""
    value = float(field.upper().replace("D", "E"))
    if not abs(value) < 1e100:
        raise ValueError(f"{field!r} is not a number")
    return value
