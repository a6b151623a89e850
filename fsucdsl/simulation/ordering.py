"""Sorts an event's equations into assignments, each of which gives one signal from those before it.

All periods are sorted at once. In that batch a signal of a period is a node, numbered `period * size + signal`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fsucdsl.base.arrays import Flags, Floats, Ints, ragged
from fsucdsl.simulation.system import Event, Expressions, Terms, joined, selected, spread, terms_of

# What a row does with its sum of terms. The last three assign no signal.
PLAIN = 0  # the signal is the sum
CLIPPED = 1  # the sum, kept between `low` and `high`: a hinge, or an algebraic unknown with stops
STOPPED = 2  # a rate, which is zero while the sum pushes `state` against `low` or `high`
JUMP = 3
TIMER = 4  # for this and a gate, `low` and `high` are the start and the end on the clock
GATE = 5
BOUNDED = 6  # the sum is a state, which has to stay between `low` and `high`
TRIGGER = 7  # starts the clock of `signal`
OUTPUT = 8  # the output numbered `signal`

ROW = np.dtype(
    [(name, np.int32) for name in ("kind", "signal", "state")]
    + [(name, np.uint32) for name in ("first", "last")]
    + [(name, np.float64) for name in ("low", "high")],
    align=True,
)


@dataclass(frozen=True)
class Assignments:
    """Row r sums `weights * signals` over its terms from `first` to `last`.

    `rows` and `rates` have an entry for each period; `rates` lists those of the states that move. A period is not
    `explicit` if it has an algebraic loop, a dead time, or an output that reads the rate of an algebraic unknown.
    """

    explicit: Flags
    rows: list[NDArray[np.void]]
    rates: list[Ints]
    signals: NDArray[np.uint32]
    weights: Floats


def sort_event(event: Event) -> Assignments:
    return _Batch(event).assignments()


class _Batch:
    def __init__(self, event: Event) -> None:
        self.event = event
        self.size = event.size
        self.periods = len(event.duration)
        self.nodes = self.size * self.periods
        self.equations = self._terms(event.equations)
        self.outputs = self._terms(event.outputs)
        arguments = self._terms(event.arguments)
        triggers = self._terms(event.triggers)

        in_equations = np.bincount(self.equations[1], minlength=self.nodes) > 0
        at_once = self._each(event.hinges | event.gates)[arguments[0]]
        self.used = spread(in_equations.copy(), arguments[0][at_once], arguments[1][at_once])
        read = in_equations | (np.bincount(self.outputs[1], minlength=self.nodes) > 0)
        self.needed = spread(read, np.append(arguments[0], triggers[0]), np.append(arguments[1], triggers[1]))
        self.elements = self.needed & self._each(event.corners | event.clocked)
        self.arguments = selected(arguments, self.elements[arguments[0]])
        self.triggers = selected(triggers, self.needed[triggers[0]])

        self.rates = np.flatnonzero(self.used & self._each(event.of_kind("rate")))
        self.states = self._related(self.rates, event.state_of)
        self.unknown = self.used & self._each(event.of_kind("state", "algebraic", "rate"))
        self.unknown[self.states] = False
        self.explicit = np.ones(self.periods, dtype=bool)
        self._refuse(np.flatnonzero(self.needed & self._each(event.dead_times)))
        self._refuse(np.flatnonzero(self.needed & ~self.used & self._each(event.of_kind("rate"))))

    def _terms(self, expressions: Expressions) -> Terms:
        row, signal, weight = terms_of(expressions.matrix)
        return row, row // max(expressions.count, 1) * self.size + signal, weight

    def _each(self, flags: Flags) -> Flags:
        return np.tile(flags, self.periods)

    def _related(self, nodes: Ints, relation: Ints) -> Ints:
        signals = nodes % self.size
        return nodes - signals + relation[signals]

    def _refuse(self, nodes: Ints) -> None:
        self.explicit[nodes // self.size] = False

    def _peel(self, equations: Terms) -> tuple[Ints, Ints]:
        """The round in which each node becomes known, and the terms by which equations give their one unknown."""
        equation, node, _ = equations
        reader, read, _ = self.arguments
        waiting = self.unknown | self.elements
        rounds = np.zeros(self.nodes, dtype=np.int64)
        pivots = [np.zeros(0, dtype=np.int64)]
        terms = np.arange(len(node))
        while True:
            terms = terms[waiting[node[terms]]]
            alone = np.bincount(equation[terms])[equation[terms]] == 1
            ready = terms[alone & self.unknown[node[terms]]]
            solved, firsts = np.unique(node[ready], return_index=True)
            free = waiting & self.elements
            free[reader[waiting[read]]] = False
            free[solved] = True
            if not free.any():
                self._refuse(np.flatnonzero(waiting))
                return rounds, np.concatenate(pivots)
            rounds[free] = len(pivots)
            waiting &= ~free
            pivots.append(ready[firsts])

    def _solved_terms(self) -> tuple[Ints, Terms]:
        """The rounds, and each equation solved for its unknown. Its stops are left to the kind of its row."""
        is_stop = self._each(self.event.stops)[self.equations[1]]
        equation, node, weight = selected(self.equations, ~is_stop)
        rounds, pivots = self._peel((equation, node, weight))
        count = self.event.equations.matrix.shape[0]
        unknown = np.full(count, -1)
        unknown[equation[pivots]] = node[pivots]
        divisor = np.ones(count)
        divisor[equation[pivots]] = weight[pivots]
        self._refuse(self.equations[1][unknown[self.equations[0]] < 0])

        # A stop has to stand in the equation that gives the rate of its state, or the state if that is algebraic.
        home, stop, _ = selected(self.equations, is_stop)
        held = np.arange(self.nodes)
        held[self.states] = self.rates
        self._refuse(stop[unknown[home] != held[self._related(stop, self.event.state_of)]])
        others = (node != unknown[equation]) & (unknown[equation] >= 0)
        return rounds, selected((unknown[equation], node, -weight / divisor[equation]), others)

    def _signal_rows(self, nodes: Ints) -> NDArray[np.void]:
        event = self.event
        signals = nodes % self.size
        state = np.where(event.of_kind("rate")[signals], self._related(nodes, event.state_of), nodes)
        low = np.where(event.hinges[signals], 0.0, event.lower.ravel()[state])
        high = event.upper.ravel()[state]
        clocked = event.clocked[signals]
        bounded = np.isfinite(low) | np.isfinite(high)
        kinds = np.select(
            [event.jumps[signals], event.gates[signals], clocked, bounded & (state != nodes), bounded],
            [JUMP, GATE, TIMER, STOPPED, CLIPPED],
            PLAIN,
        )
        rows = _rows(kinds, signals)
        rows["state"] = state % self.size
        rows["low"] = np.where(clocked, event.start.ravel()[nodes], low)
        rows["high"] = np.where(clocked, event.end.ravel()[nodes], high)
        return rows

    def assignments(self) -> Assignments:
        rounds, solved = self._solved_terms()
        assigned = np.flatnonzero(rounds)
        assigned = assigned[np.argsort(rounds[assigned], kind="stable")]
        signal_rows = self._signal_rows(assigned)

        stopped = signal_rows["kind"] == STOPPED
        bounded = self._related(assigned[stopped], self.event.state_of)
        bound_rows = signal_rows[stopped]
        bound_rows["kind"] = BOUNDED

        triggered = np.flatnonzero(self.needed & self._each(self.event.triggered))
        outputs = np.arange(self.event.outputs.matrix.shape[0])
        output_periods, output_numbers = np.divmod(outputs, max(self.event.outputs.count, 1))
        groups = [
            (signal_rows, assigned // self.size, _of_rows(assigned, joined(solved, self.arguments))),
            (bound_rows, bounded // self.size, (np.arange(len(bounded)), bounded, np.ones(len(bounded)))),
            (_rows(TRIGGER, triggered % self.size), triggered // self.size, _of_rows(triggered, self.triggers)),
            (_rows(OUTPUT, output_numbers), output_periods, self.outputs),
        ]
        offsets = np.cumsum([0, *(len(rows) for rows, _, _ in groups)])
        rows = np.concatenate([rows for rows, _, _ in groups])
        period = np.concatenate([period for _, period, _ in groups])
        row, node, weight = joined(*((terms[0] + offsets[n], *terms[1:]) for n, (_, _, terms) in enumerate(groups)))

        # Each period's terms lie together, in the order in which they are read.
        order = np.argsort(period, kind="stable")
        counts = np.bincount(row, minlength=len(rows))
        place, offset = ragged(counts[order])
        terms = np.argsort(row, kind="stable")[(np.cumsum(counts) - counts)[order][place] + offset]
        rows = rows[order]
        rows["last"] = np.cumsum(counts[order])
        rows["first"] = rows["last"] - counts[order]
        later = np.arange(1, self.periods)
        return Assignments(
            self.explicit,
            np.split(rows, np.searchsorted(period[order], later)),
            np.split(self.rates % self.size, np.searchsorted(self.rates // self.size, later)),
            (node[terms] % self.size).astype(np.uint32),
            weight[terms],
        )


def _rows(kinds: Ints | int, signals: Ints) -> NDArray[np.void]:
    rows = np.zeros(len(signals), dtype=ROW)
    rows["kind"] = kinds
    rows["signal"] = signals
    return rows


def _of_rows(nodes: Ints, terms: Terms) -> Terms:
    """The terms of some nodes, by their place in that list."""
    place = np.full(1 + max(nodes.max(initial=0), terms[0].max(initial=0)), -1)
    place[nodes] = np.arange(len(nodes))
    return selected((place[terms[0]], terms[1], terms[2]), place[terms[0]] >= 0)
