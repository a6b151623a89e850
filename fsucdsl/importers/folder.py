"""Checks an imported model, and puts it on disk whole or not at all."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from fsucdsl.base.errors import Diagnostic, ModelError, Source, Span, error, listing
from fsucdsl.importers.case import Case
from fsucdsl.importers.model_text import MODEL, TYPES, files_of
from fsucdsl.loading import load_problem


def write_case(case: Case, out: Path) -> Path:
    files, place = files_of(case), Span(Source(str(out)))
    if taken := [name for name in reversed(files) if os.path.lexists(out / name)]:
        raise error(place, f"this folder already has {listing(taken)}", "choose another folder, or delete those files")
    if os.path.lexists(out) and not os.path.isdir(out):
        raise error(place, "this is not a folder", "choose another path")
    exists = os.path.isdir(out)
    scratch = (out if exists else out.parent) / f".import.{os.getpid()}.partial"
    try:
        scratch.mkdir(parents=True)
        for name, text in files.items():
            (scratch / name).write_text(text, encoding="utf-8", newline="")
        _check(case, scratch)
        if exists:
            _move_in(files, scratch, out)
        else:
            scratch.rename(out)
    except OSError as failure:
        raise error(place, f"cannot write here: {failure.strerror}", "choose another path") from failure
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return out / MODEL


def _move_in(files: Mapping[str, str], scratch: Path, out: Path) -> None:
    try:
        for name in files:
            (scratch / name).rename(out / name)
    except BaseException:
        for name in files:
            if not (scratch / name).exists():
                (out / name).unlink(missing_ok=True)
        raise


def _check(case: Case, folder: Path) -> None:
    """The library's own rules judge the data. What they refuse is shown at its place in the source."""
    try:
        load_problem(folder / MODEL)
    except ModelError as refusal:
        raise ModelError(*dict.fromkeys(_in_source(case, fault) for fault in refusal.diagnostics)) from None


def _in_source(case: Case, fault: Diagnostic) -> Diagnostic:
    table, row = Path(fault.span.source.name).name, fault.span.line - 2
    records = next((case.records[kind] for kind, (_, name) in TYPES.items() if name == table), [])
    return Diagnostic(records[row].origin if 0 <= row < len(records) else case.origin, fault.message, fault.remedy)
