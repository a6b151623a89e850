"""Peaks as functions of continuous inputs. In a linear system each is the greatest of many affine functions."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, ragged
from fsucdsl.discretisation.bernstein import basis, subdivision
from fsucdsl.discretisation.march import Discretisation, march
from fsucdsl.discretisation.system import System

_TRIALS = 48
_ACCURACY = 1e-6
_AT_ONCE = 64
# With no subdivisions, the splines are read at about so many times, and at least so many in each segment.
_TIMES, _TIMES_IN_A_SEGMENT = 1000, 17


@dataclass(frozen=True, eq=False)
class Planes:
    """An output's peak in a case is the greatest `level + slope @ inputs` over the planes of that case."""

    case: Ints
    level: Floats
    slope: Floats

    def range(self, cases: int, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Bounds on each case's peak for inputs within a box."""
        ends = np.sort([self.slope * low[self.case], self.slope * high[self.case]], axis=0).sum(axis=2) + self.level
        least, greatest = np.full((2, cases), -np.inf)
        np.maximum.at(least, self.case, ends[0])
        np.maximum.at(greatest, self.case, ends[1])
        return least, greatest

    def of(self, kept: Flags) -> "Planes":
        own = kept[self.case]
        return Planes((np.cumsum(kept) - 1)[self.case[own]], self.level[own], self.slope[own])


def planes_of(
    system: System,
    discretisation: Discretisation,
    periods: Ints,
    low: Floats,
    high: Floats,
    inputs: list[int],
    ends_only: Flags | None = None,
    touched: Floats | None = None,
) -> list[Planes]:
    """For each output. `low` and `high` are each case's features, and differ only in the `inputs`. Cases that are
    `ends_only` get planes for the first instant and the steady state alone.

    Of the thousands of planes, those are kept that are highest somewhere among a spread of trial inputs, or at the
    features `touched` by each case.
    """
    ends_only = np.zeros(len(periods), dtype=bool) if ends_only is None else ends_only
    random = np.random.default_rng(0).random((_TRIALS, len(inputs)))
    trials = np.concatenate([np.zeros((1, len(inputs))), np.ones((1, len(inputs))), random, np.round(random)])
    found: list[list[tuple[Ints, Floats, Floats]]] = [[] for _ in system.outputs]
    for start in range(0, len(periods), _AT_ONCE):
        batch = slice(start, start + _AT_ONCE)
        base = _points(system, discretisation, periods[batch], low[batch], ends_only[batch])
        rises = []
        for feature in inputs:
            moved = low[batch].copy()
            moved[:, feature] = high[batch, feature]
            with np.errstate(invalid="ignore"):
                raised = _points(system, discretisation, periods[batch], moved, ends_only[batch])
                rises.append(np.nan_to_num(raised - base, posinf=0, neginf=0))
        widths = (high - low)[batch][:, inputs]
        tried = trials
        if touched is not None:
            shares = (touched - low)[batch][:, inputs] / np.where(widths > 0, widths, 1.0)
            tried = np.concatenate([trials, np.unique(shares, axis=0)])
        for output, parts in enumerate(found):
            rise = np.stack([part[:, output] for part in rises], axis=-1)
            case, point = _highest(base[:, output], rise, tried)
            slope = rise[case, point] / np.where(widths > 0, widths, 1.0)[case]
            parts.append(
                (case + start, base[case, output, point] - (slope * low[batch][case][:, inputs]).sum(axis=1), slope)
            )
    return [Planes(*(np.concatenate(part) for part in zip(*parts, strict=True))) for parts in found]


def _points(
    system: System, discretisation: Discretisation, periods: Ints, features: Floats, ends_only: Flags
) -> Floats:
    """Every value that bounds a peak from below, as (case, output, point); infinite where a case has no solution."""
    splines = march(system, discretisation, periods, features)
    degree, subdivisions = discretisation.scheme.degree, discretisation.subdivisions
    times = np.linspace(0, 1, max(_TIMES // len(discretisation.segments or (0,)), _TIMES_IN_A_SEGMENT))
    points = basis(degree, times) if subdivisions is None else subdivision(degree, subdivisions)
    pieces = np.where(
        ends_only[splines.case, None, None], splines.first[splines.case, :, None], splines.coefficients @ points.T
    )
    counts = np.bincount(splines.case, minlength=len(periods))
    padded = np.tile(splines.first[:, :, None, None], (1, 1, counts.max(initial=0), pieces.shape[-1]))
    padded[splines.case, :, ragged(counts)[1]] = pieces
    points = np.concatenate(
        [splines.steady[..., None], splines.first[..., None], padded.reshape(*splines.first.shape, -1)], axis=2
    )
    for number, output in enumerate(system.outputs):
        if output.when != "always":
            points[:, number] = (splines.first if output.when == "initially" else splines.steady)[:, number, None]
    return np.where(splines.settled[:, None, None], points, np.inf)


def _highest(base: Floats, rise: Floats, trials: Floats) -> tuple[Ints, Ints]:
    """Greedily, as (case, point), the planes needed to come within the accuracy of the highest at every trial."""
    heights = np.where(np.isinf(base), 0.0, base)[..., None] + rise @ trials.T
    top, cases = heights.max(axis=1), np.arange(len(base))
    allowance = _ACCURACY * np.abs(top).max(axis=1)
    chosen = [(cases, heights[:, :, 1].argmax(axis=1))]
    reached = heights[chosen[0]]
    while len(short := np.flatnonzero((top - reached).max(axis=1) > allowance)):
        point = heights[short, :, (top - reached)[short].argmax(axis=1)].argmax(axis=1)
        reached[short] = np.maximum(reached[short], heights[short, point])
        chosen.append((short, point))
    case, point = (np.concatenate(part) for part in zip(*chosen, strict=True))
    return case, point
