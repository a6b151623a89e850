"""Planes that lie below an event's peaks everywhere in a box of features.

A move w in [-1, 1]^n from the centre adds u = sum_j w_j v_j to the perturbed equations, where each v_j is linear in the
signals. With v0 its value at the centre, and H_j its response to an impulse of u,

    u = sum_j w_j v0_j + sum_j w_j H_j * u

exactly. Substituting twice gives a linear term, a quadratic term, and a remainder that a Volterra equation bounds.
Every function of time is held as its means over the cells of a grid, since a peak is at least any mean.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm, solve_triangular

from fsucdsl.base.arrays import Floats
from fsucdsl.solving.proof.linear_event import LinearEvent, StateSpace
from fsucdsl.solving.proof.settings import SETTINGS

# The product of two means misses the mean of the product by a twelfth of the two changes across the cell, if both are
# smooth. This share of those changes is allowed for.
_QUADRATURE = 1 / 3
# The window ends this much after the last output has come within a thousandth of its peak.
_LATER, _NEAR_PEAK = 1.3, 0.999
# A steady state above this share of its peak stands in for it.
_OVERSHOOT = 0.995
_SINGULAR = 1e11


@dataclass(frozen=True)
class Grid:
    cells: int
    length: float  # of one cell, in seconds


@dataclass(frozen=True, eq=False)
class Planes:
    """The peak of output i is at least `level[i] + slope[i] @ w`. The level is -inf where nothing is known.

    `loss` is the greatest share of a peak that the plane gives away at the centre.
    """

    level: Floats
    slope: Floats
    loss: float


def grid_for(event: LinearEvent, centre: StateSpace) -> Grid:
    """One that resolves the fastest swing at the centre, and reaches past every peak that its steady state does not."""
    probe, outputs = Grid(600, min(SETTINGS.longest_window, event.duration) / 600), event.watched[: len(event.outputs)]
    with np.errstate(all="ignore"):
        values = np.nan_to_num(means(centre, probe, outputs)[0])
    peaks = values.max(axis=1, keepdims=True)
    reached = ((values >= _NEAR_PEAK * peaks) | (peaks <= 0)).argmax(axis=1)
    if np.isinf(event.duration) and (steady := steady_state(centre, outputs)):
        reached = reached[steady[0][:, 0] < _OVERSHOOT * peaks[:, 0]]
    window = min(_LATER * (reached.max(initial=4) + 1) * probe.length, event.duration)
    longest = SETTINGS.radians_per_cell / max(_fastest_swing(centre), 1e-9)
    cells = min(max(SETTINGS.cells, int(window / longest) + 1), SETTINGS.most_cells // max(len(event.perturbed), 1))
    return Grid(cells, min(window / cells, longest))


def _fastest_swing(system: StateSpace) -> float:
    """In rad/s. A mode that dies away within its own cycle is no swing."""
    poles = np.linalg.eigvals(system.transition)
    return float(np.abs(poles.imag)[np.abs(poles.imag) > -poles.real].max(initial=0.0))


def means(system: StateSpace, grid: Grid, rows: Floats) -> tuple[Floats, Floats]:
    """Of rows over the signals, exactly, in each cell: with no input as (row, cell), and after a unit input during the
    first cell as (row, cell, input)."""
    size, inputs = system.drive.shape
    moving = size + inputs
    generator = np.zeros((moving + size, moving + size))
    generator[:size, :moving] = np.hstack([system.transition, system.drive]) * grid.length
    generator[moving:, :size] = np.eye(size)
    flow = expm(generator)
    step, averaged = flow[:size, :size], rows @ system.of_states @ flow[moving:, :moving]
    states = np.column_stack([system.start, flow[:size, size:moving]])[None]
    while len(states) < grid.cells:
        states, step = np.concatenate([states, step @ states]), step @ step
    values = (averaged[:, :size] @ states[: grid.cells]).transpose(1, 0, 2)
    first = averaged[:, size:] + rows @ system.of_inputs
    return values[:, :, 0], np.concatenate([first[:, None], values[:, :-1, 1:]], axis=1)


def steady_state(system: StateSpace, rows: Floats) -> tuple[Floats, Floats] | None:
    """Like `means`, with all of time as one cell. None if there is no single equilibrium."""
    transition = system.transition[:-1, :-1]
    if not len(transition) or not np.linalg.cond(transition) < _SINGULAR:
        return None
    states = -np.linalg.solve(transition, np.column_stack([system.transition[:-1, -1], system.drive[:-1]]))
    values = rows @ (system.of_states[:, :-1] @ states + np.column_stack([system.of_states[:, -1], system.of_inputs]))
    return values[:, :1], values[:, None, 1:]


def enclose(event: LinearEvent, grid: Grid, centre: Floats, half_widths: Floats) -> Planes:
    """For the features `centre + half_widths @ w`.

    A secure response settles, so its steady state bounds its peak too. Each output takes the higher of the two planes.
    """
    outputs, directions = len(event.outputs), half_widths.shape[1]
    best = Planes(np.full(outputs, -np.inf), np.zeros((outputs, directions)), np.inf)
    if (system := event.at(centre)) is None:
        return best
    moves = np.tensordot(half_widths.T, event.slopes, 1).reshape(-1, event.slopes.shape[2])
    rows, highest = np.vstack([event.watched, moves]), np.zeros(outputs)
    is_resolved = _fastest_swing(system) * grid.length <= 2 * SETTINGS.radians_per_cell
    with np.errstate(all="ignore"):
        in_time = means(system, grid, rows) if is_resolved else None
        for free, pulse in filter(None, (in_time, steady_state(system, rows) if np.isinf(event.duration) else None)):
            level, slope = _expansion(event, directions, free, pulse)
            better = (level > best.level) & np.isfinite(slope).all(axis=1)
            best.level[better], best.slope[better] = level[better], slope[better]
            highest = np.fmax(highest, free[:outputs].max(axis=1))
        return replace(best, loss=float(np.where(highest > 0, 1 - best.level / highest, 0.0).max(initial=0.0)))


def _expansion(event: LinearEvent, directions: int, free: Floats, pulse: Floats) -> tuple[Floats, Floats]:
    """The level and slope of each output's plane. The rows are the event's `watched`, and then the v_j."""
    outputs, watched, (cells, inputs) = len(event.outputs), len(event.watched), pulse.shape[1:]
    # Functions of time that stand for u are flat, as (cell, input).
    first = free[watched:].reshape(directions, inputs, cells).transpose(2, 1, 0).reshape(cells * inputs, directions)
    if (higher := _higher_orders(first, pulse[watched:].reshape(directions, inputs, cells, inputs))) is None:
        return np.full(outputs, -np.inf), np.zeros((outputs, directions))
    return _planes(outputs, free[:watched], pulse[:watched], first, *higher)


def _higher_orders(first: Floats, kernels: Floats) -> tuple[Floats, Floats] | None:
    """The quadratic term of u, as (time, j, k), and a bound on the rest. None if the box holds a singular point."""
    directions, inputs, cells, _ = kernels.shape
    gain = np.abs(kernels).sum(axis=0)
    if not (np.isfinite(gain).all() and gain[:, 0].sum(axis=1).max(initial=0.0) < 0.999):
        return None
    second = (_convolution(kernels) @ first).transpose(1, 0, 2)
    second = (second + second.transpose(0, 2, 1)) / 2
    loop = _convolution(gain)
    changes = _changes(first.reshape(cells, inputs, directions), 0).sum(axis=2).ravel()
    quadrature = _QUADRATURE * _convolution(_changes(kernels, 2).sum(axis=0)) @ changes
    source = loop @ np.abs(second).sum(axis=(1, 2)) + quadrature
    # Inverting each cell's own block leaves a triangular system with no negative entry, which cannot lose digits.
    own = np.kron(np.eye(cells), np.linalg.inv(np.eye(inputs) - gain[:, 0]))
    earlier = own @ (loop - np.kron(np.eye(cells), gain[:, 0]))
    return second, solve_triangular(-earlier, own @ source, lower=True, unit_diagonal=True, check_finite=False)


def _planes(
    outputs: int, free: Floats, pulse: Floats, first: Floats, second: Floats, remainder: Floats
) -> tuple[Floats, Floats]:
    """The rows of `free` and `pulse` are the outputs, and then the elements' signed arguments."""
    cells, inputs = pulse.shape[1:]
    quadratic = np.abs(second).sum(axis=(1, 2))
    changes = _changes(first.reshape(cells, inputs, first.shape[1]), 0).sum(axis=2)
    changes += _changes(second.reshape(cells, inputs, first.shape[1] ** 2), 0).sum(axis=2)
    error = _applied(np.abs(pulse), remainder) + _QUADRATURE * _applied(_changes(pulse, 1), changes.ravel())
    rough = _applied(np.abs(pulse), quadratic)

    # The system is linear only for as long as no element can have come back across its breakpoint.
    linear = np.abs(_convolution(pulse[outputs:, None]) @ first).sum(axis=2)
    least = free[outputs:] - linear - rough[outputs:] - error[outputs:]
    least[:, :-1] += np.minimum(np.diff(least, axis=1), 0.0)
    valid = np.logical_and.accumulate((least > 0).all(axis=0))
    if not valid[0]:
        return np.full(outputs, -np.inf), np.zeros((outputs, first.shape[1]))

    # Any time gives a bound. The best is near the peak, or earlier in a wide box.
    own = np.arange(outputs)
    time = np.where(valid, np.nan_to_num(free - error - rough / 4, nan=-np.inf)[:outputs], -np.inf).argmax(axis=1)
    lag = time[:, None] - np.arange(cells)
    weights = (pulse[own[:, None], lag] * (lag >= 0)[:, :, None]).reshape(outputs, cells * inputs)
    curvature = np.tensordot(weights, second, 1)
    convex = np.maximum(np.einsum("ijj->ij", curvature), 0.0).sum(axis=1)
    peak, slope = free[own, time], weights @ first
    size = np.abs(peak) + np.abs(slope).sum(axis=1)
    level = peak - error[own, time] - np.abs(curvature).sum(axis=(1, 2)) + convex - SETTINGS.allowance * size
    return level, slope


def _convolution(kernel: Floats) -> Floats:
    """For a kernel as (..., row, cell, input): the lower-triangular matrix from (cell, input) to (cell, row)."""
    *leading, rows, cells, inputs = kernel.shape
    padded = np.concatenate([kernel[..., ::-1, :], np.zeros((*leading, rows, cells - 1, inputs))], axis=-2)
    windows = np.lib.stride_tricks.sliding_window_view(padded, cells, axis=-2)[..., ::-1, :, :]
    return np.moveaxis(windows, (-4, -1), (-3, -2)).reshape(*leading, cells * rows, cells * inputs)


def _applied(kernel: Floats, signal: Floats) -> Floats:
    """The convolution of each (row, cell, input) with one flat signal, as (row, cell)."""
    rows, cells, inputs = kernel.shape
    return kernel.reshape(rows, cells * inputs) @ _convolution(signal.reshape(1, cells, inputs)).T


def _changes(values: Floats, axis: int) -> Floats:
    """About how much each changes across its cell: the greater of its steps to the two neighbours."""
    if values.shape[axis] == 1:
        return np.zeros(values.shape)
    steps = np.moveaxis(np.abs(np.diff(values, axis=axis)), axis, 0)
    greater = np.maximum(np.concatenate([steps[:1], steps]), np.concatenate([steps, steps[-1:]]))
    changes: Floats = np.moveaxis(greater, 0, axis)
    return changes
