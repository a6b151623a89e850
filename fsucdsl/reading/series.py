"""Series: one value a period, shared by all instances or given for each in wide or long form."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Faults, ModelError, Span, did_you_mean, error, listing
from fsucdsl.base.units import Unit
from fsucdsl.reading.grid import MOST_FAULTS, shown
from fsucdsl.reading.headers import PERIOD_KEYS, fold, plain_number
from fsucdsl.reading.periods import period_positions
from fsucdsl.reading.tables import Column, Table


def read_series(
    table: Table,
    column: str,
    unit: Unit,
    periods: int,
    dt_seconds: float,
    instances: Sequence[str] | None,
    asked_at: Span,
) -> Floats:
    """Values in base units: one row if the series is shared, else a row for each instance, in their order."""
    clock = _period_columns(table, {fold(name) for name in (column, *(instances or ()))})
    others = [candidate for candidate in table.columns if candidate not in clock]
    names, values = table.column("name"), table.column(column)
    if values is None and (names or [other.key for other in others] == ["value"]):
        values = table.column("value")
    if values is None and (names or instances is None):
        raise _no_column(table, column, asked_at)
    layout = _Layout(table, _joined(clock), periods, dt_seconds, asked_at)
    if values is None:
        return _wide(layout, _instance_columns(table, others, column, instances or (), asked_at), unit)
    _refuse_rivals(table, values, column, others, instances or ())
    if names is None:
        return _wide(layout, [values], unit)
    if instances is None:
        message = f"'{column}' is one series, but {table.name} has a 'name' column, which gives one for each instance"
        raise error(asked_at, message, "remove that column, or declare the param inside a type")
    return _long(layout, names, values, instances, unit)


def _refuse_rivals(
    table: Table, values: Column, wanted: str, others: Sequence[Column], instances: Sequence[str]
) -> None:
    """Other columns may serve other params, unless they could as well be meant for this one."""
    rivals = {other.key: other for other in others if other is not values and other.key != "name"}
    if rivals and values.key != fold(wanted):
        rival = next(iter(rivals.values()))
        remedy = f"remove it, or rename 'value' to '{wanted}'"
        raise error(table.span(None, rival), f"column {shown(rival.name)} has no meaning beside 'value'", remedy)
    if instances and all(fold(name) in rivals for name in instances):
        message = f"this table has both a column '{wanted}' and a column for each instance"
        raise error(table.span(None, values), message, "keep one of the two, or move the other to a file of its own")


def _no_column(table: Table, column: str, asked_at: Span) -> ModelError:
    names = [candidate.name for candidate in table.columns]
    remedy = did_you_mean(column, names, f"its columns are {listing(names)}")
    return error(asked_at, f"{table.name} has no column '{column}'", remedy)


def _period_columns(table: Table, taken: set[str]) -> list[Column]:
    """The columns that say when, the most telling first."""
    keys = [key for key in PERIOD_KEYS if key == "period" or key not in taken]
    return [found for key in keys if (found := table.column(key))]


def _joined(clock: Sequence[Column]) -> Column | None:
    """The period column. A date and a time of day may stand in two."""
    if [column.key for column in clock] == ["time", "date"] and ":" in "".join(clock[0].cells[:1]):
        stamps = zip(clock[1].cells, clock[0].cells, strict=True)
        return replace(clock[0], cells=tuple(f"{date} {time}" if date and time else "" for date, time in stamps))
    return clock[0] if clock else None


class _Layout:
    """Finds the row that holds each period of each series."""

    def __init__(self, table: Table, clock: Column | None, periods: int, dt_seconds: float, asked_at: Span) -> None:
        self.table, self.clock, self.periods, self.dt_seconds = table, clock, periods, dt_seconds
        self.asked_at = asked_at

    def rows(self, owners: Ints, labels: Sequence[str]) -> Ints:
        """Rows by series and period. `owners` is each row's series, and `labels` names the series in messages."""
        if self.clock is None:
            return self._rows_in_order()
        positions = period_positions(self.table, self.clock, self.dt_seconds)
        self._refuse_repeats(self.clock, positions * len(labels) + owners, owners, labels)
        self._refuse_too_few(int(positions.max(initial=-1)) + 1)
        rows = np.full((len(labels), self.periods), -1, dtype=np.int64)
        used = np.flatnonzero(positions < self.periods)
        rows[owners[used], positions[used]] = used
        faults = Faults()
        for owner in np.flatnonzero((rows < 0).any(axis=1))[:MOST_FAULTS]:
            missing = listing(map(str, np.flatnonzero(rows[owner] < 0) + 1))
            remedy = f"give each of the periods 1 to {self.periods} a row"
            faults.add(self.table.span(None, self.clock), f"no row for period {missing}{labels[owner]}", remedy)
        faults.raise_any()
        return rows

    def _rows_in_order(self) -> Ints:
        table = self.table
        if len(table) != self.periods:
            # An empty row may be a period whose value was left out, and skipping it would shift the rest.
            for row in range(min(len(table), self.periods)):
                if table.row_number(row) > table.row_number(row - 1) + 1:
                    message = "the empty row above may be a period with no value"
                    remedy = "fill or delete the empty row, or add a 'period' column"
                    raise ModelError(table.fault(row, table.columns[0], message, remedy))
        self._refuse_too_few(len(table))
        return np.arange(self.periods, dtype=np.int64)[None, :]

    def _refuse_too_few(self, count: int) -> None:
        if count < self.periods:
            message = f"{self.table.name} has {count} period{'s' * (count != 1)}, but the horizon has {self.periods}"
            raise error(self.asked_at, message, "add the missing rows, or shorten the horizon")

    def _refuse_repeats(self, clock: Column, slots: Ints, owners: Ints, labels: Sequence[str]) -> None:
        _, firsts, groups = np.unique(slots, return_index=True, return_inverse=True)
        faults = []
        for row in np.flatnonzero(firsts[groups] != np.arange(len(slots)))[:MOST_FAULTS].tolist():
            first = self.table.row_number(int(firsts[groups[row]]))
            message = f"period {shown(clock.cells[row])}{labels[owners[row]]} appears twice, first in row {first}"
            faults.append(self.table.fault(row, clock, message, "keep one row for each period"))
        if faults:
            raise ModelError(*faults)


def _values(table: Table, column: Column, rows: Ints, unit: Unit) -> Floats:
    values = table.numbers(column, unit)[rows]
    if blanks := np.sort(rows[np.isnan(values)])[:MOST_FAULTS].tolist():
        remedy = "a series needs a value in every period; write 0 if that is meant"
        raise ModelError(*(table.fault(row, column, "the cell is blank", remedy) for row in blanks))
    return values


def _wide(layout: _Layout, columns: Sequence[Column], unit: Unit) -> Floats:
    rows = layout.rows(np.zeros(len(layout.table), dtype=np.int64), [""])[0]
    series = np.empty((len(columns), layout.periods))
    faults = Faults()
    for position, column in enumerate(columns):
        if len(faults.found) < MOST_FAULTS:
            with faults.collecting():
                series[position] = _values(layout.table, column, rows, unit)
    faults.raise_any()
    return series


def _long(layout: _Layout, names: Column, values: Column, instances: Sequence[str], unit: Unit) -> Floats:
    table = layout.table
    if layout.clock is None:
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
    by_row = np.array([owners[name] for name in names.cells], dtype=np.int64)
    return _values(table, values, layout.rows(by_row, [f" of '{name}'" for name in instances]), unit)


def _instance_columns(
    table: Table, columns: Sequence[Column], wanted: str, instances: Sequence[str], asked_at: Span
) -> list[Column]:
    roster = _Roster(instances)
    found: dict[int | None, Column] = {}
    strangers = []
    for column in columns:
        if (owner := roster.find(column.header)) is not None:
            # The brackets of "Farm (N)" belong to the name if an instance is called that.
            found[owner] = replace(column, name=column.header, unit=None)
        elif (owner := roster.find(column.name)) is not None:
            found[owner] = column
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
