"""Takes decisions out of the small filters that units declare, and merges filters that are then equal.

A linear filter at rest, fed with `decision * input`, gives `decision` times what it gives for `input` alone. So the
decision can multiply the filter's output instead, and all units with the same time constants can share one filter.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.dynamics import UNKNOWNS, Dynamics, Equation
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.structure import keeping, rewritten
from fsucdsl.discretisation.support import UNDETERMINED


@dataclass(frozen=True, eq=False)
class Filter:
    """A unit's own signals with its own equations, which have constant coefficients on those signals."""

    signals: list[int]
    equations: list[Equation]

    def is_own(self, body: Linear) -> Flags:
        return np.isin(body.signal, self.signals)


def filters(dynamics: Dynamics) -> Iterator[Filter]:
    signals: dict[int, list[int]] = defaultdict(list)
    equations: dict[int, list[Equation]] = defaultdict(list)
    for number in dynamics.numbers(*UNKNOWNS, "rate"):
        signals[dynamics.signals[number].owner].append(number)
    for equation in dynamics.equations:
        equations[equation.owner].append(equation)
    undetermined = dynamics.numbers(*UNDETERMINED)
    for owner, own in signals.items():
        if undetermined and any(np.isin(equation.body.signal, undetermined).any() for equation in equations[owner]):
            continue
        found = Filter(own, equations[owner])
        square = len(found.equations) == sum(dynamics.signals[number].kind != "rate" for number in own)
        bodies = [equation.body for equation in found.equations]
        constant = all((body.column[found.is_own(body)] == NO_COLUMN).all() for body in bodies)
        if owner >= 0 and square and constant and not any(body.constant.any() for body in bodies):
            yield found


def outside_terms(dynamics: Dynamics) -> Linear:
    """Every term that reads a unit's signal from outside that unit's equations."""
    owners = np.array([signal.owner for signal in dynamics.signals])
    parts = [equation.body.terms(owners[equation.body.signal] != equation.owner) for equation in dynamics.equations]
    parts += [part for signal in dynamics.signals for part in signal.inputs]
    return Linear.sum([Linear.zeros(dynamics.periods), *parts, *(limit.value for limit in dynamics.limits)])


def without(dynamics: Dynamics, dropped: list[Filter]) -> Dynamics:
    equations = {equation for gone in dropped for equation in gone.equations}
    smaller = replace(dynamics, equations=tuple(kept for kept in dynamics.equations if kept not in equations))
    return keeping(smaller, set(range(len(dynamics.signals))) - {number for gone in dropped for number in gone.signals})


def factored(dynamics: Dynamics, discrete: Flags) -> Dynamics:
    """`discrete` says which columns are; only those may end up multiplying a trajectory."""
    dynamics = replace(dynamics, traces=())
    shape = len(dynamics.signals), dynamics.periods
    same_as, column, scale = np.arange(shape[0]), np.full(shape, NO_COLUMN), np.ones(shape)
    readers = outside_terms(dynamics)
    multiplied = set(readers.signal[readers.column != NO_COLUMN].tolist())
    candidates = list(filters(dynamics))
    in_filter = np.isin(same_as, [number for candidate in candidates for number in candidate.signals])
    first_like: dict[tuple[bytes, ...], Filter] = {}
    normal: dict[Equation, Linear] = {}
    dropped = []
    for candidate in candidates:
        found = _normalised(candidate, in_filter, dynamics.periods)
        if not found:
            continue
        bodies, switch, gain = found
        if (switches := switch[switch != NO_COLUMN]).size and (
            multiplied & {*candidate.signals} or not discrete[switches].all()
        ):
            continue
        first = first_like.setdefault(_likeness(dynamics, candidate, bodies), candidate)
        same_as[candidate.signals], column[candidate.signals], scale[candidate.signals] = first.signals, switch, gain
        normal.update(zip(candidate.equations, bodies, strict=True))
        dropped += [candidate] if first is not candidate else []

    def substituted(part: Linear) -> Linear:
        at = part.signal, part.row
        columns, coefficients = np.maximum(part.column, column[at]), part.coefficient * scale[at]
        return Linear(part.constant, part.row, columns, same_as[part.signal], coefficients).simplified()

    gone = {equation for candidate in dropped for equation in candidate.equations}
    changed = rewritten(dynamics, substituted)
    pairs = zip(dynamics.equations, changed.equations, strict=True)
    equations = [old if old in gone else replace(new, body=normal.get(old, new.body)) for old, new in pairs]
    return without(replace(changed, equations=tuple(equations)), dropped)


def _normalised(candidate: Filter, in_filter: Flags, periods: int) -> tuple[list[Linear], Ints, Floats] | None:
    """The equations for a unit input, with the decision and the gain that were taken out, if the inputs share them."""
    bodies = [equation.body for equation in candidate.equations]
    bodies = [body * (1.0 / leading(body.terms(candidate.is_own(body)))) for body in bodies]
    inputs = Linear.sum([body.terms(~candidate.is_own(body)) for body in bodies])
    switch = np.full(periods, NO_COLUMN)
    switch[inputs.row] = inputs.column
    if (switch[inputs.row] != inputs.column).any() or in_filter[inputs.signal].any():
        return None
    gain = leading(inputs)

    def for_unit_input(body: Linear) -> Linear:
        coefficient = body.coefficient / np.where(candidate.is_own(body), 1.0, gain[body.row])
        return replace(body, column=np.full_like(body.column, NO_COLUMN), coefficient=coefficient).folded()

    return [for_unit_input(body) for body in bodies], switch, gain


def leading(part: Linear) -> Floats:
    """Each entry's first coefficient, or 1 where it has none."""
    first = np.ones(len(part))
    first[part.row[::-1]] = part.coefficient[::-1]
    return first


def _likeness(dynamics: Dynamics, candidate: Filter, bodies: list[Linear]) -> tuple[bytes, ...]:
    """Equal for filters that differ only in the numbers of their own signals."""
    own = np.array(candidate.signals)
    kinds = " ".join(dynamics.signals[number].kind for number in candidate.signals).encode()
    local = (np.where(candidate.is_own(body), -1 - np.searchsorted(own, body.signal), body.signal) for body in bodies)
    return (
        kinds,
        *(replace(body, signal=signal).simplified().key() for body, signal in zip(bodies, local, strict=True)),
    )
