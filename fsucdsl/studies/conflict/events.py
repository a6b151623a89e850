"""An event's limits as suspects. Each row holds for every secure schedule, so a conflict among them is a proof."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsucdsl.backends.solver import Budget
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.discretisation.choice import for_known_cases
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.discretisation.system import Demand, system_of
from fsucdsl.reformulation.balance import balance_rows
from fsucdsl.reformulation.combinations import Choices, choices_of, evaluate
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.reformulation.exact import as_rows, exact_rows
from fsucdsl.reformulation.formulation import Unsuitable
from fsucdsl.reformulation.table.method import add_table, table_size
from fsucdsl.studies.conflict.suspects import Suspect, factors_behind, summed

_MOST_COMBINATIONS = 13_000
_SHARE_OF_TIME = 0.4
MUST_SETTLE = "its response must be stable, and settle"
WORDS = {"<=": "at most", ">=": "at least"}


class EventSuspects:
    """`program` has the decisions' own ranges, and `fixed` those that `fix` leaves. `listed` are the periods whose
    every combination of decisions was worked out; for the others, the rows are necessary but not sufficient."""

    def __init__(self, expansions: Expansions, dynamics: Dynamics, program: Program, fixed: Program) -> None:
        self.expansions, self.builder = expansions, expansions.builder
        self.dynamics, self.program, self.fixed = dynamics, program, fixed
        self.system = system_of(dynamics, program)
        self.discretisation = for_known_cases(self.system, program)
        self.listed: list[int] = []

    def reads(self, period: int) -> Ints:
        parts = [feature.value for feature in self.system.features]
        columns = np.concatenate([np.zeros(0, dtype=np.int64), *(x.column[x.row == period] for x in parts)])
        return factors_behind(self.program, columns)

    def suspects(self, order: Ints, budget: Budget) -> list[Suspect]:
        """`order` has the enforced periods, the likeliest to fail first."""
        if self.system.is_approximate:
            return list(self._necessary())
        found = self._listing(order, budget) if self.system.is_discrete else list(self._tables())
        return [*found, *self._necessary()]

    def _listing(self, order: Ints, budget: Budget) -> list[Suspect]:
        room, until = float(_MOST_COMBINATIONS), budget.elapsed + _SHARE_OF_TIME * budget.remaining
        found: list[Suspect] = []
        for period in order.tolist():
            options = (choices_of(self.system, program, period) for program in (self.program, self.fixed))
            choice = next((choice for choice in options if choice.count <= room), None)
            if choice and budget.elapsed < until:
                room -= choice.count
                found += self._period(choice)
                self.listed.append(period)
        return found

    def _period(self, choice: Choices) -> Iterator[Suspect]:
        """A binary for each combination makes each limit one row, in its own unit."""
        system, period, levels = self.system, choice.period, choice.levels()
        values, count = choice.values(levels), len(levels)
        features = np.array([evaluate(x.value, period, values, count) for x in system.features]).reshape(-1, count)
        heights = peaks(system, self.discretisation, np.full(count, period), features.T)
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
        for demand in (demand for demand in system.demands if demand.enforced[period]):
            yield replace(self._limit(demand, period, peak.take(np.array([demand.output]))), reads=reads)
        if not settled.all():
            rows = Rows(
                self.dynamics.name, self.dynamics.span, self._at(period), summed(chosen * ~settled).simplified(), "<="
            )
            yield Suspect("response", rows, MUST_SETTLE, measured=False, reads=reads)

    def _limit(self, demand: Demand, period: int, peak: Linear) -> Suspect:
        limit, at = demand.limit, np.array([period])
        scale = demand.scale.take(at)
        scaled = (
            peak * scale.constant
            if scale.is_data
            else self.expansions.times(scale, peak, f"{limit.name}.{period}", limit.span)
        )
        body = (scaled + demand.rest.take(at) - demand.slack) * (limit.sign / limit.unit.scale)
        rows = Rows(limit.rule, limit.span, self._at(period), body.simplified(), limit.sense, limit.unit)
        return _described(
            Suspect("limit", rows, slack=demand.slack / limit.unit.scale, instance=limit.instance), demand, at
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

    def _tables(self) -> Iterator[Suspect]:
        """Continuous decisions shape the response. If the table method can take them, each rule gets a table."""
        try:
            if table_size(self.system, self.program) > _MOST_COMBINATIONS:
                return
        except Unsuitable:
            return
        reads = {period: self.reads(period) for period in self.system.periods.tolist()}
        for rule in dict.fromkeys(limit.rule for limit in self.dynamics.limits):
            limits = tuple(limit for limit in self.dynamics.limits if limit.rule == rule)
            alone, builder = replace(self.dynamics, name=rule, limits=limits), Builder(self.builder.program)
            if not add_table(builder, alone, system_of(alone, self.program), []).faithful:
                return
            added = builder.rows[len(self.builder.rows) :]
            self.builder.columns, self.builder.width = builder.columns, builder.width
            for rows in added:
                named = replace(rows, name=rule, span=limits[0].span)
                yield Suspect("limit", named, measured=False, together=True, reads=reads)
        self.listed = self.system.periods.tolist()

    def _necessary(self) -> Iterator[Suspect]:
        others = ~np.isin(np.arange(self.dynamics.periods), self.listed)
        reads = {period: np.zeros(0, dtype=np.int64) for period in np.flatnonzero(others).tolist()}
        for exact in exact_rows(self.system, self.program):
            demand, found = self.system.demands[exact.demand], exact.found & others
            rows = replace(
                as_rows(self.system, replace(exact, found=found)), name=demand.limit.rule, unit=demand.limit.unit
            )
            suspect = Suspect("limit", rows, measured=False, instance=demand.limit.instance, reads=reads)
            yield _described(suspect, demand, np.flatnonzero(found))
        lasting = {x.limit.rule: x.limit.span for x in self.system.demands if x.limit.when != "initially"}
        for rows in balance_rows(self.dynamics):
            own = rows.take(np.flatnonzero(others[rows.labels.periods]))
            text = "in the steady state, all together"
            yield Suspect("limit", own, text, measured=False, named_as=tuple(lasting.items()))


def _described(suspect: Suspect, demand: Demand, periods: Ints) -> Suspect:
    limit = demand.limit
    if not limit.bound.is_data:
        return suspect
    return replace(suspect, text=WORDS[limit.sense], side=limit.bound.constant[periods] / limit.unit.scale)
