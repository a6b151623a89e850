"""The order of the cuts method's stages, as docs/search.md has it."""

import math

import numpy as np

from fsucdsl.backends.solver import Outcome, Request
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.program import Builder, Program
from fsucdsl.evaluation.running import start_loading
from fsucdsl.solving.cuts.candidates import Candidates
from fsucdsl.solving.cuts.dispatch import Dispatched, Start, dispatch
from fsucdsl.solving.cuts.enumeration import Enumeration
from fsucdsl.solving.cuts.limits import Limits
from fsucdsl.solving.cuts.relaxation import Relaxation
from fsucdsl.solving.cuts.settings import SETTINGS
from fsucdsl.solving.cuts.starts import secure_starts
from fsucdsl.solving.exclusion import exclude
from fsucdsl.solving.proof.prove import prove, prove_infeasible
from fsucdsl.solving.rounding import round_off
from fsucdsl.solving.search import Search, commitment_key, rounded


def search_with_cuts(search: Search) -> None:
    start_loading()
    search.report("solving without the dynamics")
    search.master = search.formulation.program
    plain = search.solve_linear(search.master, search.budget.remaining)
    search.prove(math.inf if plain.status == "infeasible" else plain.bound)
    if plain.values is not None:
        stages = _Stages(search, plain.values, plain.duals)
        stages.run()
        stages.prove(plain)


class _Stages:
    """`duals` are those of the incumbent's dispatch, or else of the program with no cuts."""

    def __init__(self, search: Search, plain: Floats, duals: Floats | None) -> None:
        self.search, self.plain, self.duals = search, plain, duals
        self.program = search.formulation.program
        events = {
            n: event.dynamics for n, event in enumerate(search.formulation.events) if event.dynamics.enforced.any()
        }
        self.limits = Limits(self.program, events)
        self.candidates = Candidates(self.limits)
        self.relaxation: Relaxation | None = None
        self.no_goods: list[tuple[Ints, Floats]] = []

    def run(self) -> None:
        search, limits, candidates = self.search, self.limits, self.candidates
        listable = not limits.crowded.any() and self.is_worth_listing()
        # On a large model, rounding the relaxation gives a first schedule nearly as soon.
        if not search.formulation.is_large or math.isfinite(search.budget.deadline):
            self.start_secure()
        if search.infeasible:
            return
        if not listable or not search.incumbent or self.is_slow_to_list():
            rough = search.incumbent
            self.round(attempts=3 if listable else 7)
            if search.incumbent is rough:
                self.improve_locally()
        if listable and not search.infeasible:
            Enumeration(search, limits, candidates).run(self.duals)
        if not search.infeasible and not (listable and search.incumbent):
            self.search_further(listable)
        self.improve_locally()

    def round(self, attempts: int) -> None:
        search = self.search
        self.relaxation = relaxation = Relaxation(search, self.limits, self.plain)
        if (relaxed := relaxation.solve(self.plain)) is None:
            return
        if relaxation.misses(relaxed) and not search.incumbent:
            prove_infeasible(search, relaxed)
        if not search.infeasible:
            round_off(
                search,
                relaxed,
                np.isin(np.arange(self.program.width), self.limits.slots.columns[:, self.candidates.listed]),
                lambda: self.with_no_goods(relaxation.master(SETTINGS.rounding_margin)),
                lambda values: self.try_candidate(relaxation, values),
                attempts,
            )

    def search_further(self, listed: bool) -> None:
        """After rounding: the whole master, the incumbent's neighbours, or the other sides of its triggers."""
        search, limits, candidates, relaxation = self.search, self.limits, self.candidates, self.relaxation
        assert relaxation is not None
        if not search.incumbent and search.formulation.is_large:
            self.start_secure()
        few_continuous = not limits.crowded.any()
        coarse = candidates.most_decisions <= SETTINGS.most_neighbour_decisions
        if not (coarse and few_continuous and search.incumbent):
            self.search_master(relaxation)
        moves = coarse and not search.closed()
        if few_continuous and not listed and (moves or (len(limits.triggers) and search.incumbent)):
            relaxed = relaxation.outcome.values if relaxation.outcome else self.plain
            centre = search.incumbent.values if search.incumbent else relaxed
            Enumeration(search, limits, candidates).run(self.duals, centre, moves)

    def improve_locally(self) -> None:
        """Cuts from far away may have been too strict. So the incumbent is dispatched again with fresh ones, in a trust
        region that follows it (Marsten, Hogan and Blankenship, "The boxstep method", 1975)."""
        search = self.search
        if search.formulation.is_large or not self.limits.is_movable.any():
            return
        for _ in range(SETTINGS.local_searches):
            if not (before := search.incumbent) or not search.seconds_to_search:
                return
            search.report("improving the dispatch")
            self.dispatch(before.values, Start(local=True))
            if search.incumbent is before:
                return

    def is_slow_to_list(self) -> bool:
        most = (self.limits.shaping & self.limits.continuous).sum(axis=1).max()
        return bool(max(most, len(self.limits.triggers)) >= SETTINGS.round_first_continuous)

    def prove(self, plain: Outcome) -> None:
        """The relaxation's duals separate the periods best, so it is solved for them if a proof is asked for."""
        search = self.search
        if search.infeasible or not search.budget.remaining:
            return
        if search.must_prove and search.incumbent and not self.relaxation and self.limits.periods > 1:
            self.relaxation = Relaxation(search, self.limits, self.plain)
            self.relaxation.solve(self.plain)
        relaxed = self.relaxation.outcome if self.relaxation else None
        prove(search, relaxed or plain, is_settled=relaxed is not None, few_decisions=self.is_worth_listing())

    def is_worth_listing(self) -> bool:
        """Whether to list every combination. A subproblem takes more rounds for each continuous decision."""
        limits, counts = self.limits, self.candidates.combinations
        slow = (limits.shaping & limits.continuous).sum(axis=1).max() >= SETTINGS.slow_continuous
        most = SETTINGS.most_slow_combinations if slow else SETTINGS.most_combinations
        return bool(counts.max() <= most and counts.sum() <= SETTINGS.most_listed)

    def start_secure(self) -> None:
        for values, held in secure_starts(self.search, self.limits, self.candidates):
            if self.dispatch(values, Start(held=held, rough=True)).schedule:
                return

    def dispatch(self, values: Floats, start: Start | None = None) -> Dispatched:
        before = self.search.incumbent
        found = dispatch(self.search, self.limits, values, start)
        # Where decisions are held far from their best, the duals say little of a good schedule.
        if self.search.incumbent is not before and not (start and start.rough):
            self.duals = found.duals
        return found

    def try_candidate(self, relaxation: Relaxation, values: Floats) -> None:
        """A period that fails gets a no-good cut, and unless the gap is closed the master is linearised again here."""
        whole, failed = rounded(self.program, values), np.ones(self.limits.periods, dtype=bool)
        if (held := self.limits.crowded | relaxation.perspective.caps).any():
            margin = np.zeros(self.limits.periods)
            for share in SETTINGS.dispatch_margins:
                margin[failed] = share
                settled = relaxation.dispatch(values, margin)
                if settled is None or not (failed := self.dispatch(values := settled, Start(held=held)).failed).any():
                    break
        else:
            failed = self.dispatch(values).failed
        for period in np.flatnonzero(failed):
            columns = self.limits.slots.columns[period, self.candidates.listed]
            self.no_goods.append((columns[columns >= 0], whole))
        if not self.search.closed():
            relaxation.linearise(values)

    def with_no_goods(self, program: Program) -> Program:
        builder = Builder(program)
        for columns, values in self.no_goods:
            exclude(builder, f"{self.limits.name}.no_good", self.limits.span, columns, values)
        return builder.program

    def search_master(self, relaxation: Relaxation) -> None:
        """While the gap is open, searches the whole master, and dispatches what it finds."""
        search, idle, seen = self.search, 0, set[bytes]()
        while idle < SETTINGS.idle_searches and not search.closed():
            search.report("searching the master")
            enough = search.bound + 0.8 * search.gap * abs(search.bound) if not idle else -math.inf
            request = Request(search.seconds_to_search, search.gap / 2, start=search.start(), enough=enough)
            outcome = search.solve(self.with_no_goods(relaxation.master()), request)
            if outcome.values is None:
                return
            search.expect(max(search.estimate, outcome.bound))
            before, key = search.cost, commitment_key(self.program, outcome.values)
            if key in seen or search.closed():
                return
            seen.add(key)
            self.try_candidate(relaxation, outcome.values)
            idle = 0 if search.cost < before else idle + 1
