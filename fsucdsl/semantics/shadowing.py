"""Lets a model use a name that the standard library also has, so that a growing library breaks no model."""

from collections.abc import Iterable, Iterator, Sequence

from fsucdsl.base.errors import Span
from fsucdsl.reading.tables import fold
from fsucdsl.semantics.library import in_library, with_library_reworded
from fsucdsl.syntax import tree

# What released types have gained since. A model may already use any of these words, so list each new one here.
ADDED_MEMBERS = (
    "inertia_sign",
    *("duration", "stops_at_reserve", "rate_limit"),
    *("location", "struck_bus", "synchronous_with", "synchronous_island", "first_synchronous"),
    *("island_loads", "island_machines", "is_energised", "synchronous_islands", "energised_islands"),
    *(
        "loses_backwards",
        "chooses_direction",
        "backflow",
        "runs_forwards",
        "forward_part",
        "forward_mode",
        "backward_mode",
    ),
    *("outage_begins", "starts_empty", "inertial_energy", "inertia_stock_before", "inertia_stock_after"),
)


def aside(name: str) -> str:
    return f"std_{name}"


def taken_members(statements: Iterable[tree.Node]) -> set[str]:
    """The added members whose names the model's own files give to something. A table ignores case, so this does."""
    own = {fold(name) for name in _declared(node for node in statements if not in_library(node))}
    return {name for name in ADDED_MEMBERS if fold(name) in own}


def _declared(statements: Iterable[tree.Node]) -> Iterator[str]:
    for node in statements:
        if isinstance(node, tree.Declaration | tree.TypeDefinition):
            yield node.name
        if isinstance(node, tree.Instances):
            yield node.source.text
        if isinstance(node, tree.Constraint) and node.label:
            yield node.label
        if isinstance(node, tree.TypeDefinition | tree.Extend | tree.During):
            yield from _declared(node.body)


def with_library_types_aside(statements: Sequence[tree.Node]) -> Sequence[tree.Node]:
    """The library goes on using its own type or added member, as `std_Name`.

    If a file that comes earlier has instances of the type, that file meant the library's, and the clash is an error.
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
    if not (names := (shadowed & theirs) | taken_members(statements)):
        return statements
    return with_library_reworded(statements, lambda word: aside(word) if word in names else word)
