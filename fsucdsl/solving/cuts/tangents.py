"""The gradients of all events at their own points, as planes over the slots."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints, sum_by
from fsucdsl.binding.linear import Linear
from fsucdsl.evaluation.evaluator import Cases, Gradients
from fsucdsl.solving.cuts.limits import Limits, Readings
from fsucdsl.solving.cuts.pool import Cuts


@dataclass(frozen=True, eq=False)
class Tangents:
    """The excess of entry i is about `cuts[i] + coupling[i] * common[shared[i]]`, as in `Gradients`.

    The problems of the cuts are periods, and each plane of `common` is zero at its own point.
    """

    cuts: Cuts
    coupling: Floats
    shared: Ints
    common: Linear

    @staticmethod
    def of(limits: Limits, cases: list[Cases], found: list[Gradients], readings: Readings) -> "Tangents":
        """`readings` are by period, and were taken at the same cases."""
        events = list(zip(cases, found, strict=True))
        period = np.concatenate([own.period[gradients.case] for own, gradients in events])
        output = np.concatenate([own.start + x.output for own, x in zip(limits.outputs, found, strict=True)])
        direct = Linear.stack([_around(gradients.direct, own.point[gradients.case]) for own, gradients in events])
        planes = direct + readings.excess[period, output]
        ranges = np.abs(planes.coefficient) * limits.width[period[planes.row], planes.column]
        scale = np.maximum(sum_by(planes.row, ranges, len(planes)), readings.size[period, output])
        starts = np.cumsum([0, *(len(gradients.common) for gradients in found)])
        common = [
            _around(gradients.common, own.point[np.arange(len(gradients.common)) % max(len(own.period), 1)])
            for own, gradients in events
        ]
        return Tangents(
            Cuts(period, output, planes, scale),
            np.concatenate([gradients.coupling for gradients in found]),
            np.concatenate([start + gradients.shared for start, gradients in zip(starts, found, strict=False)]),
            Linear.stack(common),
        )


def _around(slope: Linear, points: Floats) -> Linear:
    """Planes with these slopes that are zero, each at its own point."""
    return slope - sum_by(slope.row, slope.coefficient * points[slope.row, slope.column], len(slope))
