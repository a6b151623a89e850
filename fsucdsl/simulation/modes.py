"""While no element switches, an event is linear with constant coefficients. This finds that linear system."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.simulation.reduction import Operator, project
from fsucdsl.simulation.system import System, Terms, joined, selected, spread

OFF, ON, SLIDING = 0, 1, 2
_DENSE_STATES = 80  # more states than this are projected onto the directions in which they move
_BALANCED = 1e-13  # of the size of its terms: a rate below this is rounding
_SINGULAR = 1e-13  # the least pivot of the scaled equations


class Singular(Exception):
    """With the elements in these positions, the equations do not determine the unknowns."""


class Moment:
    """Where a simulation stands. Each array has an entry for every signal.

    `values` holds the states, and `clocks` the times at which clocks started. A hinge or a jump is OFF or ON in
    `positions`; a jump or a stop is SLIDING while it holds its argument at zero. A trigger is `armed` once it has been
    below zero. `reach` is the largest size so far of the terms in an element's guards.
    """

    def __init__(self, system: System) -> None:
        self.time = 0.0
        self.values = np.zeros(system.size)
        self.clocks = np.where(system.event.triggered, np.inf, 0.0)
        self.positions: Ints = np.full(system.size, OFF)
        self.armed = np.zeros(system.size, dtype=bool)
        self.reach = np.zeros(system.size)


@dataclass(frozen=True)
class Mode:
    """y' = `matrix` y, and the signals are `signals` y.

    The first `order` entries of y say how far the states have moved, and start at zero. `magnitude` is how large the
    states were at the start, in those coordinates. The last two entries are the time in this mode and the constant 1.
    Between them are inputs: how far each dead time has moved, and then its slope if any state is implied.
    """

    matrix: Floats
    signals: Floats
    magnitude: Floats

    @property
    def order(self) -> int:
        return len(self.magnitude)


def find_mode(system: System, positions: Ints, moment: Moment, delayed: Floats) -> Mode:
    """The mode with the elements in some positions. `delayed` has the present value of each dead time."""
    roles, event, time = system.roles, system.event, moment.time
    begins, ends = moment.clocks + system.start, moment.clocks + system.end
    running = event.clocked & (time >= begins)
    terms = _terms(system, positions, np.flatnonzero(running & event.gates))
    held = event.rate_of[event.state_of[event.stops & (positions == SLIDING)]]
    solve = _factorised(terms, system.size, held[held > 0])

    inputs = np.arange(len(delayed))
    given = np.zeros((system.size, len(inputs) * (2 if len(roles.implied) else 1) + 2))
    timers = running & ~event.gates
    rising = timers & (time < ends)
    given[timers | (event.jumps & (positions == ON)), -1] = 1.0
    given[rising, -2] = 1.0 / (system.end - system.start)[rising]
    given[rising, -1] = (time - begins[rising]) * given[rising, -2]
    given[0, -1] = 1.0
    given[roles.states, -1] = states = moment.values[roles.states]
    given[system.dead_times, -1] = delayed
    given[system.dead_times, inputs] = 1.0
    forced = solve(given)
    if not np.isfinite(forced).all():
        raise Singular
    # Forces that balance but for rounding must not leave a drift.
    rows, columns, weights = terms
    gross = sum_by(rows, np.abs(weights * forced[columns, -1]), system.size)[roles.solved, None]
    noise = _BALANCED * np.abs(solve(_placed(system, roles.solved, gross))[roles.rates, 0])
    forced[roles.rates[np.abs(forced[roles.rates, -1]) < noise], -1] = 0.0

    basis, coordinates = _directions(system, terms, solve, forced[roles.rates])
    signals = np.hstack([solve(_placed(system, roles.states, basis)), forced])
    order = basis.shape[1]
    matrix = np.zeros((signals.shape[1], signals.shape[1]))
    matrix[:order] = coordinates.T @ signals[roles.rates]
    matrix[-2, -1] = 1.0
    if len(roles.implied):
        matrix[order + inputs, order + len(inputs) + inputs] = 1.0
        signals += solve(_placed(system, roles.implied_rates, signals[roles.implied] @ matrix))
    return Mode(matrix, signals, np.abs(states) @ np.abs(coordinates))


def _placed(system: System, rows: Ints, values: Floats) -> Floats:
    placed = np.zeros((system.size, values.shape[1]))
    placed[rows] = values
    return placed


def _directions(system: System, terms: Terms, solve: Operator, drives: Floats) -> tuple[Floats, Floats]:
    """A basis for the motion of the states, leaving out all that nothing excites, and its dual."""
    states, rates = system.roles.states, system.roles.rates

    def rates_at(vectors: Floats) -> Floats:
        return solve(_placed(system, states, vectors))[rates]

    def resolvent(shift: float) -> Operator:
        # A state's row then reads: state - rate / shift = what is given.
        shifted = _factorised(joined(terms, (states, rates, np.full(len(states), -1 / shift))), system.size, rates[:0])
        return lambda vectors: shifted(_placed(system, states, vectors / shift))[states]

    if not drives.any():
        return drives[:, :0], drives[:, :0]
    if len(states) > _DENSE_STATES and not len(system.dead_times):
        return project(rates_at, resolvent, drives[:, drives.any(axis=0)])
    every = np.eye(len(states))
    moved, mover = np.nonzero(rates_at(every))
    basis = every[:, spread(np.any(drives != 0, axis=1), mover, moved)]
    return basis, basis


def _terms(system: System, positions: Ints, open_gates: Ints) -> Terms:
    """A square system, with a row for each signal. One that no equation or argument determines is given."""
    reader, signal, weight = system.argument_terms
    passing = system.event.hinges & (positions == ON)
    passing[open_gates] = True
    passed = passing[reader]
    own = positions != SLIDING
    own[system.roles.solved] = False
    diagonal = np.flatnonzero(own)
    return joined(
        system.equation_terms,
        (diagonal, diagonal, np.ones(len(diagonal))),
        (reader[passed], signal[passed], -weight[passed]),
        _sliding(system, positions == SLIDING),
    )


def _sliding(system: System, sliding: Flags) -> Terms:
    """A stop, or a jump that is pushed back from both sides, takes the value that holds its argument at zero.

    An argument that reads states alone is already there, so it is its rate that has to be zero.
    """
    reader, signal, weight = selected(system.argument_terms, sliding[system.argument_terms[0]])
    rate_of = np.zeros(system.size, dtype=np.int64)
    rate_of[system.roles.states] = system.roles.rates
    algebraic = np.zeros(system.size, dtype=bool)
    algebraic[reader[(signal != 0) & (rate_of[signal] == 0)]] = True
    kept = algebraic[reader] | (signal != 0)
    return selected((reader, np.where(algebraic[reader], signal, rate_of[signal]), weight), kept)


def _factorised(terms: Terms, size: int, held: Ints) -> Operator:
    """Solves the square system. The `held` signals come out as exactly zero, so that a stopped state does not creep."""
    rows, columns, weights = terms
    # A signal that is given is a right-hand side, however large its coefficients, so it has no say in the scaling.
    given = np.zeros(size, dtype=bool)
    given[rows[(rows == columns) & (np.bincount(rows, minlength=size)[rows] == 1) & (weights == 1)]] = True
    inner = ~given[columns] | given[rows]
    known = csc_array((weights[~inner], (rows[~inner], columns[~inner])), shape=(size, size))
    rows, columns, weights = rows[inner], columns[inner], weights[inner]
    row_scale = _largest(rows, weights, size)
    column_scale = _largest(columns, weights / row_scale[rows], size)
    scaled = weights / row_scale[rows] / column_scale[columns]
    try:
        factors = splu(csc_array((scaled, (rows, columns)), shape=(size, size)), diag_pivot_thresh=0.1)
    except RuntimeError:
        raise Singular from None
    if not np.abs(factors.U.diagonal()).min() > _SINGULAR:
        raise Singular

    def solve(right: Floats) -> Floats:
        result: Floats = factors.solve((right - known @ right) / row_scale[:, None]) / column_scale[:, None]
        result[held] = 0.0
        return result

    return solve


def _largest(group: Ints, values: Floats, size: int) -> Floats:
    largest = np.full(size, 1e-300)
    np.maximum.at(largest, group, np.abs(values))
    return largest
