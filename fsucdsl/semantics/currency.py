"""The standard library is written in USD, and takes the model's currency if the model names just one other."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from typing import Any

from fsucdsl.base.errors import ModelError, Span
from fsucdsl.reading.headers import CURRENCY_SIGNS
from fsucdsl.semantics.instances import Tables
from fsucdsl.syntax import tree
from fsucdsl.syntax.modules import standard_modules

_WRITTEN_IN = "USD"
_CURRENCY = "|".join([*CURRENCY_SIGNS.values(), *map(re.escape, CURRENCY_SIGNS)])
_IN_UNIT = re.compile(_CURRENCY)
# A currency beside a number; an instance may well be called EUR.
_IN_CELL = re.compile(rf"^[-+]?(?:([$€£]) ?\d|\d[\d.,' ]*k?({_CURRENCY}))", re.MULTILINE)


def with_library_in_own_currency(statements: Sequence[tree.Node], tables: Tables) -> Sequence[tree.Node]:
    library = {str(path) for path in standard_modules().values()}
    own = [node for node in statements if node.span.source.name not in library]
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
    return [_repriced(node, currency) if node.span.source.name in library else node for node in statements]


def _currencies(statements: Sequence[tree.Node], tables: Tables) -> Iterator[str]:
    paths = []
    for part in _parts(statements):
        if isinstance(unit := getattr(part, "unit", None) or getattr(part, "measure", None), tree.Name):
            yield from re.findall(rf"\bk?({_CURRENCY})\b", unit.text)
        if isinstance(part, tree.Series):
            paths.append(part.path)
        elif isinstance(part, tree.Instances) and isinstance(part.source, tree.Text):
            paths.append(part.source)
    for path in paths:
        # A table that cannot be read is reported where it is used.
        with suppress(ModelError):
            for column in tables.open(path).columns:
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


def _repriced(part: Any, currency: str) -> Any:
    if isinstance(part, tree.Name):
        return replace(part, text=part.text.replace(_WRITTEN_IN, currency))
    if isinstance(part, tuple):
        return tuple(_repriced(item, currency) for item in part)
    if is_dataclass(part) and not isinstance(part, Span | type):
        return replace(part, **{field.name: _repriced(getattr(part, field.name), currency) for field in fields(part)})
    return part
