"""HiGHS, called directly so that it stays warm between rounds and can be interrupted."""

import math
import threading
import time
from typing import Any

import highspy
import numpy as np

from fsucdsl.backends.matrix import matrix_of
from fsucdsl.backends.solver import Budget, Outcome, Progress, Request
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.binding.program import Program

THREAD_NAME = "HiGHS"
# HiGHS looks at the clock and at interrupts only now and then. After this long it is left behind.
_PATIENCE = 1.5
_DEVEX = 1
_Status = highspy.HighsModelStatus
_BASIC, _LOWER = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower


def load(program: Program, relaxed: bool = False) -> highspy.Highs:
    matrix, (costs, constant) = matrix_of(program), program.objective
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.silent()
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
    """A linear solve starts from the last basis, for the blocks of rows and columns that go by the same names."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.column_status: dict[str, list[Any]] = {}
        self.row_status: dict[str, list[Any]] = {}

    def solve(self, program: Program, request: Request) -> Outcome:
        if not program.width:
            return _without_columns(program)
        linear = request.relaxed or not program.integer.any()
        highs = load(program, linear)
        highs.setOptionValue("time_limit", request.seconds)
        if not linear:
            _set_search_options(highs, request)
        elif self.row_status:
            self._restore_basis(highs, program)
        watch = _Watch(highs, self.budget, linear)
        if not watch.run(request.seconds):
            return Outcome("stopped", watch.values, watch.objective, watch.bound)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (_Status.kUnboundedOrInfeasible, _Status.kUnbounded):
            costless = self.solve(Program(program.columns, program.rows), request)
            return Outcome("unbounded" if costless.values is not None else costless.status)
        if status == _Status.kInfeasible:
            return Outcome("infeasible")
        optimal, solution = status == _Status.kOptimal, highs.getSolution()
        if linear and not optimal and self.row_status and status not in (_Status.kTimeLimit, _Status.kInterrupt):
            self.row_status = {}
            return self.solve(program, request)
        if not optimal and (
            linear or info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible)
        ):
            return Outcome("stopped", bound=-math.inf if linear else info.mip_dual_bound)
        values, objective = np.array(solution.col_value), info.objective_function_value
        if not linear:
            return Outcome("optimal" if optimal else "stopped", values, objective, info.mip_dual_bound)
        self._keep_basis(highs.getBasis(), program)
        return Outcome(
            "optimal", values, objective, objective, np.array(solution.col_dual), np.array(solution.row_dual)
        )

    def _keep_basis(self, basis: Any, program: Program) -> None:
        columns, rows = basis.col_status, basis.row_status
        starts = np.cumsum([0, *(len(block.body) for block in program.rows)]).tolist()
        self.column_status = {block.name: columns[block.start :][: block.labels.size] for block in program.columns}
        self.row_status = {block.name: rows[a:b] for block, a, b in zip(program.rows, starts, starts[1:], strict=False)}

    def _restore_basis(self, highs: highspy.Highs, program: Program) -> None:
        def fitted(known: dict[str, list[Any]], sizes: list[tuple[str, int]], new: Any) -> list[Any]:
            return [status for name, size in sizes for status in (known.get(name, []) + [new] * size)[:size]]

        basis = highspy.HighsBasis()
        basis.col_status = fitted(self.column_status, [(b.name, b.labels.size) for b in program.columns], _LOWER)
        basis.row_status = fitted(self.row_status, [(b.name, len(b.body)) for b in program.rows], _BASIC)
        basis.alien = True
        highs.setBasis(basis)
        # Exact steepest-edge weights for a given basis cost more than the few iterations that are left.
        highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)


def _set_search_options(highs: highspy.Highs, request: Request) -> None:
    highs.setOptionValue("mip_rel_gap", request.gap)
    highs.setOptionValue("objective_target", request.enough)
    if request.strict:
        highs.setOptionValue("mip_feasibility_tolerance", 1e-10)
    if request.effort is not None:
        highs.setOptionValue("mip_max_nodes", request.effort)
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
        finished = threading.Event()

        def work() -> None:
            try:
                self.highs.run()
            finally:
                finished.set()

        give_up = time.monotonic() + seconds + _PATIENCE
        threading.Thread(target=work, name=THREAD_NAME, daemon=True).start()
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
