"""Result folders: `result.json`, the same figures as tidy tables, and `curves.json`."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fsucdsl.base import limits
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.files import write_text
from fsucdsl.reading.text import decode, read_bytes
from fsucdsl.reading.writing import csv_text
from fsucdsl.results.curves.collect import CURVES_FORMAT
from fsucdsl.results.document import FORMAT, Document, entries

RESULT_FILE, VALUES_FILE = "result.json", "values.csv"
VALUE_COLUMNS = ("variable", "instance", "index", "period", "value", "unit")
CURVES_FILE = "curves.json"
PRICE_KINDS = {"pools": "pool", "limits": "limit", "constraints": "constraint"}
_CHECK_SERIES = ("limit", "compiled", "simulated", "holds", "enforced")
_COLUMNS = {
    VALUES_FILE: VALUE_COLUMNS,
    "checks.csv": ("check", "period", *_CHECK_SERIES, "unit"),
    "costs.csv": ("cost", "value", "unit"),
    "prices.csv": ("kind", "name", "instance", "index", "period", "price", "unit", "how"),
}


def json_text(document: Document) -> str:
    """A line for each key of the first two levels: readable, yet not a line for every number."""

    def dump(value: object) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def spread(value: object) -> str:
        if not isinstance(value, dict) or not value:
            return dump(value)
        return "{\n" + ",\n".join(f"    {dump(key)}: {dump(inner)}" for key, inner in value.items()) + "\n  }"

    return "{\n" + ",\n".join(f"  {dump(key)}: {spread(value)}" for key, value in document.items()) + "\n}\n"


def write_folder(document: Document, folder: Path) -> None:
    """`result.json` goes last, so a folder that has a new one is complete."""
    checks = (
        (name, period, *row, check["unit"])
        for name, check in document["checks"].items()
        for period, row in enumerate(zip(*(check[key] for key in _CHECK_SERIES), strict=True), 1)
    )
    costs = ((name, value, document["currency"]) for name, value in document["costs"].items())
    rows: dict[str, Iterable[Sequence[object]]]
    rows = {VALUES_FILE: value_rows(document), "checks.csv": checks, "costs.csv": costs}
    rows |= {"prices.csv": _price_rows(document["prices"])} if document.get("prices") else {}
    tables = {name: csv_text(_COLUMNS[name], own) for name, own in rows.items()}
    result = json_text({**document, "values_digest": digest(tables[VALUES_FILE])})
    clear_folder(folder)
    for name, text in (*tables.items(), (RESULT_FILE, result)):
        write_text(folder / name, text)


def write_curves(curves: Document, folder: Path) -> None:
    """For a folder that has its result. With no event, there is no file."""
    if curves["events"]:
        write_text(folder / CURVES_FILE, json.dumps(curves, ensure_ascii=False, allow_nan=False, separators=(",", ":")))


def clear_folder(folder: Path, *also: str) -> None:
    """Removes an earlier result. A table with other columns is the user's own, as a `prices.csv` may well be."""
    ours = [name for name, columns in _COLUMNS.items() if _starts_with(folder / name, csv_text(columns, ()))]
    for name in (*also, RESULT_FILE, CURVES_FILE, *ours):
        try:
            (folder / name).unlink()
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as failure:
            place = Span(Source(str(folder / name)))
            raise error(place, f"cannot write here: {failure.strerror}", "choose another path") from failure


def _starts_with(path: Path, header: str) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(header) - 1) == header.encode()[:-1]
    return False


def _price_rows(prices: Document) -> Iterator[tuple[object, ...]]:
    for group, kind in PRICE_KINDS.items():
        for name, price in prices[group].items():
            for keys, period, value in entries(price["values"]):
                yield kind, name, *split_keys(keys), period, value, price["unit"], prices["how"]


def value_rows(document: Document) -> Iterator[tuple[str, str, str, int | None, float, str]]:
    for name, content in document["values"].items():
        unit = document.get("variables", {}).get(name, {}).get("unit", "")
        for keys, period, value in entries(content):
            yield name, *split_keys(keys), period, value, unit


def split_keys(keys: tuple[str, ...]) -> tuple[str, str]:
    return (keys[0] if keys else ""), "/".join(keys[1:])


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def read_document(path: Path) -> Document:
    """From a result folder, or from the file itself."""
    file = path / RESULT_FILE if path.is_dir() else path
    whole = Span(Source(str(file)))
    document = _read_json(file)
    if not isinstance(document, dict) or not isinstance(document.get("values"), dict):
        raise error(whole, "this is not a result: it has no 'values' object", "see docs/results.md for the format")
    if document.get("format", FORMAT) != FORMAT:
        raise error(whole, f"this result has format {document['format']}, which is newer or unknown", "upgrade fsucdsl")
    return document


def read_curves(path: Path) -> Document | None:
    """Those in a result folder, or beside its `result.json`."""
    file = (path if path.is_dir() else path.parent) / CURVES_FILE
    if not (path.is_dir() or path.name == RESULT_FILE) or not file.exists():
        return None
    curves, whole = _read_json(file), Span(Source(str(file)))
    if not isinstance(curves, dict) or not isinstance(curves.get("events"), dict):
        raise error(whole, "this is not a file of curves: it has no 'events' object", "solve again with --out")
    if curves.get("format") != CURVES_FORMAT:
        raise error(whole, f"these curves have format {curves.get('format')}, which is unknown", "upgrade fsucdsl")
    return curves


@contextmanager
def well_formed(path: Path | None) -> Iterator[None]:
    """Blames the result stored at `path` for whatever cannot be found in it. With no path, it blames nothing."""
    try:
        yield
    except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError) as failure:
        if path is None:
            raise
        fault = f"it has no {failure}" if isinstance(failure, KeyError) else "a value in it has the wrong shape"
        raise error(Span(Source(str(path))), f"this result is damaged: {fault}", "solve again with --out") from failure


def _read_json(file: Path) -> Any:
    source = decode(read_bytes(file, Span(Source(str(file))), limits.TABLE_BYTES), str(file))
    try:
        return json.loads(source.text)
    except json.JSONDecodeError as failure:
        place = Span(source, failure.lineno, failure.colno)
        raise error(place, f"this is not valid JSON: {failure.msg}", "mend it, or solve again with --out") from None
    except (RecursionError, ValueError):
        return None
