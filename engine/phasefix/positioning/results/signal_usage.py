"""The account of a run: which signals were seen, used and rejected, and what deserves a warning."""

from collections import Counter

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Integers
from phasefix.core.notices import Notice, care, note
from phasefix.core.observations import Observations
from phasefix.core.solution import SignalUse
from phasefix.core.time import to_text
from phasefix.models.orbits import PROBLEMS
from phasefix.positioning.measurements.selection import NO_SIGNAL, count_signals, refusals
from phasefix.positioning.modes.single import Mode

_ORBIT_SAMPLES = 5000
_ANOTHER_SIGNAL = "another signal of the band is used"


def signal_use(
    mode: Mode, rover: Observations, used: Integers, outliers: Integers, between: Integers
) -> list[SignalUse]:
    """By satellite and signal: what reached the filter, and what its sample passed over."""
    seen = count_signals(rover.measurements) - between
    satellite, signal = np.nonzero(seen)
    band, orbit_problem = signals.band_of(signal), _orbit_problems(mode, rover)[satellite]
    chosen = mode.plan.rover[satellite, band]
    refused = refusals(satellite, signal, mode.settings, mode.channels)
    with_base = mode.settings.mode in ("rtk", "dgnss")
    causes = [
        (refused != "", refused),
        (orbit_problem > 0, np.array(PROBLEMS)[orbit_problem]),
        (chosen == NO_SIGNAL, "not at the base" if with_base else "not usable with these products"),
        (chosen != signal, _ANOTHER_SIGNAL),
        (
            (mode.settings.mode == "single")
            & (used[satellite, signal] == 0)
            & used[satellite].any(1),
            "one band suffices",
        ),
    ]
    fallback = (
        "below the mask, or not at the base"
        if with_base
        else "below the mask, or left out by a model"
    )
    why = np.select([when for when, _ in causes], [text for _, text in causes], fallback)
    uses: dict[tuple[int, int], SignalUse] = {}
    for one, code, cause in zip(satellite.tolist(), signal.tolist(), why.tolist(), strict=True):
        names = signals.SYSTEMS[one // 100], signals.signal_name(code)
        use = uses.setdefault((one // 100, code), SignalUse(*names, "", 0, 0, {}))
        good, bad, total = (int(count[one, code]) for count in (used, outliers, seen))
        use.seen += total
        use.used += good - bad
        use.rejected = dict(Counter(use.rejected) + Counter({cause: total - good, "outlier": bad}))
        if good and with_base:
            use.base_signal = use.base_signal or signals.signal_name(
                int(mode.plan.base[one, code // signals.SIGNALS_PER_BAND])
            )
    return [uses[key] for key in sorted(uses)]


def _orbit_problems(mode: Mode, rover: Observations) -> Integers:
    """By satellite, what most often makes its orbit unusable; 0 if it mostly is usable."""
    rows = rover.measurements
    sample = slice(None, None, 1 + len(rows.epoch) // _ORBIT_SAMPLES)
    satellite = rows.satellite[sample]
    problem = mode.orbits.states(satellite, rover.time_ns[rows.epoch[sample]]).problem
    counts = np.zeros((signals.SATELLITE_COUNT, len(PROBLEMS)), int)
    np.add.at(counts, (satellite, problem), 1)
    return counts.argmax(axis=1)


def nothing_solved(uses: list[SignalUse]) -> str:
    causes: Counter[str] = sum((Counter(use.rejected) for use in uses), Counter())
    listed = "; ".join(f"{cause} ({count})" for cause, count in causes.most_common(3))
    return (
        "No epoch could be solved: none has four satellites with code, an orbit and a clock above "
        f"the mask. The rover's measurements were left out as: {listed}. Check that the products "
        "cover the observations, and the job's `satellites` settings."
    )


def unused_system_warnings(uses: list[SignalUse], systems: str) -> list[Notice]:
    warnings = []
    for system in systems:
        own = [use for use in uses if use.system == system]
        if own and not any(use.used for use in own):
            causes: Counter[str] = sum((Counter(use.rejected) for use in own), Counter())
            del causes[_ANOTHER_SIGNAL]
            name = signals.SYSTEM_NAMES[signals.SYSTEMS.index(system)]
            cause = causes.most_common(1)[0][0]
            warnings.append(note(f"{name} was observed but is unused: {cause}."))
    return warnings


def site_change_warnings(role: str, observations: Observations, stands_still: bool) -> list[Notice]:
    warnings, before = [], observations.site
    for from_ns, site in observations.site_changes:
        if site.antenna != before.antenna or (stands_still and site.marker != before.marker):
            remedy = " Solve each occupation alone, with time.start and time.end."
            warnings.append(
                care(
                    f"{role}: a new occupation starts at {to_text(from_ns)}: marker "
                    f"{site.marker!r}, antenna "
                    f"{site.antenna.strip()!r}.{remedy if stands_still else ''}"
                )
            )
        before = site
    return warnings
