"""Non-windup limits: puts each stop into the one equation that moves its state."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fsucdsl.base.errors import error
from fsucdsl.binding.dynamics import Dynamics, Limit, Signal
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder
from fsucdsl.semantics.library import in_library
from fsucdsl.syntax.tree import Node


def with_stops(dynamics: Dynamics, options: Sequence[list[int]], partner: Mapping[int, int]) -> Dynamics:
    """`options` lists the unknowns that each equation reads, and `partner` pairs each unknown with an equation."""
    signals, equations = dynamics.signals, list(dynamics.equations)
    rates = {signals[number].state: number for number in dynamics.numbers("rate")}
    for number in dynamics.numbers("stop"):
        stop = signals[number]
        assert stop.argument is not None
        rate = rates.get(stop.state)
        own = _own_equation(dynamics, stop.state if rate is None else rate, options, partner)
        body = dynamics.equations[own].body
        moving = np.isin(np.arange(len(body)), body.row[body.signal == rate])
        pushed = body.terms(np.where(moving[body.row], body.signal == rate, body.signal == stop.state))
        # The state counts +1 in the argument of an upper stop, and -1 in that of a lower one.
        side = stop.argument.coefficient_of(stop.state).constant
        if not np.isin(np.flatnonzero(side), pushed.row).all():
            name = signals[stop.state].name
            message = f"'{name}' has bounds, but this equation does not give der({name}) directly"
            raise error(equations[own].span, message, "write the derivative outside any function, as in der(x) = ...")
        push = replace(pushed.variable_part(), signal=np.full(len(pushed.row), number)) * side
        equations[own] = replace(equations[own], body=(equations[own].body + push).simplified())
    return replace(dynamics, equations=tuple(equations), limits=tuple(_open_limits(dynamics)))


def _open_limits(dynamics: Dynamics) -> Iterator[Limit]:
    """The limits, less the library's where a stop says the same. The user's own are kept, to be reported."""
    stops: dict[int, list[Linear]] = {}
    for stop in (dynamics.signals[number] for number in dynamics.numbers("stop")):
        stops.setdefault(stop.state, []).extend(stop.inputs)
    for limit in dynamics.limits:
        active = limit.active
        for beyond in stops.get(int(limit.value.signal.max(initial=0)), []) if in_library(Node(limit.span)) else ():
            difference = ((limit.value - limit.bound) * limit.sign - beyond).simplified()
            active = active & ((difference.constant > 0) | np.isin(np.arange(len(active)), difference.row))
        if active.any():
            yield limit if active is limit.active else replace(limit, active=active)


def _own_equation(dynamics: Dynamics, unknown: int, options: Sequence[list[int]], partner: Mapping[int, int]) -> int:
    """Of the equations that some pairing gives to this unknown, the one that clearly belongs to it."""
    signals = dynamics.signals
    # Another equation can take the unknown only if a chain of exchanges leads to it from the present partner.
    linked, waiting = {partner[unknown]}, [partner[unknown]]
    while waiting:
        new = {partner[other] for other in options[waiting.pop()]} - linked
        linked |= new
        waiting += new

    def rank(equation: int) -> tuple[bool, bool, bool]:
        others = [signals[other].kind for other in options[equation] if other != unknown]
        indirect = unknown not in dynamics.equations[equation].body.signal
        return indirect, dynamics.equations[equation].owner != signals[unknown].owner, "rate" in others

    best, *rest = sorted((equation for equation in sorted(linked) if unknown in options[equation]), key=rank)
    if rest and rank(rest[0]) == rank(best):
        state = signals[signals[unknown].state if signals[unknown].kind == "rate" else unknown]
        first, second = (dynamics.equations[equation].name for equation in (best, rest[0]))
        message = f"'{state.name}' has bounds, but it is unclear whether '{first}' or '{second}' yields to them"
        raise error(state.span, message, "write one equation that has its derivative and no other")
    return best


def starting_within_stops(signals: Sequence[Signal], builder: Builder, event: str) -> Iterator[Limit]:
    """A state must start between its bounds. Where decisions could break that, it is a limit of the event."""
    stops = [signal for signal in signals if signal.kind == "stop"]
    if not stops:
        return
    program = builder.program
    for stop in stops:
        beyond = stop.inputs[0].static_part()
        active = beyond.range(program.lower, program.upper)[1] > 0
        active &= np.bincount(beyond.row, minlength=len(beyond)) > 0
        if active.any():
            name, _, instance = signals[stop.state].name.removesuffix("]").partition("[")
            rule = f"{event}.{name}.{stop.name.partition('(')[0]}"
            zero = Linear.zeros(len(beyond))
            yield Limit(rule, instance, stop.span, "initially", beyond, "<=", zero, active, stop.unit)
