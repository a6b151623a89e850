"""Excel workbooks: finds the sheet with the table and reads its stored values."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

from fsucdsl.base import limits
from fsucdsl.base.errors import Faults, ModelError, Source, Span, error
from fsucdsl.reading.grid import Grid, cell_text, grid_of
from fsucdsl.reading.headers import find_header
from fsucdsl.reading.numerals import is_doubtful
from fsucdsl.reading.sheets import only_sheet, sheet_called

_SHEET_ROWS = 1_048_576
_UNCOMPUTED = "=?"
# In a number format: literal text, colours and conditions, and the characters that only make room.
_NO_DIGITS = re.compile(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|\[[^]]*\]|[_*].|([$€£¥])')
_SHOWN_UNIT = re.compile(r"%|[kMG](?:Wh?|VA)")
# A spreadsheet's day 1, on which a time of 24:00 or more falls.
_FIRST_DAY = datetime(1900, 1, 1)


def read_workbook(content: bytes, name: str, sheet: str | None, asked_at: Span) -> tuple[Grid, list[str]]:
    """The table, and notes on the choice of its sheet."""
    whole = Span(Source(name))
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips; none of them is data.
            warnings.simplefilter("ignore")
            sheets = dict(_sheets(content, whole, sheet, asked_at))
    except ModelError:
        raise
    except Exception as failure:  # A damaged workbook raises whatever its zip and XML readers happen to.
        message = "this is not a readable .xlsx workbook"
        raise error(whole, message, "open it in a spreadsheet and save it again, as .xlsx or CSV") from failure
    filled = {title: grid for title, grid in sheets.items() if grid.rows}
    grid, notes = only_sheet(filled, whole) if filled else (grid_of(name, []), [])
    _refuse_uncomputed(grid)
    return grid, notes


def _sheets(content: bytes, whole: Span, wanted: str | None, asked_at: Span) -> Iterator[tuple[str, Grid]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
            raise _too_large(whole)
        has_formulas = any(_mentions_formula(archive.read(member)) for member in archive.infolist())
    values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    # A formula with no stored value looks like a blank cell, so it takes a second reading to find one.
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
    if wanted is not None:
        wanted = sheet_called(wanted, (sheet.title for sheet in values.worksheets), whole.source.name, asked_at)
    for sheet in values.worksheets:
        if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
            yield sheet.title, _grid(sheet, formulas[sheet.title] if formulas else None, whole)


def _mentions_formula(xml: bytes) -> bool:
    return any(tag in xml for tag in (b"<f>", b"<f ", b"<f/", b":f>", b":f "))


def _grid(sheet: Any, formulas: Any, whole: Span) -> Grid:
    # The size that a sheet declares is often wrong, and rows beyond it would be lost.
    sheet.reset_dimensions()
    if formulas is not None:
        formulas.reset_dimensions()
    written = iter(() if formulas is None else formulas.iter_rows())
    rows: list[list[str]] = []
    texts: set[str] = set()
    formats: dict[tuple[int, int], str] = {}
    width = 1
    for cells in sheet.iter_rows():
        row = [_text(cell) for cell in cells]
        for position, cell in enumerate(next(written, ())):
            if cell.data_type == "f" and cells[position].value is None and cells[position].data_type != "str":
                row[position] = _UNCOMPUTED
        rows.append(row)
        formats |= {(len(rows), position): text for position, cell in enumerate(cells) if (text := _other_unit(cell))}
        texts.update(cell.value for cell in cells if isinstance(cell.value, str))
        width = max(width, len(row))
        if len(rows) > _SHEET_ROWS or len(rows) * width > limits.ENTRIES:
            raise _too_large(whole)
    doubtful = frozenset(filter(is_doubtful, map(str.strip, texts)))
    return replace(grid_of(whole.source.name, rows), doubtful_texts=doubtful, formats=formats)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and timedelta() <= value - _FIRST_DAY < timedelta(days=31):
        value = value - _FIRST_DAY + timedelta(days=1)
    if isinstance(value, timedelta) and value >= timedelta():
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if type(value) not in (int, float):
        return cell_text(value)
    is_percent, unit = _number_format(cell.number_format, value < 0)
    unit = unit if _SHOWN_UNIT.fullmatch(unit) else ""
    # A cell that shows 5% stores 0.05, which a header with [%] would scale a second time.
    return f"{(Decimal(repr(value)) * 100).normalize():f} %" if is_percent else f"{cell_text(value)} {unit}".strip()


def _other_unit(cell: Any) -> str:
    """Other text in a format may be a unit or just a label, which only the param that reads the cell can tell."""
    if type(cell.value) not in (int, float):
        return ""
    is_percent, text = _number_format(cell.number_format, cell.value < 0)
    return "" if is_percent or _SHOWN_UNIT.fullmatch(text) else re.sub(" *(?:/| per ) *", "/", text)


@lru_cache(maxsize=256)
def _number_format(code: str, negative: bool) -> tuple[bool, str]:
    """Whether a format multiplies by 100, and the text that it otherwise shows beside the number."""
    # Literal text moves to a list, so that nothing in it is taken for a sign of the format.
    literals: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        literals.append(next(filter(None, found.groups()), ""))
        return "\0"

    sections = _NO_DIGITS.sub(set_aside, code).split(";")
    chosen = int(negative and len(sections) > 1 and re.search("[0#?]", sections[1]) is not None)
    skipped = sum(section.count("\0") for section in sections[:chosen])
    shown = "".join(literals[skipped : skipped + sections[chosen].count("\0")]).strip(" ()-")
    # A comma after the digits shows thousands, so the unit is not that of the stored number.
    scaled = re.search(r",(?![0#?])", sections[chosen])
    return "%" in sections[chosen], "" if scaled else shown


def _too_large(whole: Span) -> ModelError:
    return error(whole, "this workbook is too large once unpacked", "copy the table alone to a new file")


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
