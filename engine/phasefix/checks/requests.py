"""What the job asks for, held against what the files can give."""

import numpy as np

from phasefix.core import signals
from phasefix.core.errors import InputError
from phasefix.core.memory import portions
from phasefix.core.notices import Notice, care, note
from phasefix.core.products import Products
from phasefix.core.solution import SignalUse
from phasefix.core.time import SECOND_NS
from phasefix.document.schema import Satellites
from phasefix.inputs.reading import Inputs
from phasefix.positioning.measurements.selection import typical_interval_ns
from phasefix.positioning.settings import Settings


def check_recordings(inputs: Inputs) -> list[Notice]:
    """Raise if a receiver has no code; warn of an antenna that is named in vain."""
    for each in inputs.recordings:
        code_m = each.observations.measurements.code_m
        if all(np.isnan(code_m[some]).all() for some in portions(len(code_m))):
            raise InputError(
                f"There is no code (pseudorange) in the observations of {each.label}, and phase "
                "alone gives no position. Convert the receiver's log again, with code included."
            )
    return [
        care(
            f"`{each.key}.antenna` has no effect: there is no ANTEX file among `products`. "
            "Add one that has this antenna, such as igs20.atx, or add `auto` to have it fetched."
        )
        for each in inputs.recordings
        if each.options.antenna and not inputs.products.antennas
    ]


def selection_warnings(inputs: Inputs, settings: Settings) -> list[Notice]:
    """Note the keys that select epochs or satellites, and have no effect on these data."""
    time_ns, warnings = inputs.recordings[0].observations.time_ns, []
    interval_s, span_s = typical_interval_ns(time_ns) / SECOND_NS, np.ptp(time_ns) / SECOND_NS
    if settings.interval_s and settings.interval_s < 0.9 * interval_s:
        warnings.append(f"`time.interval` has no effect: the epochs are {interval_s:.3g} s apart.")
    if settings.restart_every_s and settings.restart_every_s > span_s + interval_s + 1:
        warnings.append(f"`time.restart_every` has no effect: the data span {span_s:.0f} s.")
    if settings.exclude:
        seen = [np.unique(each.observations.measurements.satellite) for each in inputs.recordings]
        if len(unseen := np.setdiff1d(settings.exclude, np.concatenate(seen))):
            names = ", ".join(map(signals.satellite_name, unseen.tolist()))
            warnings.append(f"`satellites.exclude` names {names}, which no receiver observed.")
    return list(map(note, warnings))


def loading_warnings(products: Products, corrections: dict[str, str]) -> list[Notice]:
    """Warn if a BLQ file is given and ocean loading is not applied."""
    state = corrections.get("ocean loading", "not applied: only PPP models it")
    if not products.ocean_loading or state.startswith("applied"):
        return []
    files = ", ".join(each.source for each in products.ocean_loading)
    remedy = "Add the site to" if "ocean loading" in corrections else "Leave out"
    text = f"Ocean loading is {state}. {remedy} {files}."
    return [care(text) if "ocean loading" in corrections else note(text)]


def absent_signal_warnings(asked: Satellites, uses: list[SignalUse]) -> list[Notice]:
    """The systems and signals that the job names, and the rover did not record."""
    warnings = []
    is_choice = set(asked.systems) != set(Satellites.model_fields["systems"].default)
    for system in asked.systems:
        name = signals.SYSTEM_NAMES[signals.SYSTEMS.index(system)]
        seen = [use.signal for use in uses if use.system == system]
        named = asked.signals.get(system, [])
        absent = [each for each in named if not any(one.startswith(each) for one in seen)]
        if not seen and (is_choice or named):
            warnings.append(f"{name} is asked for in `satellites`, but was not observed.")
        elif absent:
            warnings.append(
                f"`satellites.signals` names {name} {', '.join(absent)}, but the observations "
                f"have only {', '.join(seen)}."
            )
    return list(map(note, warnings))
