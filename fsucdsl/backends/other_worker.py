"""The process in which `other_solver` runs a solver through linopy."""

import math
import os
import pickle
import signal
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from fsucdsl.backends.solver import Outcome, Request
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.program import Program

# Each solver's own names for the relative gap, the time limit, the node limit and the integrality tolerance.
_OPTIONS = {
    "cbc": ("ratioGap", "seconds", "maxNodes", "integerTolerance"),
    "copt": ("RelGap", "TimeLimit", "NodeLimit", "IntTol"),
    "cplex": ("mip.tolerances.mipgap", "timelimit", "mip.limits.nodes", "mip.tolerances.integrality"),
    "cuopt": ("mip_relative_gap", "time_limit", "", ""),
    "cupdlpx": ("", "TimeLimit", "", ""),
    "glpk": ("mipgap", "tmlim", "", ""),
    "gurobi": ("MIPGap", "TimeLimit", "NodeLimit", "IntFeasTol"),
    "knitro": ("mip_opt_gap_rel", "maxtime", "mip_maxnodes", ""),
    "mindopt": ("MIP/GapRel", "MaxTime", "", ""),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME", "", ""),
    "scip": ("limits/gap", "limits/time", "limits/nodes", "numerics/feastol"),
    "xpress": ("miprelstop", "timelimit", "maxnode", "miptol"),
}
_STRICT = 1e-9
_LONGEST = 1e9


def options_for(name: str, request: Request) -> dict[str, Any]:
    seconds = math.ceil(request.seconds) if name == "glpk" and request.seconds < _LONGEST else request.seconds
    values = request.gap, seconds if seconds < _LONGEST else None, request.effort, _STRICT if request.strict else None
    return {key: value for key, value in zip(_OPTIONS.get(name, ()), values, strict=False) if key and value is not None}


def _solve(name: str, program: Program, request: Request, folder: Path) -> Outcome:
    from fsucdsl.backends.linopy_model import model_of

    started = time.monotonic()
    model, labels = model_of(program, editable=False)
    model.solver_dir = folder
    try:
        condition = model.solve(name, progress=False, **options_for(name, request))[1]
    except Exception:
        # For some solvers, linopy fails when it reads a solution that a limit left unfound.
        if time.monotonic() - started >= request.seconds or request.effort is not None:
            return Outcome("stopped")
        raise
    if condition in ("infeasible", "unbounded", "infeasible_or_unbounded"):
        return _without_optimum(name, condition, time.monotonic() - started >= request.seconds)
    values, bound = _found(name, model, labels)
    if values is None:
        return Outcome("stopped", bound=bound)
    cost = program.cost(values)
    if condition == "optimal" and not math.isfinite(bound):
        bound = cost - request.gap * abs(cost) * program.integer.any()
    return Outcome("optimal" if condition == "optimal" else "stopped", values, cost, bound)


def _without_optimum(name: str, condition: str, out_of_time: bool) -> Outcome:
    """linopy also gives these conditions where CPLEX or GLPK has found no point by its time limit."""
    if out_of_time and name in ("cplex", "glpk"):
        return Outcome("stopped")
    return Outcome("infeasible" if condition == "infeasible" else "unbounded")


def _found(name: str, model: Any, labels: Ints) -> tuple[Floats | None, float]:
    """The best point and the bound, as far as the solver tells them."""
    if name == "scip":
        # linopy passes on neither SCIP's bound nor the point at which it was interrupted.
        scip = model.solver_model
        bound = -math.inf if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound()
        primal = {int(x.name[1:]): scip.getVal(x) for x in scip.getVars()} if scip.getNSols() else {}
    else:
        report, solution = model.solver.report, model.solver.solution
        bound = report.dual_bound if report and report.dual_bound is not None else -math.inf
        primal = dict(enumerate(solution.primal.tolist())) if solution is not None and model.status == "ok" else {}
    values = np.array([primal.get(label, np.nan) for label in labels.tolist()])
    return values if np.isfinite(values).all() else None, bound if math.isfinite(bound) else -math.inf


def _serve(folder: Path) -> None:
    # Ctrl-C is for the solver's own handler, if it has one.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: None)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    import linopy

    answer: object = list(linopy.available_solvers)
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        name, program, request = pickle.load(sys.stdin.buffer)
        try:
            answer = _solve(name, program, request, folder)
        except Exception as failure:
            answer = str(failure) or type(failure).__name__


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
