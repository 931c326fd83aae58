"""Run a batch, and write its table and page however it ends."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from phasefix.batch.comparison import Row, compare, format_table
from phasefix.batch.page import format_page
from phasefix.batch.plan import PAGE, TABLE, Batch, Entry
from phasefix.batch.series import Progress, SeriesResult, Station, update_series
from phasefix.batch.task import Outcome, State, Task, read_summary
from phasefix.batch.workers import Workers
from phasefix.core.errors import InputError
from phasefix.core.ledger import Fingerprint
from phasefix.core.publishing import as_found, opening_of, publish
from phasefix.job.pipeline import check_writable

_STATIONS_AT_ONCE = 100  # each keeps its state open, and the system limits the open files


def run_batch(
    batch: Batch,
    directory: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    on_outcome: Callable[[Entry, Outcome], None] = lambda entry, outcome: None,
    note: Callable[[str], None] = lambda text: None,
    progress: Progress | None = None,
) -> list[Row]:
    """After Ctrl-C, the rows of the jobs that were left say so."""
    check_writable(directory)
    entries, tasks, stations = batch.entries, {}, {}
    outcomes = [Outcome(State.NOT_RUN, "The batch was interrupted.")] * len(entries)

    def record(number: int, outcome: Outcome) -> None:
        outcomes[number] = _checked(outcome, directory / entries[number].folder)
        on_outcome(entries[number], outcomes[number])

    for number, entry in enumerate(entries):
        if not entry.job:
            record(number, Outcome(State.REFUSED, entry.problem))
        elif entry.job.options.series:
            stations[number] = Station(entry.job, directory / entry.folder, force)
        else:
            tasks[number] = Task(entry.job, directory / entry.folder, force)
    with contextlib.suppress(KeyboardInterrupt), Workers(workers, scheduler, note) as pool:
        for number, outcome in pool.run(tasks):
            record(number, outcome)
        for number, outcome in _run_stations(stations, pool, progress):
            record(number, outcome)
    rows = compare(entries, outcomes, directory)
    files = {TABLE: format_table(rows), PAGE: format_page(batch.name, rows)}
    publish(directory, files, "batch", recognise=_recognise)
    return rows


def _run_stations(
    waiting: dict[int, Station], workers: Workers, progress: Progress | None
) -> Iterator[tuple[int, Outcome]]:
    while numbers := list(waiting)[:_STATIONS_AT_ONCE]:
        results = update_series([waiting.pop(each) for each in numbers], workers, progress)
        if any(isinstance(each, SeriesResult) and each.was_interrupted for each in results):
            return
        yield from zip(numbers, map(_outcome_of, results), strict=True)


def _outcome_of(result: SeriesResult | InputError) -> Outcome:
    if isinstance(result, InputError):
        return Outcome(State.REFUSED, str(result))
    if result.refusal:
        return Outcome(State.REFUSED, result.refusal)
    return Outcome(State.SOLVED if result.solved else State.UNCHANGED, value=result.has_alarm)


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
