"""Tables: named columns of text cells, each of which can be read as a number and pointed at in an error."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Diagnostic, Faults, ModelError, Source, Span, error
from fsucdsl.base.units import MEGAWATT, SECOND, Unit
from fsucdsl.reading import delimited, numerals, remarks, sheets
from fsucdsl.reading.grid import MOST_FAULTS, Grid, grid_of, shown
from fsucdsl.reading.headers import (
    CURRENCY_SIGNS,
    PERIOD_KEYS,
    TITLE_ROWS,
    find_header,
    fold,
    is_unit,
    names_rows,
    read_unit,
    split_header,
)
from fsucdsl.reading.inner_units import inner_unit
from fsucdsl.reading.rows import ragged_rows, refuse_total_row, swallowed_rows, without_row_numbers
from fsucdsl.reading.stamps import are_clocks_with_points, looks_like_time
from fsucdsl.reading.text import as_source, decoded, read_bytes
from fsucdsl.reading.unit_hints import UnitHints, holds_units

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
    # The name and the unit, if the unit is not in brackets at the end. Such a unit may also be just part of the name.
    inner: tuple[str, str] | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows count from 0 and leave out the title, the header and empty rows."""

    name: str
    columns: tuple[Column, ...]
    grid: Grid = field(repr=False)
    header_row: int = field(default=0, repr=False)
    # Reading a column may add to them. A part of a table shares them with the whole.
    notes: list[str] = field(default_factory=list)
    # The rows that do not fit the header. A series may have them where they are not in use.
    ragged: Mapping[int, Diagnostic] = field(default_factory=dict, repr=False)
    titles: Sequence[Sequence[str]] = field(default=(), repr=False)
    # The decimal mark that the model states, or "". It is None where there is no way to state one.
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.grid.rows) - self.header_row - 1

    @property
    def title(self) -> str:
        """The name without its folders, as results give it."""
        return PurePath(self.name).name

    def note(self, text: str) -> str:
        return f"{self.title}: {text}."

    def add_note(self, text: str) -> None:
        if (note := self.note(text)) not in self.notes:
            self.notes.append(note)

    def column(self, name: str) -> Column | None:
        """The column of that name, or else the only one whose header is that with its unit or without."""
        if found := self._by_key.get(key := fold(name)):
            return found
        whole = [column for column in self.columns if fold(column.header) == key]
        short = [column for column in self.columns if column.inner and fold(column.inner[0]) == key]
        alike = whole or short
        return alike[0] if len(alike) == 1 else None

    def only(self, rows: Sequence[int]) -> "Table":
        grid = self.grid.only([self.header_row, *(self.header_row + 1 + row for row in rows)])
        columns = tuple(replace(own, cells=tuple(own.cells[row] for row in rows)) for own in self.columns)
        ragged = {new: self.ragged[row] for new, row in enumerate(rows) if row in self.ragged}
        return replace(self, columns=columns, grid=grid, header_row=0, ragged=ragged)

    def refuse_ragged(self, rows: Sequence[int] | None = None) -> None:
        if faults := [self.ragged[row] for row in (self.ragged if rows is None else rows) if row in self.ragged]:
            raise ModelError(*dict.fromkeys(faults))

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

    def numbers(self, column: Column, unit: Unit, rows: Ints | None = None) -> Floats:
        """The column in base units, with NaN for a blank. `unit` holds where neither header nor cell has one."""
        stated = self.header_unit(column, unit)
        chosen: Sequence[int] = range(len(column.cells)) if rows is None else rows.tolist()
        cells = column.cells if rows is None else [column.cells[row] for row in chosen]
        plain = numerals.plain_numbers(cells, self._convention)
        if plain is not None and not (np.abs(plain) > 1e200).any():
            return plain * stated.scale
        known, faults = {"": np.nan}, []
        for row, cell in zip(chosen, cells, strict=True):
            try:
                if cell not in known:
                    known[cell] = self._number(cell, stated)
            except numerals.NotANumber as refusal:
                faults.append(self._unread(row, column, refusal))
                if len(faults) == MOST_FAULTS:
                    break
        if faults:
            raise ModelError(*faults)
        return np.array([known[cell] for cell in cells], dtype=np.float64)

    def quantities(self, column: Column, unit: Unit, rows: Ints | None = None, hourly: bool = False) -> Floats:
        """`numbers` for a column of one kind of quantity under a header that a person wrote.

        `hourly` says that each row covers an hour, so that a header may give its energy in place of its power.
        """
        column = UnitHints(self, column, unit, hourly).with_inner_unit()
        typed = self.grid.typed and self.grid.doubtful_texts.isdisjoint(column.cells)
        if not self.decimal and numerals.may_be_grouped(column.cells, typed) and not self._has_plain_decimals:
            for row in range(len(self)) if rows is None else rows.tolist():
                if numerals.is_doubtful(cell := column.cells[row]):
                    doubt = numerals.ambiguous(re.sub(r"[^0-9.,]", "", cell))
                    raise ModelError(self._unread(row, column, doubt))
        return self.numbers(column, unit, rows) * UnitHints(self, column, unit, hourly).factors(rows)

    def _unread(self, row: int, column: Column, refusal: numerals.NotANumber) -> Diagnostic:
        remedy = refusal.remedy
        if isinstance(refusal, numerals.Ambiguous) and self.decimal == "":
            remedy += '; or state the decimal mark after the file\'s name: decimal "." or decimal ","'
        return self.fault(row, column, f"{shown(column.cells[row])} {refusal.message}", remedy)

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
    def unit_columns(self) -> list[Column]:
        return list(filter(holds_units, self.columns))

    @cached_property
    def _by_key(self) -> dict[str, Column]:
        return {column.key: column for column in self.columns}

    @cached_property
    def _numeric(self) -> list[Sequence[str]]:
        """A name such as 1.1 and a time such as 00.15 say nothing about how numbers are written."""
        columns = (column.cells for column in self.columns if column.key != "name")
        return [cells for cells in columns if not are_clocks_with_points(cells[:TITLE_ROWS], named_as_time=True)]

    @cached_property
    def _convention(self) -> numerals.Convention:
        doubtful = any(not self.grid.doubtful_texts.isdisjoint(cells) for cells in self._numeric)
        # In a workbook, the point of a stored number is a decimal point whatever its text cells use.
        if self.decimal == "," and self.grid.typed:
            has_points = any("." in text for text in self.grid.doubtful_texts)
            return numerals.Convention("" if doubtful and has_points else ".", ",")
        if self.decimal:
            return numerals.Convention(self.decimal, self.decimal)
        return numerals.convention(self._numeric, self.grid.separator, self.grid.typed, doubtful)

    @cached_property
    def _has_plain_decimals(self) -> bool:
        return numerals.proves_a_mark(self._numeric)

    def header_unit(self, column: Column, unit: Unit) -> Unit:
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
            if unit.dimension == MEGAWATT.dimension == stated.dimension / SECOND.dimension:
                remedy = (
                    f"divide each row's energy by its length in hours, and give the power as '{column.name} [{unit}]'"
                )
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


def read_table(path: Path, asked_at: Span, sheet: str | None = None, encoding: str = "", whole: bool = True) -> Table:
    """A CSV file or an Excel workbook, told apart by content. `asked_at` is the place that named it.

    Unless the table is wanted `whole`, a few rows that do not fit the header are left for whoever uses them to refuse.
    """
    content = read_bytes(path, asked_at, limits.TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        message = "this is an .xls workbook, or one with a password"
        raise error(Span(Source(str(path))), message, "save it as .xlsx without a password, or as CSV")
    if content.startswith(_ZIP):
        from fsucdsl.reading.workbook import read_workbook

        grid, notes = read_workbook(content, str(path), sheet, asked_at)
    else:
        grid, notes = _read_text(content, str(path), sheet, encoding, asked_at)
    grid = without_row_numbers(grid)
    skipped = remarks.long_preamble(grid.rows)
    header_row = skipped + find_header(grid.rows[skipped:]) if grid.rows else 0
    notes += swallowed_rows(grid, header_row)
    grid, on_comments = remarks.without_comment_rows(grid, header_row)
    table = _table(grid, header_row, whole)
    if whole and table.column("name") is None:
        refuse_total_row(grid, header_row, 0)
    return replace(table, notes=list(map(table.note, [*notes, *on_comments])))


def _read_text(content: bytes, name: str, sheet: str | None, encoding: str, asked_at: Span) -> tuple[Grid, list[str]]:
    text = decoded(content, name, encoding)
    grid, notes = delimited.split(as_source(text, name)), []
    if text.guessed and (word := re.search(r"\w*[^\W\x00-\x7f]\w*", text.text)):
        page = text.encoding.replace("cp", "windows-")
        remedy = "If that is wrong, write 'encoding \"...\"' after the file's name"
        notes.append(f"it is not UTF-8, and is read as {page}, which gives {shown(word[0])}. {remedy}")
    sections = sheets.report_sections(grid)
    if sheet is not None and not sections:
        raise error(asked_at, f"{name} is not a workbook, so it has no sheet '{sheet}'", "remove 'sheet'")
    if sheet is not None:
        return sections[sheets.sheet_called(sheet, sections, name, asked_at)], notes
    if len(sections) > 1:
        raise sheets.several_sheets(list(sections), Span(grid.source))
    return next(iter(sections.values()), grid), notes


def table_from_data(data: object, name: str) -> Table:
    """A pandas DataFrame or Series, or an xarray DataArray, in place of the file `name`."""
    from fsucdsl.reading.frames import rows_of

    rows = rows_of(data, Span(Source(name)))
    # Where only its position tells a row's period, a row of NaN must keep its place.
    return _table(grid_of(name, rows, keep_empty=not names_rows(rows[0])), 0)


def _table(grid: Grid, header_row: int, whole: bool = True) -> Table:
    if not grid.rows or not any(grid.rows[header_row]):
        raise error(Span(grid.source), "this table is empty", "start it with a header row that names the columns")
    body = grid.rows[header_row + 1 :]
    headers = _headers(grid.rows[header_row], body)
    ragged = ragged_rows(grid, header_row, headers)
    if ragged and (whole or len(ragged) == MOST_FAULTS):
        raise ModelError(*dict.fromkeys(ragged.values()))
    if ragged:
        body = [(*row, *[""] * (len(headers) - len(row))) for row in body]
    faults = Faults()
    columns: dict[str, Column] = {}
    for position, header in enumerate(headers):
        if header and len(faults.found) < MOST_FAULTS:
            name, unit = split_header(header)
            # As in "Time (UTC)" and "Time (CET)", what tells two columns apart may be in their brackets.
            if fold(name) in columns and unit and not is_unit(unit):
                name, unit = header, None
            cells = tuple([row[position] for row in body])
            column = Column(name, fold(name), unit, cells, position, header, None if unit else inner_unit(header))
            if (first := columns.setdefault(column.key, column)) is not column:
                message = f"column {shown(name)} appears twice, as columns {first.position + 1} and {position + 1}"
                faults.add(grid.span(header_row, position), message, "remove or rename one of them")
    faults.raise_any()
    if "name" in columns and not ragged:
        refuse_total_row(grid, header_row, columns["name"].position)
    titles = grid.rows[:header_row]
    return Table(grid.source.name, tuple(columns.values()), grid, header_row, ragged=ragged, titles=titles)


def _headers(row: Sequence[str], body: Sequence[Sequence[str]]) -> list[str]:
    headers = [" ".join(cell.split()) for cell in row]
    # NumPy writes a header as a comment, and pandas writes none above its index.
    if len(headers) > 1 and headers[0].startswith("#") and fold(headers[0][1:]) in ("name", *PERIOD_KEYS):
        headers[0] = headers[0][1:].strip()
    if not headers[0] and body and looks_like_time(body[0][0]) and "timestamp" not in map(fold, headers):
        headers[0] = "timestamp"
    return headers
