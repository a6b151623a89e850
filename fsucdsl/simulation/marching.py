"""Follows one mode through time with its matrix exponential, and judges from its eigenvalues when that is over."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from fsucdsl.base.arrays import Floats
from fsucdsl.simulation.modes import Mode
from fsucdsl.simulation.panels import DEGREE, Curve
from fsucdsl.simulation.system import Divergence, Fault

_PANEL = 1.2  # in time constants of the fastest motion that is still alive
_FADING = 12.0  # a panel may be e times longer once a motion has decayed for this many of its time constants
_DECAYED = 36.0  # time constants, after which nothing is left in double precision
_OVERFLOWING = 200.0  # time constants of growth, after which numbers may soon overflow
NEGLIGIBLE = 1e-7  # of the fastest eigenvalue: rounding moves a double zero nearly this far
_ROUNDING = 1e-11  # of the fastest eigenvalue: rounding moves a single zero less than this
_CYCLE = 2 * np.pi
LEAST_DAMPING = 1e-4
FOR_EVER = 1e9  # seconds
_PANELS_AT_ONCE = 48
MOST_PANELS = 100_000
MOST_UNDAMPED_PANELS = 1_000


def march(mode: Mode, duration: float, must_settle: bool) -> Iterator[Curve]:
    """The mode's coordinates, a few panels at a time, until the duration is passed or, if it is infinite, they rest.

    Unless the response `must_settle`, it is followed for as long as its numbers are finite.
    """
    poles = np.linalg.eigvals(mode.matrix[:-2, :-2]).astype(complex)
    poles = poles[poles != 0]
    clear = clear_of_zero(poles)
    damped = -clear.real > LEAST_DAMPING * np.abs(clear)
    growth = clear.real[clear.real > NEGLIGIBLE * np.abs(clear)].max(initial=0.0)
    blown_up = (_DECAYED if must_settle else _OVERFLOWING) / growth if growth else np.inf
    settled = max((_DECAYED / -clear.real[damped]).max(initial=0.0), (_CYCLE / np.abs(clear)).max(initial=0.0))
    settled = min(settled, FOR_EVER)
    most = MOST_PANELS if damped.all() or (np.isfinite(duration) and not growth) else MOST_UNDAMPED_PANELS

    stepper, peak = _Stepper(mode.matrix, poles), mode.magnitude
    while True:
        curve = stepper.advance(min(max(settled, 2 * stepper.time), duration, blown_up))
        yield curve
        if stepper.time >= duration:
            return
        peak = np.maximum(peak, np.abs(curve.samples[..., :-2]).max(axis=(0, 1)))
        if stepper.time >= blown_up or (must_settle and growth and stepper.panels > most):
            raise Divergence("is unstable")
        if duration == np.inf and stepper.time >= settled and not growth:
            if _rests(mode, curve, peak):
                return
            if stepper.time > FOR_EVER:
                raise Divergence("never settles")
        if must_settle and stepper.panels > most:
            raise Fault("never settles")


def clear_of_zero(poles: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Rounding splits a double zero into two opposite poles, which tells it from a very slow decay."""
    speeds = np.abs(poles)
    fastest = speeds.max(initial=0.0)
    paired = (np.abs(poles[:, None] + poles) < 0.1 * speeds).any(axis=0)
    return np.extract((speeds > NEGLIGIBLE * fastest) | (~paired & (-poles.real > _ROUNDING * fastest)), poles)


def _rests(mode: Mode, curve: Curve, peak: Floats) -> bool:
    rounding = 1e-14 * curve.breaks[-1] * (np.abs(mode.matrix[:-2, :-2]) @ peak)
    return bool((np.ptp(curve.samples[-1, :, :-2], axis=0) <= 1e-8 * peak + rounding).all())


class _Stepper:
    """Exact steps, whose length doubles as fast motions die away."""

    def __init__(self, matrix: Floats, poles: Floats) -> None:
        self.speeds, self.decays = np.abs(poles), np.maximum(-poles.real, 1e-300)
        self.length = _PANEL / max(self.speeds.max(initial=0.0), _PANEL)
        self.step = expm(matrix * (self.length / DEGREE))
        self.point = np.eye(len(matrix))[-1]
        self.time, self.panels, self.doubling = 0.0, 0, self._next_doubling()

    def _next_doubling(self) -> float:
        excess = np.log(np.maximum(2 * self.length * self.speeds / _PANEL, 1.0))
        return float((_FADING * excess / self.decays).max(initial=2 * self.length))

    def advance(self, until: float) -> Curve:
        breaks, points = [self.time], [self.point]
        while len(breaks) == 1 or (breaks[-1] < until and len(breaks) <= _PANELS_AT_ONCE):
            if breaks[-1] >= self.doubling:
                self.step, self.length = self.step @ self.step, 2 * self.length
                self.doubling = self._next_doubling()
            for _ in range(DEGREE):
                points.append(self.step.dot(points[-1]))
            breaks.append(breaks[-1] + self.length)
        self.time, self.point, self.panels = breaks[-1], points[-1], self.panels + len(breaks) - 1
        nodes = DEGREE * np.arange(len(breaks) - 1)[:, None] + np.arange(DEGREE + 1)
        return Curve(np.array(breaks), np.array(points)[nodes])
