"""Finds a solver by its name."""

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.other_solver import OtherSolver
from fsucdsl.backends.solver import Budget, Solver


def solver_named(name: str, budget: Budget) -> Solver:
    return Highs(budget) if name.lower() == "highs" else OtherSolver(name.lower(), budget)
