"""Long raw logs, made by repeating a real one with its times moved on.

Usage: benchmark_logs.py SOURCE TARGET BYTES
"""

import sys
from pathlib import Path

import numpy as np

from phasefix.formats.logs import framing, rtcm_observations, ubx

WEEK_MS, DAY_MS = 604_800_000, 86_400_000


def lengthen(source: Path, target: Path, size: int) -> None:
    """Write a log of `size` bytes. Only the observations move on; other messages just repeat."""
    frames = framing.find_frames(source.name, source.read_bytes(), [])
    copies = np.tile(frames.buffer, (-(-size // len(frames.content)), 1))
    (move_ubx if source.suffix == ".ubx" else move_rtcm)(frames, copies)
    copies.ravel()[:size].tofile(target)


def move_ubx(frames: framing.Frames, copies: np.ndarray) -> None:
    clock, counts = ubx.read_epochs(frames)
    later_s = (np.ptp(clock.time_ns) // 10**9 + 2) * np.arange(len(copies))
    for start, count in zip(clock.place, counts, strict=True):
        end = start + 16 + 32 * count
        second, week = (copies[:, start + a : start + b] for a, b in ((0, 8), (8, 10)))
        weeks, second.view("<f8")[:, 0] = np.divmod(second.view("<f8")[:, 0] + later_s, 604_800)
        week.view("<u2")[:, 0] += weeks.astype(np.uint16)
        sums = copies[:, start - 4 : end].cumsum(axis=1, dtype=np.uint8)  # Fletcher's checksum
        copies[:, end], copies[:, end + 1] = sums[:, -1], sums.sum(axis=1, dtype=np.uint8)


def move_rtcm(frames: framing.Frames, copies: np.ndarray) -> None:
    """For multiple signal messages, whose time is the 30 bits from the fourth byte on."""
    messages = rtcm_observations.find_messages(frames)
    is_glonass = messages.number // 10 == 108
    span_ms = np.ptp(messages.time_ns[~is_glonass]) // 10**6 + 1000
    at = messages.place[:, None] + np.arange(3, 7)
    word = frames.buffer[at].view(">u4")[:, 0].astype(np.int64)
    stamp = word >> 2
    time_ms = np.where(is_glonass, (stamp >> 27) * DAY_MS + stamp % 2**27, stamp)
    time_ms = (time_ms + span_ms * np.arange(len(copies))[:, None]) % WEEK_MS
    stamp = np.where(is_glonass, time_ms // DAY_MS << 27 | time_ms % DAY_MS, time_ms)
    copies[:, at] = (stamp << 2 | word & 3).astype(">u4")[..., None].view(np.uint8)
    for length in np.unique(messages.length):
        first = messages.place[messages.length == length] - 3
        crc = framing.crc_of(np.stack([copies[:, at : at + length + 3] for at in first], axis=1))
        for byte in range(3):
            copies[:, first + length + 3 + byte] = crc >> 8 * (2 - byte) & 255


if __name__ == "__main__":
    lengthen(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
