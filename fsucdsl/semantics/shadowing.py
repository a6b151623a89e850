"""Lets a model define a type that the standard library also has, so that a growing library breaks no model."""

from collections.abc import Sequence

from fsucdsl.base.errors import Span
from fsucdsl.semantics.library import in_library, with_library_reworded
from fsucdsl.syntax import tree


def with_library_types_aside(statements: Sequence[tree.Node]) -> Sequence[tree.Node]:
    """The library goes on using its own type, as `std_Name`.

    If a file that comes earlier has instances of it, that file meant the library's, and the clash stays an error.
    """
    theirs: set[str] = set()
    instanced: dict[str, Span] = {}
    shadowed = set()
    for node in statements:
        if isinstance(node, tree.Instances):
            instanced.setdefault(node.type.text, node.span)
        elif isinstance(node, tree.TypeDefinition) and in_library(node):
            theirs.add(node.name)
        elif isinstance(node, tree.TypeDefinition) and instanced.get(node.name, node.span).source == node.span.source:
            shadowed.add(node.name)
    if not (names := shadowed & theirs):
        return statements
    return with_library_reworded(statements, lambda word: f"std_{word}" if word in names else word)
