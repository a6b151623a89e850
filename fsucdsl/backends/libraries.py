"""CPLEX, Gurobi and SCIP, through their own Python packages. Only the worker's process calls these.

linopy merges their limits, errors and verdicts, and drops their bounds, so we ask them directly. A status that is not
listed here is a failure.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from fsucdsl.backends.options import typed
from fsucdsl.backends.solver import Outcome, Verdict

# The first codes of each are for linear programs, and those from 101 for mixed-integer ones.
_CPLEX: dict[Verdict, tuple[object, ...]] = {
    "optimal": (1, 101, 102),
    "infeasible": (3, 103),
    "unbounded": (2, 4, 118, 119),
    "stopped": (10, 11, 12, 13, 25, 104, 105, 106, 107, 108, 113, 114, 131, 132),
}
_GUROBI: dict[Verdict, tuple[object, ...]] = {
    "optimal": ("OPTIMAL",),
    "infeasible": ("INFEASIBLE",),
    "unbounded": ("UNBOUNDED", "INF_OR_UNBD"),
    "stopped": (
        *("ITERATION_LIMIT", "NODE_LIMIT", "TIME_LIMIT", "SOLUTION_LIMIT", "USER_OBJ_LIMIT", "WORK_LIMIT"),
        "INTERRUPTED",
    ),
}
_SCIP: dict[Verdict, tuple[object, ...]] = {
    "optimal": ("optimal", "gaplimit"),
    "infeasible": ("infeasible",),
    "unbounded": ("unbounded", "inforunbd"),
    "stopped": (
        *("timelimit", "nodelimit", "totalnodelimit", "stallnodelimit", "sollimit", "bestsollimit", "restartlimit"),
        *("primallimit", "duallimit", "userinterrupt", "terminate"),
    ),
}
# Each of them means infinity by this much or more.
_INFINITE = 1e20


def _outcome(
    statuses: Mapping[Verdict, tuple[object, ...]],
    status: object,
    message: str,
    values: list[float] | None,
    bound: float,
) -> Outcome:
    verdict: Verdict = next((verdict for verdict, own in statuses.items() if status in own), "failed")
    if verdict in ("infeasible", "unbounded"):
        return Outcome(verdict, message=message)
    point = None if values is None else np.array(values)
    return Outcome(verdict, point, bound=bound if abs(bound) < _INFINITE else -math.inf, message=message)


def _cplex(program: Path, options: Mapping[str, Any]) -> Outcome:
    model = import_module("cplex").Cplex()
    try:
        for key, value in options.items():
            try:
                parameter = reduce(getattr, key.split("."), model.parameters)
                kind = parameter.type()
            except AttributeError:
                raise ValueError("it has no such parameter") from None
            parameter.set(_as(kind, value))
        model.read(str(program))
        model.solve()
        solution = model.solution
        status = solution.get_status()
        values = solution.get_values() if solution.is_primal_feasible() else None
        if model.problem_type[model.get_problem_type()] == "LP":
            bound = solution.get_objective_value() if status in _CPLEX["optimal"] else -math.inf
        else:
            bound = -math.inf if values is None else solution.MIP.get_best_objective()
        return _outcome(_CPLEX, status, solution.get_status_string(), values, bound)
    finally:
        model.end()


def _gurobi(program: Path, options: Mapping[str, Any]) -> Outcome:
    gurobi = import_module("gurobipy")
    with gurobi.read(str(program)) as model:
        for key, value in options.items():
            try:
                _, kind, _, least, most, _ = model.getParamInfo(key)
            except (gurobi.GurobiError, TypeError):
                raise ValueError("it has no such parameter") from None
            given = _as(kind, value)
            # It would take the nearest value in range.
            if kind is not str and not least <= given <= most:
                raise ValueError(f"it needs a value from {least} to {most}")
            model.setParam(key, given)
        model.optimize()
        codes = gurobi.GRB.Status
        status = next((name for name in dir(codes) if getattr(codes, name) == model.Status), str(model.Status))
        values = model.getAttr("X", model.getVars()) if model.SolCount else None
        bound = model.ObjVal if status == "OPTIMAL" and not model.IsMIP else -math.inf
        with suppress(AttributeError):
            bound = model.ObjBound if model.IsMIP else bound
        return _outcome(_GUROBI, status, f"status {status}", values, bound)


def _scip(program: Path, options: Mapping[str, Any]) -> Outcome:
    model = import_module("pyscipopt").Model()
    for key, value in options.items():
        try:
            kind = type(model.getParam(key))
        except KeyError:
            raise ValueError("it has no such parameter") from None
        model.setParam(key, _as(kind, value))
    model.readProblem(str(program))
    model.optimize()
    values = None
    if model.getNSols():
        # It sorts the columns by their type.
        values = [model.getVal(x) for x in sorted(model.getVars(), key=lambda x: int(x.name[2:-1]))]
    return _outcome(_SCIP, model.getStatus(), f"status {model.getStatus()}", values, model.getDualbound())


def _as(kind: type, value: object) -> Any:
    if kind is str:
        return str(value)
    given = typed(str(value))
    if (
        isinstance(given, str)
        or math.isnan(given)
        or (kind is not float and (math.isinf(given) or kind(given) != given))
    ):
        raise ValueError("it needs " + {bool: "true or false", int: "a whole number"}.get(kind, "a number"))
    return kind(given)


# Each with the name of its package.
LIBRARIES: dict[str, tuple[str, Callable[[Path, Mapping[str, Any]], Outcome]]] = {
    "cplex": ("cplex", _cplex),
    "gurobi": ("gurobipy", _gurobi),
    "scip": ("pyscipopt", _scip),
}
