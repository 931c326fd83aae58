"""`phasefix batch`."""

import contextlib
import itertools
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasefix.cli import series, terminal
from phasefix.core.errors import InputError

if TYPE_CHECKING:
    from phasefix.batch.comparison import Row
    from phasefix.batch.plan import Entry
    from phasefix.batch.task import Outcome


def batch(
    file: Annotated[Path, typer.Argument(metavar="BATCH.yaml", help="The batch file.")],
    workers: series.WorkerCount = None,
    scheduler: series.Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results; else `out`.")
    ] = None,
    force: series.Force = False,
    exit_on_alarm: series.ExitOnAlarm = False,
) -> None:
    """Process many jobs, and compare them.

    \b
    A second run skips the jobs that are unchanged. A batch has any of:
      jobs: [flights/*/job.yaml]
      rovers: [rovers/*.obs]
      defaults: {products: [brdc.nav]}
      matrix: {ambiguity.method: [auto, lambda]}
    """
    from phasefix.batch import load_batch, run_batch
    from phasefix.batch.plan import PAGE, TABLE

    series.check_workers(workers, scheduler)
    terminal.announce_compilation()
    loaded = load_batch(file)
    directory, total, done = out or loaded.directory, len(loaded.entries), itertools.count(1)

    def report(entry: "Entry", outcome: "Outcome") -> None:
        word = outcome.state.value if outcome.succeeded else "FAILED"
        took = f"  {outcome.seconds:.1f} s" if outcome.seconds else ""
        terminal.note(f"{next(done):{len(str(total))}}/{total}  {word:10}{entry.folder}{took}")

    has_series = any(each.job and each.job.options.series for each in loaded.entries)
    if exit_on_alarm and not has_series:
        raise InputError("--exit-on-alarm is for jobs with `series`, and this batch has none.")
    bar = terminal.progress_bar("Solving sessions") if has_series else contextlib.nullcontext()
    with series.terminating_gently(), bar as progress:
        rows = run_batch(
            loaded,
            directory,
            workers=workers,
            scheduler=scheduler,
            force=force,
            on_outcome=report,
            note=terminal.note,
            progress=progress,
        )
    status = _conclude(rows)
    watched = [
        series.alarm_status(it.outcome.value, it.facts)
        for it in rows
        if it.facts and it.kind == "series"
    ]
    if exit_on_alarm and any(watched) and status != series.INTERRUPTED:
        # An alarm must get through even if another station has failed.
        status = series.ALARM if series.ALARM in watched else status or series.STOPPED
    print(terminal.printable(f"Written   {directory}: {TABLE}, {PAGE}"))
    raise typer.Exit(status)


def _conclude(rows: list["Row"]) -> int:
    """Print each cause of failure once, and the counts. Returns the exit status."""
    from phasefix.batch.task import State

    causes: dict[str, list[str]] = {}
    for row in rows:
        if row.result == "failed":
            causes.setdefault(row.outcome.message, []).append(row.entry.folder)
    for message, (first, *others) in causes.items():
        terminal.error(f"{first}{f' and {len(others)} more' if others else ''}: {message}")
    counts = Counter("failed" if it.result == "failed" else it.outcome.state.value for it in rows)
    print(f"Jobs      {', '.join(f'{count} {word}' for word, count in counts.items())}")
    if grades := Counter(row.figures["verdict"] for row in rows if row.facts):
        print(f"Verdicts  {', '.join(f'{count} {grade}' for grade, count in grades.items())}")
    for state in ("alarm", "stopped"):
        if names := [row.entry.folder for row in rows if row.figures.get("state") == state]:
            print(terminal.printable(f"{state.capitalize():10}{', '.join(names)}"))
    if warned := sum(bool(row.figures.get("warnings")) for row in rows):
        print(f"Warnings  in {warned} of them: see their reports or summary.json")
    states = {row.outcome.state for row in rows}
    if State.NOT_RUN in states:
        terminal.note("Interrupted. The same command completes the rest.")
        return series.INTERRUPTED
    return 1 if State.CRASHED in states else 2 if State.REFUSED in states else 0
