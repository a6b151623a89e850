"""The peaks of listed combinations. Those that the splines cannot decide are referred to the check."""

import time
from contextlib import suppress

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, distinct_rows
from fsucdsl.base.deadline import check_time, current_deadline, time_limit
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.peaks import PEAK_ERROR, followed_peaks
from fsucdsl.discretisation.system import Demand, System
from fsucdsl.reformulation.table.listing import Listing
from fsucdsl.simulation.check import check_event

_SHARE_OF_TIME_LEFT = 0.25


def listed_peaks(
    dynamics: Dynamics, system: System, program: Program, discretisation: Discretisation, table: Listing, seconds: float
) -> tuple[Floats, Flags]:
    """As (combination, output), infinite only for a fault that the check found, with which combinations are unknown.

    Those were still waiting for the check after `seconds`. They get lower bounds, so that they cut off nothing.
    """
    first, place = distinct_rows(np.column_stack([table.period, table.low]))
    followed = followed_peaks(system, discretisation, table.period[first], table.low[first])
    found = followed.least[place]
    known = followed.known[place]
    error = PEAK_ERROR * np.abs(np.where(np.isfinite(found), found, 0.0))
    may_pass = can_pass(system, program, table, found - error)
    borderline = known & may_pass & ~can_pass(system, program, table, found + error)
    waiting = may_pass & (borderline | ~known)
    now = time.monotonic()
    until = now + min(seconds, _SHARE_OF_TIME_LEFT * (current_deadline() - now))
    # The cases of which nothing was seen come first, since they would weaken the table most.
    order = sorted(np.flatnonzero(waiting).tolist(), key=lambda case: bool(np.isfinite(found[case]).all()))
    with suppress(TimeoutError), time_limit(until):
        for case in order:
            found[case] = checked_peaks(dynamics, system.demands, program, int(table.period[case]), table.values(case))
            waiting[case] = False
    found[waiting & borderline] -= error[waiting & borderline]
    return np.where(found == -np.inf, harmless_peaks(system, program, table.period, table.scales), found), waiting


def can_pass(system: System, program: Program, table: Listing, peaks: Floats) -> Flags:
    """Whether each combination, with these peaks, passes the check at some value of the other columns."""
    passes = np.asarray((peaks < np.inf).all(axis=1))
    for demand, scale in zip(system.demands, table.scales.T, strict=True):
        least_rest = demand.rest.range(program.lower, program.upper)[0][table.period]
        excess = scale * np.where(passes & (scale > 0), peaks[:, demand.output], 0.0) + least_rest
        passes &= ~demand.enforced[table.period] | (excess <= demand.tolerance)
    return passes


def harmless_peaks(system: System, program: Program, periods: Ints, scales: Floats) -> Floats:
    """As (case, output): peaks so low that no limit binds. They are minus infinity where there are none."""
    harmless = np.zeros((len(periods), len(system.outputs)))
    for demand, scale in zip(system.demands, scales.T, strict=True):
        read = scale > 0
        room = -demand.rest.range(program.lower, program.upper)[1][periods[read]] / scale[read]
        harmless[read, demand.output] = np.minimum(harmless[read, demand.output], room)
    return harmless


def checked_peaks(
    dynamics: Dynamics, demands: tuple[Demand, ...], program: Program, period: int, decisions: dict[int, float]
) -> Floats:
    """By output, as the check finds them: all infinite for a fault, and zero where no limit reads one."""
    check_time()
    values = np.zeros(program.width)
    values[list(decisions)] = list(decisions.values())
    check = check_event(dynamics, values, [period], current_deadline())
    found = np.zeros(1 + max((demand.output for demand in demands), default=0))
    for demand, limit in zip(demands, check.limits, strict=True):
        scale = demand.scale.value(values)[period]
        if demand.enforced[period] and scale > 0:
            found[demand.output] = (limit.excess[period] - demand.rest.value(values)[period]) / scale
    return np.full(len(found), np.inf) if check.faults[period] else found
