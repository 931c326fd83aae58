"""The table of measurements, which grows as the satellites' records of a file are scanned."""

from collections.abc import Callable

import numpy as np

from phasefix.core.arrays import Indices, Mask, take
from phasefix.core.memory import GrowingTable, portions
from phasefix.core.observations import Measurements
from phasefix.core.signals import SATELLITE_COUNT, SIGNAL_COUNT, SIGNALS_PER_BAND
from phasefix.formats.parsing.scanning import SLOT_DTYPE, scan_observations
from phasefix.formats.parsing.text import Text
from phasefix.formats.rinex.observation_header import Header
from phasefix.formats.rinex.observation_index import Records

Lacking = dict[int, frozenset[int]]  # by satellite, the signals on which it has phase but no code

_STRONGEST_DBHZ = (20, 65)  # the range of a file's strong signals, if their unit is dB-Hz
_VALUE_KINDS = ("i2", "f8", "f8", "f4", "f4", "u1")  # of the columns from `signal` on


class Rows:
    def __init__(self, lacking: Lacking) -> None:
        self._lacking, self._table = lacking, GrowingTable()
        self._table.add([np.empty(0, kind) for kind in ("i4", "i2", *_VALUE_KINDS)])
        self._slots = np.empty(0, SLOT_DTYPE)
        self._places: dict[object, tuple[int, int]] = {}  # the first slot of a form, and how many

    def scan(
        self, text: Text, records: Records, epoch: Indices, headers: list[Header], header: Indices
    ) -> Mask:
        """Add the records, each with its epoch and header number. Returns the damaged ones."""
        first_slot, slot_count = self._find_slots(
            header * SATELLITE_COUNT + records.satellite, headers
        )
        values = [np.empty(int(slot_count.sum()) + 1, kind) for kind in _VALUE_KINDS]
        row_count = np.empty(len(epoch), np.int32)
        places = records.line, first_slot, slot_count, self._slots
        added = scan_observations(text.buffer, text.begin, text.end, *places, *values, row_count)  # type: ignore[call-arg]
        repeats = row_count.clip(min=0)
        labels = epoch.astype(np.int32), records.satellite.astype(np.int16)
        for column in values:
            column.resize(added, refcheck=False)
        self._table.add([*(each.repeat(repeats) for each in labels), *values])
        return row_count < 0

    def finish(self) -> Measurements:
        return Measurements(*self._table.finish())

    def _find_slots(self, form: Indices, headers: list[Header]) -> tuple[Indices, Indices]:
        """Each record's first slot, and their number."""
        used = np.bincount(form - (lowest := form.min(initial=2**62)))
        first, count = np.zeros((2, len(used)), np.int32)
        tables, total = [self._slots], len(self._slots)
        for each in np.flatnonzero(used).tolist():
            number, satellite = divmod(each + int(lowest), SATELLITE_COUNT)
            header, missing = headers[number], self._lacking.get(satellite, frozenset())
            alike = number, satellite // 100, missing, header.half_cycle_bands.get(satellite)
            if alike not in self._places:
                tables.append(header.slots(satellite, missing))
                self._places[alike] = total, len(tables[-1])
                total += len(tables[-1])
            first[each], count[each] = self._places[alike]
        if len(tables) > 1:
            self._slots = np.concatenate(tables)
        return first[form - lowest], count[form - lowest]


def with_phase_beside_code(scan: Callable[[Lacking], Measurements]) -> Measurements:
    """Reads RINEX 2 again if a satellite mostly lacks the code that its phase was put with."""
    rows = scan({})
    if not (lacking := lacking_codes(rows)):
        return rows
    del rows
    return scan(lacking)


def lacking_codes(rows: Measurements) -> Lacking:
    """The signals with phase whose code is under half as frequent as another of their band."""
    codes = np.zeros(SATELLITE_COUNT * SIGNAL_COUNT, np.int64)
    is_lone = np.zeros(len(codes), bool)
    for some in (take(rows, portion) for portion in portions(len(rows.epoch))):
        key = some.satellite.astype(np.int64) * SIGNAL_COUNT + some.signal
        has_code = ~np.isnan(some.code_m)
        is_lone[key[~has_code & ~np.isnan(some.phase_cycles)]] = True
        codes += np.bincount(key[has_code], minlength=len(codes))
    lone, most_in_band = np.flatnonzero(is_lone), codes.reshape(-1, SIGNALS_PER_BAND).max(axis=1)
    lacking: Lacking = {}
    for each in lone[2 * codes[lone] < most_in_band[lone // SIGNALS_PER_BAND]].tolist():
        satellite, signal = divmod(each, SIGNAL_COUNT)
        lacking[satellite] = lacking.get(satellite, frozenset()) | {signal}
    return lacking


def drop_implausible_strength(rows: Measurements) -> None:
    """Older receivers give the strength in units of their own, or as a digit."""
    strength = rows.strength_dbhz
    sample = strength[:: len(strength) // 5000 | 1]
    sample = np.sort(sample[~np.isnan(sample)])
    low, high = _STRONGEST_DBHZ
    if len(sample) and not low <= sample[len(sample) * 19 // 20] <= high:
        strength[:] = np.nan
    for some in (strength[portion] for portion in portions(len(strength))):
        some[(some < 0) | (some > high + 10)] = np.nan
