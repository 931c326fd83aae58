"""Broadcast group delays: how far the code of one band lags the satellite's clock."""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Records
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.signals import (
    BANDS,
    BEIDOU,
    GALILEO,
    band_of,
    frequency_hz,
    has_high_beidou_number,
    system_of,
)

# Message, column of the group delay, and band.
_BEIDOU_3_DELAYS = (("CNV1", 0, 1), ("CNV2", 0, 1), ("CNV1", 1, 5), ("CNV2", 1, 5), ("CNV3", 0, 7))


def group_delays_m(records: Records, every_record: Records, clock_signals: Indices) -> Floats:
    """By kind of clock (the record's own, or a precise one on those signals), record and band."""
    satellite, message = records["satellite"], records["message"]
    system = system_of(satellite)
    first, second = np.nan_to_num(records["group_delay_s"]).T
    delay_s = np.zeros((2, len(records), BANDS))

    def squared_ratio(band: Indices | int, other_band: Indices | int) -> Floats:
        ratio = frequency_hz(satellite, band, {}) / frequency_hz(satellite, other_band, {})  # type: ignore[arg-type]
        return ratio**2

    # GPS and QZSS: both kinds of clock are those of L1/L2 (IS-GPS-200 20.3.3.3.3.2).
    rows = (system != GALILEO) & (system != BEIDOU)
    delay_s[:, rows, 1] = delay_s[:, rows, 5] = first[rows]
    delay_s[:, rows, 2] = (squared_ratio(1, 2) * first)[rows]

    # Galileo: I/NAV clocks are those of E1/E5b; F/NAV and precise ones of E1/E5a (OS ICD 5.1.5).
    rows = system == GALILEO
    on_e1 = np.stack([np.where(message == "INAV", second, first), first])
    for band, delay in ((1, first), (5, first), (8, first), (7, np.where(second, second, first))):
        delay_s[:, rows, band] = (on_e1 + (squared_ratio(1, band) - 1) * delay)[:, rows]

    # BeiDou: broadcast clocks are those of B3I.
    rows = system == BEIDOU
    legacy = rows & np.isin(message, ("D1", "D2"))
    delay_s[:, legacy, 2] = delay_s[:, legacy, 1] = first[legacy]  # B1C lies close to B1I
    without_b2i = has_high_beidou_number(satellite) | (first == second)  # BeiDou-3
    delay_s[:, legacy, 7] = np.where(without_b2i, 0, second)[legacy]
    _add_beidou_3_bands(delay_s, satellite, every_record)
    delay_s[:, rows & ~legacy, 2] = delay_s[:, rows & ~legacy, 1]

    # A precise clock leaves no delay on the ionosphere-free combination of its own two bands.
    upper, lower = band_of(clock_signals[system]).T
    ratio, every = squared_ratio(upper, lower), np.arange(len(records))
    level_s = (ratio * delay_s[1, every, upper] - delay_s[1, every, lower]) / (ratio - 1)
    delay_s[1] -= np.nan_to_num(level_s)[:, None]
    return LIGHT_M_S * delay_s


def _add_beidou_3_bands(delay_s: Floats, satellite: Indices, every_record: Records) -> None:
    """A message has only its own bands' delays. They hardly change, so all records get them."""
    for message, column, band in _BEIDOU_3_DELAYS:
        told = every_record[every_record["message"] == message]
        told = told[system_of(told["satellite"]) == BEIDOU]
        latest = dict(zip(told["satellite"], told["group_delay_s"][:, column], strict=True))
        for each, value_s in latest.items():
            delay_s[:, satellite == each, band] = np.nan_to_num(value_s)
