"""Numba's compiler, without the work that it would do several times over.

Numba optimises each function, gives it a wrapper for Python and turns it into machine code. A
caller then takes a copy of each of its callees, and does all that again. Here a callee is only
translated, and is optimised as a part of the entry: the function that Python calls.
"""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any, get_args

import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from phasefix.core.code_cache import CodeCache, named_by

_MAKE_ARRAYS = {"array", "arange", "copy", "empty", "full", "ones", "zeros"}


class Entry(CPUDispatcher):
    """A function as Python calls it. Its machine code is kept on disk."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, {}, options, _EntryCompiler)
        self._cache = CodeCache(self)

    def compile(self, sig: Any) -> Any:
        self.targetoptions["_nrt"] = self._counts_references
        try:
            return super().compile(sig)
        finally:
            self._cache.end_turn()

    @property
    def _numba_type_(self) -> Any:
        """What compiled code gets when it names this function."""
        return numba.types.Dispatcher(self._callee)

    @cached_property
    def _callee(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True, "_nrt": self._counts_references}
        return CPUDispatcher(self.py_func, {}, options, _CalleeCompiler)

    @cached_property
    def _counts_references(self) -> bool:
        """Only if it makes an array, returns one or is returned one. The counting is much code."""
        names = {name.removesuffix("_like") for name in self.py_func.__code__.co_names}
        called = [each.py_func for each in named_by(self.py_func) if isinstance(each, Entry)]
        return bool(names & _MAKE_ARRAYS) or not all(map(_returns_scalars, [self.py_func, *called]))


def _returns_scalars(function: Callable[..., Any]) -> bool:
    result = function.__annotations__.get("return", object)
    return all(each in (None, bool, int, float) for each in get_args(result) or [result])


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module include these."""
        module.data_layout = self._codegen._data_layout


class _EntryLibrary(_Library):
    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        # Each entry must run its own copy of a callee. The copies may round differently, and a
        # shared one would be that of whichever entry happened to be loaded first.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "phasefix" in function.name:
                function.linkage = Linkage.internal


class _CalleeLibrary(_Library):
    codegen = SimpleNamespace(set_env=lambda *_: None)  # it has no machine code to set anything in

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _EntryCompiler(Compiler):
    library_class: Any = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class _CalleeCompiler(_EntryCompiler):
    library_class = _CalleeLibrary
