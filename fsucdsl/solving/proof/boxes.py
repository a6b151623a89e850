"""Best-first branch and bound for one period, on boxes of directions and on integers."""

import heapq
import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from fsucdsl.backends.resolving import Resolving
from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder
from fsucdsl.solving.proof.features import Directions
from fsucdsl.solving.proof.periods import Period
from fsucdsl.solving.proof.settings import SETTINGS

_WHOLE_WITHIN = 1e-6
# A range that a linear program gives is widened by this much, for the solver's tolerances.
_SOLVER_TOLERANCE = 1e-6


@dataclass(frozen=True, order=True)
class Box:
    """No secure point in it costs less than `bound`. Its bounds are on the period's columns, then the coordinates."""

    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


class Tree:
    """Shows that no secure point of a period costs less than `target`. That falls if such a point seems to exist."""

    def __init__(self, period: Period, directions: Directions) -> None:
        self.directions, self.width = directions, len(period.columns)
        builder, span = Builder(period.program), period.program.columns[0].span
        coordinates, count = directions.coordinates, len(directions.coordinates)
        own = builder.add_columns("coordinate", span, Labels(count), -np.inf).linear
        row, column = np.nonzero(coordinates)
        sums = Linear.of_terms(count, row, column, coordinates[row, column]) - coordinates @ directions.reference
        # Scaled up, so that the solver drops no small coefficient.
        builder.add_rows("coordinate", span, Labels(count), (sums - own) * 1e3, "==")
        program = builder.program
        self.costs = program.objective[0]
        self.solver = Resolving(program, directions.row_count + 1)
        self.integer = np.pad(period.integer, (0, count))
        self.shapes = np.pad(coordinates.any(axis=0), (0, count))
        self.target = math.inf
        self.boxes = 0
        self.open = [Box(self.solver.minimum(self.costs), program.lower, program.upper)]

    @property
    def bound(self) -> float:
        return min(self.target, self.open[0].bound if self.open else math.inf)

    @property
    def is_done(self) -> bool:
        return not self.open or self.open[0].bound >= self.target

    def advance(self, boxes: int, deadline: float) -> None:
        for _ in range(boxes):
            if self.is_done or time.monotonic() > deadline:
                return
            # The box stays open until its parts are known, so that the bound holds at every moment.
            parts = self._parts(self.open[0])
            heapq.heappop(self.open)
            for part in parts:
                heapq.heappush(self.open, part)
            self.boxes += 1

    def _parts(self, box: Box) -> list[Box]:
        """Boxes that hold every secure point of this one that costs less than the target."""
        width, solver = self.width, self.solver
        solver.set_bounds(box.lower, box.upper)
        matrix, side, loss = self.directions.rows(
            box.lower[width:], box.upper[width:], box.lower[:width], box.upper[:width]
        )
        solver.set_rows(np.vstack([matrix, self.costs]), np.append(side, self.target))
        if (cost := solver.minimum(self.costs)) >= self.target:
            return []
        values = solver.values if cost > -math.inf else None
        box, before = self._shrunk(replace(box, bound=max(box.bound, cost))), self._widths(box)
        if (box.lower > box.upper).any():
            return []
        widths = self._widths(box)
        if not np.isfinite(widths).all() or values is None:
            return self._give_up(box)
        if len(widths) and widths.max() < SETTINGS.good_shrinking * before.max() and loss > SETTINGS.tight_enclosure:
            return [box]
        away = np.abs(values - np.round(values)) * self.integer
        free = self._free(box)
        is_tight = loss < SETTINGS.tight_enclosure or not len(widths) or widths.max() < SETTINGS.tight_enclosure
        if 0 < free.sum() <= SETTINGS.few_discrete:
            return self._on_integer(box, int(np.argmax(np.where(free, away, -1.0))), values)
        if not is_tight:
            column = width + int(widths.argmax())
            middle = (box.lower[column] + box.upper[column]) / 2
            return _split(box, column, middle, middle)
        if away.max(initial=0.0) > _WHOLE_WITHIN:
            return self._on_integer(box, int(away.argmax()), values)
        # A product of a scale and a peak is exact only where the scale is at an end of its range.
        if free.any() and widths.max(initial=0.0) > SETTINGS.tight_enclosure:
            return self._on_integer(box, int(free.argmax()), values)
        return self._give_up(box)

    def _give_up(self, box: Box) -> list[Box]:
        self.target = min(self.target, box.bound)
        return []

    def _free(self, box: Box) -> Flags:
        """The integers in the features that are not yet fixed."""
        free: Flags = self.integer & self.shapes & (box.upper > box.lower)
        return free

    def _widths(self, box: Box) -> Floats:
        """By direction: about the share by which the peaks differ across the box."""
        widths: Floats = (box.upper - box.lower)[self.width :] * self.directions.effect
        return widths

    def _shrunk(self, box: Box) -> Box:
        """Minimises and maximises the widest directions, with the cost held below the target."""
        lower, upper, widths = box.lower.copy(), box.upper.copy(), self._widths(box)
        widest = np.argsort(-widths)[: None if np.isinf(widths).any() else SETTINGS.leading_directions]
        for direction in widest if self._free(box).any() else range(len(widths)):
            column = self.width + int(direction)
            unit = np.zeros(len(lower))
            unit[column] = 1.0
            lower[column] = max(lower[column], self.solver.minimum(unit) - _SOLVER_TOLERANCE)
            upper[column] = min(upper[column], -self.solver.minimum(-unit) + _SOLVER_TOLERANCE)
            if lower[column] > upper[column]:
                break
        return Box(box.bound, lower, upper)

    def _on_integer(self, box: Box, column: int, values: Floats) -> list[Box]:
        below = min(math.floor(values[column] + _WHOLE_WITHIN), box.upper[column] - 1)
        return _split(box, column, below, below + 1)


def _split(box: Box, column: int, below: float, above: float) -> list[Box]:
    upper, lower = box.upper.copy(), box.lower.copy()
    upper[column], lower[column] = below, above
    return [replace(box, upper=upper), replace(box, lower=lower)]
