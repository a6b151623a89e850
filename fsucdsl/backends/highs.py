"""HiGHS, called directly so that it stays warm between rounds and can be interrupted."""

import math
import threading
import time
from typing import Any

import highspy
import numpy as np

from fsucdsl.backends.magnitudes import keep_small_entries, respect_costs
from fsucdsl.backends.matrix import matrix_of
from fsucdsl.backends.solver import Budget, Outcome, Progress, Request
from fsucdsl.backends.warm import Held
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.threads import SOLVER_THREAD
from fsucdsl.binding.program import Program

# HiGHS looks at the clock and at interrupts only now and then. After this long it is left behind.
_PATIENCE = 0.6
_Status = highspy.HighsModelStatus
_NO_OPTIMUM = (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible)
# On a small program, restarts and searches for better solutions take twice as long as the proof itself.
_BRANCHING: dict[str, bool | int] = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 2,
}


def load(program: Program, relaxed: bool = False) -> highspy.Highs:
    matrix, (costs, constant) = matrix_of(program), program.objective
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.silent()
    keep_small_entries(highs, program, program.rows)
    respect_costs(highs, program, costs)
    status = highs.passModel(
        *(program.width, len(matrix.lower), len(matrix.column)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), constant),
        *(costs, program.lower, program.upper, matrix.lower, matrix.upper),
        *(matrix.starts.astype(np.int32), matrix.column.astype(np.int32), matrix.coefficient),
        (program.integer & (not relaxed)).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        worst = max(
            program.rows,
            key=lambda rows: np.abs(np.append(rows.body.coefficient, rows.body.constant)).max(),
            default=None,
        )
        span = worst.span if worst else Span(Source("the model"))
        raise error(span, "a number here is too large for the solver", "keep coefficients below 1e15: use larger units")
    return highs


class Highs:
    """Each linear solve starts from the one before, where that helps."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.held: Held | None = None

    def solve(self, program: Program, request: Request) -> Outcome:
        if not program.width:
            return _without_columns(program)
        if request.relaxed or not program.integer.any():
            return self._solve_linear(program, request)
        highs = load(program)
        _set_search_options(highs, request)
        if log := self.budget.log:
            highs.setOptionValue("output_flag", True)
            highs.setOptionValue("log_to_console", False)
            highs.cbLogging.subscribe(lambda event: log(f"  | {event.message.rstrip()}"))
        watch = _Watch(highs, self.budget, linear=False)
        ended = watch.run(request.seconds)
        # HiGHS completes a partial start by a search of its own, and reports that search's bounds like any others.
        partial = request.start is not None and program.integer[request.start[0]].sum() < program.integer.sum()
        last_bound = -math.inf if partial else watch.bound
        if not ended:
            return Outcome("stopped", watch.values, watch.objective, last_bound)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in _NO_OPTIMUM:
            return self._without_optimum(status, program, request)
        if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
            if status == _Status.kMemoryLimit:
                raise MemoryError
            return Outcome("stopped", bound=last_bound)
        values, objective = np.array(highs.getSolution().col_value), info.objective_function_value
        return Outcome("optimal" if status == _Status.kOptimal else "stopped", values, objective, info.mip_dual_bound)

    def _solve_linear(self, program: Program, request: Request) -> Outcome:
        before, self.held = self.held, None
        if before and before.extend_to(program):
            held, warm = before, True
        else:
            held = Held(load(program, relaxed=True), program)
            warm = before is not None and before.lend_basis(held.highs, program)
        if not _Watch(held.highs, self.budget, linear=True).run(request.seconds):
            return Outcome("stopped")
        status = held.highs.getModelStatus()
        if status in _NO_OPTIMUM:
            return self._without_optimum(status, program, request)
        if status == _Status.kMemoryLimit:
            raise MemoryError
        if status != _Status.kOptimal:
            # Numerical trouble from a poor basis goes away with presolve.
            return self._solve_linear(program, request) if warm and status != _Status.kTimeLimit else Outcome("stopped")
        self.held, solution, objective = held, held.highs.getSolution(), held.highs.getInfo().objective_function_value
        duals = held.in_order_of(program, np.array(solution.row_dual))
        return Outcome(
            "optimal", np.array(solution.col_value), objective, objective, np.array(solution.col_dual), duals
        )

    def _without_optimum(self, status: highspy.HighsModelStatus, program: Program, request: Request) -> Outcome:
        """Presolve may not tell infeasible from unbounded, but with no costs only the first is possible."""
        if status == _Status.kInfeasible or not program.costs:
            return Outcome("infeasible")
        costless = self.solve(Program(program.columns, program.rows), request)
        return Outcome("unbounded" if costless.values is not None else costless.status)


def _set_search_options(highs: highspy.Highs, request: Request) -> None:
    highs.setOptionValue("mip_rel_gap", request.gap)
    highs.setOptionValue("objective_target", request.enough)
    if request.strict:
        highs.setOptionValue("mip_feasibility_tolerance", 1e-10)
    if request.effort is not None:
        highs.setOptionValue("mip_max_nodes", request.effort)
    for option, value in _BRANCHING.items() if request.branching else ():
        highs.setOptionValue(option, value)
    if request.start:
        columns, values = request.start
        highs.setSolution(len(columns), columns.astype(np.int32), values)


def _without_columns(program: Program) -> Outcome:
    nothing = np.zeros(0)
    if any((rows.excess(nothing) > 1e-9).any() for rows in program.rows):
        return Outcome("infeasible")
    duals = np.zeros(sum(len(rows.body) for rows in program.rows))
    return Outcome("optimal", nothing, program.cost(nothing), program.cost(nothing), nothing, duals)


class _Watch:
    """Runs HiGHS in a thread of its own, since Python cannot take Ctrl-C while a library call is under way."""

    def __init__(self, highs: highspy.Highs, budget: Budget, linear: bool) -> None:
        self.highs, self.budget = highs, budget
        self.values: np.ndarray[Any, np.dtype[np.float64]] | None = None
        self.objective, self.bound = math.inf, -math.inf
        if not linear:
            highs.cbMipImprovingSolution.subscribe(self._on_solution)
            highs.cbMipInterrupt.subscribe(self._on_pause)

    def _on_solution(self, event: Any) -> None:
        self.values, self.objective = np.array(event.data_out.mip_solution), event.data_out.objective_function_value

    def _on_pause(self, event: Any) -> None:
        self.bound = event.data_out.mip_dual_bound
        event.interrupt(self.budget.interrupted)

    def run(self, seconds: float) -> bool:
        """Whether HiGHS came to an end, rather than being left behind."""
        # The time limit counts all runs of one instance together.
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + seconds)
        self.highs.setOptionValue("threads", self.budget.threads)
        finished = threading.Event()

        def work() -> None:
            try:
                self.highs.run()
            finally:
                finished.set()

        give_up = time.monotonic() + seconds + _PATIENCE
        threading.Thread(target=work, name=SOLVER_THREAD, daemon=True).start()
        while time.monotonic() < give_up:
            try:
                if finished.wait(0.2):
                    return True
                self.budget.report(Progress("", self.objective, self.bound))
            except KeyboardInterrupt:
                if self.budget.interrupted:
                    raise
                self.budget.interrupted, give_up = True, time.monotonic() + _PATIENCE
        return False
