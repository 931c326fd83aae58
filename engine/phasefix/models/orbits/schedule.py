"""Which broadcast ephemeris serves a satellite at a given time, and how good it is by then."""

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask, Records
from phasefix.core.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of
from phasefix.core.time import HOUR_NS
from phasefix.models.orbits.states import NO_ORBIT, UNHEALTHY, USABLE, latest_entry, timeline_key

# In hours from the reference time: the span that an ephemeris is fitted to, and the wider span in
# which it is still used, because tens of metres of orbit error do not harm a short baseline.
# Last, the orbit's error in metres one hour outside the fit, as measured against precise orbits;
# it grows with the square of the time.
_VALIDITY = {
    GPS: (-2.0, 2.0, -4.0, 4.0, 7.0),
    GLONASS: (-0.25, 0.25, -1.5, 1.5, 15.0),
    GALILEO: (-0.25, 3.0, -3.0, 5.0, 3.5),
    BEIDOU: (-1.5, 2.5, -4.0, 5.0, 4.0),
    QZSS: (-1.0, 1.0, -3.5, 3.5, 3.0),
}
_TABLE = np.array([_VALIDITY[system] for system in range(len(_VALIDITY))])


def in_order_without_repeats(records: Records) -> Records:
    """Sorted by satellite and reference time. Of several with the same, the last is kept."""
    keys = timeline_key(records["satellite"], records["toe_ns"])
    _, last = np.unique(keys[::-1], return_index=True)
    return records[len(records) - 1 - last]


def reach_ns(satellite: Indices, toe_ns: Integers) -> Integers:
    """The first and the last time at which each record may be used."""
    hours = _TABLE[system_of(satellite).clip(max=len(_TABLE) - 1), 2:4].T
    return toe_ns + (hours * HOUR_NS).astype(np.int64)


def growth_m(satellite: Indices, toe_ns: Integers, time_ns: Integers) -> Floats:
    """The error that a record has gained outside the span that it is fitted to."""
    start_h, end_h, _, _, hourly_m = _TABLE[system_of(satellite)].T
    age_h = (time_ns - toe_ns) / HOUR_NS
    return hourly_m * np.maximum(np.maximum(start_h - age_h, age_h - end_h), 0) ** 2


class Schedule:
    """Over records sorted by satellite and reference time."""

    def __init__(self, records: Records, healthy: Mask, accuracy_m: Floats) -> None:
        self._satellite = np.ascontiguousarray(records["satellite"])
        self.toe_ns = np.ascontiguousarray(records["toe_ns"])
        self._problem = np.where(healthy, USABLE, UNHEALTHY).astype(np.uint8)
        self._variance_m2 = accuracy_m**2
        columns = _TABLE[system_of(self._satellite)].T
        self._fit_start_ns, self._fit_end_ns, start_ns, self._end_ns = self.toe_ns + (
            columns[:4] * HOUR_NS
        ).astype(np.int64)
        self._growth_m = columns[4]
        self._start_ns = self._handovers_ns(start_ns, columns[1] / (columns[1] - columns[0]))
        self._keys = timeline_key(self._satellite, self._start_ns)

    def _handovers_ns(self, start_ns: Integers, share_after: Floats) -> Integers:
        """When each ephemeris takes over from the one before.

        That is half-way between their reference times if the fit is centred on the reference time,
        as for GPS. Galileo's fit lies almost wholly after it, so its handover comes late.
        """
        shared_ns = self.toe_ns[:-1] + (np.diff(self.toe_ns) * share_after[1:]).astype(np.int64)
        handover_ns = np.maximum(np.minimum(shared_ns, self._end_ns[:-1]), start_ns[1:])
        follows = np.diff(self._satellite) == 0
        return np.concatenate([start_ns[:1], np.where(follows, handover_ns, start_ns[1:])])

    def choose(self, satellite: Indices, time_ns: Integers) -> tuple[Indices, Integers]:
        """Each row's record, and its problem. An unhealthy record hides older, healthy ones."""
        if not len(self._keys):
            return np.zeros(len(satellite), np.int64), np.full(len(satellite), NO_ORBIT, np.uint8)
        record = latest_entry(self._keys, satellite, time_ns)
        valid = (self._satellite[record] == satellite) & (time_ns <= self._end_ns[record])
        valid &= timeline_key(satellite, time_ns) >= self._keys[0]
        return record, np.where(valid, self._problem[record], np.uint8(NO_ORBIT))

    def variance_m2(self, record: Indices, time_ns: Integers) -> Floats:
        outside_ns = np.maximum(
            self._fit_start_ns[record] - time_ns, time_ns - self._fit_end_ns[record]
        )
        outside_h = np.maximum(outside_ns, 0) / HOUR_NS
        return self._variance_m2[record] + (self._growth_m[record] * outside_h**2) ** 2
