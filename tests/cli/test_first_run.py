"""Compilation and its cache, on a small package of their own."""

import os
import subprocess
import sys

import pytest

CALLEE = """
from phasefix.core.compiled import compiled
SCALE = 2.0
@compiled
def scaled(x):
    return SCALE * x
"""
CALLER = """
import numpy as np
from callee import scaled
from phasefix.cli.terminal import announce_compilation
from phasefix.core.compiled import compiled
@compiled
def total(values):
    result = np.zeros(1)
    for value in values:
        result[0] += scaled(value)
    return result
announce_compilation()
print(total(np.arange(4.0))[0])
"""
RECEIVER = """
import tracemalloc
import numpy as np
from phasefix.core.compiled import compiled
@compiled
def first(count: int) -> float:
    return made(count)[0]
@compiled
def made(count: int) -> np.ndarray:
    return np.ones(count)
first(1)
tracemalloc.start()
first(1_000_000)
print(tracemalloc.get_traced_memory()[0])
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE)
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "temporary").mkdir()
    inherited = {key: it for key, it in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    folders = {"XDG_CACHE_HOME": f"{tmp_path}/home", "TMPDIR": f"{tmp_path}/temporary"}
    return lambda: subprocess.Popen(
        [sys.executable, "-B", tmp_path / "caller.py"],
        env=inherited | folders,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def outcome(process):
    """The result, and how often compilation was announced."""
    printed, notes = process.communicate()
    assert process.returncode == 0, notes
    return float(printed), notes.count("Compiling")


def test_only_a_first_run_compiles_and_a_change_in_another_file_is_noticed(start, tmp_path):
    assert outcome(start()) == (12, 1)
    assert outcome(start()) == (12, 0)
    (tmp_path / "callee.py").write_text(CALLEE.replace("2.0", "3.0"))
    assert outcome(start()) == (18, 1)
    for path in tmp_path.glob("__pycache__/*.nbc"):
        path.write_bytes(path.read_bytes()[:-100])
    assert outcome(start()) == (18, 1)


@pytest.mark.skipif(os.name != "posix", reason="the private folder goes by user id")
def test_several_start_at_once_with_no_writable_installation_or_home(start, tmp_path):
    # Files in the folders' places stop even root, whom permissions do not.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    # One compiles, and the other waits for it.
    assert sorted(outcome(process) for process in [start(), start()]) == [(12, 0), (12, 1)]
    assert outcome(start()) == (12, 0)
    (folder,) = (tmp_path / "temporary").iterdir()
    assert len(list(folder.glob("*.nbc"))) == 1
    folder.chmod(0o777)  # others could have put code there
    assert outcome(start()) == (12, 1)


def test_a_changed_caller_is_compiled_again(start, tmp_path):
    assert outcome(start()) == (12, 1)
    (tmp_path / "caller.py").write_text(CALLER.replace("+=", "-="))
    assert outcome(start()) == (-12, 1)
    assert outcome(start()) == (-12, 0)


def test_a_later_numba_gets_its_own_cache(start, tmp_path):
    (tmp_path / "caller.py").write_text(f"import numba\nnumba.__version__ = '0.99.0'{CALLER}")
    assert outcome(start()) == (12, 1)
    assert outcome(start()) == (12, 0)
    assert len(list(tmp_path.glob("__pycache__/*.nbi"))) == 2  # numba's index files


def test_an_array_that_a_callee_returns_is_freed(start, tmp_path):
    (tmp_path / "caller.py").write_text(RECEIVER)
    assert outcome(start())[0] < 100_000
