"""The runs of a sweep, from `--vary` options and a table of scenarios."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fsucdsl.base.errors import Source, Span, error
from fsucdsl.reading import remarks
from fsucdsl.reading.headers import read_unit
from fsucdsl.reading.tables import Column, Table, read_table

MOST_RUNS = 10_000
_TOKEN = re.compile(r'"[^"]*"|.', re.DOTALL)
_FROM = re.compile(r'from\s*"([^"]*)"')
_NAME_LENGTH = 80
# Two words in a row, which no value has unless one of them is a keyword.
_PHRASE = re.compile(r'(?!from\b|if\b|not\b)[^"\[(]*?\b[^\W\d]\w* +(?!and\b|or\b)\w')


@dataclass(frozen=True)
class Scenario:
    """`values` pairs each varied param with its text. A `name` comes from the table's column of that name."""

    values: tuple[tuple[str, str], ...] = ()
    name: str = ""

    @property
    def settings(self) -> list[str]:
        """As `--set` takes them."""
        return [f"{key} {value}" if _FROM.match(value) else f"{key}={value}" for key, value in self.values]

    @property
    def label(self) -> str:
        return self.name or ", ".join(self.settings) or "as written"

    @property
    def folder(self) -> str:
        """Legible, safe on every file system, and the same whatever else is in the sweep."""
        words = re.sub(r"[^A-Za-z0-9._=+-]+", "_", self.label.replace(" ", "").replace("%", "pct")).strip("._-=+")
        mark = hashlib.sha256(json.dumps([self.name, self.values]).encode()).hexdigest()[:8]
        return f"{words[:_NAME_LENGTH] or 'run'}-{mark}"


def scenarios_of(varied: Sequence[str], table: Path | None, fixed: Sequence[str]) -> list[Scenario]:
    """Each row of the table with each combination of the varied values, the last of which changes fastest."""
    here = Span(Source("--vary"))
    if not varied and table is None:
        raise error(here, "there is nothing to vary", 'give --vary "W.risk=1 %,10 %", or --scenarios table.csv')
    rows = _rows(table) if table else [Scenario()]
    axes = [_axis(option) for option in varied]
    keys = [*dict.fromkeys(key for row in rows for key, _ in row.values), *(axis[0][0] for axis in axes)]
    taken = {re.split(r"=|\sfrom\s", setting)[0].strip() for setting in fixed}
    for key in keys:
        if key in taken:
            raise error(here, f"'{key}' is given twice", "name it in only one of --set, --vary and --scenarios")
        taken.add(key)
    if (count := len(rows) * math.prod(map(len, axes))) > MOST_RUNS:
        raise error(here, f"this makes {count:,} runs, and the limit is {MOST_RUNS:,}", "vary fewer values at once")
    return [Scenario((*row.values, *point), row.name) for row in rows for point in itertools.product(*axes)]


def _axis(option: str) -> list[tuple[str, str]]:
    place = Span(Source("--vary", option), 1, 1, len(option))
    key, *rest = _split(option, "=", place)
    values = [value.strip() for value in _split("=".join(rest), ",", place)]
    if not key.strip() or not all(values):
        raise error(place, "this is not a param with a list of values", 'write --vary "W.risk=1 %,10 %"')
    if twice := next((value for number, value in enumerate(values) if value in values[:number]), None):
        raise error(place, f"'{twice}' is listed twice", "remove one; and write decimals with a point")
    return [(key.strip(), value) for value in values]


def _split(text: str, mark: str, place: Span) -> list[str]:
    """At each mark that stands outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if depth < 0 or token == '"':
            depth = -1
            break
        if token == mark and not depth:
            parts.append("")
        else:
            parts[-1] += token
    if depth:
        raise error(place, "the brackets or quotes here do not match", "close each one that is opened")
    return parts


def _rows(path: Path) -> list[Scenario]:
    table = read_table(path, Span(Source("--scenarios")))
    names = table.column("name")
    columns = [column for column in table.columns if column is not names and not _is_comment(column)]
    if not columns or not len(table):
        remedy = "give it a column for each param, like 'W.risk [%]', and a row for each run"
        raise error(Span(Source(table.name)), "this table has no scenarios", remedy)
    rows: dict[Scenario, None] = {}
    for row, cells in enumerate(zip(*(_values(table, column, path.parent) for column in columns), strict=True)):
        values = tuple((column.name, cell) for column, cell in zip(columns, cells, strict=True) if cell)
        if (scenario := Scenario(values, names.cells[row] if names else "")) in rows:
            raise error(table.span(row, columns[0]), "this row repeats an earlier one", "remove it")
        rows[scenario] = None
    return list(rows)


def _is_comment(column: Column) -> bool:
    """A param too may be called `source` or `f_reference`, so under such a header the cells decide."""
    if column.key.startswith("#"):
        return True
    if column.unit or "." in column.name or not remarks.is_comment_header(column.name):
        return False
    may_name_a_param = re.search("source|reference|_", column.key)
    return any(map(_PHRASE.match, column.cells)) or (not may_name_a_param and remarks.holds_only_words(column.cells))


def _values(table: Table, column: Column, folder: Path) -> Iterator[str]:
    """Under a header with a unit, cells are numbers as in any table. Other cells are written as in a model."""
    if column.unit is None:
        for cell in column.cells:
            found = _FROM.match(cell)
            yield f'from "{(folder / found[1]).as_posix()}"{cell[found.end() :]}' if found else cell
        return
    unit = read_unit(column.unit, table.span(None, column))
    for value in (table.quantities(column, unit) / unit.scale).tolist():
        suffix = "" if unit.text == "1" or math.isinf(value) else f" {unit}"
        yield "" if math.isnan(value) else f"{value:.12g}{suffix}"
