"""The relaxation's model of the limits that a decision must cover, as a reserve covers a governor's peak.

Such a peak is nearly a product: the block's own gain, times the size of the shared signals that drive it. So each limit
has one row, and the limits of one statement share a column in each period, `growth`: the share by which the shared
signals of the worst event have grown since the last linearisation. Each event then needs one row too.
"""

from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, sum_by
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder
from fsucdsl.evaluation.evaluator import NO_FAMILY
from fsucdsl.evaluation.records import SETTLES
from fsucdsl.solving.cuts.limits import Limits, Readings
from fsucdsl.solving.cuts.pool import ROW_SCALE, Cuts, slot_expressions
from fsucdsl.solving.cuts.settings import SETTINGS
from fsucdsl.solving.cuts.tangents import Tangents

# A limit whose row has no price still has this share of the mean weight in its family.
_LEAST_WEIGHT = 0.02
# A family that has shrunk to this share has nothing to learn from its earlier cuts.
_COLLAPSED = 0.05
# A peak next to nothing can grow by any share. A cut steeper than this over the decisions' ranges is left out.
_STEEPEST = 1e6


class Covering:
    """`limit_cuts[i] + coupling[i] * growth[of_limit[i]] <= 0` is the latest linearisation of a limit.

    `event_cuts[j] <= 1 + growth[of_event[j]]` bounds the growth from below. Those cuts are kept for some rounds.
    `price` is what a unit of each output's excess costs, as (period, output), and `growth_price` what growth does.
    """

    def __init__(self, limits: Limits, builder: Builder) -> None:
        self.limits, horizon = limits, limits.periods
        self.in_family = np.concatenate([event.family != NO_FAMILY for event in limits.events])
        self.families, self.family = np.unique(np.where(self.in_family, limits.rule, -1), return_inverse=True)
        self.labels = Labels.by_period(np.tile(np.arange(horizon), len(self.families)), horizon, "family")
        self.growth = builder.add_columns(f"{limits.name}.growth", limits.span, self.labels, -1.0).linear
        self.rise = builder.add_columns(f"{limits.name}.rise", limits.span, self.labels, 0.0).linear
        self.slots = slot_expressions(limits.slots.columns)
        self.price = np.ones(limits.enforced.shape)
        self.growth_price = np.zeros(len(self.growth))
        self.limit_cuts = self.event_cuts = Cuts.none()
        self.coupling = self.peak = np.zeros(0)
        self.of_limit = self.of_event = self.age = np.zeros(0, dtype=np.int64)

    # Rows

    def limit_rows(self, coupled: bool) -> Linear:
        cuts = self.limit_cuts
        rows = cuts.rows(self.slots, self.limits.slots.count)
        return rows + self.growth.take(self.of_limit) * (self.coupling * ROW_SCALE / cuts.scale) if coupled else rows

    def event_rows(self) -> Linear:
        rows = self.event_cuts.rows(self.slots, self.limits.slots.count)
        return rows - (self.growth.take(self.of_event) + 1.0) * ROW_SCALE

    def add_price_of_growth(self, builder: Builder) -> None:
        """For rows that are not coupled to it. A coupled row would ask a unit that is switched off to cover the growth
        of a peak that it no longer has. A rise costs extra, since there may be no room to cover it."""
        name, span = self.limits.name, self.limits.span
        price = self.growth_price * np.isin(np.arange(len(self.growth)), self.of_event)
        usual = price[price > 0].mean() if price.any() else 0.0
        builder.costs[f"{name}.growth"] = (self.growth * price).total()
        builder.costs[f"{name}.rise"] = (self.rise * (SETTINGS.rise_surcharge * (price + usual))).total()
        builder.add_rows(f"{name}.rise", span, self.labels, self.growth - self.rise, "<=")

    def read_prices(self, duals: Floats) -> None:
        """Takes the duals of `limit_rows`."""
        if len(duals):
            cuts, limits = self.limit_cuts, self.limits
            duals = np.abs(duals) * ROW_SCALE / cuts.scale
            prices = np.zeros(self.price.shape)
            np.add.at(prices, (cuts.problem, limits.covered_by[cuts.output]), duals)
            self.price = prices[:, limits.covered_by] + _LEAST_WEIGHT * (duals.mean() or 1.0)
            self.growth_price = sum_by(self.of_limit, duals * self.coupling, len(self.growth))

    # Linearisation

    def outputs(self, readings: Readings) -> tuple[Flags, Flags]:
        """As (period, output): those that get a row, and those that are differentiated.

        Of the members of families that one decision covers, only the worst gets a row.
        """
        limits = self.limits
        peak, top = self._peaks(readings)
        counts = np.isfinite(peak)
        with np.errstate(invalid="ignore"):
            near = counts & (peak >= top - (1 - SETTINGS.severe) * np.abs(top))
        period, output = np.nonzero(counts & (peak == top) & self.in_family)
        first = np.unique(period * len(limits.rule) + limits.covered_by[output], return_index=True)[1]
        worst = near & ~self.in_family
        worst[period[first], output[first]] = True
        severe = np.zeros((len(self.families) * len(limits.events), limits.periods), dtype=bool)
        group = self.family * len(limits.events) + limits.event_of
        np.logical_or.at(severe, group, (near & self.in_family).T)
        return worst, worst | (counts & self.in_family & severe.T[:, group])

    def _peaks(self, readings: Readings) -> tuple[Floats, Floats]:
        """As (period, output): each peak that must be covered, and the greatest that the same decision must cover."""
        limits = self.limits
        counts = limits.enforced & limits.was_broken & ~limits.is_ceiling
        peak = np.where(counts & (readings.ending == SETTLES)[:, limits.event_of], readings.moving, -np.inf)
        top = np.full(peak.shape[::-1], -np.inf)
        np.maximum.at(top, limits.covered_by, peak.T)
        return peak, top.T[:, limits.covered_by]

    def update(self, tangents: Tangents, readings: Readings, worst: Flags, point: Floats, retreated: Flags) -> None:
        """`point` is (period, slot). In a period that `retreated`, some of the readings were taken elsewhere."""
        limits, horizon = self.limits, self.limits.periods
        period, output, coupling = tangents.cuts.problem, tangents.cuts.output, tangents.coupling
        self._rebase(readings, point, retreated)
        rows = np.flatnonzero(worst[period, output])
        rows = rows[np.lexsort((period[rows], limits.covered_by[output[rows]]))]
        growth = self.family[output] * horizon + period
        self.limit_cuts = tangents.cuts.take(rows)
        self.coupling = coupling[rows]
        self.of_limit = growth[rows]
        self.peak = readings.moving[period[rows], output[rows]]

        # A family grows as its most severe event does. Each event is weighed against the worst that its members meet.
        top = np.zeros(worst.shape)
        top[period[rows], limits.covered_by[output[rows]]] = coupling[rows]
        members = np.flatnonzero(self.in_family[output] & (coupling > 0))
        common, first, group = np.unique(tangents.shared[members], return_index=True, return_inverse=True)
        price, at = self.price[period, output][members], members[first]
        greatest = sum_by(group, price * top[period, limits.covered_by[output]][members], len(common))
        share = sum_by(group, price * coupling[members], len(common)) / np.maximum(greatest, 1e-300)
        highest = np.zeros(len(self.growth))
        np.maximum.at(highest, growth[at], share)
        body = (tangents.common.take(common) + 1.0) * (share / highest[growth[at]])
        ranges = np.abs(body.coefficient) * limits.width[period[at][body.row], body.column]
        steepness = sum_by(body.row, ranges, len(at))
        body, at = body.take(np.flatnonzero(steepness < _STEEPEST)), at[steepness < _STEEPEST]
        self.event_cuts += Cuts(period[at], output[at], body, np.ones(len(at)))
        self.of_event = np.concatenate([self.of_event, growth[at]])
        self.age = np.concatenate([self.age, np.zeros(len(at), dtype=np.int64)])

    def _rebase(self, readings: Readings, point: Floats, retreated: Flags) -> None:
        """Measures how much each family has truly grown, and restates the earlier cuts relative to its new size."""
        cuts, count = self.limit_cuts, len(self.growth)
        at = cuts.problem, cuts.output
        actual = self._peaks(readings)[1][at]
        with np.errstate(all="ignore"):
            held = cuts.value(point) - (readings.excess - readings.moving)[at]
            usable = np.isfinite(actual + held) & (held > 0) & (self.coupling > 0) & (self.peak > 0)
            price, own = self.price[at][usable], self.of_limit[usable]
            change = sum_by(own, price * (actual - held)[usable], count)
            size = 1 + change / sum_by(own, price * (held * self.coupling / self.peak)[usable], count)
        # A cut that overstates the growth here is lowered until it does not.
        divisor = np.maximum(size[self.of_event], self.event_cuts.value(point))
        is_recent = ~retreated[self.event_cuts.problem] & (self.age < SETTINGS.memory)
        kept = np.flatnonzero(is_recent & (divisor > _COLLAPSED))
        cuts = self.event_cuts.take(kept)
        self.event_cuts = replace(cuts, body=cuts.body * (1 / divisor[kept]))
        self.of_event = self.of_event[kept]
        self.age = self.age[kept] + 1
