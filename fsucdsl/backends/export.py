"""LP and MPS files, in the part of each format on which readers agree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fsucdsl.backends.names import Names, Texts
from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.files import opens_with, replacing, require_file
from fsucdsl.binding.labels import Axis, Labels
from fsucdsl.binding.program import Program

_LONGEST_LINE, _LONGEST_NUMBER, _TERMS_A_LINE = 500, 28, 4
# Text is made for this many terms or lines at a time, since it takes ten times the memory of the numbers.
_AT_ONCE = 100_000
_SENSES = {"<=": 1, ">=": 2, "==": 3}
# Every reader takes this for infinity.
_INFINITE = 1e30
_is_export = opens_with(rb"NAME {10}fsuc\nROWS\n|Minimize\n cost(~\d+)?: [+-] ")


def require_program_file(path: Path) -> None:
    """Refuses a path that has the wrong suffix, cannot be written, or holds anything but an earlier export."""
    if path.suffix.lower() not in (".lp", ".mps"):
        raise error(Span(Source(str(path))), "this is not the name of an LP or MPS file", "end it in .lp or .mps")
    require_file(path, _is_export)


def write_program(program: Program, path: Path) -> None:
    require_program_file(path)
    listing = _listing(program)
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        file.writelines(_lp(listing) if path.suffix.lower() == ".lp" else _mps(listing))


def write_for_solver(program: Program, path: Path) -> None:
    """An MPS file with short names. The program's columns come first, in their order."""

    def numbered(name: str, count: int) -> Names:
        return Names([(name, Labels(count, (Axis(name, range(count), np.arange(count)),)))])

    listing = _listing(program)
    listing = replace(listing, row_names=numbered("r", len(listing.senses)), columns=numbered("x", len(listing.lower)))
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines(_mps(listing))


@dataclass(frozen=True, eq=False)
class _Listing:
    """Row 0 is the objective, which is named last. Row i has the terms from `starts[i]` to `starts[i + 1]`.

    Every row and every column has a term.
    """

    row_names: Names
    senses: Ints
    sides: Floats
    columns: Names
    lower: Floats
    upper: Floats
    integer: Flags
    starts: Ints
    column: Ints
    coefficient: Floats

    def rows(self, numbers: Ints) -> Texts:
        return self.row_names[(numbers - 1) % len(self.senses)]

    def row_of(self, terms: Ints) -> Ints:
        return np.searchsorted(self.starts, terms, side="right") - 1


def _listing(program: Program) -> _Listing:
    """Readers differ on a constant in the objective and on a row with no terms, so both use a column fixed at 1."""
    (costs, constant), one = program.objective, program.width
    unused = np.ones(one, dtype=bool)
    for block in program.rows:
        unused[block.body.column] = False
    costed = np.flatnonzero((costs != 0) | unused)
    counts = [np.bincount(block.body.row, minlength=len(block.body)) for block in program.rows]
    extra = int(bool(constant or not all(own.all() for own in counts) or not len(costed)))
    starts = np.cumsum(np.concatenate([[0, len(costed) + extra], *counts]).clip(min=1)) - 1
    column, coefficient = np.full(starts[-1], one), np.zeros(starts[-1])
    column[: len(costed)] = costed
    coefficient[: starts[1]] = np.append(costs[costed], np.full(extra, constant))
    first = 1
    for block, own in zip(program.rows, counts, strict=True):
        terms = slice(starts[first], starts[first + len(own)])
        filled, order = np.repeat(own > 0, own.clip(min=1)), np.argsort(block.body.row, kind="stable")
        column[terms][filled] = block.body.column[order]
        coefficient[terms][filled] = block.body.coefficient[order]
        first += len(own)
    senses = np.repeat([0, *(_SENSES[block.sense] for block in program.rows)], [1, *map(len, counts)])
    sides = np.concatenate([[0.0], *(-block.body.constant for block in program.rows)])
    return _Listing(
        Names([*((block.name, block.labels) for block in program.rows), ("cost", Labels(1))]),
        senses,
        sides.clip(-_INFINITE, _INFINITE, out=sides),
        Names([*((block.name, block.labels) for block in program.columns), ("constant", Labels(extra))]),
        np.append(program.lower, np.ones(extra)),
        np.append(program.upper, np.ones(extra)),
        np.append(program.integer, np.zeros(extra, dtype=bool)),
        starts,
        column,
        coefficient,
    )


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def _bound(value: float) -> str:
    return "+inf" if value == np.inf else _number(value)


def _factor(value: float) -> str:
    return f" {'-' if value < 0 else '+'} {'' if abs(value) == 1 else _number(abs(value)) + ' '}"


def _texts(values: Floats, spell: Callable[[float], str] = _number) -> Texts:
    distinct, place = np.unique(values, return_inverse=True)
    return np.array([spell(value) for value in distinct.tolist()], dtype=object)[place]


def _chosen(texts: tuple[str, ...], which: Ints | Flags) -> Texts:
    return np.array(texts, dtype=object)[which.astype(np.int64)]


def _batches(count: int) -> Iterator[Ints]:
    return (np.arange(first, min(first + _AT_ONCE, count)) for first in range(0, count, _AT_ONCE))


def _members(flags: Flags) -> Iterator[Ints]:
    return (batch[flags[batch]] for batch in _batches(len(flags)))


def _joined(*fields: Texts | str) -> str:
    """The fields of each entry in turn."""
    size = next(len(field) for field in fields if not isinstance(field, str))
    table = np.empty((size, len(fields)), dtype=object)
    for place, field in enumerate(fields):
        table[:, place] = field
    return "".join(table.ravel().tolist())


def _lp(own: _Listing) -> Iterator[str]:
    room = _LONGEST_LINE - own.row_names.longest() - _LONGEST_NUMBER
    a_line = int(np.clip(room // (own.columns.longest() + _LONGEST_NUMBER), 1, _TERMS_A_LINE))
    yield "Minimize\n"
    for terms in _batches(len(own.column)):
        row = own.row_of(terms)
        rank, last = terms - own.starts[row], terms + 1 == own.starts[row + 1]
        before, after = _chosen(("", "\n   "), rank % a_line == 0), _chosen(("", "\nSubject To\n"), last)
        before[rank == 0] = " " + own.rows(row[rank == 0]) + ":"
        ending = row[last := last & (row > 0)]
        after[last] = _chosen(("", " <= ", " >= ", " = "), own.senses[ending]) + _texts(own.sides[ending]) + "\n"
        yield _joined(before, _texts(own.coefficient[terms], _factor), own.columns[own.column[terms]], after)
    yield "Bounds\n"
    binary = own.integer & (own.lower == 0) & (own.upper == 1)
    for some in _members(~binary):
        lower, upper = _texts(own.lower[some], _bound), _texts(own.upper[some], _bound)
        yield _joined(" ", lower, " <= ", own.columns[some], " <= ", upper, "\n")
    for title, flags in (("Binary", binary), ("General", own.integer & ~binary)):
        if flags.any():
            yield f"{title}\n"
            yield from (_joined(" ", own.columns[some], "\n") for some in _members(flags))
    yield "End\n"


def _padded(names: Texts) -> Texts:
    """Short names are padded to the fixed format's fields, since some readers guess the format line by line."""
    return np.array([f"{name:<8}  " for name in names], dtype=object)


def _mps(own: _Listing) -> Iterator[str]:
    """Free format."""
    yield "NAME          fsuc\nROWS\n"
    for rows in _batches(len(own.senses)):
        yield _joined(_chosen((" N  ", " L  ", " G  ", " E  "), own.senses[rows]), own.rows(rows), "\n")
    yield "COLUMNS\n"
    yield from _mps_columns(own)
    yield "RHS\n"
    for rows in _members(own.sides != 0):
        yield _joined("    RHS       ", _padded(own.rows(rows)), _texts(own.sides[rows]), "\n")
    yield "BOUNDS\n"
    # Readers differ on the bounds that an integer has by default, and on those of a column with a negative upper bound.
    fixed, low, high = own.lower == own.upper, np.isfinite(own.lower), np.isfinite(own.upper)
    for kind, flags, ends in (
        ("FX", fixed, own.lower),
        ("FR", ~low & ~high, None),
        ("MI", ~low & high, None),
        ("LO", low & ~fixed & ((own.lower != 0) | own.integer | (own.upper < 0)), own.lower),
        ("UP", high & ~fixed, own.upper),
        ("PL", low & ~high & own.integer, None),
    ):
        for some in _members(flags):
            fields = [own.columns[some]] if ends is None else [_padded(own.columns[some]), _texts(ends[some])]
            yield _joined(f" {kind} BOUND     ", *fields, "\n")
    yield "ENDATA\n"


def _mps_columns(own: _Listing) -> Iterator[str]:
    """The terms by column, with each run of integer columns between two markers."""
    begin, end = (f"    MARKER    'MARKER'                 '{word}'\n" for word in ("INTORG", "INTEND"))
    order, inside = np.argsort(own.column, kind="stable"), False
    for batch in _batches(len(order)):
        terms = order[batch]
        column = own.column[terms]
        marker = _chosen((end, "", begin), 1 + np.diff(1 * own.integer[column], prepend=1 * inside))
        names = _padded(own.columns[column]), _padded(own.rows(own.row_of(terms)))
        yield _joined(marker, "    ", *names, _texts(own.coefficient[terms]), "\n")
        inside = bool(own.integer[column[-1]])
    yield end * inside
