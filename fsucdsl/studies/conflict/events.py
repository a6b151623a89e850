"""An event's limits as suspects. Each row holds for every secure schedule, so a conflict among them is a proof."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fsucdsl.backends.solver import Budget
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.deadline import current_deadline, time_limit
from fsucdsl.binding.dynamics import Dynamics, Limit
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.discretisation.support import UNDETERMINED, unsupported_by_splines
from fsucdsl.discretisation.system import Demand, System, system_of
from fsucdsl.evaluation.evaluator import Evaluator, evaluate
from fsucdsl.evaluation.records import DRIFTS
from fsucdsl.evaluation.slots import Slots
from fsucdsl.reformulation import combinations
from fsucdsl.reformulation.balance import balance_rows
from fsucdsl.reformulation.combinations import Choices, Group, choices_of
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.reformulation.exact import as_rows, exact_rows
from fsucdsl.reformulation.formulation import Unsuitable
from fsucdsl.reformulation.table.cases import checked_peaks
from fsucdsl.reformulation.table.method import add_relaxed_table, table_size
from fsucdsl.studies.conflict.suspects import Suspect, factors_behind, summed

_MOST_COMBINATIONS = 13_000
_SECONDS_TO_CHECK = 5.0
MUST_SETTLE = "its response must be stable, and settle"
WORDS = {"<=": "at most", ">=": "at least"}


class EventSuspects:
    """`program` has the decisions' own ranges, and `fixed` those that `fix` leaves. `listed` are the periods whose
    every combination of decisions was worked out; for the others, the rows are necessary but not sufficient."""

    def __init__(
        self, expansions: Expansions, dynamics: Dynamics, program: Program, fixed: Program, reduce: bool
    ) -> None:
        """To `reduce` the event gives its exact rows and finds the units that are alike, but is slow if it is large."""
        self.expansions, self.builder = expansions, expansions.builder
        self.dynamics, self.program, self.fixed = dynamics, program, fixed
        self.periods = np.flatnonzero(dynamics.enforced)
        self.evaluator = Evaluator(dynamics, Slots.of(program, [dynamics], dynamics.periods))
        self.system = system = system_of(dynamics, program) if reduce else None
        self.whole = system if system and not system.is_approximate and not dynamics.numbers(*UNDETERMINED) else None
        self.demands = self.whole.demands if self.whole else tuple(_plain_demands(dynamics))
        self.slack = np.array([demand.slack for demand in self.demands])
        self.shaping = self.evaluator.slots.columns[:, self.evaluator.shaping]
        self.listed: list[int] = []
        self.seconds_to_check = _SECONDS_TO_CHECK

    def reads(self, period: int) -> Ints:
        return factors_behind(self.program, np.setdiff1d(self.shaping[period], NO_COLUMN))

    def points(self, period: int, values: dict[int, Floats], count: int) -> Floats:
        """As (case, slot), given each case's value of some columns. Their products follow, and the rest are zero."""
        values = dict(values)
        for column, first, second in self._products(period):
            values[column] = values.get(first, np.zeros(count)) * values.get(second, np.zeros(count))
        slots = [values.get(column, np.zeros(count)) for column in self.evaluator.slots.columns[period].tolist()]
        return np.array(slots).reshape(len(slots), count).T

    def _products(self, period: int) -> Iterator[tuple[int, int, int]]:
        """Each with its factors, which come before it."""
        for block in (block for block in self.program.columns if block.factors):
            assert block.factors
            for column in np.intersect1d(self.evaluator.slots.columns[period], block.numbers).tolist():
                yield column, int(block.factors[0][column - block.start]), int(block.factors[1][column - block.start])

    def suspects(self, order: Ints, budget: Budget, until: float) -> list[Suspect]:
        """`order` has the enforced periods, the likeliest to fail first. None is listed once `until` has elapsed."""
        read = np.setdiff1d(self.shaping[self.periods], NO_COLUMN)
        found: list[Suspect] = []
        if self.program.discrete[read].all():
            found = self._listing(order, budget, until)
        elif self.whole and budget.elapsed < until:
            found = list(self._tables(self.whole))
        return [*found, *self._necessary()]

    def _listing(self, order: Ints, budget: Budget, until: float) -> list[Suspect]:
        room, found = float(_MOST_COMBINATIONS), list[Suspect]()
        for period in order.tolist():
            options = (self._choices(program, period) for program in (self.program, self.fixed))
            choice = next((choice for choice in options if choice.count <= room), None)
            if choice and budget.elapsed < until:
                room -= choice.count
                found += self._period(choice)
                self.listed.append(period)
        return found

    def _choices(self, program: Program, period: int) -> Choices:
        if self.whole:
            return choices_of(self.whole, program, period)
        columns = self.reads(period)
        lower, step = program.lower[columns], program.step[columns]
        counts = np.round((program.upper[columns] - lower) / step) + 1
        each = zip(columns.tolist(), lower.tolist(), step.tolist(), counts.tolist(), strict=True)
        return Choices(period, tuple(Group((column,), *rest) for column, *rest in each), ())

    def _heights(self, choice: Choices, levels: Ints) -> tuple[Floats, bool]:
        """As (combination, output of the demands), infinite where the response does not settle, and whether that is
        certain. The integration gives up on some cases, and those are referred to the check."""
        period, values, count = choice.period, choice.values(levels), len(levels)
        cases = self.evaluator.cases(np.full(count, period), self.points(period, values, count))
        [peaks] = evaluate([self.evaluator], [cases])
        heights = np.zeros((count, 1 + max((demand.output for demand in self.demands), default=0)))
        largest = np.zeros(heights.shape)
        for demand, moving in zip(self.demands, peaks.moving.T, strict=False):
            if demand.enforced[period]:
                scale = combinations.evaluate(demand.scale, period, values, count)
                own = scale > largest[:, demand.output]
                heights[own, demand.output], largest[own, demand.output] = moving[own] / scale[own], scale[own]
        fails = np.zeros(count, dtype=bool)
        for demand, excess in zip(self.demands, peaks.excess.T, strict=False):
            if demand.enforced[period] and demand.rest.is_data and demand.limit.when == "always":
                fails |= np.isfinite(excess) & (excess > demand.tolerance)
        heights[~peaks.settles] = np.inf
        waiting = ~peaks.settles & (peaks.ending != DRIFTS) & ~fails
        started = time.monotonic()
        with suppress(TimeoutError), time_limit(min(started + self.seconds_to_check, current_deadline())):
            for case in np.flatnonzero(waiting):
                decisions = {column: float(own[case]) for column, own in values.items()}
                heights[case] = checked_peaks(self.dynamics, self.demands, self.program, period, decisions)
                waiting[case] = False
        self.seconds_to_check -= time.monotonic() - started
        return heights, not waiting.any()

    def _period(self, choice: Choices) -> Iterator[Suspect]:
        """A binary for each combination makes each limit one row, in its own unit."""
        period, levels = choice.period, choice.levels()
        heights, proven = self._heights(choice, levels)
        count = len(levels)
        chosen = self._columns("combination", period, count, np.zeros(count), np.ones(count), integer=True)
        links = [summed(chosen) - 1.0]
        for group, level in zip(choice.groups, levels.T, strict=True):
            total = summed(Linear.of_columns(np.array(group.columns)))
            links.append(total - group.lower - summed(chosen * (group.step * level)))
        settled = np.asarray(np.isfinite(heights).all(axis=1))
        # A response that does not settle fails every limit. The least that says so is to be as bad as the worst.
        heights[~settled] = heights[settled].max(axis=0) if settled.any() else 0.0
        peak = self._columns("peak", period, heights.shape[1], heights.min(axis=0), heights.max(axis=0))
        links += [peak.take(np.array([output])) - summed(chosen * own) for output, own in enumerate(heights.T)]
        self.builder.add_rows(
            self._name("link", period), self.dynamics.span, Labels(len(links)), Linear.stack(links), "=="
        )
        reads = {period: self.reads(period)}
        for demand in (demand for demand in self.demands if demand.enforced[period]):
            yield replace(self._limit(demand, period, peak.take(np.array([demand.output]))), reads=reads, proven=proven)
        if not settled.all():
            rows = Rows(
                self.dynamics.name, self.dynamics.span, self._at(period), summed(chosen * ~settled).simplified(), "<="
            )
            yield Suspect("response", rows, MUST_SETTLE, measured=False, proven=proven, reads=reads)

    def _limit(self, demand: Demand, period: int, peak: Linear) -> Suspect:
        limit, at = demand.limit, np.array([period])
        scale = demand.scale.take(at)
        scaled = (
            peak * scale.constant
            if scale.is_data
            else self.expansions.times(scale, peak, f"{limit.name}.{period}", limit.span)
        )
        body = (scaled + demand.rest.take(at) - demand.tolerance) * (limit.sign / limit.unit.scale)
        rows = Rows(limit.rule, limit.span, self._at(period), body.simplified(), limit.sense, limit.unit)
        return described(
            Suspect("limit", rows, slack=demand.tolerance / limit.unit.scale, instance=limit.instance), limit, at
        )

    def _name(self, what: str, period: int) -> str:
        return f"{self.dynamics.name}.{what}.{period}"

    def _at(self, period: int) -> Labels:
        return Labels.by_period(np.array([period]), self.dynamics.periods)

    def _columns(
        self, what: str, period: int, count: int, lower: Floats, upper: Floats, integer: bool = False
    ) -> Linear:
        labels = Labels.by_period(np.full(count, period), self.dynamics.periods, "entry") if count else Labels(0)
        name = self._name(what, period)
        return self.builder.add_columns(name, self.dynamics.span, labels, lower, upper, integer=integer).linear

    def _tables(self, system: System) -> Iterator[Suspect]:
        """Continuous decisions shape the response. If the table method can take them, each rule gets a table."""
        try:
            if (
                unsupported_by_splines(self.dynamics, self.program)
                or table_size(system, self.program) > _MOST_COMBINATIONS
            ):
                return
        except Unsuitable:
            return
        reads = {period: self.reads(period) for period in self.periods.tolist()}
        for rule in dict.fromkeys(limit.rule for limit in self.dynamics.limits):
            limits = tuple(limit for limit in self.dynamics.limits if limit.rule == rule)
            alone, builder = replace(self.dynamics, name=rule, limits=limits), Builder(self.builder.program)
            if not add_relaxed_table(builder, alone, system_of(alone, self.program), [], None):
                return
            added = builder.rows[len(self.builder.rows) :]
            self.builder.columns, self.builder.width = builder.columns, builder.width
            for rows in added:
                named = replace(rows, name=rule, span=limits[0].span)
                yield Suspect("limit", named, measured=False, together=True, reads=reads)
        self.listed = self.periods.tolist()

    def _necessary(self) -> Iterator[Suspect]:
        others = ~np.isin(np.arange(self.dynamics.periods), self.listed)
        reads = {period: np.zeros(0, dtype=np.int64) for period in np.flatnonzero(others).tolist()}
        for exact in exact_rows(self.system, self.program, tolerant=True) if self.system else ():
            assert self.system
            demand, found = self.system.demands[exact.demand], exact.found & others
            rows = replace(
                as_rows(self.system, replace(exact, found=found)), name=demand.limit.rule, unit=demand.limit.unit
            )
            suspect = Suspect("limit", rows, measured=False, instance=demand.limit.instance, reads=reads)
            yield described(suspect, demand.limit, np.flatnonzero(found))
        lasting = {limit.rule: limit.span for limit in self.dynamics.limits if limit.when != "initially"}
        for rows in balance_rows(self.dynamics, tolerant=True):
            own = rows.take(np.flatnonzero(others[rows.labels.periods]))
            text = "in the steady state, all together"
            yield Suspect("limit", own, text, measured=False, named_as=tuple(lasting.items()))


def _plain_demands(dynamics: Dynamics) -> Iterator[Demand]:
    """Each limit on a peak of its own."""
    for number, limit in enumerate(dynamics.limits):
        rest = ((limit.value.static_part() - limit.bound) * limit.sign).simplified()
        yield Demand(limit, number, Linear.of(np.ones(dynamics.periods)), rest, limit.active & dynamics.enforced)


def described(suspect: Suspect, limit: Limit, periods: Ints) -> Suspect:
    if not limit.bound.is_data:
        return suspect
    return replace(suspect, text=WORDS[limit.sense], side=limit.bound.constant[periods] / limit.unit.scale)
