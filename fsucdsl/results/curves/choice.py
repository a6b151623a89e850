"""Which of an event's trajectories and periods are worth keeping for pictures."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.dynamics import Dynamics, Limit, Trace
from fsucdsl.binding.linear import Linear
from fsucdsl.simulation.check import EventCheck, LimitCheck

_MOST_FOLLOWED = 12
# Added to a closeness, which lies from -1 to 1, so that a failure outranks a near miss and a fault outranks both.
_FAILURE, _ENFORCED, _FAULT = 2.0, 4.0, 1.0


@dataclass(frozen=True, eq=False)
class Followed:
    """An unknown, with the number of each limit whose value is that unknown times a sign."""

    trace: Trace
    limits: list[tuple[int, float]]


def followed(dynamics: Dynamics) -> list[Followed]:
    """The event's own unknowns, and those of units that a limit bounds by data. Bounded ones come first."""
    by_signals: dict[frozenset[int], list[int]] = defaultdict(list)
    for number, limit in enumerate(dynamics.limits):
        by_signals[_signals(limit.value)].append(number)
    found = []
    for trace in (trace for trace in dynamics.traces if not trace.pool):
        signals = _signals(trace.value)
        own = all(dynamics.signals[signal].owner < 0 for signal in signals)
        candidates = [number for number in by_signals[signals] if own or dynamics.limits[number].bound.is_data]
        limits = [(number, sign) for number in candidates for sign in (1.0, -1.0)]
        limits = [(number, sign) for number, sign in limits if _is_on(dynamics.limits[number], trace.value * sign)]
        if own or limits:
            found.append((not limits, not own, Followed(trace, limits)))
    return [one for *_, one in sorted(found, key=lambda entry: entry[:2])[:_MOST_FOLLOWED]]


def _signals(value: Linear) -> frozenset[int]:
    return frozenset(value.signal_part().signal.tolist())


def _is_on(limit: Limit, value: Linear) -> bool:
    difference = ((limit.value - value) * limit.active).simplified()
    return not difference.coefficient.any() and not difference.constant.any()


def pooled(dynamics: Dynamics) -> list[Trace]:
    """What each instance adds to each pool. A unit's pool that only the unit itself feeds says nothing new."""
    pools: dict[str, dict[str, Trace]] = defaultdict(dict)
    for trace in (trace for trace in dynamics.traces if trace.pool):
        earlier = pools[trace.pool].get(trace.name)
        pools[trace.pool][trace.name] = replace(trace, value=earlier.value + trace.value) if earlier else trace
    return [trace for name, pool in pools.items() if list(pool) != [_owner(name)] for trace in pool.values()]


def _owner(pool: str) -> str:
    """From "Type.pool[instance]" to "Type[instance]"."""
    name, bracket, instance = pool.partition("[")
    return name.partition(".")[0] + bracket + instance


def ranked_periods(check: EventCheck) -> tuple[float, int]:
    """How bad an event's worst period is, and which it is, counted from 0.

    A limit on a whole trajectory says most. One that a decision meets exactly says nothing, unless it fails.
    """
    fixed = [own for own in check.limits if own.limit.bound.is_data]
    telling = [own for own in fixed if own.limit.when == "always"] or fixed or check.limits
    faulty = np.array([bool(fault) for fault in check.faults])
    closeness = np.max([_FAULT * np.where(faulty, 2.0, -1.0), *map(_closeness, telling)], axis=0)
    severity = closeness + ~check.holds * (_FAILURE + _ENFORCED * check.dynamics.enforced)
    return float(severity.max()), int(severity.argmax())


def _closeness(own: LimitCheck) -> Floats:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.tanh(own.excess / np.where(own.bound == 0, 1.0, np.abs(own.bound))), nan=-1.0)


def chosen_periods(check: EventCheck, worst: int, most: int, including: int | None) -> list[int]:
    """The worst first, then each rule's worst, then an even spread."""
    count = check.dynamics.periods
    by_rule: dict[str, list[Floats]] = defaultdict(list)
    for own in check.limits:
        by_rule[own.limit.rule].append(_closeness(own))
    asked = [including - 1] if including and 0 < including <= count else []
    needed = dict.fromkeys([worst, *asked, *(int(np.max(rows, axis=0).argmax()) for rows in by_rule.values())])
    spread = np.linspace(0, count - 1, count if count <= most else max(most - len(needed), 0))
    return list(needed | dict.fromkeys(spread.round().astype(int).tolist()))[:most]
