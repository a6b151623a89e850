"""Judges the stability of a linear system with dead times, from the roots of its characteristic equation.

The recent past of each delayed argument is kept at Chebyshev points. The eigenvalues of that larger system converge
to the roots, fastest to those that are slow beside the delays. They give a verdict only, and never a trajectory.
"""

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from fsucdsl.base.arrays import Floats, distinct_rows
from fsucdsl.simulation.marching import LEAST_DAMPING, NEGLIGIBLE, clear_of_zero
from fsucdsl.simulation.system import spread

_POINTS = 24  # in the past of one argument
_FEWEST_POINTS = 6
_POINTS_IN_ALL = 200  # with many arguments each gets fewer, since the work grows with the cube of their number
_RESOLVED = 0.5  # radians over the delay, for each point: faster roots are not accurate


def lasting_fault(coefficients: Floats, order: int, delays: Floats) -> str:
    """The fault of a mode that lasts for ever, or nothing.

    The rows of `coefficients` give the rates of `order` states and then the argument of each dead time, from those
    states and dead times. The last two columns are the forces that drive them.
    """
    size = len(coefficients)
    matrix = coefficients[:, :size]
    reader, read = np.nonzero(matrix)
    excited = spread(coefficients[:, size:].any(axis=1) | (np.arange(size) >= order), read, reader)
    # Only what lies on a loop has roots.
    kept = excited & matrix.any(axis=0) & matrix.any(axis=1)
    delays = delays[kept[order:]]
    order = int(kept[:order].sum())
    matrix = matrix[kept][:, kept]

    # A dead time that feeds itself with no state between repeats every jump, times this gain.
    gain = np.abs(np.linalg.eigvals(matrix[order:, order:])).max(initial=0.0)
    if gain >= 1 - NEGLIGIBLE:
        return "is unstable" if gain > 1 + NEGLIGIBLE else "never settles"
    roots = _roots(matrix, order, delays)
    if (roots.real > NEGLIGIBLE * np.abs(roots)).any():
        return "is unstable"
    return "never settles" if (-roots.real <= LEAST_DAMPING * np.abs(roots)).any() else ""


def _roots(matrix: Floats, order: int, delays: Floats) -> np.typing.NDArray[np.complex128]:
    if not len(delays):
        return clear_of_zero(np.linalg.eigvals(matrix).astype(complex))
    # Dead times whose arguments are proportional share one past.
    arguments = matrix[order:]
    scale = arguments[np.arange(len(delays)), np.abs(arguments).argmax(axis=1)]
    shapes = arguments / np.where(scale == 0, 1.0, scale)[:, None]
    firsts, group = distinct_rows(shapes.round(13))
    longest = np.zeros(len(firsts))
    np.maximum.at(longest, group, delays)
    points = int(np.clip(_POINTS_IN_ALL // len(firsts), _FEWEST_POINTS, _POINTS))
    ages = (1 - np.cos(np.linspace(0, np.pi, points + 1))) / 2
    basis = BarycentricInterpolator(ages, np.eye(points + 1), rng=0)

    # The unknowns are the states and each past but for its present value, which follows from the argument.
    reading = (scale[:, None] * basis(delays / longest[group]))[:, None] * np.eye(len(firsts))[group][:, :, None]
    of_present = reading[:, :, 0]
    of_past = reading[:, :, 1:].reshape(len(delays), -1)
    direct = np.hstack([shapes[firsts, :order], shapes[firsts, order:] @ of_past])
    present = np.linalg.solve(np.eye(len(firsts)) - shapes[firsts, order:] @ of_present, direct)
    ageing = -basis.derivative(ages[1:])
    whole = np.vstack(
        [matrix[:order, order:] @ of_present @ present, np.kron(np.diag(1 / longest), ageing[:, :1]) @ present]
    )
    whole[:order] += np.hstack([matrix[:order, :order], matrix[:order, order:] @ of_past])
    whole[order:, order:] += np.kron(np.diag(1 / longest), ageing[:, 1:])
    roots = clear_of_zero(np.linalg.eigvals(whole).astype(complex))
    return np.extract(np.abs(roots.imag) * longest.max() <= _RESOLVED * points, roots)
