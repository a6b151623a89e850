"""Rows of text cells that remember where in their file they stand."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from fsucdsl.base.errors import Source, Span
from fsucdsl.reading.writing import quoted, unguarded

MOST_FAULTS = 50
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its first line in `source` and its number in a spreadsheet."""

    source: Source
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    row_numbers: Sequence[int]
    separator: str = ","
    # Numbers were stored as numbers, so a point in one is a decimal point.
    typed: bool = False
    # The cells like 1.020 that were stored as text all the same.
    doubtful_texts: frozenset[str] = frozenset()
    # What a cell's format shows beside its number, by the row's number and the cell's position.
    formats: Mapping[tuple[int, int], str] = field(default_factory=dict)

    def only(self, positions: Sequence[int]) -> "Grid":
        return replace(
            self,
            rows=[self.rows[at] for at in positions],
            lines=[self.lines[at] for at in positions],
            row_numbers=[self.row_numbers[at] for at in positions],
        )

    def span(self, row: int, position: int) -> Span:
        """The place of a cell, found by walking its row again: only errors need it."""
        first = self.lines[row]
        last = self.lines[row + 1] - 1 if row + 1 < len(self.lines) else len(self.source.lines)
        record = "\n".join(self.source.lines[first - 1 : last])
        cell = re.compile(rf'(?: *"(?:[^"]|"")*+")?[^{re.escape(self.separator)}\n]*')
        start = end = 0
        for _ in range(position + 1):
            found = cell.match(record, start)
            assert found is not None
            begin, end = found.span()
            start = end + record.startswith(self.separator, end)
        text = record[begin:end]
        begin += len(text) - len(text.lstrip()) if text.strip() else 0
        line = first + record.count("\n", 0, begin)
        return Span(self.source, line, begin - record.rfind("\n", 0, begin), max(1, len(text.strip())))


def shown(cell: str) -> str:
    """A cell as a message quotes it: short, and on one line."""
    text = "".join(character if character.isprintable() else " " for character in cell[:60])
    return f"'{text}...'" if len(cell) > 60 else f"'{text}'"


def cleaned(cells: Sequence[str]) -> tuple[str, ...]:
    whole = "".join(cells)
    if whole.isascii() and "'" not in whole:
        return tuple(map(str.strip, cells))
    return tuple(unguarded(unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()) for cell in cells)


def grid_of(name: str, rows: Iterable[Sequence[str]], keep_empty: bool = False) -> Grid:
    """The grid of a sheet or of data in memory. Messages quote it as CSV, a line a row."""
    every = [cleaned(row) for row in rows]
    numbers = [number for number, row in enumerate(every, 1) if keep_empty or any(row)]
    width = max(map(len, every), default=0)
    text = "\n".join(",".join(map(quoted, row)).replace("\n", " ") for row in every)
    kept = [every[number - 1] + ("",) * (width - len(every[number - 1])) for number in numbers]
    return Grid(Source(name, text), kept, numbers, numbers, typed=True)


def cell_text(value: object) -> str:
    """A stored value as a person would type it: 4.0 is "4"."""
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value)
