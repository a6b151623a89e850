"""Simulates one period of an event, mode after mode, until it rests or proves that it never will."""

from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from itertools import chain

import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.simulation.guards import FIRED, Guards, until
from fsucdsl.simulation.marching import Divergence, march
from fsucdsl.simulation.modes import OFF, ON, SLIDING, Mode, Singular, find_mode
from fsucdsl.simulation.panels import Curve
from fsucdsl.simulation.system import Fault, System

_MOST_MODES = 2_000
_MOST_TRIALS = 40
_MORE_PER_ELEMENT = 10
_MOST_SWITCHES_OF_A_JUMP = 200
_REPEATED = 1e-5
_GROWN = 1e6
_OVERFLOWING = 1e60


@dataclass(frozen=True)
class Piece:
    """A stretch of one mode: the signals are `signals` times the coordinates in `curve`."""

    curve: Curve
    signals: Floats

    def of(self, expressions: csr_array) -> Curve:
        return Curve(self.curve.breaks, self.curve.samples @ (expressions @ self.signals).T)


@dataclass(frozen=True)
class Response:
    """Without a fault, the last piece ends in the steady state. One that `diverges` grows without bound."""

    pieces: list[Piece]
    fault: str = ""
    diverges: bool = False

    @property
    def cut_short(self) -> bool:
        """Whether nothing is known of what follows the last piece."""
        return self.fault in ("has no solution", "chatters")


_thread_pools = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    """The matrices here are so small that threads only wait for each other, badly so on a busy machine."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


def simulate(system: System) -> Response:
    pieces: list[Piece] = []
    try:
        _Run(system, pieces).finish()
    except Fault as fault:
        return Response(pieces, str(fault), isinstance(fault, Divergence))
    return Response(pieces)


class _Run:
    def __init__(self, system: System, pieces: list[Piece]) -> None:
        self.system, self.pieces = system, pieces
        self.time, self.states = 0.0, np.zeros(len(system.roles.states))
        self.positions: Ints = np.full(system.size, OFF)
        self.clocks = np.where(system.event.triggered, np.inf, 0.0)
        self.armed = np.zeros(system.size, dtype=bool)
        self.reach = np.zeros(system.size)
        self.corners = np.flatnonzero(system.event.corners & system.needed).tolist()
        self.allowance = _MORE_PER_ELEMENT * int(((system.event.corners | system.event.clocked) & system.needed).sum())
        self.travel = np.zeros_like(self.states)
        self.visits: dict[bytes, tuple[Floats, Floats, float]] = {}

    def finish(self) -> None:
        switches = np.zeros(self.system.size)
        for _ in range(_MOST_MODES + self.allowance):
            before = self.positions
            if self._follow(*self._enter()):
                return
            switches += self.system.event.jumps & (self.positions != before)
            if switches.max() > _MOST_SWITCHES_OF_A_JUMP:
                raise Fault("chatters")
            self._refuse_cycles()
        raise Fault("never settles")

    def _next_breakpoint(self) -> float:
        live = self.system.event.clocked & self.system.needed
        times = np.concatenate([(self.clocks + offset)[live] for offset in (self.system.start, self.system.end)])
        return float(times[times > self.time].min(initial=np.inf))

    def _enter(self) -> tuple[Mode, Guards, Iterator[tuple[Curve, Flags]]]:
        """Searches, from the present positions, for a mode that agrees with its own guards and lasts a while."""
        queue, tried = deque([self.positions]), set[bytes]()
        while queue and len(tried) < _MOST_TRIALS + self.allowance:
            self.system.event.check_deadline()
            if (positions := queue.popleft()).tobytes() in tried:
                continue
            tried.add(positions.tobytes())
            try:
                mode = find_mode(self.system, positions, self.clocks, self.time, self.states)
            except Singular:
                queue.extend(_moved(positions, corner, ON - (positions[corner] == ON)) for corner in self.corners)
                continue
            guards = Guards(self.system, mode, positions, self.clocks, self.reach)
            if not (broken := guards.broken_at_start(self.armed)).any():
                duration = self._next_breakpoint() - self.time
                stretches = (guards.follow(until(curve, duration)) for curve in march(mode, duration))
                curve, broken = next(stretches)
                if curve.breaks[-1] > 0:
                    self.positions = positions
                    return mode, guards, chain([(curve, broken)], stretches)
            if (corners := broken & (guards.target != FIRED)).any():
                queue.extendleft(self._remedies(positions, guards.signal[corners], guards.target[corners])[::-1])
            else:
                self.clocks[guards.signal[broken]] = self.time
                queue, tried = deque([positions]), set()
        raise Fault("has no solution")

    def _remedies(self, positions: Ints, corners: Ints, targets: Ints) -> list[Ints]:
        """The positions worth trying next, likeliest first: switch all, slide along the jumps, switch only one."""
        slides = np.where(self.system.event.jumps[corners], SLIDING, targets)
        moves = [(corners, targets), (corners, slides), (corners[0], targets[0]), (corners[0], slides[0])]
        return [_moved(positions, *move) for move in moves]

    def _follow(self, mode: Mode, guards: Guards, stretches: Iterator[tuple[Curve, Flags]]) -> bool:
        """Goes to the end of a mode, and says whether that is the steady state."""
        stop, states = self._next_breakpoint(), mode.signals[self.system.roles.states]
        self.armed[guards.signal[guards.rows[:, -1] < 0]] = True
        for curve, broken in stretches:
            self.system.event.check_deadline()
            self.pieces.append(Piece(Curve(curve.breaks + self.time, curve.samples), mode.signals))
            guards.remember(curve)
            self.travel = self.travel + np.ptp(curve.samples[:, ::2] @ states.T, axis=(0, 1))
            if broken.any():
                break
        self.states = states @ curve.samples[-1, -1]
        self.time = min(self.time + curve.breaks[-1], stop) if broken.any() else stop
        fired, switched = broken & (guards.target == FIRED), broken & (guards.target != FIRED)
        self.clocks[guards.signal[fired]] = self.time
        self.positions = _moved(self.positions, guards.signal[switched], guards.target[switched])
        return self.time == np.inf

    def _refuse_cycles(self) -> None:
        """Compares the states with those of the last time that the elements stood as they do now."""
        if not (np.abs(self.states) < _OVERFLOWING).all():
            raise Divergence("is unstable")
        if self._next_breakpoint() < np.inf:
            self.visits.clear()
            return
        key = self.positions.tobytes() + self.clocks.tobytes()
        states, travel, first_lap = self.visits.get(key, (self.states, self.travel, 0.0))
        lap = self.travel - travel
        self.visits[key] = self.states, self.travel, first_lap or lap.max(initial=0.0)
        if lap.any() and (np.abs(self.states - states) <= _REPEATED * lap).all():
            raise Fault("never settles")
        if first_lap and lap.max() > _GROWN * first_lap:
            raise Divergence("is unstable")


def _moved(positions: Ints, corners: Ints | int, targets: Ints | int) -> Ints:
    moved = positions.copy()
    moved[corners] = targets
    return moved
