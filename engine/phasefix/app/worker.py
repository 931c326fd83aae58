"""The process that does one piece of work for the server. `tasks.py` is the other side.

It reads its arguments as JSON from standard input. Each line that it writes is JSON too: progress,
and at last a result or a refusal.
"""

import json
import os
import shutil
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from phasefix.core.errors import InputError

if TYPE_CHECKING:
    from phasefix.document.load import Job


class Reporter:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._last: tuple[str, float | None] = ("", None)

    def send(self, **message: Any) -> None:
        print(json.dumps(message), file=self._stream, flush=True)

    def stage(self, stage: str, share: float | None = None) -> None:
        now = stage, None if share is None else round(share, 2)
        if now != self._last:
            self._last = now
            self.send(stage=stage, share=now[1])

    def solving(self, share: float) -> None:
        self.stage("Solving" if share < 1 else "Writing the results", share)

    def downloading(self, name: str, share: float | None) -> None:
        self.stage(f"Fetching {name}", share)


def run(reporter: Reporter, job: str, directory: str) -> None:
    """What `phasefix run JOB --out DIRECTORY` does."""
    from phasefix.job import run_job

    reporter.stage("Reading and checking the files")
    loaded = _loaded(job)
    if loaded.options.series:
        _run_series(reporter, loaded, Path(directory))
    else:
        run_job(loaded, Path(directory), reporter.solving, reporter.downloading)


def _run_series(reporter: Reporter, job: "Job", directory: Path) -> None:
    """It goes on from the last run's state, so that only new sessions are solved."""
    from phasefix.batch import run_series
    from phasefix.deliverables.series.state import STATE

    directory.mkdir(parents=True)
    if earlier := list(directory.parent.glob(f"*/{STATE}")):
        shutil.copyfile(max(earlier, key=os.path.getmtime), directory / STATE)
    try:
        if refusal := run_series(job, directory, reporter.solving).refusal:
            raise InputError(refusal)
    except InputError:
        shutil.rmtree(directory, ignore_errors=True)
        raise


def look(reporter: Reporter, **arguments: Any) -> dict[str, Any]:
    from phasefix.app.inventory import look_at

    reporter.stage("Reading the files")
    return look_at(downloading=reporter.downloading, **arguments)


def check(reporter: Reporter, job: str, reads_files: bool) -> dict[str, Any]:
    """The set-up record, and what there is to say of it before solving."""
    from phasefix.job import preview_job

    reporter.stage("Checking the set-up against the files")
    loaded = _loaded(job)
    if not reads_files:
        return {}
    preview = preview_job(loaded, reporter.downloading)
    return {
        "setup": preview.setup.facts(),
        "warnings": [
            {"message": each.text, "gravity": each.gravity.name.lower(), "key": each.key or ""}
            for each in preview.warnings
        ],
        "refusal": _refusal(preview.refusal) if preview.refusal else {},
    }


def _loaded(job: str) -> "Job":
    """From its values, so that a refusal does not begin with the file's name."""
    from phasefix.document.load import load_job
    from phasefix.document.yaml_text import read_document

    return load_job(read_document(Path(job)))


def _refusal(error: Exception) -> dict[str, str]:
    return {"message": str(error), "key": getattr(error, "key", None) or ""}


def compare(reporter: Reporter, a: str, b: str, directory: str) -> None:
    from phasefix.deliverables.comparison import compare_files

    reporter.stage("Comparing")
    compare_files(Path(a), Path(b), Path(directory))


def warm(reporter: Reporter) -> None:
    """After an installation, compile while the user fills in the form."""
    from phasefix.job.warm_up import warm_up

    if hasattr(os, "nice"):
        os.nice(10)
    warm_up()


def example(reporter: Reporter, kind: str, folder: str) -> None:
    from phasefix.app.examples import make

    reporter.stage("Simulating the recordings")
    make(kind, Path(folder))


_WORK: dict[str, Callable[..., Any]] = {
    each.__name__: each for each in (run, look, check, compare, warm, example)
}


def main() -> None:
    # A cancel unwinds, so that files half written are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Whatever else prints goes to the log, and cannot be taken for a message.
    reporter = Reporter(os.fdopen(os.dup(1), "w"))
    os.dup2(2, 1)
    try:
        reporter.send(result=_WORK[sys.argv[1]](reporter, **json.load(sys.stdin)))
    except (InputError, OSError) as error:
        reporter.send(refusal=_refusal(error))


if __name__ == "__main__":
    main()
