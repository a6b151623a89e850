"""An event that is linear beyond its dead band, as a state-space system whose matrices are affine in its features."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.dynamics import OBSERVERS, Dynamics
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.band import band_start, obstacle
from fsucdsl.discretisation.choice import feature_box
from fsucdsl.discretisation.system import System

# Equations that are this ill-conditioned at a point do not determine the response there.
_SINGULAR = 1e11


@dataclass(frozen=True, eq=False)
class StateSpace:
    """With x the states and then the constant 1, and u an imbalance added to each perturbed equation:

    x' = transition @ x + drive @ u,   x(0) = start,   signals = of_states @ x + of_inputs @ u
    """

    transition: Floats
    drive: Floats
    start: Floats
    of_states: Floats
    of_inputs: Floats


def why_not_linear(dynamics: Dynamics, system: System | None, program: Program) -> str:
    """Ends a sentence on an event. It is empty if the event can be enclosed."""
    if system is None:
        return "has non-windup limits, dead times, or too many different responses"
    if (signal := obstacle(system)) and signal.kind not in OBSERVERS:
        return f"is not linear beyond its dead band, because of '{signal.name}' at {signal.span}"
    if system.dynamics.numbers("timer", "gate"):
        return "has a response that is a function of time"
    if system.is_approximate or not band_start(system, np.mean(feature_box(system, program), axis=0)).exact:
        return "has several dead bands, or something that moves inside its dead band, or a dead band and a duration"
    return ""


class LinearEvent:
    """One period of such an event. The clock starts when the dead band is crossed.

    `watched` has rows over the signals: the outputs whose peaks can be enclosed, which are those of `system.outputs`
    listed in `outputs`, and then each element's argument, signed to be positive while the element stays on its side.
    `slopes[feature]` is what a unit of it adds to the `perturbed` equations.
    """

    def __init__(self, system: System, program: Program, period: int) -> None:
        band = band_start(system, np.mean(feature_box(system, program), axis=0))
        count, equations = len(system.features), len(system.dynamics.equations)
        matrices = system.matrices(np.full(count + 1, period), np.vstack([np.zeros(count), np.eye(count)]))
        constant, slopes = matrices[0], matrices[1:] - matrices[0]
        self.duration = float(system.dynamics.duration[period])
        self.perturbed = np.flatnonzero(slopes[:, :equations].any(axis=(0, 2)))
        self.slopes = slopes[:, self.perturbed]

        active, arguments = band.active[period], constant[system.argument_rows]
        is_hinge = np.array([system.dynamics.signals[number].kind == "hinge" for number in system.elements], dtype=bool)
        sides = -arguments * (active & is_hinge)[:, None]
        sides[:, 0] -= active & ~is_hinge
        sides[np.arange(len(active)), system.elements] += 1.0
        self.equations = np.vstack([constant[:equations], sides])

        # A state whose rate no equation reads has no mass, and is an unknown of each instant.
        rates, states = np.array(system.rates, dtype=np.int64), np.array(system.states, dtype=np.int64)
        has_mass: Flags = np.abs(matrices[:, :equations, rates]).sum(axis=(0, 1)) > 0
        self.states, self.rates = states[has_mass], rates[has_mass]
        self.unknowns = np.concatenate([np.setdiff1d(system.unknowns, rates[~has_mass]), states[~has_mass]])
        self.start = np.append(band.states[period][has_mass], 1.0)

        rows = constant[system.output_rows]
        unknown = np.concatenate([system.observers, rates[~has_mass]]).astype(np.int64)
        usable = np.array([output.when == "always" for output in system.outputs], dtype=bool)
        usable &= ~slopes[:, system.output_rows].any(axis=(0, 2)) & ~rows[:, unknown].any(axis=1)
        self.outputs: Ints = np.flatnonzero(usable)
        self.watched = np.vstack([rows[usable], arguments * np.where(active, 1.0, -1.0)[:, None]])

    def at(self, features: Floats) -> StateSpace | None:
        """None where the equations do not determine the response, as with no inertia."""
        equations = self.equations.copy()
        equations[self.perturbed] += np.tensordot(features, self.slopes, 1)
        known, matrix = np.append(self.states, 0), equations[:, self.unknowns]
        sizes = np.abs(matrix).max(axis=1, keepdims=True, initial=0.0)
        if not (sizes > 0).all() or not np.linalg.cond(matrix / sizes) < _SINGULAR:
            return None
        given = np.hstack([equations[:, known], np.eye(len(equations))[:, self.perturbed]])
        signals = np.zeros((equations.shape[1], given.shape[1]))
        signals[known, np.arange(len(known))] = 1.0
        signals[self.unknowns] = -np.linalg.solve(matrix / sizes, given / sizes)
        motion = np.vstack([signals[self.rates], np.zeros(given.shape[1])])
        size = len(known)
        return StateSpace(motion[:, :size], motion[:, size:], self.start, signals[:, :size], signals[:, size:])
