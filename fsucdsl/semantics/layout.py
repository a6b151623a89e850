"""Sorts a model's statements into scopes: applies `like` and `extend`, and gathers each type's `during` blocks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from fsucdsl.base import limits
from fsucdsl.base.errors import Faults, Span, did_you_mean, error
from fsucdsl.syntax import tree

# The names of a unit type and an event type; either or both may be absent.
Place = tuple[str | None, str | None]
TOP: Place = (None, None)

_SETUP = (tree.Horizon, tree.Instances, tree.Set, tree.Discretize)
_TOP_LEVEL_ONLY = (*_SETUP, tree.Use, tree.TypeDefinition, tree.Extend)


@dataclass
class Layout:
    types: dict[str, tree.TypeDefinition] = field(default_factory=dict)
    bodies: dict[Place, list[tree.Node]] = field(default_factory=lambda: {TOP: []})
    setup: list[tree.Node] = field(default_factory=list)

    def place_of(self, type_name: str) -> Place:
        return (None, type_name) if self.types[type_name].is_event else (type_name, None)


def lay_out(statements: Sequence[tree.Node], faults: Faults) -> Layout:
    layout = Layout()
    for definition in (node for node in statements if isinstance(node, tree.TypeDefinition)):
        if first := layout.types.get(definition.name):
            remedy = f"rename one, or add to the first with 'extend {definition.name} {{ ... }}'"
            faults.add(definition.span, f"'{definition.name}' is already defined at {first.span}", remedy)
        layout.types.setdefault(definition.name, definition)
    sorter = _Sorter(layout, faults)
    for extension in (node for node in statements if isinstance(node, tree.Extend)):
        if sorter.known(extension.name, extension.span):
            sorter.added.setdefault(extension.name, []).extend(extension.body)
    for name in layout.types:
        layout.bodies.update(sorter.bodies_of(name, ()))
    layout.setup = [node for node in statements if isinstance(node, _SETUP)]
    loose = [node for node in statements if not isinstance(node, _TOP_LEVEL_ONLY)]
    for place, body in sorter.split(TOP, loose).items():
        layout.bodies.setdefault(place, []).extend(body)
    return layout


@dataclass
class _Sorter:
    layout: Layout
    faults: Faults
    added: dict[str, list[tree.Node]] = field(default_factory=dict)
    placed: int = 0

    def known(self, name: str, span: Span) -> bool:
        if name not in self.layout.types:
            remedy = did_you_mean(name, self.layout.types, "define it, or 'use' the file that does")
            self.faults.add(span, f"unknown type '{name}'", remedy)
        return name in self.layout.types

    def bodies_of(self, name: str, copying: tuple[str, ...]) -> dict[Place, list[tree.Node]]:
        definition, home = self.layout.types[name], self.layout.place_of(name)
        if len(copying) > limits.NESTING:
            message = f"more than {limits.NESTING} types are each like the next"
            raise error(self.layout.types[copying[0]].span, message, "copy the first type directly")
        bodies = self.split(home, [*definition.body, *self.added.get(name, [])])
        if not (like := definition.like) or not self.known(like.text, like.span):
            return bodies
        if (circular := like.text in (*copying, name)) or self.layout.types[like.text].is_event != definition.is_event:
            remedy = (
                "that goes in a circle: copy another type" if circular else "a unit copies a unit, an event an event"
            )
            self.faults.add(like.span, f"'{name}' cannot be like '{like.text}'", remedy)
            return bodies
        for (_, event), copied in self.bodies_of(like.text, (*copying, name)).items():
            own = bodies.setdefault(home if definition.is_event else (name, event), [])
            replaced = {_identity(node) for node in own} - {None}
            own[:0] = [node for node in copied if _identity(node) not in replaced]
        return bodies

    def split(self, home: Place, body: Iterable[tree.Node]) -> dict[Place, list[tree.Node]]:
        bodies: dict[Place, list[tree.Node]] = {home: []}
        for node in self.allowed(body):
            self.count(node)
            if not isinstance(node, tree.During):
                bodies[home].append(node)
            elif home[1]:
                self.faults.add(node.span, "'during' cannot stand inside an event", "write its statements directly")
            else:
                inner = self.allowed(node.body, tree.During)
                # Instances give values to a unit's params, wherever in the unit these are declared.
                bodies[home].extend(item for item in inner if home[0] and isinstance(item, tree.Param))
                rest = [item for item in inner if not (home[0] and isinstance(item, tree.Param))]
                for event in dict.fromkeys(name.text for name in node.events if self.is_event(name)):
                    bodies.setdefault((home[0], event), []).extend(rest)
        return bodies

    def count(self, node: tree.Node) -> None:
        self.placed += len(node.events) * len(node.body) if isinstance(node, tree.During) else 1
        if self.placed > limits.STATEMENTS:
            message = f"with every copy by 'like' and 'during', the model has over {limits.STATEMENTS:,} statements"
            raise error(node.span, message, "use one type with many instances")

    def allowed(self, body: Iterable[tree.Node], *also_refused: type[tree.Node]) -> list[tree.Node]:
        refused = (*_TOP_LEVEL_ONLY, *also_refused)
        for node in body:
            if isinstance(node, refused):
                keyword = did_you_mean(node.type.text, ("var", "let", "pool")) if type(node) is tree.Instances else ""
                remedy = (
                    "close the 'during' block before it"
                    if isinstance(node, tree.During)
                    else "move it to the top level"
                )
                self.faults.add(node.span, "this cannot stand inside this block", keyword or remedy)
        return [node for node in body if not isinstance(node, refused)]

    def is_event(self, name: tree.Name) -> bool:
        events = [event for event, definition in self.layout.types.items() if definition.is_event]
        if name.text not in events:
            remedy = did_you_mean(name.text, events, "'during' takes an event's type; define it or 'use' its file")
            self.faults.add(name.span, f"unknown event type '{name.text}'", remedy)
        return name.text in events


def _identity(node: tree.Node) -> tuple[str, str] | None:
    """What a statement of a copied type is replaced by: one of the same sort with the same name."""
    if isinstance(node, tree.Declaration):
        return "declaration", node.name
    if isinstance(node, tree.Constraint | tree.Cost | tree.Warn) and node.label:
        return type(node).__name__, node.label
    return None
