"""Checks that there is carrier phase, and that phase and Doppler change as the code does."""

from collections.abc import Iterator

import numpy as np

from phasefix.checks.probe import Probe
from phasefix.checks.sampling import (
    Part,
    label_of,
    parts_of,
    spread,
    spread_over,
    successors,
)
from phasefix.core import signals
from phasefix.core.arrays import Floats, Indices, take
from phasefix.core.memory import portions
from phasefix.core.notices import Notice, care, note
from phasefix.core.observations import Observations
from phasefix.core.time import SECOND_NS
from phasefix.inputs.reading import Recording

_PAIRS, _PAIRS_A_FILE = 12, 3
_APART_NS = 900_000_000  # a range changes by hundreds of metres meanwhile
_LONGEST_NS = 600 * SECOND_NS
_LEAST_CHANGE_M = 50.0  # far above the code's noise
_LEAST_ROWS = 4
_TOLERANCE = 0.1
_MAJORITY = 0.75  # the rest may have slipped


def mend_signs(recording: Recording, probe: Probe) -> list[Notice]:
    """Reverse the sign of any phase or Doppler that runs against the code.

    Each signal of each file is judged alone. One that changes at another scale is left out.
    """
    observations = recording.observations
    found: dict[tuple[str, str], tuple[list[Part], list[int]]] = {}
    for part, key, kind, ratios in _ratios(observations, probe):
        if len(ratios) < _LEAST_ROWS or np.mean(np.abs(ratios - 1) < _TOLERANCE) > 1 - _MAJORITY:
            continue
        middle = float(np.median(ratios))
        if np.mean(np.abs(ratios - middle) <= _TOLERANCE * abs(middle)) < _MAJORITY:
            continue  # the ratios scatter, so these are cycle slips, which positioning finds
        fault = "reversed" if abs(middle + 1) < _TOLERANCE else "scaled"
        _scale(observations, part, key, kind, -1.0 if fault == "reversed" else np.nan)
        parts, keys = found.setdefault((kind, fault), ([], []))
        parts.append(part)
        keys.append(key)
    return [_message(recording, *what, *where) for what, where in found.items()]


def _ratios(observations: Observations, probe: Probe) -> Iterator[tuple[Part, int, str, Floats]]:
    """The change of range by phase or by Doppler, divided by the change of range by code.

    Only the files and signals in which some ratio is not near 1 are given.
    """
    time_ns, parts = observations.time_ns, parts_of(observations)
    ends = np.array([part.end for part in parts])
    inner = [part._replace(end=max(part.end - 1, part.first + 1)) for part in parts]
    first = spread_over(inner, _PAIRS, _PAIRS_A_FILE)
    second = np.searchsorted(time_ns, time_ns[first] + _APART_NS).clip(max=len(time_ns) - 1)
    file = np.searchsorted(ends, first, "right")
    span_s = (time_ns[second] - time_ns[first]) / SECOND_NS
    span_s[(second >= ends[file]) | (span_s > _LONGEST_NS / SECOND_NS)] = np.nan
    sample = probe.sample(observations, np.stack([first, second], -1).ravel())
    rows, (old, new) = sample.measurements, successors(sample)
    old, new = (each[rows.epoch[old] % 2 == 0] for each in (old, new))
    pair, wavelength_m = rows.epoch[old] // 2, probe.wavelength_m(sample, old)
    code_m = rows.code_m[new] - rows.code_m[old] + 0 * span_s[pair]
    changes_m = {
        "phase": (rows.phase_cycles[new] - rows.phase_cycles[old]) * wavelength_m,
        "Doppler": -(rows.doppler_hz[new] + rows.doppler_hz[old]) / 2 * wavelength_m * span_s[pair],
    }
    key = _key(rows.satellite[old], rows.signal[old])
    for kind, change_m in changes_m.items():
        order = np.lexsort((pair, key))
        order = order[np.isfinite(change_m + code_m)[order]]
        # Differences between satellites are used, since code and phase may have different clocks.
        apart_m = np.diff(code_m[order])
        usable = (np.diff(pair[order]) == 0) & (np.diff(key[order]) == 0)
        usable &= np.abs(apart_m) > _LEAST_CHANGE_M
        ratio, at = np.diff(change_m[order])[usable] / apart_m[usable], order[1:][usable]
        group = key[at] * len(parts) + file[pair[at]]
        for each in np.unique(group[np.abs(ratio - 1) > _TOLERANCE]).tolist():
            yield parts[each % len(parts)], each // len(parts), kind, ratio[group == each]


def _key(satellite: Indices, signal: Indices) -> Indices:
    return signals.system_of(satellite).astype(np.int64) * signals.SIGNAL_COUNT + signal


def _scale(observations: Observations, part: Part, key: int, kind: str, factor: float) -> None:
    rows = take(observations.measurements, observations.rows_of(part.first, part.end))
    column = rows.phase_cycles if kind == "phase" else rows.doppler_hz
    for some in portions(len(column)):
        column[some][_key(rows.satellite[some], rows.signal[some]) == key] *= factor


def _message(
    recording: Recording, kind: str, fault: str, parts: list[Part], keys: list[int]
) -> Notice:
    names = ", ".join(
        f"{signals.SYSTEM_NAMES[system]} {signals.signal_name(signal)}"
        for system, signal in (divmod(key, signals.SIGNAL_COUNT) for key in sorted(set(keys)))
    )
    subject = f"The {kind} of {label_of(recording, parts[0])}"
    if fault == "reversed":
        return note(f"{subject} has its sign reversed on {names}. The sign is corrected.")
    text = (
        f"{subject} does not follow the code on {names}, and is left out. Its unit or its band is "
        "wrong: convert the receiver's log again."
    )
    return care(text) if kind == "phase" else note(text)


def missing_phase_warnings(recordings: list[Recording], probe: Probe) -> list[Notice]:
    """Warn of a system that has code at every receiver, and no phase at one."""
    counts = [_systems_with(each.observations) for each in recordings]
    shared = set.intersection(*(coded for coded, _ in counts))
    shared &= {signals.SYSTEMS.index(letter) for letter in probe.settings.systems}
    warnings = []
    for recording, (_, phased) in zip(recordings, counts, strict=True):
        if lacking := sorted(shared - phased):
            names = " or ".join(signals.SYSTEM_NAMES[system] for system in lacking)
            text = f"There is no {names} phase in {recording.label}, only code"
            warnings.append(
                note(f"{text}, so those satellites do not help to fix.")
                if shared & phased
                else care(f"{text}, which rules out centimetres. Record or convert the phase too.")
            )
    return warnings


def _systems_with(observations: Observations) -> tuple[set[int], set[int]]:
    """The systems that have code, and phase. All epochs are read only to confirm a lack."""
    epochs = spread(0, len(observations.time_ns), _PAIRS)
    for rows in (observations.pick_epochs(epochs).measurements, observations.measurements):
        system = signals.system_of(rows.satellite)
        coded, phased = (
            {k for k in range(len(signals.SYSTEMS)) if np.isfinite(column).any(where=system == k)}
            for column in (rows.code_m, rows.phase_cycles)
        )
        if coded <= phased:
            break
    return coded, phased
