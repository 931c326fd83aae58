"""Before solving: do the observations meet in time, and do the products cover them?"""

import numpy as np

from phasefix.core import time
from phasefix.core.arrays import Indices, Integers, Mask
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.core.products import PreciseClocks, PreciseOrbits, Products
from phasefix.core.signals import SYSTEMS, system_of
from phasefix.positioning.measurements.selection import TAG_TOLERANCE_NS, typical_interval_ns
from phasefix.positioning.settings import Settings

_MINUTE_NS = 60 * time.SECOND_NS
# These are generous. The orbit models decide each satellite, and this only finds missing files.
_KEPLER_REACH_NS = 240 * _MINUTE_NS
_GLONASS_REACH_NS = 60 * _MINUTE_NS
_PRECISE_REACH_NS = 15 * _MINUTE_NS
_FIRST_WEEK_OF_LONG_NAMES = 2238
_OR_AUTO = "; or add `auto` to `products` to have them fetched"


def check_common_time(
    first: str, first_ns: Integers, second: str, second_ns: Integers
) -> list[Notice]:
    """Raise if two receivers never observed together; warn if the second misses part."""
    spans = f"{first} runs {span(first_ns)}, and {second} {span(second_ns)}, in GPS time"
    covered = _near(first_ns, second_ns, 2 * _MINUTE_NS + typical_interval_ns(second_ns))
    gap_ns = max(first_ns[0] - second_ns[-1], second_ns[0] - first_ns[-1])
    if gap_ns > TAG_TOLERANCE_NS or not covered.any():
        raise InputError(
            f"The observations have no time in common: {spans}. "
            "Use files that were recorded at the same time; archives go by GPS day, not local day."
        )
    if covered.all():
        return []
    return [
        care(
            f"{np.count_nonzero(~covered)} of {len(covered)} epochs have no partner: {spans}. "
            f"Add observations {span(first_ns[~covered])}."
        )
    ]


def check_orbits(time_ns: Integers, products: Products, settings: Settings) -> list[Notice]:
    """Raise if no epoch has orbits; warn if some have none, or PPP has no precise ones."""
    ephemerides = _ephemeris_times(products, settings.systems)
    broadcast = _near(time_ns, ephemerides[0], _KEPLER_REACH_NS)
    broadcast |= _near(time_ns, ephemerides[1], _GLONASS_REACH_NS)
    precise = _within(time_ns, products.orbits)
    is_ppp = settings.mode in ("ppp", "network")
    wanted = precise_names if is_ppp else broadcast_names
    covered = precise if is_ppp and products.orbits else broadcast | precise
    if not covered.any() or (settings.mode == "network" and not products.orbits):
        raise InputError(
            f"`products` has no {'precise ' * is_ppp}orbits for the observations, which run "
            f"{span(time_ns)}.{_what_it_has(products, settings.systems)} "
            f"Add {wanted(time_ns)}{_OR_AUTO}."
        )
    if is_ppp and not products.orbits:
        return [
            care(
                "PPP has broadcast orbits only, which rules out centimetres. "
                f"Add to `products` {precise_names(time_ns)}{_OR_AUTO}; "
                "or give a `base` for RTK."
            )
        ]
    warnings = []
    if not covered.all():
        lacking = time_ns[~covered]
        warnings.append(
            care(f"There are no orbits {span(lacking)}. Add {wanted(lacking)}{_OR_AUTO}.")
        )
    if products.clocks and not _within(time_ns, products.clocks).any():
        files = ", ".join(clocks.source for clocks in products.clocks)
        warnings.append(
            care(f"The clocks in {files} are for another time. Use {precise_names(time_ns)}.")
        )
    return warnings


def span(time_ns: Integers) -> str:
    return f"from {time.to_text(int(time_ns.min()))} to {time.to_text(int(time_ns.max()))}"


def broadcast_names(time_ns: Integers) -> str:
    day_ns, further = _days(time_ns)
    year, day = _year_and_day(day_ns)
    return (
        "the receiver's own navigation file, or from an IGS archive "
        f"BRDC00IGS_R_{year}{day:03d}0000_01D_MN.rnx (for GPS alone, "
        f"brdc{day:03d}0.{year % 100:02d}n){further}"
    )


def precise_names(time_ns: Integers) -> str:
    day_ns, further = _days(time_ns)
    year, day = _year_and_day(day_ns)
    week, weekday = divmod(day_ns // time.DAY_NS, 7)
    stem = f"COD0MGXFIN_{year}{day:03d}0000_01D"
    names = f"{stem}_05M_ORB.SP3, {stem}_30S_CLK.CLK and {stem}_01D_OSB.BIA"
    if week < _FIRST_WEEK_OF_LONG_NAMES:
        short = f"igs{week:04d}{weekday}"
        gps = f"{short}.sp3 and {short}.clk_30s"
        names = gps if year < 2019 else f"{stem}_05M_ORB.SP3 and {stem}_30S_CLK.CLK, or {gps}"
    return f"precise products of GPS week {week} from an IGS archive, such as {names}{further}"


def _days(time_ns: Integers) -> tuple[int, str]:
    """The first day's start, and words about any further days."""
    first, *others = np.unique(time_ns // time.DAY_NS).tolist()
    further = ""
    if others:
        year, day = _year_and_day(others[-1] * time.DAY_NS)
        further = f", and the like up to day {day} of {year}"
    return first * time.DAY_NS, further


def _year_and_day(day_ns: int) -> tuple[int, int]:
    return int(time.to_text(day_ns)[:4]), int(time.day_of_year(day_ns))


def _what_it_has(products: Products, systems: str) -> str:
    sentences = [f"{each.source} runs {span(each.time_ns)}" for each in products.orbits]
    for each in products.navigation:
        toe_ns = np.concatenate(_ephemeris_times(Products(navigation=[each]), systems))
        lack = f"has no ephemeris of the systems {', '.join(systems)}"
        sentences.append(f"{each.source} {f'runs {span(toe_ns)}' if len(toe_ns) else lack}")
    return "".join(f" {sentence}." for sentence in sentences[:4])


def _ephemeris_times(products: Products, systems: str) -> list[Indices]:
    """The sorted reference times of the Keplerian and of the GLONASS ephemerides in use."""
    wanted = np.array([letter in systems for letter in SYSTEMS])
    times = []
    for kind in ("kepler", "glonass"):
        tables = [getattr(each, kind) for each in products.navigation]
        parts = [table["toe_ns"][wanted[system_of(table["satellite"])]] for table in tables]
        times.append(np.sort(np.concatenate([np.empty(0, np.int64), *parts])))
    return times


def _within(time_ns: Integers, tables: list[PreciseOrbits] | list[PreciseClocks]) -> Mask:
    inside = np.zeros(len(time_ns), bool)
    for each in tables:
        inside |= _near(time_ns, np.sort(each.time_ns), _PRECISE_REACH_NS)
    return inside


def _near(time_ns: Integers, sorted_ns: Integers, reach_ns: int) -> Mask:
    """Which of the times have one of the sorted times within reach."""
    before = np.searchsorted(sorted_ns, time_ns - reach_ns, "left")
    return np.searchsorted(sorted_ns, time_ns + reach_ns, "right") > before
