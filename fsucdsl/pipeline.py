"""The way from a bound problem to a result. `loading.py` has the stages before it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from fsucdsl.backends.choose import solver_named
from fsucdsl.backends.solver import Budget, Progress
from fsucdsl.base.errors import Source, Span, did_you_mean, error
from fsucdsl.binding.problem import Problem
from fsucdsl.reformulation.formulation import Formulation, Method
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.results.document import Document, document_of
from fsucdsl.results.schedule import column_values, entries_of, read_entries
from fsucdsl.solving.judge import judge
from fsucdsl.solving.solution import Solution
from fsucdsl.solving.solve import solve


@dataclass(frozen=True)
class Options:
    method: Method | Literal["auto"] = "auto"
    gap: float | None = None
    time_limit: float | None = None
    solver: str = "highs"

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


def solve_problem(problem: Problem | Formulation, options: Options, budget: Budget) -> Solution:
    solver = solver_named(options.solver, budget)
    budget.report(Progress("compiling"))
    formulation = problem if isinstance(problem, Formulation) else reformulate(problem, options.method)
    return solve(formulation, solver, budget, options.gap)


def simulate_problem(problem: Problem, schedule: Path | Document) -> Document:
    name = str(schedule) if isinstance(schedule, Path) else "the schedule"
    entries = read_entries(schedule) if isinstance(schedule, Path) else entries_of(schedule, name)
    values, notes = column_values(problem.program, entries)
    return {**document_of(judge(problem, values, Span(Source(name)), notes)), "method": "simulation"}
