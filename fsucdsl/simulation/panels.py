"""Trajectories as panels: stretches of time so short that a polynomial through nine samples is exact to 1e-9.

Samples are arrays of (panel, node, row). A place within a panel runs from -1 to 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq

from fsucdsl.base.arrays import Floats, Ints

DEGREE = 8
NODES = np.linspace(-1.0, 1.0, DEGREE + 1)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, DEGREE))
_SLOPE = polynomial.polyvander(NODES, DEGREE - 1) @ polynomial.polyder(_TO_POWERS)
_AREA = polynomial.polyint(_TO_POWERS, lbnd=-1)
# Crowded at the start, where a guard that has just switched may turn back at once.
_GRID = np.concatenate([[-1.0], 2.0 ** np.arange(-40, -4) - 1, np.linspace(-1.0, 1.0, 33)[1:]])
_EVEN = np.linspace(-1.0, 1.0, 33)
_NEWTON_STEPS = 3
_MANY = 200  # places, from which `polyvander` is quicker than `vander`


def weights(places: Floats) -> Floats:
    """What each node contributes to the value at some places."""
    flat = places.ravel()
    powers = np.vander(flat, DEGREE + 1, increasing=True) if len(flat) < _MANY else polynomial.polyvander(flat, DEGREE)
    result: Floats = powers @ _TO_POWERS
    return result.reshape(*places.shape, DEGREE + 1)


_ON_GRID, _ON_EVEN = weights(_GRID), weights(_EVEN)


def summits(samples: Floats) -> tuple[Floats, Floats]:
    """The place and height of the maximum of each row of nodes."""
    coarse = samples @ _ON_EVEN.T
    start = place = _EVEN[coarse.argmax(axis=1)]
    slopes = samples @ _SLOPE.T
    bends = slopes @ _SLOPE.T
    low, high = np.maximum(start - 1 / 16, -1.0), np.minimum(start + 1 / 16, 1.0)
    for _ in range(_NEWTON_STEPS):
        at = weights(place)
        slope, bend = np.vecdot(at, slopes), np.vecdot(at, bends)
        place = np.clip(place - slope / np.where(bend < 0, bend, -np.inf), low, high)
    height, plain = np.vecdot(weights(place), samples), coarse.max(axis=1)
    return np.where(height > plain, place, start), np.maximum(height, plain)


def ceilings(samples: Floats) -> Floats:
    """A cheap bound on the maximum within each panel: between nodes, a row rises by an eighth of its bend."""
    bend = np.abs(np.diff(samples, 2, axis=1)).max(axis=1)
    result: Floats = samples.max(axis=1) + bend / 2
    return result


def highest(samples: Floats) -> Floats:
    """The maximum of each row over all panels."""
    best: Floats = samples.max(axis=(0, 1))
    panel, row = np.nonzero(ceilings(samples) > best + 1e-12 * np.abs(best))
    if len(row):
        np.maximum.at(best, row, summits(samples[panel, :, row])[1])
    return best


def first_rise(samples: Floats, summit: Floats, level: Floats) -> Floats:
    """Where each row of nodes passes zero on its way above `level`. Only the earliest are exact."""
    grid = samples @ _ON_GRID.T
    above = np.minimum(np.where(grid > level[:, None], _GRID, 1.0).min(axis=1), summit)
    clearly_below = (grid < -1e-3 * level[:, None]) & (above[:, None] > _GRID)
    below = np.where(clearly_below, _GRID, -np.inf).max(axis=1)
    places: Floats = np.where(clearly_below.any(axis=1), above, -1.0)
    for row in np.flatnonzero(clearly_below.any(axis=1) & (below < places.min())):
        powers = (_TO_POWERS @ samples[row]).tolist()[::-1]
        if _horner(below[row], powers) < 0 < _horner(above[row], powers):
            places[row] = brentq(_horner, below[row], above[row], args=(powers,), xtol=1e-15, disp=False)
    return places


def _horner(place: float, powers: list[float]) -> float:
    value = 0.0
    for power in powers:
        value = value * place + power
    return value


@dataclass(frozen=True)
class Curve:
    """Panel i runs from `breaks[i]` to `breaks[i + 1]`. Values may jump from one panel to the next."""

    breaks: Floats
    samples: Floats

    def at(self, times: Floats) -> Floats:
        """Values just after some times, as (time, row)."""
        return self.over(times[:, None])[:, 0]

    def over(self, times: Floats) -> Floats:
        """Values at rows of times, each within one panel: its ends belong to it, whatever jumps there."""
        panel, places = self._locate(times)
        return weights(places) @ self.samples[panel]

    def area(self, times: Floats) -> Floats:
        """Like `over`, for the integral from the first break."""
        panel, places = self._locate(times)
        scaled = self.samples * (np.diff(self.breaks) / 2)[:, None, None]
        whole = _AREA.sum(axis=0) @ scaled
        part = polynomial.polyvander(places, DEGREE + 1) @ _AREA @ scaled[panel]
        result: Floats = (np.cumsum(whole, axis=0) - whole)[panel, None] + part
        return result

    def _locate(self, times: Floats) -> tuple[Ints, Floats]:
        panel = np.clip(np.searchsorted(self.breaks, times.mean(axis=1), side="right") - 1, 0, len(self.samples) - 1)
        start, length = self.breaks[panel, None], np.diff(self.breaks)[panel, None]
        return panel, np.clip(2 * (times - start) / np.maximum(length, 1e-300) - 1, -1.0, 1.0)
