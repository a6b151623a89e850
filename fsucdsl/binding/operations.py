"""Arithmetic, logic and the functions that reach across periods."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import error
from fsucdsl.binding.decisions import product_columns, upper_bound
from fsucdsl.binding.evaluator import Evaluator
from fsucdsl.binding.frames import Frame
from fsucdsl.binding.linear import Linear
from fsucdsl.semantics.model import Apply, Expr
from fsucdsl.semantics.typing_rules import one_a_period
from fsucdsl.semantics.values import Nature

# Unit conversion leaves rounding errors, which must not decide whether 60 min equals 1 h.
_EQUAL_WITHIN = 1e-12
_ARITHMETIC: dict[str, Callable[..., Floats]] = {
    "reciprocal": lambda x: 1.0 / x,
    "power": np.power,
    "exp": np.exp,
    "log": np.log,
    "floor": lambda x: np.floor(x + _EQUAL_WITHIN * np.abs(x)),
    "ceil": lambda x: np.ceil(x - _EQUAL_WITHIN * np.abs(x)),
    "not": lambda x: 1.0 - x,
}
_ORDERS = {"<": (-1,), "<=": (-1, 0), "==": (0,), "!=": (-1, 1), ">=": (0, 1), ">": (1,)}


def _where(view: Evaluator, expr: Expr, frame: Frame, chosen: Flags) -> Linear:
    """The value at the chosen points and zero elsewhere, where it is not even worked out."""
    points = np.flatnonzero(chosen)
    return view(expr, frame.take(points)).gathered(points, frame.size)


def _multiply(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    factors = sorted((view(argument, frame) for argument in call.arguments), key=lambda factor: not factor.is_data)
    result = factors[0]
    for factor in factors[1:]:
        if not result.is_data:
            _require_few_products(call, result, factor)
        result = result.times(factor, partial(_product_columns, view, call))
    return result


def _product_columns(view: Evaluator, call: Apply, first: Ints, second: Ints) -> Ints:
    # A trajectory's type does not show the decisions in its initial value, or in the argument of a min, max or clip.
    if len(first) and call.nature & Nature.UNKNOWN and call.nature & Nature.CONTINUOUS:
        continuous = ~view.space.builder.program.discrete
        if (continuous[first] & continuous[second]).any():
            message = "the product of two continuous decisions is not linear, and the trajectory here holds one"
            raise error(call.span, message, "give one a 'step', or name the trajectory with a 'signal' and an equation")
    return product_columns(view, call.span, first, second)


def _require_few_products(call: Apply, *factors: Linear) -> None:
    left, right = (np.bincount(factor.simplified().row, minlength=len(factor)) for factor in factors)
    if left @ right > limits.PRODUCTS:
        message = f"this multiplies out to more than {limits.PRODUCTS:,} products of decisions"
        raise error(call.span, message, "give each long sum a decision of its own, and multiply those")


def _arithmetic(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    arguments = [view.data(argument, frame) for argument in call.arguments]
    result = _ARITHMETIC[call.operation](*arguments)
    message = "this divisor is zero" if call.operation == "reciprocal" else "this has no finite value"
    return view.missing(Linear.of(result), ~np.isfinite(result), frame, call.span, message, "check its data")


def _compare(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    left, right = (view.data(argument, frame) for argument in call.arguments)
    order = np.where(np.isclose(left, right, rtol=_EQUAL_WITHIN, atol=0.0), 0.0, np.sign(left - right))
    return Linear.of(np.where(np.isnan(order), np.nan, np.isin(order, _ORDERS[call.operation])))


def _logic(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    undecided = float(call.operation == "and")
    result = np.full(frame.size, undecided)
    for argument in call.arguments:
        points = np.flatnonzero(result == undecided)
        result[points] = view.data(argument, frame.take(points))
    return Linear.of(result)


def _choose(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    test = view.data(call.arguments[0], frame)
    then, otherwise = call.arguments[1:]
    return _where(view, then, frame, test == 1) + _where(view, otherwise, frame, test == 0) + 0.0 * test


def _item(view: Evaluator, items: tuple[Expr, ...], position: Floats, frame: Frame) -> Linear:
    order = np.argsort(position, kind="stable")
    starts = np.searchsorted(position[order], np.arange(len(items) + 1))
    values = np.zeros(frame.size)
    for item, start, stop in zip(items, starts, starts[1:], strict=False):
        values[order[start:stop]] = view.data(item, frame.take(order[start:stop]))
    return Linear.of(values)


def _series(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    one_a_period(call.span, len(call.arguments), view.horizon)
    return _item(view, call.arguments, frame.periods.astype(float), frame)


def _pick(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    position, items = view.whole(call.arguments[0], frame) - 1, call.arguments[1:]
    outside = (position < 0) | (position >= len(items))
    view.refuse(outside, frame, call.span, "the list has no such position", f"count from 1 to {len(items)}")
    return _item(view, items, position.astype(float), frame)


def _given(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    return Linear.of(~np.isnan(replace(view, strict=False)(call.arguments[0], frame).constant))


def _shift(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    period = frame.periods + (-1 if call.operation == "previous" else 1)
    outside = (period < 0) | (period >= view.horizon)
    value = _where(view, call.arguments[0], replace(frame, period=period), ~outside)
    if len(call.arguments) == 2:
        return value + _where(view, call.arguments[1], frame, outside)
    remedy = f"give the value beyond it, as in {call.operation}(x, 0), or leave that period out with 'where'"
    return view.missing(value, outside, frame, call.span, "this reaches outside the horizon", remedy)


def _trailing(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    length = _ARITHMETIC["ceil"](view.data(call.arguments[1], frame) / view.space.model.horizon.seconds)
    counts = np.clip(np.nan_to_num(np.where(np.isinf(length), view.horizon, length)), 0, frame.periods + 1)
    window, origin, age = frame.repeated(counts.astype(np.int64))
    value = view(call.arguments[0], replace(window, period=window.periods - age))
    return value.gathered(origin, frame.size) + np.where(np.isnan(length), np.nan, 0.0)


def _total(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    first, group = frame.groups()
    every, origin = frame.take(first).over_periods(view.horizon)
    return view(call.arguments[0], every).gathered(origin, len(first)).take(group)


def _at(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    period = view.whole(call.arguments[1], frame) - 1
    outside = (period < 0) | (period >= view.horizon)
    view.refuse(outside, frame, call.span, "there is no such period", f"count from 1 to {view.horizon}")
    return view(call.arguments[0], replace(frame, period=period))


OPERATIONS: dict[str, Callable[[Evaluator, Apply, Frame], Linear]] = {
    "add": lambda view, call, frame: Linear.sum([view(argument, frame) for argument in call.arguments]),
    "negative": lambda view, call, frame: -view(call.arguments[0], frame),
    "multiply": _multiply,
    **dict.fromkeys(_ARITHMETIC, _arithmetic),
    **dict.fromkeys(_ORDERS, _compare),
    "and": _logic,
    "or": _logic,
    "if": _choose,
    "list": _series,
    "pick": _pick,
    "given": _given,
    "upper_bound": upper_bound,
    "period": lambda view, call, frame: Linear.of(frame.periods + 1),
    "previous": _shift,
    "next": _shift,
    "trailing": _trailing,
    "total": _total,
    "at": _at,
}
