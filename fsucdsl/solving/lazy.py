"""The lazy rows that have been needed so far."""

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.problem import LazyRows
from fsucdsl.binding.program import Rows

_BROKEN_BY = 1e-6
_MOST_AT_ONCE = 1000


class LazyPool:
    """Each round's rows are a block of their own, under the name of its constraint."""

    def __init__(self, constraints: tuple[LazyRows, ...]) -> None:
        self.constraints = constraints
        self.added = [np.zeros(constraint.frame.size, dtype=bool) for constraint in constraints]
        self.rows: list[Rows] = []

    def add_broken(self, values: Floats) -> bool:
        """Whether the values break any row not yet added. The worst of those are added."""
        before = len(self.rows)
        for constraint, added in zip(self.constraints, self.added, strict=True):
            excess = np.where(added, 0.0, constraint.excess(values))
            if len(broken := np.flatnonzero(excess > _BROKEN_BY)):
                worst = np.sort(broken[np.argsort(-excess[broken])[:_MOST_AT_ONCE]])
                added[worst] = True
                self.rows.append(constraint.rows(worst))
        return len(self.rows) > before

    def add_all(self) -> bool:
        """For a program that is unbounded without them. Whether any were missing."""
        before = len(self.rows)
        for constraint, added in zip(self.constraints, self.added, strict=True):
            if not added.all():
                self.rows.append(constraint.rows(np.flatnonzero(~added)))
                added[:] = True
        return len(self.rows) > before
