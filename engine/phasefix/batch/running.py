"""Run a batch, and write its table and page however it ends."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from phasefix.batch.cluster import run_on_cluster
from phasefix.batch.comparison import Row, compare, format_table
from phasefix.batch.local import run_locally
from phasefix.batch.page import format_page
from phasefix.batch.plan import PAGE, TABLE, Batch, Entry
from phasefix.batch.task import Outcome, State, Task, read_summary
from phasefix.core.ledger import Fingerprint
from phasefix.core.publishing import as_found, check_replaceable, opening_of, publish
from phasefix.core.workers import available_cores
from phasefix.job.pipeline import check_writable


def run_batch(
    batch: Batch,
    directory: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    on_outcome: Callable[[Entry, Outcome], None] = lambda entry, outcome: None,
    note: Callable[[str], None] = lambda text: None,
) -> list[Row]:
    """After Ctrl-C, the rows of the jobs that were left say so."""
    check_writable(directory)
    check_replaceable(directory, [TABLE, PAGE], "batch", _recognise)
    entries, tasks = batch.entries, {}
    outcomes = [Outcome(State.NOT_RUN, "The batch was interrupted.")] * len(entries)
    for number, entry in enumerate(entries):
        if entry.job:
            tasks[number] = Task(entry.job, directory / entry.folder, force)
        else:
            outcomes[number] = Outcome(State.REFUSED, entry.problem)
            on_outcome(entry, outcomes[number])
    if scheduler:
        running = run_on_cluster(tasks, scheduler, note)
    else:
        running = run_locally(tasks, workers or available_cores())
    try:
        with closing(running):
            for number, outcome in running:
                outcomes[number] = _checked(outcome, tasks[number].directory)
                on_outcome(entries[number], outcomes[number])
    except KeyboardInterrupt:
        pass
    rows = compare(entries, outcomes, directory)
    files = {TABLE: format_table(rows), PAGE: format_page(batch.name, rows)}
    publish(directory, files, "batch", recognise=_recognise)
    return rows


def _recognise(directory: Path) -> list[tuple[str, Fingerprint]]:
    """The table and the page of a release that kept no ledger, by how they begin."""
    marks = {TABLE: b",result,mode,motion,epochs,", PAGE: b"phasefix</title>"}
    names = [name for name, mark in marks.items() if mark in opening_of(directory / name)]
    return as_found(directory, names)


def _checked(outcome: Outcome, directory: Path) -> Outcome:
    if not outcome.succeeded or read_summary(directory):
        return outcome
    return Outcome(
        State.REFUSED,
        f"A worker solved it, but {directory} does not hold the results. Workers must see the "
        "same files under the same paths: choose a shared folder with --out.",
    )
