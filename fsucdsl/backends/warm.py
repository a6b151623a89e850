"""A linear program held in HiGHS, from which the next one can start."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np

from fsucdsl.backends.magnitudes import keep_small_entries
from fsucdsl.backends.matrix import matrix_of
from fsucdsl.base.arrays import Floats
from fsucdsl.binding.program import Program, Rows

_BASIC = highspy.HighsBasisStatus.kBasic
_DEVEX = 1
# A basis switches presolve off, which pays only while little has changed.
_MOST_NEW_ROWS = 0.08


class Held:
    """`rows` are the blocks in the order in which HiGHS has them."""

    def __init__(self, highs: highspy.Highs, program: Program) -> None:
        self.highs, self.program, self.rows = highs, program, list(program.rows)

    def extend_to(self, program: Program) -> bool:
        """If the program only has more rows, adds them; HiGHS then keeps its basis and its factors."""
        held = set(self.rows)
        if not held <= set(program.rows) or not self._same_columns(program):
            return False
        if not np.array_equal(np.append(*self.program.objective), np.append(*program.objective)):
            return False
        if new := [block for block in program.rows if block not in held]:
            keep_small_entries(self.highs, program, new)
            matrix = matrix_of(Program(rows=tuple(new)))
            entries = matrix.starts[:-1].astype(np.int32), matrix.column.astype(np.int32), matrix.coefficient
            if (
                self.highs.addRows(len(matrix.lower), matrix.lower, matrix.upper, len(matrix.column), *entries)
                == highspy.HighsStatus.kError
            ):
                return False
        self.rows += new
        _price_cheaply(self.highs)
        return True

    def lend_basis(self, highs: highspy.Highs, program: Program) -> bool:
        """Gives a similar program this one's basis, matching blocks of rows by name."""
        starts = dict(zip(_keys(self.rows), self._starts().values(), strict=True))
        sizes = dict(zip(_keys(self.rows), (len(block.body) for block in self.rows), strict=True))
        wanted = [
            (key, len(block.body), min(len(block.body), sizes.get(key, 0)))
            for key, block in zip(_keys(program.rows), program.rows, strict=True)
        ]
        new, total = sum(size - kept for _, size, kept in wanted), sum(size for _, size, _ in wanted)
        if not self._same_columns(program) or new > _MOST_NEW_ROWS * total:
            return False
        basis = self.highs.getBasis()
        known: list[Any] = basis.row_status
        basis.row_status = [
            status
            for key, size, kept in wanted
            for status in known[starts.get(key, 0) :][:kept] + [_BASIC] * (size - kept)
        ]
        basis.alien = total - new < len(known)
        highs.setBasis(basis)
        _price_cheaply(highs)
        return True

    def in_order_of(self, program: Program, by_row: Floats) -> Floats:
        starts = self._starts()
        return np.concatenate([np.zeros(0), *(by_row[starts[block] :][: len(block.body)] for block in program.rows)])

    def _starts(self) -> dict[Rows, int]:
        return dict(zip(self.rows, np.cumsum([0, *(len(block.body) for block in self.rows)]).tolist(), strict=False))

    def _same_columns(self, program: Program) -> bool:
        return np.array_equal(self.program.lower, program.lower) and np.array_equal(self.program.upper, program.upper)


def _keys(blocks: Iterable[Rows]) -> list[tuple[str, int]]:
    """Several blocks may share a name, as the rounds of a lazy constraint do."""
    counts: Counter[str] = Counter()
    keys = []
    for block in blocks:
        counts[block.name] += 1
        keys.append((block.name, counts[block.name]))
    return keys


def _price_cheaply(highs: highspy.Highs) -> None:
    """Exact steepest-edge weights for a given basis cost more than the few iterations that are left."""
    highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
