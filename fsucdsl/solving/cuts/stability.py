"""Finds the edge of stability or of security by bisection, for points whose own slopes lead nowhere."""

from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.evaluation.records import SETTLES
from fsucdsl.solving.cuts.limits import Limits, Points
from fsucdsl.solving.cuts.settings import SETTINGS


def towards_stability(limits: Limits, points: Points, event: Ints, known: Floats, looseness: float) -> Floats:
    """For points at which an event each is unstable: a normal n, as (point, slot), such that a move d with
    `n @ d + 1 <= 0` should make it settle. It is zero where no stable point was found.

    The plane stands across the way to a `known` stable point, where that differs from the point itself. Otherwise it
    goes through the first stable point along each axis that has one, or stands across the way to a corner of the box.
    """
    movable = limits.shaping[event] & limits.continuous
    width = limits.width[points.period]
    lower = _lower(limits)[points.period]
    normal = np.zeros(points.value.shape)

    def edges(point: Ints, ends: Floats) -> tuple[Flags, Floats]:
        """Which ways end at a stable point, and the move to the first that bisection finds."""
        own, only = points.take(point), np.arange(len(limits.events)) == event[point, None]

        def settles(value: Floats, which: Flags) -> Flags:
            ending = limits.read(replace(own, value=value), looseness, only & which[:, None]).ending
            stable: Flags = which & (ending == SETTLES).all(axis=1)
            return stable

        near, far, found = own.value, ends, settles(ends, (ends != own.value).any(axis=1))
        for _ in range(SETTINGS.bisections if found.any() else 0):
            middle = (near + far) / 2
            stable = settles(middle, found)[:, None]
            near, far = np.where(stable, near, middle), np.where(stable, middle, far)
        return found, far - own.value

    def cut_across(ends: Floats) -> None:
        point = np.flatnonzero(~normal.any(axis=1))
        found, move = edges(point, np.where(movable, ends, points.value)[point])
        across = move[found] / np.where(width > 0, width, 1.0)[point[found]] ** 2
        normal[point[found]] = -across / (across * move[found]).sum(axis=1, keepdims=True)

    cut_across(known)
    point, slot = np.nonzero(movable & ~normal.any(axis=1, keepdims=True) & ~limits.crowded)
    for share in (1.0, 0.0):
        ends = points.value[point]
        ends[np.arange(len(point)), slot] = (lower + share * width)[point, slot]
        found, move = edges(point, ends)
        normal[point[found], slot[found]] = -1 / move[found, slot[found]]
        point, slot = point[~found], slot[~found]
    for share in (1.0, 0.0, 0.5):
        cut_across(lower + share * width)
    return normal


def secure_points(limits: Limits, points: Points, looseness: float) -> Floats:
    """For each point: the first of some samples of its continuous decisions that keeps every ceiling, or else itself.

    A gain may be useful only in a small part of its range, so the samples crowd towards each lower bound.
    """
    movable = limits.shaping.any(axis=0) & limits.continuous
    shares = np.random.default_rng(0).uniform(size=(SETTINGS.samples, limits.slots.count)) ** 2
    shares[0] = 1.0
    found, lacking = points.value.copy(), np.arange(len(points.period))
    for share in shares:
        own = points.take(lacking)
        sample = np.where(movable, _lower(limits)[own.period] + share * limits.width[own.period], own.value)
        secure = _keeps_ceilings(limits, replace(own, value=sample), looseness)
        found[lacking[secure]], lacking = sample[secure], lacking[~secure]
        if not len(lacking):
            break
    return found


def edge_of_security(limits: Limits, points: Points, secure: Floats, looseness: float) -> Points:
    """On the way from each point to a secure one: the last secure point that bisection finds."""
    near, far = points.value, secure
    for _ in range(SETTINGS.bisections):
        middle = (near + far) / 2
        kept = _keeps_ceilings(limits, replace(points, value=middle), looseness)[:, None]
        near, far = np.where(kept, near, middle), np.where(kept, middle, far)
    return replace(points, value=far)


def _keeps_ceilings(limits: Limits, points: Points, looseness: float) -> Flags:
    readings = limits.read(points, looseness)
    passed = (readings.excess > 0) & limits.enforced[points.period] & limits.is_ceiling
    kept: Flags = ~passed.any(axis=1) & (readings.ending == SETTLES).all(axis=1)
    return kept


def _lower(limits: Limits) -> Floats:
    return np.where(np.isfinite(limits.lower), limits.lower, np.minimum(limits.upper, 0) - limits.width)
