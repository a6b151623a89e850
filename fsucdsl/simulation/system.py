"""An event with a schedule put in: its expressions as sparse matrices, with a column for each signal."""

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

_CANCELLED = 1e-13  # a sum that is this small beside its terms is zero but for rounding

Terms = tuple[Ints, Ints, Floats]


class Fault(Exception):
    """The response cannot be followed any further. The message completes "the response ..."."""


class Divergence(Fault):
    """The response grows without bound."""


class Expressions:
    """Expressions at given values of the columns: `count` rows for each period in turn. None stands for zero."""

    def __init__(self, dynamics: Dynamics, parts: Iterable[Linear | None], values: Floats) -> None:
        listed = list(parts)
        self.count = len(listed)
        periods = dynamics.periods
        numbers = np.array([number for number, part in enumerate(listed) if part is not None], dtype=np.int64)
        stacked = Linear.stack([part for part in listed if part is not None])
        entries = (numbers[:, None] + self.count * np.arange(periods)).ravel()
        places = np.append(entries[stacked.row], entries), np.append(stacked.signal, 0 * entries)
        weight = np.append(stacked.coefficient * np.append(values, 1.0)[stacked.column], stacked.constant)
        shape = (periods * self.count, len(dynamics.signals))
        self.matrix, gross = (csr_array((data, places), shape=shape) for data in (weight, np.abs(weight)))
        # Whether a coefficient is zero decides what is a state, so rounding must not leave a crumb.
        self.matrix.data[np.abs(self.matrix.data) < _CANCELLED * gross.data] = 0.0
        self.matrix.eliminate_zeros()

    def __getitem__(self, period: int) -> csr_array:
        return csr_array(self.arrays(period), shape=(self.count, self.matrix.shape[1]))

    def arrays(self, period: int) -> tuple[Floats, Ints, Ints]:
        """One period's weights, signals and row pointers."""
        pointers = self.matrix.indptr[period * self.count : (period + 1) * self.count + 1]
        terms = slice(pointers[0], pointers[-1])
        return self.matrix.data[terms], self.matrix.indices[terms], pointers - pointers[0]

    def rows(self, numbers: Ints) -> Ints:
        """Where some expressions stand in the matrix, as (period, expression)."""
        rows: Ints = np.arange(0, self.matrix.shape[0], self.count)[:, None] + numbers
        return rows

    def coefficients(self, numbers: Ints, signals: Ints) -> Floats:
        """What multiplies each signal in the expression paired with it, as (period, pair)."""
        rows = self.rows(numbers)
        found: Floats = self.matrix[rows.ravel(), np.tile(signals, len(rows))].reshape(rows.shape)
        return found


class Event:
    """What all periods share. `outputs` are the expressions that the caller wants to follow.

    `start`, `end`, `lower` and `upper` are (period, signal). The last two are the bounds at which states stop.
    """

    def __init__(
        self, dynamics: Dynamics, values: Floats, outputs: Sequence[Linear], deadline: float = math.inf
    ) -> None:
        signals = dynamics.signals
        self.deadline = deadline
        self.size = len(signals)
        self.duration = dynamics.duration
        self.kinds = np.array([signal.kind for signal in signals])
        self.state_of = np.array([signal.state for signal in signals], dtype=np.int64)
        self.rates = np.flatnonzero(self.of_kind("rate"))
        self.rated = self.state_of[self.rates]
        self.rate_of = np.zeros(self.size, dtype=np.int64)
        self.rate_of[self.rated] = self.rates
        self.hinges = self.of_kind("hinge")
        self.jumps = self.of_kind("jump")
        self.gates = self.of_kind("gate")
        self.stops = self.of_kind("stop")
        self.dead_times = self.of_kind("dead_time")
        self.corners = self.hinges | self.jumps
        self.clocked = self.gates | self.of_kind("timer")
        self.observers = self.of_kind(*OBSERVERS)
        self.triggered = np.array([signal.trigger is not None for signal in signals])
        never = np.zeros(dynamics.periods)
        self.start = np.array([never if signal.start is None else signal.start for signal in signals]).T
        self.end = np.array([never if signal.end is None else signal.end for signal in signals]).T
        self.equations = Expressions(dynamics, (equation.body for equation in dynamics.equations), values)
        self.arguments = Expressions(dynamics, (signal.argument for signal in signals), values)
        self.triggers = Expressions(dynamics, (signal.trigger for signal in signals), values)
        self.outputs = Expressions(dynamics, outputs, values)
        self.lower = np.full(self.start.shape, -np.inf)
        self.upper = np.full(self.start.shape, np.inf)
        if self.stops.any():
            self._read_stops(dynamics)

    def _read_stops(self, dynamics: Dynamics) -> None:
        stops = np.flatnonzero(self.stops)
        states = self.state_of[stops]
        side = self.arguments.coefficients(stops, states)
        bound = -side * self.arguments.coefficients(stops, 0 * stops)
        for bounds, facing in ((self.upper, side > 0), (self.lower, side < 0)):
            period, stop = np.nonzero(facing)
            bounds[period, states[stop]] = bound[period, stop]
        # Bounds that cross, if only by a solver's tolerance, meet at the upper one. A limit of the event reports it.
        self.lower = np.minimum(self.lower, self.upper)
        lowered = np.where(side < 0, self.lower[:, states] - bound, 0.0)
        self.arguments.matrix += _entries(self.arguments, stops, 0 * stops, lowered)

        # Where a decision takes the rate out of an equation, its stops go with it. They then belong beside the state.
        home = np.zeros(self.size, dtype=np.int64)
        for number, equation in enumerate(dynamics.equations):
            home[equation.body.signal] = number
        homes = home[stops]
        lost = self.equations.coefficients(homes, stops) == 0
        self.equations.matrix += _entries(
            self.equations, homes, stops, lost * side * self.equations.coefficients(homes, states)
        )

    def check_deadline(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeoutError("the check ran out of time")

    def of_kind(self, *kinds: str) -> Flags:
        found: Flags = (self.kinds[:, None] == kinds).any(axis=1)
        return found

    def key(self, period: int) -> bytes:
        """Equal for periods that have the same response."""
        groups = (self.equations, self.arguments, self.triggers, self.outputs)
        arrays = [array for group in groups for array in group.arrays(period)]
        times = (self.start[period], self.end[period], self.duration[period])
        return b"".join(array.tobytes() for array in (*arrays, *times))

    def system(self, period: int) -> "System":
        return System(self, period)


def _entries(expressions: Expressions, numbers: Ints, signals: Ints, weights: Floats) -> csr_array:
    """A matrix like that of some expressions, from weights given as (period, pair)."""
    period, pair = np.nonzero(weights)
    places = expressions.rows(numbers)[period, pair], signals[pair]
    return csr_array((weights[period, pair], places), shape=expressions.matrix.shape)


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


class System:
    """One period. `arguments`, `triggers`, `start` and `end` have a row for every signal."""

    def __init__(self, event: Event, period: int) -> None:
        self.event = event
        self.period = period
        self.size = event.size
        self.duration = float(event.duration[period])
        self.start: Floats = event.start[period]
        self.end: Floats = event.end[period]

    @cached_property
    def equations(self) -> csr_array:
        return self.event.equations[self.period]

    @cached_property
    def arguments(self) -> csr_array:
        return self.event.arguments[self.period]

    @cached_property
    def triggers(self) -> csr_array:
        return self.event.triggers[self.period]

    @cached_property
    def outputs(self) -> csr_array:
        return self.event.outputs[self.period]

    @cached_property
    def argument_terms(self) -> Terms:
        return terms_of(self.arguments)

    @cached_property
    def gross_arguments(self) -> csr_array:
        return abs(self.arguments)

    @cached_property
    def gross_stops(self) -> csr_array:
        """In the row of each stop, the size of the terms that it balances in its equation."""
        row, signal, weight = terms_of(self.equations)
        stop = self.event.stops[signal]
        shares = csr_array((1 / np.abs(weight[stop]), (signal[stop], row[stop])), shape=self.equations.shape[::-1])
        return shares @ abs(self.equations)

    @cached_property
    def equation_terms(self) -> Terms:
        """Each equation in the row of a signal that the equations determine."""
        row, signal, weight = terms_of(self.equations)
        return self.roles.solved[np.unique(row, return_inverse=True)[1]], signal, weight

    @cached_property
    def needed(self) -> Flags:
        """The signals that matter, which the dead band of a unit that is off does not."""
        read = np.concatenate([self.equations.indices, self.outputs.indices])
        pairs = zip(self.argument_terms[:2], terms_of(self.triggers)[:2], strict=True)
        reader, signal = map(np.concatenate, pairs)
        return spread(np.bincount(read, minlength=self.size) > 0, reader, signal)

    @cached_property
    def dead_times(self) -> Ints:
        return np.flatnonzero(self.event.dead_times & self.needed)

    @cached_property
    def roles(self) -> Roles:
        event = self.event
        reader, signal, _ = self.argument_terms
        at_once = (event.hinges | event.gates)[reader]
        used = spread(np.bincount(self.equations.indices, minlength=self.size) > 0, reader[at_once], signal[at_once])
        moving = used[event.rates]
        solved = used & event.of_kind("state", "algebraic", "rate")
        solved[event.rated[moving]] = False
        # An unknown that no equation reads stays at zero, if an equation has vanished with it.
        if solved.sum() != np.count_nonzero(np.diff(self.equations.indptr)):
            raise Fault("has no solution")
        implied = ~moving & self.needed[event.rates]
        return Roles(
            event.rated[moving], event.rates[moving], event.rated[implied], event.rates[implied], np.flatnonzero(solved)
        )

    def within_stops(self, states: Floats) -> Floats:
        numbers = self.roles.states
        return np.clip(states, self.event.lower[self.period, numbers], self.event.upper[self.period, numbers])


def spread(marked: Flags, source: Ints, target: Ints) -> Flags:
    """Also marks all that the links from `source` to `target` lead to."""
    while len(fresh := target[marked[source] & ~marked[target]]):
        marked[fresh] = True
    return marked


def terms_of(matrix: csr_array) -> Terms:
    """The row, signal and weight of each term."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices, matrix.data


def selected(terms: Terms, which: Flags) -> Terms:
    return terms[0][which], terms[1][which], terms[2][which]


def joined(*parts: Terms) -> Terms:
    rows, signals, weights = map(np.concatenate, zip(*parts, strict=True))
    return rows, signals, weights
