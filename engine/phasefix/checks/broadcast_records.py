"""Compares the broadcast records that might serve a job with each other."""

from dataclasses import replace

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.products import GLONASS_DTYPE, KEPLER_DTYPE, Navigation
from phasefix.core.time import SECOND_NS
from phasefix.models.orbits import SatelliteStates, glonass, kepler, schedule

_AGREEMENT_M = 50.0  # two good records in succession agree within ten metres
_SLACK_SIGMAS = 5.0  # times the error that a record is expected to have outside its fit
_CLEARED_M = 5.0  # a record whose code residuals are under this is right
_SAME_TIME_NS = 300 * SECOND_NS


class Broadcast:
    """Arrays are by record, in the order of satellite and reference time, repeats included."""

    def __init__(
        self, files: list[Navigation], kind: str, satellites: Indices, time_ns: Integers
    ) -> None:
        self._files, self._kind = files, kind
        self._model = kepler if kind == "kepler" else glonass
        empty = np.empty(0, KEPLER_DTYPE if kind == "kepler" else GLONASS_DTYPE)
        every = np.concatenate([empty, *(getattr(file, kind) for file in files)])
        start_ns, end_ns = schedule.reach_ns(every["satellite"], every["toe_ns"])
        near = (start_ns <= time_ns.max()) & (end_ns >= time_ns.min())
        source = np.flatnonzero(near & np.isin(every["satellite"], satellites))
        source = source[self._model.is_usable(every[source])]
        self._source = source[np.lexsort((every["toe_ns"][source], every["satellite"][source]))]
        self._records = every[self._source]
        self._start_ns, self._end_ns = start_ns[self._source], end_ns[self._source]
        self.satellite, self.toe_ns = self._records["satellite"], self._records["toe_ns"]

    def states(self, record: Indices, time_ns: Integers) -> SatelliteStates:
        return self._model.states_of(self._records, record, time_ns)

    def may_serve(self, record: Indices | int, time_ns: Integers) -> Mask:
        return (time_ns >= self._start_ns[record]) & (time_ns <= self._end_ns[record])

    def slack_m(self, record: Indices | int, time_ns: Integers) -> Floats:
        growth_m = schedule.growth_m(self.satellite[record], self.toe_ns[record], time_ns)
        return _SLACK_SIGMAS * growth_m

    def disputed(self) -> Indices:
        """The satellites of which two successive records disagree."""
        first = np.flatnonzero(np.diff(self.satellite) == 0)
        return np.unique(self.satellite[first[self._compare(first, first + 1)[1] > 1]])

    def _compare(self, one: Indices, other: Indices) -> tuple[Floats, Floats]:
        """How far apart two records put the satellite, midway between their reference times.

        The distance is given in metres and as a multiple of what is allowed. It is NaN if the two
        do not both serve at that time.
        """
        time_ns = (self.toe_ns[one] + self.toe_ns[other]) // 2
        meet = self.may_serve(one, time_ns) & self.may_serve(other, time_ns)
        distance_m = np.full(len(one), np.nan)
        if meet.any():
            a, b = (self.states(each[meet], time_ns[meet]) for each in (one, other))
            distance_m[meet] = np.linalg.norm(a.position_m - b.position_m, axis=1)
            distance_m[meet] += LIGHT_M_S * np.abs(a.clock_s - b.clock_s)
        allowed_m = _AGREEMENT_M + self.slack_m(one, time_ns) + self.slack_m(other, time_ns)
        return distance_m, distance_m / allowed_m

    def remove(self, misfit_m: Floats, wrong: Mask) -> dict[int, float]:
        """Remove the records that the code or the other records show to be wrong.

        The result holds the size of the error for each satellite that lost a record.
        """
        error_m = np.where(wrong, misfit_m, 0.0)
        for satellite in np.unique(self.satellite[np.isfinite(misfit_m)]):
            own = np.flatnonzero(self.satellite == satellite)
            like = own[self._like_the_wrong(own, wrong[own], misfit_m[own])]
            error_m[like] = misfit_m[like]
            own = np.setdiff1d(own, like)
            error_m[own] = self._contradicted_m(own, misfit_m[own])
        self._drop(error_m > 0)
        satellites = np.unique(self.satellite[error_m > 0]).tolist()
        return {each: float(error_m[self.satellite == each].max()) for each in satellites}

    def remove_like(self, time_ns: int, position_m: Floats) -> None:
        """Take out the records that put the satellite there at that time."""
        every, times_ns = np.arange(len(self.toe_ns)), np.full(len(self.toe_ns), time_ns)
        apart_m = np.linalg.norm(self.states(every, times_ns).position_m - position_m, axis=1)
        self._drop(apart_m < _AGREEMENT_M + self.slack_m(every, times_ns))

    def _drop(self, records: Mask) -> None:
        lost, first = self._source[records], 0
        for index, file in enumerate(self._files):
            table = getattr(file, self._kind)
            keep = ~np.isin(np.arange(first, first + len(table)), lost)
            if not keep.all():
                self._files[index] = replace(file, **{self._kind: table[keep]})
            first += len(table)

    def _compare_all(self, own: Indices) -> tuple[Floats, ...]:
        one, other = (each.ravel() for each in np.meshgrid(own, own, indexing="ij"))
        return tuple(each.reshape(len(own), len(own)) for each in self._compare(one, other))

    def _like_the_wrong(self, own: Indices, wrong: Mask, misfit_m: Floats) -> Mask:
        """A record that agrees with a wrong one is wrong too, unless it fits the code well."""
        agree = self._compare_all(own)[1] <= 1
        for _ in range(len(own) if wrong.any() else 0):
            wrong = wrong | (agree[:, wrong].any(axis=1) & (misfit_m > _CLEARED_M))
        return wrong

    def _contradicted_m(self, own: Indices, misfit_m: Floats) -> Floats:
        """The error of each record that the others contradict, and zero for the rest.

        An error across the line of sight hardly shows in the code, yet harms a baseline most. So a
        record is rejected if it disagrees with a second one, and the records of other times agree
        only with the second. If that does not decide between two records for the same time, the
        one that fits the code better is kept.
        """
        distance_m, excess = self._compare_all(own)
        same_time = np.abs(self.toe_ns[own, None] - self.toe_ns[own]) < _SAME_TIME_NS
        supported = ((excess <= 1) & ~same_time).any(axis=1)
        level = supported[:, None] == supported
        loses = (~supported[:, None] & supported) | (
            level & same_time & (misfit_m[:, None] > misfit_m)
        )
        loses &= (excess > 1) & np.isfinite(misfit_m)[:, None]
        return np.where(loses, distance_m, 0.0).max(axis=1, initial=0.0)
