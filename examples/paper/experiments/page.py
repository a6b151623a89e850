"""Markdown tables, and their places in the page."""

import re
from collections.abc import Iterable, Mapping, Sequence

from experiments.lab import ReproductionError

Tables = dict[str, str]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def side_by_side(columns: Mapping[str, Mapping[str, str]]) -> str:
    """A table with a row for each key of the first column."""
    labels = next(iter(columns.values()))
    rows = ([label, *(column.get(label, "") for column in columns.values())] for label in labels)
    return table(["", *columns], rows)


def percent(share: float, digits: int = 2) -> str:
    return f"{100 * share:+.{digits}f} %".replace("-", "\N{MINUS SIGN}")


def with_tables(page: str, tables: Tables) -> str:
    """The page with each table between its `<!-- name -->` and `<!-- /name -->`."""
    for name, content in tables.items():
        opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
        found = re.search(f"{re.escape(opening)}(.*?){re.escape(closing)}", page, re.DOTALL)
        if found is None:
            raise ReproductionError(f"the page has no place for a table: add the lines {opening} and {closing}")
        page = f"{page[: found.start(1)]}\n\n{content}\n\n{page[found.end(1) :]}"
    return page
