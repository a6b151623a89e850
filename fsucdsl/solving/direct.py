"""The search for a program that holds all of its events, as `table` and `bigm` make."""

from functools import partial

from fsucdsl.backends.solver import Request
from fsucdsl.base.arrays import Floats
from fsucdsl.binding.program import Program
from fsucdsl.solving.rounding import round_off
from fsucdsl.solving.search import Search

_MOST_FAILURES = 50


def search_directly(search: Search) -> None:
    formulation = search.formulation
    if formulation.program.integer.any() and (formulation.problem.lazy or formulation.is_large):
        search.report("solving the relaxation")
        relaxed = search.solve_linear(_program(search), search.budget.remaining)
        _raise_bound(search, relaxed.bound)
        if relaxed.values is not None and formulation.is_large:
            everything = formulation.program.integer
            round_off(search, relaxed.values, everything, partial(_program, search), partial(_finish, search))
    strict, failures = False, 0
    while failures < _MOST_FAILURES and not search.closed(search.bound):
        search.report("solving")
        request = Request(search.budget.remaining, search.gap, start=search.start(), strict=strict)
        outcome = search.solve(_program(search), request)
        if search.repairs.cut_nothing_secure:
            search.infeasible = formulation.is_faithful and outcome.status == "infeasible"
            _raise_bound(search, outcome.bound)
        if outcome.values is None:
            return
        rejected, lazy_rows = search.rejected, len(search.lazy.rows)
        _finish(search, outcome.values)
        if search.closed(outcome.bound) or outcome.status != "optimal":
            return
        failures += search.rejected is not rejected
        if search.rejected is rejected and len(search.lazy.rows) == lazy_rows:
            # Nothing was learnt, so the answer rested on a binary that was not quite whole.
            if strict:
                return
            strict = True


def _raise_bound(search: Search, bound: float) -> None:
    search.bound = max(search.bound, bound)
    if search.formulation.is_faithful:
        search.proven_bound = search.bound


def _program(search: Search) -> Program:
    search.master = search.repairs.applied(search.formulation.program)
    return search.master


def _finish(search: Search, candidate: Floats) -> None:
    search.lazy.add_broken(candidate)
    search.finish(lambda: search.dispatch(_program(search), candidate))
