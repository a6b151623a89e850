"""Evaluates an event's limits, and their gradients by the decisions, for many cases at once."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.base.units import tolerance
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.linear import Linear
from fsucdsl.evaluation.blocks import SHARED
from fsucdsl.evaluation.layout import SEVERAL, Affine, lay_out
from fsucdsl.evaluation.memory import Memory
from fsucdsl.evaluation.records import DRIFTS, FAILS, SETTLES, Batch
from fsucdsl.evaluation.running import Job, run
from fsucdsl.evaluation.slots import Slots

# A statement with more instances than this is differentiated as a family, in two passes for all of them.
_FEW_INSTANCES = 12
NO_FAMILY = -1


@dataclass(frozen=True, eq=False)
class Cases:
    """Each is a period, with a value for each slot, and for each of the event's triggers whether it may not fire."""

    period: Ints
    point: Floats
    suppressed: Flags

    def take(self, which: Ints | Flags) -> "Cases":
        return Cases(self.period[which], self.point[which], self.suppressed[which])


@dataclass(frozen=True, eq=False)
class Peaks:
    """By case, and by output. An output's excess is `moving + static`, in base units, and infinite if the case fails.

    `fired` says when each trigger did.
    """

    ending: Ints
    moving: Floats
    static: Floats
    fired: Floats

    @property
    def excess(self) -> Floats:
        return self.moving + self.static

    @property
    def settles(self) -> Flags:
        settles: Flags = self.ending == SETTLES
        return settles

    @property
    def settled_excess(self) -> Floats:
        """Infinite where the case does not settle."""
        return np.where(self.settles[:, None], self.excess, np.inf)


@dataclass(frozen=True, eq=False)
class Gradients:
    """Of the excess of each wanted (`case`, `output`), as expressions whose columns are slots.

    The gradient of entry i is `direct[i] + coupling[i] * common[shared[i]]`. For the member of a family, the first part
    is with the shared signals held, and the second takes them to grow in proportion: `common` is the gradient of that
    growth, which is exact for the weighted sum of the family. For any other output, `coupling` is zero.
    """

    peaks: Peaks
    case: Ints
    output: Ints
    direct: Linear
    coupling: Floats
    shared: Ints
    common: Linear

    def whole(self) -> Linear:
        coupled = np.flatnonzero(self.coupling)
        indirect = self.common.take(self.shared[coupled]) * self.coupling[coupled]
        return self.direct + indirect.gathered(coupled, len(self.direct))


class Evaluator:
    """One event. Its outputs are its limits, then its triggers, and last how far it has drifted by the end of time."""

    def __init__(self, dynamics: Dynamics, slots: Slots) -> None:
        self.dynamics, self.slots = dynamics, slots
        self.laid_out = laid_out = lay_out(dynamics, slots)
        self.memory = Memory()
        self.limits = len(dynamics.limits)
        self.triggers = slice(self.limits, self.limits + len(laid_out.triggers))
        self.outputs = self.triggers.stop + 1
        self.family = self._families(_FEW_INSTANCES)
        self.tolerance = np.array([tolerance(limit.unit) for limit in dynamics.limits])
        self.active = np.array([limit.active for limit in dynamics.limits]).reshape(self.limits, dynamics.periods).T

    @property
    def shaping(self) -> Flags:
        """The slots on which a peak depends."""
        coefficients = self.laid_out.coefficients
        return np.isin(np.arange(self.slots.count), coefficients.slot[coefficients.factor.any(axis=0)])

    @property
    def is_ceiling(self) -> Flags:
        """By limit: whether it bounds a peak by data alone."""
        static = self.laid_out.static
        decided = (static.slot < self.slots.count) & static.factor.any(axis=0)
        return ~np.isin(np.arange(self.limits), static.target[decided])

    @property
    def families(self) -> int:
        return int(self.family.max()) + 1

    def in_families(self) -> "Evaluator":
        """The same event, in which a statement is a family however few instances it has."""
        twin = copy(self)
        twin.family = self._families(0)
        return twin

    def _families(self, few: int) -> Ints:
        """By output. A family has more than `few` limits of one statement, at most one from each block."""
        blocks = self.laid_out.row_block[self.laid_out.layout.unknowns :].tolist()
        seen: Counter[tuple[str, int]] = Counter()
        members: dict[tuple[str, int], list[int]] = defaultdict(list)
        for number, (limit, block) in enumerate(zip(self.dynamics.limits, blocks, strict=False)):
            if block != SEVERAL and not limit.bound.is_data:
                members[limit.rule, seen[limit.rule, block]].append(number)
                seen[limit.rule, block] += block != SHARED
        family = np.full(self.outputs, NO_FAMILY)
        for number, own in enumerate(own for own in members.values() if len(own) > few):
            family[own] = number
        return family

    def cases(self, periods: Ints, points: Floats) -> Cases:
        """In which every trigger may fire."""
        return Cases(periods, points, np.zeros((len(periods), len(self.laid_out.triggers)), dtype=bool))

    def static(self, cases: Cases) -> Floats:
        static = self.laid_out.static.at(cases.period, cases.point)
        return np.pad(static, ((0, 0), (0, self.outputs - self.limits)))

    def job(self, cases: Cases, looseness: float, weight: Floats | None = None) -> Job:
        """`weight[case, output]` is positive where a gradient is wanted. Only within a family does its size matter."""
        laid_out, count = self.laid_out, len(cases.period)
        weight = np.zeros((count, self.outputs)) if weight is None else weight
        alone = (weight > 0) & (self.family == NO_FAMILY)
        families = self.families if (weight > 0)[:, self.family != NO_FAMILY].any() else 0
        seed = np.where(alone, families + np.cumsum(alone, axis=1) - 1, np.where(weight > 0, self.family, -1))
        gradients = 2 * families + int(alone.sum(axis=1).max(initial=0))
        suppressed = np.zeros((count, self.outputs), dtype=bool)
        suppressed[:, self.triggers] = cases.suppressed
        batch = Batch(
            coefficient=laid_out.coefficients.at(cases.period, cases.point),
            start=laid_out.start[cases.period],
            end=laid_out.end[cases.period],
            suppressed=suppressed,
            ceiling=np.ascontiguousarray(-self.static(cases)),
            duration=self.dynamics.duration[cases.period].astype(float),
            looseness=float(looseness),
            seed=np.ascontiguousarray(seed),
            weight=np.ascontiguousarray(np.where(alone, 1.0, weight)),
            families=families,
            ending=np.zeros(count, dtype=np.int64),
            peak=np.zeros((count, self.outputs)),
            fired=np.full((count, self.outputs), np.inf),
            gradient=np.zeros((count, gradients, len(laid_out.term_row))),
        )
        return laid_out.layout, laid_out.factors, laid_out.entries, batch

    def read_peaks(self, batch: Batch) -> Peaks:
        failed = (batch.ending >= FAILS) | ~np.isfinite(batch.peak).all(axis=1)
        moving = np.where(failed[:, None], np.inf, batch.peak)
        return Peaks(np.where(failed, FAILS, batch.ending), moving, -batch.ceiling, batch.fired[:, self.triggers])

    def read_gradients(self, cases: Cases, batch: Batch) -> Gradients:
        laid_out, peaks = self.laid_out, self.read_peaks(batch)
        gradient = np.nan_to_num(batch.gradient, nan=0.0, posinf=0.0, neginf=0.0)
        # More inertia slows a drift, but never ends it.
        signal = laid_out.layout.term_signal.astype(np.int64) - laid_out.layout.unknowns
        gradient *= ~((peaks.ending == DRIFTS)[:, None, None] & (signal >= 0) & (signal < len(laid_out.layout.state)))
        case, output = np.nonzero((batch.seed >= 0) & (peaks.ending < FAILS)[:, None])
        entry = np.full(batch.seed.shape, -1)
        entry[case, output] = np.arange(len(case))
        alone = np.flatnonzero(self.family[output] == NO_FAMILY)
        by_term = gradient[case[alone], batch.families + batch.seed[case[alone], output[alone]]]
        parts = [self._by_slot(by_term, cases.period[case[alone]]).gathered(alone, len(case))]
        parts.append(self.static_gradient(cases.period, entry, len(case)))
        coupling, common = np.zeros(len(case)), []
        for family in range(batch.families):
            total, local = gradient[:, 2 * family], gradient[:, 2 * family + 1]
            member = self._member_of_term(family)
            owner = np.where(member >= 0, entry[:, member], -1)
            local = np.where(owner >= 0, local, 0.0)
            share = local / np.where(owner >= 0, batch.weight[:, member], 1.0)
            terms = laid_out.coefficients
            amounts = share[:, terms.target] * terms.factor[cases.period]
            parts.append(self._by_entry(terms, amounts, owner[:, terms.target], len(case)))
            driven = (owner >= 0) & laid_out.reads_shared
            own = np.maximum(sum_by(owner[driven], (share * batch.coefficient)[driven], len(case)), 0.0)
            scale = sum_by(case, own * batch.weight[case, output], len(total))
            growth = (total - local) / np.where(scale > 0, scale, np.inf)[:, None]
            coupling += own
            common.append(self._by_slot(growth, cases.period))
        shared = np.maximum(self.family[output], 0) * len(cases.period) + case
        return Gradients(peaks, case, output, Linear.sum(parts), coupling, shared, Linear.stack(common))

    def static_gradient(self, periods: Ints, entry: Ints, count: int) -> Linear:
        """That of the static parts, as `count` expressions. `entry[case, output]` says which is whose, or is -1."""
        static = self.laid_out.static
        return self._by_entry(static, static.factor[periods], entry[:, static.target], count)

    def _member_of_term(self, family: int) -> Ints:
        """The limit of the family in whose block or output each term stands, or -1."""
        laid_out, members = self.laid_out, np.flatnonzero(self.family == family)
        unknowns = laid_out.layout.unknowns
        of_block = dict(zip(laid_out.row_block[unknowns + members].tolist(), members.tolist(), strict=True))
        of_block[SHARED] = -1
        of_row = np.full(len(laid_out.row_block), -1)
        of_row[:unknowns] = [of_block.get(block, -1) for block in laid_out.row_block[:unknowns].tolist()]
        of_row[unknowns + members] = members
        return of_row[laid_out.term_row]

    def _by_slot(self, by_term: Floats, periods: Ints) -> Linear:
        terms, rows = self.laid_out.coefficients, np.arange(len(periods))[:, None]
        amounts = by_term[:, terms.target] * terms.factor[periods]
        return self._by_entry(terms, amounts, np.broadcast_to(rows, amounts.shape), len(periods))

    def _by_entry(self, terms: Affine, amounts: Floats, entry: Ints, count: int) -> Linear:
        row, k = np.nonzero((entry >= 0) & (amounts != 0) & (terms.slot < self.slots.count))
        return Linear.of_terms(count, entry[row, k], terms.slot[k], amounts[row, k])


def evaluate(events: Sequence[Evaluator], cases: Sequence[Cases], looseness: float = 1.0) -> list[Peaks]:
    """Each event at its own cases. `looseness` multiplies the tolerances of the integration."""
    jobs = [event.job(own, looseness) for event, own in zip(events, cases, strict=True)]
    fresh = [event.memory.unknown(job) for event, job in zip(events, jobs, strict=True)]
    run(fresh)
    return [event.read_peaks(event.memory.complete(new)) for event, new in zip(events, fresh, strict=True)]


def differentiate(
    events: Sequence[Evaluator], cases: Sequence[Cases], weights: Sequence[Floats], looseness: float = 1.0
) -> list[Gradients]:
    """Like `evaluate`, with the gradient of each output whose weight, by (case, output), is positive."""
    jobs = [event.job(own, looseness, weight) for event, own, weight in zip(events, cases, weights, strict=True)]
    run(jobs)
    return [event.read_gradients(own, job[-1]) for event, own, job in zip(events, cases, jobs, strict=True)]
