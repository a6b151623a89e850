"""Why a model has no schedule: a few of its own statements that cannot hold together. See docs/infeasible.md."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import get_args

import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget
from fsucdsl.base.arrays import Ints
from fsucdsl.base.errors import listing
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.reformulation.bounds import bound_products
from fsucdsl.reformulation.chance import add_chance_rows
from fsucdsl.reformulation.discrete import Expansions, with_implied_bounds
from fsucdsl.results.document import Document
from fsucdsl.solving.search import Search
from fsucdsl.solving.solution import Solution
from fsucdsl.studies.conflict.changes import change_from, changes
from fsucdsl.studies.conflict.events import MUST_SETTLE, WORDS, EventSuspects
from fsucdsl.studies.conflict.reach import Reach, Reacher
from fsucdsl.studies.conflict.search import Window, lone_period, minimal, run_of_periods
from fsucdsl.studies.conflict.suspects import (
    Kind,
    Member,
    amount,
    column_rows,
    declared_rows,
    factors_behind,
    place_of,
    unfixed,
)
from fsucdsl.studies.conflict.trials import Trials

_FEW_ROWS, _FEW_LAZY_ROWS = 10_000, 20_000


def conflict_of(solution: Solution, budget: Budget) -> Document | None:
    """The "conflict" key of a result, or None if none was found."""
    return _Inquiry(solution, budget).conflict()


class _Inquiry:
    def __init__(self, solution: Solution, budget: Budget) -> None:
        self.solution, self.budget = solution, budget
        self.problem = problem = unfixed(solution.formulation.problem)
        builder = Builder(problem.program)
        add_chance_rows(builder, problem)
        own = builder.program
        bounded = _bounded(own, [part.column for event in problem.events for part in event.drivers])
        builder = Builder(bounded)
        expansions = Expansions(builder, problem.periods)
        expansions.add_declared_products()
        solved = solution.formulation.program
        fixed = bounded.with_bounds(solved.lower[: own.width], solved.upper[: own.width])
        enforced = [event for event in problem.events if event.enforced.any()]
        self.reachers = [Reacher(EventSuspects(expansions, event, bounded, fixed)) for event in enforced]
        suspects = [suspect for own in self.reachers for suspect in own.event.suspects(own.order, budget)]
        suspects += [declared_rows(rows, own) for rows in (*own.rows, *self._lazy_rows()) if rows.declared]
        suspects += column_rows(builder, own)
        helpers = [rows for rows in builder.rows if not rows.declared]
        self.trials = Trials(builder.program, [x for x in suspects if len(x.rows.body)], helpers, budget)

    def _lazy_rows(self) -> list[Rows]:
        """All of them if they are few. If not, those that the solve needed, and those that its relaxation needs."""
        if sum(lazy.frame.size for lazy in self.problem.lazy) <= _FEW_LAZY_ROWS:
            return [lazy.rows() for lazy in self.problem.lazy]
        search = Search(self.solution.formulation, Highs(self.budget), self.budget, 0.0)
        search.solve_linear(self.solution.formulation.program, 0.3 * self.budget.remaining)
        names, master = {lazy.name for lazy in self.problem.lazy}, self.solution.master or Program()
        # The last window of a rolling horizon numbers its columns in its own way.
        pairs = zip(master.columns, self.problem.program.columns, strict=False)
        same = all(first.labels.size == second.labels.size for first, second in pairs)
        return [*search.lazy.rows, *(rows for rows in master.rows if same and rows.name in names)]

    def conflict(self) -> Document | None:
        trials, horizon = self.trials, self.problem.periods
        periods = list(dict.fromkeys([*(p for own in self.reachers for p in own.order.tolist()), *range(horizon)]))
        # What fails with no event at all is the simpler explanation.
        plain = lone_period(trials, periods, relaxed=True, without=("limit", "response")) if self.reachers else None
        if window := plain or lone_period(trials, periods, relaxed=True):
            return self._proven(window)
        suspected = next((self._suspected(own, x) for own in self.reachers if (x := own.worst(self.budget))), None)
        if suspected and self.solution.status != "infeasible":
            return suspected
        searches = [partial(lone_period, trials, periods, False), partial(run_of_periods, trials, horizon, True)]
        # One period is the plainer explanation, but in a large model a linear program is far the quicker.
        first, second = searches if trials.count <= _FEW_ROWS else reversed(searches)
        window = first() or second() or run_of_periods(trials, horizon, relaxed=False)
        return self._proven(window) if window else suspected

    def _proven(self, window: Window) -> Document:
        trials = self.trials
        rows, is_minimal = minimal(trials, window)
        members = [x for row in (*rows, *self._taken_for_granted(rows)) for x in self._members(row)]
        notes = [] if is_minimal else ["Time ran out before the conflict was minimal: some members may play no part."]
        if window.others:
            others = listing(str(period + 1) for period in window.others)
            notes.append(f"Other periods that fail by themselves: {others}.")
        rough = [row for row in rows[trials.of_kind(rows, "limit")] if not trials.suspect(row).measured]
        limits = dict.fromkeys((trials.suspect(row).rows.name, int(trials.period[row])) for row in rough)
        reaches = [(own, reach) for own in self.reachers for x in limits if (reach := own.worst(self.budget, x))]
        helps = [change for own, reach in reaches for change in self._reached(own, reach)]
        return _document(members, helps or changes(trials, rows, window.all_rows), notes, True, is_minimal)

    def _suspected(self, reacher: Reacher, reach: Reach) -> Document:
        limit, event, period = reach.demand.limit, reacher.event.dynamics, reach.period + 1
        bound = limit.bound.constant[reach.period] / limit.unit.scale
        text = f"{WORDS[limit.sense]} {amount(bound, limit.unit.text)}"
        member = Member("limit", limit.rule, place_of(limit.span), limit.instance, period, text)
        if np.isinf(reach.excess):
            member = Member("response", event.name, place_of(event.span), "", period, MUST_SETTLE)
        ranges = [x for row in self._ranges(reacher.event.reads(reach.period)) for x in self._members(row)]
        note = "This is no proof: the event has too many combinations of decisions to try them all."
        return _document([member, *ranges], list(self._reached(reacher, reach)), [note], False, False)

    def _reached(self, reacher: Reacher, reach: Reach) -> Iterator[Document]:
        return change_from(reach, reacher.event.fixed, reacher.event.reads(reach.period))

    def _members(self, row: int) -> Iterator[Member]:
        return self.trials.suspect(row).members(self.trials.entry(row))

    def _taken_for_granted(self, rows: Ints) -> Ints:
        """Listed combinations and products are written for the decisions' ranges, so those belong to the conflict."""
        trials, none = self.trials, np.zeros(0, dtype=np.int64)
        read = [trials.suspect(row).reads.get(int(trials.period[row]), none) for row in rows]
        columns = np.unique(trials.body.take(rows).column)
        products = factors_behind(trials.program, columns[~trials.declared[columns]])
        return self._ranges(np.concatenate([none, *read, products]))

    def _ranges(self, columns: Ints) -> Ints:
        trials = self.trials
        rows = np.unique(trials.body.row[np.isin(trials.body.column, columns) & (trials.body.row < trials.count)])
        return rows[trials.of_kind(rows, "bound", "fix")]


def _bounded(program: Program, read: list[Ints]) -> Program:
    """Rows give bounds only where a product or an event needs one that was not declared."""
    needed = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *read]))
    implied = with_implied_bounds(program, needed[needed >= 0])
    lower = np.where(np.isfinite(program.lower), program.lower, implied.lower)
    upper = np.where(np.isfinite(program.upper), program.upper, implied.upper)
    derived = [block.numbers for block in program.columns if block.factors]
    for columns in derived:
        lower[columns], upper[columns] = -np.inf, np.inf
    bound_products(program, lower, upper)
    return program.with_bounds(lower, upper)


def _document(members: list[Member], helps: list[Document], notes: list[str], proven: bool, least: bool) -> Document:
    ordered = sorted(dict.fromkeys(members), key=lambda member: get_args(Kind).index(member.kind))
    return {"proven": proven, "minimal": least, "members": list(map(asdict, ordered)), "changes": helps, "notes": notes}
