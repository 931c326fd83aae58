"""A field app's table of points: each one's name, times and pole height."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care, note
from phasefix.core.time import DAY_NS, SECOND_NS
from phasefix.document.tables import poles, titles
from phasefix.document.tables.cells import Row, words_of
from phasefix.document.tables.keys import TableKeys
from phasefix.document.tables.poles import POLE
from phasefix.document.tables.reading import (
    assign_columns,
    check_cells,
    note_on_encoding,
    open_table,
)
from phasefix.document.tables.table import Column, Kind, Table, Title
from phasefix.document.tables.titles import DATE, HEIGHT, TIME
from phasefix.document.times import Stamp, is_date, is_time, may_be_time

_START = r"\b(start\w*|begin\w*|from|von|anfang|debut|inici\w+|inizio|нача\w+)\b|開始|开始"
_END = (
    r"\b(end(ed|e|time|zeit)?|stop(ped|time)?|finish\w*|to|until|bis|fi[nm]|final|fine|конец)\b"
    "|終了|结束"
)
_OF_THE_POLE = r"^(?!.*\b(base|ref|reference|method|type)\b).*"  # these may be the base's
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
        Title("", rf"^(?!.*{POLE}).*\b(east(ing)?|north(ing)?|elev(ation)?|ellips\w*)\b"),
        titles.ZONE,
        Title("unit", rf"({POLE}|{HEIGHT}).*\bunits?$|^units?$"),
        Title("pole_height", rf"\btotal\b.*{POLE}.*{HEIGHT}"),
        Title("pole_height", rf"{_OF_THE_POLE}({POLE}.*{HEIGHT}|{HEIGHT}.*{POLE})", 1),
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
        return [it for it in self.table.unexplained if poles.has_usual_heights(self.table, it)]


def read_points(path: Path, near_ns: int, keys: TableKeys | None = None) -> PointTable:
    """`near_ns` is a time within the recording."""
    return points_of(open_table(path, POINTS, "points", keys), near_ns, keys)


def points_of(table: Table, near_ns: int, keys: TableKeys | None) -> PointTable:
    assign_columns(table, keys)
    _find_times(table)
    _find_name(table)
    poles.find_column(table)
    check_cells(table)
    points = []
    for row in table.rows:
        with table.reading(row):
            points.append(_point(table, row, near_ns))
    if not any(each.start for each in points):
        raise table.refusal(None, "has no point with a time. Export the points with their times")
    table.remarks += [*_remarks(table, points), *note_on_encoding(table)]
    return PointTable(table, points)


def _find_times(table: Table) -> None:
    """Columns of times and dates show what they are, whatever their titles."""
    columns = table.columns
    end = columns.get("end")
    if end and end.source == "title" and end.place == 0 and not table.mostly(0, may_be_time):
        del columns["end"]  # `Stop` is the point, and no time
    for date, meaning in (("date", "start"), ("end_date", "end")):
        holds_times = date in columns and table.mostly(columns[date].place, may_be_time)
        if holds_times and table.lacks(meaning):
            columns[meaning] = columns.pop(date)
    lacking = [meaning for meaning in ("start", "end") if table.lacks(meaning)]
    lacking = [it for it in lacking if it == "start" or "duration" not in columns]
    times = [place for place in table.unexplained if table.mostly(place, is_time)]
    if lacking and len(times) > len(lacking):
        raise table.refusal(
            table.header or table.rows[0],
            f"{listed([table.label(it) for it in times])} all hold times, and their titles do not "
            f"tell which is the {lacking[-1]}. {table.how_to_set(lacking[-1], times[-1])}, or "
            "name another",
        )
    if len(times) == len(lacking) or table.header:
        columns |= {it: Column(at, "content") for it, at in zip(lacking, times, strict=False)}
    dates = [place for place in table.unexplained if table.mostly(place, is_date)]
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
        texts = [it for it in table.unexplained if it == 0 or not poles.lengths_at(table, it)]
        if texts and (texts[0] == 0 or not table.header):
            table.columns["name"] = Column(texts[0], "content")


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
        poles.height_m(table, row),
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
