"""The JSON files of a result folder, and how to read them. `saving.py` writes the folder."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fsucdsl.base import limits
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.reading.text import decode, read_bytes
from fsucdsl.results.curves.collect import CURVES_FORMAT
from fsucdsl.results.document import FORMAT, Document

RESULT_FILE = "result.json"
CURVES_FILE = "curves.json"
PRICE_KINDS = {"pools": "pool", "limits": "limit", "constraints": "constraint"}


def json_text(document: Document, ascii_only: bool = False) -> str:
    """A line for each key of the first two levels: readable, yet not a line for every number."""

    def dump(value: object) -> str:
        return json.dumps(value, ensure_ascii=ascii_only, allow_nan=False)

    def spread(value: object) -> str:
        if not isinstance(value, dict) or not value:
            return dump(value)
        return "{\n" + ",\n".join(f"    {dump(key)}: {dump(inner)}" for key, inner in value.items()) + "\n  }"

    return "{\n" + ",\n".join(f"  {dump(key)}: {spread(value)}" for key, value in document.items()) + "\n}\n"


def digest(pieces: Iterable[str]) -> str:
    """Of the text that the pieces make together."""
    whole = hashlib.sha256()
    for piece in pieces:
        whole.update(piece.encode(errors="backslashreplace"))
    return whole.hexdigest()[:16]


def digest_of_file(path: Path) -> str:
    """Of its text, whichever line ends it has."""
    with path.open(encoding="utf-8", errors="replace") as file:
        return digest(file)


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
