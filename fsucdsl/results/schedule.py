"""Reads a schedule, ours or anyone's, into a model's columns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Faults, Source, Span, did_you_mean, error, listing
from fsucdsl.base.units import ONE, parse_unit
from fsucdsl.binding.angles import with_angles
from fsucdsl.binding.labels import PERIOD
from fsucdsl.binding.program import Columns, Program
from fsucdsl.reading.remarks import is_comment_header
from fsucdsl.reading.tables import read_table
from fsucdsl.results.document import Document
from fsucdsl.results.folder import RESULT_FILE, digest, digest_of_file, read_document
from fsucdsl.results.tables import TIMESTAMP, VALUES, split_keys, value_rows

_Key = tuple[str, str, int | None]


@dataclass(frozen=True)
class Entry:
    variable: str
    key: _Key
    value: object
    unit: str
    span: Span


def read_entries(path: Path) -> list[Entry]:
    """A folder's schedule is in whichever of its two files was edited."""
    if not path.is_dir():
        return _from_json(path) if path.suffix.lower() == ".json" or not path.suffix else _from_table(path)
    result, table = path / RESULT_FILE, path / VALUES.name
    if not table.exists() or not result.exists():
        return _from_table(table) if table.exists() else _from_json(result)
    document = read_document(result)
    written = document.get("values_digest")
    if written is None or digest_of_file(table) == written:
        return entries_of(document, str(result))
    if digest(VALUES.text(document)) == written:
        return _from_table(table)
    raise error(Span(Source(str(path))), f"both {RESULT_FILE} and {VALUES.name} were edited", "give the path of one")


def _from_json(path: Path) -> list[Entry]:
    return entries_of(read_document(path), str(path))


def entries_of(document: Document, name: str) -> list[Entry]:
    span = Span(Source(name))
    try:
        return [Entry(row[0], (row[1], row[2], row[3]), row[4], str(row[5]), span) for row in value_rows(document)]
    except (AttributeError, RecursionError):
        raise error(span, "'values' or 'variables' has the wrong shape", "see docs/results.md") from None


def _from_table(path: Path) -> list[Entry]:
    table = read_table(path, Span(Source(str(path))))
    variable, instance, index, period, value, unit = (table.column(name) for name in VALUES.columns)
    known = {column.key for column in (variable, instance, index, period, value, unit) if column}
    others = {column.key for column in table.columns if not is_comment_header(column.name)} - known
    # Rows are placed by their period, so timestamps alone would be ignored.
    if variable is None or value is None or others - ({TIMESTAMP} if period else set()):
        remedy = f"its columns are {', '.join(VALUES.columns)}; only 'variable' and 'value' must be there"
        raise error(table.span(None, table.columns[0]), "these are not the columns of a schedule", remedy)
    instances, indices, units = (column.cells if column else ("",) * len(table) for column in (instance, index, unit))
    periods = table.numbers(period, ONE) if period else np.full(len(table), np.nan)
    keys = zip(instances, indices, (None if math.isnan(at) else at for at in periods.tolist()), strict=True)
    rows = zip(variable.cells, keys, table.numbers(value, ONE).tolist(), units, strict=True)
    return [Entry(*row, table.span(number, value)) for number, row in enumerate(rows)]


def column_values(program: Program, entries: list[Entry]) -> tuple[Floats, list[str]]:
    """A value for each column, NaN where the schedule has none; and notes on what the model has no place for."""
    blocks = {block.name: block for block in program.columns if block.declared}
    places = {name: dict(_keys(block)) for name, block in blocks.items()}
    values, faults = np.full(program.width, np.nan), Faults()
    unused: dict[str, str] = {}
    for entry in entries:
        column = places.get(entry.variable, {}).get(entry.key)
        if column is None:
            instance = f" of {entry.key[0]}" if entry.key[0] and entry.variable in blocks else ""
            hint = did_you_mean(entry.variable, blocks) if entry.variable not in {*blocks, *unused} else ""
            unused.setdefault(entry.variable + instance, f" ({hint})" if hint else "")
            continue
        with faults.collecting():
            if not math.isnan(values[column]):
                raise error(entry.span, f"{program.describe(column)} is given twice", "remove one")
            values[column] = _converted(entry, blocks[entry.variable], program, column)
    faults.raise_any()
    ignored = listing(name + hint for name, hint in unused.items())
    return with_angles(program, values), [f"The model has no place for some values of {ignored}."] if unused else []


def _keys(block: Columns) -> Iterator[tuple[_Key, int]]:
    axes = [axis for axis in block.labels.axes if axis.name != PERIOD]
    names = [[str(axis.labels[code]) for code in axis.codes.tolist()] for axis in axes]
    for column, period, *keys in zip(block.numbers.tolist(), block.labels.periods.tolist(), *names, strict=True):
        yield (*split_keys(tuple(keys)), period + 1 if period >= 0 else None), column


def _converted(entry: Entry, block: Columns, program: Program, column: int) -> float:
    if not isinstance(entry.value, int | float) or not abs(entry.value) < 1e300:
        raise error(entry.span, f"{program.describe(column)} is {entry.value!r}", "give it a finite number")
    unit = parse_unit(entry.unit, entry.span) if entry.unit else block.unit
    if unit.dimension != block.unit.dimension:
        raise error(entry.span, f"'{block.name}' is in {block.unit}, not {unit}", "correct the unit")
    value = entry.value * unit.scale / block.unit.scale
    if block.integer and abs(value - round(value)) > 1e-5:
        raise error(entry.span, f"{program.describe(column)} is {value:g}, but must be whole", "round it")
    return round(value) if block.integer else value
