"""A program as a linopy model, under the model's own names."""

from math import prod

import linopy
import numpy as np
import xarray as xr
from linopy.constraints import CSRConstraint
from linopy.csr import Grid
from scipy.sparse import csr_array

from fsucdsl.backends.linopy_layout import layout_of, pads_little
from fsucdsl.backends.linopy_reading import constant_name, from_linopy, row_names
from fsucdsl.base.arrays import Ints
from fsucdsl.binding.program import Columns, Program, Rows
from fsucdsl.reformulation.formulation import Formulation

__all__ = ["from_linopy", "model_of", "to_linopy"]


def to_linopy(formulation: Formulation) -> linopy.Model:
    return model_of(formulation.problem.with_lazy_rows(formulation.program))[0]


def model_of(program: Program, editable: bool = True) -> tuple[linopy.Model, Ints]:
    """The model, and linopy's label for each column.

    linopy has no constant in its objective and drops a row with no terms, so both use a variable fixed at 1.
    `Model(sparse=True)` would need the user's global options changed, so sparse rows are asked for block by block.
    """
    model = linopy.Model()
    parts = [_add_variables(model, block) for block in program.columns]
    one = int(model.add_variables(1.0, 1.0, name=constant_name(program)).labels)
    labels = np.concatenate([*parts, [one]]).astype(np.int64)
    for name, rows in zip(row_names(program.rows), program.rows, strict=True):
        if len(rows.body):
            _add_constraints(model, name, rows, labels, editable)
    costs = np.append(*program.objective)
    used = np.append(np.flatnonzero(costs[:-1]), len(costs) - 1)
    terms = xr.Dataset({"coeffs": ("_term", costs[used]), "vars": ("_term", labels[used])})
    model.add_objective(linopy.LinearExpression(terms, model))
    return model, labels[:-1]


def _add_variables(model: linopy.Model, block: Columns) -> Ints:
    layout = layout_of(block.labels)
    if not prod(layout.shape) or not (block.labels.size or block.labels.axes):
        return np.zeros(0, dtype=np.int64)
    lower, upper, present = (
        xr.DataArray(layout.spread(values), layout.coords)
        for values in (block.lower, block.upper, np.ones(block.labels.size))
    )
    binary = block.integer and bool(np.isin([block.lower, block.upper], (0, 1)).all())
    variable = model.add_variables(
        lower, upper, name=block.name, mask=present > 0, binary=binary, integer=block.integer and not binary
    )
    labels: Ints = variable.labels.values.ravel()[layout.cells]
    return labels


def _add_constraints(model: linopy.Model, name: str, rows: Rows, labels: Ints, editable: bool) -> None:
    layout = layout_of(rows.labels)
    order = np.argsort(layout.cells)
    body = rows.body.take(order)
    counts = np.bincount(body.row, minlength=len(body))
    empty = np.flatnonzero(counts == 0)
    places = np.append(body.row, empty), labels[np.append(body.column, np.full(len(empty), -1))]
    matrix = csr_array((np.append(body.coefficient, np.ones(len(empty))), places), shape=(len(body), labels[-1] + 1))
    sign, grid = "=" if rows.sense == "==" else rows.sense, Grid.from_coords(layout.coords)
    sparse = CSRConstraint(matrix, layout.cells[order], (counts == 0) - body.constant, sign, grid, model)
    dense = editable and pads_little(prod(layout.shape), int(counts.max()), matrix.nnz)
    model.add_constraints(sparse, name=name, freeze=not dense)
