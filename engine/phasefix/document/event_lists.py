"""Lists of times with optional names, as people type them."""

import csv
import itertools
import re
from pathlib import Path

from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care, note
from phasefix.document.text import read_with_code_page
from phasefix.document.times import looks_like_time, parse_time

_LIMIT_BYTES = 50_000_000
_LONGEST_LINE = 1000
_FULL_WIDTH = str.maketrans("，；：\u3000\xa0", ",;:  ")
_SECONDS = r"(?:\d:\d\d:\d\d|(?<![\w.:-])\d{3,4}[ ,]+\d{1,6})"
# Whole seconds, a comma and digits: a decimal comma, or a number for a name.
_COMMA = re.compile(rf"({_SECONDS}),(\d+)(?= *(?:$|[,;\t]|Z\b|UTC|GPS|[-+]\d\d:?\d\d))", re.I)


def read_event_list(path: Path, time_scale: str) -> tuple[list[tuple[str, int]], list[Notice]]:
    """Each line's name and GPS time, and remarks on what had to be guessed."""
    text, code_page = read_with_code_page(path, "a list of events", _LIMIT_BYTES)
    lines = [line[:_LONGEST_LINE].strip() for line in text.translate(_FULL_WIDTH).split("\n")]
    remarks: list[Notice] = []
    lines = _with_decimal_points(lines, remarks)
    rows: list[tuple[str, int]] = []
    for number, line in enumerate(lines, 1):
        is_heading = not rows and not re.search(r"\d:\d|\d{5}", line)
        if is_heading or not _cells(line) or _is_comment(line):
            continue
        try:
            name, time_text = _name_and_time(line)
            rows.append((name, parse_time(time_text, time_scale)))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}.") from None
    if not rows:
        raise InputError(f"{path} holds no time. Write one a line, such as 2024-02-04T13:30:00.25.")
    if hashed := [name for name, _ in rows if re.match(r"#\D", name)]:
        remarks.append(note(f"{hashed[0]} is taken as a name. For a comment, put a space after #."))
    if code_page and (foreign := [name for name, _ in rows if not name.isascii()]):
        remarks.append(
            note(f"read as {code_page}, with names such as {foreign[0]}. If wrong, save as UTF-8.")
        )
    return rows, remarks


def _with_decimal_points(lines: list[str], remarks: list[Notice]) -> list[str]:
    """A comma after whole seconds is decimal, unless the file shows that it parts off a name."""
    found = {
        index: match
        for index, line in enumerate(lines)
        if not re.search("[;\t]", line) and (match := _COMMA.search(line))
        if not line.startswith(("# ", "%"))
    }
    names = {index: _name_in(lines[index]) for index in found}
    doubtful = [index for index in found if names[index] == found[index][2]]
    decimal = {index for index in found if names[index] is None}
    numbers = [int(found[index][2]) for index in doubtful]
    counts_up = len(numbers) > 1 and all(b - a == 1 for a, b in itertools.pairwise(numbers))
    has_points = any(re.search(rf"{_SECONDS}\.\d", line) for line in lines)
    if doubtful and not counts_up and not has_points:
        decimal.update(doubtful)
        remarks.append(
            care(
                f"in `{lines[doubtful[0]]}` the comma is taken as a decimal point. If it parts off "
                "a name, the times are up to a second late: put a space after it, or use a "
                "semicolon."
            )
        )
    return [
        _COMMA.sub(r"\1.\2", line, count=1) if index in decimal else line
        for index, line in enumerate(lines)
    ]


def _name_in(line: str) -> str | None:
    """None if the line, as it stands, holds no time."""
    try:
        return _name_and_time(line)[0]
    except ValueError:
        return None


def _is_comment(line: str) -> bool:
    """`#1` before a time is a name; `# text`, and a time with # before it, are comments."""
    if not line.startswith("#"):
        return line.startswith("%")
    name = _cells(line)[0]
    return not re.fullmatch(r"#[^\s#:][^:]*", name) or (
        looks_like_time(name[1:]) or _name_in(line) != name
    )


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t;" if mark in line), ",")
    cells = next(csv.reader([line], delimiter=delimiter), [])
    return [cell.strip() for cell in cells if cell.strip()]


def _name_and_time(line: str) -> tuple[str, str]:
    """A time may fill two cells: date and time of day, or week and seconds."""
    cells = _cells(line)
    splits = [(cells[:cut], cells[cut:]) for cut in (0, 1)]
    splits.append((cells[-1:], cells[:-1]))
    for name, time_cells in splits:
        text = " ".join(time_cells)
        if looks_like_time(text) and re.search("[: ]", text):  # a date alone is no instant
            return "".join(name), text
    raise ValueError(
        f"`{', '.join(cells)[:60]}` is not a time with an optional name. Write a line such as "
        "`IMG_0007, 2024-02-04T13:30:00.25` or `IMG_0007, 2300, 48600.25`, with no other columns"
    )
