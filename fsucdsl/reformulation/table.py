"""The table method: solve the dynamics for every combination of the discrete decisions, drop the insecure ones, and
write the convex hull of the rest. Continuous inputs get a copy for each combination."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, distinct_rows
from fsucdsl.base.errors import Diagnostic, Span
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program
from fsucdsl.discretisation.band import obstacle
from fsucdsl.discretisation.choice import band_of, common_mesh, for_known_cases
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.discretisation.system import Demand, System
from fsucdsl.reformulation.combinations import Choices, choices_of, evaluate
from fsucdsl.reformulation.exact import ExactRow
from fsucdsl.reformulation.formulation import CompiledEvent, Unsuitable
from fsucdsl.reformulation.planes import Planes, planes_of
from fsucdsl.reformulation.records import BigM
from fsucdsl.semantics.model import Sense

LARGEST = 500_000
# A combination with copies of inputs makes the program this many times larger than one without.
_WEIGHT_OF_COPIES = 8
_MESH_DEGREE = 5


def table_size(system: System, program: Program) -> float:
    """The number of combinations over all periods, weighted. Raises `Unsuitable` if no table can be made."""
    inputs = _inputs(system)
    if inputs:
        _require_linear(system, program, inputs)
    size = 0.0
    for period in system.periods:
        size += choices_of(system, program, int(period)).count * (_WEIGHT_OF_COPIES if inputs else 1)
        if size > LARGEST:
            message = f"the table of '{system.dynamics.name}' would have more than {LARGEST:,} combinations"
            raise Unsuitable(Diagnostic(system.dynamics.span, message, "use --method cuts, or bigm for a file"))
    return size


def _inputs(system: System) -> list[int]:
    return [number for number, feature in enumerate(system.features) if not feature.discrete]


def _require_linear(system: System, program: Program, inputs: list[int]) -> None:
    column = int(system.features[inputs[0]].value.column[0])
    band = band_of(system, program)
    if not band or not band.exact:
        signal = obstacle(system) or system.dynamics.signals[system.dynamics.numbers("hinge", "jump")[0]]
        message = f"the table method cannot have this '{signal.name}' with a continuous {program.describe(column)}"
        raise Unsuitable(Diagnostic(signal.span, message, "use --method cuts, or make that decision stepped"))
    for column in np.concatenate([system.features[number].value.column for number in inputs]).tolist():
        if np.isinf(program.upper[column] - program.lower[column]):
            message = f"the table method needs bounds on {program.describe(column)}"
            raise Unsuitable(Diagnostic(program.block_of(column).span, message, "give it both, or use --method cuts"))


@dataclass(frozen=True, eq=False)
class _Table:
    """The combinations of all periods, one after another. `low` and `high` are features, and differ in the inputs."""

    choices: list[Choices]
    levels: list[Ints]
    period: Ints
    low: Floats
    high: Floats
    scales: Floats

    def of(self, kept: Flags) -> "_Table":
        levels = [
            own[kept[self.period == choice.period]] for choice, own in zip(self.choices, self.levels, strict=True)
        ]
        return _Table(self.choices, levels, self.period[kept], self.low[kept], self.high[kept], self.scales[kept])


def add_table(builder: Builder, dynamics: Dynamics, system: System, exact: list[ExactRow]) -> CompiledEvent:
    program, inputs = builder.program, _inputs(system)
    table = _listed(system, program, exact)
    if inputs and len(table.period):
        band = band_of(system, program)
        assert band is not None
        probes = np.concatenate([table.high, (table.low + table.high) / 2])
        discretisation = common_mesh(system, band, np.tile(table.period, 2), probes, _MESH_DEGREE)
        planes = planes_of(system, discretisation, table.period, table.low, table.high, inputs)
    else:
        discretisation = for_known_cases(system, program)
        planes = _constant_planes(system, discretisation, table)
    ranges = [own.range(len(table.period), table.low[:, inputs], table.high[:, inputs]) for own in planes]
    secure = np.all([np.ones(len(table.period), dtype=bool), *(np.isfinite(least) for least, _ in ranges)], axis=0)
    for demand, scale in zip(system.demands, table.scales.T, strict=True):
        kindest = demand.rest.range(program.lower, program.upper)[0][table.period]
        least = np.where(secure, ranges[demand.output][0], 0.0)
        secure &= ~demand.enforced[table.period] | (scale * least + kindest <= demand.slack)
    hull = _Hull(builder, system, table.of(secure))
    heights = [hull.peak(number, own.of(secure)) for number, own in enumerate(planes)]
    bodies = hull.demands(heights, [(least[secure], greatest[secure]) for least, greatest in ranges])
    listed = sum(choice.count for choice in table.choices)
    cases = f"of {listed:,.0f} combinations, {len(secure):,} pass the exact rows and {secure.sum():,} can be secure"
    return CompiledEvent(dynamics, system, discretisation, bodies, cases=cases, big_ms=tuple(hull.big_ms))


def _listed(system: System, program: Program, exact: list[ExactRow]) -> _Table:
    """Every combination, less those that an exact row already rules out."""
    least, greatest = system.feature_range(program.lower, program.upper)
    choices = [choices_of(system, program, int(period)) for period in system.periods]
    levels, lows, highs, scales, possible = [], [], [], [], []
    for choice in choices:
        levels.append(choice.levels())
        period, values, size = choice.period, choice.values(levels[-1]), len(levels[-1])
        lows.append(np.tile(least[period], (size, 1)))
        highs.append(np.tile(greatest[period], (size, 1)))
        for number, feature in enumerate(system.features):
            if feature.discrete:
                lows[-1][:, number] = highs[-1][:, number] = evaluate(feature.value, period, values, size)
        scales.append(np.zeros((size, len(system.demands))))
        for number, demand in enumerate(system.demands):
            if demand.enforced[period]:
                scales[-1][:, number] = evaluate(demand.scale, period, values, size)
        rows = [row.body for row in exact if row.found[period] and not _inputs(system)]
        excesses = [evaluate(body, period, values, size) - 1e-4 * abs(body.constant[period]) for body in rows]
        possible.append(np.max([np.zeros(size), *excesses], axis=0) <= 1e-9)
    periods = np.repeat(system.periods, [len(own) for own in levels])
    table = _Table(choices, levels, periods, np.concatenate(lows), np.concatenate(highs), np.concatenate(scales))
    return table.of(np.concatenate(possible))


def _constant_planes(system: System, discretisation: Discretisation, table: _Table) -> list[Planes]:
    first, place = distinct_rows(np.column_stack([table.period, table.low]))
    found = peaks(system, discretisation, table.period[first], table.low[first])[place]
    flat = np.zeros((len(found), len(_inputs(system))))
    return [Planes(np.arange(len(found)), level, flat) for level in found.T]


class _Hull:
    """Writes the rows. `weight` is 1 for the chosen combination of each period, and 0 for the others."""

    def __init__(self, builder: Builder, system: System, table: _Table) -> None:
        self.builder, self.system, self.table = builder, system, table
        self.name, self.span, self.horizon = system.dynamics.name, system.dynamics.span, system.dynamics.periods
        self.big_ms: list[BigM] = []
        self.weight = self.columns("combination", table.period, 0.0, 1.0)
        self.rows(
            "secure_combination",
            self.span,
            system.periods,
            self.by_period(self.weight).take(system.periods) - 1.0,
            "==",
        )
        self._link_groups()
        self.copies = [self._copy(number) for number in _inputs(system)]

    def columns(
        self, name: str, periods: Ints, lower: float = -np.inf, upper: float = np.inf, integer: bool = False
    ) -> Linear:
        labels = Labels.by_period(periods, self.horizon, "entry")
        return self.builder.add_columns(f"{self.name}.{name}", self.span, labels, lower, upper, integer=integer).linear

    def rows(self, name: str, span: Span, periods: Ints, body: Linear, sense: Sense = "<=") -> None:
        repeats = len(np.unique(periods)) < len(periods)
        labels = Labels.by_period(periods, self.horizon, "entry" if repeats else None)
        self.builder.add_rows(f"{self.name}.{name}", span, labels, body, sense)

    def by_period(self, amounts: Linear) -> Linear:
        return amounts.gathered(self.table.period, self.horizon)

    def _link_groups(self) -> None:
        """A mixture of combinations can pass for a middle value, so a group with one gets a binary for each value."""
        links, link_periods, shares, share_periods = [], [], [], []
        for choice, levels in zip(self.table.choices, self.table.levels, strict=True):
            weight, one = (
                self.weight.take(np.flatnonzero(self.table.period == choice.period)),
                np.zeros(len(levels), dtype=np.int64),
            )
            for group, level in zip(choice.groups, levels.T, strict=True):
                total = Linear.of_columns(np.array(group.columns)).gathered(
                    np.zeros(len(group.columns), dtype=np.int64), 1
                )
                links.append(total - group.lower - (weight * (group.step * level)).gathered(one, 1))
                link_periods.append(choice.period)
                if len(used := np.unique(level)) and used[-1] - used[0] > 1:
                    shares.append(weight.gathered(np.searchsorted(used, level), len(used)))
                    share_periods += [choice.period] * len(used)
        self.rows("choice", self.span, np.array(link_periods, dtype=np.int64), Linear.stack(links), "==")
        if shares:
            indicators = self.columns("level", np.array(share_periods), 0.0, 1.0, integer=True)
            self.rows("level", self.span, np.array(share_periods), indicators - Linear.stack(shares), "==")

    def _copy(self, number: int) -> Linear:
        table, periods = self.table, self.system.periods
        above_low = self.columns(f"input{number}", table.period, 0.0)
        self.rows(
            f"input{number}.range",
            self.span,
            table.period,
            above_low - self.weight * (table.high - table.low)[:, number],
        )
        copy = above_low + self.weight * table.low[:, number]
        self.rows(
            f"input{number}",
            self.span,
            periods,
            (self.by_period(copy) - self.system.features[number].value).take(periods),
            "==",
        )
        return copy

    def peak(self, number: int, planes: Planes) -> Linear:
        """For each combination: its peak if it is chosen, and zero if not."""
        slopes = (copy.take(planes.case) * slope for copy, slope in zip(self.copies, planes.slope.T, strict=True))
        heights = Linear.sum([self.weight.take(planes.case) * planes.level, *slopes])
        several = np.bincount(planes.case, minlength=len(self.weight)) > 1
        peak = (heights * ~several[planes.case]).gathered(planes.case, len(several))
        if several.any():
            top = self.columns(f"peak{number}", self.table.period[several]).gathered(
                np.flatnonzero(several), len(several)
            )
            own = np.flatnonzero(several[planes.case])
            self.rows(
                f"peak{number}",
                self.span,
                self.table.period[planes.case[own]],
                heights.take(own) - top.take(planes.case[own]),
            )
            peak += top
        return peak.simplified()

    def demands(self, heights: list[Linear], ranges: list[tuple[Floats, Floats]]) -> tuple[Linear, ...]:
        group_of = {
            column: group
            for choice in self.table.choices
            for group in choice.groups
            for column in group.columns
            if len(group.columns) > 1
        }
        pooled: dict[tuple[object, int], list[tuple[int, Linear]]] = defaultdict(list)
        bodies = []
        for demand, scale in zip(self.system.demands, self.table.scales.T, strict=True):
            height, limit = heights[demand.output], demand.limit
            body = self.by_period(height * scale) + demand.rest
            shared = (
                np.isin(np.arange(self.horizon), demand.scale.row[np.isin(demand.scale.column, list(group_of))])
                & demand.enforced
            )
            if shared.any():
                for period, column, gain in zip(
                    demand.scale.row, demand.scale.column, demand.scale.coefficient, strict=True
                ):
                    if shared[period]:
                        pooled[group_of[column], demand.output].append(
                            (period, body.take(np.array([period])) * (1 / gain))
                        )
                body = body * ~shared + self._switched(demand, height, ranges[demand.output], shared) * shared
            bodies.append(body.simplified())
            name = limit.name.removeprefix(f"{self.name}.")
            if not demand.is_plain:
                self.rows(
                    name,
                    limit.span,
                    np.flatnonzero(demand.enforced),
                    body.take(np.flatnonzero(demand.enforced)) * (1 / limit.unit.scale),
                )
            elif self.copies:
                own = np.flatnonzero(demand.enforced[self.table.period])
                each = height * scale + self.weight * demand.rest.constant[self.table.period]
                self.rows(name, limit.span, self.table.period[own], each.take(own) * (1 / limit.unit.scale))
        # The sum over a group is known exactly from its count, which the rows of its members alone would lose.
        sums = [Linear.sum([body for _, body in members]) for members in pooled.values()]
        self.rows(
            "group",
            self.span,
            np.array([members[0][0] for members in pooled.values()], dtype=np.int64),
            Linear.stack(sums),
        )
        return tuple(bodies)

    def _switched(self, demand: Demand, height: Linear, extremes: tuple[Floats, Floats], shared: Flags) -> Linear:
        """A demand scaled by one binary of a group, whose value the combination does not tell."""
        least, greatest = np.zeros((2, self.horizon))
        np.minimum.at(least, self.table.period, extremes[0])
        np.maximum.at(greatest, self.table.period, extremes[1])
        gain = replace(demand.scale, constant=np.zeros(self.horizon)).value(np.ones(self.builder.width))
        periods, limit = np.flatnonzero(shared), demand.limit
        low, high = ((gain * end)[periods] / limit.unit.scale for end in (least, greatest))
        self.big_ms.append(BigM(limit.rule, limit.span, low, high, unit=limit.unit))
        when_off = (demand.scale * least + demand.rest).take(periods) * (1 / limit.unit.scale)
        self.rows(limit.name.removeprefix(f"{self.name}.") + ".off", limit.span, periods, when_off)
        return (self.by_period(height) - greatest) * gain + demand.scale * greatest + demand.rest
