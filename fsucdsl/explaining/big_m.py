"""Each group of big-M constants, and where its bounds came from."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.program import Columns, Program
from fsucdsl.explaining.words import after_number, counted, paragraph, place, spread
from fsucdsl.reformulation.bounds import implied_bounds, implying_rows
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation
from fsucdsl.reformulation.records import BigM


def big_ms_of(formulation: Formulation) -> list[BigM]:
    return [
        *formulation.big_ms,
        *(big_m for event in formulation.events if isinstance(event, CompiledEvent) for big_m in event.big_ms),
    ]


def big_m_lines(big_ms: Iterable[BigM], formulation: Formulation) -> list[str]:
    """Grouped by statement and by where the bound came from."""
    origins, groups = _Origins(formulation), defaultdict(list)
    for big_m in big_ms:
        for origin, sizes in origins.of(big_m):
            groups[place(big_m.span), big_m.name.split("[")[0], origin].append(sizes)
    lines = []
    for (where, name, origin), parts in groups.items():
        sizes = np.concatenate(parts)
        lines += paragraph(
            f"{name} ({where}): {counted(len(sizes), 'product')}, M = {spread(sizes, digits=4)}{origin}."
        )
    return lines


class _Origins:
    def __init__(self, formulation: Formulation) -> None:
        self.program, self.declared = formulation.program, formulation.problem.program

    @cached_property
    def propagated(self) -> tuple[Program, tuple[Floats, Floats]]:
        """The rows that bounds are drawn from, and those bounds."""
        rows = (rows for rows in self.program.rows if rows.body.column.max(initial=0) < self.declared.width)
        program = replace(self.declared, rows=tuple(rows))
        return program, implied_bounds(program)

    def of(self, big_m: BigM) -> list[tuple[str, Floats]]:
        sizes = np.maximum(np.abs(big_m.low), np.abs(big_m.high))
        if big_m.columns is None:
            return [(f"{after_number(big_m.unit)}, from the highest peak among the table's secure combinations", sizes)]
        found = []
        for block in self.program.columns:
            own = (block.start <= big_m.columns) & (big_m.columns < block.start + block.labels.size)
            if own.any():
                found += self._of_block(block, big_m.columns[own], sizes[own])
        return found

    def _of_block(self, block: Columns, columns: Ints, sizes: Floats) -> list[tuple[str, Floats]]:
        if block.factors:
            return [(", from the bounds of the two factors of an inner product", sizes)]
        if block.integer and not block.declared:
            return [(", the bound of a binary digit", sizes)]
        if not block.declared:
            name = re.sub(r"\[.*\]", "", block.name)
            return [(f", from the range of {name} in the event's secure cases, scaled to about 1", sizes)]
        unit = after_number(block.unit)
        declared = np.maximum(np.abs(self.declared.lower[columns]), np.abs(self.declared.upper[columns]))
        tighter, found = sizes < declared * (1 - 1e-9), []
        if not tighter.all():
            found.append((f"{unit}, from the bounds declared for {block.name} at {place(block.span)}", sizes[~tighter]))
        if tighter.any():
            column = int(columns[tighter][sizes[tighter].argmax()])
            upper = abs(self.program.upper[column]) >= abs(self.program.lower[column])
            rows = implying_rows(*self.propagated, column, upper)
            origin = f"{unit}, from the bounds that the rows imply for {block.name}, the largest by way of '{rows}'"
            found.append((origin, sizes[tighter]))
        return found
