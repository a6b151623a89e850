"""The master program: the model without its dynamics, and each event's cuts."""

from dataclasses import replace

import numpy as np

from fsucdsl.backends.solver import Outcome
from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.binding.program import Builder, Program
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.solving.cuts.covering import Covering
from fsucdsl.solving.cuts.event_rows import EventRows, Region
from fsucdsl.solving.cuts.tangents import BEYOND_SAMPLES, Tangents
from fsucdsl.solving.exclusion import exclude
from fsucdsl.solving.search import Search

_LEAST_REACH, _LEAST_WITH_INPUTS, _MOST_REACH = 0.03, 0.15, 50.0


class Master:
    """`exhausted` lists candidates whose true cost is known, though the cuts go on underrating them."""

    def __init__(self, search: Search, values: Floats, accuracy: float) -> None:
        self.search, formulation = search, search.formulation
        enforced = {number: event for number, event in enumerate(formulation.events) if len(event.system.periods)}
        self.events = {
            number: Tangents(event, formulation.program, values, search.budget.deadline)
            for number, event in enforced.items()
        }
        self.visit(values, accuracy)
        builder = Builder(formulation.program)
        self.parts = [EventRows(builder, tangents) for tangents in self.events.values()]
        self.covering = Covering(builder, Expansions(builder, formulation.problem.periods), self.parts)
        self.base = builder.program
        self.exhausted: list[Floats] = []

    @property
    def deciding(self) -> Flags:
        """The formulation's columns that shape an event."""
        read = np.concatenate([tangents.scatter.columns for tangents in self.events.values()])
        return np.isin(np.arange(self.search.formulation.program.width), read)

    def visit(self, values: Floats, accuracy: float) -> dict[int, Floats]:
        return {number: tangents.visit(values, accuracy) for number, tangents in self.events.items()}

    def program(self, reach: float | None = None, margin: float = 0.0, frozen: bool = False) -> Program:
        """With no `reach`, the peaks may go as far as a few discrete decisions can move them."""
        builder, own = Builder(self.base), self.search.formulation.program
        for number, tangents in self.events.items():
            tangents.tighten(self.search.repairs.demands(number))
        regions = [_region(part.tangents, own, reach, part.size) for part in self.parts]
        builder.rows += self.covering.rows(regions, [self.search.repairs.margins[n] for n in self.events], frozen)
        builder.rows += [rows for part in self.parts for rows in part.rows(margin)]
        for values in self.exhausted:
            exclude(builder, "tried", self.parts[0].span, np.flatnonzero(own.integer), values)
        self.search.master = self.search.repairs.applied(builder.program)
        return self.search.master

    def frozen(self, reach: float, last: Outcome) -> Program:
        """A first-order model around the solution of the master that came before."""
        before = self.search.master
        assert before is not None and last.values is not None
        values = np.pad(last.values, (0, max(self.base.width - len(last.values), 0)))
        costs = {f"{self.covering.name}.peaks": self.covering.peak_cost(before, values, last.duals)}
        program = self.program(reach, frozen=True)
        return replace(program, costs={**program.costs, **costs})


def _region(tangents: Tangents, program: Program, reach: float | None, size: Floats) -> Region:
    """A coarse system may go wherever a secure case has been seen, and a fine one a few steps from where it is."""
    least = greatest = tangents.centre()
    if reach is None and tangents.has_few_decisions:
        (least, greatest), reach = tangents.secure_range(), BEYOND_SAMPLES
    share = _few_steps(tangents, program) if reach is None else reach
    low, high = (
        np.minimum(least / (1 + share), least * (1 + share)),
        np.maximum(greatest / (1 + share), greatest * (1 + share)),
    )
    return low - 1e-3 * share * size, high + 1e-3 * share * size


def _few_steps(tangents: Tangents, program: Program) -> Floats:
    """How far that moves each peak, as a share of it, by (enforced period, output)."""
    system, latest, step = tangents.system, tangents.latest, np.where(program.step > 0, program.step, 1.0)
    moves = np.zeros((system.dynamics.periods, len(system.features)))
    for number, feature in enumerate(system.features):
        if feature.discrete:
            terms = feature.value
            np.maximum.at(moves[:, number], terms.row, np.abs(terms.coefficient) * step[terms.column])
    with np.errstate(all="ignore"):
        largest = (np.abs(latest.slopes) * moves[system.periods, None]).max(axis=2, initial=0.0)
        shares = np.nan_to_num(largest / np.abs(latest.peaks), nan=1.0, posinf=1.0)
    least = _LEAST_REACH if system.is_discrete else _LEAST_WITH_INPUTS
    reach: Floats = np.minimum(least + 0.7 * shares + 15 * shares**2, _MOST_REACH)
    return reach
