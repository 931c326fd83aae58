"""IGS Earth rotation parameters, version 2."""

import numpy as np

from phasefix.core.products import EarthRotation
from phasefix.core.time import DAY_NS, GPS_ORIGIN_MJD, SECOND_NS, TAI_MINUS_GPS_S, utc_to_gps
from phasefix.formats.parsing.text import Text
from phasefix.formats.products.grids import says_nan

_MICROARCSECOND_RAD = np.radians(1e-6 / 3600)


def read_erp(text: Text) -> EarthRotation:
    lines = text.lines_from((text.find(b"MJD") or 0) + 1)
    rows = text.words(lines, 0, 5)
    is_dated = (rows[:, 0] >= GPS_ORIGIN_MJD) & (rows[:, 0] < 100_000)
    lacking = says_nan(text, lines, 0, 60)
    sound = np.abs(rows[:, 1:]) < 1e10
    whole = is_dated & sound[:, :2].all(axis=1) & (sound.all(axis=1) | lacking)
    rows[:, 1:][~sound] = np.nan
    in_table = np.maximum.accumulate(is_dated) & ~np.isnan(rows[:, 0])
    text.skip(lines[in_table & ~whole & ~lacking], "a row")
    if not whole.any():
        raise text.unusable("the file has a header but no rows")
    _, first = np.unique(rows[whole, 0], return_index=True)
    day, pole_x, pole_y, ut1, _ = rows[whole][first].T
    time_ns = np.rint((day - GPS_ORIGIN_MJD) * DAY_NS).astype(np.int64)
    ut1_s = 1e-7 * ut1
    if (is_from_tai := ut1_s < -10).any():  # GFZ gives UT1-TAI
        ut1_s += is_from_tai * ((utc_to_gps(time_ns) - time_ns) / SECOND_NS + TAI_MINUS_GPS_S)
    pole_rad = _MICROARCSECOND_RAD * pole_x, _MICROARCSECOND_RAD * pole_y
    return EarthRotation(time_ns, *pole_rad, ut1_s, version="2")
