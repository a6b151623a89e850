"""Why a response has a fault, in the model's own names, and what to write about it."""

from collections.abc import Iterator

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Span
from fsucdsl.binding.dynamics import Dynamics, Equation
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.symbols import whole_param
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Apply, Expr, Read, Symbol
from fsucdsl.simulation.check import EventCheck


def causes(problem: Problem, check: EventCheck, values: Floats, was_repaired: bool = False) -> list[str]:
    """Sentences on the first enforced period in which the schedule `values` has a fault, or fails with no inertia.

    With no damping, only responses that exactly match the imbalance settle. So that is a cause too where a limit still
    fails in a schedule that `was_repaired`.
    """
    event = check.dynamics
    for period in np.flatnonzero(~check.holds & event.enforced).tolist():
        opening = f"The response to '{event.name}' {check.faults[period] or 'fails'}"
        if massless := _vanished_factor(problem, event, values, period, of_rate=True):
            state, factor = massless
            return [f"{opening}: '{state}' has no inertia, since '{factor}' is zero. Add to '{factor}'."]
        if check.faults[period]:
            return _unsettled(problem, check, values, period, opening)
        if was_repaired and _vanished_factor(problem, event, values, period, of_rate=False):
            return _unsettled(problem, check, values, period, opening)
    return []


def _unsettled(problem: Problem, check: EventCheck, values: Floats, period: int, opening: str) -> list[str]:
    event, fault = check.dynamics, check.faults[period]
    if fault in ("chatters", "has no solution"):
        return []
    duration = f'judge only its first seconds, as with --set "{event.name}.duration=30 s"'
    undamped = _vanished_factor(problem, event, values, period, of_rate=False)
    if undamped:
        state, factor = undamped
        found = [f"{opening}: '{state}' has no damping, since '{factor}' is zero. Set '{factor}', or {duration}."]
    else:
        found = [f"{opening}: it has too little damping. Lower a gain, shorten a lag, or {duration}."]
    passed = [own.limit.rule for own in check.limits if own.limit.bound.is_data and own.excess[period] == np.inf]
    if passed and fault == "never settles":
        found.append(f"It drifts past '{passed[0]}', so what responds has too little headroom. Give it more.")
    return found


def _vanished_factor(
    problem: Problem, event: Dynamics, values: Floats, period: int, of_rate: bool
) -> tuple[str, str] | None:
    """A state whose rate, or else whose value, has a factor of zero in its equation, with that factor's name.

    A unit's own filter may well have no lag, so of its rates only those count that a pool multiplies.
    """
    for rate in event.numbers("rate"):
        state = event.signals[rate].state
        for equation in event.equations:
            if event.signals[state].owner != equation.owner:
                continue
            factors = list(_factors(problem.model, equation, event.signals[state].span, of_rate))
            if not factors or equation.body.coefficient_of(rate if of_rate else state).value(values)[period]:
                continue
            definitions = problem.model.definitions
            params = [own for own in factors if isinstance(definitions[own], model.Param)]
            zero = [own for own in params if not whole_param(problem.view, own).any()] if not of_rate else []
            sums = [own for own in factors if isinstance(definitions[own], model.Pool | model.Var)]
            if named := zero or sums:
                return event.signals[state].name, named[0].qualified
    return None


def _factors(checked: model.Model, equation: Equation, state: Span, of_rate: bool) -> Iterator[Symbol]:
    """The names that multiply the state which is declared at a place, or its rate, in the equation as written."""
    bodies = (rule.body for rule in checked.rules if isinstance(rule, model.Equation) and rule.span == equation.span)
    for product in (part for body in bodies for part in model.parts(body) if _is_call(part, "multiply")):
        inner = list(model.parts(product))
        read = [part.symbol for part in inner if isinstance(part, Read)]
        if any(own.span == state for own in read) and any(_is_call(part, "der") for part in inner) == of_rate:
            yield from (own for own in read if own.span != state)


def _is_call(expr: Expr, operation: str) -> bool:
    return isinstance(expr, Apply) and expr.operation == operation
