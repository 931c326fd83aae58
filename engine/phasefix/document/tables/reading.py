"""The one reader: the separator, the line of titles, and the part of each row and column."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care, note
from phasefix.document.tables.cells import DELIMITERS, SPACES, Row, plain, split, words_of
from phasefix.document.tables.keys import Columns, TableKeys
from phasefix.document.tables.table import NUMBER, Column, Kind, Table, Title
from phasefix.document.text import read_with_code_page
from phasefix.document.times import is_time, may_be_time
from phasefix.geodesy.notation import parse_length

_LIMIT_BYTES = 50_000_000
_HEAD_LINES = 200  # a heading and a job's particulars may stand above the table
_COMMENT_MARK = r"(#|%|//)\s*"
_TIME_OR_COUNT = r"\d:\d|\d{5}"  # what a row keeps in spite of a slip in typing


def open_table(path: Path, kind: Kind, key: str, keys: TableKeys | None = None) -> Table:
    """The rows and the titles, before any column has a meaning. `key` is the job's section."""
    typed = (keys and keys.columns) or {}
    named = {words_of(str(_column_of(given))) for given in typed.values()}

    def is_known(title: str) -> bool:
        return bool(words_of(title) in named - {""} or _title_of(title, kind))

    encoding = keys.encoding if keys else None
    text, code_page = read_with_code_page(path, kind.what, _LIMIT_BYTES, encoding, is_known)
    lines = text.split("\n")
    heads = {each: split(lines[:_HEAD_LINES], each) for each in DELIMITERS}
    headers = {each: _header_among(heads[each], kind, is_known) for each in DELIMITERS}

    def explained(delimiter: str) -> tuple[float, int]:
        header = headers[delimiter]
        rows = [row for row in heads[delimiter] if len(row.cells) > 1 and _is_data(row, kind)]
        titles = sum(map(is_known, header.cells)) if header and len(header.cells) > 1 else 0
        if delimiter != SPACES:
            return len(rows), titles
        # Spaces also stand within times and texts, so they are the last resort.
        return sum(not is_time(row.text) for row in rows) / 2 - 0.1, titles

    delimiter = max(DELIMITERS, key=explained)
    table = Table(path, kind, key, delimiter, code_page, headers[delimiter])
    _sort_rows(table, split(lines, delimiter))
    return table


def assign_columns(table: Table, keys: TableKeys | None) -> None:
    """By the job's `columns`, and the rest by their titles."""
    for row in [*table.rows, *(row for row, _ in table.skipped)]:
        if row.has_open_quote:
            raise table.refusal(
                row, 'a quote (") opens and does not close on this line. Close it, or delete it'
            )
    _assign_typed(table, (keys and keys.columns) or {})
    titled = {place: _title_of(table.title_at(place), table.kind) for place in table.unused}
    table.of_no_use = {place for place, title in titled.items() if title and not title.meaning}
    for meaning in filter(table.lacks, table.kind.meanings):
        ranks = {at: it.rank for at, it in titled.items() if it and it.meaning == meaning}
        if ranks:
            table.columns[meaning] = Column(_best_of(table, meaning, ranks), "title")
    table.remarks += _remarks_on_lines(table)


def check_cells(table: Table) -> None:
    """Refuse a row whose cells may have slipped into other columns."""
    for row in table.rows:
        if table.header and len(row.cells) > len(table.header.cells):
            raise table.refusal(
                row,
                f"it has {len(row.cells)} cells under {len(table.header.cells)} titles. Write "
                "numbers with a decimal point and no comma, put a text that holds the separator "
                "in quotes, and give each column a title",
            )
    for meaning in table.columns if table.delimiter[0] == "," else ():
        # A point's times may lose a fraction of a second, but an event's may not.
        if table.kind.meanings[meaning] == "length" or meaning == "time":
            _check_decimal_comma(table, meaning)


def note_on_encoding(table: Table) -> list[Notice]:
    cells = (cell for row in table.rows for cell in row.cells if not cell.isascii())
    if not (table.code_page and (example := next(cells, ""))):
        return []
    return [
        note(
            f"it is not Unicode, and is read as {table.code_page}, which gives texts such as "
            f"`{example[:40]}`. If that is wrong, set `{table.key}.encoding`."
        )
    ]


def _title_of(title: str, kind: Kind) -> Title | None:
    words = words_of(title)
    return next((each for each in kind.titles if re.search(each.pattern, words)), None)


def _is_data(row: Row, kind: Kind) -> bool:
    return any(kind.is_value(plain(cell)) for cell in row.cells)


def _header_among(rows: list[Row], kind: Kind, is_known: Callable[[str], bool]) -> Row | None:
    """The line with the most known titles; else one just above the data, and as wide."""
    data = [row for row in rows if _is_data(row, kind)]
    width = _usual_width(data)
    above = [row for row in rows if not data or row.line < data[0].line][-1:]

    def known(row: Row) -> int:
        is_comment = re.match(_COMMENT_MARK, row.cells[0]) and len(row.cells) != width
        has_values = any(re.search(r"\d:\d\d:\d|\d{4}[-./]\d|\d{5}", it) for it in row.cells)
        if is_comment or has_values or _is_data(row, kind):
            return -1
        return sum(map(is_known, row.cells))

    best = max(rows, key=lambda row: (known(row), row in above, -row.line), default=None)
    if best and known(best) > 1 and 2 * len(best.cells) > width:
        return best
    return next((row for row in above if len(row.cells) >= width and known(row) >= 0), None)


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0


def _sort_rows(table: Table, rows: list[Row]) -> None:
    header, kind = table.header, table.kind
    data = [row for row in rows[:_HEAD_LINES] if _is_data(row, kind)]
    first_line = header.line if header else data[0].line if data else 0
    width = _usual_width(data)
    for row in rows:
        if row == header:
            continue
        if why := _why_skipped(row, table, row.line < first_line, width):
            table.skipped.append((row, why))
        else:
            table.rows.append(row)


def _why_skipped(row: Row, table: Table, is_above: bool, width: int) -> str:
    """Empty for a row of the table. A line that may be one is kept, to be read or refused."""
    first, text = plain(row.cells[0]), plain(row.text).strip()
    if table.header and row.cells == table.header.cells:
        return "titles again"
    if not re.search(r"\w", text):
        return "rule"
    if mark := re.match(_COMMENT_MARK, first):
        is_marked = re.match(table.kind.comment, text)
        if is_time(first[mark.end() :]) or (is_marked and _is_data(row, table.kind)):
            return "row marked as a comment" if len(row.cells) >= width else "comment"
        if not _is_data(row, table.kind) and not re.match(rf"#\S.*({_TIME_OR_COUNT})", text):
            return "comment"
    has_values = bool(re.search(_TIME_OR_COUNT, text)) or _is_data(row, table.kind)
    if is_above:  # sorting in a spreadsheet can move rows above their titles
        is_row = has_values and len(row.cells) >= width and (width > 2 or not table.header)
        return "" if is_row else "heading"
    if len(row.cells) == 1 and width > 1:
        # With another separator than the rest, a whole row comes as one cell.
        has_cells = len(re.findall(r"[,;|\t]", text)) >= width - 1 or width == 2
        return "" if has_values and has_cells else "remark"
    is_total = re.match(r"(?i)(total|sum|count)\b", first) and not has_values
    return "remark" if is_total else ""


def _remarks_on_lines(table: Table) -> list[Notice]:
    remarks = []
    if marked := [str(row.line) for row, why in table.skipped if why.startswith("row")]:
        remarks.append(
            care(
                f"line {listed(marked)} holds values, but begins like a comment, "
                "and is left out. Delete the mark or the line."
            )
        )
    if asides := [row for row, why in table.skipped if why == "remark"]:
        lines = listed([f"{row.line} (`{row.text.strip()[:30]}`)" for row in asides])
        remarks.append(note(f"line {lines} is no row of the table, and is left out."))
    return remarks


def _column_of(given: Any) -> Any:
    return given.get("column", "") if isinstance(given, dict) else given


def _assign_typed(table: Table, typed: Columns) -> None:
    for meaning, given in typed.items():
        key = f"`{table.key}.columns.{meaning}`"
        if meaning not in table.kind.meanings:
            known = ", ".join(table.kind.meanings)
            raise table.refusal(None, f"is {table.kind.what}, so {key} is unknown. Use {known}")
        name = _column_of(given)
        if str(name).lower() == "none":
            table.absent.add(meaning)
            continue
        place = _place_of(table, name, meaning)
        if other := next((it for it in table.columns if table.columns[it].place == place), None):
            raise table.refusal(None, f"has {table.label(place)} as `{other}`. Change {key}")
        unit = str(given.get("unit", "")) if isinstance(given, dict) else ""
        table.columns[meaning] = Column(place, "typed", unit and _unit(table, meaning, unit))


def _place_of(table: Table, name: Any, meaning: str) -> int:
    """A number counts the columns. Without a name, the title that has this meaning serves."""
    titles = [table.title_at(place) for place in range(table.width)]
    if not name:
        known = [_title_of(title, table.kind) for title in titles]
        places = [at for at, each in enumerate(known) if each and each.meaning == meaning]
    elif str(name).isdecimal():
        places = [int(name) - 1] * (1 <= int(name) <= table.width)
    else:
        places = [at for at, title in enumerate(titles) if title == str(name)]
        places = places or [at for at, it in enumerate(titles) if words_of(it) == words_of(name)]
    if len(places) == 1:
        return places[0]
    found = f"Its titles are {', '.join(titles)}" if table.header else "It has no titles"
    raise table.refusal(
        None,
        f"has {len(places) or 'no'} columns that fit `{table.key}.columns.{meaning}: {name}`. "
        f"{found}. Give one column's title, or its number from 1 to {table.width}",
    )


def _unit(table: Table, meaning: str, unit: str) -> str:
    key = f"`{table.key}.columns.{meaning}`"
    if table.kind.meanings[meaning] != "length":
        raise table.refusal(None, f"holds no length under {key}. Remove its `unit`")
    try:
        return parse_length(f"1 {unit}").unit
    except ValueError:
        problem = f"cannot be read with the unit `{unit}` in {key}. Use m, cm, mm, ft or usft"
        raise table.refusal(None, problem) from None


def _best_of(table: Table, meaning: str, ranks: dict[int, int]) -> int:
    """The column with the most telling title. Two that give other values are a doubt."""
    holds = table.kind.meanings[meaning]

    def fits(place: int) -> bool:
        values = table.values_at(place)
        if holds == "time":
            return any(map(may_be_time, values))
        return any(holds == "text" or re.match(NUMBER, it) for it in values)

    fitting = [place for place in ranks if fits(place)] if len(ranks) > 1 else []
    first, *others = sorted(fitting or ranks, key=ranks.__getitem__)
    for other in others:
        is_rival = holds != "text" and ranks[other] == ranks[first]
        if is_rival and table.values_at(other) != table.values_at(first):
            raise table.refusal(
                table.header,
                f"both {table.label(first)} and {table.label(other)} may be the column of the "
                f"{meaning.replace('_', ' ')}. {table.how_to_set(meaning, first)}, or the other",
            )
    table.of_no_use.update(others)
    return first


def _check_decimal_comma(table: Table, meaning: str) -> None:
    """Between commas `1,80` is two cells, and a row that leaves out its last one hides that."""
    place = table.columns[meaning].place
    following = {it for it, column in table.columns.items() if column.place == place + 1}
    pairs = [(row, plain(row.cell(place)), plain(row.cell(place + 1))) for row in table.rows]
    holds_numbers = (
        place + 1 in table.of_no_use
        or bool(following - {"code", "description"})
        or any(re.search(r"\.\d+$", number) and after.isdecimal() for _, number, after in pairs)
    )
    for row, number, after in pairs:
        is_whole = re.fullmatch(r"[-+]?\d+|.*:\d\d:\d\d", number)
        is_likely = not holds_numbers and f"{number},{after}" in plain(row.text)
        # Most poles are between one and two metres long, and hardly any is just one.
        is_likely |= meaning == "pole_height" and number == "1"
        if is_whole and is_likely and re.fullmatch(r"\d+ ?(m|cm|ft)?", after):
            raise table.refusal(
                row,
                f"`{number},{after}` is either one number with a decimal comma, or two cells. "
                f"Write {number}.{after} for one, or {number}.0,{after} for two",
            )
