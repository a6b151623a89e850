"""Judges a schedule: simulates an event in every period and compares each limit with its bound."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.base.units import tolerance
from fsucdsl.binding.dynamics import Dynamics, Limit
from fsucdsl.simulation.extremes import WHENS, extremes
from fsucdsl.simulation.observers import signals_read
from fsucdsl.simulation.response import one_thread, simulate
from fsucdsl.simulation.stepping import Kernel
from fsucdsl.simulation.system import Event


@dataclass(frozen=True)
class LimitCheck:
    """One value a period, in base units, and NaN where the limit is not active or the period was not checked.

    `simulated` is the worst value of the limit's expression, and infinite where that is unbounded or undefined.
    """

    limit: Limit
    bound: Floats
    simulated: Floats

    @property
    def excess(self) -> Floats:
        return self.limit.sign * (self.simulated - self.bound)

    @property
    def failed(self) -> Flags:
        return self.excess > tolerance(self.limit.unit)


@dataclass(frozen=True)
class EventCheck:
    """A period's fault is empty, or a phrase like "is unstable" that completes "the response ..."."""

    dynamics: Dynamics
    limits: tuple[LimitCheck, ...]
    faults: tuple[str, ...]
    watches: tuple[LimitCheck, ...] = ()

    @property
    def holds(self) -> Flags:
        faulty = np.array([bool(fault) for fault in self.faults])
        broken: Flags = np.any([faulty, *(limit.failed for limit in self.limits)], axis=0)
        return ~broken

    @property
    def secure(self) -> bool:
        return bool(self.holds[self.dynamics.enforced].all())


def check_event(
    dynamics: Dynamics, values: Floats, periods: Sequence[int] | None = None, deadline: float = math.inf
) -> EventCheck:
    """Checks the schedule `values`, one for each column, in some periods (counted from 0) or in all.

    Raises `TimeoutError` soon after `deadline`, which is a reading of `time.monotonic`.
    """
    limits = (*dynamics.limits, *dynamics.watches)
    event = Event(dynamics, values, [limit.value * limit.sign for limit in limits], deadline)
    whens = np.array([WHENS.index(limit.when) for limit in limits], dtype=np.int64)
    worst = np.full((len(limits), dynamics.periods), np.nan)
    faults = [""] * dynamics.periods
    alike: dict[bytes, list[int]] = defaultdict(list)
    for period in range(dynamics.periods) if periods is None else periods:
        alike[event.key(period)].append(period)
    kernel = Kernel(event, len(alike), signals_read(event, observed_only=True))
    with one_thread():
        for group in alike.values():
            system = event.system(group[0])
            response = simulate(system, kernel.stepper(system))
            worst[:, group] = extremes(system, response)[whens, np.arange(len(limits)), None]
            for period in group:
                faults[period] = response.fault
    checks = []
    for limit, own in zip(limits, worst, strict=True):
        judged = np.where(limit.active & ~np.isnan(own), 0.0, np.nan)
        checks.append(LimitCheck(limit, limit.bound.value(values) + judged, limit.sign * own + judged))
    binding = len(dynamics.limits)
    if dynamics.watched:
        checks += check_event(dynamics.watched, values, periods, deadline).limits
    return EventCheck(dynamics, tuple(checks[:binding]), tuple(faults), tuple(checks[binding:]))
