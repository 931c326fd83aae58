"""Bring monitoring series up to date: read the new files, solve their sessions, and write."""

import contextlib
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.batch.documents import named_files
from phasefix.batch.session_tasks import FileKey, FileTask, SessionTask
from phasefix.batch.task import Outcome, State, Task
from phasefix.batch.workers import Workers
from phasefix.core.errors import InputError
from phasefix.core.time import from_datetime64, to_text, utc_to_gps
from phasefix.deliverables.series import files, findings, sessions
from phasefix.deliverables.series.catalogue import FileFacts, stamp_of
from phasefix.deliverables.series.displacements import Displacements, measure
from phasefix.deliverables.series.sessions import OTHER_FILES, Catalogue, Plan
from phasefix.deliverables.series.state import STATE, Store
from phasefix.document.files import find_files
from phasefix.document.load import Job
from phasefix.document.schema import is_auto
from phasefix.document.values import is_data_set
from phasefix.job.pipeline import check_writable

Progress = Callable[[float], None]
_FILES_IN_A_TASK = 24
_READING_SHARE = 0.1  # of the progress bar


@dataclass
class SeriesResult:
    files: list[Path]
    facts: dict[str, Any]  # summary.json
    displacements: Displacements
    solved: int  # the sessions that this run solved or tried
    has_alarm: bool  # in the last sound session, or in one that this run solved
    was_interrupted: bool

    @property
    def refusal(self) -> str:
        """If no session at all has a coordinate, the job is at fault, and this says why."""
        sessions = self.displacements.sessions
        if any(each.ecef_m for each in sessions):
            return ""
        if sessions:
            return f"No session could be solved. {sessions[-1].problem}"
        unread = [text for text in self.facts["warnings"] if text.startswith("A file")]
        return " ".join(["The rover's files hold no session in the job's time.", *unread])


@dataclass
class Station:
    """One series job, during one run."""

    job: Job
    directory: Path
    force: bool = False
    reports_ns: Collection[int] = ()  # instants in the sessions whose reports are asked for
    catalogue: dict[FileKey, FileFacts] = field(default_factory=dict)
    plans: dict[int, Plan] = field(default_factory=dict)
    pending: set[int] = field(default_factory=set)
    tried: set[int] = field(default_factory=set)

    def open(self, stack: contextlib.ExitStack) -> None:
        assert self.job.options.series
        self.keys, self.names = self.job.options.series, _find_names(self.job, self.directory)
        check_writable(self.directory)
        files.check_folder(self.directory)
        self.store = stack.enter_context(
            contextlib.closing(Store(self.directory, self.keys.every_ns))
        )
        self.sessions, known = self.store.sessions(), self.store.files()
        self.catalogue = {} if self.force else {it: known[it] for it in self.names if it in known}
        self.store.forget_files(known.keys() - self.catalogue.keys())

    def file_tasks(self) -> Iterator[Task]:
        folder, known = str(self.job.folder), self.catalogue
        changed = [
            it for it in self.names if it not in known or known[it].stamp != stamp_of(folder, it[1])
        ]
        for first in range(0, len(changed), _FILES_IN_A_TASK):
            some = {it: known.get(it) for it in changed[first : first + _FILES_IN_A_TASK]}
            yield FileTask(self.job, self.directory, files=some)

    def session_tasks(self) -> Iterator[Task]:
        """A report that exists is made again with its session, so that the two agree."""
        options = self.job.options
        self.plans = sessions.plan_sessions(options, self._by_key())
        asked, reported = self._asked_for(), files.reported_folders(self.directory)
        baseless = []
        for start_ns, plan in self.plans.items():
            earlier = self.sessions.get(start_ns)
            if earlier and earlier.is_current(plan) and not self.force and start_ns not in asked:
                continue
            with_report = start_ns in asked or files.report_folder(start_ns) in reported
            task = SessionTask(self.job, self.directory, plan=plan, with_report=with_report)
            if sessions.lacks_base(options, plan):
                baseless += self._kept(
                    task, Outcome(State.REFUSED, "The base has no data of this time.")
                )
            else:
                self.pending.add(start_ns)
                yield task
        self.store.keep_sessions(baseless)

    def alarm_report_tasks(self) -> Iterator[Task]:
        """Whoever is called out by a new alarm wants the report of the session that raised it."""
        if not self.tried or "html" not in self.job.options.output.formats:
            return
        series = self._measure()
        for rows in findings.alarm_runs(series)[-1:]:
            start_ns = int(series.start_ns[rows[0]])
            is_made = files.report_folder(start_ns) in files.reported_folders(self.directory)
            if start_ns in self.tried and not is_made:
                yield SessionTask(
                    self.job, self.directory, plan=self.plans[start_ns], with_report=True
                )

    def take(self, task: Task, outcome: Outcome) -> None:
        if isinstance(task, FileTask):
            lost = {it: FileFacts("", problem=f"{it[1]}: {outcome.message}") for it in task.files}
            self.catalogue |= outcome.value or lost
            self.store.keep_files(outcome.value or lost)
        elif isinstance(task, SessionTask):
            self.store.keep_sessions(self._kept(task, outcome))

    def finish(self, was_interrupted: bool) -> SeriesResult:
        series = self._measure()
        wanted = sessions.settings_checksums(self.job.options, series.start_ns.tolist())
        outdated = sum(
            each.settings != checksum and each.start_ns not in self.pending
            for each, checksum in zip(series.sessions, wanted, strict=True)
        )
        now_ns = int(utc_to_gps(from_datetime64(np.array(time.time_ns(), "datetime64[ns]"))))
        run = findings.Circumstances(
            self.job, self.directory, self._by_key(), now_ns, outdated, len(self.pending)
        )
        facts = findings.summarise(series, run)
        is_new = np.isin(series.start_ns, list(self.tried))
        has_alarm = facts["state"] == "alarm" or bool(series.beyond[is_new].any())
        written = files.write_series(series, facts, run)
        return SeriesResult(written, facts, series, len(self.tried), has_alarm, was_interrupted)

    def _kept(self, task: SessionTask, outcome: Outcome) -> list[sessions.Session]:
        """The session to store, if any. A result is not given up because its files have gone."""
        start_ns, session = task.plan.start_ns, outcome.value
        self.pending.discard(start_ns)
        if not session:
            earlier = self.sessions.get(start_ns)
            if earlier and earlier.ecef_m and earlier.has_lost_files(task.plan):
                return []
            is_passing = outcome.state == State.CRASHED or outcome.may_pass
            fetches = any(map(is_auto, self.job.options.products))
            again = is_passing or (fetches and not sessions.lacks_base(self.job.options, task.plan))
            session = replace(task.unsolved, problem=outcome.message, try_again=again)
        self.sessions[start_ns] = session
        self.tried.add(start_ns)
        return [session]

    def _asked_for(self) -> set[int]:
        asked = {each - each % self.keys.every_ns for each in self.reports_ns}
        for start_ns in asked - self.plans.keys():
            raise InputError(
                f"--session: the rover's files hold no session that begins at {to_text(start_ns)} "
                "GPS time. series.csv lists the sessions."
            )
        return asked

    def _by_key(self) -> Catalogue:
        catalogue: Catalogue = {key: {} for key in self.job.options.receivers}
        for key, name in self.names:
            if facts := self.catalogue.get((key, name)):
                catalogue.setdefault(key, {})[name] = facts
        return catalogue

    def _measure(self) -> Displacements:
        options = self.job.options
        shown = [self.sessions[it] for it in sessions.chosen(options, sorted(self.sessions))]
        return measure(shown, self.keys, options.mode == "ppp")


def _find_names(job: Job, directory: Path) -> list[FileKey]:
    options = job.options
    sources = {key: each.observations for key, each in options.receivers.items()}
    sources["products"] = [each for each in options.products if not is_auto(each)]
    if any(is_data_set(each) for own in sources.values() for each in own):
        raise InputError(
            "A series reads its sessions from files. Give names or globs, not data sets."
        )
    names = [
        (key, name)
        for key, own in sources.items()
        for source in own
        for name in find_files(
            source, job.folder, key if key == "products" else f"{key}.observations"
        )
    ]
    # A pattern such as **/* also matches the results, if they lie among the data.
    results = f"{findings.way(job.folder, directory)}/", f"{directory.resolve().as_posix()}/"
    own_names = files.TABLE, files.PAGE, f"{files.REPORTS}/", "summary.json", STATE
    ours = tuple((folder + name).removeprefix("./") for folder in results for name in own_names)
    names = [each for each in names if not each[1].startswith(ours)]
    others = named_files(
        sessions.without_observations(job.effective() | {"products": []}), job.folder
    )
    names += [(OTHER_FILES, findings.way(job.folder, path)) for path in sorted(others)]
    return list(dict.fromkeys(names))


def update_series(
    stations: list[Station], workers: Workers, progress: Progress | None = None
) -> list[SeriesResult | InputError]:
    """All the stations share the workers, and one that fails does not stop the others.

    After Ctrl-C each series is still written, with the sessions that were solved by then.
    """
    results: dict[int, SeriesResult | InputError] = {}

    @contextlib.contextmanager
    def alone(number: int) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            results[number] = error if isinstance(error, InputError) else InputError(str(error))

    def healthy() -> list[tuple[int, Station]]:
        return [each for each in enumerate(stations) if each[0] not in results]

    def run_stage(tasks_of: Callable[[Station], Iterator[Task]], first: float, last: float) -> None:
        owned: list[tuple[int, Task]] = []
        for number, station in healthy():
            with alone(number):
                owned += [(number, task) for task in tasks_of(station)]
        outcomes = workers.run({place: task for place, (_, task) in enumerate(owned)})
        for done, (place, outcome) in enumerate(outcomes, 1):
            number, task = owned[place]
            with alone(number):
                stations[number].take(task, outcome)
            if progress:
                progress(first + (last - first) * done / len(owned))

    with contextlib.ExitStack() as stack:
        for number, station in healthy():
            with alone(number):
                station.open(stack)
        was_interrupted = False
        try:
            run_stage(Station.file_tasks, 0, _READING_SHARE)
            run_stage(Station.session_tasks, _READING_SHARE, 1)
            run_stage(Station.alarm_report_tasks, 1, 1)
        except KeyboardInterrupt:
            was_interrupted = True
            workers.close()
        for number, station in healthy():
            with alone(number):
                results[number] = station.finish(was_interrupted)
    return [results[number] for number in range(len(stations))]


def run_series(
    job: Job,
    directory: Path | None = None,
    progress: Progress | None = None,
    *,
    workers: Workers | None = None,
    force: bool = False,
    reports_ns: Collection[int] = (),
) -> SeriesResult:
    """Update one job's series, by default in its own `output.directory`."""
    station = Station(job, directory or job.output_directory, force, reports_ns)
    with workers or Workers() as own:
        (result,) = update_series([station], own, progress)
    if isinstance(result, InputError):
        raise result
    return result
