"""Jobs on the workers of a Dask scheduler, which share a file system with this computer."""

import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

from phasefix.batch.task import Outcome, State, Task, perform
from phasefix.core.errors import InputError

_CONNECTION_TIMEOUT_S = 10


def run_on_cluster(tasks: Mapping[int, Task], client: Any) -> Iterator[tuple[int, Outcome]]:
    """Outcomes as they come. The scheduler itself hands a dead worker's job to another."""
    from distributed import as_completed

    futures = client.map(perform, list(map(_anchored, tasks.values())), pure=False)
    numbers = dict(zip(futures, tasks, strict=True))
    for future in as_completed(futures, loop=client.loop, raise_errors=False):
        yield numbers[future], _outcome(future)
        future.release()  # or the loss of its worker would have it run again


def connect(address: str, note: Callable[[str], None]) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is not installed. Run `pip install 'phasefix[cluster]'`."
        ) from None
    # It would print a traceback on losing the scheduler, which the jobs' outcomes report anyway.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECTION_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: there is no connection ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
    if not client.nthreads():
        note(f"The scheduler has no worker yet. Start one with `dask worker {address}`.")
    return client


def _anchored(task: Task) -> Task:
    """Workers have working folders of their own."""
    job = replace(task.job, folder=task.job.folder.absolute())
    return replace(task, job=job, directory=task.directory.absolute())


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except CancelledError:
        message = "The scheduler was lost. Start it again; the same command completes the rest."
    except KilledWorker:
        message = "Every worker that tried it died. Give them more memory, or thin the job."
    except Exception as error:
        message = f"A worker could not start it ({error!r}). Install this release on each."
    return Outcome(State.CRASHED, message)
