"""An event's trajectories in one period, for plots."""

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.simulation.observers import output_curves, signals_read
from fsucdsl.simulation.panels import Curve
from fsucdsl.simulation.response import one_thread, simulate
from fsucdsl.simulation.stepping import Kernel
from fsucdsl.simulation.system import Event

_POINTS = 400
_VISIBLE = 0.01
_PANELS_OF_A_FAULT = 24


def simulate_traces(
    dynamics: Dynamics, values: Floats, period: int, times: Floats | None = None
) -> tuple[Floats, Floats]:
    """The times, and a row of values in base units for each trace. They are NaN past the point where a fault is found,
    and past the event's duration.

    By default the times run to the duration, or with none until nothing visibly moves.
    """
    event = Event(dynamics, values, [trace.value for trace in dynamics.traces])
    system = event.system(period)
    kernel = Kernel(event, 1, signals_read(event, observed_only=False))
    with one_thread():
        response = simulate(system, kernel.stepper(system))
    groups = list(output_curves(system, response, np.arange(len(dynamics.traces)))) if response.pieces else []
    if times is None:
        end = max((_interesting(curve, bool(response.fault)) for _, curve in groups), default=0.0) or 1.0
        end = system.duration if system.duration < np.inf else end
        # Closer together at first, where most happens.
        times = end * np.linspace(0.0, 1.0, _POINTS) ** 2
    times = np.asarray(times, dtype=np.float64)
    traces = np.full((len(dynamics.traces), len(times)), np.nan)
    for rows, curve in groups:
        known = (times >= 0) & (
            times <= (curve.breaks[-1] if response.fault or response.cut_short else system.duration)
        )
        traces[rows] = np.where(known, curve.at(times).T, np.nan)
    return times, traces


def _interesting(curve: Curve, faulty: bool) -> float:
    if faulty:
        return float(curve.breaks[: _PANELS_OF_A_FAULT + 1][-1])
    away = np.abs(curve.samples - curve.samples[-1, -1]).max(axis=1)
    visible = _VISIBLE * away.max(axis=0) + 1e-9 * np.abs(curve.samples[-1, -1])
    return float(1.1 * curve.breaks[1:][(away > visible).any(axis=1)].max(initial=0.0))
