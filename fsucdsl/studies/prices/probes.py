"""Probes: a column fixed at zero in each entry of each pool. Its reduced cost is what that entry is worth."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass

import numpy as np

from fsucdsl.binding.evaluator import Evaluator
from fsucdsl.binding.frames import Frame, NeedsPeriod
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Columns
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Aggregate, Apply, Expr, Model, Read, Symbol

# Which arguments of an operation may be decisions, even where the model gives it data.
_LINEAR_IN = {
    **dict.fromkeys(("add", "negative", "multiply", "previous", "next", "total"), slice(None)),
    **dict.fromkeys(("trailing", "at"), slice(1)),
    "if": slice(1, None),
}


class Probes:
    """Pass one to `bind`. `blocks` then has each pool's columns, in base units, by the pool's name."""

    def __init__(self, checked: Model) -> None:
        self.blocks: dict[str, Columns] = {}
        as_data = _read_as_data(checked)
        self.wanted = {
            symbol: definition
            for symbol, definition in checked.definitions.items()
            if isinstance(definition, model.Pool) and symbol not in as_data and not _only_gathers(checked, definition)
        }

    def __call__(self, view: Evaluator, symbol: Symbol, frame: Frame, total: Linear) -> Linear:
        nothing = Linear.zeros(frame.size)
        if symbol not in self.wanted or view.values is not None:
            return nothing
        if (name := _name(view, symbol)) not in self.blocks:
            unfed = total.is_data and not total.constant.any()
            if view.space.closed or not frame.size or (unfed and symbol.scope.unit):
                return nothing
            keys = {binder: values for binder, values in frame.keys.items() if binder is not symbol.scope.event}
            labels, unit = Frame(frame.size, keys, frame.period).labels(view.horizon), self.wanted[symbol].type.unit
            self.blocks[name] = view.space.builder.add_columns(f"{name}.probe", symbol.span, labels, 0, 0, unit=unit)
        # An event that trips a unit sums the pool anew, and may find that it no longer differs by period.
        columns = self.blocks[name].numbers
        if len(columns) > frame.size:
            raise NeedsPeriod
        return Linear.of_columns(np.repeat(columns, frame.size // len(columns)))


def _name(view: Evaluator, symbol: Symbol) -> str:
    if not symbol.scope.event or view.event is None:
        return symbol.qualified
    kind, position = view.space.model.instance(view.event)
    return f"{kind.instances[position]}.{symbol.scope.within_event(symbol.qualified)}"


def _only_gathers(checked: Model, pool: model.Pool) -> bool:
    amounts = [contribution.value for contribution in pool.contributions]
    pools = [x for x in amounts if isinstance(x, Read) and isinstance(checked.definitions[x.symbol], model.Pool)]
    return 0 < len(pools) == len(amounts)


def _read_as_data(checked: Model) -> set[Symbol]:
    """The names that reach a condition, a bound, a divisor or the like, where no column may stand."""
    waiting = [read for part in (*checked.rules, *checked.definitions.values()) for read in _data_reads(part)]
    found: set[Symbol] = set()
    while waiting:
        if (symbol := waiting.pop().symbol) not in found:
            found.add(symbol)
            waiting += _data_reads(checked.definitions[symbol], as_data=True)
    return found


def _data_reads(node: object, as_data: bool = False) -> Iterator[Read]:
    """The reads, anywhere within a part of the model, that must give data."""
    if isinstance(node, Read) and as_data:
        yield node
    if isinstance(node, Apply) and node.operation == "upper_bound":
        # It gives data whatever it is given, and a column fixed at zero changes no bound.
        yield from _data_reads(node.arguments)
    elif isinstance(node, Apply):
        linear = node.arguments[_LINEAR_IN.get(node.operation, slice(0))]
        for argument in node.arguments:
            yield from _data_reads(argument, as_data or not (argument.nature or argument in linear))
    elif isinstance(node, Aggregate):
        yield from _data_reads(node.domain, True)
        yield from _data_reads(node.body, as_data or node.operation in ("min", "max", "all", "any"))
    elif isinstance(node, model.Contribution):
        yield from _data_reads((node.domain, node.target.keys), True)
        yield from _data_reads(node.value, as_data)
    elif isinstance(node, model.Fixing):
        yield from _data_reads((node.domain, node.target.keys, node.value), True)
    elif isinstance(node, model.Chance):
        yield from _data_reads((node.domain, node.level), True)
        yield from _data_reads(node.bodies)
    elif isinstance(node, tuple):
        for part in node:
            yield from _data_reads(part, as_data)
    elif isinstance(node, _HOLDERS) and is_dataclass(node):
        for field in fields(node):
            yield from _data_reads(getattr(node, field.name), as_data or isinstance(node, _ALL_DATA))


_HOLDERS = (Expr, model.Rule, model.Definition, model.Assignment, model.Domain, model.Binder)
_ALL_DATA = (Read, model.Domain, model.Var, model.Uncertain, model.Requirement, model.Correlation)
