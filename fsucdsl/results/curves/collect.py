"""A solution's trajectories as the content of `curves.json`, so that a result folder can be plotted without its model.

docs/report.md describes the format.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.units import ONE
from fsucdsl.binding.dynamics import Dynamics, Trace
from fsucdsl.binding.linear import Linear
from fsucdsl.discretisation.bernstein import basis
from fsucdsl.discretisation.march import Splines, march
from fsucdsl.reformulation.formulation import CompiledEvent
from fsucdsl.results.curves.choice import Followed, chosen_periods, followed, pooled, ranked_periods
from fsucdsl.results.curves.thinning import outline, rounded
from fsucdsl.results.document import Document
from fsucdsl.simulation.check import EventCheck
from fsucdsl.simulation.traces import simulate_traces
from fsucdsl.solving.solution import Solution

CURVES_FORMAT = 1
THE_REST = ", the rest"
_MOST_EVENTS, _MOST_POOLS, _MOST_NAMED, _MOST_KNOTS = 8, 4, 8, 64
# Simulating a period takes time in proportion to its signals, and this many signals' worth besides.
_EFFORT, _OVERHEAD = 7000, 100
_FEWEST_PERIODS, _MOST_PERIODS = 3, 48


def curves_of(solution: Solution, including: int | None = None) -> Document:
    """Periods are thinned where there are many, but the one numbered `including` is kept."""
    schedule, events = solution.schedule, solution.formulation.events
    if schedule is None:
        return {"format": CURVES_FORMAT, "events": {}, "notes": []}
    rankings = [ranked_periods(check) for check in schedule.checks]
    kept = sorted(range(len(events)), key=lambda number: rankings[number][0], reverse=True)[:_MOST_EVENTS]
    effort = sum(len(events[number].dynamics.signals) + _OVERHEAD for number in kept)
    most = min(max(_EFFORT // max(effort, 1), _FEWEST_PERIODS), _MOST_PERIODS)
    notes = [f"Of {len(events)} events, the {len(kept)} nearest their limits are kept."] * (len(kept) < len(events))
    curves = {}
    for number in kept:
        periods = chosen_periods(schedule.checks[number], rankings[number][1], most, including)
        curves[events[number].dynamics.name] = _event(events[number], schedule.checks[number], schedule.values, periods)
    return {"format": CURVES_FORMAT, "events": curves, "notes": notes}


def _event(event: CompiledEvent, check: EventCheck, values: Floats, periods: list[int]) -> Document:
    """`periods` count from 0, and the first is the worst."""
    dynamics, own, shares = event.dynamics, followed(event.dynamics), pooled(event.dynamics)
    banded = _banded(event)
    traces = (*(one.trace for one in own), *shares, *banded.values())
    times, rows = _simulated(replace(dynamics, traces=traces), check, values, periods)
    own_rows, share_rows, band_rows = np.split(rows, [len(own), len(own) + len(shares)], axis=1)
    pools, notes = _merged(shares, share_rows)
    if len(periods) < dynamics.periods:
        notes.append(f"{len(periods)} of {dynamics.periods} periods are kept: each limit's worst, and an even spread.")
    system, at = event.system, np.array(periods)
    splines = march(system, event.discretisation, at, system.features_at(values)[at])
    stored = {}
    for case, period in sorted(enumerate(periods), key=lambda pair: pair[1]):
        drawn = [own_rows[case], *(row[case] for pool in pools.values() for row in pool.values())]
        keep = outline(np.vstack(drawn), times)
        shift = _band_time(event, period, times, dict(zip(banded, band_rows[case], strict=True)))
        stored[str(period + 1)] = {
            "fault": check.faults[period] or None,
            "times": rounded(times[keep], each=True),
            "traces": {one.trace.name: rounded(row[keep]) for one, row in zip(own, own_rows[case], strict=True)},
            "pools": {
                name: {label: rounded(row[case, keep]) for label, row in pool.items()} for name, pool in pools.items()
            },
            "limits": dict(_limits(event, own, values, period, _Spline(splines, case, shift, times))),
        }
    units = {one.trace.name: one.trace.unit.text for one in own} | {x.pool: x.unit.text for x in shares}
    units = {name: units[name] for name in (*(one.trace.name for one in own), *pools)}
    return {"worst": periods[0] + 1, "units": units, "notes": notes, "periods": stored}


def _simulated(dynamics: Dynamics, check: EventCheck, values: Floats, periods: list[int]) -> tuple[Floats, Floats]:
    """Times that serve every period, and the traces in their own units as (period, trace, time)."""
    sound = [period for period in periods if not check.faults[period]] or periods
    probes = (simulate_traces(dynamics, values, period)[0] for period in {sound[0], sound[-1]})
    times = max(probes, key=lambda probe: probe[-1])
    rows = np.array([simulate_traces(dynamics, values, period, times)[1] for period in periods])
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

    def __init__(self, splines: Splines, case: int, shift: float, times: Floats) -> None:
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


def _limits(
    event: CompiledEvent, own: list[Followed], values: Floats, period: int, spline: _Spline
) -> Iterator[tuple[str, Document]]:
    """Each limit on a followed trace, in the terms of that trace."""
    for one in own:
        for number, sign in one.limits:
            demand = event.system.demands[number]
            limit, factor = demand.limit, sign / one.trace.unit.scale
            if not limit.active[period]:
                continue
            bound = limit.bound.value(values)[period]
            entry: Document = {
                "trace": one.trace.name,
                "when": limit.when,
                "bound": rounded(np.array([bound * factor]))[0],
            }
            if limit.when == "always" and len(spline.times):
                scale, rest = demand.scale.value(values)[period], demand.rest.value(values)[period]
                with np.errstate(all="ignore"):
                    output = spline.of(len(event.system.observers) + demand.output)
                    row = (bound + limit.sign * (scale * output + rest)) * factor
                shown = event.discretisation.segments is not None and len(spline.knots) <= _MOST_KNOTS
                knots = spline.knots if shown else spline.knots[:0]
                keep = np.union1d(outline(row[None], spline.times), np.searchsorted(spline.times, knots))
                entry |= {
                    "times": rounded(spline.times[keep], each=True),
                    "spline": rounded(row[keep]),
                    "knots": np.searchsorted(spline.times[keep], knots).tolist(),
                }
            yield limit.name, entry
