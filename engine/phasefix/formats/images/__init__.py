"""Photos: what their metadata say, and copies with another position. No image is ever decoded."""

import contextlib
import datetime
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

from phasefix.core.errors import InputError
from phasefix.formats.images import exif, jpeg, xmp
from phasefix.formats.images.geotag import Geotag

_TIFF_SUFFIXES = (".tif", ".tiff", ".dng")
_THUMBNAILS = (".thm", ".scr")


@dataclass
class Photo:
    path: Path
    time_s: float = math.nan  # by the camera's clock, on the calendar of GPS time
    camera: str = ""
    band: str = ""  # of a camera with several lenses
    latitude_longitude_deg: tuple[float, float] | None = None  # the camera's own
    yaw_pitch_roll_deg: tuple[float, float, float] | None = None  # pitch 0 looks straight down
    heading_deg: float | None = None  # of the aircraft, clockwise from true north
    is_readable: bool = True


def is_photo(path: Path) -> bool:
    """JPEG by content. A TIFF needs its suffix too, since raw formats begin alike.

    A file that is named as a photo, but is empty or garbled, is a damaged photo.
    """
    try:
        with path.open("rb") as stream:
            head = stream.read(4)
    except OSError:
        return False
    suffix = path.suffix.lower()
    if head.startswith(jpeg.START + b"\xff"):
        return suffix not in _THUMBNAILS
    if suffix in (".jpg", ".jpeg"):
        return not path.name.startswith("._")  # macOS keeps a file's attributes under that name
    return suffix in _TIFF_SUFFIXES and (head in exif.TIFF_MARKS or not head.strip(b"\0"))


def read_photo(path: Path) -> Photo | None:
    """From the head of the file. None for a TIFF that no camera made, such as a map."""
    try:
        with path.open("rb") as stream:
            head = stream.read(4)
            if not head.startswith((jpeg.START, *exif.TIFF_MARKS)):
                raise ValueError("it does not begin like an image")
            if is_tiff := head in exif.TIFF_MARKS:
                tags = exif.read(stream)
                packet = tags.xmp
            else:
                segments = jpeg.read_segments(stream)
                tags = exif.read(io.BytesIO(jpeg.payload(segments, jpeg.EXIF)))
                packet = jpeg.payload(segments, jpeg.XMP)
    except (OSError, ValueError):
        return Photo(path, is_readable=False)
    if is_tiff and not (tags.camera or tags.taken):
        return None
    time_s = _seconds(tags.taken, tags.fraction)
    if math.isnan(time_s):
        time_s = _seconds(xmp.value(packet, "DateTimeOriginal"), "")
    band, angles = xmp.value(packet, "BandName"), xmp.gimbal_angles(packet)
    headings_deg = [xmp.flight_yaw_deg(packet), angles[0] if angles else None, tags.direction_deg]
    heading_deg = next((each for each in headings_deg if each is not None), None)
    return Photo(path, time_s, tags.camera, band, tags.latitude_longitude_deg, angles, heading_deg)


def tagged(path: Path, geotag: Geotag) -> bytes:
    """The file with this position in its EXIF and XMP, and every other tag where it was."""
    try:
        content = path.read_bytes()
        if content[:4] in exif.TIFF_MARKS:
            packet = xmp.with_position(exif.read(io.BytesIO(content)).xmp, geotag)
            return exif.with_position(content, geotag, packet=packet)
        segments = jpeg.read_segments(io.BytesIO(content))
        block = jpeg.payload(segments, jpeg.EXIF)
        payloads = {
            jpeg.EXIF: exif.with_position(block, geotag, jpeg.room_for(jpeg.EXIF)),
            jpeg.XMP: xmp.with_position(jpeg.payload(segments, jpeg.XMP), geotag),
        }
        return jpeg.with_payloads(content, segments, payloads)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be tagged: {getattr(error, 'strerror', error)}. Move it out of the "
            "folder, or remove geotags from the formats."
        ) from None


def _seconds(text: str, fraction: str) -> float:
    found = re.match(r"(\d{4})\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)(?:\.(\d+))?", text)
    with contextlib.suppress(ValueError):  # a clock that was never set gives zeros
        if found:
            taken = datetime.datetime(*map(int, found.groups()[:6]))  # type: ignore[arg-type]
            digits = found[7] or (fraction if fraction.isdecimal() else "0")
            return (taken - datetime.datetime(1980, 1, 6)).total_seconds() + float(f"0.{digits}")
    return math.nan
