"""Tells a file's kind from its first lines, or says what it is instead."""

import re
from typing import NamedTuple

from phasefix.core.errors import InputError
from phasefix.formats.parsing.text import Text

_HEAD_BYTES = 16_384
_KINDS = {
    "observation": rb"(?i)\A\s*[\d.]+ +(O.{20,60}RINEX ?VER|OBSERVATION DATA|COMPACT RINEX)",
    "clock": rb"(?i)\A\s*[\d.]+ +C(LOCK| ).{20,60}RINEX ?VER",
    "navigation": rb"(?i)\A\s*[\d.]+ +[NGHELJQC].{20,60}RINEX ?VER",
    "antex": rb"(?i)\A\s*[\d.]+ .{40,60}ANTEX VERSION",
    "ionex": rb"(?i)\A\s*[\d.]+ .{40,60}IONEX VERSION",
    "sp3": rb"\A\s*#[a-d ][PV ]\d{4} ",
    "bias": rb"\A\s*%=BIA",
    "sinex": rb"\A\s*%=SNX",
    "orbex": rb"\A\s*%=ORBEX",
    "dcb": rb"(?m)^DIFFERENTIAL \(\w\w-\w\w\) CODE BIASES",
    "erp": rb"(?ims)\A\s*version +2.*^ *MJD\s+X",
    "blq": rb"(?im)^\$\$.*(ocean loading|END HEADER|COLUMN ORDER|lon/lat)|^( +0?\.\d{5}){11}",
    "mrk": rb"(?m)^ *\d{1,9}[ \t]+-?\d+\.\d+[ \t]+\[-?\d+\]\s",
}
_CONVERT = "Convert it to RINEX first, with RTKLIB's convbin or the maker's converter."
_UNSOUND = (
    "but too few of its messages are whole and pass their checksums. Copy it again, in binary mode."
)
# These are common beside the data, and seldom hold any measurements.
_WEB_PAGE, _WEATHER, _SOLUTION, _NMEA, _BINARY = _BYSTANDERS = (
    rb"(?i)\A\s*<(!doctype|html|head|body|\?xml|!--|meta|script)",
    rb"\A\s*[\d.]+ +M.{20,60}RINEX VERSION",
    rb"\A(% program|%  (GPST|UTC))",
    rb"(?m)^\$G[A-Z]{4},",
    rb"[\0-\x08\x0e-\x19]",
)
# How a file is known, and what to say of it. The first that fits counts.
_MISTAKES = {
    rb"\Aversion https://git-lfs": (
        "this is a Git LFS pointer, not the file itself. Fetch the file with `git lfs pull`."
    ),
    _WEB_PAGE: (
        "this is a web page saved in place of the data, often a login or error page. "
        "Log in to the archive and download the file again."
    ),
    _WEATHER: ("this is a RINEX meteorological file, which phasefix does not use. Leave it out."),
    rb"\A\s*[\d.]+ +FCB DATA": "this is an FCB file. Give phase biases as Bias-SINEX (.BIA).",
    rb"\A(7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|PK\x05\x06)|(?s:\A.{257}ustar)": (
        "this is a 7z, rar, zstd, tar or empty zip archive. Unpack it, and use the files in it."
    ),
    _SOLUTION: "this is a solution, not input. Give the RINEX files.",
    rb"(?s)\xb5\x62[\x01\x02\x0a\x0d].{1,4096}?\xb5\x62[\x01\x02\x0a\x0d]": (
        f"this looks like a u-blox log, {_UNSOUND}"
    ),
    rb"(?s)\A\$@|\$@.{2,2048}?\$@.{2,2048}?\$@": f"this is a raw Septentrio log. {_CONVERT}",
    rb"(?s)(\A|\xaa\x44[\x12\x13\xb5].+?)\xaa\x44[\x12\x13\xb5]|#RANGE(CMP)?A,": (
        f"this is a raw NovAtel or Unicore log. {_CONVERT}"
    ),
    rb"(?s)\A\xd3[\0-\3]|(\xd3[\0-\3].[\x3e-\x47].{1,1030}?){3}": (
        f"this looks like an RTCM 3 stream, {_UNSOUND}"
    ),
    rb"(?m)^# Raw,": "this is a raw Android GnssLogger log. Convert it to RINEX first.",
    _NMEA: (
        "this is an NMEA log, which holds positions but no measurements. Record raw data, "
        "as UBX, RTCM 3 or RINEX."
    ),
    _BINARY: f"this is a binary file. If it is a raw receiver log: {_CONVERT}",
}


class Mistake(NamedTuple):
    explanation: str
    may_hold_data: bool


def kind_of_head(head: bytes) -> str | None:
    """The kind of a text format."""
    head = head[:_HEAD_BYTES]
    return next((kind for kind, mark in _KINDS.items() if re.search(mark, head)), None)


def mistake_in(head: bytes) -> Mistake | None:
    """What a file of no known kind is instead, if its start tells."""
    for mark, explanation in _MISTAKES.items():
        if re.search(mark, head[:_HEAD_BYTES]):
            return Mistake(explanation, mark not in _BYSTANDERS)
    return None


def refusal(text: Text) -> InputError:
    """The error for a file of no known kind."""
    if not re.search(rb"\S", text.content):
        return InputError(f"{text.name}: the file is empty. Download or convert it again.")
    if mistake := mistake_in(text.content):
        return InputError(f"{text.name}: {mistake.explanation}")
    return InputError(
        f"{text.name}: the format is unknown; the file starts with {text.line(0).strip()[:40]!r}. "
        "Give RINEX observations, navigation or clocks, SP3, ANTEX, Bias-SINEX, DCB, ERP, BLQ, "
        "IONEX, SINEX, ORBEX or DJI MRK, complete with its header, or a UBX or RTCM 3 log."
    )
