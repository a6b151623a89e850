"""One event's part of the master: a column for each feature and each peak, the rows that cover peaks, and the cuts."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.labels import Axis, Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.solving.cuts.tangents import KINDS, Cuts, Kind, Tangents

# The least and the greatest peaks, as (enforced period, output).
Region = tuple[Floats, Floats]
# Keeps the master bounded where a peak has a price but no cut yet.
_FLOOR = -1e3


class EventRows:
    """The columns are made once; the rows anew for each round."""

    def __init__(self, builder: Builder, expansions: Expansions, tangents: Tangents) -> None:
        self.tangents, system = tangents, tangents.system
        self.name, self.span, self.horizon = system.dynamics.name, system.dynamics.span, system.dynamics.periods
        features = Linear.stack([feature.value for feature in system.features])
        entries = (np.arange(len(system.features))[:, None] * self.horizon + system.periods).ravel()
        labels = self._labels("feature", entries)
        defined = builder.define(f"{self.name}.feature", self.span, labels, features.take(entries))
        self.features = defined.gathered(entries, len(features))
        # Peaks are measured in their typical size, so that the solver's tolerances suit any units.
        typical = np.abs(tangents.centre()).max(axis=0)
        self.size = np.where(typical > 0, typical, [self._unit_size(number) for number in range(len(typical))])
        entries = np.flatnonzero(tangents.covered.T)
        columns = builder.add_columns(f"{self.name}.peak", self.span, self._labels("output", entries), _FLOOR).linear
        self.peaks = (columns * self.size[entries // self.horizon]).gathered(entries, tangents.covered.size)
        self._switches(builder, expansions)

    def _unit_size(self, output: int) -> float:
        return min(demand.limit.unit.scale for demand in self.tangents.demands if demand.output == output)

    def _labels(self, axis: str, entries: Ints) -> Labels:
        first, period = np.divmod(entries, self.horizon)
        labels = Labels.by_period(period, self.horizon)
        return Labels(len(entries), (Axis(axis, range(1, int(first.max(initial=0)) + 2), first), *labels.axes))

    def _switches(self, builder: Builder, expansions: Expansions) -> None:
        """Lists the demands that decisions must cover, with each one's scale as a sum of binaries."""
        demands = self.tangents.demands
        self.entries = np.flatnonzero([demand.enforced & (not demand.is_plain) for demand in demands])
        demand, self.period = np.divmod(self.entries, self.horizon)
        self.output = np.array([own.output for own in demands], dtype=np.int64)[demand]
        self.unit = np.array([own.limit.unit.scale for own in demands])[demand]
        self.scale = expansions.in_binaries(Linear.stack([own.scale for own in demands]).take(self.entries), self.span)
        names = Axis("limit", [own.limit.name for own in demands], demand)
        self.labels = Labels(len(demand), (names, *Labels.by_period(self.period, self.horizon).axes))
        # A lone binary needs no column for its product with the peak: its two rows bound the demand itself.
        self.lone = np.bincount(self.scale.row, minlength=len(demand))[self.scale.row] == 1
        shared = self.scale.row[~self.lone]
        self.part_labels = Labels.by_period(self.period[shared], self.horizon, "term")
        parts = builder.add_columns(f"{self.name}.switched", self.span, self.part_labels).linear
        self.parts = parts * self.size[self.output[shared]]

    def rows(self, region: Region, margin: float, frozen: bool) -> list[Rows]:
        """Products of a binary and a peak are exact for peaks within the `region`.

        If `frozen`, a lone binary multiplies the latest peak itself, and `peak_cost` makes up for the difference. That
        is right to first order only, but leaves the units untied, so that a large relaxation solves far sooner.
        Ceilings are lowered by the share `margin`.
        """
        blocks = [*self._covering(region, frozen), *(self._cut_rows(kind, margin) for kind in KINDS)]
        return [
            Rows(f"{self.name}.{name}", self.span, labels, body.simplified(), "<=")
            for name, labels, body in blocks
            if len(body)
        ]

    def peak_cost(self, program: Program, values: Floats, duals: Floats | None) -> Linear:
        """What it costs when the peaks move from their latest values, given a solution and the duals of its rows.

        With no duals, covering a peak is taken to cost what the covering decisions themselves do.
        """
        rest = self._rest()
        prices = np.zeros(len(rest))
        np.maximum.at(prices, rest.row, -program.objective[0][rest.column] / rest.coefficient)
        lone, start = self.scale.terms(self.lone), 0
        for rows in program.rows if duals is not None else ():
            if rows.name == f"{self.name}.covered_off" and duals is not None:
                prices[lone.row] = np.maximum(-duals[start : start + len(rows.body)], 0.0) / self.unit[lone.row]
            start += len(rows.body)
        # A solver's noise must not become a price: a negative one would make the master unbounded.
        worth = prices * lone.variable_part().value(values)
        worth[worth <= 1e-6 * worth.max(initial=0.0)] = 0.0
        moved = (self._peak() - self._own(self.tangents.centre())) * worth
        return moved.total().simplified()

    def _rest(self) -> Linear:
        return Linear.stack([demand.rest for demand in self.tangents.demands]).take(self.entries)

    def _peak(self) -> Linear:
        return self.peaks.take(self.output * self.horizon + self.period)

    def _own(self, by_period_and_output: Floats) -> Floats:
        return by_period_and_output[np.searchsorted(self.tangents.system.periods, self.period), self.output]

    def _covering(self, region: Region, frozen: bool) -> list[tuple[str, Labels, Linear]]:
        scale, lone, peak = self.scale, self.lone, self._peak()
        thawed = ~np.isin(np.arange(len(peak)), scale.row[lone & frozen])
        low, high = (np.where(thawed, self._own(end), self._own(self.tangents.centre())) for end in region)
        binary, shared = Linear.of_columns(scale.column), np.flatnonzero(~lone)
        when_off = binary * low[scale.row]
        when_on = peak.take(scale.row) + (binary - 1.0) * high[scale.row]
        rest = self._rest() + peak * scale.constant
        rest += (self.parts * scale.coefficient[shared]).gathered(scale.row[shared], len(rest))

        def covering(name: str, product: Linear, entries: Ints) -> tuple[str, Labels, Linear]:
            body = rest + (product * (scale.coefficient * lone)).gathered(scale.row, len(rest))
            return name, self.labels.take(entries), (body * (1 / self.unit)).take(entries)

        size = self.size[self.output[scale.row[shared]]]
        return [
            covering("covered", when_on, np.flatnonzero(thawed)),
            covering("covered_off", when_off, scale.row[lone]),
            ("switched_on", self.part_labels, (when_on.take(shared) - self.parts) * (1 / size)),
            ("switched_off", self.part_labels, (when_off.take(shared) - self.parts) * (1 / size)),
        ]

    def _cut_rows(self, kind: Kind, margin: float) -> tuple[str, Labels, Linear]:
        cuts = self.tangents.cuts(kind)
        labels = Labels.by_period(cuts.period, self.horizon, "cut")
        plane = planes(cuts, self.features, self.horizon)
        if kind == "peak":
            above = plane - self.peaks.take(cuts.output * self.horizon + cuts.period)
            return "peak_cut", labels, above * (1 / self.size[cuts.output])
        ceiling = self.tangents.ceiling[cuts.period, cuts.output]
        size = np.where(ceiling != 0, np.abs(ceiling), self.size[cuts.output])
        return "limit_cut", labels, (plane - ceiling + margin * np.abs(ceiling)) * (100 / size)


def planes(cuts: Cuts, features: Linear, horizon: int) -> Linear:
    """The cuts as expressions, given each feature's expression in each period."""
    cut, feature = np.nonzero(cuts.slope)
    terms = features.take(feature * horizon + cuts.period[cut]) * cuts.slope[cut, feature]
    return terms.gathered(cut, len(cuts.period)) + cuts.level
