"""The standard library is written in USD, and takes the model's currency if the model names just one other."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from fsucdsl.base.errors import ModelError
from fsucdsl.reading.headers import CURRENCY_SIGNS
from fsucdsl.semantics.instances import Tables
from fsucdsl.semantics.library import in_library, with_library_reworded
from fsucdsl.syntax import tree

_WRITTEN_IN = "USD"
_CURRENCY = "|".join([*CURRENCY_SIGNS.values(), *map(re.escape, CURRENCY_SIGNS)])
_IN_UNIT = re.compile(_CURRENCY)
# A currency beside a number; an instance may well be called EUR.
_IN_CELL = re.compile(rf"^[-+]?(?:([$€£]) ?\d|\d[\d.,' ]*k?({_CURRENCY}))", re.MULTILINE)


def with_library_in_own_currency(statements: Sequence[tree.Node], tables: Tables) -> Sequence[tree.Node]:
    own = [node for node in statements if not in_library(node)]
    if len(own) == len(statements):
        return statements
    named = set()
    for written in _currencies(own, tables):
        named.add(CURRENCY_SIGNS.get(written, written))
        if _WRITTEN_IN in named:
            return statements
    if len(named) != 1:
        return statements
    currency = named.pop()
    return with_library_reworded(statements, lambda word: word.replace(_WRITTEN_IN, currency))


def _currencies(statements: Sequence[tree.Node], tables: Tables) -> Iterator[str]:
    paths = []
    for part in _parts(statements):
        if isinstance(unit := getattr(part, "unit", None) or getattr(part, "measure", None), tree.Name):
            yield from re.findall(rf"\bk?({_CURRENCY})\b", unit.text)
        if isinstance(part, tree.Series):
            paths.append((part.path, part.options))
        elif isinstance(part, tree.Instances) and isinstance(part.source, tree.Text):
            paths.append((part.source, part.options))
    for path, options in paths:
        # A table that cannot be read is reported where it is used.
        with suppress(ModelError):
            for column in tables.open(path, options, whole=False).columns:
                yield from _IN_UNIT.findall(column.unit or "")
                cells = "\n".join(column.cells)
                if column.key != "name" and _IN_UNIT.search(cells):
                    yield from (before or after for before, after in _IN_CELL.findall(cells))


def _parts(statements: Sequence[tree.Node]) -> Iterator[Any]:
    waiting: list[Any] = list(statements)
    while waiting:
        part = waiting.pop()
        if isinstance(part, tuple):
            waiting.extend(part)
        elif isinstance(part, tree.Node | tree.Clauses):
            yield part
            waiting.extend(vars(part).values())
