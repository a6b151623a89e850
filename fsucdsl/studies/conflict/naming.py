"""Why a model has no schedule: a few of its own statements that cannot hold together. See docs/infeasible.md."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import get_args

import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget
from fsucdsl.base.arrays import Ints
from fsucdsl.base.deadline import check_time
from fsucdsl.base.errors import listing
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.reformulation.bounds import bound_products
from fsucdsl.reformulation.chance import add_chance_rows
from fsucdsl.reformulation.discrete import Expansions, with_implied_bounds
from fsucdsl.reformulation.formulation import CompiledEvent
from fsucdsl.results.document import Document
from fsucdsl.solving.search import Search
from fsucdsl.solving.solution import Solution
from fsucdsl.studies.conflict.approach import tangent_suspects
from fsucdsl.studies.conflict.causes import with_causes
from fsucdsl.studies.conflict.changes import change_from, changes
from fsucdsl.studies.conflict.events import MUST_SETTLE, WORDS, EventSuspects
from fsucdsl.studies.conflict.reach import Reach, Reacher
from fsucdsl.studies.conflict.search import Window, lone_period, minimal, run_of_periods
from fsucdsl.studies.conflict.suspects import (
    Kind,
    Member,
    Suspect,
    amount,
    column_rows,
    declared_rows,
    factors_behind,
    place_of,
    unfixed,
)
from fsucdsl.studies.conflict.trials import Trials

_FEW_ROWS, _FEW_LAZY_ROWS = 10_000, 20_000
# An event is reduced if the compiler did that, or if it has few signals, until this many have been in all.
_FEW_SIGNALS, _SIGNALS_TO_REDUCE = 120, 1_200
_SHARE_FOR_LISTING = 0.4
_MOST_DESCENTS = 3


def conflicts_of(solution: Solution, budget: Budget) -> Iterator[Document]:
    """The "conflict" key of a result, ever better, or nothing. Raises `TimeoutError` if it is cut short."""
    inquiry = _Inquiry(solution, budget)
    conflict = None
    for conflict in inquiry.conflicts():
        yield conflict
    if explained := with_causes(conflict, solution.formulation.problem, inquiry.reachers):
        yield explained


class _Inquiry:
    def __init__(self, solution: Solution, budget: Budget) -> None:
        self.solution, self.budget = solution, budget
        self.problem = problem = unfixed(solution.formulation.problem)
        builder = Builder(problem.program)
        add_chance_rows(builder, problem)
        own = builder.program
        self.bounded = _bounded(own, [part.column for event in problem.events for part in event.drivers])
        self.builder = Builder(self.bounded)
        self.expansions = Expansions(self.builder, problem.periods)
        self.expansions.add_declared_products()
        self.reachers: list[Reacher] = []
        self.suspects = [declared_rows(rows, own) for rows in (*own.rows, *self._lazy_rows()) if rows.declared]
        self.suspects += column_rows(self.builder, own)
        self._suspect([])

    def _suspect(self, more: list[Suspect]) -> None:
        self.suspects = [suspect for suspect in (*more, *self.suspects) if len(suspect.rows.body)]
        helpers = [rows for rows in self.builder.rows if not rows.declared]
        self.trials = Trials(self.builder.program, self.suspects, helpers, self.budget)

    def _add_events(self) -> None:
        solved, room = self.solution.formulation, _SIGNALS_TO_REDUCE
        # Not the solved program's bounds: those that its rows imply would hide the constraint that is at fault.
        own, lower, upper = solved.problem.program, self.bounded.lower.copy(), self.bounded.upper.copy()
        lower[: own.width] = np.maximum(lower[: own.width], own.lower)
        upper[: own.width] = np.minimum(upper[: own.width], own.upper)
        fixed = self.bounded.with_bounds(lower, upper)
        for event, compiled in zip(self.problem.events, solved.events, strict=True):
            if event.enforced.any():
                check_time()
                reduce = isinstance(compiled, CompiledEvent) or len(event.signals) <= min(_FEW_SIGNALS, room)
                room -= reduce * len(event.signals)
                self.reachers.append(Reacher(EventSuspects(self.expansions, event, self.bounded, fixed, reduce)))
        self.reachers.sort(key=lambda own: -own.severity)
        until = self.budget.elapsed + _SHARE_FOR_LISTING * self.budget.remaining
        self._suspect([x for own in self.reachers for x in own.event.suspects(own.order, self.budget, until)])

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

    def conflicts(self) -> Iterator[Document]:
        # What fails with no event at all is the simpler explanation.
        window = self._in_one_period()
        if not window and any(event.enforced.any() for event in self.problem.events):
            self._add_events()
            window = self._in_one_period()
        if window:
            yield from self._narrowed(window)
            return
        reaches = ((own, own.worst()) for own in self.reachers[:_MOST_DESCENTS])
        suspected = next((self._suspected(own, reach) for own, reach in reaches if reach), None)
        if suspected:
            yield suspected
        is_sure, is_small = self.solution.status == "infeasible", self.trials.count <= _FEW_ROWS
        searches = [self._anywhere] if is_sure or not suspected else []
        if self.reachers and not suspected:
            # Where the solver found no proof, a large model is unlikely to have one.
            searches.insert(1 if is_sure or is_small else 0, self._by_tangents)
        if window := next(filter(None, (search() for search in searches)), None):
            yield from self._narrowed(window)
        elif not suspected and not self.budget.remaining:
            raise TimeoutError

    def _periods(self) -> list[int]:
        """The likeliest to fail first."""
        likely = [period for own in self.reachers for period in own.order.tolist()]
        return list(dict.fromkeys([*likely, *range(self.problem.periods)]))

    def _in_one_period(self) -> Window | None:
        return lone_period(self.trials, self._periods(), relaxed=True)

    def _anywhere(self) -> Window | None:
        trials, horizon = self.trials, self.problem.periods
        searches = [
            partial(lone_period, trials, self._periods(), False),
            partial(run_of_periods, trials, horizon, True),
        ]
        # One period is the plainer explanation, but in a large model a linear program is far the quicker.
        first, second = searches if trials.count <= _FEW_ROWS else reversed(searches)
        return first() or second() or run_of_periods(trials, horizon, relaxed=False)

    def _by_tangents(self) -> Window | None:
        if not (suspects := tangent_suspects(self.solution.formulation, self.reachers, self.budget)):
            return None
        self._suspect(suspects)
        return self._in_one_period() or self._anywhere()

    def _narrowed(self, window: Window) -> Iterator[Document]:
        trials = self.trials
        rows, is_minimal = minimal(trials, window)
        members = [x for row in (*rows, *self._taken_for_granted(rows)) for x in self._members(row)]
        notes = [] if is_minimal else ["Time ran out before the conflict was minimal: some members may play no part."]
        if window.others:
            others = listing(str(period + 1) for period in window.others)
            notes.append(f"Other periods that fail by themselves: {others}.")
        if not (proven := all(trials.suspect(row).proven for row in rows)):
            how = "some responses could not be followed to their end"
            if not any(trials.suspect(row).reads for row in rows if not trials.suspect(row).proven):
                how = "the limits were judged by their tangents at the nearest schedules"
            notes.append(f"This is no proof: {how}.")
        yield _document(members, [], notes, proven, is_minimal)
        rough = [row for row in rows[trials.of_kind(rows, "limit")] if not trials.suspect(row).measured]
        limits = dict.fromkeys((trials.suspect(row).rows.name, int(trials.period[row])) for row in rough)
        reaches = [(own, reach) for own in self.reachers for x in limits if (reach := own.worst(x))]
        helps = [change for own, reach in reaches for change in self._reached(own, reach)]
        if helps := helps or changes(trials, rows, window.rows):
            yield _document(members, helps, notes, proven, is_minimal)
        elif is_minimal:
            check_time()

    def _suspected(self, reacher: Reacher, reach: Reach) -> Document:
        limit, event, period = reach.limit, reacher.event.dynamics, reach.period + 1
        bound = limit.bound.constant[reach.period] / limit.unit.scale
        text = f"{WORDS[limit.sense]} {amount(bound, limit.unit.text)}"
        member = Member("limit", limit.rule, place_of(limit.span), limit.instance, period, text)
        if np.isinf(reach.excess):
            member = Member("response", event.name, place_of(event.span), "", period, MUST_SETTLE)
        ranges = [x for row in self._ranges(reacher.event.reads(reach.period)) for x in self._members(row)]
        note = "This is no proof: the event has too many values of its decisions to try them all."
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
