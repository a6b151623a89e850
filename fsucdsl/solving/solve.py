"""The stage itself: a formulation in, a checked solution out."""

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


def solve(
    formulation: Formulation,
    solver: Solver,
    budget: Budget,
    gap: float | None = None,
    must_prove: bool = False,
    may_stall: bool = False,
    earlier: Solution | None = None,
) -> Solution:
    """Ctrl-C or the deadline ends the search, and the best checked schedule so far is returned.

    A search that `may_stall` gives up if it is still far from done after a while. The next one carries on from its
    solution, as the `earlier` one.
    """
    search = Search(formulation, solver, budget, default_gap(formulation) if gap is None else gap, must_prove)
    if earlier:
        search.carry_on_from(earlier)
    try:
        if formulation.method == "cuts" and any(event.dynamics.enforced.any() for event in formulation.events):
            search_with_cuts(search)
        else:
            search_directly(search, may_stall)
    except TimeoutError:
        search.timed_out = True
    except KeyboardInterrupt:
        budget.interrupted = True
    return search.solution()
