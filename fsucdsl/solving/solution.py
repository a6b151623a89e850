"""What a search ends with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.deadline import current_deadline
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.evaluation.evaluator import Evaluator, evaluate
from fsucdsl.evaluation.slots import Slots
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation, IntegratedEvent
from fsucdsl.simulation.check import EventCheck, check_event

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A value for each column of the formulation's program, with each event's check.

    `compiled[event][period, limit]` is by how much the method itself took the limit to be exceeded, in base units.
    """

    values: Floats
    cost: float
    checks: tuple[EventCheck, ...]
    compiled: tuple[Floats, ...]

    @property
    def secure(self) -> bool:
        return all(check.secure for check in self.checks)


@dataclass(frozen=True, eq=False)
class Solution:
    """`bound` is the best lower bound on the cost, which may be an estimate; `proven_bound` never is.

    `notes` are sentences for the user. `first_secure` is when the first secure schedule was found, in seconds.
    `master` is the last program that was searched, with the lazy rows and cuts that it had by then.
    `failure` is what a solver said when it first failed.
    """

    formulation: Formulation
    status: Status
    schedule: Schedule | None = None
    bound: float = -math.inf
    proven_bound: float = -math.inf
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    seconds: float = 0.0
    first_secure: float | None = None
    master: Program | None = None
    failure: str = ""


def compiled_peaks(event: CompiledEvent, values: Floats) -> Floats:
    """As (period, output)."""
    system = event.system
    return peaks(system, event.discretisation, np.arange(system.dynamics.periods), system.features_at(values))


def checked(formulation: Formulation, values: Floats, known: Mapping[int, Floats] | None = None) -> Schedule:
    """Simulates every event. `known` has the compiled excess of the events for which the search has it at hand."""
    checks = tuple(check_event(event.dynamics, values, deadline=current_deadline()) for event in formulation.events)
    compiled = tuple(
        known[number] if known and number in known else _compiled_excess(event, formulation.program, values)
        for number, event in enumerate(formulation.events)
    )
    return Schedule(values, formulation.program.cost(values), checks, compiled)


def _compiled_excess(event: CompiledEvent | IntegratedEvent, program: Program, values: Floats) -> Floats:
    periods = event.dynamics.periods
    if isinstance(event, CompiledEvent):
        heights = compiled_peaks(event, values)
        with np.errstate(invalid="ignore"):
            return np.array([demand.excess(heights, values) for demand in event.system.demands]).reshape(-1, periods).T
    evaluator = Evaluator(event.dynamics, Slots.of(program, [event.dynamics], periods))
    cases = evaluator.cases(np.arange(periods), evaluator.slots.gather(values))
    return evaluate([evaluator], [cases])[0].settled_excess[:, : evaluator.limits]
