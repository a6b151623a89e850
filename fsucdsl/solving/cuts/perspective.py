"""Relaxes nonlinear blocks as mixtures of whole configurations, for the relaxation's sake.

A governor that is three tenths on should give three tenths of the whole one's response, which its own equations do not
if it has a rate limit. And a tangent to many caps at once is a poor guide, though each cap's effect is a function of
one decision. So each block is copied for a few settings of its own decisions, and the master weighs the copies'
responses. That is the perspective of a piecewise-linear function (Frangioni and Gentile, "Perspective cuts", 2006).
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.deadline import check_time
from fsucdsl.binding.dynamics import Dynamics, Equation, Limit, Signal
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import NO_COLUMN, NO_SIGNAL, Linear
from fsucdsl.binding.program import Builder
from fsucdsl.binding.structure import keeping
from fsucdsl.evaluation.blocks import SHARED, blocks_of
from fsucdsl.evaluation.evaluator import Evaluator, evaluate
from fsucdsl.solving.cuts.limits import Limits
from fsucdsl.solving.cuts.pool import slot_expressions
from fsucdsl.solving.cuts.settings import SETTINGS

_BREAKPOINTS = ("hinge", "jump", "stop")


@dataclass(frozen=True, eq=False)
class Cap:
    """A continuous decision that places an element's breakpoint. Far in `direction`, the element never acts."""

    element: int
    slot: int
    direction: float
    demand: Linear  # the peak of this is how far it must go from its tightest end for that


@dataclass(frozen=True, eq=False)
class Block:
    """A nonlinear block, with the discrete decisions and the caps that no other block reads."""

    signals: list[int]
    equations: list[Equation]
    switches: tuple[int, ...]
    caps: list[Cap]


@dataclass(frozen=True, eq=False)
class Mixture:
    """`setting` is (configuration, period, slot) for the `slots`. `weight` has the columns, likewise."""

    slots: tuple[int, ...]
    setting: Floats
    weight: Ints


def nonlinear_blocks(limits: Limits, dynamics: Dynamics) -> list[Block]:
    """Only those whose signals others read with no decision but the block's own."""
    signals, block = dynamics.signals, blocks_of(dynamics)
    nonlinear = set(block[dynamics.numbers(*_BREAKPOINTS)].tolist()) - {SHARED}
    if not nonlinear:
        return []
    of_owner = {signal.owner: own for signal, own in zip(signals, block.tolist(), strict=True) if signal.owner >= 0}
    members: dict[int, list[int]] = defaultdict(list)
    equations: dict[int, list[Equation]] = defaultdict(list)
    parts: dict[int, list[Linear]] = defaultdict(list)
    for number, signal in enumerate(signals):
        members[block[number]].append(number)
        parts[block[number]] += signal.inputs
    for equation in dynamics.equations:
        equations[of_owner.get(equation.owner, SHARED)].append(equation)
        parts[of_owner.get(equation.owner, SHARED)].append(equation.body)
    nothing = Linear.zeros(dynamics.periods)
    read = {own: _slots_read(limits, Linear.sum([nothing, *parts[own]])) for own in parts.keys() - {SHARED}}
    readers = np.bincount([slot for slots in read.values() for slot in slots], minlength=limits.slots.count)
    outside = Linear.sum([nothing, *parts[SHARED], *(limit.value for limit in dynamics.limits)])
    in_elements = {own for n in members[SHARED] for part in signals[n].inputs for own in block[part.signal].tolist()}
    found = []
    for own in sorted(nonlinear - in_elements):
        private = {slot for slot in read[own] if readers[slot] == 1}
        switches = tuple(sorted(slot for slot in private if not limits.continuous[slot]))
        elements = (number for number in members[own] if signals[number].kind in _BREAKPOINTS)
        caps = [cap for number in elements for cap in _caps(limits, number, signals[number]) if cap.slot in private]
        if _slots_read(limits, outside.terms(block[outside.signal] == own)) <= set(switches):
            found.append(Block(members[own], equations[own], switches, caps))
    return found


def _slots_read(limits: Limits, terms: Linear) -> set[int]:
    return set(limits.slots.find(terms.row, terms.column).tolist()) - {limits.slots.count}


def _caps(limits: Limits, number: int, element: Signal) -> list[Cap]:
    assert element.argument is not None
    static, caps = element.argument.static_part(), []
    slots = limits.slots.find(static.row, static.column)
    for slot in np.unique(slots[limits.continuous[slots]]).tolist():
        term = int(np.argmax(slots == slot))
        period, factor = static.row[term], static.coefficient[term]
        ends = (limits.lower[period, slot], limits.upper[period, slot])
        at_lower, at_upper = (abs(static.constant[period] + factor * end) for end in ends)
        direction = 1.0 if at_upper >= at_lower else -1.0
        if np.isfinite(min(at_lower, at_upper)):
            caps.append(Cap(number, slot, direction, element.argument.signal_part() * (-direction / factor)))
    return caps


class Perspective:
    """`limits` are those of the events with their blocks copied, on a program that has the copies' weights too."""

    def __init__(self, true: Limits, anchor: Floats, headroom: Floats) -> None:
        """`anchor` is a secure point, and `headroom[period, event]` the factor by which its peaks could grow."""
        self.true, self.builder = true, Builder(true.program)
        self.mixtures: dict[tuple[int, ...], Mixture] = {}
        found = [nonlinear_blocks(true, event.dynamics) for event in true.events]
        many = [sum(bool(block.caps) for block in blocks) > SETTINGS.many_continuous for blocks in found]
        found = [[x for x in blocks if x.switches or crowded] for blocks, crowded in zip(found, many, strict=True)]
        spans = [self._spans(*own, anchor) for own in zip(true.events, found, headroom.T, strict=True)]
        self.span = np.minimum(np.max(spans, axis=0), true.width)
        events = [self._copied(*own) for own in zip(true.events, found, spans, strict=True)]
        self.limits = (
            Limits(self.builder.program, dict(zip(true.numbers, events, strict=True))) if self.mixtures else true
        )

    @property
    def caps(self) -> Flags:
        """The slots whose whole curve the copies know."""
        mixed = [slot for slots in self.mixtures for slot in slots]
        return np.isin(np.arange(self.true.slots.count), mixed) & self.true.continuous

    def lifted(self, values: Floats) -> Floats:
        """Values for the true program, with all the weight on each block's nearest configuration."""
        lifted, points = np.pad(values, (0, self.builder.width - len(values))), self.true.slots.gather(values)
        for mixture in self.mixtures.values():
            slots = list(mixture.slots)
            away = np.abs(mixture.setting - points[:, slots]) / np.maximum(self.true.width[:, slots], 1e-9)
            lifted[mixture.weight[away.sum(axis=2).argmin(axis=0), np.arange(self.true.periods)]] = 1.0
        return lifted

    def _spans(self, event: Evaluator, blocks: list[Block], headroom: Floats, anchor: Floats) -> Floats:
        """As (period, slot): how much of each cap's range the event can use."""
        true, dynamics = self.true, event.dynamics
        spans, caps = np.zeros(true.width.shape), [cap for block in blocks for cap in block.caps]
        if caps:
            nothing, always = Linear.zeros(true.periods), np.ones(true.periods, dtype=bool)
            unit = dynamics.signals[0].unit
            watched = tuple(Limit("", "", dynamics.span, "always", x.demand, "<=", nothing, always, unit) for x in caps)
            probe = Evaluator(replace(dynamics, limits=watched), true.slots)
            cases = probe.cases(np.arange(true.periods), true.slots.gather(anchor))
            peaks = evaluate([probe], [cases], SETTINGS.exploring_looseness)[0].settled_excess[:, : len(caps)]
            np.maximum.at(spans.T, [cap.slot for cap in caps], (peaks * headroom[:, None]).T)
        return np.where(spans > 1e-6 * true.width, np.minimum(spans, true.width), 0.0)

    def _mixture(self, block: Block, spans: Floats) -> Mixture | None:
        """Where a block is switched off, its cap stays at its tightest."""
        true, step = self.true, self.true.slots.gather(self.true.program.step)
        used = [cap for cap in block.caps if spans[:, cap.slot].any()]
        cap = max(used, key=lambda own: spans[:, own.slot].sum(), default=None)
        slots = (*block.switches, *([cap.slot] if cap else []))
        if not slots or not all(step[:, slot].any() for slot in block.switches):
            return None
        counts = [(true.upper - true.lower)[:, slot].max() / step[:, slot].max() + 1 for slot in block.switches]
        if slots in self.mixtures or np.prod(counts) * (SETTINGS.cap_levels + 1 if cap else 1) > SETTINGS.most_copies:
            return self.mixtures.get(slots)
        settings = []
        for levels in product(*(range(round(count)) for count in counts)):
            switches = [
                np.minimum(true.lower[:, s] + k * step[:, s], true.upper[:, s])
                for s, k in zip(block.switches, levels, strict=True)
            ]
            if not cap:
                settings.append(switches)
                continue
            tightest = (true.lower if cap.direction > 0 else true.upper)[:, cap.slot]
            is_off = bool(switches) and not np.any(switches)
            for share in [0.0] if is_off else np.linspace(0.0, 1.0, SETTINGS.cap_levels + 1):
                settings.append([*switches, tightest + cap.direction * share * self.span[:, cap.slot]])
        return self._add_weights(slots, np.array(settings).transpose(0, 2, 1), cap)

    def _add_weights(self, slots: tuple[int, ...], setting: Floats, cap: Cap | None) -> Mixture:
        true, builder, name = self.true, self.builder, f"{self.true.name}.mixture{len(self.mixtures) + 1}"
        period = np.tile(np.arange(true.periods), len(setting))
        each = Labels.by_period(np.arange(true.periods), true.periods)
        weight = builder.add_columns(name, true.span, Labels.by_period(period, true.periods, "setting"), 0.0, 1.0)
        builder.add_rows(name, true.span, each, weight.linear.gathered(period, true.periods) - 1.0, "==")
        for place, slot in enumerate(slots):
            mixed = (weight.linear * setting[:, :, place].ravel()).gathered(period, true.periods)
            body = mixed - slot_expressions(true.slots.columns[:, slot])
            if cap and slot == cap.slot:
                builder.add_rows(f"{name}.cap", true.span, each, body * cap.direction, "<=")
            else:
                builder.add_rows(f"{name}.switch", true.span, each, body, "==")
        self.mixtures[slots] = Mixture(slots, setting, weight.numbers.reshape(len(setting), true.periods))
        return self.mixtures[slots]

    def _copied(self, event: Evaluator, blocks: list[Block], spans: Floats) -> Dynamics:
        dynamics = event.dynamics
        mixed = [(block, mixture) for block in blocks if (mixture := self._mixture(block, spans))]
        if not mixed:
            return dynamics
        gone = {number for block, _ in mixed for number in block.signals}
        replaced = {equation for block, _ in mixed for equation in block.equations}
        signals, equations = list(dynamics.signals), [own for own in dynamics.equations if own not in replaced]
        readers = Linear.stack([*(own.body for own in equations), *(limit.value for limit in dynamics.limits)])
        parts, copies = [readers.terms(~np.isin(readers.signal, list(gone)))], list[Equation]()
        for owner, (block, mixture) in enumerate(mixed, 1 + max(signal.owner for signal in signals)):
            check_time()
            outputs = readers.terms(np.isin(readers.signal, block.signals)).variable_part()
            for setting, weight in zip(mixture.setting, mixture.weight, strict=True):
                copy = _Copy(self.true, block, dict(zip(mixture.slots, setting.T, strict=True)), len(signals))
                own_signals, own_equations = copy.of(dynamics, owner)
                if copy.is_at_rest(own_signals, own_equations):
                    continue
                signals += own_signals
                copies += own_equations
                output = copy.changed(outputs)
                parts.append(replace(output, column=weight[output.row % dynamics.periods]))
        bodies = list(Linear.sum(parts).chunks(dynamics.periods))
        equations = [replace(own, body=body) for own, body in zip(equations, bodies, strict=False)]
        limits = (
            replace(own, value=value) for own, value in zip(dynamics.limits, bodies[len(equations) :], strict=True)
        )
        whole = replace(
            dynamics, signals=tuple(signals), equations=(*equations, *copies), limits=tuple(limits), traces=()
        )
        return keeping(whole, set(range(len(signals))) - gone)


class _Copy:
    """A block with values by period for some of its slots, and its signals numbered from `first`."""

    def __init__(self, limits: Limits, block: Block, values: dict[int, Floats], first: int) -> None:
        self.limits, self.block, self.values, self.first = limits, block, values, first

    def changed(self, part: Linear) -> Linear:
        period = part.row % self.limits.periods
        slots, column, factor = self.limits.slots.find(period, part.column), part.column.copy(), part.coefficient.copy()
        for slot, value in self.values.items():
            own = slots == slot
            column[own], factor[own] = NO_COLUMN, factor[own] * value[period[own]]
        changed = Linear(part.constant, part.row, column, self.renumbered(part.signal), factor)
        return changed.terms(factor != 0).folded()

    def renumbered(self, signals: Ints) -> Ints:
        own = np.array(self.block.signals)
        place = np.minimum(np.searchsorted(own, signals), len(own) - 1)
        return np.where(own[place] == signals, self.first + place, signals)

    def of(self, dynamics: Dynamics, owner: int) -> tuple[list[Signal], list[Equation]]:
        signals = []
        for signal in (dynamics.signals[number] for number in self.block.signals):
            argument, trigger = (x if x is None else self.changed(x) for x in (signal.argument, signal.trigger))
            state = int(self.renumbered(np.array([signal.state]))[0])
            signals.append(replace(signal, owner=owner, state=state, argument=argument, trigger=trigger))
        return signals, [replace(own, owner=owner, body=self.changed(own.body)) for own in self.block.equations]

    def is_at_rest(self, signals: list[Signal], equations: list[Equation]) -> bool:
        """Whether nothing drives the copy, as where its unit is off."""
        program, bodies = self.limits.program, [equation.body for equation in equations]
        arguments = [part for signal in signals for part in signal.inputs]
        driven = any(((part.signal != NO_SIGNAL) & (part.signal < self.first)).any() for part in (*bodies, *arguments))
        pushed = any(part.constant.any() or not part.static_part().is_data for part in bodies)
        acting = any((part.static_part().range(program.lower, program.upper)[1] > 0).any() for part in arguments)
        return not (driven or pushed or acting or any(signal.kind == "timer" for signal in signals))
