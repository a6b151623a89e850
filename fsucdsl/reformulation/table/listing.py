"""The combinations of all periods, with their features."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.deadline import check_time
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.combinations import Choices, choices_of, evaluate
from fsucdsl.reformulation.exact import ExactRow


@dataclass(frozen=True, eq=False)
class Listing:
    """One combination after another. `low` and `high` are features, and differ only in the continuous inputs.

    `levels` has each period's combinations as (combination, group), and `scales` is (combination, demand).
    """

    choices: list[Choices]
    levels: list[Ints]
    period: Ints
    low: Floats
    high: Floats
    scales: Floats

    def of(self, kept: Flags) -> "Listing":
        pairs = zip(self.choices, self.levels, strict=True)
        levels = [own[kept[self.period == choice.period]] for choice, own in pairs]
        return Listing(self.choices, levels, self.period[kept], self.low[kept], self.high[kept], self.scales[kept])

    def values(self, case: int) -> dict[int, float]:
        """The value of each listed column in one combination."""
        ends = np.cumsum([len(own) for own in self.levels])
        place = int(np.searchsorted(ends, case, side="right"))
        levels = self.levels[place][[case - ends[place]]]
        return {column: float(own[0]) for column, own in self.choices[place].values(levels).items()}


def listing_of(system: System, program: Program, exact: list[ExactRow]) -> Listing:
    """Every combination, less those that an exact row already rules out."""
    least, greatest = system.feature_range(program.lower, program.upper)
    choices = [choices_of(system, program, int(period)) for period in system.periods]
    levels, lows, highs, scales, possible = [], [], [], [], []
    for choice in choices:
        check_time()
        levels.append(choice.levels())
        period, values, size = choice.period, choice.values(levels[-1]), len(levels[-1])
        lows.append(np.tile(least[period], (size, 1)))
        highs.append(np.tile(greatest[period], (size, 1)))
        for number, feature in enumerate(system.features):
            if feature.discrete:
                lows[-1][:, number] = highs[-1][:, number] = evaluate(feature.value, period, values, size)
        scales.append(np.zeros((size, len(system.demands))))
        for number, demand in enumerate(system.demands):
            if demand.enforced[period]:
                scales[-1][:, number] = evaluate(demand.scale, period, values, size)
        rows = [row.body for row in exact if row.found[period] and system.is_discrete]
        excesses = [evaluate(body, period, values, size) - 1e-4 * abs(body.constant[period]) for body in rows]
        possible.append(np.max([np.zeros(size), *excesses], axis=0) <= 1e-9)
    periods = np.repeat(system.periods, [len(own) for own in levels])
    listing = Listing(choices, levels, periods, np.concatenate(lows), np.concatenate(highs), np.concatenate(scales))
    return listing.of(np.concatenate(possible))
