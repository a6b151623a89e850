"""Numbers as people write them: decimal commas, thousands separators, a currency sign, a unit."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.reading.headers import is_unit

_SIGNS = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '") | {
    full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)
}
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?) ?(?:(?P<currency>[$€£]) ?(?P<late_sign>-?))?"
    r"(?:(?P<digits>[.,]?[0-9](?:[0-9.,']| (?=[0-9]{3}))*+)(?P<exponent>[eE][-+]?[0-9]+)?|(?i:infinity|inf|∞))"
    r" *+(?P<unit>.*+)"
)
_READINGS = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other} '])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?")
    for mark, other in ((".", ","), (",", "."))
}
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN_DECIMAL = re.compile(r"^[0-9]+[.,](?:[0-9]{1,2}|[0-9]{4,})$", re.MULTILINE)
# How many times larger than a number like 1.025 a whole number in its column must be, to put its reading in doubt.
_JUMP = 100
_JUMP_IF_PADDED = 10
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-]")


class NotANumber(Exception):
    def __init__(self, message: str, remedy: str) -> None:
        super().__init__(message)
        self.message, self.remedy = message, remedy


class Ambiguous(NotANumber):
    """Stating the decimal mark would settle it."""


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str
    currency: str


@dataclass(frozen=True)
class Convention:
    """The decimal mark that holds for 1.234 and for 1,234, or "" where the table does not tell."""

    with_point: str = "."
    with_comma: str = ""


def convention(columns: Iterable[Sequence[str]], separator: str, typed: bool, doubtful_text: bool) -> Convention:
    """Takes the decimal mark from the cells that can be read in only one way.

    `doubtful_text` says that a workbook holds a cell like 1.020 as text, and not as a number.
    """
    marks: set[str] = set()
    for cells in columns:
        written = {mark for mark in ".," if mark in "".join(cells)}
        for cell in cells:
            if written <= marks:
                break
            marks.update(_proven_mark(cell))
    if marks == {"."}:
        return Convention(".", "" if typed or separator == ";" else ".")
    if "," in marks and doubtful_text:
        return Convention("", "," if marks == {","} else "")
    if marks == {","}:
        return Convention("." if typed else "" if separator == "," else ",", ",")
    if marks:
        return Convention("." if typed or separator == "," else "", "")
    # Semicolons are what a spreadsheet writes where the comma is the decimal mark.
    return Convention("", ",") if separator == ";" else Convention()


def is_doubtful(cell: str) -> bool:
    """Whether a cell is like 1.020, which is one or a thousand."""
    found = _QUANTITY.fullmatch(cell.translate(_SIGNS))
    return bool(found and not found["exponent"] and _EITHER.fullmatch(found["digits"] or ""))


def may_be_grouped(cells: Sequence[str], typed: bool) -> bool:
    """Whether a column's whole numbers, such as 980, make its cells like 1.020 as likely a thousand as one."""
    # Most columns are cleared at a glance: they have no such cell, or another that shows the decimal mark.
    joined = "\n".join(cells)
    if not _EITHER.search(joined) or _PLAIN_DECIMAL.search(joined):
        return False
    distinct = [found for cell in dict.fromkeys(cells) if (found := _QUANTITY.fullmatch(cell.translate(_SIGNS)))]
    digits = {found.string: found["digits"] for found in distinct if found["digits"] and not found["exponent"]}
    marked = {cell: own for cell, own in digits.items() if _EITHER.fullmatch(own)}
    largest = max((int(own) for own in digits.values() if own.isdigit() and len(own) < 10), default=0)
    if not marked or largest >= 1000 or any(map(_proven_mark, digits)):
        return False
    smallest = min(marked, key=lambda cell: float(marked[cell].replace(",", ".")))
    # A program that writes 980 with no decimals would not write the last zero of 1.020.
    padded = any(own.endswith("0") for own in marked.values())
    ratio = largest / float(marked[smallest].replace(",", "."))
    return ratio > _JUMP_IF_PADDED if padded else ratio > _JUMP and not typed


def proves_a_mark(columns: Iterable[Sequence[str]]) -> bool:
    return any(_proven_mark(cell) for cells in columns for cell in set(cells))


def ambiguous(digits: str) -> NotANumber:
    written = "." if "." in digits else ","
    return Ambiguous(
        f"is ambiguous: '{written}' may be a decimal mark or a thousands separator",
        f"write {digits.replace(written, '')}, or {digits}0 for the decimal",
    )


def _proven_mark(cell: str) -> list[str]:
    found = _QUANTITY.fullmatch(cell.translate(_SIGNS)) if "." in cell or "," in cell else None
    possible = _possible_marks(found["digits"]) if found and found["digits"] else []
    return possible if len(possible) == 1 else []


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, reading in _READINGS.items() if reading.fullmatch(digits)]


def plain_numbers(cells: Sequence[str], marks: Convention) -> Floats | None:
    """The whole column at once, or None if some cell needs a closer look."""
    whole = "".join(cells)
    if marks.with_comma == "," and "." not in whole:
        cells, whole = [cell.replace(",", ".") for cell in cells], whole.replace(",", "")
    if _NOT_PLAIN.search(whole) or ("." in whole and marks.with_point != "."):
        return None
    try:
        values = np.array([float(cell) if cell else math.nan for cell in cells], dtype=np.float64)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def read_quantity(cell: str, marks: Convention) -> Quantity:
    found = _QUANTITY.fullmatch(cell.translate(_SIGNS))
    if not found:
        if is_unit(cell.strip("[]()")) and cell.casefold() not in ("-", "n/a"):
            raise NotANumber("is not a number", "a column's unit belongs in its header, as in 'power [MW]'")
        raise not_a_number()
    value = math.inf
    if digits := found["digits"]:
        mark = _decimal_mark(digits, marks)
        value = float(re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + (found["exponent"] or ""))
        if math.isinf(value):
            raise NotANumber("is too large", "write inf for no limit")
    negative = "-" in (found["sign"], found["late_sign"])
    return Quantity(-value if negative else value, found["unit"], found["currency"] or "")


def _decimal_mark(digits: str, marks: Convention) -> str:
    possible = _possible_marks(digits)
    if not possible:
        raise not_a_number()
    if len(possible) == 1 or not ("." in digits or "," in digits):
        return possible[0]
    written = "." if "." in digits else ","
    if mark := marks.with_point if written == "." else marks.with_comma:
        return mark
    raise ambiguous(digits)


def not_a_number() -> NotANumber:
    return NotANumber("is not a number", "write a number such as 12.5, or leave the cell blank if it has no value")
