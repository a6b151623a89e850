"""A small linear program that is solved thousands of times, with other bounds, objectives and last rows."""

import math

import highspy
import numpy as np

from fsucdsl.backends.highs import load
from fsucdsl.base.arrays import Floats
from fsucdsl.binding.program import Program

_Status = highspy.HighsModelStatus
# HiGHS drops smaller coefficients. Here they are moved to the right-hand side instead, on the safe side.
_SMALLEST = 1e-8
_CHOOSE_SIMPLEX, _DEVEX = 0, 1


class Resolving:
    """Runs in the caller's thread, since each solve takes about a millisecond."""

    def __init__(self, program: Program, changing_rows: int) -> None:
        self.highs = highs = load(program, relaxed=True)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", _CHOOSE_SIMPLEX)
        highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self.columns = np.arange(program.width, dtype=np.int32)
        self.changing = np.arange(changing_rows, dtype=np.int32) + highs.getNumRow()
        self.lower, self.upper = program.lower, program.upper
        self._add_rows(np.zeros((changing_rows, program.width)), np.full(changing_rows, np.inf))

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        self.highs.changeColsBounds(len(self.columns), self.columns, lower, upper)

    def set_rows(self, matrix: Floats, side: Floats) -> None:
        """Replaces the changing rows by `matrix @ x <= side`, for the present bounds. The basis is kept."""
        sizes = np.maximum(np.abs(matrix).max(axis=1, initial=0.0), 1e-300)
        sizes = np.where(matrix.any(axis=1), sizes, 1.0)
        matrix, side = matrix / sizes[:, None], side / sizes
        row, column = np.nonzero((np.abs(matrix) < _SMALLEST) & (matrix != 0))
        np.add.at(side, row, np.abs(matrix[row, column]) * np.maximum(-self.lower, self.upper)[column])
        matrix[row, column] = 0.0
        basis = self.highs.getBasis()
        self.highs.deleteRows(len(self.changing), self.changing)
        self._add_rows(matrix, side)
        if basis.valid:
            self.highs.setBasis(basis)

    def _add_rows(self, matrix: Floats, side: Floats) -> None:
        row, column = np.nonzero(matrix)
        starts = np.searchsorted(row, np.arange(len(side))).astype(np.int32)
        lower = np.full(len(side), -np.inf)
        self.highs.addRows(len(side), lower, side, len(row), starts, column.astype(np.int32), matrix[row, column])

    def minimum(self, costs: Floats) -> float:
        """Infinite if the program is infeasible. Minus infinity if it is unbounded, or if the solver fails."""
        self.highs.changeColsCost(len(self.columns), self.columns, costs)
        for _ in range(2):
            self.highs.run()
            if (status := self.highs.getModelStatus()) == _Status.kOptimal:
                return float(self.highs.getObjectiveValue())
            if status == _Status.kInfeasible:
                return math.inf
            self.highs.clearSolver()
        return -math.inf

    @property
    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)
