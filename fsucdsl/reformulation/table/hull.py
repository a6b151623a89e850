"""The convex hull of the secure combinations, as rows. Continuous inputs get a copy for each combination."""

from collections import defaultdict

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.dynamics import Limit
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder
from fsucdsl.discretisation.system import Demand, System
from fsucdsl.reformulation.records import BigM
from fsucdsl.reformulation.table.listing import Listing
from fsucdsl.reformulation.table.planes import Planes
from fsucdsl.semantics.model import Sense


class Hull:
    """`weight` is 1 for the chosen combination of each period, and 0 for the others."""

    def __init__(self, builder: Builder, system: System, table: Listing) -> None:
        self.builder, self.system, self.table = builder, system, table
        self.name, self.span, self.horizon = system.dynamics.name, system.dynamics.span, system.dynamics.periods
        self.big_ms: list[BigM] = []
        self.weight = self._columns("combination", table.period, 0.0, 1.0)
        chosen = self._by_period(self.weight).take(system.periods)
        self._rows("secure_combination", system.periods, chosen - 1.0, "==")
        self._link_groups()
        self.copies = [self._copy(number) for number in system.inputs]

    def peak(self, number: int, planes: Planes) -> Linear:
        """For each combination: its peak if it is chosen, and zero if not."""
        slopes = (copy.take(planes.case) * slope for copy, slope in zip(self.copies, planes.slope.T, strict=True))
        heights = Linear.sum([self.weight.take(planes.case) * planes.level, *slopes])
        size, period, name = len(self.weight), self.table.period, f"peak{number}"
        several = np.bincount(planes.case, minlength=size) > 1
        peak = (heights * ~several[planes.case]).gathered(planes.case, size)
        if several.any():
            top = self._columns(name, period[several]).gathered(np.flatnonzero(several), size)
            own = np.flatnonzero(several[planes.case])
            self._rows(name, period[planes.case[own]], heights.take(own) - top.take(planes.case[own]))
            peak += top
        return peak.simplified()

    def demands(self, heights: list[Linear], ranges: list[tuple[Floats, Floats]]) -> tuple[Linear, ...]:
        """Writes each demand's rows, and gives its body. `ranges` bound each output's peak in each combination."""
        groups = (group for choice in self.table.choices for group in choice.groups if len(group.columns) > 1)
        group_of = {column: group for group in groups for column in group.columns}
        # The sum over a group is known exactly from its count, which the rows of its members alone would lose.
        pooled: dict[tuple[int, object, int], list[Linear]] = defaultdict(list)
        bodies = []
        for demand, scale in zip(self.system.demands, self.table.scales.T, strict=True):
            height, switch = heights[demand.output], demand.scale
            body = self._by_period(height * scale) + demand.rest
            grouped = switch.terms(np.isin(switch.column, list(group_of)) & demand.enforced[switch.row])
            for period, column, gain in zip(grouped.row, grouped.column, grouped.coefficient, strict=True):
                pooled[period, group_of[column], demand.output].append(body.entry(period) * (1 / gain))
            if not grouped.is_data:
                shared = np.isin(np.arange(self.horizon), grouped.row)
                body = body * ~shared + self._switched(demand, height, ranges[demand.output], shared) * shared
            self._demand_rows(demand, body, height * scale)
            bodies.append(body.simplified())
        periods = np.array([period for period, _, _ in pooled], dtype=np.int64)
        self._rows("group", periods, Linear.stack([Linear.sum(members) for members in pooled.values()]))
        return tuple(bodies)

    def _demand_rows(self, demand: Demand, body: Linear, scaled_peaks: Linear) -> None:
        """A bound made of data has dropped its combinations already, unless their inputs can still pass it."""
        if not demand.is_plain:
            periods = np.flatnonzero(demand.enforced)
            self._limit_rows(demand.limit, "", periods, body.take(periods))
        elif self.copies:
            own = np.flatnonzero(demand.enforced[self.table.period])
            each = scaled_peaks + self.weight * demand.rest.constant[self.table.period]
            self._limit_rows(demand.limit, "", self.table.period[own], each.take(own))

    def _switched(self, demand: Demand, height: Linear, extremes: tuple[Floats, Floats], shared: Flags) -> Linear:
        """A demand scaled by one binary of a group, whose value the combination does not tell."""
        least, greatest = np.zeros((2, self.horizon))
        np.minimum.at(least, self.table.period, extremes[0])
        np.maximum.at(greatest, self.table.period, extremes[1])
        gain = demand.scale.variable_part().value(np.ones(self.builder.width))
        periods, limit = np.flatnonzero(shared), demand.limit
        low, high = ((gain * end)[periods] / limit.unit.scale for end in (least, greatest))
        self.big_ms.append(BigM(limit.rule, limit.span, low, high, unit=limit.unit))
        self._limit_rows(limit, ".off", periods, (demand.scale * least + demand.rest).take(periods))
        return (self._by_period(height) - greatest) * gain + demand.scale * greatest + demand.rest

    def _link_groups(self) -> None:
        """A mixture of combinations can pass for a middle value, so a group with one gets a binary for each value."""
        links, link_periods, shares, share_periods = [], [], [], []
        for choice, levels in zip(self.table.choices, self.table.levels, strict=True):
            weight = self.weight.take(np.flatnonzero(self.table.period == choice.period))
            for group, level in zip(choice.groups, levels.T, strict=True):
                listed = (weight * (group.step * level)).total() + group.lower
                links.append(Linear.of_columns(np.array(group.columns)).total() - listed)
                link_periods.append(choice.period)
                if len(used := np.unique(level)) and used[-1] - used[0] > 1:
                    shares.append(weight.gathered(np.searchsorted(used, level), len(used)))
                    share_periods += [choice.period] * len(used)
        self._rows("choice", np.array(link_periods, dtype=np.int64), Linear.stack(links), "==")
        if shares:
            indicators = self._columns("level", np.array(share_periods), 0.0, 1.0, integer=True)
            self._rows("level", np.array(share_periods), indicators - Linear.stack(shares), "==")

    def _copy(self, number: int) -> Linear:
        table, periods, name = self.table, self.system.periods, f"input{number}"
        above_low = self._columns(name, table.period, 0.0)
        self._rows(f"{name}.range", table.period, above_low - self.weight * (table.high - table.low)[:, number])
        copy = above_low + self.weight * table.low[:, number]
        self._rows(name, periods, (self._by_period(copy) - self.system.features[number].value).take(periods), "==")
        return copy

    def _by_period(self, amounts: Linear) -> Linear:
        return amounts.gathered(self.table.period, self.horizon)

    def _columns(self, name: str, periods: Ints, *bounds: float, integer: bool = False) -> Linear:
        labels = Labels.by_period(periods, self.horizon, "entry")
        return self.builder.add_columns(f"{self.name}.{name}", self.span, labels, *bounds, integer=integer).linear

    def _rows(self, name: str, periods: Ints, body: Linear, sense: Sense = "<=") -> None:
        self.builder.add_rows(f"{self.name}.{name}", self.span, self._labels(periods), body, sense)

    def _limit_rows(self, limit: Limit, suffix: str, periods: Ints, body: Linear) -> None:
        scaled = body * (1 / limit.unit.scale)
        self.builder.add_rows(limit.name + suffix, limit.span, self._labels(periods), scaled, "<=")

    def _labels(self, periods: Ints) -> Labels:
        return Labels.by_period(periods, self.horizon, "entry" if len(np.unique(periods)) < len(periods) else None)
