"""A language and compiler for unit commitment that respects frequency dynamics.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from fsucdsl.base.errors import ModelError

if TYPE_CHECKING:
    from fsucdsl.api import Compiled, Model, compile, load, simulate, solve
    from fsucdsl.importers import import_case, to_pypsa
    from fsucdsl.result import Result

__all__ = [
    "Compiled",
    "Model",
    "ModelError",
    "Result",
    "compile",
    "import_case",
    "load",
    "simulate",
    "solve",
    "to_pypsa",
]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `fsuc check` starts without the solver.
    if name not in __all__:
        raise AttributeError(f"module 'fsucdsl' has no attribute '{name}'")
    return getattr(import_module("fsucdsl.importers" if name in ("import_case", "to_pypsa") else "fsucdsl.api"), name)


def __dir__() -> list[str]:
    return __all__
