"""The greatest value of each output of a system: at the first instant, over all time, and in the end."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.simulation.observers import output_curves
from fsucdsl.simulation.panels import Curve, highest
from fsucdsl.simulation.response import Piece, Response
from fsucdsl.simulation.system import System

WHENS = ("initially", "always", "finally")
_STEADY = 1e-7  # of its size: an output that moves less is constant


def extremes(system: System, response: Response) -> Floats:
    """A row for each of `WHENS` and a column for each output. What is unbounded or undefined is infinite."""
    event = system.event
    exact = [piece for piece in response.pieces if isinstance(piece, Piece)]
    stepped = response.stepped
    if stepped is not None and (stepped[1] == -np.inf).all():
        stepped = None
    if exact:
        result = _summary((piece.of(system.outputs) for piece in exact), response, stepped)
    elif stepped is not None:
        result = stepped.copy()
        result[1:] = np.inf if response.cut_short else result[1:]
    else:
        return np.full((len(WHENS), event.outputs.count), np.inf)
    if event.observers.any():
        observed = np.flatnonzero(abs(system.outputs) @ event.observers)
        for rows, curve in output_curves(system, response, observed):
            result[:, rows] = _summary(iter([curve]), response, None)
    if exact and len(system.roles.implied):
        _add_impulses(system, exact, result)
    return np.where(np.isnan(result), np.inf, result)


def _summary(curves: Iterator[Curve], response: Response, stepped: Floats | None) -> Floats:
    """Takes one stretch at a time, so that a long response of a large system is never held whole."""
    start = next(curves)
    halfway = response.pieces[-1].curve.breaks[-1] / 2
    first = start.samples[0, 0] if stepped is None else stepped[0]
    peak = early_peak = first if stepped is None else stepped[1]
    for curve in chain([start], curves):
        peak = np.maximum(peak, highest(curve.samples))
        if response.diverges and (early := curve.breaks[1:] <= halfway).any():
            early_peak = np.maximum(early_peak, highest(curve.samples[early]))
    last = curve.samples[-1]
    final = stepped[2] if stepped is not None and response.ends_stepped else last[-1]
    if response.fault or response.cut_short:
        noise = _STEADY * np.abs(last).max(axis=0)
        peak = np.where(response.cut_short | (response.diverges & (peak > early_peak + noise)), np.inf, peak)
        final = np.where(response.diverges & (np.ptp(last, axis=0) <= noise), final, np.inf)
    return np.array([first, peak, final])


def _add_impulses(system: System, pieces: list[Piece], result: Floats) -> None:
    """Where a state has to jump, its rate is infinite, and so is every output that rises with that rate."""
    event, roles = system.event, system.roles
    starts = np.array([piece.signals[roles.implied] @ piece.curve.samples[0, 0] for piece in pieces])
    ends = np.array([piece.signals[roles.implied] @ piece.curve.samples[-1, -1] for piece in pieces])
    leaps = starts - np.vstack([np.zeros_like(ends[0]), ends[:-1]])
    leaps[np.abs(leaps) <= _STEADY * np.abs([starts, ends]).max(axis=(0, 1))] = 0.0
    for number in np.flatnonzero(leaps.any(axis=1)):
        impulse = np.zeros(system.size)
        impulse[roles.implied_rates] = leaps[number]
        opened = event.gates & pieces[number].signals.any(axis=1)
        while True:
            passed = system.arguments @ impulse
            updated = np.where(event.hinges, np.maximum(passed, 0.0), np.where(opened, passed, impulse))
            if np.array_equal(updated, impulse):
                break
            impulse = updated
        now, later = (system.outputs @ part > 0 for part in (impulse, passed * event.of_kind("delay")))
        result[WHENS.index("always"), now | later] = np.inf
        result[WHENS.index("initially"), now & (number == 0)] = np.inf
