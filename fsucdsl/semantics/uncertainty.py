"""Checks uncertain values and the chance constraints on them."""

from dataclasses import replace

from fsucdsl.base.errors import did_you_mean, error
from fsucdsl.semantics import typing_rules as rules
from fsucdsl.semantics.expressions import Expressions, over_types
from fsucdsl.semantics.model import Definition, Domain, Expr, Uncertain
from fsucdsl.semantics.scopes import Context
from fsucdsl.semantics.values import PURE, Nature, ValueType
from fsucdsl.syntax import tree

_DISTRIBUTIONS = {"normal": "normal(mean, deviation)"}


def check_uncertain(
    expressions: Expressions, node: tree.Uncertain, declared: ValueType, domain: Domain, context: Context
) -> Definition:
    def arguments(call: tree.Call, usages: dict[str, str], wanted: ValueType) -> list[Expr]:
        name = call.function.text
        if name not in usages:
            remedy = did_you_mean(name, usages, f"write {' or '.join(usages.values())}")
            raise error(call.function.span, f"'{name}' is not known here", remedy)
        if len(call.arguments) != usages[name].count(",") + 1 or call.keywords or call.clauses != tree.Clauses():
            raise error(call.span, f"wrong arguments for '{name}'", f"write {usages[name]}")
        return [expressions.data(item, context, wanted, f"an argument of '{name}'") for item in call.arguments]

    mean, deviation = arguments(node.distribution, _DISTRIBUTIONS, declared)
    radius = arguments(node.ambiguity, {"wasserstein": "wasserstein(radius)"}, PURE)[0] if node.ambiguity else None
    return Uncertain(declared, Nature.UNCERTAIN, domain, node.distribution.function.text, mean, deviation, radius)


def is_chance(relation: tree.Chain) -> bool:
    return any(isinstance(side, tree.Call) and side.function.text == "chance" for side in relation.operands)


def check_chance(
    expressions: Expressions, relation: tree.Chain, context: Context
) -> tuple[tuple[tuple[Domain, Expr], ...], Expr]:
    """The bodies that must jointly be at most zero, and the probability asked of that."""
    symbols = [operator.text for operator in relation.operators]
    call, level, *_ = relation.operands if symbols == [">="] else relation.operands[::-1]
    if symbols not in ([">="], ["<="]) or not isinstance(call, tree.Call) or len(call.arguments) != 1 or call.keywords:
        raise error(relation.span, "a chance can only be bounded from below", "write chance(a <= b) >= 1 - risk")
    inner, implicit = over_types(context) if call.clauses.binders else (context, {})
    domain, inner = expressions.domain(call.clauses, inner)
    event = call.arguments[0]
    joined = event.operands if isinstance(event, tree.Chain) and event.operators[0].text == "and" else (event,)
    bodies = [body for part in joined for body in _bodies(expressions, part, inner)]
    if not any(body.nature & Nature.UNCERTAIN for body in bodies) and not call.clauses.binders:
        raise error(call.span, "nothing in this chance constraint is uncertain", "write it as a plain constraint")
    domain = replace(domain, binders=(*implicit.values(), *domain.binders))
    return tuple((domain, body) for body in bodies), expressions.data(level, context, PURE, "a probability")


def _bodies(expressions: Expressions, node: tree.Expression, context: Context) -> list[Expr]:
    if not isinstance(node, tree.Chain) or any(operator.text not in ("<=", ">=") for operator in node.operators):
        raise error(node.span, "'chance' takes inequalities", "write a <= b, joining several with 'and'")
    sides = [expressions.check(operand, context) for operand in node.operands]
    if any(side.nature & Nature.TRAJECTORY for side in sides):
        raise error(node.span, "a chance constraint cannot hold a trajectory", "bound the trajectory by a decision")
    pairs = zip(node.operators, sides, sides[1:], strict=False)
    return [rules.difference(a, b) if operator.text == "<=" else rules.difference(b, a) for operator, a, b in pairs]
