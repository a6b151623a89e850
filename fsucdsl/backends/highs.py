"""HiGHS, called directly so that it stays warm between rounds and can be interrupted."""

import math
import re
import time

import highspy
import numpy as np

from fsucdsl.backends.highs_run import run_linear, run_search
from fsucdsl.backends.magnitudes import keep_small_entries, respect_costs
from fsucdsl.backends.matrix import matrix_of
from fsucdsl.backends.options import SolverOptions, refusal
from fsucdsl.backends.solver import Budget, Outcome, Request, reported, stop_was_asked_for
from fsucdsl.backends.warm import Held
from fsucdsl.base.errors import Source, Span, did_you_mean, error
from fsucdsl.binding.program import Program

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
    """Each linear solve starts from the one before, where that helps.

    `options` override ours. With `isolate`, a mixed-integer program is searched in a copy of this process.
    """

    def __init__(self, budget: Budget, options: SolverOptions = (), isolate: bool = False) -> None:
        for key, value in options:
            _require_option(key, value)
        self.budget = budget
        self.options = dict(options)
        self.most_seconds = float(self.options.pop("time_limit", math.inf))
        self.tuned = bool(options)
        self.isolate = isolate
        self.held: Held | None = None

    def solve(self, program: Program, request: Request) -> Outcome:
        started = time.monotonic()
        outcome = self._solve(program, request)
        asked = stop_was_asked_for(outcome, request, self.budget, time.monotonic() - started)
        return reported("HiGHS", outcome, own_limit=self.tuned and not asked)

    def close(self) -> None:
        self.held = None

    def _solve(self, program: Program, request: Request) -> Outcome:
        if not program.width:
            return _without_columns(program)
        linear = request.relaxed or not program.integer.any()
        outcome = self._solve_linear(program, request) if linear else self._search(program, request)
        if outcome.status != "unbounded":
            return outcome
        # Presolve may not tell infeasible from unbounded, but with no costs only the first is possible.
        if not program.costs:
            return Outcome("infeasible")
        costless = self._solve(Program(program.columns, program.rows), request)
        return outcome if costless.values is not None else Outcome(costless.status, message=costless.message)

    def _search(self, program: Program, request: Request) -> Outcome:
        highs = load(program)
        _set_search_options(highs, request)
        self._set_options(highs)
        # HiGHS completes a partial start by a search of its own, and reports that search's bounds like any others.
        partial = request.start is not None and program.integer[request.start[0]].sum() < program.integer.sum()
        seconds = min(request.seconds, self.most_seconds)
        return run_search(highs, self.budget, seconds, self.isolate, final_bound_only=bool(partial))

    def _solve_linear(self, program: Program, request: Request) -> Outcome:
        before, self.held = self.held, None
        if before and before.extend_to(program):
            held, warm = before, True
        else:
            held = Held(load(program, relaxed=True), program)
            warm = before is not None and before.lend_basis(held.highs, program)
        self._set_options(held.highs)
        outcome = run_linear(held.highs, self.budget, min(request.seconds, self.most_seconds))
        if outcome.status == "failed" and warm:
            # Numerical trouble from a poor basis goes away with presolve.
            return self._solve_linear(program, request)
        if outcome.status != "optimal":
            return outcome
        self.held, solution, objective = held, held.highs.getSolution(), held.highs.getInfo().objective_function_value
        duals = held.in_order_of(program, np.array(solution.row_dual))
        return Outcome(
            "optimal", np.array(solution.col_value), objective, objective, np.array(solution.col_dual), duals
        )

    def _set_options(self, highs: highspy.Highs) -> None:
        highs.setOptionValue("threads", self.budget.threads)
        for key, value in self.options.items():
            highs.setOptionValue(key, value)
        # Standard output is for the result.
        highs.setOptionValue("log_to_console", False)
        if "log_file" in self.options:
            highs.setOptionValue("output_flag", True)


def _require_option(key: str, value: str) -> None:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("log_to_console", False)
    status, kind = highs.getOptionType(key)
    if status == highspy.HighsStatus.kError:
        names = [name for name in dir(highs.getOptions()) if not name.startswith("_")]
        raise refusal("HiGHS", key, value, "it has no such option", did_you_mean(key, names, ""))
    said: list[str] = []
    highs.cbLogging.subscribe(lambda event: said.append(event.message))
    if highs.setOptionValue(key, value) == highspy.HighsStatus.kError:
        wanted = "a whole number" if kind == highspy.HighsOptionType.kInt else "a number"
        reason = re.sub(r"^ERROR: +(\w+: )?", "", said[0]).strip() if said else f"it needs {wanted}"
        raise refusal("HiGHS", key, value, reason)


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
