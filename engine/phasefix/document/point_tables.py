"""A field app's table of points: each one's name, times and pole height."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from phasefix.core.errors import InputError
from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care, note
from phasefix.core.time import DAY_NS, SECOND_NS
from phasefix.document import point_columns
from phasefix.document.coordinates import UNITS_M, parse_length
from phasefix.document.point_columns import Columns, words_of
from phasefix.document.stamps import CLOCK, GPS, Stamp, parse_stamp, parse_zone
from phasefix.document.text import read_with_code_page

_LIMIT_BYTES = 20_000_000
_HEAD_ROWS = 40  # a title and a job's particulars may stand above the table
_LONGEST_CELL = 200
_POLE_RANGE_M = (-10.0, 20.0)  # beyond any mast: another unit, or the point's elevation
_PLAIN = str.maketrans("，；：．／\u3000\xa0\u202f−０１２３４５６７８９", ",;:./   -0123456789")
_EMPTY = ("", "-", "--", "n/a", "na", "nan", "null", "none", "#n/a")
_SECONDS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600}
_Line = tuple[int, list[str]]


@dataclass
class Row:
    name: str
    start: Stamp | None
    end: Stamp | None
    pole_height_m: float | None
    tilt_deg: float


@dataclass
class PointTable:
    rows: list[Row]
    titles: dict[str, str]  # by role; empty texts where the table has no header
    unknown_titles: list[str]
    remarks: list[Notice] = field(default_factory=list)

    @property
    def measures_to_phase_centre(self) -> bool:
        """Emlid Flow adds the receiver's own offset to the pole that was typed in."""
        return words_of(self.titles["start"]) == "averaging start"


def read_point_table(path: Path, near_ns: int) -> PointTable:
    """`near_ns` is a time within the recording."""
    text, code_page = read_with_code_page(path, "a table of points", _LIMIT_BYTES)
    columns, header, lines = _layout(text.translate(_PLAIN), path)
    if "total_height" in columns:
        columns["height"] = columns.pop("total_height")
    titles = {role: header[index] if header else "" for role, index in columns.items()}
    unknown = [title for index, title in enumerate(header) if index not in columns.values()]
    table = PointTable([], titles, list(filter(None, unknown)))
    for number, cells in lines:
        values = {role: _value(cells, index) for role, index in columns.items()}
        if cells == header or _is_remark(cells, values):
            continue
        try:
            _check_width(cells, header)
            table.rows.append(_row(values, titles, near_ns, len(table.rows) + 1))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}.") from None
    if not any(row.start for row in table.rows):
        raise InputError(f"{path} has no point with a time. Export the points with their times.")
    table.remarks = list(_remarks(table, code_page))
    return table


def _layout(text: str, path: Path) -> tuple[Columns, list[str], list[_Line]]:
    """The columns, their titles and the lines below, by the delimiter that explains the most."""
    best: tuple[Columns, list[str], list[_Line]] = ({}, [], [])
    for delimiter in "\t;,| ":
        lines = _split(text, delimiter)
        for index, (_, cells) in enumerate(lines[:_HEAD_ROWS]):
            titled = point_columns.by_titles(cells) if len(cells) > 1 else {}
            columns = titled or point_columns.by_content(cells)
            body = lines[index + bool(titled) :]
            # Only titles with times below them count, and a row that a title explains is none.
            has_times = any(
                re.search(r"\d", _value(row, columns["start"])) for _, row in body if columns
            )
            is_sound = has_times or (titled and not best[0] and delimiter != " ")
            if is_sound and len(columns) > len(best[0]):
                best = columns, cells if titled else [], body
            if has_times and "end" in columns:
                break
        if "end" in best[0] and len(best[0]) > 2 and delimiter == "|":
            break  # spaces are the last resort
    if not best[0]:
        raise InputError(
            f"{path} is not a table of points: no columns of times are found. Give it a header "
            "such as `name, start, end, pole height`."
        )
    return best


def _split(text: str, delimiter: str) -> list[_Line]:
    if delimiter == " ":
        text = re.sub(r"[ \t]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [it.strip()[:_LONGEST_CELL] for it in row]) for row in reader]
    except csv.Error:
        return []
    if delimiter == " ":
        lines = [(number, _with_whole_times(cells)) for number, cells in lines]
    return [(number, cells) for number, cells in lines if any(cells)]


def _with_whole_times(words: list[str]) -> list[str]:
    """Spaces part the columns, and also a date, its time of day and its zone."""
    cells: list[str] = []
    for word in filter(None, words):
        last = cells[-1] if cells else ""
        is_clock = point_columns.is_date(last) and re.match(CLOCK, word)
        is_zone = re.search(CLOCK, last) and re.match(r"(?i)UTC|GMT|GPS|[AP]M$|[-+]\d\d:", word)
        cells.append(f"{cells.pop()} {word}" if is_clock or is_zone else word)
    return cells


def _value(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _is_remark(cells: list[str], values: dict[str, str]) -> bool:
    """A comment, a rule, or a line of totals."""
    if re.match(r"(#|%|//)(\s|$)", cells[0]) or not re.search(r"\w", "".join(cells)):
        return True
    is_aside = re.match(r"(?i)#|%|//|(total|sum|count)\b", cells[0]) or len(cells) == 1
    return bool(is_aside) and not re.search(rf"{CLOCK}|\d{{5}}", values["start"])


def _check_width(cells: list[str], header: list[str]) -> None:
    """A decimal comma between commas would shift the columns, or cut a height short."""
    if header and any(cells[len(header) :]):
        raise ValueError(
            f"it has {len(cells)} cells under {len(header)} titles. Put a name or a number that "
            "holds the separator in quotes"
        )


def _row(values: dict[str, str], titles: dict[str, str], near_ns: int, count: int) -> Row:
    name = values.get("name") or str(count)
    values = {role: "" if text.lower() in _EMPTY else text for role, text in values.items()}
    start, end = (_stamp(role, values, titles, near_ns) for role in ("start", "end"))
    if start and end:
        end = _after(start, end)
    elif start:
        length_ns = _duration_ns(values.get("duration", ""), titles.get("duration", ""))
        end = start._replace(clock_ns=start.clock_ns + length_ns)
    tilt_deg = _number(values.get("tilt", "").rstrip("° ") or "0", "tilt")
    return Row(name, start or end, end, _pole_height_m(values, titles), tilt_deg)


def _stamp(role: str, values: dict[str, str], titles: dict[str, str], near_ns: int) -> Stamp | None:
    if not (text := values.get(role)):
        return None
    stamp = parse_stamp(text, near_ns)
    day = values.get(f"{role}_day") or values.get("start_day") or values.get("day")
    is_week = day and re.fullmatch(r"\d{3,4}", day)
    if day and (text.replace(".", "").isdecimal() if is_week else not stamp.has_date):
        stamp = parse_stamp(f"{re.sub(r' 0?0:00(:00)?$', '', day)} {text}", near_ns)
    if stamp.zone:
        return stamp
    if values.get("zone"):
        return stamp._replace(zone=parse_zone(re.sub(r"^(?=\d)", "+", values["zone"])))
    return stamp._replace(zone=_zone_in(titles[role]) or _zone_in(titles["start"]))


def _zone_in(title: str) -> str:
    if found := re.search(r"(?i)(?<![a-z])(utc|gmt)( ?[-+]\d\d?(:?\d\d)?)?", title):
        return parse_zone(found[0])
    return GPS if re.search(r"\bgpst?\b", words_of(title)) else ""


def _after(start: Stamp, end: Stamp) -> Stamp:
    """The end on the start's day and in its zone, unless it names its own."""
    end = end._replace(zone=end.zone or start.zone)
    if start.has_date and not end.has_date:
        day_ns = start.clock_ns // DAY_NS * DAY_NS
        end = end._replace(clock_ns=day_ns + end.clock_ns, has_date=True)
    if end.zone == start.zone and end.clock_ns < start.clock_ns:
        if not DAY_NS // 2 < start.clock_ns - end.clock_ns < DAY_NS:
            raise ValueError("the end is before the start. Correct the times")
        end = end._replace(clock_ns=end.clock_ns + DAY_NS)  # it went past midnight
    return end


def _duration_ns(text: str, title: str) -> int:
    if ":" in text:
        parts = reversed(text.split(":"))
        seconds = sum(_number(it, "duration") * 60**place for place, it in enumerate(parts))
    else:
        unit = text.lower().lstrip("0123456789., ")
        number = _number(text[: len(text) - len(unit)] or "0", "duration")
        unit = unit or next((word for word in words_of(title).split() if word in _SECONDS), "")
        seconds = number * _SECONDS.get(unit, -1)
    if not 0 <= seconds <= DAY_NS / SECOND_NS or (text and not re.match(r"\d", text)):
        raise ValueError(f"`{text}` is not a duration. Write it in seconds, or as 0:01:30")
    return round(seconds * SECOND_NS)


def _number(text: str, what: str) -> float:
    if not re.fullmatch(r"[-+]?(\d{1,9}[.,]?\d*|[.,]\d+)", text.strip()):
        raise ValueError(f"the {what} `{text}` is not a number")
    return float(text.replace(",", "."))


def _pole_height_m(values: dict[str, str], titles: dict[str, str]) -> float | None:
    if not (text := values.get("height")):
        return None
    title = words_of(titles["height"])
    if re.search(r"\b(slant|slope)\b", title):
        raise ValueError("a slant height needs the antenna's radius. Give the vertical height")
    number, unit = parse_length(text.replace(",", "."))  # no pole has thousands
    if not unit and values.get("unit"):
        unit = parse_length(f"1 {values['unit']}").unit
    if not unit and (found := re.search(r"\b(us ?(survey )?)?(ft|feet|foot)\b|\b[cm]m\b", title)):
        unit = parse_length(f"1 {found[0]}").unit
    height_m = number * UNITS_M[unit or "m"]
    if not _POLE_RANGE_M[0] <= height_m <= _POLE_RANGE_M[1]:
        raise ValueError(
            f"a pole height of {height_m:g} m is not credible. Write its unit after it or in the "
            "title, such as `pole height (cm)`"
        )
    return height_m


def _remarks(table: PointTable, code_page: str) -> Iterator[Notice]:
    rows = [row for row in table.rows if row.start]
    if not any(row.start and row.start.has_seconds for row in rows):
        yield (
            care(
                "the times have no seconds, so the points may take in the way between them. A "
                "spreadsheet drops them on saving: use the app's own export."
            )
        )
    if "height" in table.titles and (bare := [it.name for it in rows if it.pole_height_m is None]):
        yield care(
            f"there is no pole height for {listed(bare)}, so the rover's antenna height is used."
        )
    if code_page and (foreign := [row.name for row in rows if not row.name.isascii()]):
        yield note(
            f"read as {code_page}, with names such as {foreign[0]}. If wrong, save as UTF-8."
        )
