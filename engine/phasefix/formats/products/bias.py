"""Satellite biases from Bias-SINEX, observable-specific or differential."""

import contextlib
import re

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Records
from phasefix.core.products import BIAS_DTYPE, FOREVER_NS, Biases
from phasefix.core.signals import band_of, frequency_hz, satellite_id, signal_id
from phasefix.core.time import SECOND_NS
from phasefix.formats.parsing.fields import (
    NO_SATELLITE,
    NO_TIME,
    satellite_ids,
    sinex_ns,
    to_gps_scale,
)
from phasefix.formats.parsing.text import Text
from phasefix.formats.products.grids import antenna_model_in, clock_signals_in, says_nan
from phasefix.formats.products.sinex import block, sinex_version

_SCALES = {"G": "GPS", "R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}
_REFERENCE = "SATELLITE_CLOCK_REFERENCE_OBSERVABLES"
_IN_WIDE_LANE = "SATELLITE_ANTENNA_PCC_APPLIED_TO_MW_LC"
_NO = ("NONE", "NO", "N/A")
_SLOPE_STEPS = 48  # in which a sloping bias is followed: half-hours of a day


def read_bias(text: Text) -> Biases:
    lines = block(text, "BIAS/SOLUTION")
    kind = text.strings(lines, 0, 5)
    text.skip(lines[~np.isin(kind, [b" OSB ", b" DSB ", b" DCB ", b" ISB "])], "a bias")
    is_satellite = text.strings(lines, 15, 9) == b" " * 9
    records = _read_records(
        text, lines[is_satellite & np.isin(kind, [b" OSB ", b" DSB ", b" DCB "])]
    )
    if not len(records):
        raise text.unusable("the file has no satellite biases in a BIAS/SOLUTION block")
    description = _description(text)
    scale = "".join(description.get("TIME_SYSTEM", [])[:1]) or "G"
    for end in ("start_ns", "end_ns"):
        dated = np.abs(records[end]) < FOREVER_NS
        records[end][dated] = to_gps_scale(text, records[end][dated], _SCALES.get(scale, scale))
    text.warnings[:] = dict.fromkeys(text.warnings)
    model = "".join(description.get("APC_MODEL", [])[:1])
    applied = _antennas_applied(model, description)
    return Biases(
        records,
        agency=text.line(text.find(b"%=") or 0)[11:14].strip(),
        antenna_model="" if model.upper() in _NO else antenna_model_in(model) or model,
        antennas_applied=applied,
        vehicles=_vehicles(text, lines[is_satellite]),
        clock_signals=clock_signals_in(description.get(_REFERENCE, [])),
        version=sinex_version(text),
    )


def _vehicles(text: Text, lines: Indices) -> dict[int, str]:
    """Those that keep their satellite's name throughout the file."""
    names = np.unique(text.strings(lines, 6, 8))
    pairs = [re.fullmatch(r"(\w\d{3}) ([GRECJ](?!00)\d\d)", n.decode("latin-1")) for n in names]
    satellites = [each[2] for each in pairs if each]
    return {satellite_id(p[2]): p[1] for p in pairs if p and satellites.count(p[2]) == 1}


def _description(text: Text) -> dict[str, list[str]]:
    """The values of each keyword. One that the format lacks is given as a comment."""
    values: dict[str, list[str]] = {}
    for line in block(text, "BIAS/DESCRIPTION", comments=True):
        keyword, _, value = text.line(line).strip().partition(" ")
        values.setdefault(keyword, []).append(value.strip())
    return values


def _antennas_applied(model: str, description: dict[str, list[str]]) -> bool | None:
    said = description.get(_IN_WIDE_LANE) or description.get(f"*{_IN_WIDE_LANE}") or [model]
    return said[0].upper() not in _NO if said[0] else None


def _read_records(text: Text, lines: Indices) -> Records:
    """Columns follow Bias-SINEX 1.00; its drafts had years of two digits."""
    year_width = 2 if len(lines) and re.match(r"\d\d:", text.line(lines[0])[35:]) else 4
    unit_column = 57 + 2 * year_width
    records = np.zeros(len(lines), BIAS_DTYPE)
    records["satellite"] = satellite_ids(text.characters(lines, 11, 3), "")
    records["is_phase"] = text.strings(lines, 25, 1) == b"L"
    records["signal"] = _signals(text.strings(lines, 26, 2))
    records["minus_signal"] = _signals(text.strings(lines, 31, 2))
    records["start_ns"] = sinex_ns(text, lines, 35, year_width, -FOREVER_NS)
    records["end_ns"] = sinex_ns(text, lines, 46 + year_width, year_width, FOREVER_NS)
    value, unit = (
        text.numbers(lines, unit_column + 5, 21)[:, 0],
        text.strings(lines, unit_column, 3),
    )
    whole = (records["satellite"] != NO_SATELLITE) & (records["signal"] >= 0)
    whole &= (records["minus_signal"] >= 0) == (text.strings(lines, 1, 1) == b"D")
    whole &= (records["start_ns"] != NO_TIME) & (records["end_ns"] != NO_TIME)
    whole &= np.isfinite(value) & np.isin(unit, [b"ns ", b"cyc"])
    damaged = lines[~whole]
    text.skip(damaged[~says_nan(text, damaged, unit_column + 5, 21)], "a bias")
    keep = whole & (records["satellite"] >= 0)
    records, value, unit = records[keep], value[keep], unit[keep]
    slope = text.numbers(lines[keep], unit_column + 39, 21)[:, 0]
    carrier_hz = frequency_hz(records["satellite"], band_of(records["signal"]), {})
    per_s = np.where(unit == b"cyc", carrier_hz, 1e9)
    records["value_s"] = value / per_s
    records = _in_steps(records, np.where(np.isfinite(slope), slope, 0) / per_s)
    return records[np.isfinite(records["value_s"])]


def _in_steps(records: Records, slope: Floats) -> Records:
    """Split a bias with a slope into constant steps. Its value holds at the middle of its span."""
    sloping = (slope != 0) & (records["start_ns"] > -FOREVER_NS) & (records["end_ns"] < FOREVER_NS)
    if not sloping.any():
        return records
    steps = np.repeat(records[sloping], _SLOPE_STEPS)
    index = np.arange(len(steps)) % _SLOPE_STEPS
    step_ns = (steps["end_ns"] - steps["start_ns"]) // _SLOPE_STEPS
    steps["start_ns"] += index * step_ns
    steps["end_ns"] = steps["start_ns"] + step_ns
    from_middle_s = (index + 0.5 - _SLOPE_STEPS / 2) * step_ns / SECOND_NS
    steps["value_s"] += np.repeat(slope[sloping], _SLOPE_STEPS) * from_middle_s
    return np.concatenate([records[~sloping], steps])


def _signals(names: Array) -> Indices:
    """-1 where there is no signal's name."""
    distinct, which = np.unique(names.view(np.uint16), return_inverse=True)
    signals = np.full(len(distinct), -1)
    for index, name in enumerate(distinct.view("S2")):
        with contextlib.suppress(ValueError):
            signals[index] = signal_id(name.decode())
    return signals[which]
