"""Saves a result in a folder, at the cost of neither a user's file nor an earlier good result."""

import json
import re
import shutil
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from fsucdsl.base.errors import Faults, ModelError
from fsucdsl.base.files import opening, opens_with, require_folder, require_replaceable, text_file
from fsucdsl.base.interrupts import deferring_interrupts
from fsucdsl.base.swap import replacing_files
from fsucdsl.results.document import Document
from fsucdsl.results.folder import CURVES_FILE, RESULT_FILE, digest, digest_of_file, json_text, read_document
from fsucdsl.results.tables import CHECKS, PRICES, TABLES, VALUES

# The subfolder for a run that found no secure schedule, in a folder that holds one.
LAST_ATTEMPT = "last_attempt"
STAMP_FILE = "sweep.key"
_ALWAYS_REPLACED = (RESULT_FILE, CURVES_FILE, *(table.name for table in TABLES if table is not PRICES))
_DIGESTS = "file_digests"
_RESULT_KEYS = {"format", "status", "secure", "method", "values"}
_RESULT_OPENING = re.compile(rb'\{\n  "format": \d+,\n  "status": "\w+",\n  "secure": (true|false),')
_RECOGNISERS = {
    CURVES_FILE: opens_with(rb'(?s)\{\s*"format":\s*\d+,.*"events":'),
    STAMP_FILE: opens_with(rb"[0-9a-f]{64} [0-9a-f]{16}\n$"),
}

Stamp = Callable[[Document], str]


def require_result_folder(folder: Path, *, priced: bool, stamped: bool = False) -> None:
    """Refuses, before any long work, a folder in which a result cannot be saved, whatever the outcome."""
    names = [*_ALWAYS_REPLACED, *[PRICES.name] * priced, *[STAMP_FILE] * stamped]
    require_folder(folder)
    stored = _stored(folder)
    _require_free(folder, names, _own_files(folder, stored))
    if stored.get("secure"):
        aside = folder / LAST_ATTEMPT
        require_folder(aside)
        _require_free(aside, names, _own_files(aside, _stored(aside)))


def save_result(document: Document, curves: Document | None, folder: Path, stamp: Stamp | None = None) -> Path:
    """Replaces the result in `folder` in one step, and gives the folder that the new one is in.

    That is a subfolder if a solve found no secure schedule and `folder` holds one. `stamp` gives the text of a
    sweep's stamp from the result as it is stored.
    """
    stored = _stored(folder)
    failed = not document["secure"] and document["method"] != "simulation"
    if failed and stored.get("secure"):
        return save_result(document, curves, folder / LAST_ATTEMPT, stamp)
    tables = [table for table in TABLES if table.applies(document)]
    own = _own_files(folder, stored)
    require_folder(folder)
    _require_free(folder, [*_ALWAYS_REPLACED, *(table.name for table in tables), *[STAMP_FILE] * bool(stamp)], own)
    with replacing_files(folder, own) as new:
        _write(new, {table.name: table.text(document) for table in tables})
        if curves and curves["events"]:
            _write(new, {CURVES_FILE: [json.dumps(curves, ensure_ascii=False, allow_nan=False, separators=(",", ":"))]})
        digests = {file.name: digest_of_file(file) for file in sorted(new.iterdir())}
        # A result of an earlier release is saved again as it was.
        is_earlier = "values_digest" in document and _DIGESTS not in document
        document = {**document, "values_digest": digests[VALUES.name]}
        if not is_earlier:
            document[_DIGESTS] = {**digests, RESULT_FILE: _digest_of_result(document)}
        _write(new, {RESULT_FILE: [json_text(document)]})
        _keep_edited(folder, stored, own, new)
        if stamp:
            _write(new, {STAMP_FILE: [stamp(document)]})
    _remove_last_attempt(folder / LAST_ATTEMPT)
    return folder


def save_run(document: Document, curves: Callable[[], Document | None], folder: Path) -> Path:
    """As `save_result`, even if working out the curves fails or is interrupted. Ctrl-C waits for the writing."""
    found = None
    try:
        found = curves()
    finally:
        with deferring_interrupts():
            saved = save_result(document, found, folder)
    return saved


def kept_note(folder: Path) -> str:
    """What to tell the user if a folder's result is not that of the last run, and else nothing."""
    if not opening(folder / LAST_ATTEMPT / RESULT_FILE):
        return ""
    return f"{folder} keeps an earlier result. The last run found no secure schedule: see {folder / LAST_ATTEMPT}."


def _write(folder: Path, files: Mapping[str, Iterable[str]]) -> None:
    for name, pieces in files.items():
        with text_file(folder / name) as file:
            file.writelines(pieces)


def _stored(folder: Path) -> Document:
    """The result that fsuc wrote here, or nothing. Of one that is damaged or too large, only its opening."""
    if not (start := opening(folder / RESULT_FILE)):
        return {}
    with suppress(ModelError, MemoryError):
        document = read_document(folder / RESULT_FILE)
        return document if document.keys() >= _RESULT_KEYS else {}
    found = _RESULT_OPENING.match(start)
    return {"secure": found[1] == b"true"} if found else {}


def _own_files(folder: Path, stored: Document) -> list[str]:
    """Those of an earlier result. A table that stands alone is the user's whatever its columns, as a schedule is."""
    tables = [table for table in TABLES if table.has_header(folder / table.name)]
    names = [name for name, is_ours in _RECOGNISERS.items() if is_ours(folder / name)]
    if stored or (VALUES in tables and CHECKS in tables):
        names += [table.name for table in tables]
    return [*names, RESULT_FILE] if stored else names


def _require_free(folder: Path, names: Iterable[str], own: Collection[str]) -> None:
    faults = Faults()
    for name in dict.fromkeys([*names, *own]):
        with faults.collecting():
            require_replaceable(folder / name, lambda path: path.name in own)
    faults.raise_any()


def _keep_edited(folder: Path, stored: Document, own: Collection[str], new: Path) -> None:
    """A file that was edited is the user's work, so it stays, under a name of its own."""
    for file in (folder / name for name in own if name != STAMP_FILE):
        found = digest_of_file(file)
        name = f"{file.stem}.edited-{found[:8]}{file.suffix}"
        if not _is_as_written(file.name, found, stored) and not (folder / name).exists():
            shutil.copyfile(file, new / name)


def _is_as_written(name: str, found: str, stored: Document) -> bool:
    """`found` is the file's digest. Where nothing tells, as beside a damaged result, the file may have been edited."""
    with suppress(LookupError, TypeError, AttributeError, ValueError, RecursionError):
        if written := stored.get(_DIGESTS):
            return bool(written[name] == (_digest_of_result(stored) if name == RESULT_FILE else found))
        # An earlier release recorded the digest of the values at most, but its tables follow from its result.
        of_values = stored.get("values_digest")
        if name == VALUES.name and of_values:
            return bool(found == of_values)
        if table := next((table for table in TABLES if table.name == name), None):
            return found == digest(table.text(stored))
        return "values" in stored and (name == CURVES_FILE or of_values in (None, digest(VALUES.text(stored))))
    return False


def _digest_of_result(document: Document) -> str:
    return digest([json_text({key: value for key, value in document.items() if key != _DIGESTS})])


def _remove_last_attempt(folder: Path) -> None:
    stored = _stored(folder)
    if stored and not stored["secure"]:
        with suppress(OSError, ModelError):
            own = _own_files(folder, stored)
            with replacing_files(folder, own) as new:
                _keep_edited(folder, stored, own, new)
            folder.rmdir()
