"""Numbers that HiGHS would take for zero or for infinity, and so solve another program without saying so."""

from collections.abc import Iterable

import highspy
import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import error
from fsucdsl.binding.program import Program, Rows

# HiGHS drops entries up to the first of these, and its option goes no lower than the second.
_DROPPED, _ALWAYS_DROPPED = 1e-9, 1e-12
_FAINT_COST, _FINEST_TOLERANCE, _INFINITE = 1e-6, 1e-10, 1e20
# A term that cannot reach this within its column's bounds is only rounding.
_MATTERS = 1e-4


def keep_small_entries(highs: highspy.Highs, program: Program, blocks: Iterable[Rows]) -> None:
    """Call it before the rows are passed. Only declared rows count, since generated ones have rounding in them."""
    for rows in (rows for rows in blocks if rows.declared):
        size = np.abs(rows.body.coefficient)
        if not len(small := np.flatnonzero((size > 0) & (size <= _DROPPED))):
            continue
        size, columns = size[small], rows.body.column[small]
        reach = np.maximum(np.abs(program.lower[columns]), np.abs(program.upper[columns]))
        matters = size * reach > _MATTERS
        for column in columns[matters & (size <= _ALWAYS_DROPPED) & (reach < _INFINITE)][:1]:
            message = f"the factor of {program.describe(column)} here is too small for the solver"
            raise error(rows.span, message, "keep coefficients above 1e-12: declare the variable in a larger unit")
        if (matters & (size > _ALWAYS_DROPPED)).any():
            highs.setOptionValue("small_matrix_value", _ALWAYS_DROPPED)


def respect_costs(highs: highspy.Highs, program: Program, costs: Floats) -> None:
    size = np.abs(costs)
    for column in np.flatnonzero(size >= _INFINITE)[:1]:
        message = f"the cost of {program.describe(column)} is too large for the solver"
        raise error(program.block_of(column).span, message, "keep it below 1e20, or forbid it with a constraint")
    faint = (size > _FINEST_TOLERANCE) & (size < _FAINT_COST)
    if (size[faint] * (program.upper - program.lower)[faint] > _MATTERS).any():
        highs.setOptionValue("dual_feasibility_tolerance", _FINEST_TOLERANCE)
