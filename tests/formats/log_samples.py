"""Made-up raw logs. pyubx2 and pyrtcm seal the frames, and pyrtcm's tables lay out the bits."""

import struct

import numpy as np
from pyrtcm import RTCMReader, crc2bytes
from pyrtcm.rtcmtypes_core import RTCM_DATA_FIELDS
from pyrtcm.rtcmtypes_get import RTCM_PAYLOADS_GET
from pyubx2 import calc_checksum

from phasefix.core.time import SECOND_NS, WEEK_NS

WEEK = 2303
NMEA = b"$GNGGA,120000.00,,,,,0,00,99.99,,,,,,*7B\r\n"


def at(second, week=WEEK):
    return week * WEEK_NS + round(second * SECOND_NS)


def ubx(message, payload):
    body = message.to_bytes(2) + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def measurement(number=5, gnss=0, signal=0, lock_ms=64500, status=7, sigma=1, frequency=0):
    values = 21e6 + number, 110e6 + number, -512.25, gnss, number, signal, frequency
    return struct.pack("<ddf4BH6B", *values, lock_ms, 45, 3, sigma, 3, status, 0)


def rawx(second, *measurements, week=WEEK):
    head = struct.pack("<dHbBBBxx", second, week, 18, len(measurements), 1, 1)
    return ubx(0x0215, head + b"".join(measurements))


def mark(second, count, flags=0x4D, week=WEEK):
    """The rising edge comes a millisecond after the falling one."""
    ms, ns = divmod(round(second * SECOND_NS), 10**6)
    return ubx(0x0D03, struct.pack("<BB3H5I", 0, flags, count, week, week, ms + 1, ns, ms, ns, 20))


def subframe(gnss, number, words, signal=0):
    head = bytes([gnss, number, signal, 0, len(words), 0, 2, 0])
    return ubx(0x0213, head + struct.pack(f"<{len(words)}I", *words))


def rtcm(*fields):
    """From pairs of value and width."""
    bits = "".join(f"{int(value) % 2**width:0{width}b}" for value, width in fields)
    bits += "0" * (-len(bits) % 8)
    body = b"\xd3" + (len(bits) // 8).to_bytes(2) + int(bits, 2).to_bytes(len(bits) // 8)
    return body + crc2bytes(body)


def drawn_fields(layout, chance, **given):
    """Random bits in each of pyrtcm's data fields, but for those given."""
    widths = {name: RTCM_DATA_FIELDS[name][1] for name in layout}
    return [(given.get(name, chance.getrandbits(width)), width) for name, width in widths.items()]


def drawn(number, chance, **given):
    return rtcm(*drawn_fields(RTCM_PAYLOADS_GET[str(number)], chance, DF002=number, **given))


def parsed(frame):
    return RTCMReader.parse(frame)


def msm_head(number, time_ms, satellites, signals, cells, station=7, more=False):
    masks = sum(1 << 64 - each for each in satellites), sum(1 << 32 - each for each in signals)
    head = [(number, 12), (station, 12), (time_ms, 30), (more, 1), (0, 18)]
    head += [(masks[0], 64), (masks[1], 32)]
    return head + [(cell, 1) for cell in cells]


def msm4(second, number=1074, satellites=(5, 7, 9, 11), lock=15, station=7, more=False, signal=2):
    """`second` is on the message's own scale."""
    count = len(satellites)
    head = msm_head(number, round(1000 * second), satellites, [signal], [1] * count, station, more)
    columns = (70, 8), (512, 10), (100, 15), (-200, 22), (lock, 4), (0, 1), (45, 6)
    return rtcm(*head, *(field for field in columns for _ in satellites))


def position(ecef_m, height_m, station=7):
    x, y, z = np.rint(np.array(ecef_m) * 1e4)
    head = (1006, 12), (station, 12), (0, 10)
    return rtcm(*head, (x, 38), (0, 2), (y, 38), (0, 2), (z, 38), (round(height_m * 1e4), 16))


def equipment(antenna, serial, receiver, station=7):
    def counted(text):
        return [(each, 8) for each in (len(text), *text.encode())]

    texts = [*counted(antenna), (0, 8), *counted(serial), *counted(receiver), (0, 16)]
    return rtcm((1033, 12), (station, 12), *texts)
