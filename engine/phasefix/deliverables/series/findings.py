"""A series' summary.json: its state, alarms, steps and velocity, and the warnings."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.core.arrays import Indices
from phasefix.core.listing import in_a_sentence, listed
from phasefix.core.notices import Gravity, Notice, care, note, poor
from phasefix.core.time import DAY_NS, to_text
from phasefix.core.version import __version__
from phasefix.deliverables.series.displacements import Displacements
from phasefix.deliverables.series.sessions import OTHER_FILES, Catalogue, Session, chosen_time_ns
from phasefix.document.load import Job
from phasefix.document.series_keys import Series, duration_ns
from phasefix.estimation.time_series import Step
from phasefix.output.summarise import plain, position_facts
from phasefix.output.verdict import length

FORMAT = "phasefix-series"
FORMAT_VERSION = 1
_SILENT_SESSIONS = 3
_RECENT_SESSIONS = 20
_FAR_REFERENCE_M = 1.0


@dataclass
class Circumstances:
    """What the summary tells besides the displacements."""

    job: Job
    directory: Path
    catalogue: Catalogue
    now_ns: int
    outdated: int = 0  # sessions solved with other settings, whose files have gone
    pending: int = 0  # sessions that an interruption left unsolved

    @property
    def keys(self) -> Series:
        assert self.job.options.series
        return self.job.options.series

    @property
    def silence_ns(self) -> int:
        if self.keys.alarm.silence:
            return duration_ns(self.keys.alarm.silence)
        spans = [it.spans_ns for it in self.catalogue["rover"].values() if it.spans_ns]
        file_ns = np.median([each[-1][1] - each[0][0] for each in spans] or [0])
        return _SILENT_SESSIONS * max(self.keys.every_ns, int(file_ns))

    @property
    def last_epochs_ns(self) -> dict[str, int]:
        """By receiver. A date beyond tomorrow is a fault, and must not hide that data stopped."""
        latest_ns = self.now_ns + self.silence_ns
        ends_ns = {
            key: [end for facts in files.values() for _, end in facts.spans_ns]
            for key, files in self.catalogue.items()
            if key not in ("products", OTHER_FILES)
        }
        return {
            key: max((end for end in own if end < latest_ns), default=max(own))
            for key, own in ends_ns.items()
            if own
        }


def summarise(series: Displacements, run: Circumstances) -> dict[str, Any]:
    """All times are GPS time."""
    stopped, alarms = _stoppages(series, run), _alarms(series, run.keys.every_ns)
    steps = [_step(series, each) for each in series.steps]
    warnings = [*stopped, *run.job.warnings, *_warnings(series, run)]
    warnings.sort(key=lambda each: -each.gravity)
    state, verdict = _verdict(series, run, alarms, bool(stopped))
    verdict["reasons"] += [each["text"] for each in steps[-3:]]
    if verdict["grade"] == "good" and any(each.gravity > Gravity.NOTE for each in warnings):
        verdict["grade"] = "care"
    repeatability_m = series.repeatability_m if series.reference else None
    facts = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software": {"phasefix": __version__},
        "job": run.job.effective(),
        "job_folder": way(run.directory, run.job.folder),
        "state": state,
        "stopped": bool(stopped),
        "verdict": verdict,
        "sessions": _counts(series, run),
        "last_epoch": {key: to_text(each) for key, each in run.last_epochs_ns.items()},
        "reference": _reference(series),
        "latest": _latest(series),
        "repeatability_enu_m": None if repeatability_m is None else repeatability_m.round(5),
        "velocity": _velocity(series),
        "steps": steps,
        "alarms": alarms,
        "warnings": [each.text for each in warnings],
        "warning_gravities": [each.gravity.name.lower() for each in warnings],
    }
    return plain(facts)


def way(source: Path, target: Path) -> str:
    try:
        return Path(os.path.relpath(target.resolve(), source.resolve())).as_posix()
    except ValueError:  # another drive
        return str(target.resolve())


def _counts(series: Displacements, run: Circumstances) -> dict[str, Any]:
    start_ns = series.start_ns.tolist()
    ends_ns = [start_ns[0], start_ns[-1] + run.keys.every_ns] if start_ns else []
    return {
        "total": len(series.sessions),
        "span": [to_text(int(each)) for each in ends_ns],
        "by_status": Counter(each.status for each in series.sessions),
        "by_use": Counter(each or "failed" for each in series.use.tolist()),
        "pending": run.pending,
    }


def _reference(series: Displacements) -> dict[str, Any] | None:
    if not (reference := series.reference):
        return None
    starts = [to_text(each) for each in series.start_ns[reference.rows].tolist()]
    deviations = {"sd_enu_m": reference.sd_enu_m.round(5)}
    return position_facts(reference.ecef_m) | deviations | {"sessions": starts}


def _velocity(series: Displacements) -> dict[str, Any] | None:
    if not (trend := series.trend):
        return None
    days = round(np.ptp(series.start_ns[series.sound]) / DAY_NS, 2)
    return {"enu_m_yr": trend.rate.round(5), "sd_enu_m_yr": trend.sigma.round(5), "days": days}


def _latest(series: Displacements) -> dict[str, Any] | None:
    """The last sound session."""
    if not (series.reference and len(series.sound)):
        return None
    row = series.sound[-1]
    return {
        "start": to_text(int(series.start_ns[row])),
        "status": series.sessions[row].status,
        **position_facts(series.ecef_m[row]),
        "displacement_enu_m": series.enu_m[row].round(4),
        "sd_enu_m": series.enu_sd_m[row].round(5),
        "alarm": str(series.alarms[row]),
    }


def alarm_runs(series: Displacements) -> list[Indices]:
    """The rows of each alarm. It ends at the first sound session that raises none."""
    is_raised = series.beyond[series.sound].any(axis=1)
    runs = np.split(series.sound, np.flatnonzero(np.diff(is_raised)) + 1)
    return [rows for rows in runs if series.beyond[rows].any()]


def _alarms(series: Displacements, every_ns: int) -> list[dict[str, Any]]:
    return [
        {
            "start": to_text(int(series.start_ns[rows[0]])),
            "end": to_text(int(series.start_ns[rows[-1]]) + every_ns),
            "sessions": len(rows),
            "goes_on": rows[-1] == series.sound[-1],
            "largest_horizontal_m": np.hypot(*series.enu_m[rows, :2].T).max().round(4),
            "largest_vertical_m": np.abs(series.enu_m[rows, 2]).max().round(4),
            "changes": changes_at(series, rows[0]),
        }
        for rows in alarm_runs(series)
    ]


def changes_at(series: Displacements, row: int) -> list[str]:
    """How the equipment differs between the two sound sessions before a row and the two from it."""
    place = int(np.searchsorted(series.sound, row))
    first, *_, last = series.sound[[max(place - 2, 0), min(place + 1, len(series.sound) - 1)]]
    return changes_between(series.sessions[first].equipment, series.sessions[last].equipment)


def changes_between(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    return [
        f"{item} changed from {before[item] or 'unnamed'} to {value or 'unnamed'}"
        for item, value in after.items()
        if before.get(item, value) != value
    ]


def _coincidence(changes: list[str]) -> str:
    return f"{in_a_sentence(changes)}, so the mark itself may not have moved."


def _step(series: Displacements, step: Step) -> dict[str, Any]:
    start, changes = to_text(int(series.start_ns[step.row])), changes_at(series, step.row)
    east, north, up = (f"{1000 * each:+.0f}" for each in step.size)
    text = f"There is a step at {start}, of {east} mm east, {north} mm north and {up} mm up."
    return {
        "start": start,
        "enu_m": step.size.round(4),
        "sd_enu_m": step.sigma.round(5),
        "changes": changes,
        "text": f"{text} At that time {_coincidence(changes)}" if changes else text,
    }


def _verdict(
    series: Displacements, run: Circumstances, alarms: list[dict[str, Any]], has_stopped: bool
) -> tuple[str, dict[str, Any]]:
    """The state is `alarm`, `stopped`, `quiet`, or `waiting` for the first sound session."""
    if not (latest := _latest(series)):
        return "waiting", {"grade": "poor", "headline": "No displacement yet", "reasons": []}
    east_m, north_m, up_m = latest["displacement_enu_m"]
    reasons = [
        f"The last sound session, of {latest['start']}, lies {length(np.hypot(east_m, north_m))} "
        f"horizontally and {length(abs(up_m))} {'up' if up_m >= 0 else 'down'} from the reference."
    ]
    if latest["alarm"]:
        headline = f"Past the {latest['alarm']} limit since {alarms[-1]['start']}"
        if changes := alarms[-1]["changes"]:
            reasons.append(f"When the alarm began, {_coincidence(changes)}")
        return "alarm", {"grade": "poor", "headline": headline, "reasons": reasons}
    if alarms:
        reasons.append(f"The last alarm ended at {alarms[-1]['end']}.")
    has_limits = run.keys.alarm.horizontal or run.keys.alarm.vertical
    headline = "No alarm" if has_limits else "No limits are set"
    if has_stopped:
        headline += ", but the series has stopped"
    return "stopped" if has_stopped else "quiet", {
        "grade": "good",
        "headline": headline,
        "reasons": reasons,
    }


def _stoppages(series: Displacements, run: Circumstances) -> list[Notice]:
    last_ns, silence_ns = run.last_epochs_ns, run.silence_ns
    due_ns = min(run.now_ns, chosen_time_ns(run.job.options)[1])
    silent = [
        f"the {key}'s last epoch is of {to_text(time_ns)}"
        for key, time_ns in last_ns.items()
        if due_ns - time_ns > silence_ns
    ]
    found = []
    if silent:
        remedy = "Check the station and its link, or set `time.end` if the series is complete."
        found.append(care(f"The data have stopped: {in_a_sentence(silent)} GPS time. {remedy}"))
    if len(series.sound) and not run.pending:
        sound_ns = int(series.start_ns[series.sound[-1]]) + run.keys.every_ns
        if min(last_ns.get("rover", 0), due_ns) - sound_ns > silence_ns:
            text = f"No session has been sound since {to_text(sound_ns)}, so no alarm is possible."
            found.append(care(f"{text} See the columns `use` and `message` of series.csv."))
    return found


def _warnings(series: Displacements, run: Circumstances) -> Iterator[Notice]:
    yield from _reference_warnings(series, run)
    if failed := [each for each in series.sessions if each.problem]:
        yield note(
            f"{len(failed):,} of {len(series.sessions):,} sessions failed. The last of them began "
            f"at {to_text(failed[-1].start_ns)}: {failed[-1].problem}"
        )
    files = [each for own in run.catalogue.values() for each in own.items()]
    if unread := {name: facts.problem for name, facts in files if facts.problem}:
        *others, last = unread
        more = f" The same goes for {listed(others)}; series.csv has the causes." if others else ""
        yield care(f"A file is left out. {unread[last]}{more}")
    if run.outdated:
        yield care(
            f"{run.outdated:,} sessions were solved with other settings, and are kept as they were "
            "because their files have gone. Bring the files back, or set `time.start` after them."
        )
    if run.pending:
        yield care(f"{run.pending:,} sessions are not solved yet, since the run was interrupted.")
    positions = {series.sessions[row].equipment.get("the base's position") for row in series.sound}
    if len(positions) > 1 and len(run.job.options.bases) == 1:
        yield care(
            "The base's position is not the same in all sessions, and every change of it shows as "
            "a displacement. Give its coordinates as `base.position`."
        )
    yield from _lasting_warnings([each for each in series.sessions if each.ecef_m])


def _lasting_warnings(solved: list[Session]) -> Iterator[Notice]:
    """Those that most of the recent sessions share, apart from their numbers."""
    recent = solved[-_RECENT_SESSIONS:]
    counts: Counter[str] = Counter()
    latest: dict[str, tuple[str, str]] = {}
    for session in recent:
        own = {re.sub(r"[-\d]+", "", text): (text, gravity) for text, gravity in session.warnings}
        counts.update(own.keys())
        latest |= own
    for kind, (text, gravity) in latest.items():
        if 2 * counts[kind] > len(recent):
            yield Notice(f"In most sessions: {text}", Gravity[gravity.upper()])


def _reference_warnings(series: Displacements, run: Circumstances) -> Iterator[Notice]:
    if not len(series.sound):
        yield poor("No session is sound, so none can raise an alarm. series.csv gives the causes.")
    elif not series.reference:
        yield poor(f"No sound session lies after `series.reference` ({run.keys.reference}).")
    elif not len(series.reference.rows):
        nearest_m = np.linalg.norm(series.enu_m[series.sound], axis=1).min()
        if nearest_m > _FAR_REFERENCE_M:
            yield care(
                f"`series.reference` is at least {length(nearest_m)} from every session. It must "
                "be in the frame of the results, with its height above the ellipsoid."
            )
