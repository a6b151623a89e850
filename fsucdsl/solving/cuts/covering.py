"""The master's rows in which decisions cover peaks, such as a reserve that must be at least a response."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.labels import Axis, Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.solving.cuts.envelopes import Envelopes
from fsucdsl.solving.cuts.event_rows import EventRows, Region


class Covering:
    """An entry is a demand in one period, with its scale as a sum of binaries. Rows are named after the first event."""

    def __init__(self, builder: Builder, expansions: Expansions, events: list[EventRows]) -> None:
        self.envelopes, self.name, self.span = Envelopes(builder, events), events[0].name, events[0].span
        demands, horizon = self.envelopes.demands, events[0].horizon
        self.entries = np.flatnonzero([demand.enforced for demand in demands])
        demand, period = np.divmod(self.entries, horizon)
        self.envelope = np.array([own.output for own in demands], dtype=np.int64)[demand] * horizon + period
        self.peak, self.size = self.envelopes.peaks.take(self.envelope), self.envelopes.size[self.envelope]
        self.unit = np.array([own.limit.unit.scale for own in demands])[demand]
        self.rest = Linear.stack([own.rest for own in demands]).take(self.entries)
        self.own_scale = Linear.stack([own.scale for own in demands]).take(self.entries)
        self.scale = expansions.in_binaries(self.own_scale, self.span)
        names = Axis("limit", [own.limit.name for own in demands], demand)
        self.labels = Labels(len(demand), (names, *Labels.by_period(period, horizon).axes))
        # A lone binary needs no column for its product with the peak: its two rows bound the demand itself.
        self.lone = np.bincount(self.scale.row, minlength=len(demand))[self.scale.row] == 1
        shared = self.scale.row[~self.lone]
        self.part_labels = Labels.by_period(period[shared], horizon, "term")
        parts = builder.add_columns(f"{self.name}.switched", self.span, self.part_labels).linear
        self.parts = parts * self.size[shared]

    def rows(self, regions: list[Region], margins: list[Floats], frozen: bool) -> list[Rows]:
        """Products of a binary and a peak are exact for peaks within each event's region.

        If `frozen`, a lone binary multiplies the latest peak itself, and `peak_cost` makes up for the difference. That
        is right to first order only, but leaves the units untied, so that a large relaxation solves far sooner.
        """
        thawed = ~np.isin(np.arange(len(self.peak)), self.scale.row[self.lone & frozen])
        ends = (self.envelopes.greatest(list(end)) for end in zip(*regions, strict=True))
        centre = self.envelopes.centre()
        low, high = (np.where(thawed, end[self.envelope], centre[self.envelope]) for end in ends)
        rest = self.rest + self.own_scale * self.envelopes.margins(margins).ravel()[self.entries]
        blocks = [
            Rows(f"{self.name}.{name}", self.span, labels, body.simplified(), "<=")
            for name, labels, body in self._blocks(low, high, rest, np.flatnonzero(thawed))
        ]
        return [block for block in (*blocks, self.envelopes.rows(centre)) if len(block.body)]

    def _blocks(self, low: Floats, high: Floats, rest: Linear, thawed: Ints) -> list[tuple[str, Labels, Linear]]:
        scale, lone = self.scale, self.lone
        binary, shared = Linear.of_columns(scale.column), np.flatnonzero(~lone)
        when_off = binary * low[scale.row]
        when_on = self.peak.take(scale.row) + (binary - 1.0) * high[scale.row]
        rest += self.peak * scale.constant
        rest += (self.parts * scale.coefficient[shared]).gathered(scale.row[shared], len(rest))

        def covering(name: str, product: Linear, entries: Ints) -> tuple[str, Labels, Linear]:
            body = rest + (product * (scale.coefficient * lone)).gathered(scale.row, len(rest))
            return name, self.labels.take(entries), (body * (1 / self.unit)).take(entries)

        size = self.size[scale.row[shared]]
        return [
            covering("covered", when_on, thawed),
            covering("covered_off", when_off, scale.row[lone]),
            ("switched_on", self.part_labels, (when_on.take(shared) - self.parts) * (1 / size)),
            ("switched_off", self.part_labels, (when_off.take(shared) - self.parts) * (1 / size)),
        ]

    def peak_cost(self, program: Program, values: Floats, duals: Floats | None) -> Linear:
        """What it costs when the peaks move from their latest values, given a solution and the duals of its rows.

        With no duals, covering a peak is taken to cost what the covering decisions themselves do.
        """
        prices = np.zeros(len(self.rest))
        np.maximum.at(prices, self.rest.row, -program.objective[0][self.rest.column] / self.rest.coefficient)
        lone, start = self.scale.terms(self.lone), 0
        for rows in program.rows if duals is not None else ():
            if rows.name == f"{self.name}.covered_off" and duals is not None:
                prices[lone.row] = np.maximum(-duals[start : start + len(rows.body)], 0.0) / self.unit[lone.row]
            start += len(rows.body)
        # A solver's noise must not become a price: a negative one would make the master unbounded.
        worth = prices * lone.variable_part().value(values)
        worth[worth <= 1e-6 * worth.max(initial=0.0)] = 0.0
        moved = (self.peak - self.envelopes.centre()[self.envelope]) * worth
        return moved.total().simplified()
