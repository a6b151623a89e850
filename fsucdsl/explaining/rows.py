"""Writes entries of a linear expression out in the model's own names."""

from collections.abc import Callable, Sequence

import numpy as np

from fsucdsl.base.arrays import Ints
from fsucdsl.binding.dynamics import Signal
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import NO_COLUMN, NO_SIGNAL, Linear
from fsucdsl.binding.program import Columns, Program, Rows
from fsucdsl.explaining.words import number

_MOST_TERMS = 12
_JOIN = "\N{NO-BREAK SPACE}"


def blocks_of(program: Program) -> list[Columns | Rows]:
    return [*program.columns, *program.rows]


def entry_name(name: str, labels: Labels, entry: int) -> str:
    keys = [str(axis.labels[axis.codes[entry]]) for axis in labels.axes]
    return f"{name}({','.join(keys)})" if keys else name


def column_name(program: Program, column: int) -> str:
    block = program.block_of(column)
    return entry_name(block.name, block.labels, column - block.start)


def expression(body: Linear, entry: int, program: Program, signal_name: Callable[[int], str] = str) -> str:
    own = body.take(np.array([entry])).simplified()
    terms = []
    for column, signal, factor in list(zip(own.column, own.signal, own.coefficient, strict=True))[:_MOST_TERMS]:
        names = [column_name(program, int(column))] if column != NO_COLUMN else []
        names += [signal_name(int(signal))] if signal != NO_SIGNAL else []
        size = [] if number(abs(factor)) == "1" else [number(abs(factor))]
        terms.append(_JOIN.join(["-" if factor < 0 else "+", *size, *names]))
    if len(own.row) > _MOST_TERMS:
        terms.append(f"+ ... ({len(own.row) - _MOST_TERMS:,} more terms)")
    if (constant := own.constant[0]) or not terms:
        terms.append(f"{'-' if constant < 0 else '+'}{_JOIN}{number(abs(constant))}")
    text = " ".join(terms)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


def row(rows: Rows, entry: int, program: Program) -> str:
    left, right = expression(rows.body.variable_part(), entry, program), number(-rows.body.constant[entry])
    return f"{entry_name(rows.name, rows.labels, entry)}: {left} {rows.sense}{_JOIN}{right}"


def in_time(body: Linear, period: int, program: Program, signals: Sequence[Signal], entry: int | None = None) -> str:
    """An expression of an event. Its entries are the periods, unless `entry` says which to take."""

    def name(signal_number: int) -> str:
        signal = signals[signal_number]
        if signal.kind == "rate":
            return f"der({signals[signal.state].name})"
        if signal.kind == "stop":
            return signal.name
        times = [f"{number(time[period])} s" for time in (signal.start, signal.end) if time is not None]
        argument = [] if signal.argument is None else [in_time(signal.argument, period, program, signals)]
        when = [] if signal.trigger is None else [f"when {in_time(signal.trigger, period, program, signals)} >= 0"]
        if signal.kind in ("hinge", "jump"):
            return f"max({argument[0]}, 0)" if signal.kind == "hinge" else f"[{argument[0]} > 0]"
        function = {"timer": "ramp", "gate": "after", "dead_time": "delay"}.get(signal.kind, signal.kind)
        arguments = [*times[:1], *argument] if signal.kind == "gate" else [*argument, *times]
        return f"{function}({', '.join([*arguments, *when])})" if arguments else signal.name

    return expression(body, period if entry is None else entry, program, name)


def is_for(name: str, instance: str | None) -> bool:
    """Whether a name like `trip.covered[G1]` is an instance's own; with none named, every name is."""
    return instance is None or name.startswith(f"{instance}.") or f"[{instance}]" in name or f"[{instance}," in name


def entries_of(name: str, labels: Labels, instance: str | None) -> Ints:
    """The entries of a block that belong to an instance; with none named, all."""
    if is_for(name, instance):
        return np.arange(labels.size)
    own = [axis.codes == list(axis.labels).index(instance) for axis in labels.axes if instance in list(axis.labels)]
    return np.flatnonzero(np.any([np.zeros(labels.size, dtype=bool), *own], axis=0))
