"""Leaves out of an expression what this model's data never uses, and tells what differs by period."""

from dataclasses import replace

import numpy as np

from fsucdsl.explaining.points import Places, Points, data, kinds_of, size
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Aggregate, Apply, Constant, Domain, Expr, Read, Scope, Symbol
from fsucdsl.semantics.values import ZERO, Nature

_LINEAR_IN_ALL = ("negative", "previous", "next", "total", "der")
_ACROSS_PERIODS = ("period", "list", "previous", "next", "trailing")


def is_zero(expr: Expr) -> bool:
    return isinstance(expr, Constant) and expr.value == 0 and expr.type.is_numeric


class Pruner:
    def __init__(self, points: Points) -> None:
        self.points, self.definitions = points, points.model.definitions
        self.vanishing: dict[Symbol, bool] = {}
        self.timed: dict[Symbol, bool] = {}

    def domain(self, scope: Scope, domain: Domain, places: Places) -> Domain:
        """Without a condition that always holds."""
        if domain.where is None or size(places) == size(self.points.of(scope, Domain(domain.binders))):
            return Domain(domain.binders)
        return replace(domain, where=self.expression(domain.where, []))

    def expression(self, expr: Expr, places: Places) -> Expr:
        """`places` are the points at which it is read, or none if these are not known."""
        zero = Constant(expr.span, ZERO, Nature.DATA, 0.0)
        if isinstance(expr, Read):
            return zero if self._vanishes(expr.symbol) else expr
        if isinstance(expr, Aggregate):
            body = self.expression(expr.body, [])
            empty = is_zero(body) or not all(kind.instances for kind in kinds_of(expr.domain))
            return zero if expr.operation == "sum" and empty else replace(expr, body=body)
        if not isinstance(expr, Apply):
            return expr
        if expr.operation == "if" and places:
            held = data(expr.arguments[0], places)
            if (held == 1).all() or (held == 0).all():
                return self.expression(expr.arguments[1 if held[0] else 2], places)
        elsewhere = expr.operation in (*_ACROSS_PERIODS, "total", "at")
        arguments = tuple(self.expression(argument, [] if elsewhere else places) for argument in expr.arguments)
        zeros = [is_zero(argument) for argument in arguments]
        if expr.operation == "add":
            kept = tuple(argument for argument in arguments if not is_zero(argument))
            return replace(expr, arguments=kept) if len(kept) > 1 else (*kept, zero)[0]
        if (expr.operation == "multiply" and any(zeros)) or (expr.operation in _LINEAR_IN_ALL and all(zeros)):
            return zero
        return replace(expr, arguments=arguments)

    def _vanishes(self, symbol: Symbol) -> bool:
        """A decision with no columns, a pool that nothing feeds, or a name for those."""
        if symbol not in self.vanishing:
            definition, found = self.definitions[symbol], False
            if isinstance(definition, model.Var | model.Trajectory):
                found = not self.points.of(symbol.scope, definition.domain)
            elif isinstance(definition, model.Pool):
                found = not self.feeds(definition)
            elif isinstance(definition, model.Let):
                found = is_zero(self.expression(definition.value, self.points.of(symbol.scope, definition.domain)))
            self.vanishing[symbol] = found
        return self.vanishing[symbol]

    def feeds(self, pool: model.Pool) -> list[model.Contribution]:
        found = []
        for own in pool.contributions:
            if (places := self.points.of(own.scope, own.domain)) and not is_zero(
                value := self.expression(own.value, places)
            ):
                found.append(replace(own, domain=self.domain(own.scope, own.domain, places), value=value))
        return found

    def varies(self, expr: Expr | None) -> bool:
        if isinstance(expr, Read):
            return self.is_timed(expr.symbol) or any(map(self.varies, expr.keys))
        if isinstance(expr, Aggregate):
            return self.varies(expr.body) or self.varies(expr.domain.where)
        if not isinstance(expr, Apply) or expr.operation == "total":
            return False
        return expr.operation in _ACROSS_PERIODS or any(map(self.varies, expr.arguments[expr.operation == "at" :]))

    def is_timed(self, symbol: Symbol) -> bool:
        if symbol not in self.timed:
            # One instance's param may be given another's.
            self.timed[symbol] = False
            self.timed[symbol] = self._is_timed(self.definitions[symbol])
        return self.timed[symbol]

    def _is_timed(self, definition: model.Definition) -> bool:
        match definition:
            case model.Param():
                values = [own.value for own in definition.assignments]
                return any(self.varies(v) if isinstance(v, Expr) else np.shape(v)[1] > 1 for v in values)
            case model.Let():
                return self.varies(definition.value)
            case model.Pool():
                parts = [
                    part for own in self.feeds(definition) for part in (own.value, own.domain.where, *own.target.keys)
                ]
                return any(map(self.varies, parts))
        return not (isinstance(definition, model.Var) and definition.once)
