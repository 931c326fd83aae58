"""The multiple signal messages MSM4 to MSM7 of RTCM 10403.3."""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers
from phasefix.core.compiled import compiled
from phasefix.core.observations import HALF_CYCLE
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS
from phasefix.formats.logs.bits import unsigned
from phasefix.formats.logs.framing import Frames
from phasefix.formats.logs.rtcm_messages import (
    CHANNEL_OFFSET,
    LIGHT_MILLISECOND_M,
    NO_CHANNEL,
    Messages,
    Ranges,
    lock_times_ms,
)
from phasefix.formats.logs.tracking import signal_table

_MSM_SIGNALS = {
    GPS: "2:1C 3:1P 4:1W 8:2C 9:2P 10:2W 15:2S 16:2L 17:2X 22:5I 23:5Q 24:5X 30:1S 31:1L 32:1X",
    GLONASS: "2:1C 3:1P 8:2C 9:2P",
    GALILEO: (
        "2:1C 3:1A 4:1B 5:1X 6:1Z 8:6C 9:6A 10:6B 11:6X 12:6Z 14:7I 15:7Q 16:7X 18:8I 19:8Q 20:8X "
        "22:5I 23:5Q 24:5X"
    ),
    BEIDOU: (
        "2:2I 3:2Q 4:2X 8:6I 9:6Q 10:6X 14:7I 15:7Q 16:7X 22:5D 23:5P 24:5X 25:7D 30:1D 31:1P 32:1X"
    ),
    # Signal 3 is L1C/B as Trimble and Septentrio send it, ahead of the standard.
    QZSS: "2:1C 3:1E 9:6S 10:6L 11:6X 15:2S 16:2L 17:2X 22:5I 23:5Q 24:5X 30:1S 31:1L 32:1X",
    NAVIC: "22:5A",
    SBAS: "2:1C 22:5I 23:5Q 24:5X",
}
_MSM_MASKS_BIT, _MSM_CELLS_BIT, _LEAST_CELL_BITS = 73, 169, 48


_COARSE_LOCK = lock_times_ms(np.append(0, 2.0 ** np.arange(5, 20)))  # DF402
_FINE_LOCK = lock_times_ms(np.cumsum(np.append(0, np.repeat(2.0 ** np.arange(-1, 21).clip(0), 32))))
_MSM_LOCK = np.hstack([_COARSE_LOCK, _FINE_LOCK])  # DF407 follows DF402


def read_msm(frames: Frames, messages: Messages) -> tuple[Ranges, int]:
    own = np.flatnonzero(messages.number > 1070)
    room = int((8 * messages.length[own] // _LEAST_CELL_BITS).sum())
    labels, values = np.empty((5, room), np.int16), np.empty((4, room))
    cells = np.empty(len(own), np.int64)
    arguments = messages.place[own], messages.length[own], messages.number[own] % 10
    total = _scan_msm(frames.buffer, *arguments, labels, values, cells)
    number, signal, extra, lock, half_cycle = labels[:, :total]
    code_ms, phase_ms, rate_m_s, strength = values[:, :total]
    message = np.repeat(own.astype(np.int32), cells.clip(0))
    system = messages.system.astype(np.int16)[message]
    lock_ms, lock_limit_ms = _MSM_LOCK.take(lock, axis=1, mode="clip")
    rows = Ranges(
        message,
        100 * system + number + np.int16(19) * (system == SBAS),
        signal_table(_MSM_SIGNALS, 33)[system, signal],
        code_ms * LIGHT_MILLISECOND_M,
        phase_ms * LIGHT_MILLISECOND_M,
        (-rate_m_s).astype(np.float32),
        strength.astype(np.float32),
        (HALF_CYCLE * half_cycle).astype(np.uint8),
        lock_ms,
        lock_limit_ms,
        np.zeros(total, bool),
        np.where(extra < 14, extra - CHANNEL_OFFSET, NO_CHANNEL),
        np.zeros(total, bool),
    )
    return rows, int((cells < 0).sum())


@compiled
def _signed(buffer: Integers, bit: int, width: int) -> float:
    """Two's complement, whose lowest value means "invalid"."""
    value, top = unsigned(buffer, bit, width), 1 << (width - 1)
    return np.nan if value == top else float(value - 2 * (value & top))


@compiled
def _set_bits(buffer: Integers, bit: int, width: int, out: Indices) -> int:
    """Lists a mask's set bits, counted from 0, and returns their number."""
    count = 0
    for index in range(width):
        out[count] = index
        count += buffer[(bit + index) >> 3] >> (7 - ((bit + index) & 7)) & 1
    return count


@compiled
def _scan_msm(
    buffer: Integers,
    place: Indices,
    length: Integers,
    kind: Integers,
    labels: Integers,
    values: Floats,
    cell_count: Integers,
) -> int:
    """A column for each cell. `cell_count` receives -1 for a message that cannot hold its cells.

    Each field comes for all satellites, or for all cells, before the next one does.
    """
    satellite_of, signal_of, cell_of = np.empty((3, 65), np.int64)
    row = 0
    for message in range(len(place)):
        start, bits = 8 * place[message], 8 * length[message]
        cell_count[message] = -1
        if bits < _MSM_CELLS_BIT:
            continue
        satellites = _set_bits(buffer, start + _MSM_MASKS_BIT, 64, satellite_of)
        named = _set_bits(buffer, start + _MSM_MASKS_BIT + 64, 32, signal_of)
        if satellites * named > min(64, bits - _MSM_CELLS_BIT):
            continue
        cells = _set_bits(buffer, start + _MSM_CELLS_BIT, satellites * named, cell_of)
        has_rate, is_fine = kind[message] & 1, kind[message] >= 6
        code, phase, lock, strength = (20, 24, 10, 10) if is_fine else (15, 22, 4, 6)
        whole_at = start + _MSM_CELLS_BIT + satellites * named
        rough_at = whole_at + satellites * (8 + 4 * has_rate)
        code_at = rough_at + satellites * (10 + 14 * has_rate)
        lock_at = code_at + cells * (code + phase)
        rate_at = lock_at + cells * (lock + 1 + strength)
        if rate_at + 15 * cells * has_rate > start + bits:
            continue
        cell_count[message] = cells
        for cell in range(cells):
            own = cell_of[cell] // named
            whole = unsigned(buffer, whole_at + 8 * own, 8)
            rough_ms = whole + unsigned(buffer, rough_at + 10 * own, 10) / 1024
            rough_ms = np.nan if whole == 255 or whole == 0 else rough_ms
            fine_code = _signed(buffer, code_at + code * cell, code)
            fine_phase = _signed(buffer, code_at + code * cells + phase * cell, phase)
            level = unsigned(buffer, lock_at + (lock + 1) * cells + strength * cell, strength)
            labels[0, row] = satellite_of[own] + 1
            labels[1, row] = signal_of[cell_of[cell] - own * named] + 1
            labels[2, row] = 15
            labels[3, row] = unsigned(buffer, lock_at + lock * cell, lock) + 16 * is_fine
            labels[4, row] = unsigned(buffer, lock_at + lock * cells + cell, 1)
            values[0, row] = rough_ms + fine_code * (2.0**-29 if is_fine else 2.0**-24)
            values[1, row] = rough_ms + fine_phase * (2.0**-31 if is_fine else 2.0**-29)
            values[2, row] = np.nan
            values[3, row] = level / (16 if is_fine else 1) if level else np.nan
            if has_rate:
                labels[2, row] = unsigned(buffer, whole_at + 8 * satellites + 4 * own, 4)
                rough_m_s = _signed(buffer, rough_at + 10 * satellites + 14 * own, 14)
                values[2, row] = rough_m_s + 1e-4 * _signed(buffer, rate_at + 15 * cell, 15)
            row += 1
    return row
