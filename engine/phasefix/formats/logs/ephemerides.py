"""From the fields of navigation messages, however they came, to dated ephemerides."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Array, Floats, Integers, Mask, concatenate, take
from phasefix.core.products import Navigation
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from phasefix.core.time import (
    DAY_NS,
    HOUR_NS,
    SECOND_NS,
    WEEK_NS,
    from_calendar,
    gps_to_utc,
)
from phasefix.formats.logs.bits import Fields, select
from phasefix.formats.logs.dating import (
    ERA_NS,
    MOSCOW_NS,
    SYSTEM_ORIGIN_NS,
    USUAL_ERA_NS,
    Clock,
    nearest,
    unwrapped,
)
from phasefix.formats.rinex.navigation import (
    CLOCK_ISSUE_PLACES,
    ORBIT_PLACES,
    VALUE_COUNT,
    Ephemerides,
    to_navigation,
)

_IN_SEMICIRCLES = ("m0", "delta_n", "omega0", "omega_dot", "perigee", "i0", "i_dot")
_TIME_UNIT_S = {GPS: 16, QZSS: 16, GALILEO: 60, BEIDOU: 8}
_GLONASS_STEP_NS = 900 * SECOND_NS
_GLONASS_ORIGIN_NS = from_calendar(1996, 1, 1)
_FOUR_YEARS_NS = 1461 * DAY_NS
_GLONASS_NAMES = "- - gamma -  x vx ax health  y vy ay channel  z vz az"
_WEEK_END_REACH_NS = 6 * HOUR_NS  # no ephemeris is sent further from its reference time


@dataclass
class Broadcast:
    """Messages of one kind, with the names of `KEPLER_DTYPE` and their `place` and `number`."""

    system: int
    message: str  # as in RINEX 4; empty where the system has one kind or the number tells it
    fields: Fields

    def __post_init__(self) -> None:
        """Receivers fill messages with zeros until they have an ephemeris."""
        fields = self.fields
        filled = fields["number"] > 0
        if self.system == GLONASS:
            filled &= (fields["x"] != 0) & (fields["tb"] <= 96)
        else:
            latest_s = np.maximum(fields["toc"], fields["toe"]) * _TIME_UNIT_S[self.system]
            filled &= (fields["sqrt_a"] > 0) & (latest_s * SECOND_NS < WEEK_NS)
        self.fields = select(fields, filled)

    @property
    def has_full_date(self) -> bool:
        return self.system not in (GPS, QZSS)

    def stated(self, era_ns: int) -> Clock:
        """The reference times as the messages date them, in the 1024 weeks around `era_ns`."""
        fields = self.fields
        if self.system == GLONASS:
            fields = select(fields, (fields["day"] > 0) & (fields["four_years"] > 0))
            cycles_ns = (fields["four_years"] - 1) * _FOUR_YEARS_NS
            return Clock(fields["place"], _glonass_utc_ns(fields) + cycles_ns)
        time_ns = SYSTEM_ORIGIN_NS[self.system] + fields["week"] * WEEK_NS
        time_ns += fields["toc"] * _TIME_UNIT_S[self.system] * SECOND_NS
        return Clock(
            fields["place"], time_ns if self.has_full_date else nearest(time_ns, ERA_NS, era_ns)
        )


def reference_time_clock(broadcasts: list[Broadcast]) -> tuple[Clock, int]:
    """For a log of ephemerides alone: a clock that is right but for whole periods, and the period.

    The first four strings of GLONASS count the days of a four-year cycle, and do not name it.
    """
    stated, period_ns = concatenate([each.stated(USUAL_ERA_NS) for each in broadcasts]), WEEK_NS
    if not len(stated.place):
        glonass = [each.fields for each in broadcasts if each.system == GLONASS]
        stated = concatenate([Clock(each["place"], _glonass_utc_ns(each)) for each in glonass])
        has_days = all(each["day"].all() for each in glonass)
        period_ns = _FOUR_YEARS_NS if has_days else DAY_NS
    return unwrapped(stated.place, stated.time_ns, period_ns), period_ns


def glonass_channels(broadcasts: list[Broadcast]) -> dict[int, int]:
    return {
        100 * GLONASS + number: channel
        for each in broadcasts
        if each.system == GLONASS
        for number, channel in zip(
            each.fields["number"].tolist(), each.fields["channel"].tolist(), strict=True
        )
        if channel <= 13
    }


def navigation_of(broadcasts: list[Broadcast], clock: Clock) -> Navigation:
    """Each ephemeris once, however often it was sent."""
    records = concatenate([_records(each, clock) for each in broadcasts])
    return to_navigation(records)[0]


def _records(broadcast: Broadcast, clock: Clock) -> Ephemerides:
    fields, logged_ns = broadcast.fields, clock.at(broadcast.fields["place"])
    values = np.zeros((len(logged_ns), VALUE_COUNT))
    if broadcast.system == GLONASS:
        toc_ns, is_current = _glonass_times(fields, logged_ns)
        values[:, 1] = -fields["tau"]
        for place, name in enumerate(_GLONASS_NAMES.split()):
            values[:, place] += fields.get(name, 0)
    else:
        toc_ns, is_current = _kepler_times(broadcast, clock), np.ones(len(values), bool)
        _fill_kepler(values, fields, broadcast.system)
    satellite = (100 * broadcast.system + fields["number"]).astype(np.int16)
    message = np.full(len(values), broadcast.message, "U4")
    records = take(Ephemerides(satellite, message, toc_ns, values), is_current)
    return take(records, _distinct(records))


def _distinct(records: Ephemerides) -> Array:
    first: dict[tuple[int, int, bytes], int] = {}
    labels = zip(records.satellite.tolist(), (records.toc_ns // SECOND_NS).tolist(), strict=True)
    for row, (satellite, toc_s) in enumerate(labels):
        first.setdefault((satellite, toc_s, records.values[row, :30].tobytes()), row)
    return np.fromiter(first.values(), int)


def _kepler_times(broadcast: Broadcast, clock: Clock) -> Integers:
    """On the system's own scale. Near a week's end, the week may be that of the transmission."""
    stated = broadcast.stated(clock.middle_ns)
    logged_ns = clock.at(stated.place)
    near_ns = nearest(stated.time_ns, WEEK_NS, logged_ns)
    is_astride = np.abs(nearest(logged_ns, WEEK_NS, 0)) < _WEEK_END_REACH_NS
    is_astride &= np.abs(near_ns - logged_ns) < _WEEK_END_REACH_NS
    is_astride &= np.abs(near_ns - stated.time_ns) == WEEK_NS
    scale_ns = SYSTEM_ORIGIN_NS[broadcast.system] % WEEK_NS
    return np.where(is_astride, near_ns, stated.time_ns) - scale_ns


def _glonass_utc_ns(fields: Fields) -> Integers:
    """In the first four years of GLONASS's calendar."""
    day_ns = _GLONASS_ORIGIN_NS + (fields["day"] - 1) * DAY_NS
    return day_ns + fields["tb"] * _GLONASS_STEP_NS - MOSCOW_NS


def _glonass_times(fields: Fields, logged_ns: Integers) -> tuple[Integers, Mask]:
    """The reference times in UTC, and which records are not left over from another day.

    Some encoders do not fill in the day's number. If no record has the right one, all are kept.
    """
    if not len(logged_ns):
        return logged_ns, np.empty(0, bool)
    stated_ns = _glonass_utc_ns(fields)
    utc_ns = nearest(stated_ns, DAY_NS, gps_to_utc(logged_ns))
    agrees = (utc_ns - stated_ns) % _FOUR_YEARS_NS == 0
    is_open = (fields["day"] == 0) | (fields["tb"] <= 1) | (fields["tb"] >= 95)
    return utc_ns, agrees | is_open | (not agrees.any())


def _fill_kepler(values: Floats, fields: Fields, system: int) -> None:
    """Into the places of a RINEX record."""
    for name in ORBIT_PLACES.keys() - {"toe_s"}:
        values[:, ORBIT_PLACES[name]] = fields[name] * (np.pi if name in _IN_SEMICIRCLES else 1)
    values[:, ORBIT_PLACES["toe_s"]] = fields["toe"] * _TIME_UNIT_S[system]
    values[:, 4] = fields["issue"]
    delay_unit_s = 1e-10 if system == BEIDOU else 1
    values[:, 26] = fields["delay"] * delay_unit_s
    values[:, 27] = fields.get("second_delay", 0) * delay_unit_s
    if system != GALILEO:
        values[:, CLOCK_ISSUE_PLACES[system]] = fields["clock_issue"]
    index = fields["accuracy"]
    if system == GALILEO:
        # Galileo OS SIS ICD 5.1.12: steps of 1, 2, 4 and 16 cm; 255 is "no prediction".
        values[:, 24] = np.interp(index, [0, 50, 75, 100, 125], [0, 0.5, 1, 2, 6], right=-1)
        for shift, signal in ((0, "e1"), (3, "e5a"), (6, "e5b")):
            bits = 2 * fields.get(f"{signal}_health", 0) + fields.get(f"{signal}_validity", 0)
            values[:, 25] += bits << shift
    else:
        values[:, 24] = np.round(2.0 ** np.where(index <= 6, 1 + index / 2, index - 2), 1)
        values[:, 25] = fields["health"]
    if system == GPS:  # a set flag only says "more than four hours"
        values[:, 29] = np.where(fields["fit"], 6, 4)
