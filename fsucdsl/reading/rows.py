"""Checks that every row under the header is a row of data, with one cell a column."""

import math
from contextlib import suppress
from dataclasses import replace

from fsucdsl.base.errors import Diagnostic, error
from fsucdsl.reading.grid import MOST_FAULTS, Grid, shown
from fsucdsl.reading.headers import fold, is_number_like

_TOTALS = ("total", "totals", "sum", "grand_total")


def without_row_numbers(grid: Grid) -> Grid:
    """pandas and R number the rows in a first column with no header. That says no more than their order does."""
    if len(grid.rows) < 2 or grid.rows[0][0] or grid.rows[1][0] not in ("0", "1"):
        return grid
    if any(row[0] != str(number) for number, row in enumerate(grid.rows[1:], int(grid.rows[1][0]))):
        return grid
    return replace(grid, rows=[("", *row[1:]) for row in grid.rows])


def ragged_rows(grid: Grid, header_row: int, headers: list[str]) -> dict[int, Diagnostic]:
    """What is wrong with each row that does not fit the header. Rows count from 0 below the header."""
    width = max(position for position, header in enumerate(headers) if header) + 1
    unnamed = [position for position, header in enumerate(headers) if not header]
    # If a blank last cell is usual, one more cell in a row may be a decimal comma that has shifted the rest.
    ends_blank = any(len(row) == width and not row[-1] for row in grid.rows[header_row + 1 :])
    faults: dict[int, Diagnostic] = {}
    unheaded: dict[int, Diagnostic] = {}
    for at in range(header_row + 1, len(grid.rows)):
        row, number = grid.rows[at], grid.row_numbers[at]
        stray: list[int] = []
        if len(row) < width:
            position, remedy = len(row), "give every column a cell, even a blank one"
            message = f"row {number} has too few cells: {len(row)}, where the header has {width}"
        elif any(row[len(headers) :]) or (ends_blank and len(row) > len(headers) and row[width - 1]):
            position = len(headers)
            message = f"row {number} has too many cells: {len(row)}, where the header has {len(headers)}"
            remedy = "remove the extra cells, or put quotes around a cell that holds a decimal comma or the separator"
        elif stray := [place for place in unnamed if place < len(row) and row[place]]:
            position, remedy = stray[0], "name the column, or delete it"
            message = f"row {number} has {shown(row[position])} in column {position + 1}, which has no header"
        else:
            continue
        fault = Diagnostic(grid.span(at, position), message, remedy)
        # A column with no header is one mistake, however many rows it has.
        faults[at - header_row - 1] = unheaded.setdefault(position, fault) if stray else fault
        # So many are no stray rows, and the table as a whole is refused.
        if len(faults) == MOST_FAULTS:
            break
    return faults


def swallowed_rows(grid: Grid, header_row: int) -> list[str]:
    """A stray quote, such as a ditto mark, takes the lines up to the next one into its cell. Notes or refuses it."""
    notes = []
    lines = grid.source.lines
    for at in () if grid.typed else range(header_row + 1, len(grid.rows)):
        first = grid.lines[at] - 1
        if not lines[first].count('"') % 2:
            continue
        stop = grid.lines[at + 1] - 1 if at + 1 < len(grid.rows) else len(lines)
        own, *below = (_pattern(line, grid.separator) for line in lines[first:stop] if line.strip())
        width = len(grid.rows[header_row])
        if not any(len(other) >= width and any(other) for other in below):
            continue
        doubt = f"a quote in row {grid.row_numbers[at]} takes lines that look like rows into one cell"
        if all(other == own for other in below):
            remedy = 'remove the quote, or put the cell in quotes and write the one inside it twice ("")'
            raise error(grid.span(at, len(own) - 1), doubt, remedy)
        notes.append(doubt)
    return notes[:1]


def _pattern(line: str, separator: str) -> list[bool]:
    """Which of a line's cells would be numbers, if quotes meant nothing."""
    return [is_number_like(cell.strip()) for cell in line.split(separator)]


def refuse_total_row(grid: Grid, header_row: int, name_position: int) -> None:
    """A spreadsheet's closing sum would otherwise become an instance as large as all the others together."""
    *body, last = grid.rows[header_row:]
    if len(body) < 3 or fold(last[name_position]).rstrip(":") not in _TOTALS:
        return
    for cells in zip(*body[1:], last, strict=False):
        with suppress(ValueError):
            *parts, total = (float(cell.replace(",", ".") or 0) for cell in cells)
            if total and math.isclose(sum(parts), total, rel_tol=1e-3):
                message = f"row {grid.row_numbers[-1]} is the total of the rows above it"
                remedy = "delete the row, or give it another name if it is an instance"
                raise error(grid.span(len(grid.rows) - 1, name_position), message, remedy)
