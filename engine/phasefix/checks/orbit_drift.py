"""A wrong ephemeris that the code cannot see, because its error lies across the line of sight.

As the line turns, the error enters the range at some centimetres a second for each kilometre. The
code shows that within the hour, and the phase within seconds.
"""

import numpy as np

from phasefix.checks.broadcast_records import Broadcast
from phasefix.checks.displacements import displacements
from phasefix.checks.probe import Probe
from phasefix.checks.sampling import Window, spread
from phasefix.core import signals
from phasefix.core.notices import Notice, note
from phasefix.core.time import SECOND_NS

_LONGEST_NS = 3600 * SECOND_NS
_SAMPLES, _LEAST_STEPS = 12, 5
_DRIFT_M_S = 0.02  # twice what a disturbed ionosphere gives on one band
_STEADY_SHARE = 0.8  # of the steps must be alike, which cycle slips are not


def mend_drifting(windows: list[Window], probe: Probe) -> list[Notice]:
    """Remove the records whose range drifts steadily away from the phase.

    The last receiver's phase is used. That is a base if there is one, and has the most open sky.
    """
    if not windows or probe.orbits.precise:
        return []
    observations, first, end = windows[-1].observations, windows[-1].first, windows[-1].end
    if observations.time_ns[end - 1] - observations.time_ns[first] > _LONGEST_NS:
        return []
    steps, warnings = displacements(probe, observations, spread(first, end, _SAMPLES)), []
    sky, drift_m_s = steps.code.sky, steps.drift_m_s
    for satellite in np.unique(sky.satellite[np.abs(drift_m_s) > _DRIFT_M_S]).tolist():
        rows = np.flatnonzero((sky.satellite == satellite) & np.isfinite(drift_m_s))
        middle = np.median(drift_m_s[rows])
        steady = np.mean(np.abs(drift_m_s[rows] - middle) < abs(middle) / 2) >= _STEADY_SHARE
        if len(rows) < _LEAST_STEPS or abs(middle) < _DRIFT_M_S or not steady:
            continue
        kind = "glonass" if signals.system_of(satellite) == signals.GLONASS else "kepler"
        table = Broadcast(probe.products.navigation, kind, np.array([satellite]), steps.time_ns)
        row = rows[len(rows) // 2]
        table.remove_like(sky.sent_ns[row], sky.states.position_m[row])
        warnings.append(
            note(
                f"An ephemeris of {signals.satellite_name(satellite)} drifts from the phase by "
                f"{100 * abs(middle):.0f} cm a second, and is not used."
            )
        )
    if warnings:
        probe.renew_orbits()
    return warnings
