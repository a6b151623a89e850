"""Series: one value a period, shared by all instances or given for each in wide or long form."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.base.errors import Faults, ModelError, Span, did_you_mean, error, listing
from fsucdsl.base.units import MEGAWATT, MONEY, SECOND, Unit
from fsucdsl.reading import remarks
from fsucdsl.reading.alignment import calendar_of, select
from fsucdsl.reading.grid import MOST_FAULTS, shown
from fsucdsl.reading.headers import fold, plain_number
from fsucdsl.reading.options import Filter, Periods, SeriesOptions
from fsucdsl.reading.periods import Selection, Timing
from fsucdsl.reading.tables import Column, Table
from fsucdsl.reading.time_columns import LONGEST_DAY, TimeColumns, find_time_columns, stamped_by
from fsucdsl.reading.zones import Moment

# What adds up over time, so that the mean of several rows is not what a period has.
_AMOUNTS = (MEGAWATT.dimension * SECOND.dimension, *MONEY)
_HOUR_HEADER = re.compile(r"(?i)(?:h|he|hr|hour)?[ _]?[0-9]{1,2}(?::[0-9]{2}){0,2}(?: ?- ?[0-9:]+)?")


@dataclass(frozen=True, eq=False)
class Series:
    """A table whose columns are understood. Which of its rows are read depends on when the horizon begins."""

    timing: Timing
    columns: Sequence[Column]

    def values(self, unit: Unit, start: Moment | None) -> Floats:
        """In base units: one row if the series is shared, else a row for each instance, in their order."""
        timing = self.timing
        selection = select(timing, start)
        timing.table.refuse_ragged(selection.rows.tolist())
        size = len(timing.labels) * timing.periods.count
        if unit.dimension in _AMOUNTS and (
            len(selection.rows) > size or len(set(selection.rows)) < len(selection.rows)
        ):
            timing.note(f"values in {unit} are averaged or held like levels, and not summed or shared out like amounts")
        series, faults = [], Faults()
        for column in self.columns:
            if len(faults.found) < MOST_FAULTS:
                with faults.collecting():
                    series.append(sum_by(selection.slots, self._shares(column, selection, unit), size))
        faults.raise_any()
        return np.reshape(series, (-1, timing.periods.count))

    def _shares(self, column: Column, selection: Selection, unit: Unit) -> Floats:
        table = self.timing.table
        rows, inverse = np.unique(selection.rows, return_inverse=True)
        values = table.quantities(column, unit, rows, selection.hourly)
        if blanks := rows[np.isnan(values)][:MOST_FAULTS].tolist():
            remedy = "a series needs a value in every period; write 0 if that is meant"
            raise ModelError(*(table.fault(row, column, "the cell is blank", remedy) for row in blanks))
        return values[inverse] * selection.weights


def read_series(
    table: Table,
    column: str,
    unit: Unit,
    periods: int,
    dt_seconds: float,
    instances: Sequence[str] | None,
    asked_at: Span,
) -> Floats:
    """The values of a series that is aligned with no other."""
    horizon = Periods(periods, dt_seconds)
    series = series_in(table, column, instances, horizon, SeriesOptions(), asked_at)
    return series.values(unit, calendar_of([series.timing], horizon).start)


def series_in(
    table: Table, wanted: str, instances: Sequence[str] | None, periods: Periods, options: SeriesOptions, asked_at: Span
) -> Series:
    with _ragged_rows_first(table):
        for condition in options.filters:
            table = _filtered(table, condition)
        table = _without_footer(table)
        names, values = table.column("name"), table.column(wanted)
        chosen = [table.column(condition.column) for condition in options.filters]
        taken = {fold(name) for name in instances or ()} - {"period"}
        known = {own.key for own in (names, values, *chosen) if own} | taken
        clock = find_time_columns(table, known)
        if options.stamped_by is not None:
            clock = _chosen_clock(table, options.stamped_by, clock, asked_at)
        timed = {own.position for own in clock.every}
        timed |= {own.position for own in table.unit_columns if own.key not in known}
        others = [own for own in table.columns if own.position not in timed and (own not in chosen or own is names)]
        # Beside a column that is asked for by name, others are no surprise.
        comments = [own for own in others if not values and own.key not in known and _is_comment(own, instances or ())]
        others = [own for own in others if own not in comments]
        if values is None and (names or [other.key for other in others] == ["value"]):
            values = table.column("value")
        if values is None:
            _refuse_hours_across(table, others, known)
        if values is None and (names or instances is None):
            raise _no_column(table, wanted, asked_at)
        owners, labels = np.zeros(len(table), dtype=np.int64), [""]
        if values is None:
            clock, others = _with_row_numbers(clock, others, known)
            columns = _instance_columns(table, others, wanted, instances or (), asked_at)
        else:
            _refuse_rivals(table, values, wanted, others, instances or ())
            columns = [values]
        if names is not None and names not in chosen:
            if instances is None:
                message = (
                    f"'{wanted}' is one series, but {table.name} has a 'name' column, which gives one for each instance"
                )
                raise error(asked_at, message, "remove that column, or declare the param inside a type")
            owners, labels = _owners(table, names, clock, instances), [f" of '{name}'" for name in instances]
    timing = Timing(table, clock, owners, labels, filled_rows(table, columns), periods, options, asked_at)
    if comments:
        timing.note(remarks.ignored([own.header for own in comments]))
    return Series(timing, columns)


def _chosen_clock(table: Table, header: str, found: TimeColumns, asked_at: Span) -> TimeColumns:
    if (column := table.column(header)) is None:
        raise _no_column(table, header, asked_at, "stamped by")
    if (clock := stamped_by(table, column, found)) is None:
        message = f"column {shown(column.header)} holds neither timestamps nor period numbers"
        raise error(table.span(None, column), message, "name another after 'stamped by'")
    return clock


def _refuse_hours_across(table: Table, others: Sequence[Column], known: set[str]) -> None:
    hours = [column for column in others if _HOUR_HEADER.fullmatch(column.name)]
    if len(hours) >= LONGEST_DAY - 2 and not any(column.key in known for column in hours):
        remedy = (
            "give each time a row of its own, under columns such as date, hour and value (a spreadsheet's 'unpivot')"
        )
        raise error(table.span(None, hours[0]), "this table has the times of day across its columns", remedy)


def filled_rows(table: Table, columns: Sequence[Column]) -> Flags:
    """Which rows have a number, going by the first of the columns of values."""
    cells = columns[0].cells if columns else ("",) * len(table)
    return np.array([any(map(str.isdigit, cell)) for cell in cells], dtype=bool)


@contextmanager
def _ragged_rows_first(table: Table) -> Iterator[None]:
    """Where the columns make no sense, rows that do not fit the header are the likelier cause."""
    try:
        yield
    except ModelError:
        table.refuse_ragged()
        raise


def _without_footer(table: Table) -> Table:
    """A long series ends with its last row that has both a name and a time."""
    if (names := table.column("name")) is None or not len(table):
        return table
    clock = find_time_columns(table)
    times = clock.stamp or clock.numbers
    timed = (
        row
        for row in reversed(range(len(table)))
        if times and names.cells[row] and any(map(str.isdigit, times.cells[row]))
    )
    last = next(timed, len(table) - 1)
    # A row with an instance's name may be data, and is judged like the rest.
    is_footer = last + 1 < len(table) and not {*names.cells[last + 1 :]} & {*names.cells[: last + 1]}
    return table.only(range(last + 1)) if is_footer else table


def _filtered(table: Table, condition: Filter) -> Table:
    if (column := table.column(condition.column)) is None:
        raise _no_column(table, condition.column, condition.span)
    distinct = [cell for cell in dict.fromkeys(column.cells) if cell]
    if (found := _Roster(distinct).find(condition.cell)) is None:
        remedy = did_you_mean(condition.cell, distinct, f"it has {listing(map(shown, distinct)) or 'no rows'}")
        raise error(condition.span, f"no row of {table.name} has {shown(condition.cell)} in '{column.name}'", remedy)
    return table.only([row for row, cell in enumerate(column.cells) if cell == distinct[found]])


def _is_comment(column: Column, instances: Sequence[str]) -> bool:
    if column.header in instances or column.key == "value":
        return False
    return remarks.is_comment_header(column.name) or (any(column.cells) and remarks.holds_only_words(column.cells))


def _with_row_numbers(clock: TimeColumns, others: list[Column], known: set[str]) -> tuple[TimeColumns, list[Column]]:
    """In a wide series, a first column that is no instance and holds 1, 2, 3, ... numbers the periods."""
    if clock.every or len(others) < 2 or {(first := others[0]).key, fold(first.header)} & known:
        return clock, others
    counts = set(first.cells) == {str(number + 1) for number in range(len(first.cells))}
    return (TimeColumns((first,), first), others[1:]) if counts else (clock, others)


def _refuse_rivals(
    table: Table, values: Column, wanted: str, others: Sequence[Column], instances: Sequence[str]
) -> None:
    """Other columns may serve other params, unless they could as well be meant for this one."""
    rivals = {other.key: other for other in others if other is not values and other.key != "name"}
    if rivals and values is not table.column(wanted):
        rival = next(iter(rivals.values()))
        remedy = f"remove it, or rename 'value' to '{wanted}'"
        raise error(table.span(None, rival), f"column {shown(rival.name)} has no meaning beside 'value'", remedy)
    if instances and all(fold(name) in rivals for name in instances):
        message = f"this table has both a column '{wanted}' and a column for each instance"
        raise error(table.span(None, values), message, "keep one of the two, or move the other to a file of its own")


def _no_column(table: Table, column: str, asked_at: Span, word: str = "column") -> ModelError:
    names = [candidate.name for candidate in table.columns]
    choose = f'; choose one with: {word} "..."' * (len(names) > 2)
    remedy = did_you_mean(column, names, f"its columns are {listing(names)}{choose}")
    return error(asked_at, f"{table.name} has no column '{column}'", remedy)


def _owners(table: Table, names: Column, clock: TimeColumns, instances: Sequence[str]) -> Ints:
    """The instance that each row of a long series belongs to."""
    if not (clock.stamp or clock.numbers):
        remedy = "give it the columns period, name and value"
        raise error(table.span(None, names), "a series with a 'name' column needs a 'period' column too", remedy)
    roster = _Roster(instances)
    owners = {name: roster.find(name) for name in dict.fromkeys(names.cells)}
    faults = Faults()
    for name in [name for name, owner in owners.items() if owner is None][:MOST_FAULTS]:
        row = names.cells.index(name)
        problem = f"{shown(name)} is not an instance" if name else "the name is blank"
        faults.add(table.span(row, names), f"{table.place(row, names)}: {problem}", roster.advice(name))
    if missing := roster.absent(set(owners.values())):
        faults.add(table.span(None, names), f"no rows for {missing}", "give every instance a row for each period")
    faults.raise_any()
    return np.array([owners[name] for name in names.cells], dtype=np.int64)


def _instance_columns(
    table: Table, columns: Sequence[Column], wanted: str, instances: Sequence[str], asked_at: Span
) -> list[Column]:
    roster = _Roster(instances)
    found: dict[int | None, Column] = {}
    strangers = []
    for column in columns:
        if (owner := roster.find(column.header)) is not None:
            # The brackets of "Farm (N)" belong to the name if an instance is called that.
            found[owner] = replace(column, name=column.header, unit=None, inner=None, header="")
        elif (owner := roster.find(column.name)) is not None:
            found[owner] = column
        elif column.inner and (owner := roster.find(column.inner[0])) is not None and owner not in found:
            found[owner] = replace(column, name=column.inner[0], unit=column.inner[1])
        else:
            strangers.append(column)
    if not found and instances:
        names = [column.name for column in table.columns]
        message = f"{table.name} has no column '{wanted}', nor one for each instance ({listing(instances)})"
        raise error(asked_at, message, did_you_mean(wanted, names, f"its columns are {listing(names)}"))
    faults = Faults()
    for column in strangers[:MOST_FAULTS]:
        message = f"column {shown(column.name)} is not an instance"
        faults.add(table.span(None, column), message, roster.advice(column.name))
    if missing := roster.absent(set(found)):
        faults.add(table.span(None, table.columns[0]), f"no column for {missing}", "give every instance a column")
    faults.raise_any()
    return [found[owner] for owner in range(len(instances))]


class _Roster:
    """Pairs names with instances: exactly, or else by their folded form where that tells them apart."""

    def __init__(self, instances: Sequence[str]) -> None:
        self.instances = instances
        self.exact = {name: position for position, name in enumerate(instances)}
        keys = [plain_number(fold(name)) for name in instances]
        counts = Counter(keys)
        self.folded = {key: position for position, key in enumerate(keys) if counts[key] == 1}

    def find(self, name: str) -> int | None:
        return self.exact[name] if name in self.exact else self.folded.get(plain_number(fold(name)))

    def advice(self, name: str) -> str:
        return did_you_mean(name, self.instances, f"the instances are {listing(self.instances) or 'none'}")

    def absent(self, found: set[int | None]) -> str:
        return listing(f"'{name}'" for position, name in enumerate(self.instances) if position not in found)
