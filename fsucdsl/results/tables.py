"""The tidy tables of a result folder. To add one, or a column, change `TABLES`: writing and replacing follow it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from fsucdsl.base.files import opening
from fsucdsl.reading.writing import csv_text
from fsucdsl.results.document import Document, entries
from fsucdsl.results.folder import PRICE_KINDS

TIMESTAMP = "timestamp"
_CHECK_SERIES = ("limit", "compiled", "simulated", "holds", "enforced")
# A long table is written in pieces, so that it is never in memory as a whole.
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Table:
    """`optional` are those of the `columns` that a file may lack, as one from an earlier release does."""

    name: str
    columns: tuple[str, ...]
    rows: Callable[[Document], Iterable[Sequence[object]]]
    applies: Callable[[Document], bool] = lambda _: True
    optional: tuple[str, ...] = ()

    def text(self, document: Document) -> Iterator[str]:
        """If the periods have timestamps, they are in a last column."""
        columns = self.columns
        rows = iter(self.rows(document))
        if "period" in columns and (stamps := document.get("timestamps")):
            position = columns.index("period")
            by_period: dict[object, str] = dict(enumerate(stamps, 1))
            rows = ((*row, by_period.get(row[position])) for row in rows)
            columns = (*columns, TIMESTAMP)
        yield csv_text(columns, ())
        while piece := list(islice(rows, _ROWS_AT_ONCE)):
            yield csv_text(columns, piece).partition("\n")[2]

    def has_header(self, path: Path) -> bool:
        """Whether a file has this table's columns, even after a spreadsheet has saved it in its own way."""
        header = opening(path).partition(b"\n")[0].decode("utf-8-sig", errors="replace")
        names = [name.strip('" ') for name in re.split("[,;\t]", header)]
        names = names[:-1] if names[-1] == TIMESTAMP else names
        return names == [name for name in self.columns if name in names or name not in self.optional]


def value_rows(document: Document) -> Iterator[tuple[str, str, str, int | None, float, str]]:
    for name, content in document["values"].items():
        unit = document.get("variables", {}).get(name, {}).get("unit", "")
        for keys, period, value in entries(content):
            yield name, *split_keys(keys), period, value, unit


def split_keys(keys: tuple[str, ...]) -> tuple[str, str]:
    return (keys[0] if keys else ""), "/".join(keys[1:])


def _check_rows(document: Document) -> Iterator[tuple[object, ...]]:
    for name, check in document["checks"].items():
        for period, row in enumerate(zip(*(check[key] for key in _CHECK_SERIES), strict=True), 1):
            yield name, period, *row, check["unit"]


def _cost_rows(document: Document) -> Iterator[tuple[object, ...]]:
    for name, value in document["costs"].items():
        yield name, value, document["currency"]


def _price_rows(document: Document) -> Iterator[tuple[object, ...]]:
    prices = document["prices"]
    for group, kind in PRICE_KINDS.items():
        for name, price in prices[group].items():
            for keys, period, value in entries(price["values"]):
                yield kind, name, *split_keys(keys), period, value, price["unit"], prices["how"]


VALUES = Table("values.csv", ("variable", "instance", "index", "period", "value", "unit"), value_rows)
CHECKS = Table("checks.csv", ("check", "period", *_CHECK_SERIES, "unit"), _check_rows)
COSTS = Table("costs.csv", ("cost", "value", "unit"), _cost_rows)
PRICES = Table(
    "prices.csv",
    ("kind", "name", "instance", "index", "period", "price", "unit", "how"),
    _price_rows,
    applies=lambda document: bool(document.get("prices")),
)
TABLES = (VALUES, CHECKS, COSTS, PRICES)
