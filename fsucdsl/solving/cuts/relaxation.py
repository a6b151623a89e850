"""Successive linearisation with the discrete decisions relaxed. Its last linear program is the master for rounding."""

import math
from dataclasses import replace

import numpy as np

from fsucdsl.backends.solver import Outcome
from fsucdsl.base.arrays import Floats, Ints, any_along
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program
from fsucdsl.evaluation.evaluator import evaluate
from fsucdsl.evaluation.records import DRIFTS
from fsucdsl.solving.cuts.anchor import find_anchor, overrun, retreat
from fsucdsl.solving.cuts.covering import Covering
from fsucdsl.solving.cuts.limits import Limits
from fsucdsl.solving.cuts.perspective import Perspective
from fsucdsl.solving.cuts.pool import MISSED, Cuts, penalty, slot_expressions
from fsucdsl.solving.cuts.settings import SETTINGS
from fsucdsl.solving.cuts.tangents import Tangents
from fsucdsl.solving.search import Search

# A decision on its lower bound is raised by this share, so that a unit that is off still shows when it would peak.
_NUDGE = 1e-6
# A cut goes once it has this share of its ceiling to spare at two solutions in a row.
_STALE = 0.03
# Caps are split up to this many times what the anchor's peaks, grown to their ceilings, would need.
_CAP_RESERVE = 1.2


class Relaxation:
    """`cuts` are against ceilings, and are kept from round to round. `covering` has the other limits."""

    def __init__(self, search: Search, true: Limits, values: Floats) -> None:
        self.search = search
        anchor, self.spare = find_anchor(true, values)
        headroom = _CAP_RESERVE / np.clip(1 + self.spare, 0.25, 1.0)
        self.perspective = Perspective(true, anchor, headroom)
        self.limits = limits = self.perspective.limits.in_families()
        self.anchor = limits.slots.gather(self.perspective.lifted(anchor))
        self.ceilings = limits.enforced & limits.is_ceiling
        for number, own in zip(limits.numbers, limits.outputs, strict=True):
            exact = search.formulation.exact[number]
            self.ceilings[:, own][:, : exact.shape[1]] &= ~exact

        builder, horizon = Builder(limits.program), limits.periods
        self.covering = Covering(limits, builder)
        labels = Labels.by_period(np.arange(horizon), horizon)
        self.miss = builder.add_columns(f"{limits.name}.miss", limits.span, labels, 0.0)
        builder.costs[self.miss.name] = (self.miss.linear * penalty(true.program, horizon)).total()
        self.base = builder.program
        self.slots = slot_expressions(limits.slots.columns)
        self.outcome: Outcome | None = None  # of the last linear program of `solve`
        self.cuts = Cuts.none()
        self.ceiling = np.zeros(0)  # by cut
        self.idle = np.zeros(0, dtype=np.int64)

    def solve(self, values: Floats) -> Floats | None:
        """From a solution of the program with no cuts. Once it settles, its cost is the estimated bound."""
        search, cost, solution = self.search, math.inf, None
        self.linearise(self.perspective.lifted(values))
        for _ in range(SETTINGS.relaxation_rounds):
            outcome = search.solve_linear(self.master(linear=True), search.seconds_to_search)
            if outcome.values is None:
                break
            change = abs(outcome.objective - cost)
            solution, cost = outcome.values, outcome.objective
            self.outcome = outcome
            self._read_prices(outcome.duals)
            self._drop_stale(solution)
            violation = self.linearise(solution)
            missed = self.misses(solution)
            search.report("relaxation", f"cost {cost:,.2f}, worst violation {violation:.2e}, {len(self.cuts):,} cuts")
            if change <= SETTINGS.settled_cost * abs(cost) and (violation <= SETTINGS.settled_violation or missed):
                if not missed:
                    search.expect(cost)
                break
        return solution

    def misses(self, values: Floats) -> bool:
        """Whether some period cannot meet its cuts."""
        return bool(values[self.miss.numbers].max() > MISSED)

    def dispatch(self, values: Floats, margin: Floats) -> Floats | None:
        """From a solution of the master, with its discrete decisions fixed, until no ceiling is passed."""
        self.linearise(values)
        for _ in range(SETTINGS.relaxation_rounds):
            if (found := self.search.dispatch(self.master(margin, linear=True), values).values) is None:
                return None
            values = found
            if (violation := self.linearise(values, only_if_violated=True)) <= 0 or self.misses(values):
                break
            self.search.report("dispatch on the relaxation", f"worst violation {violation:.2e}")
        return values

    def master(self, margin: Floats | float = 0.0, linear: bool = False) -> Program:
        """Ceilings are lowered by the share `margin`, which may be by period.

        If it is to be solved as a `linear` program, it may miss its cuts at a penalty.
        """
        limits, covering, builder = self.limits, self.covering, Builder(self.base)

        def add(name: str, periods: Ints, body: Linear) -> None:
            relieved = body - self.miss.linear.take(periods) if linear else body
            labels = Labels.by_period(periods, limits.periods, "cut")
            builder.add_rows(f"{limits.name}.{name}", limits.span, labels, relieved, "<=")

        add("covered", covering.limit_cuts.problem, covering.limit_rows(coupled=linear))
        add("severity", covering.event_cuts.problem, covering.event_rows())
        lowered = np.broadcast_to(margin, limits.periods)[self.cuts.problem] * self.ceiling
        cuts = replace(self.cuts, body=self.cuts.body + lowered)
        add("limit_cut", cuts.problem, cuts.rows(self.slots, limits.slots.count))
        if not linear:
            covering.add_price_of_growth(builder)
        self.search.master = builder.program
        return self.search.master

    def _read_prices(self, duals: Floats | None) -> None:
        if duals is not None:
            first = sum(len(rows.body) for rows in self.base.rows)
            self.covering.read_prices(duals[first : first + len(self.covering.limit_cuts)])

    def _drop_stale(self, values: Floats) -> None:
        slack = self.cuts.value(self.limits.slots.gather(values)) < -_STALE * self.ceiling
        idle = np.where(slack, self.idle + 1, 0)
        kept = (idle < 2) | (self.ceiling == 0) | (len(self.cuts) < 20 * self.limits.periods)
        self.cuts, self.ceiling, self.idle = self.cuts.keeping(kept), self.ceiling[kept], idle[kept]

    def linearise(self, values: Floats, only_if_violated: bool = False) -> float:
        """At a solution of the master. Gives the greatest share by which it passes a ceiling."""
        limits, periods = self.limits, np.arange(self.limits.periods)
        point = limits.slots.gather(values)
        point = np.maximum(point, limits.lower + _NUDGE * limits.width * limits.shaping.any(axis=0))
        pairs = zip(limits.events, limits.happens.T, strict=True)
        cases = [event.cases(periods[own], point[own]) for event, own in pairs]
        ceilings = [self.ceilings[own.period, outputs] for own, outputs in zip(cases, limits.outputs, strict=True)]
        found = evaluate(limits.events, cases, SETTINGS.exploring_looseness)
        violation = max(float(overrun(peaks, own).max()) for peaks, own in zip(found, ceilings, strict=True))
        if only_if_violated and violation <= 0:
            return violation
        readings = limits.readings(periods, limits.happens, found)
        limits.note_broken(limits.enforced & (readings.excess > 1e-3 * readings.size + limits.tolerance))
        retreat(limits, self.anchor, self.spare, cases, found, ceilings)
        retreated = np.isin(
            periods, [at for own in cases for at in own.period[(own.point != point[own.period]).any(1)]]
        )
        readings = limits.readings(periods, limits.happens, found)

        bounding = self.ceilings & (readings.excess > -SETTINGS.near_active * readings.size)
        bounding &= (readings.ending != DRIFTS)[:, limits.event_of]
        bounding[:, limits.drift] = readings.ending == DRIFTS
        worst, severe = self.covering.outputs(readings)
        weight = np.where(severe, self.covering.price, 1.0 * bounding)
        weights = [weight[own.period, outputs] for own, outputs in zip(cases, limits.outputs, strict=True)]
        cases = [own.take(any_along(weight > 0, 1)) for own, weight in zip(cases, weights, strict=True)]
        weights = [weight[weight.any(axis=1)] for weight in weights]
        gradients = limits.differentiate(cases, weights, SETTINGS.exploring_looseness)
        tangents = Tangents.of(limits, cases, gradients, readings)
        self.covering.update(tangents, readings, worst, point, retreated)

        new = tangents.cuts.keeping(bounding[tangents.cuts.problem, tangents.cuts.output])
        self.cuts += new
        self.ceiling = np.append(self.ceiling, readings.size[new.problem, new.output] * limits.is_ceiling[new.output])
        self.idle = np.append(self.idle, np.zeros(len(new), dtype=np.int64))
        return violation
