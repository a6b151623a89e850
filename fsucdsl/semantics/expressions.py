"""Resolves and types expressions."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

from fsucdsl.base import limits
from fsucdsl.base.errors import ModelError, Span, error
from fsucdsl.base.units import ONE, parse_unit
from fsucdsl.semantics import typing_rules as rules
from fsucdsl.semantics.model import Apply, Binder, Constant, Definition, Domain, Expr, Horizon, Read, Symbol
from fsucdsl.semantics.scopes import Context, Scopes, local
from fsucdsl.semantics.values import FLAG, INTEGER, PURE, TEXT, ZERO, Kind, Nature, ValueType, measured, reference
from fsucdsl.syntax import tree


class Expressions:
    """`define` checks a symbol's declaration on demand, so order does not matter. `call` checks a function call."""

    def __init__(
        self,
        scopes: Scopes,
        define: Callable[[Symbol], Definition],
        call: Callable[["Expressions", tree.Call, Context], Expr],
    ) -> None:
        self.scopes = scopes
        self.define = define
        self.call = call
        self.horizon = Horizon()
        self.texts: dict[str, int] = {}
        self.depth = 0

    def check(self, node: tree.Expression, context: Context, wanted: ValueType | None = None) -> Expr:
        """`wanted` settles what a bare word or number means where an instance is expected."""
        if wanted and wanted.sort == "reference" and (name := self._instance_name(node, context)) is not None:
            return self.instance(name, node.span, wanted.kind)
        with self._deeper(node.span):
            match node:
                case tree.Quantity():
                    unit = self.scopes.unit(node.unit, context) if node.unit else None
                    return rules.constant(node.span, node.value, unit)
                case tree.Text():
                    return Constant(node.span, TEXT, Nature.DATA, self.text_number(node.text))
                case tree.Items():
                    return self._items(node, context)
                case tree.Unary():
                    return self._unary(node, context)
                case tree.Chain():
                    return self._chain(node, context)
                case tree.Choice():
                    test = rules.condition(self.check(node.condition, context))
                    branches = [self.check(branch, context, wanted) for branch in (node.then, node.otherwise)]
                    return rules.apply("if", node.span, rules.common_type(branches, "the other case"), test, *branches)
                case tree.Call():
                    return self.call(self, node, context)
            return self._named(node, context)

    def data(self, node: tree.Expression, context: Context, wanted: ValueType, role: str) -> Expr:
        return rules.data(rules.fitting(self.check(node, context, wanted), wanted, role), role)

    def text_number(self, text: str) -> int:
        return self.texts.setdefault(text, len(self.texts))

    def instance(self, name: str, span: Span, wanted: Kind | None) -> Expr:
        kind, position = self.scopes.instances.find(name, span, wanted)
        return Constant(span, reference(kind), Nature.DATA, kind.first + position)

    def domain(self, clauses: tree.Clauses, context: Context) -> tuple[Domain, Context]:
        """The domain of some `for` and `where` clauses, and the context within them."""
        binders = []
        for clause in clauses.binders:
            binders.append(Binder(clause.name, self._range(clause.over, context)))
            context = context.with_local(binders[-1])
        where = rules.condition(self.check(clauses.where, context)) if clauses.where else None
        return Domain(tuple(binders), where), context

    def bounds(self, node: tree.Range, context: Context) -> tuple[Expr, Expr]:
        return self.data(node.first, context, PURE, "an index"), self.data(node.last, context, PURE, "an index")

    def _range(self, node: tree.Name | tree.Range, context: Context) -> Kind | tuple[Expr, Expr]:
        if isinstance(node, tree.Range):
            return self.bounds(node, context)
        symbol = self.scopes.find(node.text, context)
        if symbol and isinstance(index := self.scopes.declarations[symbol], tree.Index):
            if context.in_index:
                raise error(node.span, "the bounds of an index cannot run over an index", "name the bound with 'let'")
            return self.bounds(index.range, Context(symbol.scope, in_index=True))
        if node.text in self.scopes.instances.kinds:
            return self.scopes.instances.kinds[node.text]
        if symbol:
            raise error(node.span, f"'{node.text}' is not a type or an index", f"write '1 .. {node.text}'")
        raise self.scopes.unknown(node, context)

    @contextmanager
    def _deeper(self, span: Span) -> Iterator[None]:
        if self.depth >= limits.EXPRESSION_DEPTH:
            raise error(span, "definitions depend on each other too deeply", "shorten the chain, or break its circle")
        self.depth += 1
        try:
            yield
        finally:
            self.depth -= 1

    def _instance_name(self, node: tree.Expression, context: Context) -> str | None:
        if isinstance(node, tree.Quantity) and not node.unit:
            return node.span.source.lines[node.span.line - 1][node.span.column - 1 :][: node.span.length]
        if isinstance(node, tree.Name) and not self._is_declared(node.text, context):
            return node.text
        return node.text if isinstance(node, tree.Text) else None

    def _is_declared(self, name: str, context: Context) -> bool:
        return name == "self" or name in context.locals or self.scopes.find(name, context) is not None

    def _items(self, node: tree.Items, context: Context) -> Expr:
        items = [rules.data(rules.numeric(self.check(item, context)), "a list") for item in node.items]
        if node.unit:
            one = rules.constant(node.unit.span, 1.0, self.scopes.unit(node.unit, context))
            items = [rules.fitting(item, PURE, "an item of a list with a unit") for item in items]
            items = [_scaled(item, one) for item in items]
        return rules.apply("list", node.span, rules.common_type(items, "the rest of the list"), *items)

    def _unary(self, node: tree.Unary, context: Context) -> Expr:
        operand = self.check(node.operand, context)
        if node.operator == "not":
            return rules.apply("not", node.span, FLAG, rules.condition(operand))
        return rules.negative(operand, node.span) if node.operator == "-" else rules.numeric(operand)

    def _chain(self, node: tree.Chain, context: Context) -> Expr:
        operands = [self.check(node.operands[0], context)]
        operands += [self.check(operand, context, operands[0].type) for operand in node.operands[1:]]
        symbols = [operator.text for operator in node.operators]
        signed = list(zip(["", *symbols], operands, strict=True))
        match symbols[0]:
            case "+" | "-":
                return rules.total(node.span, [rules.negative(term) if sign == "-" else term for sign, term in signed])
            case "*" | "/":
                return rules.product(node.span, [rules.reciprocal(f) if sign == "/" else f for sign, f in signed])
            case "^":
                return rules.power(node.span, *operands)
            case "and" | "or":
                return rules.apply(symbols[0], node.span, FLAG, *map(rules.condition, operands))
        pairs = zip(symbols, pairwise(operands), strict=True)
        return rules.apply("and", node.span, FLAG, *(rules.comparison(op, node.span, *pair) for op, pair in pairs))

    def _named(self, node: tree.Name | tree.Member | tree.Subscript, context: Context) -> Expr:
        base, indices = (node.owner, node.keys) if isinstance(node, tree.Subscript) else (node, ())
        if indices and (kind := self.kind_named(base, context)) and len(indices) == 1:
            return self.data(indices[0], context, reference(kind), "the key")
        if found := self.resolve(base, context):
            return self._read(*found, indices, node.span, context)
        value = self._built_in(base, context) if isinstance(base, tree.Name) else self.check(base, context)
        if not indices:
            return value
        if len(indices) == 1 and isinstance(value, Apply) and value.operation == "list":
            position = self.data(indices[0], context, PURE, "a position in a list")
            return rules.apply("pick", node.span, value.type, position, *value.arguments)
        raise error(node.span, "this takes no such index", "only a list, or a name declared like x[k in 1 .. 3], does")

    def kind_named(self, node: tree.Expression, context: Context) -> Kind | None:
        is_free = isinstance(node, tree.Name) and not self._is_declared(node.text, context)
        return self.scopes.instances.kinds.get(node.text) if is_free and isinstance(node, tree.Name) else None

    def resolve(self, node: tree.Expression, context: Context) -> tuple[Symbol, tuple[Expr, ...]] | None:
        """The symbol that a name or member stands for, with the instances that it belongs to."""
        if isinstance(node, tree.Name) and node.text not in context.locals:
            symbol = self.scopes.find(node.text, context)
            return (symbol, tuple(local(binder, node.span) for binder in symbol.scope.binders)) if symbol else None
        if not isinstance(node, tree.Member):
            return None
        owner = self._owner(node.owner, context)
        if owner.type.kind is None:
            remedy = "only an instance of a known type has members, as in G1.power or bus.injection"
            raise error(node.name.span, f"'{node.name.text}' cannot be a member of what is {owner.type}", remedy)
        symbol = self.scopes.member(owner.type.kind, node.name, context)
        return symbol, (owner, *(local(binder, node.span) for binder in symbol.scope.binders[1:]))

    def _owner(self, node: tree.Expression, context: Context) -> Expr:
        if isinstance(node, tree.Text):
            return self.instance(node.text, node.span, None)
        if not (kind := self.kind_named(node, context)):
            return self.check(node, context)
        if context.scope.event and context.scope.event.over is kind:
            return local(context.scope.event, node.span)
        if context.implicit is None:
            raise error(node.span, f"which {kind.name}?", "name an instance, or sum over them with sum(...)")
        return local(context.implicit.setdefault(kind, Binder(kind.name, kind)), node.span)

    def _read(
        self, symbol: Symbol, keys: tuple[Expr, ...], indices: tuple[tree.Expression, ...], span: Span, context: Context
    ) -> Expr:
        if isinstance(self.scopes.declarations[symbol], tree.Index):
            raise error(span, f"'{symbol.name}' is an index set, not a value", f"write 'for k in {symbol.name}'")
        definition = self.define(symbol)
        binders = definition.domain.binders[len(keys) :]
        if len(indices) != len(binders):
            raise _wrong_indices(symbol.name, [binder.name for binder in binders], span)
        event = symbol.scope.event
        if definition.nature & Nature.TRAJECTORY and event and getattr(keys[-1], "binder", None) is not event:
            remedy = f"write the statement inside 'during {event.name} {{ ... }}'"
            raise error(span, f"'{symbol.name}' is a trajectory, which exists only during its own event", remedy)
        for index, binder in zip(indices, binders, strict=True):
            keys += (self.data(index, context, local(binder, span).type, "this index"),)
        nature = definition.nature & ~Nature.DECISION if context.known else definition.nature
        return Read(span, definition.type, nature, symbol, keys)

    def _built_in(self, node: tree.Name, context: Context) -> Expr:
        span = node.span
        if node.text in context.locals:
            return local(context.locals[node.text], span)
        match node.text:
            case "true" | "false":
                return Constant(span, FLAG, Nature.DATA, float(node.text == "true"))
            case "inf":
                return Constant(span, ZERO, Nature.DATA, math.inf)
            case "dt":
                return Constant(span, measured(parse_unit("h", span)), Nature.DATA, self.horizon.seconds)
            case "periods":
                return Constant(span, INTEGER, Nature.DATA, self.horizon.periods)
            case "period":
                return rules.apply("period", span, INTEGER)
            case "self" if context.scope.binders:
                return local(context.scope.binders[0], span)
        if node.text in self.scopes.instances.by_name:
            return self.instance(node.text, span, None)
        if node.text in self.scopes.instances.kinds:
            raise error(span, f"'{node.text}' is a type, not a value", f"name a member, as in sum({node.text}.x)")
        raise self.scopes.unknown(node, context)


def over_types(context: Context) -> tuple[Context, dict[Kind, Binder]]:
    """A context in which `Type.member` runs over the type, and the binders that this brings in."""
    implicit: dict[Kind, Binder] = {}
    return replace(context, implicit=implicit), implicit


def _wrong_indices(name: str, wanted: list[str], span: Span) -> ModelError:
    if not wanted:
        remedy = f"for another period, write previous({name}, 0) or at({name}, 1); or declare it as {name}[k in 1 .. n]"
        return error(span, f"'{name}' takes no index", remedy)
    count = "one index" if len(wanted) == 1 else f"{len(wanted)} indices"
    return error(span, f"'{name}' takes {count}", f"write {name}[{', '.join(wanted)}]")


def _scaled(item: Expr, one: Constant) -> Expr:
    if isinstance(item, Constant) and item.type.declared in (None, ONE):
        return replace(one, span=item.span, value=item.value * one.value)
    return rules.product(item.span, [item, one])
