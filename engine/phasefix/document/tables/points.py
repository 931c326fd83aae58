"""A field app's table of points: each one's name, times and pole height."""

import re
import statistics
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care, note
from phasefix.core.time import DAY_NS, SECOND_NS
from phasefix.document.tables import titles
from phasefix.document.tables.cells import Row, words_of
from phasefix.document.tables.keys import TableKeys
from phasefix.document.tables.reading import (
    assign_columns,
    check_cells,
    note_on_encoding,
    open_table,
)
from phasefix.document.tables.table import NUMBER, Column, Kind, Table, Title, unit_in
from phasefix.document.tables.titles import DATE, HEIGHT, TIME
from phasefix.document.times import Stamp, is_date, is_time, may_be_time
from phasefix.geodesy.notation import UNITS_M, parse_length

_START = r"\b(start\w*|begin\w*|from|von|anfang|debut|inici\w+|inizio|нача\w+)\b|開始|开始"
_END = (
    r"\b(end(ed|e|time|zeit)?|stop(ped|time)?|finish\w*|to|until|bis|fi[nm]|final|fine|конец)\b"
    "|終了|结束"
)
_POLE = (
    r"\b(ant\w*|pole|rod|staff|instrument|inst|target|receiver|rover|stab\w*|canne|baston|jalon"
    "|антенны|вехи)"
)
_OF_THE_POLE = r"^(?!.*\b(base|ref|reference|method|type)\b).*"  # these may be the base's
_POLE_RANGE_M = (-10.0, 20.0)  # beyond any mast: another unit, or the point's elevation
# Survey poles extend to about this. The shortest that is usual, 5 ft, is a larger number.
_LONGEST_POLE_M = 4.7
_SHORTEST_POLE_M = 0.05
_SECONDS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "ms": 1e-3}

POINTS = Kind(
    "a table of points",
    {
        **dict.fromkeys(("name", "code", "description"), "text"),
        **dict.fromkeys(("start", "end"), "time"),
        **dict.fromkeys(("date", "end_date", "zone"), "text"),
        "duration": "number",
        "pole_height": "length",
        "unit": "text",
        **dict.fromkeys(("tilt", "latitude", "longitude"), "number"),
        **dict.fromkeys(("base_latitude", "base_longitude", "base_height"), "number"),
    },
    (
        titles.QUALITY,
        Title("base_latitude", r"^base latitude$"),
        Title("base_longitude", r"^base longitude$"),
        Title("base_height", r"^base ellipsoidal height$"),
        Title("", r"^base\b|\bbaseline\b|^[enxyz]$"),
        Title("", rf"^(?!.*{_POLE}).*\b(east(ing)?|north(ing)?|elev(ation)?|ellips\w*)\b"),
        titles.ZONE,
        Title("unit", rf"({_POLE}|{HEIGHT}).*\bunits?$|^units?$"),
        Title("pole_height", rf"\btotal\b.*{_POLE}.*{HEIGHT}"),
        Title("pole_height", rf"{_OF_THE_POLE}({_POLE}.*{HEIGHT}|{HEIGHT}.*{_POLE})", 1),
        Title("pole_height", rf"^(hi|hr|ah|pole|rod){titles.UNIT}$|アンテナ高|天线高", 1),
        Title("tilt", r"^tilt( angle)?( deg\w*)?$"),
        Title("duration", r"\b(duration|dauer|duree|duracion|durata|dwell)\b"),
        Title("duration", r"\b(occupation|averaging) time\b"),
        Title("date", rf"^(?!.*({TIME}))(?=.*({_START})).*({DATE})|(?=.*({_START})).*\bweek\b"),
        Title("end_date", rf"^(?!.*({TIME}))(?=.*({_END})).*({DATE})|(?=.*({_END})).*\bweek\b"),
        Title("name", r"^(stop|from) (name|id|no|number)$"),
        Title("start", _START),
        Title("end", _END),
        Title("date", rf"^(?!.*({TIME})).*({DATE}|\bweek\b)", 1),
        Title("start", rf"{TIME}|^(utc|gpst)$", 1),
        *titles.NAMES,
        Title("code", r"^((point|feature) )?code$"),
        Title("description", r"^((point|raw) )?desc(ription)?$"),
        Title("description", r"^(remark|note|comment)s?$", 1),
        *titles.ANGLES,
    ),
    may_be_time,
    comment=r"%|//",  # `# 1` is a common name for a point
)


@dataclass
class ListedPoint:
    name: str  # may be empty
    start: Stamp | None
    end: Stamp | None
    pole_height_m: float | None
    tilt_deg: float = 0.0
    code: str = ""
    description: str = ""
    # As the field app had them: the point's latitude and longitude, and the base's with its height.
    own_position_deg: tuple[float, ...] | None = None
    base_position: tuple[float, ...] | None = None


@dataclass
class PointTable:
    table: Table
    points: list[ListedPoint]

    @property
    def measures_to_phase_centre(self) -> bool:
        """Emlid Flow adds the receiver's own offset to the pole that was typed in."""
        return words_of(self.table.title("start")) == "averaging start"

    @property
    def base_statements(self) -> list[dict[str, float]]:
        """Each position that the field app had for the base's antenna."""
        positions = dict.fromkeys(each.base_position for each in self.points)
        names = ("lat_deg", "lon_deg", "height_m")
        return [dict(zip(names, each, strict=True)) for each in positions if each]

    @property
    def possible_pole_columns(self) -> list[int]:
        """Those without a meaning whose whole numbers would do for a pole in m, cm or mm."""
        return [
            place
            for place in self.table.unexplained
            if (lengths := _lengths_m(self.table, place))
            and any(1 < statistics.median(lengths) * UNITS_M[it] < 3 for it in ("m", "cm", "mm"))
        ]


def read_points(path: Path, near_ns: int, keys: TableKeys | None = None) -> PointTable:
    """`near_ns` is a time within the recording."""
    return points_of(open_table(path, POINTS, "points", keys), near_ns, keys)


def points_of(table: Table, near_ns: int, keys: TableKeys | None) -> PointTable:
    assign_columns(table, keys)
    _find_times(table)
    _find_name(table)
    _find_unit(table)
    _find_pole(table)
    check_cells(table)
    points = []
    for row in table.rows:
        with table.reading(row):
            points.append(_point(table, row, near_ns))
    if not any(each.start for each in points):
        raise table.refusal(None, "has no point with a time. Export the points with their times")
    table.remarks += [*_remarks(table, points), *note_on_encoding(table)]
    return PointTable(table, points)


def _mostly(table: Table, place: int, test: Callable[[str], bool]) -> bool:
    """A slip in one cell must not cost a column its meaning, or the slip would go unseen."""
    values = table.values_at(place)[:200]
    return bool(values) and 2 * sum(map(test, values)) >= len(values)


def _find_times(table: Table) -> None:
    """Columns of times and dates show what they are, whatever their titles."""
    columns = table.columns
    end = columns.get("end")
    if end and end.source == "title" and end.place == 0 and not _mostly(table, 0, may_be_time):
        del columns["end"]  # `Stop` is the point, and no time
    for date, meaning in (("date", "start"), ("end_date", "end")):
        holds_times = date in columns and _mostly(table, columns[date].place, may_be_time)
        if holds_times and table.lacks(meaning):
            columns[meaning] = columns.pop(date)
    lacking = [meaning for meaning in ("start", "end") if table.lacks(meaning)]
    lacking = [it for it in lacking if it == "start" or "duration" not in columns]
    times = [place for place in table.unexplained if _mostly(table, place, is_time)]
    if lacking and len(times) > len(lacking):
        raise table.refusal(
            table.header or table.rows[0],
            f"{listed([table.label(it) for it in times])} all hold times, and their titles do not "
            f"tell which is the {lacking[-1]}. {table.how_to_set(lacking[-1], times[-1])}, or "
            "name another",
        )
    if len(times) == len(lacking) or table.header:
        columns |= {it: Column(at, "content") for it, at in zip(lacking, times, strict=False)}
    dates = [place for place in table.unexplained if _mostly(table, place, is_date)]
    if "start" in columns and columns["start"].source != "title":
        lacking = [meaning for meaning in ("date", "end_date") if table.lacks(meaning)]
        columns |= {it: Column(at, "content") for it, at in zip(lacking, dates, strict=False)}
    if "start" not in columns:
        raise table.refusal(
            None,
            "is not a table of points: no columns of times are found. Give it a header such as "
            f"`name, start, end, pole height`, or set `{table.key}.columns: {{start: 2, end: 3}}`",
        )


def _find_name(table: Table) -> None:
    if table.lacks("name"):
        texts = [it for it in table.unexplained if it == 0 or not _lengths_m(table, it)]
        if texts and (texts[0] == 0 or not table.header):
            table.columns["name"] = Column(texts[0], "content")


def _find_unit(table: Table) -> None:
    for place in table.unexplained if table.lacks("unit") else ():
        if _mostly(table, place, lambda text: text in UNITS_M):
            table.columns["unit"] = Column(place, "content")


def _find_pole(table: Table) -> None:
    """A column that may be the pole's is taken, where nothing else can be meant, or refused."""
    if not table.lacks("pole_height"):
        return
    rest = table.unexplained
    if (
        not table.header
        and len(rest) == 1
        and any(re.match(NUMBER, it) for it in table.values_at(rest[0]))
    ):
        table.columns["pole_height"] = Column(rest[0], "content")
        return
    has_coordinates = (
        "latitude" in table.columns
        or table.of_no_use
        or any(max(_lengths_m(table, place), default=0) > _POLE_RANGE_M[1] for place in rest)
    )
    for place in rest:
        title = words_of(table.title_at(place))
        if not has_coordinates and re.fullmatch(f"{HEIGHT}{titles.UNIT}", title):
            table.columns["pole_height"] = Column(place, "title")
            return
    for place in rest:
        if _may_be_pole(table, place):
            raise table.refusal(
                table.header or table.rows[0],
                f"no column is known to hold the pole's height, but {table.label(place)} may. "
                f"{table.how_to_set('pole_height', place)} if it does, or `pole_height: none` "
                "if the rover's antenna height serves for every point",
            )


def _lengths_m(table: Table, place: int) -> list[float]:
    """Empty unless most of the column's cells are lengths."""
    values, lengths_m = table.values_at(place), []
    for text in values:
        with suppress(ValueError):
            length = parse_length(text.replace(",", "."))
            lengths_m.append(
                length._replace(unit=length.unit or unit_in(table.title_at(place))).metres
            )
    return lengths_m if 2 * len(lengths_m) >= len(values) else []


def _may_be_pole(table: Table, place: int) -> bool:
    """By its values: lengths that a pole has, in metres or feet, and not only counts."""
    if not (lengths_m := _lengths_m(table, place)):
        return False
    is_measured = not all(map(str.isdecimal, table.values_at(place)))
    says_so = re.search(f"{_POLE}|{HEIGHT}", words_of(table.title_at(place)))
    is_as_long = _SHORTEST_POLE_M <= statistics.median(lengths_m) <= 2 * _LONGEST_POLE_M
    return is_as_long and bool(is_measured or says_so or unit_in(table.title_at(place)))


def _point(table: Table, row: Row, near_ns: int) -> ListedPoint:
    if len(row.cells) == 1 < table.width:
        raise ValueError(
            "its cells are not parted like those of the other lines. Use one separator"
        )
    day = table.value(row, "date")
    start = table.stamp(row, "start", day, near_ns)
    end = table.stamp(row, "end", table.value(row, "end_date") or day, near_ns)
    if start and end:
        end = _after(start, end)
    elif start:
        length_ns = _duration_ns(table.value(row, "duration"), table.title("duration"))
        end = start._replace(clock_ns=start.clock_ns + length_ns)
    return ListedPoint(
        table.text(row, "name"),
        start or end,
        end,
        _pole_height_m(table, row),
        table.number(row, "tilt") or 0.0,
        table.text(row, "code"),
        table.text(row, "description"),
        _position(table, row, "latitude", "longitude"),
        _position(table, row, "base_latitude", "base_longitude", "base_height"),
    )


def _position(table: Table, row: Row, *meanings: str) -> tuple[float, ...] | None:
    """These only serve as a check, so a notation other than decimal degrees is passed over."""
    with suppress(ValueError):
        numbers = tuple(it for each in meanings if (it := table.number(row, each)) is not None)
        if len(numbers) == len(meanings) and any(numbers[:2]) and abs(numbers[0]) <= 90:
            return numbers
    return None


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
    seconds = -1.0
    if not text:
        seconds = 0
    elif re.fullmatch(r"\d+(:\d\d?){1,2}([.,]\d*)?", text):
        parts = reversed(text.replace(",", ".").split(":"))
        seconds = sum(float(part) * 60**place for place, part in enumerate(parts))
    elif found := re.fullmatch(r"(\d{1,9}(?:[.,]\d*)?) ?([a-z]*)", text.lower()):
        unit = found[2] or next((word for word in words_of(title).split() if word in _SECONDS), "")
        seconds = float(found[1].replace(",", ".")) * _SECONDS[unit] if unit in _SECONDS else -1
    if not 0 <= seconds <= DAY_NS / SECOND_NS:
        raise ValueError(f"`{text}` is not a duration. Write it in seconds, or as 0:01:30")
    return round(seconds * SECOND_NS)


def _pole_height_m(table: Table, row: Row) -> float | None:
    if not (length := table.length(row, "pole_height")):
        return None
    methods = [
        it for it in table.unexplained if re.search(r"(?i)meth|type|meas", table.title_at(it))
    ]
    how = " ".join([table.title("pole_height"), *map(row.cell, methods)])
    if re.search(r"\b(slant|slope|schrag\w*)\b", words_of(how)):
        raise ValueError("a slant height needs the antenna's radius. Give the vertical height")
    if not _POLE_RANGE_M[0] <= length.metres <= _POLE_RANGE_M[1]:
        raise ValueError(
            f"a pole height of {length.metres:g} m is not credible. "
            f"{table.how_to_set('pole_height', unit='cm')}, with the unit that it is in"
        )
    if not length.unit and (line := table.line_that_says_feet):
        raise ValueError(
            f"the pole height has no unit, and line {line} speaks of feet. "
            f"{table.how_to_set('pole_height', unit='ft')}, or `unit: m`"
        )
    if not length.unit and length.number > _LONGEST_POLE_M:
        raise ValueError(
            f"the pole height of {length.number:g} has no unit, and is too long for a pole in "
            f"metres. {table.how_to_set('pole_height', unit='ft')}, or `unit: m` for a mast"
        )
    return length.metres


def _remarks(table: Table, points: list[ListedPoint]) -> Iterator[Notice]:
    timed = [each for each in points if each.start]
    if not any(each.start and each.start.has_seconds for each in timed):
        yield care(
            "the times have no seconds, so the points may take in the way between them. A "
            "spreadsheet drops them on saving: use the app's own export."
        )
    bare = [
        point.name or f"line {row.line}"
        for row, point in zip(table.rows, points, strict=True)
        if point.start and point.pole_height_m is None
    ]
    if "pole_height" in table.columns and bare:
        yield care(
            f"there is no pole height for {listed(bare)}, so the rover's antenna height is used."
        )
    if re.search(r"\b(phase cent|apc\b)", words_of(table.title("pole_height"))):
        yield care(
            f"`{table.title('pole_height')}` reaches to the phase centre, but is taken to end at "
            "the antenna's reference point. Unless the base's height reaches to the phase centre "
            "too, and no antenna is calibrated, the points are too low by the difference."
        )
    guessed = [
        f"{table.label(column.place)} as the {meaning.replace('_', ' ')}"
        for meaning, column in table.columns.items()
        if column.source == "content" and meaning in ("start", "end", "pole_height")
    ]
    if guessed:
        yield note(
            f"by their content, it is read with {', '.join(guessed)}. If that is wrong, set "
            f"`{table.key}.columns`."
        )
