"""The matrices of Bernstein polynomials on [0, 1] (Zhou, Jiang and Shen, "Frequency Stability-Constrained Unit
Commitment: Tight Approximation using Bernstein Polynomials")."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import comb

import numpy as np
from numpy.typing import NDArray

from fsucdsl.base.arrays import Floats

Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Scheme:
    """How a state follows from the coefficients d of its rate on a segment of length h.

    Its own coefficients are x0 + h * integral @ d, and the next segment starts from x0 + h * end @ d.
    """

    integral: Floats
    end: Floats

    @property
    def degree(self) -> int:
        return len(self.end) - 1

    @cached_property
    def modes(self) -> tuple[Complexes, Complexes, Complexes]:
        """The eigenvalues of `integral`, one of each conjugate pair, with the maps into and out of their basis.

        In that basis a segment's coupled system falls apart into one small system for each eigenvalue.
        """
        values, vectors = (part.astype(complex) for part in np.linalg.eig(self.integral))
        kept = values.imag >= 0
        return values[kept], np.linalg.inv(vectors)[kept], (vectors * np.where(values.imag > 0, 2, 1))[:, kept]


FORWARD_EULER = Scheme(np.zeros((1, 1)), np.ones(1))
BACKWARD_EULER = Scheme(np.ones((1, 1)), np.ones(1))


@cache
def bernstein(degree: int) -> Scheme:
    """Integrates exactly to one degree more, then projects back by least squares: the paper's transposed L."""
    integral = np.linalg.solve(_gram(degree, degree), _gram(degree, degree + 1) @ _integral(degree)).astype(float)
    return Scheme(integral, integral[-1])


@cache
def radau(degree: int) -> Scheme:
    """Like `bernstein`, but comes back down by interpolation at the Radau points. That is stable on segments of any
    length, whereas least squares amplifies a lightly damped swing once a segment spans a few of its cycles."""
    points = (np.polynomial.legendre.legroots([0.0] * degree + [-1.0, 1.0]).real + 1) / 2
    integral = np.linalg.solve(basis(degree, points), basis(degree + 1, points) @ _integral(degree)).astype(float)
    return Scheme(integral, integral[-1])


def _integral(degree: int) -> Floats:
    return np.tril(np.ones((degree + 2, degree + 1)), -1) / (degree + 1)


def _gram(left: int, right: int) -> Floats:
    products = [
        [comb(left, i) * comb(right, j) / comb(left + right, i + j) for j in range(right + 1)] for i in range(left + 1)
    ]
    return np.divide(products, left + right + 1.0, dtype=float)


def basis(degree: int, at: Floats) -> Floats:
    """Every basis polynomial at some points, along a new last axis."""
    powers, at = np.arange(degree + 1), at[..., None]
    values: Floats = np.array([comb(degree, k) for k in powers]) * at**powers * (1 - at) ** (degree - powers)
    return values


def left_part(coefficients: Floats, at: Floats) -> Floats:
    """The coefficients of the piece on [0, at], by de Casteljau's rule. `at` broadcasts against them."""
    level, firsts = coefficients, [coefficients[..., 0]]
    while level.shape[-1] > 1:
        level = (1 - at) * level[..., :-1] + at * level[..., 1:]
        firsts.append(level[..., 0])
    return np.stack(firsts, axis=-1)


@cache
def subdivision(degree: int, halvings: int) -> Floats:
    """The paper's J: from a segment's coefficients to those of its pieces, which enclose the curve more tightly."""
    left = left_part(np.eye(degree + 1), np.array(0.5)).T
    pieces = np.eye(degree + 1)[None]
    for _ in range(halvings):
        pieces = np.stack([left @ pieces, left[::-1, ::-1] @ pieces], axis=1).reshape(-1, degree + 1, degree + 1)
    return np.concatenate([pieces[0, :1], pieces[:, 1:].reshape(-1, degree + 1)])


@cache
def projection_error(degree: int) -> Floats:
    """Weights on a rate's coefficients that give the largest error of the projection, for a segment of length 1."""
    signs = np.array([(-1) ** k * comb(degree, k) for k in range(degree + 1)])
    weights: Floats = signs / ((degree + 1) * comb(2 * degree + 2, degree + 1))
    return weights
