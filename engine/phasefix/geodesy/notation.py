"""Angles, lengths and positions as surveyors write them. A ValueError completes "`key`: …"."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

UNITS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "ift": 0.3048, "usft": 1200 / 3937}
_UNIT_NAMES = {
    "m": r"m|met(re|er)s?",
    "cm": "cm",
    "mm": "mm",
    "ft": r"ft|feet|foot|'",
    "ift": r"(i|intl?|international)(ft|feet|foot)",
    "usft": r"(us|s|survey|ussurvey)(ft|feet|foot)|(ft|feet|foot)us",
}
# What keyboards, word processors and data sheets have for the marks.
_MARKS = str.maketrans("º˚′’´″”“−–\xa0", "°°'''\"\"\"-- ")
_NUMBER = r"(\d+(?:[.,]\d*)?)"
_ANGLES = (
    rf"{_NUMBER}d ?{_NUMBER}m ?{_NUMBER}s",  # apart, since elsewhere S is south
    rf"{_NUMBER} ?(?:°|d|deg)?",
    rf"{_NUMBER}(?: ?[°d:-] ?| ){_NUMBER} ?['m]?",
    rf"{_NUMBER}(?: ?[°d:-] ?| ){_NUMBER}(?: ?['m:-] ?| ){_NUMBER} ?\"?",
)
_ON_THE_GROUND_M = (6.3e6, 6.4e6)  # from the Earth's centre
_MOST_WORDS = 24  # two angles with every mark apart, and a height


class Length(NamedTuple):
    number: float
    unit: str  # a key of UNITS_M, or empty if none was written

    @property
    def metres(self) -> float:
        return self.number * UNITS_M[self.unit or "m"]


class _Angle(NamedTuple):
    degrees: float
    hemisphere: str
    fields: int  # of degrees, minutes and seconds


def parse_length(value: Any) -> Length:
    if (number := _plain_number(value)) is not None:
        return Length(number, "")
    found = re.fullmatch(r"([-+]?[\d.,]*\d\.?) ?(\D*)", _tidy(value))
    word = re.sub(r"[-_. ()]", "", found[2].lower()) if found else ""
    unit = next((unit for unit, names in _UNIT_NAMES.items() if re.fullmatch(names, word)), "")
    if not found or (found[2] and not unit):
        raise ValueError(
            f"`{value!s:.60}` is not a length. Write one number with its unit, which may be "
            "m, cm, mm, ft or usft (US survey feet)"
        )
    return Length(_with_commas(found[1], "ft" in unit), unit)


def metres(value: Any) -> float:
    return parse_length(value).metres


def length_as_written(value: Any) -> float | str:
    """For a length whose unit, if it has none, depends on other keys."""
    number, unit = parse_length(value)
    return f"{number!r} {unit}" if unit else number


def parse_ecef(value: Any) -> list[float]:
    return _three(value, _ecef_of, "X, Y and Z")


def parse_llh(value: Any) -> list[float]:
    """Decimal degrees and metres, from three items or from one line."""
    return _three(value, _llh_of, "latitude, longitude and height")


def parse_position_line(text: str) -> dict[str, Any]:
    """The keys of a position that is written on one line, and does not say what kind it is."""
    if grid := re.fullmatch(r"([A-Za-z]+:\d+(?:\+\d+)?)[\s,;]+(.*)", text.strip()):
        easting, northing, height = _three(grid[2], _grid_of, "easting, northing and height")
        return {"crs": grid[1], "easting": easting, "northing": northing, "height": height}
    with contextlib.suppress(ValueError):
        if _ON_THE_GROUND_M[0] < math.hypot(*(ecef_m := parse_ecef(text))) < _ON_THE_GROUND_M[1]:
            return {"ecef": ecef_m}
    llh = parse_llh(text)
    if max(abs(llh[0]), abs(llh[1])) > 360:
        raise ValueError(
            f"`{text:.80}` is neither degrees nor Earth-fixed metres. Put the system before grid "
            "coordinates, as in `EPSG:32632 500000.0 5762000.0 74.36` (easting, northing, height)"
        )
    return {"llh": llh}


def _three(value: Any, read: Any, what: str) -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    items = list(value) if isinstance(value, list | tuple) else [value]
    if len(items) == 1 and isinstance(items[0], str):
        return _from_line(items[0], read, what)
    if len(items) != 3:
        raise ValueError(
            f"needs three numbers and has {len(items)}. Write {what} as [a, b, c], and put in "
            "quotes any that holds a comma"
        )
    return read(items)


def _from_line(text: str, read: Any, what: str) -> list[Any]:
    """The one cut of a line in three that makes sense. A comma is decimal if it can be."""
    line = _tidy(text).strip("[]")
    for separator in (r"[\s;]+|,(?!\d)|(?<!\d),", r"[\s;,]+"):
        words = [word for word in re.split(separator, line) if word]
        readings = set()
        for parts in _cuts(words):
            with contextlib.suppress(ValueError):
                if read is not _llh_of or _angle(parts[0]).fields == _angle(parts[1]).fields:
                    readings.add(tuple(read(parts)))
        if len(readings) == 1:
            return list(readings.pop())
        if len(words) == 3 and not re.search(r"\d,\d", line):
            read(words)  # which says what is wrong with them
    raise ValueError(
        f"`{text:.80}` cannot be read as {what}. Give all three, with any units, such as "
        "`52°00'41.76\"N 4°23'15.00\"E 243.96 ft`, `52.0116 4.3875 74.36` or Earth-fixed X Y Z"
    )


def _cuts(words: list[str]) -> Iterator[list[str]]:
    if len(words) <= _MOST_WORDS:
        for one, two in itertools.combinations(range(1, len(words)), 2):
            yield [" ".join(part) for part in (words[:one], words[one:two], words[two:])]


def _ecef_of(items: Sequence[Any]) -> list[float]:
    lengths = list(map(parse_length, items))
    if len({each.unit or "m" for each in lengths}) > 1:
        raise ValueError("X, Y and Z have different units. Write the unit after each of them")
    return [each.metres for each in lengths]


def _grid_of(items: Sequence[Any]) -> list[float | str]:
    return list(map(length_as_written, items))


def _llh_of(items: Sequence[Any]) -> list[float]:
    latitude, longitude = _angle(items[0]), _angle(items[1])
    if latitude.hemisphere in ("E", "W") and longitude.hemisphere in ("N", "S"):
        latitude, longitude = longitude, latitude
    if latitude.hemisphere in ("E", "W") or longitude.hemisphere in ("N", "S"):
        raise ValueError("give the latitude first, with N or S, then the longitude, with E or W")
    return [latitude.degrees, longitude.degrees, metres(items[2])]


def _angle(value: Any) -> _Angle:
    if (number := _plain_number(value)) is not None:
        return _Angle(number, "", 1)
    text = re.sub(r" ?\((\w)\)", r" \1", _tidy(value)).replace("''", '"')
    for form in _ANGLES:
        pattern = rf"([NSEWnsew]?) ?([-+]?){form} ?([NSEWnsew]?)"
        if found := re.fullmatch(pattern, text):
            before, sign, *fields, after = found.groups()
            return _signed(text, fields, sign, (before + after).upper())
    raise ValueError(
        f"`{text:.60}` is not an angle. Write decimal degrees, or degrees, minutes and seconds "
        "such as `52 00 41.76 N`"
    )


def _signed(text: str, fields: list[str], sign: str, hemisphere: str) -> _Angle:
    numbers = [float(field.replace(",", ".")) for field in fields]
    if not all(map(str.isdigit, fields[:-1])) or max(numbers[1:], default=0) >= 60:
        raise ValueError(
            f"in `{text:.60}`, minutes and seconds must be below 60, and only the last number "
            "may have decimals"
        )
    if len(hemisphere) > 1 or (hemisphere and sign == "-"):
        raise ValueError(f"`{text:.60}` gives its side twice. Keep the sign or one letter")
    degrees = sum(number / 60**place for place, number in enumerate(numbers))
    if not math.isfinite(degrees):
        raise ValueError(f"`{text:.60}` is too large for an angle")
    is_negative = sign == "-" or hemisphere in ("S", "W")
    return _Angle(-degrees if is_negative else degrees, hemisphere, len(fields))


def _plain_number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) and not isinstance(value, bool) else None


def _with_commas(digits: str, in_feet: bool) -> float:
    """A comma is decimal, unless a point or a second comma shows that it marks thousands."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits):
        if "." in digits or digits.count(",") > 1:
            digits = digits.replace(",", "")
        elif in_feet or len(digits.lstrip("-+")) == len("1,234"):  # no height has 10,000 m
            raise ValueError(
                f"`{digits}` may be {digits.replace(',', '')} or {digits.replace(',', '.')}. "
                "Write the one that is meant, and keep any unit"
            )
    if (number := _plain_number(digits.replace(",", "."))) is None:
        raise ValueError(f"`{digits:.60}` is not a number. Give it one decimal point")
    return number


def _tidy(value: Any) -> str:
    return " ".join(str(value).translate(_MARKS).split())
