"""The brute force: the cheapest secure schedule of a random system, over every combination of its discrete decisions.

A combination is passed over only where its cost with no simulation is already too high.
"""

import heapq
import math
from itertools import count, product

import numpy as np
from continuous_search import Search, unsimulated
from one_combination import Combination, other_choices

_GRID_WITHIN = 0.04  # a combination gets its grid if the first descents end within this share of the best cost
_NEARLY_SECURE = 0.15  # or if they pass the limits by no more than this
_EFFICIENCY = 0.95  # the library's default, of charging and of discharging


class _Commitment:
    """The combinations of one period that share the machines' commitment, each under the least that it may cost."""

    def __init__(self, system, period, pattern, always_grid):
        running = {(machine.name, "on"): on for machine, on in zip(system.machines, pattern, strict=True)}
        self._choices = [running | other for other in other_choices(system)]
        self._system, self._period, self._always_grid = system, period, always_grid
        self._order = count()
        self._queue = []
        for choice in self._choices:
            combination = Combination(system, period, choice)
            if cheapest := unsimulated(combination):
                self._push(cheapest.cost, "listed", Search(combination))

    def _push(self, cost, stage, search):
        heapq.heappush(self._queue, (cost, next(self._order), stage, search))

    @property
    def least(self):
        return self._queue[0][0] if self._queue else math.inf

    @property
    def winner(self):
        """The cheapest combination's search, once no other can be cheaper."""
        return self._queue[0][3] if self._queue[0][2] == "done" else None

    def refine(self):
        bound, _, stage, search = heapq.heappop(self._queue)
        if stage == "listed":
            search.descend_from_ends()
        else:
            search.descend_from_grid()
        if stage == "listed" and search.combination.shaping:
            # A descent is blind to what lies beyond a relay's threshold, or beyond a swing that never settles.
            if self._always_grid or search.combination.has_relay or search.was_misled:
                self._push(bound, "descended", search)
            elif search.best:
                self._push(max(bound, search.best.cost * (1 - _GRID_WITHIN)), "descended", search)
            elif search.nearest.excess < _NEARLY_SECURE:
                self._push(bound, "descended", search)
        elif search.best:
            self._push(search.best.cost, "done", search)


def _switching_cost(machine, states):
    """What a machine's starts cost over these states, or infinity if they break a minimum time."""
    cost = 0.0
    for period, (before, on) in enumerate(zip([machine.get("initial_on", states[0]), *states], states, strict=False)):
        if on != before:
            if (not on) in states[period : period + machine.get("min_up" if on else "min_down", 1)]:
                return math.inf
            cost += machine.get("startup_cost") * on
    return cost


def cheapest_schedule(system, always_grid=False):
    """The cost and the values of the cheapest secure schedule, or None if no combination is secure."""
    patterns = np.array(list(product((0, 1), repeat=len(system.machines))))
    periods = range(system.periods)
    commitments = [[_Commitment(system, t, pattern, always_grid) for pattern in patterns.tolist()] for t in periods]
    # One axis for each period, so that every path through the commitments is an entry.
    switching = np.zeros((len(patterns),) * system.periods)
    for machine, states in zip(system.machines, patterns.T, strict=True):
        costs = np.reshape([_switching_cost(machine, path) for path in product((0, 1), repeat=system.periods)], -1)
        switching += costs.reshape((2,) * system.periods)[np.ix_(*[states] * system.periods)]
    while True:
        totals = switching + sum(np.ix_(*([one.least for one in row] for row in commitments)))
        best = np.unravel_index(totals.argmin(), totals.shape)
        if totals[best] == math.inf:
            return None
        path = [row[pattern] for row, pattern in zip(commitments, best, strict=True)]
        if all(one.winner for one in path):
            return float(totals[best]), _values(system, [one.winner for one in path])
        for one in path:
            if not one.winner:
                one.refine()


def _values(system, searches):
    """Every decision of the model, as `fsucdsl.simulate` takes them."""
    periods = [
        search.combination.choice | {key: search.best.x[at] for key, at in search.combination.columns.items()}
        for search in searches
    ]
    values = {}
    for resource in system.resources:
        names = sorted({name for period in periods for owner, name in period if owner == resource.name})
        if resource in system.machines:
            names += ["power", *searches[0].combination.directions]
        own = {name: np.array([period.get((resource.name, name), 0.0) for period in periods]) for name in names}
        if resource in system.machines:
            change = np.diff(own["on"], prepend=resource.get("initial_on", own["on"][0]))
            own |= {"start": change > 0, "stop": change < 0, "block": own["power"] - resource["p_min"] * own["on"]}
        if "charge" in own:
            power = own["discharge"] - own["charge"]
            own |= {"charge": np.maximum(-power, 0), "discharge": np.maximum(power, 0), "charging": power < 0}
            stored = _EFFICIENCY * own["charge"] - own["discharge"] / _EFFICIENCY
            own["energy"] = resource["energy_max"] / 2 + stored.cumsum()
        for name, series in own.items():
            series = series.astype(float).tolist()
            values.setdefault(f"{resource.kind}.{name}", {})[resource.name] = (
                {"1": series} if name == "block" else series
            )
    return values
