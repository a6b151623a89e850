"""Refuses statements that are certain to be too large, before any memory is spent on them."""

from collections.abc import Iterator

from fsucdsl.base import limits
from fsucdsl.base.errors import Span
from fsucdsl.binding.evaluator import Evaluator, blaming
from fsucdsl.binding.frames import NeedsPeriod
from fsucdsl.binding.linear import TooLarge
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Aggregate, Apply, Binder, Domain, Expr, Local, Read, Scope
from fsucdsl.semantics.values import Kind


def check_sizes(view: Evaluator) -> None:
    checked = view.space.model
    statements: list[tuple[Span, Scope, model.Definition | model.Rule]]
    statements = [(symbol.span, symbol.scope, definition) for symbol, definition in checked.definitions.items()]
    added = [rule for _, _, pool in statements if isinstance(pool, model.Pool) for rule in pool.contributions]
    statements += [(rule.span, rule.scope, rule) for rule in (*checked.rules, *added)]
    for span, scope, statement in statements:
        if scope.is_empty:
            continue
        bodies = [value for value in vars(statement).values() if isinstance(value, Expr)]
        periods = view.horizon if _is_timed(view, statement, bodies) else 1
        with blaming(span):
            _within(view, scope, statement.domain, bodies, periods)


def _is_timed(view: Evaluator, statement: model.Definition | model.Rule, bodies: list[Expr]) -> bool:
    if isinstance(statement, model.Var | model.Cost):
        return not statement.once
    parts = [part for body in bodies for part in model.parts(body)]
    if isinstance(statement, model.Let) or any(getattr(part, "operation", "") in ("total", "at") for part in parts):
        return False
    read = (view.space.model.definitions[part.symbol] for part in parts if isinstance(part, Read))
    return not statement.domain.where and any(isinstance(var, model.Var) and not var.once for var in read)


def _within(view: Evaluator, scope: Scope, domain: Domain, bodies: list[Expr], points: int) -> None:
    """`points` is a lower bound on how often the domain is gone through. A `where` may leave as few as one."""
    for binder in domain.binders:
        points *= _fewest(view, scope, binder)
        if points > limits.ENTRIES:
            raise TooLarge
    for aggregate in (aggregate for body in bodies for aggregate in _outermost_aggregates(body)):
        _within(view, scope, aggregate.domain, [aggregate.body], min(points, 1) if domain.where else points)


def _outermost_aggregates(expr: Expr) -> Iterator[Aggregate]:
    if isinstance(expr, Aggregate):
        yield expr
    elif isinstance(expr, Apply) and expr.operation in ("add", "negative", "multiply"):
        for argument in expr.arguments:
            yield from _outermost_aggregates(argument)


def _fewest(view: Evaluator, scope: Scope, binder: Binder) -> int:
    if isinstance(binder.over, Kind):
        # Event instances are bound one at a time.
        return min(len(binder.over.instances), 1) if binder is scope.event else len(binder.over.instances)
    if not all(_is_plain(bound, scope) for bound in binder.over):
        return 1
    frame = view.frame_of(scope, scope.binders)
    try:
        first, last = (view.data(bound, frame) for bound in binder.over)
    except NeedsPeriod:
        return 1
    counts = (last - first + 1).clip(0, limits.ENTRIES + 1)
    return int(counts.min()) if frame.size and (counts >= 0).all() else 0


def _is_plain(bound: Expr, scope: Scope) -> bool:
    """Whether a bound needs no index, and so can be worked out ahead."""
    for part in model.parts(bound):
        if isinstance(part, Aggregate) or (isinstance(part, Local) and part.binder not in scope.binders):
            return False
        if isinstance(part, Read) and not all(_is_plain(key, scope) for key in part.keys):
            return False
    return True
