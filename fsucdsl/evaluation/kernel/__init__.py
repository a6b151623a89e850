"""The loops that Numba compiles. They allocate nothing, and work on the arrays of `evaluation.records`."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])
# Numba's stubs do not list the options that leave out what the kernel never uses.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: Function) -> Function:
    """For a function that only other compiled functions call. With no wrapper for Python, it compiles sooner."""
    return cast(Function, njit(no_cpython_wrapper=True, **OPTIONS)(function))  # type: ignore[call-overload]


def inlined(function: Function) -> Function:
    """For a large function that is called in one place, which would otherwise be optimised twice."""
    return cast(Function, njit(inline="always")(function))
