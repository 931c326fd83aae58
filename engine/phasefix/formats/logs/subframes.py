"""Ephemerides from the satellites' own bits, as u-blox passes them on in RXM-SFRBX.

The layouts are those of each system's interface document, without the parity bits.
"""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask, take
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from phasefix.formats.logs.bits import Fields, read_fields, select
from phasefix.formats.logs.ephemerides import Broadcast
from phasefix.formats.logs.framing import Frames, crc_holds
from phasefix.formats.logs.ubx import CHANNEL_OFFSET, RXM_SFRBX, satellites_of

_HEAD = np.dtype([(name, "u1") for name in ("gnss", "number", "signal", "frequency", "words")])
_HEAD_BYTES = 8

_LNAV_BITS = [32 * word + bit for word in range(10) for bit in range(2, 26)]
_LNAV = (
    ":48 week:10 :2 accuracy:4 health:6 clock_issue:2 :88 delay:8s^-31 clock_issue:8 toc:16 "
    "af2:8s^-55 af1:16s^-43 af0:22s^-31 :2",
    ":48 issue:8 crs:16s^-5 delta_n:16s^-43 m0:32s^-31 cuc:16s^-29 eccentricity:32^-33 "
    "cus:16s^-29 sqrt_a:32^-19 toe:16 fit:1 :7",
    ":48 cic:16s^-29 omega0:32s^-31 cis:16s^-29 i0:32s^-31 crc:16s^-5 perigee:32s^-31 "
    "omega_dot:24s^-43 last_issue:8 i_dot:14s^-43 :2",
)
_KLOBUCHAR = ":56 a0:8s^-30 a1:8s^-27 a2:8s^-24 a3:8s^-24 b0:8s^11 b1:8s^14 b2:8s^16 b3:8s^16"
_KLOBUCHAR_PAGE = 56

_INAV_BITS = [*range(2, 114), *range(130, 146)]
_INAV_CHECKED_BITS = [*range(114), *range(128, 234)]
_INAV = (
    ":6 issue:10 toe:14 m0:32s^-31 eccentricity:32^-33 sqrt_a:32^-19 :2",
    ":6 issue_2:10 omega0:32s^-31 i0:32s^-31 perigee:32s^-31 i_dot:14s^-43 :2",
    ":6 issue_3:10 omega_dot:24s^-43 delta_n:16s^-43 cuc:16s^-29 cus:16s^-29 crc:16s^-5 "
    "crs:16s^-5 accuracy:8",
    ":6 issue_4:10 own_number:6 cic:16s^-29 cis:16s^-29 toc:14 af0:31s^-34 af1:21s^-46 "
    "af2:6s^-59 :2",
    ":47 delay:10s^-32 second_delay:10s^-32 e5b_health:2 e1_health:2 e5b_validity:1 "
    "e1_validity:1 week:12 :43",
)

_BEIDOU_BITS = [*range(2, 28), *(32 * word + bit for word in range(1, 10) for bit in range(2, 24))]
_BEIDOU_PREAMBLE = 0b11100010010
_D1 = (
    ":18 first_s:20 health:1 clock_issue:5 accuracy:4 week:13 toc:17 delay:10s second_delay:10s "
    ":64 af2:11s^-66 af0:24s^-33 af1:22s^-50 issue:5",
    ":38 delta_n:16s^-43 cuc:18s^-31 m0:32s^-31 eccentricity:32^-33 cus:18s^-31 crc:18s^-6 "
    "crs:18s^-6 sqrt_a:32^-19 toe:2",
    ":18 last_s:20 toe:15 i0:32s^-31 cic:18s^-31 omega_dot:24s^-43 cis:18s^-31 i_dot:14s^-43 "
    "omega0:32s^-31 perigee:32s^-31 :1",
)
_D2 = (  # pages 1 to 10 of subframe 1, whose first five words alone hold them
    ":18 first_s:20 :4 health:1 clock_issue:5 accuracy:4 week:13 toc:17 delay:10s "
    "second_delay:10s :12",
    ":114",
    ":80 af0:24s^-33 af1:4 :6",
    ":42 af1:18s^-50 af2:11s^-66 issue:5 delta_n:16s^-43 cuc:14 :8",
    ":42 cuc:4s^-31 m0:32s^-31 cus:18s^-31 eccentricity:10 :8",
    ":42 eccentricity:22^-33 sqrt_a:32^-19 cic:10 :8",
    ":42 cic:8s^-31 cis:18s^-31 toe:17 i0:21 :8",
    ":42 i0:11s^-31 crc:18s^-6 crs:18s^-6 omega_dot:19 :6",
    ":42 omega_dot:5s^-43 omega0:32s^-31 perigee:27 :8",
    ":18 last_s:20 :4 perigee:5s^-31 i_dot:14s^-43 :53",
)

_STRING_BITS = list(range(85))
_STRINGS = (
    ":21 vx:24m^-20 ax:5m^-30 x:27m^-11 :8",
    ":5 health:1 :3 tb:7 :5 vy:24m^-20 ay:5m^-30 y:27m^-11 :8",
    ":6 gamma:11m^-40 :3 malfunction:1 vz:24m^-20 az:5m^-30 z:27m^-11 :8",
    ":5 tau:22m^-30 :32 day:11 own_number:5 :10",
)


@dataclass
class _Pages:
    """Sorted by satellite and signal, and then in the log's order."""

    place: Indices
    number: Indices
    stream: Indices  # the same for one satellite's signal
    frequency: Integers
    words: Integers  # (page, word)

    def bits(self, wanted: list[int]) -> Integers:
        return np.unpackbits(self.words.astype(">u4").view(np.uint8), axis=1)[:, wanted]


def read_subframes(frames: Frames) -> tuple[list[Broadcast], Floats | None]:
    """The ephemerides, and GPS's ionosphere coefficients."""
    if not len(frames.rows(RXM_SFRBX)):
        return [], None
    gps, qzss = _lnav_pages(frames, GPS), _lnav_pages(frames, QZSS)
    beidou = _pages(frames, BEIDOU, (0, 1, 2, 3, 4, 10), 10)
    beidou = take(beidou, beidou.words[:, 0] >> 19 & 0x7FF == _BEIDOU_PREAMBLE)
    broadcasts = [
        Broadcast(GPS, "LNAV", _lnav(gps)),
        Broadcast(QZSS, "LNAV", _lnav(qzss)),
        Broadcast(GALILEO, "INAV", _inav(_pages(frames, GALILEO, (0, 1, 5), 8))),
        Broadcast(BEIDOU, "D1", _d1(beidou)),
        Broadcast(BEIDOU, "D2", _d2(beidou)),
        Broadcast(GLONASS, "", _strings(_pages(frames, GLONASS, (0, 2), 4))),
    ]
    return broadcasts, _klobuchar(gps)


def _pages(frames: Frames, system: int, signals: tuple[int, ...], words: int) -> _Pages:
    place = frames.start[frames.rows(RXM_SFRBX, _HEAD_BYTES + 4 * words)]
    head = frames.records(place, _HEAD)
    satellite = satellites_of(head["gnss"], head["number"])
    rows = np.flatnonzero((satellite // 100 == system) & np.isin(head["signal"], signals))
    stream = 256 * head["number"].astype(np.int64) + head["signal"]
    body = frames.records(place[rows] + _HEAD_BYTES, np.dtype([("words", "<u4", (words,))]))
    order = np.argsort(stream[rows], kind="stable")
    rows, body = rows[order], body[order]
    number, frequency = (head[name][rows].astype(np.int64) for name in ("number", "frequency"))
    return _Pages(place[rows], number, stream[rows], frequency, body["words"])


def _assemble(
    pages: _Pages, page: Integers, wanted_bits: list[int], layouts: tuple[str, ...]
) -> tuple[Fields, Indices]:
    """Whenever a signal sends its last page, join it to the latest copies of the other pages.

    Returns the fields of each such set, and the rows of its pages.
    """
    index = np.arange(len(page))
    latest = [
        np.maximum.accumulate(np.where(page == k + 1, index, -1)) for k in range(len(layouts))
    ]
    sets = np.column_stack(latest)[page == len(layouts)]
    sets = sets[((sets >= 0) & (pages.stream[sets] == pages.stream[sets[:, -1:]])).all(axis=1)]
    bits = take(pages, sets.ravel()).bits(wanted_bits)
    fields = _read_rows(bits.reshape(len(sets), len(layouts) * len(wanted_bits)), " ".join(layouts))
    return fields | {"place": pages.place[sets[:, -1]], "number": pages.number[sets[:, -1]]}, sets


def _read_rows(bits: Integers, layout: str) -> Fields:
    packed = np.packbits(bits, axis=1)
    buffer = np.frombuffer(packed.tobytes(), np.uint8)
    return read_fields(buffer, 8 * packed.shape[1] * np.arange(len(packed)), layout)


def _lnav_pages(frames: Frames, system: int) -> _Pages:
    """The receiver has checked their parity and set their polarity right."""
    pages = _pages(frames, system, (0, 12), 10)
    return take(pages, pages.words[:, 0] >> 22 & 0xFF == 0x8B)


def _lnav(pages: _Pages) -> Fields:
    fields, _ = _assemble(pages, pages.words[:, 1] >> 8 & 7, _LNAV_BITS, _LNAV)
    issue = fields["issue"]  # all three subframes repeat it, the first as IODC's lower eight bits
    return select(fields, (issue == fields["clock_issue"] % 256) & (issue == fields["last_issue"]))


def _klobuchar(pages: _Pages) -> Floats | None:
    is_wanted = (pages.words[:, 1] >> 8 & 7 == 4) & (
        pages.words[:, 2] >> 22 & 63 == _KLOBUCHAR_PAGE
    )
    fields = _read_rows(take(pages, is_wanted).bits(_LNAV_BITS), _KLOBUCHAR)
    return next((row for row in np.column_stack(list(fields.values())) if row.any()), None)


def _inav(pages: _Pages) -> Fields:
    is_nominal = (pages.words[:, 0] >> 30 == 0) & (pages.words[:, 4] >> 30 == 2)  # even, then odd
    pages = take(pages, is_nominal & (pages.words[:, 0] >> 24 <= len(_INAV)))
    checked = np.pad(pages.bits(_INAV_CHECKED_BITS), ((0, 0), (4, 0)))
    pages = take(pages, crc_holds(np.packbits(checked, axis=1)))
    fields, _ = _assemble(pages, pages.words[:, 0] >> 24, _INAV_BITS, _INAV)
    agree = [fields["issue"] == fields[f"issue_{word}"] for word in (2, 3, 4)]
    return select(fields, np.all([*agree, fields["number"] == fields["own_number"]], axis=0))


def _d1(pages: _Pages) -> Fields:
    return _beidou(pages, pages.words[:, 0] >> 12 & 7, _BEIDOU_BITS, _D1, span_s=12)


def _d2(pages: _Pages) -> Fields:
    page = np.where(pages.words[:, 0] >> 12 & 7 == 1, pages.words[:, 1] >> 14 & 15, 0)
    return _beidou(pages, page, _BEIDOU_BITS[:114], _D2, span_s=27)


def _beidou(
    pages: _Pages, page: Integers, bits: list[int], layouts: tuple[str, ...], span_s: int
) -> Fields:
    """BeiDou's pages repeat no issue number, so they must all come from one frame.

    The time that a frame takes also tells D1 from D2.
    """
    fields, sets = _assemble(pages, page, bits, layouts)
    in_order = (np.diff(sets, axis=1) > 0).all(axis=1)
    in_one_frame = in_order & (fields["last_s"] - fields["first_s"] == span_s)
    return select(fields, in_one_frame & (fields["toe"] == fields["toc"]))


def _strings(pages: _Pages) -> Fields:
    pages = take(pages, pages.words[:, 0] >> 27 <= len(_STRINGS))
    pages = take(pages, _hamming_holds(pages.bits(_STRING_BITS)))
    fields, sets = _assemble(pages, pages.words[:, 0] >> 27, _STRING_BITS, _STRINGS)
    frame = pages.words[sets, 3]  # the receiver adds the numbers of the superframe and frame
    in_one_frame = (np.diff(sets, axis=1) == 1).all(axis=1) & (frame == frame[:, :1]).all(axis=1)
    fields["health"] |= fields["malfunction"]
    fields["channel"] = pages.frequency[sets[:, -1]] - CHANNEL_OFFSET
    fields["four_years"] = np.zeros(len(sets), np.int64)
    return select(fields, in_one_frame & (fields["number"] == fields["own_number"]))


def _hamming_holds(bits: Integers) -> Mask:
    """In a string's Hamming code, bits 9 to 85 take the positions that are no power of two."""
    data = [position for position in range(3, 85) if position & (position - 1)]
    positions = np.array([*(1 << k for k in range(7)), 0, *data], np.uint8)[::-1]
    return np.bitwise_xor.reduce(bits * (positions | 0x80), axis=1) == 0
