"""Rows that rule out one combination of discrete decisions."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Span
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder


def exclude(builder: Builder, name: str, span: Span, columns: Ints, values: Floats) -> None:
    """At least one of some stepped columns must move from its value. One between its bounds needs two binaries."""
    program = builder.program
    lower, upper, step, value = program.lower[columns], program.upper[columns], program.step[columns], values[columns]
    steps = (Linear.of_columns(columns) - value) * (1 / step)
    below, above = np.round((value - lower) / step), np.round((upper - value) / step)
    moves = [steps * (below == 0), -steps * ((above == 0) & (below > 0))]
    for shift, behind in ((steps, below), (-steps, above)):
        if len(inner := np.flatnonzero((below > 0) & (above > 0) & np.isfinite(behind))):
            labels = Labels.by_period(np.full(len(inner), -1), 0, "entry")
            moves.append(builder.add_columns(f"{name}.moved", span, labels, 0.0, 1.0, integer=True).linear)
            builder.add_rows(
                f"{name}.moved", span, labels, moves[-1] * (1 + behind[inner]) - behind[inner] - shift.take(inner), "<="
            )
    moved = Linear.stack(moves)
    builder.add_rows(name, span, Labels(1), moved.total() - 1.0, ">=")
