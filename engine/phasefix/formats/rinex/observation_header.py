"""The header of a RINEX observation file, and what it says about each satellite's record."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from phasefix.core.notices import care
from phasefix.core.observations import HALF_CYCLE, Site
from phasefix.core.signals import SYSTEMS, satellite_id, signal_id
from phasefix.formats.parsing.scanning import FIELD_WIDTH, PHASE, SLOT_DTYPE
from phasefix.formats.parsing.text import Text, to_float
from phasefix.formats.rinex.observation_labels import HEIGHT, header_records
from phasefix.formats.rinex.observation_writer import NO_HEIGHT_COMMENT, TRUE_TIME_COMMENT

FIELDS_PER_LINE = 5  # in RINEX 2
_KINDS = {"C": 0, "P": 0, "L": 1, "D": 2, "S": 3}
# These copy a receiver's time marks as they are, without adding the error of its clock.
_TRUE_TIME_WRITERS = re.compile("CONVBIN|RTKCONV|RTKLIB|EMLID|^ES ", re.IGNORECASE)
_LOSS = {
    HEIGHT: ", so the antenna height is missing. Give `antenna_height`",
    "SYS / SCALE FACTOR": ", so values may be read 10 to 1000 times too large",
    "OBS SCALE FACTOR": ", so values may be read 10 to 1000 times too large",
}
# RINEX 2 names no tracking mode. These are the signals of its C and P codes, by system and band.
_RINEX_2_SIGNALS = {
    "G1": {"C": "1C", "P": "1W"},
    "G2": {"P": "2W", "C": "2X"},
    "R1": {"C": "1C", "P": "1P"},
    "R2": {"P": "2P", "C": "2C"},
    "J1": {"C": "1C"},
    "S1": {"C": "1C"},
    "C1": {"C": "2I"},
    "C6": {"C": "6I"},
    "C7": {"C": "7I"},
}
_RINEX_212_SIGNALS = {"A": "1C", "B": "1X", "C": "2X", "D": "2C"}


@dataclass
class Header:
    version: float
    system: str = "M"
    time_scale: str = ""
    site: Site = field(default_factory=Site)
    types: dict[str, list[str]] = field(default_factory=dict)  # by system letter
    scales: dict[tuple[str, str], float] = field(default_factory=dict)  # by system and type
    half_cycle_bands: dict[int | None, str] = field(default_factory=dict)  # None: any GPS satellite
    glonass_channels: dict[int, int] = field(default_factory=dict)
    glonass_biases_m: dict[str, float] = field(default_factory=dict)
    events_in_true_time: bool = False
    applied_pcvs: dict[int, str] = field(default_factory=dict)
    applied_dcbs: dict[int, str] = field(default_factory=dict)

    @property
    def scale(self) -> str:
        return self.time_scale or {"R": "GLO", "C": "BDT"}.get(self.system, "GPS")

    @property
    def lines_per_record(self) -> int:
        return -(-len(self.types["G"]) // FIELDS_PER_LINE) if self.version < 3 else 1

    def has_records_like(self, other: "Header") -> bool:
        mine = self.types, self.scales, self.half_cycle_bands
        return mine == (other.types, other.scales, other.half_cycle_bands)

    def updated(self, text: Text, lines: range) -> "Header":
        """A copy with the header records of these lines applied."""
        header = replace(
            self,
            types=dict(self.types),
            scales=dict(self.scales),
            half_cycle_bands=dict(self.half_cycle_bands),
            glonass_channels=dict(self.glonass_channels),
        )
        for line, label, content in _joined(header_records(text, lines)):
            try:
                header._apply(label, content)
            except (ValueError, IndexError):
                text.warn(
                    [line], f"the {label} record is damaged, and was skipped{_LOSS.get(label, '')}"
                )
            else:
                if doubt := _unapplied(label, content):
                    text.warnings.insert(0, care(f"{text.place(line)}: {doubt}"))
        return header

    def _apply(self, label: str, content: str) -> None:
        match label:
            case "RINEX VERSION / TYPE":
                self.system = content[40].upper()
            case "PGM / RUN BY / DATE":
                self.events_in_true_time |= bool(_TRUE_TIME_WRITERS.search(content[:20]))
            case "COMMENT":  # a program that edits a file keeps its first writer's line as one
                is_kept = bool(re.match("CONVBIN|RTKCONV", content))
                self.events_in_true_time |= is_kept or TRUE_TIME_COMMENT in content
                if NO_HEIGHT_COMMENT in content:
                    self.site = replace(
                        self.site, height_is_stated=False, position_is_of_antenna=True
                    )
            case "GLONASS COD/PHS/BIS":
                biases = re.findall(r"C([12][CP]) *(-?\d{0,4}\.\d+)", content)
                self.glonass_biases_m = {name: float(value) for name, value in biases}
            case "SYS / PCVS APPLIED":
                self.applied_pcvs = self.applied_pcvs | _applied(content)
            case "SYS / DCBS APPLIED":
                self.applied_dcbs = self.applied_dcbs | _applied(content)
            case "TIME OF FIRST OBS":
                self.time_scale = "".join(re.findall("[A-Z]{3}", content.upper())[:1])
            case "# / TYPES OF OBSERV":
                self.types = dict.fromkeys(SYSTEMS, _counted(content.split()))
            case "SYS / # / OBS TYPES":
                self.types[content[0].upper()] = _counted(content[1:].split())
            case "SYS / SCALE FACTOR":
                self._scale(content[0].upper(), int(content[1:6]), content[10:].upper().split())
            case "OBS SCALE FACTOR":
                self._scale(SYSTEMS, int(content[:6]), content[12:].upper().split())
            case "WAVELENGTH FACT L1/2":
                bands = "1" * (content[:6].strip() == "2") + "2" * (content[6:12].strip() == "2")
                names = re.findall(r"[G ][ \d]\d", content[18:])
                satellites: list[int | None] = [satellite_id("G" + name[1:]) for name in names]
                self.half_cycle_bands.update(dict.fromkeys(satellites or [None], bands))
            case "GLONASS SLOT / FRQ #":
                for name, channel in re.findall(r"(R[ \d]\d) +(-?\d\d?)\b", content):
                    if int(name[1:]) and -7 <= int(channel) <= 13:
                        self.glonass_channels[satellite_id(name)] = int(channel)
            case _:
                self.site = _site_with(self.site, label, content)

    def _scale(self, systems: str, factor: int, types: list[str]) -> None:
        if factor < 1:
            raise ValueError("no such scale factor")
        self.scales.update({(system, name): factor for system in systems for name in types or [""]})

    def slots(self, satellite: int, lacking: frozenset[int]) -> np.ndarray:
        """The signals in a satellite's record, in order. It has no code on those in `lacking`."""
        system = SYSTEMS[satellite // 100]
        types = self.types.get(system, [])
        half_cycle = self.half_cycle_bands.get(satellite, self.half_cycle_bands.get(None, ""))
        signals = signals_of_types(system, types, self.version, lacking)
        order = sorted({signal for _, signal in signals.values()})
        slots = np.zeros(len(order), SLOT_DTYPE)
        slots["signal"], slots["line"] = order, -1
        for index, (kind, signal) in reversed(signals.items()):
            slot = slots[order.index(signal)]
            line, place = divmod(index, FIELDS_PER_LINE) if self.version < 3 else (0, index)
            slot["line"][kind] = line
            slot["column"][kind] = FIELD_WIDTH * place + (0 if self.version < 3 else 3)
            default = self.scales.get((system, ""), 1)
            slot["scale"][kind] = self.scales.get((system, types[index]), default)
            if kind == PHASE and system == "G" and str(signal // 32) in half_cycle:
                slot["half_cycle"] = HALF_CYCLE
        return slots


def signals_of_types(
    system: str, types: list[str], version: float, lacking: frozenset[int] = frozenset()
) -> dict[int, tuple[int, int]]:
    """The kind of value and the signal of each observation type, by its index in the list.

    Pseudo-observables, such as the channel number X1, are left out.
    """
    signals = {}
    for index, name in enumerate(types):
        if version < 3 and re.fullmatch("[CPLDS][1-9A-D]", name):
            signal = _rinex_2_signal(system, name, types, lacking)
        elif version >= 3 and re.fullmatch("[CLDS][1-9][A-Z]?", name):
            signal = _rinex_3_signal(system, name, types, version)
        else:
            continue
        signals[index] = _KINDS[name[0]], signal_id(signal)
    return signals


def _rinex_2_signal(system: str, name: str, types: list[str], lacking: frozenset[int]) -> str:
    letter, band = name[0], name[1]
    if band in _RINEX_212_SIGNALS:
        return _RINEX_212_SIGNALS[band]
    codes = _RINEX_2_SIGNALS.get(system + band, {"C": band + "X"})
    best = next(iter(codes.values()))
    if letter in "CP":
        return codes.get(letter, best)
    recorded = [signal for code, signal in codes.items() if code + band in types]
    if band == "1" and "LA" in types:  # RINEX 2.12 keeps L1 for the phase of the P code
        return codes.get("P", "1?")
    return next(
        (each for each in recorded if signal_id(each) not in lacking), (recorded or [best])[0]
    )


def _rinex_3_signal(system: str, name: str, types: list[str], version: float) -> str:
    signal = name[1:].ljust(2, "?")
    if system == "C" and signal[0] == "1":
        # RINEX 3.02 called B1I band 1. Since 3.04 that is B1C, which has no I or Q.
        is_old = version < 3.04 and not any(each[1:2] == "2" for each in types)
        if signal in ("1I", "1Q") or (is_old and signal in ("1X", "1?")):
            return "2" + signal[1]
    return signal


def _joined(records: Iterable[tuple[int, str, str]]) -> list[tuple[int, str, str]]:
    """The records with their continuation lines appended."""
    joined: list[tuple[int, str, str]] = []
    for line, label, content in records:
        is_list = "TYPES" in label or "SCALE" in label
        if is_list and not content[:6].strip() and joined and joined[-1][1] == label:
            joined[-1] = joined[-1][0], label, f"{joined[-1][2]} {content}"
        else:
            joined.append((line, label, content))
    return joined


def _applied(content: str) -> dict[int, str]:
    """The program and source of a correction. Blank fields say that none was applied."""
    source = " ".join(content[1:].split())
    if re.fullmatch(r"(?i)(\W|none|n/a|unknown|not? |applied|corrections?)*", source):
        return {}
    letter = content[0].upper()
    return dict.fromkeys(range(len(SYSTEMS)) if letter in " M" else [SYSTEMS.index(letter)], source)


def _counted(words: list[str]) -> list[str]:
    """A list after its length. One too short would misplace values, so it is refused."""
    if not 0 <= int(words[0]) <= len(words) - 1 < 1000:
        raise ValueError("the list is incomplete")
    return [word.upper() for word in words[1:]]


def _site_with(site: Site, label: str, content: str) -> Site:
    match label:
        case "MARKER NAME":
            return replace(site, marker=content.strip())
        case "REC # / TYPE / VERS":
            return replace(site, receiver=content[20:40].strip())
        case "ANT # / TYPE":
            return replace(
                site, antenna=content[20:40].rstrip(), antenna_serial=content[:20].strip()
            )
        case "ANTENNA: DELTA H/E/N":
            # An eccentricity that reads "nan" does not cost the height.
            up, east, north = _three_numbers(content[:14] + re.sub("(?i)nan", "  0", content[14:]))
            return replace(site, antenna_enu_m=(east, north, up), height_is_stated=True)
        case "APPROX POSITION XYZ" if "nan" not in content.lower():
            position = _three_numbers(content)
            return replace(site, approximate_ecef_m=position if any(position) else None)
    return site


def _unapplied(label: str, content: str) -> str:
    """What a record says of the antenna that the models do not follow."""
    match label:
        case "ANTENNA: DELTA X/Y/Z" if re.search("[1-9]", content):
            return (
                "the antenna's offset on its vehicle is not applied, so positions are those of "
                "the antenna"
            )
        case "ANTENNA: ZERODIR AZI" if re.search("[1-9]", content) and "360.0" not in content:
            return (
                f"the antenna is turned {content.strip()}° from north, but is modelled as facing "
                "north, which can shift the position by a few millimetres"
            )
        case "ANTENNA: B.SIGHT XYZ" if re.search("[1-9]", "".join(content.split()[:2])):
            return (
                "the antenna is tilted, but is modelled as upright, which can shift the position "
                "by centimetres"
            )
    return ""


def _three_numbers(content: str) -> tuple[float, float, float]:
    words = content.replace(",", ".").split()
    if len(words) != 3:
        words = [content[at : at + 14].strip() or "0" for at in (0, 14, 28)]
    return to_float(words[0]), to_float(words[1]), to_float(words[2])
