"""What people write in a table beside its data: rows that begin with '#', and columns of comments."""

import re
from collections.abc import Sequence
from dataclasses import replace

from fsucdsl.base.errors import listing
from fsucdsl.reading.grid import Grid, shown
from fsucdsl.reading.headers import TITLE_ROWS, fold, is_unit

_COMMENT_HEADER = re.compile(
    r"#.*|(?:.*_)?(?:comments?|notes?|remarks?|description|sources?|references?|info|memo|kommentare?|bemerkung(?:en)?"
    r"|anmerkung(?:en)?|commentaires?|remarques?|comentarios?|notas?|observaciones|uwagi|备注|備考|비고)(?:_?\d+)?"
)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?]|#+)")
_QUOTED_NAME = re.compile(r'^"(#[^"]*)"$')
_VALUE = re.compile(r"(?i)[-+\u2212$€£ .,]*\d.{0,20}|true|false|yes|no|[-+]?inf")


def is_comment_header(name: str) -> bool:
    return _COMMENT_HEADER.fullmatch(fold(name)) is not None


def holds_only_words(cells: Sequence[str]) -> bool:
    """Whether no cell is a number, a flag or a unit, any of which could change what the table means."""
    return not any(_VALUE.fullmatch(cell) or is_unit(cell) for cell in set(cells) - {"", "-"})


def long_preamble(rows: Sequence[Sequence[str]]) -> int:
    """How many comment rows to pass over, so that the header is among the rows where it is looked for."""
    count = next((at for at, row in enumerate(rows) if not row[0].startswith("#")), 0)
    return count - 1 if count > TITLE_ROWS // 2 else 0


def without_comment_rows(grid: Grid, header_row: int) -> tuple[Grid, list[str]]:
    """The grid, and notes on the rows that may be data as well as comments."""
    body = range(header_row + 1, len(grid.rows))
    marked = [at for at in body if _is_marked(grid, at)]
    # In a first column of comments, a '#' is part of the comment.
    if marked and (first := grid.rows[header_row][0])[:1] != "#" and is_comment_header(first):
        marked = [at for at in marked if not any(grid.rows[at][1:])]
    if grid.typed and any(_QUOTED_NAME.fullmatch(row[0]) for row in grid.rows):
        grid = replace(grid, rows=[(_QUOTED_NAME.sub(r"\1", row[0]), *row[1:]) for row in grid.rows])
    if not marked:
        return grid, []
    width = sum(map(bool, grid.rows[header_row]))
    whole = [at for at in marked if len(grid.rows[at]) >= width and (any(grid.rows[at][1:]) or width == 1)]
    others = [grid.rows[at][0] for at in sorted(set(body) - set(marked))]
    # Units are often called #1 and #2. But among 1 and 2, #3 is a row that was put out of use.
    numbered = not any(name[:1].isdigit() for name in others)
    named = [at for at in whole if not others or (numbered and grid.rows[at][0][1:2].isdigit())]
    notes = []
    if left_out := sorted(set(whole) - set(named)):
        notes.append(
            f"rows that begin with '#' are left out: {_listed(grid, left_out)}. Put a name in quotes to keep it"
        )
    if named and others:
        notes.append(f"rows that begin with '#' and a digit are read as data: {_listed(grid, named)}")
    dropped = set(marked) - set(named)
    return grid.only([at for at in range(len(grid.rows)) if at not in dropped]), notes


def _is_marked(grid: Grid, at: int) -> bool:
    first = grid.rows[at][0]
    if not first.startswith("#") or _SPREADSHEET_ERROR.fullmatch(first):
        return False
    # A spreadsheet quotes a comment that has a comma, and leaves the rest of its row blank.
    quoted = grid.source.lines[grid.lines[at] - 1].lstrip().startswith('"')
    return grid.typed or not quoted or (len(grid.rows[at]) > 1 and not any(grid.rows[at][1:]) and " " in first)


def _listed(grid: Grid, rows: Sequence[int]) -> str:
    return listing(f"{shown(grid.rows[at][0])} in row {grid.row_numbers[at]}" for at in rows)


def ignored(headers: Sequence[str]) -> str:
    """The note on columns of comments."""
    names = listing(map(shown, headers))
    return f"the column {names} is not read" if len(headers) == 1 else f"the columns {names} are not read"
