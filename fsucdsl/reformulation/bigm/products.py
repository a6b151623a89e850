"""The columns, rows and products of the bigm method, each scaled to about 1 so that units do not matter."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints, distinct_rows
from fsucdsl.base.errors import Span
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.reformulation.bigm.bounds import Range
from fsucdsl.reformulation.combinations import Choices
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.semantics.model import Sense

# A count of fewer binaries has as many digits as members.
_FEWEST_COUNTED = 3
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class Writer:
    """Adds blocks under one event's name."""

    expansions: Expansions
    dynamics: Dynamics

    def labels(self, periods: Ints) -> Labels:
        return Labels.by_period(periods, self.dynamics.periods, "entry") if len(periods) else Labels(0)

    def columns(self, name: str, span: Span, periods: Ints, within: Range) -> Linear:
        """Values in a range, as multiples of new columns."""
        if not len(periods):
            return Linear.zeros(0)
        bounds = within.low / within.size, within.high / within.size
        block = self.expansions.builder.add_columns(f"{self.dynamics.name}.{name}", span, self.labels(periods), *bounds)
        return block.linear * within.size

    def rows(self, name: str, span: Span, periods: Ints, body: Linear, sense: Sense = "==") -> None:
        body = body.simplified()
        size = np.abs(body.constant)
        np.maximum.at(size, body.row, np.abs(body.coefficient))
        body = body * (1.0 / np.where(size > 0, size, 1.0))
        body = body.terms(np.abs(body.coefficient) > _NEGLIGIBLE)
        self.expansions.builder.add_rows(f"{self.dynamics.name}.{name}", span, self.labels(periods), body, sense)

    def times(self, name: str, span: Span, discrete: Linear, bounded: Linear) -> Linear:
        return self.expansions.times(discrete, bounded, f"{self.dynamics.name}.{name}", span)


class Gains:
    """Regroups terms `decision * signal` so that each decision multiplies one sum of signals.

    Interchangeable binaries act through their count, whose digits are fewer than they are.
    """

    def __init__(self, writer: Writer, choices: list[Choices]) -> None:
        self.writer = writer
        self.groups = {
            own.period: [group.columns for group in own.groups if len(group.columns) >= _FEWEST_COUNTED]
            for own in choices
        }
        self.stand_ins: dict[tuple[int, int], int] | None = None

    def of(self, terms: Linear, period: int) -> tuple[Floats, Linear]:
        """One period's terms as distinct sums, given as (sum, signal), with the decisions that multiply each."""
        own, stand_ins = terms.take(np.array([period])), self._counts()
        columns = np.array([stand_ins.get((period, column), column) for column in own.column.tolist()], dtype=np.int64)
        kept = columns != NO_COLUMN
        columns, place = np.unique(columns[kept], return_inverse=True)
        weights = np.zeros((len(columns), len(self.writer.dynamics.signals)))
        np.add.at(weights, (place, own.signal[kept]), own.coefficient[kept])
        largest = weights[np.arange(len(columns)), np.abs(weights).argmax(axis=1)]
        mantissa, exponent = np.frexp(weights / largest[:, None])
        sums = np.ldexp(np.round(mantissa * 2.0**36), exponent - 36) + 0.0
        first, which = distinct_rows(sums)
        return sums[first], Linear.of_terms(len(first), which, columns, largest)

    def _counts(self) -> dict[tuple[int, int], int]:
        """By (period, column): the count that takes the place of a group's first member, and none for the others."""
        if self.stand_ins is not None:
            return self.stand_ins
        self.stand_ins = {}
        listed = [(period, members) for period, groups in self.groups.items() for members in groups]
        if listed:
            builder, dynamics = self.writer.expansions.builder, self.writer.dynamics
            sizes = np.array([len(members) for _, members in listed])
            everyone = Linear.of_columns(np.concatenate([members for _, members in listed]))
            total = everyone.gathered(np.repeat(np.arange(len(listed)), sizes), len(listed))
            name, labels = f"{dynamics.name}.count", self.writer.labels(np.array([period for period, _ in listed]))
            counts = builder.add_columns(name, dynamics.span, labels, 0.0, sizes * 1.0, integer=True, definition=total)
            builder.add_rows(name, dynamics.span, labels, counts.linear - total, "==")
            for (period, members), count in zip(listed, counts.numbers.tolist(), strict=True):
                self.stand_ins.update(
                    {(period, member): NO_COLUMN for member in members} | {(period, members[0]): count}
                )
        return self.stand_ins
