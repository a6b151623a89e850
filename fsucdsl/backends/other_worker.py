"""The process in which `other_solver` runs a solver that is a Python package.

It reads jobs from its input, and writes each answer to a file, since solvers print where they like.
"""

import math
import pickle
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fsucdsl.backends.export import write_for_solver
from fsucdsl.backends.libraries import LIBRARIES
from fsucdsl.backends.option_names import options_for
from fsucdsl.backends.options import SolverOptions, typed
from fsucdsl.backends.solver import Outcome, Request, Verdict
from fsucdsl.binding.program import Program

# Any other of linopy's termination conditions is a failure.
_VERDICTS: dict[str, Verdict] = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasible_or_unbounded": "unbounded",
    "time_limit": "stopped",
    "iteration_limit": "stopped",
    "terminated_by_limit": "stopped",
    "suboptimal": "stopped",
    "user_interrupt": "stopped",
}


def _solve(name: str, program: Program, request: Request, options: SolverOptions, folder: Path) -> Outcome:
    if name not in LIBRARIES:
        return _solve_by_linopy(name, program, request, options, folder)
    write_for_solver(program, folder / "program.mps")
    outcome = LIBRARIES[name][1](folder / "program.mps", options_for(name, request) | dict(options))
    return outcome if outcome.values is None else replace(outcome, values=outcome.values[: program.width])


def _solve_by_linopy(name: str, program: Program, request: Request, options: SolverOptions, folder: Path) -> Outcome:
    from fsucdsl.backends.linopy_model import model_of

    started = time.monotonic()
    model, labels = model_of(program, editable=False)
    model.solver_dir = folder
    ours = options_for(name, request)
    settings: dict[str, Any] = ours | {key: typed(value) for key, value in options}
    try:
        condition = model.solve(name, progress=False, **settings)[1]
    except Exception:
        # For some solvers, linopy fails when it reads a solution that the time limit left unfound.
        if time.monotonic() - started >= request.seconds:
            return Outcome("stopped")
        raise
    solver = model.solver
    assert solver is not None
    verdict = _VERDICTS.get(condition, "failed")
    said = solver.status.legacy_status if solver.status else ""
    message = f"{condition} (its own status is {said})" if said else str(condition)
    if verdict in ("infeasible", "unbounded"):
        return Outcome(verdict, message=message)
    bound = solver.report.dual_bound if solver.report else None
    bound = bound if bound is not None and math.isfinite(bound) else -math.inf
    primal = solver.solution.primal if solver.solution is not None and model.status == "ok" else np.zeros(0)
    if len(primal) <= labels.max() or not np.isfinite(values := primal[labels]).all():
        return Outcome(verdict, bound=bound, message=message)
    # The gap is known only if it is we who set it.
    if verdict == "optimal" and bound == -math.inf and (not program.integer.any() or (ours and not options)):
        cost = program.cost(values)
        bound = cost - request.gap * abs(cost) * program.integer.any()
    return Outcome(verdict, values, bound=bound, message=message)


def _answer(job: tuple[str, Program, Request, SolverOptions] | None, folder: Path) -> Outcome | list[str]:
    """With no job, the solvers that there are."""
    try:
        if job is None:
            import linopy

            return list(linopy.available_solvers)
        return _solve(*job, folder)
    except Exception as failure:
        return Outcome("failed", message=str(failure) or type(failure).__name__)


def _serve(answer: Path) -> None:
    # Ctrl-C is for the solver's own handler, if it has one.
    signal.signal(signal.SIGINT, lambda *_: None)
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        draft = answer.with_suffix(".draft")
        draft.write_bytes(pickle.dumps(_answer(pickle.load(sys.stdin.buffer), answer.parent)))
        draft.replace(answer)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
