"""Broadcast ephemerides as RINEX 3.04, which holds the legacy messages only."""

import numpy as np

from phasefix.core.products import Navigation
from phasefix.core.signals import BEIDOU, GALILEO, GPS, satellite_name
from phasefix.core.time import BEIDOU_TO_GPS_NS, SECOND_NS, WEEK_NS, gps_to_utc
from phasefix.formats.parsing.header_lines import calendar, labelled, opening

_BEIDOU_FIRST_WEEK = 1356
_GALILEO_SOURCES = {"INAV": 517, "FNAV": 258}
# The elements that every system lists alike, from the clock to the inclination rate.
_SHARED = (
    "af0 af1 af2 issue crs delta_n m0 cuc eccentricity cus sqrt_a toe_s cic omega0 cis "
    "i0 crc perigee omega_dot i_dot"
)


def format_navigation(navigation: Navigation, comment: str = "") -> str:
    first_ns = int(
        np.concatenate([navigation.kepler["toc_ns"], navigation.glonass["toe_ns"]]).min()
    )
    lines = [opening(3.04, "N: GNSS NAV DATA", first_ns, comment)]
    if navigation.klobuchar is not None:
        for name, values in zip(("GPSA", "GPSB"), navigation.klobuchar.reshape(2, 4), strict=True):
            numbers = "".join(f"{value:12.4E}" for value in values)
            lines.append(labelled(f"{name} {numbers}", "IONOSPHERIC CORR"))
    leap_s = (first_ns - int(gps_to_utc(first_ns))) // SECOND_NS
    lines += [labelled(f"{leap_s:6d}", "LEAP SECONDS"), labelled("", "END OF HEADER")]
    lines += map(_kepler_record, navigation.kepler)
    lines += map(_glonass_record, navigation.glonass, gps_to_utc(navigation.glonass["toe_ns"]))
    return "".join(lines)


def _kepler_record(record: np.void) -> str:
    system = record["satellite"] // 100
    behind_ns = BEIDOU_TO_GPS_NS if system == BEIDOU else 0
    week = (record["toe_ns"] - behind_ns) // WEEK_NS
    first_delay_s, second_delay_s = record["group_delay_s"]
    clock_issue = record["clock_issue"]
    quality = [record["accuracy_m"], record["health"], first_delay_s]
    # The time of transmission is not kept; GPS and QZSS send ahead of the reference time.
    sent_s = record["toe_s"]
    if system == GALILEO:
        rest = [_GALILEO_SOURCES[record["message"]], week, 0, *quality, second_delay_s, sent_s]
    elif system == BEIDOU:
        rest = [0, week - _BEIDOU_FIRST_WEEK, 0, *quality, second_delay_s, sent_s, clock_issue]
    else:
        fit_s = np.nan_to_num(record["fit_interval_s"])
        fit = fit_s / 3600 if system == GPS else fit_s > 7200  # hours, but a flag for QZSS
        rest = [1, week, 0, *quality, clock_issue, sent_s - fit_s / 2, fit]
    values = [record[name] for name in _SHARED.split()] + rest
    return _record(record["satellite"], record["toc_ns"] - behind_ns, values)


def _glonass_record(record: np.void, utc_ns: int) -> str:
    frame_s = utc_ns % WEEK_NS // SECOND_NS
    state_km = np.array([record["position_m"], record["velocity_m_s"], record["acceleration_m_s2"]])
    axes = np.column_stack([state_km.T / 1000, [record["health"], record["channel"], 0]])
    values = [record["clock_s"], record["clock_drift"], frame_s, *axes.ravel()]
    return _record(record["satellite"], utc_ns, values)


def _record(satellite: int, time_ns: int, values: list) -> str:
    numbers = [f"{float(value):19.12E}" for value in values]
    date = calendar(int(time_ns))[0]
    lines = [f"{satellite_name(int(satellite))} {date:%Y %m %d %H %M %S}" + "".join(numbers[:3])]
    lines += ["    " + "".join(numbers[k : k + 4]) for k in range(3, len(numbers), 4)]
    return "\n".join(lines) + "\n"
