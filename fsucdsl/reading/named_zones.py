"""Where a series names its zone: after its timestamps, in their header, in a column of zones, or in its title."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo

from fsucdsl.reading import stamps, zones
from fsucdsl.reading.tables import Column, Table

_ZONE_HEADER = re.compile(r"(?:.*_)?(?:time_?zone|tz|zeitzone|fuseau|huso|(?:utc|gmt|tz)_?offset)(?:_.*)?")
_SURELY_A_ZONE = re.compile(r"UTC|[-+][0-9]{2}:[0-9]{2}")
_ABOUT_TIMES = re.compile(r"(?i)\btimes\b|time ?(?:zone|stamps)|\btime (?:in|is)\b|zeit(?:en|zone|angaben)")
# Abbreviations like CST and IST stand for several zones. These few stand for none.
_ABBREVIATION = re.compile(
    r"(?<=[(\[_ ])(?!(?:D?S?T|LS?T|AT)\b)[A-Z]{1,2}[SD]?T(?=[)\]])|(?<![A-Za-z])(?:CST|IST|cst)\b"
)


@dataclass(frozen=True)
class NamedZone:
    """`candidates` has the likeliest first, and is empty if `name` is unknown or stands for several zones."""

    name: str = ""
    candidates: tuple[tzinfo, ...] = ()
    in_title: bool = False


def holds_zones(column: Column) -> bool:
    cells = set(column.cells) - {""}
    if _ZONE_HEADER.fullmatch(column.key):
        return bool(cells)
    return 0 < len(cells) <= 2 and all(_SURELY_A_ZONE.fullmatch(cell) for cell in cells)


def offsets_in(column: Column) -> list[int | None]:
    known = {cell: zones.offset_of(_signed(cell)) for cell in set(column.cells)}
    return [known[cell] for cell in column.cells]


def named_zone(table: Table, stamp: Column, beside: Column | None) -> NamedZone:
    """`beside` is the table's column of zones."""
    return next((found for found in _mentions(table, stamp, beside) if found.name), NamedZone())


def _mentions(table: Table, stamp: Column, beside: Column | None) -> Iterator[NamedZone]:
    yield _in_cells([(end or begin).zone for begin, end in stamps.intervals(stamp.cells)])
    yield _in_text(stamp.header)
    if beside:
        yield _in_cells(list(map(_signed, beside.cells)))
    for title in (" ".join(row) for row in table.titles):
        if _ABOUT_TIMES.search(title):
            yield _in_text(title, in_title=True)


def _in_text(text: str, in_title: bool = False) -> NamedZone:
    if candidates := zones.zones_in_header(text):
        return NamedZone(str(candidates[0]), tuple(candidates), in_title)
    return NamedZone(found[0].upper() if (found := _ABBREVIATION.search(text)) else "")


def _in_cells(names: list[str]) -> NamedZone:
    """Winter's and summer's names together are the zone that has both."""
    counts = Counter(name.upper() if name.isalpha() else name for name in names if name)
    if 2 * counts.total() <= len(names):
        return NamedZone()
    usual = [name for name, _ in counts.most_common(2)]
    spellings = ["/".join(usual), "/".join(reversed(usual))]
    return NamedZone(spellings[0], tuple(next(filter(None, map(zones.called, spellings)), ())))


def _signed(cell: str) -> str:
    return f"+{cell}" if cell[:1].isdigit() else cell
