"""A model bound to its data."""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.units import Unit
from fsucdsl.binding.chance import ChanceRows
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.evaluator import Evaluator, blaming
from fsucdsl.binding.frames import Frame
from fsucdsl.binding.linear import NO_COLUMN, Linear, TooLarge
from fsucdsl.binding.network import Export
from fsucdsl.binding.program import Builder, Program, Rows, excess
from fsucdsl.binding.uncertainty import Uncertainty
from fsucdsl.semantics.model import Constraint, Model

_ROWS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class LazyRows:
    """A constraint whose rows are written out only when they are asked for."""

    name: str
    rule: Constraint
    frame: Frame
    view: Evaluator

    def excess(self, values: Floats) -> Floats:
        """By how much each row is broken at some values of the columns, in the constraint's unit."""
        with blaming(self.rule.span):
            body = replace(self.view, values=values, memory={}).defined(self.rule.body, self.frame)
        return excess(body.constant, self.rule.sense) / self.rule.body.type.unit.scale

    def rows(self, points: Ints | None = None) -> Rows:
        """Some rows, or all. Those with an infinite bound, which is how a table says "unlimited", are left out."""
        rule, unit = self.rule, self.rule.body.type.unit
        frame = self.frame if points is None else self.frame.take(points)
        with blaming(rule.span):
            body = self._body(frame) * (1.0 / unit.scale)
        slack = excess(body.constant, rule.sense)
        self.view.refuse(slack == np.inf, frame, rule.span, "this constraint has an infinite term", "check its data")
        rows = Rows(self.name, rule.span, frame.labels(self.view.horizon), body, rule.sense, unit, declared=True)
        return rows if np.isfinite(slack).all() else rows.take(np.flatnonzero(np.isfinite(slack)))

    def _body(self, frame: Frame) -> Linear:
        """Lazy rows may be millions, so they are worked out in batches, which takes a third of the memory.

        Other rows are not, since they may add columns, which would then fall into several blocks.
        """
        if not self.view.space.closed or frame.size <= _ROWS_AT_ONCE:
            return self.view.defined(self.rule.body, frame).simplified()
        parts, terms = [], 0
        for points in np.array_split(np.arange(frame.size), -(-frame.size // _ROWS_AT_ONCE)):
            parts.append(self.view.defined(self.rule.body, frame.take(points)).simplified())
            if (terms := terms + len(parts[-1].row)) > limits.TERMS:
                raise TooLarge
        return Linear.stack(parts)


@dataclass(frozen=True, eq=False)
class Problem:
    """`program` holds the decisions, costs and plain constraints. The rest needs reformulating before it is linear.

    `view` evaluates the model's expressions in the columns of the whole horizon.
    """

    model: Model
    program: Program
    lazy: tuple[LazyRows, ...]
    uncertainty: Uncertainty
    chances: tuple[ChanceRows, ...]
    events: tuple[Dynamics, ...]
    currency: Unit
    view: Evaluator

    @property
    def periods(self) -> int:
        return self.model.horizon.periods

    def with_lazy_rows(self, program: Program) -> Program:
        """A program that begins with this problem's columns, with every lazy row after its own.

        A large network gets columns and rows for its angles too, so that the program grows linearly with it.
        """
        export = Export(Builder(program), sum(lazy.frame.size for lazy in self.lazy))
        # Flows that were worked out before are forgotten, since they have a term for every injection.
        memory = {Export: export}
        rows = [replace(lazy, view=replace(lazy.view, memory=memory)).rows() for lazy in self.lazy]
        return export.builder.program.with_rows(*rows)

    @property
    def event_columns(self) -> Ints:
        """Those that some event's equations or limited values read."""
        parts = [part for event in self.events for part in (*event.drivers, *(own.value for own in event.limits))]
        return np.setdiff1d(np.concatenate([[NO_COLUMN], *(part.column for part in parts)]), NO_COLUMN)
