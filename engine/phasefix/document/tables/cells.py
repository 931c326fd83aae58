"""A table's text as rows of cells."""

import csv
import re
import unicodedata
from typing import NamedTuple

from phasefix.document.times import CLOCK, is_date

SPACES = " "
# The likeliest to be meant come first. With an Asian keyboard, full-width marks get mixed in.
DELIMITERS = ("\t", ";", ",", "|", ";；", ",，", SPACES)
_LONGEST_CELL = 1000
_LAST_LINE = "\0"  # no text holds it, so a cell that does has a quote that never closed
_VALUES = r"[,;|\t].*(\d:\d\d:\d|\d{3}[.,]\d|\d{5})|\d:\d\d:\d.*([,;|\t]|\d:\d\d:\d)"


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]  # without the empty ones at its end
    text: str  # as it stands in the file

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def has_open_quote(self) -> bool:
        """A quoted cell may hold line breaks, but not the end of the file or further rows."""
        later = [line for cell in self.cells for line in cell.split("\n")[1:]]
        return self.text.endswith(_LAST_LINE) or any(re.search(_VALUES, line) for line in later)


def split(lines: list[str], delimiter: str) -> list[Row]:
    """The rows that are not empty."""
    lines = [*lines, _LAST_LINE]
    if delimiter == SPACES:
        prepared = [" ".join(line.split()) for line in lines]
    else:
        prepared = [line.replace(delimiter[-1], delimiter[0]) for line in lines]
    reader = csv.reader(
        (f"{line}\n" for line in prepared), delimiter=delimiter[0], skipinitialspace=True
    )
    rows, done = [], 0
    try:
        for cells in reader:
            cells = [each.strip()[:_LONGEST_CELL] for each in cells]
            cells = _with_whole_times(cells) if delimiter == SPACES else cells
            while cells and not cells[-1]:
                cells.pop()
            if cells and cells != [_LAST_LINE]:
                rows.append(Row(done + 1, cells, "\n".join(lines[done : reader.line_num])))
            done = reader.line_num
    except csv.Error:  # a cell of over 128 kB
        rows.append(Row(done + 1, [_LAST_LINE], f"{lines[done]}\n{_LAST_LINE}"))
    return rows


def plain(cell: str) -> str:
    """With ASCII digits and marks, for a cell that holds a value. Names stay as they are."""
    return unicodedata.normalize("NFKC", cell).replace("−", "-")


def words_of(title: str) -> str:
    """`StartTime_(UTC)` as `start time utc`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", parted))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare).casefold()))


def _with_whole_times(words: list[str]) -> list[str]:
    """Spaces part the columns, and also a date, its time of day and its zone."""
    cells: list[str] = []
    for word in filter(None, words):
        last = cells[-1] if cells else ""
        is_clock = is_date(last) and re.match(CLOCK, word)
        is_zone = re.search(CLOCK, last) and re.match(r"(?i)UTC|GMT|GPS|[AP]M$|[-+]\d\d:", word)
        cells.append(f"{cells.pop()} {word}" if is_clock or is_zone else word)
    return cells
