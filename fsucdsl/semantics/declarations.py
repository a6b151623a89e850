"""Checks declarations on demand, so that a name may be used before it is declared."""

from dataclasses import replace

from fsucdsl.base.errors import Faults, ModelError, error
from fsucdsl.semantics import model
from fsucdsl.semantics import typing_rules as rules
from fsucdsl.semantics.assignments import Assignments
from fsucdsl.semantics.expressions import Expressions, over_types
from fsucdsl.semantics.functions import check_call
from fsucdsl.semantics.instances import Tables
from fsucdsl.semantics.model import Definition, Domain, Expr, Read, Scope, Symbol
from fsucdsl.semantics.scopes import Context, Scopes
from fsucdsl.semantics.uncertainty import check_uncertain
from fsucdsl.semantics.values import Nature, ValueType
from fsucdsl.syntax import tree


class Declarations:
    def __init__(self, scopes: Scopes, tables: Tables, setup: list[tree.Node], faults: Faults) -> None:
        self.scopes = scopes
        self.faults = faults
        self.known: dict[Symbol, Definition | ModelError] = {}
        self.open: list[Symbol] = []
        self.additions: dict[str | None, list[tuple[Scope, tree.Contribution]]] = {}
        for scope, node in scopes.statements:
            if isinstance(node, tree.Contribution):
                self.additions.setdefault(_last_name(node.target), []).append((scope, node))
        self.expressions = Expressions(scopes, self.define, check_call)
        self.assignments = Assignments(self.expressions, tables, setup, faults)

    def define(self, symbol: Symbol) -> Definition:
        if symbol in self.open:
            return self._reentered(symbol)
        if symbol not in self.known:
            self.open.append(symbol)
            try:
                self.known[symbol] = self._check(symbol, self.scopes.declarations[symbol])
            except ModelError as failure:
                self.known[symbol] = failure
            finally:
                self.open.pop()
        # Each use repeats the declaration's own error, which is then reported once.
        if isinstance(definition := self.known[symbol], ModelError):
            raise ModelError(*definition.diagnostics)
        return definition

    def pool_of(self, scope: Scope, node: tree.Contribution) -> tuple[Symbol, tuple[Expr, ...], Domain, Context]:
        """The pool that a `+=` adds to, with its keys, and the statement's domain and context."""
        context, implicit = over_types(Context(scope))
        domain, context = self.expressions.domain(node.clauses, context)
        found = self.expressions.resolve(node.target, context)
        if not found and isinstance(node.target, tree.Name):
            raise self.scopes.unknown(node.target, context)
        if not found or not isinstance(self.scopes.declarations[found[0]], tree.Pool):
            raise error(node.target.span, "only a pool can be added to", "declare it with 'pool name: unit'")
        return *found, replace(domain, binders=(*implicit.values(), *domain.binders)), replace(context, implicit=None)

    def _reentered(self, symbol: Symbol) -> Definition:
        node = self.scopes.declarations[symbol]
        if isinstance(node, tree.Param):
            # One instance may take its value from another's. A true circle shows once the data is bound.
            return model.Param(self.scopes.measure(node.measure), Nature.DATA, Domain(symbol.scope.binders), ())
        circle = " -> ".join(other.name for other in [*self.open[self.open.index(symbol) :], symbol][-8:])
        raise error(symbol.span, f"'{symbol.name}' is defined by itself: {circle}", "make one a 'var' or a 'signal'")

    def _check(self, symbol: Symbol, node: tree.Declaration) -> Definition:
        context = Context(symbol.scope)
        own, context = self.expressions.domain(getattr(node, "clauses", tree.Clauses()), context)
        domain = replace(own, binders=(*symbol.scope.binders, *own.binders))
        match node:
            case tree.Let():
                value = self.expressions.check(node.value, context)
                return model.Let(value.type, value.nature, domain, value)
            case tree.Param():
                declared = self.scopes.measure(node.measure)
                assignments = self.assignments.of(symbol, declared, node.optional)
                values = [item.value for item in assignments if isinstance(item.value, Expr)]
                return model.Param(declared, rules.apply("", node.span, declared, *values).nature, domain, assignments)
            case tree.Var():
                return self._var(node, domain, context)
            case tree.Pool():
                return self._pool(symbol, self._quantity(node.measure), domain)
            case tree.Trajectory():
                return self._trajectory(node, domain, context)
            case tree.Uncertain():
                return check_uncertain(self.assignments, node, self._quantity(node.measure), domain, context)
        raise AssertionError(f"{node} has no value")

    def _quantity(self, measure: tree.Name) -> ValueType:
        if (declared := self.scopes.measure(measure)).sort != "number":
            raise error(measure.span, f"'{measure.text}' is not a physical unit", "write a unit such as MW, or 1")
        return declared

    def _var(self, node: tree.Var, domain: Domain, context: Context) -> Definition:
        declared = self.scopes.measure(node.measure)
        if not declared.is_numeric:
            raise error(node.measure.span, f"a decision cannot be {declared}", "write binary, integer or a unit")
        lower, upper, step = (
            self.expressions.data(bound, context, declared, f"a bound of '{node.name}'") if bound else None
            for bound in (node.lower, node.upper, node.step)
        )
        nature = Nature.CONTINUOUS if declared.sort == "number" and not step else Nature.DISCRETE
        return model.Var(declared, nature, domain, node.once, lower, upper, step)

    def _trajectory(self, node: tree.Trajectory, domain: Domain, context: Context) -> Definition:
        if not context.scope.event:
            raise error(node.span, f"'{node.name}' is a trajectory outside any event", "move it into a 'during' block")
        declared = self._quantity(node.measure)
        if not node.initial:
            return model.Trajectory(declared, Nature.UNKNOWN, domain, None)

        def fixed_in_time(written: tree.Expression, role: str) -> Expr:
            value = rules.fitting(self.expressions.check(written, context), declared, "the state")
            if value.nature & ~Nature.DECISION:
                raise error(value.span, f"{role} cannot be {value.nature}", "use data or decisions")
            return value

        initial = fixed_in_time(node.initial, "an initial value")
        sides = (node.stops.first, node.stops.last) if node.stops else ()
        bounds = [fixed_in_time(side, "a bound of a state") for side in sides]
        return model.Trajectory(declared, Nature.UNKNOWN, domain, initial, *bounds)

    def _pool(self, symbol: Symbol, declared: ValueType, domain: Domain) -> Definition:
        contributions = []
        nature = Nature.DATA
        for scope, node in self.additions.get(symbol.name, []):
            with self.faults.collecting():
                pool, keys, own, context = self.pool_of(scope, node)
                if pool is not symbol:
                    continue
                value = rules.fitting(self.expressions.check(node.value, context), declared, f"'{symbol.name}'")
                leaves_event = scope.event is not symbol.scope.event
                if scope.event and leaves_event and (symbol.scope.event or value.nature & Nature.TRAJECTORY):
                    raise error(node.span, f"'{symbol.name}' is not a pool of this event", "declare it in the event")
                target = Read(node.target.span, declared, Nature.DATA, symbol, keys)
                own = replace(own, binders=(*scope.binders, *own.binders))
                contributions.append(model.Contribution(symbol.qualified, node.span, scope, own, target, value))
                nature |= value.nature
        return model.Pool(declared, nature, domain, tuple(contributions))


def _last_name(node: tree.Expression) -> str | None:
    return node.name.text if isinstance(node, tree.Member) else node.text if isinstance(node, tree.Name) else None
