"""Centimetre GNSS positions by RTK and PPP."""

import importlib
from typing import TYPE_CHECKING, Any

from phasefix.core.errors import InputError
from phasefix.core.version import __version__

if TYPE_CHECKING:
    from phasefix import ambiguity
    from phasefix.api.comparing import compare
    from phasefix.api.files import read
    from phasefix.api.problems import ambiguity_problems
    from phasefix.api.solutions import process, residuals

__all__ = [
    "InputError",
    "__version__",
    "ambiguity",
    "ambiguity_problems",
    "compare",
    "process",
    "read",
    "residuals",
]

_MODULES = {
    "ambiguity_problems": "problems",
    "compare": "comparing",
    "process": "solutions",
    "read": "files",
    "residuals": "solutions",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without the numerical libraries.
    if name in _MODULES:
        return getattr(importlib.import_module(f"phasefix.api.{_MODULES[name]}"), name)
    if name == "ambiguity":
        return importlib.import_module("phasefix.ambiguity")
    raise AttributeError(f"module 'phasefix' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
