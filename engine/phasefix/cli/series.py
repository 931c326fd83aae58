"""What `run`, `report` and `batch` do for a monitoring series."""

import contextlib
import json
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from phasefix.cli import terminal
from phasefix.core.errors import InputError

if TYPE_CHECKING:
    from phasefix.batch.series import SeriesResult
    from phasefix.document.load import Job

ALARM, STOPPED, INTERRUPTED = 3, 4, 130  # exit statuses

WorkerCount = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Processes for a batch or a series; else one a core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers instead.")
]
Force = Annotated[bool, typer.Option("--force", help="Solve unchanged jobs and sessions too.")]
ExitOnAlarm = Annotated[
    bool,
    typer.Option(
        "--exit-on-alarm", help="For a series: exit with 3 on an alarm, or 4 if it has stopped."
    ),
]


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers and scheduler:
        raise InputError("--workers is for this computer, and --scheduler for a cluster. Give one.")


@contextlib.contextmanager
def terminating_gently() -> Iterator[None]:
    """A queueing system ends a job with SIGTERM, which is taken as Ctrl-C."""
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def alarm_status(has_alarm: bool, facts: dict[str, Any]) -> int:
    return ALARM if has_alarm else STOPPED if facts["state"] != "quiet" else 0


def run(
    job: "Job",
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    force: bool,
    exit_on_alarm: bool,
) -> int:
    """Update the series and print how it stands. Returns the exit status."""
    from phasefix.batch import Workers, run_series

    check_workers(workers, scheduler)
    with terminating_gently(), terminal.progress_bar("Solving sessions") as progress:
        pool = Workers(workers, scheduler, terminal.note)
        result = run_series(job, out, progress, workers=pool, force=force)
    if result.refusal and not result.was_interrupted:
        raise InputError(result.refusal)
    _print(result)
    if result.was_interrupted:
        terminal.note("Interrupted. The same command completes the rest.")
        return INTERRUPTED
    return alarm_status(result.has_alarm, result.facts) if exit_on_alarm else 0


def is_series(directory: Path) -> bool:
    from phasefix.core.publishing import opening_of

    return b'"phasefix-series"' in opening_of(directory / "summary.json", 100)


def report(directory: Path, session: str | None) -> Path:
    """Make the page again, and with it the report of one session."""
    from phasefix.batch import run_series
    from phasefix.deliverables.series.files import PAGE, report_folder
    from phasefix.document.times import parse_time
    from phasefix.job import load_job

    try:
        reports_ns = [parse_time(session)] if session else []
    except ValueError as error:
        raise InputError(f"--session: {error}.") from None
    try:
        facts = json.loads((directory / "summary.json").read_bytes())
        formats = {
            "output.formats": list(dict.fromkeys([*facts["job"]["output"]["formats"], "html"]))
        }
        job = load_job(facts["job"], formats, (directory.resolve() / facts["job_folder"]).resolve())
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError(f"{directory}: summary.json is damaged. Run the job again.") from None
    terminal.announce_compilation()
    result = run_series(job, directory, reports_ns=reports_ns)
    if not reports_ns:
        return directory / PAGE
    assert job.options.series
    start_ns = reports_ns[0] - reports_ns[0] % job.options.series.every_ns
    if not (path := directory / report_folder(start_ns) / "report.html").exists():
        causes = (it.problem for it in result.displacements.sessions if it.start_ns == start_ns)
        cause = next(causes, "") or "Its files have gone."
        raise InputError(f"That session cannot be solved, so it has no report. {cause}")
    return path


def _print(result: "SeriesResult") -> None:
    facts = result.facts
    for warning, gravity in zip(facts["warnings"], facts["warning_gravities"], strict=True):
        terminal.warn(warning, gravity)
    written = f"{result.files[0].parent}: {', '.join(file.name for file in result.files)}"
    for label, text in [*_rows(facts, result.solved), ("Written", written)]:
        print(terminal.printable(f"{label:10}{text}"))


def _rows(facts: dict[str, Any], solved: int) -> Iterator[tuple[str, str]]:
    def millimetres(
        values_m: list[float],
        sd_m: list[float] | None = None,
        unit: str = "mm",
        scale: float = 1000,
    ) -> str:
        parts = [
            f"{axis} {scale * it:z.1f}"
            for axis, it in zip(("east", "north", "up"), values_m, strict=True)
        ]
        if sd_m:
            parts = [f"{part} +- {scale * it:.1f}" for part, it in zip(parts, sd_m, strict=True)]
        return f"{', '.join(parts)} {unit}"

    sessions = facts["sessions"]
    uses = ", ".join(f"{count:,} {use}" for use, count in sessions["by_use"].items())
    yield "Sessions", f"{sessions['total']:,} of {facts['job']['series']['every']}: {uses}"
    yield "", f"{' to '.join(sessions['span'])} GPS; {solved:,} solved in this run"
    if latest := facts["latest"]:
        yield "Latest", millimetres(latest["displacement_enu_m"], latest["sd_enu_m"])
    if facts["repeatability_enu_m"]:
        yield "Scatter", millimetres(facts["repeatability_enu_m"])
    if velocity := facts["velocity"]:
        unit, scale = ("mm a year", 1000) if velocity["days"] > 60 else ("mm a day", 1000 / 365.25)
        yield "Velocity", millimetres(velocity["enu_m_yr"], velocity["sd_enu_m_yr"], unit, scale)
    yield "State", f"{facts['state'].capitalize()}. {facts['verdict']['headline']}"
    yield from (("", text) for text in facts["verdict"]["reasons"])
