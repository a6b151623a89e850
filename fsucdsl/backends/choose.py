"""Finds a solver by its name."""

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.options import SolverOptions, require_same_program
from fsucdsl.backends.other_solver import OtherSolver
from fsucdsl.backends.solver import Budget, Solver


def solver_named(name: str, budget: Budget, options: SolverOptions = ()) -> Solver:
    """Raises `ModelError` if it is not installed or refuses an option. Close it after use."""
    name = name.lower()
    require_same_program(name, options)
    return Highs(budget, options, isolate=True) if name == "highs" else OtherSolver(name, budget, options)
