"""Excel workbooks: finds the sheet with the table and reads its stored values."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import PurePath
from typing import Any

from fsucdsl.base import limits
from fsucdsl.base.errors import Faults, ModelError, Source, Span, error, listing
from fsucdsl.reading.grid import Grid, cell_text, grid_of
from fsucdsl.reading.headers import find_header, fold, names_rows

_SHEET_ROWS = 1_048_576
_UNCOMPUTED = "=?"


def read_workbook(content: bytes, name: str) -> Grid:
    whole = Span(Source(name))
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips; none of them is data.
            warnings.simplefilter("ignore")
            sheets = dict(_sheets(content, whole))
    except ModelError:
        raise
    except Exception as failure:  # A damaged workbook raises whatever its zip and XML readers happen to.
        message = "this is not a readable .xlsx workbook"
        raise error(whole, message, "open it in a spreadsheet and save it again, as .xlsx or CSV") from failure
    grid = _chosen({title: grid_of(name, rows) for title, rows in sheets.items()}, whole)
    _refuse_uncomputed(grid)
    return grid


def _sheets(content: bytes, whole: Span) -> Iterator[tuple[str, list[list[str]]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
            raise _too_large(whole)
        has_formulas = any(_mentions_formula(archive.read(member)) for member in archive.infolist())
    values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    # A formula with no stored value looks like a blank cell, so it takes a second reading to find one.
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
    for sheet in values.worksheets:
        if sheet.sheet_state == "visible":
            yield sheet.title, _rows(sheet, formulas[sheet.title] if formulas else None, whole)


def _mentions_formula(xml: bytes) -> bool:
    return any(tag in xml for tag in (b"<f>", b"<f ", b"<f/", b":f>", b":f "))


def _rows(sheet: Any, formulas: Any, whole: Span) -> list[list[str]]:
    # The size that a sheet declares is often wrong, and rows beyond it would be lost.
    sheet.reset_dimensions()
    if formulas is not None:
        formulas.reset_dimensions()
    written = iter(() if formulas is None else formulas.iter_rows())
    rows: list[list[str]] = []
    width = 1
    for cells in sheet.iter_rows():
        row = [_text(cell) for cell in cells]
        for position, cell in enumerate(next(written, ())):
            if cell.data_type == "f" and cells[position].value is None and cells[position].data_type != "str":
                row[position] = _UNCOMPUTED
        rows.append(row)
        width = max(width, len(row))
        if len(rows) > _SHEET_ROWS or len(rows) * width > limits.ENTRIES:
            raise _too_large(whole)
    return rows


def _text(cell: Any) -> str:
    # A cell that shows 5% stores 0.05, which a header with [%] would scale a second time.
    if type(cell.value) in (int, float) and cell.number_format.split(";")[0].endswith(("0%", "#%", "0\\ %", "0 %")):
        return f"{(Decimal(repr(cell.value)) * 100).normalize():f} %"
    return cell_text(cell.value)


def _too_large(whole: Span) -> ModelError:
    return error(whole, "this workbook is too large once unpacked", "copy the table alone to a new file")


def _chosen(sheets: dict[str, Grid], whole: Span) -> Grid:
    filled = {title: grid for title, grid in sheets.items() if grid.rows}
    named = [grid for title, grid in filled.items() if fold(title) == fold(PurePath(whole.source.name).stem)]
    tables = [grid for grid in filled.values() if names_rows(grid.rows[find_header(grid.rows)])]
    for candidates in (list(filled.values()), named, tables):
        if len(candidates) == 1:
            return candidates[0]
    if not filled:
        return grid_of(whole.source.name, [])
    message = f"this workbook has several sheets that could be the table: {listing(filled)}"
    raise error(whole, message, "give the right sheet the name of the file, or save it as a file of its own")


def _refuse_uncomputed(grid: Grid) -> None:
    faults = Faults()
    header = find_header(grid.rows) if grid.rows else 0
    for row in range(header, len(grid.rows)):
        if _UNCOMPUTED in grid.rows[row]:
            position = grid.rows[row].index(_UNCOMPUTED)
            place = f"row {grid.row_numbers[row]}, column '{grid.rows[header][position]}'"
            remedy = "open the workbook in a spreadsheet and save it, so that its formulas are computed"
            faults.add(grid.span(row, position), f"{place}: this formula has no stored value", remedy)
    faults.raise_any()
