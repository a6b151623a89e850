"""Fewer points and fewer digits, where no picture would show the difference."""

import math

import numpy as np

from fsucdsl.base.arrays import Floats, Ints

_INVISIBLE = 1e-3
_DIGITS = 5


def outline(rows: Floats, times: Floats) -> Ints:
    """The points whose straight joins stay within 0.1 % of each row's size, with each row's extremes among them."""
    known = np.isfinite(rows)
    shapes = np.where(known, rows, 0.0)
    sizes = np.abs(shapes).max(axis=1, keepdims=True, initial=0.0)
    shapes = shapes / np.where(sizes > 1e-9, sizes, np.inf)
    ends = np.flatnonzero((known[:, 1:] != known[:, :-1]).any(axis=0))
    keep = np.unique([0, len(times) - 1, *ends, *(ends + 1), *shapes.argmax(axis=1), *shapes.argmin(axis=1)])
    while len(keep) > 1:
        span = np.minimum(np.searchsorted(keep, np.arange(len(times)), side="right"), len(keep) - 1)
        left, right = keep[span - 1], keep[span]
        share = (times - times[left]) / (times[right] - times[left])
        error = np.abs(shapes[:, left] * (1 - share) + shapes[:, right] * share - shapes).max(axis=0, initial=0.0)
        furthest = (error == np.maximum.reduceat(error, keep[:-1])[span - 1]) & (error > _INVISIBLE)
        if not furthest.any():
            break
        keep = np.union1d(keep, np.flatnonzero(furthest))
    return keep


def rounded(row: Floats, each: bool = False) -> list[float | None]:
    """To five digits of the largest value, or to six of `each`. None stands for what is not finite."""
    if each:
        return [float(f"{value:.{_DIGITS + 1}g}") for value in row.tolist()]
    largest = max(np.abs(row[np.isfinite(row)]).max(initial=0.0), 1e-9)
    places = _DIGITS - 1 - math.floor(math.log10(largest))
    return [(round(value, places) or 0) if math.isfinite(value) else None for value in row.tolist()]
