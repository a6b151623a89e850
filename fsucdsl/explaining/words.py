"""Numbers, places and paragraphs as the explanations write them."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Span
from fsucdsl.base.units import ONE, SECOND, Unit
from fsucdsl.syntax.modules import standard_modules

WIDTH = 110


def number(value: float, digits: int = 6) -> str:
    return f"{value + 0.0:.{digits}g}"


def spread(values: Floats, unit: Unit = ONE, digits: int = 6) -> str:
    """Like '2 to 5 MW', for values in that unit."""
    ends = dict.fromkeys(number(end, digits) for end in (np.min(values), np.max(values)))
    return " to ".join(ends) + after_number(unit)


def after_number(unit: Unit) -> str:
    return "" if unit.text == "1" else f" {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def place(span: Span) -> str:
    """A file of the library goes by its module's name."""
    path = Path(span.source.name)
    name = f"std.{path.stem}" if standard_modules().get(f"std.{path.stem}") == path else span.source.name
    return f"{name}:{span.line}" if span.line else name


def paragraph(text: str, indent: int = 2) -> list[str]:
    first, rest = " " * indent, " " * (indent + 4)
    lines = textwrap.wrap(
        text, WIDTH, initial_indent=first, subsequent_indent=rest, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]


def aligned(rows: Sequence[Sequence[str]], numeric: Iterable[int] = ()) -> list[str]:
    widths, right = [max(map(len, column)) for column in zip(*rows, strict=True)], set(numeric)
    cells = ([(str.rjust if k in right else str.ljust)(cell, widths[k]) for k, cell in enumerate(row)] for row in rows)
    return [("  " + "  ".join(row)).rstrip() for row in cells]


def printable(lines: Iterable[str]) -> str:
    """A name from a table may hold control characters, which a terminal would obey."""
    return "".join("".join(letter if letter.isprintable() else " " for letter in line) + "\n" for line in lines)


def duration_words(duration: Floats) -> str:
    """When an event ends, given its duration by period; nothing if it never does."""
    if not len(finite := duration[np.isfinite(duration)]):
        return ""
    return f"after {spread(finite, SECOND)}" + (
        f" in {counted(len(finite), 'period')}" if np.isinf(duration).any() else ""
    )
