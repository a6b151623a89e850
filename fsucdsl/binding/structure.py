"""Tidies an event's signals, and makes sure that its equations can determine them (index 1)."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from fsucdsl.base.errors import error
from fsucdsl.binding.dynamics import UNKNOWNS, Dynamics, Signal
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.stops import with_stops


def well_posed(dynamics: Dynamics, empty_factor: Callable[[], str]) -> Dynamics:
    """`empty_factor` names a pool that multiplies a rate and is zero, if there is one, to explain an error."""
    dynamics = _with_dead_times(dynamics)
    signals = list(dynamics.signals)
    bodies = [equation.body for equation in dynamics.equations]
    in_equations = reach(dynamics, bodies, at_once=True)
    rates = {signal.state: number for number, signal in enumerate(signals) if signal.kind == "rate"}
    for number in in_equations:
        if signals[number].kind == "integral":
            message = "'integral' can stand in a limit, but not in an equation"
            raise error(signals[number].span, message, "declare a state whose der(...) is its argument")
    needed = reach(dynamics, [*bodies, *(limit.value for limit in dynamics.limits)])
    for number in dynamics.numbers("state"):
        state, rate = signals[number], rates.get(number)
        if rate is None or (rate in needed and rate not in in_equations):
            if rate is not None and (pool := empty_factor()):
                message = f"nothing that takes part in '{dynamics.name}' adds to '{pool}'"
                remedy = (
                    f"so no equation has der({state.name}): add something that does, or remove the limit on that rate"
                )
                raise error(dynamics.span, message, remedy)
            raise error(state.span, f"no equation has der({state.name})", "write one, or declare it a 'signal'")
        # A time constant of zero leaves an algebraic equation.
        if rate not in in_equations:
            signals[number] = replace(state, kind="algebraic")
    dynamics = replace(dynamics, signals=tuple(signals))
    dynamics = keeping(dynamics, needed | {0, *dynamics.numbers(*UNKNOWNS, "stop")})
    return with_stops(dynamics, *match_equations(dynamics))


def _with_dead_times(dynamics: Dynamics) -> Dynamics:
    """A delay that an equation or another signal reads is a dead time. One that only limits read just observes."""
    if not dynamics.numbers("delay"):
        return dynamics
    watched = reach(dynamics, (limit.value for limit in dynamics.limits))
    readers = [part for number in watched for part in dynamics.signals[number].inputs]
    read = reach(dynamics, [*readers, *(equation.body for equation in dynamics.equations)])
    signals = (
        replace(signal, kind="dead_time") if signal.kind == "delay" and number in read else signal
        for number, signal in enumerate(dynamics.signals)
    )
    return replace(dynamics, signals=tuple(signals))


def reach(dynamics: Dynamics, expressions: Iterable[Linear], *, at_once: bool = False) -> set[int]:
    """The signals that some expressions read, directly or through others; if `at_once`, not through dead times."""
    found: set[int] = set()
    waiting = list(expressions)
    while waiting:
        new = set(waiting.pop().signal.tolist()) - found
        found |= new
        for signal in (dynamics.signals[number] for number in new):
            if not (at_once and signal.kind == "dead_time"):
                waiting += signal.inputs
    return found


def rewritten(dynamics: Dynamics, change: Callable[[Linear], Linear]) -> Dynamics:
    """The dynamics with every expression that can hold signals changed."""

    def changed(signal: Signal) -> Signal:
        argument, trigger = (part if part is None else change(part) for part in (signal.argument, signal.trigger))
        return replace(signal, argument=argument, trigger=trigger) if signal.inputs else signal

    return replace(
        dynamics,
        signals=tuple(map(changed, dynamics.signals)),
        equations=tuple(replace(equation, body=change(equation.body)) for equation in dynamics.equations),
        limits=tuple(replace(limit, value=change(limit.value)) for limit in dynamics.limits),
        watches=tuple(replace(watch, value=change(watch.value)) for watch in dynamics.watches),
        traces=tuple(replace(trace, value=change(trace.value)) for trace in dynamics.traces),
    )


def substituted(dynamics: Dynamics, sums: Mapping[int, Linear]) -> Dynamics:
    """The dynamics with some signals replaced, each by a sum of signals that is given as one entry."""
    count = len(dynamics.signals)
    table = Linear.stack([Linear.of_signals(np.arange(count)), *sums.values()])
    entry = np.arange(count)
    entry[list(sums)] = count + np.arange(len(sums))

    def spread(part: Linear) -> Linear:
        moving = part.signal_part()
        pieces = table.take(entry[moving.signal])
        own = moving.terms(pieces.row)
        terms = replace(own, signal=pieces.signal, coefficient=own.coefficient * pieces.coefficient)
        return (part.static_part() + terms).simplified()

    return rewritten(dynamics, spread)


def keeping(dynamics: Dynamics, kept: set[int]) -> Dynamics:
    """Drops the other signals, and the traces and watches that read them."""
    if len(kept) == len(dynamics.signals):
        return dynamics
    order = sorted(kept)
    renumbered = np.full(len(dynamics.signals), -1)
    renumbered[order] = np.arange(len(order))
    signals = tuple(replace(dynamics.signals[n], state=int(renumbered[dynamics.signals[n].state])) for n in order)
    traces = tuple(trace for trace in dynamics.traces if (renumbered[trace.value.signal] >= 0).all())
    watches = tuple(watch for watch in dynamics.watches if (renumbered[watch.value.signal] >= 0).all())
    smaller = replace(dynamics, signals=signals, traces=traces, watches=watches)
    return rewritten(smaller, lambda part: replace(part, signal=renumbered[part.signal]))


def match_equations(dynamics: Dynamics) -> tuple[list[list[int]], dict[int, int]]:
    """Pairs each equation with a rate or an algebraic unknown of its own, by augmenting paths.

    Gives the unknowns that each equation reads, and each unknown's equation.
    """
    signals = dynamics.signals
    wanted = set(dynamics.numbers("rate", "algebraic"))
    options = [
        sorted(
            reach(dynamics, [equation.body], at_once=True) & wanted, key=lambda n: signals[n].owner != equation.owner
        )
        for equation in dynamics.equations
    ]
    partner: dict[int, int] = {}

    def place(equation: int, tried: set[int]) -> bool:
        for unknown in sorted(options[equation], key=partner.__contains__):
            if unknown not in tried:
                tried.add(unknown)
                if unknown not in partner or place(partner[unknown], tried):
                    partner[unknown] = equation
                    return True
        return False

    spare = [equation for number, equation in enumerate(dynamics.equations) if not place(number, set())]
    loose = [signals[number] for number in sorted(wanted - partner.keys())]
    if spare and loose:
        message = f"this equation of '{dynamics.name}' ties states together, and leaves '{loose[0].name}' undetermined"
        remedy = "the index is above 1: differentiate the equation, or remove a state"
        remedy = f"if data that is 0 or left out multiplies '{loose[0].name}', give it a value; otherwise {remedy}"
        raise error(spare[0].span, message, remedy)
    if spare:
        message = f"'{dynamics.name}' has more equations than unknowns, and '{spare[0].name}' is left over"
        raise error(spare[0].span, message, "remove one, make it a limit with 'always', or check for data that is 0")
    if loose:
        raise error(loose[0].span, f"no equation of '{dynamics.name}' determines '{loose[0].name}'", "write one for it")
    return options, partner
