"""Checks constraints, limits, costs and the other rules."""

from dataclasses import replace
from typing import Any, cast

from fsucdsl.base.errors import Span, error
from fsucdsl.base.units import MONEY, SECOND
from fsucdsl.semantics import model
from fsucdsl.semantics import typing_rules as rules
from fsucdsl.semantics.expressions import Expressions, over_types
from fsucdsl.semantics.model import Expr, Read, Rule, Scope, Sense, When
from fsucdsl.semantics.scopes import Context
from fsucdsl.semantics.uncertainty import check_chance, check_correlated, is_chance
from fsucdsl.semantics.values import PURE, Kind, Nature
from fsucdsl.syntax import tree

Statement = tree.Constraint | tree.Cost | tree.Require | tree.Fix | tree.Correlate
_FLIPPED: dict[Sense, Sense] = {"<=": ">=", ">=": "<=", "==": "=="}

# A rule before its place is known: its class, the suffix of its name, and its own fields.
_Draft = tuple[type[Rule], str, tuple[Any, ...]]


class Statements:
    def __init__(self, expressions: Expressions) -> None:
        self.expressions = expressions
        self.labels: dict[str, Span] = {}

    def check(self, scope: Scope, node: Statement) -> list[Rule]:
        context, implicit = over_types(Context(scope))
        domain, context = self.expressions.domain(node.clauses, context)
        drafts = self._drafts(node, context)
        domain = replace(domain, binders=(*scope.binders, *implicit.values(), *domain.binders))
        name = self._name(scope, node)
        return [rule(name + suffix, node.span, scope, domain, *fields) for rule, suffix, fields in drafts]

    def watches(self, scope: Scope, node: tree.Warn) -> list[model.Watch]:
        context, implicit = over_types(Context(scope, known=not node.when))
        domain, context = self.expressions.domain(node.clauses, context)
        relation = node.relation
        compares = isinstance(relation, tree.Chain) and all(word.text in _FLIPPED for word in relation.operators)
        sides: list[tuple[Expr, Sense, Expr]]
        if node.when:
            limits = self._constraint(
                tree.Constraint(node.span, None, False, node.when, relation, node.clauses), context
            )
            sides = [fields[1:] for _, _, fields in limits]
        elif compares and isinstance(relation, tree.Chain):
            sides = [_plain_sides(node.span, *comparison) for comparison in self._comparisons(relation, context)]
        else:
            sides = [(rules.condition(self.expressions.check(relation, context)), ">=", rules.constant(node.span, 1.0))]
        domain = replace(domain, binders=(*scope.binders, *implicit.values(), *domain.binders))
        name = scope.qualified(node.label or f"line{node.span.line}")
        when = cast(When, node.when.text) if node.when else None
        return [model.Watch(name, node.span, scope, domain, when, *own, node.message.text) for own in sides]

    def omission(self, scope: Scope, node: tree.Omit) -> model.Omission:
        if not scope.event or scope.unit:
            raise error(node.span, "'omit' belongs in an event", "move it there, or to a top-level 'during' block")
        domain, _ = self.expressions.domain(node.clauses, Context(scope))
        if not isinstance(kind := domain.binders[0].over, Kind) or kind.is_event:
            raise error(node.span, "only units can be omitted", "write 'omit x in Type where condition'")
        domain = replace(domain, binders=(*scope.binders, *domain.binders))
        return model.Omission(scope.qualified(f"line{node.span.line}"), node.span, scope, domain)

    def _name(self, scope: Scope, node: Statement) -> str:
        if isinstance(node, tree.Cost):
            return node.label or "other"
        label = node.label if isinstance(node, tree.Constraint) else None
        name = scope.qualified(label or f"line{node.span.line}")
        if label and name in self.labels:
            raise error(node.span, f"there is already a constraint '{label}', at {self.labels[name]}", "rename one")
        while name in self.labels:
            name += "_"
        self.labels[name] = node.span
        return name

    def _drafts(self, node: Statement, context: Context) -> list[_Draft]:
        check = self.expressions.check
        match node:
            case tree.Constraint():
                return self._constraint(node, context)
            case tree.Cost():
                return [(model.Cost, "", (self._money(check(node.value, context)), node.once))]
            case tree.Require():
                condition = rules.condition(check(node.condition, context))
                return [(model.Requirement, "", (condition, node.message or "a requirement on the data is not met"))]
            case tree.Fix():
                target = self._decision(node.target, context)
                value = self.expressions.data(node.value, context, target.type, f"'{target.symbol.name}'")
                return [(model.Fixing, "", (target, value))]
        pair = [check_correlated(self.expressions, side, context) for side in (node.first, node.second)]
        return [(model.Correlation, "", (*pair, self.expressions.data(node.value, context, PURE, "a correlation")))]

    def _decision(self, node: tree.Expression, context: Context) -> Read:
        read = self.expressions.check(node, context)
        if not isinstance(read, Read) or not isinstance(self.expressions.define(read.symbol), model.Var):
            raise error(node.span, "this is not a decision", "name one that is; a param is changed with 'set'")
        return read

    def _money(self, value: Expr) -> Expr:
        if rules.numeric(value).nature & ~Nature.DECISION:
            raise error(value.span, f"a cost cannot depend on {value.nature}", "bound it by a decision, and price that")
        dimension = value.type.dimension
        if dimension is None:
            return value
        if dimension not in MONEY:
            remedy = "multiply it by 'dt'" if dimension * SECOND.dimension in MONEY else "multiply it by a price"
            raise error(value.span, f"a cost is in USD, EUR or GBP, but this is {value.type}", remedy)
        return value

    def _constraint(self, node: tree.Constraint, context: Context) -> list[_Draft]:
        relation = node.relation
        if isinstance(relation, tree.Chain) and (word := relation.operators[0]).text in ("and", "or"):
            remedy = "write each on a line of its own" if word.text == "and" else "choose with a binary decision"
            raise error(word.span, f"'{word.text}' cannot join constraints", remedy)
        if not isinstance(relation, tree.Chain) or relation.operators[0].text[0] not in "<>=!":
            raise error(relation.span, "this statement says nothing", "a constraint compares with <=, >= or ==")
        for operator in relation.operators:
            if operator.text not in _FLIPPED:
                raise error(operator.span, f"a constraint cannot use '{operator.text}'", "use <=, >= or ==")
        if is_chance(relation) and not node.when and not node.lazy:
            return [(model.Chance, "", check_chance(self.expressions, relation, context))]
        comparisons = self._comparisons(relation, context)
        if node.when and comparisons[0][1] == "==":
            comparisons = [(comparisons[0][0], sense, comparisons[0][2]) for sense in ("<=", ">=")]
        suffixes = [""] if len(comparisons) == 1 else [".upper" if s == "<=" else ".lower" for _, s, _ in comparisons]
        drafts = [self._relation(node, context, *comparison) for comparison in comparisons]
        return [(rule, suffix, fields) for (rule, fields), suffix in zip(drafts, suffixes, strict=True)]

    def _comparisons(self, relation: tree.Chain, context: Context) -> list[tuple[Expr, Sense, Expr]]:
        """`a <= x <= b` and `abs(x) <= b` are two comparisons each."""
        senses = [cast(Sense, operator.text) for operator in relation.operators]
        first = relation.operands[0]
        if senses == ["<="] and isinstance(first, tree.Call) and _is_plain_abs(first):
            inner, bound = (self.expressions.check(side, context) for side in (*first.arguments, relation.operands[1]))
            return [(inner, "<=", bound), (inner, ">=", rules.negative(bound))]
        sides = [self.expressions.check(operand, context) for operand in relation.operands]
        if len(senses) == 1:
            return [(sides[0], senses[0], sides[1])]
        if senses not in (["<=", "<="], [">=", ">="]):
            raise error(relation.span, "this chain of comparisons is unclear", "write low <= x <= high")
        return [(sides[1], _FLIPPED[senses[0]], sides[0]), (sides[1], senses[1], sides[2])]

    def _relation(
        self, node: tree.Constraint, context: Context, left: Expr, sense: Sense, right: Expr
    ) -> tuple[type[Rule], tuple[Any, ...]]:
        body = rules.difference(left, right)
        if body.nature & Nature.UNCERTAIN:
            raise error(node.span, "an uncertain value stands outside 'chance'", "write chance(a <= b) >= 1 - risk")
        if not node.when and not body.nature & Nature.TRAJECTORY:
            return model.Constraint, (body, sense, node.lazy)
        if node.lazy:
            raise error(node.span, "a statement on trajectories cannot be lazy", "remove 'lazy'")
        if not node.when:
            if sense != "==":
                raise error(node.span, "when must this hold?", "put 'always', 'initially' or 'finally' before it")
            return model.Equation, (body,)
        if not context.scope.event:
            raise error(node.when.span, f"'{node.when.text}' belongs in an event", "move it into a 'during' block")
        when = cast(When, node.when.text)
        if not right.nature & Nature.TRAJECTORY:
            return model.Limit, (when, replace(left, type=body.type), sense, right)
        if not left.nature & Nature.TRAJECTORY:
            return model.Limit, (when, right, _FLIPPED[sense], left)
        return model.Limit, (when, body, sense, rules.constant(node.span, 0.0))


def _plain_sides(span: Span, left: Expr, sense: Sense, right: Expr) -> tuple[Expr, Sense, Expr]:
    body = rules.difference(left, right)
    if body.nature & Nature.TRAJECTORY:
        raise error(span, "when must this hold?", "put 'always', 'initially' or 'finally' before it")
    rules.data(body, "what a warning compares", "compare data and decisions")
    return replace(left, type=body.type), sense, right


def _is_plain_abs(call: tree.Call) -> bool:
    return call.function.text == "abs" and len(call.arguments) == 1 and not call.keywords and not call.clauses.where
