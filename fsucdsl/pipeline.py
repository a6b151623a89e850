"""The way from a bound problem to a result. `loading.py` has the stages before it."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, get_args

from fsucdsl.backends.choose import solver_named
from fsucdsl.backends.options import SolverOptions
from fsucdsl.backends.solver import Budget, Progress, Solver
from fsucdsl.base.deadline import time_limit
from fsucdsl.base.errors import Source, Span, did_you_mean, error
from fsucdsl.binding.bind import bind, unbound
from fsucdsl.binding.problem import Problem
from fsucdsl.reformulation.formulation import Formulation, IntegratedEvent, Method
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.results.document import Document, document_of
from fsucdsl.results.schedule import column_values, entries_of, read_entries
from fsucdsl.semantics.model import Model
from fsucdsl.solving.judge import judge
from fsucdsl.solving.solution import Solution
from fsucdsl.solving.solve import solve

# A schedule in hand is finished and checked for this share of what a command may run over its time limit.
_OVERRUN = 0.35


@dataclass(frozen=True)
class Options:
    method: Method | Literal["auto"] = "auto"
    gap: float | None = None
    time_limit: float | None = None
    solver: str = "highs"
    solver_options: SolverOptions = ()
    prove: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        methods = ("auto", *get_args(Method))
        if self.method not in methods:
            remedy = did_you_mean(str(self.method), methods, f"choose from {', '.join(methods)}")
            raise error(Span(Source("--method")), f"unknown method '{self.method}'", remedy)
        if self.gap is not None and not 0 <= self.gap < 1:
            raise error(Span(Source("--gap")), "the gap is a fraction, from 0 to below 1", "for 1 %, give 0.01")
        if self.time_limit is not None and not self.time_limit >= 0:
            raise error(Span(Source("--time-limit")), "the time limit cannot be negative", "give it in seconds")

    def budget(self, report: Callable[[Progress], None] = lambda _: None) -> Budget:
        return Budget(time.monotonic() + (math.inf if self.time_limit is None else self.time_limit), report)


def bind_in_time(model: Model, budget: Budget) -> Problem | Solution:
    """A solution, with no schedule, says that the time limit was reached first."""
    try:
        with time_limit(budget.overrun(_OVERRUN)):
            return bind(model)
    except TimeoutError:
        return _not_compiled(unbound(model), budget)


def solve_problem(problem: Problem | Formulation, options: Options, budget: Budget) -> Solution:
    """A solver's failure is an error, unless there is an answer in spite of it. Then it is one of the notes."""
    with closing(solver_named(options.solver, budget, options.solver_options)) as solver:
        solution = _solve_with(solver, problem, options, budget)
    answered = solution.status == "infeasible" or (solution.schedule is not None and solution.schedule.secure)
    if solution.failure and not answered and not solution.interrupted:
        remedy = "see its log with --verbose, or try another --solver, --solver-option or --method"
        raise error(Span(Source("--solver")), solution.failure, remedy)
    return solution


def _solve_with(solver: Solver, problem: Problem | Formulation, options: Options, budget: Budget) -> Solution:
    """`auto` goes on to `cuts` if a table stalls, or ends with no secure schedule."""
    budget.report(Progress("compiling"))
    with time_limit(budget.overrun(_OVERRUN)):
        if isinstance(problem, Formulation):
            return solve(problem, solver, budget, options.gap, options.prove)
        try:
            formulation = reformulate(problem, options.method)
        except TimeoutError:
            return _not_compiled(problem, budget)
        may_move_on = options.method == "auto" and formulation.method == "table" and formulation.suits_cuts
        first = solve(formulation, solver, budget, options.gap, options.prove, may_stall=may_move_on)
        if not may_move_on or first.status in ("optimal", "infeasible") or not budget.remaining:
            return first
        try:
            formulation = replace(reformulate(problem, "cuts"), reason="the table stalled")
        except TimeoutError:
            return first
        return solve(formulation, solver, budget, options.gap, options.prove, earlier=first)


def _not_compiled(problem: Problem, budget: Budget) -> Solution:
    formulation = Formulation(problem, "cuts", problem.program, tuple(map(IntegratedEvent, problem.events)))
    notes = ("The time limit was reached.", "The model was still being compiled.")
    return Solution(formulation, "no_solution", notes=notes, seconds=budget.elapsed)


def simulate_problem(problem: Problem, schedule: Path | Document) -> Document:
    name = str(schedule) if isinstance(schedule, Path) else "the schedule"
    entries = read_entries(schedule) if isinstance(schedule, Path) else entries_of(schedule, name)
    values, notes = column_values(problem.program, entries)
    return {**document_of(judge(problem, values, Span(Source(name)), notes)), "method": "simulation"}
