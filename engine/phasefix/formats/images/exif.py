"""EXIF, which has the structure of a TIFF file, through Pillow.

Makers' notes point into the block by absolute offsets, and do not survive its being laid out anew.
So a new position is appended to the block, and only the pointer to it is changed.
"""

import contextlib
import io
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

from phasefix.formats.images.geotag import Geotag

TIFF_MARKS = (b"II*\0", b"MM\0*")
_EMPTY = b"MM\0*" + struct.pack(">IHI", 8, 0, 0)
_MAKE, _MODEL, _CHANGED, _XMP, _EXIF, _GPS = 0x10F, 0x110, 0x132, 0x2BC, 0x8769, 0x8825
_TAKEN, _DIGITISED, _FRACTION, _FRACTION_TAKEN, _SERIAL = 0x9003, 0x9004, 0x9290, 0x9291, 0xA431
_THUMBNAIL, _THUMBNAIL_LENGTH = 0x201, 0x202
_DIRECTION_NORTH, _DIRECTION = 16, 17
_BYTE, _TEXT, _LONG, _RATIONAL = 1, 2, 4, 5
# What Pillow raises for tags that are damaged.
_DAMAGE = (OSError, SyntaxError, ValueError, TypeError, LookupError, ArithmeticError, struct.error)


@dataclass
class Tags:
    camera: str = ""
    taken: str = ""
    fraction: str = ""
    latitude_longitude_deg: tuple[float, float] | None = None
    direction_deg: float | None = None  # of the image, if it is from true north
    xmp: bytes = b""  # in a TIFF file


def read(stream: BinaryIO) -> Tags:
    """As much as can be read."""
    tags = Tags()
    with _tolerantly():
        main = _load(stream)
        packet = main.get(_XMP, b"")
        tags.xmp = packet.encode() if isinstance(packet, str) else bytes(packet)
        tags.camera, tags.taken = _text(main, _MAKE) + _text(main, _MODEL), _text(main, _CHANGED)
        details = main.get_ifd(_EXIF)
        tags.camera += _text(details, _SERIAL)
        tags.taken = _text(details, _TAKEN) or _text(details, _DIGITISED) or tags.taken
        tags.fraction = _text(details, _FRACTION_TAKEN) or _text(details, _FRACTION)
        gps = main.get_ifd(_GPS)
        if _DIRECTION in gps and _text(gps, _DIRECTION_NORTH) != "M":
            direction_deg = float(gps[_DIRECTION])
            tags.direction_deg = direction_deg if 0 <= direction_deg <= 360 else None
        tags.latitude_longitude_deg = _degrees(gps, 2, "S"), _degrees(gps, 4, "W")
    return tags


def with_position(block: bytes, geotag: Geotag, room: int = 2**32, packet: bytes = b"") -> bytes:
    """At most `room` long where that can be done. `packet` replaces a TIFF file's XMP."""
    try:
        layout = _Layout(block)
    except (struct.error, ValueError):  # there is none, or none that a reader could follow
        layout = _Layout(_EMPTY)
    result = layout.with_tail(len(layout.block), geotag, packet)
    if len(result) > room and (thumbnail := layout.thumbnail()):
        layout.following = 0  # the thumbnail gives up its place
        result = layout.with_tail(thumbnail, geotag, packet)
    if len(result) > room:
        with _tolerantly():  # without its padding, at the risk of the maker's note
            compact = _load(io.BytesIO(block)).tobytes().removeprefix(b"Exif\0\0")
            result = _Layout(compact).with_tail(len(compact), geotag, packet)
    return result


class _Layout:
    """The first directory's entries, as they are written."""

    _LONGEST_TAIL = 1500  # what a thumbnail must hold for a position to take its place

    def __init__(self, block: bytes) -> None:
        if block[:4] not in TIFF_MARKS:
            raise ValueError
        self.block, self.order = block, "<" if block[:2] == b"II" else ">"
        self.entries, self.following = self._directory(self._number("I", 4))

    def _number(self, kind: str, at: int) -> int:
        return struct.unpack_from(self.order + kind, self.block, at)[0]

    def _directory(self, start: int) -> tuple[dict[int, bytes], int]:
        end = start + 2 + 12 * self._number("H", start)
        entries = {
            self._number("H", at): self.block[at : at + 12] for at in range(start + 2, end, 12)
        }
        return entries, self._number("I", end)

    def thumbnail(self) -> int:
        """Where it begins, or 0."""
        with contextlib.suppress(struct.error, KeyError):
            entries, _ = self._directory(self.following)
            start, length = (
                struct.unpack(f"{self.order}8xI", entries[tag])[0]
                for tag in (_THUMBNAIL, _THUMBNAIL_LENGTH)
            )
            return start if self.following and length > self._LONGEST_TAIL else 0
        return 0

    def with_tail(self, start: int, geotag: Geotag, packet: bytes) -> bytes:
        """From `start` on: the position, the packet, and the first directory pointing to both."""
        start += start % 2
        tail = _even(_gps_directory(self.block, geotag).tobytes(start))
        entries = self.entries | {_GPS: struct.pack(f"{self.order}HHII", _GPS, _LONG, 1, start)}
        if packet:
            where = len(packet), start + len(tail)
            entries[_XMP] = struct.pack(f"{self.order}HHII", _XMP, _BYTE, *where)
            tail += _even(packet)
        head = self.block[:4] + struct.pack(f"{self.order}I", start + len(tail))
        tail += struct.pack(f"{self.order}H", len(entries))
        tail += b"".join(entries[tag] for tag in sorted(entries))
        tail += struct.pack(f"{self.order}I", self.following)
        before = self.block[8:start].ljust(start - 8, b"\0")
        return b"".join([head, before, tail, self.block[start + len(tail) :]])


def _gps_directory(block: bytes, geotag: Geotag) -> Any:
    """The camera's other GPS tags, such as its time and heading, stay."""
    from PIL.TiffImagePlugin import IFDRational, ImageFileDirectory_v2

    def sexagesimal(degrees: float) -> tuple[Any, ...]:
        minutes, rest = divmod(round(abs(degrees) * 3600e7), 60 * 10**7)  # to 3 micrometres
        return IFDRational(minutes // 60, 1), IFDRational(minutes % 60, 1), IFDRational(rest, 10**7)

    def length(metres: float) -> Any:
        return IFDRational(min(round(abs(metres) * 10**4), 2**32 - 1), 10**4)

    directory = ImageFileDirectory_v2(block[:8], group=_GPS)
    with _tolerantly():
        stream, old = io.BytesIO(block), ImageFileDirectory_v2(block[:8], group=_GPS)
        stream.seek(_load(stream)[_GPS])
        old.load(stream)
        dict(old)
        old.tobytes(0)  # tags that cannot be written again are left behind
        directory = old
    for tag, kind, value in (
        (0, _BYTE, b"\2\3\0\0"),
        (1, _TEXT, "S" if geotag.latitude_deg < 0 else "N"),
        (2, _RATIONAL, sexagesimal(geotag.latitude_deg)),
        (3, _TEXT, "W" if geotag.longitude_deg < 0 else "E"),
        (4, _RATIONAL, sexagesimal(geotag.longitude_deg)),
        (5, _BYTE, bytes([geotag.height_m < 0])),
        (6, _RATIONAL, length(geotag.height_m)),
        (31, _RATIONAL, length(geotag.sd_level_m)),
    ):
        directory.tagtype[tag] = kind
        directory[tag] = value
    return directory


@contextlib.contextmanager
def _tolerantly() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(*_DAMAGE):
        yield


def _load(stream: BinaryIO) -> Any:
    from PIL import Image

    stream.seek(0)
    main = Image.Exif()
    main.load_from_fp(stream)
    return main


def _text(directory: Any, tag: int) -> str:
    value = directory.get(tag, "")
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip("\0 ")


def _degrees(gps: dict[int, Any], tag: int, negative: str) -> float:
    value = sum(float(part) / 60**place for place, part in enumerate(gps[tag]))
    return -value if _text(gps, tag - 1) == negative else value


def _even(data: bytes) -> bytes:
    return data + b"\0" * (len(data) % 2)
