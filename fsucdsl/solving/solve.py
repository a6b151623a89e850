"""The stage itself: a formulation in, a checked solution out."""

from contextlib import suppress

from fsucdsl.backends.solver import Budget, Solver
from fsucdsl.reformulation.formulation import Formulation
from fsucdsl.solving.cuts.rounds import search_with_cuts
from fsucdsl.solving.direct import search_directly
from fsucdsl.solving.search import Search
from fsucdsl.solving.solution import Solution

_SMALL_GAP, _ESTIMATED_GAP, _LARGE_GAP = 1e-4, 1e-3, 5e-3


def default_gap(formulation: Formulation) -> float:
    """There is no use in closing an estimated gap further than the estimate can be trusted."""
    return _LARGE_GAP if formulation.is_large else _ESTIMATED_GAP if formulation.method == "cuts" else _SMALL_GAP


def solve(formulation: Formulation, solver: Solver, budget: Budget, gap: float | None = None) -> Solution:
    """Ctrl-C or the deadline ends the search, and the best checked schedule so far is returned."""
    search = Search(formulation, solver, budget, default_gap(formulation) if gap is None else gap)
    has_events = any(event.dynamics.enforced.any() for event in formulation.events)
    try:
        with suppress(TimeoutError):
            (search_with_cuts if formulation.method == "cuts" and has_events else search_directly)(search)
    except KeyboardInterrupt:
        budget.interrupted = True
    return search.solution()
