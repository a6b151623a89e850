"""The trust region: how far the decisions that shape a response may move from one linearisation to the next."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Source, Span
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program, Rows
from fsucdsl.studies.tangents import sizes_of

_SHRINK, _GROW = 0.5, 1.5
_WIDEST = 0.5


class Region:
    """Each of `columns` may move from the centre by its `reach`, as a share of its size."""

    name = "trust region"

    def __init__(self, program: Program, columns: Ints, values: Floats, reach: float) -> None:
        self.program, self.columns, self.centre = program, columns, values
        self.reach = np.full(len(columns), reach)
        self.moved = np.zeros(len(columns))

    def move_to(self, values: Floats) -> None:
        """A decision that turns back has passed its best value, and one that keeps going has not reached it."""
        moved = ((values - self.centre) / sizes_of(self.program, self.centre))[self.columns]
        onward = (moved * self.moved > 0) & (np.abs(moved) > 0.5 * self.reach)
        factor = np.select([moved * self.moved < 0, onward], [_SHRINK, _GROW], 1.0)
        self.reach, self.moved, self.centre = np.minimum(self.reach * factor, _WIDEST), moved, values

    def rows(self) -> Rows:
        """Not bounds, since the solver keeps its basis only while those stay the same."""
        sizes = sizes_of(self.program, self.centre)[self.columns]
        away = (Linear.of_columns(self.columns) - self.centre[self.columns]) * (1 / sizes)
        body = Linear.stack([away - self.reach, -away - self.reach])
        return Rows(self.name, Span(Source("the model")), Labels(len(body)), body, "<=")

    def holds_back(self, duals: Floats) -> float:
        """What a region twice as wide would save, given the duals of its rows."""
        return float(np.abs(duals) @ np.tile(self.reach, 2))
