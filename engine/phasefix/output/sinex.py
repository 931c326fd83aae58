"""solution.snx: static coordinates with their covariance, in SINEX 2.02."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, count

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.observations import Site
from phasefix.core.products import Antenna
from phasefix.core.signals import GALILEO, GPS
from phasefix.core.solution import Status
from phasefix.core.time import SECOND_NS, to_datetime64
from phasefix.core.version import __version__
from phasefix.models.antennas import nearest_pattern
from phasefix.output.labels import one_line
from phasefix.output.record import Record

AGENCY = "PFX"
TIGHT, SIGNIFICANT, UNCONSTRAINED = range(3)  # the constraint codes
_SPAN_TITLE = "*CODE PT SOLN T _DATA_START_ __DATA_END__"


@dataclass
class Equipment:
    """What stood on a mark from one time to another."""

    site: Site
    first_ns: int
    last_ns: int
    antenna: Antenna | None = None  # its calibration, if one was applied


@dataclass
class Point:
    name: str
    ecef_m: Floats
    equipment: list[Equipment]  # in time order
    constraint: int
    prior_m: Floats  # what it is constrained to; or else any position near it
    prior_sd_m: Floats | float = 0.0

    @property
    def span_ns(self) -> tuple[int, int]:
        return self.equipment[0].first_ns, self.equipment[-1].last_ns


def format_sinex(record: Record) -> bytes:
    track = record.solution.track
    ecef_m, status = track.ecef_m[-1], Status(track.status[-1]).name.lower()
    comments = [f"Frame: {record.frame}", "Time scale: GPS", f"Status: {status}"]
    if record.base is not None and record.base_ecef_m is not None:
        comments.append(f"Base, held fixed: {record.base.marker}")
        comments.append("Base X Y Z (m):" + "".join(f" {each:.4f}" for each in record.base_ecef_m))
    first_ns, last_ns = track.time_ns[[0, -1]].tolist()
    equipment = Equipment(record.rover, first_ns, last_ns, record.rover_antenna)
    constraint = UNCONSTRAINED if record.base is None else TIGHT  # as a rover is by its base
    point = Point(record.name, ecef_m, [equipment], constraint, ecef_m.round(1))
    description = f"Static {record.job['mode'].upper()} solution"
    return format_points(description, comments, [point], track.covariance_m2[-1], {})


def format_points(
    description: str,
    comments: list[str],
    points: list[Point],
    covariance_m2: Floats,
    statistics: dict[str, float],
) -> bytes:
    coded = dict(zip(_codes([each.name for each in points]), points, strict=True))
    equipment = [(code, each) for code, point in coded.items() for each in point.equipment]
    sd_m = np.sqrt(np.diag(covariance_m2).clip(min=0)).reshape(-1, 3)
    priors = [(each.prior_m, each.prior_sd_m + np.zeros(3)) for each in points]
    estimates = [(each.ecef_m, own_m) for each, own_m in zip(points, sd_m, strict=True)]
    blocks = {
        "FILE/REFERENCE": [
            f" {'DESCRIPTION':18} {description}",
            f" {'SOFTWARE':18} phasefix {__version__}",
        ],
        "FILE/COMMENT": [f" {in_ascii(each)}" for each in comments],
        "SITE/ID": list(_identities(coded)),
        **_equipment_blocks(equipment),
        "SOLUTION/EPOCHS": [
            f"{_SPAN_TITLE} _MEAN_EPOCH_",
            *(f"{_key(code, *it.span_ns)} {_middle(it)}" for code, it in coded.items()),
        ],
        "SOLUTION/STATISTICS": [f" {key:30} {it:22.15g}" for key, it in statistics.items()],
        "SOLUTION/APRIORI": list(_parameters(coded, priors, "__APRIORI VALUE______")),
        "SOLUTION/ESTIMATE": list(_parameters(coded, estimates, "__ESTIMATED VALUE____")),
        "SOLUTION/MATRIX_ESTIMATE L COVA": list(_lower_triangle(covariance_m2)),
    }
    start = _time(min(each.span_ns[0] for each in points))
    end = _time(max(each.span_ns[1] for each in points))
    solved = f"P {3 * len(points):05} {min(each.constraint for each in points)} S"
    # The data's end stands for the time of creation, so that a rerun gives the same bytes.
    lines = [f"%=SNX 2.02 {AGENCY} {end} {AGENCY} {start} {end} {solved}"]
    for title, rows in blocks.items():
        lines += [f"+{title}", *rows, f"-{title}"] if rows else []
    return "".join(f"{line[:80].rstrip()}\n" for line in [*lines, "%ENDSNX"]).encode()


def _codes(names: list[str]) -> list[str]:
    """Four characters each, none twice. Names that begin alike usually differ at their ends."""
    plain = [re.sub("[^A-Z0-9]", "", in_ascii(name).upper()).ljust(4, "_") for name in names]
    starts, codes = Counter(name[:4] for name in plain), list[str]()
    for name in plain:
        own = [name[:4]] if starts[name[:4]] == 1 else [name[0] + name[-3:]]
        offered = chain(own, (f"{number:04}" for number in count(1)))
        codes.append(next(code for code in offered if code not in codes))
    return codes


def _key(code: str, first_ns: int, last_ns: int) -> str:
    return f" {code}  A    1 P {_time(first_ns)} {_time(last_ns)}"


def _identities(coded: dict[str, Point]) -> Iterator[str]:
    yield "*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_"
    for code, point in coded.items():
        latitude, longitude, height_m = latitude_longitude_height(point.ecef_m)
        place = f"{_sexagesimal(longitude % 360)} {_sexagesimal(latitude)} {height_m:7.1f}"
        yield f" {code}  A --------- P {in_ascii(point.name):22.22} {place}"


def _equipment_blocks(equipment: list[tuple[str, Equipment]]) -> dict[str, list[str]]:
    receivers = [f"{_SPAN_TITLE} ___RECEIVER_TYPE____ _S/N_ _FIRMWARE__"]
    antennas = [f"{_SPAN_TITLE} ____ANTENNA_TYPE____ _S/N_"]
    offsets = [f"{_SPAN_TITLE} AXE UP______ NORTH___ EAST____"]
    calibrations: dict[str, Antenna | None] = {}
    for code, each in equipment:
        key, site = _key(code, each.first_ns, each.last_ns), each.site
        serial = in_ascii(each.antenna.serial).strip()[-5:] if each.antenna else ""
        antenna = f"{in_ascii(site.antenna) or '-' * 20:20.20} {serial or '-----':5}"
        east_m, north_m, up_m = site.antenna_enu_m
        receivers.append(f"{key} {in_ascii(site.receiver) or '-' * 20:20.20} ----- -----------")
        antennas.append(f"{key} {antenna}")
        offsets.append(f"{key} UNE {up_m:8.4f} {north_m:8.4f} {east_m:8.4f}")
        calibrations[antenna] = each.antenna
    galileo = {
        name: each
        for name, each in calibrations.items()
        if each and any(system == GALILEO for system, _ in each.patterns)
    }
    return {
        "SITE/RECEIVER": receivers,
        "SITE/ANTENNA": antennas,
        "SITE/GPS_PHASE_CENTER": list(_phase_centres(calibrations, GPS, [(1, 2)])),
        "SITE/GAL_PHASE_CENTER": list(_phase_centres(galileo, GALILEO, [(1, 5), (6, 7), (8,)])),
        "SITE/ECCENTRICITY": offsets,
    }


def _phase_centres(
    calibrations: Mapping[str, Antenna | None], system: int, lines: list[tuple[int, ...]]
) -> Iterator[str]:
    """The offsets that were applied, which without a calibration are zero."""
    for bands in lines if calibrations else []:
        titles = " ".join(f"_L{band}_{axis}_" for band in bands for axis in "UNE")
        yield f"*____ANTENNA_TYPE____ _S/N_ {titles:41} __MODEL___"
    for name, antenna in calibrations.items():
        for bands in lines:
            offsets_m = [
                nearest_pattern(antenna, system, band).offset_m if antenna else np.zeros(3)
                for band in bands
            ]
            values = " ".join(f"{it:z6.4f}" for each in offsets_m for it in each[::-1])
            model = in_ascii(antenna.model) if antenna else ""
            yield f" {name} {values.replace('-0.', '-.'):41} {model or '-' * 10}"


def _parameters(
    coded: dict[str, Point], values: list[tuple[Floats, Floats]], title: str
) -> Iterator[str]:
    yield f"*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S {title} _STD_DEV___"
    index = count(1)
    for (code, point), (ecef_m, sd_m) in zip(coded.items(), values, strict=True):
        for axis, value_m, own_m in zip("XYZ", ecef_m, sd_m, strict=True):
            yield (
                f" {next(index):5} STA{axis}   {code}  A    1 {_middle(point)} m    "
                f"{point.constraint} {value_m:21.14E} {own_m:11.5E}"
            )


def _lower_triangle(matrix: Floats) -> Iterator[str]:
    yield "*PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________"
    for row, values in enumerate(matrix, 1):
        for first in range(0, row, 3):
            three = "".join(f" {value:21.14E}" for value in values[:row][first : first + 3])
            yield f" {row:5} {first + 1:5}{three}"


def _middle(point: Point) -> str:
    return _time(sum(point.span_ns) // 2)


def _time(time_ns: int) -> str:
    stamp = to_datetime64(time_ns + SECOND_NS // 2).astype("datetime64[s]").item()
    return f"{stamp:%y:%j}:{3600 * stamp.hour + 60 * stamp.minute + stamp.second:05}"


def _sexagesimal(degrees: Floats) -> str:
    minutes, tenths = divmod(round(abs(float(degrees)) * 36_000), 600)
    whole = f"{'-' if degrees < 0 else ''}{minutes // 60}"
    return f"{whole:>3} {minutes % 60:2} {tenths / 10:4.1f}"


def in_ascii(text: str) -> str:
    """Columns are counted in bytes, so accents go."""
    return unicodedata.normalize("NFKD", one_line(text)).encode("ascii", "ignore").decode().rstrip()
