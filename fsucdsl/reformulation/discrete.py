"""Stepped decisions, and products with discrete decisions: binary expansion, then big-M from the bounds."""

from functools import partial

import numpy as np

from fsucdsl.base.arrays import Floats, Ints, ragged
from fsucdsl.base.errors import Span, error
from fsucdsl.binding.labels import Axis, Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program
from fsucdsl.reformulation.bounds import bound_products, implied_bounds
from fsucdsl.reformulation.records import BigM


def add_steps(builder: Builder) -> None:
    """Ties each stepped column to an integer that counts its steps."""
    for block in list(builder.columns):
        if len(moving := np.flatnonzero((block.step != float(block.integer)) & (block.upper > block.lower))):
            lower, step, labels = block.lower[moving], block.step[moving], block.labels.take(moving)
            most = np.round((block.upper[moving] - lower) / step)
            steps = builder.add_columns(f"{block.name}.steps", block.span, labels, 0.0, most, integer=True)
            body = block.linear.take(moving) - steps.linear * step - lower
            builder.add_rows(f"{block.name}.stepped", block.span, labels, body, "==")


def with_implied_bounds(program: Program, needed: Ints) -> Program:
    """The program with bounds from its rows on some columns, and on its products. Discrete ones stay on their steps."""
    lower, upper = program.lower.copy(), program.upper.copy()
    factors = [factor for block in program.columns for factor in block.factors or ()]
    needed = np.unique(np.concatenate([needed, *factors]))
    # A discrete column with two bounds keeps them, so that its steps are still counted from its lower bound.
    needed = needed[(program.step[needed] == 0) | np.isinf(upper[needed] - lower[needed])]
    if len(needed):
        least, greatest = (bounds[needed] for bounds in implied_bounds(program))
        whole = program.integer[needed]
        lower[needed] = np.where(whole, np.ceil(least - 1e-6), least)
        upper[needed] = np.maximum(np.where(whole, np.floor(greatest + 1e-6), greatest), lower[needed])
    bound_products(program, lower, upper)
    return program.with_bounds(lower, upper)


class Expansions:
    """Writes discrete columns as sums of binaries, and multiplies binaries by bounded columns, each pair once."""

    def __init__(self, builder: Builder, horizon: int) -> None:
        self.builder, self.horizon = builder, horizon
        self.expanded = Linear.zeros(0)
        self.place: dict[int, int] = {}
        self.products: dict[tuple[int, int], int] = {}
        self.big_ms: list[BigM] = []

    def add_declared_products(self) -> None:
        program = self.builder.program
        for block in (block for block in program.columns if block.factors):
            assert block.factors
            first, second = block.factors
            # The factor with fewer values is the one to expand.
            with np.errstate(all="ignore"):
                values = np.where(program.step > 0, (program.upper - program.lower) / program.step, np.inf)
            swap = ~program.discrete[first] | (program.discrete[second] & (values[second] < values[first]))
            counted, other = np.where(swap, second, first), np.where(swap, first, second)
            product = self.times(Linear.of_columns(counted), Linear.of_columns(other), block.name, block.span)
            self.builder.add_rows(f"{block.name}.value", block.span, block.labels, block.linear - product, "==")

    def times(self, discrete: Linear, bounded: Linear, name: str, span: Span) -> Linear:
        """The entrywise product of an expression in discrete columns and one in bounded columns, made linear."""
        return self.in_binaries(discrete, span).times(bounded, partial(self.switched, name, span))

    def in_binaries(self, expression: Linear, span: Span) -> Linear:
        program = self.builder.program
        new = np.array([column for column in np.unique(expression.column) if column not in self.place], dtype=np.int64)
        if len(products := new[program.step[new] == 0]):
            blocks = [program.block_of(column) for column in products]
            pairs = [
                [side[column - b.start] for side in b.factors or ()] for column, b in zip(products, blocks, strict=True)
            ]
            first, second = (self.in_binaries(Linear.of_columns(side), span) for side in np.array(pairs).T)
            self._remember(products, first.times(second, partial(self.switched, blocks[0].name, span)))
        for block in program.columns if len(new) else ():
            own = [
                column
                for column in new[(block.start <= new) & (new < block.start + block.labels.size)]
                if column not in self.place
            ]
            if own:
                self._remember(np.array(own), self._digits(program, np.array(own), span))
        places = np.array([self.place[column] for column in expression.column.tolist()], dtype=np.int64)
        terms = self.expanded.take(places) * expression.coefficient
        return (terms.gathered(expression.row, len(expression)) + expression.constant).simplified()

    def _remember(self, columns: Ints, sums: Linear) -> None:
        self.place.update(
            zip(columns.tolist(), range(len(self.expanded), len(self.expanded) + len(columns)), strict=True)
        )
        self.expanded = Linear.stack([self.expanded, sums])

    def _digits(self, program: Program, columns: Ints, span: Span) -> Linear:
        """The last digit weighs only what is left, so that a range of any length is covered and not exceeded."""
        _require_bounds(program, columns, span)
        block = program.block_of(int(columns[0]))
        lower, step = program.lower[columns], program.step[columns]
        most = np.round((program.upper[columns] - lower) / step)
        is_binary = (lower == 0) & (step == 1) & (most == 1)
        value: Linear = (Linear.of_columns(columns) * is_binary).simplified() + lower
        if len(wide := np.flatnonzero(~is_binary & (most > 0))):
            owner, digit = ragged(np.floor(np.log2(most[wide])).astype(np.int64) + 1)
            weight = np.minimum(2.0**digit, most[wide][owner] - (2.0**digit - 1)) * step[wide][owner]
            labels = block.labels.take(columns[wide][owner] - block.start)
            labels = Labels(labels.size, (*labels.axes, Axis("digit", range(int(digit.max()) + 1), digit)))
            digits = self.builder.add_columns(f"{block.name}.digit", block.span, labels, 0.0, 1.0, integer=True)
            value += (digits.linear * weight).gathered(wide[owner], len(columns))
            link = (Linear.of_columns(columns) - value).take(wide)
            self.builder.add_rows(
                f"{block.name}.digits", block.span, block.labels.take(columns[wide] - block.start), link, "=="
            )
        return value

    def switched(self, name: str, span: Span, binaries: Ints, others: Ints) -> Ints:
        """Columns that equal `others` where the binaries are 1, and zero where they are 0."""
        pairs = list(zip(binaries.tolist(), others.tolist(), strict=True))
        if new := [pair for pair in dict.fromkeys(pairs) if pair not in self.products]:
            program, (binary, other) = self.builder.program, np.array(new).T
            _require_bounds(program, other, span)
            low, high = program.lower[other], program.upper[other]
            labels = Labels.by_period(np.maximum(program.period[binary], program.period[other]), self.horizon, "term")
            block = self.builder.add_columns(f"{name}.switched", span, labels, np.minimum(low, 0), np.maximum(high, 0))
            self.big_ms.append(BigM(name, span, low, high, other))
            on, x, product = Linear.of_columns(binary), Linear.of_columns(other), block.linear

            def add(suffix: str, body: Linear, needed: Floats) -> None:
                kept = np.flatnonzero(needed)
                self.builder.add_rows(f"{block.name}.{suffix}", span, labels.take(kept), body.take(kept), "<=")

            add("off_upper", product - on * high, high)
            add("off_lower", on * low - product, low)
            add("on_upper", product - x - (on - 1.0) * low, np.ones(len(new)))
            add("on_lower", x + (on - 1.0) * high - product, np.ones(len(new)))
            self.products.update(zip(new, block.numbers.tolist(), strict=True))
        return np.array([self.products[pair] for pair in pairs], dtype=np.int64)


def _require_bounds(program: Program, columns: Ints, span: Span) -> None:
    for column in columns[np.isinf(program.upper[columns] - program.lower[columns])][:1]:
        remedy = f"give it both, like 'in 0 .. 100', where it is declared at {program.block_of(column).span}"
        raise error(span, f"this product needs bounds on {program.describe(column)}", remedy)
