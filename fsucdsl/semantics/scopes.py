"""The symbol table: what each name means in each scope."""

import re
from dataclasses import dataclass, field, replace

from fsucdsl.base.errors import Faults, ModelError, Span, did_you_mean, error
from fsucdsl.base.units import Unit, parse_unit, unit_names
from fsucdsl.reading.tables import fold
from fsucdsl.semantics.instances import Instances
from fsucdsl.semantics.layout import TOP, Layout, Place
from fsucdsl.semantics.model import Binder, Local, Scope, Symbol
from fsucdsl.semantics.shadowing import ADDED_MEMBERS, aside, taken_members
from fsucdsl.semantics.values import FLAG, INTEGER, TEXT, Kind, Nature, ValueType, measured, reference
from fsucdsl.syntax import tree

BUILT_IN_NAMES = {
    "dt": "The length of a period.",
    "period": "The number of this period, from 1.",
    "periods": "The number of periods.",
    "true": "A condition that holds.",
    "false": "A condition that does not hold.",
    "inf": "Infinity, in any unit: a bound that never binds.",
    "self": "The instance at hand.",
}
EVENT_PARAMS = {
    "enforced": "Whether the event's limits bind. If not, they are simulated and reported only.",
    "trips": "The unit that this event takes out of the system.",
    "duration": "The time up to which the limits hold, and at which `finally` is read. Unlimited if left out.",
}
WORD_TYPES = {"binary": FLAG, "flag": FLAG, "integer": INTEGER, "text": TEXT, "unit": reference(None)}
_SPELT_OUT = {
    **dict.fromkeys(("bool", "boolean"), "flag"),
    **dict.fromkeys(("real", "float", "number", "continuous"), "1"),
    **{"int": "integer", "bin": "binary", "str": "text", "string": "text"},
    **{"hour": "h", "hr": "h", "minute": "min", "second": "s", "sec": "s", "hertz": "Hz", "megawatt": "MW"},
}


@dataclass(frozen=True)
class Context:
    """Where an expression stands.

    `implicit` collects a binder for each `Type.member` met, where the expression may run over a type unasked.
    `hidden` is the param being given a value, so that `forecast = forecast` reads an outer name.
    Where a schedule is `known`, as in a warning, decisions count as data.
    """

    scope: Scope
    locals: dict[str, Binder] = field(default_factory=dict)
    implicit: dict[Kind, Binder] | None = None
    hidden: Symbol | None = None
    in_index: bool = False
    known: bool = False

    def with_local(self, binder: Binder) -> "Context":
        return replace(self, locals={**self.locals, binder.name: binder})


def local(binder: Binder, span: Span) -> Local:
    return Local(span, reference(binder.over) if isinstance(binder.over, Kind) else INTEGER, Nature.DATA, binder)


class Scopes:
    def __init__(self, layout: Layout, instances: Instances, faults: Faults) -> None:
        self.instances = instances
        binders = {name: Binder(name, kind) for name, kind in instances.kinds.items()}
        self.by_place = {
            (unit, event): Scope(binders.get(unit or ""), binders.get(event or "")) for unit, event in layout.bodies
        }
        self.symbols: dict[Scope, dict[str, Symbol]] = {scope: {} for scope in self.by_place.values()}
        self.declarations: dict[Symbol, tree.Declaration] = {}
        self.statements: list[tuple[Scope, tree.Node]] = []
        written = [*layout.types.values(), *layout.setup, *(node for body in layout.bodies.values() for node in body)]
        taken = taken_members(written) | (instances.by_name.keys() & ADDED_MEMBERS)
        self.set_aside = sorted(taken)
        self._visible: dict[Scope, list[Scope]] = {}
        for place, body in layout.bodies.items():
            for param in _event_params(layout.types[place[1]].span) if place[1] and not place[0] else []:
                name = aside(param.name) if param.name in taken else param.name
                self._declare(self.by_place[place], replace(param, name=name), param.name)
            for node in body:
                if isinstance(node, tree.Declaration):
                    with faults.collecting():
                        self._declare(self.by_place[place], node)
                else:
                    self.statements.append((self.by_place[place], node))

    def _declare(self, scope: Scope, node: tree.Declaration, built_in: str = "") -> None:
        if node.name in BUILT_IN_NAMES:
            raise error(node.span, f"'{node.name}' is built in", "choose another name")
        for other in self.visible(scope)[: 2 if scope.unit and scope.event else 1]:
            if first := self.symbols[other].get(node.name):
                remedy = "rename one, or change a param's value with 'set'"
                raise error(node.span, f"'{node.name}' is already declared at {first.span}", remedy)
        symbol = self.symbols[scope][node.name] = Symbol(node.name, scope, node.span, built_in)
        self.declarations[symbol] = node

    @property
    def top(self) -> Scope:
        return self.by_place[TOP]

    def of_kind(self, kind: Kind) -> Scope:
        return self.by_place[(None, kind.name) if kind.is_event else (kind.name, None)]

    def visible(self, scope: Scope) -> list[Scope]:
        """The scopes whose names a statement sees, nearest first."""
        if scope not in self._visible:
            unit, event = (binder.name if binder else None for binder in (scope.unit, scope.event))
            places: list[Place] = [(unit, event), (unit, None), (None, event), TOP]
            self._visible[scope] = list(dict.fromkeys(self.by_place[place] for place in places))
        return self._visible[scope]

    def find(self, name: str, context: Context) -> Symbol | None:
        found = (self.symbols[scope].get(name) for scope in self.visible(context.scope))
        return next((symbol for symbol in found if symbol and symbol is not context.hidden), None)

    def members(self, kind: Kind, seen_from: Scope) -> dict[str, Symbol]:
        """During an event, a unit's members include what it declares for that event.

        An added member that was set aside still answers to its plain name, unless this very type has taken that.
        """
        during = self.by_place.get((kind.name, seen_from.event.name)) if seen_from.event else None
        members = {**self.symbols[self.of_kind(kind)], **(self.symbols[during] if during else {})}
        for name in self.set_aside:
            if aside(name) in members and fold(name) not in map(fold, members):
                members[name] = members[aside(name)]
        return members

    def member(self, kind: Kind, name: tree.Name, context: Context) -> Symbol:
        members = self.members(kind, context.scope)
        if name.text not in members:
            remedy = did_you_mean(name.text, members, f"see its definition at {kind.span}")
            raise error(name.span, f"{kind.name} has no '{name.text}'", remedy)
        return members[name.text]

    def unknown(self, name: tree.Name, context: Context) -> ModelError:
        if context.hidden and context.hidden.name == name.text:
            return error(name.span, f"'{name.text}' is defined by itself", "give it a value that does not use it")
        owners = [scope for scope, symbols in self.symbols.items() if name.text in symbols]
        known = [*context.locals, *(text for scope in self.visible(context.scope) for text in self.symbols[scope])]
        otherwise = "declare it with 'param', 'var' or 'let', or 'use' the file that does"
        remedy = did_you_mean(name.text, [*known, *BUILT_IN_NAMES, *self.instances.kinds], otherwise)
        if owners and owners[0].event and not context.scope.event:
            remedy = f"it exists only in the event: move this into 'during {owners[0].event.name} {{ ... }}'"
        elif name.text in unit_names():
            remedy = f"a unit follows a number and holds no spaces: write '1 {name.text}'"
        elif owners and owners[0].binders:
            remedy = f"did you mean '{owners[0].binders[0].name}.{name.text}'?"
        return error(name.span, f"unknown name '{name.text}'", remedy)

    def measure(self, name: tree.Name) -> ValueType:
        """The type that stands after a declaration's colon."""
        if name.text in self.instances.kinds:
            return reference(self.instances.kinds[name.text])
        if name.text in WORD_TYPES:
            return WORD_TYPES[name.text]
        if name.text.isidentifier() and name.text not in unit_names():
            otherwise = "write a unit such as MW, binary, integer, flag or text; or define this type, or 'use' its file"
            remedy = did_you_mean(name.text, [*WORD_TYPES, *self.instances.kinds], otherwise)
            raise error(name.span, f"unknown unit or type '{name.text}'", _unit_meant(name.text) or remedy)
        return measured(self.unit(name, Context(self.top)))

    def unit(self, written: tree.Name, context: Context) -> Unit:
        for word in re.findall(r"[^\W\d]\w*", written.text):
            if word in unit_names():
                continue
            remedy = _unit_meant(word) or did_you_mean(word, unit_names(), "docs/language.md lists the units")
            if word in context.locals or word in BUILT_IN_NAMES or self.find(word, context):
                spaced = re.sub(rf"([*/])(?={word}\b)", r" \1 ", written.text)
                remedy = f"to multiply, write '* {word}'" if word == written.text else f"put in spaces: '{spaced}'"
            raise error(written.span, f"unknown unit '{word}'", remedy)
        return parse_unit(written.text, written.span)


def _unit_meant(word: str) -> str:
    known = {**{name.casefold(): name for name in unit_names()}, **_SPELT_OUT}
    meant = known.get(word.casefold()) or _SPELT_OUT.get(word.casefold().removesuffix("s"))
    return f"did you mean '{meant}'?" if meant else ""


def _event_params(span: Span) -> list[tree.Param]:
    """Every event can be left unenforced, can take a unit out of the system, and can end."""
    return [
        tree.Param(span, "enforced", tree.Name(span, "flag"), False, tree.Name(span, "true")),
        tree.Param(span, "trips", tree.Name(span, "unit"), True, None),
        tree.Param(span, "duration", tree.Name(span, "s"), True, None),
    ]
