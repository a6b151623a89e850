"""A program's rows as one sparse matrix."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program


@dataclass(frozen=True, eq=False)
class Matrix:
    """Row i has the entries from `starts[i]` to `starts[i + 1]`, and lies between `lower[i]` and `upper[i]`."""

    starts: Ints
    column: Ints
    coefficient: Floats
    lower: Floats
    upper: Floats


def matrix_of(program: Program) -> Matrix:
    body = Linear.stack([rows.body for rows in program.rows])
    senses = np.repeat([rows.sense for rows in program.rows], [len(rows.body) for rows in program.rows] or 0)
    order = np.argsort(body.row, kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(body.row, minlength=len(body)))])
    side = 0.0 - body.constant
    lower, upper = np.where(senses == "<=", -np.inf, side), np.where(senses == ">=", np.inf, side)
    return Matrix(starts, body.column[order], body.coefficient[order], lower, upper)
