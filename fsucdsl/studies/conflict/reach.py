"""How near a limit can be approached, by a local search, where an event has too many combinations to list."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.backends.solver import Budget
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.discretisation.system import Demand
from fsucdsl.studies.conflict.events import EventSuspects

_MOST_MOVES = 200


@dataclass(frozen=True, eq=False)
class Reach:
    """At `values`, the best found, a limit still fails by `excess`, in base units. That is infinite if unstable."""

    demand: Demand
    period: int
    excess: float
    values: Floats


class Reacher:
    """`shares[demand, enforced period]` is by how much each limit made of data fails with every discrete decision at
    its greatest, as a share of it."""

    def __init__(self, event: EventSuspects) -> None:
        self.event, program, system = event, event.fixed, event.system
        greatest = (program.step > 0) & np.isfinite(program.upper)
        self.top = program.completed(np.where(greatest, program.upper, np.clip(0.0, program.lower, program.upper)))
        heights = np.zeros((event.dynamics.periods, len(system.outputs)))
        features = system.features_at(self.top)[system.periods]
        heights[system.periods] = peaks(system, event.discretisation, system.periods, features)
        self.shares = np.full((len(system.demands), len(system.periods)), -np.inf)
        for share, demand in zip(self.shares, system.demands, strict=True):
            if demand.is_plain:
                own = (demand.excess(heights, self.top) - demand.slack) / (np.abs(demand.rest.constant) + demand.slack)
                share[:] = np.where(demand.enforced, own, -np.inf)[system.periods]

    @property
    def order(self) -> Ints:
        """The enforced periods, the worst first."""
        return self.event.system.periods[np.argsort(-self.shares.max(axis=0, initial=-np.inf), kind="stable")]

    def worst(self, budget: Budget, only: tuple[str, int] | None = None) -> Reach | None:
        """The worst failure in an unlisted period, if no move mends it. `only` is a statement and a period."""
        system = self.event.system
        shares = np.where(np.isin(system.periods, self.event.listed), -np.inf, self.shares)
        if only:
            named = np.array([demand.limit.rule == only[0] for demand in system.demands], dtype=bool)
            shares = np.where(named[:, None] & (system.periods == only[1]), shares, -np.inf)
        if not (shares > 0).any():
            return None
        demand, period = np.unravel_index(np.argmax(shares), shares.shape)
        return self._descend(system.demands[demand], int(system.periods[period]), budget)

    def _descend(self, demand: Demand, period: int, budget: Budget) -> Reach | None:
        system, values = self.event.system, self.top
        for _ in range(_MOST_MOVES):
            moves = [(0, values[0])] * min(len(values), 1) + self._moves(values, period)
            features = np.array([system.features_at(self._moved(values, *move))[period] for move in moves])
            features = features if moves else system.features_at(values)[[period]]
            heights = peaks(system, self.event.discretisation, np.full(len(features), period), features)
            excess = demand.scale.constant[period] * heights[:, demand.output] + demand.rest.constant[period]
            best = int(np.argmin(excess))
            if excess[best] <= demand.slack:
                return None
            if not excess[best] < excess[0] - demand.slack or not budget.remaining:
                break
            values = self._moved(values, *moves[best])
        return Reach(demand, period, float(excess[0]), values)

    def _moves(self, values: Floats, period: int) -> list[tuple[int, float]]:
        """One decision goes to an end of its range, or by a step, or by a tenth of its range if it has no steps."""
        program, moves = self.event.fixed, []
        for column in self.event.reads(period).tolist():
            low, high, now = program.lower[column], program.upper[column], values[column]
            step = program.step[column] or (0.1 * (high - low) if np.isfinite(high - low) else max(abs(now), 1.0))
            targets = {low, high, max(now - step, low), min(now + step, high)} - {now, np.inf, -np.inf}
            moves += [(column, float(target)) for target in sorted(targets)]
        return moves

    def _moved(self, values: Floats, column: int, value: float) -> Floats:
        moved = values.copy()
        moved[column] = value
        return self.event.fixed.completed(moved)
