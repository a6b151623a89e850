"""Checks uncertain values, their correlations and the chance constraints on them."""

from dataclasses import replace

from fsucdsl.base.errors import did_you_mean, error
from fsucdsl.semantics import typing_rules as rules
from fsucdsl.semantics.assignments import Assignments
from fsucdsl.semantics.expressions import Expressions, over_types
from fsucdsl.semantics.instances import FILE_WORDS
from fsucdsl.semantics.model import Apply, Definition, Domain, Expr, Read, Samples, Uncertain
from fsucdsl.semantics.samples import read_samples
from fsucdsl.semantics.scopes import Context
from fsucdsl.semantics.values import PURE, Kind, Nature, ValueType
from fsucdsl.syntax import tree

_DISTRIBUTIONS = {
    "normal": "normal(mean, deviation)",
    "moments": "moments(mean, deviation)",
    "samples": 'samples("table.csv")',
}
_SAMPLE_OPTIONS = ("around", "scale", "column", *FILE_WORDS)


def check_uncertain(
    assignments: Assignments, node: tree.Uncertain, declared: ValueType, domain: Domain, context: Context
) -> Definition:
    def arguments(call: tree.Call, usages: dict[str, str], wanted: ValueType) -> list[Expr]:
        name = call.function.text
        if name not in usages:
            remedy = did_you_mean(name, usages, f"write {' or '.join(usages.values())}")
            raise error(call.function.span, f"'{name}' is not known here", remedy)
        if len(call.arguments) != usages[name].count(",") + 1 or call.keywords or call.clauses != tree.Clauses():
            raise error(call.span, f"wrong arguments for '{name}'", f"write {usages[name]}")
        role = f"an argument of '{name}'"
        return [assignments.expressions.data(item, context, wanted, role) for item in call.arguments]

    family = node.distribution.function.text
    if node.ambiguity and family in _DISTRIBUTIONS and family != "normal":
        raise error(node.ambiguity.span, f"'within' goes with 'normal', not with '{family}'", "remove it")
    if family == "samples":
        return _sampled(assignments, node, declared, domain, context)
    mean, deviation = arguments(node.distribution, _DISTRIBUTIONS, declared)
    radius = arguments(node.ambiguity, {"wasserstein": "wasserstein(radius)"}, PURE)[0] if node.ambiguity else None
    return Uncertain(declared, Nature.UNCERTAIN, domain, family, mean, deviation, radius)


def _sampled(
    assignments: Assignments, node: tree.Uncertain, declared: ValueType, domain: Domain, context: Context
) -> Uncertain:
    """The value is `around` plus `scale` times the table's, which with a scale is a pure number."""
    expressions, call = assignments.expressions, node.distribution
    path, options = call.arguments[0] if len(call.arguments) == 1 else None, _sample_options(call)
    column = options.get("column", tree.Text(node.span, node.name))
    if not isinstance(path, tree.Text) or not isinstance(column, tree.Text) or call.clauses != tree.Clauses():
        remedy = 'write samples("table.csv"), or samples("table.csv", around = forecast, column = "error")'
        raise error(call.span, "wrong arguments for 'samples'", remedy)
    around, scale = (
        expressions.data(options[name], context, declared, f"'{name}'")
        if name in options
        else rules.constant(call.span, default)
        for name, default in (("around", 0.0), ("scale", 1.0))
    )
    names = next((binder.over.instances for binder in domain.binders if isinstance(binder.over, Kind)), None)
    unit = (PURE if "scale" in options else declared).unit
    table = assignments.tables.open(path, _file_options(options))
    samples = Samples(*read_samples(table, column.text, unit, assignments.series, names, call.span))
    return Uncertain(declared, Nature.UNCERTAIN, domain, "samples", around, scale, None, samples)


def _file_options(options: dict[str, tree.Expression]) -> tree.TableOptions:
    words = []
    for word in (word for word in FILE_WORDS if word in options):
        if not isinstance(text := options[word], tree.Text):
            raise error(text.span, f"the {word} is named by a text", f'write {word} = "..."')
        words.append((word, text))
    return tree.TableOptions(tuple(words))


def _sample_options(call: tree.Call) -> dict[str, tree.Expression]:
    options: dict[str, tree.Expression] = {}
    for keyword, value in call.keywords:
        if keyword.text not in _SAMPLE_OPTIONS or keyword.text in options:
            others = [name for name in _SAMPLE_OPTIONS if name not in options]
            remedy = did_you_mean(keyword.text, others, f"give each of {', '.join(_SAMPLE_OPTIONS)} at most once")
            raise error(keyword.span, f"'samples' has no further option '{keyword.text}'", remedy)
        options[keyword.text] = value
    return options


def check_correlated(expressions: Expressions, node: tree.Expression, context: Context) -> Expr:
    """One side of `correlate`: an uncertain value, in this period or another."""
    side = inner = expressions.check(node, context)
    while isinstance(inner, Apply) and inner.operation in ("previous", "next", "at"):
        inner = inner.arguments[0]
    if not isinstance(inner, Read) or not isinstance(expressions.define(inner.symbol), Uncertain):
        raise error(node.span, "this is not uncertain", "name a value declared 'uncertain', or previous(x) of one")
    return side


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
