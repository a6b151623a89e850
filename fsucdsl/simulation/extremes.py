"""The greatest value of each output of a system: at the first instant, over all time, and in the end."""

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.simulation.observers import output_curves
from fsucdsl.simulation.panels import highest
from fsucdsl.simulation.response import Response
from fsucdsl.simulation.system import System

WHENS = ("initially", "always", "finally")
_STEADY = 1e-7


def extremes(system: System, response: Response) -> Floats:
    """A row for each of `WHENS` and a column for each output. What is unbounded or undefined is infinite."""
    if not response.pieces:
        return np.full((len(WHENS), system.outputs.shape[0]), np.inf)
    stretches = (piece.curve.samples @ (system.outputs @ piece.signals).T for piece in response.pieces)
    summary = _Summary(next(stretches))
    for samples in stretches:
        summary.add(samples)
    result = summary.result(response)
    observed = np.flatnonzero(abs(system.outputs) @ system.event.observers)
    for rows, curve in output_curves(system, response, observed):
        last = min(np.searchsorted(curve.breaks, response.pieces[-1].curve.breaks[0]), len(curve.samples) - 1)
        summary = _Summary(curve.samples[: max(last, 1)])
        summary.add(curve.samples[last:])
        result[:, rows] = summary.result(response)
    if len(system.roles.implied):
        _add_impulses(system, response, result)
    return np.where(np.isnan(result), np.inf, result)


class _Summary:
    """Takes samples stretch by stretch, so that a long response of a large system is never held whole."""

    def __init__(self, samples: Floats) -> None:
        self.first, self.latest = samples[0, 0], samples
        self.earlier = self.peak = highest(samples)

    def add(self, samples: Floats) -> None:
        self.earlier, self.peak, self.latest = self.peak, np.maximum(self.peak, highest(samples)), samples

    def result(self, response: Response) -> Floats:
        always, final = self.peak, self.latest[-1, -1]
        if response.fault:
            noise = _STEADY * np.abs(self.latest).max(axis=(0, 1))
            growing = response.diverges & (self.peak > self.earlier + noise)
            always = np.where(growing | response.cut_short, np.inf, always)
            final = np.where(response.diverges & (np.ptp(self.latest, axis=(0, 1)) <= noise), final, np.inf)
        return np.array([self.first, always, final])


def _add_impulses(system: System, response: Response, result: Floats) -> None:
    """Where a state has to jump, its rate is infinite, and so is every output that rises with that rate."""
    event, roles = system.event, system.roles
    starts = np.array([piece.first[roles.implied] for piece in response.pieces])
    ends = np.array([piece.last[roles.implied] for piece in response.pieces])
    leaps = starts - np.vstack([np.zeros_like(ends[0]), ends[:-1]])
    leaps[np.abs(leaps) <= _STEADY * np.abs([starts, ends]).max(axis=(0, 1))] = 0.0
    for number in np.flatnonzero(leaps.any(axis=1)):
        impulse = np.zeros(system.size)
        impulse[roles.implied_rates] = leaps[number]
        opened = event.gates & response.pieces[number].signals.any(axis=1)
        while True:
            passed = system.arguments @ impulse
            updated = np.where(event.hinges, np.maximum(passed, 0.0), np.where(opened, passed, impulse))
            if np.array_equal(updated, impulse):
                break
            impulse = updated
        now, later = (system.outputs @ part > 0 for part in (impulse, passed * event.of_kind("delay")))
        result[WHENS.index("always"), now | later] = np.inf
        result[WHENS.index("initially"), now & (number == 0)] = np.inf
