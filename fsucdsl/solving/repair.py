"""What the check has taught the search: limits to tighten, and combinations never to choose again."""

from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program
from fsucdsl.discretisation.system import Demand
from fsucdsl.reformulation.formulation import CompiledEvent
from fsucdsl.solving.solution import Schedule


class Repairs:
    """`margins[event][demand, period]` is added to the compiled peak. `excluded` lists (event, period, values)."""

    def __init__(self, events: tuple[CompiledEvent, ...]) -> None:
        self.events = events
        self.margins = [np.zeros((len(event.system.demands), event.dynamics.periods)) for event in events]
        self.excluded: list[tuple[int, int, Floats]] = []

    def __bool__(self) -> bool:
        return bool(self.excluded) or any(margins.any() for margins in self.margins)

    def learn(self, schedule: Schedule) -> bool:
        """Tightens each failed limit by what the discretisation missed. False if a combination had to be ruled out."""
        hopeless = set()
        for number, (event, check, peaks) in enumerate(zip(self.events, schedule.checks, schedule.peaks, strict=True)):
            faulty = np.array([bool(fault) for fault in check.faults]) & event.dynamics.enforced
            for demand, margin, limit in zip(event.system.demands, self.margins[number], check.limits, strict=True):
                failed, scale = limit.failed & demand.enforced, demand.scale.value(schedule.values)
                with np.errstate(all="ignore"):
                    missed = (limit.excess - demand.excess(peaks, schedule.values)) / scale
                    needed = np.maximum(missed, margin + limit.excess / scale * (missed <= margin))
                faulty |= failed & ~np.isfinite(needed)
                margin[failed & ~faulty] = needed[failed & ~faulty]
            hopeless |= {(number, int(period)) for period in np.flatnonzero(faulty)}
        self.excluded += [(number, period, schedule.values) for number, period in sorted(hopeless)]
        return not hopeless

    def demands(self, number: int) -> list[Demand]:
        """One event's demands, as tightened."""
        pairs = zip(self.events[number].system.demands, self.margins[number], strict=True)
        return [
            replace(demand, rest=demand.rest + demand.scale * margin) if margin.any() else demand
            for demand, margin in pairs
        ]

    def applied(self, program: Program) -> Program:
        """For methods that hold the events in the program, the tightened rows; for all, the exclusions."""
        builder = Builder(program)
        for event, margins in zip(self.events, self.margins, strict=True):
            for demand, body, margin in zip(event.system.demands, event.bodies, margins, strict=False):
                limit, periods = demand.limit, np.flatnonzero(margin)
                tightened = (body + demand.scale * margin).take(periods) * (1 / limit.unit.scale)
                builder.add_rows(
                    f"{limit.name}.repair", limit.span, Labels.by_period(periods, len(margin)), tightened, "<="
                )
        for number, period, values in self.excluded:
            self._exclude(builder, self.events[number], period, values)
        return builder.program

    def _exclude(self, builder: Builder, event: CompiledEvent, period: int, values: Floats) -> None:
        """At least one discrete decision of the event must move up or down from its value."""
        program, dynamics = builder.program, event.dynamics
        terms = Linear.sum(
            [Linear.zeros(1), *(feature.value.take(np.array([period])) for feature in event.system.features)]
        )
        columns = np.unique(terms.column[program.discrete[terms.column]])
        lower, upper, value = program.lower[columns], program.upper[columns], values[columns]
        step = np.where(program.step[columns] > 0, program.step[columns], 1e-3 * (upper - lower))
        moves = []
        for sign, room, span in ((1.0, upper - value, value - lower), (-1.0, value - lower, upper - value)):
            own = np.flatnonzero((room > 1e-9) & np.isfinite(span))
            labels = Labels.by_period(np.full(len(own), period), dynamics.periods, "entry") if len(own) else Labels(0)
            moved = builder.add_columns(f"{dynamics.name}.moved", dynamics.span, labels, 0.0, 1.0, integer=True).linear
            shift = (Linear.of_columns(columns[own]) - value[own]) * sign
            builder.add_rows(
                f"{dynamics.name}.moved", dynamics.span, labels, moved * (step + span)[own] - span[own] - shift, "<="
            )
            moves.append(moved.gathered(np.zeros(len(own), dtype=np.int64), 1))
        labels = Labels.by_period(np.array([period]), dynamics.periods)
        builder.add_rows(f"{dynamics.name}.excluded", dynamics.span, labels, Linear.sum(moves) - 1.0, ">=")
