"""The stage itself: a bound problem in, a mixed-integer linear program out."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fsucdsl.base.arrays import Flags
from fsucdsl.base.deadline import check_time
from fsucdsl.binding.dynamics import ELEMENTS, UNKNOWNS, Dynamics
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Builder, Program
from fsucdsl.discretisation.choice import for_known_cases
from fsucdsl.discretisation.support import UNDETERMINED, unsupported_by_splines
from fsucdsl.discretisation.system import System, system_of
from fsucdsl.reformulation.balance import balance_rows
from fsucdsl.reformulation.bigm.method import add_bigm
from fsucdsl.reformulation.chance import add_chance_rows
from fsucdsl.reformulation.discrete import Expansions, add_steps, with_implied_bounds
from fsucdsl.reformulation.exact import ExactRow, as_rows, exact_rows
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation, IntegratedEvent, Method, Unsuitable
from fsucdsl.reformulation.records import Margin
from fsucdsl.reformulation.table.method import add_table, table_size

# `auto` takes a table of at most this size. One with continuous inputs is far harder to solve.
_SMALL_TABLE, _SMALL_TABLE_WITH_INPUTS = 30_000, 4_000
# Splines work on dense matrices. Past these sizes of a reduced event, integration is by far the quicker.
_MOST_ELEMENTS, _MOST_SIGNALS = 24, 120
# Reducing an event takes about a millisecond a signal. Unless a method needs them, only the first events are reduced.
_SIGNALS_TO_REDUCE = 1_200


@dataclass(frozen=True, eq=False)
class Prepared:
    """What every method starts from. `program` has all but the events' limits, of which it has the exact rows.

    An event has no system if that was not worth making.
    """

    problem: Problem
    program: Program
    systems: tuple[System | None, ...]
    exact: tuple[list[ExactRow], ...]
    margins: tuple[Margin, ...]


def reformulate(problem: Problem, method: Method | Literal["auto"] = "auto", standalone: bool = False) -> Formulation:
    """A `standalone` program holds all of the dynamics, as a file must, so `auto` does not choose `cuts` for it."""
    needs_splines = standalone or method in ("table", "bigm")
    for event in problem.events if needs_splines else ():
        if obstacle := unsupported_by_splines(event, problem.program):
            raise Unsuitable(obstacle)
    prepared = prepare(problem, needs_splines)
    chosen, reason = _choose(prepared, standalone) if method == "auto" else (method, "it was asked for")
    formulation = _formulated(prepared, chosen, reason, standalone)
    # With continuous inputs a table takes the system to be linear, whereas cuts follow the true dead bands.
    misjudged = any(not event.faithful and event.dynamics.mesh.segments is None for event in formulation.events)
    if misjudged and method == "auto" and not standalone:
        return _formulated(prepared, "cuts", "a table, with its one linear mesh, would cut off secure schedules")
    return formulation


def _formulated(prepared: Prepared, chosen: Method, reason: str, standalone: bool = False) -> Formulation:
    problem = prepared.problem
    builder = Builder(prepared.program)
    expansions = Expansions(builder, problem.periods)
    expansions.add_declared_products()
    events: list[CompiledEvent | IntegratedEvent] = []
    for dynamics, system, exact in zip(problem.events, prepared.systems, prepared.exact, strict=True):
        check_time()
        if system is None or dynamics.numbers(*UNDETERMINED):
            events.append(IntegratedEvent(dynamics))
        elif chosen == "cuts" or not len(system.periods):
            events.append(CompiledEvent(dynamics, system, for_known_cases(system, prepared.program)))
        else:
            before = len(builder.rows)
            if chosen == "table":
                table_size(system, prepared.program)
                event = add_table(builder, dynamics, system, exact, standalone)
            else:
                event = add_bigm(expansions, dynamics, system, exact)
            events.append(replace(event, rows=tuple(rows.name for rows in builder.rows[before:])))
    big_ms, settled = tuple(expansions.big_ms), tuple(map(_settled, problem.events, prepared.exact))
    return Formulation(problem, chosen, builder.program, tuple(events), reason, big_ms, prepared.margins, settled)


def _settled(dynamics: Dynamics, exact: list[ExactRow]) -> Flags:
    settled = np.zeros((dynamics.periods, len(dynamics.limits)), dtype=bool)
    for row in (row for row in exact if dynamics.limits[row.demand].when != "always"):
        settled[:, row.demand] = row.found
    return settled


def prepare(problem: Problem, needs_splines: bool = True) -> Prepared:
    builder = Builder(problem.program)
    margins = add_chance_rows(builder, problem)
    add_steps(builder)
    program = with_implied_bounds(builder.program, problem.event_columns)
    builder, room = Builder(program), _SIGNALS_TO_REDUCE
    systems, exact = list[System | None](), list[list[ExactRow]]()
    for event in problem.events:
        check_time()
        needed = (needs_splines and event.enforced.any()) or event.mesh.segments is not None
        system = system_of(event, program) if needed or (room > 0 and _may_be_small(event)) else None
        room -= len(event.signals)
        systems.append(system if system and (needed or _is_small(system)) else None)
        exact.append(list(exact_rows(system, program)) if system and systems[-1] else [])
        for block in (*(as_rows(system, row) for row in exact[-1] if system), *balance_rows(event)):
            builder.add_rows(block.name, block.span, block.labels, block.body, block.sense, declared=block.declared)
    program = with_implied_bounds(builder.program, problem.event_columns)
    return Prepared(problem, program, tuple(systems), tuple(exact), margins)


def _may_be_small(event: Dynamics) -> bool:
    """Reduction can merge elements that only read shared signals, but not those of an instance's own states."""
    is_own = np.array([signal.owner >= 0 and signal.kind in UNKNOWNS for signal in event.signals])
    elements = (event.signals[number] for number in event.numbers(*ELEMENTS, *UNDETERMINED))
    return sum(any(is_own[part.signal].any() for part in element.inputs) for element in elements) <= _MOST_ELEMENTS


def _is_small(system: System) -> bool:
    return len(system.dynamics.numbers(*ELEMENTS)) <= _MOST_ELEMENTS and len(system.dynamics.signals) <= _MOST_SIGNALS


def _choose(prepared: Prepared, standalone: bool) -> tuple[Method, str]:
    size, small = 0.0, _SMALL_TABLE
    try:
        for event, system in zip(prepared.problem.events, prepared.systems, strict=True):
            if obstacle := unsupported_by_splines(event, prepared.program):
                return "cuts", obstacle.message
            if system is None and event.enforced.any():
                return "cuts", f"splines would take too long for '{event.name}'"
            if system is not None and len(system.periods):
                size += table_size(system, prepared.program)
                small = small if system.is_discrete else _SMALL_TABLE_WITH_INPUTS
    except Unsuitable as refusal:
        return "bigm" if standalone else "cuts", refusal.diagnostics[0].message
    if not size:
        return "table", "no event is enforced, so every method gives the same program"
    measure = f"the table's size, in combinations over all periods and weighted for continuous inputs, is {size:,.0f}"
    if size <= small:
        return "table", f"{measure}, within the {small:,} that count as small"
    return "table" if standalone else "cuts", f"{measure}, above the {small:,} that count as small"
