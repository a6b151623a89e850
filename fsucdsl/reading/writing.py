"""The project's one CSV writer."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

# Text that already looks guarded is guarded again, so that taking one apostrophe off always restores it.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
# Other separators are quoted too: a spreadsheet set to split on them would start a new cell there.
_NEEDS_QUOTES = re.compile(r'[,;|"\t\r\n]')


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Floats in their shortest exact form, None and NaN blank, and no text that a spreadsheet would run."""
    return "".join(_line([_cell(value) for value in row]) for row in (header, *rows))


def _line(cells: list[str]) -> str:
    # Without quotes, the row would be read as a comment.
    if cells and cells[0].startswith("#"):
        cells[0] = f'"{cells[0]}"'
    return (",".join(cells) or '""') + "\n"


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value) + 0.0).removesuffix(".0")
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else str(value)
    return quoted("'" + text if _FORMULA.match(text) else text)


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def unguarded(text: str) -> str:
    """A cell without the apostrophe that kept it from being a formula."""
    return text[1:].strip() if text.startswith("'") and _FORMULA.match(text) else text
