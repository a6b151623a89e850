"""A language and compiler for unit commitment that respects frequency dynamics.

The names in `__all__` are the public interface. Every submodule is private.
"""

from typing import TYPE_CHECKING

from fsucdsl.base.errors import ModelError

if TYPE_CHECKING:
    from fsucdsl.api import Compiled, Model, compile, load, simulate, solve
    from fsucdsl.results.result import Result

__all__ = ["Compiled", "Model", "ModelError", "Result", "compile", "load", "simulate", "solve"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `fsuc check` starts without the solver.
    if name not in __all__:
        raise AttributeError(f"module 'fsucdsl' has no attribute '{name}'")
    from fsucdsl import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
