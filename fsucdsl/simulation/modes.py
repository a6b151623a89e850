"""While no element switches, an event is linear with constant coefficients. This finds that linear system."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from fsucdsl.base.arrays import Floats, Ints, sum_by
from fsucdsl.simulation.reduction import Operator, project
from fsucdsl.simulation.system import System, spread

OFF, ON, SLIDING = 0, 1, 2
_DENSE_STATES = 80
_BALANCED = 1e-13
_SINGULAR = 1e-13

Terms = tuple[Ints, Ints, Floats]


class Singular(Exception):
    """With the elements in these positions, the equations do not determine the unknowns."""


@dataclass(frozen=True)
class Mode:
    """y' = `matrix` y, and the signals are `signals` y.

    The last two entries of y are the time in this mode and the constant 1. The others say how far the states
    have moved, and start at zero. `magnitude` is how large the states were at the start, in those coordinates.
    """

    matrix: Floats
    signals: Floats
    magnitude: Floats


def find_mode(system: System, positions: Ints, clocks: Floats, time: float, states: Floats) -> Mode:
    """`positions` of hinges and jumps, and the times at which `clocks` started, have an entry for every signal."""
    roles = system.roles
    begins, ends = clocks + system.start, clocks + system.end
    running = system.event.clocked & (time >= begins)
    terms = _terms(system, positions, np.flatnonzero(running & system.event.gates))
    solve = _factorised(terms, system.size)

    given = np.zeros((system.size, 2))
    timers = running & ~system.event.gates
    rising = timers & (time < ends)
    given[timers | (system.event.jumps & (positions == ON)), 1] = 1.0
    given[rising, 0] = 1.0 / (system.end - system.start)[rising]
    given[rising, 1] = (time - begins[rising]) * given[rising, 0]
    given[0, 1], given[roles.states, 1] = 1.0, states
    forced = solve(given)
    if not np.isfinite(forced).all():
        raise Singular
    # Forces that balance but for rounding must not leave a drift.
    rows, columns, weights = terms
    gross = sum_by(rows, np.abs(weights * forced[columns, 1]), system.size)[roles.solved, None]
    noise = _BALANCED * np.abs(solve(_placed(system, roles.solved, gross))[roles.rates, 0])
    forced[roles.rates[np.abs(forced[roles.rates, 1]) < noise], 1] = 0.0

    basis, coordinates = _directions(system, terms, solve, forced[roles.rates])
    signals = np.hstack([solve(_placed(system, roles.states, basis)), forced])
    matrix = np.vstack([coordinates.T @ signals[roles.rates], np.zeros((2, signals.shape[1]))])
    matrix[-2, -1] = 1.0
    if len(roles.implied):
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
        shifted = _factorised(_joined(terms, (states, rates, np.full(len(states), -1 / shift))), system.size)
        return lambda vectors: shifted(_placed(system, states, vectors / shift))[states]

    if not drives.any():
        return drives[:, :0], drives[:, :0]
    if len(states) > _DENSE_STATES:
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
    return _joined(
        system.equation_terms,
        (diagonal, diagonal, np.ones(len(diagonal))),
        (reader[passed], signal[passed], -weight[passed]),
        *(_sliding(system, jump) for jump in np.flatnonzero(positions == SLIDING).tolist()),
    )


def _sliding(system: System, jump: int) -> Terms:
    """A jump that is pushed back from both sides takes the value that holds its argument at zero."""
    reader, signal, weight = (part[system.argument_terms[0] == jump] for part in system.argument_terms)
    rate_of = np.zeros(system.size, dtype=np.int64)
    rate_of[system.roles.states] = system.roles.rates
    varying = signal != 0
    if rate_of[signal[varying]].all():
        return reader[varying], rate_of[signal[varying]], weight[varying]
    return reader, signal, weight


def _joined(*parts: Terms) -> Terms:
    rows, columns, weights = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, weights


def _factorised(terms: Terms, size: int) -> Operator:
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
        return result

    return solve


def _largest(group: Ints, values: Floats, size: int) -> Floats:
    largest = np.full(size, 1e-300)
    np.maximum.at(largest, group, np.abs(values))
    return largest
