"""Successive linearisation with the discrete decisions relaxed. Its last linear program is the master for rounding."""

import math
from dataclasses import replace

import numpy as np

from fsucdsl.backends.solver import Outcome
from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program
from fsucdsl.evaluation.evaluator import NO_FAMILY, Cases, Gradients, evaluate
from fsucdsl.evaluation.records import DRIFTS, SETTLES
from fsucdsl.solving.cuts.anchor import find_anchor, overrun, retreat
from fsucdsl.solving.cuts.limits import Limits, Readings
from fsucdsl.solving.cuts.perspective import Perspective
from fsucdsl.solving.cuts.pool import MISSED, ROW_SCALE, Cuts, penalty, slot_expressions
from fsucdsl.solving.cuts.settings import SETTINGS
from fsucdsl.solving.search import Search

# A decision on its lower bound is raised by this share, so that a unit that is off still shows when it would peak.
_NUDGE = 1e-6
# An event's peaks are linearised if they are at least this share of those of the worst event.
_SEVERE = 0.5
# A limit whose row has no price still has this share of the mean weight in its family.
_LEAST_WEIGHT = 0.02
# A cut goes once it has this share of its ceiling to spare at two solutions in a row.
_STALE = 0.03
# Caps are split up to this many times what the anchor's peaks, grown to their ceilings, would need.
_CAP_RESERVE = 1.2


class Relaxation:
    """Cuts against ceilings are kept from round to round. Limits that decisions must cover, such as a reserve, are
    products of a decision and a peak, so they have only their latest linearisation: `covering`.

    In that, a family's members share one column a period, `growth`: by what share the worst event has grown.
    """

    def __init__(self, search: Search, true: Limits, values: Floats) -> None:
        self.search = search
        anchor, self.spare = find_anchor(true, values)
        headroom = _CAP_RESERVE / np.clip(1 + self.spare, 0.25, 1.0)
        self.perspective = Perspective(true, anchor, headroom)
        self.limits = limits = self.perspective.limits
        self.anchor = limits.slots.gather(self.perspective.lifted(anchor))
        self.ceilings = limits.enforced & limits.is_ceiling
        for number, own in zip(limits.numbers, limits.outputs, strict=True):
            exact = search.formulation.exact[number]
            self.ceilings[:, own][:, : exact.shape[1]] &= ~exact
        self.in_family = np.concatenate([event.family != NO_FAMILY for event in limits.events])
        self.price = np.ones(limits.enforced.shape)

        builder, horizon = Builder(limits.program), limits.periods
        self.families, self.family = np.unique(np.where(self.in_family, limits.rule, -1), return_inverse=True)
        labels = Labels.by_period(np.tile(np.arange(horizon), len(self.families)), horizon, "family")
        self.growth = builder.add_columns(f"{limits.name}.growth", limits.span, labels, -1.0).linear
        self.miss = builder.add_columns(
            f"{limits.name}.miss", limits.span, Labels.by_period(np.arange(horizon), horizon), 0.0
        )
        builder.costs[self.miss.name] = (self.miss.linear * penalty(true.program, horizon)).total()
        self.base, self.slots = builder.program, slot_expressions(limits.slots.columns)
        self.cuts, self.ceiling, self.idle = Cuts.none(), np.zeros(0), np.zeros(0, dtype=np.int64)
        self.covering = Cuts.none()
        self.coupling = self.severity = Linear.zeros(0)
        self.severity_period = np.zeros(0, dtype=np.int64)

    def solve(self, values: Floats) -> Floats | None:
        """From a solution of the program with no cuts. If the relaxation settles, its cost becomes the estimated bound."""
        search, cost, solution = self.search, math.inf, None
        self.linearise(self.perspective.lifted(values))
        for _ in range(SETTINGS.relaxation_rounds):
            program = self.master(elastic=True)
            outcome = search.solve_linear(program, search.seconds_to_search)
            if outcome.values is None:
                break
            solution, change, cost = outcome.values, abs(outcome.objective - cost), outcome.objective
            self._read_prices(program, outcome)
            self._drop_stale(solution)
            violation, missed = self.linearise(solution), solution[self.miss.numbers].max() > MISSED
            search.report("relaxation", f"cost {cost:,.2f}, worst violation {violation:.2e}, {len(self.cuts):,} cuts")
            if change <= SETTINGS.settled_cost * abs(cost) and (violation <= SETTINGS.settled_violation or missed):
                if not missed:
                    search.expect(cost)
                break
        return solution

    def dispatch(self, values: Floats, margin: Floats) -> Floats | None:
        """From a solution of the master, with its discrete decisions fixed, until no ceiling is passed."""
        self.linearise(values)
        for _ in range(SETTINGS.relaxation_rounds):
            if (found := self.search.dispatch(self.master(margin, elastic=True), values).values) is None:
                return None
            values = found
            if (violation := self.linearise(values)) <= 0 or values[self.miss.numbers].max() > MISSED:
                break
            self.search.report("dispatch on the relaxation", f"worst violation {violation:.2e}")
        return values

    def master(self, margin: Floats | float = 0.0, elastic: bool = False) -> Program:
        """Ceilings are lowered by the share `margin`, which may be by period. If `elastic`, cuts may be missed at a penalty."""
        limits, builder = self.limits, Builder(self.base)

        def add(name: str, periods: Ints, body: Linear) -> None:
            relieved = body - self.miss.linear.take(periods) if elastic else body
            builder.add_rows(
                f"{limits.name}.{name}", limits.span, Labels.by_period(periods, limits.periods, "cut"), relieved, "<="
            )

        add("covered", self.covering.problem, self.covering.rows(self.slots, limits.slots.count) + self.coupling)
        add("severity", self.severity_period, self.severity)
        cuts = replace(
            self.cuts, body=self.cuts.body + np.broadcast_to(margin, limits.periods)[self.cuts.problem] * self.ceiling
        )
        add("limit_cut", cuts.problem, cuts.rows(self.slots, limits.slots.count))
        self.search.master = builder.program
        return self.search.master

    def _read_prices(self, program: Program, outcome: Outcome) -> None:
        if outcome.duals is not None and len(self.covering):
            first, covering = sum(len(rows.body) for rows in self.base.rows), self.covering
            prices = np.zeros(self.price.shape)
            duals = np.abs(outcome.duals[first : first + len(covering)]) * ROW_SCALE / covering.scale
            np.add.at(prices, (covering.problem, self.limits.covered_by[covering.output]), duals)
            self.price = prices[:, self.limits.covered_by] + _LEAST_WEIGHT * (duals.mean() or 1.0)

    def _drop_stale(self, values: Floats) -> None:
        slack = self.cuts.value(self.limits.slots.gather(values)) < -_STALE * self.ceiling
        idle = np.where(slack, self.idle + 1, 0)
        kept = (idle < 2) | (self.ceiling == 0) | (len(self.cuts) < 20 * self.limits.periods)
        self.cuts, self.ceiling, self.idle = self.cuts.keeping(kept), self.ceiling[kept], idle[kept]

    def linearise(self, values: Floats) -> float:
        """At a solution of the master. Gives the greatest share by which it passes a ceiling."""
        limits, periods = self.limits, np.arange(self.limits.periods)
        point = limits.slots.gather(values)
        point = np.maximum(point, limits.lower + _NUDGE * limits.width * limits.shaping.any(axis=0))
        cases = [
            event.cases(periods[own], point[own]) for event, own in zip(limits.events, limits.happens.T, strict=True)
        ]
        ceilings = [self.ceilings[own.period, outputs] for own, outputs in zip(cases, limits.outputs, strict=True)]
        found = evaluate(limits.events, cases, SETTINGS.exploring_looseness)
        violation = max(float(overrun(peaks, own).max()) for peaks, own in zip(found, ceilings, strict=True))
        readings = limits.readings(periods, limits.happens, found)
        limits.note_broken(limits.enforced & (readings.excess > 1e-3 * readings.size + limits.tolerance))
        retreat(limits, self.anchor, self.spare, cases, found, ceilings)
        readings = limits.readings(periods, limits.happens, found)

        bounding = self.ceilings & (readings.excess > -SETTINGS.near_active * readings.size)
        bounding &= (readings.ending != DRIFTS)[:, limits.event_of]
        bounding[:, limits.drift] = readings.ending == DRIFTS
        worst, severe = self._covering_outputs(readings)
        weight = np.where(severe, self.price, 1.0 * bounding)
        weights = [weight[own.period, outputs] for own, outputs in zip(cases, limits.outputs, strict=True)]
        cases = [own.take(weight.any(axis=1)) for own, weight in zip(cases, weights, strict=True)]
        weights = [weight[weight.any(axis=1)] for weight in weights]
        self._add_rows(
            cases, limits.differentiate(cases, weights, SETTINGS.exploring_looseness), readings, bounding, worst
        )
        return violation

    def _covering_outputs(self, readings: Readings) -> tuple[Flags, Flags]:
        """As (period, output): those that get a row, and those that are differentiated. Of the members of families that
        one decision covers, only the worst gets a row."""
        limits = self.limits
        counts = (
            limits.enforced & limits.was_broken & ~limits.is_ceiling & (readings.ending == SETTLES)[:, limits.event_of]
        )
        peak = np.where(counts, readings.moving, -np.inf)
        top = np.full(peak.shape[::-1], -np.inf)
        np.maximum.at(top, limits.covered_by, peak.T)
        top = top.T[:, limits.covered_by]
        with np.errstate(invalid="ignore"):
            near = counts & (peak >= top - (1 - _SEVERE) * np.abs(top))
        period, output = np.nonzero(counts & (peak == top) & self.in_family)
        first = np.unique(period * len(limits.rule) + limits.covered_by[output], return_index=True)[1]
        worst = near & ~self.in_family
        worst[period[first], output[first]] = True
        severe = np.zeros((len(self.families) * len(limits.events), limits.periods), dtype=bool)
        group = self.family * len(limits.events) + limits.event_of
        np.logical_or.at(severe, group, (near & self.in_family).T)
        return worst, worst | (counts & self.in_family & severe.T[:, group])

    def _add_rows(
        self, cases: list[Cases], found: list[Gradients], readings: Readings, bounding: Flags, worst: Flags
    ) -> None:
        limits, horizon = self.limits, self.limits.periods
        period = np.concatenate([own.period[x.case] for own, x in zip(cases, found, strict=True)])
        output = np.concatenate([own.start + x.output for own, x in zip(limits.outputs, found, strict=True)])
        coupling = np.concatenate([x.coupling for x in found])
        direct = Linear.stack([_around(x.direct, own.point[x.case]) for own, x in zip(cases, found, strict=True)])
        planes = direct + readings.excess[period, output]
        reach = sum_by(
            planes.row, np.abs(planes.coefficient) * limits.width[period[planes.row], planes.column], len(planes)
        )
        size = readings.size[period, output]
        cuts = Cuts(period, output, planes, np.maximum(reach, size))

        new = bounding[period, output]
        self.cuts += cuts.keeping(new)
        self.ceiling = np.concatenate([self.ceiling, (size * limits.is_ceiling[output])[new]])
        self.idle = np.concatenate([self.idle, np.zeros(new.sum(), dtype=np.int64)])

        rows = np.flatnonzero(worst[period, output])
        rows = rows[np.lexsort((period[rows], limits.covered_by[output[rows]]))]
        growth = self.family[output] * horizon + period
        self.covering = cuts.take(rows)
        self.coupling = self.growth.take(growth[rows]) * (coupling * ROW_SCALE / cuts.scale)[rows]

        # The growth of a family is that of its most severe event, each weighed against the worst that its members meet.
        starts = np.cumsum([0, *(len(x.common) for x in found)])
        shared = np.concatenate([start + x.shared for start, x in zip(starts, found, strict=False)])
        top = np.zeros(worst.shape)
        top[period[rows], limits.covered_by[output[rows]]] = coupling[rows]
        members = np.flatnonzero(self.in_family[output] & (coupling > 0))
        common, first, group = np.unique(shared[members], return_index=True, return_inverse=True)
        price, at = self.price[period, output][members], members[first]
        greatest = sum_by(group, price * top[period, limits.covered_by[output]][members], len(common))
        share = sum_by(group, price * coupling[members], len(common)) / np.maximum(greatest, 1e-300)
        highest = np.zeros(len(self.growth))
        np.maximum.at(highest, growth[at], share)
        share /= highest[growth[at]]
        slopes = [
            _around(x.common, np.tile(own.point, (len(x.common) // max(len(own.period), 1), 1)))
            for own, x in zip(cases, found, strict=True)
        ]
        body = (Linear.stack(slopes).take(common) + 1.0) * share - 1.0
        self.severity_period = period[at]
        severity = Cuts(period[at], output[at], body, np.ones(len(at))).rows(self.slots, limits.slots.count)
        self.severity = severity - self.growth.take(growth[at]) * ROW_SCALE


def _around(slope: Linear, points: Floats) -> Linear:
    """Planes with these slopes that are zero, each at its own point."""
    return slope - sum_by(slope.row, slope.coefficient * points[slope.row, slope.column], len(slope))
