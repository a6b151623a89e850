"""Samples: a series for each sample number, shared by all instances or given for each in wide or long form."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import ModelError, Span, error
from fsucdsl.base.units import ONE, Unit
from fsucdsl.reading.headers import PERIOD_KEYS, fold
from fsucdsl.reading.periods import period_positions
from fsucdsl.reading.series import read_series
from fsucdsl.reading.tables import Column, Table


def read_samples(
    table: Table,
    column: str,
    unit: Unit,
    periods: int,
    dt_seconds: float,
    instances: Sequence[str] | None,
    asked_at: Span,
) -> tuple[Ints, Floats]:
    """The sample numbers, and values in base units as (instance or 1, period or 1, sample)."""
    if (sample := table.column("sample")) is None or not len(table):
        raise error(asked_at, f"{table.name} has no samples", "give it a column 'sample' that numbers them")
    numbers, draw = np.unique(_sample_numbers(table, sample), return_inverse=True)
    taken = {fold(name) for name in (column, *(instances or ()))}
    clocks = [own for own in table.columns if own.key in PERIOD_KEYS and own.key not in taken]
    if len(clocks) > 1:
        raise error(table.span(None, clocks[1]), "several columns say when", "keep one, and call it 'period'")
    period = period_positions(table, clocks[0], dt_seconds) if clocks else np.zeros(len(table), dtype=np.int64)
    length = periods if clocks else 1
    _require_each_once(table, sample, numbers, draw, period, length, bool(clocks))
    # Laid end to end, the samples are one long series. Rows beyond the horizon go beyond its end.
    slots = period * len(numbers) + draw + 1
    clock = replace(sample, name="period", key="period", unit=None, cells=tuple(map(str, slots.tolist())))
    others = (own for own in table.columns if own is not sample and own not in clocks)
    series = replace(table, columns=(clock, *others))
    values = read_series(series, column, unit, length * len(numbers), dt_seconds, instances, asked_at)
    if not np.isfinite(values).all():
        raise error(asked_at, f"{table.name} has an infinite sample", "give each a finite value")
    return numbers, values.reshape(len(values), length, len(numbers))


def _sample_numbers(table: Table, column: Column) -> Ints:
    numbers = table.numbers(column, ONE)
    for row in np.flatnonzero(~(np.abs(numbers) < 1e15) | (numbers != np.round(numbers)))[:1].tolist():
        raise ModelError(table.fault(row, column, "this is not a sample number", "number the samples 1, 2, 3, ..."))
    return numbers.astype(np.int64)


def _require_each_once(
    table: Table, sample: Column, numbers: Ints, draw: Ints, period: Ints, length: int, timed: bool
) -> None:
    names = named.cells if (named := table.column("name")) else ("",) * len(table)

    def describe(name: str, position: int, own_period: int) -> str:
        return f"sample {numbers[position]}" + f", period {own_period + 1}" * timed + f" of '{name}'" * bool(name)

    seen: set[tuple[str, int, int]] = set()
    for row, key in enumerate(zip(map(fold, names), draw.tolist(), period.tolist(), strict=True)):
        if key in seen:
            message = f"{describe(names[row], *key[1:])} appears twice"
            raise ModelError(table.fault(row, sample, message, "keep one row, or add a 'period' or 'name' column"))
        seen.add(key)
    for folded, name in {fold(name): name for name in dict.fromkeys(names)}.items():
        wanted = ((folded, position, own) for position in range(len(numbers)) for own in range(length))
        if missing := next((key for key in wanted if key not in seen), None):
            message = f"no row for {describe(name, *missing[1:])}"
            raise error(table.span(None, sample), message, "every sample needs every period and instance")
