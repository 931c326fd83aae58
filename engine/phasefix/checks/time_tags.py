"""Checks each file's time tags against the orbits, and mends them where the error is certain."""

from dataclasses import replace

import numpy as np

from phasefix.checks import coverage, time_offset
from phasefix.checks.probe import Probe
from phasefix.checks.sampling import (
    Part,
    label_of,
    nearest_epochs,
    parts_of,
    spread,
    spread_over,
)
from phasefix.core.arrays import Floats, Integers, take
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.errors import InputError
from phasefix.core.memory import portions
from phasefix.core.notices import Notice, care, note
from phasefix.core.observations import Observations
from phasefix.core.time import SECOND_NS, gps_to_utc
from phasefix.inputs.reading import Recording
from phasefix.positioning.measurements.single_point import CodeFit

_SAMPLES, _SAMPLES_A_FILE = 12, 3
_MILLISECOND_NS = 1_000_000
_TRAVEL_S = 0.08  # of a typical signal
_SOUND_TRAVEL_S = (0.015, 0.25)  # with a receiver's clock error, as far as positioning takes it
_WHOLE_S = 0.03  # tags may also have been rounded by this much
_ZONES_S = sorted(range(-14 * 3600, 14 * 3600 + 1, 1800), key=abs)
_HARMLESS_S = 0.0007  # nothing smaller shows in the code
_SUSPECT_SIGMAS = 4.0  # good recordings reach 2.5
_ROUGH_S = 0.003  # a larger sigma means trees or walls, whose errors have long tails
_TOGETHER_NS = 31 * SECOND_NS  # orbit and atmosphere errors stay the same over this
_IONOSPHERE_LOSS = 1.5  # to one receiver, its gradients look much like an offset
_AVERAGING_GAIN = 1.5  # much of what two receivers do not share changes between the samples
_REMEDY = "Convert the receiver's log again, in GPS time and without rounding the tags."


def mend_far_clock(recording: Recording, probe: Probe) -> list[Notice]:
    """Take a clock error of a second or so out of tags, code and phase alike: an exact change."""
    observations, warnings = recording.observations, []
    shift_ns = np.zeros(len(observations.time_ns), np.int64)
    for part in parts_of(observations):
        rows = observations.rows_of(part.first, part.end)
        code_m = observations.measurements.code_m[rows][:: 1 + (rows.stop - rows.start) // 500]
        if not len(code_m := code_m[np.abs(code_m) > 0]):
            continue
        travel_s = np.quantile(code_m, [0.25, 0.75]) / LIGHT_M_S
        is_sound = _SOUND_TRAVEL_S[0] < travel_s[1] and travel_s[0] < _SOUND_TRAVEL_S[1]
        if is_sound or np.ptp(travel_s) > _TRAVEL_S or np.ptp(travel_s) < 1e-4:  # or no ranges
            continue
        clock_s = round(float(travel_s.mean()) - _TRAVEL_S, 1)
        shift_m = LIGHT_M_S * clock_s
        observations.measurements.code_m[rows] -= shift_m
        own = replace(observations, measurements=take(observations.measurements, rows))
        for some in portions(rows.stop - rows.start):
            cycles = np.round(shift_m / probe.wavelength_m(own, some))
            own.measurements.phase_cycles[some] -= np.nan_to_num(cycles)
        shift_ns[part.first : part.end] = -round(clock_s * SECOND_NS)
        warnings.append(
            note(
                f"The clock of {label_of(recording, part)} is {clock_s:+g} s off, in its time "
                "tags and its code alike. That is taken out, and the results are in GPS time."
            )
        )
    if warnings:
        retime(recording, shift_ns, events=not observations.events_in_true_time)
    return warnings


def mend_whole_seconds(recording: Recording, probe: Probe) -> list[Notice]:
    """Correct tags that are in UTC, BeiDou time or local time under a header that says GPS."""
    observations, warnings = recording.observations, []
    parts = parts_of(observations)
    epochs = spread_over(parts, _SAMPLES, _SAMPLES_A_FILE)
    code = probe.fit_epochs(observations, epochs)
    found = time_offset.offsets(code)
    misfits = ~code.sound | (found.certain & (np.abs(found.offset_s) > _WHOLE_S))
    shift_ns = np.zeros(len(observations.time_ns), np.int64)
    for part in parts:
        own = (epochs >= part.first) & (epochs < part.end)
        if not (own & misfits).any():
            continue
        sample = probe.sample(observations, epochs[own & misfits])
        offset_s = _gross_offset_s(probe, sample, anywhere=not code.sound[own].any())
        if not offset_s:
            continue
        subject = f"The time tags of {label_of(recording, part)} are"
        is_whole = abs(offset_s - round(offset_s)) < _WHOLE_S
        amount = _amount(round(offset_s) if is_whole else round(offset_s, 3), sample.time_ns)
        fitting = own & code.sound & (np.abs(found.offset_s) < abs(offset_s) / 2)
        fitting &= time_offset.is_certain(found.offset_s - offset_s, found.sigma_s)
        if not is_whole or fitting.any():
            raise InputError(f"{subject} {amount} {coverage.span(sample.time_ns)}. {_REMEDY}")
        shift_ns[part.first : part.end] = round(offset_s) * SECOND_NS
        warnings.append(note(f"{subject} {amount}. They are corrected, with any event marks."))
    if warnings:
        retime(recording, shift_ns, events=True)
    return warnings


def _gross_offset_s(probe: Probe, sample: Observations, anywhere: bool) -> float:
    """The offset that explains why these epochs do not fit, or zero if none does.

    With `anywhere`, the search starts from the offset of every time zone in turn.
    """
    few = sample.pick_epochs(spread(0, len(sample.time_ns), _SAMPLES_A_FILE))
    for start_s in _ZONES_S if anywhere else [0]:
        offset_s, sigma_s = time_offset.search(probe, few, start_s)
        if sigma_s < 1:
            is_certain = time_offset.is_certain(offset_s, sigma_s) and abs(offset_s) > _WHOLE_S
            near_whole = abs(offset_s - round(offset_s)) < min(3 * sigma_s, 0.2)
            return (round(offset_s) if near_whole else offset_s) if is_certain else 0.0
    return 0.0


def _amount(offset_s: float, time_ns: Integers) -> str:
    leap_s = (time_ns[0] - gps_to_utc(time_ns[0])) // SECOND_NS
    scale = {leap_s: ", as if in UTC", 14: ", as if in BeiDou time"}.get(offset_s, "")
    return f"{abs(offset_s):g} s {'early' if offset_s > 0 else 'late'} by the orbits{scale}"


def mend_milliseconds(
    recording: Recording, partner: Recording | None, probe: Probe
) -> list[Notice]:
    """Restore tags that a converter rounded without changing the code to match.

    Each millisecond puts up to 80 cm into a range.
    """
    observations, warnings = recording.observations, []
    parts = parts_of(observations)
    epochs = spread_over(parts, _SAMPLES, _SAMPLES_A_FILE)
    code = probe.fit_epochs(observations, epochs)
    alone = time_offset.offsets(code)
    alone.sigma_s *= _IONOSPHERE_LOSS
    found = _against_partner(alone, code, partner.observations, probe) if partner else alone
    shift_ns = np.zeros(len(observations.time_ns), np.int64)
    for part in parts:
        own = (epochs >= part.first) & (epochs < part.end)
        offset_s, sigma_s = take(found, own).overall()
        sigma_s *= 2 if sigma_s > _ROUGH_S or own.sum() < _SAMPLES_A_FILE else 1
        if abs(offset_s) < max(_HARMLESS_S, _SUSPECT_SIGMAS * sigma_s):
            continue
        subject = (
            f"The time tags of {label_of(recording, part)} are about {1e3 * abs(offset_s):.0f} ms "
            f"{'early' if offset_s > 0 else 'late'} by the orbits, as if they were rounded"
        )
        if not time_offset.is_certain(offset_s, sigma_s):
            warnings.append(care(f"{subject}. If so, integers fail or are wrong. {_REMEDY}"))
            continue
        shift_ns[part.first : part.end] = _rounded_away_ns(observations, part, probe)
        left_s = np.nanmedian(found.offset_s[own] - shift_ns[epochs[own]] / SECOND_NS)
        if not abs(left_s) < min(3 * sigma_s, abs(offset_s) / 2):
            raise InputError(f"{subject}. That puts metres into the ranges. {_REMEDY}")
        warnings.append(
            care(
                f"{subject}. They are restored from the receiver's clock error, which holds for "
                f"receivers that measure on the whole second. {_REMEDY}"
            )
        )
    if shift_ns.any():
        retime(recording, shift_ns, events=False)
    return warnings


def _against_partner(
    alone: time_offset.Offsets, code: CodeFit, partner: Observations, probe: Probe
) -> time_offset.Offsets:
    """More precise offsets, from the difference to another receiver.

    They replace those found alone where both observed together, unless the other is at fault.
    """
    epochs = nearest_epochs(partner.time_ns, code.tag_ns)
    theirs = probe.fit_epochs(partner, epochs)
    found = time_offset.relative_offsets(code, theirs)
    usable = np.abs(theirs.tag_ns - code.tag_ns) <= _TOGETHER_NS
    found.sigma_s /= _AVERAGING_GAIN if len(epochs) >= _SAMPLES else 1
    usable &= found.sigma_s < alone.sigma_s
    their_s, sigma_s = time_offset.offsets(theirs).overall()
    if abs(their_s) > abs(alone.overall()[0]) or time_offset.is_certain(their_s, sigma_s):
        return alone
    columns = zip(vars(found).values(), vars(alone).values(), strict=True)
    return time_offset.Offsets(*(np.where(usable, *pair) for pair in columns))


def _rounded_away_ns(observations: Observations, part: Part, probe: Probe) -> Integers:
    """What the rounding took off each tag.

    A receiver that measures on the whole GPS second tags that instant by its own clock, so the
    amount is its clock error, in whole milliseconds.
    """
    code = probe.fit(probe.sample(observations, np.arange(part.first, part.end)))
    offset_m: Floats = code.fit.offset
    clock_ms = offset_m[np.arange(len(offset_m)), np.isnan(offset_m).argmin(1)] / LIGHT_M_S * 1e3
    if not (known := code.sound & np.isfinite(clock_ms)).any():
        return np.zeros(len(known), np.int64)
    filled_ms = clock_ms[known][nearest_epochs(code.tag_ns[known], code.tag_ns)]
    return np.rint(filled_ms).astype(np.int64) * _MILLISECOND_NS


def retime(recording: Recording, shift_ns: Integers, events: bool) -> None:
    """Shift each epoch's time tag, and with it every time that is counted in those tags."""
    old = recording.observations
    if (np.diff(old.time_ns + shift_ns) <= 0).any():
        seconds = np.ptp(shift_ns) / SECOND_NS
        raise InputError(
            f"The time tags in the files of {recording.label} are {seconds:g} s apart by the "
            f"orbits, and would overlap if corrected. {_REMEDY}"
        )

    def moved(time_ns: Integers) -> Integers:
        return time_ns + shift_ns[nearest_epochs(old.time_ns, time_ns)]

    def later(time_ns: int) -> int:
        return int(moved(np.array([time_ns]))[0])

    recording.observations = replace(
        old,
        time_ns=old.time_ns + shift_ns,
        site_changes=[(later(at), site) for at, site in old.site_changes],
        motion_changes=[(later(at), moves) for at, moves in old.motion_changes],
        stretches=[
            replace(
                each,
                first_ns=later(each.first_ns),
                last_ns=later(each.last_ns),
                antenna_positions=tuple((later(at), it) for at, it in each.antenna_positions),
            )
            for each in old.stretches
        ],
    )
    if events:
        recording.observations.event_time_ns = moved(old.event_time_ns)
        recording.observations.invalid_event_time_ns = moved(old.invalid_event_time_ns)
        recording.observations.trigger_edges = {
            name: each._replace(time_ns=moved(each.time_ns))
            for name, each in old.trigger_edges.items()
        }
