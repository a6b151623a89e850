"""LP and MPS files, in the part of each format on which readers agree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsucdsl.backends.matrix import Matrix, matrix_of
from fsucdsl.backends.names import entry_names
from fsucdsl.base.arrays import Flags, Floats, Ints, ragged
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.files import opens_with, replacing, require_file
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.program import Program

Texts = NDArray[Any]
_LONGEST_LINE, _LONGEST_NUMBER, _TERMS_A_LINE = 500, 28, 4
_LINES_AT_ONCE = 100_000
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


@dataclass(frozen=True, eq=False)
class _Listing:
    """Row 0 is the objective. Every row and every column has a term, and the terms are in order of row."""

    rows: Texts
    senses: Ints
    sides: Floats
    columns: Texts
    lower: Floats
    upper: Floats
    integer: Flags
    row: Ints
    column: Ints
    coefficient: Floats


def _listing(program: Program) -> _Listing:
    """Readers differ on a constant in the objective and on a row with no terms, so both use a column fixed at 1."""
    matrix, (costs, constant), one = matrix_of(program), program.objective, program.width
    counts, senses, sides = np.diff(matrix.starts), _senses(matrix), np.where(np.isinf(matrix.upper), *_ends(matrix))
    unused = np.bincount(matrix.column, minlength=one) == 0
    costed, empty = np.flatnonzero((costs != 0) | unused), np.flatnonzero(counts == 0)
    extra = int(bool(constant or len(empty) or not len(costed)))
    row = np.concatenate([np.zeros(len(costed) + extra, dtype=np.int64), ragged(counts)[0] + 1, empty + 1])
    column = np.concatenate([costed, np.full(extra, one), matrix.column, np.full(len(empty), one)])
    coefficient = np.concatenate([costs[costed], np.full(extra, constant), matrix.coefficient, np.zeros(len(empty))])
    order = np.argsort(row, kind="stable")
    rows = entry_names([*((block.name, block.labels) for block in program.rows), ("cost", Labels(1))])
    columns = entry_names([*((block.name, block.labels) for block in program.columns), ("constant", Labels(extra))])
    return _Listing(
        *(np.roll(np.array(rows, dtype=object), 1), np.append(0, senses), np.append(0.0, sides)),
        np.array(columns, dtype=object),
        *(np.append(program.lower, np.ones(extra)), np.append(program.upper, np.ones(extra))),
        np.append(program.integer, np.zeros(extra, dtype=bool)),
        *(row[order], column[order], coefficient[order]),
    )


def _ends(matrix: Matrix) -> tuple[Floats, Floats]:
    """Every reader takes 1e30 for infinity."""
    return np.clip(matrix.lower, -1e30, 1e30), np.clip(matrix.upper, -1e30, 1e30)


def _senses(matrix: Matrix) -> Ints:
    """1 for at most, 2 for at least and 3 for equal."""
    return np.where(np.isposinf(matrix.upper), 2, np.where(matrix.lower == matrix.upper, 3, 1))


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def _texts(values: Floats, spell: Callable[[float], str]) -> Texts:
    distinct, place = np.unique(values, return_inverse=True)
    return np.array([spell(value) for value in distinct.tolist()], dtype=object)[place]


def _joined(*fields: Texts | str) -> Iterator[str]:
    """The fields of each entry in turn."""
    size = next(len(field) for field in fields if not isinstance(field, str))
    for start in range(0, size, _LINES_AT_ONCE):
        table = np.empty((min(_LINES_AT_ONCE, size - start), len(fields)), dtype=object)
        for place, field in enumerate(fields):
            table[:, place] = field if isinstance(field, str) else field[start : start + _LINES_AT_ONCE]
        yield "".join(table.ravel().tolist())


def _lp(own: _Listing) -> Iterator[str]:
    counts = np.bincount(own.row)
    rank, lasts = ragged(counts)[1], np.cumsum(counts) - 1
    room = _LONGEST_LINE - max(map(len, own.rows)) - _LONGEST_NUMBER
    a_line = int(np.clip(room // (max(map(len, own.columns)) + _LONGEST_NUMBER), 1, _TERMS_A_LINE))
    before, after = (
        np.array(["", "\n   "], dtype=object)[1 * (rank % a_line == 0)],
        np.full(len(rank), "", dtype=object),
    )
    before[rank == 0] = " " + own.rows + ":"
    after[lasts] = np.array(["", " <= ", " >= ", " = "], dtype=object)[own.senses] + _texts(own.sides, _number) + "\n"
    after[lasts[0]] = "\nSubject To\n"
    factors = _texts(
        own.coefficient, lambda x: f" {'-' if x < 0 else '+'} {'' if abs(x) == 1 else _number(abs(x)) + ' '}"
    )
    yield "Minimize\n"
    yield from _joined(before, factors, own.columns[own.column], after)
    yield "Bounds\n"
    binary = own.integer & (own.lower == 0) & (own.upper == 1)
    lower, upper = (
        _texts(ends[~binary], lambda x: "+inf" if x == np.inf else _number(x)) for ends in (own.lower, own.upper)
    )
    yield from _joined(" ", lower, " <= ", own.columns[~binary], " <= ", upper, "\n")
    for title, members in (("Binary", binary), ("General", own.integer & ~binary)):
        if members.any():
            yield f"{title}\n"
            yield from _joined(" ", own.columns[members], "\n")
    yield "End\n"


def _mps(own: _Listing) -> Iterator[str]:
    """Free format. Short names are padded to the fixed format's fields, since some readers guess line by line."""
    rows, columns = (np.array([f"{name:<8}  " for name in names], dtype=object) for names in (own.rows, own.columns))
    yield "NAME          fsuc\nROWS\n"
    yield from _joined(np.array([" N  ", " L  ", " G  ", " E  "], dtype=object)[own.senses], own.rows, "\n")
    yield "COLUMNS\n"
    order = np.argsort(own.column, kind="stable")
    column, before = own.column[order], np.full(len(order) + 1, "    ", dtype=object)
    before[-1] = ""
    for count, at in enumerate(np.flatnonzero(np.diff(own.integer[column], prepend=False, append=False))):
        before[at] = f"    MARKER    'MARKER'                 '{('INTORG', 'INTEND')[count % 2]}'\n{before[at]}"
    yield from _joined(
        before[:-1], columns[column], rows[own.row[order]], _texts(own.coefficient[order], _number), "\n"
    )
    yield f"{before[-1]}RHS\n"
    yield from _joined("    RHS       ", rows[own.sides != 0], _texts(own.sides[own.sides != 0], _number), "\n")
    yield "BOUNDS\n"
    # Readers differ on the bounds that an integer has by default, and on those of a column with a negative upper bound.
    fixed, low, high = own.lower == own.upper, np.isfinite(own.lower), np.isfinite(own.upper)
    for kind, members, ends in (
        ("FX", fixed, own.lower),
        ("FR", ~low & ~high, None),
        ("MI", ~low & high, None),
        ("LO", low & ~fixed & ((own.lower != 0) | own.integer | (own.upper < 0)), own.lower),
        ("UP", high & ~fixed, own.upper),
        ("PL", low & ~high & own.integer, None),
    ):
        fields = [own.columns[members]] if ends is None else [columns[members], _texts(ends[members], _number)]
        yield from _joined(f" {kind} BOUND     ", *fields, "\n")
    yield "ENDATA\n"
