"""What a worker does for a series: find out what some files cover, or solve one session."""

from dataclasses import dataclass, field

from phasefix import output
from phasefix.batch.task import Outcome, State, Task
from phasefix.core.version import __version__
from phasefix.deliverables.series import sessions
from phasefix.deliverables.series.catalogue import FileFacts, examine
from phasefix.deliverables.series.files import report_folder
from phasefix.deliverables.series.sessions import OTHER_FILES, Plan, Session
from phasefix.inputs.dates import stated_date_ns
from phasefix.job import run_job, solve_job

FileKey = tuple[str, str]  # the job key that names it, and its name


@dataclass(frozen=True)
class FileTask(Task):
    files: dict[FileKey, FileFacts | None] = field(default_factory=dict)  # with what was known

    def run(self) -> Outcome:
        return Outcome(State.SOLVED, value={key: self._examine(key) for key in self.files})

    def _examine(self, file: FileKey) -> FileFacts:
        key, name = file
        role = key if key in ("products", OTHER_FILES) else "observations"
        date_ns = stated_date_ns(self.job.options.time)
        try:
            return examine(name, self.job.folder, role, self.files[file], date_ns)
        except Exception as error:  # one file must not take the others with it
            return FileFacts("", problem=f"{name}: phasefix failed to read it ({error!r}).")


@dataclass(frozen=True, kw_only=True)
class SessionTask(Task):
    plan: Plan
    with_report: bool = False

    @property
    def unsolved(self) -> Session:
        plan = self.plan
        return Session(plan.start_ns, plan.settings, plan.essential + plan.helpful, __version__)

    def run(self) -> Outcome:
        job = sessions.session_job(self.job, self.plan, self.with_report)
        folder = self.directory / report_folder(self.plan.start_ns)
        record = run_job(job, folder).record if self.with_report else solve_job(job)
        assert record
        session = sessions.solved(self.unsolved, record, output.summary(record))
        return Outcome(State.SOLVED, value=session)
