"""The linear program whose duals are the prices, solved again until its linearised parts settle."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Outcome, Request
from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.base.deadline import check_time
from fsucdsl.base.isolation import Failed
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Builder, Rows
from fsucdsl.evaluation.evaluator import Evaluator
from fsucdsl.evaluation.slots import Slots
from fsucdsl.reformulation.bounds import implied_bounds
from fsucdsl.reformulation.chance import add_chance_rows
from fsucdsl.semantics.model import Sense
from fsucdsl.studies.prices.region import Region
from fsucdsl.studies.tangents import Tangents, sizes_of

_FIRST_REACH = {False: 0.01, True: 0.15}
_MOST_ROUNDS, _MOST_RETREATS = 40, 6
# The share of the cost that may be in doubt, and that of a limit by which its tangents may be wrong.
_SETTLED_COST, _SETTLED_ERROR = 1e-5, 5e-5
_STEADY_ROUNDS = 3
# With at most this many, over all events and periods, every limit gets a tangent. A relaxation moves further.
_FEW_LIMITS = {False: 500, True: 5_000}
_BINDS_WITHIN, _BROKEN_BY = 1e-4, 1e-6


@dataclass(frozen=True, eq=False)
class Duals:
    """The cost's derivative by each column, and by the right side of each row of each block, written or not.

    `limits[event][enforced period, limit]` is what loosening a limit by one of its unit saves.
    """

    objective: float
    columns: Floats
    rows: dict[str, Floats]
    limits: tuple[Floats, ...] = ()
    settled: bool = True


class Pricing:
    """`values` are a secure schedule. No implied bound or row is written, since it would take a share of the duals."""

    def __init__(self, problem: Problem, probes: Flags, values: Floats, relaxed: bool, budget: Budget) -> None:
        builder = Builder(problem.program)
        add_chance_rows(builder, problem)
        own = builder.program
        self.program = own if relaxed else own.fixing(own.step > 0, values)
        self.free = self.program.upper > self.program.lower
        self.held, probes = ~self.free, probes.copy()
        for block in own.columns:
            if block.factors:
                first, second = block.factors
                probes[block.numbers] = probes[first] | probes[second]
                self.free[block.numbers] = (self.free[first] | self.free[second]) & ~probes[block.numbers]
        self.exact = probes | ~self.free
        self.box = implied_bounds(own) if any(block.factors for block in own.columns) else (own.lower, own.upper)
        enforced = [event for event in problem.events if event.enforced.any() and event.limits]
        sizes, shaping = sizes_of(own, values) * self.free, np.zeros(own.width + 1, dtype=bool)
        self.events: list[Tangents] = []
        for dynamics in enforced:
            check_time()
            event = Evaluator(dynamics, Slots.of(own, [dynamics], problem.periods))
            shaping[event.slots.columns[dynamics.enforced][:, event.shaping]] = True
            self.events.append(tangents := Tangents(event, values, sizes, probes))
            if not tangents.peaks.settles.all():
                raise Failed(f"the response to '{dynamics.name}' does not settle in their integration")
            tangents.accept()
        for tangents in self.events:
            tangents.watched |= sum(own.enforced.size for own in self.events) <= _FEW_LIMITS[relaxed]
        self.region = Region(own, np.flatnonzero(shaping[:-1] & self.free), values, _FIRST_REACH[relaxed])
        self.lazy = {lazy: lazy.excess(values) > -_BINDS_WITHIN for lazy in problem.lazy}
        self.values, self.budget, self.solver = values, budget, Highs(budget)

    def solve(self) -> Duals:
        """If a later round fails or runs out of time, the last one's duals are given, as not settled."""
        self._visit(self.values)
        values, duals = self._round()
        costs = [duals.objective]
        with suppress(Failed, TimeoutError):
            while len(costs) < _MOST_ROUNDS:
                guessed = sum(event.forget_families() for event in self.events) > 0 and len(costs) == 1
                same_products = self._same_products(values)
                error, small = self._visit(values), _SETTLED_COST * max(abs(duals.objective), 1.0)
                held_back = self.region.holds_back(duals.rows[Region.name])
                is_optimal = same_products and error <= _SETTLED_ERROR and held_back <= 0.2 * small
                # Decisions that cost nothing may go on moving for ever.
                is_steady = len(costs) >= _STEADY_ROUNDS and np.ptp(costs[-_STEADY_ROUNDS:]) <= small
                is_steady &= np.isfinite(error) and held_back + sum(own.mispriced for own in self.events) <= small
                if (is_optimal and not guessed) or is_steady:
                    return duals
                self.region.move_to(values)
                values, duals = self._round()
                costs.append(duals.objective)
        return replace(duals, settled=False)

    def _same_products(self, values: Floats) -> bool:
        factors = [column for block in self.program.columns for side in block.factors or () for column in side]
        return np.allclose(values[factors], self.values[factors])

    def _visit(self, values: Floats) -> float:
        self.values = values
        return max((float(event.visit(values).max()) for event in self.events), default=0.0)

    def _round(self) -> tuple[Floats, Duals]:
        retreats = 0
        while retreats < _MOST_RETREATS:
            events = [_rows_of(event) for event in self.events]
            lazy = [own.rows(np.flatnonzero(added)) for own, added in self.lazy.items()]
            outcome, duals = self._solve([*self.program.rows, *self._products(), self.region.rows(), *events, *lazy])
            if outcome.values is not None and duals:
                if not self._add_broken(outcome.values):
                    for tangents, rows in zip(self.events, events, strict=True):
                        tangents.weigh(-duals.rows[rows.name])
                    return outcome.values, replace(duals, limits=tuple(own.worth for own in self.events))
                continue
            if outcome.status == "failed":
                raise Failed(outcome.message)
            if outcome.status == "stopped":
                raise Failed("their linear program was stopped") if self.budget.remaining else TimeoutError
            retreats += 1
            self.region.reach *= 3
            for own, added in self.lazy.items() if outcome.status == "unbounded" else ():
                added |= np.isfinite(own.excess(self.values))
        raise Failed(f"their linear program is {outcome.status}")

    def _add_broken(self, values: Floats) -> bool:
        before = sum(added.sum() for added in self.lazy.values())
        for lazy, added in self.lazy.items():
            added |= lazy.excess(values) > _BROKEN_BY
        return bool(sum(added.sum() for added in self.lazy.values()) > before)

    def _solve(self, blocks: list[Rows]) -> tuple[Outcome, Duals | None]:
        """A row in which nothing can move is left out: its dual would be arbitrary."""
        kept = [np.unique(rows.body.row[~self.held[rows.body.column]]) for rows in blocks]
        taken = (replace(rows, body=rows.body.take(own)) for rows, own in zip(blocks, kept, strict=True))
        program = replace(self.program, rows=tuple(taken))
        outcome = self.solver.solve(program, Request(self.budget.remaining, relaxed=True))
        if outcome.duals is None or outcome.reduced_costs is None:
            return outcome, None
        duals = {rows.name: np.zeros(len(rows.body)) for rows in blocks}
        for rows, own, end in zip(blocks, kept, np.cumsum([len(own) for own in kept]), strict=True):
            duals[rows.name][own] = outcome.duals[end - len(own) : end]
        for lazy, added in self.lazy.items():
            written, duals[lazy.name] = duals[lazy.name], np.zeros(len(added))
            duals[lazy.name][added] = written
        return outcome, Duals(outcome.objective, outcome.reduced_costs, duals)

    def _products(self) -> list[Rows]:
        """A product with a fixed factor is its own tangent. One of two free factors gets McCormick's rows."""
        found = []
        for block in self.program.columns:
            if not block.factors:
                continue
            first, second = block.factors
            tangent = self.exact[first] | self.exact[second]
            corners: list[tuple[Sense, Floats, Floats]] = [("==", self.values, self.values)]
            corners += [(">=" if a is b else "<=", a, b) for a in self.box for b in self.box]
            for number, (sense, left, right) in enumerate(corners):
                own = np.flatnonzero((tangent == (sense == "==")) & np.isfinite(left[first] + right[second]))
                a, b = left[first[own]], right[second[own]]
                plane = Linear.of_columns(first[own]) * b + Linear.of_columns(second[own]) * a - a * b
                body = (block.linear.take(own) - plane).simplified()
                found.append(Rows(f"{block.name}.{number}", block.span, block.labels.take(own), body, sense))
        return found


def _rows_of(tangents: Tangents) -> Rows:
    dynamics, body = tangents.event.dynamics, tangents.rows()
    return Rows(f"{dynamics.name} tangents", dynamics.span, Labels(len(body)), body, "<=")
