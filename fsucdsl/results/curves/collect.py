"""A solution's trajectories as the content of `curves.json`, so that a result folder can be plotted without its model.

docs/report.md describes the format.
"""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from fsucdsl.backends.solver import Budget
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.units import ONE
from fsucdsl.binding.dynamics import Dynamics, Trace
from fsucdsl.binding.linear import Linear
from fsucdsl.discretisation.bernstein import basis
from fsucdsl.discretisation.march import Splines, march
from fsucdsl.discretisation.support import UNDETERMINED
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation
from fsucdsl.results.curves.choice import Followed, chosen_periods, followed, pooled, ranked_periods
from fsucdsl.results.curves.thinning import outline, rounded
from fsucdsl.results.document import Document
from fsucdsl.results.extras import attempt
from fsucdsl.simulation.check import EventCheck
from fsucdsl.simulation.traces import simulate_traces
from fsucdsl.solving.solution import Solution

CURVES_FORMAT = 1
THE_REST = ", the rest"
_MOST_EVENTS, _MOST_POOLS, _MOST_NAMED, _MOST_KNOTS = 8, 4, 8, 64
# Simulating a period takes time in proportion to its signals, and this many signals' worth besides.
_EFFORT, _OVERHEAD = 7000, 100
_FEWEST_PERIODS, _MOST_PERIODS = 3, 48
# The share that curves may take of what a command may run over its time limit, and the time that they get in any case.
_OVERRUN, _LEAST_SECONDS = 0.7, 0.7


def curves_to_save(solution: Solution, document: Document, budget: Budget | None = None) -> Document | None:
    """As many curves as there is time for. If they fail, the result's `document` gets a note."""
    if not solution.schedule or not solution.formulation.events:
        return None
    budget = budget or Budget()
    deadline, was_interrupted = max(budget.overrun(_OVERRUN), time.monotonic() + _LEAST_SECONDS), budget.interrupted
    extra = attempt("drawing curves", lambda own: _growing(solution, None, own.deadline), budget, deadline)
    if extra.setback:
        lack = "Some events have no curves" if extra.found else "There are no curves for the report"
        document["notes"].append(f"{lack}: {extra.setback}.")
    if budget.interrupted and not was_interrupted:
        raise KeyboardInterrupt
    return extra.found


def curves_of(solution: Solution, including: int | None = None) -> Document:
    """Periods are thinned where there are many, but the one numbered `including` is kept."""
    return [{"format": CURVES_FORMAT, "events": {}, "notes": []}, *_growing(solution, including, math.inf)][-1]


def _growing(solution: Solution, including: int | None, deadline: float) -> Iterator[Document]:
    """The curves so far, after each event."""
    schedule, events = solution.schedule, solution.formulation.events
    if schedule is None:
        return
    rankings = [ranked_periods(check) for check in schedule.checks]
    kept = sorted(range(len(events)), key=lambda number: rankings[number][0], reverse=True)[:_MOST_EVENTS]
    effort = sum(len(events[number].dynamics.signals) + _OVERHEAD for number in kept)
    most = min(max(_EFFORT // max(effort, 1), _FEWEST_PERIODS), _MOST_PERIODS)
    curves: Document = {}
    for number in kept:
        check, now = schedule.checks[number], time.monotonic()
        periods = chosen_periods(check, rankings[number][1], most, including)
        until = now + (deadline - now) / (len(kept) - len(curves))
        event = _with_splines(solution.formulation, number)
        curves = {**curves, check.dynamics.name: _event(event, check, schedule.values, periods, until)}
        note = f"Of {len(events)} events, the {len(curves)} nearest their limits are kept."
        yield {"format": CURVES_FORMAT, "events": curves, "notes": [note] * (len(curves) < len(events))}


def _with_splines(formulation: Formulation, number: int) -> CompiledEvent | None:
    """The event, if the method judged it by splines."""
    event = formulation.events[number]
    if formulation.method == "cuts" or not isinstance(event, CompiledEvent) or event.dynamics.numbers(*UNDETERMINED):
        return None
    return event


def _event(
    event: CompiledEvent | None, check: EventCheck, values: Floats, periods: list[int], until: float
) -> Document:
    """`periods` count from 0, and the first is the worst. Others are left out once it is later than `until`."""
    dynamics, own, shares = check.dynamics, followed(check.dynamics), pooled(check.dynamics)
    banded = _banded(event) if event else {}
    traces = (*(one.trace for one in own), *shares, *banded.values())
    times, rows = _simulated(replace(dynamics, traces=traces), check, values, periods, until)
    own_rows, share_rows, band_rows = np.split(rows, [len(own), len(own) + len(shares)], axis=1)
    pools, notes = _merged(shares, share_rows)
    if len(periods) < dynamics.periods or len(rows) < len(periods):
        which = "each limit's worst, and an even spread" if len(rows) == len(periods) else "the time limit was reached"
        notes.append(f"{len(rows)} of {dynamics.periods} periods are kept: {which}.")
    periods, at = periods[: len(rows)], np.array(periods[: len(rows)])
    splines = event and march(event.system, event.discretisation, at, event.system.features_at(values)[at])
    stored = {}
    for case, period in sorted(enumerate(periods), key=lambda pair: pair[1]):
        drawn = [own_rows[case], *(row[case] for pool in pools.values() for row in pool.values())]
        keep = outline(np.vstack(drawn), times)
        spline = None
        if event and splines:
            shift = _band_time(event, period, times, dict(zip(banded, band_rows[case], strict=True)))
            spline = _Spline(event, splines, case, shift, times)
        stored[str(period + 1)] = {
            "fault": check.faults[period] or None,
            "times": rounded(times[keep], each=True),
            "traces": {one.trace.name: rounded(row[keep]) for one, row in zip(own, own_rows[case], strict=True)},
            "pools": {
                name: {label: rounded(row[case, keep]) for label, row in pool.items()} for name, pool in pools.items()
            },
            "limits": dict(_limits(dynamics, own, values, period, spline)),
        }
    units = {one.trace.name: one.trace.unit.text for one in own} | {x.pool: x.unit.text for x in shares}
    units = {name: units[name] for name in (*(one.trace.name for one in own), *pools)}
    return {"worst": periods[0] + 1, "units": units, "notes": notes, "periods": stored}


def _simulated(
    dynamics: Dynamics, check: EventCheck, values: Floats, periods: list[int], until: float
) -> tuple[Floats, Floats]:
    """Times that serve every period, and the traces in their own units as (period, trace, time)."""
    sound = [period for period in periods if not check.faults[period]] or periods
    probes = (simulate_traces(dynamics, values, period)[0] for period in {sound[0], sound[-1]})
    times = max(probes, key=lambda probe: probe[-1])
    in_time = (period for period in periods if period == periods[0] or time.monotonic() < until)
    rows = np.array([simulate_traces(dynamics, values, period, times)[1] for period in in_time])
    return times, rows / np.array([trace.unit.scale for trace in dynamics.traces])[:, None]


def _merged(shares: list[Trace], rows: Floats) -> tuple[dict[str, dict[str, Floats]], list[str]]:
    """Each pool's largest contributors by name, and the rest summed by type, as (period, time)."""
    sizes = np.nan_to_num(np.abs(rows)).max(axis=(0, 2), initial=0.0)
    members: dict[str, list[int]] = defaultdict(list)
    for number in np.argsort(-sizes, kind="stable").tolist():
        members[shares[number].pool].append(number)
    notes = [f"Of {len(members)} pools, the largest {_MOST_POOLS} are kept."] * (len(members) > _MOST_POOLS)
    pools: dict[str, dict[str, Floats]] = {}
    for name, numbers in list(members.items())[:_MOST_POOLS]:
        pools[name] = merged({shares[number].name: rows[:, number] for number in numbers}, _MOST_NAMED)
        if len(pools[name]) < len(numbers):
            notes.append(f"The smaller of the {len(numbers)} contributors to '{name}' are summed by type.")
    return pools, notes


def merged(rows: Mapping[str, Floats], most: int) -> dict[str, Floats]:
    """Keeps the first rows, named like "Type[instance]", and sums the rest by type."""
    if len(rows) <= most + 2:
        return dict(rows)
    rest: dict[str, list[str]] = defaultdict(list)
    for name in list(rows)[most:]:
        rest[name.partition("[")[0]].append(name)
    named = Counter(name.partition("[")[0] for name in list(rows)[:most])
    result = dict(list(rows.items())[:most])
    for kind, names in rest.items():
        label = names[0] if len(names) == 1 else kind + (THE_REST if named[kind] else ", all")
        result[label] = np.sum([rows[name] for name in names], axis=0)
    return result


def _banded(event: CompiledEvent) -> dict[int, Trace]:
    """The states at whose dead band the spline's clock starts, by their position among the system's states."""
    band, system, dynamics = event.discretisation.band, event.system, event.dynamics
    numbers = {dynamics.signals[number].name: number for number in dynamics.numbers("state")}
    traces = {}
    for position in np.flatnonzero(band.states.any(axis=0)).tolist() if band else ():
        name = system.dynamics.signals[system.states[position]].name
        if name in numbers:
            traces[position] = Trace(name, Linear.of_signals(np.full(dynamics.periods, numbers[name])), ONE)
    return traces


def _band_time(event: CompiledEvent, period: int, times: Floats, states: dict[int, Floats]) -> float:
    """When the simulated response has left its dead bands."""
    band, latest = event.discretisation.band, 0.0
    for position, row in states.items():
        edge = band.states[period, position] if band else 0.0
        for after in np.flatnonzero(row / edge >= 1)[:1] if edge else ():
            around = slice(max(after - 1, 0), after + 1)
            latest = max(latest, float(np.interp(1.0, row[around] / edge, times[around])))
    return latest


class _Spline:
    """One case of some splines, on the event's own clock, as far as the simulated `times` reach."""

    def __init__(self, event: CompiledEvent, splines: Splines, case: int, shift: float, times: Floats) -> None:
        self.event = event
        own: Ints = np.flatnonzero(splines.case == case)
        self.starts, self.lengths = splines.start[own] + shift, splines.length[own]
        self.coefficients = splines.coefficients[own]
        knots = np.append(self.starts, (self.starts + self.lengths)[-1:])
        self.knots = knots[knots <= times[-1]]
        inside = (times > knots[0]) & (times < knots[-1]) if len(knots) else times < 0
        self.times = np.union1d(times[inside], self.knots)

    def of(self, row: int) -> Floats:
        segment = np.searchsorted(self.starts, self.times, side="right") - 1
        weights = basis(self.coefficients.shape[2] - 1, (self.times - self.starts[segment]) / self.lengths[segment])
        result: Floats = (weights * self.coefficients[segment, row]).sum(axis=1)
        return result

    def drawn(self, number: int, values: Floats, period: int, factor: float) -> Document:
        """The value that a limit bounds, times a factor."""
        system, demand = self.event.system, self.event.system.demands[number]
        scale, rest = demand.scale.value(values)[period], demand.rest.value(values)[period]
        with np.errstate(all="ignore"):
            excess = scale * self.of(len(system.observers) + demand.output) + rest
            row = (demand.limit.bound.value(values)[period] + demand.limit.sign * excess) * factor
        shown = self.event.discretisation.segments is not None and len(self.knots) <= _MOST_KNOTS
        knots = self.knots if shown else self.knots[:0]
        keep = np.union1d(outline(row[None], self.times), np.searchsorted(self.times, knots))
        return {
            "times": rounded(self.times[keep], each=True),
            "spline": rounded(row[keep]),
            "knots": np.searchsorted(self.times[keep], knots).tolist(),
        }


def _limits(
    dynamics: Dynamics, own: list[Followed], values: Floats, period: int, spline: _Spline | None
) -> Iterator[tuple[str, Document]]:
    """Each limit on a followed trace, in the terms of that trace."""
    for one in own:
        for number, sign in one.limits:
            limit, factor = dynamics.limits[number], sign / one.trace.unit.scale
            if not limit.active[period]:
                continue
            [bound] = rounded(limit.bound.value(values)[[period]] * factor)
            entry: Document = {"trace": one.trace.name, "when": limit.when, "bound": bound}
            if limit.when == "always" and spline and len(spline.times):
                entry |= spline.drawn(number, values, period, factor)
            yield limit.name, entry
