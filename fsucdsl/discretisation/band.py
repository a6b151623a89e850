"""The paper's way with a dead band: start the clock when the band is crossed, and the system is linear from there."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.binding.dynamics import OBSERVERS, Signal
from fsucdsl.binding.linear import NO_COLUMN
from fsucdsl.discretisation.bernstein import BACKWARD_EULER
from fsucdsl.discretisation.segment import Cases
from fsucdsl.discretisation.support import UNDETERMINED
from fsucdsl.discretisation.system import System


@dataclass(frozen=True, eq=False)
class BandStart:
    """The states, and the side of each corner, from which to start in each period. No corner is crossed after that.

    It is `exact` with one band, and nothing else moving inside it, for a trajectory that leaves the band that way and
    for good. Otherwise the clock starts at the widest band with everything else still at rest, which delays the earlier
    responses. Nor is it exact for an event with a duration, whose end comes late by the time spent inside the band.
    """

    states: Floats
    active: Flags
    exact: bool


def obstacle(system: System) -> Signal | None:
    """A signal that keeps the system from being linear once its dead bands are crossed."""
    undetermined = system.dynamics.numbers(*UNDETERMINED)
    for signal in (system.dynamics.signals[number] for number in (*undetermined, *system.elements, *system.observers)):
        if signal.trigger is not None or signal.kind in (*UNDETERMINED, *OBSERVERS):
            return signal
        if signal.kind in ("hinge", "jump"):
            argument = signal.inputs[0]
            on_one_state = len(read := set(argument.signal.tolist())) == 1 and read <= set(system.states)
            if not signal.name.endswith("deadband") or not on_one_state or (argument.column != NO_COLUMN).any():
                return signal
    return None


def band_start(system: System, typical: Floats) -> BandStart:
    """For a system with no `obstacle`. The way that each state leaves its band is taken from `typical` features."""
    periods = np.arange(system.dynamics.periods)
    cases = Cases.at_rest(system, periods, typical)
    heading = np.where(first_moves(cases) < 0, -1.0, 1.0)
    with np.errstate(all="ignore"):
        arguments = cases.matrices[:, system.argument_rows]
        outward = arguments[:, :, system.states] * heading[:, None] * cases.of_kind("hinge", "jump")[:, None]
        edges = np.where(outward > 0, -arguments[:, :, :1] / outward, np.nan)
    widest = np.where(np.isnan(edges), 0.0, edges).max(axis=1, initial=0.0)
    one_band = (np.isnan(edges) | np.isclose(edges, widest[:, None])).all()
    banded = np.flatnonzero(widest.any(axis=0)).tolist()
    may_start_late = len(banded) == 1 and _moves_alone(system, banded[0]) and not system.longest_duration
    exact = bool(one_band) and (not banded or may_start_late)
    return BandStart(widest * heading, np.count_nonzero(outward > 0, axis=2) > 0, exact)


def first_moves(cases: Cases) -> Floats:
    """As (case, state): roughly where the first second takes each state from rest."""
    with np.errstate(all="ignore"):
        return cases.solve(BACKWARD_EULER, np.ones(len(cases.time)))[:, cases.system.states, 0]


def _moves_alone(system: System, position: int) -> bool:
    dynamics, rate = system.dynamics, system.rates[position]
    others = [equation.body for equation in dynamics.equations if rate not in equation.body.signal]
    stirred = any(body.constant.any() or np.isin(body.signal, [0, system.states[position]]).any() for body in others)
    return len(others) == len(dynamics.equations) - 1 and not stirred and not dynamics.numbers("timer", "gate")
