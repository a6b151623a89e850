"""Rows that follow from an event's equations with no discretisation. They hold for every secure schedule."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.base.deadline import check_time
from fsucdsl.binding.dynamics import Equation
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program, Rows
from fsucdsl.discretisation.segment import FOREVER, Cases
from fsucdsl.discretisation.system import Demand, System

_NEGLIGIBLE = 1e-9
_MOST_CORNERS = 32


@dataclass(frozen=True, eq=False)
class ExactRow:
    """`body <= 0` in the periods where it is `found`. For `initially` and `finally` it is the limit itself.

    A row of discrete decisions alone allows the check's tolerance. Any other is the limit as written, since a
    continuous decision would use up the tolerance and leave none for rounding.
    """

    demand: int
    body: Linear
    found: Flags


def exact_rows(system: System, program: Program, tolerant: bool = False) -> Iterator[ExactRow]:
    """For a limit at the first instant or in the steady state, where decisions stand in one equation only.

    With the limited value on its bound, the other equations fix every signal that this one reads. What is left of it is
    linear in the decisions, and its sign says on which side of the bound the true value lies. If
    `tolerant`, every row allows the check's tolerance.
    """
    periods = np.arange(system.dynamics.periods)
    cases = Cases.at_rest(system, periods, np.zeros((len(periods), len(system.features))))
    for number, demand in enumerate(system.demands):
        check_time()
        if not demand.is_plain or np.isin(system.outputs[demand.output].value.signal, system.observers).any():
            continue
        boundary = _Boundary(system, cases, demand)
        for hub in range(len(system.dynamics.equations)):
            with np.errstate(all="ignore"):
                row = boundary.row(hub, program, np.zeros(len(periods)))
                if row and (widened := (tolerant | _reads_discrete(row[0], program)) & row[1]).any():
                    row = boundary.row(hub, program, np.where(widened, demand.tolerance, 0.0))
            if row and row[1].any():
                yield ExactRow(number, *row)
                break


def _reads_discrete(body: Linear, program: Program) -> Flags:
    """By entry: whether all of its columns are discrete."""
    discrete: Flags = np.bincount(body.row[~program.discrete[body.column]], minlength=len(body)) == 0
    return discrete


def as_rows(system: System, exact: ExactRow) -> Rows:
    limit, periods = system.demands[exact.demand].limit, np.flatnonzero(exact.found)
    labels = Labels.by_period(periods, len(exact.found))
    return Rows(limit.name, limit.span, labels, exact.body.take(periods).simplified(), "<=", declared=True)


class _Boundary:
    """The signals with one demand's output on its bound, in all periods, by the equations that hold no decision."""

    def __init__(self, system: System, cases: Cases, demand: Demand) -> None:
        self.system, self.cases, self.demand = system, cases, demand
        self.known: dict[bytes, tuple[Floats, Flags]] = {}
        self.steady = demand.limit.when != "initially"
        self.zero = system.rates if self.steady else system.states
        varying = (system.slots.feature >= 0) & ~np.isin(system.slots.signal, self.zero)
        self.varying_rows = set(system.slots.row[varying].tolist())

    def row(self, hub: int, program: Program, allowed: Floats) -> tuple[Linear, Flags] | None:
        """What is left of the equation `hub`, with the limit exceeded by what is `allowed` in each period."""
        system, demand = self.system, self.demand
        if hub not in self.varying_rows or system.output_rows.start + demand.output in self.varying_rows:
            return None
        bound = (allowed - demand.rest.constant) / demand.scale.constant
        usable = demand.enforced & np.isfinite(bound)
        if self.steady:
            usable &= np.isinf(system.dynamics.duration)
        bound = np.where(usable, bound, 0.0)
        at_bound, fixed = self._signals(bound, program)
        beyond, _ = self._signals(bound + self._step(bound), program)
        equation = system.dynamics.equations[hub]
        usable &= _reads_only(equation.body, fixed)
        residual = _at(equation.body, at_bound)
        least, greatest = _change(equation, beyond - at_bound, program)
        noise = _NEGLIGIBLE * np.maximum(np.abs(least), np.abs(greatest))
        rising, falling = (least >= -noise) & (greatest > 0), (greatest <= noise) & (least < 0)
        usable &= rising | falling
        # If the equation turns back at a corner, it can also balance short of the bound, whatever its sign there.
        if len(levels := self._corners(bound, at_bound, beyond)) > _MOST_CORNERS:
            return None
        for level in levels if usable.any() else ():
            at_corner, fixed = self._signals(level, program)
            least, greatest = _change(equation, at_bound - at_corner, program)
            usable &= ~_reads_only(equation.body, fixed) | (np.where(rising, -least, greatest) <= 1e3 * noise)
        return residual * (np.where(rising, -1.0, 1.0) / equation.unit.scale), usable

    def _corners(self, bound: Floats, at_bound: Floats, beyond: Floats) -> Floats:
        """As (corner, period): the output's values just short of each corner that lies below its bound."""
        arguments = self.cases.matrices[:, self.system.argument_rows][:, self.cases.of_kind("hinge", "jump")]
        here, further = ((arguments @ signals[..., None])[..., 0].T for signals in (at_bound, beyond))
        steps = here / (further - here)
        levels = bound - (steps + 1e-4) * self._step(bound)
        levels = np.unique(np.where(np.isfinite(steps) & (steps > 0), levels, bound).round(9), axis=0)
        below: Floats = levels[(levels < bound - 1e-9).any(axis=1)]
        return below

    def _step(self, bound: Floats) -> Floats:
        return 1e-3 * np.abs(bound) + self.demand.slack

    def _signals(self, bound: Floats, program: Program) -> tuple[Floats, Flags]:
        """Each signal's value by period, and whether the rows free of decisions determine it."""
        if bound.tobytes() not in self.known:
            self.known[bound.tobytes()] = self._solve(bound, program)
        return self.known[bound.tobytes()]

    def _solve(self, bound: Floats, program: Program) -> tuple[Floats, Flags]:
        system, cases = self.system, self.cases
        count, size = len(system.dynamics.equations), len(system.dynamics.signals)
        free = [number for number in range(1, size) if number not in {*self.zero, *system.observers}]
        constant = [row for row in range(count) if row not in self.varying_rows]
        output = cases.matrices[:, [system.output_rows.start + self.demand.output]].copy()
        output[:, 0, 0] -= bound
        values, fixed = np.zeros((len(bound), size)), np.ones((len(bound), size), dtype=bool)
        values[:, 0] = 1.0
        for _ in range(len(system.elements) + 2):
            elements = self._element_rows(values, fixed, program)
            rows = np.concatenate([cases.matrices[:, constant], output, elements], axis=1)
            rows /= np.maximum(np.abs(rows[:, :, free]).max(axis=2, keepdims=True), 1e-300)
            inverse, before = np.linalg.pinv(rows[:, :, free], rtol=1e-11), values.copy()
            values[:, free] = -(inverse @ rows[:, :, :1])[..., 0]
            was_fixed = fixed.copy()
            fixed[:, free] = np.abs(np.diagonal(inverse @ rows[:, :, free], axis1=1, axis2=2) - 1) < _NEGLIGIBLE
            if np.allclose(values, before, rtol=1e-12, atol=0.0) and (fixed == was_fixed).all():
                break
        size_of = np.abs(values[:, free]).max(axis=1, keepdims=True)
        values[:, free] = np.where(np.abs(values[:, free]) < 1e-13 * size_of, 0.0, values[:, free])
        solved = np.abs(rows @ values[..., None]).max(axis=(1, 2)) <= _NEGLIGIBLE * size_of[:, 0]
        return values, fixed & solved[:, None] & np.isclose(values, before, atol=1e-9).all(axis=1, keepdims=True)

    def _element_rows(self, values: Floats, fixed: Flags, program: Program) -> Floats:
        """Each element's equation on its present side. It is empty where decisions, a trigger or a signal that is
        not `fixed` leave that open."""
        system, cases, now = self.system, self.cases, FOREVER if self.steady else 0.0
        rows = np.zeros((len(values), len(system.elements), values.shape[1]))
        for position, number in enumerate(system.elements):
            element, row = system.dynamics.signals[number], system.argument_rows.start + position
            low, high = (
                _at(element.argument, values).range(program.lower, program.upper)
                if element.argument is not None
                else (0.0, 0.0)
            )
            if element.kind in ("hinge", "jump"):
                known = _reads_only(element.inputs[0], fixed)
                on, off = known & (np.asarray(low) > 0), known & (np.asarray(high) <= 0)
            elif element.trigger is not None:
                on = np.zeros(len(values), dtype=bool)
                off = (_at(element.trigger, values).range(program.lower, program.upper)[1] < 0) & (not self.steady)
                off &= _reads_only(element.trigger, fixed)
            else:
                on, off = cases.end[:, position] <= now, cases.end[:, position] > now
            if element.kind in ("hinge", "gate"):
                on = on & (row not in self.varying_rows)
                rows[:, position] = -cases.matrices[:, row] * on[:, None]
            else:
                rows[:, position, 0] = -1.0 * on
            rows[:, position, number] = on | off
        return rows


def _reads_only(body: Linear, fixed: Flags) -> Flags:
    determined: Flags = np.bincount(body.row[~fixed[body.row, body.signal]], minlength=len(body)) == 0
    return determined


def _change(equation: Equation, by: Floats, program: Program) -> tuple[Floats, Floats]:
    """The least and the most that a change of the signals adds to an equation, over all decisions."""
    return (_at(equation.body, by) - equation.body.constant).range(program.lower, program.upper)


def _at(expression: Linear, signals: Floats) -> Linear:
    """The expression with values, as (period, signal), put in for its signals."""
    coefficient = expression.coefficient * signals[expression.row, expression.signal]
    terms = Linear.of_terms(len(expression), expression.row, expression.column, coefficient)
    return (terms + expression.constant).simplified()
