"""The check alone, for a schedule that was made elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Faults, Span, listing
from fsucdsl.binding.angles import with_angles
from fsucdsl.binding.breaches import Breach, amount
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.linear import NO_COLUMN
from fsucdsl.binding.problem import LazyRows, Problem
from fsucdsl.binding.program import Program, Rows
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.solving.solution import Solution, checked

_BROKEN_BY = 1e-3
_SAME = 1e-6


@dataclass(frozen=True, eq=False)
class Judgement(Solution):
    """`breaches` are the plain constraints and bounds that the schedule breaks. They are no part of `secure`."""

    breaches: tuple[Breach, ...] = ()


def judge(problem: Problem, values: Floats, source: Span, notes: list[str]) -> Judgement:
    """`values` is NaN where the schedule is silent, which it may be on whatever no event reads."""
    read = np.concatenate(
        [np.zeros(0, dtype=np.int64), *(column for event in problem.events for column in _read(event))]
    )
    _require(problem.program, values, np.setdiff1d(read, NO_COLUMN), source)
    formulation = reformulate(problem, "cuts")
    padded = np.concatenate([values, np.full(formulation.program.width - len(values), np.nan)])
    breaches = list(_outside_bounds(problem.program, values))
    undecided = []
    for rows, excess in _excesses(problem, formulation.program, padded):
        breaches += _broken_rows(problem, rows, excess)
        if np.isnan(excess).any():
            undecided.append(rows.name)
    notes = [*notes, *(breach.text for breach in breaches)]
    if undecided:
        notes.append(f"The schedule lacks some values that are needed to judge {listing(undecided)}.")
    return Judgement(
        formulation, "feasible", checked(formulation, padded), notes=tuple(notes), breaches=tuple(breaches)
    )


def _read(event: Dynamics) -> Iterator[Ints]:
    yield from (part.column for part in event.drivers)
    yield from (side.column for limit in (*event.limits, *event.watches) for side in (limit.value, limit.bound))
    if event.watched:
        yield from _read(event.watched)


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


def _outside_bounds(program: Program, values: Floats) -> Iterator[Breach]:
    for block in (block for block in program.columns if block.declared):
        own = values[block.numbers]
        with np.errstate(invalid="ignore", divide="ignore"):
            steps = (own - block.lower) / block.step
            off_step = np.nan_to_num(np.abs(steps - np.round(steps)) * block.step)
        outside = np.maximum(block.lower - own, own - block.upper)
        for excess, how in ((outside, "outside its bounds"), (np.where(outside > 0, 0, off_step), "between two steps")):
            if breach := Breach.among("bound", block.name, block.span, block.labels, excess > _BROKEN_BY, excess):
                worst = f"'{block.name}'{breach.labels.aside(0)}"
                yield breach.saying(f"The schedule puts {worst} {how}, by {amount(np.nanmax(excess), block.unit)}")


def _excesses(problem: Problem, program: Program, values: Floats) -> Iterator[tuple[Rows | LazyRows, Floats]]:
    """By how much each row is broken whatever the missing values are. NaN where those leave it open."""
    known = ~np.isnan(values)
    lower, upper = np.where(known, values, program.lower), np.where(known, values, program.upper)
    limits = {limit.name for event in problem.events for limit in event.limits}
    for rows in (rows for rows in program.rows if rows.declared and rows.name not in limits):
        least, greatest = rows.body.range(lower, upper)
        surely = np.maximum(least if rows.sense != ">=" else -np.inf, -greatest if rows.sense != "<=" else -np.inf)
        yield rows, np.where(surely > _BROKEN_BY, surely, rows.excess(values))
    # A lazy row has no terms to look at. If it is the same for two random guesses, it reads no missing value.
    own = values[: problem.program.width]
    random = np.random.default_rng(0)
    guesses = [
        with_angles(problem.program, np.where(np.isnan(own), random.uniform(1e3, 1e4, len(own)), own))
        for _ in range(1 + int(np.isnan(own).any()))
    ]
    for lazy in problem.lazy:
        found = [lazy.excess(guess) for guess in guesses]
        yield lazy, np.where(np.isclose(found[0], found[-1], rtol=0, atol=_SAME), found[0], np.nan)


def _broken_rows(problem: Problem, rows: Rows | LazyRows, excess: Floats) -> Iterator[Breach]:
    if not (broken := excess > _BROKEN_BY).any():
        return
    if isinstance(rows, Rows):
        span, labels, unit = rows.span, rows.labels, rows.unit
    else:
        span, labels, unit = rows.rule.span, rows.frame.labels(problem.periods), rows.rule.body.type.unit
    if breach := Breach.among("constraint", rows.name, span, labels, broken, excess):
        worst = f"'{rows.name}'{breach.labels.aside(0)}"
        yield breach.saying(f"The schedule breaks the constraint {worst}, by {amount(np.nanmax(excess), unit)}")
