"""Puts an event into the kernel's form, with the map from a period's decisions to its coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.units import tolerance
from fsucdsl.binding.dynamics import UNKNOWNS, Dynamics, Equation
from fsucdsl.binding.linear import NO_COLUMN, NO_SIGNAL, Linear
from fsucdsl.binding.structure import match_equations
from fsucdsl.evaluation import records
from fsucdsl.evaluation.blocks import SHARED, blocks_of
from fsucdsl.evaluation.ordering import eliminate, indices
from fsucdsl.evaluation.records import Factors, Layout
from fsucdsl.evaluation.slots import Slots

_KINDS = {
    "hinge": records.HINGE,
    "jump": records.JUMP,
    "stop": records.STOP,
    "timer": records.TIMER,
    "gate": records.GATE,
    "dead_time": records.DEAD_TIME,
    "delay": records.DEAD_TIME,
}
_WHENS = {"initially": records.INITIALLY, "always": records.ALWAYS, "finally": records.FINALLY}
# The error allowed in one step, as a share of the check's tolerance for the state's unit.
_STEP_ERROR = 0.02
# A little above the check's. Behind a dead time, the check would take minutes to follow a swing so lightly damped.
_LEAST_DAMPING, _LEAST_DELAYED_DAMPING = 1.5e-4, 5e-3


@dataclass(frozen=True, eq=False)
class Affine:
    """Entry `target[k]` of a result gets `factor[period, k]` times the decision in `slot[k]`; the slot after the last
    holds 1. The targets are in order, and each has a k."""

    target: Ints
    slot: Ints
    factor: Floats

    @staticmethod
    def of(target: Ints, period: Ints, column: Ints, factor: Floats, count: int, slots: Slots) -> "Affine":
        width = slots.count + 1
        keys = np.concatenate([target * width + slots.find(period, column), np.setdiff1d(range(count), target) * width])
        distinct, place = np.unique(keys.astype(np.int64), return_inverse=True)
        table = np.zeros((len(slots.columns), len(distinct)))
        np.add.at(table, (period, place[: len(period)]), factor)
        return Affine(*np.divmod(distinct, width), table)

    def at(self, periods: Ints, points: Floats) -> Floats:
        parts = self.factor[periods] * np.column_stack([points, np.ones(len(points))])[:, self.slot]
        starts = np.flatnonzero(np.diff(self.target, prepend=-1))
        return np.ascontiguousarray(np.add.reduceat(parts, starts, axis=1)) if len(starts) else parts


@dataclass(frozen=True, eq=False)
class LaidOut:
    """The outputs are the limits' moving parts, signed so that higher is worse, and then the distinct triggers.

    A limit's excess is its output's peak plus its `static` part.
    """

    layout: Layout
    factors: Factors
    entries: int  # in the storage of the factors
    coefficients: Affine  # by term
    static: Affine  # by limit
    start: Floats  # (period, element)
    end: Floats
    triggers: list[Linear]
    term_row: Ints
    row_block: Ints  # for an output, the one block that it reads, `SHARED` for none and `SEVERAL` for more
    reads_shared: Flags  # by term


SEVERAL = -2


def lay_out(dynamics: Dynamics, slots: Slots) -> LaidOut:
    dynamics = _with_integrators(dynamics)
    signals, periods, block = dynamics.signals, dynamics.periods, blocks_of(dynamics)
    elements, rates = dynamics.numbers(*_KINDS), dynamics.numbers("rate")
    states = [signals[rate].state for rate in rates]
    unknowns = [*elements, *dynamics.numbers(*UNKNOWNS)]
    paired = {
        signals[n].state if signals[n].kind == "rate" else n: row for n, row in match_equations(dynamics)[1].items()
    }
    fires = [signals[number].trigger for number in elements]
    triggers = {trigger.key(): trigger for trigger in fires if trigger is not None}
    nothing = Linear.zeros(periods)
    bodies = [signals[number].argument or nothing for number in elements]
    bodies += [dynamics.equations[paired[number]].body for number in unknowns[len(elements) :]]
    limited = Linear.stack([limit.value for limit in dynamics.limits])
    signs = np.repeat([limit.sign for limit in dynamics.limits], periods)
    bounds = Linear.stack([limit.bound for limit in dynamics.limits])
    row, period, column, signal, factor = _terms([*bodies, limited.signal_part() * signs, *triggers.values()], periods)

    count, outputs = len(unknowns), len(dynamics.limits) + len(triggers)
    node = np.full(len(signals), -1)
    node[unknowns] = np.arange(count)
    node[rates] = node[states]
    group = np.where(np.arange(count) < len(elements), 0, np.where(block[unknowns] == SHARED, 2, 1))
    links = np.unique((row * count + node[signal])[(row < count) & (signal != NO_SIGNAL)])
    position, factors, storage = eliminate(*np.divmod(links, max(count, 1)), group)
    place = np.full(len(signals), count + len(rates))
    place[unknowns], place[rates] = position, count + np.arange(len(rates))
    row_place = np.concatenate([position, count + np.arange(outputs)]).astype(np.int64)

    _, first, term = np.unique(row_place[row] * len(signals) + signal, return_index=True, return_inverse=True)
    term_row, term_signal = row_place[row[first]], signal[first]
    pairs = zip(row[first].tolist(), node[term_signal].tolist(), strict=True)
    numbers = {key: len(dynamics.limits) + number for number, key in enumerate(triggers)}
    layout = Layout(
        unknowns=count,
        first_shared=int((group < 2).sum()),
        row_start=indices(np.searchsorted(term_row, np.arange(count + outputs + 1))),
        term_signal=indices(place[term_signal]),
        term_entry=indices(storage.get(pair, len(storage)) for pair in pairs),
        state=indices(place[states]),
        kind=np.array([_KINDS[signals[number].kind] for number in elements], dtype=np.int64),
        trigger=np.array([-1 if trigger is None else numbers[trigger.key()] for trigger in fires], dtype=np.int64),
        when=np.array([*(_WHENS[x.when] for x in dynamics.limits), *[records.ALWAYS] * len(triggers)], dtype=np.int64),
        tolerance=_STEP_ERROR * _tolerances(dynamics, states),
        least_damping=_LEAST_DELAYED_DAMPING if dynamics.numbers("dead_time") else _LEAST_DAMPING,
    )
    row_block = np.full(count + outputs, SHARED)
    read = np.unique(np.stack([term_row, block[term_signal]])[:, block[term_signal] != SHARED], axis=1)
    row_block[read[0]] = np.where(np.bincount(read[0], minlength=1)[read[0]] == 1, read[1], SEVERAL)
    row_block[position] = block[unknowns]
    limit, limit_period, limit_column, _, limit_factor = _terms([(limited.static_part() - bounds) * signs], periods)
    start, end = _times(dynamics, elements)
    return LaidOut(
        layout,
        factors,
        len(storage) + 1,
        Affine.of(term, period, column, factor, len(first), slots),
        Affine.of(limit, limit_period, limit_column, limit_factor, len(dynamics.limits), slots),
        start,
        end,
        list(triggers.values()),
        term_row,
        row_block,
        (block[term_signal] == SHARED) & (term_signal != NO_SIGNAL),
    )


def _terms(expressions: list[Linear], periods: int) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """The expression, period, column, signal and factor of every term, the constants included."""
    stacked = Linear.stack(expressions)
    constant = np.flatnonzero(stacked.constant)
    expression, period = np.divmod(np.concatenate([stacked.row, constant]), periods)
    column = np.concatenate([stacked.column, np.full(len(constant), NO_COLUMN)])
    signal = np.concatenate([stacked.signal, np.full(len(constant), NO_SIGNAL)])
    return expression, period, column, signal, np.concatenate([stacked.coefficient, stacked.constant[constant]])


def _tolerances(dynamics: Dynamics, states: list[int]) -> Floats:
    units = [dynamics.signals[state].unit for state in states]
    known = {unit: tolerance(unit) for unit in set(units)}
    return np.array([known[unit] for unit in units])


def _times(dynamics: Dynamics, elements: list[int]) -> tuple[Floats, Floats]:
    start, end = np.zeros((2, dynamics.periods, len(elements)))
    for place, signal in enumerate(dynamics.signals[number] for number in elements):
        if signal.start is not None:
            start[:, place], end[:, place] = signal.start, signal.start if signal.end is None else signal.end
    return start, end


def _with_integrators(dynamics: Dynamics) -> Dynamics:
    """Each integral becomes a state whose rate is its argument, less that argument again once its time is over."""
    signals, equations = list(dynamics.signals), list(dynamics.equations)
    for number in dynamics.numbers("integral"):
        integral, rate, gate = signals[number], len(signals), len(signals) + 1
        assert integral.argument is not None
        signals[number] = replace(integral, kind="state", argument=None, start=None)
        signals += [replace(signals[number], kind="rate", state=number), replace(integral, kind="gate")]
        body = Linear.sum([Linear.of_signals(np.full(dynamics.periods, own)) for own in (rate, gate)])
        equations.append(Equation(integral.name, integral.span, -1, body - integral.argument, integral.unit))
    return replace(dynamics, signals=tuple(signals), equations=tuple(equations))
