"""Random changes to the decisions that an event reads, which give real points to test the cuts against."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints, distinct_rows
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.system import System


class Scatter:
    """`columns` are the decisions behind the event's features, and `per_period` how many discrete ones a period has."""

    def __init__(self, system: System, program: Program) -> None:
        self.system, self.program = system, program
        read = np.zeros(program.width, dtype=bool)
        for feature in system.features:
            read[feature.value.column] = True
        for block in reversed(program.columns):
            for side in block.factors or ():
                read[side[read[block.numbers]]] = True
        self.columns = np.flatnonzero(read & (program.upper > program.lower))
        self.per_period = (program.step[self.columns] > 0).sum() / len(system.periods)
        self.random = np.random.default_rng(0)

    def around(self, values: Floats, shares: Floats) -> tuple[Ints, Floats]:
        """Distinct cases, as periods and features. In each draw a discrete decision changes with one of the
        probabilities `shares`, and a continuous one half of the time."""
        periods = self.system.periods
        drawn = [self.system.features_at(self._changed(values, share))[periods] for share in shares]
        cases = np.column_stack([np.tile(periods, len(shares)), np.concatenate(drawn)])
        cases = cases[distinct_rows(cases)[0]]
        return cases[:, 0].astype(np.int64), cases[:, 1:]

    def from_the_top(self, values: Floats, count: int) -> tuple[Ints, Floats]:
        """Cases that begin with every discrete decision at its greatest, and stray further and further."""
        top = np.where((self.program.step > 0) & np.isfinite(self.program.upper), self.program.upper, values)
        return self.around(top, np.linspace(0.0, 0.7, count))

    def _changed(self, values: Floats, share: float) -> Floats:
        program, columns = self.program, self.columns
        now, step = values[columns], program.step[columns]
        room = np.maximum(np.abs(now), 1.0)
        lower = np.where(np.isfinite(program.lower[columns]), program.lower[columns], now - room)
        upper = np.where(np.isfinite(program.upper[columns]), program.upper[columns], now + room)
        # The ends of a range are drawn more often than its inside, since that is where optima tend to be.
        drawn = np.clip(self.random.uniform(-0.3, 1.3, len(columns)), 0.0, 1.0) * (upper - lower)
        stepped = np.round(drawn / np.where(step > 0, step, 1.0)) * step
        stepped = np.where(upper - lower == step, upper - now, stepped)
        changes = self.random.random(len(columns)) < np.where(step > 0, share, 0.5)
        changed = values.copy()
        changed[columns] = np.where(changes, lower + np.where(step > 0, stepped, drawn), now)
        return program.completed(changed)
