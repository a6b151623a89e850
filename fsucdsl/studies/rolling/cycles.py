"""Rows that tie the end of the horizon to its start, as a cyclic store's do, and how a window stands in for the end."""

from collections.abc import Iterator

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import Source, Span
from fsucdsl.binding.labels import PERIOD, Axis, Labels
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.program import Builder, Columns, Program

# Times the window's dearest cost coefficient: the price of ending away from where a cycle has to end.
_PENALTY = 100.0


def cycles_of(program: Program, period: Ints, horizon: int) -> Ints:
    """For each decision that ends a cycle, its column in every period, as (decision, period).

    It ends one if a row reads it in the last period and its own start, and nothing in between. Its start is its value
    in the first period, or a `once` decision that only the two ends of the horizon read.
    """
    if horizon < 2:
        return np.zeros((0, horizon), dtype=np.int64)
    series = np.vstack(
        [np.zeros((0, horizon), dtype=np.int64), *(_series(block, horizon) for block in program.columns)]
    )
    first_of = np.full(program.width, NO_COLUMN)
    first_of[series[:, -1]] = series[:, 0]

    # The terms of all rows, numbered through.
    starts = np.cumsum([0, *(len(rows.body) for rows in program.rows)])
    nothing = np.zeros(0, dtype=np.int64)
    row = np.concatenate([nothing, *(rows.body.row + start for rows, start in zip(program.rows, starts, strict=False))])
    column = np.concatenate([nothing, *(rows.body.column for rows in program.rows)])

    def in_a_row_with(terms: Flags) -> Flags:
        return np.isin(row, row[terms], kind="table")

    def of_a_column_in(terms: Flags) -> Flags:
        return np.isin(column, column[terms], kind="table")

    at_ends = ~in_a_row_with((period[column] > 0) & (period[column] < horizon - 1))
    initial = (period[column] < 0) & ~of_a_column_in(~at_ends)
    initial &= of_a_column_in(in_a_row_with(period[column] == 0))
    ends = at_ends & (first_of[column] != NO_COLUMN)
    beside_its_start = np.isin(
        row[ends] * program.width + first_of[column[ends]], row[at_ends] * program.width + column[at_ends]
    )
    # With two periods, `previous` reads both ends too. A cycle is then what reads the last period from the first.
    own_period = np.concatenate([nothing, *(rows.labels.periods for rows in program.rows)])[row[ends]]
    beside_its_start &= (horizon > 2) | (own_period == 0)
    closing = column[ends][beside_its_start | in_a_row_with(initial)[ends]]
    cycles: Ints = series[np.isin(series[:, -1], closing)]
    return cycles


def end_columns(program: Program, ends: Ints, start: int, lower: Floats, upper: Floats) -> Iterator[Columns]:
    """A window's copies of the columns `ends`, in order, from its column `start` on. They belong to no period."""
    for block in program.columns:
        if len(own := ends[(ends >= block.start) & (ends < block.start + block.labels.size)]):
            step = program.step[own]
            # Steps count from the declared lower bound.
            low = np.where(step > 0, program.lower[own], lower[own])
            high = np.where(step > 0, program.upper[own], upper[own])
            yield Columns(f"{block.name}.last", block.span, _numbered(len(own)), start, low, high, step, block.integer)
            start += len(own)


def closed(window: Program, ends: Ints, stand_ins: Ints) -> Program:
    """The window's program, in which each cycle ends with the window if it can, and else as nearly as it can."""
    if not len(ends):
        return window
    builder = Builder(window)
    span, labels = Span(Source("--window")), _numbered(len(ends))
    over, under = (builder.add_columns(f"cycle.{side}", span, labels, 0.0).linear for side in ("over", "under"))
    builder.add_rows("cycle", span, labels, Linear.of_columns(stand_ins) - Linear.of_columns(ends) - over + under, "==")
    price = _PENALTY * np.abs(window.objective[0]).max(initial=1.0)
    builder.costs["window.cycle"] = (over + under).total() * price
    return builder.program


def _numbered(count: int) -> Labels:
    return Labels(count, (Axis("term", range(count), np.arange(count)),))


def _series(block: Columns, horizon: int) -> Ints:
    """The columns of those instances of a declared decision that exist in every period."""
    if not block.declared or not block.labels.size or block.labels.periods[0] < 0:
        return np.zeros((0, horizon), dtype=np.int64)
    keys = [np.zeros(block.labels.size, dtype=np.int64), *(a.codes for a in block.labels.axes if a.name != PERIOD)]
    instance = np.unique(np.array(keys), axis=1, return_inverse=True)[1].ravel()
    series = np.full((instance.max() + 1, horizon), NO_COLUMN)
    series[instance, block.labels.periods] = block.numbers
    whole: Ints = series[(series != NO_COLUMN).all(axis=1)]
    return whole
