"""Which periods each column, row and event of a problem reaches. Worked out once, to cut windows from."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.problem import LazyRows, Problem
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.reformulation.bounds import bound_products, implied_bounds
from fsucdsl.reformulation.chance import add_chance_rows
from fsucdsl.semantics import model
from fsucdsl.semantics.values import Nature
from fsucdsl.studies.rolling.cycles import cycles_of

_ACROSS_PERIODS = ("previous", "next", "trailing", "total", "at")


@dataclass(frozen=True, eq=False)
class Reach:
    """The first and last period whose columns each entry reads (-1 if none), and whether it reads a `once` column."""

    first: Ints
    last: Ints
    once: Flags


@dataclass(frozen=True, eq=False)
class Timeline:
    """`program` has the chance rows, and those lazy rows that reach across periods; `lazy` has the others.

    `period` is each column's, or -1 for a `once` decision. One that a product or an event reads `settles` in the first
    window. `lower` and `upper` are the bounds that later periods imply. `due` is, for each event and period, the period
    in which the last decision that it reads is made. `cycles` has the columns, by period, of each decision that must
    end as it began.
    """

    problem: Problem
    program: Program
    lazy: tuple[LazyRows, ...]
    period: Ints
    settles: Flags
    reaches: tuple[Reach, ...]
    due: tuple[Ints, ...]
    lower: Floats
    upper: Floats
    cycles: Ints


def timeline_of(problem: Problem) -> Timeline:
    builder = Builder(problem.program)
    add_chance_rows(builder, problem)
    local = tuple(lazy for lazy in problem.lazy if _stays_in_its_period(lazy, problem.model))
    program = builder.program.with_rows(*(lazy.rows() for lazy in problem.lazy if lazy not in local))
    period, read = program.period.copy(), np.zeros(program.width, dtype=bool)
    for block in program.columns:
        if block.factors:
            period[block.numbers] = np.maximum(period[block.factors[0]], period[block.factors[1]])
            read[np.concatenate([block.numbers, *block.factors])] = True
    due = []
    for event in problem.events:
        parts = _expressions(event)
        due.append(np.max([np.arange(event.periods), *(_reach(part, period).last for part in parts)], axis=0))
        for part in parts:
            read[part.column[part.column != NO_COLUMN]] = True
    reaches = tuple(_reach(rows.body, period) for rows in program.rows)
    bounds = _bounds_looking_back(program, reaches)
    cycles = cycles_of(program, period, problem.periods)
    return Timeline(problem, program, local, period, read & (period < 0), reaches, tuple(due), *bounds, cycles)


def _expressions(event: Dynamics) -> list[Linear]:
    return [*event.drivers, *(side for limit in event.limits for side in (limit.value, limit.bound))]


def _reach(body: Linear, period: Ints) -> Reach:
    terms = body.terms(body.column != NO_COLUMN)
    when = period[terms.column]
    last, once = np.full(len(body), -1), np.zeros(len(body), dtype=bool)
    np.maximum.at(last, terms.row, when)
    first = last.copy()
    np.minimum.at(first, terms.row[when >= 0], when[when >= 0])
    once[terms.row[when < 0]] = True
    return Reach(first, last, once)


def _stays_in_its_period(lazy: LazyRows, checked: model.Model) -> bool:
    pending, seen = [lazy.rule.body], set()
    while pending:
        for part in (part for part in model.parts(pending.pop()) if part.nature & Nature.DECISION):
            if isinstance(part, model.Apply) and part.operation in _ACROSS_PERIODS:
                return False
            if isinstance(part, model.Read) and part.symbol not in seen:
                seen.add(part.symbol)
                match checked.definitions[part.symbol]:
                    case model.Var(once=True):
                        return False
                    case model.Let(value=value):
                        pending.append(value)
                    case model.Pool(contributions=contributions):
                        pending += [contribution.value for contribution in contributions]
                    case model.Param(assignments=assignments):
                        pending += [given.value for given in assignments if isinstance(given.value, model.Expr)]
    return lazy.frame.period is not None


def _bounds_looking_back(program: Program, reaches: tuple[Reach, ...]) -> tuple[Floats, Floats]:
    """Propagates bounds from the last period to the first, so that a condition at the end is felt in every window."""
    lower, upper = program.lower.copy(), program.upper.copy()
    bound_products(program, lower, upper)
    sides = [
        (rows.body * sign, reach.last)
        for rows, reach in zip(program.rows, reaches, strict=True)
        for sign, opposite in ((1.0, ">="), (-1.0, "<="))
        if rows.sense != opposite
    ]
    if not sides:
        return lower, upper
    every, last = Linear.stack([body for body, _ in sides]), np.concatenate([last for _, last in sides])
    order, span = np.argsort(-last, kind="stable"), program.rows[0].span
    for entries in np.split(order, np.flatnonzero(np.diff(last[order])) + 1):
        body = every.take(entries)
        columns, local = np.unique(body.column, return_inverse=True)
        small = Builder()
        small.add_columns("", span, Labels(len(columns)), lower[columns], upper[columns])
        terms = Linear.of_terms(len(body), body.row, local, body.coefficient) + body.constant
        lower[columns], upper[columns] = implied_bounds(
            small.program.with_rows(Rows("", span, Labels(len(body)), terms, "<="))
        )
    return lower, upper
