"""Finds a solver by its name."""

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Solver
from fsucdsl.base.errors import Source, Span, error


def solver_named(name: str, budget: Budget) -> Solver:
    if name.lower() != "highs":
        raise error(Span(Source("--solver")), f"no solver '{name}'", "use highs")
    return Highs(budget)
