"""What the check has taught the search: limits to tighten, and combinations never to choose again."""

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.program import Builder, Program
from fsucdsl.reformulation.combinations import choices_of
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation
from fsucdsl.solving.exclusion import exclude
from fsucdsl.solving.solution import Schedule, compiled_peaks

_SMALL_MISS = 2e-3
_MOST_EXCLUDED = 15


class Repairs:
    """`margins[event][demand, period]` is added to the compiled peak. `excluded` lists (event, period, values)."""

    def __init__(self, formulation: Formulation) -> None:
        self.events = [event for event in formulation.events if isinstance(event, CompiledEvent)]
        self.margins = [np.zeros((len(event.system.demands), event.dynamics.periods)) for event in self.events]
        self.excluded: list[tuple[int, int, Floats]] = []

    @property
    def cut_nothing_secure(self) -> bool:
        """A tightened limit may also cut off secure schedules, and so may an exclusion where inputs are continuous."""
        valid = all(self.events[number].system.is_discrete for number, _, _ in self.excluded)
        return valid and not any(margins.any() for margins in self.margins)

    def learn(self, schedule: Schedule) -> bool:
        """Tightens each failed limit by what the discretisation missed. False if a combination had to be ruled out."""
        known = len(self.excluded)
        checks = {check.dynamics: check for check in schedule.checks}
        for number, event in enumerate(self.events):
            check, peaks = checks[event.dynamics], compiled_peaks(event, schedule.values)
            hopeless = np.array([bool(fault) for fault in check.faults]) & event.dynamics.enforced
            tried = np.bincount([at for own, at, _ in self.excluded if own == number], minlength=len(hopeless))
            for demand, margin, limit in zip(event.system.demands, self.margins[number], check.limits, strict=True):
                failed, scale = limit.failed & demand.enforced, demand.scale.value(schedule.values)
                with np.errstate(all="ignore"):
                    missed = (limit.excess - demand.excess(peaks, schedule.values)) / scale
                    needed = np.where(missed > margin, missed, margin + limit.excess / scale)
                    # A large miss says little about other combinations, so at first only this one is ruled out.
                    # Nor does any miss, where each has a mesh of its own.
                    small = (needed <= _SMALL_MISS * np.abs(peaks[:, demand.output])) & (not event.is_relaxation)
                    telling = small | (tried >= _MOST_EXCLUDED)
                alone = ~np.isfinite(needed) | (~telling & (demand.is_plain and event.system.is_discrete))
                hopeless |= failed & alone
                margin[failed & ~hopeless] = needed[failed & ~hopeless]
            self.excluded += [(number, int(period), schedule.values) for period in np.flatnonzero(hopeless)]
        return len(self.excluded) == known

    def applied(self, program: Program) -> Program:
        """The program with the tightened rows and the no-good cuts."""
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
