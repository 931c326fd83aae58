"""CODE's tables of differential code biases."""

import re

import numpy as np

from phasefix.core.notices import care
from phasefix.core.products import BIAS_DTYPE, FOREVER_NS, Biases
from phasefix.core.signals import satellite_id, signal_id
from phasefix.core.time import DAY_NS, from_calendar
from phasefix.formats.parsing.fields import full_year
from phasefix.formats.parsing.text import Text

_SIGNALS = {
    "G": {"P1": "1W", "C1": "1C", "P2": "2W", "C2": "2X"},
    "R": {"P1": "1P", "C1": "1C", "P2": "2P", "C2": "2C"},
}
_TABLE = re.compile(r"DIFFERENTIAL \(([PC][12])-([PC][12])\)")
_SATELLITE = re.compile(r"([GR](?!00)\d\d)(?![A-Z\d])")
_VALUE = re.compile(r"\s+(-?\d{0,5}\.\d{3,9})\s+\d")
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_MONTH = re.compile(r"YEAR(?:-MONTH)? +((?:19|20)?\d\d)(?:, *MONTH +|-)(0?[1-9]|1[0-2])\b")
_LAST_DAY = re.compile(r"\bD(?:AY|OY)? *(\d{1,3}), *((?:19|20)\d\d)")
_MADE = re.compile(rf"\b([0-3]\d)-({'|'.join(_MONTHS)})-(\d\d)\b")


def read_dcb(text: Text) -> Biases:
    span_ns = _span(text.content[:300].decode("latin-1").upper())
    if span_ns is None:
        span_ns = -FOREVER_NS, FOREVER_NS
        text.warnings.append(
            care(
                f"{text.name}: its title has no date. If these code biases are not of the month "
                "observed, some belong to other satellites, and spoil the integers."
            )
        )
    rows, codes = [], None
    for line in text.filled(text.lines_from(0)):
        content = text.line(line)
        codes = _TABLE.match(content) or codes
        if not (codes and (name := _SATELLITE.match(content))):
            continue
        if value := _VALUE.match(content, 3):
            signals = [signal_id(_SIGNALS[content[0]][code]) for code in codes.groups()]
            rows.append((satellite_id(name[1]), False, *signals, *span_ns, 1e-9 * float(value[1])))
        elif "nan" not in content.lower():
            text.skip([line], "a bias")
    if not rows:
        raise text.unusable("the file has no P1-C1, P1-P2 or P2-C2 biases of satellites")
    return Biases(np.array(rows, BIAS_DTYPE), agency="COD")


def _span(title: str) -> tuple[int, int] | None:
    """The title names a month, or some days that end on a date, or only the day of creation."""
    if found := _MONTH.search(title):
        year, month = int(full_year(np.array(int(found[1])))), int(found[2])
        return from_calendar(year, month, 1), from_calendar(year + month // 12, month % 12 + 1, 1)
    if found := _LAST_DAY.search(title):
        end_ns = from_calendar(int(found[2]), 1, 1) + int(found[1]) * DAY_NS
    elif found := _MADE.search(title):
        year, month = int(full_year(np.array(int(found[3])))), _MONTHS.index(found[2]) + 1
        end_ns = from_calendar(year, month, 1) + int(found[1]) * DAY_NS
    else:
        return None
    days = re.search(r"(\d{1,3})-DAY", title)
    return end_ns - (int(days[1]) if days else 1) * DAY_NS, end_ns
