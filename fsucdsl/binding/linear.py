"""A vector of affine expressions, stored as a flat list of terms so that memory follows the nonzeros."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Flags, Floats, Ints, ragged, sum_by

NO_COLUMN = -1
NO_SIGNAL = 0
_NONE = np.zeros(0, dtype=np.int64)
_CANCELLED = 1e-13


class TooLarge(Exception):
    """Raised before the memory is asked for."""


@dataclass(frozen=True, eq=False)
class Linear:
    """Entry i is `constant[i]` plus, over the terms with `row == i`, `coefficient * column * signal`.

    A column is a decision. A signal is a trajectory in an event, or an uncertain value in a chance constraint.
    A term lacks at most one of the two.
    """

    constant: Floats
    row: Ints
    column: Ints
    signal: Ints
    coefficient: Floats

    @staticmethod
    def of(constant: Floats | Ints | Flags) -> "Linear":
        return Linear(np.asarray(constant, dtype=np.float64), _NONE, _NONE, _NONE, np.zeros(0))

    @staticmethod
    def zeros(size: int) -> "Linear":
        return Linear.of(np.zeros(size))

    @staticmethod
    def of_terms(size: int, row: Ints, column: Ints, coefficient: Floats) -> "Linear":
        """Terms with no signal. One with no column either goes to the constant."""
        return Linear(np.zeros(size), row, column, np.zeros_like(row), coefficient).folded()

    @staticmethod
    def of_columns(columns: Ints) -> "Linear":
        return Linear.of_terms(len(columns), np.arange(len(columns)), columns, np.ones(len(columns)))

    @staticmethod
    def of_signals(signals: Ints) -> "Linear":
        size = len(signals)
        return Linear(np.zeros(size), np.arange(size), np.full(size, NO_COLUMN), signals, np.ones(size)).folded()

    @staticmethod
    def sum(parts: Sequence["Linear"]) -> "Linear":
        return _joined(np.sum([part.constant for part in parts], axis=0), parts, [0] * len(parts))

    @staticmethod
    def stack(parts: Sequence["Linear"]) -> "Linear":
        starts = np.cumsum([0, *map(len, parts)]).tolist()
        return _joined(np.concatenate([np.zeros(0), *(part.constant for part in parts)]), parts, starts[:-1])

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def is_data(self) -> bool:
        return not len(self.row)

    def __add__(self, other: "Linear | Floats | float") -> "Linear":
        if isinstance(other, Linear):
            return Linear.sum([self, other])
        return Linear(self.constant + other, self.row, self.column, self.signal, self.coefficient)

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: "Linear | Floats | float") -> "Linear":
        return self + -other

    def __mul__(self, factor: Floats | Flags | float) -> "Linear":
        per_term = factor[self.row] if isinstance(factor, np.ndarray) else factor
        return Linear(self.constant * factor, self.row, self.column, self.signal, self.coefficient * per_term)

    def times(self, other: "Linear", product_column: Callable[[Ints, Ints], Ints]) -> "Linear":
        """The entrywise product. `product_column` gives the column that stands for a product of two columns."""
        if other.is_data or self.is_data:
            return self * other.constant if other.is_data else other * self.constant
        left, right = self.simplified(), other.simplified()
        pairs = right.variable_part().take(left.row)
        own = pairs.row
        column = np.maximum(left.column[own], pairs.column)
        both = (left.column[own] != NO_COLUMN) & (pairs.column != NO_COLUMN)
        column[both] = product_column(left.column[own][both], pairs.column[both])
        signal, coefficient = left.signal[own] + pairs.signal, left.coefficient[own] * pairs.coefficient
        cross = Linear(np.zeros(len(self)), left.row[own], column, signal, coefficient)
        return Linear.sum([left * right.constant, right.variable_part() * left.constant, cross])

    def terms(self, which: Flags | Ints | slice) -> "Linear":
        """The same constant with only some terms."""
        return Linear(self.constant, self.row[which], self.column[which], self.signal[which], self.coefficient[which])

    def variable_part(self) -> "Linear":
        return replace(self, constant=np.zeros(len(self)))

    def static_part(self) -> "Linear":
        return self.terms(self.signal == NO_SIGNAL)

    def signal_part(self) -> "Linear":
        return self.terms(self.signal != NO_SIGNAL).variable_part()

    def coefficient_of(self, signal: int) -> "Linear":
        """What multiplies one signal: an affine expression of the columns."""
        own = self.signal == signal
        part = Linear.of_terms(len(self), self.row[own], self.column[own], self.coefficient[own])
        return part + self.constant if signal == NO_SIGNAL else part

    def folded(self) -> "Linear":
        bare = (self.column == NO_COLUMN) & (self.signal == NO_SIGNAL)
        return self.terms(~bare) + sum_by(self.row[bare], self.coefficient[bare], len(self)) if bare.any() else self

    @cached_property
    def _by_row(self) -> tuple[Ints, Ints, Ints]:
        counts = np.bincount(self.row, minlength=len(self))
        return np.argsort(self.row, kind="stable"), counts, np.cumsum(counts) - counts

    def take(self, rows: Ints) -> "Linear":
        if self.is_data:
            return Linear.of(self.constant[rows])
        order, counts, starts = self._by_row
        if counts[rows].sum() > limits.TERMS:
            raise TooLarge
        target, offset = ragged(counts[rows])
        return replace(self.terms(order[starts[rows][target] + offset]), constant=self.constant[rows], row=target)

    def gathered(self, target: Ints, size: int) -> "Linear":
        """Adds entry i into entry `target[i]` of a new vector."""
        return replace(self, constant=sum_by(target, self.constant, size), row=target[self.row])

    def entry(self, row: int) -> "Linear":
        return self.take(np.array([row]))

    def total(self) -> "Linear":
        """The sum of all entries, as one."""
        return self.gathered(np.zeros(len(self), dtype=np.int64), 1)

    def chunks(self, length: int) -> Iterator["Linear"]:
        ordered = self.terms(np.argsort(self.row, kind="stable"))
        starts = range(0, len(self), length)
        cuts = np.searchsorted(ordered.row, [*starts, len(self)]).tolist()
        rows = ordered.row % length
        for start, own in zip(starts, map(slice, cuts, cuts[1:]), strict=True):
            constant = self.constant[start : start + length]
            yield Linear(constant, rows[own], ordered.column[own], ordered.signal[own], ordered.coefficient[own])

    def simplified(self) -> "Linear":
        """Terms sorted by row, signal and column, with like terms added and zeros gone."""
        if self.is_data:
            return self
        ordered = self.terms(np.lexsort((self.column, self.signal, self.row)))
        changes = np.diff(ordered.row) | np.diff(ordered.signal) | np.diff(ordered.column)
        firsts = np.flatnonzero(np.concatenate([[1], changes]))
        added = np.add.reduceat(ordered.coefficient, firsts)
        cancelled = np.abs(added) <= _CANCELLED * np.add.reduceat(np.abs(ordered.coefficient), firsts)
        return replace(ordered.terms(firsts), coefficient=added).terms(~(cancelled & np.isfinite(added)))

    def key(self) -> bytes:
        """Equal for simplified expressions that agree to about twelve digits."""
        mantissa, exponent = np.frexp(np.concatenate([self.constant, self.coefficient]))
        rounded = np.ldexp(np.round(mantissa * 2.0**40), exponent) + 0.0
        return b"".join(array.tobytes() for array in (rounded, self.row, self.column, self.signal))

    def value(self, columns: Floats) -> Floats:
        """The entries at given values of the columns, for an expression with no signals."""
        return self.constant + sum_by(self.row, self.coefficient * columns[self.column], len(self))

    def range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and greatest value of each entry within bounds on the columns."""
        live = self.terms(self.coefficient != 0)
        ends = np.sort([live.coefficient * lower[live.column], live.coefficient * upper[live.column]], axis=0)
        least, greatest = (self.constant + sum_by(live.row, end, len(self)) for end in ends)
        return least, greatest

    def undefined(self) -> Flags:
        broken: Flags = np.isnan(self.constant)
        broken[self.row[~np.isfinite(self.coefficient)]] = True
        return broken


def _joined(constant: Floats, parts: Sequence[Linear], starts: Sequence[int]) -> Linear:
    if sum(len(part.row) for part in parts) > limits.TERMS:
        raise TooLarge
    return Linear(
        constant,
        np.concatenate([_NONE, *(part.row + start for part, start in zip(parts, starts, strict=True))]),
        np.concatenate([_NONE, *(part.column for part in parts)]),
        np.concatenate([_NONE, *(part.signal for part in parts)]),
        np.concatenate([np.zeros(0), *(part.coefficient for part in parts)]),
    )
