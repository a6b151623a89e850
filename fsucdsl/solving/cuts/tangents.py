"""One event's cuts. A tangent is no valid inequality, so each is bent to agree with every point evaluated so far."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.system import Demand
from fsucdsl.reformulation.exact import exact_rows
from fsucdsl.reformulation.formulation import CompiledEvent
from fsucdsl.solving.cuts.scatter import Scatter
from fsucdsl.solving.cuts.slopes import Points, Slopes

# A cut is on a peak that some decision must cover, or against a ceiling, which is a limit made of data alone.
Kind = Literal["peak", "ceiling"]
KINDS: tuple[Kind, ...] = ("peak", "ceiling")

_FEW_DECISIONS = 16
_FIRST_SAMPLES, _FIRST_SAMPLES_OF_FEW, _NEIGHBOURS = 6, 40, 80
BEYOND_SAMPLES = 0.05
_NEAR_CEILING = 0.85
_AGREEMENT = 2e-4
_BENDS = 12
_RETREATS = 5


@dataclass(frozen=True, eq=False)
class Cuts:
    """Each says that `level + slope @ features` is at most its output's peak, or at most its output's ceiling."""

    period: Ints
    output: Ints
    level: Floats
    slope: Floats


class Tangents:
    """`points` are solutions of the master, and `wanted[kind][point, output]` says which give a cut. `samples` are
    other evaluated cases. `latest` has the newest usable point of each enforced period. Whatever evaluates cases
    raises `TimeoutError` after the `deadline`."""

    def __init__(self, event: CompiledEvent, program: Program, values: Floats, deadline: float) -> None:
        self.system, self.slopes = event.system, Slopes(event, program)
        self._evaluated = partial(self.slopes.at, deadline=deadline)
        self.scatter = Scatter(self.system, program)
        self.has_few_decisions = self.scatter.per_period <= _FEW_DECISIONS
        self.all_features = list(range(len(self.system.features)))
        self.exact = np.zeros((len(self.system.demands), event.dynamics.periods), dtype=bool)
        for row in exact_rows(self.system, program):
            self.exact[row.demand] = row.found & (self.system.demands[row.demand].limit.when != "always")
        self.tighten(list(self.system.demands))
        count = _FIRST_SAMPLES_OF_FEW if self.has_few_decisions else _FIRST_SAMPLES
        self.samples = self.points = self._evaluated(*self.scatter.from_the_top(values, count), [])
        self.forget()

    def tighten(self, demands: list[Demand]) -> None:
        """Sorts the demands by (period, output) into peaks that are `covered`, and ceilings."""
        shape = self.system.dynamics.periods, len(self.system.outputs)
        self.demands, self.covered, self.needs_cuts = demands, np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        self.ceiling, self.slack = np.full(shape, np.inf), np.zeros(shape)
        for demand, exact in zip(demands, self.exact, strict=True):
            if not demand.is_plain:
                self.covered[:, demand.output] |= demand.enforced
                continue
            periods = np.flatnonzero(demand.enforced & (demand.scale.constant > 0))
            own, scale = (periods, demand.output), demand.scale.constant[periods]
            self.ceiling[own] = np.minimum(self.ceiling[own], -demand.rest.constant[periods] / scale)
            self.needs_cuts[own] |= ~exact[periods]
            self.slack[own] = demand.slack / scale

    def forget(self) -> None:
        """Drops every cut, but not what was learnt of the points."""
        self.samples = self.samples if self.points is self.samples else self.samples.joined(self.points)
        self.points, self.latest = self.samples.take(np.zeros(0, dtype=np.int64)), self._strongest()
        self.wanted = {kind: np.zeros((0, len(self.system.outputs)), dtype=bool) for kind in KINDS}

    def breach(self, points: Points) -> Floats:
        """By how much each point passes its ceilings, as a share of them; infinite if it does not settle."""
        ceiling = self.ceiling[points.period]
        with np.errstate(invalid="ignore"):
            shares = (points.peaks - ceiling - self.slack[points.period]) / np.maximum(np.abs(ceiling), 1e-12)
        worst = np.where(np.isfinite(ceiling), shares, -1.0).max(axis=1, initial=-1.0)
        return np.where(np.isinf(points.peaks).any(axis=1), np.inf, worst)

    def secure_range(self) -> tuple[Floats, Floats]:
        """The least and greatest peaks of the latest point and of all that pass, as (enforced period, output)."""
        known = self.points.joined(self.samples)
        known = known.take(np.flatnonzero(self.breach(known) <= 0.0))
        least, greatest, own = self.centre(), self.centre(), np.searchsorted(self.system.periods, known.period)
        np.minimum.at(least, own, known.peaks)
        np.maximum.at(greatest, own, known.peaks)
        return least, greatest

    def centre(self) -> Floats:
        """The latest peaks, as (enforced period, output)."""
        return np.where(np.isfinite(self.latest.peaks), self.latest.peaks, 0.0)

    def _strongest(self) -> Points:
        """For each enforced period, the sample that is furthest from failing."""
        order = np.lexsort((self.breach(self.samples), self.samples.period))
        return self.samples.take(order[np.unique(self.samples.period[order], return_index=True)[1]])

    def visit(self, values: Floats, accuracy: float) -> Floats:
        """Cuts wherever the cuts so far miss a solution by more than a share. Gives each enforced period's breach."""
        periods = self.system.periods
        found = self._evaluated(periods, self.system.features_at(values)[periods], self.all_features)
        breach = self.breach(found)
        if np.isinf(breach).any():
            found = found.joined(self._retreat(found.take(np.flatnonzero(np.isinf(breach)))))
            found = found.take(np.flatnonzero(np.isfinite(self.breach(found))))
        ceiling, allowance = self.ceiling[found.period], accuracy * np.abs(found.peaks)
        near = found.peaks > np.minimum(ceiling * _NEAR_CEILING, ceiling / _NEAR_CEILING)
        relevant = {"peak": self.covered[found.period], "ceiling": self.needs_cuts[found.period] & near}
        for kind in KINDS:
            missed = found.peaks - self._predicted(found, kind) > (allowance if kind == "peak" else 0.01 * allowance)
            self.wanted[kind] = np.concatenate([self.wanted[kind], relevant[kind] & missed])
        self.points, own = self.points.joined(found), np.searchsorted(periods, found.period)
        for name in ("features", "peaks", "slopes"):
            getattr(self.latest, name)[own] = getattr(found, name)
        return breach

    def contradicted_near(self, values: Floats) -> bool:
        """Samples the neighbours of a schedule, and says whether any cut had to give way to them."""
        before, (least, greatest) = [self.cuts(kind) for kind in KINDS], self.secure_range()
        shares = np.full(_NEIGHBOURS, min(2.0 / max(self.scatter.per_period, 1.0), 0.5))
        self.samples = self.samples.joined(self._evaluated(*self.scatter.around(values, shares), []))
        pairs = zip(before, map(self.cuts, KINDS), strict=True)
        widened = np.abs(np.subtract(self.secure_range(), (least, greatest))) > BEYOND_SAMPLES * np.abs(greatest)
        return bool((widened & self.covered[self.system.periods]).any()) or not all(
            np.allclose(old.level, new.level, rtol=10 * _AGREEMENT, atol=0.0) for old, new in pairs
        )

    def _retreat(self, lost: Points) -> Points:
        """For points that do not settle: one on the way to the strongest sample that does."""
        near, far = lost.features, self._strongest().features[np.searchsorted(self.system.periods, lost.period)]
        for _ in range(_RETREATS):
            middle = (near + far) / 2
            breach = self.breach(self._evaluated(lost.period, middle, []))[:, None]
            near, far = np.where(breach < 1.0, near, middle), np.where(breach < 1.0, middle, far)
        return self._evaluated(lost.period, far, self.all_features)

    def _predicted(self, points: Points, kind: Kind) -> Floats:
        """The greatest cut on each output at some points, which are of different periods."""
        cuts, heights = self.cuts(kind), np.full(self.ceiling.shape, -np.inf)
        features = np.zeros((len(heights), len(self.all_features)))
        features[points.period] = points.features
        np.maximum.at(
            heights, (cuts.period, cuts.output), cuts.level + (cuts.slope * features[cuts.period]).sum(axis=1)
        )
        return heights[points.period]

    def prune(self, share: float) -> None:
        """Drops the cuts on peaks that lie well below the highest cut at the latest point."""
        point, output = np.nonzero(self.wanted["peak"])
        cuts, own = self.cuts("peak"), np.searchsorted(self.system.periods, self.points.period[point])
        top = self._predicted(self.latest, "peak")[own, output]
        low = cuts.level + (cuts.slope * self.latest.features[own]).sum(axis=1) < top - share * np.abs(top)
        self.wanted["peak"][point[low], output[low]] = False

    def cuts(self, kind: Kind) -> Cuts:
        point, output = np.nonzero(self.wanted[kind])
        period, origin = self.points.period[point], self.points.features[point]
        height, slope = self.points.peaks[point, output], self.points.slopes[point, output]
        ceiling = self.ceiling[period, output]
        if kind == "ceiling":
            # The reciprocal of a peak is nearly linear in the gains, so it is that which is linearised.
            ratio = np.divide(ceiling, height, out=np.ones(len(height)), where=(height > 0) & (ceiling > 0))
            slope = slope * np.where([feature.is_gain for feature in self.system.features], ratio[:, None], 1.0)
        known = self.points.joined(self.samples) if kind == "ceiling" or self.has_few_decisions else self.points
        known = known.take(np.flatnonzero(self.breach(known) <= 0.0))
        for at in np.intersect1d(period, known.period):
            own, others = np.flatnonzero(period == at), known.take(np.flatnonzero(known.period == at))
            allowed = ceiling[own, None] if kind == "ceiling" else others.peaks[:, output[own]].T
            sizes = self.slopes.sizes(np.array([at]), np.abs(origin[own]).max(axis=0, keepdims=True))
            away = (others.features[None] - origin[own, None]) / sizes
            height[own], turned = _bent(height[own], slope[own] * sizes, away, allowed + _AGREEMENT * np.abs(allowed))
            slope[own] = turned / sizes
        return Cuts(period, output, height - (slope * origin).sum(axis=1), slope)


def _bent(height: Floats, slope: Floats, away: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """Turns each plane about its own point as little as keeps it under what is allowed `away` from there.

    What turning cannot do, lowering does.
    """
    rows = np.arange(len(height))
    for _ in range(_BENDS):
        over = height[:, None] + (away @ slope[..., None])[..., 0] - allowed
        worst = over.argmax(axis=1)
        if (over[rows, worst] <= 0).all():
            return height, slope
        distance = np.maximum((away[rows, worst] ** 2).sum(axis=1), 1e-6)
        slope = slope - away[rows, worst] * (np.maximum(over[rows, worst], 0.0) / distance)[:, None]
    over = height[:, None] + (away @ slope[..., None])[..., 0] - allowed
    return height - np.maximum(over.max(axis=1), 0.0), slope
