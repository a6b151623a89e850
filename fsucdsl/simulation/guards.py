"""The conditions under which a mode lasts, and the first moment at which one of them breaks."""

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.simulation.modes import OFF, ON, SLIDING, Mode, Moment
from fsucdsl.simulation.panels import NODES, Curve, ceilings, first_rise, summits, weights
from fsucdsl.simulation.system import System

FIRED = 3
_SLACK = 1e-9  # of the size of its terms: a guard that rises less above zero has not broken
_CUT_OFF = 1e-2  # of its size: what lies past a break counts this much, since it leaves rounding at the break


class Guards:
    """The mode lasts while every `rows` y is at most zero. Past that, the element in `signal` goes to `target`.

    Rounding is judged against the size of a guard's terms before they cancel: `gross` in this mode, and the largest
    so far, which is the entry of `reach` at its `measure`.
    """

    def __init__(self, system: System, mode: Mode, positions: Ints, moment: Moment) -> None:
        event = system.event
        corners = event.corners & system.needed
        below, above = (np.flatnonzero(corners & (positions != side)) for side in (ON, OFF))
        sliding = np.flatnonzero(event.jumps & (positions == SLIDING))
        waiting = np.flatnonzero(system.needed & np.isinf(moment.clocks))
        arguments = system.arguments @ mode.signals
        sizes = np.abs(mode.signals)
        sizes[:, -1] += moment.reach * (event.dead_times | (event.hinges & (positions == ON)))
        gross = system.gross_arguments @ sizes
        parts = [
            (below, ON, arguments[below], gross[below], below),
            (above, OFF, -arguments[above], gross[above], above),
            (sliding, ON, mode.signals[sliding] - mode.signals[0], sizes[sliding], sliding),
            (sliding, OFF, -mode.signals[sliding], sizes[sliding], sliding),
        ]
        if (stops := event.stops & system.needed).any():
            free, held = (np.flatnonzero(stops & (positions == side)) for side in (OFF, SLIDING))
            # A state that stands at one stop cannot pass the other, even if the two coincide.
            free = free[~np.isin(event.state_of[free], event.state_of[held])]
            # Both stops of a state are measured alike: by the state while it is free, and by its rate while it is held.
            holding = np.arange(system.size)
            holding[system.roles.states] = system.roles.rates
            forces = system.gross_stops @ sizes
            states = event.state_of[free]
            algebraic = (holding[states] == states)[:, None]
            parts.append((free, SLIDING, arguments[free], gross[free] + algebraic * forces[free], states))
            parts.append((held, OFF, -mode.signals[held], forces[held], holding[event.state_of[held]]))
        if len(waiting):
            triggers = system.triggers[waiting]
            parts.append((waiting, FIRED, triggers @ mode.signals, abs(triggers) @ sizes, waiting))
        self.signal: Ints = np.concatenate([part[0] for part in parts])
        self.target: Ints = np.concatenate([np.full(len(part[0]), part[1]) for part in parts])
        self.rows: Floats = np.concatenate([part[2] for part in parts])
        self.gross: Floats = np.concatenate([part[3] for part in parts])
        self.measure: Ints = np.concatenate([part[4] for part in parts])
        self.reach = moment.reach
        self.largest = np.zeros(len(self.rows))

    def broken_at_start(self, armed: Flags) -> Flags:
        """A trigger that is `armed`, having been below zero, need only reach it."""
        slack = _SLACK * np.maximum(self.reach[self.measure], self.gross[:, -1])
        return self.rows[:, -1] > np.where(armed[self.signal] & (self.target == FIRED), -slack, slack)

    def follow(self, curve: Curve) -> tuple[Curve, Flags]:
        """The curve up to the first break, and the guards that break there."""
        values = curve.samples @ self.rows.T
        terms = np.abs(curve.samples).max(axis=1) @ self.gross.T
        level = _SLACK * np.maximum(np.maximum.accumulate(terms), self.reach[self.measure])
        broken = np.zeros(len(self.rows), dtype=bool)
        panel, guard = np.nonzero(ceilings(values) > level)
        if len(panel):
            summit, height = summits(values[panel, :, guard])
            if (over := height > level[panel, guard]).any():
                first = panel[over][0]
                over &= panel == first
                places = first_rise(values[first, :, guard[over]], summit[over], level[first, guard[over]])
                broken[guard[over][places <= places.min() + 1e-12]] = True
                curve = _cut(curve, first, places.min())
        self.largest = np.maximum(
            self.gross @ np.abs(curve.samples).max(axis=(0, 1)), _CUT_OFF * terms[len(curve.samples) - 1]
        )
        return curve, broken

    def remember(self) -> None:
        """Takes the curve that was followed last into `reach`."""
        np.maximum.at(self.reach, self.measure, self.largest)


def until(curve: Curve, time: float) -> Curve:
    if curve.breaks[-1] <= time:
        return curve
    panel = int(np.searchsorted(curve.breaks, time)) - 1
    start, end = curve.breaks[panel : panel + 2]
    return _cut(curve, panel, 2 * (time - start) / (end - start) - 1)


def _cut(curve: Curve, panel: int, place: float) -> Curve:
    share = (place + 1) / 2
    breaks, samples = curve.breaks[: panel + 2].copy(), curve.samples[: panel + 1].copy()
    breaks[-1] = breaks[-2] + share * (breaks[-1] - breaks[-2])
    samples[-1] = weights((NODES + 1) * share - 1) @ samples[-1]
    return Curve(breaks, samples)
