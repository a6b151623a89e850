"""What a search ends with."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation
from fsucdsl.simulation.check import EventCheck, check_event

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A value for each column of the formulation's program, with each event's check and its compiled peaks."""

    values: Floats
    cost: float
    checks: tuple[EventCheck, ...]
    peaks: tuple[Floats, ...]

    @property
    def secure(self) -> bool:
        return all(check.secure for check in self.checks)


@dataclass(frozen=True, eq=False)
class Solution:
    """`bound` is the best lower bound on the cost, which may be an estimate; `proven_bound` never is.

    `notes` are sentences for the user. `first_secure` is when the first secure schedule was found, in seconds.
    `master` is the last program that was searched, with the lazy rows and cuts that it had by then.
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


def compiled_peaks(event: CompiledEvent, values: Floats) -> Floats:
    """As (period, output)."""
    system = event.system
    return peaks(system, event.discretisation, np.arange(system.dynamics.periods), system.features_at(values))


def checked(formulation: Formulation, values: Floats) -> Schedule:
    checks = tuple(check_event(event.dynamics, values) for event in formulation.events)
    compiled = tuple(compiled_peaks(event, values) for event in formulation.events)
    return Schedule(values, formulation.program.cost(values), checks, compiled)
