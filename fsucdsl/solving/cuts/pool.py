"""The cuts of problems whose discrete decisions are fixed. A problem is a period's dispatch, or a subproblem."""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program

# Rows count in hundredths of the most that the decisions can change them, so that a solver's tolerances suit them.
ROW_SCALE = 100.0
# A period whose cuts are missed by more than this, in the units of their rows, cannot meet them.
MISSED = 1e-5
# Missing a period's cuts by their whole scale costs this many times all that its decisions can.
_PENALTY = 20.0


@dataclass(frozen=True, eq=False)
class Cuts:
    """Cut i says `body[i] <= 0` for `problem[i]`. It estimates the excess of `output[i]`, and its columns are slots.

    `scale[i]` is the most that the continuous decisions can change it by, or its violation where it was made if more.
    """

    problem: Ints
    output: Ints
    body: Linear
    scale: Floats

    @staticmethod
    def none() -> "Cuts":
        return Cuts(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), Linear.zeros(0), np.zeros(0))

    def __len__(self) -> int:
        return len(self.problem)

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(
            np.concatenate([self.problem, other.problem]),
            np.concatenate([self.output, other.output]),
            Linear.stack([self.body, other.body]),
            np.concatenate([self.scale, other.scale]),
        )

    def take(self, which: Ints) -> "Cuts":
        return Cuts(self.problem[which], self.output[which], self.body.take(which), self.scale[which])

    def keeping(self, which: Flags) -> "Cuts":
        return self.take(np.flatnonzero(which))

    def places(self, problems: Ints) -> Ints:
        """For each cut: the place of its problem in a list, or -1."""
        place = np.full(max(self.problem.max(initial=0), problems.max(initial=0)) + 1, -1)
        place[problems] = np.arange(len(problems))
        return place[self.problem]

    def of(self, problems: Ints) -> "Cuts":
        """Those of some problems, which are renumbered by their place in that list."""
        place = self.places(problems)
        return replace(self, problem=place).keeping(place >= 0)

    def value(self, points: Floats) -> Floats:
        """At a point for each problem, as (problem, slot)."""
        body = self.body
        return body.constant + sum_by(
            body.row, body.coefficient * points[self.problem[body.row], body.column], len(self)
        )

    def rows(self, slots: Linear, count: int, ones: Linear | None = None) -> Linear:
        """Given an expression for each problem and each of its `count` slots, and one to take the place of 1."""
        body = self.body * (ROW_SCALE / self.scale)
        terms = slots.take(self.problem[body.row] * count + body.column) * body.coefficient
        constant = body.constant if ones is None else ones.take(self.problem) * body.constant
        return terms.gathered(body.row, len(self)) + constant


def penalty(program: Program, periods: int) -> float:
    """For one unit of a cut's row."""
    width = np.where(np.isfinite(program.upper - program.lower), program.upper - program.lower, 1e3)
    return _PENALTY * max(float(np.abs(program.objective[0]) @ width) / periods, 1e-3) / ROW_SCALE


def slot_expressions(columns: Ints) -> Linear:
    """For each (problem, slot), given its column or -1."""
    columns = columns.ravel()
    present = np.flatnonzero(columns >= 0)
    return Linear.of_columns(columns[present]).gathered(present, len(columns))
