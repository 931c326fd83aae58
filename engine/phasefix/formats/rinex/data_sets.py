"""Observations and navigation that georinex has loaded as xarray data sets."""

from functools import partial
from typing import Any

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, concatenate
from phasefix.core.errors import InputError
from phasefix.core.notices import care
from phasefix.core.observations import HALF_CYCLE, LOST_LOCK, Measurements, Observations, Site
from phasefix.core.products import Navigation
from phasefix.core.signals import SYSTEMS, satellite_id
from phasefix.core.time import SECOND_NS, from_datetime64
from phasefix.formats.parsing.fields import to_gps_scale
from phasefix.formats.parsing.scanning import PHASE
from phasefix.formats.parsing.text import Text
from phasefix.formats.rinex.joining import without_empty_epochs, without_repeats
from phasefix.formats.rinex.navigation import VALUE_COUNT, Ephemerides, to_navigation
from phasefix.formats.rinex.observation_header import signals_of_types
from phasefix.formats.rinex.observation_rows import (
    Lacking,
    drop_implausible_strength,
    with_phase_beside_code,
)

# georinex's names for the places of a navigation record. They vary with system and version.
_KEPLER_NAMES = (
    "- SVclockBias SVclockDrift SVclockDriftRate  IODE/IODnav/AODE Crs DeltaN M0 "
    "Cuc Eccentricity Cus sqrtA  Toe Cic Omega0 Cis  Io Crc omega OmegaDot  IDOT DataSrc - - "
    "SVacc/SISA health/SatH1 TGD/BGDe5a/TGD1 BGDe5b/TGD2/IODC  - FitIntvl/AODC"
)
_GLONASS_NAMES = "- SVclockBias SVrelFreqBias -  X dX dX2 health  Y dY dY2 FreqNum  Z dZ dZ2"
_GLONASS_STATE = [4, 5, 6, 8, 9, 10, 12, 13, 14]


def from_georinex(dataset: Any) -> Observations | Navigation:
    """From `georinex.load`. With `useindicators=True` the losses of lock are kept too."""
    attributes = getattr(dataset, "attrs", {})
    name = str(attributes.get("filename", "the data set"))
    kind = attributes.get("rinextype")
    if kind not in ("obs", "nav") or not {"time", "sv"} <= set(dataset.dims):
        raise InputError(
            f"{name}: not RINEX observations or navigation over `time` and `sv`. "
            "Pass what georinex.load returns, or the file's path."
        )
    dataset = dataset.transpose("time", "sv", ...)
    version = float(attributes.get("version", 3))
    content = _observations(dataset, name, version) if kind == "obs" else _navigation(dataset, name)
    content.source, content.version = name, f"{version:.2f}"
    return content


def _satellites(dataset: Any) -> list[tuple[int, int]]:
    """Each column and its satellite. A second record for one time is named like "E01_1"."""
    names = [str(name)[:3] for name in dataset["sv"].values]
    return [
        (column, satellite_id(name))
        for column, name in enumerate(names)
        if name[:1] in SYSTEMS and name[1:].strip().isdigit() and int(name[1:])
    ]


def _observations(dataset: Any, name: str, version: float) -> Observations:
    notes = Text(name, b"")
    scale = str(dataset.attrs.get("time_system") or "GPS")
    tags_ns = to_gps_scale(notes, from_datetime64(dataset["time"].values), scale)
    time_ns, epoch = np.unique(tags_ns, return_inverse=True)
    columns = {str(key): each.values for key, each in dataset.data_vars.items() if each.ndim == 2}
    gather = partial(_gather, columns, epoch.astype(np.int32), _satellites(dataset), version, name)
    rows = gather({}) if version >= 3 else with_phase_beside_code(gather)
    drop_implausible_strength(rows)
    position = tuple(map(float, dataset.attrs.get("position", ())))
    site = Site(
        receiver=str(dataset.attrs.get("rxmodel", "")),
        approximate_ecef_m=position if len(position) == 3 and any(position) else None,
    )
    if version < 3 and (time_ns % (SECOND_NS // 20)).any():
        notes.warnings.append(
            care(
                f"{name}: georinex cuts RINEX 2 time tags to milliseconds, which can cost "
                "decimetres; give the file's path instead"
            )
        )
    if not any(key.endswith("lli") for key in columns):
        notes.warnings.append(
            care(f"{name}: no loss-of-lock flags; load it with useindicators=True")
        )
    return without_empty_epochs(Observations(time_ns, rows, site, warnings=notes.warnings))


def _gather(
    columns: dict[str, Floats],
    epoch: Indices,
    satellites: list[tuple[int, int]],
    version: float,
    name: str,
    lacking: Lacking,
) -> Measurements:
    parts = []
    for column, satellite in satellites:
        own = {key: values[:, column] for key, values in columns.items()}
        types = [key for key, values in own.items() if np.nan_to_num(values).any()]
        missing = lacking.get(satellite, frozenset())
        places = signals_of_types(SYSTEMS[satellite // 100], types, version, missing)
        for signal in {signal for _, signal in places.values()}:
            keys = {kind: types[at] for at, (kind, each) in places.items() if each == signal}
            parts.append(_signal_rows(own, keys, epoch, satellite, signal))
    if not parts:
        raise InputError(
            f"{name}: the data set has no observations. Check what it was loaded with."
        )
    return without_repeats(concatenate(parts))


def _signal_rows(
    columns: dict[str, Floats], keys: dict[int, str], epoch: Indices, satellite: int, signal: int
) -> Measurements:
    blank = np.full(len(epoch), np.nan)
    values = np.array([columns.get(keys.get(kind, ""), blank) for kind in range(4)], float)
    values[values == 0] = np.nan
    filled = ~np.isnan(values).all(axis=0)
    code, phase, doppler, strength = values[:, filled]
    indicator = np.nan_to_num(columns.get(f"{keys.get(PHASE)}lli", blank)[filled])
    return Measurements(
        epoch[filled],
        np.full(len(code), satellite, np.int16),
        np.full(len(code), signal, np.int16),
        code,
        phase,
        doppler.astype(np.float32),
        strength.astype(np.float32),
        indicator.astype(np.uint8) & (LOST_LOCK | HALF_CYCLE),
    )


def _navigation(dataset: Any, name: str) -> Navigation:
    toc_ns = from_datetime64(dataset["time"].values)
    columns = {str(key): each.values for key, each in dataset.data_vars.items() if each.ndim == 2}
    parts = [_ephemerides(columns, toc_ns, *each) for each in _satellites(dataset)]
    if not any(len(part.satellite) for part in parts):
        raise InputError(f"{name}: the data set has no ephemeris. Check what it was loaded with.")
    navigation, implausible = to_navigation(concatenate(parts))
    if implausible.any():
        navigation.warnings.append(
            care(f"{name}: {implausible.sum()} ephemerides give no possible orbit")
        )
    klobuchar = np.asarray(dataset.attrs.get("ionospheric_corr_GPS", ()), float)
    navigation.klobuchar = klobuchar if klobuchar.shape == (8,) and klobuchar.any() else None
    return navigation


def _ephemerides(
    columns: dict[str, Floats], toc_ns: Integers, column: int, satellite: int
) -> Ephemerides:
    is_state = SYSTEMS[satellite // 100] in "RS"
    values = np.full((len(toc_ns), VALUE_COUNT), np.nan)
    for place, names in enumerate((_GLONASS_NAMES if is_state else _KEPLER_NAMES).split()):
        for key in set(names.split("/")) & columns.keys():
            values[:, place] = np.fmax(values[:, place], columns[key][:, column])
    if is_state:
        values[:, _GLONASS_STATE] /= 1000  # georinex has made metres of the file's kilometres
    given = ~np.isnan(values[:, 1])
    count = given.sum()
    satellites = np.full(count, satellite, np.int16)
    return Ephemerides(satellites, np.full(count, "", "U4"), toc_ns[given], values[given])
