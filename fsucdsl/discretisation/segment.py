"""Solves one segment of a batch of cases, each with its own length and its own side of every corner."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.discretisation.bernstein import BACKWARD_EULER, Complexes, Scheme
from fsucdsl.discretisation.system import System

# One implicit step this short gives the first instant, and one this long the steady state, even where a plain
# solve would be singular: a mass of zero, or a quantity that is conserved.
INSTANT = 1e-10
FOREVER = 1e13
_SAME_TIME = 1e-12


@dataclass
class Cases:
    """A batch on its way through time. `active` says which hinges and jumps are past their corner; `origin` says when
    each element's clock read zero, and is infinite until its trigger fires. A jump that is pushed back from both sides
    is `sliding`: it takes whatever value holds its argument at zero. Each case ends at its `duration`."""

    system: System
    matrices: Floats
    start: Floats
    end: Floats
    time: Floats
    states: Floats
    active: Flags
    origin: Floats
    sliding: Flags
    duration: Floats

    @staticmethod
    def at_rest(system: System, periods: Ints, features: Floats) -> "Cases":
        elements, size = [system.dynamics.signals[number] for number in system.elements], len(periods)
        never = np.full(system.dynamics.periods, np.inf)
        times = np.array([[never if at is None else at for at in (element.start, element.end)] for element in elements])
        start, end = times.reshape(len(elements), 2, len(never))[:, :, periods].transpose(1, 2, 0)
        origin = np.tile([np.inf if element.trigger is not None else 0.0 for element in elements], (size, 1))
        states, active = np.zeros((size, len(system.states))), np.zeros((size, len(elements)), dtype=bool)
        matrices = system.matrices(periods, features)
        sliding, duration = np.zeros_like(active), system.dynamics.duration[periods]
        return Cases(system, matrices, start, end, np.zeros(size), states, active, origin, sliding, duration)

    def take(self, which: Flags | Ints) -> "Cases":
        arrays = self.matrices, self.start, self.end, self.time, self.states, self.active, self.origin, self.sliding
        return Cases(self.system, *(array[which] for array in (*arrays, self.duration)))  # type: ignore[arg-type]

    def of_kind(self, *kinds: str) -> Flags:
        return np.array([self.system.dynamics.signals[n].kind in kinds for n in self.system.elements], dtype=bool)

    def next_breakpoint(self) -> Floats:
        times = np.concatenate([self.origin + self.start, self.origin + self.end, self.duration[:, None]], axis=1)
        upcoming: Floats = np.where(times > self._now(), times, np.inf).min(axis=1, initial=np.inf)
        return upcoming

    def is_over(self) -> Flags:
        return self._now()[:, 0] >= self.duration

    def at_end(self, switching: bool = True) -> Floats:
        """Moves on to the steady state. A case with a duration must have got there, and is read where it stands."""
        ends = np.isfinite(self.duration)
        self.time = np.where(ends, self.duration, FOREVER)
        return self.consistent(np.where(ends, INSTANT, FOREVER), switching)

    def _now(self) -> Floats:
        return self.time[:, None] * (1 + _SAME_TIME) + _SAME_TIME

    def solve(self, scheme: Scheme, length: Floats) -> Floats:
        """The coefficients of every signal on the next segment, as (case, signal, coefficient)."""
        system, count = self.system, len(self.system.unknowns)
        rows, states = self.matrices[:, :count].copy(), len(system.states)
        started = self._now() >= self.origin + self.start
        passing = np.where(self.of_kind("gate"), started, self.active & self.of_kind("hinge"))
        rows[:, system.argument_rows] *= -1.0 * passing[..., None]
        rows[:, np.arange(count)[system.argument_rows], system.elements] += 1.0
        if self.sliding.any():
            rows[:, system.argument_rows][self.sliding] = self._held_arguments()
        known = -(rows[:, :, 0] + (rows[:, :, system.states] @ self.states[..., None])[..., 0])
        given = np.repeat(known[..., None], scheme.degree + 1, axis=2)
        given[:, system.argument_rows] += self._levels(started, length[:, None] * np.linspace(0, 1, scheme.degree + 1))
        values, into, out_of = scheme.modes
        coupled = np.repeat(rows[:, None, :, system.unknowns].astype(complex), len(values), axis=1)
        coupled[..., :states] += (length[:, None] * values)[..., None, None] * rows[:, None, :, system.states]
        unknowns = (_solve_each(coupled, (given @ into.T).transpose(0, 2, 1)).transpose(0, 2, 1) @ out_of.T).real
        signals = np.zeros((len(length), len(system.dynamics.signals), scheme.degree + 1))
        signals[:, 0], signals[:, system.unknowns] = 1.0, unknowns
        moved = length[:, None, None] * (unknowns[:, :states] @ scheme.integral.T)
        signals[:, system.states] = self.states[..., None] + moved
        return signals

    def _held_arguments(self) -> Floats:
        """The equation of each sliding jump: its argument's rate is zero or, if it has no rate, the argument itself."""
        system = self.system
        arguments = self.matrices[:, system.argument_rows][self.sliding]
        rates = np.zeros_like(arguments)
        rates[:, system.rates] = arguments[:, system.states]
        massless = ~self.matrices[np.nonzero(self.sliding)[0], : system.argument_rows.start].any(axis=1)
        no_rate = arguments[:, system.unknowns].any(axis=1) | ((rates != 0) & massless).any(axis=1)
        return np.where(no_rate[:, None], arguments, rates)

    def _levels(self, started: Flags, offsets: Floats) -> Floats:
        """The values of the jumps and timers. No breakpoint lies inside a segment, so each is a straight line."""
        rising = started & (self._now() < self.origin + self.end)
        since = (self.time[:, None] - self.origin - self.start)[..., None] + offsets[:, None]
        timers = np.where(rising[..., None], since / (self.end - self.start)[..., None], started[..., None])
        levels: Floats = timers * self.of_kind("timer")[:, None] + (self.active & self.of_kind("jump"))[..., None]
        return levels

    def consistent(self, length: Floats | float, switching: bool = True) -> Floats:
        """The signals after one implicit step, with every corner and trigger on the side that they then imply."""
        corners = self.of_kind("hinge", "jump")
        for _ in range(2 * len(corners) + 2):
            signals = self.solve(BACKWARD_EULER, np.full(len(self.time), length))
            values, noise = (part[..., 0] for part in self.guards(signals))
            arguments, triggers = np.split(values, 2, axis=1)
            clear = np.abs(arguments) > noise[:, : len(corners)]
            flips = corners & clear & (self.active != (arguments > 0)) & ~self.sliding
            fires = np.isinf(self.origin) & (triggers >= 0) & ~flips.any(axis=1, keepdims=True)
            if not switching or not (flips | fires).any():
                break
            self.active ^= flips
            self.origin = np.where(fires, np.where(self.time < FOREVER, self.time, 0.0)[:, None], self.origin)
        return signals

    def gross_motion(self, signals: Floats, length: Floats) -> Floats:
        """How far each state would move on a segment if the terms of its equation did not cancel."""
        system = self.system
        rows = np.abs(self.matrices[:, : system.argument_rows.start])
        gross, masses = rows @ np.abs(signals).max(axis=2, keepdims=True), rows[:, :, system.rates]
        moves = np.where(masses > 0, gross / (masses / length[:, None, None] + rows[:, :, system.states]), np.inf)
        least: Floats = np.nan_to_num(moves.min(axis=1, initial=np.inf), posinf=0.0)
        return least

    def guards(self, signals: Floats) -> tuple[Floats, Floats]:
        """The elements' arguments and then their triggers, with the size below which these are only rounding."""
        rows = self.matrices[:, self.system.argument_rows.start : self.system.trigger_rows.stop]
        return rows @ signals, 1e-8 * (np.abs(rows) @ np.abs(signals).max(axis=2, keepdims=True))


def _solve_each(matrices: Complexes, right: Complexes) -> Complexes:
    """NaN for a singular case, which then counts as having no solution."""
    try:
        return np.linalg.solve(matrices, right[..., None])[..., 0].astype(complex, copy=False)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices)[0] == 0
        regular = np.where(singular[..., None, None], np.eye(matrices.shape[-1]), matrices)
        return np.where(singular[..., None], np.nan, np.linalg.solve(regular, right[..., None])[..., 0])
