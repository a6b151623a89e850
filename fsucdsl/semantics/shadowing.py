"""Lets a model define a type that the standard library also has, so that a growing library breaks no model."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

from fsucdsl.base.errors import Span
from fsucdsl.syntax import tree
from fsucdsl.syntax.modules import standard_modules


def with_library_types_aside(statements: Sequence[tree.Node]) -> Sequence[tree.Node]:
    """The library goes on using its own type, as `std_Name`.

    If a file that comes earlier has instances of it, that file meant the library's, and the clash stays an error.
    """
    library = {str(path) for path in standard_modules().values()}
    theirs: set[str] = set()
    instanced: dict[str, Span] = {}
    shadowed = set()
    for node in statements:
        if isinstance(node, tree.Instances):
            instanced.setdefault(node.type.text, node.span)
        elif isinstance(node, tree.TypeDefinition) and node.span.source.name in library:
            theirs.add(node.name)
        elif isinstance(node, tree.TypeDefinition) and instanced.get(node.name, node.span).source == node.span.source:
            shadowed.add(node.name)
    if not (names := shadowed & theirs):
        return statements
    return [_renamed(node, names) if node.span.source.name in library else node for node in statements]


def _renamed(part: Any, names: set[str]) -> Any:
    if isinstance(part, str):
        return f"std_{part}" if part in names else part
    if isinstance(part, tuple):
        return tuple(_renamed(item, names) for item in part)
    if is_dataclass(part) and not isinstance(part, Span | tree.Text | type):
        return replace(part, **{field.name: _renamed(getattr(part, field.name), names) for field in fields(part)})
    return part
