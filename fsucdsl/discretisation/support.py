"""Says whether splines, and so the methods `table` and `bigm`, can express an event."""

import numpy as np

from fsucdsl.base.arrays import Flags
from fsucdsl.base.errors import Diagnostic, Span
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.program import Columns, Program
from fsucdsl.semantics.library import is_library

# The kinds of signal that the splines' equations leave undetermined.
UNDETERMINED = ("stop", "dead_time")
_KNOWN_IF_INPUTS_ARE = ("one", "timer", "gate", "delay", "integral")
_CANNOT = "the methods table and bigm, and so a compiled file, cannot have"


def unsupported_by_splines(dynamics: Dynamics, program: Program) -> Diagnostic | None:
    """The first obstacle, placed in the user's own files. An event that is never enforced writes no rows."""
    if not dynamics.enforced.any():
        return None
    for signal in (dynamics.signals[number] for number in dynamics.numbers(*UNDETERMINED)):
        state = dynamics.signals[signal.state].name
        what = f"the non-windup limit on '{state}'" if signal.kind == "stop" else f"a dead time in '{dynamics.name}'"
        return Diagnostic(_users(signal.span, dynamics.span), f"{_CANNOT} {what}", "solve with --method cuts")
    unknown = _unknown(dynamics)
    for part in (*dynamics.drivers, *(limit.value for limit in dynamics.limits)):
        gains = np.flatnonzero((part.column >= 0) & unknown[part.signal] & dynamics.enforced[part.row])
        for term in gains[~program.discrete[part.column[gains]]][:1]:
            decision = _continuous_factor(program, int(part.column[term]))
            trajectory = dynamics.signals[part.signal[term]].name
            message = f"{_CANNOT} the continuous decision '{decision.name}' times the trajectory '{trajectory}'"
            remedy = "give the decision a step, as in 'in low .. high step size', or solve with --method cuts"
            return Diagnostic(_users(decision.span, dynamics.span), message, remedy)
    return None


def _unknown(dynamics: Dynamics) -> Flags:
    """Which signals are more than a known shape in time. Any decision may scale a known shape."""
    unknown = np.zeros(len(dynamics.signals), dtype=bool)
    for number, signal in enumerate(dynamics.signals):
        reads_unknown = signal.argument is not None and unknown[signal.argument.signal].any()
        unknown[number] = signal.kind not in _KNOWN_IF_INPUTS_ARE or reads_unknown
    return unknown


def _continuous_factor(program: Program, column: int) -> Columns:
    """The declared decision that makes a column continuous."""
    block = program.block_of(column)
    if not block.factors:
        return block
    factors = (int(side[column - block.start]) for side in block.factors)
    return _continuous_factor(program, next(factor for factor in factors if not program.discrete[factor]))


def _users(place: Span, otherwise: Span) -> Span:
    return otherwise if is_library(place) else place
