"""The one way in which loops are compiled."""

import contextlib
import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops use vector instructions; NaN and infinity keep their meaning.
_VECTOR_ARITHMETIC = {"reassoc", "contract", "nsz"}
# Our cache and compiler use numba's internals, and are tested with 0.60 and 0.68. A later numba
# is left to its own ways.
_FIRST_UNTESTED_NUMBA = (0, 69)
_COMPILING = (
    "Compiling the parts of phasefix that this job needs, which takes under a minute. They are "
    "kept; the first job of another mode or kind of file may add a few more."
)


def compiled(function: Function) -> Function:
    """Compile on first use, and cache the machine code on disk."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options = {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _VECTOR_ARITHMETIC,
        "no_cfunc_wrapper": True,
    }
    if tuple(map(int, numba.__version__.split(".")[:2])) < _FIRST_UNTESTED_NUMBA:
        from phasefix.core.compiler import Entry

        dispatcher: Any = Entry(function, options)
    else:
        dispatcher = numba.jit(**options)(function)  # type: ignore[call-overload]
        with contextlib.suppress(RuntimeError):  # no folder can be written: compile in each run
            dispatcher.enable_caching()
    dispatcher.is_phasefix = True
    return cast(Function, dispatcher)


@functools.cache
def announce_compilation() -> None:
    """From now on, have the first compilation say on standard error what the wait is for."""
    at_first_compilation(lambda: print(_COMPILING, file=sys.stderr, flush=True))


def at_first_compilation(action: Callable[[], None]) -> None:
    """Do something when this process next misses a function in the cache."""
    event.register("numba:compile", _Once(action))


class _Once(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._actions = [action]

    def on_start(self, started: Any) -> None:
        if self._actions and hasattr(started.data["dispatcher"], "is_phasefix"):
            self._actions.pop()()

    def on_end(self, ended: Any) -> None:
        pass
