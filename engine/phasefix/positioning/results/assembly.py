"""What the windows of a job yield, and the solution that is made of it."""

import numpy as np

from phasefix.core.arrays import Mask, concatenate
from phasefix.core.errors import InputError
from phasefix.core.observations import Observations
from phasefix.core.signals import SATELLITE_COUNT, SIGNAL_COUNT
from phasefix.core.solution import ArcTable, Reason, Residuals, Solution, Track
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.filtering.status import rejected_links, residuals_of
from phasefix.positioning.measurements.cycle_slips import NO_ARC
from phasefix.positioning.measurements.selection import count_signals
from phasefix.positioning.modes.single import Mode
from phasefix.positioning.results import arc_table, signal_usage
from phasefix.positioning.settings import Station

_UNSOLVED = "fewer than four satellites with code and an orbit are above the mask"


class Assembly:
    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self.residuals: list[Residuals] = []
        self.residual_step = 1  # in epochs, for the window at hand
        self._arc_tables: list[ArcTable] = []
        self.forward: list[Track] = []
        self.backward: list[Track] = []
        self.used, self._outliers, self._between = np.zeros((3, SATELLITE_COUNT, SIGNAL_COUNT), int)
        self._arcs = 0
        self._last_arc = np.full((SATELLITE_COUNT, SIGNAL_COUNT), NO_ARC)

    def account(self, estimates: Estimates, epochs: Mask) -> None:
        links = estimates.problem.links
        self.used += count_signals(links, epochs[links.epoch])
        self._outliers += count_signals(links, rejected_links(estimates) & epochs[links.epoch])
        arc_table.extend(self._arc_tables, estimates, epochs)

    def pass_over(self, window: Observations, epochs: Mask) -> None:
        """Epochs of a large recording that lie between those of the filter's sample."""
        self._between += count_signals(window.measurements, epochs[window.measurements.epoch])

    def add_residuals(self, estimates: Estimates, track: Track, epochs: Mask) -> None:
        """Each piece counts its arcs from zero. Those from its margin keep their earlier number."""
        problem, rows = estimates.problem, residuals_of(estimates, track, self.residual_step)
        arcs, fresh = problem.arcs, self._arcs + np.arange(len(problem.arcs.state))
        earlier = self._last_arc[arcs.satellite, arcs.signal]
        continued = (problem.model.lifetimes[0][arcs.state] < epochs.argmax()) & (earlier != NO_ARC)
        rows.arc[:] = np.append(np.where(continued, earlier, fresh), NO_ARC)[rows.arc]
        self._arcs += len(fresh)
        phase = rows.arc != NO_ARC
        self._last_arc[rows.satellite[phase], rows.signal[phase]] = rows.arc[phase]
        self.residuals.append(rows)

    def solution(self, mode: Mode, rover: Observations, base: Station | None) -> Solution:
        uses = signal_usage.signal_use(mode, rover, self.used, self._outliers, self._between)
        if not self.tracks:
            raise InputError(signal_usage.nothing_solved(uses))
        track, total, motion = concatenate(self.tracks), len(rover.time_ns), mode.settings.motion
        warnings = mode.warnings + signal_usage.unused_system_warnings(uses, mode.settings.systems)
        warnings += signal_usage.site_change_warnings("rover", rover, motion == "static")
        if base is not None:
            warnings += signal_usage.site_change_warnings(
                "base", base.observations, motion != "moving-base"
            )
        return Solution(
            track,
            total,
            mode.frame,
            unsolved={_UNSOLVED: missing} if (missing := total - len(track.time_ns)) else {},
            signals=uses,
            corrections=mode.corrections,
            warnings=list(dict.fromkeys(warnings)),
            last_window_epochs=len(self.tracks[-1].time_ns),
            search_limit_hits=int(np.count_nonzero(track.reason == Reason.SEARCH_LIMIT)),
            residuals=concatenate(self.residuals) if self.residuals else None,
            forward=concatenate(self.forward) if self.forward else None,
            backward=concatenate(self.backward) if self.backward else None,
            arcs=arc_table.in_time_order(self._arc_tables),
        )
