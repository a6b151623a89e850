"""Column headers: their names, their units, and which row of a sheet holds them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from fsucdsl.base.errors import Span
from fsucdsl.base.units import Unit, parse_unit, unit_names
from fsucdsl.reading.stamps import looks_like_time

PERIOD_KEYS = ("period", "timestamp", "datetime", "date_time", "snapshot", "timestep", "time", "hour", "t", "date")
CURRENCY_SIGNS = {"$": "USD", "€": "EUR", "£": "GBP"}
TITLE_ROWS = 30

_UNIT_SIGNS = str.maketrans({**CURRENCY_SIGNS, "²": "^2", "³": "^3", "·": "*"})
WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
_UNIT_WORDS = {"-": "1", "p.u.": "pu", "p.u": "pu"}
_PREFIXES = {"kilo": "k", "mega": "M", "giga": "G", "к": "k", "м": "M", "г": "G", "千": "k", "兆": "M"}  # noqa: RUF001
# Power and energy in words, in Russian or Chinese, or marked as electric, thermal or peak.
OTHER_SPELLINGS = (
    r"(?i:(kilo|mega|giga)watt(?:s|[- ]?(h)ours?)?|([кмг])вт(?:[·* ]?(ч))?)|([千兆])瓦(时)?"
    r"|([kMG])W(h)?_?(?:el?|th|p|ac|dc)"
)
_OTHER_SPELLING = re.compile(rf"(?<![A-Za-z])(?:{OTHER_SPELLINGS})(?![A-Za-z])")
# Japanese and Chinese operators count in ten thousands of kilowatts.
MULTIPLE = r"万|(?:[x\u00d7] ?1[,. ]?000|'000|[Tt]housands?(?: of)?) ?"
_MULTIPLE = re.compile(rf"^(?:{MULTIPLE})(?=\w)")
_WORD = re.compile(r"[^\W\d]\w*")
_NUMBER_LIKE = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")


@lru_cache(maxsize=65_536)
def fold(name: str) -> str:
    """The form in which names are compared: no letter case, and '_' for inner spaces and hyphens."""
    return re.sub(r"[\s\-\u2010-\u2013]+", "_", unicodedata.normalize("NFC", name.strip().casefold()))


def plain_number(name: str) -> str:
    """A name like 4.0 as 4, since pandas and spreadsheets write both. Not 4.000, which may be four thousand."""
    return whole[1] if (whole := re.fullmatch(r"(\d+)[.,]00?", name)) else name


def split_header(written: str) -> tuple[str, str | None]:
    """A header's name and unit. Round brackets count only around a unit, since names hold them too."""
    header = written.translate(WIDE_BRACKETS)
    if header.endswith("]") and (start := header.rfind("[")) > 0:
        return header[:start].strip(), header[start + 1 : -1].strip() or None
    if header.endswith(")"):
        for start in (header.rfind("("), header.find("(")):
            inside = header[start + 1 : -1].strip()
            if start > 0 and inside.count("(") == inside.count(")") and is_unit(inside):
                return header[:start].strip(), inside
    return written, None


def is_unit(text: str) -> bool:
    words = _WORD.findall(_respelled(_MULTIPLE.sub("", text)))
    return all(word in unit_names() for word in words) if words else text in ("%", "-")


def read_unit(text: str, span: Span) -> Unit:
    if multiple := _MULTIPLE.match(text):
        unit = parse_unit(_respelled(text[multiple.end() :]), span)
        return replace(unit, text=text, scale=unit.scale * (1e4 if multiple[0] == "万" else 1e3))
    return parse_unit(_respelled(text), span)


def _respelled(text: str) -> str:
    """A unit as people type it in a table, in the language's spelling."""
    text = _UNIT_WORDS.get(text.lower(), text).translate(_UNIT_SIGNS)
    text = _OTHER_SPELLING.sub(_as_symbol, text)
    text = re.sub(r" ?([*/^]) ?", r"\1", " ".join(text.split()))
    return _WORD.sub(lambda found: _recased(found[0]), text)


def _as_symbol(found: re.Match[str]) -> str:
    prefix, *hours = filter(None, found.groups())
    return _PREFIXES.get(prefix.lower(), prefix) + "W" + "h" * len(hours)


def _recased(word: str) -> str:
    # Only a change of case over the whole header is undone: "mW" and "MHz" are deliberate, and other units.
    if word in unit_names() or word not in (word.lower(), word.upper(), word.title()):
        return word
    return next((name for name in unit_names() if name.lower() == word.lower()), word)


def is_number_like(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(cell) is not None


def names_rows(row: Sequence[str]) -> bool:
    """Whether a row has the header that labels a table's rows: by name or by period."""
    return any(fold(split_header(cell)[0]) in ("name", *PERIOD_KEYS) for cell in row)


def find_header(rows: Sequence[Sequence[str]]) -> int:
    """The position of the header among rows that are not empty. What stands above it is a title."""
    head = rows[:TITLE_ROWS]
    filled = [sum(map(bool, row)) for row in head]
    labelled = [at for at, row in enumerate(head) if names_rows(row)]
    if (stamped := _above_timestamps(head, filled)) is not None and all(at < stamped for at in labelled):
        return stamped
    for at in sorted(labelled, key=lambda at: (_is_note(head[at]), -filled[at])):
        if filled[at] == 1:
            if set(filled[at:]) == {1}:
                return at
        elif fold(head[at][0]) in ("name", "period") or all(
            filled[above] < filled[at] or _is_note(head[above]) for above in range(at)
        ):
            return at
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    if usual == 1 and (first_number := _first_number_row(head, filled)):
        return first_number - 1
    first = next((at for at, count in enumerate(filled) if count > 1), 0)
    for at in range(first + 1, len(head)):
        if any(map(is_number_like, head[at])):
            break
        if filled[at] > filled[first] or (filled[at] > 1 and _is_note(head[first])):
            return at
    return first


def _above_timestamps(head: Sequence[Sequence[str]], filled: Sequence[int]) -> int | None:
    """The row of words above rows that all have a time in the same column."""
    for position in (at for at, cell in enumerate(head[-1][:TITLE_ROWS]) if looks_like_time(cell)):
        timed = [len(row) > position and looks_like_time(row[position]) for row in head]
        at = next((at for at in reversed(range(len(head))) if not timed[at]), None)
        if at is None or at > len(head) - 3 or len(head[at]) <= position or filled[at] < max(filled[-1] - 1, 1):
            continue
        is_data = any(map(is_number_like, head[at])) or any(is_unit(cell.strip("[]()")) for cell in head[at])
        if not is_data and (head[at][position] or not at or filled[at - 1] <= filled[at]):
            return at
    return None


def _is_note(row: Sequence[str]) -> bool:
    """A comment, or a sentence that its commas have split: unlike a header, it ends in a date or a year."""
    cells = [cell for cell in row if cell]
    return cells[0].startswith("#") or cells[0].endswith(":") or bool(re.search(r"(?:^|\s)(?:19|20)\d\d\b", cells[-1]))


def _first_number_row(head: Sequence[Sequence[str]], filled: Sequence[int]) -> int:
    """Where the values of a table with one column start, or 0 if this is no such table."""
    at = next((at for at, row in enumerate(head) if filled[at] == 1 and is_number_like("".join(row))), 0)
    return at if at and set(filled[at - 1 :]) == {1} else 0
