"""What the compiler did with a whole model."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from fsucdsl.binding.problem import LazyRows, Problem
from fsucdsl.explaining.big_m import big_m_lines, big_ms_of
from fsucdsl.explaining.events import event_lines
from fsucdsl.explaining.margins import margin_sentences
from fsucdsl.explaining.rows import blocks_of
from fsucdsl.explaining.words import aligned, counted, paragraph, place, printable
from fsucdsl.reformulation.formulation import Formulation

_METHODS = {
    "table": "It solves each event for every combination of the discrete decisions, and keeps the secure ones.",
    "cuts": (
        "It is an outer approximation: it integrates the events at trial schedules, and adds tangents of their peaks "
        "to the program. A peak need not be convex, so its gap is an estimate."
    ),
    "bigm": "It makes the trajectories' coefficients columns, with big-M rows for their products with decisions.",
}


@dataclass
class _Share:
    """What one source line adds to the program."""

    rows: int = 0
    columns: int = 0
    nonzeros: int = 0
    names: list[str] = field(default_factory=list)


def overview(formulation: Formulation) -> str:
    method, why = formulation.method, paragraph(f"Why: {formulation.reason}.")
    sections = [
        [f"Method: {method}", *why, *(paragraph(_METHODS[method]) if formulation.events else [])],
        *(event_lines(event, formulation) for event in formulation.events),
        ["Big-M", *(big_m_lines(big_ms_of(formulation), formulation) or ["  None in the compiled program."])],
        _chances(formulation),
        _sizes(formulation),
    ]
    return "\n".join(printable(section) for section in sections if section)


def lazy_count(lazy: LazyRows, problem: Problem) -> int:
    return int(np.isfinite(lazy.excess(np.zeros(problem.program.width))).sum())


def _chances(formulation: Formulation) -> list[str]:
    lines = []
    for margin in formulation.margins:
        for sentence in margin_sentences(margin, formulation.problem.uncertainty):
            lines += paragraph(f"{margin.part.name} ({place(margin.span)}): {sentence}.")
    return ["Chance constraints", *lines] if lines else []


def _sizes(formulation: Formulation) -> list[str]:
    program, problem = formulation.program, formulation.problem
    shares: dict[tuple[str, int], _Share] = defaultdict(_Share)
    spans = {(block.span.source.name, block.span.line): block.span for block in blocks_of(program)}
    for columns in (columns for columns in program.columns if columns.labels.size):
        share = shares[columns.span.source.name, columns.span.line]
        share.columns += columns.labels.size
        share.names.append(columns.name)
    for rows in program.rows:
        share = shares[rows.span.source.name, rows.span.line]
        share.rows += len(rows.body)
        share.nonzeros += len(rows.body.row)
        share.names.append(rows.name)
    table = [["line", "rows", "columns", "nonzeros", "name"]]
    for key, share in sorted(shares.items()):
        names = list(dict.fromkeys(name.split("[")[0] for name in share.names))
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        table.append(
            [place(spans[key]), f"{share.rows:,}", f"{share.columns:,}", f"{share.nonzeros:,}", names[0] + more]
        )
    rows_in_all, nonzeros = sum(s.rows for s in shares.values()), sum(s.nonzeros for s in shares.values())
    columns_in_all = f"{counted(program.width, 'column')} ({int(program.integer.sum()):,} integer)"
    lazy = [
        f"  {own.name} ({place(own.rule.span)}): {counted(lazy_count(own, problem), 'row')}" for own in problem.lazy
    ]
    return [
        f"Size: {counted(rows_in_all, 'row')}, {columns_in_all}, {counted(nonzeros, 'nonzero')}",
        *aligned(table, numeric=(1, 2, 3)),
        *(["", "Lazy rows, which join the program only once a solution breaks them", *lazy] if lazy else []),
    ]
