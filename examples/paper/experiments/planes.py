"""Fits the greatest of a few planes to points, by least squares."""

import numpy as np

from experiments.lab import Floats

_STARTS, _ROUNDS = 200, 50


def greatest(planes: Floats, points: Floats) -> Floats:
    """A plane is a row: its constant, then its slopes."""
    values: Floats = (planes[:, 0] + points @ planes[:, 1:].T).max(axis=1)
    return values


def fit_greatest(points: Floats, values: Floats, count: int) -> Floats:
    """Fits a plane to each group of points and regroups by the highest plane, in turn, from seeded random groups.

    It minimises the squared relative error. A group too small to fix its plane ends that start.
    """
    design = np.column_stack([np.ones(len(points)), points])
    relative, scaled = design / np.abs(values)[:, None], points / points.std(axis=0)
    random = np.random.default_rng(0)
    found = []
    for _ in range(_STARTS):
        centres = scaled[random.choice(len(points), count, replace=False)]
        groups = np.linalg.norm(scaled[:, None] - centres, axis=2).argmin(axis=1)
        for _ in range(_ROUNDS):
            fits = [np.linalg.lstsq(relative[groups == k], np.sign(values[groups == k])) for k in range(count)]
            if any(rank < design.shape[1] for _, _, rank, _ in fits):
                break
            found.append(np.array([fit[0] for fit in fits]))
            groups, before = (design @ found[-1].T).argmax(axis=1), groups
            if (groups == before).all():
                break
    return min(found, key=lambda planes: float(np.square(greatest(planes, points) / values - 1).sum()))


def least(planes: Floats, points: Floats) -> Floats:
    return -greatest(-planes, points)


def fit_least(points: Floats, values: Floats, count: int) -> Floats:
    return -fit_greatest(points, -values, count)
