"""Checks that every row under the header is a row of data, with one cell a column."""

import math
from contextlib import suppress

from fsucdsl.base.errors import Faults, error
from fsucdsl.reading.grid import MOST_FAULTS, Grid, shown
from fsucdsl.reading.headers import fold

_TOTALS = ("total", "totals", "sum", "grand_total")


def check_rows(grid: Grid, header_row: int, headers: list[str]) -> None:
    width = max(position for position, header in enumerate(headers) if header) + 1
    unnamed = {position for position, header in enumerate(headers) if not header}
    # If a blank last cell is usual, one more cell in a row may be a decimal comma that has shifted the rest.
    ends_blank = any(len(row) == width and not row[-1] for row in grid.rows[header_row + 1 :])
    faults = Faults()
    for at in range(header_row + 1, len(grid.rows)):
        row, number = grid.rows[at], grid.row_numbers[at]
        if len(row) < width:
            message = f"row {number} has too few cells: {len(row)}, where the header has {width}"
            faults.add(grid.span(at, len(row)), message, "give every column a cell, even a blank one")
        elif any(row[len(headers) :]) or (ends_blank and len(row) > len(headers) and row[width - 1]):
            message = f"row {number} has too many cells: {len(row)}, where the header has {len(headers)}"
            remedy = "remove the extra cells, or put quotes around a cell that holds a decimal comma or the separator"
            faults.add(grid.span(at, len(headers)), message, remedy)
        elif unnamed:
            for position in [place for place, cell in enumerate(row) if cell and place in unnamed][:MOST_FAULTS]:
                unnamed.remove(position)
                message = f"row {number} has {shown(row[position])} in column {position + 1}, which has no header"
                faults.add(grid.span(at, position), message, "name the column, or delete it")
        if len(faults.found) >= MOST_FAULTS:
            break
    faults.raise_any()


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
