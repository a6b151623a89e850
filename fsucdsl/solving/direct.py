"""The search for a program that holds all of its events, as `table` and `bigm` make."""

from functools import partial

from fsucdsl.backends.solver import Request
from fsucdsl.base.arrays import Floats
from fsucdsl.solving.search import Search

_MOST_FAILURES = 30


def search_directly(search: Search) -> None:
    formulation, budget = search.formulation, search.budget
    faithful = all(event.faithful for event in formulation.events)
    if formulation.problem.lazy and formulation.program.integer.any():
        search.report("finding the lazy rows that bind")
        search.solve_linear(formulation.program, budget.remaining)
    strict, failures = False, 0
    while failures < _MOST_FAILURES:
        search.report("solving")
        repaired, program = bool(search.repairs), search.repairs.applied(formulation.program)
        search.master = program.with_rows(*search.lazy.rows)
        outcome = search.solve(program, Request(budget.remaining, search.gap, start=search.start(), strict=strict))
        # A repair may cut off secure schedules too, so from then on nothing is proven.
        if not repaired:
            search.infeasible = faithful and outcome.status == "infeasible"
            search.bound = max(search.bound, outcome.bound)
            search.proven_bound = search.bound if faithful else search.proven_bound
        if outcome.values is None:
            return
        rejected, lazy_rows = search.rejected, len(search.lazy.rows)
        search.lazy.add_broken(outcome.values)
        search.finish(partial(_dispatch, search, outcome.values))
        if search.closed(outcome.bound) or outcome.status != "optimal":
            return
        failures += search.rejected is not rejected
        if search.rejected is rejected and len(search.lazy.rows) == lazy_rows:
            # Nothing was learnt, so the answer rested on a binary that was not quite whole.
            if strict:
                return
            strict = True


def _dispatch(search: Search, candidate: Floats) -> Floats | None:
    return search.dispatch(search.repairs.applied(search.formulation.program), candidate)
