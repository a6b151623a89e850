"""Finds the edge of stability by bisection, since a response that oscillates for ever has no useful slope."""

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
    lower = np.where(np.isfinite(limits.lower), limits.lower, np.minimum(limits.upper, 0) - limits.width)[points.period]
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
