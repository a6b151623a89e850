"""Programs that admit every secure schedule, for a formulation whose own rows may not. Their bounds are proven."""

from dataclasses import replace

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.program import Builder, Program
from fsucdsl.reformulation.exact import exact_rows
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation, Unsuitable
from fsucdsl.reformulation.table.method import add_relaxed_table, table_size


def without_meshes(formulation: Formulation) -> Program:
    """The program, less the rows that may cut off a secure schedule."""
    doubtful = {name for event in _in_doubt(formulation) for name in event.rows}
    program = formulation.program
    return replace(program, rows=tuple(rows for rows in program.rows if rows.name not in doubtful))


def with_relaxed_tables(formulation: Formulation, near: Floats | None) -> Program:
    """With a table in the place of those rows, for each event that can have one which cuts off nothing.

    The tables are tightest at the schedule `near`.
    """
    program = without_meshes(formulation)
    for event in _in_doubt(formulation):
        try:
            table_size(event.system, program)
        except Unsuitable:
            continue
        builder = Builder(program)
        if add_relaxed_table(builder, event.dynamics, event.system, list(exact_rows(event.system, program)), near):
            program = builder.program
    return program


def _in_doubt(formulation: Formulation) -> list[CompiledEvent]:
    return [event for event in formulation.events if isinstance(event, CompiledEvent) and not event.is_relaxation]
