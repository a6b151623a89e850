"""The check alone, for a schedule that was made elsewhere."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Faults, Span
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Program
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.solving.solution import Solution, checked

_BROKEN_BY = 1e-3


def judge(problem: Problem, values: Floats, source: Span, notes: list[str]) -> Solution:
    """`values` is NaN where the schedule is silent, which it may be on whatever no event reads."""
    bounding = [limit.bound.column for event in problem.events for limit in event.limits]
    read = np.concatenate([problem.event_columns, *bounding])
    _require(problem.program, values, read, source)
    formulation = reformulate(problem, "cuts")
    padded = np.concatenate([values, np.full(formulation.program.width - len(values), np.nan)])
    notes = [*notes, *_broken(formulation.program, problem, padded)]
    return Solution(formulation, "feasible", checked(formulation, padded), notes=tuple(notes))


def _require(program: Program, values: Floats, columns: Ints, source: Span) -> None:
    faults = Faults()
    for block in reversed(program.columns):
        missing = np.intersect1d(columns[np.isnan(values[columns])], block.numbers)
        if block.factors:
            columns = np.concatenate([columns, *(side[missing - block.start] for side in block.factors)])
        elif len(missing):
            more = f", nor for {len(missing) - 1} more like it" if len(missing) > 1 else ""
            message = f"the schedule has no value for {program.describe(missing[0])}{more}"
            faults.add(source, message, "give every decision that an event reads, for every period")
    faults.raise_any()


def _broken(program: Program, problem: Problem, values: Floats) -> list[str]:
    """Plain constraints are no part of the check, but a schedule that breaks one should not pass in silence."""
    own = problem.program
    outside = np.maximum(own.lower - values[: own.width], values[: own.width] - own.upper)
    notes = [
        f"The schedule puts {own.describe(column)} outside its bounds."
        for column in np.flatnonzero(outside > _BROKEN_BY)[:1]
    ]
    limits = {limit.name for event in problem.events for limit in event.limits}
    found = [
        (rows.name, rows.labels, rows.excess(values))
        for rows in program.rows
        if rows.declared and rows.name not in limits
    ]
    if not np.isnan(values[: own.width]).any():
        found += [(lazy.name, lazy.frame.labels(problem.periods), lazy.excess(values)) for lazy in problem.lazy]
    for name, labels, excess in found:
        for entry in np.flatnonzero(excess > _BROKEN_BY)[:1]:
            notes.append(
                f"The schedule breaks the constraint '{name}'{labels.aside(entry)}, which the check does not judge."
            )
    return notes
