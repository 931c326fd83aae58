"""Work on several threads, for NumPy and the compiled loops, which release the interpreter's lock.

How work is divided never depends on the number of cores, and so neither do the results.
"""

import contextlib
import contextvars
import functools
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # more would mostly wait for the interpreter's lock, and each needs memory
_CONFINED = contextvars.ContextVar("confined", default=False)


def available_cores() -> int:
    """Within a worker there is one, since the others have the rest."""
    processes = sys.modules.get("multiprocessing")  # a process that lacks it is no worker
    if _CONFINED.get() or (processes and processes.current_process().daemon):
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """For work on behalf of a scheduler that has shared out the cores already."""
    token = _CONFINED.set(True)
    try:
        yield
    finally:
        _CONFINED.reset(token)


def in_order(
    function: Callable[[Item], Result], items: Iterable[Item], most: int = _MOST_THREADS
) -> Iterator[Result]:
    """As `map`, with up to `most` items at a time. The first failure, in that order, is raised."""
    if (threads := min(available_cores(), most)) < 2:
        yield from map(function, items)
        return
    with _threads(threads) as pool:
        begun: deque[Future[Result]] = deque()
        for item in items:
            begun.append(_submit(pool, functools.partial(function, item)))
            if len(begun) > 2 * threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()


@contextlib.contextmanager
def meanwhile(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Start work beside the block. It gets a function to call, once, for the result.

    On one core the work is done by that call.
    """
    if available_cores() < 2:
        yield work
        return
    with _threads(1) as pool:
        begun = [_submit(pool, work)]
        yield lambda: begun.pop().result()


@contextlib.contextmanager
def _threads(count: int) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(count)
    try:
        yield pool
    except BaseException:  # Ctrl-C and refusals do not wait for work that nobody needs
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()


def _submit(pool: ThreadPoolExecutor, work: Callable[[], Result]) -> Future[Result]:
    """With the caller's context, such as NumPy's error state, and without threads of its own."""
    context = contextvars.copy_context()
    context.run(_CONFINED.set, True)
    return pool.submit(context.run, work)
