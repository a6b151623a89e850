"""Numbers the decisions that events read in the same way in every period, so that a case is one short vector."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.labels import PERIOD
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.program import Program


@dataclass(frozen=True, eq=False)
class Slots:
    """`columns[period, slot]` is a column of the program, or -1 where that period has none in the slot.
    The factors of a product have slots too.

    `keys` has `period * width + column` for each of them, in order, and `of_key` their slots.
    """

    columns: Ints
    width: int
    keys: Ints
    of_key: Ints

    @staticmethod
    def of(program: Program, events: Iterable[Dynamics], periods: int) -> "Slots":
        read = Linear.sum([Linear.zeros(periods), *(part for event in events for part in expressions(event))])
        decided = read.column != NO_COLUMN
        keys = np.unique(read.row[decided] * program.width + read.column[decided])
        for block in (block for block in reversed(program.columns) if block.factors):
            own = keys[np.isin(keys % program.width, block.numbers)]
            column = own % program.width
            keys = np.union1d(keys, [own - column + side[column - block.start] for side in block.factors or ()])
        period, column = np.divmod(keys, max(program.width, 1))
        # A slot is one instance's decision, at one distance in time.
        distance = np.where(program.period[column] < 0, 0, program.period[column] - period) + periods
        distinct, slot = np.unique(_series(program)[column] * 2 * periods + distance, return_inverse=True)
        columns = np.full((periods, len(distinct)), NO_COLUMN)
        columns[period, slot] = column
        return Slots(columns, program.width, keys, slot)

    @property
    def count(self) -> int:
        return int(self.columns.shape[1])

    def find(self, periods: Ints, columns: Ints) -> Ints:
        """Each column's slot in its period; `count` for no column."""
        slots = np.append(self.of_key, self.count)[np.searchsorted(self.keys, periods * self.width + columns)]
        return np.where(columns == NO_COLUMN, self.count, slots)

    def gather(self, by_column: Floats) -> Floats:
        """As (period, slot), with zero where there is no column."""
        return np.append(by_column[: self.width], 0.0)[self.columns]


def expressions(event: Dynamics) -> Iterator[Linear]:
    yield from event.drivers
    for limit in event.limits:
        yield from (limit.value, limit.bound)


def _series(program: Program) -> Ints:
    """Equal for the columns of one block that differ only in their period."""
    series = np.zeros(program.width, dtype=np.int64)
    for block in program.columns:
        code = np.zeros(block.labels.size, dtype=np.int64)
        for axis in (axis for axis in block.labels.axes if axis.name != PERIOD):
            code = np.unique(code * (axis.codes.max(initial=0) + 1) + axis.codes, return_inverse=True)[1]
        series[block.numbers] = block.start + code
    return series
