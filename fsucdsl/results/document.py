"""A solution as the content of `result.json`. docs/results.md describes the format."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.labels import PERIOD, Labels
from fsucdsl.binding.program import Columns
from fsucdsl.results.warnings import warnings_of
from fsucdsl.simulation.check import EventCheck
from fsucdsl.solving.solution import Schedule, Solution

FORMAT = 1
Document = dict[str, Any]
_DIGITS = 12
_FIGURES = ("costs", "values", "checks", "faults")


def document_of(solution: Solution) -> Document:
    formulation, schedule = solution.formulation, solution.schedule
    problem = formulation.problem
    declared = [block for block in formulation.program.columns if block.declared and block.labels.size]
    return {
        "format": FORMAT,
        "status": solution.status,
        "secure": bool(schedule and schedule.secure),
        "method": formulation.method,
        "objective": number(schedule.cost) if schedule else None,
        "bound": number(solution.bound),
        "bound_is_proven": math.isfinite(solution.bound) and solution.bound <= solution.proven_bound,
        "proven_bound": number(solution.proven_bound),
        "currency": problem.currency.text,
        "periods": problem.periods,
        "period_seconds": problem.model.horizon.seconds,
        **({"timestamps": list(stamps)} if len(stamps := problem.model.horizon.stamps) == problem.periods else {}),
        "seconds": round(solution.seconds, 3),
        "first_secure_seconds": solution.first_secure and round(solution.first_secure, 3),
        "interrupted": solution.interrupted,
        "notes": [*problem.model.notes, *solution.notes],
        "warnings": warnings_of(solution),
        "variables": {block.name: _layout(block) for block in declared},
        **(_figures(solution, schedule, declared) if schedule else {key: {} for key in _FIGURES}),
    }


def _layout(block: Columns) -> Document:
    binary = bool(block.integer and block.lower.min() >= 0 and block.upper.max() <= 1)
    return {"unit": block.unit.text, "axes": [axis.name for axis in block.labels.axes], "binary": binary}


def _figures(solution: Solution, schedule: Schedule, declared: list[Columns]) -> Document:
    formulation, values = solution.formulation, schedule.values
    events, periods = zip(schedule.checks, schedule.compiled, strict=True), formulation.problem.periods
    faulty = (check for check in schedule.checks if any(check.faults))
    return {
        "costs": {name: number(cost.value(values)[0]) for name, cost in formulation.program.costs.items()},
        "values": {block.name: nested(block.labels, values[block.numbers], periods) for block in declared},
        "checks": {name: figures for event in events for name, figures in _limits(*event)},
        "faults": {check.dynamics.name: [fault or None for fault in check.faults] for check in faulty},
    }


def number(value: float) -> float | int | None:
    """JSON has no infinity and no NaN. Rounding drops the noise that solvers and unit conversions leave."""
    if not math.isfinite(value):
        return None
    rounded = 0.0 if abs(value) < 1e-11 else float(f"{value:.{_DIGITS}g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded


def numbers(values: Floats) -> list[float | int | None]:
    return [number(value) for value in values.tolist()]


def nested(labels: Labels, values: Floats, periods: int) -> Any:
    """An object for each axis but the period, and within those a list by period or else a single number."""
    outer = [axis for axis in labels.axes if axis.name != PERIOD]
    names = [[str(axis.labels[code]) for code in axis.codes.tolist()] for axis in outer]
    root: dict[str, Any] = {}
    for value, period, *keys in zip(numbers(values), labels.periods.tolist(), *names, strict=True):
        holder, key = root, ""
        for inner in keys:
            holder, key = holder.setdefault(key, {}), inner
        if period < 0:
            holder[key] = value
        else:
            (holder.get(key) or holder.setdefault(key, [None] * periods))[period] = value
    return root[""]


def entries(content: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], int | None, Any]]:
    """The reverse of `nested`: each entry's labels, its period counted from 1, and its value."""
    if isinstance(content, dict):
        for key, inner in content.items():
            yield from entries(inner, (*keys, key))
    elif isinstance(content, list):
        yield from ((keys, period, value) for period, value in enumerate(content, 1) if value is not None)
    elif content is not None:
        yield keys, None, content


def _limits(check: EventCheck, compiled_excess: Floats) -> Iterator[tuple[str, Document]]:
    for own, excess in zip(check.limits, compiled_excess.T, strict=True):
        limit, scale = own.limit, own.limit.unit.scale
        with np.errstate(invalid="ignore"):
            compiled = own.bound + limit.sign * excess
        figures = {
            "limit": numbers(own.bound / scale),
            "compiled": numbers(compiled / scale),
            "simulated": numbers(own.simulated / scale),
            "holds": (~own.failed).tolist(),
            "enforced": (limit.active & check.dynamics.enforced).tolist(),
            "unit": limit.unit.text,
            "sense": limit.sense,
            "event": check.dynamics.name,
            "rule": limit.rule,
            "instance": limit.instance,
        }
        yield limit.name, figures
