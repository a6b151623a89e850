"""Reads a linopy model back, with whatever the user added, changed or removed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import linopy
import numpy as np

from fsucdsl.backends.linopy_layout import labels_at, layout_of
from fsucdsl.backends.names import distinct
from fsucdsl.base.arrays import Flags, Ints, ragged
from fsucdsl.base.errors import ModelError, Source, Span, error
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.program import Builder, Columns, Program, Rows
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation, IntegratedEvent
from fsucdsl.semantics.model import Sense

ADDED_COST = "added"
_SPAN = Span(Source("the linopy model"))
_SENSES: dict[str, Sense] = {"<": "<=", ">": ">=", "=": "=="}
_REMOVED = -2
# linopy's own solve drops coefficients up to 1e-10.
_SAME = 1e-9


def constant_name(program: Program) -> str:
    return distinct([*(block.name for block in program.columns), "constant"], ".")[-1]


def row_names(rows: Sequence[Rows]) -> list[str]:
    return distinct([block.name for block in rows], ".")


def from_linopy(model: linopy.Model, formulation: Formulation) -> Formulation:
    """The formulation's own columns keep their numbers.

    A lazy constraint stays lazy unless it was changed, or a network had to be given angles to write it out.
    """
    _require_linear(model)
    problem, before = formulation.problem, formulation.program
    whole = problem.with_lazy_rows(before)
    if whole.width > before.width:
        problem, before = replace(problem, lazy=()), whole
    reader = _Reader(model, before, problem.periods)
    blocks = whole.rows
    originals = dict(zip(row_names(blocks), blocks, strict=True))
    found = {name: list(reader.rows(name, originals.get(name))) for name in model.constraints}
    lazy = []
    for constraint, name in zip(problem.lazy, list(originals)[len(before.rows) :], strict=True):
        if _unchanged(originals[name], found.get(name, [])):
            lazy.append(constraint)
            found.pop(name, None)
    rows = tuple(block for own in found.values() for block in own)
    program = Program(tuple(reader.builder.columns), rows, reader.costs())
    widened = (program.lower[: before.width] < before.lower) | (program.upper[: before.width] > before.upper)
    events = tuple(replace(event, faithful=False) if _reads(event, widened) else event for event in formulation.events)
    return replace(formulation, problem=replace(problem, lazy=tuple(lazy)), program=program, events=events)


def _require_linear(model: linopy.Model) -> None:
    if model.is_quadratic:
        raise _refusal("the objective is quadratic", "replace each square by straight pieces")
    if model.objective.sense != "min":
        raise _refusal("the objective is maximised, but it is a cost", "minimise its negative")
    for name in model.variables.sos:
        raise _refusal(f"'{name}' is in a special ordered set", "call apply_sos_reformulation() on the linopy model")
    for name in model.variables.semi_continuous:
        raise _refusal(f"'{name}' is semi-continuous", "bound it by multiples of a binary variable")
    for name in model.indicator_constraints:
        raise _refusal(f"'{name}' is an indicator constraint", "write it as a linear row with a big-M")


def _refusal(message: str, remedy: str) -> ModelError:
    return error(_SPAN, f"only a linear program to minimise can be read back: {message}", remedy)


def _reads(event: CompiledEvent | IntegratedEvent, columns: Flags) -> bool:
    """An event's rows were made for the bounds that its columns had."""
    if isinstance(event, IntegratedEvent):
        return False
    parts = [*(feature.value for feature in event.system.features)]
    parts += [side for demand in event.system.demands for side in (demand.scale, demand.rest)]
    return any(columns[part.column].any() for part in parts)


def _unchanged(original: Rows, found: list[Rows]) -> bool:
    if [(len(rows.body), rows.sense) for rows in found] != [(len(original.body), original.sense)]:
        return not found and not len(original.body)
    change = (found[0].body - original.body.take(np.argsort(layout_of(original.labels).cells))).simplified()
    return bool((np.abs(np.append(change.constant, change.coefficient)) <= _SAME).all())


class _Reader:
    """`column` has the program's column for each of linopy's labels."""

    def __init__(self, model: linopy.Model, before: Program, horizon: int) -> None:
        self.model, self.before, self.horizon = model, before, horizon
        labels = max((variable.range[1] for _, variable in model.variables.items()), default=0)
        self.column = np.full(labels + 1, _REMOVED)
        self.builder = Builder(Program(tuple(self._own(block) for block in before.columns)))
        own, constant = {block.name for block in before.columns}, constant_name(before)
        for name, variable in model.variables.items():
            if name == constant and not variable.shape and variable.lower == 1 and variable.upper == 1:
                self.column[int(variable.labels)] = NO_COLUMN
            elif name not in own:
                self._add(name, variable)

    def _own(self, block: Columns) -> Columns:
        """A variable that was removed is zero from then on."""
        if block.name not in self.model.variables or not block.labels.size:
            return replace(block, lower=np.zeros(block.labels.size), upper=np.zeros(block.labels.size))
        variable, layout = self.model.variables[block.name], layout_of(block.labels)
        labels = variable.labels.values.ravel()
        same = variable.dims == tuple(index.name for index in layout.coords) and all(
            variable.indexes[index.name].equals(index) for index in layout.coords
        )
        if not same or not np.array_equal(np.flatnonzero(labels >= 0), np.sort(layout.cells)):
            message = f"'{block.name}' no longer has the model's own coordinates"
            raise error(_SPAN, message, "give a new variable a new name, and fix entries through their bounds")
        self.column[labels[layout.cells]] = block.numbers
        lower, upper, integer = _domain(block.name, variable, layout.cells)
        step = block.step if integer == block.integer else np.full(block.labels.size, float(integer))
        # Steps are counted from the lower bound, so a new bound moves inwards to the nearest step.
        origin, unit = np.where(np.isfinite(block.lower) & (not integer), block.lower, 0.0), np.where(step > 0, step, 1)
        lower = np.where(
            (step > 0) & (lower != block.lower), origin + np.ceil((lower - origin) / unit - _SAME) * unit, lower
        )
        upper = np.where(
            (step > 0) & (upper != block.upper), origin + np.floor((upper - origin) / unit + _SAME) * unit, upper
        )
        return replace(block, lower=lower, upper=upper, step=step, integer=integer)

    def _add(self, name: str, variable: Any) -> None:
        labels = variable.labels.values.ravel()
        cells = np.flatnonzero(labels >= 0)
        lower, upper, integer = _domain(name, variable, cells)
        lower, upper = (np.ceil(lower), np.floor(upper)) if integer else (lower, upper)
        own = labels_at({dim: variable.labels.get_index(dim) for dim in variable.dims}, cells, self.horizon)
        block = self.builder.add_columns(str(name), _SPAN, own, lower, upper, integer=integer, declared=True)
        self.column[labels[cells]] = block.numbers

    def _terms(self, name: str, size: int, row: Ints, labels: Ints, coefficient: Any) -> Linear:
        columns = self.column[np.minimum(labels, len(self.column) - 1)]
        if (columns == _REMOVED).any():
            raise error(_SPAN, f"{name} has a variable that is not in the model", "remove that term")
        if not np.isfinite(coefficient).all():
            raise error(_SPAN, f"{name} has a coefficient that is not a finite number", "check its data")
        return Linear.of_terms(size, row, columns, coefficient.astype(float))

    def rows(self, name: str, original: Rows | None) -> Iterator[Rows]:
        constraint, index = self.model.constraints[name], self.model.variables.label_index
        matrix, labels, sides, signs = constraint.to_matrix_with_rhs(index)
        cells, row = labels.astype(np.int64) - constraint.range[0], ragged(np.diff(matrix.indptr).astype(np.int64))[0]
        if isinstance(constraint, linopy.Constraint):
            # linopy leaves out a row whose variables are all masked, though it may be impossible.
            empty = np.flatnonzero((constraint.labels.values.ravel() >= 0) & ~constraint.active_row_mask())
            cells, sides = np.append(cells, empty), np.append(sides, constraint.rhs.values.ravel()[empty])
            signs = np.append(signs, constraint.sign.values.ravel()[empty].astype("U1"))
        body = self._terms(f"'{name}'", len(cells), row, index.vlabels[matrix.indices], matrix.data) - sides
        grid = zip(
            constraint.coord_dims, (constraint.coords[dim].to_index() for dim in constraint.coord_dims), strict=True
        )
        whole = replace(
            original or Rows(str(name), _SPAN, labels_at({}, cells[:0], 0), body, "==", declared=True),
            labels=labels_at(dict(grid), cells, self.horizon),
            body=body.simplified(),
        )
        for sign, sense in _SENSES.items():
            if len(own := np.flatnonzero((signs == sign) & np.isfinite(sides))):
                yield replace(whole.take(own), sense=sense)

    def costs(self) -> dict[str, Linear]:
        """The model's own costs, and the objective's difference from their sum."""
        objective = self.model.objective
        labels, coefficient = objective.vars.values.ravel(), objective.coeffs.values.ravel()
        labels, coefficient = labels[labels >= 0], coefficient[labels >= 0]
        total = self._terms("the objective", 1, np.zeros(len(labels), dtype=np.int64), labels, coefficient)
        added = Linear.sum([total, *(-cost for cost in self.before.costs.values())]).simplified()
        if added.is_data and abs(added.constant[0]) <= _SAME * abs(total.constant[0]):
            return dict(self.before.costs)
        return {**self.before.costs, distinct([*self.before.costs, ADDED_COST], ".")[-1]: added}


def _domain(name: str, variable: Any, cells: Ints) -> tuple[Any, Any, bool]:
    ends = (variable.lower, variable.upper)
    lower, upper = (end.transpose(*variable.dims).values.ravel()[cells].astype(float) for end in ends)
    if np.isnan([lower, upper]).any():
        raise error(_SPAN, f"a bound of '{name}' is not a number", "give a bound, or an infinite one, for every entry")
    if variable.attrs["binary"]:
        return np.maximum(lower, 0.0), np.minimum(upper, 1.0), True
    return lower, upper, bool(variable.attrs["integer"])
