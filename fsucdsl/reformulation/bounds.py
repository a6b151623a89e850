"""Bounds on the columns that follow from the rows. They are where every big-M comes from."""

import numpy as np

from fsucdsl.base.arrays import Floats, sum_by
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program

_PASSES = 8


def implied_bounds(program: Program) -> tuple[Floats, Floats]:
    """Interval propagation. If the rows contradict each other, the declared bounds stand, and the solver judges."""
    sides = [(rows.body if sign > 0 else -rows.body) for rows in program.rows for sign in _SIGNS[rows.sense]]
    at_most_zero = Linear.stack(sides)
    lower, upper = program.lower.copy(), program.upper.copy()
    for _ in range(_PASSES):
        before = lower.copy(), upper.copy()
        bound_products(program, lower, upper)
        _tighten(at_most_zero, lower, upper)
        if np.allclose(before, (lower, upper), rtol=1e-6):
            break
    if (lower > upper + 1e-6).any():
        lower, upper = program.lower.copy(), program.upper.copy()
        bound_products(program, lower, upper)
    return np.minimum(lower, upper), upper


_SIGNS = {"<=": (1,), ">=": (-1,), "==": (1, -1)}


def implying_rows(program: Program, bounds: tuple[Floats, Floats], column: int, upper: bool) -> str | None:
    """The block of rows that gives a column its tightest bound on one side, with the others within `bounds`."""
    found = {}
    for rows in (rows for rows in program.rows if column in rows.body.column):
        low, high = bounds[0].copy(), bounds[1].copy()
        low[column], high[column] = -np.inf, np.inf
        _tighten(Linear.stack([rows.body * float(sign) for sign in _SIGNS[rows.sense]]), low, high)
        found[rows.name] = high[column] if upper else -low[column]
    return min(found, key=found.__getitem__, default=None)


def bound_products(program: Program, lower: Floats, upper: Floats) -> None:
    for block in program.columns:
        if block.factors:
            first, second = ((lower[factor], upper[factor]) for factor in block.factors)
            with np.errstate(invalid="ignore"):
                corners = np.array([np.where((a == 0) | (b == 0), 0.0, a * b) for a in first for b in second])
            lower[block.numbers] = np.maximum(lower[block.numbers], corners.min(axis=0))
            upper[block.numbers] = np.minimum(upper[block.numbers], corners.max(axis=0))


def _tighten(body: Linear, lower: Floats, upper: Floats) -> None:
    rising = body.coefficient > 0
    least = body.coefficient * np.where(rising, lower[body.column], upper[body.column])
    unbounded = np.isinf(least)
    least[unbounded] = 0.0
    others_bounded = np.bincount(body.row[unbounded], minlength=len(body))[body.row] == unbounded
    room = least - (body.constant + sum_by(body.row, least, len(body)))[body.row]
    limit = room / body.coefficient
    np.minimum.at(upper, body.column[others_bounded & rising], limit[others_bounded & rising])
    np.maximum.at(lower, body.column[others_bounded & ~rising], limit[others_bounded & ~rising])
