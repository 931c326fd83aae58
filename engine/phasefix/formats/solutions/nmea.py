"""The positions in NMEA 0183 sentences, also where these lie among a raw log's messages."""

import contextlib
import math
import re
from dataclasses import dataclass, field
from functools import reduce
from operator import xor
from typing import Literal

import numpy as np

from phasefix.core import frames, time
from phasefix.core.arrays import Floats, Integers
from phasefix.core.errors import InputError
from phasefix.core.notices import care
from phasefix.formats.solutions.positions import Positions

SENTENCE = re.compile(
    rb"\$([A-OQ-Z][A-Z](?:GGA|GNS|RMC|ZDA|GST),[-\w.,+ ]*)(?:\*([\dA-Fa-f]{2})|(?=[\r\n]))"
)
# GGA's quality, and the mode of GNS and RMC, from the best. The other values stand for no fix, for
# dead reckoning, or for a position that was typed in.
_QUALITIES = {"4": "fixed", "5": "float", "2": "dgnss", "9": "dgnss", "1": "single", "3": "single"}
_MODES = {"R": "fixed", "F": "float", "D": "dgnss", "P": "single", "A": "single"}


@dataclass
class _Epoch:
    """The sentences that follow each other with one time of day."""

    clock_ns: int
    midnight_ns: int | None = None
    status: str = ""
    degrees: tuple[float, float] = (math.nan, math.nan)
    altitude_m: float = math.nan
    geoid_m: float = math.nan
    satellites: float = math.nan
    sd_enu_m: list[float] = field(default_factory=lambda: [math.nan] * 3)


def read_nmea(name: str, content: bytes) -> Positions:
    every, damaged = _epochs(content)
    time_ns, is_dated = _times(every)
    # An epoch that has lost its GGA or GNS has no height, and is of no use beside those that have.
    has_heights = any(each.status and not math.isnan(each.altitude_m) for each in every)
    kept = [bool(it.status) and not (has_heights and math.isnan(it.altitude_m)) for it in every]
    if not any(kept):
        raise InputError(
            f"{name}: no GGA, GNS or RMC sentence has a position and passes its checksum. "
            "Check that the receiver had a fix."
        )
    epochs = [each for each, is_kept in zip(every, kept, strict=True) if is_kept]
    latitude_rad, longitude_rad = np.radians([each.degrees for each in epochs]).T
    height_m, heights = _heights(epochs)
    positions = Positions(
        name,
        "nmea",
        frames.to_ecef(latitude_rad, longitude_rad, height_m),
        np.array([each.status for each in epochs]),
        np.array([each.sd_enu_m for each in epochs]),
        time_ns[kept],
        is_dated=is_dated,
        heights=heights,
        columns={"satellites": np.array([each.satellites for each in epochs])},
    )
    if damaged:
        positions.warnings.append(care(f"{name}: damaged sentences were skipped ({damaged:,})."))
    return positions.in_time_order()


def _epochs(content: bytes) -> tuple[list[_Epoch], int]:
    """And the number of damaged sentences."""
    sentences = SENTENCE.findall(content)
    has_checksums = 2 * sum(bool(checksum) for _, checksum in sentences) > len(sentences)
    epochs: list[_Epoch] = []
    damaged = 0
    for body, checksum in sentences:
        if int(checksum, 16) != reduce(xor, body) if checksum else has_checksums:
            damaged += 1
            continue
        address, clock, *fields = body.decode().split(",")
        if not re.fullmatch(r"\d{6}(\.\d*)?", clock):
            continue  # the receiver does not know the time yet
        seconds = int(clock[:2]) * 3600 + int(clock[2:4]) * 60 + float(clock[4:])
        clock_ns = round(seconds * time.SECOND_NS)
        if not epochs or epochs[-1].clock_ns != clock_ns:
            epochs.append(_Epoch(clock_ns))
        with contextlib.suppress(ValueError, IndexError):  # without a fix, fields are empty
            _take_sentence(epochs[-1], address[2:], fields)
    return epochs, damaged


def _take_sentence(epoch: _Epoch, kind: str, fields: list[str]) -> None:
    """The fields are those after the time."""
    if kind == "GST":
        epoch.sd_enu_m = [_number(fields[place]) for place in (5, 4, 6)]
    elif kind == "ZDA" and 1980 <= int(fields[2]) < 2200:
        epoch.midnight_ns = time.from_calendar(int(fields[2]), int(fields[1]), int(fields[0]))
    elif kind == "RMC" and fields[0] == "A":
        if not epoch.status:
            mode = fields[10] if len(fields) > 10 and fields[10] else "A"
            epoch.degrees, epoch.status = _degrees(fields[1:5]), _MODES.get(mode, "")
        day, month, year = (int(fields[7][place : place + 2]) for place in (0, 2, 4))
        epoch.midnight_ns = time.from_calendar(1980 + (year - 80) % 100, month, day)
    elif kind == "GGA" or (kind == "GNS" and math.isnan(epoch.altitude_m)):
        by_mode = next((status for mode, status in _MODES.items() if mode in fields[4]), "")
        geoid_m = _number(fields[9 if kind == "GGA" else 8])
        epoch.degrees, epoch.satellites = _degrees(fields[:4]), _number(fields[5])
        epoch.altitude_m, epoch.geoid_m = _number(fields[7]), geoid_m
        epoch.status = _QUALITIES.get(fields[4], by_mode)


def _number(text: str) -> float:
    return float(text) if text.strip() else math.nan


def _degrees(fields: list[str]) -> tuple[float, float]:
    """From degrees and minutes run together, each followed by its hemisphere."""
    north, east = (float(it) // 100 + float(it) % 100 / 60 for it in fields[::2])
    if not (north <= 90 and east <= 180):
        raise ValueError
    return -north if fields[1] == "S" else north, -east if fields[3] == "W" else east


def _times(epochs: list[_Epoch]) -> tuple[Integers, bool]:
    """Each epoch takes its day from the last one that had a date, or else from the first."""
    clock_ns = np.array([each.clock_ns for each in epochs], np.int64)
    midnights = np.cumsum(np.diff(clock_ns, prepend=clock_ns[:1]) < -time.DAY_NS // 2)
    dated = np.flatnonzero([each.midnight_ns is not None for each in epochs])
    if not len(dated):
        return clock_ns + midnights * time.DAY_NS, False
    known = dated[(np.searchsorted(dated, np.arange(len(epochs)), "right") - 1).clip(min=0)]
    midnight_ns = np.array([epochs[each].midnight_ns for each in known.tolist()], np.int64)
    utc_ns = midnight_ns + (midnights - midnights[known]) * time.DAY_NS + clock_ns
    return time.utc_to_gps(utc_ns), True


def _heights(epochs: list[_Epoch]) -> tuple[Floats, Literal["ellipsoid", "geoid", "none"]]:
    """The altitude is above the receiver's own geoid, whose height the sentence also gives."""
    altitude_m, geoid_m = np.array([(each.altitude_m, each.geoid_m) for each in epochs]).T
    if np.isnan(altitude_m).all():
        return np.zeros(len(epochs)), "none"
    known = np.flatnonzero(~np.isnan(geoid_m))
    if not len(known):
        return altitude_m, "geoid"
    return altitude_m + np.interp(np.arange(len(epochs)), known, geoid_m[known]), "ellipsoid"
