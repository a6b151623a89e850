"""Lagrangian relaxation: the rows that link periods move into the objective, and each period stands alone.

For any prices of the right sign, the periods' least costs and a constant add up to a lower bound.
"""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program, Rows

# A cost below this share of the largest is what rounding leaves of a reduced cost of zero.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Period:
    """`program` has the whole program's `columns`, in that order. `integer` marks those that take whole values."""

    number: int
    columns: Ints
    program: Program
    integer: Flags

    def local(self, expression: Linear) -> Linear:
        return replace(expression, column=np.searchsorted(self.columns, expression.column))


class Separated:
    """`constant` is what the bound has beside the periods' costs."""

    def __init__(self, program: Program, duals: Floats) -> None:
        """`duals` are by row. With no prices and no costs, the periods keep only what makes them feasible."""
        self.program = program
        sizes = [len(rows.body) for rows in program.rows]
        signs = np.repeat([-1.0 if rows.sense == ">=" else 1.0 for rows in program.rows], sizes)
        self.body = body = Linear.stack([rows.body for rows in program.rows]) * signs
        self.equal = np.repeat(np.array([rows.sense == "==" for rows in program.rows], dtype=bool), sizes)
        # With one period, what holds for the whole horizon is that period's too.
        self.period = np.maximum(program.period, 0) if program.period.max(initial=0) <= 0 else program.period
        self.row_period = periods_of_rows(body, self.period)
        prices = -duals * signs * (self.row_period < 0)
        prices = np.where(self.equal, prices, np.maximum(prices, 0.0))
        costs, constant = program.objective
        costs = costs + sum_by(body.column, body.coefficient * prices[body.row], program.width)
        is_rounding = np.abs(costs) < _ROUNDING * np.abs(costs).max(initial=0.0)
        self.costs = np.where(is_rounding & np.isinf(program.upper - program.lower), 0.0, costs)
        untimed = np.flatnonzero((self.period < 0) & (self.costs != 0))
        cheapest = np.where(self.costs > 0, program.lower, program.upper)[untimed]
        self.constant = float(constant + prices @ body.constant + self.costs[untimed] @ cheapest)

    def of(self, period: int, read: Ints) -> Period:
        """With a free copy of each column of another period that its events `read`."""
        whole, builder = self.program, Builder()
        columns = np.union1d(np.flatnonzero(self.period == period), read)
        span = whole.columns[0].span
        own = builder.add_columns("period", span, Labels(len(columns)), whole.lower[columns], whole.upper[columns])
        builder.costs["cost"] = (own.linear * (self.costs * (self.period == period))[columns]).total()
        for is_equal in (False, True):
            body = self.body.take(np.flatnonzero((self.row_period == period) & (self.equal == is_equal)))
            body = replace(body, column=np.searchsorted(columns, body.column))
            builder.rows.append(Rows("own", span, Labels(len(body)), body, "==" if is_equal else "<="))
        return Period(period, columns, builder.program, whole.integer[columns])


def periods_of_rows(body: Linear, period_of_column: Ints) -> Ints:
    """The one period of each row's columns, or -1."""
    first, last = np.full(len(body), np.iinfo(np.int64).max), np.full(len(body), -1)
    np.minimum.at(first, body.row, period_of_column[body.column])
    np.maximum.at(last, body.row, period_of_column[body.column])
    same: Flags = first == last
    return np.where(same, last, -1)
