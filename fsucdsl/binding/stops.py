"""Non-windup limits: puts each stop into the one equation that moves its state."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import sum_by
from fsucdsl.base.errors import error
from fsucdsl.binding.dynamics import Dynamics, Limit, Signal
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder
from fsucdsl.semantics.library import in_library
from fsucdsl.syntax.tree import Node


def with_stops(dynamics: Dynamics, options: Sequence[list[int]], partner: Mapping[int, int]) -> Dynamics:
    """`options` lists the unknowns that each equation reads, and `partner` pairs each unknown with an equation."""
    if not (stops := dynamics.numbers("stop")):
        return dynamics
    signals, periods = dynamics.signals, dynamics.periods
    rates = {signals[number].state: number for number in dynamics.numbers("rate")}
    states = [signals[stop].state for stop in stops]
    unknowns = [rates.get(state, state) for state in states]
    homes = [_own_equation(dynamics, unknown, options, partner) for unknown in unknowns]

    # From here on there is an entry for each stop and period.
    bodies = Linear.stack([dynamics.equations[home].body for home in homes])
    of_rate = bodies.signal == np.array(unknowns)[bodies.row // periods]
    of_state = bodies.signal == np.array(states)[bodies.row // periods]
    has_rate = np.bincount(bodies.row[of_rate], minlength=len(bodies)) > 0
    factors = bodies.terms(np.where(has_rate[bodies.row], of_rate, of_state)).variable_part()
    # The state counts +1 in the argument of an upper stop, and -1 in that of a lower one.
    arguments = Linear.stack([signals[stop].inputs[0] for stop in stops]).signal_part()
    sides = sum_by(arguments.row, arguments.coefficient, len(bodies))
    for entry in np.setdiff1d(np.flatnonzero(sides), factors.row)[:1]:
        name, span = signals[states[entry // periods]].name, dynamics.equations[homes[entry // periods]].span
        message = f"'{name}' has bounds, but this equation does not give der({name}) directly"
        raise error(span, message, "write the derivative outside any function, as in der(x) = ...")
    pushes = replace(factors, signal=np.array(stops)[factors.row // periods]) * sides

    every = Linear.stack([equation.body for equation in dynamics.equations])
    every += pushes.gathered((np.array(homes)[:, None] * periods + np.arange(periods)).ravel(), len(every))
    pairs = zip(dynamics.equations, every.simplified().chunks(periods), strict=True)
    equations = tuple(replace(equation, body=body) for equation, body in pairs)
    return replace(dynamics, equations=equations, limits=_open_limits(dynamics))


def _open_limits(dynamics: Dynamics) -> tuple[Limit, ...]:
    """The limits, less the library's where a stop says the same. The user's own are kept, to be reported."""
    stops: dict[int, list[Linear]] = {}
    for stop in (dynamics.signals[number] for number in dynamics.numbers("stop")):
        stops.setdefault(stop.state, []).extend(stop.inputs)
    pairs = [
        (limit, argument)
        for limit in dynamics.limits
        if in_library(Node(limit.span))
        for argument in stops.get(int(limit.value.signal.max(initial=0)), ())
    ]
    excess = Linear.stack([limit.value for limit, _ in pairs]) - Linear.stack([limit.bound for limit, _ in pairs])
    excess *= np.repeat([limit.sign for limit, _ in pairs], dynamics.periods)
    difference = (excess - Linear.stack([argument for _, argument in pairs])).simplified()
    differs = (difference.constant > 0) | (np.bincount(difference.row, minlength=len(difference)) > 0)
    active = {limit: limit.active for limit in dynamics.limits}
    for (limit, _), own in zip(pairs, differs.reshape(-1, dynamics.periods), strict=True):
        active[limit] = active[limit] & own
    return tuple(replace(limit, active=own) for limit, own in active.items() if own.any())


def _own_equation(dynamics: Dynamics, unknown: int, options: Sequence[list[int]], partner: Mapping[int, int]) -> int:
    """Of the equations that some pairing gives to this unknown, the one that clearly belongs to it."""
    signals = dynamics.signals
    # Another equation can take the unknown only if a chain of exchanges leads to it from the present partner.
    linked, waiting = {partner[unknown]}, [partner[unknown]]
    while waiting:
        new = {partner[other] for other in options[waiting.pop()]} - linked
        linked |= new
        waiting += new
    if len(linked) == 1:
        return partner[unknown]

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
    starts = Linear.stack([stop.inputs[0] for stop in stops]).static_part()
    in_doubt = starts.range(program.lower, program.upper)[1] > 0
    in_doubt &= np.bincount(starts.row, minlength=len(starts)) > 0
    for stop, active in zip(stops, in_doubt.reshape(len(stops), -1), strict=True):
        if active.any():
            name, _, instance = signals[stop.state].name.removesuffix("]").partition("[")
            rule = f"{event}.{name}.{stop.name.partition('(')[0]}"
            beyond, zero = stop.inputs[0].static_part(), Linear.zeros(len(active))
            yield Limit(rule, instance, stop.span, "initially", beyond, "<=", zero, active, stop.unit)
