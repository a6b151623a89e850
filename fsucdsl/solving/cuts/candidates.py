"""The combinations of discrete decisions that are listed for each period, and what is known of each."""

from itertools import combinations, product

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.solving.cuts.limits import FREE, Limits, Points

# What a candidate needs next.
TO_SOLVE, TO_EVALUATE, SOLVED, INFEASIBLE = range(4)
_FIELDS = ("period", "choice", "branch", "state", "estimate", "rounds", "point", "missed")


class Candidates:
    """A candidate is a `period`, a `choice` of value for each of the `listed` slots, and a `branch` of the triggers.

    `estimate` is a lower bound on its subproblem's cost, and `point` its solution after some `rounds` of cuts.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits, program = limits, limits.program
        self.periods = np.flatnonzero(limits.happens.any(axis=1))
        step = limits.slots.gather(program.step)
        is_factor = np.isin(
            limits.slots.columns, [c for block in program.columns for side in block.factors or () for c in side]
        )
        self.listed = np.flatnonzero((step > 0).any(axis=0) & (limits.shaping.any(axis=0) | is_factor.any(axis=0)))
        self.lower, self.upper = limits.lower[:, self.listed], limits.upper[:, self.listed]
        self.step = np.where(step > 0, step, 1.0)[:, self.listed]
        self.levels = np.round((self.upper - self.lower) / self.step) + 1
        self.numbers: dict[bytes, int] = {}
        self.period = np.zeros(0, dtype=np.int64)
        self.choice = np.zeros((0, len(self.listed)))
        self.branch = np.zeros((0, len(limits.triggers)), dtype=np.int64)
        self.state = np.zeros(0, dtype=np.int64)
        self.estimate = np.zeros(0)
        self.rounds = np.zeros(0, dtype=np.int64)
        self.point = np.zeros((0, limits.slots.count))
        self.missed = np.zeros(0)

    @property
    def combinations(self) -> Floats:
        """How many each period with an event has."""
        with np.errstate(over="ignore"):
            counts: Floats = self.levels[self.periods].prod(axis=1)
        return counts

    @property
    def most_decisions(self) -> int:
        """The discrete decisions that are free in one period."""
        return int((self.levels > 1).sum(axis=1).max())

    def points(self, which: Ints) -> Points:
        return Points(self.period[which], self.point[which], self.branch[which])

    def choices_of(self, values: Floats) -> Floats:
        """A schedule's, as (period, listed slot), each on its nearest step."""
        origin = np.where(np.isfinite(self.lower), self.lower, 0.0)
        choices: Floats = (
            origin + np.round((self.limits.slots.gather(values)[:, self.listed] - origin) / self.step) * self.step
        )
        return choices

    def add(self, period: Ints, choice: Floats) -> Ints:
        """Lists the combinations that are new, with every trigger free. Gives the first candidate of each."""
        numbers, new = np.zeros(len(period), dtype=np.int64), list[int]()
        for place, key in enumerate(np.column_stack([period, choice.round(9) + 0.0])):
            following = len(self.period) + len(new)
            numbers[place] = self.numbers.setdefault(key.tobytes(), following)
            if numbers[place] == following:
                new.append(place)
        self._append(period[new], choice[new], np.full((len(new), self.branch.shape[1]), FREE))
        return numbers

    def add_branches(self, parents: Ints, branch: Ints) -> Ints:
        """Lists the combinations of some candidates again, on other branches."""
        self._append(self.period[parents], self.choice[parents], branch)
        return np.arange(len(self.period) - len(parents), len(self.period))

    def _append(self, period: Ints, choice: Floats, branch: Ints) -> None:
        count = len(period)
        fresh = {"period": period, "choice": choice, "branch": branch, "estimate": np.full(count, -np.inf)}
        for name in _FIELDS:
            old = getattr(self, name)
            setattr(self, name, np.concatenate([old, fresh.get(name, np.zeros((count, *old.shape[1:]), old.dtype))]))

    def add_all(self) -> None:
        levels = [np.array(list(product(*map(range, self.levels[at].astype(int)))), dtype=float) for at in self.periods]
        period = np.repeat(self.periods, [len(own) for own in levels])
        self.add(period, self.lower[period] + np.concatenate(levels) * self.step[period])

    def add_neighbours(self, values: Floats) -> None:
        """A schedule's own combinations, those one or two steps away, and those of the periods next to each."""
        centre, count = self.choices_of(values), len(self.listed)
        single = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)]) if count else np.zeros((1, 0))
        moves = (
            np.unique([single[0], *single * 2, *(a + b for a, b in combinations(single, 2))], axis=0)
            if count
            else single
        )
        periods, choices = [], []
        for at in self.periods.tolist():
            choice = np.vstack([centre[at] + moves * self.step[at], centre[max(at - 2, 0) : at + 3]])
            choices.append(choice[((choice >= self.lower[at] - 1e-9) & (choice <= self.upper[at] + 1e-9)).all(axis=1)])
            periods.append(np.full(len(choices[-1]), at))
        self.add(np.concatenate(periods), np.concatenate(choices))

    def best(self, among: Ints, score: Floats, count: int) -> Ints:
        """Of some candidates, the `count` in each period whose score, given for all, is lowest."""
        ordered = among[np.lexsort((score[among], self.period[among]))]
        period = self.period[ordered]
        return ordered[np.arange(len(ordered)) - np.searchsorted(period, period) < count]
