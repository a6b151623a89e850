"""The search for a program that holds all of its events, as `table` and `bigm` make."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from fsucdsl.backends.solver import Request
from fsucdsl.base.arrays import Floats
from fsucdsl.base.deadline import current_deadline, time_limit
from fsucdsl.binding.program import Program
from fsucdsl.reformulation.relaxation import with_relaxed_tables, without_meshes
from fsucdsl.solving.repair import Repairs
from fsucdsl.solving.rounding import round_off
from fsucdsl.solving.search import Search

# Schedules that may fail the check in all, and for one candidate.
_MOST_FAILURES, _MOST_REPAIRS = 50, 6
# A search has stalled if its gap is still wider than this after so many seconds, or half of the time limit.
_NEARLY_DONE, _PATIENCE = 5e-3, 10.0
_SHARE_FOR_FIRST_BOUND = 0.2  # of the time left
# A relaxation lies a little below the schedule's cost, so it is solved to this share of the gap.
_SHARE_OF_GAP = 0.25


def search_directly(search: Search, may_stall: bool = False) -> None:
    budget = search.budget
    review_at = budget.elapsed + min(_PATIENCE, budget.remaining / 2) if may_stall else math.inf
    if search.formulation.is_relaxation:
        _Direct(search).run(review_at)
        return
    _prove_with(
        search, without_meshes(search.formulation), Request(_SHARE_FOR_FIRST_BOUND * budget.remaining, relaxed=True)
    )
    if not search.infeasible:
        _Direct(search).run(review_at)
        _prove_with_tables(search)


def _prove_with_tables(search: Search) -> None:
    """A mesh that all cases share may overstate a peak, so the proof comes from a program that cannot."""
    budget = search.budget
    if not search.closed(search.proven_bound) and budget.remaining:
        search.report("proving the bound")
        until = time.monotonic() + min(max(budget.elapsed, _PATIENCE), budget.remaining)
        with suppress(TimeoutError), time_limit(min(until, current_deadline())):
            program = with_relaxed_tables(search.formulation, search.incumbent.values if search.incumbent else None)
            _prove_with(search, program, Request(until - time.monotonic(), _SHARE_OF_GAP * search.gap))
    if search.closed(search.proven_bound):
        search.expect(search.proven_bound)
    elif not search.incumbent and not search.infeasible and budget.remaining and search.formulation.suits_cuts:
        method = search.formulation.method
        search.notes.append(f"Here '{method}' approximates the events, so --method cuts may find a schedule.")


def _prove_with(search: Search, relaxation: Program, request: Request) -> None:
    """It may be unbounded where the model is not, and then proves nothing."""
    until = time.monotonic() + request.seconds
    while (seconds := until - time.monotonic()) > 0 and search.budget.remaining:
        outcome = search.solver.solve(relaxation.with_rows(*search.lazy.rows), replace(request, seconds=seconds))
        if outcome.status == "failed":
            search.failure = search.failure or outcome.message
        search.prove(math.inf if outcome.status == "infeasible" else outcome.bound)
        if outcome.values is None or search.closed(search.proven_bound) or not search.lazy.add_broken(outcome.values):
            return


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
                # A solver that is retried at its tightest tolerance may take rounding for infeasibility.
                self.raise_bound(outcome.bound, is_proven=not strict)
                if formulation.is_relaxation and outcome.status == "infeasible" and not strict:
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

    def raise_bound(self, bound: float, is_proven: bool = True) -> None:
        if is_proven and self.search.formulation.is_relaxation:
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
