"""A mixed-integer linear program in blocks, one for each declaration, and the means to extend one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.base.errors import Span
from fsucdsl.base.units import ONE, Unit
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.semantics.model import Sense

Scalar = TypeVar("Scalar", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns `start` onwards, in `unit`. One with a positive `step` takes only the values `lower + k * step`.

    A `declared` block is a `var`. One that the compiler adds may be derived: the product of two columns
    (`factors`), or equal to an expression (`definition`).
    """

    name: str
    span: Span
    labels: Labels
    start: int
    lower: Floats
    upper: Floats
    step: Floats
    integer: bool = False
    unit: Unit = ONE
    declared: bool = False
    factors: tuple[Ints, Ints] | None = None
    definition: Linear | None = None

    @property
    def numbers(self) -> Ints:
        return np.arange(self.start, self.start + self.labels.size)

    @property
    def linear(self) -> Linear:
        return Linear.of_columns(self.numbers)


@dataclass(frozen=True, eq=False)
class Rows:
    """`body` compared with zero, in `unit`. A `declared` block is a constraint that the user wrote."""

    name: str
    span: Span
    labels: Labels
    body: Linear
    sense: Sense
    unit: Unit = ONE
    declared: bool = False

    def take(self, entries: Ints) -> "Rows":
        return replace(self, labels=self.labels.take(entries), body=self.body.take(entries))

    def excess(self, values: Floats) -> Floats:
        return excess(self.body.value(values), self.sense)


def excess(body: Floats, sense: Sense) -> Floats:
    """By how much each row is broken; not positive where it holds."""
    return np.abs(body) if sense == "==" else body if sense == "<=" else -body


@dataclass(frozen=True, eq=False)
class Program:
    """Each of `costs` has one entry. Their sum is minimised."""

    columns: tuple[Columns, ...] = ()
    rows: tuple[Rows, ...] = ()
    costs: Mapping[str, Linear] = field(default_factory=dict)

    @cached_property
    def width(self) -> int:
        return sum(block.labels.size for block in self.columns)

    @cached_property
    def lower(self) -> Floats:
        return _chained((block.lower for block in self.columns), np.float64)

    @cached_property
    def upper(self) -> Floats:
        return _chained((block.upper for block in self.columns), np.float64)

    @cached_property
    def step(self) -> Floats:
        return _chained((block.step for block in self.columns), np.float64)

    @cached_property
    def integer(self) -> Flags:
        return _chained((np.full(block.labels.size, block.integer) for block in self.columns), np.bool_)

    @cached_property
    def discrete(self) -> Flags:
        """Which columns take separate values only: those with a step, and products of such."""
        discrete = self.step > 0
        for block in self.columns:
            if block.factors:
                discrete[block.numbers] = discrete[block.factors[0]] & discrete[block.factors[1]]
        return discrete

    @cached_property
    def period(self) -> Ints:
        return _chained((block.labels.periods for block in self.columns), np.int64)

    @cached_property
    def objective(self) -> tuple[Floats, float]:
        """The cost of each column, and the constant."""
        total = Linear.sum([Linear.zeros(1), *self.costs.values()])
        return sum_by(total.column, total.coefficient, self.width), float(total.constant[0])

    def cost(self, values: Floats) -> float:
        return float(sum(cost.value(values)[0] for cost in self.costs.values()))

    def block_of(self, column: int) -> Columns:
        return next(block for block in self.columns if 0 <= column - block.start < block.labels.size)

    def describe(self, column: int) -> str:
        block = self.block_of(column)
        return f"'{block.name}'{block.labels.aside(column - block.start)}"

    def with_rows(self, *rows: Rows) -> "Program":
        return replace(self, rows=(*self.rows, *rows))

    def with_bounds(self, lower: Floats, upper: Floats) -> "Program":
        columns = (replace(block, lower=lower[block.numbers], upper=upper[block.numbers]) for block in self.columns)
        return replace(self, columns=tuple(columns))

    def fixing(self, which: Flags, values: Floats) -> "Program":
        return self.with_bounds(np.where(which, values, self.lower), np.where(which, values, self.upper))

    def completed(self, values: Floats) -> Floats:
        """The values with every derived column worked out from the others."""
        values = values.copy()
        for block in self.columns:
            if block.factors:
                values[block.numbers] = values[block.factors[0]] * values[block.factors[1]]
            elif block.definition is not None:
                values[block.numbers] = block.definition.value(values)
        return values


def _chained(arrays: Iterable[NDArray[Scalar]], dtype: type[Scalar]) -> NDArray[Scalar]:
    return np.concatenate([np.zeros(0, dtype=dtype), *arrays]).astype(dtype, copy=False)


class Builder:
    """Adds blocks to a program, keeping their names distinct."""

    def __init__(self, base: Program | None = None) -> None:
        base = base or Program()
        self.columns, self.rows, self.costs = list(base.columns), list(base.rows), dict(base.costs)
        self.width = base.width

    @property
    def program(self) -> Program:
        return Program(tuple(self.columns), tuple(self.rows), dict(self.costs))

    def add_columns(
        self,
        name: str,
        span: Span,
        labels: Labels,
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
        step: Floats | float | None = None,
        **options: Any,
    ) -> Columns:
        step = float(options.get("integer", False)) if step is None else step
        low, high, steps = (np.broadcast_to(values, labels.size).astype(float) for values in (lower, upper, step))
        block = Columns(_fresh(name, self.columns), span, labels, self.width, low, high, steps, **options)
        self.columns.append(block)
        self.width += labels.size
        return block

    def add_rows(self, name: str, span: Span, labels: Labels, body: Linear, sense: Sense, **options: Any) -> None:
        if len(body):
            self.rows.append(Rows(_fresh(name, self.rows), span, labels, body.simplified(), sense, **options))

    def define(self, name: str, span: Span, labels: Labels, value: Linear) -> Linear:
        """Columns that equal `value`, so that rows which repeat a long sum stay short."""
        columns = self.add_columns(name, span, labels, definition=value).linear
        self.add_rows(f"{name}.definition", span, labels, columns - value, "==")
        return columns


def _fresh(name: str, blocks: Iterable[Columns | Rows]) -> str:
    taken = {block.name for block in blocks}
    return next(free for n in range(1, len(taken) + 2) if (free := name if n == 1 else f"{name}.{n}") not in taken)
