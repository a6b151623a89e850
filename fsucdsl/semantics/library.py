"""Tells the standard library's statements from a model's own, and rewrites them to suit the model."""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any

from fsucdsl.base.errors import Diagnostic, Span
from fsucdsl.syntax import tree
from fsucdsl.syntax.modules import standard_modules


@cache
def _files() -> frozenset[str]:
    return frozenset(str(path) for path in standard_modules().values())


def in_library(node: tree.Node) -> bool:
    return is_library(node.span)


def is_library(place: Span) -> bool:
    return place.source.name in _files()


def in_model(fault: Diagnostic, place: Span) -> Diagnostic:
    """The fault, moved to a place in the model if it lies in the library."""
    if not is_library(fault.span) or is_library(place):
        return fault
    return Diagnostic(place, fault.message, f"{fault.remedy}; it arises at {fault.span}")


def with_library_reworded(statements: Sequence[tree.Node], reword: Callable[[str], str]) -> list[tree.Node]:
    """`reword` is applied to every name and unit in the library, but not to quoted text."""

    def changed(part: Any) -> Any:
        if isinstance(part, str):
            return reword(part)
        if isinstance(part, tuple):
            return tuple(map(changed, part))
        if is_dataclass(part) and not isinstance(part, Span | tree.Text | type):
            return replace(part, **{field.name: changed(getattr(part, field.name)) for field in fields(part)})
        return part

    return [changed(node) if in_library(node) else node for node in statements]
