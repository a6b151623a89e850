"""The rounds of the cuts method: settle the relaxation, round it to a first schedule, then open the search up."""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from fsucdsl.backends.solver import Outcome, Request
from fsucdsl.base.arrays import Floats
from fsucdsl.solving.cuts.dispatch import dispatch
from fsucdsl.solving.cuts.master import Master
from fsucdsl.solving.rounding import round_off
from fsucdsl.solving.search import Search, rounded

# How far from their latest values the peaks may go, as a share, in each round on the relaxation.
_RELAXED_REACH = (0.3, 0.05, *[0.02] * 12)
_WIDE_REACH = 50.0
_RELAXED_ACCURACY, _CANDIDATE_ACCURACY = 2e-3, 1e-5
_SETTLED_BREACH, _SETTLED_COST = 2e-3, 7e-4
_STALE_CUT = 0.02
# A first schedule aims this far inside each ceiling, so that the error of the cuts does not cost another round.
_FIRST_MARGIN = 5e-4
_MOST_IDLE_ROUNDS, _MOST_DOUBTS = 25, 2


def search_with_cuts(search: Search) -> None:
    search.report("solving without the dynamics")
    search.master = search.formulation.program
    plain = search.solve_linear(search.master, search.budget.remaining)
    search.infeasible = plain.status == "infeasible"
    if plain.values is None:
        return
    search.bound = search.proven_bound = plain.objective
    rounds = Rounds(search, plain.values)
    if (relaxed := rounds.relax(plain.values).values) is not None:
        margined = partial(rounds.master.program, margin=_FIRST_MARGIN)
        round_off(search, relaxed, rounds.master.deciding, margined, rounds.try_candidate)
    rounds.open_up()
    if not search.best and search.budget.remaining:
        rounds.start_afresh()


class Rounds:
    def __init__(self, search: Search, values: Floats) -> None:
        self.search, self.program = search, search.formulation.program
        self.master = Master(search, values, _RELAXED_ACCURACY)
        self.events = self.master.events
        self.coarse = [tangents for tangents in self.events.values() if tangents.has_few_decisions]
        self.seen: set[bytes] = set()
        self.doubts = 0

    def relax(self, values: Floats) -> Outcome:
        """Successive linearisation. Where decisions are small steps, its cost is the first estimate of the bound."""
        search, outcome = self.search, Outcome("stopped", values)
        for reach in _RELAXED_REACH:
            search.report("collecting cuts on the relaxation")
            last, outcome = outcome, search.solve_linear(self.master.frozen(reach, outcome), search.budget.remaining)
            if outcome.status == "infeasible":
                outcome = search.solve_linear(self.master.program(_WIDE_REACH), search.budget.remaining)
            if outcome.values is None:
                return outcome
            breach = max(own.max() for own in self.master.visit(outcome.values, _RELAXED_ACCURACY).values())
            if math.isinf(breach) and reach != _RELAXED_REACH[0]:
                return Outcome("stopped")
            steady = abs(outcome.objective - last.objective) <= _SETTLED_COST * abs(outcome.objective)
            if reach == _RELAXED_REACH[-1] and breach < _SETTLED_BREACH and steady:
                search.bound = search.bound if self.coarse else max(search.bound, outcome.objective)
                break
        for tangents in self.events.values():
            tangents.prune(_STALE_CUT)
        return outcome

    def open_up(self) -> None:
        search, idle, reach = self.search, 0, None
        while idle < _MOST_IDLE_ROUNDS and search.budget.remaining and not self._done():
            search.report("searching with cuts")
            best, idle = search.best, idle + 1
            enough = search.bound + 0.8 * search.gap * abs(search.bound) if idle == 1 else -math.inf
            small = best is not None and not search.formulation.is_large
            # After a doubt the schedule is already good, and only its bound is wanted again.
            gap = search.gap * (0.9 if self.doubts else 0.5)
            request = Request(search.budget.remaining, gap, start=search.start(), enough=enough, branching=small)
            outcome = search.solve(self.master.program(reach), request)
            if outcome.values is not None:
                search.bound = max(search.bound, outcome.bound)
                self.try_candidate(outcome.values)
                idle = idle if search.best is best else 0
            elif outcome.status != "infeasible" or (reach and not best):
                return
            elif reach and best:
                search.bound = best.cost
            else:
                reach = _WIDE_REACH

    def _done(self) -> bool:
        """Where each decision is a large step, the best schedule's neighbours must bear the cuts out as well."""
        search = self.search
        if not search.best or not search.closed(search.bound):
            return False
        if self.doubts < _MOST_DOUBTS and sum(own.contradicted_near(search.best.values) for own in self.coarse):
            search.bound, self.doubts = search.proven_bound, self.doubts + 1
        return search.closed(search.bound)

    def start_afresh(self) -> None:
        """Tangents may have cut off every schedule, so only the program without them can prove that there is none."""
        search = self.search
        search.report("dropping the cuts")
        outcome = search.solve(self.program, Request(search.budget.remaining, max(search.gap, 0.05)))
        search.infeasible, search.bound = outcome.status == "infeasible", search.proven_bound
        if outcome.values is not None:
            for tangents in self.events.values():
                tangents.forget()
            self.seen.clear()
            self.open_up()

    def try_candidate(self, values: Floats) -> None:
        """It is finished even when the time is up."""
        search, values = self.search, rounded(self.program, values)
        search.lazy.add_broken(values)
        with suppress(TimeoutError):
            self._learn_from(values)
        search.finish(partial(self._dispatch, values))

    def _learn_from(self, values: Floats) -> None:
        search, key = self.search, values[self.program.integer].astype(np.int64).tobytes()
        for number, breach in self.master.visit(values, _CANDIDATE_ACCURACY).items():
            tangents = self.events[number]
            # With no continuous feature, no dispatch can mend a period that fails. Unlike a tangent, this cut is valid.
            if tangents.system.is_discrete:
                hopeless = np.isinf(breach) | ((breach > 0) & (key in self.seen or tangents.has_few_decisions))
                search.repairs.excluded += [(number, int(at), values) for at in tangents.system.periods[hopeless]]
        if key in self.seen and not search.closed(search.bound):
            self.master.exhausted.append(values)
        self.seen.add(key)

    def _dispatch(self, candidate: Floats) -> Floats | None:
        """Cuts at a candidate's true optimum keep the master from underrating its discrete decisions again."""
        values = dispatch(self.search, self.events, candidate)
        if values is None:
            return None
        with suppress(TimeoutError):
            for tangents in (own for own in self.events.values() if not own.system.is_discrete):
                tangents.visit(values, _CANDIDATE_ACCURACY)
        return values
