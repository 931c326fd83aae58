"""Finds the records of an observation header, also where their labels are damaged."""

import re
from collections.abc import Iterable, Iterator

from phasefix.core.notices import care, note
from phasefix.formats.parsing.text import LABEL_COLUMN, Labels, Text, label_meant

HEIGHT = "ANTENNA: DELTA H/E/N"
_USED = (
    "COMMENT",
    "RINEX VERSION / TYPE",
    "PGM / RUN BY / DATE",
    "MARKER NAME",
    "REC # / TYPE / VERS",
    "ANT # / TYPE",
    "APPROX POSITION XYZ",
    HEIGHT,
    "ANTENNA: DELTA X/Y/Z",
    "ANTENNA: B.SIGHT XYZ",
    "ANTENNA: ZERODIR AZI",
    "WAVELENGTH FACT L1/2",
    "# / TYPES OF OBSERV",
    "SYS / # / OBS TYPES",
    "SYS / SCALE FACTOR",
    "OBS SCALE FACTOR",
    "TIME OF FIRST OBS",
    "GLONASS SLOT / FRQ #",
    "GLONASS COD/PHS/BIS",
    "SYS / PCVS APPLIED",
    "SYS / DCBS APPLIED",
)
# The rest of RINEX 2.11 to 4.02, so that none is taken for a damaged one of the above.
_UNUSED = (
    "MARKER NUMBER",
    "MARKER TYPE",
    "OBSERVER / AGENCY",
    "ANTENNA: PHASECENTER",
    "ANTENNA: ZERODIR XYZ",
    "CENTER OF MASS: XYZ",
    "DOI",
    "LICENSE OF USE",
    "STATION INFORMATION",
    "SIGNAL STRENGTH UNIT",
    "INTERVAL",
    "TIME OF LAST OBS",
    "RCV CLOCK OFFS APPL",
    "SYS / PHASE SHIFT",
    "LEAP SECONDS",
    "# OF SATELLITES",
    "PRN / # OF OBS",
    "END OF HEADER",
)
_LABELS = Labels(*_USED, *_UNUSED)
_HEIGHT_SHAPE = re.compile(r"( +-?\d{0,2}\.\d{4}){3} *")
_MOST_DAMAGED = 100  # lines that are looked at closely, which is slow


def header_records(text: Text, lines: range) -> list[tuple[int, str, str]]:
    """The line number, label and content of each record that is of use."""
    found = list(_LABELS.records(text, lines))
    unlabelled = sorted(set(lines) - {line for line, _, _ in found})[:_MOST_DAMAGED]
    found += _mended(text, unlabelled, {label for _, label, _ in found})
    labels = {label for _, label, _ in found}
    if "RINEX VERSION / TYPE" in labels and not labels & {HEIGHT, "ANTENNA: DELTA X/Y/Z"}:
        missing = "the antenna height is missing"
        text.warnings.insert(0, note(f"{text.name}: the header has no {HEIGHT}, so {missing}"))
    return sorted(record for record in found if record[1] in _USED)


def _mended(text: Text, lines: Iterable[int], whole: set[str]) -> Iterator[tuple[int, str, str]]:
    # A cut label that could be several is one of those that the header lacks.
    labels = sorted((*_USED, *_UNUSED), key=whole.__contains__)
    for line in lines:
        content, written = text.line(line)[:LABEL_COLUMN], text.line(line)[LABEL_COLUMN:].strip()
        label, place = label_meant(written, labels), text.place(line)
        if label is None and HEIGHT not in whole and _HEIGHT_SHAPE.fullmatch(content):
            label = HEIGHT
            text.warnings.insert(
                0,
                care(
                    f"{place}: the header has no {HEIGHT} label, and this line is taken for the "
                    f"antenna height, {content.split()[0]} m. Check it, or give `antenna_height`."
                ),
            )
            whole.add(HEIGHT)
        elif label in _USED and label != "COMMENT":
            text.warnings.insert(0, note(f"{place}: the label {written!r} is read as {label}"))
        if label:
            yield line, label, content.ljust(LABEL_COLUMN)
