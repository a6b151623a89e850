"""The linear program whose duals are the prices, solved again until its linearised parts settle."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Outcome, Request
from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Builder, Rows
from fsucdsl.reformulation.bounds import implied_bounds
from fsucdsl.reformulation.chance import add_chance_rows
from fsucdsl.semantics.model import Sense
from fsucdsl.studies.prices.events import Linearised

_FIRST_REACH = {False: 0.01, True: 0.15}
_MOST_ROUNDS, _MOST_RETREATS = 40, 6
_SETTLED_COST, _SETTLED_MOVE = 2e-5, 5e-3
_BINDS_WITHIN, _BROKEN_BY = 1e-4, 1e-6


class NoPrices(Exception):
    """Its text completes "There are no prices: ..."."""


@dataclass(frozen=True, eq=False)
class Duals:
    """The cost's derivative by each column, and by the right side of each row of each block, written or not."""

    objective: float
    columns: Floats
    rows: dict[str, Floats]
    settled: bool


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
        self.events = [Linearised(event, own, self.free, _FIRST_REACH[relaxed]) for event in enforced]
        self.lazy = {lazy: lazy.excess(values) > -_BINDS_WITHIN for lazy in problem.lazy}
        self.values, self.budget, self.solver = values, budget, Highs(budget)

    def solve(self) -> Duals:
        """If a later round fails or runs out of time, the last one's duals are given, as not settled."""
        if not all(event.visit(self.values) for event in self.events):
            raise NoPrices("a response does not settle on its mesh")
        factors = [column for block in self.program.columns for side in block.factors or () for column in side]
        last, (values, duals) = np.inf, self._round()
        if all(event.is_still for event in self.events) and np.allclose(values[factors], self.values[factors]):
            return duals
        with suppress(NoPrices):
            for _ in range(_MOST_ROUNDS):
                self._move_to(values)
                moved = max((np.abs(event.moved).max(initial=0.0) for event in self.events), default=0.0)
                if abs(duals.objective - last) <= _SETTLED_COST * abs(duals.objective) and moved < _SETTLED_MOVE:
                    return duals
                last, (values, duals) = duals.objective, self._round()
        return replace(duals, settled=False)

    def _move_to(self, values: Floats) -> None:
        for _ in range(_MOST_RETREATS):
            if all(event.visit(values) for event in self.events):
                self.values = values
                return
            values = (values + self.values) / 2
        raise NoPrices("a response does not settle")

    def _round(self) -> tuple[Floats, Duals]:
        retreats = 0
        while retreats < _MOST_RETREATS:
            events = [rows for event in self.events for rows in (event.limits(), event.region())]
            lazy = [own.rows(np.flatnonzero(added)) for own, added in self.lazy.items()]
            outcome, duals = self._solve([*self.program.rows, *self._products(), *events, *lazy])
            if outcome.values is not None and duals:
                if not self._add_broken(outcome.values):
                    return outcome.values, duals
                continue
            if outcome.status == "stopped":
                raise NoPrices("their linear program was stopped")
            retreats += 1
            for event in self.events:
                event.reach *= 3
            for own, added in self.lazy.items() if outcome.status == "unbounded" else ():
                added |= np.isfinite(own.excess(self.values))
        raise NoPrices(f"their linear program is {outcome.status}")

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
        return outcome, Duals(outcome.objective, outcome.reduced_costs, duals, settled=True)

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
