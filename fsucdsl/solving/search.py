"""What all methods share: the solver, the lazy rows, and the one record of the incumbent and the bounds."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fsucdsl.backends.solver import Budget, Outcome, Progress, Request, Solver
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.deadline import check_time, current_deadline, time_limit
from fsucdsl.base.errors import ModelError, error
from fsucdsl.binding.program import Program
from fsucdsl.evaluation.running import is_loading
from fsucdsl.reformulation.formulation import Formulation
from fsucdsl.solving.causes import causes
from fsucdsl.solving.lazy import LazyPool
from fsucdsl.solving.solution import Schedule, Solution, Status, checked

# Costs this close, in money or as a hundredth of this share, count as equal.
_ROUNDING = 1e-6
# A solver's search stops early enough to dispatch and check its candidate: this many times what that last took, or
# what the first linear program did, but at most this share of the whole time limit.
_FINISHING_FACTOR, _MOST_FINISHING_SHARE = 1.5, 0.3
# A check is given up after these seconds, and this many times the longest that passed.
_CHECK_SECONDS, _CHECK_FACTOR = 3.0, 20.0
# An integrator that is not ready after so long is being compiled.
_LOADING_SECONDS = 2.0
_COMPILING = "The integrator was being compiled, which it needs once after installation: solve once with no time limit."


class Search:
    """The `incumbent` is the cheapest schedule that passed the check, and `rejected` the latest that failed it.

    `bound` is the best lower bound on the cost, which may be an estimate, and `proven_bound` the best that is not.
    Only the methods of this class change any of them.
    """

    def __init__(
        self, formulation: Formulation, solver: Solver, budget: Budget, gap: float, must_prove: bool = False
    ) -> None:
        self.must_prove = must_prove  # the gap is to hold for the proven bound
        self.notes: list[str] = []
        self.formulation, self.solver, self.budget, self.gap = formulation, solver, budget, gap
        self.lazy = LazyPool(formulation.problem.lazy)
        self.incumbent: Schedule | None = None
        self.rejected: Schedule | None = None
        self.estimate = -math.inf
        self.proven_bound = -math.inf
        self.infeasible = False
        self.timed_out = False
        self.failure = ""
        self.first_secure: float | None = None
        self.master: Program | None = None
        self.finishing_seconds = 0.0
        self.longest_check = 0.0  # of a secure schedule

    # The record

    @property
    def cost(self) -> float:
        return self.incumbent.cost if self.incumbent else math.inf

    @property
    def bound(self) -> float:
        return max(self.estimate, self.proven_bound)

    def carry_on_from(self, earlier: Solution) -> None:
        """Takes over the bound and the secure schedule that another method left."""
        self.prove(earlier.proven_bound)
        self.failure = earlier.failure
        if earlier.schedule and earlier.schedule.secure:
            program, own = self.formulation.program, self.formulation.problem.program.width
            values = program.completed(np.pad(earlier.schedule.values[:own], (0, program.width - own)))
            self.incumbent, self.first_secure = replace(earlier.schedule, values=values), earlier.first_secure

    def prove(self, bound: float) -> None:
        """No secure schedule costs less. An infinite bound proves that there is none."""
        self.infeasible |= bound == math.inf and not self.incumbent
        if bound < math.inf:
            self.proven_bound = max(self.proven_bound, bound)

    def expect(self, bound: float) -> None:
        """Replaces the estimated bound, which may fall as more is learnt."""
        self.estimate = bound

    def forget_estimate(self) -> None:
        self.estimate = -math.inf

    def offer(self, values: Floats, compiled: Mapping[int, Floats] | None = None) -> Schedule:
        """Checks a schedule by simulation, and keeps it if it is secure. Gives the incumbent if that is no dearer."""
        if self.incumbent and self.formulation.program.cost(values) >= self.cost:
            return self.incumbent
        self.budget.report(Progress("checking by simulation", self.cost, self.bound))
        started = self.budget.elapsed
        schedule = checked(self.formulation, values, compiled)
        if schedule.secure:
            self.longest_check = max(self.longest_check, self.budget.elapsed - started)
            self.incumbent, self.first_secure = schedule, self.first_secure or self.budget.elapsed
        else:
            self.rejected = schedule
        self.report("checked by simulation", "secure" if schedule.secure else "not secure")
        return schedule

    def offer_briefly(self, values: Floats, compiled: Mapping[int, Floats]) -> Schedule | None:
        """Like `offer`. But at the edge of stability a check can take minutes, so with an incumbent in hand it is given
        up once it takes far longer than those before it. The schedule is then unknown, and None is returned."""
        patience = _CHECK_SECONDS + _CHECK_FACTOR * self.longest_check if self.incumbent else math.inf
        try:
            with time_limit(min(current_deadline(), time.monotonic() + patience)):
                return self.offer(values, compiled)
        except TimeoutError:
            check_time()
            self.report("checked by simulation", "given up")
            return None

    def closed(self, bound: float | None = None) -> bool:
        """Whether the incumbent is within the gap of a bound, by default the best."""
        size = abs(self.cost)
        allowed = self.gap * size + _ROUNDING * max(1.0, 1e-2 * size)
        return self.incumbent is not None and self.cost - (self.bound if bound is None else bound) <= allowed

    def report(self, activity: str, details: str = "") -> None:
        """Tells of a round, with the line that `--verbose` shows."""
        self.budget.report(Progress(activity, self.cost, self.bound))
        if self.budget.log:
            cost, bound = (f"{x:,.2f}" if math.isfinite(x) else "none" for x in (self.cost, self.bound))
            told = f"{activity}: {details}" if details else activity
            self.budget.log(f"{self.budget.elapsed:7.2f} s  incumbent {cost}  bound {bound}  {told}")

    def solution(self) -> Solution:
        if self.must_prove:
            self.forget_estimate()
        schedule, notes = self.incumbent or self.rejected, list(self.notes)
        status: Status = "optimal" if self.closed() else "feasible"
        if not schedule:
            status = "infeasible" if self.infeasible else "no_solution"
        if self.incumbent and self.rejected:
            notes.append("A schedule failed the check, so the model was repaired and solved again.")
        elif self.rejected:
            notes.append("No secure schedule was found. This one is the last that failed the check.")
            problem, values = self.formulation.problem, self.rejected.values
            found = (causes(problem, check, values, was_repaired=True) for check in self.rejected.checks)
            notes += next(filter(None, found), [])
        if not self.incumbent and self.formulation.method != "cuts" and not self.infeasible and self.budget.remaining:
            meshed = (event.dynamics.name for event in self.formulation.events if event.dynamics.mesh.segments)
            notes += [f"The mesh given for '{name}' may be too coarse: try without 'discretize'." for name in meshed]
        if status != "optimal" and not self.infeasible and (self.timed_out or not self.seconds_to_search):
            notes.append("Interrupted." if self.budget.interrupted else "The time limit was reached.")
            notes += [_COMPILING] * (is_loading() and self.budget.elapsed > _LOADING_SECONDS)
        if self.failure:
            notes.append(f"{self.failure}." + " This is the best secure schedule found." * bool(self.incumbent))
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
            failure=self.failure,
        )

    # The solver

    @property
    def seconds_to_search(self) -> float:
        whole = self.budget.deadline - self.budget.started
        kept = min(_FINISHING_FACTOR * self.finishing_seconds, _MOST_FINISHING_SHARE * whole)
        return max(self.budget.remaining - kept, 0.0)

    def solve(self, program: Program, request: Request) -> Outcome:
        """With the lazy rows that have been needed so far."""
        if request.seconds <= 0:
            return Outcome("stopped")
        outcome = self.solver.solve(program.with_rows(*self.lazy.rows), request)
        if outcome.status == "failed":
            self.failure = self.failure or outcome.message
            self.report("solving", outcome.message)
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
        started = self.budget.elapsed
        while True:
            outcome = self.solve(program, Request(started + seconds - self.budget.elapsed, relaxed=True))
            if outcome.values is None or not self.lazy.add_broken(outcome.values):
                self.finishing_seconds = self.finishing_seconds or self.budget.elapsed - started
                return outcome

    def dispatch(self, program: Program, candidate: Floats) -> Outcome:
        """The best continuous decisions for a candidate's discrete ones, rounded, so that no big-M can leak.

        A candidate in hand is dispatched even after Ctrl-C, and up to the hard deadline.
        """
        base = self.formulation.program
        fixed = np.zeros(program.width, dtype=bool)
        fixed[: base.width] = base.step > 0
        values = np.zeros(program.width)
        values[: base.width] = rounded(base, candidate)
        seconds = current_deadline() - self.budget.started - self.budget.elapsed
        outcome = self.solve_linear(program.fixing(fixed, values), seconds)
        if outcome.values is not None:
            own = np.clip(np.where(fixed, values, outcome.values)[: base.width], base.lower, base.upper)
            outcome.values[: base.width] = base.completed(own)
        return outcome

    def start(self) -> tuple[Ints, Floats] | None:
        """The incumbent's integers, as a warm start."""
        columns = np.flatnonzero(self.formulation.program.integer)
        return (columns, self.incumbent.values[columns]) if self.incumbent else None


def rounded(program: Program, values: Floats) -> Floats:
    """The values of the program's columns, with each discrete one on its nearest step."""
    values, step = values[: program.width], np.where(program.step > 0, program.step, 1.0)
    origin = np.where(np.isfinite(program.lower), program.lower, 0.0)
    return program.completed(np.where(program.step > 0, origin + np.round((values - origin) / step) * step, values))


def commitment_key(program: Program, values: Floats) -> bytes:
    """Equal for solutions whose integers are."""
    return values[: program.width][program.integer].round().astype(np.int64).tobytes()


def _unbounded(program: Program) -> ModelError:
    costs = program.objective[0]
    suspects = np.flatnonzero(((costs > 0) & np.isinf(program.lower)) | ((costs < 0) & np.isinf(program.upper)))
    column = int(suspects[0]) if len(suspects) else 0
    message = f"the cost can fall without end, perhaps through {program.describe(column)}"
    return error(program.block_of(column).span, message, "give it a bound, like '>= 0'")
