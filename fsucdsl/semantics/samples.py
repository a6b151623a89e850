"""Samples: a series for each sample number, shared by all instances or given for each in wide or long form."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import ModelError, Span, error
from fsucdsl.base.units import ONE, Unit
from fsucdsl.reading.alignment import covers, select
from fsucdsl.reading.headers import PERIOD_KEYS, fold
from fsucdsl.reading.options import SeriesOptions
from fsucdsl.reading.periods import Timing
from fsucdsl.reading.series import read_series
from fsucdsl.reading.tables import Column, Table
from fsucdsl.reading.time_columns import TimeColumns, find_time_columns
from fsucdsl.semantics.series import SeriesReader


def read_samples(
    table: Table,
    column: str,
    unit: Unit,
    reader: SeriesReader,
    instances: Sequence[str] | None,
    asked_at: Span,
) -> tuple[Ints, Floats]:
    """The sample numbers, and values in base units as (instance or 1, period or 1, sample)."""
    if (sample := table.column("sample")) is None or not len(table):
        raise error(asked_at, f"{table.name} has no samples", "give it a column 'sample' that numbers them")
    numbers, draw = np.unique(_sample_numbers(table, sample), return_inverse=True)
    taken = {fold(name) for name in (column, *(instances or ()))}
    times = find_time_columns(table, taken)
    timed = bool(times.stamp or times.numbers)
    if times.numbers and not times.stamp and len(keyed := [own for own in times.every if own.key in PERIOD_KEYS]) > 1:
        raise error(table.span(None, keyed[1]), "several columns say when", "keep one, and call it 'period'")
    period = _periods(table, times, reader, asked_at) if timed else np.zeros(len(table), dtype=np.int64)
    length = reader.periods.count if timed else 1
    if len(used := np.flatnonzero(period >= 0)) < len(table):
        table, draw, period = table.only(used.tolist()), draw[used], period[used]
    _require_each_once(table, sample, numbers, draw, period, length, timed)
    # Laid end to end, the samples are one long series.
    slots = period * len(numbers) + draw + 1
    clock = replace(
        sample, name="period", key="period", header="period", unit=None, cells=tuple(map(str, slots.tolist()))
    )
    others = (
        own for own in table.columns if own.position not in {sample.position, *(one.position for one in times.every)}
    )
    series = replace(table, columns=(clock, *others))
    values = read_series(series, column, unit, length * len(numbers), reader.periods.seconds, instances, asked_at)
    if not np.isfinite(values).all():
        raise error(asked_at, f"{table.name} has an infinite sample", "give each a finite value")
    return numbers, values.reshape(len(values), length, len(numbers))


def _periods(table: Table, times: TimeColumns, reader: SeriesReader, asked_at: Span) -> Ints:
    """Each row's period, or -1 outside the horizon. Samples of another day are read from their own first time on."""
    when = list(zip(*(own.cells for own in (times.numbers, times.stamp, times.count, times.part) if own), strict=True))
    whose = zip(*(own.cells for own in (table.column("sample"), table.column("name")) if own), strict=True)
    # One row stands for each time. A local time that comes twice in a sample is two times.
    seen: Counter[tuple[object, ...]] = Counter()
    keys = []
    for pair in zip(when, whose, strict=True):
        seen[pair] += times.stamp is not None
        keys.append((pair[0], seen[pair]))
    firsts: dict[tuple[object, ...], int] = {}
    for row, key in enumerate(keys):
        firsts.setdefault(key, row)
    distinct = table.only(list(firsts.values()))
    positions = {own.position for own in times.every}
    columns = find_time_columns(distinct, {own.key for own in table.columns if own.position not in positions})
    everyone = np.zeros(len(distinct), dtype=np.int64)
    timing = Timing(distinct, columns, everyone, [""], everyone == 0, reader.periods, SeriesOptions(), asked_at)
    start = reader.calendar.start
    if start and not covers(timing, start):
        start = None
        if timing.timelines and reader.periods.start:
            timing.note("its samples are not of the horizon's times, and are read from their first time on")
    selection = select(timing, start)
    table.notes.extend(timing.notes)
    by_key = dict(zip(selection.rows.tolist(), selection.slots.tolist(), strict=True))
    periods = {key: by_key.get(position, -1) for position, key in enumerate(firsts)}
    return np.array([periods[key] for key in keys], dtype=np.int64)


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
