"""The enforced events together: their evaluators, the decisions that they read, and one numbering of their outputs."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, any_along
from fsucdsl.base.deadline import check_time
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.program import Program
from fsucdsl.evaluation.evaluator import Cases, Evaluator, Gradients, Peaks, differentiate, evaluate
from fsucdsl.evaluation.records import SETTLES
from fsucdsl.evaluation.slots import Slots
from fsucdsl.solving.cuts.settings import SETTINGS

# What a branch asks of a trigger.
FREE, SUPPRESSED, REQUIRED = 0, 1, 2
# A decision with no bound is taken to range over this many of its unit.
_UNBOUNDED_RANGE = 1e3


@dataclass(frozen=True, eq=False)
class Points:
    """Each is a period with a value for every slot, and a branch: what it asks of each trigger of each event."""

    period: Ints
    value: Floats
    branch: Ints

    def take(self, which: Ints | Flags) -> "Points":
        return Points(self.period[which], self.value[which], self.branch[which])


@dataclass(frozen=True, eq=False)
class Readings:
    """Of some points. `excess`, its `moving` part and the `size` of each output are (point, output), and are zero for
    an event that is not enforced. `ending` is (point, event), and `fired` is (point, trigger)."""

    excess: Floats
    moving: Floats
    size: Floats
    ending: Ints
    fired: Floats


class Limits:
    """Arrays by output run through the outputs of one event after another; `outputs[event]` is an event's share.

    `enforced` and `margin`, by which the check has had a limit tightened, are (period, output). `lower`, `upper` and
    `width` are (period, slot). A slot is `crowded` if it is one of many continuous decisions that shape one event.
    """

    def __init__(self, program: Program, events: Mapping[int, Dynamics]) -> None:
        self.program, self.numbers = program, list(events)
        self.periods = next(iter(events.values())).periods
        self.slots = slots = Slots.of(program, events.values(), self.periods)
        self.events: list[Evaluator] = []
        for dynamics in events.values():
            check_time()
            self.events.append(Evaluator(dynamics, slots))
        self.name, self.span = self.events[0].dynamics.name, self.events[0].dynamics.span
        self.lower, self.upper = slots.gather(program.lower), slots.gather(program.upper)
        self.width = np.where(np.isfinite(self.upper - self.lower), self.upper - self.lower, _UNBOUNDED_RANGE)
        self.continuous = any_along(slots.gather(np.where(program.discrete, 0.0, 1.0)) > 0, 0)
        self.shaping = np.array([event.shaping for event in self.events])
        self.is_movable = any_along(self.shaping & self.continuous, 1)  # by event: by a continuous decision
        moving = self.shaping & self.continuous
        self.crowded: Flags = moving[moving.sum(axis=1) > SETTINGS.many_continuous].any(axis=0)
        self.happens = np.array([event.dynamics.enforced for event in self.events]).T

        starts = np.cumsum([0, *(event.outputs for event in self.events)]).tolist()
        self.outputs = list(map(slice, starts, starts[1:]))
        self.event_of = np.repeat(np.arange(len(self.events)), np.diff(starts))
        self.is_ceiling = np.zeros(starts[-1], dtype=bool)
        self.is_final = np.zeros(starts[-1], dtype=bool)
        self.enforced = np.zeros((self.periods, starts[-1]), dtype=bool)
        self.tolerance = np.zeros(starts[-1])
        self.threshold = np.zeros(self.enforced.shape)
        self.covered_by = np.arange(starts[-1])
        self.drift = np.array(starts[1:]) - 1
        first_alike: dict[tuple[str, bytes], int] = {}
        for event, start in zip(self.events, starts, strict=False):
            own = slice(start, start + event.limits)
            self.is_ceiling[own], self.tolerance[own] = event.is_ceiling, event.tolerance
            self.is_final[own] = [limit.when == "finally" for limit in event.dynamics.limits]
            self.enforced[:, own] = event.active & event.dynamics.enforced[:, None]
            for output, limit in enumerate(event.dynamics.limits, start):
                if not self.is_ceiling[output]:
                    key = limit.name.removeprefix(event.dynamics.name), limit.bound.column.tobytes()
                    self.covered_by[output] = first_alike.setdefault(key, output)
            for output, trigger in enumerate(event.laid_out.triggers, own.stop):
                self.threshold[:, output] = np.abs(trigger.constant)
        triggers = [np.arange(own.start, own.stop)[event.triggers] for event, own in self._each()]
        self.triggers = np.concatenate(triggers)
        self.margin = np.zeros(self.enforced.shape)
        rules = [
            limit.rule.removeprefix(event.dynamics.name) for event in self.events for limit in event.dynamics.limits
        ]
        self.rule = np.full(starts[-1], -1)
        self.rule[self.tolerance > 0] = np.unique(rules, return_inverse=True)[1]
        self.was_broken = np.zeros(starts[-1], dtype=bool)

    def in_families(self) -> "Limits":
        """The same events, in which a statement is differentiated as a family however few instances it has."""
        twin = copy(self)
        twin.events = [event.in_families() for event in self.events]
        return twin

    def note_broken(self, broken: Flags) -> None:
        """Takes (point, output). A statement that no point has broken may hold by itself, and needs no cuts yet."""
        self.was_broken |= np.isin(self.rule, self.rule[broken.any(axis=0)])

    def _each(self) -> "zip[tuple[Evaluator, slice]]":
        return zip(self.events, self.outputs, strict=True)

    def at(self, values: Floats) -> Points:
        """A point for each period, in which every trigger is free."""
        branch = np.full((self.periods, len(self.triggers)), FREE)
        return Points(np.arange(self.periods), self.slots.gather(values), branch)

    def cases(self, points: Points, event: int) -> Cases:
        branch = points.branch[:, self.event_of[self.triggers] == event]
        return Cases(points.period, points.value, branch == SUPPRESSED)

    def read(self, points: Points, looseness: float, which: Flags | None = None) -> Readings:
        """Integrates every enforced event at every point, or only `which[point, event]`."""
        which = self.happens[points.period] if which is None else which
        cases = [self.cases(points, event).take(which[:, event]) for event in range(len(self.events))]
        return self.readings(points.period, which, evaluate(self.events, cases, looseness))

    def readings(self, periods: Ints, which: Flags, found: list[Peaks]) -> Readings:
        moving, static = np.zeros((2, len(periods), len(self.tolerance)))
        ending, fired = np.full(which.shape, SETTLES), np.full((len(periods), len(self.triggers)), np.inf)
        for event, (own, peaks) in enumerate(zip(self.outputs, found, strict=True)):
            rows = np.flatnonzero(which[:, event])
            moving[rows, own], static[rows, own], ending[rows, event] = peaks.moving, peaks.static, peaks.ending
            fired[np.ix_(rows, self.event_of[self.triggers] == event)] = peaks.fired
        size = np.where(self.is_ceiling & (static != 0), np.abs(static), np.maximum(np.abs(moving), np.abs(static)))
        size = np.where(self.threshold[periods] > 0, self.threshold[periods], size)
        size = np.clip(size, 100 * self.tolerance + 1e-12, 1e30)
        return Readings(moving + static + self.margin[periods] * which[:, self.event_of], moving, size, ending, fired)

    def differentiate(self, cases: list[Cases], weights: list[Floats], looseness: float) -> list[Gradients]:
        """Each event at its own cases, with weights by (case, the event's output)."""
        return differentiate(self.events, cases, weights, looseness)

    def compiled(self, readings: Readings) -> dict[int, Floats]:
        """For a schedule's result: the excess of the limits of each event that was integrated in every period."""
        excess = readings.excess - self.margin
        pairs = zip(self.numbers, self._each(), self.happens.T, strict=True)
        return {number: excess[:, own][:, : event.limits] for number, (event, own), happens in pairs if happens.all()}
