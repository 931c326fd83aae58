"""A table whose rows and columns all have their part, and the values in its cells."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from phasefix.core.errors import InputError
from phasefix.core.listing import listed
from phasefix.core.notices import Notice
from phasefix.core.setup import Entry, Source, assumed, read_from, typed
from phasefix.document.tables.cells import Row, plain, words_of
from phasefix.document.times import GPS, Stamp, parse_stamp, parse_zone
from phasefix.geodesy.notation import Length, parse_length

NUMBER = r"[-+]?(\d{1,9}[.,]?\d*|[.,]\d+)"
_EMPTY = ("", "-", "--", "n/a", "na", "nan", "null", "none", "#n/a")
# Words in a title's brackets that say how a length was taken, and are no unit.
_NO_UNITS = r"(vert\w*|true|arp|bottom|ellips\w*|ortho\w*|local|grid|[xyzenh])?"


class Title(NamedTuple):
    """Titles that give a column its meaning. Of two columns, the lower rank has the meaning."""

    meaning: str  # empty for a column that is known to be of no use
    pattern: str  # searched in `words_of` the title
    rank: int = 0


@dataclass(frozen=True)
class Kind:
    """What one kind of table holds."""

    what: str  # for messages: "a table of points"
    meanings: dict[str, str]  # each with what its cells hold: text, time, length or number
    titles: tuple[Title, ...]  # the first that fits a title is its only one
    is_value: Callable[[str], bool]  # whether a cell shows that its row is one of data
    comment: str = r"%|//|#\s"  # begins a line that is left out even if it holds values


class Column(NamedTuple):
    place: int  # counted from 0
    source: str  # how its meaning is known: "typed", "title" or "content"
    unit: str = ""  # as typed in the job


class TableError(InputError):
    line: int | None = None


@dataclass
class Table:
    path: Path
    kind: Kind
    key: str  # the job's section that names the table
    delimiter: str
    code_page: str  # empty unless it had to be guessed
    header: Row | None
    rows: list[Row] = field(default_factory=list)
    skipped: list[tuple[Row, str]] = field(default_factory=list)  # the other lines, each with why
    columns: dict[str, Column] = field(default_factory=dict)  # by meaning
    absent: set[str] = field(default_factory=set)  # the meanings that the job says it lacks
    of_no_use: set[int] = field(default_factory=set)  # columns whose titles say so
    remarks: list[Notice] = field(default_factory=list)

    @cached_property
    def width(self) -> int:
        return max((len(row.cells) for row in [self.header, *self.rows] if row), default=0)

    @property
    def unused(self) -> list[int]:
        used = {each.place for each in self.columns.values()}
        return [place for place in range(self.width) if place not in used]

    @property
    def unexplained(self) -> list[int]:
        return [place for place in self.unused if place not in self.of_no_use]

    @cached_property
    def line_that_says_feet(self) -> int | None:
        """Some programs state their unit in a heading above the table."""
        lines = (row for row, _ in self.skipped if re.search(r"(?i)\b(feet|(us)?ft)\b", row.text))
        return next((row.line for row in lines), None)

    def lacks(self, meaning: str) -> bool:
        """No column has this meaning, and the job does not say that none has."""
        return meaning not in self.columns and meaning not in self.absent

    def title_at(self, place: int) -> str:
        return self.header.cell(place) if self.header else ""

    def title(self, meaning: str) -> str:
        return self.title_at(self.columns[meaning].place) if meaning in self.columns else ""

    def label(self, place: int) -> str:
        """For messages."""
        return f"`{self.title_at(place)}`" if self.title_at(place) else f"column {place + 1}"

    def values_at(self, place: int) -> list[str]:
        """The cells of a column that are not empty."""
        return [value for row in self.rows if (value := _value(row.cell(place)))]

    def mostly(self, place: int, test: Callable[[str], bool]) -> bool:
        """A slip in one cell must not cost a column its meaning, or the slip would go unseen."""
        values = self.values_at(place)[:200]
        return bool(values) and 2 * sum(map(test, values)) >= len(values)

    def text(self, row: Row, meaning: str) -> str:
        """Exactly as the user wrote it."""
        return row.cell(self.columns[meaning].place) if meaning in self.columns else ""

    def value(self, row: Row, meaning: str) -> str:
        return _value(self.text(row, meaning))

    def number(self, row: Row, meaning: str) -> float | None:
        if not (text := self.value(row, meaning).rstrip("° ")):
            return None
        if not re.fullmatch(NUMBER, text):
            raise ValueError(f"the {meaning.replace('_', ' ')} `{text}` is not a number")
        return float(text.replace(",", "."))

    def length(self, row: Row, meaning: str) -> Length | None:
        """With the unit that its cell, its row, its title or the job states; else with none."""
        if not (text := self.value(row, meaning)):
            return None
        number, unit = parse_length(self._with_decimal_point(text))
        if not unit and (in_row := self.value(row, "unit")):
            unit = parse_length(f"1 {in_row}").unit
        of_column = self.unit(meaning)
        if unit and of_column and unit != of_column and not self.columns[meaning].unit:
            raise ValueError(
                f"`{text}` is in {unit}, but its title says {of_column}. "
                f"{self.how_to_set(meaning, unit=unit)} if the title is wrong"
            )
        return Length(number, unit or of_column)

    def unit(self, meaning: str) -> str:
        """Of a column of lengths, from the job or the title."""
        if unit := self.columns[meaning].unit or unit_in(self.title(meaning)):
            return unit
        for words in re.findall(r"[(\[](.*?)[)\]]", plain(self.title(meaning))):
            if "unit" not in self.columns and not re.fullmatch(_NO_UNITS, words_of(words)):
                raise ValueError(
                    f"`{words}` in the title `{self.title(meaning)}` is no unit that phasefix "
                    f"knows. {self.how_to_set(meaning, unit='m')}, or cm, mm, ft or usft"
                )
        return ""

    def stamp(self, row: Row, meaning: str, day: str, near_ns: int) -> Stamp | None:
        """`day` is the date or the GPS week, where that stands in a column of its own."""
        if not (text := self.value(row, meaning)):
            return None
        if re.fullmatch(r"\d{3,4}", day):
            text = f"{day} {text}" if re.fullmatch(NUMBER, text) else text
        elif day and not parse_stamp(text, near_ns).has_date:
            text = f"{re.sub(r'[ T]0?0:00(:00)?$', '', day)} {text}"
        stamp = parse_stamp(text, near_ns)
        if not stamp.zone and (zone := self.value(row, "zone")):
            return stamp._replace(zone=parse_zone(re.sub(r"^(?=\d)", "+", zone)))
        return stamp._replace(zone=stamp.zone or zone_in(self.title(meaning)))

    def how_to_set(self, meaning: str, place: int | None = None, unit: str = "") -> str:
        """The beginning of a sentence, with the key that gives a column this meaning."""
        place = self.columns[meaning].place if place is None else place
        title = self.title_at(place)
        name = str(place + 1)
        if self.header and title and self.header.cells.count(title) == 1:
            is_plain = re.fullmatch(r"[^\W\d][\w ]*", title)
            name = title if is_plain else json.dumps(title, ensure_ascii=False)
        given = f"{{column: {name}, unit: {unit}}}" if unit else name
        return f"Set `{self.key}.columns: {{{meaning}: {given}}}`"

    def refusal(self, row: Row | None, problem: str) -> TableError:
        error = TableError(f"{self.path}{f', line {row.line}:' if row else ''} {problem}.")
        error.line = row.line if row else None
        return error

    @contextmanager
    def reading(self, row: Row) -> Iterator[None]:
        """A ValueError within is a refusal that names the row's line."""
        try:
            yield
        except ValueError as error:
            raise self.refusal(row, str(error)) from None

    def entries(self, name: str) -> list[Entry]:
        """For the set-up record: what became of each column and line. `name` is the file's."""
        key, entries = f"{self.key}.columns", []

        def add(quantity: str, value: str, source: Source, key: str = key) -> None:
            entries.append(Entry("tables", name, quantity, value, source, key))

        sources = {
            "typed": typed(),
            "title": read_from(name, "its titles"),
            "content": read_from(name, "the cells"),
        }
        for how, source in sources.items():
            used = [self._described(it) for it in self.columns if self.columns[it].source == how]
            if used:
                add(
                    f"columns known by {'the job' if how == 'typed' else how}",
                    "; ".join(used),
                    source,
                )
        if self.unused:
            labels = ", ".join(self.label(place).strip("`") for place in self.unused)
            add("columns not used", labels, read_from(name))
        lines = listed([f"line {row.line} ({why})" for row, why in self.skipped])
        add(
            "rows",
            f"{len(self.rows)} used" + f"; left out: {lines}" * bool(lines),
            read_from(name),
            "",
        )
        if self.code_page:
            add("encoding", self.code_page, assumed("it is not Unicode"), f"{self.key}.encoding")
        return entries

    def _described(self, meaning: str) -> str:
        label, units = self.label(self.columns[meaning].place).strip("`"), self.units_of(meaning)
        return f"{meaning.replace('_', ' ')}: {label}" + f" ({units})" * bool(units)

    def units_of(self, meaning: str) -> str:
        """Of the lengths in a column."""
        units = set()
        for row in self.rows if self.kind.meanings[meaning] == "length" else ():
            with suppress(ValueError):
                if length := self.length(row, meaning):
                    units.add(length.unit or "no unit stated")
        return ", ".join(sorted(units))

    def _with_decimal_point(self, text: str) -> str:
        text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)  # 1 234.5 or 1'234.5
        if re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+,\d+\D*", text):
            return text.replace(".", "").replace(",", ".")
        is_decimal = self._has_decimal_commas and "." not in text and text.count(",") == 1
        return text.replace(",", ".") if is_decimal else text

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """`1,800` alone may be a number of thousands, so the table's other numbers decide."""
        cells = [plain(cell) for row in self.rows for cell in row.cells]
        if any(re.fullmatch(r"[-+]?(0,\d+|\d{4,},\d+|\d+,(\d\d?|\d{4,}))", it) for it in cells):
            return True
        has_points = any(re.fullmatch(r"[-+]?[\d,]+\.\d+", it) for it in cells)
        return not has_points and (self.delimiter[0] == ";" or "pole_height" in self.columns)


def unit_in(title: str) -> str:
    """A unit among a title's words, such as `ft` or `US survey feet`."""
    words = words_of(title).split()
    for count in (3, 2, 1):
        for first in range(1, len(words) - count + 1):
            with suppress(ValueError):
                if unit := parse_length(f"1 {' '.join(words[first : first + count])}").unit:
                    return unit
    return ""


def zone_in(title: str) -> str:
    if found := re.search(r"(?i)(?<![a-z])(utc|gmt)( ?[-+]\d\d?(:?\d\d)?)?", plain(title)):
        return parse_zone(found[0])
    return GPS if re.search(r"\bgpst?\b", words_of(title)) else ""


def _value(cell: str) -> str:
    return "" if cell.lower() in _EMPTY else plain(cell)
