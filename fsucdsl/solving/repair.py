"""What the check has taught the search: limits to tighten, and combinations never to choose again."""

from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.program import Builder, Program
from fsucdsl.discretisation.system import Demand
from fsucdsl.reformulation.combinations import choices_of
from fsucdsl.reformulation.formulation import CompiledEvent
from fsucdsl.solving.exclusion import exclude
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
            event = self.events[number]
            columns = [column for group in choices_of(event.system, program, period).groups for column in group.columns]
            exclude(
                builder,
                f"{event.dynamics.name}.excluded",
                event.dynamics.span,
                np.array(columns, dtype=np.int64),
                values,
            )
        return builder.program
