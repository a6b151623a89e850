"""The stage itself: a bound problem in, a mixed-integer linear program out."""

from dataclasses import dataclass
from typing import Literal

from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Builder, Program
from fsucdsl.discretisation.choice import for_known_cases
from fsucdsl.discretisation.system import System, system_of
from fsucdsl.reformulation.bigm.method import add_bigm
from fsucdsl.reformulation.chance import add_chance_rows
from fsucdsl.reformulation.discrete import Expansions, add_steps, with_implied_bounds
from fsucdsl.reformulation.exact import ExactRow, as_rows, balance_rows, exact_rows
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation, Method, Unsuitable
from fsucdsl.reformulation.records import Margin
from fsucdsl.reformulation.table.method import add_table, table_size

_SMALL_TABLE = 30_000


@dataclass(frozen=True, eq=False)
class Prepared:
    """What every method starts from. `program` has all but the events' limits, of which it has the exact rows."""

    problem: Problem
    program: Program
    systems: tuple[System, ...]
    exact: tuple[list[ExactRow], ...]
    margins: tuple[Margin, ...]


def reformulate(problem: Problem, method: Method | Literal["auto"] = "auto", standalone: bool = False) -> Formulation:
    """A `standalone` program holds all of the dynamics, as a file must, so `auto` does not choose `cuts` for it."""
    prepared = prepare(problem)
    chosen, reason = _choose(prepared, standalone) if method == "auto" else (method, "it was asked for")
    formulation = _formulated(prepared, chosen, reason)
    # With continuous inputs a table takes the system to be linear, whereas cuts follow the true dead bands.
    misjudged = any(not event.faithful and event.dynamics.mesh.segments is None for event in formulation.events)
    if misjudged and method == "auto" and not standalone:
        return _formulated(prepared, "cuts", "a table, with its one linear mesh, would cut off secure schedules")
    return formulation


def _formulated(prepared: Prepared, chosen: Method, reason: str) -> Formulation:
    problem = prepared.problem
    builder = Builder(prepared.program)
    expansions = Expansions(builder, problem.periods)
    expansions.add_declared_products()
    events = []
    for dynamics, system, exact in zip(problem.events, prepared.systems, prepared.exact, strict=True):
        if chosen == "cuts" or not len(system.periods):
            events.append(CompiledEvent(dynamics, system, for_known_cases(system, prepared.program)))
        elif chosen == "table":
            table_size(system, prepared.program)
            events.append(add_table(builder, dynamics, system, exact))
        else:
            events.append(add_bigm(expansions, dynamics, system, exact))
    return Formulation(
        problem, chosen, builder.program, tuple(events), reason, tuple(expansions.big_ms), prepared.margins
    )


def prepare(problem: Problem) -> Prepared:
    builder = Builder(problem.program)
    margins = add_chance_rows(builder, problem)
    add_steps(builder)
    program = with_implied_bounds(builder.program, problem.event_columns)
    systems = tuple(system_of(event, program) for event in problem.events)
    exact = tuple(list(exact_rows(system, program)) for system in systems)
    builder = Builder(program)
    for event, system, rows in zip(problem.events, systems, exact, strict=True):
        for block in (*(as_rows(system, row) for row in rows), *balance_rows(event)):
            builder.add_rows(block.name, block.span, block.labels, block.body, block.sense, declared=block.declared)
    return Prepared(problem, with_implied_bounds(builder.program, problem.event_columns), systems, exact, margins)


def _choose(prepared: Prepared, standalone: bool) -> tuple[Method, str]:
    try:
        size = sum(table_size(system, prepared.program) for system in prepared.systems)
    except Unsuitable as refusal:
        return "bigm" if standalone else "cuts", refusal.diagnostics[0].message
    if not size:
        return "table", "no event is enforced, so every method gives the same program"
    measure = f"the table's size, in combinations over all periods and weighted for continuous inputs, is {size:,.0f}"
    if size <= _SMALL_TABLE:
        return "table", f"{measure}, within the {_SMALL_TABLE:,} that count as small"
    return "table" if standalone else "cuts", f"{measure}, above the {_SMALL_TABLE:,} that count as small"
