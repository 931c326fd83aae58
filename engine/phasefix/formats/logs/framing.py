"""Finds the UBX and RTCM 3 frames whose checksums hold, among NMEA sentences and damage."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Indices, Integers, Mask
from phasefix.core.compiled import compiled
from phasefix.core.memory import nearby, release_mapped
from phasefix.core.notices import Notice
from phasefix.formats.logs.bits import Fields, read_fields, width_of

UBX = 1 << 16  # added to 256 * class + id, which keeps it apart from RTCM's message numbers
_LONGEST_UBX = 8192  # RXM-RAWX with all 255 measurements has 8176 bytes
_LONGEST_SENTENCE = 2048  # u-blox's own sentences far exceed NMEA's 82 characters
_FRAMES_AT_A_TIME = 1 << 16
_BYTES_AT_A_TIME = 1 << 23
_CRC_POLYNOMIAL = 0x1864CFB  # CRC-24Q
_SENTENCES, _SKIPPED_BYTES, _DAMAGED_PLACES, _LAST_GOOD_END, _POSITION = range(5)


def _crc_table() -> Integers:
    table = np.arange(256, dtype=np.int64) << 16
    for _ in range(8):
        table = table << 1 ^ (table >> 23) * _CRC_POLYNOMIAL
    return table


_CRC_TABLE = _crc_table()


@dataclass
class Frames:
    """A log's sound frames, in the file's order."""

    name: str
    content: bytes | memoryview
    warnings: list[Notice]
    message: Integers
    start: Indices  # of the payload; it also serves as the frame's place in the log
    length: Integers
    sentences: int
    skipped_bytes: int
    damaged_places: int  # between two sound frames or sentences
    is_cut_off: bool

    @property
    def buffer(self) -> Integers:
        return np.frombuffer(self.content, np.uint8)

    def rows(self, messages: int | list[int], least_bytes: int = 0) -> Indices:
        return np.flatnonzero(np.isin(self.message, messages) & (self.length >= least_bytes))

    def fields(self, messages: int | list[int], layout: str) -> Fields:
        """The fields of these messages, with each one's `place` and `length`."""
        rows = self.rows(messages, -(-width_of(layout) // 8))
        bit = 8 * self.start[rows]
        portions = nearby(self.start[rows], _BYTES_AT_A_TIME)
        parts = [read_fields(self.buffer, bit[some], layout) for some in portions]
        fields = {name: np.concatenate([part.pop(name) for part in parts]) for name in [*parts[0]]}
        return fields | {"place": self.start[rows], "length": self.length[rows]}

    def payload(self, start: int, length: int) -> bytes:
        return bytes(self.content[start : start + length])

    def records(self, start: Indices, dtype: np.dtype) -> np.ndarray:
        """The structures that begin at these bytes."""
        if not len(start):
            return np.empty(0, dtype)
        windows = np.lib.stride_tricks.sliding_window_view(self.buffer, dtype.itemsize)
        parts = [windows[start[some]] for some in nearby(start, _BYTES_AT_A_TIME)]
        return np.concatenate(parts).view(dtype)[:, 0]


def find_frames(name: str, content: bytes | memoryview, warnings: list[Notice]) -> Frames:
    buffer = np.frombuffer(content, np.uint8)
    tally = np.zeros(5, np.int64)
    pieces = [np.empty((3, 0), np.int64)]
    while tally[_POSITION] < len(buffer):
        found = np.empty((3, _FRAMES_AT_A_TIME), np.int64)
        pieces.append(found[:, : _scan(buffer, tally, found)])
        release_mapped()
    message, start, length = np.concatenate(pieces, axis=1)
    sentences, skipped_bytes, places, good_end, _ = tally.tolist()
    is_cut_off = bool(buffer[good_end:].max(initial=0) > 0x7F)
    skipped_bytes += is_cut_off * (len(content) - good_end)
    return Frames(
        name,
        content,
        warnings,
        message.astype(np.int32),
        start.copy(),
        length.astype(np.int32),
        sentences,
        skipped_bytes,
        places,
        is_cut_off,
    )


def crc_of(messages: Integers) -> Integers:
    """The CRC-24Q of the bytes along the last axis."""
    crc = np.zeros(messages.shape[:-1], np.int64)
    for column in np.moveaxis(messages, -1, 0):
        crc = (crc << 8 & 0xFFFFFF) ^ _CRC_TABLE[crc >> 16 ^ column]
    return crc


def crc_holds(messages: Integers) -> Mask:
    """For rows of bytes that end in their CRC-24Q."""
    return crc_of(messages) == 0


@compiled
def _scan(buffer: Integers, tally: Integers, found: Integers) -> int:
    """Goes on until `found` is full. After a bad frame the search resumes at its second byte."""
    at, count, has_skipped = tally[_POSITION], 0, False
    while at < len(buffer) and count < found.shape[1]:
        first, size = buffer[at], 0
        if first == 0xB5:
            size = _ubx_size(buffer, at)
            if size:
                found[0, count] = UBX + 256 * buffer[at + 2] + buffer[at + 3]
                found[1, count], found[2, count] = at + 6, size - 8
                count += 1
        elif first == 0xD3:
            size = _rtcm_size(buffer, at)
            if size >= 8:  # an empty frame only keeps a link alive
                found[0, count] = 16 * buffer[at + 3] + buffer[at + 4] // 16
                found[1, count], found[2, count] = at + 3, size - 6
                count += 1
        elif first == 0x24:
            size = _sentence_size(buffer, at)
            tally[_SENTENCES] += size > 0
        if size:
            tally[_DAMAGED_PLACES] += has_skipped and tally[_LAST_GOOD_END] > 0
            tally[_SKIPPED_BYTES] += has_skipped * (at - tally[_LAST_GOOD_END])
            at, has_skipped = at + size, False
            tally[_LAST_GOOD_END] = at
        else:
            has_skipped |= first > 0x7E or first < 0x09  # a logger's own text is no damage
            at += 1
    tally[_POSITION] = at
    return count


@compiled
def _ubx_size(buffer: Integers, at: int) -> int:
    """The frame's size, or 0 if there is no sound one. The checksum is Fletcher's, of 8 bits."""
    if at + 8 > len(buffer) or buffer[at + 1] != 0x62:
        return 0
    length = buffer[at + 4] + 256 * buffer[at + 5]
    stop = at + 6 + length
    if length > _LONGEST_UBX or stop + 2 > len(buffer):
        return 0
    low, high = 0, 0
    for index in range(at + 2, stop):
        low += buffer[np.uint64(index)]
        high += low
    return length + 8 if low & 255 == buffer[stop] and high & 255 == buffer[stop + 1] else 0


@compiled
def _rtcm_size(buffer: Integers, at: int) -> int:
    if at + 6 > len(buffer) or buffer[at + 1] > 3:
        return 0
    size = 256 * buffer[at + 1] + buffer[at + 2] + 6
    if at + size > len(buffer):
        return 0
    crc = 0
    for index in range(at, at + size):
        crc = (crc << 8 & 0xFFFFFF) ^ _CRC_TABLE[np.uint64(crc >> 16 ^ buffer[np.uint64(index)])]
    return 0 if crc else size


@compiled
def _sentence_size(buffer: Integers, at: int) -> int:
    """From `$` to the two hexadecimal digits after `*`, which are the exclusive or of the text."""
    check = 0
    for index in range(at + 1, min(at + _LONGEST_SENTENCE, len(buffer) - 2)):
        if buffer[index] == 0x2A:
            high, low = np.int64(buffer[index + 1]), np.int64(buffer[index + 2])
            stated = 16 * ((high & 15) + 9 * (high >> 6)) + (low & 15) + 9 * (low >> 6)
            return index + 3 - at if stated == check and index > at + 3 else 0
        if buffer[index] < 0x20 or buffer[index] > 0x7E or buffer[index] == 0x24:
            break
        check ^= buffer[index]
    return 0
