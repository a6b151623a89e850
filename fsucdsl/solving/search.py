"""What all methods share: the solver, the lazy rows, the check with its repairs, and the best schedule so far."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fsucdsl.backends.solver import Budget, Outcome, Progress, Request, Solver
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import ModelError, error
from fsucdsl.binding.program import Program
from fsucdsl.reformulation.formulation import Formulation
from fsucdsl.solving.lazy import LazyPool
from fsucdsl.solving.repair import Repairs
from fsucdsl.solving.solution import Schedule, Solution, Status, checked

# A candidate in hand is finished even when time is up, which takes a few linear solves.
_FINISHING_SECONDS = 30.0
_MOST_REPAIRS = 6
_ROUNDING = 1e-6


@dataclass(eq=False)
class Search:
    """`best` is the cheapest secure schedule, and `rejected` the latest that failed the check."""

    formulation: Formulation
    solver: Solver
    budget: Budget
    gap: float
    best: Schedule | None = None
    rejected: Schedule | None = None
    bound: float = -math.inf
    proven_bound: float = -math.inf
    infeasible: bool = False
    first_secure: float | None = None
    master: Program | None = None

    def __post_init__(self) -> None:
        self.lazy = LazyPool(self.formulation.problem.lazy)
        self.repairs = Repairs(self.formulation.events)

    def report(self, activity: str) -> None:
        self.budget.report(Progress(activity, self.best.cost if self.best else math.inf, self.bound))
        if self.budget.log:
            self.budget.log(f"{self.budget.elapsed:7.2f} s  {activity}")

    def solve(self, program: Program, request: Request) -> Outcome:
        if request.seconds <= 0:
            return Outcome("stopped")
        outcome = self.solver.solve(program.with_rows(*self.lazy.rows), request)
        if outcome.status == "unbounded":
            # With a proven bound, it is an estimate in this program that is at fault, and not the model.
            if self.proven_bound > -math.inf:
                return Outcome("stopped")
            if not self.lazy.add_all():
                raise _unbounded(program)
            return self.solve(program, request)
        return outcome

    def solve_linear(self, program: Program, seconds: float) -> Outcome:
        """The relaxation, solved again until it breaks no lazy row."""
        deadline = self.budget.elapsed + seconds
        while True:
            outcome = self.solve(program, Request(deadline - self.budget.elapsed, relaxed=True))
            if outcome.values is None or not self.lazy.add_broken(outcome.values):
                return outcome

    def dispatch(self, program: Program, candidate: Floats) -> Floats | None:
        """The best continuous decisions for a candidate's discrete ones, rounded, so that no big-M can leak."""
        base = self.formulation.program
        fixed = np.zeros(program.width, dtype=bool)
        fixed[: base.width] = base.step > 0
        values = np.zeros(program.width)
        values[: base.width] = rounded(base, candidate)
        outcome = self.solve_linear(program.fixing(fixed, values), _FINISHING_SECONDS)
        if outcome.values is None:
            return None
        return base.completed(np.clip(np.where(fixed, values, outcome.values)[: base.width], base.lower, base.upper))

    def finish(self, dispatch: Callable[[], Floats | None]) -> Schedule | None:
        """Makes a secure schedule of a candidate if tightening the limits that fail the check can."""
        for _ in range(_MOST_REPAIRS):
            if (values := dispatch()) is None:
                return None
            if self.best and self.formulation.program.cost(values) >= self.best.cost:
                return self.best
            self.report("checking by simulation")
            schedule = checked(self.formulation, values)
            if schedule.secure:
                self.best, self.first_secure = schedule, self.first_secure or self.budget.elapsed
                return schedule
            self.rejected = schedule
            if not self.repairs.learn(schedule):
                return None
        return None

    def closed(self, bound: float) -> bool:
        """Whether the best schedule is within the gap of a bound."""
        if self.best is None:
            return False
        size = abs(self.best.cost)
        return self.best.cost - bound <= self.gap * size + _ROUNDING * max(1.0, 1e-2 * size)

    def start(self) -> tuple[Ints, Floats] | None:
        columns = np.flatnonzero(self.formulation.program.integer)
        return (columns, self.best.values[columns]) if self.best else None

    def solution(self) -> Solution:
        schedule, notes = self.best or self.rejected, []
        status: Status = "optimal" if self.closed(self.bound) else "feasible"
        if not schedule:
            status = "infeasible" if self.infeasible else "no_solution"
        if self.best and self.rejected:
            notes.append("A schedule failed the check, so the model was repaired and solved again.")
        elif self.rejected:
            notes.append("No secure schedule was found. This one is the last that failed the check.")
        if not self.best and (self.infeasible or self.budget.remaining):
            meshed = (event.dynamics.name for event in self.formulation.events if event.dynamics.mesh.segments)
            notes += [f"The mesh given for '{name}' may be too coarse: try without 'discretize'." for name in meshed]
        if status != "optimal" and not self.infeasible and not self.budget.remaining:
            notes.append("Interrupted." if self.budget.interrupted else "The time limit was reached.")
        cost = schedule.cost if schedule else math.inf
        return Solution(
            self.formulation,
            status,
            schedule,
            bound=min(self.bound, cost),
            proven_bound=min(self.proven_bound, cost),
            notes=tuple(notes),
            interrupted=self.budget.interrupted,
            seconds=self.budget.elapsed,
            first_secure=self.first_secure,
            master=self.master.with_rows(*self.lazy.rows) if self.master else None,
        )


def rounded(program: Program, values: Floats) -> Floats:
    """The values of the program's columns, with each discrete one on its nearest step."""
    values, step = values[: program.width], np.where(program.step > 0, program.step, 1.0)
    origin = np.where(np.isfinite(program.lower), program.lower, 0.0)
    return program.completed(np.where(program.step > 0, origin + np.round((values - origin) / step) * step, values))


def _unbounded(program: Program) -> ModelError:
    costs = program.objective[0]
    suspects = np.flatnonzero(((costs > 0) & np.isinf(program.lower)) | ((costs < 0) & np.isinf(program.upper)))
    column = int(suspects[0]) if len(suspects) else 0
    message = f"the cost can fall without end, perhaps through {program.describe(column)}"
    return error(program.block_of(column).span, message, "give it a bound, like '>= 0'")
