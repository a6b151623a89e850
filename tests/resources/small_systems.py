"""One period of a small system in plain Python: its figures, its cost, and its best schedule by brute force."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np
from swing_equations import governor, swing, turbine

AREAS = ("north", "south")


@dataclass(frozen=True)
class Machine:
    """`stage` is the (lead, slow) of a turbine behind the governor."""

    name: str
    p_min: float
    p_max: float
    fixed: float
    price: float
    inertia: float = 0.0
    droop: float = 0.0
    lag: float = 0.0
    band: float = 0.015
    reserve_price: float = 2.0
    kind: str = "Thermal"
    stage: tuple = ()
    area: int = 0

    @property
    def part(self):
        own = self.droop, self.lag, self.band
        return turbine(*own, *self.stage, self.area) if self.stage else governor(*own, self.area)


COAL = Machine("coal", 60, 200, 200, 20, inertia=6, droop=40, lag=8)
GAS = Machine("gas", 30, 120, 300, 30, inertia=5, droop=30, lag=4)
PEAKER = Machine("peaker", 20, 100, 500, 50, inertia=5, droop=30, lag=2)
BASE = (COAL, GAS, PEAKER)


@dataclass(frozen=True)
class Event:
    """A negative size is a surplus. `more` gives further figures from the swing."""

    limits: dict
    size: float = 20.0
    name: str = "trip"
    parts: dict = field(default_factory=dict)
    window: float = 0.5
    area: int = 0
    trips: str = ""
    more: Callable = lambda swung: {}


@dataclass(frozen=True)
class System:
    """`machines` are those that run. `kinetic`, `supply` and `cost` come from everything else."""

    machines: list
    events: list
    demand: tuple = (200.0,)
    kinetic: tuple = (0.0, 0.0)
    supply: float = 0.0
    cost: float = 0.0
    tie: tuple = (0.0, 0.0)

    def figures(self, event, accuracy=1e-9):
        """The worst value of each limit that the library can state, by its name within the event."""
        running, areas = [m for m in self.machines if m.name != event.trips], range(len(self.demand))
        kinetic = [self.kinetic[n] + sum(m.inertia * m.p_max for m in running if m.area == n) for n in areas]
        if not all(kinetic):
            return dict.fromkeys(event.limits, np.inf)
        parts = {m.name: m.part for m in running} | event.parts
        lost, damping = [event.size * (n == event.area) for n in areas], [0.01 * load for load in self.demand]
        swung, sign = swing(lost, kinetic, damping, parts, self.tie, accuracy), -1 if event.size < 0 else 1
        worst = {
            "zenith" if sign < 0 else "nadir": (sign * swung.df).max(axis=1),
            "steady": sign * swung.df[:, -1],
            "rocof": swung.rate.max(axis=1) if len(areas) > 1 else sign * swung.rate[:, 0],
            "mean_rocof": (sign * swung.mean_rate(event.window)).max(axis=1),
        }
        label = "Area.{}[{}]" if len(areas) > 1 else "{}"
        found = {label.format(name, AREAS[n]): values[n] for name, values in worst.items() for n in areas}
        for m in running:
            found[f"{m.kind}.covered[{m.name}]"] = (sign * swung.power[m.name]).max()
            if m.stage:
                found[f"{m.kind}.travel[{m.name}]"] = (sign * swung.states[m.name][0]).max()
        return found | event.more(swung)

    def dispatched(self, up, down):
        """The cost in merit order, given each machine's reserves, or infinity."""
        left, cost = sum(self.demand) - self.supply - sum(m.p_min + down[m] for m in self.machines), self.cost
        for m in sorted(self.machines, key=lambda m: m.price):
            extra = min(left, m.p_max - m.p_min - up[m] - down[m])
            if extra < -1e-9:
                return np.inf
            left -= extra
            cost += m.fixed + m.price * (m.p_min + down[m] + extra) + m.reserve_price * (up[m] + down[m])
        return cost if left < 1e-9 else np.inf

    def floor(self):
        nothing = dict.fromkeys(self.machines, 0.0)
        return self.dispatched(nothing, nothing)

    def secure_cost(self):
        up, down = dict.fromkeys(self.machines, 0.0), dict.fromkeys(self.machines, 0.0)
        for event in (event for event in self.events if event.limits):
            found, held = self.figures(event, accuracy=1e-6), down if event.size < 0 else up
            if any(found[name] > limit + 1e-6 for name, limit in event.limits.items()):
                return np.inf
            for m in self.machines:
                held[m] = max(held[m], *(found.get(f"{m.kind}.{x}[{m.name}]", 0.0) for x in ("covered", "travel")))
        return self.dispatched(up, down)


@dataclass(frozen=True)
class Twin:
    """A model again. `build(machines, *values)` gives the system for a commitment and the other decisions: the listed
    values of each in `stepped`, and then the range of the one that is `continuous`, both by (variable, instance)."""

    build: Callable
    stepped: dict = field(default_factory=dict)
    continuous: dict = field(default_factory=dict)
    machines: tuple = BASE

    def of(self, values):
        """The system that a result's values describe."""
        running = [m for m in self.machines if values[f"{m.kind}.on"][m.name][0]]
        chosen = [(values[name][own] if own else values[name])[0] for name, own in self.stepped | self.continuous]
        return self.build(running, *chosen)

    def brute_force(self):
        """Tries every combination, but for those that would cost too much even with no reserve."""
        grids = [np.linspace(*ends, 5) for ends in self.continuous.values()]
        commitments = [list(some) for n in range(len(self.machines)) for some in combinations(self.machines, n + 1)]
        options = [
            (min(self.build(*choice, *x).floor() for x in product(*grids)), choice)
            for choice in product(commitments, *self.stepped.values())
        ]
        best = np.inf
        for floor, choice in sorted(options, key=lambda option: option[0]):
            if floor < best:

                def cost(*x, choice=choice):
                    return self.build(*choice, *x).secure_cost()

                best = min(best, least(cost, *grids) if grids else cost())
        return best


def least(cost, grid):
    """The best point of a grid, and then of ever finer ones around it."""
    best, step = min((cost(x), x) for x in grid), grid[1] - grid[0]
    for _ in range(7 if best[0] < np.inf else 0):
        step /= 2
        best = min(best, *((cost(x), x) for x in (best[1] - step, best[1] + step) if grid[0] <= x <= grid[-1]))
    return best[0]
