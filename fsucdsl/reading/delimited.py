"""CSV and its relatives: finds the separator and splits the text into a grid."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from fsucdsl.base.errors import ModelError, Source, Span, error
from fsucdsl.reading.grid import Grid, cleaned
from fsucdsl.reading.headers import TITLE_ROWS, find_header, is_number_like, names_rows
from fsucdsl.reading.remarks import long_preamble

# Where two separators fit equally well the earlier wins: commas also stand inside numbers.
_SEPARATORS = "\t;,|"
_DECLARATION = re.compile(r'"?sep=([^\w"])"?[,;\t ]*', re.IGNORECASE)
# Stands for no separator at all. Decoding has refused every text that holds it.
_UNSPLIT = "\x1f"
_WRAPPED = re.compile(r'"(?:[^"]|"")*+"')
_LONGEST_PREAMBLE = 1000

_Row = tuple[str, ...]
_Record = tuple[_Row, int, int]


def split(source: Source) -> Grid:
    source = _unwrapped(source)
    declared = _DECLARATION.fullmatch(source.lines[0])
    separator = declared[1] if declared else _separator(source)
    records = list(_records(source, separator, skipped=1 if declared else 0))
    rows, lines, numbers = zip(*records, strict=True) if records else ((), (), ())
    return Grid(source, rows, lines, numbers, separator)


def _unwrapped(source: Source) -> Source:
    """A spreadsheet that expects another separator takes each line for one cell, and saves it in quotes."""
    lines = [line for line in source.lines if line]
    if len(lines) < 2 or not all(map(_WRAPPED.fullmatch, lines)):
        return source
    inner = Source(source.name, "\n".join(line[1:-1].replace('""', '"') for line in source.lines))
    rows = _sample(inner, _separator(inner))
    is_table = len({len(row) for row in rows}) == 1 and len(rows[0]) > 1
    # A single column of numbers with decimal commas is quoted alike.
    return inner if is_table and not is_number_like(lines[1][1:-1]) else source


def _records(source: Source, separator: str, skipped: int = 0) -> Iterator[_Record]:
    """Each row that is not empty, with its first line and its number in a spreadsheet."""
    # One more line is fed than the file has: only a quote left open takes it into a cell.
    lines = chain((line + "\n" for line in islice(source.lines, skipped, None)), ["\n"])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    line = skipped + 1
    remedy = 'close the quote, and write a quote inside a cell twice ("")'
    try:
        for number, cells in enumerate(reader, 1):
            if cells and skipped + reader.line_num > len(source.lines):
                raise error(Span(source, line), "a quote in this row is never closed", remedy)
            if any(row := cleaned(cells)):
                yield row, line, number
            line = skipped + reader.line_num + 1
    except csv.Error:
        message = f"a cell in this row is longer than {csv.field_size_limit():,} characters"
        raise error(Span(source, line), message, remedy) from None


def _sample(source: Source, separator: str) -> list[_Row]:
    rows: list[_Row] = []
    skipped = long_preamble([(line,) for line in source.lines[:_LONGEST_PREAMBLE]])
    with suppress(ModelError):
        for row, _, _ in islice(_records(source, separator, skipped), 2 * TITLE_ROWS):
            rows.append(row)
    return rows


def _separator(source: Source) -> str:
    if _is_column_of_numbers(_sample(source, _UNSPLIT)):
        return _UNSPLIT
    return max(_SEPARATORS, key=lambda separator: _fit(_sample(source, separator), separator))


def _is_column_of_numbers(rows: list[_Row]) -> bool:
    """One header above values such as 1,5: their commas separate nothing."""
    first = next((at for at, row in enumerate(rows) if is_number_like(row[0])), 0)
    if not first or names_rows(rows[first - 1]) or any(mark in rows[first - 1][0] for mark in _SEPARATORS):
        return False
    return all(is_number_like(row[0]) for row in rows[first:])


def _fit(rows: list[_Row], separator: str) -> tuple[bool, bool, float, bool]:
    """How much the rows look like a table when they are split this way."""
    if not rows:
        return False, False, 0.0, False
    header, *body = rows[find_header(rows) :]
    is_split = len(header) > 1
    regular = sum(len(row) == len(header) for row in body) / len(body) if body else 0.5
    # A single column is read with commas, so that a stray second cell is reported.
    return names_rows(header), is_split, regular if is_split else 0.0, not is_split and separator == ","
