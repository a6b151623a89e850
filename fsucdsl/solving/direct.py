"""The search for a program that holds all of its events, as `table` and `bigm` make."""

import math

from fsucdsl.backends.solver import Request
from fsucdsl.base.arrays import Floats
from fsucdsl.binding.program import Program
from fsucdsl.solving.repair import Repairs
from fsucdsl.solving.rounding import round_off
from fsucdsl.solving.search import Search

# Schedules that may fail the check in all, and for one candidate.
_MOST_FAILURES, _MOST_REPAIRS = 50, 6
# A search has stalled if its gap is still wider than this after so many seconds, or half of the time limit.
_NEARLY_DONE, _PATIENCE = 5e-3, 10.0


def search_directly(search: Search, may_stall: bool = False) -> None:
    budget = search.budget
    _Direct(search).run(budget.elapsed + min(_PATIENCE, budget.remaining / 2) if may_stall else math.inf)


class _Direct:
    def __init__(self, search: Search) -> None:
        self.search, self.repairs = search, Repairs(search.formulation)

    def run(self, review_at: float) -> None:
        """Ends if it has stalled after `review_at` seconds."""
        search, formulation = self.search, self.search.formulation
        if formulation.program.integer.any() and (formulation.problem.lazy or formulation.is_large):
            search.report("solving the relaxation")
            relaxed = search.solve_linear(self.program(), search.budget.remaining)
            self.raise_bound(relaxed.bound)
            if relaxed.values is not None and formulation.is_large:
                round_off(search, relaxed.values, formulation.program.integer, self.program, self.finish)
        strict, failures = False, 0
        while failures < _MOST_FAILURES and not search.closed():
            search.report("solving")
            if search.budget.elapsed >= review_at:
                if not search.incumbent or search.cost - search.bound > _NEARLY_DONE * abs(search.cost):
                    return
                review_at = math.inf
            seconds = min(search.seconds_to_search, review_at - search.budget.elapsed)
            request = Request(seconds, search.gap, start=search.start(), strict=strict)
            outcome = search.solve(self.program(), request)
            if self.repairs.cut_nothing_secure:
                self.raise_bound(outcome.bound)
                if formulation.is_faithful and outcome.status == "infeasible":
                    search.prove(math.inf)
            if outcome.values is None:
                return
            rejected, lazy_rows = search.rejected, len(search.lazy.rows)
            self.finish(outcome.values)
            if outcome.status == "stopped" and search.budget.elapsed >= review_at:
                continue
            if search.closed(outcome.bound) or outcome.status != "optimal":
                return
            failures += search.rejected is not rejected
            if search.rejected is rejected and len(search.lazy.rows) == lazy_rows:
                # Nothing was learnt, so the answer rested on a binary that was not quite whole.
                if strict:
                    return
                strict = True

    def raise_bound(self, bound: float) -> None:
        if self.search.formulation.is_faithful:
            self.search.prove(bound)
        else:
            self.search.expect(max(self.search.bound, bound))

    def program(self) -> Program:
        self.search.master = self.repairs.applied(self.search.formulation.program)
        return self.search.master

    def finish(self, candidate: Floats) -> None:
        """Makes a secure schedule of a candidate if tightening the limits that fail the check can."""
        search = self.search
        search.lazy.add_broken(candidate)
        for _ in range(_MOST_REPAIRS):
            if (values := search.dispatch(self.program(), candidate).values) is None:
                return
            schedule = search.offer(values[: search.formulation.program.width])
            if schedule.secure or not self.repairs.learn(schedule):
                return
