"""The choice between precise and broadcast orbits and clocks, row by row."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask, take
from phasefix.core.notices import Notice, care
from phasefix.core.products import PreciseClocks, PreciseOrbits, Products
from phasefix.core.signals import GLONASS, SATELLITE_COUNT, system_of
from phasefix.core.time import DAY_NS
from phasefix.models.orbits.clock_reference import clock_signals
from phasefix.models.orbits.glonass import GlonassOrbits
from phasefix.models.orbits.group_delays import group_delays_m
from phasefix.models.orbits.kepler import KeplerOrbits
from phasefix.models.orbits.nodes import EXTRAPOLATION_NS, usual_step_ns
from phasefix.models.orbits.precise_clocks import ClockTable
from phasefix.models.orbits.precise_orbits import OrbitTable
from phasefix.models.orbits.states import NO_CLOCK, NO_ORBIT, USABLE, SatelliteStates

_BLOCK_ROWS = 16_384  # keeps the temporaries in the processor's cache
_BORROWED_CLOCK_VARIANCE_M2 = 3.0**2


class Orbits:
    """Precise where the products hold SP3 orbits, else broadcast.

    With `fall_back`, which suits differenced observations, broadcast orbits serve the satellites
    and the times that the SP3 files lack altogether, and any clock stands in for a missing one.
    """

    def __init__(self, products: Products, fall_back: bool = True) -> None:
        self._orbit_files = [file for file in products.orbits if file.position_m.size]
        self._clock_files = [file for file in products.clocks if file.clock_s.size]
        self._navigation, self._clock_signals = products.navigation, clock_signals(products)
        self.precise = bool(self._orbit_files)
        self.frame = self._orbit_files[0].frame if self.precise else "broadcast"
        self.warnings = _mismatches(self._orbit_files, self._clock_files)
        self._fall_back = fall_back and bool(products.navigation)
        self._mix_clocks = fall_back
        self._glonass = GlonassOrbits(products.navigation)
        self.glonass_channels = self._glonass.channels()
        self._table = OrbitTable(self._orbit_files)
        self._tabulated = np.zeros(SATELLITE_COUNT, bool)
        self._tabulated[self._table.nodes.satellite] = True

    def states(
        self, satellite: Indices, time_ns: Integers, select_ns: Integers | None = None
    ) -> SatelliteStates:
        """At the times of transmission. Rows with the same `select_ns` get the same ephemeris."""
        result = SatelliteStates.unknown(len(satellite))
        for block, *columns in _blocks(satellite, time_ns, select_ns):
            self._fill(take(result, block), *columns)
        return result

    def clock_s(
        self, satellite: Indices, time_ns: Integers, select_ns: Integers | None = None
    ) -> Floats:
        """Without the relativistic term, which is enough to find the time of transmission."""
        result = np.full(len(satellite), np.nan)
        for block, own, own_ns, chosen_ns in _blocks(satellite, time_ns, select_ns):
            precise = self._is_precise(own, chosen_ns)
            rows = np.flatnonzero(precise)
            result[block][rows] = self._precise_clocks(own[rows], own_ns[rows], chosen_ns[rows])[0]
            rows = np.flatnonzero(~precise)
            result[block][rows] = self._broadcast_clock_s(own[rows], own_ns[rows], chosen_ns[rows])
        return result

    def group_delay_m(self, satellite: Indices, band: Indices | int, time_ns: Integers) -> Floats:
        """To subtract from the code of that band so that it fits our clock; 0 if unknown."""
        result = np.zeros(len(satellite))
        bands = np.broadcast_to(band, result.shape)
        for block, own, own_ns, _ in _blocks(satellite, time_ns, None):
            record, problem = self._kepler.schedule.choose(own, own_ns)
            rows = np.flatnonzero(problem != NO_ORBIT)
            kind = self._is_precise(own, own_ns)[rows].astype(np.int64)
            result[block][rows] = self._group_delays_m[kind, record[rows], bands[block][rows]]
        return result

    # Built when first needed: most jobs use only some of them.
    @cached_property
    def _kepler(self) -> KeplerOrbits:
        return KeplerOrbits(self._navigation)

    @cached_property
    def _group_delays_m(self) -> Floats:
        return group_delays_m(self._kepler.records, self._kepler.every_record, self._clock_signals)

    @cached_property
    def _clocks(self) -> ClockTable:
        return ClockTable(self._clock_files)

    @cached_property
    def _orbit_clocks(self) -> ClockTable:
        return ClockTable(self._orbit_files)

    def _is_precise(self, satellite: Indices, select_ns: Integers) -> Mask:
        if self.precise and self._fall_back:
            return self._tabulated[satellite] & _covers(self._orbit_files, satellite, select_ns)
        return np.full(len(satellite), self.precise)

    def _fill(
        self, states: SatelliteStates, satellite: Indices, time_ns: Integers, select_ns: Integers
    ) -> None:
        states.centre_of_mass[:] = precise = self._is_precise(satellite, select_ns)
        rows = np.flatnonzero(precise)
        if len(rows):
            self._fill_precise(states, rows, satellite[rows], time_ns[rows], select_ns[rows])
        for source, rows in self._broadcast_sources(satellite, ~precise):
            record, problem = source.schedule.choose(satellite[rows], select_ns[rows])
            # A time from a senseless code range would keep the GLONASS integration going for ever.
            problem[np.abs(time_ns[rows] - select_ns[rows]) > DAY_NS] = NO_ORBIT
            states.problem[rows] = problem
            rows, record = rows[problem == USABLE], record[problem == USABLE]
            source.fill(states, rows, record, time_ns[rows])
            states.clock_variance_m2[rows] = source.schedule.variance_m2(record, time_ns[rows])

    def _fill_precise(
        self,
        states: SatelliteStates,
        rows: Indices,
        satellite: Indices,
        time_ns: Integers,
        select_ns: Integers,
    ) -> None:
        found, node = self._table.nodes.find(satellite, time_ns)
        rows, time_ns = rows[found], time_ns[found]
        clock_s, drift, variance_m2, step_s, flags = self._precise_clocks(
            satellite[found], time_ns, select_ns[found]
        )
        timed = np.isfinite(clock_s)
        states.problem[rows] = np.where(timed, USABLE, NO_CLOCK)
        states.clock_step_s[rows], states.flags[rows] = step_s, flags
        self._table.fill(states, rows[timed], node[timed], time_ns[timed])
        states.clock_s[rows] += clock_s
        states.clock_drift[rows] += drift
        states.clock_variance_m2[rows] += variance_m2

    def _precise_clocks(self, satellite: Indices, time_ns: Integers, select_ns: Integers) -> Floats:
        """Rows as of `ClockTable.evaluate`: from clock files, else SP3, else broadcast."""
        result = np.zeros((5, len(satellite)))
        result[:3] = np.nan
        rows, node = self._clocks.nodes.find(satellite, time_ns)
        result[:, rows] = self._clocks.evaluate(node, time_ns[rows])

        missing = np.flatnonzero(np.isnan(result[0]))
        if not self._mix_clocks:  # the clocks of one system at one time must share their datum
            missing = missing[~_covers(self._clock_files, satellite[missing], time_ns[missing])]
        if len(missing):
            rows, node = self._orbit_clocks.nodes.find(satellite[missing], time_ns[missing])
            result[:, missing[rows]] = self._orbit_clocks.evaluate(node, time_ns[missing[rows]])

        rows = np.flatnonzero(np.isnan(result[0]))
        if self._fall_back and len(rows):
            columns = satellite[rows], time_ns[rows], select_ns[rows]
            result[0, rows] = self._broadcast_clock_s(*columns)
            later_s = self._broadcast_clock_s(columns[0], columns[1] + EXTRAPOLATION_NS, columns[2])
            result[1, rows] = (later_s - result[0, rows]) / (EXTRAPOLATION_NS * 1e-9)
            result[2, rows] = _BORROWED_CLOCK_VARIANCE_M2
        return result

    def _broadcast_clock_s(
        self, satellite: Indices, time_ns: Integers, select_ns: Integers
    ) -> Floats:
        result = np.full(len(satellite), np.nan)
        for source, rows in self._broadcast_sources(satellite, np.ones(len(satellite), bool)):
            record, problem = source.schedule.choose(satellite[rows], select_ns[rows])
            rows, record = rows[problem == USABLE], record[problem == USABLE]
            result[rows] = source.clock_s(record, time_ns[rows])
        return result

    def _broadcast_sources(
        self, satellite: Indices, wanted: Mask
    ) -> Iterator[tuple[KeplerOrbits | GlonassOrbits, Indices]]:
        is_glonass = system_of(satellite) == GLONASS
        if len(rows := np.flatnonzero(wanted & ~is_glonass)):
            yield self._kepler, rows
        if len(rows := np.flatnonzero(wanted & is_glonass)):
            yield self._glonass, rows


def _blocks(
    satellite: Indices, time_ns: Integers, select_ns: Integers | None
) -> Iterator[tuple[slice, Indices, Indices, Indices]]:
    satellite = np.asarray(satellite)
    time_ns = np.broadcast_to(np.asarray(time_ns, np.int64), satellite.shape)
    select_ns = time_ns if select_ns is None else np.asarray(select_ns, np.int64)
    select_ns = np.broadcast_to(select_ns, satellite.shape)
    for start in range(0, len(satellite), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        yield block, satellite[block], time_ns[block], select_ns[block]


def _covers(
    files: Sequence[PreciseOrbits | PreciseClocks], satellite: Indices, time_ns: Integers
) -> Mask:
    """Whether a file that holds each row's system spans its time, or leads on to the next."""
    covered = np.zeros(len(satellite), bool)
    starts_ns = [file.time_ns[0] for file in files]
    for file in files:
        end_ns = file.time_ns[-1]
        if end_ns + usual_step_ns(file.time_ns) in starts_ns:
            end_ns += usual_step_ns(file.time_ns)
        spans = (time_ns >= file.time_ns[0] - EXTRAPOLATION_NS) & (
            time_ns <= end_ns + EXTRAPOLATION_NS
        )
        holds = np.bincount(system_of(file.satellites), minlength=SATELLITE_COUNT // 100) > 0
        covered |= spans & holds[system_of(satellite)]
    return covered


def _mismatches(orbits: list[PreciseOrbits], clocks: list[PreciseClocks]) -> list[Notice]:
    warnings = []
    if clocks and not orbits:
        warnings.append(
            care(
                f"{clocks[0].source}: precise clocks are not used without their orbits; "
                "add the SP3 file of the same centre and day to products"
            )
        )
    frames = sorted({file.frame for file in orbits if file.frame})
    if len(frames) > 1:
        warnings.append(
            care(
                f"the SP3 files are in different frames ({', '.join(frames)}); "
                "use one series of products for the whole recording"
            )
        )
    return warnings
