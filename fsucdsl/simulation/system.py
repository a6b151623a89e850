"""An event with a schedule put in: one period's expressions as sparse matrices, with a column for each signal."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.dynamics import OBSERVERS, Dynamics
from fsucdsl.binding.linear import Linear

_CANCELLED = 1e-13


class Fault(Exception):
    """The response cannot be followed any further. The message completes "the response ..."."""


class Expressions:
    """Expressions at given values of the columns. None stands for zero."""

    def __init__(self, dynamics: Dynamics, parts: Iterable[Linear | None], values: Floats) -> None:
        listed = list(parts)
        self.count, periods = len(listed), dynamics.periods
        factors, every = np.append(values, 1.0), np.arange(periods)
        rows, signals, weights = [every[:0]], [every[:0]], [np.zeros(0)]
        for number, part in enumerate(listed):
            if part is not None:
                rows += [part.row * self.count + number, every * self.count + number]
                signals += [part.signal, 0 * every]
                weights += [part.coefficient * factors[part.column], part.constant]
        weight, places = np.concatenate(weights), (np.concatenate(rows), np.concatenate(signals))
        shape = (periods * self.count, len(dynamics.signals))
        self.matrix, gross = (csr_array((data, places), shape=shape) for data in (weight, np.abs(weight)))
        # Whether a coefficient is zero decides what is a state, so rounding must not leave a crumb.
        self.matrix.data[np.abs(self.matrix.data) < _CANCELLED * gross.data] = 0.0
        self.matrix.eliminate_zeros()

    def __getitem__(self, period: int) -> csr_array:
        return self.matrix[period * self.count : (period + 1) * self.count]


class Event:
    """What all periods share. `outputs` are the expressions that the caller wants to follow."""

    def __init__(
        self, dynamics: Dynamics, values: Floats, outputs: Sequence[Linear], deadline: float = math.inf
    ) -> None:
        self.deadline = deadline
        signals, never = dynamics.signals, np.zeros(dynamics.periods)
        self.kinds = np.array([signal.kind for signal in signals])
        self.rates = np.flatnonzero(self.of_kind("rate"))
        self.rated = np.array([signals[rate].state for rate in self.rates], dtype=np.int64)
        self.corners, self.clocked = self.of_kind("hinge", "jump"), self.of_kind("timer", "gate")
        self.hinges, self.jumps, self.gates = self.of_kind("hinge"), self.of_kind("jump"), self.of_kind("gate")
        self.observers = self.of_kind(*OBSERVERS)
        self.triggered = np.array([signal.trigger is not None for signal in signals])
        self._starts = np.array([never if signal.start is None else signal.start for signal in signals]).T
        self._ends = np.array([never if signal.end is None else signal.end for signal in signals]).T
        groups: list[Iterable[Linear | None]] = [
            (equation.body for equation in dynamics.equations),
            (signal.argument for signal in signals),
            (signal.trigger for signal in signals),
            outputs,
        ]
        self._groups = [Expressions(dynamics, group, values) for group in groups]

    def check_deadline(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeoutError("the check ran out of time")

    def of_kind(self, *kinds: str) -> Flags:
        return np.isin(self.kinds, kinds)

    def system(self, period: int) -> "System":
        equations, arguments, triggers, outputs = (group[period] for group in self._groups)
        return System(self, equations, arguments, triggers, outputs, self._starts[period], self._ends[period])


@dataclass(frozen=True)
class Roles:
    """How the signals are found in one period. `rates` pair with `states`, and `implied_rates` with `implied`.

    An implied state has lost its rate from the equations, so it is algebraic and may jump.
    The equations that say anything, in order, determine the signals in `solved`.
    """

    states: Ints
    rates: Ints
    implied: Ints
    implied_rates: Ints
    solved: Ints


@dataclass(frozen=True, eq=False)
class System:
    """One period. `arguments`, `triggers`, `start` and `end` have a row for every signal."""

    event: Event
    equations: csr_array
    arguments: csr_array
    triggers: csr_array
    outputs: csr_array
    start: Floats
    end: Floats

    @property
    def size(self) -> int:
        return len(self.start)

    def key(self) -> bytes:
        matrices = (self.equations, self.arguments, self.triggers, self.outputs)
        arrays = [array for matrix in matrices for array in (matrix.indptr, matrix.indices, matrix.data)]
        return b"".join(array.tobytes() for array in (*arrays, self.start, self.end))

    @cached_property
    def argument_terms(self) -> tuple[Ints, Ints, Floats]:
        return _terms(self.arguments)

    @cached_property
    def gross_arguments(self) -> csr_array:
        return abs(self.arguments)

    @cached_property
    def equation_terms(self) -> tuple[Ints, Ints, Floats]:
        """Each equation in the row of a signal that the equations determine."""
        row, signal, weight = _terms(self.equations)
        return self.roles.solved[np.unique(row, return_inverse=True)[1]], signal, weight

    @cached_property
    def needed(self) -> Flags:
        """The signals that matter, which the dead band of a unit that is off does not."""
        read = np.concatenate([self.equations.indices, self.outputs.indices])
        pairs = zip(self.argument_terms[:2], _terms(self.triggers)[:2], strict=True)
        reader, signal = map(np.concatenate, pairs)
        return spread(np.bincount(read, minlength=self.size) > 0, reader, signal)

    @cached_property
    def roles(self) -> Roles:
        event, (reader, signal, _) = self.event, self.argument_terms
        passing = ~event.jumps[reader]
        used = spread(np.bincount(self.equations.indices, minlength=self.size) > 0, reader[passing], signal[passing])
        moving = used[event.rates]
        solved = used & event.of_kind("state", "algebraic", "rate")
        solved[event.rated[moving]] = False
        # An unknown that no equation reads stays at zero, if an equation has vanished with it.
        if solved.sum() != np.count_nonzero(np.diff(self.equations.indptr)):
            raise Fault("has no solution")
        states, implied = event.rated[moving], event.rated[~moving]
        return Roles(states, event.rates[moving], implied, event.rates[~moving], np.flatnonzero(solved))


def spread(marked: Flags, source: Ints, target: Ints) -> Flags:
    """Also marks all that the links from `source` to `target` lead to."""
    while len(fresh := target[marked[source] & ~marked[target]]):
        marked[fresh] = True
    return marked


def _terms(matrix: csr_array) -> tuple[Ints, Ints, Floats]:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices, matrix.data
