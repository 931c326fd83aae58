"""RINEX 2, 3 and 4 navigation files."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers, Mask, Records, take
from phasefix.core.products import GLONASS_DTYPE, KEPLER_DTYPE, Navigation
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, SBAS, system_of
from phasefix.core.time import BEIDOU_TO_GPS_NS, SECOND_NS, WEEK_NS, utc_to_gps
from phasefix.formats.parsing.fields import NO_TIME, calendar_ns, satellite_ids
from phasefix.formats.parsing.text import (
    BLANK,
    LABEL_COLUMN,
    Labels,
    Text,
    appended_files,
    header_length,
    label_meant,
    version_of,
)

VALUE_COUNT = 40  # four to a line; the first stands for the date
_FIELD_WIDTH = 19
_LONGEST_HEADER = 500  # lines that are searched for damaged labels, which is slow
_LABELS = ("RINEX VERSION / TYPE", "ION ALPHA", "ION BETA", "IONOSPHERIC CORR")
_RINEX_2_SYSTEMS = {"G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "Q": "J", "C": "C"}
_LINES = {"LNAV": 8, "INAV": 8, "FNAV": 8, "D1": 8, "D2": 8, "FDMA": 4, "SBAS": 4}
_MODERN_LINES = {"CNAV": 9, "CNV1": 10, "CNV2": 10, "CNV3": 9}
_ORBIT_NAMES = (
    "- af0 af1 af2  - crs delta_n m0  cuc eccentricity cus sqrt_a  toe_s cic omega0 cis  "
    "i0 crc perigee omega_dot  i_dot"
)
ORBIT_PLACES = {name: place for place, name in enumerate(_ORBIT_NAMES.split()) if name != "-"}
CLOCK_ISSUE_PLACES = {GPS: 27, QZSS: 27, BEIDOU: 29}


@dataclass
class Ephemerides:
    """Records of any system, with their numbers in the order of the file."""

    satellite: Indices
    message: Array  # empty before RINEX 4
    toc_ns: Integers  # on the system's own time scale
    values: Floats  # (record, VALUE_COUNT); NaN is blank


def read_navigation(text: Text) -> Navigation:
    body, version = header_length(text), version_of(text)
    header = _header_records(text, body)
    lines = _body_lines(text)
    klobuchar = _header_klobuchar(text, header)
    if version < 4:
        first, count = _runs(text, lines, _starts_record(text, lines))
        message = np.full(len(first), "", "U4")
    else:
        first, count = _runs(text, lines, text.strings(lines, 0, 1) == b">")
        if klobuchar is None:
            klobuchar = _body_klobuchar(text, lines, first[count >= 4])
        first, count, message = _ephemeris_runs(text, lines, first, count)
    system = _file_system(header) if version < 3 else ""
    records = _read_records(text, lines, first, count, message, system)
    whole = _is_whole(records, count, version)
    text.skip(lines[first[~whole]], "an ephemeris")
    navigation, implausible = to_navigation(take(records, whole))
    text.warn(
        lines[first[whole][implausible]], "the ephemeris gives no possible orbit, and was skipped"
    )
    if not whole.any() and (klobuchar is None or len(whole)):
        raise text.unusable("the file has a header but no ephemeris")
    navigation.klobuchar, navigation.version = klobuchar, f"{version:.2f}"
    return navigation


def _header_records(text: Text, body: int) -> list[tuple[int, str, str]]:
    records = {line: rest for line, *rest in Labels(*_LABELS).records(text, range(body))}
    for line in set(range(min(body, _LONGEST_HEADER))) - records.keys():
        if label := label_meant(text.line(line)[LABEL_COLUMN:], _LABELS):
            records[line] = [label, text.line(line)[:LABEL_COLUMN]]
    return [(line, label, content) for line, (label, content) in sorted(records.items())]


def _starts_record(text: Text, lines: Indices) -> Mask:
    """A line that continues a record may be indented so little that its first number is here."""
    start = text.characters(lines, 0, 5)
    is_number = (start == ord(".")).any(axis=1)
    return (start[:, :3] != BLANK).any(axis=1) & ~is_number


def _indents(text: Text, lines: Indices, usual: Integers) -> Integers:
    """By where the first exponent ends. Read a column late, a number would lose its minus."""
    start = text.characters(lines, 0, _FIELD_WIDTH + 8)
    is_sign = (start[:, 1:] == ord("+")) | (start[:, 1:] == ord("-"))
    sign_at = (np.isin(start[:, :-1], list(b"DEde")) & is_sign).argmax(axis=1) + 1
    is_past = (np.arange(start.shape[1]) > sign_at[:, None]) & (start - ord("0") > 9)
    indent = is_past.argmax(axis=1) - _FIELD_WIDTH
    return np.where((sign_at > 1) & (indent >= -1) & (indent < usual), indent, usual)


def _body_lines(text: Text) -> Indices:
    """Without blank lines, comments, and the headers of files that were appended."""
    keep = np.zeros(len(text), bool)
    for _, body, stop in appended_files(text):
        keep[body:stop] = True
    lines = text.filled(np.flatnonzero(keep))
    return lines[text.strings(lines, 60, 7) != b"COMMENT"]


def _runs(text: Text, lines: Indices, is_start: Mask) -> tuple[Indices, Indices]:
    """Where each record starts among the lines, and how many it has."""
    text.skip(lines[:1][~is_start[:1]], "a record")
    first = np.flatnonzero(is_start)
    return first, np.diff(first, append=len(lines))


def _ephemeris_runs(
    text: Text, lines: Indices, first: Indices, count: Integers
) -> tuple[Indices, Indices, Array]:
    """RINEX 4 heads each record with a line such as "> EPH G01 LNAV"."""
    kind = text.strings(lines[first], 2, 3)
    unknown = lines[first[~np.isin(kind, [b"EPH", b"STO", b"EOP", b"ION"])]]
    text.warn(unknown[:1], f"{len(unknown)} records of unknown type, from here on, were skipped")
    text.skip(lines[first[(kind == b"EPH") & (count < 2)]], "an ephemeris")
    wanted = (kind == b"EPH") & (count >= 2)
    names = text.characters(lines[first[wanted]], 10, 4).astype(np.uint32).view("U4")[:, 0]
    return first[wanted] + 1, count[wanted] - 1, np.strings.rstrip(names)


def _file_system(header: list[tuple[int, str, str]]) -> str:
    """RINEX 2 has a type of file for each system, and 2.12 a column for it too."""
    content = next((content for _, label, content in header if "VERSION" in label), " " * 60)
    return _RINEX_2_SYSTEMS.get(content[20]) or (content[40] if content[40] in "REJCS" else "G")


def _read_records(
    text: Text, lines: Indices, first: Indices, count: Integers, message: Array, system: str
) -> Ephemerides:
    names = text.characters(lines[first], 0, 3)
    lettered = (names[:, 0] >= ord("A")) | (not system)
    names[~lettered] = np.insert(names[~lettered, :2], 0, BLANK, axis=1)
    indent = np.where(lettered, 4, 3)
    dates = np.empty((len(first), 6))
    for width in (3, 4):
        rows = indent == width
        dates[rows] = text.words(lines[first[rows]], width - 1, 6, width + _FIELD_WIDTH)
    values = np.full((len(first), VALUE_COUNT // 4, 4), np.nan)
    record, down = np.nonzero(np.arange(VALUE_COUNT // 4) < count[:, None])
    own = lines[first[record] + down]
    column = np.where(down > 0, _indents(text, own, indent[record]), indent[record])
    values[record, down] = text.numbers(own, column, _FIELD_WIDTH, 4)
    values[:, 0, 0] = 0
    satellite = satellite_ids(names, system)
    return Ephemerides(satellite, message, calendar_ns(dates), values.reshape(-1, VALUE_COUNT))


def _is_whole(records: Ephemerides, count: Integers, version: float) -> Mask:
    system = system_of(records.satellite)
    needed = np.where((system == GLONASS) | (system == SBAS), 4, 8)
    for message, line_count in _MODERN_LINES.items():
        needed[records.message == message] = line_count
    # RINEX 3.05 gave GLONASS a fifth line, and later versions may add more.
    spare = np.where(version >= 4, 2 + 4 * (system == GLONASS), system == GLONASS)
    # The eighth line of the older messages holds nothing that an orbit needs.
    is_read = np.arange(VALUE_COUNT) < 4 * needed[:, None] - np.where(needed == 8, 4, 0)[:, None]
    whole = (count >= needed) & (count <= needed + spare)
    whole &= ~(np.isinf(records.values) & is_read).any(axis=1)
    return whole & (records.satellite >= 0) & (records.toc_ns != NO_TIME)


def to_navigation(records: Ephemerides) -> tuple[Navigation, Mask]:
    """The ephemerides that can be used, and which of the records give no possible orbit."""
    system, values = system_of(records.satellite), records.values
    is_known = np.isin(records.message, ["", *_LINES, *_MODERN_LINES])
    is_kepler = np.isin(system, (GPS, GALILEO, BEIDOU, QZSS)) & is_known
    is_glonass = (system == GLONASS) & is_known
    values = np.where(np.abs(values) < 2e9, values, np.nan)
    sqrt_a, eccentricity = values[:, 11], values[:, 9]
    good_kepler = is_kepler & ~np.isnan(values[:, list(ORBIT_PLACES.values())]).any(axis=1)
    good_kepler &= (sqrt_a > 3000) & (sqrt_a < 8000) & (eccentricity >= 0) & (eccentricity < 0.5)
    radius_km = np.linalg.norm(values[:, 4:16:4], axis=1)
    good_glonass = is_glonass & (radius_km > 1e4) & (radius_km < 5e4)
    good_glonass &= ~np.isnan(values[:, [1, 2, 5, 9, 13, 11]]).any(axis=1)
    records = Ephemerides(records.satellite, records.message, records.toc_ns, np.nan_to_num(values))
    kept = good_kepler | good_glonass
    navigation = Navigation(
        _kepler(take(records, good_kepler)),
        _glonass(take(records, good_glonass)),
        other_satellites=records.satellite[~kept],
    )
    return navigation, (is_kepler | is_glonass) & ~kept


def _kepler(records: Ephemerides) -> Records:
    """Places follow the tables of navigation records in RINEX 3.05 and 4.02."""
    system, values = system_of(records.satellite), records.values
    table = np.zeros(len(values), KEPLER_DTYPE)
    for name, place in ORBIT_PLACES.items():
        table[name] = values[:, place]
    table["satellite"] = records.satellite
    table["message"] = np.where(records.message == "", _legacy_message(records), records.message)
    table["issue"], table["accuracy_m"], table["health"] = values[:, [4, 24, 25]].T
    for each, place in CLOCK_ISSUE_PLACES.items():
        table["clock_issue"][system == each] = values[system == each, place]
    table["group_delay_s"] = values[:, 26:28]
    table["group_delay_s"][(system == GPS) | (system == QZSS), 1] = 0
    # Hours for GPS, but some writers put the message's flag there, as QZSS does.
    has_fit = (table["message"] == "LNAV") & (values[:, 29] >= 2) & (values[:, 29] <= 146)
    table["fit_interval_s"] = np.where(has_fit, 3600 * values[:, 29], np.nan)
    _fill_modern(table, records)
    # Writers disagree on the week number, so toe goes in the week that puts it nearest to toc.
    ahead_ns = np.rint(table["toe_s"] * SECOND_NS).astype(np.int64) - records.toc_ns
    table["toc_ns"] = records.toc_ns + (system == BEIDOU) * BEIDOU_TO_GPS_NS
    table["toe_ns"] = table["toc_ns"] + (ahead_ns + WEEK_NS // 2) % WEEK_NS - WEEK_NS // 2
    return table


def _legacy_message(records: Ephemerides) -> Array:
    system, number = np.divmod(records.satellite, 100)
    sources = records.values[:, 21].astype(np.int64)
    # Bits 8 and 9 say which pair of bands the clock is for; bit 1 is the F/NAV message.
    is_fnav = np.where(np.isin(sources & 0x300, (0x100, 0x200)), sources & 0x100, sources & 2) > 0
    galileo = np.where(is_fnav, "FNAV", "INAV")
    beidou = np.where((number <= 5) | (number >= 59), "D2", "D1")
    return np.where(system == GALILEO, galileo, np.where(system == BEIDOU, beidou, "LNAV"))


def _fill_modern(table: Records, records: Ephemerides) -> None:
    values, is_beidou = records.values, system_of(records.satellite) == BEIDOU
    modern = np.isin(records.message, list(_MODERN_LINES))
    table["a_dot"][modern], table["delta_n_dot"][modern] = values[modern, 4], values[modern, 21]
    table["issue"][modern] = table["clock_issue"][modern] = 0
    rows = modern & ~is_beidou  # toe equals toc, and its place holds the time of prediction
    table["toe_s"][rows] = records.toc_ns[rows] % WEEK_NS / SECOND_NS
    index = values[rows, 24].clip(-16, 15)  # nominal URA, IS-GPS-200 30.3.3.1.1.4
    table["accuracy_m"][rows] = 2 ** np.where(index <= 6, 1 + index / 2, index - 2)
    table["accuracy_m"][modern & is_beidou] = np.nan
    rows = modern & is_beidou & (records.message != "CNV3")
    table["group_delay_s"][rows] = values[rows, 30:32]
    table["health"][rows], table["issue"][rows] = values[rows, 33], values[rows, 39]
    rows = records.message == "CNV3"
    table["group_delay_s"][rows] = values[rows, 31:32] * [1, 0]
    table["health"][rows] = values[rows, 29]


def _glonass(records: Ephemerides) -> Records:
    table = np.zeros(len(records.satellite), GLONASS_DTYPE)
    if not len(table):
        return table
    values = records.values
    table["satellite"], table["toe_ns"] = records.satellite, utc_to_gps(records.toc_ns)
    table["clock_s"], table["clock_drift"], table["health"] = values[:, [1, 2, 7]].T
    table["channel"] = (values[:, 11] + 128) % 256 - 128  # some write it as an unsigned byte
    for offset, name in enumerate(["position_m", "velocity_m_s", "acceleration_m_s2"]):
        table[name] = 1000 * values[:, 4 + offset : 16 : 4]
    return table


def _header_klobuchar(text: Text, header: list[tuple[int, str, str]]) -> Floats | None:
    halves = {}
    for line, label, content in header:
        name, column = (content[:4], 5) if label == "IONOSPHERIC CORR" else (label, 2)
        if name in ("GPSA", "ION ALPHA", "GPSB", "ION BETA"):
            halves[name in ("GPSB", "ION BETA")] = text.numbers(np.array([line]), column, 12, 4)[0]
    return _klobuchar(np.concatenate([halves[False], halves[True]])) if len(halves) == 2 else None


def _body_klobuchar(text: Text, lines: Indices, first: Indices) -> Floats | None:
    is_gps = text.strings(lines[first], 0, 7) == b"> ION G"
    for at in first[is_gps][:1]:
        return _klobuchar(text.numbers(lines[at + 1 : at + 4], 4, _FIELD_WIDTH, 4).ravel()[1:9])
    return None


def _klobuchar(values: Floats) -> Floats | None:
    return values if np.isfinite(values).all() and values.any() else None
