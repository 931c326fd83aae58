"""The products' official names, and the archives that hold them and ask for no account."""

import datetime
import itertools
import re
from dataclasses import dataclass, field

from phasefix.core.time import GPS_ORIGIN

FINAL, RAPID, ULTRA_RAPID = GRADES = ("final", "rapid", "ultra-rapid")
LONG_NAMES_FROM_WEEK = 2238  # for the IGS's operational products; multi-GNSS ones began earlier

ARCHIVES = {
    "AIUB": "https://www.aiub.unibe.ch/download/",
    "AIUB, old": "http://ftp.aiub.unibe.ch/",
    "BKG": "https://igs.bkg.bund.de/root_ftp/",
    "ESA": "https://navigation-office.esa.int/products/gnss-products/",
    "GFZ": "https://isdc-data.gfz.de/gnss/products/",
    "IGN": "ftp://igs.ign.fr/pub/igs/products/",
    "IGS": "https://files.igs.org/pub/station/general/",
    "NOAA": "https://noaa-cors-pds.s3.amazonaws.com/rinex/",
    "WHU": "ftp://igs.gnsswhu.cn/pub/gps/products/",
    "WHU, own": "ftp://igs.gnsswhu.cn/pub/whu/phasebias/",
}

_CODE_M20_FROM_WEEK = 2156  # 2 May 2021
_WUHAN_FOLDERS = {"orbits": "orbit", "earth_rotation": "orbit", "clocks": "clock", "biases": "bias"}

Place = tuple[str, str, str]  # an archive, a folder in it, and the compression's suffix


@dataclass(frozen=True)
class File:
    kind: str  # the list of `Products` that it joins
    name: str  # without the compression's suffix
    places: tuple[Place, ...]

    @property
    def addresses(self) -> list[str]:
        return [f"{ARCHIVES[host]}{folder}{self.name}{end}" for host, folder, end in self.places]


@dataclass(frozen=True)
class Series:
    """One centre's products that belong together."""

    centre: str
    grade: str
    names: dict[str, tuple[str, ...]] = field(hash=False)  # by kind, in order of preference
    places: tuple[Place, ...]
    weeks: range = range(10_000)
    has_own_antennas: bool = False  # see `code_antenna_file`

    def files(self, kind: str, day: int) -> list[File]:
        """The names that a day's file may have. Days count from the start of GPS time."""
        if day // 7 not in self.weeks:
            return []
        # An ultra-rapid file holds a day observed and a day predicted. The most observed is first.
        hours = (0, -6, -12, -18, -24, 6, 12, 18) if self.grade == ULTRA_RAPID else (0,)
        pairs = itertools.product(hours, self.names.get(kind, ()))
        return [_file(kind, name, self.places, day, hour) for hour, name in pairs]

    def includes(self, name: str) -> bool:
        """Whether a file's name is one of this series."""
        start = self.names["orbits"][0].partition("{")[0]
        return bool(re.match(rf"{start}\d{{5}}", name, re.IGNORECASE))


def _file(kind: str, name: str, places: tuple[Place, ...], day: int, hour: int = 0) -> File:
    day, hour = divmod(24 * day + hour, 24)
    date = _date(day)
    words = {
        "stamp": f"{date:%Y%j}{hour:02}00",
        "sunday": f"{_date(day - day % 7):%Y%j}0000",
        "year": f"{date:%Y}",
        "yy": f"{date:%y}",
        "doy": f"{date:%j}",
        "week": f"{day // 7:04}",
        "week_day": f"{day // 7:04}{day % 7}",
        "kind": _WUHAN_FOLDERS.get(kind, ""),
    }
    filled = tuple((host, folder.format(**words), end) for host, folder, end in places)
    return File(kind, name.format(**words), filled)


def _date(day: int) -> datetime.date:
    return GPS_ORIGIN.astype("datetime64[D]").item() + datetime.timedelta(days=day)


def _long(
    series: str, orbits: str, clocks: str, pole: str, has_biases: bool = False
) -> dict[str, tuple[str, ...]]:
    """Long names, from the sampling intervals that each kind has had.

    For the pole, the span comes first; `07D` is a weekly file, which is named after its Sunday.
    """
    start = f"{series}_{{stamp}}"
    names = {
        "orbits": tuple(f"{start}_01D_{step}_ORB.SP3" for step in orbits.split()),
        "clocks": tuple(f"{start}_01D_{step}_CLK.CLK" for step in clocks.split()),
        "earth_rotation": tuple(
            f"{series}_{{{'sunday' if span.startswith('07D') else 'stamp'}}}_{span}_ERP.ERP"
            for span in pole.split()
        ),
    }
    return names | ({"biases": (f"{start}_01D_01D_OSB.BIA",)} if has_biases else {})


def _short(series: str, **endings: str) -> dict[str, tuple[str, ...]]:
    """Short names, from each kind's endings. One that begins with 7 is that of a weekly file."""
    return {
        kind: tuple(
            f"{series}{{week}}{end}" if end[0] == "7" else f"{series}{{week_day}}.{end}"
            for end in ends.split()
        )
        for kind, ends in endings.items()
    }


def _ultra(series: str, *spans: str) -> dict[str, tuple[str, ...]]:
    return {"orbits": tuple(f"{series}_{{stamp}}_{span}_ORB.SP3" for span in spans)}


def _aiub(folder: str, end: str) -> tuple[Place, ...]:
    return ("AIUB", folder, end), ("AIUB, old", folder, end)


def _by_week(end: str, *hosts: str) -> tuple[Place, ...]:
    return tuple((host, "IGS/products/" * (host == "BKG") + "{week}/", end) for host in hosts)


_NEW, _OLD = range(LONG_NAMES_FROM_WEEK, 10_000), range(LONG_NAMES_FROM_WEEK)
_MULTI_GNSS = range(1960, 10_000)  # the first long names, in 2017
_MIRRORS = _by_week(".gz", "IGN", "WHU")
_MULTI_GNSS_MIRRORS = (*_MIRRORS, ("IGN", "mgex/{week}/", ".gz"), ("WHU", "mgex/{week}/", ".gz"))
_CODE_MULTI_GNSS = (*_aiub("CODE_MGEX/CODE/{year}/", ".gz"), *_MULTI_GNSS_MIRRORS)
_CODE_FINAL = (*_aiub("CODE/{year}/", ".gz"), *_MIRRORS)
_CODE_RECENT = (*_aiub("CODE/", ""), ("BKG", "IGSac/products/{week}/", ".gz"), *_MIRRORS)
_ESA = (*_by_week(".gz", "ESA"), *_MIRRORS)
_GFZ_RAPID = (("GFZ", "rapid/w{week}/", ".gz"), *_MIRRORS)
_WUHAN_RAPID = (("WHU, own", "{year}/{kind}/", ".gz"), *_MULTI_GNSS_MIRRORS)
_IGS = (*_by_week(".gz", "BKG"), *_MIRRORS)
_IGS_OLD = (("BKG", "IGS/products/orbits/{week}/", ".Z"), *_by_week(".Z", "IGN", "WHU"))
_CODE_SHORT = {"orbits": "EPH", "clocks": "CLK", "biases": "BIA", "earth_rotation": "ERP"}

# Within a grade, those with phase biases and with the most systems come first.
# fmt: off
SERIES = (
    Series("CODE", FINAL, _long("COD0MGXFIN", "05M", "30S", "01D_12H 03D_12H", True),
           _CODE_MULTI_GNSS, _MULTI_GNSS, has_own_antennas=True),
    Series("CODE", FINAL, _short("COM", **_CODE_SHORT), _aiub("CODE_MGEX/CODE/{year}/", ".Z"),
           _OLD, has_own_antennas=True),
    Series("CODE", FINAL, _long("COD0OPSFIN", "05M", "30S", "01D_01D", True), _CODE_FINAL, _NEW),
    Series("CODE", FINAL, _short("COD", **_CODE_SHORT), _aiub("CODE/{year}/", ".Z"), _OLD),
    Series("CNES/CLS", FINAL, _long("GRG0MGXFIN", "05M 15M", "30S", "07D_01D", True),
           _MULTI_GNSS_MIRRORS, _MULTI_GNSS),
    Series("CNES/CLS", FINAL, _long("GRG0OPSFIN", "05M", "30S", "07D_01D", True), _MIRRORS, _NEW),
    Series("Wuhan University", FINAL, _long("WUM0MGXFIN", "05M 15M", "30S", "01D_01D", True),
           _MULTI_GNSS_MIRRORS, _MULTI_GNSS),
    Series("ESA", FINAL, _long("ESA0OPSFIN", "05M", "30S", "07D_01D"), _ESA, _NEW),
    Series("the IGS", FINAL, _long("IGS0OPSFIN", "15M", "30S 05M", "07D_01D"), _IGS, _NEW),
    Series("the IGS", FINAL,
           _short("igs", orbits="sp3", clocks="clk_30s clk", earth_rotation="7.erp"), _IGS_OLD,
           _OLD),
    Series("CODE", RAPID, _long("COD0OPSRAP", "05M", "30S", "01D_01D", True), _CODE_RECENT, _NEW),
    Series("Wuhan University", RAPID, _long("WUM0MGXRAP", "05M 01M", "30S", "01D_01D", True),
           _WUHAN_RAPID, _MULTI_GNSS),
    Series("GFZ", RAPID, _long("GFZ0MGXRAP", "05M", "30S", "01D_01D", True), _MULTI_GNSS_MIRRORS,
           _MULTI_GNSS),
    Series("GFZ", RAPID, _long("GFZ0OPSRAP", "05M 15M", "30S", "01D_01D"), _GFZ_RAPID, _MULTI_GNSS),
    Series("ESA", RAPID, _long("ESA0OPSRAP", "05M 15M", "30S 05M", "01D_01D"), _ESA, _NEW),
    Series("the IGS", RAPID, _long("IGS0OPSRAP", "15M", "05M", "01D_01D"), _IGS, _NEW),
    Series("the IGS", RAPID, _short("igr", orbits="sp3", clocks="clk", earth_rotation="erp"),
           _IGS_OLD, _OLD),
    Series("CODE", ULTRA_RAPID, _ultra("COD0OPSULT", "02D_05M", "01D_05M"), _CODE_RECENT, _NEW),
    Series("ESA", ULTRA_RAPID, _ultra("ESA0OPSULT", "02D_05M", "02D_15M"), _ESA, _NEW),
    Series("the IGS", ULTRA_RAPID, _ultra("IGS0OPSULT", "02D_15M"), _IGS, _NEW),
)
# fmt: on


def navigation_files(day: int) -> list[list[File]]:
    """Sets in order of preference: a merged file of all systems, else GPS and GLONASS apart."""
    merged = ("BRDC00IGS_R", "BRDC00WRD_R", "BRDC00WRD_S", "BRDM00DLR_S")
    bkg = (("BKG", "IGS/BRDC/{year}/{doy}/", ".gz"),)
    noaa = (("NOAA", "{year}/{doy}/", ".gz"),)
    return [
        *([_file("navigation", f"{name}_{{stamp}}_01D_MN.rnx", bkg, day)] for name in merged),
        [_file("navigation", f"brdc{{doy}}0.{{yy}}{letter}", noaa, day) for letter in "ng"],
    ]


def antenna_file(generation: str) -> File:
    places = (("IGS", "", ""), ("BKG", "IGS/station/general/", ""))
    return File("antennas", f"igs{generation}.atx", places)


def code_antenna_file(day: int) -> File | None:
    """CODE made its multi-GNSS products with satellite antennas of its own until IGS20 began."""
    if day // 7 >= LONG_NAMES_FROM_WEEK:
        return None
    name = "M20.ATX" if day // 7 >= _CODE_M20_FROM_WEEK else "M14.ATX"
    return File("antennas", name, _aiub("CODE_MGEX/CODE/", ""))


def generation_in_force(day: int) -> str:
    """The generation of the IGS's frame and antenna model on that day, such as "14"."""
    first_weeks = {"20": LONG_NAMES_FROM_WEEK, "14": 1934, "08": 1632}
    return next((name for name, week in first_weeks.items() if day // 7 >= week), "05")
