"""What each pool, limit and constraint is worth at the margin. docs/prices.md is the manual."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal

import numpy as np

from fsucdsl.backends.solver import Budget
from fsucdsl.base.arrays import Floats
from fsucdsl.base.units import MEGAWATT, Unit
from fsucdsl.binding.bind import bind
from fsucdsl.binding.labels import PERIOD, Axis, Labels
from fsucdsl.binding.problem import Problem
from fsucdsl.results.document import Document, nested, number
from fsucdsl.results.extras import OUT_OF_TIME
from fsucdsl.solving.solution import Solution
from fsucdsl.studies.prices.probes import Probes
from fsucdsl.studies.prices.program import Duals, Pricing

How = Literal["fixed", "relaxed"]
_HOUR = 3600.0
_NEGLIGIBLE = 1e-7
_OTHER_COST = 1e-3


def prices_of(solution: Solution, how: How, budget: Budget) -> tuple[Document, list[str]]:
    """The "prices" key of a result, and notes on it. Raises `Failed` or `TimeoutError`."""
    assert solution.schedule is not None
    model, solved = solution.formulation.problem.model, solution.formulation.problem.program
    probes = Probes(model)
    problem = bind(model, probes)
    program, is_probe = problem.program, np.zeros(problem.program.width, dtype=bool)
    values, places = np.zeros(program.width), {block.name: block.numbers for block in solved.columns}
    for block in (block for block in program.columns if block.declared):
        values[block.numbers] = solution.schedule.values[places[block.name]]
    for block in probes.blocks.values():
        is_probe[block.numbers] = True
    pricing = Pricing(problem, is_probe, program.completed(values), how == "relaxed", budget)
    duals = pricing.solve()
    document = {
        "how": how,
        "objective": number(duals.objective),
        "pools": dict(_pools(problem, probes, duals)),
        "limits": dict(_limits(problem, pricing, duals)),
        "constraints": dict(_constraints(problem, pricing, duals)),
    }
    when = "it was stopped" if budget.remaining else OUT_OF_TIME
    notes = [] if duals.settled else [f"The prices are rough: their linearisation was still moving when {when}."]
    for name in (tangents.event.dynamics.name for tangents in pricing.events if tangents.is_on_edge):
        notes.append(f"The response to '{name}' only just settles, and the prices leave out what that is worth.")
    if how == "fixed" and abs(duals.objective - solution.schedule.cost) > _OTHER_COST * max(abs(duals.objective), 1.0):
        notes.append(
            f"The prices are those of another dispatch, which costs {duals.objective:,.2f} {problem.currency}."
        )
    return document, notes


def _pools(problem: Problem, probes: Probes, duals: Duals) -> Iterator[tuple[str, Document]]:
    in_events = problem.event_columns
    for name, block in probes.blocks.items():
        worth = -duals.columns[block.numbers] * block.unit.scale
        yield name, _series(problem, block.labels, worth, block.unit, bool(np.isin(block.numbers, in_events).any()))


def _limits(problem: Problem, pricing: Pricing, duals: Duals) -> Iterator[tuple[str, Document]]:
    for tangents, worth in zip(pricing.events, duals.limits, strict=True):
        limits, by_rule = tangents.event.dynamics.limits, defaultdict[str, list[int]](list)
        instances = [limit.instance for limit in limits]
        for place in np.flatnonzero(tangents.enforced.any(axis=0)).tolist():
            by_rule[limits[place].rule].append(place)
        for rule, places in by_rule.items():
            member, case = np.nonzero(tangents.enforced[:, places].T)
            own, first = np.array(places)[member], limits[places[0]]
            outer = [Axis("instance", instances, own)] if first.instance else []
            labels = Labels(len(own), (*outer, *Labels.by_period(tangents.periods[case], problem.periods).axes))
            yield rule, _series(problem, labels, worth[case, own], first.unit, standing=True)


def _constraints(problem: Problem, pricing: Pricing, duals: Duals) -> Iterator[tuple[str, Document]]:
    """Only the instances that are worth something in some period."""
    blocks = [(x.name, x.labels, x.sense, x.unit, duals.rows[x.name]) for x in pricing.program.rows if x.declared]
    for lazy in problem.lazy:
        labels, rule = lazy.frame.labels(problem.periods), lazy.rule
        blocks.append((lazy.name, labels, rule.sense, rule.body.type.unit, duals.rows[lazy.name]))
    for name, labels, sense, unit, own in blocks:
        instance = np.zeros(labels.size, dtype=np.int64)
        for axis in (axis for axis in labels.axes if axis.name != PERIOD):
            instance = instance * len(axis.labels) + axis.codes
        if (kept := np.isin(instance, instance[np.abs(own) > _NEGLIGIBLE])).any():
            yield name, _series(problem, labels.take(kept), own[kept] * (-1 if sense == "<=" else 1), unit, False)


def _series(problem: Problem, labels: Labels, worth: Floats, unit: Unit, standing: bool) -> Document:
    """Power, and whatever is `standing` by for an event, is held for a time. So its price is for an hour."""
    is_power = unit.dimension == MEGAWATT.dimension
    hourly = (standing or is_power) and bool((labels.periods >= 0).all())
    worth = np.where(np.abs(worth) > _NEGLIGIBLE, worth, 0.0) * (_HOUR / problem.model.horizon.seconds if hourly else 1)
    per = "" if unit.text == "1" else f"/{unit}" if unit.text.isalpha() or unit.text == "%" else f"/({unit})"
    hour = "" if not hourly else "h" if is_power and per.endswith("W") else "/h"
    return {
        "unit": f"{problem.currency}{per}{hour}",
        "axes": [axis.name for axis in labels.axes],
        "values": nested(labels, worth, problem.periods),
    }
