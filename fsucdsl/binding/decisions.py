"""Columns: one block for each `var`, and one column for each distinct product of two decisions."""

from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Span, error
from fsucdsl.binding.evaluator import Evaluator
from fsucdsl.binding.frames import Frame
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program
from fsucdsl.semantics.model import Apply, Expr, Fixing, Symbol, Var

_ROUNDING = 1e-9
_LARGEST_BOUND = 1e15


def declare_columns(view: Evaluator, symbol: Symbol, var: Var, own: Frame) -> Linear:
    """The decision at each point, in base units. Where its `where` does not hold, it is zero."""
    whole = own if var.once else own.over_periods(view.horizon)[0]
    points = view.selected(var.domain.where, whole)
    frame, unit = whole.take(points), var.type.unit

    def bound(expr: Expr | None, default: float) -> Floats:
        return np.full(frame.size, default) if expr is None else view.numbers(expr, frame) / unit.scale

    integer = var.type.sort != "number"
    lower, upper, step = bound(var.lower, -np.inf), bound(var.upper, np.inf), bound(var.step, float(integer))
    if var.type.sort == "flag":
        lower, upper = np.maximum(lower, 0.0), np.minimum(upper, 1.0)
    if integer:
        lower, upper = np.ceil(lower - _ROUNDING) + 0.0, np.floor(upper + _ROUNDING)
    empty = (lower > upper + _ROUNDING) | (lower > _LARGEST_BOUND) | (upper < -_LARGEST_BOUND)
    view.refuse(empty, frame, symbol.span, f"no value of '{symbol.name}' lies within its bounds", "check their data")
    upper = np.maximum(lower, upper)
    if var.step:
        step = np.where(upper > lower, step, 1.0)
        uneven = (step <= 0) | ~np.isfinite(upper - lower + step) | (integer & (step != np.round(step)))
        view.refuse(uneven, frame, var.step.span, "a step must be positive, between finite bounds", "check its data")
        upper = lower + np.floor((upper - lower) / step + _ROUNDING) * step
    labels = frame.labels(view.horizon)
    block = view.space.builder.add_columns(
        symbol.qualified, symbol.span, labels, lower, upper, step, integer=integer, unit=unit, declared=True
    )
    return (block.linear * unit.scale).gathered(points, whole.size)


def fix(view: Evaluator, rule: Fixing, frame: Frame) -> None:
    target, wanted = view.defined(rule.target, frame), view.numbers(rule.value, frame)
    name = rule.target.symbol.qualified
    position, block = next(pair for pair in enumerate(view.space.builder.columns) if pair[1].name == name)
    own, value = target.column - block.start, wanted[target.row] / block.unit.scale
    lower, upper, step = block.lower[own], block.upper[own], block.step[own]
    steps = np.where(step > 0, (value - np.where(np.isfinite(lower), lower, 0.0)) / step, 0.0)
    impossible = wanted != 0
    impossible[target.row] = ~np.isfinite(value) | (value < lower - _ROUNDING) | (value > upper + _ROUNDING)
    impossible[target.row] |= np.abs(steps - np.round(steps)) > _ROUNDING
    remedy = f"it must fit the bounds and step at {block.span}, and any earlier 'fix'"
    view.refuse(impossible, frame, rule.value.span, f"'{name}' cannot take this value", remedy)
    fixed_lower, fixed_upper = block.lower.copy(), block.upper.copy()
    fixed_lower[own] = fixed_upper[own] = value
    clash = np.zeros(frame.size, dtype=bool)
    clash[target.row] = fixed_lower[own] != value
    view.refuse(clash, frame, rule.value.span, f"'{name}' is fixed to two values", "give it one")
    view.space.memory.setdefault(("unfixed", block.name), block)
    view.space.builder.columns[position] = replace(block, lower=fixed_lower, upper=fixed_upper)


def upper_bound(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    """Within the declared bounds, so that the order of `fix` statements does not matter."""
    symbolic = view if view.values is None else replace(view, values=None, memory={})
    value = symbolic(call.arguments[0], frame).simplified()
    if value.is_data:
        return value
    blocks = view.space.builder.columns
    declared = Program(tuple(view.space.memory.get(("unfixed", block.name), block) for block in blocks))
    return Linear.of(value.range(declared.lower, declared.upper)[1])


def product_columns(view: Evaluator, span: Span, first: Ints, second: Ints) -> Ints:
    """Equal products share a column, whichever statement they stand in."""
    known: dict[tuple[int, int], int] = view.space.memory.setdefault("products", {})
    pairs = list(zip(np.minimum(first, second).tolist(), np.maximum(first, second).tolist(), strict=True))
    if new := [pair for pair in dict.fromkeys(pairs) if pair not in known]:
        if view.space.closed:
            raise error(span, "a lazy constraint cannot hold this product of decisions", "remove 'lazy'")
        program, (left, right) = view.space.builder.program, np.array(new).T
        periods = np.maximum(program.period[left], program.period[right])
        labels = Labels.by_period(periods, view.horizon, "term")
        block = view.space.builder.add_columns(f"product.line{span.line}", span, labels, factors=(left, right))
        known.update(zip(new, block.numbers.tolist(), strict=True))
    return np.array([known[pair] for pair in pairs], dtype=np.int64)
