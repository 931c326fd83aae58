"""Where tasks run: on processes of this computer, or on a Dask cluster."""

import multiprocessing
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack

from phasefix.batch import cluster
from phasefix.batch.task import Outcome, State, Task, perform
from phasefix.core.parallel import available_cores
from phasefix.core.workers import Lost, Pool

_REMEDY = "most likely for lack of memory. Use fewer workers, or thin the job with `time.interval`."


class Workers(ExitStack):
    """They start with the first task, and end with the `with` block.

    `count` is by default one for each core. With 0, the tasks run in this process.
    """

    def __init__(
        self,
        count: int | None = None,
        scheduler: str | None = None,
        note: Callable[[str], None] = lambda text: None,
    ) -> None:
        super().__init__()
        self._scheduler, self._note, self._client = scheduler, note, None
        # A daemon may not have children.
        self._is_inline = count == 0 or multiprocessing.current_process().daemon
        self._pool = Pool(perform, count or available_cores())
        self.callback(self._pool.close)

    def run(self, tasks: Mapping[int, Task]) -> Iterator[tuple[int, Outcome]]:
        """Each task's number and outcome, as they come."""
        if not tasks:
            return
        if self._scheduler:
            self._client = self._client or self.enter_context(
                cluster.connect(self._scheduler, self._note)
            )
            yield from cluster.run_on_cluster(tasks, self._client)
        elif self._is_inline:
            yield from ((number, perform(task)) for number, task in tasks.items())
        else:
            for number, outcome in self._pool.run(dict(tasks)):
                is_lost = isinstance(outcome, Lost)
                yield (
                    number,
                    Outcome(State.CRASHED, f"{outcome}, {_REMEDY}") if is_lost else outcome,
                )
