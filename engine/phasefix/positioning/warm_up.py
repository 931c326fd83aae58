"""A first run's compiling, shared with two further processes.

The filter, the smoother and the integer search take two thirds of it, and are needed last. The
helpers compile them by solving the smallest problems, while the job reads and checks its files.
"""

import atexit
import contextlib
import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from phasefix import ambiguity
from phasefix.core.compiled import at_first_compilation
from phasefix.core.parallel import available_cores
from phasefix.estimation.kalman import Kalman, filtered
from phasefix.estimation.model import LinearModel, States, measurement_rows
from phasefix.estimation.smoother import smooth


def share_compilation() -> None:
    """From now on, a first compilation in this process starts the helpers."""
    if available_cores() > 1:
        _listen()


@functools.cache
def _listen() -> None:
    at_first_compilation(_start_helpers)


def _start_helpers() -> None:
    for part in _PARTS:
        with contextlib.suppress(OSError):  # this process then compiles it
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, part],
                env=os.environ | {"PYTHONPATH": _search_path(), "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            atexit.register(_end, helper)


def _search_path() -> str:
    """The helper must import this very copy of phasefix."""
    return os.pathsep.join(str(Path(each).absolute()) for each in sys.path if each)


def _end(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()  # a file of the cache appears whole or not at all
    helper.wait()


def _smallest_filter() -> Kalman:
    states, first = States(), np.zeros(1, int)
    terms = [(states.add("constant", 1, sigma=1.0), 1.0)]
    rows = measurement_rows(np.arange(2), np.ones(1), np.ones(1), first, np.zeros(1), terms=terms)
    return Kalman(LinearModel(np.zeros(1), states, {"value": rows}))


def compile_smoother() -> None:
    list(smooth(_smallest_filter(), [0]))


def compile_search_and_single_pass() -> None:
    ambiguity.resolve(np.array([0.1, 0.2]), np.eye(2) / 100)
    list(filtered(_smallest_filter(), [0]))


_PARTS = {"smoother": compile_smoother, "search": compile_search_and_single_pass}

if __name__ == "__main__":
    _PARTS[sys.argv[1]]()
