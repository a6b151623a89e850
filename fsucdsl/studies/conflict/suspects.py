"""The model as rows alone: each bound, `fix`, step and limit is a row, so that any of them can be left out."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import ModelError, Span
from fsucdsl.binding.bind import bind
from fsucdsl.binding.labels import PERIOD, Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.semantics.model import Apply, Constraint, Fixing, Model, Rule

Kind = Literal["limit", "response", "fix", "constraint", "bound", "integrality"]
_FIX = "(fix) "


@dataclass(frozen=True)
class Member:
    """One statement of the model, for one instance and one period, which counts from 1."""

    kind: Kind
    name: str
    place: str
    instance: str = ""
    period: int | None = None
    text: str = ""


@dataclass(frozen=True, eq=False)
class Suspect:
    """Rows that one statement is to blame for. The `together` ones of a period stand or fall as one.

    Where the rows are `measured`, what they miss by is what the statement misses by, less `slack`. `side` is its
    right side, if that is data. `reads` has the decisions, by period, whose range the rows take for granted.
    Rows that are not `proven` may cut off a secure schedule.
    """

    kind: Kind
    rows: Rows
    text: str = ""
    side: Floats | None = None
    measured: bool = True
    slack: float = 0.0
    instance: str = ""
    together: bool = False
    proven: bool = True
    reads: dict[int, Ints] = field(default_factory=dict)
    named_as: tuple[tuple[str, Span], ...] = ()

    def members(self, entry: int) -> Iterator[Member]:
        labels, side = self.rows.labels, self.side
        period = int(labels.periods[entry]) + 1 or None
        instance = self.instance or ("" if self.together else instance_of(labels, entry))
        text = self.text if side is None else f"{self.text} {amount(side[entry], self.rows.unit.text)}"
        for name, span in self.named_as or ((self.rows.name, self.rows.span),):
            yield Member(self.kind, name, place_of(span), instance, period, text)


def place_of(span: Span) -> str:
    name = Path(span.source.name).name if span.source.name.endswith(".fsuc") else span.source.name
    return f"{name}:{span.line}" if span.line else name


def instance_of(labels: Labels, entry: int) -> str:
    return ",".join(str(axis.labels[axis.codes[entry]]) for axis in labels.axes if axis.name != PERIOD)


def amount(value: float, unit: str) -> str:
    return f"{value + 0.0:,.6g} {unit}".removesuffix(" 1")


def unfixed(problem: Problem) -> Problem:
    """With each `fix` as a constraint, since a bound does not tell where it came from. The columns stay the same."""
    checked: Model = problem.model
    if not any(isinstance(rule, Fixing) for rule in checked.rules):
        return problem
    try:
        return bind(replace(checked, rules=tuple(map(_as_constraint, checked.rules))))
    except ModelError:
        # A chance constraint may rest on the sign of a fixed decision. Each `fix` is then named as two bounds.
        return problem


def _as_constraint(rule: Rule) -> Rule:
    if not isinstance(rule, Fixing):
        return rule
    target, value = rule.target, rule.value
    less = Apply(value.span, value.type, value.nature, "negative", (value,))
    body = Apply(rule.span, target.type, target.nature, "add", (target, less))
    name = f"{_FIX}{target.symbol.qualified} {rule.span}"
    return Constraint(name, rule.span, rule.scope, rule.domain, body, "==", lazy=False)


def declared_rows(rows: Rows, program: Program) -> Suspect:
    if _FIX not in rows.name:
        return Suspect("constraint", rows)
    own = rows.take(np.unique(rows.body.row))
    block = program.block_of(int(own.body.column[0])) if len(own.body) else None
    if block is None:
        return Suspect("fix", own)
    labels = block.labels.take(own.body.column - block.start)
    return Suspect("fix", replace(own, name=block.name, labels=labels), "fixed to", -own.body.constant)


def column_rows(builder: Builder, program: Program) -> Iterator[Suspect]:
    """Bounds and steps. A binary keeps its range, which is no statement of the model."""
    for block in (block for block in program.columns if block.declared):
        whole = Rows(block.name, block.span, block.labels, block.linear, "==", block.unit)
        ranged = ~is_binary(program)[block.numbers]
        for side, sign, text in ((block.lower, -1.0, "at least"), (block.upper, 1.0, "at most")):
            own = np.flatnonzero(ranged & np.isfinite(side))
            rows = replace(whole.take(own), body=(block.linear - side).take(own), sense="<=" if sign > 0 else ">=")
            yield Suspect("bound", rows, text, side[own])
        if len(own := np.flatnonzero(block.step > 0)):
            step, origin = block.step[own], np.where(np.isfinite(block.lower[own]), block.lower[own], 0.0)
            count = builder.add_columns(f"{block.name}.count", block.span, block.labels.take(own), integer=True)
            rows = replace(whole.take(own), body=block.linear.take(own) - origin - count.linear * step)
            stepped = Suspect("integrality", rows, "in steps of", step, measured=False)
            yield replace(stepped, text="a whole number", side=None) if block.integer and (step == 1).all() else stepped


def is_binary(program: Program) -> Flags:
    binary: Flags = program.integer & (program.lower == 0) & (program.upper == 1)
    return binary


def is_declared(program: Program) -> Flags:
    return np.repeat([x.declared for x in program.columns], [x.labels.size for x in program.columns] or 0).astype(bool)


def factors_behind(program: Program, columns: Ints) -> Ints:
    """The columns, with each product among them replaced by its factors."""
    for block in reversed(program.columns):
        if block.factors:
            own = np.isin(columns, block.numbers)
            columns = np.concatenate([columns[~own], *(side[columns[own] - block.start] for side in block.factors)])
    return np.unique(columns)


def summed(parts: Linear) -> Linear:
    return parts.total()
