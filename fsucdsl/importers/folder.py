"""Checks an imported model, and puts it on disk whole or not at all."""

from pathlib import Path

from fsucdsl.base.errors import Diagnostic, ModelError
from fsucdsl.base.swap import replacing_files, require_unused
from fsucdsl.importers.case import Case
from fsucdsl.importers.model_text import MODEL, TYPES, files_of
from fsucdsl.loading import load_problem


def require_case_folder(out: Path) -> None:
    """As much as can be refused before the case is read, which decides what tables it has."""
    require_unused(out, [MODEL])


def write_case(case: Case, out: Path) -> Path:
    files = files_of(case)
    require_unused(out, reversed(files))
    with replacing_files(out) as staged:
        for name, text in files.items():
            (staged / name).write_text(text, encoding="utf-8", newline="")
        _check(case, staged)
    return out / MODEL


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
