"""Antenna phase centre offsets and variations, as ANTEX defines them."""

import difflib
from collections.abc import Iterator
from itertools import islice

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers
from phasefix.core.notices import Notice, care, note
from phasefix.core.products import Antenna, AntennaPattern, Antennas
from phasefix.core.signals import BANDS, GLONASS, GPS, frequency_hz
from phasefix.models.grids import bilinear, bracket

_NO_PATTERN = AntennaPattern(np.zeros(3), np.empty(0), np.empty((1, 0)))


def find_receiver_antenna(
    files: list[Antennas], name: str, serial: str = "", time_ns: int | None = None
) -> tuple[Antenna | None, Notice | None]:
    """The best calibration of that type, and a warning unless it is the one asked for."""
    if not name.strip():
        return None, care("no antenna type is given")
    joined = "".join(name.upper().split())
    if "NULLANT" in joined:  # a virtual station's, or one whose data are corrected already
        return Antenna(name.strip(), "", None, {(GPS, 1): _NO_PATTERN}), None
    known = _ranked_by_type(files, serial, time_ns)
    model, radome = _model_and_radome(name)
    for spelling in (
        (model, radome),
        (" ".join(name.upper().split()), "NONE"),
        (joined[:-4], joined[-4:]),
    ):
        if found := _calibrated(known.get(spelling, [])):
            return found, _other_unit_warning(found, serial)
    if found := _calibrated(known.get((model, "NONE"), [])):
        return found, note(
            f"antenna {model} has no calibration with radome {radome}; the one without is used, "
            "as the IGS does, which can shift the height by a centimetre or two"
        )
    by_name = {" ".join(kind): entries for kind, entries in known.items()}
    near = difflib.get_close_matches(f"{model} {radome}", by_name, len(by_name) or 1)
    near = list(islice((each for each in near if _calibrated(by_name[each])), 3))
    remedy = f"near matches are {', '.join(near)}" if near else "add one that has it to products"
    return None, care(f"antenna {model} {radome} is in no ANTEX file; {remedy}")


def _calibrated(entries: list[Antenna]) -> Antenna | None:
    """The first that has a pattern. Patterns are parsed on demand, so this stops there."""
    return next((each for each in entries if each.patterns), None)


def _ranked_by_type(
    files: list[Antennas], serial: str, time_ns: int | None
) -> dict[tuple[str, str], list[Antenna]]:
    """The entries of each type, the best first.

    An absolute calibration beats a relative one. Then comes this unit's own calibration, then the
    type's mean, and then another unit's. Ties keep the order of the files.
    """

    def rank(entry: tuple[Antennas, Antenna]) -> tuple[bool, int, bool]:
        file, antenna = entry
        unit = 0 if _same_unit(antenna.serial, serial) else 2 if antenna.serial.strip() else 1
        expired = time_ns is not None and not antenna.start_ns <= time_ns <= antenna.end_ns
        return file.relative, unit, expired

    known: dict[tuple[str, str], list[Antenna]] = {}
    entries = [(file, each) for file in files for each in file.antennas if each.satellite is None]
    for _, antenna in sorted(entries, key=rank):
        known.setdefault(_model_and_radome(antenna.name), []).append(antenna)
    return known


def _same_unit(calibrated: str, serial: str) -> bool:
    """SINEX and the EUREF calibrations keep only a serial number's last five characters."""
    calibrated, serial = calibrated.strip().upper(), serial.strip().upper()
    shortened = len(calibrated) == 5 and serial.endswith(calibrated)
    return bool(serial.strip("0")) and (shortened or calibrated.lstrip("0") == serial.lstrip("0"))


def _other_unit_warning(antenna: Antenna, serial: str) -> Notice | None:
    if not antenna.serial.strip() or _same_unit(antenna.serial, serial):
        return None
    return note(
        f"antenna {' '.join(antenna.name.split())} is calibrated only as serial number "
        f"{antenna.serial.strip()}, which is not the header's; units differ by some millimetres"
    )


def receiver_correction_m(
    antenna: Antenna,
    system: Indices | int,
    band: Indices | int,
    azimuth_rad: Floats,
    elevation_rad: Floats,
) -> Floats:
    """To add to the range to the reference point, for an antenna that is level and faces north."""
    signal, azimuth, elevation = np.broadcast_arrays(
        BANDS * np.asarray(system, np.int16) + band, azimuth_rad, elevation_rad
    )
    result = np.zeros(signal.shape)
    for each in np.flatnonzero(np.bincount(signal.ravel())).tolist():
        rows = signal == each
        pattern = nearest_pattern(antenna, *divmod(each, BANDS))
        around, above = azimuth[rows], elevation[rows]
        east_m, north_m, up_m = pattern.offset_m
        offset_m = np.cos(above) * (east_m * np.sin(around) + north_m * np.cos(around))
        offset_m += up_m * np.sin(above)
        result[rows] = -offset_m
        if each // BANDS not in antenna.offsets_only:
            result[rows] += _variation_m(pattern, around, np.pi / 2 - above)
    return result


def satellite_correction_m(
    files: list[Antennas],
    satellite: Indices,
    band: Indices | int,
    time_ns: Integers,
    body_axes: Floats,
    to_satellite_unit: Floats,
) -> Floats:
    """To add to the range from the centre of mass; NaN where no file has the satellite then."""
    result = np.full(len(satellite), np.nan)
    bands = np.broadcast_to(band, result.shape)
    to_receiver = -np.einsum("nij,nj->in", body_axes, to_satellite_unit)
    for antenna, own in satellite_antennas(files, satellite, time_ns):
        own_bands = bands[own]
        for each in np.flatnonzero(np.bincount(own_bands)).tolist():
            rows = own[own_bands == each]
            pattern = nearest_pattern(antenna, int(satellite[own[0]]) // 100, each)
            x, y, z = to_receiver[:, rows]
            offset_m = pattern.offset_m[0] * x + pattern.offset_m[1] * y + pattern.offset_m[2] * z
            # ANTEX 1.4: azimuth runs from +y towards +x.
            result[rows] = (
                _variation_m(pattern, np.arctan2(x, y), np.arccos(z.clip(-1, 1))) - offset_m
            )
    return result


def satellite_antennas(
    files: list[Antennas], satellite: Indices, time_ns: Integers
) -> Iterator[tuple[Antenna, Indices]]:
    """Each satellite antenna in use, with its rows. The first entry that is valid then wins."""
    entries: dict[int | None, list[Antenna]] = {}
    for antenna in (each for file in files for each in file.antennas):
        entries.setdefault(antenna.satellite, []).append(antenna)
    order = np.argsort(satellite.astype(np.int16), kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(satellite[order], prepend=-1)))[1:]:
        for antenna in entries.get(int(satellite[rows[0]]), []):
            own_ns = time_ns[rows]
            valid = (own_ns >= antenna.start_ns) & (own_ns <= antenna.end_ns)
            if valid.any() and antenna.patterns:
                yield antenna, rows[valid]
                rows = rows[~valid]


def nearest_pattern(antenna: Antenna, system: int, band: int) -> AntennaPattern:
    """That band's, else the one nearest in frequency, preferring the same system and then GPS."""
    if (system, band) in antenna.patterns:
        return antenna.patterns[system, band]
    keys = list(antenna.patterns)
    systems, bands = np.array([(system, band), *keys]).T
    centre_hz = frequency_hz(100 * systems, bands, {100 * GLONASS: 0})
    apart_hz = np.nan_to_num(np.abs(centre_hz[1:] - centre_hz[0]), nan=np.inf)
    return antenna.patterns[
        keys[np.lexsort([systems[1:] != GPS, systems[1:] != system, apart_hz])[0]]
    ]


def _model_and_radome(name: str) -> tuple[str, str]:
    words = name.upper().split()
    if len(words) > 1 and len(words[-1]) == 4:
        return " ".join(words[:-1]), words[-1]
    if len(words) == 1 and len(words[0]) == 20:
        return words[0][:16], words[0][16:]
    return " ".join(words), "NONE"


def _variation_m(pattern: AntennaPattern, azimuth_rad: Floats, zenith_rad: Floats) -> Floats:
    table = pattern.variation_m
    if not table.size:
        return np.zeros(len(zenith_rad))
    if min(table.shape) == 1:
        return np.interp(zenith_rad, pattern.zenith_rad, table[0])
    around = bracket(np.linspace(0, 2 * np.pi, len(table)), azimuth_rad % (2 * np.pi))
    return bilinear(table, around, bracket(pattern.zenith_rad, zenith_rad))
