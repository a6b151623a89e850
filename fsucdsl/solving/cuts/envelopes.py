"""A decision that covers a peak in several events need only cover the greatest, so it gets one row for them all."""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Rows
from fsucdsl.discretisation.system import Demand
from fsucdsl.solving.cuts.event_rows import FLOOR, EventRows

# A peak gets a row once it has reached this share of the greatest.
_NEAR = 0.4


@dataclass(frozen=True, eq=False)
class _Member:
    """Demand `number` of one event, whose scale is `ratio` times that of the first of its family."""

    event: int
    number: int
    demand: Demand
    ratio: Floats


class Envelopes:
    """Demands that differ only in their peak are a family. `demands` has one for each, whose `output` is an envelope.

    Values of envelopes are flat, as (envelope, period). `peaks` are their expressions, and `size` their typical size.
    """

    def __init__(self, builder: Builder, events: list[EventRows]) -> None:
        self.events, self.horizon, self.families = events, events[0].horizon, _families(events)
        numbers: dict[object, tuple[int, list[_Member]]] = {}
        self.demands: list[Demand] = []
        for family in self.families:
            key = tuple((x.event, x.demand.output, (x.ratio * x.demand.enforced).round(9).tobytes()) for x in family)
            number, _ = numbers.setdefault(key, (len(numbers), family))
            enforced = np.any([member.demand.enforced for member in family], axis=0)
            self.demands.append(replace(family[0].demand, output=number, enforced=enforced))
        self.count = len(numbers) * self.horizon
        self.target, self.source, self.ratio = self._links([family for _, family in numbers.values()])
        self.size = self.greatest([np.broadcast_to(own.size, own.tangents.centre().shape) for own in events])
        self.members = Linear.stack([own.peaks for own in events]).take(self.source) * self.ratio
        self.shared = np.bincount(self.target, minlength=self.count)[self.target] > 1
        self.near = np.zeros_like(self.shared)
        own = np.unique(self.target[self.shared])
        labels = Labels.by_period(own % self.horizon, self.horizon, "envelope")
        columns = builder.add_columns(f"{events[0].name}.greatest", events[0].span, labels, FLOOR).linear
        alone = (self.members * ~self.shared).gathered(self.target, self.count)
        self.peaks = (alone + (columns * self.size[own]).gathered(own, self.count)).simplified()

    def _links(self, distinct: list[list[_Member]]) -> tuple[Ints, Ints, Floats]:
        """For each member and period: its envelope, its place among all events' peaks, and its ratio."""
        starts = np.cumsum([0, *(len(own.peaks) for own in self.events)])
        links = [np.zeros((3, 0))]
        for number, family in enumerate(distinct):
            for member in family:
                at = np.flatnonzero(member.demand.enforced)
                source = starts[member.event] + member.demand.output * self.horizon + at
                links.append(np.stack([number * self.horizon + at, source, member.ratio[at]]))
        target, source, ratio = np.hstack(links)
        return target.astype(np.int64), source.astype(np.int64), ratio

    def greatest(self, peaks: list[Floats]) -> Floats:
        """Each envelope's value, given each event's peaks as (enforced period, output)."""
        values = np.full(self.count, -np.inf)
        np.maximum.at(values, self.target, self._of_members(peaks))
        return values

    def centre(self) -> Floats:
        return self.greatest([own.tangents.centre() for own in self.events])

    def _of_members(self, peaks: list[Floats]) -> Floats:
        flat = np.concatenate([own.spread(values) for own, values in zip(self.events, peaks, strict=True)])
        values: Floats = flat[self.source] * self.ratio
        return values

    def margins(self, by_event: list[Floats]) -> Floats:
        """What repairs add to each demand's peak, as (demand, period), given the same of each event."""
        own = [np.max([by_event[x.event][x.number] * x.ratio for x in family], axis=0) for family in self.families]
        return np.array(own).reshape(len(own), self.horizon)

    def rows(self, centre: Floats) -> Rows:
        top, latest = centre[self.target], self._of_members([own.tangents.centre() for own in self.events])
        self.near |= self.shared & (latest >= top - (1 - _NEAR) * np.abs(top))
        kept = np.flatnonzero(self.near)
        body = (self.members - self.peaks.take(self.target)) * (1 / self.size[self.target])
        labels = Labels.by_period(self.target[kept] % self.horizon, self.horizon, "peak")
        return Rows(f"{self.events[0].name}.below", self.events[0].span, labels, body.take(kept).simplified(), "<=")


def _families(events: list[EventRows]) -> list[list[_Member]]:
    families: dict[tuple[bytes, bytes], tuple[Floats, list[_Member]]] = {}
    for event, own in enumerate(events):
        for number, demand in enumerate(own.tangents.system.demands):
            if demand.enforced.any() and not demand.is_plain:
                size = demand.scale.constant + np.bincount(demand.scale.row, demand.scale.coefficient, own.horizon)
                size = np.where(size > 0, size, 1.0)
                first, family = families.setdefault((demand.rest.key(), (demand.scale * (1 / size)).key()), (size, []))
                family.append(_Member(event, number, demand, size / first))
    return [family for _, family in families.values()]
