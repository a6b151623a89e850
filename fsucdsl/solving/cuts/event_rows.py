"""One event's part of the master: a column for each feature and each peak, and the cuts."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.labels import Axis, Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Rows
from fsucdsl.solving.cuts.tangents import KINDS, Cuts, Kind, Tangents

# The least and the greatest peaks, as (enforced period, output).
Region = tuple[Floats, Floats]
# Keeps the master bounded where a peak has a price but no cut yet.
FLOOR = -1e3


class EventRows:
    """The columns are made once; the rows anew for each round."""

    def __init__(self, builder: Builder, tangents: Tangents) -> None:
        self.tangents, system = tangents, tangents.system
        self.name, self.span, self.horizon = system.dynamics.name, system.dynamics.span, system.dynamics.periods
        features = Linear.stack([feature.value for feature in system.features])
        entries = (np.arange(len(system.features))[:, None] * self.horizon + system.periods).ravel()
        labels = self._labels("feature", entries)
        defined = builder.define(f"{self.name}.feature", self.span, labels, features.take(entries))
        self.features = defined.gathered(entries, len(features))
        # Peaks are measured in their typical size, so that the solver's tolerances suit any units.
        self.size = np.array([self._size(output) for output in range(len(system.outputs))])
        entries = np.flatnonzero(tangents.covered.T)
        columns = builder.add_columns(f"{self.name}.peak", self.span, self._labels("output", entries), FLOOR).linear
        self.peaks = (columns * self.size[entries // self.horizon]).gathered(entries, tangents.covered.size)

    def _size(self, output: int) -> float:
        """The latest peak may be nothing, as where the unit that trips is off."""
        latest, sampled = (np.abs(x[:, output]) for x in (self.tangents.centre(), self.tangents.samples.peaks))
        if len(sampled := sampled[np.isfinite(sampled) & (sampled > 0)]) and latest.max() < 1e-3 * np.median(sampled):
            return float(np.median(sampled))
        units = (demand.limit.unit.scale for demand in self.tangents.demands if demand.output == output)
        return float(latest.max()) or min(units)

    def _labels(self, axis: str, entries: Ints) -> Labels:
        first, period = np.divmod(entries, self.horizon)
        labels = Labels.by_period(period, self.horizon)
        return Labels(len(entries), (Axis(axis, range(1, int(first.max(initial=0)) + 2), first), *labels.axes))

    def spread(self, by_period_and_output: Floats) -> Floats:
        """From (enforced period, output) to the order of `peaks`."""
        values = np.zeros(self.tangents.covered.shape)
        values[self.tangents.system.periods] = by_period_and_output
        return values.T.ravel()

    def rows(self, margin: float) -> list[Rows]:
        """Ceilings are lowered by the share `margin`."""
        return [
            Rows(f"{self.name}.{name}", self.span, labels, body.simplified(), "<=")
            for name, labels, body in (self._cut_rows(kind, margin) for kind in KINDS)
            if len(body)
        ]

    def _cut_rows(self, kind: Kind, margin: float) -> tuple[str, Labels, Linear]:
        cuts = self.tangents.cuts(kind)
        labels = Labels.by_period(cuts.period, self.horizon, "cut")
        plane = planes(cuts, self.features, self.horizon)
        if kind == "peak":
            above = plane - self.peaks.take(cuts.output * self.horizon + cuts.period)
            return "peak_cut", labels, above * (1 / self.size[cuts.output])
        ceiling = self.tangents.ceiling[cuts.period, cuts.output]
        size = np.where(ceiling != 0, np.abs(ceiling), self.size[cuts.output])
        return "limit_cut", labels, (plane - ceiling + margin * np.abs(ceiling)) * (100 / size)


def planes(cuts: Cuts, features: Linear, horizon: int) -> Linear:
    """The cuts as expressions, given each feature's expression in each period."""
    cut, feature = np.nonzero(cuts.slope)
    terms = features.take(feature * horizon + cuts.period[cut]) * cuts.slope[cut, feature]
    return terms.gathered(cut, len(cuts.period)) + cuts.level
