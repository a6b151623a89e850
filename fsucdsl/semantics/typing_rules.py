"""The rules of dimension and linearity, as constructors of typed expressions."""

import operator
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from fsucdsl.base.errors import ModelError, Span, error
from fsucdsl.base.units import ONE, Dimension, Unit
from fsucdsl.semantics.model import Apply, Constant, Expr
from fsucdsl.semantics.placing import Nonlinear
from fsucdsl.semantics.values import FLAG, PURE, ZERO, Nature, ValueType, measured

_HIGHEST_POWER = 100


def apply(operation: str, span: Span, result: ValueType, *arguments: Expr, adding: Nature = Nature.DATA) -> Apply:
    nature = reduce(operator.or_, (argument.nature for argument in arguments), adding)
    return Apply(span, result, nature, operation, arguments)


def constant(span: Span, value: float, unit: Unit | None = None) -> Constant:
    result = measured(unit) if unit else PURE if value else ZERO
    return Constant(span, result, Nature.DATA, value * (unit.scale if unit else 1.0))


def numeric(expr: Expr) -> Expr:
    if not expr.type.is_numeric:
        remedy = "name one of its members after a dot" if expr.type.sort == "reference" else "remove the quotes"
        raise error(expr.span, f"expected a number, but this is {expr.type}", remedy)
    return expr


def data(expr: Expr, role: str, remedy: str = "use params here, and put decisions in a constraint") -> Expr:
    if expr.nature:
        message = f"{role} must be data, but this depends on {expr.nature}"
        raise ModelError(Nonlinear(expr.span, message, remedy, (expr,), expr.nature, "needs it to be data"))
    return expr


def one_a_period(span: Span, values: int, periods: int) -> None:
    if values != periods:
        message = f"a list has one value a period, but this has {values} and the horizon has {periods}"
        raise error(span, message, "change the list or the horizon, or give a single value with no brackets")


def condition(expr: Expr) -> Expr:
    if expr.type.sort != "flag":
        raise error(expr.span, f"expected a condition, but this is {expr.type}", "compare it, like 'x > 0'")
    return data(expr, "a condition", "multiply by a binary decision instead")


def fitting(expr: Expr, wanted: ValueType, role: str) -> Expr:
    """`expr`, if it can stand where a value of the type `wanted` is needed."""
    found = expr.type
    if found.is_numeric and wanted.is_numeric:
        fits = None in (found.dimension, wanted.dimension) or found.dimension == wanted.dimension
    else:
        fits = found.sort == wanted.sort and (None in (found.kind, wanted.kind) or found.kind is wanted.kind)
    if not fits:
        raise error(expr.span, f"{role} is {wanted}, but this is {found}", _conversion(expr, wanted))
    return expr


def _conversion(expr: Expr, wanted: ValueType) -> str:
    have, want = expr.type.dimension, wanted.dimension
    if not (expr.type.is_numeric and wanted.is_numeric and have and want):
        return "make the two agree"
    if isinstance(expr, Constant) and have == ONE.dimension:
        return f"give the number its unit: {expr.value:g} {wanted.unit}"
    if isinstance(expr, Constant):
        return f"give a value in {wanted.unit}" if want != ONE.dimension else "leave out the unit"
    if isinstance(expr, Apply) and expr.operation == "list" and have == ONE.dimension:
        return f"give the list its unit: [...] {wanted.unit}"
    missing = ValueType("number", want / have)
    if missing.unit.text == "h":
        return "multiply it by a duration; a period's length is 'dt'"
    return f"it lacks a factor in {missing.unit}"


def common_type(operands: Sequence[Expr], role: str = "the other side") -> ValueType:
    """The type of operands that must agree, with the declared unit of the first that has one."""
    typed = [operand for operand in operands if operand.type.dimension is not None] or list(operands)
    # A literal is more likely to be the one at fault.
    first = next((operand for operand in typed if not isinstance(operand, Constant)), typed[0]).type
    for operand in operands:
        fitting(operand, first, role)
    if not first.is_numeric or all(operand.type.sort == "flag" for operand in operands):
        return first
    units = (operand.type.declared for operand in sorted(typed, key=lambda operand: isinstance(operand, Constant)))
    return ValueType("number", first.dimension, next(filter(None, units), None))


def negative(operand: Expr, span: Span | None = None) -> Expr:
    result = PURE if numeric(operand).type.sort == "flag" else operand.type
    if isinstance(operand, Constant):
        return Constant(span or operand.span, result, Nature.DATA, -operand.value)
    return apply("negative", span or operand.span, result, operand)


def total(span: Span, terms: Sequence[Expr], role: str = "the rest of the sum") -> Expr:
    result = common_type([numeric(term) for term in terms], role)
    return apply("add", span, PURE if result.sort == "flag" else result, *terms)


def difference(left: Expr, right: Expr) -> Expr:
    return apply("add", left.span, common_type([numeric(left), numeric(right)]), left, negative(right))


def reciprocal(divisor: Expr) -> Expr:
    data(numeric(divisor), "a divisor", "division is not linear: multiply the other side by it instead")
    result = ValueType("number", (divisor.type.dimension or ONE.dimension) ** -1)
    return apply("reciprocal", divisor.span, result, divisor)


def product(span: Span, factors: Sequence[Expr]) -> Expr:
    nature = Nature.DATA
    for factor in factors:
        _require_linear(nature, numeric(factor), factors)
        nature |= factor.nature
    if any(factor.type.dimension is None for factor in factors):
        return apply("multiply", span, ZERO, *factors)
    dimensional = [factor.type for factor in factors if factor.type.dimension != ONE.dimension]
    dimension = reduce(operator.mul, (factor.dimension or ONE.dimension for factor in dimensional), ONE.dimension)
    declared = dimensional[0].declared if len(dimensional) == 1 else None
    return apply("multiply", span, ValueType("number", _plausible(dimension, span), declared), *factors)


def _plausible(dimension: Dimension, span: Span) -> Dimension:
    if any(max(abs(power.numerator), power.denominator) > _HIGHEST_POWER for _, power in dimension.powers):
        raise error(span, f"this raises a unit to a power above {_HIGHEST_POWER}", "divide by the unit first")
    return dimension


def _require_linear(so_far: Nature, factor: Expr, factors: Sequence[Expr]) -> None:
    stepped = "make one discrete: binary, integer, or 'in low .. high step size'"
    for one, other, message, remedy in (
        (Nature.TRAJECTORY, Nature.TRAJECTORY, "two trajectories", "to switch x on at a time, write after(time, x)"),
        (Nature.CONTINUOUS, Nature.CONTINUOUS, "two continuous decisions", stepped),
        (Nature.UNCERTAIN, Nature.UNCERTAIN, "two uncertain values", "declare the product itself uncertain"),
    ):
        if (so_far & one and factor.nature & other) or (so_far & other and factor.nature & one):
            fault = f"the product of {message} is not linear"
            need = f"multiplies it by another, and {fault}"
            raise ModelError(Nonlinear(factor.span, fault, remedy, tuple(factors), one, need))


def power(span: Span, base: Expr, exponent: Expr) -> Expr:
    data(numeric(base), "the base of a power", "a power is not linear: replace it by straight pieces")
    data(fitting(exponent, PURE, "an exponent"), "an exponent")
    dimension = base.type.dimension or ONE.dimension
    if dimension != ONE.dimension:
        if not isinstance(exponent, Constant) or abs(exponent.value) > 12:
            raise error(exponent.span, "the power of a quantity must be a small plain number", "write it like x^2")
        dimension **= Fraction(exponent.value).limit_denominator(12)
    return apply("power", span, ValueType("number", _plausible(dimension, span)), base, exponent)


def comparison(symbol: str, span: Span, left: Expr, right: Expr) -> Expr:
    if not common_type([left, right]).is_numeric and symbol not in ("==", "!="):
        raise error(span, f"'{symbol}' compares numbers only", "use == or !=")
    for side in (left, right):
        data(side, "a comparison inside an expression", "write it as a constraint, or use a binary decision")
    return apply(symbol, span, FLAG, left, right)
