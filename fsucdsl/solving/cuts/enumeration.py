"""Judges listed combinations by true evaluation, the most promising first, and lets a master choose among the best."""

import math
from dataclasses import replace

import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Request
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.solving.cuts.branching import branch
from fsucdsl.solving.cuts.candidates import INFEASIBLE, SOLVED, TO_EVALUATE, TO_SOLVE, Candidates
from fsucdsl.solving.cuts.dispatch import Start, dispatch
from fsucdsl.solving.cuts.hull import hull_program, selection_program
from fsucdsl.solving.cuts.limits import FREE, Limits
from fsucdsl.solving.cuts.separation import Separator
from fsucdsl.solving.cuts.settings import SETTINGS
from fsucdsl.solving.cuts.subproblems import Subproblems, Unsolved
from fsucdsl.solving.search import Search, commitment_key

# A subproblem that misses its cuts by this share of their scale is infeasible. A nearer miss is evaluated once more.
_HOPELESS = 0.2
# Candidates for each period in the program that prices them.
_PRICED = 60
# The most searches of the master for one pool.
_MOST_MASTERS = 12


class Enumeration:
    """`reduced[candidate]` is how much more than `bound` a schedule with that candidate must cost."""

    def __init__(self, search: Search, limits: Limits, candidates: Candidates) -> None:
        self.search, self.limits, self.candidates = search, limits, candidates
        self.separator = Separator(limits, exploring=True)
        self.effort = 0
        self.chosen = np.zeros(0, dtype=np.int64)  # the candidates of the incumbent, and of the last selection
        self.duals: Floats | None = None
        self.failed_once: set[int] = set()

    def run(self, duals: Floats | None, centre: Floats | None = None, moves: bool = True) -> None:
        """Over every combination or, given a `centre`, over its neighbours and then those of each better schedule.

        `duals` price the rows that link periods. Without `moves`, only the branches of the triggers are searched.
        """
        search, candidates = self.search, self.candidates
        if centre is None:
            candidates.add_all()
        self.duals, size, priced_at = duals, SETTINGS.first_pool, math.nan
        try:
            while search.seconds_to_search:
                before = search.cost
                schedule = search.incumbent.values if search.incumbent else centre
                if math.isnan(priced_at) or (self.is_linked and abs(search.cost - priced_at) > 0.01 * abs(search.cost)):
                    self._set_prices()
                    priced_at = search.cost
                if schedule is not None:
                    if centre is not None and moves:
                        candidates.add_neighbours(schedule)
                    own = candidates.add(candidates.periods, candidates.choices_of(schedule)[candidates.periods])
                    self.chosen = np.union1d(self.chosen, own)
                self._refine(size)
                estimate, beyond = self._choose(size)
                improved = before - search.cost > search.gap / 2 * abs(search.cost)
                moved = centre is not None and moves and improved
                exhausted = size >= SETTINGS.largest_pool or self.effort > SETTINGS.enumeration_effort
                settled = search.incumbent is not None and not improved and size > SETTINGS.first_pool
                if moves and not moved:
                    search.expect(estimate if settled and not exhausted else min(estimate, beyond))
                if (not moved and (search.closed() or beyond == math.inf)) or settled or exhausted:
                    return
                size *= 1 if moved else 2
        except Unsolved:
            return

    def _set_prices(self) -> None:
        """Estimates are costs at these prices, so they start afresh. Cuts stay."""
        search, candidates = self.search, self.candidates
        program = search.formulation.program
        duals = None if self.duals is None else self.duals[: sum(len(rows.body) for rows in program.rows)]
        whole = program.with_rows(*search.lazy.rows)
        self.subproblems = Subproblems(self.limits, whole, candidates.listed, duals, search.budget)
        self.is_linked = self.subproblems.is_linked
        candidates.estimate[:] = -np.inf
        candidates.state[candidates.state != INFEASIBLE] = TO_SOLVE
        self.planes: list[tuple[Ints, Floats, Floats]] = []
        self.estimated = 0
        self.link_prices = np.zeros((self.limits.periods, len(candidates.listed)))
        self.bound = -math.inf

    # Best-first refinement

    @property
    def reduced(self) -> Floats:
        candidates = self.candidates
        priced = candidates.estimate - (self.link_prices[candidates.period] * candidates.choice).sum(axis=1)
        priced[candidates.state == INFEASIBLE] = np.inf
        least = np.full(self.limits.periods, np.inf)
        np.minimum.at(least, candidates.period, priced)
        with np.errstate(invalid="ignore"):
            reduced: Floats = np.nan_to_num(priced - least[candidates.period], nan=np.inf, posinf=np.inf)
        return reduced

    def _refine(self, size: int) -> None:
        """Until the `size` most promising candidates of each period are solved, or cannot beat the incumbent."""
        search, candidates = self.search, self.candidates
        self._estimate_new()
        if not self.planes:
            self._advance(np.union1d(self._most_secure(1), self.chosen))
        most = max(SETTINGS.subproblems_at_once // len(candidates.periods), 8)
        count, solved_at_last_try = 4, 0
        while search.seconds_to_search and self.effort <= SETTINGS.enumeration_effort:
            self._price()
            tally = np.bincount(candidates.state[candidates.rounds > 0], minlength=4)
            if not search.incumbent and tally[SOLVED] > 1.5 * solved_at_last_try and not len(self._most_secure(1)):
                solved_at_last_try = tally[SOLVED]
                self._choose(SETTINGS.largest_pool, masters=2)
            reduced = self.reduced
            cutoff = self._cutoff(reduced, size)
            waiting = np.flatnonzero((candidates.state < SOLVED) & (reduced < cutoff[candidates.period]))
            due = candidates.best(waiting, reduced, count)
            # Those that take many rounds go on a few at a time, so that the first to be solved can cut off the rest.
            is_slow = candidates.rounds[due] > SETTINGS.quick_rounds
            due = np.union1d(due[~is_slow], candidates.best(due[is_slow], reduced, max(2 * size, most // 8)))
            due = np.union1d(due, self.chosen[candidates.state[self.chosen] < SOLVED])
            if not search.incumbent:
                due = np.union1d(due, self._most_secure(count // 4))
            details = f"{len(waiting):,} candidates wait, {tally[SOLVED]:,} are solved and {tally[INFEASIBLE]:,} fail"
            search.report("enumeration", details)
            if not len(due):
                return
            self._advance(due, cutoff)
            count = min(2 * count, most)

    def _cutoff(self, reduced: Floats, size: int) -> Floats:
        """By period: the reduced cost from which a candidate can beat neither the incumbent nor `size` solved ones."""
        candidates, periods = self.candidates, self.limits.periods
        solved = candidates.best(np.flatnonzero(candidates.state == SOLVED), reduced, size)
        worst = np.zeros(periods)
        np.maximum.at(worst, candidates.period[solved], reduced[solved])
        is_full = np.bincount(candidates.period[solved], minlength=periods) == size
        return np.minimum(np.where(is_full, worst, np.inf), self.search.cost - self.bound)

    def _most_secure(self, count: int) -> Ints:
        """The open candidates that have the most on, in each period that has no solved one yet."""
        candidates = self.candidates
        lacking = ~np.isin(candidates.period, candidates.period[candidates.state == SOLVED])
        steps = (candidates.choice / candidates.step[candidates.period]).sum(axis=1)
        return candidates.best(np.flatnonzero(lacking & (candidates.state < SOLVED)), -steps, count)

    def _estimate_new(self) -> None:
        self._apply(self.planes, np.arange(self.estimated, len(self.candidates.period)))
        self.estimated = len(self.candidates.period)

    def _advance(self, due: Ints, cutoff: Floats | None = None) -> None:
        """One linear program and one evaluation each. One whose cost passes its period's `cutoff` is not evaluated."""
        candidates, separator = self.candidates, self.separator
        before = self.reduced[due] - candidates.estimate[due] if cutoff is not None else None
        if len(own := due[candidates.state[due] == TO_SOLVE]):
            self._solve(own)
        ready = candidates.state[due] == TO_EVALUATE
        if cutoff is not None and before is not None:
            ready &= ~(before + candidates.estimate[due] >= cutoff[candidates.period[due]]) | np.isin(due, self.chosen)
        if not len(own := due[ready]):
            return
        verdict = separator.separate(own, candidates.points(own))
        done = (verdict.holds & ~verdict.corrected) | (candidates.rounds[own] >= SETTINGS.subproblem_rounds)
        hopeless = verdict.hopeless | ((candidates.missed[own] > 0) & ~verdict.holds & ~verdict.corrected)
        candidates.state[own] = np.select(
            [hopeless | (done & np.isinf(verdict.violation)), done], [INFEASIBLE, SOLVED], TO_SOLVE
        )
        if len(candidates.period) - len(candidates.numbers) < SETTINGS.most_branches:
            separator.cuts = branch(candidates, own, verdict, separator.cuts)
        self._estimate_new()
        separator.cuts = separator.cuts.keeping(candidates.state[separator.cuts.problem] != INFEASIBLE)

    def _solve(self, own: Ints) -> None:
        candidates, cuts = self.candidates, self.separator.cuts.of(own)
        period, choice = candidates.period[own], candidates.choice[own]
        found = self.subproblems.solve(period, choice, cuts)
        self.effort += len(own) * self.subproblems.nonzeros
        untried = ~np.isin(np.arange(len(own)), cuts.problem)
        # With no cuts, the duals bound the cost of every other combination of the period (a Benders cut).
        slope = found.slope[:, candidates.listed]
        level = found.cost + found.penalty - (slope * choice).sum(axis=1)
        self.planes.append((period[untried], level[untried], slope[untried]))
        self._apply(self.planes[-1:], np.flatnonzero(candidates.state == TO_SOLVE))
        candidates.estimate[own], candidates.point[own], candidates.missed[own] = found.cost, found.point, found.missed
        candidates.rounds[own] += 1
        candidates.state[own] = np.where(found.missed > np.where(untried, 0.0, _HOPELESS), INFEASIBLE, TO_EVALUATE)

    def _apply(self, planes: list[tuple[Ints, Floats, Floats]], which: Ints) -> None:
        if not planes or not len(which):
            return
        candidates = self.candidates
        period, level, slope = (np.concatenate(part) for part in zip(*planes, strict=True))
        for at in np.unique(period):
            own, theirs = which[candidates.period[which] == at], period == at
            heights = (candidates.choice[own] @ slope[theirs].T + level[theirs]).max(axis=1)
            candidates.estimate[own] = np.maximum(candidates.estimate[own], heights)

    def _price(self) -> None:
        """The duals of a linear program over the estimates say what a choice costs in the periods around it."""
        candidates, budget = self.candidates, self.search.budget
        alive = np.flatnonzero((candidates.state != INFEASIBLE) & np.isfinite(candidates.estimate))
        if len(np.unique(candidates.period[alive])) < len(candidates.periods):
            if len(np.unique(candidates.period[candidates.state != INFEASIBLE])) < len(candidates.periods):
                raise Unsolved
            candidates.estimate[np.isinf(candidates.estimate)] = -self.subproblems.penalty
            return
        pool = np.union1d(candidates.best(alive, self.reduced, _PRICED), np.intersect1d(self.chosen, alive))
        choosing = selection_program(candidates, pool, self.subproblems)
        outcome = Highs(budget).solve(choosing.program, Request(budget.remaining, relaxed=True))
        if outcome.values is None or outcome.duals is None:
            raise Unsolved
        count, periods = len(candidates.listed), candidates.periods
        links, shares = np.split(outcome.duals[-len(periods) * (count + 1) :], [len(periods) * count])
        self.link_prices[periods] = links.reshape(len(periods), count)
        priced = candidates.estimate[alive] - (
            self.link_prices[candidates.period[alive]] * candidates.choice[alive]
        ).sum(axis=1)
        least = np.full(self.limits.periods, np.inf)
        np.minimum.at(least, candidates.period[alive], priced)
        self.bound = outcome.objective + float(np.minimum(least[periods] - shares, 0.0).sum())
        self.chosen = np.union1d(pool[outcome.values[choosing.weight.numbers] > 1e-6], self._of_incumbent())

    def _of_incumbent(self) -> Ints:
        candidates, incumbent = self.candidates, self.search.incumbent
        if not incumbent:
            return np.zeros(0, dtype=np.int64)
        return candidates.add(candidates.periods, candidates.choices_of(incumbent.values)[candidates.periods])

    # The master

    def _choose(self, size: int, masters: int = _MOST_MASTERS) -> tuple[float, float]:
        """Dispatches what the master chooses from the best candidates. Gives a bound on the cost of any schedule made
        of those, and one on the cost of any other."""
        search, candidates, reduced = self.search, self.candidates, self.reduced
        solved = np.flatnonzero((candidates.state == SOLVED) & (reduced < search.cost - self.bound))
        pool = np.union1d(candidates.best(solved, reduced, size), self.chosen[candidates.state[self.chosen] == SOLVED])
        beyond = self.bound + float(np.delete(reduced, pool).min(initial=np.inf))
        beyond = math.inf if len(pool) == (candidates.state != INFEASIBLE).sum() else beyond
        estimate, seen = search.cost, set[bytes]()
        for _ in range(masters):
            pool = pool[candidates.state[pool] == SOLVED]
            if len(np.unique(candidates.period[pool])) < len(candidates.periods):
                break
            choosing = hull_program(search.formulation.program, candidates, pool, self.subproblems, self.separator.cuts)
            search.master = choosing.program
            request = Request(search.seconds_to_search, search.gap / 3, branching=True)
            outcome = search.solve(choosing.program, request)
            search.report("master", f"{len(pool):,} combinations, cost {outcome.objective:,.2f}")
            if outcome.values is None:
                return (search.cost if outcome.status == "infeasible" else -math.inf), beyond
            estimate = outcome.bound
            picked = pool[outcome.values[choosing.weight.numbers] > 0.5]
            key = picked.tobytes() + commitment_key(search.formulation.program, outcome.values)
            if search.closed(outcome.objective - search.gap / 2 * abs(outcome.objective)) or key in seen:
                break
            seen.add(key)
            self._dispatch(picked, outcome.values)
            if search.closed(estimate):
                break
        return estimate, beyond

    def _dispatch(self, picked: Ints, values: Floats) -> None:
        """The cuts of the dispatch become those of its candidates."""
        candidates, separator, period = self.candidates, self.separator, self.candidates.period[picked]
        known = separator.cuts.of(picked)
        sides = np.full((self.limits.periods, len(self.limits.triggers)), FREE)
        sides[period] = candidates.branch[picked]
        before = self.search.incumbent
        found = dispatch(self.search, self.limits, values, Start(replace(known, problem=period[known.problem]), sides))
        self.duals = found.duals if self.search.incumbent is not before else self.duals
        learnt = found.cuts.of(period)
        separator.cuts = separator.cuts.keeping(separator.cuts.places(picked) < 0) + replace(
            learnt, problem=picked[learnt.problem]
        )
        # A first failure may lie with the periods around a candidate, which the new cuts tell the master.
        failed = picked[found.failed[period]].tolist()
        candidates.state[[own for own in failed if own in self.failed_once or not self.is_linked]] = INFEASIBLE
        self.failed_once.update(failed)
