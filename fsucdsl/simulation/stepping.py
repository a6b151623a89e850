"""Runs the compiled kernel on one period, and decides when loading it pays."""

import sys
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.simulation.modes import OFF, ON, SLIDING, Moment
from fsucdsl.simulation.ordering import CLIPPED, JUMP, STOPPED, Assignments, sort_event
from fsucdsl.simulation.panels import NODES, Curve
from fsucdsl.simulation.system import Event, System, terms_of

_LOADING = 400  # modes that the matrix exponential follows in the time that it takes to load the kernel
_COMPILING = 20.0  # seconds, on a slow machine
_TERMS_AT_ONCE = 300_000  # steps times terms between two looks at the deadline: a few hundredths of a second
_STEPS_AT_ONCE = 500
_PATIENCE = 400  # steps of a large system that cost as much as one of its modes by the matrix exponential
_TERMS_OF_A_MODE = 200_000  # steps times terms that cost as much as a mode of a small system


class Ledger:
    """Counts the modes followed without the kernel in this process. It is loaded once they have cost as much."""

    modes = 0


class Kernel:
    """The kernel for some periods of one event. It keeps the curves of the `recorded` signals."""

    def __init__(self, event: Event, periods: int, recorded: Ints) -> None:
        self.event = event
        self.recorded = recorded
        # Half of the elements face the other way, or are never reached.
        self.expected_modes = periods * (1 + int((event.corners | event.stops | event.clocked).sum()) // 2)

    @cached_property
    def assignments(self) -> Assignments:
        return sort_event(self.event)

    def pays(self) -> bool:
        if "fsucdsl.simulation.taylor" in sys.modules:
            return True
        return Ledger.modes + self.expected_modes > _LOADING

    def stepper(self, system: System) -> "Stepper | None":
        if self.pays() and self.assignments.explicit[system.period] and _ready_by(self.event.deadline):
            return Stepper(system, self.assignments, self.recorded)
        return None


def _ready_by(deadline: float) -> bool:
    """Compiling cannot be interrupted, so it does not begin shortly before a deadline."""
    from fsucdsl.simulation import taylor

    if taylor.advance.signatures or deadline - time.monotonic() > _COMPILING:
        return True
    written = Path(taylor.__file__).stat().st_mtime
    indexes = Path(str(taylor.advance.stats.cache_path)).glob("taylor.advance-*.nbi")
    return any(index.stat().st_mtime >= written for index in indexes)


@dataclass(frozen=True)
class Recording:
    """A stretch of the response, with a column of `curve` for each signal in `signals`."""

    curve: Curve
    signals: Ints

    def of(self, expressions: csr_array) -> Curve:
        samples = self.curve.samples
        flat = samples.reshape(-1, samples.shape[2]) @ expressions[:, self.signals].T
        return Curve(self.curve.breaks, flat.reshape(*samples.shape[:2], -1))


class Stepper:
    """`summary` has the first, greatest and last value of each output over the stretches that the kernel took."""

    def __init__(self, system: System, assignments: Assignments, recorded: Ints) -> None:
        self.system = system
        self.assignments = assignments
        self.recorded = recorded
        self.rows = assignments.rows[system.period]
        self.summary = np.full((3, system.event.outputs.count), -np.inf)
        self.sizes = np.zeros(system.size)
        self.switches = np.zeros(len(self.rows), dtype=np.int64)
        self.sides = np.zeros_like(self.switches)
        self.finished = False
        self.retired = False

    def advance(self, moment: Moment) -> list[Recording]:
        """Moves the moment on, as far as steps are the better way. Afterwards it may be `finished` or `retired`."""
        from fsucdsl.simulation import taylor

        system, event, rows = self.system, self.system.event, self.rows
        rates = self.assignments.rates[system.period]
        states = event.state_of[rates]
        values = np.zeros(system.size)
        values[0] = 1.0
        values[states] = np.clip(
            moment.values[states], event.lower[system.period, states], event.upper[system.period, states]
        )
        np.maximum(self.sizes, np.abs(values), out=self.sizes)
        # The states may have left their stops since the last call, and the kernel finds those that have not.
        self.sides[rows["kind"] == STOPPED] = 0
        timing = np.array([moment.time, 0.0, 0.0])
        memory = taylor.Memory(
            values, self.sizes, moment.clocks, moment.armed, self.sides, self.switches, self.summary, timing
        )
        terms = 1 + len(rows) + (int(rows["last"][-1] - rows["first"][0]) if len(rows) else 0)
        patience = _PATIENCE + _TERMS_OF_A_MODE // terms
        steps = min(_STEPS_AT_ONCE, 1 + _TERMS_AT_ONCE // terms)
        ends = np.empty(steps)
        samples = np.empty((steps, len(NODES), len(self.recorded)))
        program = (rows, self.assignments.signals, self.assignments.weights, states, rates)
        recordings = []
        reason = taylor.PAUSED
        while reason == taylor.PAUSED:
            event.check_deadline()
            start = timing[0]
            reason, panels = taylor.advance(*program, memory, system.duration, patience, self.recorded, ends, samples)
            if panels and len(self.recorded):
                recordings.append(
                    Recording(Curve(np.append(start, ends[:panels]), samples[:panels].copy()), self.recorded)
                )
        self.finished = reason == taylor.FINISHED
        self.retired = reason == taylor.IRREGULAR
        if not self.finished:
            moment.time = float(timing[0])
            moment.values[states] = values[states]
            moment.positions = self._positions()
            reach = np.where(event.corners, system.gross_arguments @ self.sizes, self.sizes * ~event.clocked)
            np.maximum(moment.reach, reach, out=moment.reach)
        return recordings

    def _positions(self) -> Ints:
        event, rows = self.system.event, self.rows
        kinds = rows["kind"]
        positions = np.full(event.size, OFF)
        hinges = (kinds == CLIPPED) & (self.sides == 0)
        passing = rows["signal"][hinges | ((kinds == JUMP) & (self.sides > 0))]
        positions[passing[event.corners[passing]]] = ON
        stopped = (kinds == CLIPPED) | (kinds == STOPPED)
        sides: Floats = np.zeros(event.size)
        sides[rows["state"][stopped]] = self.sides[stopped]
        stop, state, facing = terms_of(self.system.arguments)
        positions[stop[event.stops[stop] & (sides[state] * facing > 0)]] = SLIDING
        return positions
