"""Follows one mode of a system with dead times, by Radau collocation on the delay differential equation itself.

A dead time reads its history where that is known. Where its delay is shorter than a panel it reads the panel's own
polynomials, so a short delay does not force short panels.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.simulation.history import History
from fsucdsl.simulation.marching import FOR_EVER, MOST_PANELS, MOST_UNDAMPED_PANELS
from fsucdsl.simulation.modes import Mode
from fsucdsl.simulation.panels import DEGREE, NODES, Curve, weights
from fsucdsl.simulation.reduction import Operator
from fsucdsl.simulation.roots import lasting_fault
from fsucdsl.simulation.system import Divergence, Fault

_TOLERANCE = 1e-9  # of the size of a state or a dead time: its error within a panel
_ROUNDING = 1e-13  # of the size of a dead time's terms, and in base units the floor of the tolerance
_FIRST_PANEL = 0.125  # seconds
_PANELS_AT_ONCE = 32
# Errors within the tolerance echo through the delays, and can keep panels short for ever. A long panel damps them.
_LEAP_EVERY = 16  # panels
_LEAPS = (2.0**6, 2.0**12)  # times the present length, tried in turn
_LEAP_ERROR = 30.0  # times the tolerance
_MOST_SUSPECTS = 2  # most breakpoints are harmless, so a panel that holds more is halved before it is cut
_QUIET = 1e4  # seconds: a panel this long in which nothing moves is the steady state
_STILL = 1e-8  # of its size: what moves less over that time is at rest
_BLOWN_UP = 1e15  # in base units
_OVERFLOWING = 1e90

# On a panel from 0 to 1. The unknowns are the rates of the states, and the dead times, at the stages.
_STAGES = (1 + legendre.legroots([0.0] * (DEGREE - 1) + [-1.0, 1.0]).astype(np.float64)) / 2
_SHARES = (1 + NODES) / 2
_VALUES = np.linalg.inv(legendre.legvander(2 * _STAGES - 1, DEGREE - 1))
_AREAS = legendre.legint(_VALUES, lbnd=-1) / 2
_SLOPES = legendre.legder(_VALUES) * 2
_LAST_TERM = np.linalg.inv(legendre.legvander(NODES, DEGREE))[-1]
_INWARDS = np.where(_SHARES < 1, 1.0, -1.0)


def _bases(shares: Floats) -> Floats:
    """What each stage adds at some places to a state, a dead time and its slope, on a panel of length 1."""
    powers = legendre.legvander(2 * shares - 1, DEGREE)
    return np.array([powers @ _AREAS, powers[..., :-1] @ _VALUES, powers[..., :-2] @ _SLOPES])


_AT_NODES = _bases(_SHARES)


def march_with_delays(
    mode: Mode, history: History, start: float, duration: float, must_settle: bool
) -> Iterator[Curve]:
    """Like `march`, from the time `start`. The history grows with each panel."""
    stepper = _Collocation(mode, history, start)
    fault = None
    at_once = 1
    while True:
        curve = stepper.advance(duration, at_once)
        at_once = min(2 * at_once, _PANELS_AT_ONCE)
        yield curve
        if stepper.time >= duration:
            return
        if not (stepper.sizes < (_BLOWN_UP if must_settle else _OVERFLOWING)).all():
            raise Divergence("is unstable")
        if duration < np.inf:
            continue
        rests = stepper.rests(curve)
        if fault is None and (rests or stepper.panels > MOST_UNDAMPED_PANELS):
            fault = lasting_fault(stepper.coefficients, mode.order, history.delays)
            # An instability may be excited so little that the panels have passed over it.
            if fault == "is unstable":
                raise Fault(fault) if rests else Divergence(fault)
        if rests:
            return
        if fault or stepper.panels > MOST_PANELS:
            raise Fault("never settles")
        if stepper.time > FOR_EVER:
            raise Divergence("never settles")


@dataclass(frozen=True)
class _Scheme:
    """The equations of a panel of one length. At a stage that is `inside`, a row reads the panel itself."""

    solve: Operator
    inside: Flags
    elapsed: Floats


class _Collocation:
    """Rows are the states and then the dead times. `coefficients` gives their rates and arguments from y."""

    def __init__(self, mode: Mode, history: History, start: float) -> None:
        self.history = history
        self.start = start
        self.order = mode.order
        self.initial = history.resume(start)
        self.arguments = history.arguments @ mode.signals
        self.gross = abs(history.arguments) @ np.abs(mode.signals)
        self.coefficients = np.vstack([mode.matrix[: self.order], self.arguments])
        self.delays = np.append(np.zeros(self.order), history.delays)
        self.width = len(mode.matrix)
        self.sizes = np.append(mode.magnitude, history.sizes())
        self.states = np.zeros(self.order)
        self.time = 0.0
        self.length = _FIRST_PANEL
        self.panels = 0
        self.schemes: dict[float, _Scheme | None] = {}

    def advance(self, until: float, panels: int) -> Curve:
        breaks = [self.time]
        samples: list[Floats] = []
        # Where slopes are read, a jump has to lie between two curves, for it makes them infinite.
        splits = self.width > len(self.delays) + 2
        while len(samples) < panels and self.time < min(until, 2 * FOR_EVER):
            sample, at_breakpoint = self._step(until)
            samples.append(sample)
            breaks.append(self.time)
            if (splits and at_breakpoint) or breaks[-1] - breaks[-2] >= _QUIET or self.sizes.max() > _BLOWN_UP:
                break
        return Curve(np.array(breaks), np.array(samples))

    def rests(self, curve: Curve) -> bool:
        if curve.breaks[-1] - curve.breaks[-2] < max(_QUIET, 2 * self.delays.max()):
            return False
        motion = np.ptp(curve.samples[-1, :, : len(self.sizes)], axis=0)
        # Over a very long panel, rounding in the rates adds up.
        creep = 1e-14 * curve.breaks[-1] * np.abs(self.coefficients[:, : len(self.sizes)]) @ self.sizes
        return bool((motion <= _STILL * self.sizes + _ROUNDING + creep * (self.delays == 0)).all())

    def _step(self, until: float) -> tuple[Floats, bool]:
        """Takes one panel. If that is too rough, it ends where a breakpoint comes back, or else is halved."""
        history = self.history
        now = self.start + self.time
        length = min(self.length, until - self.time)
        allowed = 1.0
        turn, phase = divmod(self.panels + 1, _LEAP_EVERY)
        if phase == 0:
            leap = self.length * _LEAPS[turn % len(_LEAPS)]
            if self._attempt(min(leap, until - self.time))[1].max() <= _LEAP_ERROR:
                self.length, length, allowed = leap, min(leap, until - self.time), _LEAP_ERROR
            history.drop_last()
        while True:
            history.event.check_deadline()
            samples, errors = self._attempt(length)
            error = errors.max()
            if error <= allowed or length <= 8 * history.rounding(now):
                break
            history.drop_last()
            if (cut := self._cut(now, length, errors[self.order :])) is not None:
                # The fault may lie elsewhere, and a short delay always has a breakpoint to blame.
                self.length /= 2 if cut < self.length / 2 else 1
                length = cut
            else:
                self.length = length = 2.0 ** (np.ceil(np.log2(length)) - 1)
        if not np.isfinite(error):
            raise Fault("has no solution")
        self.time = until if length == until - self.time else self.time + length
        end = now + length
        generations = history.arrivals(end - 2 * history.rounding(end), end, history.delays)[1]
        if at_breakpoint := len(generations) > 0:
            history.mark(self.start + self.time, generations.min())
        if length == self.length:
            # The error grows with the eighth power of the length.
            self.length *= 4 if error < 4.0**-DEGREE else 2 if error < 2.0**-DEGREE * 4 else 1
        self.states = samples[-1, : self.order]
        self.sizes = np.maximum(self.sizes, np.abs(samples[:, : len(self.sizes)]).max(axis=0))
        self.panels += 1
        return samples, at_breakpoint

    def _cut(self, now: float, length: float, errors: Floats) -> float | None:
        """The time to the breakpoint that is likely to have made a panel too rough, unless there are many suspects."""
        history = self.history
        if errors.max() <= 1:
            return None
        times, generations = history.arrivals(now, now + length, history.delays[[errors.argmax()]])
        within = times < now + length - history.rounding(now + length)
        if not within.any():
            return None
        suspects = times[within & (generations == generations[within].min())]
        return float(suspects.min() - now) if len(suspects) <= _MOST_SUSPECTS else None

    def _attempt(self, length: float) -> tuple[Floats, Floats]:
        """A panel's samples, which join the history, and each row's error as a multiple of the tolerance."""
        history, order, rows = self.history, self.order, len(self.delays)
        now = self.start + self.time
        each = np.arange(rows - order)
        rounding = history.rounding(now + length)
        samples = np.zeros((len(NODES), self.width))
        if length not in self.schemes:
            self.schemes[length] = self._scheme(length)
        # Only powers of two come again.
        scheme = self.schemes[length] if math.frexp(length)[0] == 0.5 else self.schemes.pop(length)
        if scheme:
            known = self.coefficients[:, :order] @ self.states + self.coefficients[:, -1]
            right = known[:, None] + self.coefficients[:, [-2]] * (self.time + scheme.elapsed)
            past = history.delayed(each[:, None], now + length * _STAGES, -rounding)
            right[order:] = np.where(scheme.inside[order:], right[order:], past) - self.initial[:, None]
            stages = scheme.solve(right.ravel()).reshape(rows, DEGREE).T
            samples[:, :order] = self.states + length * _AT_NODES[0] @ stages[:, :order]
            samples[:, order:rows] = _AT_NODES[1] @ stages[:, order:]
            if self.width > rows + 2:
                samples[:, rows:-2] = _AT_NODES[2] @ stages[:, order:] / length
        samples[:, -2] = self.time + length * _SHARES
        samples[:, -1] = 1.0
        history.append(now, length, self.arguments @ samples.T)
        if not scheme or not np.isfinite(samples).all():
            return samples, np.full(rows, np.inf)

        largest = np.abs(samples).max(axis=0)
        allowed = _TOLERANCE * np.maximum(self.sizes, largest[:rows]) + _ROUNDING
        allowed[order:] += _ROUNDING * self.gross @ largest
        inputs = (samples[:, order:rows] + self.initial).T
        missed = np.abs(inputs - history.delayed(each[:, None], now + length * _SHARES, rounding * _INWARDS))
        errors = np.append(np.abs(_LAST_TERM @ samples[:, :order]), missed.max(axis=1))
        # A short pulse in the past may fall between the nodes, but not between the panels that hold it.
        which, times = history.echoes(now, now + length)
        if len(which):
            fitted = np.vecdot(weights(2 * (times - now) / length - 1), inputs[which])
            np.maximum.at(errors, order + which, np.abs(fitted - history.delayed(which, times, 0.0)))
        return samples, errors / allowed

    def _scheme(self, length: float) -> _Scheme | None:
        """None if the equations of a panel of this length are singular."""
        rows = len(self.delays)
        elapsed = length * _STAGES - self.delays[:, None]
        inside = elapsed > self.history.rounding(self.start + self.time + length)
        inside[: self.order] = True
        bases = _bases(np.maximum(elapsed, 0.0) / length) * inside[..., None]
        bases *= np.array([length, 1.0, 1 / length])[:, None, None, None]
        row, column = np.nonzero(self.coefficients[:, :-2])
        basis = (column >= self.order).astype(np.int64) + (column >= rows)
        unknown = np.where(column >= rows, column - rows + self.order, column)
        blocks = -self.coefficients[row, column, None, None] * bases[basis, row]
        block, stage, other = np.nonzero(blocks)
        diagonal = np.arange(rows * DEGREE)
        places = np.append(row[block] * DEGREE + stage, diagonal), np.append(unknown[block] * DEGREE + other, diagonal)
        matrix = csc_array((np.append(blocks[block, stage, other], np.ones(len(diagonal))), places))
        try:
            return _Scheme(splu(matrix).solve, inside, elapsed)
        except RuntimeError:
            return None
