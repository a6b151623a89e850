"""Peaks and their slopes at given features."""

import math
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.reformulation.formulation import CompiledEvent

# Far above the error of a peak, and far below the distance over which its slope changes.
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Points:
    """`peaks` is (point, output), and `slopes` is (point, output, feature)."""

    period: Ints
    features: Floats
    peaks: Floats
    slopes: Floats

    def take(self, which: Ints) -> "Points":
        return Points(self.period[which], self.features[which], self.peaks[which], self.slopes[which])

    def joined(self, other: "Points") -> "Points":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Points(*(np.concatenate(pair) for pair in pairs))


class Slopes:
    """Finite differences, which see through corners and triggers where a derivative would not."""

    def __init__(self, event: CompiledEvent, program: Program) -> None:
        self.event = event
        least, greatest = event.system.feature_range(program.lower, program.upper)
        self.widths = np.where(np.isfinite(greatest - least), greatest - least, 0.0)
        self.greatest = greatest

    def sizes(self, period: Ints, features: Floats) -> Floats:
        """The scale on which each feature varies."""
        sizes = np.maximum(np.abs(features), 0.2 * self.widths[period])
        return np.where(sizes > 0, sizes, 1.0)

    def at(self, period: Ints, features: Floats, along: list[int], deadline: float = math.inf) -> Points:
        """Slopes along the other features are left at zero."""
        count, nudges = len(period), _NUDGE * self.sizes(period, features)
        nudges = np.where((features + nudges > self.greatest[period]) & (self.widths[period] > nudges), -nudges, nudges)
        cases = np.repeat(features[None], 1 + len(along), axis=0)
        for number, feature in enumerate(along, 1):
            cases[number, :, feature] += nudges[:, feature]
        system = self.event.system
        flat = cases.reshape(count * len(cases), len(system.features))
        found = peaks(system, self.event.discretisation, np.tile(period, len(cases)), flat, deadline)
        found = found.reshape(len(cases), count, len(system.outputs))
        slopes = np.zeros((count, len(system.outputs), len(system.features)))
        with np.errstate(invalid="ignore"):
            rises = np.nan_to_num(found[1:] - found[0], nan=0.0, posinf=0.0, neginf=0.0)
        # What is only rounding would make every cut dense.
        rises[np.abs(rises) < 1e-9 * np.abs(found[0])] = 0.0
        slopes[:, :, along] = rises.transpose(1, 2, 0) / nudges[:, None, along]
        return Points(period, features, found[0], slopes)
