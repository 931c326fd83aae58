"""Machine code on disk, in place of numba's own cache.

Numba's cache does not notice when a function or constant in another file changes, and it fails
where no folder can be written. Processes that start together can mix up its index files. It also
loads the whole compiler and scipy.linalg before it reads a byte. Here each signature is one file,
which is replaced in one step.
"""

import contextlib
import enum
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache

from phasefix.core import machine_code
from phasefix.core.staging import write_whole

_CONFIG: Any = numba.config  # its names are made from the environment, at run time
_LONGEST_WAIT_S = 60.0  # for another process, which may have been suspended


class CodeCache(NullCache):
    def __init__(self, dispatcher: Any) -> None:
        self._function = dispatcher.py_func
        self._options = dispatcher.targetoptions
        self._turn = contextlib.ExitStack()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """None means that this process is to compile it. Others wait for that until `end_turn`."""
        name = self._name(sig, target_context)
        if (loaded := self._load(name, target_context)) is not None:
            return loaded
        self._wait_for_turn(name)
        return self._load(name, target_context)

    def end_turn(self) -> None:
        self._turn.close()

    def _wait_for_turn(self, name: str) -> None:
        from filelock import FileLock

        for folder in self._folders():
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self._turn.enter_context(FileLock(folder / f"{name}.lock", _LONGEST_WAIT_S))
            except (TimeoutError, NotImplementedError):  # at worst, both processes compile it
                return
            except OSError:
                continue
            return

    def _load(self, name: str, target_context: Any) -> Any:
        stamp = self._stamp()
        for folder in self._folders():
            # Whatever is wrong with a file, compiling afresh mends it.
            with contextlib.suppress(Exception):
                content = (folder / name).read_bytes()
                seal, payload = content[:32], content[32:]
                if seal == _digest(stamp + payload):
                    return machine_code.from_bytes(payload, target_context)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        payload = machine_code.to_bytes(cres)
        content = _digest(self._stamp() + payload) + payload
        for folder in self._folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                write_whole(folder / self._name(sig, cres.target_context), content)
                break

    def _name(self, sig: Any, context: Any) -> str:
        """Each signature, library version and processor gets a file of its own."""
        function = self._function
        arguments = [_type_text(each) for each in getattr(sig, "args", sig)]
        versions = (sys.version, numba.__version__, np.__version__, _CONFIG.BOUNDSCHECK)
        machine = context.codegen().magic_tuple()
        key = ascii((function.__code__.co_filename, arguments, versions, machine)).encode()
        return f"{function.__module__}.{function.__name__}-{_digest(key).hex()[:16]}.nbc"

    def _stamp(self) -> bytes:
        """Changes with anything that goes into the machine code."""
        options = {name: _constant_text(value) for name, value in self._options.items()}
        return _digest(ascii([options, *_ingredients(self._function, set())]).encode())

    def _folders(self) -> Iterator[Path]:
        if _CONFIG.CACHE_DIR:
            yield Path(_CONFIG.CACHE_DIR, "phasefix")
            return
        yield Path(self._function.__code__.co_filename).parent / "__pycache__"
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        if os.path.isabs(home):
            yield Path(home, "phasefix")
        yield from _private_temporary_folder()


def _private_temporary_folder() -> list[Path]:
    """What is loaded from it is run, so nobody else may be able to write there."""
    with contextlib.suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"phasefix-{os.getuid()}")
        if not os.path.lexists(folder):
            folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return [folder]
    return []


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _type_text(numba_type: Any) -> Any:
    """With the field names of named tuples, which their own text leaves out."""
    members = [_type_text(each) for each in getattr(numba_type, "types", ())]
    return str(numba_type), getattr(numba_type, "fields", None), members


def _ingredients(value: Any, seen: set[int]) -> Iterator[Any]:
    """A function's code and, in turn, that of each function and constant that it names."""
    value = getattr(value, "py_func", value)
    if not isinstance(value, FunctionType):
        yield _constant_text(value)
    elif id(value) not in seen:
        seen.add(id(value))
        yield _constant_text(value.__code__), _constant_text(value.__defaults__)
        for named in named_by(value):
            yield from _ingredients(named, seen)


def named_by(function: Any) -> Iterator[Any]:
    """The values that a function's code refers to, without those of NumPy and numba."""
    names = list(_names(function.__code__))
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__.partition(".")[0] not in ("numpy", "numba", "math"):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _constant_text(value: Any) -> Any:
    """The same in every process: no addresses, and no order of a set."""
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _constant_text(value.co_consts)
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, _digest(value.tobytes())
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_constant_text(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, enum.EnumType):
        return repr(dict(value.__members__))
    if value is None or np.isscalar(value):
        return repr(value)
    return getattr(value, "__name__", type(value).__name__), getattr(value, "_fields", None)
