"""Result folders: `result.json`, and the same figures as tidy tables."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

from fsucdsl.base import limits
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.files import write_text
from fsucdsl.reading.text import decode, read_bytes
from fsucdsl.reading.writing import csv_text
from fsucdsl.results.document import FORMAT, Document, entries

RESULT_FILE, VALUES_FILE = "result.json", "values.csv"
VALUE_COLUMNS = ("variable", "instance", "index", "period", "value", "unit")
_CHECK_SERIES = ("limit", "compiled", "simulated", "holds", "enforced")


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
    values = csv_text(VALUE_COLUMNS, value_rows(document))
    write_text(folder / VALUES_FILE, values)
    write_text(folder / "checks.csv", csv_text(("check", "period", *_CHECK_SERIES, "unit"), checks))
    write_text(folder / "costs.csv", csv_text(("cost", "value", "unit"), costs))
    write_text(folder / RESULT_FILE, json_text({**document, "values_digest": digest(values)}))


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
    source = decode(read_bytes(file, whole, limits.TABLE_BYTES), str(file))
    try:
        document = json.loads(source.text)
    except json.JSONDecodeError as failure:
        place = Span(source, failure.lineno, failure.colno)
        raise error(place, f"this is not valid JSON: {failure.msg}", "mend it, or solve again with --out") from None
    except (RecursionError, ValueError):
        document = None
    if not isinstance(document, dict) or not isinstance(document.get("values"), dict):
        raise error(whole, "this is not a result: it has no 'values' object", "see docs/results.md for the format")
    if document.get("format", FORMAT) != FORMAT:
        raise error(whole, f"this result has format {document['format']}, which is newer or unknown", "upgrade fsucdsl")
    return document
