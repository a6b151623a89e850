"""Chooses among the tables of one file: the sheets of a workbook, or the sections of an AEMO report."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import PurePath

from fsucdsl.base.errors import ModelError, Span, did_you_mean, error, listing
from fsucdsl.reading.grid import Grid
from fsucdsl.reading.headers import TITLE_ROWS, find_header, fold, names_rows, split_header
from fsucdsl.reading.stamps import looks_like_time

_MOST_LISTED = 20


def sheet_called(name: str, titles: Iterable[str], file: str, asked_at: Span) -> str:
    every = list(titles)
    alike = [title for title in every if title == name] or [title for title in every if fold(title) == fold(name)]
    if len(alike) != 1:
        remedy = did_you_mean(name, every, f"its sheets are {_listed(every)}")
        raise error(asked_at, f"{file} has no sheet '{name}'", remedy)
    return alike[0]


def only_sheet(sheets: Mapping[str, Grid], whole: Span) -> tuple[Grid, list[str]]:
    """The one that can be meant, and a note if others are much like it. `sheets` are not empty."""
    if len(sheets) == 1:
        return next(iter(sheets.values())), []
    headers = {title: grid.rows[find_header(grid.rows)] for title, grid in sheets.items()}
    named = [title for title in sheets if fold(title) == fold(PurePath(whole.source.name).stem)]
    labelled = [title for title in sheets if names_rows(headers[title])]
    stamped = [title for title, grid in sheets.items() if len(grid.rows) > 2 and _is_stamped(grid)]
    for candidates in (named, labelled, [] if labelled else stamped):
        if len(candidates) == 1:
            title = candidates[0]
            rivals = [other for other in sheets if other != title and _keys(headers[other]) & _keys(headers[title])]
            if candidates is named:
                note = f"the sheet '{title}' is read, since it has the file's name, and not {_listed(rivals)}"
                return sheets[title], [note] if rivals else []
            rivals += [other for other in stamped if other != title and "name" not in _keys(headers[title])]
            if not rivals:
                return sheets[title], []
    raise several_sheets(list(sheets), whole)


def several_sheets(titles: list[str], whole: Span) -> ModelError:
    message = f"this file has several sheets that could be the table: {listing(titles, _MOST_LISTED)}"
    return error(whole, message, f'name one after the file, as in: sheet "{titles[0]}"')


def report_sections(grid: Grid) -> dict[str, Grid]:
    """The tables of a report in which the first cell marks a row as a comment (C), a header (I) or data (D)."""
    head = grid.rows[:TITLE_ROWS]
    if not any(upper[0] == "I" and lower[0] == "D" and len(upper) > 4 for upper, lower in pairwise(head)):
        return {}
    sections: dict[str, list[int]] = {}
    rows: list[int] = []
    for at, row in enumerate(grid.rows):
        if row[0] == "I" and len(row) > 4:
            rows = sections.setdefault(row[2] or row[1], [at])
            # A second version of a table has other columns.
            if grid.rows[rows[0]] != row:
                rows = sections.setdefault(f"{row[2] or row[1]} {row[3]}", [at])
        elif row[0] == "D":
            rows.append(at)
    return {title: grid.only(rows) for title, rows in sections.items()}


def _keys(header: Iterable[str]) -> set[str]:
    return {fold(split_header(cell)[0]) for cell in header if cell}


def _is_stamped(grid: Grid) -> bool:
    return any(all(map(looks_like_time, cells)) for cells in zip(*grid.rows[-2:], strict=False))


def _listed(titles: Iterable[str]) -> str:
    return listing((f"'{title}'" for title in titles), _MOST_LISTED)
