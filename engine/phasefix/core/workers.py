"""Tasks on processes of this computer.

The standard library's pools either give up or wait for ever when one process is killed.
"""

import contextlib
import multiprocessing
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

_ATTEMPTS = 2
_GRACE_S = 3.0


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a task that ended each process it was given to."""

    exit_code: int | None

    def __str__(self) -> str:
        return f"Its worker died {_ATTEMPTS} times (exit code {self.exit_code})"


def can_fork() -> bool:
    """A fork has the engine loaded already, but is safe only on Linux and without threads."""
    return sys.platform == "linux" and threading.active_count() == 1


class Pool:
    """Up to `count` processes that call `perform`. They start when needed, and end on `close`."""

    def __init__(self, perform: Callable[[Any], Any], count: int) -> None:
        self._perform, self._count = perform, count
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, int] = {}

    def run(self, tasks: dict[int, Any]) -> Iterator[tuple[int, Any]]:
        """Each task's number with its result or `Lost`, as they come."""
        waiting, attempts, idle, busy = deque(tasks), Counter[int](), self._idle, self._busy
        while waiting or busy:
            while waiting and len(busy) < self._count:
                worker, number = idle.pop() if idle else _Worker(self._perform), waiting.popleft()
                busy[worker] = number
                attempts[number] += 1
                worker.give(tasks[number])
            ready = wait([worker.connection for worker in busy])
            for worker in [each for each in busy if each.connection in ready]:
                result, number = worker.take(), busy.pop(worker)
                if not isinstance(result, Lost):
                    idle.append(worker)
                elif attempts[number] < _ATTEMPTS:
                    waiting.append(number)
                    continue
                yield number, result

    def close(self) -> None:
        workers = [*self._busy, *self._idle]
        for worker in workers:
            worker.process.terminate()
        for worker in workers:
            worker.end()


class _Worker:
    def __init__(self, perform: Callable[[Any], Any]) -> None:
        context: Any = multiprocessing.get_context("fork" if can_fork() else "spawn")
        self.connection, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, perform), daemon=True)
        self.process.start()
        far_end.close()

    def give(self, task: Any) -> None:
        with contextlib.suppress(OSError):  # `take` then finds it dead
            self.connection.send(task)

    def take(self) -> Any:
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self.end()
            return Lost(self.process.exitcode)

    def end(self) -> None:
        self.process.join(_GRACE_S)
        self.process.kill()
        self.process.join()
        self.connection.close()


def _serve(connection: Connection, perform: Callable[[Any], Any]) -> None:
    # Ctrl-C is the parent's to act on. Its request to end unwinds any writing in progress.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    parent = multiprocessing.parent_process()
    assert parent is not None
    with contextlib.suppress(EOFError, OSError):
        while parent.sentinel not in wait([connection, parent.sentinel]):
            connection.send(perform(connection.recv()))
