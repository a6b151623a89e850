"""An event's limits as rows, linearised around some values of the decisions."""

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.labels import Axis, Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program, Rows
from fsucdsl.discretisation.choice import for_known_cases
from fsucdsl.discretisation.system import system_of
from fsucdsl.reformulation.formulation import CompiledEvent
from fsucdsl.studies.prices.slopes import Points, Slopes

_SHRINK, _GROW = 0.4, 1.3
_WIDEST = 0.3


class _ProbedSlopes(Slopes):
    def sizes(self, period: Ints, features: Floats) -> Floats:
        """A probe is zero, so it is measured by the coefficient that it adds to."""
        system = self.event.system
        slots, sizes = system.slots, np.maximum(np.abs(features), 0.2 * self.widths[period])
        with np.errstate(all="ignore"):
            entries = np.abs(system.matrices(period, features)[:, slots.row, slots.signal] / slots.factor[period])
        beside = np.zeros((len(system.features) + 1, len(period)))
        np.maximum.at(beside, slots.feature, np.nan_to_num(entries, posinf=0.0).T)
        return np.select([sizes > 0, beside[:-1].T > 0], [sizes, beside[:-1].T], 1.0)


class Linearised:
    """`reach[enforced period, feature]` is how far a feature may move in one round, as a share of its size."""

    points: Points

    def __init__(self, dynamics: Dynamics, program: Program, free: Flags, reach: float) -> None:
        self.system = system = system_of(dynamics, program)
        self.slopes = _ProbedSlopes(CompiledEvent(dynamics, system, for_known_cases(system, program)), program)
        self.free, self.horizon = free, dynamics.periods
        self.features = Linear.stack([feature.value for feature in system.features])
        self.reach = np.full((len(system.periods), len(system.features)), reach)
        self.moved = np.zeros_like(self.reach)
        self.allowance: Floats | None = None
        enforced = np.array([demand.enforced for demand in system.demands], dtype=bool).ravel()
        self.entries = np.flatnonzero(enforced)

    @property
    def is_still(self) -> bool:
        """Whether no free decision shapes the response, so that one linearisation is exact."""
        return not self.free[self.features.column].any()

    def visit(self, values: Floats) -> bool:
        """Moves the point of linearisation, unless the response there does not settle."""
        system, periods = self.system, self.system.periods
        points = self.slopes.at(periods, system.features_at(values)[periods], list(range(len(system.features))))
        if not np.isfinite(points.peaks).all():
            return False
        if self.allowance is not None:
            # A feature that turns back has passed its best value, and one that keeps going has not reached it.
            moved = (points.features - self.points.features) / self.slopes.sizes(periods, points.features)
            onward = (moved * self.moved > 0) & (np.abs(moved) > 0.5 * self.reach)
            factor = np.select([moved * self.moved < 0, onward], [_SHRINK, _GROW], 1.0)
            self.reach, self.moved = np.minimum(self.reach * factor, _WIDEST), moved
        self.points, self.values = points, values
        self.body = self._body()
        if self.allowance is None:
            # The schedule passed the check, though it may miss a limit here by a tolerance or by another mesh.
            self.allowance = np.maximum(self.body.value(values), 0.0)
        return True

    def _body(self) -> Linear:
        system, points = self.system, self.points
        demand, period = np.divmod(self.entries, self.horizon)
        own = np.searchsorted(system.periods, period), np.array([x.output for x in system.demands], dtype=int)[demand]
        scale = Linear.stack([x.scale for x in system.demands]).take(self.entries)
        rest = Linear.stack([x.rest for x in system.demands]).take(self.entries)
        slope = points.slopes[own] * scale.value(self.values)[:, None]
        entry, feature = np.nonzero(slope)
        away = self.features.take(feature * self.horizon + period[entry]) - points.features[own[0][entry], feature]
        body: Linear = scale * points.peaks[own] + rest + (away * slope[entry, feature]).gathered(entry, len(rest))
        units: Floats = np.array([x.limit.unit.scale for x in system.demands])[demand]
        return (body * (1 / units)).simplified()

    def limits(self) -> Rows:
        """A row for each of `entries`, which count by demand and then period, each in its limit's unit."""
        assert self.allowance is not None
        dynamics = self.system.dynamics
        return Rows(f"{dynamics.name}.limits", dynamics.span, Labels(len(self.body)), self.body - self.allowance, "<=")

    def region(self) -> Rows:
        dynamics, periods = self.system.dynamics, self.system.periods
        entries = (np.arange(len(self.system.features)) * self.horizon + periods[:, None]).ravel()
        features = self.features.terms(self.free[self.features.column]).take(entries)
        sizes = self.slopes.sizes(periods, self.points.features).ravel()
        away = (features - features.value(self.values)) * (1 / sizes)
        body = Linear.stack([away - self.reach.ravel(), -away - self.reach.ravel()])
        return Rows(f"{dynamics.name}.region", dynamics.span, Labels(len(body)), body, "<=")

    def by_rule(self, worth: Floats) -> dict[str, tuple[Labels, Floats]]:
        """Sorts a value for each of `entries` by the statement that it comes from."""
        demand, period = np.divmod(self.entries, self.horizon)
        limits, found = [own.limit for own in self.system.demands], {}
        instances, rules = [limit.instance for limit in limits], np.array([limit.rule for limit in limits])[demand]
        for rule in dict.fromkeys(rules.tolist()):
            own = np.flatnonzero(rules == rule)
            outer = [Axis("instance", instances, demand[own])] if instances[demand[own[0]]] else []
            found[rule] = Labels(len(own), (*outer, *Labels.by_period(period[own], self.horizon).axes)), worth[own]
        return found
