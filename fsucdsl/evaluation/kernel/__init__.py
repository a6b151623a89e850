"""The loops that Numba compiles. They allocate nothing, and work on the arrays of `evaluation.records`."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """For a function that only other compiled functions call. With no wrapper for Python, it compiles sooner."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, njit(error_model="numpy", **options)(function))


def inlined(function: Function) -> Function:
    """For a large function that is called in one place, which would otherwise be optimised twice."""
    return cast(Function, njit(inline="always")(function))
