"""Turns Lark's parse tree into the syntax tree."""

import math
import re
from typing import Any

from lark import Token, Tree
from lark.tree import Meta

from fsucdsl.base import limits
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.syntax import tree

_CHAINS = {"either", "both", "comparison", "sum", "product", "power"}
_LISTS = {"start", "block", "settings", "indices", "arguments", "bounds"}


class TreeBuilder:
    """One method for each rule of the grammar, which takes the rule's span and its built children."""

    def __init__(self, source: Source) -> None:
        self.source = source

    def build(self, node: Any, depth: int = 0) -> Any:
        if not isinstance(node, Tree):
            return node
        span = self.span(node.meta)
        if depth > 4 * limits.NESTING:
            raise error(span, "this is nested too deeply", "name some parts with 'let'")
        children = [self.build(child, depth + 1) for child in node.children]
        if node.data in _LISTS:
            return tuple(children)
        if node.data in _CHAINS:
            return tree.Chain(span, tuple(children[::2]), tuple(map(self.word, children[1::2])))
        return getattr(self, f"on_{node.data}")(span, *children)

    def span(self, place: Meta | Token) -> Span:
        line, column = getattr(place, "line", 1), getattr(place, "column", 1)
        return Span(self.source, line, column, getattr(place, "end_pos", 1) - getattr(place, "start_pos", 0))

    def word(self, token: Token) -> tree.Name:
        return tree.Name(self.span(token), _unquoted(token) if token.type == "STRING" else str(token))

    def string(self, token: Token) -> tree.Text:
        return tree.Text(self.span(token), _unquoted(token))

    def declared(self, name: Token) -> tuple[Span, str]:
        return self.span(name), str(name)

    def on_use(self, span: Span, *targets: Any) -> tree.Use:
        return tree.Use(span, tuple(self.string(item) if isinstance(item, Token) else item for item in targets))

    def on_module(self, span: Span, *parts: Token) -> tree.Name:
        return tree.Name(span, ".".join(parts))

    def on_horizon(self, span: Span, count: Token, length: Any, *texts: Token | None) -> tree.Horizon:
        start = (self.string(text) if text else None for text in texts)
        return tree.Horizon(span, self.on_quantity(self.span(count), count, None), length, *start)

    def on_type(self, _: Span, keyword: Token, name: Token, like: Token | None, body: Any) -> tree.TypeDefinition:
        return tree.TypeDefinition(*self.declared(name), keyword == "event", self.word(like) if like else None, body)

    def on_extend(self, _: Span, name: Token, body: Any) -> tree.Extend:
        return tree.Extend(*self.declared(name), body)

    def on_during(self, span: Span, *parts: Any) -> tree.During:
        return tree.During(span, tuple(map(self.word, parts[:-1])), parts[-1])

    def on_instance(self, span: Span, kind: Token, name: Token, settings: Any) -> tree.Instances:
        return tree.Instances(span, self.word(kind), self.word(name), settings or ())

    def on_instances(self, span: Span, kind: Token, path: Token, options: Any, settings: Any) -> tree.Instances:
        return tree.Instances(span, self.word(kind), self.string(path), settings or (), options)

    def on_setting(self, _: Span, name: Token, value: Any) -> tree.Setting:
        return tree.Setting(*self.declared(name), value)

    def on_series(self, span: Span, path: Token, options: tree.TableOptions) -> tree.Series:
        return tree.Series(span, self.string(path), options)

    def on_option(self, _: Span, *tokens: Token) -> tuple[str, tree.Text]:
        last = self.word(tokens[-1])
        return "stamped by" if tokens[1:2] == ("by",) else str(tokens[0]), tree.Text(last.span, last.text)

    def on_match(self, _: Span, column: Token, sign: Token, cell: Token) -> tuple[tree.Text, tree.Text]:
        if sign != "==":
            raise error(self.span(sign), "rows can be chosen only by ==", 'write: where "column" == "cell"')
        return self.string(column), tree.Text(self.span(cell), self.word(cell).text)

    def on_series_options(self, _: Span, *parts: Any) -> tree.TableOptions:
        pairs = [part for part in parts if isinstance(part, tuple)]
        words: dict[str, tree.Text] = {}
        for word, text in (pair for pair in pairs if isinstance(pair[0], str)):
            if words.setdefault(word, text) is not text:
                raise error(text.span, f"'{word}' is given twice", "remove one")
        return tree.TableOptions(tuple(words.items()), tuple(pair for pair in pairs if isinstance(pair[0], tree.Text)))

    def on_discretize(self, span: Span, event: Token, scheme: tree.Call) -> tree.Discretize:
        return tree.Discretize(span, self.word(event), scheme)

    def on_param(self, _: Span, name: Token, measure: Any, optional: Any, value: Any = None) -> tree.Param:
        return tree.Param(*self.declared(name), measure, bool(optional), value)

    def on_var(self, _: Span, once: Any, name: Token, indices: Any, measure: Any, bounds: Any, where: Any) -> tree.Var:
        given: dict[str, Any] = {"lower": None, "upper": None, "step": None}
        for side, value in (item for bound in bounds for item in bound.items()):
            if given[side] is not None:
                raise error(value.span, f"'{name}' has a second {side} bound", "write the other as a constraint")
            given[side] = value
        return tree.Var(*self.declared(name), measure, tree.Clauses(indices, where), bool(once), **given)

    def on_at_least(self, _: Span, value: Any) -> dict[str, Any]:
        return {"lower": value}

    def on_at_most(self, _: Span, value: Any) -> dict[str, Any]:
        return {"upper": value}

    def on_between(self, _: Span, lower: Any, upper: Any, step: Any) -> dict[str, Any]:
        return {"lower": lower, "upper": upper, "step": step}

    def on_let(self, _: Span, name: Token, indices: Any, value: Any) -> tree.Let:
        return tree.Let(*self.declared(name), tree.Clauses(indices), value)

    def on_pool(self, _: Span, name: Token, measure: tree.Name) -> tree.Pool:
        return tree.Pool(*self.declared(name), measure)

    def on_index(self, _: Span, name: Token, bounds: tree.Range) -> tree.Index:
        return tree.Index(*self.declared(name), bounds)

    def on_state(self, _: Span, name: Token, indices: Any, measure: Any, *rest: Any) -> tree.Trajectory:
        initial, stops, where = rest
        if initial is None:
            remedy = f"write 'state {name}: {measure.text} = 0', or declare it a 'signal' if it has no derivative"
            raise error(self.span(name), f"the state '{name}' has no initial value", remedy)
        return tree.Trajectory(*self.declared(name), measure, tree.Clauses(indices, where), initial, stops)

    def on_signal(self, _: Span, name: Token, indices: Any, measure: Any, where: Any) -> tree.Trajectory:
        return tree.Trajectory(*self.declared(name), measure, tree.Clauses(indices, where), None)

    def on_uncertain(self, _: Span, name: Token, *parts: Any) -> tree.Uncertain:
        return tree.Uncertain(*self.declared(name), *parts)

    def on_measure(self, _: Span, token: Token) -> tree.Name:
        return self.word(token)

    def on_constraint(self, span: Span, label: Any, lazy: Any, when: Any, *rest: Any) -> tree.Constraint | tree.Warn:
        relation, clauses, message = rest
        label = label and str(label)
        when = when and self.word(when)
        if message is None:
            return tree.Constraint(span, label, bool(lazy), when, relation, clauses)
        if lazy:
            raise error(self.span(lazy), "a warning has no rows, so it cannot be lazy", "remove 'lazy'")
        return tree.Warn(span, label, when, relation, clauses, self.string(message))

    def on_omit(self, span: Span, binder: tree.Binder, where: Any) -> tree.Omit:
        return tree.Omit(span, tree.Clauses((binder,), where))

    def on_equation(self, span: Span, left: Any, right: Any) -> tree.Chain:
        return tree.Chain(span, (left, right), (tree.Name(right.span, "=="),))

    def on_cost(self, span: Span, once: Any, label: Any, value: Any, clauses: tree.Clauses) -> tree.Cost:
        return tree.Cost(span, label and str(label), bool(once), value, clauses)

    def on_require(self, span: Span, condition: Any, clauses: tree.Clauses, message: Any) -> tree.Require:
        return tree.Require(span, condition, clauses, message and _unquoted(message))

    def on_clauses(self, _: Span, *parts: Any) -> tree.Clauses:
        return tree.Clauses(parts[:-1], parts[-1])

    def on_binder(self, _: Span, name: Token, over: Any) -> tree.Binder:
        return tree.Binder(*self.declared(name), self.word(over) if isinstance(over, Token) else over)

    def on_where(self, _: Span, condition: Any) -> Any:
        return condition

    def on_unary(self, span: Span, operator: Token, operand: Any) -> tree.Unary:
        return tree.Unary(span, str(operator), operand)

    def on_member(self, span: Span, owner: Any, name: Token) -> tree.Member:
        return tree.Member(span, owner, self.word(name))

    def on_subscript(self, span: Span, owner: Any, *keys: Any) -> tree.Subscript:
        return tree.Subscript(span, owner, keys)

    def on_quantity(self, span: Span, number: Token, unit: Token | None) -> tree.Quantity:
        if not math.isfinite(float(number)):
            raise error(span, "this number is too large", "check its exponent")
        return tree.Quantity(span, float(number), self.word(unit) if unit else None)

    def on_items(self, span: Span, *parts: Any) -> tree.Items:
        return tree.Items(span, parts[:-1], parts[-1] and self.word(parts[-1]))

    def on_name(self, _: Span, token: Token) -> tree.Name:
        return self.word(token)

    def on_text(self, _: Span, token: Token) -> tree.Text:
        return self.string(token)

    def on_call(self, span: Span, function: Token, arguments: Any, clauses: tree.Clauses) -> tree.Call:
        positional = tuple(argument for argument in arguments if not isinstance(argument, tuple))
        keywords = tuple(argument for argument in arguments if isinstance(argument, tuple))
        return tree.Call(span, self.word(function), positional, keywords, clauses)

    def on_keyword(self, _: Span, name: Token, value: Any) -> tuple[tree.Name, Any]:
        return self.word(name), value

    on_file_options = on_series_options
    on_set = tree.Set
    on_contribution = tree.Contribution
    on_fix = tree.Fix
    on_correlate = tree.Correlate
    on_range = tree.Range
    on_choice = tree.Choice


def _unquoted(literal: str) -> str:
    """Only quotes and backslashes are escaped, so a Windows path may be written as it is."""
    return re.sub(r'\\(["\\])', r"\1", literal[1:-1])
