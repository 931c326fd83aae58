"""XMP packets. Values are changed where they stand: cameras' packets are often not strict XML,
and some programs find a value by its exact spelling."""

import math
import re

from phasefix.formats.images.geotag import Geotag

_DJI = "drone-dji"
_CAMERA_NAMESPACE = "http://pix4d.com/camera/1.0"
_EMPTY = (
    b'<?xpacket begin="\xef\xbb\xbf" id="W5M0MpCehiHzreSzNTczkc9d"?>\n'
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description rdf:about=""/></rdf:RDF></x:xmpmeta>\n<?xpacket end="w"?>'
)
_ANY_PREFIX = r"[\w-]+"
_LEVEL_COSINE = 0.1  # a camera that looks at the horizon has no yaw apart from its roll
_RTK_FLAGS = {"fixed": "50", "partial": "34", "float": "34"}  # else 16, for code alone


def value(packet: bytes, name: str) -> str:
    """Of the first property of this name in any namespace; empty without one."""
    found = re.search(_property(_ANY_PREFIX, name), packet)
    return found[2].decode(errors="replace").strip() if found else ""


def flight_yaw_deg(packet: bytes) -> float | None:
    """The aircraft's heading, as DJI writes it, or as the cameras that follow Pix4D do."""
    return next(
        (it for name in ("FlightYawDegree", "Yaw") if (it := _angle(packet, name)) is not None),
        None,
    )


def gimbal_angles(packet: bytes) -> tuple[float, float, float] | None:
    """Yaw, pitch and roll as photogrammetry counts them, from a camera that looks straight down.

    DJI counts from a camera that looks at the horizon, and rolls it about its line of sight. Past
    the nadir it therefore writes a roll of 180 degrees and turns the yaw round.
    """
    yaw, pitch, roll = (_angle(packet, f"Gimbal{axis}Degree") for axis in ("Yaw", "Pitch", "Roll"))
    if yaw is None or pitch is None or roll is None:
        return None
    if abs(roll) > 90:  # the same attitude, with the pitch beyond the nadir
        yaw, pitch, roll = yaw + 180, -180 - pitch, roll - math.copysign(180, roll)
    tilt, spin = math.radians(pitch + 90), math.radians(roll)
    if roll and math.cos(tilt) > _LEVEL_COSINE:
        # The spin about the line of sight is shared out between the other convention's angles.
        yaw += math.degrees(math.atan2(math.sin(spin), math.cos(tilt) * math.cos(spin)))
        pitch = math.degrees(math.asin(math.sin(tilt) * math.cos(spin))) - 90
        roll = math.degrees(math.atan2(math.sin(tilt) * math.sin(spin), math.cos(tilt)))
    return _wrapped(yaw), _wrapped(pitch + 90), _wrapped(roll)


def _angle(packet: bytes, name: str) -> float | None:
    text = value(packet, name)
    return float(text) if re.fullmatch(r"[-+]?\d{1,3}(\.\d*)?", text) else None


def _wrapped(degrees: float) -> float:
    return degrees if abs(degrees) <= 180 else (degrees + 180) % 360 - 180


def with_position(packet: bytes, geotag: Geotag) -> bytes:
    """Every position that it states is replaced, and it states the accuracy afterwards."""
    packet = packet if b"<rdf:Description" in packet else _EMPTY
    length, dji = len(packet), _prefixes(packet, r"https?://www\.dji\.com", _DJI)
    exif = _prefixes(packet, r"http://ns\.adobe\.com/exif/1\.0", "exif")
    accuracy = {
        "RtkStdLon": f"{geotag.sd_east_m:.5f}",
        "RtkStdLat": f"{geotag.sd_north_m:.5f}",
        "RtkStdHgt": f"{geotag.sd_up_m:.5f}",
        "RtkFlag": _RTK_FLAGS.get(geotag.status, "16"),
    }
    general = {"GPSXYAccuracy": f"{geotag.sd_level_m:.5f}", "GPSZAccuracy": f"{geotag.sd_up_m:.5f}"}
    position = _dji_position(geotag)
    # Other makers have taken DJI's names into their own namespaces. EXIF's spelling comes last.
    shared = {name: text for name, text in position.items() if name.startswith(("Gps", "Absolute"))}
    for prefix, values in (
        (_ANY_PREFIX, shared | accuracy | general),
        *((each, position) for each in dji),
        *((each, _exif_position(geotag)) for each in exif),
    ):
        for name, text in values.items():
            packet = re.sub(_property(prefix, name), rb"\g<1>" + text.encode(), packet)
    if dji:
        packet = _with_added(packet, dji[0], "http://www.dji.com/drone-dji/1.0/", accuracy)
    else:
        packet = _with_added(packet, "Camera", _CAMERA_NAMESPACE, general)
    # The blank padding at a packet's end is there to be used.
    padding = rb"\s{0,%d}(?=<\?xpacket end)" % max(len(packet) - length, 0)
    cut = packet.rfind(b"xmpmeta>")
    return packet[:cut] + re.sub(padding, b"", packet[cut:], count=1)


def _property(prefix: str, name: str) -> bytes:
    """As an attribute or as an element: what leads up to the value, and the value."""
    named = f"{prefix}:{name}"
    return rf"""(?i)(\s{named}\s*=\s*["']|<{named}(?:\s[^<>]*(?<!/))?>)([^"'<]*)""".encode()


def _prefixes(packet: bytes, namespace: str, usual: str) -> list[str]:
    """Those that stand for a namespace. Some cameras use the usual one without declaring it."""
    declared = re.findall(rf"""xmlns:({_ANY_PREFIX})\s*=\s*["']{namespace}""".encode(), packet)
    return [each.decode() for each in declared] + [usual] * (f"{usual}:".encode() in packet)


def _dji_position(geotag: Geotag) -> dict[str, str]:
    latitude, longitude = f"{geotag.latitude_deg:+.9f}", f"{geotag.longitude_deg:+.9f}"
    return {
        **dict.fromkeys(("GpsLatitude", "Latitude"), latitude),
        **dict.fromkeys(("GpsLongitude", "GpsLongtitude", "Longitude"), longitude),  # DJI's slip
        "AbsoluteAltitude": f"{geotag.height_m:+.4f}",
        "AltitudeType": "RtkAlt",
    }


def _exif_position(geotag: Geotag) -> dict[str, str]:
    """As editors copy it from the EXIF block."""

    def angle(degrees: float, hemispheres: str) -> str:
        whole, minutes = divmod(round(abs(degrees) * 60, 8), 60)
        return f"{whole:.0f},{minutes:.8f}{hemispheres[degrees < 0]}"

    return {
        "GPSLatitude": angle(geotag.latitude_deg, "NS"),
        "GPSLongitude": angle(geotag.longitude_deg, "EW"),
        "GPSAltitude": f"{round(abs(geotag.height_m) * 10**4)}/10000",
        "GPSAltitudeRef": str(int(geotag.height_m < 0)),
    }


def _with_added(packet: bytes, prefix: str, namespace: str, values: dict[str, str]) -> bytes:
    """Those that it lacks, in the description that declares the prefix, or else in the first."""
    lacking = {name: text for name, text in values.items() if not value(packet, name)}
    added = "".join(f' {prefix}:{name}="{text}"' for name, text in lacking.items())
    declaration = rf"xmlns:{re.escape(prefix)}\s*=".encode()
    found = re.search(rb"<rdf:Description(?=[^>]*" + declaration + b")", packet)
    if added and not re.search(declaration, packet):
        added = f' xmlns:{prefix}="{namespace}"{added}'
    start = found.start() if found else packet.index(b"<rdf:Description")
    end = re.compile(rb"/?>|$").search(packet, start).start()  # type: ignore[union-attr]
    return packet[:end] + added.encode() + packet[end:]
