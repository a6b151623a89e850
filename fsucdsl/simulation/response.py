"""Simulates one period of an event, mode after mode, until it rests or proves that it never will."""

from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache
from itertools import chain

import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.simulation.collocation import march_with_delays
from fsucdsl.simulation.guards import FIRED, Guards, until
from fsucdsl.simulation.history import History
from fsucdsl.simulation.marching import march
from fsucdsl.simulation.modes import OFF, ON, SLIDING, Mode, Moment, Singular, find_mode
from fsucdsl.simulation.panels import Curve
from fsucdsl.simulation.stepping import Ledger, Recording, Stepper
from fsucdsl.simulation.system import Divergence, Fault, System

_MOST_MODES = 2_000
_MOST_TRIALS = 40  # sets of positions that are tried at one instant
_MORE_PER_ELEMENT = 10  # modes and trials
_MOST_SWITCHES_OF_A_JUMP = 200
_MORE_WITHIN_A_DURATION = 25  # times as many modes and switches, since a limit cycle is then no fault
_REPEATED = 1e-5  # of the way travelled in a lap: states that return this closely are in a limit cycle
_ROUNDING = 1e-12  # of the longest way in a lap: what a state that stands still may seem to move
_GROWN = 1e6  # times the way travelled up to the end of the first lap: a longer lap means instability
_ROUGHNESS = 4.0  # a dead time is fitted to a tolerance, so its guards need this many times the usual slack
_LEAST_REACH = 1e-3  # in base units: keeps that slack above the floor of the tolerance
_OVERFLOWING = 1e60

Stretches = Iterator[tuple[Curve, Flags]]


@dataclass(frozen=True)
class Piece:
    """A stretch of one mode: the signals are `signals` times the coordinates in `curve`."""

    curve: Curve
    signals: Floats

    def of(self, expressions: csr_array) -> Curve:
        return Curve(self.curve.breaks, self.curve.samples @ (expressions @ self.signals).T)


@dataclass
class Response:
    """Without a fault, the last piece ends in the steady state, or at the event's duration.

    One that `diverges` grows without bound. If it is `cut_short`, nothing is known of what follows the last piece.
    The kernel's stretches are recorded only for the signals asked for; `stepped` has its summary of every output.
    """

    pieces: list[Piece | Recording] = field(default_factory=list)
    stepped: Floats | None = None
    ends_stepped: bool = False
    fault: str = ""
    diverges: bool = False
    cut_short: bool = False


_thread_pools = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    """The matrices here are so small that threads only wait for each other, badly so on a busy machine."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


def simulate(system: System, stepper: Stepper | None) -> Response:
    """The kernel, if there is one, takes the response as far as it can. Every fault is found without it."""
    response = Response(stepped=stepper.summary if stepper else None)
    moment = Moment(system)
    try:
        if not _stepped_to_end(stepper, moment, response):
            _Run(system, moment, response).finish(stepper)
    except Divergence as divergence:
        # Within a duration this is no fault, but the numbers have overflowed.
        response.cut_short = system.duration < np.inf
        response.diverges = not response.cut_short
        response.fault = "" if response.cut_short else str(divergence)
    except Fault as fault:
        response.fault = str(fault)
        response.cut_short = response.fault != "never settles"
    return response


def _stepped_to_end(stepper: Stepper | None, moment: Moment, response: Response) -> bool:
    if stepper and not stepper.retired:
        response.pieces += stepper.advance(moment)
        response.ends_stepped = stepper.finished
    return response.ends_stepped


class _Run:
    def __init__(self, system: System, moment: Moment, response: Response) -> None:
        event = system.event
        self.system = system
        self.moment = moment
        self.response = response
        self.states = system.roles.states
        moment.values[self.states] = system.within_stops(moment.values[self.states])
        self.must_settle = system.duration == np.inf
        self.history = History(system) if len(system.dead_times) else None
        self.switching = np.flatnonzero((event.corners | event.stops) & system.needed).tolist()
        self.allowance = _MORE_PER_ELEMENT * (len(self.switching) + int((event.clocked & system.needed).sum()))
        self.travel = np.zeros(len(self.states))
        self.visits: dict[bytes, tuple[Floats, Floats, float]] = {}
        self.repeating_since: dict[bytes, float] = {}

    def finish(self, stepper: Stepper | None) -> None:
        switches = np.zeros(self.system.size)
        leniency = 1 if self.must_settle else _MORE_WITHIN_A_DURATION
        for _ in range(leniency * (_MOST_MODES + self.allowance)):
            before = self.moment.positions
            self._follow(*self._enter())
            Ledger.modes += 1
            if self.moment.time >= self.system.duration:
                return
            switches += self.system.event.jumps & (self.moment.positions != before)
            if switches.max() > leniency * _MOST_SWITCHES_OF_A_JUMP:
                raise Fault("chatters")
            self._refuse_cycles()
            if stepper and not stepper.retired:
                self.visits.clear()
                if _stepped_to_end(stepper, self.moment, self.response):
                    return
        raise Fault("never settles" if self.must_settle else "chatters")

    def _next_breakpoint(self) -> float:
        system, moment = self.system, self.moment
        live = system.event.clocked & system.needed
        times = np.concatenate([(moment.clocks + offset)[live] for offset in (system.start, system.end)])
        return float(times[times > moment.time].min(initial=system.duration))

    def _enter(self) -> tuple[Mode, Guards, Stretches]:
        """Searches, from the present positions, for a mode that agrees with its own guards and lasts a while."""
        moment = self.moment
        delayed = np.zeros(0)
        if self.history:
            delayed = self.history.resume(moment.time)
            moment.reach[self.system.dead_times] = _ROUGHNESS * self.history.sizes()
            np.maximum(moment.reach, _LEAST_REACH, out=moment.reach)
        queue, tried = deque([moment.positions]), set[bytes]()
        while queue and len(tried) < _MOST_TRIALS + self.allowance:
            self.system.event.check_deadline()
            if (positions := queue.popleft()).tobytes() in tried:
                continue
            tried.add(positions.tobytes())
            try:
                mode = find_mode(self.system, positions, moment, delayed)
            except Singular:
                queue.extend(self._toggled(positions, element) for element in self.switching)
                continue
            guards = Guards(self.system, mode, positions, moment)
            if not (broken := guards.broken_at_start(moment.armed)).any():
                stretches = self._stretches(mode, guards)
                curve, broken = next(stretches)
                if curve.breaks[-1] > 0:
                    moment.positions = positions
                    return mode, guards, chain([(curve, broken)], stretches)
                # What counted as zero for this mode has to count as zero for the next one tried.
                guards.remember()
            if (corners := broken & (guards.target != FIRED)).any():
                queue.extendleft(self._remedies(positions, guards.signal[corners], guards.target[corners])[::-1])
            else:
                moment.clocks[guards.signal[broken]] = moment.time
                queue, tried = deque([positions]), set()
        raise Fault("has no solution")

    def _stretches(self, mode: Mode, guards: Guards) -> Stretches:
        duration = self._next_breakpoint() - self.moment.time
        if self.history:
            curves = march_with_delays(mode, self.history, self.moment.time, duration, self.must_settle)
        else:
            curves = march(mode, duration, self.must_settle)
        return (guards.follow(until(curve, duration)) for curve in curves)

    def _toggled(self, positions: Ints, element: int) -> Ints:
        engaged = SLIDING if self.system.event.stops[element] else ON
        return _moved(positions, element, OFF if positions[element] == engaged else engaged)

    def _remedies(self, positions: Ints, corners: Ints, targets: Ints) -> list[Ints]:
        """The positions worth trying next, likeliest first: switch all, slide along the jumps, switch only one."""
        slides = np.where(self.system.event.jumps[corners], SLIDING, targets)
        moves = [(corners, targets), (corners, slides), (corners[0], targets[0]), (corners[0], slides[0])]
        return [_moved(positions, *move) for move in moves]

    def _follow(self, mode: Mode, guards: Guards, stretches: Stretches) -> None:
        """Goes to the end of a mode. The steady state is at an infinite time."""
        moment = self.moment
        stop = self._next_breakpoint()
        states = mode.signals[self.states]
        moment.armed[guards.signal[guards.rows[:, -1] < 0]] = True
        for curve, broken in stretches:
            self.system.event.check_deadline()
            # A dead time that jumps may break a guard as a panel starts. That panel belongs to the next mode.
            jumped = bool(self.history) and curve.breaks[-1] == curve.breaks[-2]
            kept = len(curve.samples) - jumped
            if kept:
                shifted = Curve(curve.breaks[: kept + 1] + moment.time, curve.samples[:kept])
                self.response.pieces.append(Piece(shifted, mode.signals))
            guards.remember()
            self.travel = self.travel + np.ptp(curve.samples[:, ::2] @ states.T, axis=(0, 1))
            if broken.any():
                break
        moment.values[self.states] = self.system.within_stops(states @ curve.samples[-1, -1])
        moment.time = min(moment.time + curve.breaks[-1], stop) if broken.any() else stop
        switched = broken & (guards.target != FIRED)
        moment.positions = _moved(moment.positions, guards.signal[switched], guards.target[switched])
        # After a jump, a trigger is judged only once the elements that it reads have switched.
        if not (jumped and switched.any()):
            moment.clocks[guards.signal[broken & ~switched]] = moment.time

    def _refuse_cycles(self) -> None:
        """Compares the states with those of the last time that the elements stood as they do now."""
        moment = self.moment
        now = moment.values[self.states]
        if not (np.abs(now) < _OVERFLOWING).all():
            raise Divergence("is unstable")
        if self._next_breakpoint() < np.inf:
            self.visits.clear()
            return
        key = moment.positions.tobytes() + moment.clocks.tobytes()
        states, travel, early_travel = self.visits.get(key, (now, self.travel, 0.0))
        lap = self.travel - travel
        self.visits[key] = now, self.travel, early_travel or (self.travel.max() if lap.any() else 0.0)
        if lap.any() and (np.abs(now - states) <= _REPEATED * lap + _ROUNDING * lap.max()).all():
            # What is still on its way through a dead time has to repeat as well.
            memory = self.history.delays.max() if self.history else 0.0
            if moment.time - self.repeating_since.setdefault(key, moment.time) >= 2 * memory:
                raise Fault("never settles")
        else:
            self.repeating_since.pop(key, None)
        if early_travel and lap.max() > _GROWN * early_travel:
            raise Divergence("is unstable")


def _moved(positions: Ints, corners: Ints | int, targets: Ints | int) -> Ints:
    moved = positions.copy()
    moved[corners] = targets
    return moved
