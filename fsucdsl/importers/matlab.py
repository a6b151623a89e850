"""The literal assignments of a MATPOWER case file. The file is never run, so any other statement is refused."""

import re
from bisect import bisect_right
from dataclasses import dataclass

from fsucdsl.base.errors import ModelError, Source, Span, error

_BLOCK_COMMENT = r"(?m:^[ \t]*%\{[ \t]*\n(?s:.*?)^[ \t]*%\}[ \t]*$)"
_SPACE = re.compile(rf"(?:{_BLOCK_COMMENT}|[^\S\n]+|[%#][^\n]*|\.\.\.[^\n]*\n)*")
_NUMBER = re.compile(
    r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?|[Ii]nf|NaN|nan)(?=[\s,;\]}%#]|\.\.\.|$)"
)
_TEXT = re.compile(r"""'((?:[^'\n]|'')*)'|"([^"\n]*)\"""")
_HEAD = re.compile(r"function\s+(?:(\w+)|\[\s*(\w+)\s*\])\s*=\s*[\w.-]+(?:[ \t]*\([ \t]*\))?")
_TARGET = re.compile(r"(\w+)\.([\w.]+)[ \t]*=")
_ENDING = re.compile(r"(?:endfunction|end|return)\b")
_BREAK = re.compile(r"[;,\n]")
_SAVE = "fsuc never runs a case file: in MATPOWER or Octave, write its final tables with savecase, and import that"


@dataclass(frozen=True)
class Row:
    span: Span
    cells: tuple[float | str, ...]


@dataclass(frozen=True)
class Field:
    """A matrix or a cell array. A single value is one row of one cell."""

    span: Span
    rows: tuple[Row, ...]


def read_fields(source: Source) -> dict[str, Field]:
    scanner, fields, ended = _Scanner(source), {}, False
    scanner.skip_breaks()
    head = scanner.take(_HEAD)
    if not head and source.text.startswith("function", scanner.at):
        raise error(scanner.span(), "this is not a MATPOWER case of version 2", "convert it with loadcase and savecase")
    struct = (head[1] or head[2]) if head else "mpc"
    while scanner.skip_breaks():
        span = scanner.span()
        if scanner.take(_ENDING):
            ended = True
            continue
        if ended or not (target := scanner.take(_TARGET)) or target[1] != struct:
            raise error(span, "this line is code, not a table of numbers", _SAVE)
        fields[target[2]] = Field(span, scanner.value())
        if scanner.next() and not scanner.take(_BREAK):
            raise scanner.refusal()
    return fields


class _Scanner:
    def __init__(self, source: Source) -> None:
        self.source, self.text, self.at = source, source.text, 0
        self.line_starts = [0, *(found.end() for found in re.finditer("\n", self.text))]

    def span(self) -> Span:
        line = bisect_right(self.line_starts, self.at)
        return Span(self.source, line, self.at - self.line_starts[line - 1] + 1)

    def next(self) -> str:
        """The next character that counts, or nothing at the end."""
        self.at = found.end() if (found := _SPACE.match(self.text, self.at)) else self.at
        return self.text[self.at : self.at + 1]

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.next()
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def skip_breaks(self) -> bool:
        while self.take(_BREAK):
            pass
        return bool(self.next())

    def refusal(self) -> ModelError:
        return error(self.span(), "this is not a plain number or text", f"correct it; if it is code, {_SAVE}")

    def cell(self) -> float | str:
        if number := self.take(_NUMBER):
            return float(number[0].lower().replace("d", "e"))
        if text := self.take(_TEXT):
            return text[2] if text[1] is None else text[1].replace("''", "'")
        raise self.refusal()

    def value(self) -> tuple[Row, ...]:
        closing, opened = {"[": "]", "{": "}"}.get(self.next()), self.span()
        if closing is None:
            return (Row(opened, (self.cell(),)),)
        self.at += 1
        rows = []
        while self.skip_breaks() and self.next() != closing:
            rows.append(self.row(closing))
        if not self.next():
            raise error(opened, f"the file ends before this table's closing '{closing}'", "copy the whole file again")
        self.at += 1
        for row in rows:
            if len(row.cells) != len(rows[0].cells):
                message = f"this row has {len(row.cells)} values, but the table's first has {len(rows[0].cells)}"
                raise error(row.span, message, "give every row the same number")
        return tuple(rows)

    def row(self, closing: str) -> Row:
        span, cells = self.span(), []
        while (ahead := self.next()) not in ("", ";", "\n", closing):
            if ahead == ",":
                self.at += 1
            else:
                cells.append(self.cell())
        return Row(span, tuple(cells))
