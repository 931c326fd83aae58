"""DJI's files of photo time marks."""

import re

import numpy as np

from phasefix.core.products import CameraMarks
from phasefix.core.time import SECOND_NS, WEEK_NS
from phasefix.formats.parsing.text import Text

_OFFSET = r"\s*(-?\d{1,6}(?:\.\d+)?)\s*,\s*"
# A photo taken before the receiver knew the time has a negative week, and is kept to be listed.
_MARK = re.compile(
    rf"\s*(\d{{1,9}})\s+(-?\d{{1,7}}\.\d+)\s+\[(-?\d{{1,4}})\]{_OFFSET}N{_OFFSET}E{_OFFSET}V"
)
_NUMBER = r"(-?\d{1,6}\.?\d*)"
_POSITION = re.compile(rf"{_NUMBER}\s*,\s*Lat\s+{_NUMBER}\s*,\s*Lon\s+{_NUMBER}\s*,\s*Ellh")
_DEVIATIONS = re.compile(rf"Ellh\s+{_NUMBER}\s*,\s*{_NUMBER}\s*,\s*{_NUMBER}")


def read_mrk(text: Text) -> CameraMarks:
    rows = []
    for line in text.filled(text.lines_from(0)):
        if found := _MARK.match(text.line(line)):
            own = [_three(each, found.string) for each in (_POSITION, _DEVIATIONS)]
            rows.append([*map(float, found.groups()), *own[0], *own[1]])
        else:
            text.skip([line], "a photo's mark")
    if not rows:
        raise text.unusable("the file has no complete mark")
    numbers = np.array(rows)
    number, second, week, north_mm, east_mm, down_mm = numbers[:, :6].T
    time_ns = week.astype(np.int64) * WEEK_NS + np.rint(second * SECOND_NS).astype(np.int64)
    offset_enu_m = np.column_stack([east_mm, north_mm, -down_mm]) / 1000
    sd_m = np.column_stack([np.hypot(*numbers[:, 9:11].T), numbers[:, 11]])
    sd_m[sd_m == 0] = np.nan  # not estimated
    return CameraMarks(number.astype(np.int64), time_ns, offset_enu_m, numbers[:, 6:9], sd_m)


def _three(pattern: re.Pattern[str], line: str) -> list[float]:
    found = pattern.search(line)
    return [float(word) for word in found.groups()] if found else [np.nan] * 3
