"""The library's equations, written out again for SciPy. Nothing here comes from fsucdsl.

Powers are in MW, frequencies in Hz and times in s. Each function takes numbers or arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from scipy.integrate import solve_ivp

NOMINAL = 50.0
END = 3000.0
TIMES = np.concatenate([np.arange(0, 1, 0.001), np.arange(1, 30, 0.005), np.geomspace(30, END, 1500)])


def clip(x, low, high):
    return (abs(x - low) - abs(x - high) + low + high) / 2


def deadband(x, band):
    return x - clip(x, -band, band)


@dataclass(frozen=True)
class Part:
    """`move(clock, df, states)` gives its power and its states' rates. `kinks` are times on that clock.

    With a `threshold`, the clock starts when df first reaches it, and until then the part is at rest.
    """

    move: Callable
    states: int = 0
    kinks: tuple = ()
    threshold: float | None = None
    area: int = 0


def lagged(order, lag, **more):
    """A first-order lag behind `order(clock, df)`."""
    if not lag:
        return Part(lambda t, df, x: (order(t, df), ()), **more)
    return Part(lambda t, df, x: (x[0], [(order(t, df) - x[0]) / lag]), 1, **more)


def governor(droop, lag, band, area=0):
    return lagged(lambda t, df: droop * deadband(df, band), lag, area=area)


def turbine(droop, lag, band, lead, slow, area=0):
    """A governor followed by (1 + s lead) / (1 + s slow). The first state is the valve or the gate."""

    def move(t, df, x):
        opening = (droop * deadband(df, band) - x[0]) / lag
        return x[1], [opening, (x[0] + lead * opening - x[1]) / slow]

    return Part(move, 2, area=area)


def capped(droop, lag, band, up, down=0.0, area=0):
    return lagged(lambda t, df: clip(droop * deadband(df, band), -down, up), lag, area=area)


def timed(power, start, end, lag=0.0, **more):
    if start == end:
        return lagged(lambda t, df: power * (t >= start), lag, kinks=(start,), **more)
    return lagged(lambda t, df: power * clip((t - start) / (end - start), 0, 1), lag, kinks=(start, end), **more)


@dataclass(frozen=True)
class Swing:
    """`df` and `rate` have a row for each area; `power` and `states` an entry for each part."""

    time: np.ndarray
    df: np.ndarray
    rate: np.ndarray
    power: dict
    states: dict

    def mean_rate(self, window):
        ends = np.union1d(self.time, self.time + window)
        return (
            np.array([np.interp(ends, self.time, df) - np.interp(ends - window, self.time, df) for df in self.df])
            / window
        )

    def energy(self, part, until):
        early = self.time <= until
        return np.trapezoid(self.power[part][early], self.time[early])


def swing(lost, kinetic, damping, parts, tie=(0.0, 0.0), accuracy=1e-9):
    """`lost`, `kinetic` and `damping` have a value for each of one or two areas. `tie` is (stiffness, damping)."""
    areas = len(lost)
    starts = list(accumulate((part.states for part in parts.values()), initial=areas + 1))
    spans = {name: slice(*starts[n : n + 2]) for n, name in enumerate(parts)}
    clocks = {name: 0.0 for name, part in parts.items() if not part.threshold}

    def equations(t, y, stop):
        t, slip = np.minimum(t, stop - 1e-12), y[areas - 1] - y[0]
        flow = tie[0] * y[areas] + tie[1] * slip
        short = [lost[n] - damping[n] * y[n] + (-flow if n else flow) for n in range(areas)]
        power, rates = {}, []
        for name, part in parts.items():
            at_rest = 0 * t, [0 * t] * part.states
            power[name], own = part.move(t - clocks[name], y[part.area], y[spans[name]]) if name in clocks else at_rest
            short[part.area] = short[part.area] - power[name]
            rates += own
        return [*(short[n] * NOMINAL / (2 * kinetic[n]) for n in range(areas)), 2 * np.pi * slip, *rates], power

    def crossing(part):
        def event(t, y, stop):
            return y[part.area] - part.threshold

        event.terminal = True
        return event

    now, state, pieces = 0.0, np.zeros(starts[-1]), []
    while now < END:
        stop = min([END, *(at for name in clocks for kink in parts[name].kinks if (at := clocks[name] + kink) > now)])
        waiting = [name for name in parts if name not in clocks]
        solved = solve_ivp(
            lambda t, y, stop: equations(t, y.tolist(), stop)[0],
            (now, stop),
            state,
            "LSODA",
            dense_output=True,
            events=[crossing(parts[name]) for name in waiting] or None,
            args=(stop,),
            rtol=accuracy,
            atol=accuracy / 100,
        )
        assert solved.success
        time = np.union1d(TIMES[(now < TIMES) & (solved.t[-1] > TIMES)], [now + 1e-11, solved.t[-1]])
        states = solved.sol(time)
        rates, power = equations(time, states, stop)
        pieces.append(np.vstack([time, states, *rates[:areas], *(own + 0 * time for own in power.values())]))
        now, state = solved.t[-1], solved.y[:, -1]
        clocks |= {name: now for name in waiting if abs(state[parts[name].area] - parts[name].threshold) < 1e-9}
    time, states, rate, power = np.split(np.hstack(pieces), np.cumsum([1, starts[-1], areas]))
    own_states = {name: states[span] for name, span in spans.items()}
    return Swing(time[0], states[:areas], rate, dict(zip(parts, power, strict=True)), own_states)
