"""Uncertain values and chance constraints, bound to data. Here a `Linear`'s signals are the uncertain values."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Span
from fsucdsl.base.units import Unit
from fsucdsl.binding.evaluator import Evaluator
from fsucdsl.binding.frames import Frame
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.semantics.model import Chance, Expr, Symbol, Uncertain


@dataclass(frozen=True, eq=False)
class Errors:
    """How the entries of one `uncertain` declaration depart from their means. They are signals `start` onwards."""

    name: str
    span: Span
    labels: Labels
    start: int
    family: str
    deviation: Floats
    radius: Floats


@dataclass(frozen=True, eq=False)
class ChanceRows:
    """Each entry of `body`, in base units, may exceed zero with a probability of at most its `risk`."""

    name: str
    span: Span
    labels: Labels
    body: Linear
    risk: Floats
    unit: Unit


def errors_of(view: Evaluator) -> list[Errors]:
    declared: list[Errors] = view.space.memory.setdefault("errors", [])
    return declared


def declare_uncertain(view: Evaluator, symbol: Symbol, uncertain: Uncertain, own: Frame) -> Linear:
    frame, declared = own.over_periods(view.horizon)[0], errors_of(view)

    def spread(expr: Expr | None) -> Floats:
        if expr is None:
            return np.zeros(frame.size)
        values = view.numbers(expr, frame)
        view.refuse(~np.isfinite(values) | (values < 0), frame, expr.span, "this cannot be negative", "check its data")
        return values

    start = 1 + sum(block.labels.size for block in declared)
    labels, spreads = frame.labels(view.horizon), (spread(uncertain.deviation), spread(uncertain.radius))
    declared.append(Errors(symbol.qualified, symbol.span, labels, start, uncertain.family, *spreads))
    return Linear.of_signals(start + np.arange(frame.size)) + view.numbers(uncertain.mean, frame)


def bind_chance(view: Evaluator, rule: Chance, name: str) -> list[ChanceRows]:
    """A joint constraint splits its risk equally among its inequalities."""
    frame = view.over(rule.scope, rule.domain, timed=True)
    risk = 1.0 - view.numbers(rule.level, frame)
    impossible = (risk <= 0) | (risk >= 1)
    view.refuse(
        impossible, frame, rule.level.span, "a probability here lies strictly between 0 and 1", "check the risk"
    )
    parts: list[tuple[Frame, Ints, Linear, Unit]] = []
    for domain, expr in rule.bodies:
        inner, origin = view.expand(domain.binders, frame)
        points = view.selected(domain.where, inner)
        inner = inner.take(points)
        body = view.defined(expr, inner).simplified()
        scaled = np.isin(np.arange(inner.size), body.row[(body.signal > 0) & (body.column != NO_COLUMN)])
        remedy = "it is not linear: multiply uncertain values by data only"
        view.refuse(scaled, inner, expr.span, "a decision multiplies an uncertain value", remedy)
        parts.append((inner, origin[points], body, expr.type.unit))
    shares = np.bincount(np.concatenate([origin for _, origin, _, _ in parts]), minlength=frame.size)
    names = [name] if len(parts) == 1 else [f"{name}.{number + 1}" for number in range(len(parts))]
    return [
        ChanceRows(own, rule.span, inner.labels(view.horizon), body, risk[origin] / shares[origin], unit)
        for own, (inner, origin, body, unit) in zip(names, parts, strict=True)
    ]
