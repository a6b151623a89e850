"""Finds the few directions in which a large linear system really moves, by rational Krylov projection."""

from collections.abc import Callable
from itertools import count

import numpy as np

from fsucdsl.base.arrays import Floats

Operator = Callable[[Floats], Floats]

_RESIDUAL = 1e-10
_ROUNDING = 1e-14
_DEPENDENT = 1e-12
_FIRST_SIZE = 12


def project(rates: Operator, resolvent: Callable[[float], Operator], drives: Floats) -> tuple[Floats, Floats]:
    """A basis for the solutions of x' = A x + drive from rest, and the matrix that gives coordinates in it.

    `rates` multiplies by A and `resolvent(s)` by the inverse of s - A. The basis grows until the equations hold
    at every frequency, if need be to the full size. Both results have a row for each state.
    """
    shifts = _shifts(rates, drives)
    solvers = [resolvent(shift) for shift in shifts]
    # Measured against its own response, each state counts alike whatever its unit.
    scale = np.max([np.abs(solve(drives)).max(axis=1) for solve in solvers], axis=0)[:, None]
    inverse = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    seeds = drives * inverse
    basis = fresh = _new_directions(seeds[:, :0], seeds)
    due = _FIRST_SIZE
    for turn in count():
        fresh = _new_directions(basis, solvers[turn % len(solvers)](fresh * scale) * inverse)
        if not fresh.size:
            break
        basis = np.hstack([basis, fresh])
        if basis.shape[1] >= due:
            if _suffices(basis, rates(basis * scale) * inverse, seeds):
                break
            due = basis.shape[1] * 4 // 3
    return basis * scale, basis * inverse


def _shifts(rates: Operator, drives: Floats) -> Floats:
    """Rates from about the system's fastest downwards, a decade apart."""
    vector, growth = drives, []
    for _ in range(8):
        vector = rates(vector / (np.abs(vector).max() or 1.0))
        growth.append(np.abs(vector).max())
    fastest = float(np.prod(growth[-4:]) ** 0.25) or 1.0
    decades = int(np.clip(np.log10(fastest) + 5.5, 2, 10))
    # An odd factor keeps clear of the round eigenvalue of an unstable system.
    return 1.137 * fastest * 0.1 ** np.arange(decades)


def _new_directions(basis: Floats, vectors: Floats) -> Floats:
    known = basis.shape[1]
    for vector in vectors.T:
        length = np.linalg.norm(vector)
        for _ in range(2):
            vector = vector - basis @ (vector @ basis)
        if (left := np.linalg.norm(vector)) > _DEPENDENT * length:
            basis = np.column_stack([basis, vector / left])
    return basis[:, known:]


def _suffices(basis: Floats, image: Floats, seeds: Floats) -> bool:
    small = basis.T @ image
    missed = np.linalg.qr(image - basis @ small, mode="r")
    poles, vectors = np.linalg.eig(small)
    speeds = np.abs(poles) + 1e-9 * np.abs(poles).max() + 1e-300
    # A pole that does not decay must be one of the system's own, and no artefact of the projection.
    if ((poles.real >= 0) & (np.linalg.norm(missed @ vectors, axis=0) > _RESIDUAL * speeds.max())).any():
        return False
    probes = np.concatenate([np.geomspace(speeds.min() / 10, speeds.max() * 3, 24), poles.imag[poles.imag > 0]])
    shifted = (1e-3 + 1j) * probes[:, None, None] * np.eye(len(small)) - small
    responses = np.linalg.solve(shifted, (basis.T @ seeds)[None])
    # In a stiff system, the fastest rates turn rounding in the basis into a residual that does no harm.
    allowed = _RESIDUAL * np.linalg.norm(seeds, axis=0) + _ROUNDING * speeds.max() * np.linalg.norm(responses, axis=1)
    return bool((np.linalg.norm(missed @ responses, axis=1) <= allowed).all())
