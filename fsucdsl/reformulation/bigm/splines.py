"""An event's equations as rows, for one phase: the first instant, the segments of the window, or the steady state.

A signal is written only once something reads it. A unit's filter with constant coefficients is solved here, segment by
segment, so only the unknowns that are coupled through decisions become columns.
"""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints, ragged
from fsucdsl.base.errors import Span
from fsucdsl.binding.dynamics import ELEMENTS, UNKNOWNS, Equation, Signal
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.discretisation.factoring import Filter, filters
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.segment import FOREVER
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.bigm.bounds import Envelope, Phase, Range
from fsucdsl.reformulation.bigm.products import Gains

_SINGULAR = 1e10
_SAME_TIME = 1e-12


class Trajectories:
    """A piece is one segment of one period. Each expression has an entry for every coefficient of every piece."""

    def __init__(
        self, gains: Gains, system: System, discretisation: Discretisation, phase: Phase, envelopes: dict[int, Envelope]
    ) -> None:
        assert discretisation.band is not None
        self.gains, self.writer, self.system, self.dynamics = gains, gains.writer, system, system.dynamics
        self.phase, self.envelopes, self.band, self.scheme = (
            phase,
            envelopes,
            discretisation.band,
            discretisation.scheme,
        )
        instant = np.full(2, FOREVER if phase == "steady" else 0.0)
        times = [own.times if phase == "window" else instant for own in envelopes.values()]
        place, self.segment = ragged(np.array([len(own) - 1 for own in times]))
        self.period: Ints = np.array(list(envelopes))[place]
        self.time, self.length = np.concatenate([own[:-1] for own in times]), np.concatenate([*map(np.diff, times)])
        self.width = self.scheme.degree + 1 if phase == "window" else 1
        self.at = np.repeat(self.period, self.width)
        # From an unknown to its state. The unknown is the rate, but in the steady state it is the state itself.
        self.lift: Floats = np.full((len(place), 1, 1), float(phase == "steady"))
        if phase == "window":
            self.lift = self.length[:, None, None] * self.scheme.integral
        self.known: dict[int, Linear] = {0: Linear.of(np.ones(len(self.at)))}
        for number in {"first": system.states, "window": [], "steady": system.rates}[phase]:
            self.known[number] = Linear.zeros(len(self.at))
        self.sums: dict[tuple[int, bytes], Linear] = {}
        self.groups = _groups(system)
        self.waiting: list[Equation] = []
        self.has_columns = False

    def finish(self) -> None:
        """Writes the equations of every unknown that has become a column."""
        while self.waiting:
            equation = self.waiting.pop(0)
            name = f"{equation.name}.{self.phase}"
            self.writer.rows(name, equation.span, self.at, self.value(equation.body, equation.name, equation.span))

    def value(self, body: Linear, name: str, span: Span) -> Linear:
        """An expression of the event, with its products made linear."""
        body = body.terms(np.isin(body.row, self.period)).simplified()
        parts, multiplied = [Linear.of(body.constant[self.at])], []
        for number in np.unique(body.signal).tolist():
            signal = self.signal(number)
            factor = body.variable_part().coefficient_of(number)
            parts.append(signal * factor.constant[self.at])
            if signal.is_data:
                parts.append(factor.variable_part().take(self.at) * signal.constant)
            elif not factor.is_data:
                multiplied.append(number)
        if multiplied:
            terms = body.terms(np.isin(body.signal, multiplied) & (body.column != NO_COLUMN))
            parts.append(self._products(terms, f"{name}.{self.phase}", span))
        return Linear.sum(parts).simplified()

    def signal(self, number: int) -> Linear:
        if number not in self.known:
            if (signal := self.dynamics.signals[number]).kind in ELEMENTS:
                self.known[number] = self._element(number, signal)
            else:
                self._determine(*self.groups[number])
        return self.known[number]

    def _element(self, number: int, signal: Signal) -> Linear:
        if signal.start is None:
            beyond = self.band.active[self.period, self.system.elements.index(number)]
            on = signal.inputs[0].constant[self.period] > 0 if self.phase == "first" else beyond
        else:
            on = self.time * (1 + _SAME_TIME) + _SAME_TIME >= signal.start[self.period]
        level = np.repeat(on * 1.0, self.width)
        if signal.kind == "timer" and signal.start is not None and signal.end is not None:
            start, end = signal.start[self.at], signal.end[self.at]
            times = (self.time[:, None] + self.length[:, None] * np.linspace(0, 1, self.width)).ravel()
            rising = (level > 0) & (end > start)
            level[rising] = np.clip((times[rising] - start[rising]) / (end[rising] - start[rising]), 0.0, 1.0)
        if signal.kind in ("timer", "jump") or not on.any():
            return Linear.of(level)
        return (self.value(signal.inputs[0], signal.name, signal.span) * level).simplified()

    def _determine(self, group: Filter, separate: bool) -> None:
        unknowns = [number for number in group.signals if self.dynamics.signals[number].kind in UNKNOWNS]
        rates = dict(zip(self.system.states, self.system.rates, strict=True))
        starts = {state: self._start(state) for state in unknowns if state in rates}
        solved = self._solved(group, unknowns, rates, starts) if separate else None
        if solved is None:
            solved = [
                self._columns(number if self.phase == "steady" else rates.get(number, number)) for number in unknowns
            ]
            self.waiting += group.equations
            self.has_columns = True
        for number, unknown in zip(unknowns, solved, strict=True):
            if number not in rates:
                self.known[number] = unknown
                continue
            self.known.setdefault(rates[number], unknown)
            self.known.setdefault(number, (self._spread(starts[number]) + mapped(self.lift, unknown)).simplified())
            if len(later := np.flatnonzero(self.segment)):
                signal, ends = self.dynamics.signals[number], self.length[:, None, None] * self.scheme.end
                gap = starts[number].take(later) - (starts[number] + mapped(ends, unknown)).take(later - 1)
                self.writer.rows(f"{signal.name}.continues", signal.span, self.period[later], gap)

    def _start(self, state: int) -> Linear:
        """By piece: the dead band's edge in a period's first segment, and a column in the others."""
        if self.phase != "window":
            return Linear.zeros(len(self.period))
        signal, later = self.dynamics.signals[state], np.flatnonzero(self.segment)
        size, free = self._range(state).size[:: self.width][later], np.full(len(later), np.inf)
        columns = self.writer.columns(f"{signal.name}.start", signal.span, self.period[later], Range(-free, free, size))
        edges: Floats = self.band.states[self.period, self.system.states.index(state)] * (self.segment == 0)
        return columns.gathered(later, len(edges)) + edges

    def _spread(self, by_piece: Linear) -> Linear:
        return by_piece.take(np.arange(len(self.at)) // self.width)

    def _range(self, number: int) -> Range:
        weights = 1.0 * (np.arange(len(self.dynamics.signals)) == number)[None]
        return Range.joined([own.range(self.phase, weights) for own in self.envelopes.values()])

    def _columns(self, number: int) -> Linear:
        signal = self.dynamics.signals[number]
        return self.writer.columns(f"{signal.name}.{self.phase}", signal.span, self.at, self._range(number))

    def _solved(
        self, group: Filter, unknowns: list[int], rates: dict[int, int], starts: dict[int, Linear]
    ) -> list[Linear] | None:
        """A filter's unknowns in terms of its input and its starts, unless its own equations leave them open."""

        def factor(equation: Equation, number: int) -> Floats:
            return equation.body.coefficient_of(number).constant[self.period]

        def block(equation: Equation, number: int) -> Floats:
            if number not in rates:
                return factor(equation, number)[:, None, None] * np.eye(self.width)
            of_rate = factor(equation, rates[number]) * (self.phase != "steady")
            return factor(equation, number)[:, None, None] * self.lift + of_rate[:, None, None] * np.eye(self.width)

        matrices = np.block([[block(equation, number) for number in unknowns] for equation in group.equations])
        if not (np.linalg.cond(matrices) < _SINGULAR).all():
            return None
        given = []
        for equation in group.equations:
            inputs = self.value(equation.body.terms(~group.is_own(equation.body)), equation.name, equation.span)
            held = [self._spread(start * factor(equation, state)) for state, start in starts.items()]
            given.append(Linear.sum([inputs, *held]))
        solved = []
        for inverse in np.split(-np.linalg.inv(matrices), len(unknowns), axis=1):
            pairs = zip(np.split(inverse, len(given), axis=2), given, strict=True)
            solved.append(Linear.sum([mapped(part, side) for part, side in pairs]).simplified())
        return solved

    def _products(self, terms: Linear, name: str, span: Span) -> Linear:
        found = {period: self.gains.of(terms, period) for period in self.envelopes}
        keys = [(period, row.tobytes()) for period, (sums, _) in found.items() for row in sums]
        self._define_sums({period: sums for period, (sums, _) in found.items()}, name, span)
        which, entries = self._entries(np.array([period for period, _ in keys], dtype=np.int64))
        decisions = Linear.stack([factors for _, factors in found.values()]).take(which)
        products = self.writer.times(name, span, decisions, Linear.stack([self.sums[key] for key in keys]))
        return products.gathered(entries, len(self.at))

    def _define_sums(self, sums: dict[int, Floats], name: str, span: Span) -> None:
        """Bounded columns for the sums of signals that have none yet."""
        new = {period: own[[(period, row.tobytes()) not in self.sums for row in own]] for period, own in sums.items()}
        periods, weights = np.repeat(list(new), [len(own) for own in new.values()]), np.concatenate(list(new.values()))
        which, entries = self._entries(periods)
        within = Range.joined([self.envelopes[period].range(self.phase, own) for period, own in new.items()])
        columns = self.writer.columns(f"{name}.factor", span, self.at[entries], within)
        parts = [columns]
        for number in np.flatnonzero(weights.any(axis=0)).tolist():
            used = np.flatnonzero(weights[which, number])
            parts.append(
                (self.known[number].take(entries[used]) * -weights[which[used], number]).gathered(used, len(which))
            )
        self.writer.rows(f"{name}.factor", span, self.at[entries], Linear.sum(parts))
        ends = np.searchsorted(which, np.arange(len(periods) + 1))
        for period, row, first, last in zip(periods.tolist(), weights, ends[:-1], ends[1:], strict=True):
            self.sums[period, row.tobytes()] = columns.take(np.arange(first, last))

    def _entries(self, periods: Ints) -> tuple[Ints, Ints]:
        """All the entries of each listed period, with that period's place in the list."""
        first = np.searchsorted(self.at, periods)
        which, offset = ragged(np.searchsorted(self.at, periods, side="right") - first)
        return which, first[which] + offset


def mapped(matrices: Floats, vectors: Linear) -> Linear:
    """Each piece's matrix times its coefficients."""
    piece, row, column = np.nonzero(matrices)
    pieces, rows, columns = matrices.shape
    terms = vectors.take(piece * columns + column) * matrices[piece, row, column]
    return terms.gathered(piece * rows + row, pieces * rows)


def _groups(system: System) -> dict[int, tuple[Filter, bool]]:
    """For each unknown, the equations that determine it, and whether these are a filter that no other filter feeds."""
    dynamics = system.dynamics
    candidates = list(filters(dynamics))
    filtered = {number for candidate in candidates for number in candidate.signals}
    for number in system.elements:
        if any(filtered.intersection(part.signal.tolist()) for part in dynamics.signals[number].inputs):
            filtered.add(number)
    groups, taken = {}, set()
    for own in candidates:
        read = {number for equation in own.equations for number in equation.body.signal.tolist()}
        if not (read - set(own.signals)) & filtered:
            groups.update(dict.fromkeys(own.signals, (own, True)))
            taken.update(own.equations)
    signals = [number for number in dynamics.numbers(*UNKNOWNS, "rate") if number not in groups]
    coupled = Filter(signals, [equation for equation in dynamics.equations if equation not in taken])
    return groups | dict.fromkeys(signals, (coupled, False))
