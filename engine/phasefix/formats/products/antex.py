"""ANTEX 1.3 and 1.4 antenna calibrations."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from phasefix.core.arrays import Floats, Indices
from phasefix.core.notices import care
from phasefix.core.products import FOREVER_NS, Antenna, AntennaPattern, Antennas
from phasefix.core.signals import SYSTEMS, satellite_id
from phasefix.formats.parsing.fields import NO_TIME, calendar_ns
from phasefix.formats.parsing.text import LABEL_COLUMN, Labels, Text, header_length, version_of
from phasefix.formats.products.grids import evenly_spaced

Key = tuple[int, int]


def read_antex(text: Text) -> Antennas:
    lines = text.lines_from(header_length(text))
    lines = lines[text.characters(lines, LABEL_COLUMN, 1)[:, 0] >= ord("A")]
    labels = text.strings(lines, LABEL_COLUMN, 10)
    first = lines[labels == b"TYPE / SER"]
    last = _in_each(first, lines[labels == b"END OF ANT"])
    start_ns = _validity(text, first, lines[labels == b"VALID FROM"], -FOREVER_NS)
    end_ns = _validity(text, first, lines[labels == b"VALID UNTI"], FOREVER_NS)
    whole = (last >= 0) & (start_ns != NO_TIME) & (end_ns != NO_TIME)
    text.skip(first[~whole], "an antenna")
    if not whole.any():
        raise text.unusable("the file has a header but no antenna")
    rows = np.column_stack([first, last, start_ns, end_ns])[whole].tolist()
    codes = text.strings(lines[labels == b"SINEX CODE"], 0, 10)
    names, counts = np.unique(codes, return_counts=True)
    model = names[counts.argmax()].decode("latin-1").strip() if len(names) else ""
    antennas = [_antenna(text, *row) for row in rows]
    own = _in_each(first, lines[labels == b"SINEX CODE"])[whole]
    for antenna, line, code in zip(antennas, own, text.strings(own, 0, 10), strict=True):
        antenna.model = code.decode("latin-1").strip() if line >= 0 else ""
    return Antennas(antennas, model, _is_relative(text), version=f"{version_of(text):.1f}")


def _is_relative(text: Text) -> bool:
    records = Labels("PCV TYPE / REFANT").records(text, range(header_length(text)))
    content = next((content for _, _, content in records), "")
    reference = content[20:40].strip() or "AOAD/M_T"
    if relative := content.lstrip().upper().startswith("R"):
        text.warnings.append(
            care(
                f"{text.name}: its calibrations are relative to {reference}, "
                "and serve only for antennas that no other file has. In PPP, on long baselines or "
                "beside an absolute one they shift the height by centimetres. Use igs20.atx."
            )
        )
    return relative


def _in_each(first: Indices, lines: Indices) -> Indices:
    """For each antenna the first of these lines inside it, or -1."""
    following = np.append(lines, -1)[np.searchsorted(lines, first)]
    return np.where(following < np.append(first[1:], np.inf), following, -1)


def _validity(text: Text, first: Indices, lines: Indices, unset_ns: int) -> Indices:
    own = _in_each(first, lines)
    return np.where(own < 0, unset_ns, calendar_ns(text.words(own, 0, 6, LABEL_COLUMN)))


def _antenna(text: Text, first: int, last: int, start_ns: int, end_ns: int) -> Antenna:
    line = text.line(first)
    serial, vehicle = line[20:40].strip(), line[40:50].strip()
    is_satellite = re.fullmatch(f"[{SYSTEMS}](?!00)[0-9][0-9]", serial)
    satellite = satellite_id(serial) if is_satellite else None
    patterns = _Patterns(text, first, last, satellite is not None)
    return Antenna(line[:20].rstrip(), serial, satellite, patterns, start_ns, end_ns, vehicle)


class _Patterns(Mapping[Key, AntennaPattern]):
    """Parsed when first asked for: a job needs few of a file's thousand antennas."""

    def __init__(self, text: Text, first: int, last: int, is_satellite: bool) -> None:
        self._text, self._first, self._last = text, first, last
        self._axes = [0, 1, 2] if is_satellite else [1, 0, 2]

    def __getitem__(self, key: Key) -> AntennaPattern:
        return self._parsed[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._parsed)

    def __len__(self) -> int:
        return len(self._parsed)

    @cached_property
    def _parsed(self) -> dict[Key, AntennaPattern]:
        text = self._text
        lines = text.filled(text.lines_from(self._first, self._last))
        labels = text.strings(lines, LABEL_COLUMN, 14)
        zenith_deg = evenly_spaced(text.words(lines[labels == b"ZEN1 / ZEN2 / "][:1], 0, 3).ravel())
        starts = np.flatnonzero(labels == b"START OF FREQU")
        ends = _in_each(starts, np.flatnonzero(labels == b"END OF FREQUEN"))
        patterns = {}
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            name = re.match(rf"   ([{SYSTEMS} ])[0 ]([1-9])", text.line(lines[start]))
            pattern = self._pattern(lines[start + 1 : max(end, 0)], zenith_deg)
            if name and pattern:
                patterns[max(SYSTEMS.find(name[1]), 0), int(name[2])] = pattern
            else:
                text.skip([lines[start]], "an antenna's frequency")
        return patterns

    def _pattern(self, lines: Indices, zenith_deg: Floats) -> AntennaPattern | None:
        """From the line of offsets, the line without azimuth, and any lines by azimuth."""
        if len(lines) < 2 or not len(zenith_deg):
            return None
        offset_mm = self._text.words(lines[:1], 0, 3, LABEL_COLUMN)[0]
        lines = lines[2:] if len(lines) > 2 else lines[1:]
        rows = self._text.numbers(lines, 0, 8, 1 + len(zenith_deg))
        displaced = ~np.isfinite(rows[:, 1:]).all(axis=1) & self._text.reaches(
            lines, 8 * rows.shape[1] - 7
        )
        rows[displaced] = self._text.words(lines[displaced], 0, rows.shape[1])
        azimuth_deg, variation_mm = rows[:, 0], rows[:, 1:]
        variation_mm = self._bridged(lines, variation_mm)
        is_even = len(rows) == 1 or np.abs(azimuth_deg - np.linspace(0, 360, len(rows))).max() < 0.1
        if not (is_even and np.isfinite(variation_mm).all() and np.isfinite(offset_mm).all()):
            return None
        return AntennaPattern(
            offset_mm[self._axes] / 1000, np.radians(zenith_deg), variation_mm / 1000
        )

    def _bridged(self, lines: Indices, variation_mm: Floats) -> Floats:
        """A variation that reads `nan` is taken from its neighbours in the row."""
        for row in np.flatnonzero(~np.isfinite(variation_mm).all(axis=1)):
            known = np.isfinite(variation_mm[row])
            if known.any() and self._text.line(lines[row]).lower().count("nan") == (~known).sum():
                columns = np.arange(len(known))
                variation_mm[row] = np.interp(columns, columns[known], variation_mm[row, known])
        return variation_mm
