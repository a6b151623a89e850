"""Tables: named columns of text cells, each of which can be read as a number and pointed at in an error."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Diagnostic, Faults, ModelError, Source, Span, error
from fsucdsl.base.units import Unit
from fsucdsl.reading import delimited, numerals
from fsucdsl.reading.grid import MOST_FAULTS, Grid, grid_of, shown
from fsucdsl.reading.headers import CURRENCY_SIGNS, find_header, fold, is_unit, names_rows, read_unit, split_header
from fsucdsl.reading.rows import check_rows, refuse_total_row
from fsucdsl.reading.text import decode, read_bytes

__all__ = ["Column", "Table", "fold", "read_table", "table_from_data"]

_FLAGS = {"": np.nan} | dict.fromkeys(("true", "yes", "1", "1.0", "1,0"), 1.0)
_FLAGS |= dict.fromkeys(("false", "no", "0", "0.0", "0,0"), 0.0)
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Column:
    """`name` is the header without its unit, `key` its folded form, and `position` the column's place in a row."""

    name: str
    key: str
    unit: str | None
    cells: tuple[str, ...] = field(repr=False)
    position: int = field(default=0, compare=False)
    header: str = field(default="", compare=False)


@dataclass(frozen=True)
class Table:
    """Rows count from 0 and leave out the title, the header and empty rows."""

    name: str
    columns: tuple[Column, ...]
    grid: Grid = field(repr=False, compare=False)
    header_row: int = field(default=0, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.grid.rows) - self.header_row - 1

    def column(self, name: str) -> Column | None:
        return self._by_key.get(fold(name))

    def span(self, row: int | None, column: Column) -> Span:
        """The place of a cell, or of the column's header if `row` is None."""
        return self.grid.span(self.header_row + (0 if row is None else row + 1), column.position)

    def row_number(self, row: int) -> int:
        """The number that a spreadsheet shows beside the row."""
        return self.grid.row_numbers[self.header_row + row + 1]

    def place(self, row: int, column: Column) -> str:
        return f"row {self.row_number(row)}, column '{column.name}'"

    def fault(self, row: int, column: Column, message: str, remedy: str) -> Diagnostic:
        return Diagnostic(self.span(row, column), f"{self.place(row, column)}: {message}", remedy)

    def numbers(self, column: Column, unit: Unit) -> Floats:
        """The column in base units, with NaN for a blank. `unit` holds where neither header nor cell has one."""
        stated = self._header_unit(column, unit)
        plain = numerals.plain_numbers(column.cells, self._convention)
        if plain is not None and not (np.abs(plain) > 1e200).any():
            return plain * stated.scale
        known, faults = {"": np.nan}, []
        for row, cell in enumerate(column.cells):
            try:
                if cell not in known:
                    known[cell] = self._number(cell, stated)
            except numerals.NotANumber as refusal:
                faults.append(self.fault(row, column, f"{shown(cell)} {refusal.message}", refusal.remedy))
                if len(faults) == MOST_FAULTS:
                    break
        if faults:
            raise ModelError(*faults)
        return np.array([known[cell] for cell in column.cells], dtype=np.float64)

    def flags(self, column: Column) -> Floats:
        """The column as 1 and 0, with NaN for a blank."""
        words = [cell.lower() for cell in column.cells]
        if wrong := [row for row, word in enumerate(words) if word not in _FLAGS][:MOST_FAULTS]:
            remedy = "write true or false, yes or no, 1 or 0"
            raise ModelError(
                *(self.fault(row, column, f"{shown(column.cells[row])} is not true or false", remedy) for row in wrong)
            )
        return np.array([_FLAGS[word] for word in words], dtype=np.float64)

    @cached_property
    def _by_key(self) -> dict[str, Column]:
        return {column.key: column for column in self.columns}

    @cached_property
    def _convention(self) -> numerals.Convention:
        # A name such as 1.1 says nothing about how numbers are written.
        values = (column.cells for column in self.columns if column.key != "name")
        return numerals.convention(values, self.grid.separator, self.grid.typed)

    def _header_unit(self, column: Column, unit: Unit) -> Unit:
        if column.unit is None:
            return unit
        remedy = f"write the header as '{column.name} [{unit}]', or with another unit of that kind"
        try:
            stated = read_unit(column.unit, Span(self.grid.source))
        except ModelError as caught:
            fault = caught.diagnostics[0]
            advice = fault.remedy if fault.remedy.startswith("did you mean") else remedy
            raise error(self.span(None, column), f"column '{column.name}': {fault.message}", advice) from None
        if stated.dimension != unit.dimension:
            named = [money for money in CURRENCY_SIGNS.values() if money in f"{stated} {unit}"]
            if len(named) > 1:
                remedy = f"this mixes {' and '.join(named)}: use one currency in all files, tables and settings"
            message = f"column '{column.name}' is in {column.unit}, which cannot be converted to {unit}"
            raise error(self.span(None, column), message, remedy)
        return stated

    def _number(self, cell: str, unit: Unit) -> float:
        quantity = numerals.read_quantity(cell, self._convention)
        # A spreadsheet's currency or percent format shows only the first part of USD/MWh or %/Hz.
        for sign in (quantity.currency, quantity.unit if quantity.unit in CURRENCY_SIGNS else ""):
            if sign and not unit.text.startswith(CURRENCY_SIGNS[sign]):
                raise numerals.NotANumber(f"cannot be converted to {unit}", f"give the value in {unit}")
        if quantity.unit not in ("", *CURRENCY_SIGNS) and not (quantity.unit == "%" and unit.text.startswith("%")):
            unit = self._cell_unit(quantity.unit, unit)
        if np.isinf(value := quantity.value * unit.scale) and np.isfinite(quantity.value):
            raise numerals.NotANumber("is too large", "write inf for no limit")
        return value

    def _cell_unit(self, text: str, unit: Unit) -> Unit:
        if text == "-" or not is_unit(text):
            raise numerals.not_a_number()
        try:
            own = read_unit(text, Span(self.grid.source))
        except ModelError:
            raise numerals.not_a_number() from None
        if own.dimension != unit.dimension:
            raise numerals.NotANumber(f"cannot be converted to {unit}", f"give the value in {unit}")
        return own


def read_table(path: Path, asked_at: Span) -> Table:
    """A CSV file or an Excel workbook, told apart by content. `asked_at` is the place that named it."""
    content = read_bytes(path, asked_at, limits.TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        message = "this is an .xls workbook, or one with a password"
        raise error(Span(Source(str(path))), message, "save it as .xlsx without a password, or as CSV")
    if content.startswith(_ZIP):
        from fsucdsl.reading.workbook import read_workbook

        grid = read_workbook(content, str(path))
    else:
        grid = delimited.split(decode(content, str(path)))
    return _table(grid, find_header(grid.rows) if grid.rows else 0)


def table_from_data(data: object, name: str) -> Table:
    """A pandas DataFrame or Series, or an xarray DataArray, in place of the file `name`."""
    from fsucdsl.reading.frames import rows_of

    rows = rows_of(data, Span(Source(name)))
    # Where only its position tells a row's period, a row of NaN must keep its place.
    return _table(grid_of(name, rows, keep_empty=not names_rows(rows[0])), 0)


def _table(grid: Grid, header_row: int) -> Table:
    if not grid.rows or not any(grid.rows[header_row]):
        raise error(Span(grid.source), "this table is empty", "start it with a header row that names the columns")
    headers = [" ".join(cell.split()) for cell in grid.rows[header_row]]
    check_rows(grid, header_row, headers)
    body = grid.rows[header_row + 1 :]
    faults = Faults()
    columns: dict[str, Column] = {}
    for position, header in enumerate(headers):
        if header and len(faults.found) < MOST_FAULTS:
            name, unit = split_header(header)
            column = Column(name, fold(name), unit, tuple([row[position] for row in body]), position, header)
            if (first := columns.setdefault(column.key, column)) is not column:
                message = f"column {shown(name)} appears twice, as columns {first.position + 1} and {position + 1}"
                faults.add(grid.span(header_row, position), message, "remove or rename one of them")
    faults.raise_any()
    if "name" in columns:
        refuse_total_row(grid, header_row, columns["name"].position)
    return Table(grid.source.name, tuple(columns.values()), grid, header_row)
