"""One event's cuts. A tangent is no valid inequality, so each is bent to agree with every point evaluated so far."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.choice import feature_box
from fsucdsl.discretisation.system import Demand
from fsucdsl.reformulation.formulation import CompiledEvent
from fsucdsl.solving.cuts.slopes import Points, Slopes

_RANDOM_SAMPLES = 4
_NEAR_LIMIT = 0.85
_AGREEMENT = 2e-4
_BENDS = 8
_RETREATS = 6


@dataclass(frozen=True, eq=False)
class Cuts:
    """Each says `level + slope @ features` is at most the peak of its output, or at most the output's ceiling."""

    period: Ints
    output: Ints
    level: Floats
    slope: Floats


class Tangents:
    """`points` have been evaluated with slopes. `wanted[kind][point, output]` says which give a cut: kind 0 on a peak
    that some decision must cover, kind 1 against a ceiling that is data."""

    def __init__(self, event: CompiledEvent, program: Program, settled: Flags) -> None:
        """`settled` says, as (demand, period), which limits the program already holds exactly."""
        self.system, self.slopes, self.settled = event.system, Slopes(event, program), settled
        self.all_features = list(range(len(self.system.features)))
        self.is_gain = np.array([feature.is_gain for feature in self.system.features], dtype=bool)
        self.tighten(list(self.system.demands))
        self.samples = self._spread(program)
        self.forget()
        self.centre = self._strongest().peaks
        self.latest = self._strongest()

    def tighten(self, demands: list[Demand]) -> None:
        shape = self.system.dynamics.periods, len(self.system.outputs)
        self.demands, self.covered = demands, np.zeros(shape, dtype=bool)
        self.ceiling, self.open_ceiling, self.slack = np.full(shape, np.inf), np.zeros(shape, dtype=bool), np.zeros(shape)
        for demand, settled in zip(demands, self.settled, strict=True):
            if not demand.is_plain:
                self.covered[:, demand.output] |= demand.enforced
                continue
            scale = demand.scale.constant
            own = np.flatnonzero(demand.enforced & (scale > 0)), demand.output
            self.ceiling[own] = np.minimum(self.ceiling[own], -demand.rest.constant[own[0]] / scale[own[0]])
            self.open_ceiling[own] |= ~settled[own[0]]
            self.slack[own] = demand.slack / scale[own[0]]

    def forget(self) -> None:
        self.points = self.samples.take(np.zeros(0, dtype=np.int64))
        self.wanted = np.zeros((2, 0, len(self.system.outputs)), dtype=bool)

    def _spread(self, program: Program) -> Points:
        """Corners and random points of the features' box: they give scales, and anchors that cuts must respect."""
        (least, greatest), periods = feature_box(self.system, program), self.system.periods
        shares = [np.ones(len(self.is_gain)), self.is_gain * 1.0]
        shares += list(np.sqrt(np.random.default_rng(0).random((_RANDOM_SAMPLES, len(self.is_gain)))))
        corners = [np.where(np.isin(self.all_features, self._inputs()), 1 - share, share) for share in shares[:1]]
        features = np.concatenate([(least + share * (greatest - least))[periods] for share in (*shares, *corners)])
        return self.slopes.at(np.tile(periods, len(shares) + len(corners)), features, [])

    def _inputs(self) -> list[int]:
        """The continuous features that enter an equation directly, which as a rule are disturbances."""
        slots = self.system.slots
        direct = slots.feature[(slots.signal == 0) & (slots.row < len(self.system.dynamics.equations))]
        return [int(n) for n in direct if n >= 0 and not self.system.features[n].discrete]

    def breach(self, points: Points) -> Floats:
        """By how much each point passes its ceilings, as a share of them; infinite if it does not settle."""
        ceiling = self.ceiling[points.period]
        with np.errstate(invalid="ignore"):
            shares = (points.peaks - ceiling - self.slack[points.period]) / np.maximum(np.abs(ceiling), 1e-12)
        worst = np.where(np.isfinite(ceiling), shares, -1.0).max(axis=1, initial=-1.0)
        return np.where(np.isinf(points.peaks).any(axis=1), np.inf, worst)

    def _strongest(self) -> Points:
        """For each enforced period, the sample that is furthest from failing."""
        order = np.lexsort((self.breach(self.samples), self.samples.period))
        return self.samples.take(order[np.unique(self.samples.period[order], return_index=True)[1]])

    def visit(self, values: Floats) -> Points:
        """Evaluates a solution of the master, and cuts wherever the cuts so far miss it."""
        periods = self.system.periods
        found = visited = self.slopes.at(periods, self.system.features_at(values)[periods], self.all_features)
        if len(lost := np.flatnonzero(np.isinf(found.peaks).any(axis=1))):
            found = found.joined(self._retreat(found.take(lost)))
        found = found.take(np.flatnonzero(np.isfinite(found.peaks).all(axis=1)))
        size, ceiling = np.abs(found.peaks), self.ceiling[found.period]
        missed = [np.abs(found.peaks - self.predicted(found, kind)) > 1e-6 * size for kind in (0, 1)]
        near = self.open_ceiling[found.period] & (found.peaks > ceiling - (1 - _NEAR_LIMIT) * np.abs(ceiling))
        wanted = np.array([missed[0] & self.covered[found.period], missed[1] & near])
        self.points, self.wanted = self.points.joined(found), np.concatenate([self.wanted, wanted], axis=1)
        own = np.searchsorted(periods, found.period)
        self.latest.features[own], self.latest.peaks[own], self.latest.slopes[own] = found.features, found.peaks, found.slopes
        return visited

    def _retreat(self, lost: Points) -> Points:
        """For points that do not settle: the nearest on the way to the strongest sample that does."""
        anchor = self._strongest().features[np.searchsorted(self.system.periods, lost.period)]
        near, far = lost.features, anchor
        for _ in range(_RETREATS):
            middle = (near + far) / 2
            good = (self.breach(self.slopes.at(lost.period, middle, [])) < 1.0)[:, None]
            near, far = np.where(good, near, middle), np.where(good, middle, far)
        return self.slopes.at(lost.period, far, self.all_features)

    def predicted(self, points: Points, kind: int) -> Floats:
        """The greatest cut on each output at some points, which are of different periods."""
        cuts, heights = self.cuts(kind), np.full((self.system.dynamics.periods, len(self.system.outputs)), -np.inf)
        features = np.zeros((len(heights), len(self.all_features)))
        features[points.period] = points.features
        np.maximum.at(heights, (cuts.period, cuts.output), cuts.level + (cuts.slope * features[cuts.period]).sum(axis=1))
        return heights[points.period]

    def prune(self, share: float) -> None:
        """Drops the cuts on peaks that lie well below the peak at the latest point."""
        point, output = np.nonzero(self.wanted[0])
        cuts, own = self.cuts(0), np.searchsorted(self.system.periods, self.points.period[point])
        peak = self.latest.peaks[own, output]
        low = cuts.level + (cuts.slope * self.latest.features[own]).sum(axis=1) < peak - share * np.abs(peak)
        self.wanted[0, point[low], output[low]] = False

    def cuts(self, kind: int) -> Cuts:
        point, output = np.nonzero(self.wanted[kind])
        period, origin = self.points.period[point], self.points.features[point]
        height, slope = self.points.peaks[point, output], self.points.slopes[point, output]
        if kind:
            # The reciprocal of a peak is nearly linear in the gains, so it is that which is linearised.
            ceiling = self.ceiling[period, output]
            with np.errstate(all="ignore"):
                slope = slope * np.where(((height > 0) & (ceiling > 0))[:, None] & self.is_gain, (ceiling / height)[:, None], 1.0)
        known = self.points.joined(self.samples) if kind else self.points
        known = known.take(np.flatnonzero(self.breach(known) <= (0.0 if kind else 0.05)))
        for at in np.unique(period):
            own, others = np.flatnonzero(period == at), known.take(np.flatnonzero(known.period == at))
            allowed = self.ceiling[at, output[own], None] if kind else others.peaks[:, output[own]].T
            allowed = allowed + _AGREEMENT * np.abs(allowed)
            sizes = self.slopes.sizes(np.array([at]), np.abs(origin[own]).max(axis=0, keepdims=True))
            height[own], slope[own] = _bent(origin[own], height[own], slope[own], others.features, allowed, sizes)
        return Cuts(period, output, height - (slope * origin).sum(axis=1), slope)


def _bent(origin: Floats, height: Floats, slope: Floats, others: Floats, allowed: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Turns each plane about its own point, as little as keeps it under the others; what turning cannot do, lowering does."""
    if not len(others):
        return height, slope
    away, rows = others[None] - origin[:, None], np.arange(len(origin))
    for _ in range(_BENDS):
        over = height[:, None] + (away @ slope[..., None])[..., 0] - allowed
        worst = over.argmax(axis=1)
        if (over[rows, worst] <= 0).all():
            return height, slope
        direction = away[rows, worst] * sizes**-2.0
        distance = (direction * away[rows, worst]).sum(axis=1)
        slope = slope - direction * (np.maximum(over[rows, worst], 0.0) / np.maximum(distance, 1e-12))[:, None]
    over = height[:, None] + (away @ slope[..., None])[..., 0] - allowed
    return height - np.maximum(over.max(axis=1), 0.0), slope
